"""From a file's units and definition of A and E to the challenge's."""

import math
from collections.abc import Sequence

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io import limits
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import LIGHT_SPEED

#: The central frequency of lisainstrument and Mojito, in Hz.
LASER_FREQUENCY = 2.816e14
#: lisaXML's "strain" is the change in light travel time over this many seconds.
_STRAIN_PATH = 1e10 / LIGHT_SPEED

#: Rows A = (Z − X)/√2 and E = (X − 2Y + Z)/√6. They are orthonormal, and span the same plane as
#: the challenge's A and E, so T is not needed to pass from one pair to the other.
_LDC_FROM_XYZ = np.array([[-1, 0, 1], [1, -2, 1]]) / np.sqrt([[2], [6]])
_MLDC_FROM_LDC = AE_FROM_XYZ @ _LDC_FROM_XYZ.T

#: Central differences of this reach hold to 1e-6 up to 0.6 of the Nyquist frequency.
_REACH = 32
#: Beside an end or a gap, the first of these stencils that fits is used.
_EDGE_STENCILS = (range(-8, 9), range(-4, 5), range(-2, 3), range(5), range(-4, 1), (-1, 0, 1))


def check_has_values(name: str, series: Floats) -> None:
    """Refuse a channel that is all gaps."""
    if all(np.isnan(series[part]).all() for part in limits.chunks(series.size)):
        raise InputError(f"channel {name} holds no values: it is all gaps")


def check_finite(name: str, values: Floats, first: int) -> Floats:
    """Return a channel's values from the index `first` on, or refuse an infinite one."""
    if np.any(infinite := np.isinf(values)):
        sample = first + int(np.argmax(infinite)) + 1
        raise InputError(f"sample {sample} of {name} is infinite; mark gaps with NaN")
    return values


def writable(series: Floats) -> Floats:
    """Return the series itself if it is ours to change, or else a copy."""
    return series if series.flags.writeable else series.copy()


def from_hertz(series: Floats, laser_frequency: float) -> Floats:
    """Return fractional frequency, in place where possible."""
    series = writable(series)
    series /= laser_frequency
    return series


def from_ldc_a_and_e(a: Floats, e: Floats) -> tuple[Floats, Floats]:
    """Return the challenge's A and E from the LDC's, in place where possible."""
    a, e = writable(a), writable(e)
    for part in limits.chunks(a.size):
        a[part], e[part] = _MLDC_FROM_LDC @ np.array([a[part], e[part]])
    return a, e


def from_strain(series: Floats, dt: float) -> Floats:
    """Return fractional frequency, X_f = (1e10 m / c) dX_s/dt.

    Finite differences, unlike an FFT, keep the effect of an end or a gap local.
    """
    weights = _derivative_weights(range(-_REACH, _REACH + 1))
    edges = [(np.array(stencil), _derivative_weights(stencil)) for stencil in _EDGE_STENCILS]
    result = np.empty_like(series)
    for part in limits.chunks(series.size):
        start, stop = part.start - _REACH, part.stop + _REACH
        padded = np.pad(
            np.asarray(series[max(start, 0) : stop], float),
            (max(-start, 0), max(stop - series.size, 0)),
            constant_values=np.nan,
        )
        slope = np.correlate(padded, weights, "valid")
        for offsets, edge_weights in edges:
            open_rows = np.flatnonzero(np.isnan(slope) & ~np.isnan(series[part]))
            slope[open_rows] = padded[open_rows[:, None] + _REACH + offsets] @ edge_weights
        result[part] = slope * (_STRAIN_PATH / dt)
    return result


def _derivative_weights(offsets: Sequence[int]) -> Floats:
    """Return the slope at 0 of each Lagrange polynomial through the offsets, which include 0."""
    others = [k for k in offsets if k != 0]
    weights = {j: math.prod(k / (k - j) for k in others if k != j) / j for j in others}
    weights[0] = -sum(1 / k for k in others)
    return np.array([weights[k] for k in offsets])
