"""Fills each gap with the values that make the whitened series smallest.

That is the noise's conditional mean, given the data about the gap. With K the inverse of the
noise's covariance, and the fill a sum B·a of splines,

    a = −(BᵀKB)⁻¹ BᵀK x,

where x is the series with zeros in the gap. Data and signals go through this same linear map, so a
gap costs only what it hides, and does not ring.

Each band has a map of its own, whose K leaves the frequencies below that band free. A slow wave is
then carried smoothly through a gap, and a signal's early inspiral stays out of the faster bands.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.ndimage import maximum_filter1d
from scipy.signal import fftconvolve

from spinmbh._types import Floats, Integers
from spinmbh.data.conditioning import FADE
from spinmbh.data.gaps import FILL_REACH, Gap, clusters
from spinmbh.data.interned import Interned
from spinmbh.data.whitened import AnyPiece, Piece
from spinmbh.model.filters import decimation_reach, decimation_taps
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import TabulatedNoise

#: A band's map lets through the waves below this share of its lowest frequency. From there its
#: weight rises as this power of the frequency.
FREE_BELOW, _STEEPNESS = 0.6, 24
#: The map of a higher band looks this many of its slowest cycles to each side of a gap.
_REACH_CYCLES = 8.0
#: TDI's nulls are filled in to this share of the spectrum beside them, since they move. Above the
#: highest band the noise is taken to be this many times the model's, to be safe.
_NULL_DEPTH, _OUT_OF_BAND = 0.02, 10.0
#: Levinson's recursion is stable for a spectrum of this range.
_DYNAMIC_RANGE = 1e10
#: In a gap of fewer samples than this, each is free. In a longer one the splines' knots are this
#: share of their distance from the edge apart, or one sample.
_SAMPLE_BY_SAMPLE, _KNOT_SPACING = 40, 0.17


def _inverse_covariance(
    instrument: Instrument, bottom: float, top: float, dt: float, has_lower: bool
) -> Floats:
    """K at the lags from −p to p, from an autoregressive model of order p."""
    order = int(min(FILL_REACH, _REACH_CYCLES / bottom if has_lower else np.inf) / dt)
    f = np.linspace(0, 1 / (2 * dt), (1 << (32 * order).bit_length()) + 1)
    f[0] = f[1]
    psd = instrument.psd(np.maximum(f, bottom / 2))
    if isinstance(instrument.noise, TabulatedNoise):
        psd /= instrument.noise.line_factors(f)
    beside = maximum_filter1d(psd, int(0.01 / instrument.arm_length / f[1]) + 1)
    is_high = f > 0.1 / instrument.arm_length
    psd = psd + _NULL_DEPTH * beside * is_high
    psd += _OUT_OF_BAND * np.maximum.accumulate(psd * (f > top / 2)) * (f > top) * (1 - top / f)
    if has_lower:
        psd *= 1 + (bottom / np.maximum(f, FREE_BELOW * bottom)) ** _STEEPNESS
    else:
        psd *= 1 + (bottom / np.maximum(f, bottom / 10)) ** 4  # lets drifts through
    covariance = np.fft.irfft(np.minimum(psd / psd.min(), _DYNAMIC_RANGE))[: order + 1]
    whitening = np.append(1, -scipy.linalg.solve_toeplitz(covariance[:-1], covariance[1:]))
    return fftconvolve(whitening, whitening[::-1])


def _splines(n: int) -> sparse.sparray:
    """Columns that span any series at a gap's edges, and a slow one deep inside it."""
    depths = [2.0]
    while (deeper := depths[-1] + max(int(_KNOT_SPACING * depths[-1]), 1)) < 0.46 * n:
        depths.append(deeper)
    if n < _SAMPLE_BY_SAMPLE:
        return sparse.eye_array(n)
    knots = [*[0] * 4, *depths, *(n - 1 - depth for depth in reversed(depths)), *[n - 1] * 4]
    return BSpline.design_matrix(np.arange(n, dtype=float), knots, 3)


def _interpolation(samples: Integers, factor: int, first: int, n: int) -> sparse.sparray:
    """The matrix that gives some of the finest samples from n slower ones."""
    reach = decimation_reach(factor)
    lags, taps = np.arange(reach, -reach, -1), factor * decimation_taps(factor).T[samples % factor]
    columns, rows = (samples // factor - first)[:, None] + lags, np.arange(samples.size + 1)
    return sparse.csr_array((taps.ravel(), columns.ravel(), lags.size * rows), (samples.size, n))


class _Response(NamedTuple):
    """A matrix from a slow series to its fill, and where the samples of each begin."""

    read: int
    written: int
    matrix: Floats


class _Filler:
    """The map for one pattern of missing samples, which are counted from the first of them."""

    def __init__(self, kernel: Floats, pattern: Sequence[Gap], fade: int) -> None:
        self.reach, self.length = kernel.size // 2, pattern[-1][1]
        missing = np.concatenate([np.arange(*gap) for gap in pattern])
        places = sparse.eye_array(self.length).tocsc()[:, missing]
        self.splines = sparse.csr_array(
            places @ sparse.block_diag([_splines(end - first) for first, end in pattern])
        )
        weighted = fftconvolve(self.splines.T.toarray(), kernel[None], axes=1)
        gram = weighted[:, self.reach : self.reach + self.length] @ self.splines
        sizes = np.sqrt(gram.diagonal())[:, None]
        gram = gram / (sizes * sizes.T) + 1e-11 * np.eye(sizes.size)
        #: The samples that the fill depends on, counted from `reach` before the first missing one.
        self.known = np.setdiff1d(np.arange(weighted.shape[1]), missing + self.reach)
        self.rows = weighted[:, self.known]
        self.inverse = -np.linalg.inv(gram) / (sizes * sizes.T)
        depths = np.concatenate(
            [np.minimum(np.arange(b - a), np.arange(b - a)[::-1]) for a, b in pattern]
        )
        self._fading = missing[depths < fade]
        self._responses: dict[tuple[int, int, int], _Response] = {}

    def response(self, phase: int, factor: int, slower: int) -> _Response:
        """Return the map from a series `factor` times slower to its fill, `slower` times slower.

        That series has only faded within the gap, so the map also takes away what is left there.
        The first missing sample is at `phase`.
        """
        if (key := (phase, factor, slower)) not in self._responses:
            rows = np.zeros((len(self.rows), self.length + 2 * self.reach))
            rows[:, self.known] = self.rows
            read, reading, _ = Piece(phase - self.reach, rows).decimated(factor, 0)
            written, writing, _ = Piece(phase, self.splines.T.toarray()).decimated(slower, 0)
            fading = self._fading + phase
            left = _interpolation(fading, factor, read, reading.shape[1]).T @ _interpolation(
                fading, slower, written, writing.shape[1]
            )
            matrix = (factor * self.inverse @ reading).T @ writing - left.toarray() / slower
            self._responses[key] = _Response(read, written, matrix.astype(np.float32))
        return self._responses[key]


@lru_cache(maxsize=4)
def _fillers_of(kernel: bytes, dt: float) -> dict[tuple[Gap, ...], _Filler]:
    """Where the fillers of one K are kept, so that one more gap does not make them all anew."""
    return {}


class Inpainting(Interned):
    """The maps of all bands.

    Parameters
    ----------
    instrument
        Its noise need only be roughly that of the data.
    bands
        Each one's cadence, and the frequencies at which its weight begins and ends; lowest first.
    gaps
        In the samples of the highest band.
    """

    def __init__(
        self, instrument: Instrument, bands: Sequence[tuple[float, float, float]],
        gaps: Sequence[Gap],
    ) -> None:  # fmt: skip
        self._instrument, self._bands, self._gaps = instrument, bands, gaps
        self._dt = bands[-1][0]
        self._factors = [round(dt / self._dt) for dt, _, _ in bands]
        self._clusters = clusters(gaps, self._dt)
        self._limits = np.reshape([(own[0][0], own[-1][1]) for own in self._clusters], (-1, 2))

    def with_gaps(self, gaps: Sequence[Gap]) -> Inpainting:
        """Return the maps of the same noise for other gaps."""
        return Inpainting(self._instrument, self._bands, gaps)

    def _arguments(self) -> tuple[Any, ...]:
        return self._instrument, self._bands, self._gaps

    @cached_property
    def _kernels(self) -> list[Floats]:
        top = self._bands[-1][2]
        return [
            _inverse_covariance(self._instrument, bottom, top, self._dt, index > 0)
            for index, (_, bottom, _) in enumerate(self._bands)
        ]

    @cached_property
    def _fillers(self) -> list[dict[tuple[Gap, ...], _Filler]]:
        return [_fillers_of(kernel.tobytes(), self._dt) for kernel in self._kernels]

    def _filler(self, band: int, cluster: list[Gap]) -> _Filler:
        origin = cluster[0][0]
        pattern = tuple((first - origin, end - origin) for first, end in cluster)
        if pattern not in (fillers := self._fillers[band]):
            fillers[pattern] = _Filler(self._kernels[band], pattern, int(1.2 * FADE / self._dt))
        return fillers[pattern]

    def fills(self, band: int, series: AnyPiece) -> list[Piece]:
        """Return what must be added, in a band, to a piece of TDI series of that or a higher one.

        A piece of the highest band must be zero in the gaps, and any other times `inner_window`.
        """
        if not self._clusters or series.end <= series.first:
            return []
        factor, slower = self._factors[series.band], self._factors[band]
        reach, (firsts, ends), fills = self._kernels[band].size // 2, self._limits.T, []
        is_near = (ends + reach > series.first * factor) & (firsts - reach < series.end * factor)
        for index in np.flatnonzero(is_near):
            filler, first = self._filler(band, self._clusters[index]), int(firsts[index])
            if factor == 1:
                known = series.between(first - reach, int(ends[index]) + reach)[:, filler.known]
                fill = (filler.splines @ (filler.inverse @ (filler.rows @ known.T))).T
                fills.append(Piece(first, fill).decimated(slower, band))
            else:
                origin, phase = divmod(first, slower)
                read, written, matrix = filler.response(phase, factor, slower)
                read += origin * slower // factor
                fill = series.between(read, read + len(matrix)).astype(np.float32) @ matrix
                fills.append(Piece(origin + written, fill, band))
        return fills
