"""Damped Gauss-Newton steps up the likelihood, for many starts at once.

This is Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna, arXiv 1201.5885),
which follows the long curved ridges between masses and spins. The two linear amplitudes are
solved for at every point.
"""

from dataclasses import dataclass, field

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.likelihood.fast import FastLikelihood

#: The most iterations in a climb to the very top of a peak.
STEPS = 25
#: Each iteration tries the damping at these multiples of its last value, and keeps the best.
_DAMPINGS = np.array([1 / 8, 1, 8])
#: The second derivative along a step is measured this far along it.
_PROBE = 0.1
#: No coordinate moves by more than this share of its scale in one step.
_LONGEST_STEP = 1.0
#: A limit of the prior resists a step with this share of the largest curvature.
_STIFFNESS = 0.1


@dataclass
class Optimiser:
    """Climbs on one set of coordinates, and counts the templates spent."""

    coordinates: Coordinates
    templates: int = 0
    _differences: dict[FastLikelihood, Floats] = field(default_factory=dict, init=False)

    def count(self, rows: Floats) -> None:
        """Count a template for each."""
        self.templates += len(rows)

    def residuals(self, likelihood: FastLikelihood, states: Floats) -> Floats:
        """Return the summary data less each fitted template."""
        self.count(states)
        return likelihood.residuals(states)

    def log_l(self, likelihood: FastLikelihood, states: Floats) -> Floats:
        """Return the F-statistic."""
        self.count(states)
        return likelihood.fit(states).log_l

    def _at(
        self, likelihood: FastLikelihood, states: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        """The states after each of their scaled steps, shape (n, k, parts), and their residuals."""
        moved = self.coordinates.moved(states, steps * self.coordinates.scales)
        residuals = self.residuals(likelihood, moved.reshape(-1, moved.shape[-1]))
        return moved, residuals.reshape(*steps.shape[:2], -1)

    def jacobian(self, likelihood: FastLikelihood, states: Floats, residuals: Floats) -> Floats:
        """Return the residuals' derivatives by the scaled steps, shape (n, parts, outputs)."""
        differences = self.coordinates.differences
        if likelihood.roughness:
            differences = self._longer_differences(likelihood, states[:1])
        steps = np.broadcast_to(np.diag(differences), (len(states), *2 * differences.shape))
        jacobian = self._at(likelihood, states, steps)[1]
        if likelihood.roughness:
            return (jacobian - self._at(likelihood, states, -steps)[1]) / (2 * differences[:, None])
        jacobian -= residuals[:, None]
        jacobian *= 1 / differences[:, None]
        return jacobian

    def _longer_differences(self, likelihood: FastLikelihood, first: Floats) -> Floats:
        """Those that a likelihood's rough templates need, which are measured once."""
        if likelihood not in self._differences:
            self._differences[likelihood] = likelihood.above_jitter(
                self.coordinates.differences,
                lambda steps: likelihood.summary - self._at(likelihood, first, steps[None])[1][0],
            )
        return self._differences[likelihood]

    def _steps(
        self, likelihood: FastLikelihood, states: Floats, residuals: Floats, dampings: Floats
    ) -> Floats:
        """A step for each of each state's dampings, bent to follow the ridge."""
        jacobian = self.jacobian(likelihood, states, residuals)
        curvature = (jacobian @ jacobian.mT)[:, None]
        floor = 1e-13 * curvature.max(axis=(2, 3))  # what rounding leaves of the curvature
        damped = curvature + (dampings + floor)[..., None, None] * np.eye(curvature.shape[-1])
        inverse = np.linalg.inv(damped)

        def descent(vectors: Floats) -> Floats:
            return -(inverse @ (vectors @ jacobian.mT)[..., None])[..., 0]

        velocity = descent(residuals[:, None])
        if (limits := self.coordinates.limits_reached(states)).any():
            # A step that would leave the prior is taken along its limit instead.
            blocking = limits[:, None] * (velocity @ limits.mT > 0)[..., None]
            stiffness = _STIFFNESS * np.abs(damped).max(axis=(2, 3), keepdims=True)
            inverse = np.linalg.inv(damped + stiffness * (blocking.mT @ blocking))
            velocity = descent(residuals[:, None])
        velocity /= np.maximum(np.abs(velocity).max(axis=2, keepdims=True) / _LONGEST_STEP, 1)
        bend = self._at(likelihood, states, _PROBE * velocity)[1]
        bend -= residuals[:, None] + _PROBE * velocity @ jacobian
        swerve = descent(bend) / _PROBE**2
        share = np.sqrt(np.vecdot(velocity, velocity) / (np.vecdot(swerve, swerve) + 1e-200))
        return velocity + swerve * np.minimum(share, 1)[..., None]

    def climb(
        self,
        likelihood: FastLikelihood,
        states: Floats,
        iterations: int,
        tolerance: float = 0.03,
        best_known: float = -np.inf,
        reach: float = 10.0,
    ) -> tuple[Floats, Floats]:
        """Return the states at their peaks, and the F-statistic there.

        A start stops when an iteration gains less than `tolerance`, or when at that pace it would
        not come within `reach` of the best so far, which is at least `best_known` if that is given.
        """
        states, residuals = states.copy(), self.residuals(likelihood, states)
        empty = likelihood.summary @ likelihood.summary + 2 * likelihood.offset
        log_l = (empty - np.vecdot(residuals, residuals)) / 2
        damping = np.full(len(states), np.nan)
        active, idle = np.arange(len(states)), np.zeros(len(states), int)
        for left in range(iterations, 0, -1):
            here, r = states[active], residuals[active]
            first = np.maximum(1.0, 0.3 * (log_l.max() - log_l[active]))
            tried = np.where(np.isnan(damping[active]), first, damping[active])[:, None] * _DAMPINGS
            trials, outcomes = self._at(likelihood, here, self._steps(likelihood, here, r, tried))
            reached = np.fmax((empty - np.vecdot(outcomes, outcomes)) / 2, -np.inf)
            best = (np.arange(active.size), reached.argmax(axis=1))
            gain = reached[best] - log_l[active]
            better = gain > 0
            damping[active] = np.maximum(np.where(better, tried[best], 16 * tried[:, -1]), 1e-3)
            moved = active[better]
            won = best[0][better], best[1][better]
            states[moved], residuals[moved], log_l[moved] = (
                trials[won],
                outcomes[won],
                reached[won],
            )

            behind = max(log_l.max(), best_known) - log_l[active]
            slow = gain < np.maximum(tolerance, (behind - reach) / (3 * left + 30))
            # On a very narrow ridge, steps overshoot until they are well damped.
            slow &= (gain > -tolerance) | ~self.coordinates.is_constrained(here)
            idle[active] = np.where(slow, idle[active] + 1, 0)
            if not (active := active[idle[active] < 2]).size:
                break
        return states, log_l
