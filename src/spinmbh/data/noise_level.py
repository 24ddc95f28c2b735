"""The spectrum that the data really hold, measured against the model that whitened them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from spinmbh._types import Floats, Mapper
from spinmbh.data.spectrogram import LOUD, power_of, quiet, spectrogram
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import TabulatedNoise

#: A frequency bin holds at least this many pixels, unless it would then span more than the first
#: of these ratios. It spans at least the second.
_PIXELS_A_BIN, _WIDEST_BIN, _NARROWEST_BIN = 600, 1.5, 1.12
#: The spectrum's slope in logarithms wanders by about this much over a factor e in frequency.
_BENDING = 2.0
#: Below the lowest bin it goes on rising as it did, but no faster than this power of 1/f.
_STEEPEST = 8.0
#: The foreground's power in A and E together stays between these multiples of its yearly mean.
_SWING = (0.2, 1.8)
#: Data and model disagree when they differ by this factor, beyond the swing and the scatter.
_DISAGREEMENT = 1.15
#: A spectrum is steep if it is off the model by this factor.
_STEEP = 6.0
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


def galactic_share(instrument: Instrument, f: Floats) -> Floats:
    """Return the share of the noise that swings with the Galaxy, or a guess at it for a table."""
    if isinstance(instrument.noise, TabulatedNoise) and instrument.noise.galaxy == "none":
        return np.interp(np.log(f), np.log([1e-4, 4e-4, 2e-3, 4e-3]), [0, 0.85, 0.85, 0])
    return instrument.confusion(np.ascontiguousarray(f)) / instrument.psd(f)


def _binned(f: Floats, power: Floats, each: Mapper) -> list[tuple[float, float, float]]:
    """The centre, the quiet pixels' mean power and its relative scatter, in broad bins."""
    edges, least = [f.size], -(-_PIXELS_A_BIN // power[..., 0].size)
    while edges[-1] > 0:
        widest, narrowest = np.searchsorted(f, f[edges[-1] - 1] / [_WIDEST_BIN, _NARROWEST_BIN])
        edges.append(int(np.clip(edges[-1] - least, widest, narrowest)))

    def row(limits: tuple[int, int]) -> tuple[float, float, float]:
        end, begin = limits
        part = power[..., begin:end]
        median = np.median(part) / np.log(2)
        # A glitch or a merger raises all of a segment's pixels, and few of them enough to be loud.
        by_segment = np.minimum(part, LOUD * median).mean(axis=(0, 2))
        usual = np.median(by_segment) * (_LOUDEST_SEASON + 4 / np.sqrt(part[:, 0].size))
        is_quiet = quiet(part, median) & (by_segment < usual)[:, None]
        level = part[:, is_quiet].mean(dtype=float) if is_quiet.mean() > 0.2 else float(median)
        return np.exp(np.log(f[begin:end]).mean()), level, 1.5 / np.sqrt(part.size)

    return list(each(row, pairwise(edges)))[::-1]


def _finely_binned(f: Floats, power: Floats) -> Floats:
    """Rows of frequency, mean power over time and its relative scatter, at the lines' resolution.

    A line lasts all year. A merger is loud in one segment, over a broad range of frequencies, and
    an inspiral in a few pixels; both are left out.
    """
    both = gaussian_filter1d(power[0] + power[1], _LINE_WIDTH, axis=1)[:, ::_LINE_STEP] / 2
    relative = both / (np.median(both, axis=0) + 1e-30)
    broad = uniform_filter1d(np.minimum(relative, LOUD), _BROAD, axis=1)
    is_quiet = (relative < LOUD / 2) & (broad < _LOUDEST_SEASON)
    count = np.maximum(is_quiet.sum(axis=0), 1)
    mean = (both * is_quiet).sum(axis=0, dtype=float) / count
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
        w = whitener
        parts = [spectrogram(w, w, main, 8 * DAY, each=each)]
        if w.upper is not None:
            upper = whitened.upper[-1].samples
            parts.append(spectrogram(w, w.upper, upper, 8 * DAY, _UPPER_SEGMENTS, each=each))
        maps = [(f, power_of(pixels)) for _, f, pixels in parts]
        rows = [row for f, power in maps for row in _binned(f, power, each)]
        fine = list(each(lambda pair: _finely_binned(*pair), maps))
        frequencies, ratio, scatter = np.transpose(rows)
        f, mean, line_scatter = np.hstack(fine)
        broad = cls(frequencies, ratio, scatter)
        factors = mean / np.interp(f, *broad._floor_factors(whitener))
        factors[np.abs(np.log(factors + 1e-300)) < _LINE_ERRORS * line_scatter] = 1
        tall = f[(factors > _TALL * (1 + _LINE_ERRORS * line_scatter)) & (f > _LOWEST_LINE)]
        # An even grid, up to the last line, keeps the table small and the filter short.
        grid = np.arange(_LOWEST_LINE, 1.05 * tall.max(initial=0), np.median(np.diff(f)))
        noise = whitener.instrument.noise
        if isinstance(noise, TabulatedNoise) and noise.lines is not None:
            grid = noise.lines[0]
        if grid.size < 2:
            return broad
        weights = np.interp(grid, f, 1 / np.maximum(factors, 1 / LOUD))
        return replace(broad, lines=np.array([grid, 1 / weights]))

    @property
    def is_steep(self) -> bool:
        """Whether it is so far from the model somewhere that power leaks between the bins."""
        beyond = np.abs(np.log(self.ratio)) - 2 * self.scatter
        if self.lines is not None:  # where they crowd, they raise the floor
            beyond[(self.frequencies > self.lines[0, 0]) & (self.ratio > 1)] -= np.log(_STEEP)
        return bool(beyond.max() > np.log(_STEEP))

    def disagreement(self, whitener: Whitener) -> tuple[float, float] | None:
        """Return the frequency and the ratio that the model explains least, if it fails to."""
        share = galactic_share(whitener.instrument, self.frequencies)
        unaveraged = 0.0 if whitener.swing else min(1.0, 0.25 * YEAR / (whitener.n * whitener.dt))
        low, high = (1 + (limit - 1) * share * unaveraged for limit in _SWING)
        beyond = np.abs(np.log(np.maximum(self.ratio, 1e-300) / np.clip(self.ratio, low, high)))
        if whitener.weighting.ringing and self.lines is not None:
            # With their loud pixels left out, crowded lines look too quiet.
            beyond[(self.ratio < 1) & (self.frequencies < self.lines[0, -1])] = 0
        worst = int(np.argmax(beyond - 4 * self.scatter))
        if beyond[worst] - 4 * self.scatter[worst] < np.log(_DISAGREEMENT):
            return None
        return float(self.frequencies[worst]), float(self.ratio[worst])

    def _log_ratio(self, f: Floats) -> Floats:
        """ln `ratio` at any frequencies: the least bent curve that the bins' scatter allows."""
        x, weights = np.log(self.frequencies), self.scatter**-2.0
        slopes = np.diff(np.eye(x.size), axis=0) / np.diff(x)[:, None]
        bends = np.diff(slopes, axis=0) / (_BENDING * np.sqrt((x[2:] - x[:-2]) / 2))[:, None]
        y = np.linalg.solve(
            np.diag(weights) + bends.T @ bends, weights * np.log(self.ratio + 1e-300)
        )
        rise = np.clip(-slopes[0] @ y, 0, _STEEPEST) if x.size > 1 else 0.0
        return np.interp(np.log(f), x, y) + rise * np.maximum(x[0] - np.log(f), 0)

    def _floor_factors(self, whitener: Whitener) -> tuple[Floats, Floats]:
        """Frequencies, and the smooth factors there that correct the model between the lines."""
        f = np.geomspace(whitener.band[0] / 4, 2 * whitener.bands[-1].top, 400)
        return f, np.exp(gaussian_filter1d(self._log_ratio(f), 4, mode="nearest"))

    def corrected(self, whitener: Whitener) -> Instrument:
        """Return the instrument with the measured spectrum, which keeps the model's fine shape."""
        f, factors = self._floor_factors(whitener)
        floor, lines, noise = whitener.instrument.psd(f), self.lines, whitener.instrument.noise
        if isinstance(noise, TabulatedNoise) and lines is not None:
            floor /= noise.line_factors(f)
            lines = np.array([lines[0], lines[1] * noise.line_factors(lines[0])])
        return replace(whitener.instrument, noise=TabulatedNoise(f, floor * factors, lines))
