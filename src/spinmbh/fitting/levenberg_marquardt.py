"""Damped Gauss-Newton steps up the likelihood, for many starts at once.

This is Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna, arXiv 1201.5885),
which follows the long curved ridges between masses and spins. Distance and phase are solved for
at every point.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.mldc.coordinates import ARRIVAL, CHIRP, STEP_SIZE, SearchCoordinates
from spinmbh.likelihood.mldc.heterodyned import HeterodynedLikelihood
from spinmbh.model.constants import WAVEFORM_STEP
from spinmbh.waveforms.mldc import state

#: Finite differences, as a share of each coordinate's scale.
_DIFFERENCE = 1e-6
#: Each iteration tries the damping at these multiples of its last value, and keeps the best.
_DAMPINGS = np.array([1 / 8, 1, 8])
#: The second derivative along a step is measured this far along it.
_PROBE = 0.1
#: No coordinate moves by more than this share of its scale in one step.
_LONGEST_STEP = 1.0
#: With the last sample held, the natural end must stay this many seconds inside that sample's
#: interval. Each second beyond costs the square of `_STIFFNESS`. The corner is rounded over
#: `_ROUNDING` seconds, since differences across a sharp one give no slope, and stall the climb.
_END_MARGIN, _STIFFNESS, _ROUNDING = 0.4, 30.0, 0.05


@dataclass
class Climber:
    """Climbs on one set of coordinates, and counts the templates spent."""

    coordinates: SearchCoordinates
    templates: int = 0

    @cached_property
    def scales(self) -> Floats:
        """How far each coordinate can usefully move at once."""
        scales = np.ones(STEP_SIZE)
        scales[CHIRP], scales[ARRIVAL] = (
            0.2,
            self.coordinates.track.arrival - self.coordinates.reference_time,
        )
        return scales

    def residuals(self, likelihood: HeterodynedLikelihood, states: Floats) -> Floats:
        """Return the residuals, with a last one that ties a held stop to the natural end."""
        self.templates += len(states)
        residuals, end = likelihood.residuals(states)
        stray = np.abs(end - states[:, state.STOP])  # NaN where the stop is free
        beyond = np.fmax(stray - (WAVEFORM_STEP / 2 - _END_MARGIN), -np.inf)
        residuals[:, -1] = _STIFFNESS * _ROUNDING * np.logaddexp(0, beyond / _ROUNDING)
        return residuals

    def quality(self, likelihood: HeterodynedLikelihood, states: Floats) -> Floats:
        """Return the F-statistic."""
        self.templates += len(states)
        return likelihood.fit(states).quality

    def _at(
        self, likelihood: HeterodynedLikelihood, states: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        """The states after each of their scaled steps, shape (n, k, 14), and their residuals."""
        moved = self.coordinates.moved(states, steps * self.scales)
        residuals = self.residuals(likelihood, moved.reshape(-1, state.WIDTH))
        return moved, residuals.reshape(*steps.shape[:2], -1)

    def jacobian(
        self, likelihood: HeterodynedLikelihood, states: Floats, residuals: Floats
    ) -> Floats:
        """Return the residuals' derivatives by the scaled coordinates, shape (n, 14, outputs)."""
        differences = np.full(STEP_SIZE, _DIFFERENCE)
        differences[[CHIRP, ARRIVAL]] /= 10
        steps = np.broadcast_to(np.diag(differences), (len(states), STEP_SIZE, STEP_SIZE))
        jacobian = self._at(likelihood, states, steps)[1]
        jacobian -= residuals[:, None]
        jacobian *= 1 / differences[:, None]
        return jacobian

    def _steps(
        self, likelihood: HeterodynedLikelihood, states: Floats, residuals: Floats, dampings: Floats
    ) -> Floats:
        """A step for each of each state's dampings, bent to follow the ridge."""
        jacobian = self.jacobian(likelihood, states, residuals)
        curvature = (jacobian @ jacobian.mT)[:, None]
        floor = 1e-13 * curvature.max(axis=(2, 3))  # what rounding leaves of the curvature
        inverse = np.linalg.inv(curvature + (dampings + floor)[..., None, None] * np.eye(STEP_SIZE))

        def descent(vectors: Floats) -> Floats:
            return -(inverse @ (vectors @ jacobian.mT)[..., None])[..., 0]

        velocity = descent(residuals[:, None])
        velocity /= np.maximum(np.abs(velocity).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
        bend = self._at(likelihood, states, _PROBE * velocity)[1]
        bend -= residuals[:, None] + _PROBE * velocity @ jacobian
        swerve = descent(bend) / _PROBE**2
        share = np.sqrt(np.vecdot(velocity, velocity) / (np.vecdot(swerve, swerve) + 1e-200))
        return velocity + swerve * np.minimum(share, 1)[..., None]

    def climb(
        self,
        likelihood: HeterodynedLikelihood,
        states: Floats,
        iterations: int,
        tolerance: float = 0.03,
        rival: float = -np.inf,
        reach: float = 10.0,
    ) -> tuple[Floats, Floats]:
        """Return the states at their peaks, and the F-statistic there.

        A start stops when an iteration gains less than `tolerance`, or when at that pace it would
        not come within `reach` of the best so far, which is at least `rival` if that is given.
        """
        states, residuals = states.copy(), self.residuals(likelihood, states)
        empty = likelihood.summary @ likelihood.summary
        quality = (empty - np.vecdot(residuals, residuals)) / 2
        damping = np.full(len(states), np.nan)
        active, idle = np.arange(len(states)), np.zeros(len(states), int)
        for left in range(iterations, 0, -1):
            here, r = states[active], residuals[active]
            first = np.maximum(1.0, 0.3 * (quality.max() - quality[active]))
            tried = np.where(np.isnan(damping[active]), first, damping[active])[:, None] * _DAMPINGS
            trials, outcomes = self._at(likelihood, here, self._steps(likelihood, here, r, tried))
            reached = np.fmax((empty - np.vecdot(outcomes, outcomes)) / 2, -np.inf)
            best = (np.arange(active.size), reached.argmax(axis=1))
            gain = reached[best] - quality[active]
            better = gain > 0
            damping[active] = np.maximum(np.where(better, tried[best], 16 * tried[:, -1]), 1e-3)
            moved = active[better]
            won = best[0][better], best[1][better]
            states[moved], residuals[moved], quality[moved] = (
                trials[won],
                outcomes[won],
                reached[won],
            )

            behind = max(quality.max(), rival) - quality[active]
            slow = gain < np.maximum(tolerance, (behind - reach) / (3 * left + 30))
            # A held stop makes the ridge so narrow that steps overshoot until they are well damped.
            slow &= (gain > -tolerance) | np.isnan(here[:, state.STOP])
            idle[active] = np.where(slow, idle[active] + 1, 0)
            if not (active := active[idle[active] < 2]).size:
                break
        return states, quality
