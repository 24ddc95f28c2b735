"""Carries the Galaxy's lines through long gaps.

The whitening notches out each line, which works only while the line goes on. Where a gap cuts
them all off, they ring for hours, and can mimic a faint merger. The inpainting does not prevent
that, since its fills are smooth and look only two hours away.

With C the notches' filter, the whitened residual r therefore gets C·u added, where u is the series
within the gap that makes the sum smallest:

    u = −(CᵀC)⁻¹ Cᵀr.

This is a projection, so it can be repeated whenever more sources have been subtracted.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from spinmbh._types import Complexes, Floats
from spinmbh.data.bands import Band, shared_length
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY

#: Seconds. A shorter gap hardly interrupts a line. After the second time from its edge, a line has
#: stopped ringing.
_SHORTEST, _DEPTH = 1800.0, DAY / 2
#: Added to CᵀC, which is about 1 within a band and 0 outside it.
_DAMPING = 1e-3
#: Conjugate gradients stop when this share of Cᵀr is left, or after so many steps.
_TOLERANCE, _MOST_STEPS = 0.02, 30


def carry_lines(whitener: Whitener, residual: Whitened) -> None:
    """Carry the lines through the gaps of a residual, in place. It must hold no loud signal."""
    if not whitener.weighting.ringing:
        return
    for begin, end in whitener.gaps_between(whitener.t0, whitener.end):
        intervals = [(begin, end)]
        if end - begin > 2 * _DEPTH:
            intervals = [(begin, begin + _DEPTH), (end - _DEPTH, end)]
        for times in intervals if end - begin > _SHORTEST else ():
            # A wide band's lowest part has few lines, and cycles as long as the gap.
            for index in range(1, len(whitener.bands)) or [0]:
                _carry(whitener.bands[index], residual.pieces[index], *times)


def _carry(band: Band, residual: Piece, begin: float, end: float) -> None:
    gap = band.samples_between(begin, end)
    n, first = gap.stop - gap.start, gap.start - band.ringing
    size, inside = shared_length(n + 2 * band.ringing), slice(band.ringing, band.ringing + n)
    heard = band.filtered("rough_filter", residual.between(first, first + size).astype(np.float32))
    fill = np.zeros((2, size), np.float32)
    fill[:, inside] = -_solved(band.single_filter("rough_filter", size), size, heard[:, inside])
    residual.plus([Piece(first, band.filtered("rough_filter", fill), residual.band)])


def _solved(notches: Complexes, size: int, heard: Floats) -> Floats:
    """(CᵀC)⁻¹ times the samples of a gap, where C is given for a transform of some size."""
    n = heard.shape[1]
    lags, period = fft.irfft(notches**2, size), shared_length(2 * n)
    power = fft.rfft(np.concatenate([lags[:n], np.zeros(period - 2 * n), lags[-n:]]), period)
    power = (power + _DAMPING).astype(np.complex64)

    def product(u: Floats) -> Floats:
        return fft.filtered(u.reshape(2, n).astype(np.float32), power, period)[:, :n].ravel()

    operator = LinearOperator((2 * n, 2 * n), product, dtype=float)
    return cg(operator, heard.ravel(), rtol=_TOLERANCE, maxiter=_MOST_STEPS)[0].reshape(2, n)
