"""The noise-weighted data at many rates, for the kernel in _core/overlap.c.

Each band holds the data divided by the noise between two frequencies, as complex samples no
closer than its width needs. A band is built when a template first asks for it.
"""

from concurrent.futures import Executor

import numpy as np

from spinmbh._core import kernels
from spinmbh._types import Complexes, Floats, Integers
from spinmbh.data.bands import PADDING
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import state
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import PASSBAND, low_pass, smooth_step
from spinmbh.model.geometry import Constellation

#: Families of bands: the ratio of their edges, and how many there are to an octave.
_FAMILIES = ((9.0, 3), (5.0, 4), (3.0, 6), (2.3, 8), (1.9, 8), (1.65, 10))
#: The share of a band's sample rate that holds data. The rest lets its edges fade.
_USED = 0.75
#: The bands reach this far beyond the data, where those fades still ring.
_MARGIN, _RINGING_STEPS = PADDING / 2, 13
#: The constellation's polynomials are this far apart, and hold to this many cells either side.
_CELL, _CELL_REACH = 8 * DAY, 1.0
#: A band's filter follows the inverse noise to this share where the detector is at its best,
#: and more loosely where a signal has less to lose. It has at most this many lags.
_TAP_TOLERANCE, _LOOSEST, _MOST_LAGS = 3e-6, 1e-4, 32
#: In samples: how far the real series reach beyond the data, and their filters to each side.
_LEVEL_MARGIN, _LONGEST_LAG = 2048, 2048


def _band_limits(top: float) -> Floats:
    """Rows of (low, high), narrowest first."""
    narrowest = _USED * _RINGING_STEPS / _MARGIN
    limits = [(0.0, narrowest * 2 ** (k / 4)) for k in range(8)]
    for ratio, count in _FAMILIES:
        highs = 2 ** np.arange(
            np.log2(narrowest / (1 - 1 / ratio)), np.log2(ratio * top), 1 / count
        )
        limits += [(high / ratio, high) for high in highs]
    return np.array(sorted(limits, key=lambda pair: pair[1] - pair[0]))


def _geometry(whitener: Whitener, start: float, cell: float, cells: int) -> Floats:
    """Polynomials for the centre and for A's and E's tensors, shape (cells, 15, terms)."""
    terms = kernels.SIZES["geometry_terms"]
    z = _CELL_REACH * np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    at = Constellation.at(whitener.instrument.orbit, start + cell * (np.arange(cells)[:, None] + z))
    parts = at.tensors()[..., [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].reshape(cells, terms, 12)
    values = np.concatenate([at.centre, parts], axis=-1)
    rows = np.zeros((cells, values.shape[-1], kernels.SIZES["geometry_row"]))
    rows[..., :terms] = np.linalg.solve(np.vander(z, increasing=True), values).swapaxes(1, 2)
    return rows


def _deposit_filter() -> Floats:
    taps, phases = kernels.SIZES["deposit_taps"], kernels.SIZES["deposit_phases"]
    offsets = np.arange(1 - taps // 2, 1 + taps // 2) - np.linspace(0, 1, phases + 1)[:, None]
    return low_pass(offsets, taps // 2)


class BandedData:
    """Inner products of one data set with long-wavelength templates."""

    def __init__(self, whitener: Whitener, series: Floats) -> None:
        self._whitener = w = whitener
        f, n_fft = w.frequencies, w.n_fft
        # ⟨s,h⟩ = Σ weighted · H: back through the filter, the window and the TDI delays.
        weighted = fft.irfft(w.spectrum(series) * w.filter(f).conj(), n_fft)[:, : w.n] * w.window
        #: The transform of the series whose plain product with a strain H is ⟨s,h⟩.
        self.spectrum = fft.rfft(weighted, n_fft)[:, : f.size] * w.instrument.transfer(f).conj()
        # The window acts on TDI, which lags the strain H by half of its delays.
        lag = (4 if w.instrument.generation == 2 else 2) * w.instrument.arm_length / w.dt
        index = np.arange(w.n)
        self._window = np.interp(index + lag, index, w.window, right=0)
        self._duty = fft.rfft(self._window**2, n_fft) / n_fft
        self._limits = _band_limits(w.top)
        first, last = w.t0 - _MARGIN, w.end + _MARGIN
        cell = _CELL / w.instrument.orbit.turns_a_year
        self._table = kernels.BandTable(
            self._limits,
            _geometry(w, first - 2 * cell, cell, int((last - first) / cell) + 6),
            _deposit_filter(),
            [self._level(2**k) for k in range(kernels.SIZES["levels"])],
            first=first, last=last, top=w.top, geometry_start=first - 2 * cell,
            geometry_step=cell,
        )  # fmt: skip

    def _level(self, factor: int) -> tuple[float, float, Floats, Floats]:
        """The start, step, series and filter of the real samples at `factor` times the cadence."""
        w = self._whitener
        n, step, margin = w.n_fft // factor, w.dt * factor, _LEVEL_MARGIN // factor
        f = w.frequencies[: n // 2 + 1]
        fade = smooth_step((0.5 - f * step) / (0.5 - PASSBAND))
        window = np.pad(self._window, (0, w.n_fft - w.n))[::factor]
        series = np.vstack([fft.irfft(self.spectrum[:, : f.size] * fade, n), window])
        kernel = fft.irfft(2 * step * w.inverse_noise(f) * fade, n)
        held = np.arange(-margin, w.n // factor + margin) % n
        lags = np.arange(-_LONGEST_LAG, _LONGEST_LAG + 1) % n
        return w.t0 - margin * step, step, series.take(held, axis=1), kernel[lags]

    def _build(self, index: int) -> None:
        w, (low, high) = self._whitener, self._limits[index]
        span = w.n_fft * w.dt
        n = fft.fast_length((high - low) / _USED * span)
        step = span / n
        guard = 1 / step - (high - low)  # the two fades share it, and alias only onto each other
        bins = np.arange(max(1, int((low - guard) * span)), int((high + guard) * span) + 1)
        bins = bins[bins < self.spectrum.shape[1]]
        fade = smooth_step(1 + np.minimum(bins / span - low, high - bins / span) / guard)
        folded = np.zeros((2, 3 * n), complex)
        folded[:, bins - bins[:1] // n * n] = self.spectrum[:, bins] * fade
        y = fft.ifft(folded.reshape(2, 3, n).sum(axis=1), n)
        slow = self._duty[: n // 2 + 1]
        duty = n * fft.irfft(slow * smooth_step(2 - 4 * np.arange(slow.size) / n), n)
        before = min(_RINGING_STEPS, int(_MARGIN / step))
        count = min(n, int(w.n * w.dt / step) + 2 * before + 1)
        rows = np.roll([y[0].real, y[0].imag, y[1].real, y[1].imag, duty], before, axis=1)
        series = np.zeros((5, count + kernels.SIZES["slack"]), np.float32)
        series[:, :count] = rows[:, :count]
        taps = self._taps(low, high, step)
        gain = np.abs(taps).max() or 1.0
        taps = (taps / gain).astype(np.float32)
        self._table.set_band(index, w.t0 - before * step, step, series, taps, gain)

    def _taps(self, low: float, high: float, step: float) -> Floats:
        """The shortest filter at this step that follows the inverse noise across the band."""
        f = np.linspace(low, high, 8 * _MOST_LAGS)
        summary = step * self._whitener.inverse_noise(f)
        weight = 1 / (summary + 0.05 * summary.max() + 1e-300)
        best = step * self._whitener.inverse_noise(np.geomspace(*self._whitener.band)).max()
        tolerance = min(_LOOSEST, _TAP_TOLERANCE * best**0.5 / (summary.max() + 1e-300) ** 0.5)
        for lags in range(2, _MOST_LAGS + 1):
            angle = 2 * np.pi * step * np.outer(f, np.arange(lags + 1))
            basis = np.stack([np.cos(angle), np.sin(angle)], axis=-1).reshape(f.size, -1)
            basis[:, 2:] *= 2
            taps = np.linalg.lstsq(basis * weight[:, None], summary * weight, rcond=1e-5)[0]
            if np.std((basis @ taps - summary) * weight) < tolerance:
                break
        return taps.reshape(-1, 2)

    def _longest_first(self, states: Floats) -> Integers:
        """Templates share vector lanes, so those with equally long precessions go together."""
        eta, heavier = state.symmetric_mass_ratio(states), np.abs(states[:, state.FRACTION] - 0.5)
        left = states[:, state.COALESCENCE] - [[self._whitener.t0], [self._whitener.end]]
        u = (np.maximum(left, 0) * eta / states[:, state.MASS]) ** (3 / 8)
        return np.argsort((u[1] - u[0]) * (4 + 3 * (0.5 + heavier) / (0.5 - heavier)))

    def overlaps(self, states: Floats, pool: Executor | None = None, parts: int = 1) -> Floats:
        """Return rows of ⟨s,h₁⟩, ⟨s,h₂⟩ and ⟨h₁,h₁⟩ at unit amplitude."""
        order = self._longest_first(states) if len(states) > 8 else np.arange(len(states))
        size = 8 * -(-len(states) // (8 * parts))
        chunks = [states[order[i : i + size]] for i in range(0, len(states), size)]
        while True:
            results = list((pool.map if pool else map)(self._table.overlaps, chunks))
            missing = {int(index) for _, indices in results for index in indices}
            if not missing:
                break
            for index in missing:
                self._build(index)
        products = np.empty((len(states), 3))
        products[order] = np.concatenate([rows for rows, _ in results])
        return products

    def templates(self, states: Floats, samplings: Floats, count: int, size: int) -> Complexes:
        """Return complex strains H on even times, as `kernels.BandTable.templates` does."""
        return self._table.templates(np.ascontiguousarray(states), samplings, count, size)
