"""The same binary, with its directions and its phase given at M·f = 0.008.

The precession equations carry them there. But a model may take its aligned harmonics from the spins
at its reference, follow other equations, or count its phase otherwise. So they are then adjusted
until the strain is as close to the first as it can be.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from spinmbh._types import Complexes, Floats
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.strain import model_of
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model import column
from spinmbh.model.constants import YEAR
from spinmbh.model.source import DEFAULT_REFERENCE, Source, as_parameters
from spinmbh.model.vectors import angles, direction
from spinmbh.model.waveform import StrainModel

#: Hz. LISA's noise in strain rises as f⁻² below the first, and as f above the second.
_KNEES = (2e-3, 2e-2)
#: The strains are compared at so many times, which leave out this share of the squared SNR.
_TIMES, _EARLY = 400, 1e-3
#: The phase is tried at this many values, which is six for each cycle of the (4,4) harmonic.
_PHASES = 24
#: Another model's precession may have run ahead or behind. So fits start from these turns about J,
#: until one leaves less than this share of the strain.
_TURNS, _CLOSE = np.pi / 3 * np.array([0, 1, -1, 2, -2, 3]), 0.03


@lru_cache(maxsize=64)
def at_default_reference(model: StrainModel, proxy: str, source: Source) -> Source:
    """Return a source of a model, which has the effects of the IMRPhenomT model `proxy`."""
    start = _carried(replace(source.plain, waveform=proxy))
    t, weights = _heard(start)
    strain = model.strain_of(source.plain)
    t = t + (strain.coalescence_time - source.coalescence_time)
    wanted = weights * strain.polarizations(t)
    fits = []
    for turn in _TURNS if model.precessing else _TURNS[:1]:
        fits.append(_closest(model, _precessed(start, turn), t, weights, wanted))
        if fits[-1][1] < _CLOSE:
            break
    return replace(min(fits, key=lambda fit: fit[1])[0], correction=source.correction)


def _closest(
    model: StrainModel, start: Floats, t: Floats, weights: Floats, wanted: Complexes
) -> tuple[Source, float]:
    """The source near some parameters with the closest strain, and the share that it leaves."""
    free = [column.PHASE]
    if model.precessing:
        free += [
            *np.arange(start.size)[column.POLAR_ANGLES],
            *np.arange(start.size)[column.AZIMUTHS],
        ]

    def source_at(steps: Floats) -> Source:
        row = start.copy()
        row[free] += steps
        row[column.POLAR_ANGLES] = np.clip(row[column.POLAR_ANGLES], 0, np.pi)
        row[column.AZIMUTHS] %= 2 * np.pi
        row[column.PHASE] %= 2 * np.pi
        return Source.from_array(row, model.name)

    def left(steps: Floats) -> Floats:
        difference = weights * model.strain_of(source_at(steps)).polarizations(t) - wanted
        return difference.view(float) / np.linalg.norm(wanted)

    turns = np.outer(2 * np.pi / _PHASES * np.arange(_PHASES), np.eye(len(free))[0])
    first = min(turns, key=lambda steps: round(float(np.linalg.norm(left(steps))), 6))
    fit = least_squares(
        lambda x: left(first + x - 1), np.ones(len(free)), diff_step=1e-5, ftol=1e-2
    )
    return source_at(first + fit.x - 1), float(np.linalg.norm(fit.fun))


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


def _heard(parameters: Floats) -> tuple[Floats, Floats]:
    """The times at which LISA hears a binary, and the weight of the strain at each."""
    track = PhenomTrack.of(state.from_parameters(parameters[None])[0][0])
    first = track.arrival - YEAR
    for _ in range(2):  # the second pass spends all its times on what the first has heard
        t = track.times_between(first, track.arrival + 50 * track.mass, _TIMES)
        _, rate, amplitude = track.chirp(t)
        low, high = (rate / (2 * np.pi * knee) for knee in _KNEES)
        weights = np.sqrt(np.gradient(t) / ((1 + low**-4) * (1 + high**2)))
        power = np.cumsum((weights * amplitude) ** 2)
        first = min(
            float(np.interp(_EARLY * power[-1], power, t)), track.arrival - 2e3 * track.mass
        )
    return t, weights
