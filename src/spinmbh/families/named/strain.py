"""Calls a model that is only a function, for its spectra or its strain."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.errors import InputError, MissingModelError
from spinmbh.families.named.octaves import NewtonianChirp, Octave, octaves_of, spectra_of, strain_at
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.strain import PhenomStrain
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.constants import PARSEC, SOLAR_MASS
from spinmbh.model.source import DEFAULT_REFERENCE, Source, as_parameters

if TYPE_CHECKING:
    from spinmbh.families.named.waveform import Waveform


#: Parsecs. A function is always called for this distance, and its result is scaled.
_DISTANCE = 1e9
#: Cycles for which an octave's cross-fades ring, until they are below 1e-6.
_RINGING = 100.0
#: Hz. Before the first time asked for, the (2,1) harmonic is followed down to this at most. Lower
#: down it is inaudible, and would take ten times the frequencies.
_LOWEST_ODD_HARMONIC = 1e-4
#: Rounds of Newton's law that find when a binary passes its reference frequency.
_REFERENCE_STEPS = 4
#: In units of the mass: a model's merger is looked for this far from its own t = 0.
_FURTHEST = 4000.0
#: A spectrum's time of merger is its group delay at these multiples of the frequency at the peak.
#: So many average over the beats of precession's sidebands.
_ABOUT_PEAK = np.linspace(0.6, 1.4, 40)
#: A signal that jitters by less than this share has derivatives over the usual steps.
_SMOOTH = 2e-7
#: In units of the mass. A model that precesses its spectrum moves each sideband in time, and at
#: high mass ratios by up to this much.
SIDEBANDS = 700.0


def proxy_name(waveform: Waveform) -> str:
    """Return the name of the IMRPhenomT model with the same effects."""
    return state.name_with(waveform.precessing, waveform.higher_harmonics)


@lru_cache
def _fixes_spectral_phase(waveform: Waveform) -> bool:
    """Whether `phase` is that of the spectrum at the reference, as in LAL's Phenom models.

    Otherwise it is the orbit's, and the spectrum's depends on how long the binary has left.
    """
    if waveform.domain == "time":
        return False
    rows = np.zeros((3, state.WIDTH))
    rows[:, state.MASS], rows[:, state.ASYMMETRY] = 5.0, (0.0, 0.1, 0.2)
    f = DEFAULT_REFERENCE / 5.0 * np.array([1, 2])
    plus = [_called(waveform, f, row, DEFAULT_REFERENCE)[0, 0] for row in rows]
    return bool(np.abs(np.angle(np.multiply(plus, np.conj(plus[0])))).max() < 0.2)


def _called(waveform: Waveform, x: Floats, row: Floats, reference: float) -> Any:
    """h₊ and h× of one state at the reference, in units of M/D."""
    mass, asymmetry = float(row[state.MASS]), float(row[state.ASYMMETRY])
    phase = float(row[state.PHASE]) + np.pi / 2
    (spins,) = state.spins_for_lal(row[None])
    if not waveform.precessing:
        spins[:, :2] = 0
    spins /= np.maximum(np.linalg.norm(spins, axis=1, keepdims=True) * (1 + 1e-7), 1)
    try:
        result = waveform.function(
            x, mass1=mass / SOLAR_MASS * (1 + asymmetry) / 2,
            mass2=mass / SOLAR_MASS * (1 - asymmetry) / 2, spin1=spins[0], spin2=spins[1],
            distance=_DISTANCE, inclination=float(row[state.INCLINATION]), phase=phase,
            reference_frequency=reference / mass,
        )  # fmt: skip
        both = np.asarray(result, complex if waveform.domain == "frequency" else float)
    except (InputError, MemoryError, OSError, ImportError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error!s:.200}"
        raise InputError(f"the function of {waveform.name} has failed ({cause})") from error
    if both.shape != (2, x.size) or not np.isfinite(both).all():
        raise InputError(
            f"{waveform.name} must return a finite h+ and hx for each {waveform.domain}"
        )
    return both * (_DISTANCE * PARSEC / mass)


def has_sidebands(waveform: Waveform) -> bool:
    """Whether parts of its signal may come `SIDEBANDS` early or late."""
    return waveform.precessing and waveform.domain == "frequency"


def _chirp_of(row: Floats) -> NewtonianChirp:
    return NewtonianChirp(float(row[state.MASS]), float(state.symmetric_mass_ratio(row)))


def merger_delays(waveform: Waveform, states: Floats, reference: float) -> Floats:
    """Return the seconds from the model's own t = 0 to each state's merger.

    A state's arrival is that of the merger, as the proxy's is. A model's t = 0 may lie a thousand M
    from that, and jump from one binary to the next.
    """
    if getattr(waveform.function, "merges_at_zero", False):
        return np.zeros(len(states))
    binaries = np.column_stack([states[:, state.ASYMMETRY], states[:, state.SPIN1.start :]])
    if not waveform.precessing:
        binaries[:, [1, 2, 4, 5]] = 0
    delays = [_merger_delay(waveform, tuple(own), reference) for own in binaries.tolist()]
    return states[:, state.MASS] * delays


@lru_cache(maxsize=256)
def _merger_delay(waveform: Waveform, binary: tuple[float, ...], reference: float) -> float:
    """The same in units of the mass, for about 1e6 solar masses that are seen face on."""
    row, mass = np.zeros(state.WIDTH), 5.0
    row[state.MASS], row[state.ASYMMETRY], row[state.SPIN1.start :] = mass, binary[0], binary[1:]
    try:
        if waveform.domain == "time":
            t = np.arange(-_FURTHEST, _FURTHEST, 4.0)
            sizes = np.hypot(*_called(waveform, mass * t, row, reference))
            return float(np.average(t, weights=(sizes / sizes.max()) ** 40)) if sizes.any() else 0.0
        step = 1 / (2 * _FURTHEST * mass)
        f = np.add.outer(_ABOUT_PEAK * PhenomTrack.of(row).frequency(0.0), [0, step])
        both = _called(waveform, f.ravel(), row, reference).reshape(2, -1, 2)
        below, above = (both * np.hanning(len(f))[:, None]).reshape(-1, 2).T
    except MissingModelError:
        raise
    except InputError:  # the binary is outside the model's range, which its signal will show
        return 0.0
    return float(-np.angle(np.vdot(below, above)) / (2 * np.pi * step * mass))


def spectra(
    waveform: Waveform, octaves: list[Octave], row: Floats, reference: float,
    kept: Booleans | slice = slice(None),
) -> Complexes:  # fmt: skip
    """Return h₊ and h× of one state in units of M/D, at the octaves' frequencies end to end.

    Time counts from the merger. Only the frequencies that are `kept` are returned.
    """
    (delay,) = merger_delays(waveform, row[None], reference)
    if waveform.domain == "frequency":
        f = np.concatenate([octave.frequencies for octave in octaves])[kept]
        rising, places = np.unique(f, return_inverse=True)
        return _called(waveform, rising, row, reference)[:, places] * np.exp(2j * np.pi * f * delay)

    def strain(t: Floats) -> Floats:
        return _called(waveform, t + delay, row, reference)

    chirp, has_harmonics = _chirp_of(row), waveform.higher_harmonics
    return np.hstack([spectra_of(strain, chirp, own, has_harmonics) for own in octaves])[:, kept]


@lru_cache
def roughness(waveform: Waveform) -> float:
    """Return the share by which the model's signal jitters from one binary to the next.

    Integrators with adaptive steps leave that, and so do a model's own finite differences.
    """
    rows = np.tile([5.0, 0.5, 0, 0, 0, 1.0, 0.7, 0.4, 0.2, 0.3, -0.1, 0.3, -0.2], (12, 1))
    x = np.linspace(-1, 1, len(rows))
    rows[:, [state.MASS, state.ASYMMETRY, state.ALONG1]] += 1e-3 * x[:, None]
    chirp = _chirp_of(rows[0])
    octaves = octaves_of(chirp, 0.02 / chirp.mass, np.inf, 2, 6.0)
    signals = np.array([spectra(waveform, octaves, row, DEFAULT_REFERENCE).ravel() for row in rows])
    powers = np.vander(x, 5)
    left = signals - powers @ np.linalg.lstsq(powers, signals)[0]
    share = float(np.linalg.norm(left) / np.linalg.norm(signals))
    return share if share > _SMOOTH else 0.0


def merger_time(waveform: Waveform, source: Source) -> float:
    """Return when a source merges at the barycentre."""
    assert source.reference_frequency is not None
    states = state.from_parameters(as_parameters(source))[0]
    reference = source.reference_frequency * states[0, state.MASS]
    return source.coalescence_time + float(merger_delays(waveform, states, reference)[0])


def as_proxy(waveform: Waveform, source: Source) -> Source:
    """Return the proxy's source with the same numbers, which merges at the same time."""
    return replace(
        source.plain, waveform=proxy_name(waveform), reference_frequency=None,
        coalescence_time=merger_time(waveform, source),
    )  # fmt: skip


def phase_lead(waveform: Waveform, states: Floats) -> Floats:
    """Return the model's `phase` less the orbit's, but for a constant: π f_ref (t_c − t_ref)."""
    if not _fixes_spectral_phase(waveform):
        return np.zeros(len(states))
    scaled = states.copy()
    scaled[:, state.MASS], scaled[:, state.ARRIVAL] = 1.0, 1000.0
    for _ in range(_REFERENCE_STEPS):
        frequency = kernel.chirps(scaled, np.zeros(1))[:, 0, 1] / (2 * np.pi)
        scaled[:, state.ARRIVAL] *= (frequency / DEFAULT_REFERENCE) ** (8 / 3)
    return np.pi * DEFAULT_REFERENCE * scaled[:, state.ARRIVAL]


class NamedStrain:
    """A source of a `Waveform`, as the `Strain` of model/response.py."""

    def __init__(self, waveform: Waveform, source: Source) -> None:
        assert source.reference_frequency is not None
        like = PhenomStrain(as_proxy(waveform, source))
        self._correction, self._carrier = source.correction, like
        if source.correction and source.correction.carrier:
            carrier = Source.from_array(source.correction.carrier, proxy_name(waveform))
            self._carrier = PhenomStrain(carrier)
        self.axes, self.coalescence_time, self.mass = like.axes, like.coalescence_time, like.mass
        self._like = like
        (self._row,), (self._amplitude,) = state.from_parameters(as_parameters(source))
        self._waveform, self._reference = waveform, source.reference_frequency * self.mass
        self.lingers = SIDEBANDS * self.mass * has_sidebands(waveform)
        self._delay = self.coalescence_time - source.coalescence_time

    def polarizations(self, t: Floats) -> Complexes:
        """Return h₊ − i h× at any times."""
        return self._plain(t) + self._carrier.distortion(self._correction, t)

    def highest_frequency(self, t: Floats) -> Floats:
        """Return the proxy's, as it is when the earliest sideband comes."""
        latest = np.maximum(t, self.coalescence_time - 50 * self.mass)
        return self._like.highest_frequency(np.minimum(t + self.lingers, latest))

    def _plain(self, t: Floats) -> Complexes:
        waveform, t = self._waveform, t - self.coalescence_time
        if waveform.domain == "time":
            rising, places = np.unique(t + self._delay, return_inverse=True)
            plus, cross = _called(waveform, rising, self._row, self._reference)[:, places]
            return self._amplitude * (plus - 1j * cross)
        chirp = _chirp_of(self._row)
        lowest = 0.8 * chirp.frequency(max(-t.min(), 2e4 * self.mass))
        if waveform.higher_harmonics:
            lowest = float(np.clip(_LOWEST_ODD_HARMONIC, lowest / 2, lowest))
        top_harmonic = 4 if waveform.higher_harmonics else 2
        octaves = octaves_of(chirp, lowest, np.inf, top_harmonic, _RINGING)
        both = spectra(waveform, octaves, self._row, self._reference)
        return self._amplitude * strain_at(t, octaves, both)
