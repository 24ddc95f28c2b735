"""Coordinates for the search, in which a likelihood's peak is nearly an ellipsoid.

Spins and orientation are given at a likelihood's reference time, and time is the arrival at LISA. A
*step* moves a state along the sphere of each direction, so it meets no pole and no bound. *Genes*
place a state in a box, for the genetic algorithm and for the sampler.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._core import coordinates as kernel
from spinmbh._types import Booleans, Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.chirp_time import ChirpTimeGrid
from spinmbh.families.mldc.constants import SOLAR_MASS, WAVEFORM_STEP
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.families.mldc.reduction import Reduction
from spinmbh.families.mldc.track import spin_orbit_from
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP, Brood, Coordinates
from spinmbh.model.chirp import Chirp
from spinmbh.model.prior import Prior
from spinmbh.model.vectors import angles, cross, direction, dot

#: The parts of a step. The spins' are in the frame (e₁, L̂×e₁, L̂).
CHIRP, ASYMMETRY, ARRIVAL = range(3)
SKY, TILT, SPINS = slice(3, 5), slice(5, 7), slice(7, 13)
#: Where the last sample falls, within half a sample of the natural end; a gene as well.
STOP = 13
STEP_SIZE = 14

#: The genes are ln M_c and the arrival time, as offsets from the values that keep the binary on
#: the track; the mass ratio; then (cos θ, φ) of the sky and of L̂; then each spin's (χ, cos θ, φ).
GENE_RATIO = 2
GENE_SKY, GENE_ORBIT, GENE_SPIN1, GENE_SPIN2 = slice(3, 5), slice(5, 7), slice(7, 10), slice(10, 13)
#: The cos θ and the φ of those four directions, and the two spins' χ.
COSINE_GENES, PERIODIC_GENES, SIZE_GENES = (3, 5, 8, 11), (4, 6, 9, 12), (7, 10)

#: A binary is kept on the track down to this u.
_LAST_MATCHED_U = 2.8
#: ln of the Occam factor that costs no penalty, for a merger and for a source that merges after the
#: data. They only set the zeros of the significance, so that a typical source's is about its SNR.
#: Each kind's background is measured on its own scale.
_MERGER_ZERO, _PRE_MERGER_ZERO = 32.0, 40.0


def _spins(states: Floats) -> Floats:
    return states[:, state.SPIN1.start : state.SPIN2.stop].reshape(-1, 2, 3)


def _meridian_frames(vectors: Floats) -> Floats:
    """Rows θ̂, φ̂ and the direction itself."""
    polar, azimuth = angles(vectors)
    south = direction(polar + np.pi / 2, azimuth)
    return np.stack([south, cross(vectors, south), vectors], axis=1)


def oriented(genes: Floats, chirp_mass: Floats, fraction: Floats) -> Floats:
    """Return states with the genes' sky, orbit and spins, whose times are still to be set."""
    directions = direction(np.arccos(genes[:, COSINE_GENES]), genes[:, PERIODIC_GENES])
    sight, orbit, *spins = directions.swapaxes(0, 1)
    south, east, _ = _meridian_frames(sight).swapaxes(0, 1)
    frames = _meridian_frames(orbit)
    states = np.zeros((len(genes), state.WIDTH))
    states[:, state.FRACTION], states[:, state.STOP] = fraction, np.nan
    states[:, state.MASS] = chirp_mass * (fraction * (1 - fraction)) ** -0.6
    states[:, state.U], states[:, state.V] = -east, -south
    states[:, state.ORBIT], states[:, state.FRAME] = orbit, frames[:, 0]
    _spins(states)[:] = (genes[:, SIZE_GENES, None] * np.stack(spins, axis=1)) @ frames
    return states


@dataclass(frozen=True, eq=False)
class InspiralCoordinates(Coordinates):
    """Coordinates about one track.

    Attributes
    ----------
    track, prior
        What the genes are offsets from, and the limits of mass ratio and spin.
    reference_time, centre, normal
        When the vectors are given, where LISA is then, and the normal of its plane.
    times, power
        A few times along the track, and the share of the squared SNR at each.
    """

    track: Chirp
    prior: Prior
    reference_time: float
    centre: Floats
    normal: Floats
    times: Floats
    power: Floats
    periodic = PERIODIC_GENES

    @classmethod
    def of(cls, reduction: Reduction, prior: Prior) -> InspiralCoordinates:
        """Return the search coordinates about a reduction's track."""
        likelihood, track = reduction.likelihood, reduction.track
        smooth = likelihood.times <= max(track.time_at(_LAST_MATCHED_U), likelihood.times[3])
        held = np.cumsum(reduction.power[smooth] + 1e-9 * reduction.power.max() + 1e-300)
        # The times are closer, by their share of the power, in the faint early part.
        levels = np.linspace(0, 1, kernel.MATCHED_TIMES + 1) ** 2
        middles = held[0] + (levels[1:] + levels[:-1]) / 2 * (held[-1] - held[0])
        times = np.interp(middles, held, likelihood.times[smooth])
        place = likelihood.reference_time, likelihood.centre, likelihood.normal
        return cls(track, prior, *place, times, np.diff(levels))

    @cached_property
    def scales(self) -> Floats:
        scales = np.ones(STEP_SIZE)
        scales[CHIRP], scales[ARRIVAL] = 0.2, self.track.arrival - self.reference_time
        return scales

    @cached_property
    def differences(self) -> Floats:
        differences = np.full(STEP_SIZE, 1e-6)
        differences[[CHIRP, ARRIVAL]] /= 10
        return differences

    @property
    def shapes_modes(self) -> Booleans:
        return np.arange(STEP_SIZE) != STOP

    def is_constrained(self, states: Floats) -> Booleans:
        # A stop that was freed has an offset, and still lies on the ridge where it was held.
        return ~np.isnan(states[:, state.STOP]) | (states[:, state.STOP_OFFSET] != 0)

    def copies(self, states: Floats) -> Floats:
        return state.copies(states)

    def heavier_mass(self, states: Floats) -> Floats:
        """Return m₁ in solar masses."""
        return states[:, state.MASS] * (0.5 + np.abs(states[:, state.FRACTION] - 0.5)) / SOLAR_MASS

    def occam_offset(self, states: Floats, duration: float, has_merger: bool) -> Floats:
        spans, (low, high) = np.ptp(self.bounds, axis=1), self.prior.mass1
        density = np.clip(self.heavier_mass(states), low, high) / (high - low)
        share = density * spans[GENE_CHIRP] * spans[GENE_ARRIVAL] / duration
        zero = _MERGER_ZERO if has_merger else _PRE_MERGER_ZERO
        return -zero - np.log(share)

    def best_chirp_mass_and_time(self, likelihood: InspiralLikelihood, genes: Floats) -> Floats:
        grid = ChirpTimeGrid(self.track, self.times, self.power, self.track.u_at(self.times))
        genes = genes.copy()
        genes[:, [GENE_CHIRP, GENE_ARRIVAL]] = 0
        inspiral = slice(4 * likelihood.n_inspiral)
        templates = likelihood.templates(self.states(genes), np.ones(len(genes)))[:, inspiral]
        products = templates.view(complex).conj() * likelihood.summary[inspiral].view(complex)
        times = likelihood.times[: likelihood.n_inspiral]
        return self.shifted(genes, grid.best_phases(times, products[:, ::2] + products[:, 1::2]))

    def images(self, states: Floats) -> Floats:
        """Return the seven mirror images of each state, shape (n, 7, width).

        At long wavelengths a LISA at rest cannot tell a source from its quarter turns about the
        normal, nor those from their antipodes. Only LISA's motion and size tell them apart.
        """
        vectors = states[:, state.U.start : state.SPIN2.stop].reshape(len(states), 1, -1, 3)
        quarter = np.outer(self.normal, self.normal) + np.cross(np.eye(3), self.normal)
        turns = np.array([np.linalg.matrix_power(quarter, k % 4) for k in range(8)])
        images = np.repeat(states[:, None], 8, axis=1)
        images[..., state.U.start : state.SPIN2.stop] = (vectors @ turns.swapaxes(1, 2)).reshape(
            len(states), 8, -1
        )
        images[:, 4:, state.U] *= -1
        sights = state.line_of_sight(images)
        delay = (sights - sights[:, :1]) @ self.centre
        images[..., [state.COALESCENCE, state.REFERENCE_TIME]] += delay[..., None]
        images[..., state.STOP] = np.nan
        return images[:, 1:]

    def moved(self, states: Floats, steps: Floats) -> Floats:
        """Return n states after each of their k steps: (n, k, 14) gives (n, k, width).

        The step in mass ratio is in (m₁ − m₂)/M, which can pass through equal masses.
        """
        ratio = self.prior.mass_ratio[1]
        limits = [*self.centre, (ratio - 1) / (ratio + 1), self.prior.spin[1], WAVEFORM_STEP / 2]
        return kernel.moved(np.array(limits), *map(np.ascontiguousarray, (states, steps)))

    @cached_property
    def _matching(self) -> tuple[Floats, Floats]:
        track = self.track
        log_chirp = np.log(track.mass * track.eta**0.6)
        return np.hstack([log_chirp, track.arrival - self.times, self.power]), track.phase(
            self.times
        )

    def on_track(
        self, fraction: Floats, beta: Floats, extra: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return the ln M_c and arrival time whose phase stays closest to the track's + `extra`."""
        track, phases = self._matching
        wanted = np.zeros((len(fraction), 1)) + phases + extra
        log_chirp, delay = kernel.matched(track, fraction * (1 - fraction), beta, wanted).T
        return log_chirp, self.track.arrival + delay

    @cached_property
    def bounds(self) -> Floats:
        """The genes' box, shape (14, 2)."""
        lead, sphere = self.track.arrival - self.times[-1], [(-1, 1), (0, 2 * np.pi)]
        spin = [(0, self.prior.spin[1]), *sphere]
        ratio, stop = (1, self.prior.mass_ratio[1]), (-WAVEFORM_STEP / 2, WAVEFORM_STEP / 2)
        return np.array(
            [(-0.5, 0.5), (-2 * lead, 2 * lead), ratio, *sphere, *sphere, *spin, *spin, stop]
        )

    def _centre_of(
        self, genes: Floats, extra: Floats | float = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        fraction = genes[:, GENE_RATIO] / (1 + genes[:, GENE_RATIO])
        along1, along2 = (
            genes[:, g.start] * genes[:, g.start + 1] for g in (GENE_SPIN1, GENE_SPIN2)
        )
        return fraction, *self.on_track(fraction, spin_orbit_from(fraction, along1, along2), extra)

    def shifted(self, genes: Floats, phases: Floats) -> Floats:
        """Return the genes at the mass and time that add phases, at `times`, to the track's."""
        moved = genes.copy()
        offsets = np.subtract(self._centre_of(genes, phases)[1:], self._centre_of(genes)[1:])
        moved[:, [GENE_CHIRP, GENE_ARRIVAL]] = offsets.T
        return np.clip(moved, *self.bounds.T)

    def states(self, genes: Floats) -> Floats:
        """Return the states that genes stand for."""
        fraction, log_chirp, arrival = self._centre_of(genes)
        chirp_mass = np.exp(log_chirp + genes[:, GENE_CHIRP])
        states = oriented(genes, chirp_mass, fraction)
        delay = state.line_of_sight(states) @ self.centre
        states[:, state.COALESCENCE] = arrival + genes[:, GENE_ARRIVAL] + delay
        states[:, state.REFERENCE_TIME] = self.reference_time + delay
        states[:, state.STOP_OFFSET] = genes[:, STOP]
        return states

    def genes(self, states: Floats) -> Floats:
        """Return the genes of states that are given at the reference time, heavier body first."""
        swap = states[:, state.FRACTION] < 0.5
        fraction = np.where(swap, 1 - states[:, state.FRACTION], states[:, state.FRACTION])
        orbit, sight = states[:, state.ORBIT], state.line_of_sight(states)
        orbit = orbit / np.sqrt(dot(orbit, orbit))[:, None]
        spins = np.where(swap[:, None, None], _spins(states)[:, ::-1], _spins(states))
        spins = spins @ _meridian_frames(orbit).swapaxes(1, 2)
        polar, azimuth = angles(np.concatenate([sight[:, None], orbit[:, None], spins], axis=1))
        genes = np.zeros((len(states), STEP_SIZE))
        genes[:, COSINE_GENES], genes[:, PERIODIC_GENES] = np.cos(polar), azimuth
        genes[:, SIZE_GENES] = np.sqrt(dot(spins, spins))
        genes[:, GENE_RATIO] = fraction / (1 - fraction)
        _, log_chirp, arrival = self._centre_of(genes)
        chirp = states[:, state.MASS] * state.symmetric_mass_ratio(states) ** 0.6
        genes[:, GENE_CHIRP] = np.log(chirp) - log_chirp
        genes[:, GENE_ARRIVAL] = states[:, state.COALESCENCE] - sight @ self.centre - arrival
        stop = states[:, state.STOP_OFFSET]
        genes[:, STOP] = np.where(np.isnan(states[:, state.STOP]), stop, 0)
        return np.clip(genes, *self.bounds.T)

    def draw(self, rng: np.random.Generator, n: int, brood: Brood = Brood.ANY) -> Floats:
        low, high = self.bounds.T.copy()
        if brood is Brood.PRECESSING:
            size, cosine = GENE_SPIN1.start, GENE_SPIN1.start + 1
            low[GENE_RATIO], low[size] = np.sqrt(high[GENE_RATIO]), high[size] / 2
            low[cosine], high[cosine] = -0.8, 0.6
        genes = rng.uniform(low, high, (n, STEP_SIZE))
        genes[:, [GENE_CHIRP, GENE_ARRIVAL, STOP]] = 0
        return genes
