"""Finds and fits the steady tones in whitened data.

A tall peak of the spectrum is a tone if one constant amplitude explains it, and no binary's rising
frequency explains it better. The spectrogram cannot weigh such a peak down in a few days of data,
and a slow inspiral's template would take it for a source.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import minimize_scalar

from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.data.bands import Band
from spinmbh.data.tone import TERMS, Tone
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model.constants import DAY, YEAR

#: A tone counts if it has this squared SNR within so long a time. Noise reaches about 35, and no
#: inspiral stays on one frequency for longer.
_FAINTEST, _MIMICKED = 45.0, 10 * DAY
#: An envelope has this many samples, and the noise's level is the median over as many bins.
_SAMPLES = 64
#: So many tones are taken at a time, the loudest first. The Galaxy has hundreds, and the spectrum's
#: lines weigh those down. But that fails from this squared SNR on, so all such tones are taken.
_MOST_TONES, _HUGE = 6, 1e5
#: Such a tone's leakage raises the spectrum about it, but it still stands this far above that.
_ABOVE_SKIRTS = 2e3
#: A peak is left to the spectrum's lines if they bring its amplitude below this share.
_WEIGHED_DOWN = 0.7
#: A constant amplitude must explain this share of the power within so many bins of a tone.
_STEADY, _NEAR_BINS = 0.8, 4
#: A rising frequency is real if it gains this much squared SNR, which is three standard errors, and
#: a binary's if it would merge within this time.
_BY_NOISE, _SLOWEST = 9.0, 10 * YEAR
#: Radians by which a rising frequency may bend the phase at the data's ends. By the last, a
#: constant amplitude explains less than `_STEADY`.
_BENDS = np.geomspace(1e-4, 4, 60)
#: A stretch of time is weighed down once it has this many times the usual power, as a merger has.
_LOUD = 4.0


class _Envelope(NamedTuple):
    """A and E about one frequency at the times x from −1 to 1, in units of the noise's.

    `window` is what a constant of 1 would be there.
    """

    x: Floats
    values: Complexes
    window: Floats

    def fit(self, shapes: Floats | Complexes) -> tuple[Complexes, float]:
        """Return some shapes' coefficients in each channel, and the squared SNR they explain."""
        design = (shapes * self.window).T
        coefficients = np.linalg.lstsq(design, self.values.T)[0]
        return coefficients.T, 2 * float(np.sum(np.abs(design @ coefficients) ** 2))

    def turned(self, angle: Floats) -> "_Envelope":
        return self._replace(values=self.values * np.exp(-1j * angle))

    def best_turn(self) -> tuple[float, float]:
        """Return the phase at x = 1 that the best constant frequency adds, and its squared SNR."""

        def lost(turn: float) -> float:
            return -self.fit(np.exp(1j * turn * self.x)[None])[1]

        best = minimize_scalar(lost, bounds=(-2.5, 2.5), method="bounded", options={"xatol": 1e-7})
        return float(best.x), -float(best.fun)

    def without_crossings(self) -> "_Envelope":
        """Return it weighed down at the times at which an inspiral passes through."""
        weighed, powers = self, self.x ** np.arange(TERMS)[:, None]
        for _ in range(3):
            left = self.values - weighed.fit(powers)[0] @ powers * self.window
            power = np.mean(np.abs(left) ** 2, axis=0)
            share = np.maximum(power / (_LOUD * max(float(np.median(power)), 1)), 1) ** -0.5
            weighed = _Envelope(self.x, self.values * share, self.window * share)
        return weighed


class BandSpectrum:
    """One band's transform, with the times of mergers and glitches weighed down."""

    def __init__(self, whitener: Whitener, series: Whitened, index: int) -> None:
        self.band: Band = whitener.bands[index]
        band, samples = self.band, series.samples(index, 0, whitener.bands[index].n, np.float32)
        starts = np.linspace(0, band.n, _SAMPLES, endpoint=False).astype(int)
        power = np.add.reduceat(np.einsum("ct,ct->t", samples, samples), starts, dtype=float)
        power = np.maximum(power / (_LOUD * np.median(power) + 1e-300), 1)
        share = np.interp(np.arange(band.n), starts + band.n / (2 * _SAMPLES), 1 / power)
        self._n = fft.next_fast_len(band.n, real=True)
        self._spectrum = fft.rfft(samples * share.astype(np.float32), self._n)
        self._window = share * whitener.window_in(band, 0, band.n)
        self._duration = self._n * band.dt
        self._power = np.sum(np.abs(self._spectrum) ** 2, axis=0, dtype=float)
        blocks = np.pad(self._power, (0, -self._power.size % _SAMPLES), "reflect")
        #: The noise's mean power in one channel. The median of the sum of two is 1.68 times that.
        self._levels = np.median(blocks.reshape(-1, _SAMPLES), axis=1) / 1.68 + 1e-300

    def _envelope(self, frequency: float) -> tuple[_Envelope, float]:
        """The envelope about a frequency, and the amplitude in whitened data that is its unit."""
        centre, offsets = round(frequency * self._duration), fft.fftfreq(_SAMPLES, 1 / _SAMPLES)
        bins = (centre + offsets).astype(int)
        is_held = (bins > 0) & (bins < self._power.size)
        noise = np.sqrt(self._levels[centre // _SAMPLES])
        values = self._spectrum.take(bins, axis=1, mode="clip") * is_held / noise
        x = 2 * np.arange(_SAMPLES) / _SAMPLES - 1
        # The window's own transform, on fewer samples that hold all the bins that are used.
        stride = max(self._n // (64 * _SAMPLES), 1)
        t = np.arange(0, self.band.n, stride) / self._n
        beyond = frequency * self._duration - centre
        window = np.exp(-2j * np.pi * np.outer(offsets - beyond, t)) @ self._window[::stride]
        turn = np.exp(-1j * np.pi * beyond * (x + 1))
        return _Envelope(
            x, fft.ifft(values, norm="ortho") * turn,
            fft.ifft(window * is_held * stride / self._n, norm="ortho") * turn,
        ), 2 * noise / self._n  # fmt: skip

    def is_huge(self, frequency: Floats) -> Booleans:
        """Whether peaks are far above the model's noise, and above the skirts that they raise."""
        bins = np.rint(frequency * self._duration).astype(int)
        power, skirts = 2 * self._power[bins], self._levels[bins // _SAMPLES]
        return (power > _HUGE * (self._window @ self._window)) & (power > _ABOVE_SKIRTS * skirts)

    def peaks(self, least: float, only_huge: bool) -> list[tuple[float, float]]:
        """Return the squared SNRs and the frequencies of the tallest peaks above a squared SNR."""
        low, high = np.multiply(self.band.band, self._duration).astype(int)
        heights = 2 * self._power / np.repeat(self._levels, _SAMPLES)[: self._power.size]
        heights[: max(low, _NEAR_BINS)] = heights[high + 1 :] = 0
        tall = np.flatnonzero(heights > 0.4 * least)  # a tone may lie between two bins
        f = tall / self._duration
        is_free = (self.band.weighting.comb(f) > _WEIGHED_DOWN) & (not only_huge)
        tall, peaks = tall[is_free | self.is_huge(f)], list[tuple[float, float]]()
        while tall.size and len(peaks) < 2 * _MOST_TONES:
            peak = int(tall[heights[tall].argmax()])
            tall = tall[np.abs(tall - peak) > _NEAR_BINS]
            turn, score = self._envelope(peak / self._duration)[0].best_turn()
            peaks.append((score, (peak + turn / np.pi) / self._duration))
        return [peak for peak in peaks if peak[0] > least]

    def tone_at(self, frequency: float, least: float) -> Tone | None:
        """Return a peak as a tone with no amplitude yet, if it is one."""
        envelope = self._envelope(frequency)[0].without_crossings()
        turn, score = envelope.best_turn()
        near = np.exp(1j * np.pi * np.outer(np.arange(-_NEAR_BINS, _NEAR_BINS + 1), envelope.x))
        if score < max(least, _STEADY * (envelope.fit(near)[1] - 4 * len(near))):
            return None
        # A binary with a time τ left has ḟ = 3f/8τ, which bends the phase by πḟt².
        slowest = np.pi * 3 * frequency / (8 * _SLOWEST) * (self._duration / 2) ** 2
        bends = _BENDS[np.searchsorted(_BENDS, slowest / 3) :]
        scores = [envelope.turned(bend * envelope.x**2).best_turn()[1] for bend in bends]
        best = int(np.argmax(scores)) if scores else None
        if best is not None and bends[best] > slowest and scores[best] > score + _BY_NOISE:
            return None
        start = self.band.t0
        return Tone(frequency + turn / (np.pi * self._duration), start, start + self._duration)

    def refitted(self, tone: Tone) -> tuple[Tone, float]:
        """See `refitted`."""
        envelope, unit = self._envelope(tone.frequency)
        envelope = envelope.without_crossings()
        coefficients, score = envelope.fit(envelope.x ** np.arange(TERMS)[:, None])
        return tone.plus(coefficients * unit / self.band.filter(np.array([tone.frequency]))), score


def _holding(spectra: list[BandSpectrum], frequency: float) -> BandSpectrum:
    return next((each for each in spectra if frequency < each.band.band[1]), spectra[-1])


def new_tones(spectra: list[BandSpectrum], known: list[Tone], only_huge: bool) -> list[Tone]:
    """Return the loudest tones in all bands that lie apart from some known ones."""
    duration, tones = spectra[0].band.n * spectra[0].band.dt, list[Tone]()
    least = _FAINTEST * max(duration / _MIMICKED, 1)
    peaks = [peak for each in spectra for peak in each.peaks(least, only_huge)]
    for _, frequency in sorted(peaks, reverse=True):
        spectrum = _holding(spectra, frequency)
        is_wanted = len(tones) < _MOST_TONES or spectrum.is_huge(np.array(frequency))
        is_new = all(abs(t.frequency - frequency) * duration > _NEAR_BINS for t in known + tones)
        if is_wanted and is_new and (tone := spectrum.tone_at(frequency, least)):
            tones.append(tone)
    return tones


def refitted(spectra: list[BandSpectrum], tone: Tone) -> tuple[Tone, float]:
    """Return a subtracted tone with what is left of it added, and the squared SNR of that."""
    return _holding(spectra, tone.frequency).refitted(tone)
