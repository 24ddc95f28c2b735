"""How much each frequency counts: the noise's spectrum, as the whitening filters need it.

A filter is a smooth gain for the differential strain H, divided by the TDI delays' transfer
function T, and times a comb that takes out the noise's narrow lines. Templates of the fast
likelihoods only pass through the smooth part, which is a few cycles long. The comb, which rings
for days, goes on the data's side, and so does a dip at TDI's null.
"""

from functools import cached_property

import numpy as np
from scipy.fft import dct, idct, next_fast_len
from scipy.ndimage import gaussian_filter1d

from spinmbh._types import Complexes, Floats
from spinmbh.model.filters import smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.noise import TabulatedNoise

#: Corners of the spectrum are rounded over this width in ln f. That keeps the smooth filter a few
#: cycles long. Power laws and gentle curves are left as they are.
_ROUNDING = 0.07
#: The spectrum is tabulated at this many points for each such width.
_POINTS = 100
#: Up to this share of TDI's first null, dividing by T is harmless.
SAFE_SHARE = 0.45
#: Second-generation TDI has the factor 1 − D⁴, whose null at 30 mHz moves by a percent with the
#: arms. Its inverse is damped where its square falls to the first of these, which costs about
#: 1.5 mHz of the band. Below the second, the noise over |T|² is bridged from either side.
_DAMPED, _BRIDGED = 0.15**2, 0.3
#: The noise over |T|² diverges at the null of 1 − D², so it is held beyond this share of that.
_LAST_SHARE = 0.85
#: The comb is tabulated at this many points for each row of the lines. Its response fades over this
#: share of its ringing.
_COMB_POINTS, _COMB_FADE = 32, 0.4
#: Seconds after which the dip at the null has stopped ringing.
_DIP_RINGING = 2e4


def first_null(instrument: Instrument) -> float:
    """Return the lowest frequency at which TDI is blind."""
    return 1 / ((4 if instrument.generation == 2 else 2) * instrument.arm_length)


class Weighting:
    """The noise of one instrument, between two frequencies in Hz."""

    def __init__(self, instrument: Instrument, low: float, top: float) -> None:
        self.instrument, self._low, self._top = instrument, low, top
        self._reaches_null = top > 1.1 * SAFE_SHARE * first_null(instrument)
        noise = instrument.noise
        self._table = noise if isinstance(noise, TabulatedNoise) else None
        #: The seconds for which the comb rings: zero if the noise has no lines.
        self.ringing = 0.0
        if self._table is not None and self._table.lines is not None:
            self.ringing = 1 / float(np.diff(self._table.lines[0]).min())

    @cached_property
    def _log_f(self) -> Floats:
        return np.arange(np.log(self._low / 4), np.log(self._top * 2), _ROUNDING / _POINTS)

    @cached_property
    def _log_floor(self) -> Floats:
        """ln(S/|T|²) without the lines."""
        instrument, f = self.instrument, np.exp(self._log_f)
        if self._reaches_null:
            f = np.minimum(f, _LAST_SHARE / (2 * instrument.arm_length))
        floor = instrument.psd(f) / (1 if self._table is None else self._table.line_factors(f))
        raw = np.log(floor / np.abs(instrument.transfer(f)) ** 2)
        if self._reaches_null:
            clear = (instrument.generation_gain(f) > _BRIDGED) | (f < first_null(instrument) / 2)
            raw = np.interp(self._log_f, self._log_f[clear], raw[clear])
        once = gaussian_filter1d(raw, _POINTS, truncate=6)
        return 2 * once - gaussian_filter1d(once, _POINTS, truncate=6)

    @cached_property
    def _mean_comb(self) -> Floats:
        """The share of the weight that the lines leave, smoothed."""
        assert self._table is not None
        return gaussian_filter1d(1 / self._table.line_factors(np.exp(self._log_f)), _POINTS)

    def inverse_noise(self, f: Floats) -> Floats:
        """Return |T|²/S, the smooth weight of the differential strain, at positive frequencies."""
        log_f = np.log(f)
        weight = np.exp(-np.interp(log_f, self._log_f, self._log_floor))
        return weight * np.interp(log_f, self._log_f, self._mean_comb) if self.ringing else weight

    @cached_property
    def _comb_table(self) -> tuple[Floats, Floats]:
        """The comb, with its response in time faded to zero by `ringing`.

        Left to ring on, 0.5% of a signal would lie beyond the piece that is kept of it.
        """
        assert self._table is not None
        step = 1 / (_COMB_POINTS * self.ringing)
        f = step * np.arange(next_fast_len(int(1.2 * self._top / step)) + 1)
        mean = np.interp(np.log(np.maximum(f, 1e-12)), self._log_f, self._mean_comb)
        response = dct((self._table.line_factors(f) * mean) ** -0.5, 1)
        t = np.arange(f.size) / (2 * f[-1])
        return f, idct(response * smooth_step((1 - t / self.ringing) / _COMB_FADE), 1)

    def comb(self, f: Floats) -> Floats:
        """Return the whole filter over its smooth part. Its square is 1 on average."""
        return np.interp(f, *self._comb_table) if self.ringing else np.ones_like(f)

    def rough(self, f: Floats) -> Floats:
        """Return the filter's narrow features: the comb, and the dip at the null."""
        return self.comb(f) * self.null_dip(f)

    @cached_property
    def _summed_rough(self) -> tuple[Floats, Floats]:
        f = np.arange(0, self._top * 2, 1 / (2 * (self.ringing or _DIP_RINGING)))
        return f, np.cumsum(self.rough(f) ** 2) * f[1]

    def rough_between(self, low: Floats, high: Floats) -> Floats:
        """Return the RMS of `rough` over ranges of frequency."""
        f, total = self._summed_rough
        low, high = np.clip(low - f[1], 0, f[-2]), np.minimum(high + f[1], f[-1])
        return np.sqrt((np.interp(high, f, total) - np.interp(low, f, total)) / (high - low) + 1e-6)

    def null_dip(self, f: Floats) -> Floats:
        """Return the share of a wave's amplitude that the damping at the null leaves."""
        if not self._reaches_null or self.instrument.generation != 2:
            return np.ones_like(f)
        square = self.instrument.generation_gain(f) + 1e-300
        return square / (square + _DAMPED * smooth_step(2 * f / first_null(self.instrument) - 1))

    def undoing_delays(self, gain: Floats, f: Floats) -> Complexes:
        """Return the filter for TDI series that gives the differential strain a gain."""
        return gain * self.null_dip(f) / self.instrument.transfer(np.maximum(f, 1e-9))
