"""The path of an eccentric binary's dominant harmonic, at its frequency averaged over an orbit."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Floats
from spinmbh.families.eccentric.sidebands import SIDEBANDS, newtonian_strengths
from spinmbh.families.eccentric.state import ANOMALY, ECCENTRICITY
from spinmbh.families.phenomt.track import PhenomTrack

#: Tones are laid for an eccentricity so many times the track's, and at least for the second number.
#: Templates may be more eccentric than their reference, and relativity strengthens the sidebands.
_MARGIN, _LEAST_FOLLOWED = 1.2, 0.005
#: Columns of the kernels' `EccentricChirp`.
_MOTION, _ECCENTRICITY = [[0, 3], [1, 4]], 5


@dataclass(frozen=True)
class EccentricTrack(PhenomTrack):
    """It also has the eccentricity at M·f = 0.008, and the mean anomaly at the peak."""

    eccentricity: float
    anomaly: float

    @classmethod
    def through(cls, row: Floats, epoch: float, origin: float = 0.0) -> EccentricTrack:
        """Return the track of one state. Its epoch and its arrival are counted from `origin`."""
        circular = astuple(PhenomTrack.of(row, origin))
        track = cls(*circular, float(row[ECCENTRICITY]), 0.0)  # type: ignore[call-arg]
        return track.with_anomaly(row[ANOMALY], origin + epoch)

    def with_anomaly(self, anomaly: float, time: float) -> EccentricTrack:
        """Return the same track with some mean anomaly at a time."""
        return replace(self, anomaly=self.anomaly + float(anomaly) - self.anomaly_at(time))

    # Not cached: `super()` caches the circular value under this name, where a thread could meet it.
    @property
    def states(self) -> Floats:
        return np.append(super().states, [[self.eccentricity, 0.0]], axis=1)

    def anomaly_at(self, time: float) -> float:
        """Return the mean anomaly."""
        return float(self.motion(np.array([time]))[0, 1, 0])

    def eccentricities(self, t: Floats) -> Floats:
        """Return the eccentricity at some times."""
        return kernel.chirps(self.states, np.ascontiguousarray(t))[0, :, _ECCENTRICITY]

    def motion(self, t: Floats) -> Floats:
        motion = kernel.chirps(self.states, np.ascontiguousarray(t))[0].T[_MOTION]
        motion[:, 0] /= 2
        motion[0, 1] += self.anomaly
        return motion

    def strengths(self, t: Floats) -> Floats:
        e = self.eccentricities(t)
        followed = np.clip(_MARGIN * e, _LEAST_FOLLOWED, e.max(initial=_LEAST_FOLLOWED))
        sidebands = np.maximum(newtonian_strengths(e), newtonian_strengths(followed))
        return super().strengths(t)[:, SIDEBANDS[:, 0] - 1] * sidebands
