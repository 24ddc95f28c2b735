"""The bank of IMRPhenomT mergers that merger_scan.py correlates with the data.

Its templates have the dominant harmonic alone, and equal spins along L̂.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from spinmbh.data.noise_level import galactic_share
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.filters import smooth_step
from spinmbh.model.prior import Prior
from spinmbh.search.triggers.merger_scan import Template, block_sizes
from spinmbh.waveforms.phenomt.track import PhenomTrack
from spinmbh.waveforms.track import AnyTrack, phase_spread

#: A template is at most this long. It leaves out the early inspiral that holds this share of the
#: power, whose many cycles would multiply the bank.
LENGTH, _EARLY = DAY, 0.12
#: In units of the mass: a template fades in over at least this time, and lasts so long after the
#: peak. A track's time counts from that end.
_SHORTEST_FADE, _RINGDOWN = 60.0, 60.0
#: Neighbours differ by this RMS phase, in radians, but by at most this share of their mass.
_SPACING, _LONGEST_STEP = 0.9, 0.22
#: Each line of the bank, as shares of the prior's ranges of δ and of the spin.
_LINES = ((0.3, 0.55), (0.3, -0.4), (0.7, 0.1), (0.8, 0.75), (0.85, -0.55), (0.95, 0.3))


def _first_time(whitener: Whitener, track: PhenomTrack) -> float:
    """When the part of a track that a template keeps begins."""
    t = track.times_between(-0.7 * LENGTH, 0, 100)
    power = np.cumsum(
        (whitener.wide_gain(track.frequency(t)) * track.amplitude(t)) ** 2 * np.gradient(t)
    )
    return min(
        float(np.interp(_EARLY * power[-1], power, t)), track.arrival - _SHORTEST_FADE * track.mass
    )


def _mass_step(whitener: Whitener, track: PhenomTrack) -> float:
    """The share by which the next track in the bank is heavier."""
    t = track.times_between(_first_time(whitener, track), 0, 100)
    _, rate, amplitude = track.chirp(t)
    power = (whitener.wide_gain(rate / (2 * np.pi)) * amplitude) ** 2 * np.gradient(t) + 1e-300
    return min(_SPACING / (phase_spread(rate * t, rate, power) + 1e-9), _LONGEST_STEP)


def _bank_track(asymmetry: float, spin: float, mass: float) -> PhenomTrack:
    return PhenomTrack(mass, asymmetry, spin, spin, -min(_RINGDOWN * mass, LENGTH / 4))


def bank_tracks(whitener: Whitener, prior: Prior) -> list[PhenomTrack]:
    """Return tracks that cover the prior, each over by time zero."""
    lightest, heaviest = np.multiply(prior.total_masses(), (0.9, 1.1)) * SOLAR_MASS
    masses = np.geomspace(lightest, heaviest, int(3 * np.log(heaviest / lightest)) + 2)
    least, most = ((ratio - 1) / (ratio + 1) for ratio in prior.mass_ratio)
    tracks = []
    for unequal, spinning in _LINES:
        asymmetry, spin = least + unequal * (most - least), spinning * prior.spin[1]
        of_mass = partial(_bank_track, asymmetry, spin)
        steps, mass = [_mass_step(whitener, of_mass(mass)) for mass in masses], float(lightest)
        while mass < heaviest:
            tracks.append(of_mass(mass))
            mass *= 1 + float(np.interp(mass, masses, steps))
    return tracks


def make_templates(whitener: Whitener, tracks: list[PhenomTrack]) -> list[Template]:
    """Return the tracks' templates."""
    _, block = block_sizes(whitener, LENGTH)
    period, top = block * whitener.dt, whitener.bands[-1].top
    f = np.arange(1, int(top * period)) / period
    gain, share = whitener.wide_gain(f), galactic_share(whitener.instrument, f)
    templates = []
    for track in tracks:
        # The complex chirp is sampled at twice its highest frequency, and faded out above the band.
        highest = min(2.5 * float(track.frequency(0.0)), top)
        n = fft.fast_length(2 * highest * period)
        first = _first_time(whitener, track)
        fade = min(0.4 * -first, LENGTH + first)
        t = -period / n * np.arange(int((fade - first) * n / period))
        phase, rate, amplitude = track.chirp(t)
        amplitude *= smooth_step((t - first + fade) / fade)
        amplitude *= smooth_step((1.8 - rate / (2 * np.pi * top)) / 0.7)
        # Reversed and conjugated, the chirp's inverse transform is its spectrum's conjugate.
        size = min(int(highest * period), f.size)
        spectrum = fft.ifft(amplitude * np.exp(1j * phase), n)[1 : size + 1].conj() * gain[:size]
        templates += Template.of(track, spectrum, share, block)
    return templates


def matching(whitener: Whitener, chirp: AnyTrack, arrival: float, eta: float) -> PhenomTrack:
    """Return the track without spins whose phase follows another family's chirp in the data."""
    t, power = whitener.power_along(chirp)
    track, weight = PhenomTrack(chirp.mass, (1 - 4 * eta) ** 0.5, 0.0, 0.0, arrival), np.sqrt(power)
    for _ in range(6):
        phase, rate, _ = track.chirp(t)
        slopes = np.column_stack([rate * (track.arrival - t), -rate, np.ones_like(t)])
        by_mass, later, _ = np.linalg.lstsq(
            slopes * weight[:, None], (chirp.phase(t) - phase) * weight
        )[0]
        mass = track.mass * float(np.exp(np.clip(by_mass, -0.3, 0.3)))
        track = replace(track, mass=mass, arrival=max(track.arrival + later, whitener.end))
    return track
