"""The peaks from which the chains start, and the references that make them exact."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.coordinates import InspiralCoordinates
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.families.mldc.last_sample import freed, on_grid
from spinmbh.families.mldc.prior_coordinates import bearings
from spinmbh.fitting.density import References
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.modes import distinct_modes
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.posterior.mldc.likelihood import OneInspiral

#: Peaks this far below the best in ln L are left out, and so are any beyond this number.
_MARGIN, _MOST_PEAKS = 14.0, 24
#: The mirror images of this many modes are climbed as well, for this many steps.
_MIRRORED, _ITERATIONS = 4, 20
#: Far from their reference, the fast templates' ln L may be out by this share of the squared SNR.
#: Where that is more than negligible, a peak whose bearing is this far from every reference's
#: gets its own.
_FAST_ERROR, _NEGLIGIBLE, _FAR, _MOST_REFERENCES = 2e-5, 0.1, 0.4, 12
#: The sky has stripes (see ending.py) once one more sample changes ⟨δh,δh⟩ by this much. Above
#: this SNR the turn to the nearest stripe is wider than a peak, and the stop does not float.
_STRIPED, _LOUDEST_FLOATING = 8.0, 400.0
#: Each stripe is then a peak of its own. These neighbours are tried, if ⟨δh,δh⟩ is above this.
_NEIGHBOURS, _SHARP = np.arange(-3, 4), 30.0


def survey(inspiral: OneInspiral, modes: Sequence[Source]) -> Record:
    """Return the "peaks" near the modes and their mirror images, and the references' arrays.

    "floats" says whether the sampler should let the stop float, and "shortfall" is the ln L that
    the prior's limits on spins and mass ratio cost the best peak.
    """
    heterodyne, coordinates = inspiral.heterodyne, inspiral.heterodyne.coordinates
    climber = Climber(coordinates)
    made = [inspiral.reference(inspiral.best.source)]
    whole, error = inspiral.references(**made[0]).likelihoods[0], _FAST_ERROR * inspiral.best.snr**2
    states = freed(whole, np.vstack([heterodyne.states_of(source)[0] for source in modes]))
    unbounded = whole.fit(states).quality.max()
    states = coordinates.states(coordinates.genes(states))  # within the prior's limits
    states = _distinct(coordinates, whole, states, whole.fit(states).quality, np.inf)
    states = np.vstack([states, *coordinates.images(states[:_MIRRORED])])
    states, quality = climber.climb(whole, states, _ITERATIONS, reach=_MARGIN + error)
    states = _distinct(coordinates, whole, states, quality, _MARGIN + error)

    for row in states if error > _NEGLIGIBLE else ():
        apart = min(np.linalg.norm(bearings(row[None]) - each["places"]) for each in made)
        if apart > _FAR and len(made) < _MOST_REFERENCES:
            peak = on_grid(climber, whole, row, _ITERATIONS)[0]
            made.append(inspiral.reference(whole.source_of(peak)))
    arrays = {name: np.concatenate([each[name] for each in made]) for name in made[0]}

    held = states.copy()
    stops = whole.natural_ends(states) + states[:, state.STOP_OFFSET]
    held[:, state.STOP] = state.on_the_grid(stops)
    floats = _step_size(whole, held).max() > _STRIPED and inspiral.best.snr < _LOUDEST_FLOATING
    starts = states if floats else _with_neighbours(whole, held)
    peaks = _climbed(inspiral.references(**arrays), climber, starts)
    shortfall = np.array(unbounded - quality.max())
    return {"peaks": peaks, "floats": np.array(floats), "shortfall": shortfall, **arrays}


def _distinct(
    coordinates: InspiralCoordinates,
    whole: InspiralLikelihood,
    states: Floats,
    quality: Floats,
    margin: float,
) -> Floats:
    """One state for each peak and its copies, best first: the copy with L̂ nearest the best's."""
    copies = state.copies(states)
    nearest = (copies[..., state.ORBIT] @ states[quality.argmax(), state.ORBIT]).argmax(axis=0)
    states = copies[nearest, np.arange(len(states))]
    return states[distinct_modes(coordinates, whole, states, quality, _MOST_PEAKS, margin)]


def _step_size(whole: InspiralLikelihood, states: Floats) -> Floats:
    """⟨δh,δh⟩ between each signal and the same with one more sample."""
    later, amplitudes = states.copy(), whole.fit(states).amplitude
    later[:, state.STOP] += WAVEFORM_STEP
    change = whole.templates(later, amplitudes) - whole.templates(states, amplitudes)
    return (change**2).sum(axis=1)


def _with_neighbours(whole: InspiralLikelihood, states: Floats) -> Floats:
    """The states, and those that end sharply with each of the neighbouring last samples."""
    shifted = np.repeat(states[:, None], _NEIGHBOURS.size, axis=1)
    shifted[..., state.STOP] += WAVEFORM_STEP * _NEIGHBOURS
    return shifted[(_step_size(whole, states)[:, None] > _SHARP) | (_NEIGHBOURS == 0)]


def _climbed(references: References, climber: Climber, states: Floats) -> Floats:
    """The best peaks, each climbed on its own reference."""
    nearest, peaks, scores = references.nearest(states), [], []
    for index in np.unique(nearest):
        whole = references.likelihoods[index]
        climbed, quality = climber.climb(
            whole, states[nearest == index], _ITERATIONS, reach=_MARGIN
        )
        peaks.append(climbed)
        scores.append(quality + references.offsets[index])
    quality = np.concatenate(scores)
    best = np.argsort(-quality, kind="stable")[:_MOST_PEAKS]
    return np.vstack(peaks)[best[quality[best] > quality.max() - _MARGIN]]
