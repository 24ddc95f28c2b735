"""The merger's tones: the bins of a Fourier transform of its last cycles.

LISA may hear a heavy binary's highest harmonics, and even the faint tail beyond them, better than
the dominant one. The higher the frequency, the briefer is that part of the signal. So the band is
shared among up to three segments: a long one, a short one with finer samples for the last tens of
M, and one for the tail of the kink at the peak, which the kernel has in closed form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.linalg import block_diag
from scipy.special import ndtr

from spinmbh._types import Complexes, Floats
from spinmbh.data.bands import Band
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.data_ends import fade_matrix, is_abrupt, widened_fade
from spinmbh.families.phenomt.gap_edges import hidden_directions, hiding_gaps, window_with_gaps
from spinmbh.families.phenomt.motion import Motion, Turn
from spinmbh.families.phenomt.tones import rough_about, tone_rows
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.filters import smooth_step

#: The bins end at this share of the sampling rate. If that is within the band, they fade out from
#: the second share of their highest frequency.
_LAST_BIN, _FADING = 0.42, 0.75
#: They begin at this share of the dominant harmonic's first frequency, below the (2,1) harmonic.
_FIRST_BIN = 0.2
#: The long segment hands over to the short one only if it would need more samples than this.
_MOST_SAMPLES = 512
#: In M·f: where the long segment hands over to the short one, and that to the tail.
_TO_SHORT, _TO_TAIL = (0.125, 0.18), (0.58, 0.76)
#: In units of the mass: the short segment's window is the Gaussian's integral with this centre and
#: width, which leaks nothing of the dominant harmonic into its bins. It begins at the last time.
_SHORT_CENTRE, _SHORT_WIDTH, _SHORT_LEAD = -80.0, 11.0, 135.0
#: The tail's window is flat for the first of these to either side of the peak, and then falls with
#: the second as its width. Each is so many M and so many seconds, for which the whitening rings.
_TAIL_FLAT, _TAIL_WIDTH = (16.0, 200.0), (2.5, 20.0)
#: In units of the mass: the times about the peak at which a fade would spoil the short segment.
_LOUD_PEAK = (-100.0, 20.0)
#: A template fades out over this share of its ringdown, since a step would be heard.
LAST_SHARE = 0.35


@dataclass(frozen=True, eq=False)
class MergerSegment:
    """A map from whitened data to some bins of their transform.

    Attributes
    ----------
    row, window, tones
        Its part of the kernel's arrays.
    origin, period, bins
        When its samples begin, how long they last, and the bins that are kept.
    share, weights
        The data's window at any times, and their factor in each bin.
    hidden
        The directions of its bins that gaps hide.
    fading
        The matrix that applies the data's fade to its templates; empty if `window` does that.
    turn
        That of the triangle, which is taken out of the data.
    """

    row: Floats
    window: Floats
    tones: Floats
    origin: float
    period: float
    bins: slice
    share: Callable[[Floats], Floats]
    weights: Floats
    hidden: Floats
    fading: Floats
    turn: Turn

    def __call__(self, band: Band, series: Floats, t0: float) -> Complexes:
        """Return one band's part of the bins, from its samples since the time t0."""
        f = np.arange(self.bins.start, self.bins.stop) / self.period
        spectrum, size = np.zeros((f.size, 2), complex), self.period / band.dt
        first = max(int(np.ceil((self.origin - t0) / band.dt)), 0)
        t = t0 + band.dt * np.arange(first, min(first + int(size) + 1, series.shape[1]))
        t, f = t[t < self.origin + self.period], f[f < band.top]
        if not (t.size and f.size):
            return spectrum
        held = self.turn.undone(series[:, first : first + t.size], t) * self.share(t)
        if abs(size - round(size)) > 1e-6:  # the slowest band's few samples do not fill the period
            own = np.exp(-2j * np.pi * np.outer(f, t - t[0])) @ held.T
        else:
            own = scipy.fft.rfft(held, round(size)).T[self.bins][: f.size]
        spectrum[: f.size] = own * np.exp(-2j * np.pi * f * (t[0] - self.origin))[:, None]
        spectrum *= self.weights[:, None]
        return spectrum


def merger_geometry(whitener: Whitener, track: PhenomTrack, origin: float) -> Floats:
    """Return the kernel's `MergerGeometry`, with the arrival counted from `origin`."""
    at = Motion.of(whitener.instrument.orbit, min(track.arrival, whitener.end))
    return np.hstack([track.arrival - origin, at.velocity, at.spacecraft.ravel(), at.drift.ravel()])


class _Range(NamedTuple):
    """A segment's frequencies in Hz: each edge is a range over which it fades."""

    rise: tuple[float, float]
    fall: tuple[float, float]

    def shape(self, f: Floats) -> Floats:
        """The squares of two segments' shapes add up to one where they meet."""
        risen, fallen = (smooth_step((f - low) / (high - low + 1e-12)) for low, high in self)
        return np.sin(np.pi / 2 * risen) * np.cos(np.pi / 2 * fallen)


@dataclass(frozen=True)
class _Gaussian:
    """A window whose edges are the Gaussian's integral."""

    begin: float
    end: float
    width: float

    def __call__(self, t: Floats) -> Floats:
        return ndtr((t - self.begin) / self.width) - ndtr((t - self.end) / self.width)


def _segment(
    whitener: Whitener, track: PhenomTrack, share: Callable[[Floats], Floats], lead: float,
    ringdown: float, rate: float, frequencies: _Range, is_long: bool = False,
) -> MergerSegment:  # fmt: skip
    """One segment, with at least `rate` samples a second; none at all give the kink's tail."""
    w, arrival = whitener, track.arrival
    # A whole number of the data's samples, so that their transform has the same bins.
    period = w.dt * float(np.ceil((lead + ringdown) / w.dt))
    n = 1 << int(np.ceil(np.log2(rate * period))) if rate else 0
    window: Floats = np.zeros(0)
    fades_tdi = False
    usable = float(w.fade_at(np.array([arrival]))[0]) * (not w.gaps_between(arrival, arrival))
    if n:
        lead = period / n * min(np.ceil(lead * n / period), n - 1)
        t = arrival - lead + period / n * np.arange(n)
        fades_tdi = is_long and is_abrupt(w, track, t)
        window = widened_fade(w, t) if fades_tdi else w.fade_at(t)
        window *= share(t) * window_with_gaps(w, t, period / n)
        window *= smooth_step((t[-1] - t) / (LAST_SHARE * ringdown))
        usable = 1.0
    first, top = int(frequencies.rise[0] * period) + 1, min(frequencies.fall[1], w.bands[-1].top)
    bins = slice(first, max(int(top * period) + 1, first))
    f = np.arange(bins.start, bins.stop) / period
    rough = rough_about(w, f, 2 / period)
    weights = frequencies.shape(f) * np.sqrt(2 / period) / rough
    motion = Motion.of(w.instrument.orbit, min(arrival, w.end))
    spacecraft = motion.spacecraft[None]
    tones = tone_rows(w, np.array([arrival]), f, spacecraft, usable * weights * rough**2 / 2)
    row = np.array([period, lead, n, first, f.size])
    hidden: Floats = np.zeros((0, 4 * f.size))
    origin, step = arrival - lead, period / n if n else 0.0
    if f.size and (gaps := hiding_gaps(w, track, origin, origin + period, step)):
        whitening = w.bands[-1].weighting.undoing_delays(w.wide_gain(f) * weights * rough**2, f)
        mixing = np.eye(2) if w.swing is None else w.swing.weights(np.array([arrival]), f)
        hidden = hidden_directions(
            w, gaps, origin, period, step, f, whitening[:, None, None] * mixing
        )
    fading: Floats = np.zeros((0, 0))
    if fades_tdi:
        whitening = w.bands[-1].weighting.undoing_delays(w.wide_gain(f) * rough, f)
        fading = fade_matrix(w, origin, period, bins, whitening)
    return MergerSegment(
        row, window, tones, origin, period, bins, share, weights, hidden, fading, motion.turn
    )


def hidden_in(segments: list[MergerSegment]) -> Floats:
    """Return all the segments' hidden directions, over their bins together."""
    return block_diag(*(segment.hidden for segment in segments)) if segments else np.zeros((0, 0))


def merger_segments(
    whitener: Whitener, track: PhenomTrack, share: Callable[[Floats], Floats], lead: float,
    ringdown: float, top: float, ringing: float,
) -> list[MergerSegment]:  # fmt: skip
    """Return the segments of a merger, the longest first.

    Parameters
    ----------
    share, lead, ringdown
        The merger's window at any times, and the seconds that it spans before and after the peak.
    top, ringing
        In Hz: the highest frequency to be kept, and the highest at which any harmonic rings.
    """
    w, mass, arrival, band_top = whitener, track.mass, track.arrival, whitener.bands[-1].top
    lowest = _FIRST_BIN * float(track.frequency(arrival - lead))
    last = (_FADING * top, top) if top < band_top else (band_top, band_top)
    to_short, to_tail = ((low / mass, high / mass) for low, high in (_TO_SHORT, _TO_TAIL))

    def rate(highest: float) -> float:
        """Enough that no harmonic's alias falls below a frequency."""
        return max(ringing + highest, highest / _LAST_BIN)

    is_single = rate(last[1]) * (lead + ringdown) <= _MOST_SAMPLES or last[1] <= to_short[1]
    fall = last if is_single else to_short
    long = _Range((lowest, lowest), fall)
    segments = [_segment(w, track, share, lead, ringdown, rate(fall[1]), long, is_long=True)]
    # Only the long segment holds the slow waves that an abrupt fade spreads to every frequency.
    if is_single or is_abrupt(w, track, arrival + mass * np.linspace(*_LOUD_PEAK, 200)):
        return segments

    has_tail = last[1] > to_tail[1]
    short = _Range(to_short, to_tail if has_tail else last)
    share = _Gaussian(arrival + _SHORT_CENTRE * mass, np.inf, _SHORT_WIDTH * mass)
    lead = _SHORT_LEAD * mass
    segments.append(_segment(w, track, share, lead, ringdown, rate(short.fall[1]), short))
    if has_tail:
        flat, width = (masses * mass + seconds for masses, seconds in (_TAIL_FLAT, _TAIL_WIDTH))
        share, lead = _Gaussian(arrival - flat, arrival + flat, width), flat + 3.5 * width
        segments.append(_segment(w, track, share, lead, lead, 0.0, _Range(to_tail, last)))
    return segments
