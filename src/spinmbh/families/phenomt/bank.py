"""The bank of IMRPhenomT mergers that the scan correlates with the data.

Its templates have the dominant harmonic alone, and equal spins along L̂.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from spinmbh.data.bands import shared_length
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt import cut_short
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.likelihood.bank import Bank, Template, TriggerStatistics, block_sizes
from spinmbh.model import fft
from spinmbh.model.chirp import Chirp
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.filters import smooth_step
from spinmbh.model.prior import Prior
from spinmbh.model.track import phase_spread

#: A template is at most this long. The last day holds most of a merger's squared SNR, and earlier
#: cycles would multiply the bank.
LENGTH = DAY
#: In units of the mass: a template fades in over at least this time, and lasts so long after the
#: peak. A track's time counts from that end. That is a cycle of the late inspiral, and five of the
#: ringdown's times of decay.
_SHORTEST_FADE, _RINGDOWN = 60.0, 60.0
#: Neighbours differ by at most this share of their mass. A heavy binary has so few cycles in the
#: band that its phase sets no limit, but its amplitude does.
_LONGEST_STEP = 0.22
#: In Hz: no template is cut off below this, where bandwidth costs little.
_LOWEST_CUT = 6e-3
#: In solar masses: a typical binary that is heard before its merger.
_TYPICAL_MASS = 2e6


class Fineness(NamedTuple):
    """How closely a bank follows its sources.

    Attributes
    ----------
    early, late
        A template leaves out these shares of the power: the first cycles, which would multiply the
        bank, and the highest frequencies, which would lengthen each correlation.
    spacing
        Neighbours differ by this RMS phase, in radians.
    lines
        Each line of masses, as shares of the prior's ranges of δ and of the spin, by rising δ.
    """

    early: float
    late: float
    spacing: float
    lines: tuple[tuple[float, float], ...]


#: The bank that gives the triggers, and a far smaller one that says where to run it.
FINE = Fineness(
    0.12, 0.02, 0.9, ((0.3, 0.55), (0.3, -0.4), (0.7, 0.1), (0.8, 0.75), (0.85, -0.55), (0.95, 0.3))
)
COARSE = Fineness(0.2, 0.15, 0.9, ((0.3, 0.1), (0.8, 0.5), (0.88, -0.4)))


def _kept(whitener: Whitener, track: PhenomTrack, fineness: Fineness) -> tuple[float, float]:
    """When the part of a track that a template keeps begins, and the frequency at which it ends."""
    t = track.times_between(-0.7 * LENGTH, 0, 100)
    _, rate, amplitude = track.chirp(t)
    f = rate / (2 * np.pi)
    power = np.cumsum((whitener.wide_gain(f) * amplitude) ** 2 * np.gradient(t))
    first = float(np.interp(fineness.early * power[-1], power, t))
    top = max(float(np.interp((1 - fineness.late) * power[-1], power, f)), _LOWEST_CUT)
    if top > 0.9 * f[-1]:  # the ringdown is kept, and spreads far in frequency
        top *= 1.15
    return min(first, track.arrival - _SHORTEST_FADE * track.mass), top


def _mass_step(whitener: Whitener, track: PhenomTrack, fineness: Fineness) -> float:
    """The share by which the next track in the bank is heavier."""
    first, top = _kept(whitener, track, fineness)
    t = track.times_between(first, 0, 100)
    _, rate, amplitude = track.chirp(t)
    f = rate / (2 * np.pi)
    power = (whitener.wide_gain(f) * amplitude) ** 2 * np.gradient(t) * (f <= top) + 1e-300
    return min(fineness.spacing / (phase_spread(rate * t, rate, power) + 1e-9), _LONGEST_STEP)


def _bank_track(asymmetry: float, spin: float, mass: float) -> PhenomTrack:
    return PhenomTrack(mass, asymmetry, spin, spin, -min(_RINGDOWN * mass, LENGTH / 4))


class PhenomBank(Bank):
    """A template without precession or harmonics gets about 60% of a merger's squared SNR."""

    length, track = LENGTH, PhenomTrack
    of_mergers = TriggerStatistics(38.0, 0.5, gain=-17.0, spread=9.0, later=2.0, bonus=5.0)
    of_pre_mergers = TriggerStatistics(36.0, 0.42, gain=-7.0, spread=6.0, later=4.0)

    def tracks(self, whitener: Whitener, prior: Prior, is_coarse: bool) -> list[PhenomTrack]:
        fineness = COARSE if is_coarse else FINE
        lightest, heaviest = np.multiply(prior.total_masses(), (0.9, 1.1)) * SOLAR_MASS
        masses = np.geomspace(lightest, heaviest, int(2 * np.log(heaviest / lightest)) + 2)
        least, most = ((ratio - 1) / (ratio + 1) for ratio in prior.mass_ratio)
        tracks = []
        for unequal, spinning in fineness.lines:
            asymmetry, spin = least + unequal * (most - least), spinning * prior.spin[1]
            of_mass = partial(_bank_track, asymmetry, spin)
            steps = np.log([_mass_step(whitener, of_mass(mass), fineness) for mass in masses])
            mass = 0.9 * SOLAR_MASS * prior.lightest_scanned((1 + asymmetry) / (1 - asymmetry))
            if unequal == fineness.lines[-1][0]:  # this line also stands for the least chirp masses
                ratio = prior.mass_ratio[1]
                chirp_mass = prior.lightest_scanned(ratio) * (ratio / (1 + ratio) ** 2) ** 0.6
                mass = min(mass, SOLAR_MASS * chirp_mass * ((1 - asymmetry**2) / 4) ** -0.6)
            while mass < heaviest:
                tracks.append(of_mass(mass))
                mass *= 1 + float(np.exp(np.interp(np.log(mass), np.log(masses), steps)))
        return tracks

    def templates(
        self, whitener: Whitener, tracks: list[PhenomTrack], is_coarse: bool
    ) -> list[Template]:
        fineness = COARSE if is_coarse else FINE
        _, block = block_sizes(whitener, LENGTH)
        period = block * whitener.dt
        f = np.arange(1, int(whitener.bands[-1].top * period)) / period
        gain = whitener.wide_gain(f)
        templates = []
        for track in tracks:
            first, top = _kept(whitener, track, fineness)
            highest = min(2.5 * float(track.frequency(0.0)), top, f[-1])
            # The complex chirp is sampled at twice its highest frequency, and faded out above that.
            n, fade = shared_length(int(2 * highest * period)), min(0.4 * -first, LENGTH + first)
            t = -period / n * np.arange(int((fade - first) * n / period))
            phase, rate, amplitude = track.chirp(t)
            amplitude *= smooth_step((t - first + fade) / fade)
            amplitude *= smooth_step((1.8 - rate / (2 * np.pi * highest)) / 0.7)
            # Reversed and conjugated, the chirp's inverse transform is its spectrum's conjugate.
            size, chirp = (
                int(highest * period),
                (amplitude * np.exp(1j * phase)).astype(np.complex64),
            )
            spectrum = fft.ifft(chirp, n)[1 : size + 1].conj() * gain[:size]
            templates += Template.of(track, spectrum, block)
        return templates

    def track_like(self, whitener: Whitener, chirp: Chirp) -> PhenomTrack:
        """That has no spins, and its phase follows the chirp's."""
        t, power = whitener.power_along(chirp)
        track, weight = (
            PhenomTrack(chirp.mass, (1 - 4 * chirp.eta) ** 0.5, 0.0, 0.0, chirp.arrival),
            np.sqrt(power),
        )
        end = min(whitener.end_for(chirp), chirp.arrival)
        for _ in range(6):
            phase, rate, _ = track.chirp(t)
            slopes = np.column_stack([rate * (track.arrival - t), -rate, np.ones_like(t)])
            by_mass, later, _ = np.linalg.lstsq(
                slopes * weight[:, None], (chirp.phase(t) - phase) * weight
            )[0]
            mass = track.mass * float(np.exp(np.clip(by_mass, -0.3, 0.3)))
            track = replace(track, mass=mass, arrival=max(track.arrival + later, end))
        return track

    def trials(self, mass: float) -> float:
        """The number of templates grows as M^(−5/4), and noise's best as twice its logarithm."""
        return 2.5 * max(float(np.log(_TYPICAL_MASS * SOLAR_MASS / mass)), 0.0)

    def cut_short(
        self, whitener: Whitener, series: Whitened, prior: Prior, track: PhenomTrack, score: float
    ) -> list[PhenomTrack]:
        return cut_short.guesses(whitener, series, prior, track, score)
