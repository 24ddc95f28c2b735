"""The same binary, with its directions and its phase given at M·f = 0.008.

The precession equations carry them there. But a model may take its aligned harmonics from the spins
at its reference, follow other equations, or count its phase otherwise. So they are then adjusted
until the strain is as close to the first as it can be.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from spinmbh._types import Floats
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.strain import model_of
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model import column
from spinmbh.model.constants import YEAR
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import DEFAULT_REFERENCE, Source, as_parameters
from spinmbh.model.vectors import angles, direction
from spinmbh.model.waveform import StrainModel

#: Strains are weighed by this instrument's noise, which is taken as flat above so many Hz, short of
#: TDI's first null.
_LISA, _FLAT = Instrument.preset("scird"), 2e-2
#: The strains are compared at so many times, which leave out this share of the squared SNR.
_TIMES, _EARLY = 400, 1e-3
#: Radians of the dominant harmonic, over which the strain's second derivative is taken.
_STENCIL = 0.3
#: The phase is tried at this many values, which is six for each cycle of the (4,4) harmonic.
_PHASES = 24
#: Another model's precession may have run ahead or behind. So these turns about J are tried too,
#: and the best few are fitted.
_TURNS, _FITTED = np.pi / 3 * np.arange(6), 2


@lru_cache(maxsize=64)
def at_default_reference(model: StrainModel, proxy: str, source: Source) -> Source:
    """Return a source of a model, which has the effects of the IMRPhenomT model `proxy`."""
    return closest_to(model, source, _carried(replace(source.plain, waveform=proxy)))


def closest_to(model: StrainModel, source: Source, carried: Floats) -> Source:
    """Return the binary at the default reference, near `carried`, that is most like a source."""
    t, weights = _heard(carried)
    t = t + (model.strain_of(source.plain).coalescence_time - source.coalescence_time)
    free = [column.PHASE]
    if model.precessing:
        columns = np.arange(carried.size)
        free += [*columns[column.POLAR_ANGLES], *columns[column.AZIMUTHS]]

    def heard(each: Source) -> Floats:
        strain = model.strain_of(each).polarizations(t.ravel()).reshape(t.shape)
        return np.sum(weights * strain, axis=1).view(float)

    def source_at(start: Floats, steps: Floats) -> Source:
        row = start.copy()
        row[free[: len(steps)]] += steps
        row[column.POLAR_ANGLES] = np.clip(row[column.POLAR_ANGLES], 0, np.pi)
        row[column.AZIMUTHS] %= 2 * np.pi
        row[column.PHASE] %= 2 * np.pi
        return Source.from_array(row, model.name)

    wanted = heard(source.plain)

    def left(each: Source) -> Floats:
        return (heard(each) - wanted) / np.linalg.norm(wanted)

    def best_of(sources: Iterable[Source], count: int = 1) -> list[Source]:
        return sorted(sources, key=lambda each: round(float(np.linalg.norm(left(each))), 6))[:count]

    def fitted(start: Floats) -> Source:
        # The solver's steps are relative, so the angles' offsets are counted from 1.
        fit = least_squares(
            lambda x: left(source_at(start, x - 1)), np.ones(len(free)), diff_step=1e-5, ftol=1e-2
        )
        return source_at(start, fit.x - 1)

    turns = [_precessed(carried, turn) for turn in (_TURNS if model.precessing else _TURNS[:1])]
    phases = 2 * np.pi / _PHASES * np.arange(_PHASES)[:, None]
    starts = [best_of(source_at(turn, phase) for phase in phases)[0] for turn in turns]
    (closest,) = best_of(fitted(start.as_stated()) for start in best_of(starts, _FITTED))
    return replace(closest, correction=source.correction)


def _precessed(parameters: Floats, angle: float) -> Floats:
    """The parameters with L̂ and both spins turned about J."""
    row, masses = parameters.copy(), parameters[[column.MASS1, column.MASS2]]
    vectors = direction(row[column.POLAR_ANGLES], row[column.AZIMUTHS])
    orbital = masses.prod() / np.cbrt(np.pi * DEFAULT_REFERENCE)
    total = np.append(masses**2 * row[column.SPINS], orbital) @ vectors
    turn = Rotation.from_rotvec(angle * total / np.linalg.norm(total))
    row[column.POLAR_ANGLES], row[column.AZIMUTHS] = angles(turn.apply(vectors))
    return row


def _carried(source: Source) -> Floats:
    """An IMRPhenomT source's parameters at the default reference, by the precession equations."""
    states, amplitudes = state.from_parameters(as_parameters(source))
    track = PhenomTrack.of(states[0])
    t = track.times_between(track.arrival - 1e6 * track.mass, track.arrival, 2000)
    epoch = np.interp(state.MODELS[source.waveform].reference / track.mass, track.frequency(t), t)
    states, factors = model_of(source).carried(states, float(epoch))
    return state.to_parameters(states, amplitudes * factors)[0]


def _gain(angular_frequency: Floats) -> Floats:
    """The inverse of the noise's amplitude in strain."""
    f = np.minimum(angular_frequency / (2 * np.pi), _FLAT)
    return np.abs(_LISA.transfer(f)) / np.sqrt(_LISA.psd(f))


def _heard(parameters: Floats) -> tuple[Floats, Floats]:
    """Rows of three times at which LISA hears a binary, and the strain's weights that whiten it.

    They mix in its second derivative, so that the (3,3) harmonic too has its right weight.
    """
    track = PhenomTrack.of(state.from_parameters(parameters[None])[0][0])
    first = track.arrival - YEAR
    for _ in range(2):  # the second pass spends all its times on what the first has heard
        t = track.times_between(first, track.arrival + 50 * track.mass, _TIMES)
        _, rate, amplitude = track.chirp(t)
        weights = np.sqrt(np.gradient(t)) * _gain(rate)
        power = np.cumsum((weights * amplitude) ** 2)
        first = min(
            float(np.interp(_EARLY * power[-1], power, t)), track.arrival - 2e3 * track.mass
        )
    share = (_gain(1.5 * rate) / _gain(rate) - 1) / (1.5**2 - 1)
    stencils = np.outer(1 - share, [0, 1, 0]) + np.outer(share, [-1, 2, -1]) / _STENCIL**2
    return t[:, None] + np.outer(_STENCIL / rate, [-1, 0, 1]), weights[:, None] * stencils
