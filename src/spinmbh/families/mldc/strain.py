"""The polarisations of one source at the solar system's barycentre."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._core import kernels
from spinmbh._core.states import count_held
from spinmbh._types import Complexes, Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import START_TIME, TAPER_U, WAVEFORM_STEP
from spinmbh.model.source import Source, as_parameters

#: Columns of `kernels.sample_wave`, after the two complex envelopes.
_PHASE, _X = 4, 5
#: A source is reduced to its track at this u, before the last cycles, in which it precesses most.
TRACK_U = 5.5


class Waveform:
    """One source's strain. All times are barycentric."""

    def __init__(self, source: Source) -> None:
        self._state, amplitudes = state.from_parameters(as_parameters(source))
        self._amplitude = amplitudes[0]
        row = self._state[0]
        self.mass, self.coalescence_time = row[state.MASS], row[state.COALESCENCE]
        self.u, self.v, self.n = row[state.U], row[state.V], state.line_of_sight(row)
        #: Seconds for each unit of τ.
        self.time_scale = float(5 * self.mass / state.symmetric_mass_ratio(row))

    def time_at(self, u: ArrayLike) -> Floats:
        """Return the time at which τ^(3/8) = u."""
        return self.coalescence_time - self.time_scale * np.asarray(u) ** (8 / 3)

    def u_at(self, t: ArrayLike) -> Floats:
        """Return τ^(3/8), which is zero after coalescence."""
        return (np.maximum(self.coalescence_time - np.asarray(t), 0) / self.time_scale) ** (3 / 8)

    def _sample(self, t: Floats) -> Floats:
        order = np.argsort(t, axis=None)
        samples = np.empty((t.size, 6))
        samples[order] = kernels.sample_wave(self._state, t.ravel()[order])
        return samples.reshape(*t.shape, 6)

    def analytic(self, t: Floats) -> tuple[Complexes, Floats]:
        """Return complex h₊ and h×, shape t.shape + (2,), and the phase 2Φ_orb within them.

        The real parts are the polarisations. The end of the signal is not applied.
        """
        samples = self._sample(t)
        envelope, phase = samples.view(complex)[..., :2], samples[..., _PHASE]
        return envelope * (self._amplitude * np.exp(1j * phase))[..., None], phase

    @cached_property
    def end_time(self) -> float:
        """The last sample that has x < 1/6 and a successor of higher x."""
        first = (float(self.time_at(TAPER_U)) - START_TIME) // WAVEFORM_STEP
        t = np.arange(
            START_TIME + first * WAVEFORM_STEP,
            self.coalescence_time + 2 * WAVEFORM_STEP,
            WAVEFORM_STEP,
        )
        held = count_held(np.ascontiguousarray(self._sample(t)[:, _X]))
        return float(t[held] - WAVEFORM_STEP)

    def late_state(self, latest: float) -> Floats:
        """Return the state that its track is taken from: at `TRACK_U`, or at a time before that."""
        return state.evolved(self._state, min(float(self.time_at(TRACK_U)), latest))[0]

    def polarizations(self, t: ArrayLike) -> Floats:
        """Return h₊ and h×, shape t.shape + (2,), read from the challenge's 15 s samples."""
        place = (np.asarray(t, dtype=float) - START_TIME) / WAVEFORM_STEP
        whole = np.floor(place)
        first = whole.min(initial=np.inf)
        if 0 <= whole.max(initial=-np.inf) - first < whole.size:  # dense times need no search
            needed, i = np.arange(first - 1, whole.max() + 3), (whole - first).astype(int) + 1
        else:
            needed = np.unique(np.unique(whole)[:, None] + np.arange(-1, 3))
            i = np.searchsorted(needed, whole)
        times = START_TIME + WAVEFORM_STEP * needed
        samples = self.analytic(times)[0].real.T * (times <= self.end_time)
        p = place - whole
        inner, outer = (p + 1) * (p - 2) / 2, p * (p - 1) / 6
        # Four-point Lagrange interpolation.
        weights = {-1: outer * (2 - p), 0: inner * (p - 1), 1: -inner * p, 2: outer * (p + 1)}
        terms = (weight * samples.take(i + k, axis=1) for k, weight in weights.items())
        return np.moveaxis(sum(terms, np.zeros(())), 0, -1)
