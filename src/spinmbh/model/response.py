"""The lite full-TDI response to any strain with a merger.

TDI is a linear filter that changes slowly as LISA moves. At a time t it reads the strain at a few
dozen delays d with weights w (light_paths.py), so its transfer function is
R(f; t) = Σ w exp(2πifd).

The strain is cut into overlapping pieces, each sampled as fast as its own frequencies need. A piece
goes through R as it is at a few times, and the outputs are blended by Lagrange's polynomials in
time. That is what makes the response lite: light is followed at some hundred times, not at every
sample, and yet nothing is expanded in the arms' length.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft
from scipy.special import ndtr

from spinmbh._types import Complexes, Floats
from spinmbh.model.constants import DAY, YEAR
from spinmbh.model.filters import PASSBAND
from spinmbh.model.instrument import Instrument
from spinmbh.model.light_paths import light_paths

#: In units of the mass: the last piece takes over at the first of these times and ends at the
#: second, when the ringdown has died away.
_MERGER, RINGDOWN_END = -500.0, 280.0
#: The last piece is sampled at this share of the mass, and at half the output's cadence within
#: these limits in seconds.
_MERGER_STEP, _LONGEST_MERGER_STEP = 0.15, (1.5, 4.0)
#: The precessing models have a kink at their peak. Its aliases cancel, to leading order, if it lies
#: this share of a step after a sample: a root of Bernoulli's polynomial u² − u + 1/6.
_KINK_PLACE = (1 - 3**-0.5) / 2
#: Each earlier piece begins this many times further from the merger, but lasts at most this long,
#: over which a quartic in time follows LISA's motion to 2e-4.
_GROWTH, _LONGEST = 5.0, 45 * DAY
_KNOTS = 5
#: An orbit that turns faster gets more knots, and pieces of one turn at most. The response holds
#: multiples of the turning frequency up to this.
_TOP_MULTIPLE = 5
#: Over this time a parabola through three of the knots does as well.
_BRIEF = 3 * DAY
#: A piece's Nyquist frequency over its highest. The margin holds what the cross-fades spread.
_OVERSAMPLING = 1.15
#: A cross-fade is the Gaussian's integral, this many cycles wide, and followed for so many widths.
_FADE_CYCLES, _FADE_REACH = 1.8, 5.5
#: The low-pass filter of the output rings for this many samples.
_RINGING = 70
#: The transfer function is about 1e-6 and the strain 1e-21, which single precision holds if scaled.
_SCALE = 2.0**70
#: A table of the orbit need not reach further beyond the data than this.
_BEYOND = DAY


class Strain(Protocol):
    """One source's polarisations at the barycentre: all that the response needs of a model.

    One that outlasts a ringdown gives the further seconds as `lingers`.
    """

    #: Rows u, v and n: the axes of the polarisations, and the direction to the source.
    axes: Floats
    #: The time of the merger, and the total mass, in seconds.
    coalescence_time: float
    mass: float

    def polarizations(self, t: Floats) -> Complexes:
        """Return h₊ − i h× at any times."""

    def highest_frequency(self, t: Floats) -> Floats:
        """Return a bound, in Hz, on the inspiral's frequencies up to these times."""


class Cadence(NamedTuple):
    """Samples at the times t0 + k·dt for k < n, for the frequencies below `limit` in Hz."""

    dt: float
    n: int
    limit: float = np.inf


class _Edge(NamedTuple):
    """Where one piece gives way to the next, in LISA's time."""

    time: float
    width: float


class _Piece(NamedTuple):
    """A part of the strain, and the samples `first` to `first + size` that it touches."""

    rise: _Edge
    fall: _Edge
    cadence: int  #: the index of those samples' cadence
    first: int
    size: int
    samples: int  #: of its own, over the same period
    is_merger: bool

    def weight(self, t: Floats) -> Floats:
        """Its share of the strain at rising times."""
        rise, fall, weight = self.rise, self.fall, np.ones_like(t)
        risen = np.searchsorted(t, rise.time + _FADE_REACH * rise.width)
        falling = np.searchsorted(t, fall.time - _FADE_REACH * fall.width)
        weight[:risen] -= ndtr((rise.time - t[:risen]) / rise.width)
        weight[falling:] -= ndtr((t[falling:] - fall.time) / fall.width)
        return weight


def _pieces(
    strain: Strain, instrument: Instrument, t0: float, cadences: Sequence[Cadence]
) -> list[_Piece]:
    fastest, slowest = cadences[-1], cadences[0]
    end, delays = t0 + fastest.n * fastest.dt, 9 * instrument.arm_length
    near = np.clip(strain.coalescence_time, t0, end)
    lag = float(instrument.orbit.position(0, near) @ strain.axes[2])
    arrival = strain.coalescence_time - lag
    # The frequency is nearly a power of the time that is left, so a short table gives it.
    least = -_MERGER * strain.mass / 2
    left = np.geomspace(least, 30 * max(arrival - t0 + _LONGEST, least), 64)
    table = np.log([left, strain.highest_frequency(strain.coalescence_time - left)])

    def highest(time: float) -> float:
        return float(np.exp(np.interp(np.log(max(arrival - time, least)), *table)))

    def edge(time: float) -> _Edge:
        return _Edge(time, _FADE_CYCLES / highest(time))

    def piece(rise: _Edge, fall: _Edge, step: float, top: float) -> _Piece:
        index = next(i for i, cadence in enumerate(cadences) if top <= cadence.limit)
        dt = cadences[index].dt
        margin = delays + _RINGING * dt * (step < dt / (2 * PASSBAND))
        first = int((rise.time - _FADE_REACH * rise.width - margin - t0) // dt)
        last = int((fall.time + _FADE_REACH * fall.width + margin - t0) // dt) + 2
        size = fft.next_fast_len(last - first, real=True)
        samples = fft.next_fast_len(int(size * dt / step) + 8, real=True)
        return _Piece(rise, fall, index, first, size, samples, top == np.inf)

    merger = edge(arrival + _MERGER * strain.mass)
    last = _Edge(
        arrival + RINGDOWN_END * strain.mass + getattr(strain, "lingers", 0.0), strain.mass
    )
    step = min(_MERGER_STEP * strain.mass, float(np.clip(fastest.dt / 2, *_LONGEST_MERGER_STEP)))
    pieces = [piece(merger, last, step, np.inf)]
    edges, beyond = [merger], end + _RINGING * slowest.dt
    if merger.time - _FADE_REACH * merger.width > beyond:
        edges = [edge(min(beyond + _FADE_REACH * edge(beyond).width, merger.time))]
    start = t0 - delays - _RINGING * slowest.dt
    # A piece ends just where the strain outgrows each cadence, so that the faster ones stay short.
    limits = 0.98 * np.array([cadence.limit for cadence in cadences[:-1]])
    reached = arrival - np.exp(np.interp(-np.log(limits), -table[1], table[0]))
    handovers = reached - _FADE_REACH * _FADE_CYCLES / (0.8 * limits)
    longest = min(_LONGEST, YEAR / instrument.orbit.turns_a_year)
    while (time := edges[-1].time) + _FADE_REACH * edges[-1].width > start:
        earliest = time - min((_GROWTH - 1) * (arrival - time), longest)
        worthwhile = handovers < time - 0.2 * (arrival - time)
        edges.append(edge(float(handovers[worthwhile].max(initial=earliest))))
    for fall, rise in pairwise(edges):
        top = highest(fall.time + _FADE_REACH * fall.width)
        pieces.append(piece(rise, fall, 1 / (2 * _OVERSAMPLING * top), top))
    return [p for p in pieces if p.first < cadences[p.cadence].n and p.first + p.size > 0]


@cache
def _from_nodes(count: int, stride: int = 1) -> Floats:
    """The Chebyshev coefficients of Lagrange's polynomials, on every so many of its nodes."""
    nodes = chebyshev.chebpts1(count)[::stride]
    return np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1)).T


def _chebyshev(count: int, x: Floats) -> Floats:
    """The first few of Chebyshev's polynomials, shape (count, x), in the precision of x."""
    terms, twice = np.empty((count, x.size), x.dtype), 2 * x
    terms[0], terms[1] = 1, x
    for k in range(2, count):
        np.multiply(twice, terms[k - 1], out=terms[k])
        terms[k] -= terms[k - 2]
    return terms


def _terms(turn: float) -> int:
    """How many of Chebyshev's polynomials hold exp(i turn x): until Bessel's J(turn) has fallen."""
    return int(turn + 8 * turn ** (1 / 3)) + 5


def _transfer(delays: Floats, weights: Floats, mix: Floats, f: Floats, kind: type) -> Complexes:
    """Return `mix` times Σ w exp(2πifd), shape (polarisation, channel, knots, f).

    It is smooth in frequency, so the sum is taken at a few frequencies and interpolated. That must
    be exact to rounding, since a heavy binary's transfer is a ten-millionth of the band's greatest.
    """
    count = _terms(np.pi * f[-1] * np.abs(delays).max())
    # The nodes lie in pairs about the middle frequency, so half of their phases give the others.
    count += count % 2
    middle = np.pi * f[-1] * delays[..., None]
    lower = np.exp(1j * middle * chebyshev.chebpts1(count)[: count // 2])
    phases = np.exp(1j * middle) * np.concatenate([lower, lower[..., ::-1].conj()], axis=-1)
    terms = np.einsum("mc,kcpn->pmkn", mix, weights.mT @ phases) @ _from_nodes(count)
    rows, powers = terms.reshape(-1, count), _chebyshev(count, (2 * f / f[-1] - 1).astype(kind))
    transfer = np.empty((len(rows), f.size), np.complex64)
    transfer.real, transfer.imag = rows.real.astype(kind) @ powers, rows.imag.astype(kind) @ powers
    return transfer.reshape(*terms.shape[:3], -1)


def _low_pass(f: Floats, dt: float) -> Floats:
    """Flat to 1e-6 through the passband, and as small at the Nyquist frequency."""
    gain, flat = np.ones_like(f), np.searchsorted(f, 0.96 * PASSBAND / dt)
    gain[flat:] = ndtr(((PASSBAND + 0.5) / 2 - f[flat:] * dt) * 9.5 / (0.5 - PASSBAND))
    return gain


def tdi_response(
    strain: Strain, instrument: Instrument, t0: float, cadences: Sequence[Cadence], mix: Floats
) -> list[tuple[int, Floats]]:
    """Return `mix` times X, Y and Z in parts that add up, each at the slowest fitting cadence.

    The cadences come slowest first, and the last has no limit. For each, the result is the index of
    a first sample and the samples from there on, low-passed flat to 0.39/dt.
    """
    pieces, outputs = _pieces(strain, instrument, t0, cadences), []
    for index, cadence in enumerate(cadences):
        own = [piece for piece in pieces if piece.cadence == index]
        first = max(min((piece.first for piece in own), default=0), 0)
        end = min(max((piece.first + piece.size for piece in own), default=0), cadence.n)
        outputs.append((first, np.zeros((len(mix), end - first), np.float32)))
    if not pieces:
        return [(first, out.astype(float)) for first, out in outputs]
    steps = np.array([cadences[piece.cadence].dt for piece in pieces])
    starts = t0 + steps * [piece.first for piece in pieces]
    periods = steps * [piece.size for piece in pieces]
    turns = instrument.orbit.turns_a_year
    low = np.maximum(starts, t0 - _BEYOND / turns)
    high = np.minimum(starts + periods, t0 + cadences[-1].n * cadences[-1].dt + _BEYOND / turns)
    middles, halves = (high + low) / 2, (high - low) / 2
    count = (
        _KNOTS if turns == 1 else _terms(_TOP_MULTIPLE * 2 * np.pi * turns * halves.max() / YEAR)
    )
    knots = middles[:, None] + halves[:, None] * chebyshev.chebpts1(count)
    strides = np.where((high - low < _BRIEF) & (turns == 1), 2, 1).tolist()
    readings, weights = light_paths(instrument, knots.ravel(), strain.axes)
    readings = readings.transpose(2, 0, 1).reshape(*knots.shape, 3, -1)
    weights = weights.transpose(2, 0, 1, 3).reshape(*readings.shape, 2)
    # The strain is sampled as it passes the first spacecraft, which leaves only short delays.
    lags = instrument.orbit.position(0, knots) @ strain.axes[2]
    doppler = (instrument.orbit.position(0, knots + 1) @ strain.axes[2] - lags)[..., None, None]
    delays = (readings - (knots + lags)[..., None, None]) / (1 + doppler)

    def blend(i: int, samples: slice, count: int, kind: type) -> Floats:
        """Each knot's weight at some of so many samples over a piece's period."""
        x = np.arange(samples.start, samples.stop, dtype=kind) * kind(
            periods[i] / count / halves[i]
        )
        x += kind((starts[i] - middles[i]) / halves[i])
        if high[i] - low[i] < periods[i] - 1:  # far outside the data the polynomials would run away
            outside = np.abs(x) > 1
            reach = (_KNOTS / knots.shape[1]) ** 2
            beyond = reach * np.tanh((np.abs(x[outside]) - 1) / reach)
            x[outside] = np.sign(x[outside]) * (1 + beyond)
        lagrange: Floats = _from_nodes(knots.shape[1], strides[i]).astype(kind)
        return lagrange @ _chebyshev(len(lagrange), x)

    times, shares, inside, shifts = [], [], [], np.zeros(len(pieces))
    for i, piece in enumerate(pieces):
        step, reach = periods[i] / piece.samples, _FADE_REACH
        first = int((piece.rise.time - reach * piece.rise.width - starts[i]) / step)
        end = int((piece.fall.time + reach * piece.fall.width - starts[i]) / step)
        inside.append(slice(max(first, 0), min(end, piece.samples)))
        t = starts[i] + step * np.arange(inside[i].start, inside[i].stop)
        times.append(t + lags[i, :: strides[i]] @ blend(i, inside[i], piece.samples, float))
        if (
            piece.is_merger
            and 0 < (after := np.searchsorted(times[i], strain.coalescence_time)) < t.size
        ):
            shifts[i] = strain.coalescence_time - times[i][after - 1] - _KINK_PLACE * step
            times[i] += shifts[i]
        shares.append(_SCALE * piece.weight(t + shifts[i]))
    edges = np.cumsum([t.size for t in times])[:-1]
    strains = np.split(strain.polarizations(np.concatenate(times)) * np.concatenate(shares), edges)

    for i, piece in enumerate(pieces):
        # An inspiral's piece spans few octaves, so single precision holds it and its transfer.
        kind = float if piece.is_merger else np.float32
        h = np.zeros((2, piece.samples), kind)
        h[0, inside[i]], h[1, inside[i]] = strains[i].real, -strains[i].imag
        size, used = min(piece.samples, piece.size), slice(None, None, strides[i])
        f = np.arange(size // 2 + 1) / periods[i]
        spectra = fft.rfft(h)[:, : f.size] * (_low_pass(f, steps[i]) * size / piece.samples)
        if shifts[i]:
            spectra *= np.exp(-2j * np.pi * f * shifts[i])
        transfer = _transfer(delays[i, used], weights[i, used], mix, f, kind)
        transfer *= spectra.astype(np.complex64)[:, None, None]
        spectra = transfer[0] + transfer[1]
        weight = blend(i, slice(0, size), size, np.float32)
        series = np.einsum("ckt,kt->ct", fft.irfft(spectra, size), weight)
        if size < piece.size:
            series = fft.irfft(fft.rfft(series, norm="forward"), piece.size, norm="forward")
        offset, out = outputs[piece.cadence]
        first = piece.first - offset
        out[:, max(first, 0) : first + piece.size] += series[
            :, max(-first, 0) : out.shape[1] - first
        ]
    return [(first, np.multiply(out, 1 / _SCALE, dtype=float)) for first, out in outputs]
