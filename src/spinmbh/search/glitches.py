"""Telling a glitch from a merger. Even one that stops abruptly has an inspiral before it."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from spinmbh._types import Floats
from spinmbh.likelihood.whitening import Whitener

#: A glitch is left out with this many seconds to each side.
HALF_WIDTH = 1200.0
#: It is a glitch if a chirp finds less than this share of its squared SNR outside that width.
#: Mergers keep a quarter or more there.
NO_INSPIRAL = 0.02
#: After a fit it is one too if the inspiral has under this share of the fitted amplitude, and a
#: squared SNR that noise could give.
_HALF_THERE, _BY_CHANCE = 0.5, 30.0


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


def lacks_inspiral(whitener: Whitener, residual: Floats, signal: Floats, moment: float) -> bool:
    """Whether a subtracted signal matches the data at one moment, and not before or after."""
    near = samples_between(whitener, moment - HALF_WIDTH, moment + HALF_WIDTH)
    total, brief = np.vdot(signal, signal), np.vdot(signal[:, near], signal[:, near])
    rest = total - brief
    match = rest + np.vdot(residual, signal) - np.vdot(residual[:, near], signal[:, near])
    by_chance = max(float(match), 0) ** 2 < rest * max(_BY_CHANCE, NO_INSPIRAL * total)
    return bool(brief > NO_INSPIRAL * total and match < _HALF_THERE * rest and by_chance)
