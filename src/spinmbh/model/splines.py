"""The smooth functions of time by which a true signal may differ from a model's.

Catalogues store their coefficients, so the knots are part of a format.
"""

import numpy as np
from scipy.interpolate import BSpline

from spinmbh._types import Floats

#: The splines' clock is asinh(t/20M), with t from the peak. It runs evenly through the merger, and
#: as the logarithm of the time that is left through the inspiral.
_CLOCK_UNIT = 20.0
#: The edges of the clock's pieces, as `slip_at` in _core/phenomt_slips.h has them.
_EDGES = np.append(0.55 * np.arange(-32, 0), 0.2 * np.arange(17))
#: The threefold knot at the peak allows a kink, which can undo that of the precessing models.
_EARLY = [0, 0, 0, *range(0, 10, 2), *range(10, 32), 32, 32, 32]
#: A ringdown's harmonics beat against each other, so the knots are closer from 30 M to 110 M.
_KNOTS = _EDGES[[*_EARLY, 34, 36, *range(38, 45), 46, 48, 48, 48, 48]]
#: The last three splines are left out, so that every distortion has died away by 245 M.
SPLINES = _KNOTS.size - 4 - 3
#: The clock's time at which each spline is centred, and that time from the peak in M.
CENTRES = np.convolve(_KNOTS[1:], np.ones(3) / 3, "valid")[:SPLINES]
AGES = _CLOCK_UNIT * np.sinh(CENTRES)
#: Up to version 7 of the catalogue, the knots were these among them.
_STORED_KNOTS = _EDGES[[*_EARLY, *range(34, 45, 2), 44, 44, 44]]


def _at_clock(clock: Floats, knots: Floats = _KNOTS) -> Floats:
    return BSpline.design_matrix(np.clip(clock, knots[0], knots[-1]), knots, 3).toarray().T[:-3]


def upgraded(table: Floats) -> Floats:
    """Return rows of coefficients from any catalogue as those of the same functions today."""
    if table.shape[1:] != (_STORED_KNOTS.size - 4 - 3,):
        return table
    functions = table @ _at_clock(CENTRES, _STORED_KNOTS)
    return np.linalg.solve(_at_clock(CENTRES).T, functions.T).T


def splines_at(ages: Floats) -> Floats:
    """Return each spline at some times from the peak in units of the mass: (splines, times)."""
    return _at_clock(np.arcsinh(ages / _CLOCK_UNIT))


def _cubics() -> Floats:
    """Each spline's coefficients of the powers of the place in each piece: (splines, pieces, 4)."""
    within = np.linspace(0.1, 0.9, 4)
    values = _at_clock((_EDGES[:-1, None] + np.outer(np.diff(_EDGES), within)).ravel())
    return values.reshape(SPLINES, -1, 4) @ np.linalg.inv(np.vander(within, increasing=True)).T


_CUBICS = _cubics()


def as_cubics(slips: Floats) -> Floats:
    """Return rows of the kernels' `Slips`, from splines' coefficients of shape (n, 3, splines)."""
    cubics = np.tensordot(slips.reshape(-1, 3, SPLINES), _CUBICS, 1).swapaxes(1, 2)
    return cubics.reshape(len(cubics), 3 * _CUBICS[0].size)
