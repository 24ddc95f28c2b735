"""The lite full-TDI response to any strain with a merger.

TDI is a linear filter that changes slowly as LISA moves. At a time t it reads the strain at a few
dozen delays d with weights w (light_paths.py), so its transfer function is
R(f; t) = Σ w exp(2πifd).

The strain is cut into overlapping pieces, each sampled as fast as its own frequencies need. A piece
goes through R as it is at a few times, and the outputs are blended by Lagrange's polynomials in
time. That is what makes the response lite: light is followed at some hundred times, not at every
sample, and yet nothing is expanded in the arms' length.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft
from scipy.special import ndtr

from spinmbh._types import Complexes, Floats
from spinmbh.model.constants import DAY
from spinmbh.model.filters import PASSBAND
from spinmbh.model.instrument import Instrument
from spinmbh.model.light_paths import light_paths

#: In units of the mass: the last piece takes over at the first of these times and ends at the
#: second, when the ringdown has died away.
_MERGER, _END = -600.0, 400.0
#: The last piece is sampled at this share of the mass, and at a third of the output's cadence
#: within these limits in seconds. The precessing models have a kink at their peak, whose aliases
#: fall as the square of the step; at 3e7 solar masses they are then 5e-5 of the SNR.
_MERGER_STEP, _LONGEST_MERGER_STEP = 0.15, (1.5, 4.0)
#: Each earlier piece begins this many times further from the merger, but lasts at most a month,
#: over which a quartic in time follows LISA's motion to 3e-5.
_GROWTH, _LONGEST = 5.0, 32 * DAY
_KNOTS = 5
#: A piece's Nyquist frequency over its highest. The margin holds what the cross-fades spread.
_OVERSAMPLING = 1.5
#: A cross-fade is the Gaussian's integral, this many cycles wide, and followed for so many widths.
_FADE_CYCLES, _FADE_REACH = 1.8, 5.0
#: The low-pass filter of the output rings for this many samples.
_RINGING = 70
#: A table of the orbit need not reach further beyond the data than this.
_BEYOND = DAY


class Strain(Protocol):
    """One source's polarisations at the barycentre: all that the response needs of a model."""

    #: Rows u, v and n: the axes of the polarisations, and the direction to the source.
    axes: Floats
    #: The time of the merger, and the total mass, in seconds.
    coalescence_time: float
    mass: float

    def polarizations(self, t: Floats) -> Complexes:
        """Return h₊ − i h× at any times."""

    def highest_frequency(self, t: Floats) -> Floats:
        """Return a bound, in Hz, on the inspiral's frequencies up to these times."""


class _Edge(NamedTuple):
    """Where one piece gives way to the next, in LISA's time."""

    time: float
    width: float


class _Piece(NamedTuple):
    """A part of the strain, and the output samples `first` to `first + size` that it touches."""

    rise: _Edge
    fall: _Edge
    first: int
    size: int
    samples: int  #: of its own, over the same period

    def weight(self, t: Floats) -> Floats:
        rise, fall = self.rise, self.fall
        return ndtr((t - rise.time) / rise.width) - ndtr((t - fall.time) / fall.width)


def _pieces(strain: Strain, instrument: Instrument, t0: float, dt: float, n: int) -> list[_Piece]:
    end, delays = t0 + n * dt, 9 * instrument.arm_length
    near = np.clip(strain.coalescence_time, t0, end)
    lag = float(instrument.orbit.position(0, near) @ strain.axes[2])
    arrival = strain.coalescence_time - lag

    def highest(time: float) -> float:
        return float(strain.highest_frequency(np.array([time + lag]))[0])

    def edge(time: float) -> _Edge:
        return _Edge(time, _FADE_CYCLES / highest(time))

    def piece(rise: _Edge, fall: _Edge, step: float) -> _Piece:
        margin = delays + _RINGING * dt * (step < dt / (2 * PASSBAND))
        first = int((rise.time - _FADE_REACH * rise.width - margin - t0) // dt)
        last = int((fall.time + _FADE_REACH * fall.width + margin - t0) // dt) + 2
        size = fft.next_fast_len(last - first, real=True)
        return _Piece(rise, fall, first, size, fft.next_fast_len(int(size * dt / step) + 8, True))

    merger = edge(arrival + _MERGER * strain.mass)
    last = _Edge(arrival + _END * strain.mass, strain.mass)
    step = min(_MERGER_STEP * strain.mass, float(np.clip(dt / 3, *_LONGEST_MERGER_STEP)))
    pieces = [piece(merger, last, step)]
    edges = [merger]
    if merger.time - _FADE_REACH * merger.width > end + _RINGING * dt:
        beyond = end + _RINGING * dt
        edges = [edge(min(beyond + _FADE_REACH * edge(beyond).width, merger.time))]
    start = t0 - delays - _RINGING * dt
    while (time := edges[-1].time) + _FADE_REACH * edges[-1].width > start:
        length = min((_GROWTH - 1) * (arrival - time), _LONGEST)
        edges.append(edge(time - length))
    for fall, rise in pairwise(edges):
        reach = min(fall.time + _FADE_REACH * fall.width, arrival + _MERGER * strain.mass / 2)
        pieces.append(piece(rise, fall, 1 / (2 * _OVERSAMPLING * highest(reach))))
    return [each for each in pieces if each.first < n and each.first + each.size > 0]


def _lagrange(nodes: Floats, x: Floats) -> Floats:
    """Each of Chebyshev's nodes' weight in the polynomial at x, shape (nodes, x)."""
    scale = np.full(nodes.size, 2 / nodes.size)
    scale[0] /= 2
    degree = nodes.size - 1
    return (chebyshev.chebvander(nodes, degree) * scale) @ chebyshev.chebvander(x, degree).T


def _transfer(delays: Floats, weights: Floats, f: Floats) -> Complexes:
    """Return Σ w exp(2πifd), shape (knots, channel, polarisation, f).

    It is smooth in frequency, so the sum is taken at a few frequencies and interpolated. That must
    be exact to rounding, since a heavy binary's transfer is a ten-millionth of the band's greatest.
    """
    nodes = chebyshev.chebpts1(int(2 * np.pi * f[-1] * np.abs(delays).max()) + 12)
    phases = np.exp(1j * np.pi * f[-1] * delays[..., None] * (nodes + 1))
    at_nodes = weights.mT @ phases
    lagrange = _lagrange(nodes, 2 * f / f[-1] - 1)
    return at_nodes.real @ lagrange + 1j * (at_nodes.imag @ lagrange)


def _low_pass(f: Floats, dt: float) -> Floats:
    """Flat to 1e-6 through the passband, and as small at the Nyquist frequency."""
    return ndtr(((PASSBAND + 0.5) / 2 - f * dt) * 9.5 / (0.5 - PASSBAND))


def tdi_response(
    strain: Strain, instrument: Instrument, t0: float, dt: float, n: int, mix: Floats
) -> Floats:
    """Return `mix` times X, Y and Z at the times t0 + k·dt, low-passed flat to 0.39/dt."""
    out, pieces = np.zeros((len(mix), n)), _pieces(strain, instrument, t0, dt, n)
    if not pieces:
        return out
    starts = t0 + dt * np.array([piece.first for piece in pieces])
    periods = dt * np.array([piece.size for piece in pieces])
    low = np.maximum(starts, t0 - _BEYOND)
    high = np.minimum(starts + periods, t0 + n * dt + _BEYOND)
    middles, halves = (high + low) / 2, (high - low) / 2
    nodes = chebyshev.chebpts1(_KNOTS)
    knots = middles[:, None] + halves[:, None] * nodes
    readings, weights = light_paths(instrument, knots.ravel(), strain.axes)
    readings = readings.transpose(2, 0, 1).reshape(*knots.shape, 3, -1)
    weights = weights.transpose(2, 0, 1, 3).reshape(*readings.shape, 2)
    # The strain is sampled as it passes the first spacecraft, which leaves only short delays.
    lags = instrument.orbit.position(0, knots) @ strain.axes[2]
    doppler = (instrument.orbit.position(0, knots + 1) @ strain.axes[2] - lags)[..., None, None]
    delays = (readings - (knots + lags)[..., None, None]) / (1 + doppler)

    def blend(i: int, size: int) -> tuple[Floats, Floats]:
        t = starts[i] + periods[i] / size * np.arange(size)
        # Far outside the data the polynomials would run away.
        x = (t - middles[i]) / halves[i]
        return t, _lagrange(
            nodes, np.where(np.abs(x) > 1, np.sign(x) * (1 + np.tanh(np.abs(x) - 1)), x)
        )

    times, shares, inside = [], [], []
    for i, piece in enumerate(pieces):
        t, lagrange = blend(i, piece.samples)
        share = piece.weight(t)
        inside.append(share > 1e-9)
        times.append((t + lags[i] @ lagrange)[inside[-1]])
        shares.append(share[inside[-1]])
    edges = np.cumsum([t.size for t in times])[:-1]
    strains = np.split(strain.polarizations(np.concatenate(times)) * np.concatenate(shares), edges)

    for i, piece in enumerate(pieces):
        h = np.zeros((2, piece.samples))
        h[0, inside[i]], h[1, inside[i]] = strains[i].real, -strains[i].imag
        size = min(piece.samples, piece.size)
        f = np.arange(size // 2 + 1) / periods[i]
        spectra = fft.rfft(h)[:, : f.size] * (_low_pass(f, dt) * size / piece.samples)
        xyz = np.einsum("kcpf,pf->kcf", _transfer(delays[i], weights[i], f), spectra)
        series = np.einsum("kct,kt->ct", fft.irfft(mix @ xyz, size), blend(i, size)[1])
        if size < piece.size:
            series = fft.irfft(fft.rfft(series) * (piece.size / size), piece.size)
        first, last = max(piece.first, 0), min(piece.first + piece.size, n)
        out[:, first:last] += series[:, first - piece.first : last - piece.first]
    return out
