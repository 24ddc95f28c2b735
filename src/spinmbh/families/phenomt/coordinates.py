"""Coordinates for the IMRPhenomT family, about one reference waveform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Floats
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP, Brood, Coordinates
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.prior import Prior
from spinmbh.model.vectors import angles, dot

#: After ln M and the arrival, the genes are δ, the sky's sine of latitude and its longitude, cos ι
#: and the orbital phase. Then come, for both spins: the part along L̂; the part across it, as a
#: share of the most that the prior then allows; and the azimuth of that.
ASYMMETRY, SIN_LATITUDE, LONGITUDE, COS_INCLINATION, PHASE = range(2, 7)
ALONG, ACROSS, AZIMUTH = [7, 8], [9, 10], [11, 12]
#: A step has the parts of a state, with ln M_c in place of the mass. Without precession it lacks
#: the spins' parts across L̂.
_ALIGNED_PARTS = [*range(state.SPIN1.start), state.ALONG1, state.ALONG2]

#: In units of the mass: how far a merger's time can usefully move in one step.
_TIME_SCALE = 30.0
#: A limit of the prior gives way by this much, so that a derivative can be taken on it.
_GIVE = 1e-5
#: Gauss-Newton steps that bring a binary's mass and time onto the track.
_MATCHING_STEPS = 3
#: A spun-up binary's spins, and their cosines with L̂, are within this share of their limits.
_NEAR_LIMIT = 0.1
#: ln of the Occam factor that costs no penalty. It only sets the zero of the significance, so
#: that a heavy merger's is about its SNR. The background is measured on the same scale.
_OCCAM_ZERO = 28.0


@dataclass(frozen=True, eq=False)
class PhenomCoordinates(Coordinates):
    """Steps and genes.

    Attributes
    ----------
    model, track, prior
        How states are read, what the genes are offsets from, and the limits of mass ratio and spin.
    normal
        Of LISA's plane at the model's epoch.
    times, power
        A few times along the track, and the share of the squared SNR at each.
    """

    model: Model
    track: PhenomTrack
    prior: Prior
    normal: Floats
    times: Floats
    power: Floats
    periodic = (LONGITUDE, PHASE, *AZIMUTH)

    @cached_property
    def _parts(self) -> list[int]:
        circular = range(state.WIDTH) if self.model.precessing else _ALIGNED_PARTS
        return [*circular, *range(state.WIDTH, self.model.width)]

    @cached_property
    def _largest_asymmetry(self) -> float:
        return (self.prior.mass_ratio[1] - 1) / (self.prior.mass_ratio[1] + 1)

    @cached_property
    def _time_scale(self) -> float:
        return max(_TIME_SCALE * self.track.mass, self.track.arrival - self.times[-1])

    @cached_property
    def scales(self) -> Floats:
        scales = np.ones(self.model.width)
        scales[[state.MASS, state.ASYMMETRY, state.ARRIVAL]] = 0.2, 0.4, self._time_scale
        scales[state.SPIN1.start : state.WIDTH] = 0.7
        return scales[self._parts]

    @cached_property
    def differences(self) -> Floats:
        differences = np.full(self.model.width, 1e-6)
        differences[[state.MASS, state.ARRIVAL]] /= 10
        return differences[self._parts]

    @cached_property
    def bounds(self) -> Floats:
        turn, spin, lag = (0, 2 * np.pi), self.prior.spin[1], 2 * self._time_scale
        # A quarter of an orbit only changes the sign of the dominant harmonic.
        phase = turn if len(self.model.harmonics) > 1 else (0, np.pi / 2)
        return np.array(
            [
                *((-0.5, 0.5), (-lag, lag), (0, self._largest_asymmetry)),
                *((-1, 1), turn, (-1, 1), phase),
                *((-spin, spin), (-spin, spin), (0, 1), (0, 1), turn, turn),
            ]
        )

    def moved(self, states: Floats, steps: Floats) -> Floats:
        """The mass ratio can pass through equal masses, and L̂ through the line of sight."""
        start = np.repeat(states, steps.shape[1], axis=0)
        step = np.zeros_like(start)
        step[:, self._parts] = steps.reshape(len(start), -1)
        step[~np.isfinite(step)] = 0
        step[:, state.LONGITUDE] /= np.maximum(np.abs(np.cos(start[:, state.LATITUDE])), 0.1)
        end = start + step
        if (crossed := end[:, state.ASYMMETRY] < 0).any():
            end[crossed] = _exchanged(end[crossed])
        asymmetry, most = end[:, state.ASYMMETRY], self._largest_asymmetry
        asymmetry[asymmetry > most + _GIVE] = most
        spins, most = state.spins(end), min(self.prior.spin[1], 1 - 2 * _GIVE)
        sizes = np.sqrt(dot(spins, spins))
        spins *= np.where(sizes > most + _GIVE, most / np.maximum(sizes, most), 1)[..., None]
        ratio = state.symmetric_mass_ratio(start) / state.symmetric_mass_ratio(end)
        end[:, state.MASS] = start[:, state.MASS] * np.exp(step[:, state.MASS]) * ratio**0.6
        return end.reshape(*steps.shape[:2], -1)

    def limits_reached(self, states: Floats) -> Floats:
        limits, spins = np.zeros((len(states), 3, self.model.width)), state.spins(states)
        sizes = np.sqrt(dot(spins, spins))
        outward = spins * ((sizes > self.prior.spin[1] - 3 * _GIVE) / (sizes + 1e-30))[..., None]
        limits[:, 0, state.SPIN1], limits[:, 1, state.SPIN2] = outward[:, 0], outward[:, 1]
        limits[:, 2, state.ASYMMETRY] = states[:, state.ASYMMETRY] > self._largest_asymmetry - _GIVE
        return limits[..., self._parts]

    def _shapes(self, genes: Floats) -> Floats:
        """States with all else than the mass and the arrival that decides their chirp."""
        states = np.zeros((len(genes), self.model.width))
        states[:, state.ASYMMETRY] = genes[:, ASYMMETRY]
        states[:, [state.ALONG1, state.ALONG2]] = genes[:, ALONG]
        return states

    def on_track(self, states: Floats) -> Floats:
        """Return states with the mass and the arrival that give them the track's phase.

        Those come from least squares, weighted by the track's power.
        """
        track, times, states = self.track, self.times - self.model.origin, states.copy()
        states[:, state.MASS] = track.mass * (track.eta / state.symmetric_mass_ratio(states)) ** 0.4
        states[:, state.ARRIVAL] = track.arrival - self.model.origin
        for _ in range(_MATCHING_STEPS):
            phase, rate, *_ = np.moveaxis(kernel.chirps(states, times), -1, 0)
            left = states[:, [state.ARRIVAL]] - times
            # The phase's derivatives by ln M and by the arrival, and how far it is off.
            rows = np.stack([rate * left, -rate * self._time_scale, self._phases - phase], 1)
            rows -= (rows @ self.power)[..., None]
            normal = (rows[:, :2] * self.power) @ rows.mT
            steps = np.linalg.solve(normal[..., :2] + 1e-3 * np.eye(2), normal[..., 2:])[..., 0]
            steps /= np.maximum(np.abs(steps / [0.4, 1]).max(axis=1, keepdims=True), 1)
            in_log_mass, in_arrival = steps.T
            states[:, state.MASS] *= np.exp(in_log_mass)
            states[:, state.ARRIVAL] += self._time_scale * in_arrival
        return states

    @cached_property
    def _phases(self) -> Floats:
        return self.track.phase(self.times)

    def _set_offsets(self, genes: Floats, states: Floats, centres: Floats) -> None:
        genes[:, GENE_CHIRP] = np.log(states[:, state.MASS] / centres[:, state.MASS])
        genes[:, GENE_ARRIVAL] = states[:, state.ARRIVAL] - centres[:, state.ARRIVAL]

    def _room_across(self, along: Floats) -> Floats:
        return np.sqrt(np.maximum(self.prior.spin[1] ** 2 - along**2, 1e-12))

    def states(self, genes: Floats) -> Floats:
        states = self.on_track(self._shapes(genes))
        states[:, state.MASS] *= np.exp(genes[:, GENE_CHIRP])
        states[:, state.ARRIVAL] += genes[:, GENE_ARRIVAL]
        states[:, state.LATITUDE] = np.arcsin(genes[:, SIN_LATITUDE])
        states[:, state.INCLINATION] = np.arccos(genes[:, COS_INCLINATION])
        states[:, [state.LONGITUDE, state.PHASE]] = genes[:, [LONGITUDE, PHASE]]
        if self.model.precessing:
            state.spins(states)[..., 0] = genes[:, ACROSS] * self._room_across(genes[:, ALONG])
            state.turn_spins(states, genes[:, AZIMUTH])
        return states

    def genes(self, states: Floats) -> Floats:
        genes, spins = np.zeros((len(states), len(self.bounds))), state.spins(states)
        colatitude, genes[:, LONGITUDE] = angles(state.line_of_sight(states))
        genes[:, ASYMMETRY], genes[:, SIN_LATITUDE] = states[:, state.ASYMMETRY], np.cos(colatitude)
        # A negative inclination is a positive one on the far side of the orbit.
        far_side = np.pi * (np.sin(states[:, state.INCLINATION]) < 0)
        genes[:, COS_INCLINATION] = np.cos(states[:, state.INCLINATION])
        genes[:, PHASE] = (states[:, state.PHASE] + far_side) % self.bounds[PHASE, 1]
        across, genes[:, ALONG] = spins[..., 0] + 1j * spins[..., 1], spins[..., 2]
        if self.model.precessing:
            genes[:, ACROSS] = np.abs(across) / self._room_across(genes[:, ALONG])
            genes[:, AZIMUTH] = (np.angle(across) + far_side[:, None]) % (2 * np.pi)
        genes = np.clip(self._with_further(genes, states), *self.bounds.T)
        self._set_offsets(genes, states, self.on_track(self._shapes(genes)))
        return np.clip(genes, *self.bounds.T)

    def _with_further(self, genes: Floats, states: Floats) -> Floats:
        """The genes with those that another family adds to the `_shapes`."""
        return genes

    def draw(self, rng: np.random.Generator, n: int, brood: Brood = Brood.ANY) -> Floats:
        low, high = self.bounds.T
        genes = rng.uniform(low, high, (n, low.size))
        sizes, cosines = rng.uniform(0, self.prior.spin[1], (n, 2)), rng.uniform(-1, 1, (n, 2))
        if brood is Brood.SPUN_UP:
            sizes, cosines = 1 - _NEAR_LIMIT * rng.random((2, n, 2))
            sizes *= self.prior.spin[1]
        if not self.model.precessing:
            cosines = np.sign(cosines)
        elif brood is Brood.PRECESSING:
            genes[:, ASYMMETRY] = rng.uniform(0.4, 1, n) * self._largest_asymmetry
            sizes[:, 0] = rng.uniform(0.4, 1, n) * self.prior.spin[1]
            cosines[:, 0] = rng.uniform(-0.9, 0.7, n)
        genes[:, ALONG] = sizes * cosines
        genes[:, ACROSS] = sizes * np.sqrt(1 - cosines**2) / self._room_across(genes[:, ALONG])
        genes[:, [GENE_CHIRP, GENE_ARRIVAL]] = 0
        return np.clip(genes, *self.bounds.T)

    def images(self, states: Floats) -> Floats:
        """The seven mirror images of the sky come first, and then turns of the orbit.

        At long wavelengths a LISA at rest cannot tell a source from its quarter turns about the
        normal, nor those from their reflections in its plane. Only the higher harmonics tell a
        quarter of an orbit.
        """
        images = np.repeat(states[:, None], 8, axis=1)
        quarter = np.outer(self.normal, self.normal) + np.cross(np.eye(3), self.normal)
        turns = np.array([np.linalg.matrix_power(quarter, k) for k in range(4)])
        reflection = np.eye(3) - 2 * np.outer(self.normal, self.normal)
        sights = np.einsum(
            "kij,nj->nki", np.vstack([turns, turns @ reflection]), state.line_of_sight(states)
        )
        colatitude, images[..., state.LONGITUDE] = angles(sights)
        images[..., state.LATITUDE] = np.pi / 2 - colatitude
        # A binary's mirror image is the same binary seen from below, with its spins' parts across
        # L̂ reversed.
        images[:, 4:, state.INCLINATION] = np.pi - images[:, 4:, state.INCLINATION]
        for spin in state.SPIN1, state.SPIN2:
            images[:, 4:, spin.start : spin.stop - 1] *= -1
        if len(self.model.harmonics) == 1:
            return images[:, 1:]
        turned = np.repeat(states[:, None], 3, axis=1)
        turned[..., state.PHASE] += np.pi / 2 * np.arange(1, 4)
        return np.concatenate([images[:, 1:], turned], axis=1)

    def lines_of_sight(self, states: Floats) -> Floats:
        return state.line_of_sight(states)

    def heavier_mass(self, states: Floats) -> Floats:
        """Return m₁ in solar masses."""
        return states[:, state.MASS] * (1 + states[:, state.ASYMMETRY]) / (2 * SOLAR_MASS)

    def occam_offset(self, states: Floats, duration: float, has_merger: bool) -> Floats:
        """Over so wide a range, every decade of mass counts alike."""
        spans, (low, high) = np.ptp(self.bounds, axis=1), self.prior.total_masses()
        share = spans[GENE_CHIRP] / np.log(high / low) * spans[GENE_ARRIVAL] / duration
        return np.full(len(states), -_OCCAM_ZERO - np.log(share))


def _exchanged(states: Floats) -> Floats:
    """The same binaries, with the bodies' names exchanged."""
    exchanged = states.copy()
    exchanged[:, state.ASYMMETRY] *= -1
    exchanged[:, state.PHASE] += np.pi
    state.spins(exchanged)[:] = state.spins(states)[:, ::-1]
    return exchanged
