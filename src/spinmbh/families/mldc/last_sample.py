"""The 2008 waveform's discrete choice.

Its last sample lies on a 15 s grid, and an abrupt end makes the likelihood jump from one to the
next. So the last sample is held during each climb, and its neighbours are tried apart.
"""

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import START_TIME, WAVEFORM_STEP
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.refinement import WORTH
from spinmbh.likelihood.fast import END, best_amplitudes

#: This many other ends are tried.
_FRINGES = 3
#: A stop needs this many of the evenly spaced nodes to either side.
_SPARE_NODES = 3
#: The sky has stripes (see ending.py) once one more sample changes ⟨δh,δh⟩ by this much. Above
#: this SNR the turn to the nearest stripe is wider than a peak, and the stop does not float.
_STRIPED, _LOUDEST_FLOATING = 8.0, 400.0
#: Each stripe is then a peak of its own. These neighbours are tried, if ⟨δh,δh⟩ is above this.
_NEIGHBOURS, _SHARP = np.arange(-3, 4), 30.0


def log_l_within(likelihood: InspiralLikelihood, states: Floats) -> Floats:
    """Return the F-statistic, or NaN for a signal that ends where the nodes cannot follow it."""
    products = likelihood.products(states)
    log_l, ends = best_amplitudes(products).log_l, products[:, END]
    if not likelihood.n_even:
        return log_l
    first, last = likelihood.times[[_SPARE_NODES - likelihood.n_even, -1 - _SPARE_NODES]]
    at_lisa = ends - state.line_of_sight(states) @ likelihood.centre
    return np.where((first < at_lisa) & (at_lisa < last), log_l, np.nan)


def freed(likelihood: InspiralLikelihood, states: Floats) -> Floats:
    """Return states whose stops are where they were, but move with the natural end."""
    free = states.copy()
    offsets = np.nan_to_num(states[:, state.STOP] - likelihood.natural_ends(states))
    free[:, state.STOP], free[:, state.STOP_OFFSET] = np.nan, np.clip(offsets, -7.4, 7.4)
    return free


def on_grid(
    optimiser: Optimiser, likelihood: InspiralLikelihood, row: Floats, steps: int
) -> tuple[Floats, float]:
    """Return a state at its peak with the best last sample held, and its F-statistic."""
    end = likelihood.natural_ends(row[None])[0]
    states = row[None]
    if np.isfinite(end):
        last = START_TIME + WAVEFORM_STEP * np.floor((end - START_TIME) / WAVEFORM_STEP)
        choices = np.array([0, -1, 1] if steps else [0])
        states = np.repeat(states, choices.size, axis=0)
        states[:, state.STOP] = last + WAVEFORM_STEP * (choices + 0.5)
    states, log_l = optimiser.climb(likelihood, states, steps, tolerance=0.01)
    return states[log_l.argmax()], float(log_l.max())


def on_best_ring(
    optimiser: Optimiser, likelihood: InspiralLikelihood, row: Floats, steps: int
) -> tuple[Floats, float]:
    """As `on_grid`, but also by way of a free stop.

    A loud, abrupt end ties each last sample to its own ring on the sky. Only with the stop free can
    a climb cross from one ring to the next.
    """
    best = on_grid(optimiser, likelihood, row, steps)
    if likelihood.n_even:
        free, promise = optimiser.climb(likelihood, freed(likelihood, best[0][None]), steps, 0.01)
        if promise[0] > best[1] + WORTH:
            other = on_grid(optimiser, likelihood, free[0], steps)
            return other if other[1] > best[1] else best
    return best


def other_ends(
    optimiser: Optimiser, likelihood: InspiralLikelihood, row: Floats, steps: int
) -> Floats:
    """Return the peaks next to a state's whose signals stop a little earlier or later.

    The step of an abrupt end rings at the top of the band, so a climb can stop a fringe away.
    """
    if not likelihood.n_even:
        return row[None][:0]
    states = np.repeat(row[None], likelihood.n_even, axis=0)
    states[:, state.STOP] = (
        likelihood.times[-likelihood.n_even :] + state.line_of_sight(row) @ likelihood.centre
    )
    products = likelihood.products(states)
    log_l, ends = best_amplitudes(products).log_l, products[:, END]
    fringes = 1 + np.flatnonzero(np.diff(np.sign(np.diff(log_l))) < 0)
    fringes = fringes[np.abs(states[:, state.STOP] - ends)[fringes] > 2 * WAVEFORM_STEP]
    starts = states[fringes[np.argsort(-log_l[fringes])[:_FRINGES]]]
    if not len(starts):
        return starts
    return freed(likelihood, optimiser.climb(likelihood, starts, steps, 0.2, reach=np.inf)[0])


def on_stripes(likelihood: InspiralLikelihood, states: Floats, snr: float) -> Floats:
    """Return free peaks as they are, if the chains' stops should float. Otherwise hold them.

    Those that end sharply are then held at each of the neighbouring last samples as well.
    """
    held = states.copy()
    stops = likelihood.natural_ends(states) + states[:, state.STOP_OFFSET]
    held[:, state.STOP] = state.on_the_grid(stops)
    later, amplitudes = held.copy(), likelihood.fit(held).amplitude
    later[:, state.STOP] += WAVEFORM_STEP
    change = likelihood.templates(later, amplitudes) - likelihood.templates(held, amplitudes)
    step_size = (change**2).sum(axis=1)
    if step_size.max() > _STRIPED and snr < _LOUDEST_FLOATING:
        return states
    shifted = np.repeat(held[:, None], _NEIGHBOURS.size, axis=1)
    shifted[..., state.STOP] += WAVEFORM_STEP * _NEIGHBOURS
    return shifted[(step_size[:, None] > _SHARP) | (_NEIGHBOURS == 0)]
