"""Lays tones about an IMRPhenomT reference waveform, and reduces whitened data to them.

That gives the sums b and the counts n of equations (4) and (5) in docs/likelihood.md.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from spinmbh._core import kernels
from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.data.bands import Band
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.gap_edges import span_of
from spinmbh.families.phenomt.heterodyned import PhenomLikelihood
from spinmbh.families.phenomt.merger_segments import hidden_in, merger_geometry, merger_segments
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.tones import rough_about, spacecraft_at, tone_rows
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.likelihood.nodes import STENCIL, Nodes
from spinmbh.model.constants import DAY
from spinmbh.model.correction import risen
from spinmbh.model.filters import smooth_step

#: Nodes follow the antenna patterns at this step at least.
_LONGEST_STEP = 5 * DAY
#: In M·f: the highest frequency that still counts of a ringdown, with all harmonics and with one.
_RINGING_OF_ALL, _RINGING_OF_ONE = 0.27, 0.15
#: A leak at the data's edge is projected out if the merger segments hold this share of its power.
_HELD = 0.3


class Detail(NamedTuple):
    """How closely a likelihood follows the signal. Times are in units of the mass.

    Attributes
    ----------
    fade, ringdown
        The merger segment fades in between these times before the peak, and lasts so long after.
    top
        The highest frequency in Hz that the merger's tones hold.
    step
        Of the nodes in s = (−ηt/5)^(3/8), in which the precession's angle grows evenly.
    growth
        Their greatest step, as a share of the time that is left to the merger.
    reach
        The inspiral is followed for at most this range of s, ...
    negligible
        ... and no harmonic is followed while it holds less than this share of the squared SNR.
    faint
        The share that all of an eccentric orbit's sidebands may lose together.
    onset
        That of a signal which begins inside the data, in seconds; see `Correction`.
    """

    fade: tuple[float, float]
    ringdown: float
    top: float
    step: float
    growth: float
    reach: float
    negligible: float
    faint: float
    onset: tuple[float, ...] = ()


def s_at(track: PhenomTrack, t: Floats | float) -> Floats:
    """Return s at times before the peak, and zero after it."""
    return (np.maximum(track.arrival - t, 0) * track.eta / (5 * track.mass)) ** 0.375


def time_at(track: PhenomTrack, s: Floats | float) -> Floats:
    """Undo `s_at`."""
    return track.arrival - 5 * track.mass / track.eta * np.power(s, 8 / 3)


def _all_but_faintest(shares: Floats, spared: float) -> Booleans:
    """Whether each is kept, if the smallest are left out until they add up to `spared`."""
    rising = np.sort(shares, axis=None)
    return shares > rising[np.cumsum(rising) <= spared].max(initial=0)


class PhenomReduction:
    """A map from whitened data to the summary data of a `PhenomLikelihood`.

    The model's `place` must be LISA's centre at the track's end, or at the data's.
    """

    kind_of_likelihood = PhenomLikelihood

    def __init__(
        self, whitener: Whitener, model: Model, track: PhenomTrack, detail: Detail
    ) -> None:
        self._whitener, self.track, self._detail = whitener, track, detail
        self._carriers = model.carriers
        self._fade = track.arrival - track.mass * np.array(detail.fade)
        self._end = whitener.end_for(track)
        self._has_merger = bool(self._fade[0] < self._end)
        nodes, inspiral_tones = self._lay_inspiral(model)
        self._segments = []
        if self._has_merger:
            lead = 1.04 * (track.arrival - self._fade[0])
            ringdown = detail.ringdown * track.mass
            highest = _RINGING_OF_ALL if len(model.harmonics) > 1 else _RINGING_OF_ONE
            ringing = highest / track.mass
            self._segments = merger_segments(
                whitener, track, self._merger_share, lead, ringdown, detail.top, ringing
            )
        tones = np.vstack([inspiral_tones, *(segment.tones for segment in self._segments)])
        node, carrier = self._tones
        #: The tones, with summary data of zeros.
        self.likelihood = self.kind_of_likelihood(
            model, nodes, tones, merger_geometry(whitener, track, model.origin),
            np.reshape([segment.row for segment in self._segments], (-1, 5)),
            np.hstack([[], *(segment.window for segment in self._segments)]),
            node, carrier, np.zeros(4 * len(tones)),
            hidden_in(self._segments),
            self._segments[0].fading if self._segments else np.zeros((0, 0)), onset=detail.onset,
        )  # fmt: skip
        if self._has_merger and whitener.filtering.edge_leaks:
            hidden = span_of(np.vstack([self.likelihood.hidden, self._edge_leaks()]))
            self.likelihood = replace(self.likelihood, hidden=hidden)

    def _edge_leaks(self) -> Floats:
        """The `edge_leaks` that the exact signal loses, as far as the merger segments hold them."""
        band, segment = self._whitener.bands[0], self._segments[0]
        near = band.samples_between(segment.origin, segment.origin + segment.period)
        rows: list[Floats] = [np.zeros(self.likelihood.hidden.shape[1])]
        for first, leaks in self._whitener.filtering.edge_leaks:
            if near.start < first + leaks.shape[1] and first < near.stop:
                for leak, channel in product(leaks, range(2)):
                    series = np.zeros((2, band.n), np.float32)
                    series[channel, first : first + leak.size] = leak
                    rows.append(self(Whitened(series))[-rows[0].size :])
        _, sizes, directions = np.linalg.svd(rows, full_matrices=False)
        return directions[sizes**2 > _HELD]

    def _merger_share(self, t: Floats) -> Floats:
        """The merger segment's window. Its square and the inspiral's add up to one."""
        early, late = self._fade
        return np.sin(np.pi / 2 * smooth_step((t - early) / (late - early))) * self._has_merger

    def _node_times(self) -> Floats:
        w, track, detail = self._whitener, self.track, self._detail
        last = min(self._fade[1], self._end)
        first = max(w.t0, float(time_at(track, s_at(track, last) + detail.reach)))
        longest = _LONGEST_STEP / w.instrument.orbit.turns_a_year
        longest = min(longest, max(last - first, DAY) / 12)
        unit, times = 5 * track.mass / track.eta, [last]
        while times[-1] > first or len(times) < 2 * STENCIL:
            left = track.arrival - times[-1]
            by_precession = 8 / 3 * detail.step * unit * (left / unit) ** 0.625
            times.append(times[-1] - min(by_precession, detail.growth * left, longest))
        return np.array(times[::-1])

    def _lay_inspiral(self, model: Model) -> tuple[Floats, Floats]:
        w, track, times = self._whitener, self.track, self._node_times()
        (phases, rates), (m, j) = track.motion(times), model.carriers.T
        f = (model.carriers @ rates).T / (2 * np.pi)
        present = risen(track.arrival - times, self._detail.onset)
        amplitudes = present * track.amplitude(times)
        strain = w.wide_gain(f) * amplitudes[:, None] * track.strengths(times)
        power = strain**2 * np.gradient(times)[:, None]
        shares = power * np.isin(m, model.harmonics) / (self._total_power() + 1e-300)
        wanted = (np.cumsum(shares, axis=0) > self._detail.negligible) & (shares > 0)
        wanted[:, j != 0] = _all_but_faintest(shares[:, j != 0], self._detail.faint)
        wanted[-2 * STENCIL :, 1] = True
        first = int(wanted.any(axis=1).argmax())
        times, wanted, f = times[first:], wanted[first:], f[first:]

        self._nodes = Nodes(times)
        self._inspiral_share = 1 - self._merger_share(self._nodes.knots) ** 2
        self._waves = model.carriers @ track.motion(self._nodes.knots)
        seconds = w.dt * self._nodes.samples_held(w, self._inspiral_share)
        self._tones = node, column = np.nonzero(wanted)
        turns = (model.carriers @ phases[:, first:])[column, node]
        # A node stands for the frequencies that the chirp sweeps, and blurs, about it.
        sweep = np.gradient(f, axis=0)
        spread = np.hypot(sweep, np.sqrt(np.abs(sweep) / np.gradient(times)[:, None]))[node, column]
        rough = rough_about(w, f[node, column], spread)
        self._turns = np.exp(1j * turns) * np.sqrt(2 / seconds[node]) / rough

        centre, spacecraft = spacecraft_at(w.instrument.orbit, times)
        bits = wanted @ (1 << np.arange(m.size))
        rows = [times - model.origin, centre - model.place, spacecraft.reshape(-1, 9)]
        rows += [rates.T[first:], bits]
        weights = rough * np.sqrt(seconds[node] / 2) * present[first + node]
        tones = tone_rows(w, times[node], f[node, column], spacecraft[node], weights)
        return np.column_stack(rows), tones

    def _total_power(self) -> float:
        """The dominant harmonic's squared SNR in the data, in the units of `_lay_inspiral`."""
        w = self._whitener
        edges = self.track.times_between(w.t0, self._end, 300)
        _, angular_frequency, amplitude = self.track.chirp((edges[1:] + edges[:-1]) / 2)
        return float(
            (w.wide_gain(angular_frequency / (2 * np.pi)) * amplitude) ** 2 @ np.diff(edges)
        )

    def __call__(self, data: Whitened) -> Floats:
        """Return the summary of whitened data."""
        inspiral = np.zeros((self._nodes.times.size, len(self._carriers), 2), complex)
        merger = [np.zeros((len(segment.tones), 2), complex) for segment in self._segments]
        end = max((s.origin + s.period for s in self._segments), default=self._nodes.times[-1])
        for index, band in enumerate(self._whitener.bands):
            # A higher band is only read from where the highest carrier nears it.
            highest = self._waves[1, np.unique(self._tones[1])].max(axis=0) / (2 * np.pi)
            begin = self._nodes.knots[
                min(np.searchsorted(highest, 0.8 * band.bottom), highest.size - 1)
            ]
            part = band.samples_between(min(begin, end, self._fade[0]) - band.dt, end + band.dt)
            if (stop := min(part.stop, band.n)) <= part.start:
                continue
            series = band.for_smooth_templates(data, index, part.start, stop) * np.sqrt(band.dt)
            t0 = band.t0 + band.dt * part.start
            window = self._whitener.window_in(band, part.start, stop)
            inspiral += self._heterodyned(band, series, t0, window)
            for bins, segment in zip(merger, self._segments, strict=True):
                bins += segment(band, series, t0)
        tones = inspiral[self._tones] * self._turns[:, None]
        return self.likelihood.visible(np.vstack([tones, *merger]).view(float).ravel())

    def _heterodyned(self, band: Band, series: Floats, t0: float, window: Floats) -> Complexes:
        """One band's sums for each node and carrier."""
        (node, carrier), window = self._tones, window.astype(float)
        sums = np.zeros((self._nodes.times.size, len(self._carriers), 2), complex)
        places = (self._nodes.knots - t0) / band.dt
        for index in np.unique(carrier):
            phase, rate = self._waves[:, index]
            # A carrier far above the band would meet only its aliases.
            begin = self._nodes.times[max(node[carrier == index][0] - STENCIL, 0)]
            used = (self._nodes.knots >= begin) & (rate < np.pi / band.dt)
            if used.sum() > 1:
                at_knots = np.zeros((used.size, 4))
                at_knots[used] = kernels.heterodyne(
                    series, window, places[used], phase[used], self._inspiral_share[used]
                )
                sums[:, index] = self._nodes.gathered(at_knots)
        return sums
