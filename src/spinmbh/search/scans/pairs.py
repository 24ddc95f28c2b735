"""The two chirps of a bank that together explain most of one stretch of data.

Two chirps with the matches z₁ and z₂ and the overlap ρ explain, in each channel, the squared SNR

    |z₁|² + |z₂ − ρ z₁|² / (1 − |ρ|²).
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood.bank import BLOCK_LENGTHS, Template, block_sizes
from spinmbh.model import fft
from spinmbh.search.scans.bank_scan import Blocks
from spinmbh.search.scans.trigger import Trigger

#: So many peaks of single chirps are tried as the first of a pair, each with every second. Where
#: two mergers interfere, the best few can all lie between them.
_FIRSTS = 40
#: Chirps that overlap by more than this are no pair, but one chirp and its derivative.
_ALIKE = 0.8


class Pair(NamedTuple):
    """Two triggers, the louder first, and the fainter one's part of their fit, whitened."""

    triggers: list[Trigger]
    fainter_chirp: Whitened


def _power(matches: Complexes) -> Floats:
    """The squared SNR of matches whose first axis is the channel."""
    return np.sum(np.abs(matches) ** 2, axis=0)


def best_pair(
    whitener: Whitener, length: float, series: Whitened, span: tuple[float, float],
    templates: list[Template],
) -> Pair:  # fmt: skip
    """Return the best two chirps whose templates, of so many seconds, end within a span."""
    blocks = Blocks.of(whitener, length, series, np.array([span]))
    spectrum, origin = blocks.spectra[0], blocks.origins[0]
    _, block = block_sizes(whitener, length)
    bins = max(template.first + template.spectrum.size for template in templates)
    spectra = np.zeros((len(templates), bins), np.complex64)
    for row, template in zip(spectra, templates, strict=True):
        row[template.first :][: template.spectrum.size] = template.spectrum
    squares = np.sum(np.abs(spectra) ** 2, axis=1)

    n = BLOCK_LENGTHS * fft.fast_length(1.5 * bins / BLOCK_LENGTHS)
    ends = origin + block * whitener.dt / n * np.arange(n)
    lags = np.flatnonzero((span[0] < ends) & (ends < span[1]))
    z = n * fft.ifft(spectrum[:, None, :bins] * spectra, n)[..., lags]
    alone = _power(z)
    is_peak = (alone > np.roll(alone, 1, axis=1)) & (alone >= np.roll(alone, -1, axis=1))
    firsts = np.argsort(-alone * is_peak, axis=None, kind="stable")[:_FIRSTS]

    # A block is several templates long, so a share of its bins gives their overlaps.
    sparse = np.ascontiguousarray(spectra[:, ::BLOCK_LENGTHS])
    sparse /= np.linalg.norm(sparse, axis=1, keepdims=True) + 1e-30

    @cache
    def overlaps(i: int) -> Complexes:
        """Those of each template with one, at each difference of two lags."""
        short, apart = n // BLOCK_LENGTHS, np.arange(1 - lags.size, lags.size)
        return short * fft.ifft(sparse * sparse[i].conj(), short).take(apart, axis=1, mode="wrap")

    def with_best_second(i: int, lag: int) -> tuple[float, list[tuple[int, int, Complexes]]]:
        """The pair's squared SNR, and each chirp's template, lag and amplitudes."""
        rho = overlaps(i)[:, lags.size - 1 - lag :][:, : lags.size]
        unshared = np.where(np.abs(rho) < _ALIKE, 1 - np.abs(rho) ** 2, np.inf)
        left = z - rho * z[:, i, lag, None, None]
        added = _power(left) / unshared
        j, other = divmod(int(added.argmax()), lags.size)
        second = left[:, j, other] / unshared[j, other]
        first = z[:, i, lag] - rho[j, other].conj() * second
        return alone[i, lag] + added[j, other], [(i, lag, first), (j, other, second)]

    fits = (with_best_second(*divmod(int(place), lags.size)) for place in firsts)
    _, members = max(fits, key=lambda fit: fit[0])
    members.sort(key=lambda member: -_power(member[2]))
    triggers = []
    for i, lag, amplitudes in members:
        track = templates[i].track
        track = replace(track, arrival=track.arrival + float(ends[lags[lag]]))
        triggers.append(Trigger(track, float(_power(amplitudes))))

    i, lag, amplitudes = members[1]
    delay = np.exp(-2j * np.pi * np.arange(bins) * lags[lag] / n)
    fainter = np.outer(amplitudes, spectra[i].conj() * delay / squares[i])
    start = round((origin - whitener.t0) / whitener.dt)
    return Pair(triggers, whitener.of_smooth_spectrum(fainter, start, block))
