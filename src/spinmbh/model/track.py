"""A reference waveform's track through time and frequency, whatever its family."""

from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Booleans, Floats


class AnyTrack(Protocol):
    """The dominant harmonic of a binary without precession, in LISA's time.

    It is a frozen dataclass of floats, so that a checkpoint can hold its fields.
    """

    @property
    def mass(self) -> float:
        """The total mass in seconds."""

    @property
    def chirp_mass(self) -> float:
        """In seconds."""

    @property
    def arrival(self) -> float:
        """When the coalescence reaches LISA. It is one of the fields."""

    @property
    def end(self) -> float:
        """When the signal stops, or peaks if it rings down."""

    @property
    def merger_span(self) -> float:
        """The seconds to either side of the end that the last cycles disturb."""

    def times_between(self, first: float, last: float, n: int) -> Floats:
        """Return n rising times that follow the signal within a range, closer where it is quick."""

    def frequency(self, t: ArrayLike) -> Floats:
        """Return the wave's frequency in Hz."""

    def phase(self, t: Floats) -> Floats:
        """Return the wave's phase."""

    def amplitude(self, t: Floats) -> Floats:
        """Return the wave's amplitude, in units of the family's choice."""

    def covers(self, t: Floats | float, f: Floats | float, tolerance: float) -> Booleans:
        """Whether times and frequencies lie on the signal, within a share of its frequency."""


def at_merger(track: AnyTrack, t: Floats | float) -> Booleans:
    """Whether times fall on a track's last cycles."""
    return np.abs(t - track.end) < track.merger_span


def phase_spread(phase_change: Floats, time_change: Floats, power: Floats) -> float:
    """Return the RMS of a change of phase, less what a shift in phase and time can take up."""
    weight = np.sqrt(power / power.sum())
    free = np.column_stack([weight, weight * time_change / np.abs(time_change).max()])
    change = weight * phase_change
    return float(np.linalg.norm(change - free @ np.linalg.lstsq(free, change)[0]))
