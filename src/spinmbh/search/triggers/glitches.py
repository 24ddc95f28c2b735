"""Telling a glitch from a merger. Even one that stops abruptly has an inspiral before it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener

#: A glitch is left out with this many seconds to each side.
HALF_WIDTH = 1200.0
#: It is a glitch if a chirp finds less than this share of its squared SNR outside that width.
#: Mergers keep a quarter or more there.
NO_INSPIRAL = 0.02
#: After a fit it is one too if the rest has no more squared SNR than a fit takes from noise, and
#: the moment has this much for each unit of that.
_BY_CHANCE, _BRIEF = 45.0, 0.7


def samples_between(whitener: Whitener, begin: float, end: float) -> slice:
    """Return the samples within a range of times."""
    first, last = (max(int((time - whitener.t0) // whitener.dt) + 1, 0) for time in (begin, end))
    return slice(first, last)


def loudest_moment(whitener: Whitener, whitened: Floats, begin: float, end: float) -> float:
    """Return when the power peaks within a range of times."""
    part, reach = samples_between(whitener, begin, end), int(HALF_WIDTH / 4 / whitener.dt) + 1
    power = (whitened[:, part] ** 2).sum(axis=0)
    if not power.size:
        return end
    return whitener.t0 + whitener.dt * (part.start + int(uniform_filter1d(power, reach).argmax()))


def lacks_inspiral(
    whitener: Whitener, residual: Floats, signal: Floats, moment: float, noise_level: float
) -> bool:
    """Whether a subtracted signal matches the data at one moment, and hardly before or after."""
    near = samples_between(whitener, moment - HALF_WIDTH, moment + HALF_WIDTH)
    power, match = (signal**2).sum(axis=0), ((residual + signal) * signal).sum(axis=0)
    brief = match[near].sum() ** 2 / (power[near].sum() + 1e-300)
    power[near] = match[near] = 0
    rest = np.maximum(match.sum(), 0) ** 2 / (power.sum() + 1e-300)
    by_chance = max(_BY_CHANCE * noise_level**2, NO_INSPIRAL * brief)
    return bool(rest < by_chance and brief > _BRIEF * rest)
