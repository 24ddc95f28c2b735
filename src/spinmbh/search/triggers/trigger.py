"""Tracks that may hold a source, and how to tell that two are the same thing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.data.whitening import Whitener
from spinmbh.waveforms.mldc.track import Track

#: A merger disturbs every frequency for this many units of τ to either side of its end.
_MERGER_SPAN = 60


class Trigger(NamedTuple):
    """A track, and its squared SNR by a chirp without precession."""

    track: Track
    score: float


def as_rows(candidates: list[Trigger]) -> Floats:
    """Return candidates as an array, which a journal can keep."""
    rows = [(t.mass, t.eta, t.beta, t.arrival, score) for t, score in candidates]
    return np.reshape(rows, (-1, 5))


def from_rows(rows: Floats) -> list[Trigger]:
    """Undo `as_rows`."""
    return [Trigger(Track(*row[:4]), row[4]) for row in rows.tolist()]


def power_along(whitener: Whitener, track: Track, n: int = 200) -> tuple[Floats, Floats]:
    """Return times along a track within the data, and the share of its squared SNR at each."""
    u = np.geomspace(track.u_at(whitener.t0) + 1e-3, track.u_at(whitener.end), n + 1)
    edges = track.time_at(u)
    t = (edges[1:] + edges[:-1]) / 2
    power = (whitener.gain(track.frequency(t)) * track.amplitude(t)) ** 2 * np.diff(edges)
    return t, power / (power.sum() + 1e-300)


def merger_span(track: Track) -> float:
    """Return the seconds to either side of a track's end that its last cycles disturb."""
    return max(_MERGER_SPAN * track.unit, 4 * 3600)


def at_merger(track: Track, t: Floats | float) -> Booleans:
    """Whether times fall on a track's last cycles."""
    return np.abs(t - track.end) < merger_span(track)


def covers(track: Track, t: Floats | float, f: Floats | float, tolerance: float) -> Booleans:
    """Whether points in time and frequency lie on a track, within a share of its frequency."""
    near = (np.abs(f / track.frequency(t) - 1) < tolerance) & (t < track.end)
    return near | at_merger(track, t)


def shared_power(whitener: Whitener, track: Track, other: Track, tolerance: float) -> float:
    """Return the share of a track's squared SNR that lies on another track."""
    t, power = power_along(whitener, track)
    return float(power @ covers(other, t, track.frequency(t), tolerance))


def phase_spread(phase_change: Floats, time_change: Floats, power: Floats) -> float:
    """Return the RMS of a change of phase, less what a shift in phase and time can take up."""
    weight = np.sqrt(power / power.sum())
    free = np.column_stack([weight, weight * time_change / np.abs(time_change).max()])
    return float(
        np.linalg.norm(
            weight * phase_change - free @ np.linalg.lstsq(free, weight * phase_change)[0]
        )
    )
