"""The noise that the data really hold, measured against the model that whitened them.

Both measures start from a spectrogram and leave out its loud pixels. A binary is narrow in that
picture, so even a very loud one hardly biases them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from spinmbh._types import Booleans, Floats, Mapper
from spinmbh.data.bands import Band
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import TabulatedNoise

#: A pixel this many times the typical power is taken for a signal, and its neighbours with it.
#: Noise alone gives one in 160,000.
_LOUD = 12.0
#: A frequency bin holds at least this many pixels, and spans at least this ratio.
_PIXELS_A_BIN, _NARROWEST_BIN = 600, 1.12
#: The foreground's power in a channel stays between these multiples of its yearly mean.
_SWING = (0.2, 1.8)
#: The swing is smoothed over this time.
_SWING_TIME = 6 * DAY
#: Data and model disagree when they differ by this factor, beyond the swing and the scatter.
_DISAGREEMENT = 1.25
#: A spectrogram is made of so many samples at a time, which the processor's cache holds.
_CHUNK = 1 << 16
#: The upper band has so many pixels that this many segments of it are enough.
_UPPER_SEGMENTS = 30
#: Lines are resolved to this many of the spectrogram's bins, 6 µHz, after a Gaussian of this width.
#: That is the yearly Doppler shift at 30 mHz, and gives a filter that rings for two days.
_LINE_STEP, _LINE_WIDTH = 4, 2.0
#: Each segment then gives about this many independent pixels, in both channels together.
_PIXELS_A_LINE = 7.0
#: A bin holds a line if it stands this many standard errors above the floor. Lines are worth a
#: filter if one is this many times taller still, above this frequency in Hz.
_LINE_ERRORS, _TALL, _LOWEST_LINE = 3.0, 3.0, 3e-4
#: Over this many bins, the Galaxy's swing leaves a segment below this multiple of the median.
_BROAD, _LOUDEST_SEASON = 32, 2.3


def _spectrogram(
    w: Whitener, band: Band, whitened: Floats, span: float, most: int | None = None,
    each: Mapper = map,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """Return times, frequencies and power (channel, time, frequency); the model's noise gives 1.

    With `most`, no more than that many of the segments are used, evenly spread.
    """
    n, speedup = fft.fast_length(min(span / w.dt, w.n / 12)), round(w.dt / band.dt)
    windows = sliding_window_view(w.window, n)[:: n // 2]
    held = speedup * np.einsum("sn,sn,n->s", windows, windows, _hann(n) ** 2)
    n *= speedup
    pieces = sliding_window_view(whitened, n, axis=1)[:, :: n // 2]
    used = np.flatnonzero(held[: pieces.shape[1]] > 0.5 * held.max())
    used = used[:: -(-used.size // most)] if most else used
    f = np.arange(n // 2 + 1) / (n * band.dt)
    lowest = max(band.band[0] * (1 if band.crossovers[0] else 1.3), 2 * f[1])
    inside = (f > lowest) & (f < band.band[1] * (1 if band.crossovers[1] else 0.93))
    # At the crossover and at TDI's null, the filter itself takes a known share of the power.
    kept = (band.edges(f) * band.weighting.null_dip(f)) ** 2
    inside &= kept > 0.45
    power = np.empty((2, used.size, inside.sum()), whitened.dtype)
    step, taper = max(1, _CHUNK // n), _hann(n).astype(whitened.dtype)

    def fill(first: int) -> None:
        rows = used[first : first + step]
        z = fft.rfft(pieces[:, rows] * taper, n)[..., inside]
        power[:, first : first + step] = (z.real**2 + z.imag**2) / (held[rows, None] * kept[inside])

    list(each(fill, range(0, used.size, step)))
    return w.t0 + band.dt * (used + 1) * (n // 2), f[inside], power


def _hann(n: int) -> Floats:
    return np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2


def _quiet(power: Floats, typical: Floats | float) -> Booleans:
    """The pixels that have no loud one in either channel, within one time and two frequencies."""
    loud = np.pad((power > _LOUD * typical).any(axis=0), ((1, 1), (2, 2)))
    loud = loud[:-2] | loud[1:-1] | loud[2:]
    near = np.any([loud[:, shift : shift + power.shape[2]] for shift in range(5)], axis=0)
    return np.broadcast_to(~near, power.shape)


def galactic_share(instrument: Instrument, f: Floats) -> Floats:
    """The share of the noise that swings with the Galaxy."""
    if isinstance(instrument.noise, TabulatedNoise):
        return np.interp(np.log(f), np.log([1e-4, 4e-4, 2e-3, 4e-3]), [0, 0.85, 0.85, 0])
    return instrument.confusion(np.ascontiguousarray(f)) / instrument.psd(f)


def _binned(f: Floats, power: Floats, each: Mapper) -> list[tuple[float, float, float]]:
    """The centre, the quiet pixels' mean power and its relative scatter, in broad bins."""
    edges, least = [f.size], -(-_PIXELS_A_BIN // power[..., 0].size)
    while edges[-1] > 0:
        begin = min(int(np.searchsorted(f, f[edges[-1] - 1] / _NARROWEST_BIN)), edges[-1] - least)
        edges.append(begin if begin >= least else 0)

    def row(limits: tuple[int, int]) -> tuple[float, float, float]:
        end, begin = limits
        part = power[..., begin:end]
        median = np.median(part) / np.log(2)
        quiet = _quiet(part, median)
        level = part[quiet].mean(dtype=float) if quiet.mean() > 0.2 else float(median)
        return np.exp(np.log(f[begin:end]).mean()), level, 1.5 / np.sqrt(part.size)

    return list(each(row, pairwise(edges)))[::-1]


def _finely_binned(f: Floats, power: Floats) -> Floats:
    """Rows of frequency, mean power over time and its relative scatter, at the lines' resolution.

    A line lasts all year. A merger is loud in one segment, over a broad range of frequencies, and
    an inspiral in a few pixels; both are left out.
    """
    both = gaussian_filter1d(power[0] + power[1], _LINE_WIDTH, axis=1)[:, ::_LINE_STEP] / 2
    relative = both / (np.median(both, axis=0) + 1e-30)
    broad = uniform_filter1d(np.minimum(relative, _LOUD), _BROAD, axis=1)
    quiet = (relative < _LOUD / 2) & (broad < _LOUDEST_SEASON)
    count = np.maximum(quiet.sum(axis=0), 1)
    mean = (both * quiet).sum(axis=0, dtype=float) / count
    return np.array([f[::_LINE_STEP], mean, (_PIXELS_A_LINE * count) ** -0.5])


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The data's power over the model's in frequency bins, with its relative scatter.

    `lines` has the rows of `TabulatedNoise.lines`, over the model's own lines. It is None if the
    model has none, and none is tall enough to matter.
    """

    frequencies: Floats
    ratio: Floats
    scatter: Floats
    lines: Floats | None = None

    @classmethod
    def of(
        cls, whitener: Whitener, main: Floats, whitened: Whitened, each: Mapper = map
    ) -> Spectrum:
        """Measure it, from whitened data and their `main` band."""
        w, maps = whitener, []
        maps.append(_spectrogram(w, w, main, 8 * DAY, None, each)[1:])
        if w.upper is not None:
            upper = whitened.upper[-1].samples
            maps.append(_spectrogram(w, w.upper, upper, 8 * DAY, _UPPER_SEGMENTS, each)[1:])
        rows = [row for f, power in maps for row in _binned(f, power, each)]
        fine = list(each(lambda pair: _finely_binned(*pair), maps))
        frequencies, ratio, scatter = np.transpose(rows)
        f, mean, line_scatter = np.hstack(fine)
        factors = mean / (np.interp(np.log(f), np.log(frequencies), ratio) + 1e-300)
        factors[np.abs(np.log(factors + 1e-300)) < _LINE_ERRORS * line_scatter] = 1
        tall = f[(factors > _TALL * (1 + _LINE_ERRORS * line_scatter)) & (f > _LOWEST_LINE)]
        # An even grid, up to the last line, keeps the table small and the filter short.
        grid = np.arange(_LOWEST_LINE, 1.05 * tall.max(initial=0), np.median(np.diff(f)))
        noise = whitener.instrument.noise
        if isinstance(noise, TabulatedNoise) and noise.lines is not None:
            grid = noise.lines[0]
        if grid.size < 2:
            return cls(frequencies, ratio, scatter)
        weights = np.interp(grid, f, 1 / np.maximum(factors, 1 / _LOUD))
        return cls(frequencies, ratio, scatter, np.array([grid, 1 / weights]))

    def disagreement(
        self, whitener: Whitener, louder_only: bool = False
    ) -> tuple[float, float] | None:
        """Return the frequency and the ratio that the model explains least, if it fails to."""
        share = galactic_share(whitener.instrument, self.frequencies)
        unaveraged = min(1.0, 0.25 * YEAR / (whitener.n * whitener.dt))
        low, high = (1 + (limit - 1) * share * unaveraged for limit in _SWING)
        beyond = np.log(np.maximum(self.ratio, 1e-300) / np.clip(self.ratio, low, high))
        beyond = beyond if louder_only else np.abs(beyond)
        worst = int(np.argmax(beyond - 4 * self.scatter))
        if beyond[worst] - 4 * self.scatter[worst] < np.log(_DISAGREEMENT):
            return None
        return float(self.frequencies[worst]), float(self.ratio[worst])

    def corrected(self, whitener: Whitener) -> Instrument:
        """Return the instrument with the measured spectrum, which keeps the model's fine shape."""
        f = np.geomspace(whitener.band[0] / 4, 2 * whitener.bands[-1].top, 400)
        log_ratio = np.interp(np.log(f), np.log(self.frequencies), np.log(self.ratio))
        floor, lines, noise = whitener.instrument.psd(f), self.lines, whitener.instrument.noise
        if isinstance(noise, TabulatedNoise) and lines is not None:
            floor, lines = (
                noise.floor(f),
                np.array([lines[0], lines[1] * noise.line_factors(lines[0])]),
            )
        psd = floor * np.exp(gaussian_filter1d(log_ratio, 4))
        return replace(whitener.instrument, noise=TabulatedNoise(f, psd, lines))


@dataclass(frozen=True, eq=False)
class Swing:
    """The Galactic foreground's power in A and E over its mean, through the year."""

    instrument: Instrument
    times: Floats
    levels: Floats

    @classmethod
    def level(cls, whitener: Whitener) -> Swing:
        """Return a foreground that stays at its mean."""
        return cls(whitener.instrument, np.zeros(1), np.ones((2, 1)))

    @classmethod
    def of(cls, whitener: Whitener, whitened: Floats, each: Mapper = map) -> Swing:
        """Measure it."""
        times, f, power = _spectrogram(whitener, whitener, whitened, DAY / 2, None, each)
        share = galactic_share(whitener.instrument, f)
        power, share = power[..., share > 0.3], share[share > 0.3]
        if not share.size:
            return cls.level(whitener)
        weight = _quiet(power, max(1.0, float(np.median(power))) * _SWING[1]) * share
        excess, norm = ((power - 1) * weight).sum(axis=2), weight @ share
        width = _SWING_TIME / np.median(np.diff(times)) if times.size > 1 else 1
        smooth = gaussian_filter1d(np.array([excess, norm]), width, mode="constant")
        return cls(
            whitener.instrument, times, np.maximum(1 + smooth[0] / (smooth[1] + 1e-9), _SWING[0])
        )

    def variance(self, t: Floats, share: Floats | float) -> Floats:
        """Return the whitened noise's variance in A and E, for a Galactic share; shape (2, ...)."""
        return np.array(
            [1 + (np.interp(t, self.times, level) - 1) * share for level in self.levels]
        )

    def variance_at(self, t: Floats, f: Floats) -> Floats:
        """Return the same at frequencies."""
        return self.variance(t, galactic_share(self.instrument, f))
