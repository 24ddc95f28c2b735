"""The bank of 2008 inspirals that the scan correlates with the data."""

from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc.constants import SOLAR_MASS
from spinmbh.likelihood.bank import Bank, Template, TriggerStatistics, block_sizes
from spinmbh.model import fft
from spinmbh.model.chirp import Chirp, u_at_frequency
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.prior import Prior
from spinmbh.model.track import phase_spread

#: A template is this long. It then holds most of a merger's squared SNR, and a longer one would
#: multiply the bank.
LENGTH = 4.2 * DAY
#: Neighbours in the bank differ by this RMS phase, in radians. A source midway then loses 13% of
#: its squared SNR.
_SPACING = 0.75
#: The coarse bank's spacing, and its two spin-orbit couplings.
_COARSE_SPACING, _COARSE_BETAS = 1.2, (-3.0, 3.0)
#: The step in mass that this allows is measured at intervals of this much in ln M. It changes
#: smoothly, and is interpolated between them.
_MEASURED_EVERY = 0.15
#: The bank's spin-orbit couplings, for spins up to 1. They cut the range of about ±6 that most
#: binaries have into four equal parts.
_BETAS = (-4.5, -1.5, 1.5, 4.5)
#: Its mass ratios are about this factor apart. Over a few days, mass and spin make up for most of a
#: wrong ratio.
_RATIO_STEP = 2.2
#: A template fades out by this multiple of its last frequency. Above that lies only the step of
#: an abrupt end, which can outshine the chirp but says nothing of the masses.
_HIGHEST = 1.6
#: It has also faded out by this multiple of the band's top. The data hold nothing there.
_BEYOND_BAND = 1.2
#: A chirp is sampled at this multiple of its highest frequency, where its step's aliases are faint.
_OVERSAMPLING = 2.0


def _chirp(whitener: Whitener, track: Chirp, t: Floats) -> Complexes:
    """The analytic strain at times t, faded in, and faded out above the band."""
    f, wave = track.wave(t)
    high, early = f > whitener.top, t < -0.8 * LENGTH
    wave[high] *= smooth_step((_BEYOND_BAND - f[high] / whitener.top) / (_BEYOND_BAND - 1))
    wave[early] *= smooth_step((t[early] + LENGTH) / (0.2 * LENGTH))
    return wave


def _bank_track(whitener: Whitener, eta: float, beta: float, mass: float) -> Chirp:
    """The track that is over at time zero. A light binary leaves the band days before its end."""
    track = Chirp(mass, eta, beta, 0.0)
    leaving = u_at_frequency(_BEYOND_BAND * whitener.top, mass)
    return replace(track, arrival=-float(track.time_at(max(track.end_u, leaving))))


def _mass_step(whitener: Whitener, track: Chirp, spacing: float) -> float:
    """The share by which the next track in the bank is heavier."""
    t = -np.geomspace(LENGTH, track.unit / 10, 100)
    f = track.frequency(t)
    power = (whitener.gain(f) * track.amplitude(t)) ** 2 * -t + 1e-300
    return min(spacing / (phase_spread(2 * np.pi * f * t, f, power) + 1e-9), 0.2)


class InspiralBank(Bank):
    """A plain chirp gets 70% of a merger's squared SNR, and 30 to 70% of a long inspiral's."""

    length, track = LENGTH, Chirp
    of_mergers = TriggerStatistics(42.0, 0.69, gain=-9.0, spread=8.0, later=2.0)
    of_pre_mergers = TriggerStatistics(29.0, 0.34, gain=19.0, spread=7.0, later=5.0)

    def tracks(self, whitener: Whitener, prior: Prior, is_coarse: bool) -> list[Chirp]:
        spacing, betas = (_COARSE_SPACING, _COARSE_BETAS) if is_coarse else (_SPACING, _BETAS)
        low, high = prior.mass_ratio
        count = int(np.log(high / low) / np.log(_RATIO_STEP)) + 1
        tracks = []
        for ratio in low * (high / low) ** ((np.arange(count) + 0.5) / count):
            eta = ratio / (1 + ratio) ** 2
            totals = np.clip(np.multiply(prior.mass1, 1 + 1 / ratio), *prior.total_masses())
            lightest, heaviest = totals * (0.7, 1.4) * SOLAR_MASS
            masses = np.geomspace(
                lightest, heaviest, int(np.log(heaviest / lightest) / _MEASURED_EVERY) + 2
            )
            for beta in np.multiply(betas, prior.spin[1]).tolist():
                of_mass = partial(_bank_track, whitener, float(eta), beta)
                steps, mass = (
                    [_mass_step(whitener, of_mass(m), spacing) for m in masses],
                    float(lightest),
                )
                while mass < heaviest:
                    tracks.append(of_mass(mass))
                    mass *= 1 + float(np.interp(mass, masses, steps))
        return tracks

    def templates(self, whitener: Whitener, tracks: list[Chirp], is_coarse: bool) -> list[Template]:
        length, block = block_sizes(whitener, LENGTH)
        f = np.arange(1, block // 2) / (block * whitener.dt)
        gain = whitener.gain(f)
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
            templates += Template.of(track, spectrum, block)
        return templates

    def track_like(self, whitener: Whitener, chirp: Chirp) -> Chirp:
        return chirp
