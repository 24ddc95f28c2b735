"""From data to their inner product, and to the series that it whitens."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from spinmbh._types import Floats, Mapper
from spinmbh.data import gaps
from spinmbh.data.bad_samples import bad_runs
from spinmbh.data.bands import HIGH_FADE
from spinmbh.data.conditioning import decimated, decimated_between, fading_window, runs, trend_of
from spinmbh.data.inpainting import Inpainting
from spinmbh.data.tdi import TDIData, as_searched
from spinmbh.data.tone import Tone, without_tones
from spinmbh.data.weighting import SAFE_SHARE, first_null
from spinmbh.data.whitened import Piece, Whitened
from spinmbh.data.whitening import Layout, Whitener
from spinmbh.errors import InputError
from spinmbh.model.constants import DAY
from spinmbh.model.filters import PASSBAND, decimate, decimation_reach
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import TabulatedNoise
from spinmbh.model.orbit import TabulatedOrbit

#: Hz. The 2008 challenge quotes its SNRs over this band.
DEFAULT_BAND = (1e-5, 6e-3)
#: A day holds a few cycles at 0.03 mHz, where the slowest signals are.
SHORTEST = DAY
#: Seconds. That is three times the longest mission.
LONGEST = 1e9
#: Hz. A wide band is split at the first of these if it reaches the second.
_CROSSOVER, _WORTH_SPLITTING = 6e-3, 1.2e-2
#: Hz. Its lowest part ends near this, where a signal's samples in all parts together are fewest.
_SLOW_TOP = 1e-3
#: A wide band ends at this share of 1/2L, where every TDI channel is blind: at 45 mHz today.
_WIDEST = 0.751
#: Seconds. The trend is found under so slow a fade that a loud inspiral leaks nothing into it.
_TREND_FADE = 7200.0
#: The band may pass the ends of a noise table by this factor without a warning.
_BEYOND_TABLE = 1.1


def checked_band(band: Sequence[float]) -> tuple[float, float]:
    """Return the band's edges in Hz, or refuse them."""
    try:
        low, high = map(float, band)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 5e-6 <= low <= high / 2 < np.inf:
        raise InputError(
            f"the band must be two frequencies in Hz, from 5e-6 up and an octave or more apart, "
            f"not {band}"
        )
    return low, high


class Preparation:
    """Data on their way to being whitened.

    Parameters
    ----------
    gates
        The starts and ends of further intervals to treat as gaps.
    wide
        Only a wide band may pass TDI's first null: the 2008 waveform's fast response, an expansion
        in the arm's length, fails near it.
    each
        Maps a function over blocks of the data.
    inpaint
        If False, the data fade at every gap, as they do at their ends.
    tones
        Those to subtract.

    Attributes
    ----------
    whitener, series
        The inner product, and A and E in its main band, detrended and with zeros for the gaps.
    warnings
        What an analyst should know about the gaps and the noise table.
    """

    def __init__(
        self, data: TDIData, band: Sequence[float] = DEFAULT_BAND,
        gates: Sequence[Sequence[float]] = (), wide: bool = False, each: Mapper = map,
        inpaint: bool = True, tones: Sequence[Tone] = (),
    ) -> None:  # fmt: skip
        data, self._each = as_searched(data), each
        instrument = data.known_instrument()
        main_band, factor, layout = _layout_for(data, band, wide)
        _check_span(data, instrument)
        dt, self._speedup = factor * data.dt, layout.speedup or 1
        self._finest_factor = factor // self._speedup
        bad, self.warnings = bad_runs(data)
        gated = [(int((a - data.t0) / data.dt), int((b - data.t0) / data.dt) + 1) for a, b in gates]
        self._data = without_tones(gaps.with_gaps(data, bad + gated), tones)
        self.warnings += _about_table(instrument, main_band[0], layout.highest or main_band[1])

        series = decimated(self._data, factor, each)
        usable = np.isfinite(series[0])
        series[:, ~usable] = 0
        inner = [(first, end) for first, end in runs(~usable) if first > 0 and end < usable.size]
        filled, bridged = list[gaps.Gap](), usable.copy()
        if inpaint:
            filled, inner = self._to_fill(inner, dt)
            for first, end in inner:
                bridged[first:end] = True
        fade = fading_window(bridged, dt)
        if fade @ usable * dt < SHORTEST / 2:
            raise InputError(f"{data.name}: gaps leave less than half a day of usable data")
        if not series.any():
            raise InputError(f"{data.name}: the data are all zero in A and E")
        self._trend = trend_of(series, fading_window(usable, dt, _TREND_FADE), dt)
        self.series = (series - self._trend) * usable
        self._has_fills = bool(filled)
        for first, end in inner if filled else ():
            self.series[:, first:end] = self._across_gap(first, end)
        self.whitener = Whitener(instrument, main_band, data.t0, dt, fade, data.dt, layout, filled)
        self._filled_by: Inpainting | None = None
        self._fills: list[list[Piece]] = []

    def _to_fill(self, inner: list[gaps.Gap], dt: float) -> tuple[list[gaps.Gap], list[gaps.Gap]]:
        """The gaps to inpaint at the finest cadence, and at the main one, where they are wider."""
        speedup, within = self._speedup, []
        for first, end in inner:
            samples = decimated_between(
                self._data, self._finest_factor, first * speedup, end * speedup
            )
            missing = runs(~np.isfinite(samples[0] + samples[1]))
            within.append([(first * speedup + a, first * speedup + b) for a, b in missing])
        fillable = set(gaps.fillable([gap for own in within for gap in own], dt / speedup))
        kept = [fillable.issuperset(own) for own in within]
        if crowded := sum(len(own) for own in within) - len(fillable):
            self.warnings.append(
                f"{crowded:,} gaps are too close together to be inpainted, so each costs up to an "
                "hour of data to either side"
            )
        return [gap for own in compress(within, kept) for gap in own], list(compress(inner, kept))

    def _finest(self, first: int, end: int) -> Floats:
        """A range of A and E at the highest band's cadence, with zeros in the gaps."""
        samples = decimated_between(self._data, self._finest_factor, first, end)
        if self._has_fills:  # no band but the lowest hears the trend, unless a gap cuts it
            start, skipped = divmod(first, self._speedup)
            near = np.arange(start, end // self._speedup + 2)
            knots = self._trend.take(near, axis=1, mode="clip")
            shares = np.arange(self._speedup) / self._speedup
            trend = knots[:, :-1, None] + np.diff(knots)[..., None] * shares
            samples = samples - trend.reshape(2, -1)[:, skipped : skipped + samples.shape[1]]
        samples[~np.isfinite(samples)] = 0
        return samples

    def _across_gap(self, first: int, end: int) -> Floats:
        """A range of the main band's samples whose decimation meets the zeros of a gap."""
        start, speedup = max(first - decimation_reach(self._speedup), 0), self._speedup
        samples = self._finest(start * speedup, (end + decimation_reach(speedup)) * speedup)
        return decimate(samples, speedup)[:, first - start : end - start]

    def whitened(self, whitener: Whitener) -> Whitened:
        """Return the data whitened in every band, by this inner product or one for other noise."""
        if len(whitener.bands) == 1:
            return Whitened(whitener(self.series))
        main, highest = whitener.faded(self.series, self._finest)
        if self._filled_by is not whitener.inpainting:
            fills = partial(whitener.inpainting.fills, series=highest)
            self._fills = list(self._each(fills, range(len(whitener.bands))))
            self._filled_by = whitener.inpainting
        whitened = whitener.filtering.of_data(main, highest, self._fills, self._each)
        return whitened.with_precision(float)


def prepare(
    data: TDIData, band: Sequence[float] = DEFAULT_BAND, gates: Sequence[Sequence[float]] = (),
    wide: bool = False,
) -> tuple[Whitener, Floats]:  # fmt: skip
    """Return the `whitener` and the `series` of a `Preparation`."""
    prepared = Preparation(data, band, gates, wide)
    return prepared.whitener, prepared.series


def whitener_for(
    instrument: Instrument, t0: float, dt: float, n: int, band: Sequence[float], wide: bool
) -> Whitener:
    """Return the inner product of n samples without gaps, before any have been taken."""
    unseen = np.broadcast_to(0.0, n)
    data = TDIData({"A": unseen, "E": unseen}, dt, t0, instrument, "the observation")
    main_band, factor, layout = _layout_for(data, band, wide)
    _check_span(data, instrument)
    fade = fading_window(np.ones(-(-n // factor), bool), factor * dt)
    return Whitener(instrument, main_band, t0, factor * dt, fade, dt, layout)


def _layout_for(
    data: TDIData, band: Sequence[float], wide: bool
) -> tuple[tuple[float, float], int, Layout]:
    """The main band, the factor on the data's cadence that it allows, and the other bands."""
    instrument, (low, highest) = data.known_instrument(), checked_band(band)
    limit = _WIDEST / (2 * instrument.arm_length) if wide else SAFE_SHARE * first_null(instrument)
    highest = min(highest, PASSBAND / data.dt / (1 + HIGH_FADE), limit)
    if highest < 2 * low:
        raise InputError(f"{data.name}: a cadence of {data.dt:g} s is too slow for the band")
    split = wide and highest >= _WORTH_SPLITTING and low <= _CROSSOVER / 2
    high = _CROSSOVER if split else highest
    upper_factor = _decimation(data.dt, highest)
    factor = upper_factor * _decimation(data.dt * upper_factor, high)
    layout = Layout()
    if wide and low <= _SLOW_TOP / 2 <= high / 4:
        layout = Layout(slowdown=_decimation(data.dt * factor, _SLOW_TOP))
    if split:
        n_upper = -(-len(data) // upper_factor)
        layout = Layout(layout.slowdown, highest, factor // upper_factor, n_upper)
    return (low, high), factor, layout


def _about_table(instrument: Instrument, low: float, high: float) -> list[str]:
    if not isinstance(instrument.noise, TabulatedNoise):
        return []
    first, last = instrument.noise.frequencies[[0, -1]]
    if first < _BEYOND_TABLE * low and high < _BEYOND_TABLE * last:
        return []
    return [
        f"the noise table runs from {first:.3g} to {last:.3g} Hz, but the band from {low:.3g} to "
        f"{high:.3g} Hz, so its end values are taken beyond it; give a longer table, or --band"
    ]


def _decimation(dt: float, high: float) -> int:
    """The largest factor on a cadence that keeps a band whole."""
    return max(1, int(PASSBAND / (high * (1 + HIGH_FADE)) / dt + 1e-9))


def _check_span(data: TDIData, instrument: Instrument) -> None:
    if data.duration < SHORTEST:
        raise InputError(
            f"{data.name}: {data.duration:g} s of data are too short to search; a day is the least"
        )
    if data.duration > LONGEST:
        raise InputError(f"{data.name}: {data.duration:g} s of data are beyond the limit of 1e9 s")
    orbit = instrument.orbit
    if isinstance(orbit, TabulatedOrbit) and (
        data.t0 < orbit.times[0] - DAY or data.t0 + data.duration > orbit.times[-1] + DAY
    ):
        raise InputError(
            f"{data.name}: the orbit table covers {orbit.times[0]:g} to {orbit.times[-1]:g} s, "
            f"but the data run from {data.t0:g} to {data.t0 + data.duration:g} s"
        )
