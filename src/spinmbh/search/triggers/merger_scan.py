"""Correlation of the data with the last days of simple chirps, over every time of coalescence.

Over those days LISA hardly turns, so A and E each get an amplitude and phase of their own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from spinmbh._core import scan as kernel
from spinmbh._types import Complexes, Floats
from spinmbh.data.noise_level import Swing, galactic_share
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.filters import smooth_step
from spinmbh.model.prior import Prior
from spinmbh.search.triggers.trigger import Trigger, phase_spread
from spinmbh.waveforms.mldc.track import Track

#: A template is this long, and the data go in blocks of four times that.
_LENGTH = 4.2 * DAY
#: Neighbours in the bank differ by this RMS phase, in radians.
_SPACING = 0.75
#: The step in mass that this allows is measured at intervals of this much in ln M.
_COARSE = 0.15
#: The bank's spin-orbit couplings, for spins up to 1.
_BETAS = (-4.5, -1.5, 1.5, 4.5)
#: Its mass ratios are about this factor apart.
_RATIO_STEP = 2.2
#: A template fades out by this multiple of its last frequency. Above that lies only the step of
#: an abrupt end, which can outshine the chirp but says nothing of the masses.
_HIGHEST = 1.6
#: A chirp is sampled at this multiple of that frequency, where its step's aliases are faint.
_OVERSAMPLING = 2.0
#: A template keeps the band that holds all but this share of its power.
_LOST = 0.02


def _chirp(whitener: Whitener, track: Track, t: Floats) -> Complexes:
    """The analytic strain at times t, faded in, and faded out above the band."""
    f, wave = track.wave(t)
    high, early = f > whitener.top, t < track.end - 0.8 * _LENGTH
    wave[high] *= smooth_step((1.2 - f[high] / whitener.top) / 0.2)
    wave[early] *= smooth_step((t[early] - track.end + _LENGTH) / (0.2 * _LENGTH))
    return wave


def bank_tracks(whitener: Whitener, prior: Prior) -> list[Track]:
    """Return tracks that cover the prior, each ending at time zero."""
    low, high = prior.mass_ratio
    count = int(np.log(high / low) / np.log(_RATIO_STEP)) + 1
    tracks = []
    for ratio in low * (high / low) ** ((np.arange(count) + 0.5) / count):
        eta = ratio / (1 + ratio) ** 2
        lightest, heaviest = np.multiply(prior.mass1, (0.7, 1.4)) * (1 + 1 / ratio) * SOLAR_MASS
        masses = np.geomspace(lightest, heaviest, int(np.log(heaviest / lightest) / _COARSE) + 2)
        for beta in np.multiply(_BETAS, prior.spin[1]).tolist():
            first = Track(float(lightest), float(eta), beta, 0.0)
            lead = -first.end / first.mass
            chirps = (Track(m, eta, beta, lead * m) for m in masses)
            steps, mass = [_mass_step(whitener, chirp) for chirp in chirps], first.mass
            while mass < heaviest:
                tracks.append(replace(first, mass=mass, arrival=lead * mass))
                mass *= 1 + float(np.interp(mass, masses, steps))
    return tracks


def _mass_step(whitener: Whitener, track: Track) -> float:
    """The share by which the next track in the bank is heavier."""
    t = -np.geomspace(_LENGTH, track.unit / 10, 100)
    f = track.frequency(t)
    power = (whitener.gain(f) * track.amplitude(t)) ** 2 * -t + 1e-300
    return min(_SPACING / phase_spread(2 * np.pi * f * t, f, power), 0.2)


@dataclass(frozen=True, eq=False)
class Template:
    """A chirp's conjugate spectrum from a first bin on, scaled so that |z|² is its squared SNR."""

    track: Track
    first: int
    spectrum: Complexes
    galactic_share: float


def _sizes(whitener: Whitener) -> tuple[int, int]:
    """The samples in a template, and in a block."""
    block = fft.fast_length(4 * _LENGTH / whitener.dt)
    return block // 4, block


def make_templates(whitener: Whitener, tracks: list[Track]) -> list[Template]:
    """Return the tracks' templates."""
    length, block = _sizes(whitener)
    f = np.arange(1, block // 2) / (block * whitener.dt)
    gain, share = whitener.gain(f), galactic_share(whitener.instrument, f)
    templates = []
    for track in tracks:
        last_frequency = float(track.frequency(track.end))
        size = min(int(_HIGHEST * last_frequency / f[0]), f.size)
        n = min(fft.fast_length(_OVERSAMPLING * size + 64), block)
        step = whitener.dt * block / n
        # Reversed and conjugated, the chirp's inverse transform is its spectrum's conjugate.
        chirp = _chirp(whitener, track, -step * np.arange(n * length // block))
        spectrum = fft.ifft(chirp, n)[1 : size + 1].conj() * gain[:size]
        spectrum *= smooth_step((_HIGHEST - f[:size] / last_frequency) / (_HIGHEST - 1))
        power = np.abs(spectrum) ** 2
        if not power.sum() > 0:
            continue
        first, last = np.searchsorted(np.cumsum(power) / power.sum(), [_LOST / 4, 1 - _LOST])
        kept = slice(first, last + 1)
        scale = np.sqrt(2 / (block * power[kept].sum()))
        spectrum = (scale * spectrum[kept]).astype(np.complex64)
        templates.append(Template(track, first + 1, spectrum, power @ share[:size] / power.sum()))
    return templates


@dataclass(frozen=True, eq=False)
class Blocks:
    """For each span of end times, the spectrum of the data about it, and when those begin."""

    spans: Floats
    spectra: Complexes
    origins: Floats

    @classmethod
    def of(cls, whitener: Whitener, whitened: Floats, spans: Floats) -> Blocks:
        """Transform whitened data; see `spans_of`."""
        w, (length, block) = whitener, _sizes(whitener)
        starts = ((spans[:, 0] - w.t0) // w.dt).astype(int) - length
        spectra = np.empty((len(spans), 2, block // 2 + 1), np.complex64)
        for spectrum, start in zip(spectra, starts, strict=True):
            held = whitened[:, max(start, 0) : max(start + block, 0)]
            spectrum[:] = fft.rfft(np.pad(held, ((0, 0), (max(-start, 0), 0))), block)
        return cls(spans, spectra, w.t0 + w.dt * starts)


def scan(
    whitener: Whitener, blocks: Blocks, swing: Swing, templates: list[Template]
) -> list[Trigger]:
    """Return the best chirp that ends within each span."""
    w, (length, block), spans = whitener, _sizes(whitener), blocks.spans
    best = [Trigger(Track(1.0, 0.25, 0.0, time), 0.0) for time in spans[:, 0]]
    scores = np.zeros(len(spans))
    swings = np.ascontiguousarray(swing.variance(spans.mean(axis=1), 1.0).T - 1)
    spectra, longest = blocks.spectra.view(np.float32), float(np.ptp(spans, axis=1).max())
    for template in templates:
        size = template.spectrum.size
        n = 1 << size.bit_length()
        n = 3 * n // 4 if size < 0.6 * n else n if size < 0.8 * n else 3 * n // 2
        step = block * w.dt / n
        inverse = fft.plan("ifft", (len(spans), 2, n), np.complex64, n)
        pairs = template.spectrum.view(np.float32)
        kernel.correlate(spectra, template.first, pairs, inverse.input_array.view(np.float32))
        inverse.execute()
        first = int(np.ceil(length * w.dt / step))
        last = min(n, first + int(longest / step) + 2)
        weights = 1 / (1 + swings * template.galactic_share)
        top, place = kernel.loudest(inverse.output_array.view(np.float32), first, last, weights)
        for i in (top > scores).nonzero()[0]:
            arrival = template.track.arrival + blocks.origins[i] + step * place[i]
            best[i] = Trigger(replace(template.track, arrival=arrival), float(top[i]))
            scores[i] = top[i]
    return best


def spans_of(whitener: Whitener, begin: float, end: float) -> Floats:
    """Cut a range of times into equal spans that each fit a block, shape (n, 2)."""
    length, block = _sizes(whitener)
    edges = np.linspace(begin, end, int((end - begin) / ((block - length - 2) * whitener.dt)) + 2)
    return np.column_stack([edges[:-1], edges[1:]])
