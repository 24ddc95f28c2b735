"""Climbing from an organism to the top of its peak."""

import contextlib
import math

import numpy as np

from spinmbh._types import Floats
from spinmbh.ga.box import Box
from spinmbh.ga.problem import Problem

# Lengths are fractions of each gene's range. The first step is short, to stay on the clone's peak.
FIRST_STEP = 1e-2
DIFFERENCE_STEP = 1e-8
# The climb ends when the slope, or the gain of a step, is this small beside the first.
SLOPE_TOLERANCE = 1e-6
GAIN_TOLERANCE = 1e-12
MAX_GRADIENTS_PER_GENE = 100
TYPICAL_GRADIENTS = 15  # for setting evaluations aside
# Selection crowds the clones onto the highest peaks. So that low ones are found too, a run also
# climbs from this many organisms of its first generation.
SCOUTS = 2


def isolated(points: Floats, scores: Floats, claimed: Floats, box: Box) -> Floats:
    """Return the points furthest from any better or claimed one: likely, on peaks of their own."""
    gaps = np.zeros(len(points))
    for i in np.flatnonzero(scores > -np.inf):
        better = np.concatenate([claimed, points[scores > scores[i]]])
        gaps[i] = ((box.distances(better, points[i]) / box.span) ** 2).sum(axis=1).min()
    furthest = (-gaps).argsort(kind="stable")[:SCOUTS]
    return points[furthest[gaps[furthest] > 0]]


class _Starved(Exception):
    """The evaluations are used up."""


class Climb:
    """A quasi-Newton ascent that remembers the best point it evaluated.

    `score` is −∞ if the start has not been scored in this environment. After `run`, `arrived` says
    whether it could go no higher, and `starved` whether it stopped for want of evaluations.
    """

    def __init__(self, problem: Problem, environment: int, point: Floats, score: float) -> None:
        self.problem, self.environment = problem, environment
        self.point, self.score = point, score
        self.evaluations = 0
        self.arrived = self.starved = False
        self._origin = point
        self._unit = FIRST_STEP * problem.box.span
        self._origin_score = self._steepness = 0.0

    def run(self, max_evaluations: int) -> None:
        from scipy.optimize import minimize  # slow to import, and only needed here

        box = self.problem.box
        walls = (np.array([box.lower, box.upper]) - self._origin) / self._unit
        walls[:, box.periodic] = [[-np.inf], [np.inf]]
        limit = MAX_GRADIENTS_PER_GENE * box.genes
        with contextlib.suppress(_Starved):
            result = minimize(
                self._depth_and_slope,
                np.zeros(box.genes),
                args=(max_evaluations,),
                jac=True,
                method="L-BFGS-B",
                bounds=walls.T,
                options={"maxfun": limit, "gtol": SLOPE_TOLERANCE, "ftol": GAIN_TOLERANCE},
            )
            self.arrived = result.nfev <= limit

    def _depth_and_slope(self, offset: Floats, max_evaluations: int) -> tuple[float, Floats]:
        """Return minus the score and its gradient, in units of the first slope, from one batch."""
        box = self.problem.box
        # Where nothing can be measured, a level higher than the start turns the line search back.
        rebuff = 1.0, np.zeros(box.genes)
        if not np.isfinite(offset).all():
            return rebuff
        if self.evaluations + box.genes + 1 > max_evaluations:
            self.starved = True
            raise _Starved
        centre = box.confine(self._origin + offset * self._unit)
        step = np.maximum(DIFFERENCE_STEP * box.span, np.spacing(np.abs(centre)))
        step = np.where(centre + step > box.upper, -step, step)
        points, scores = self.problem.evaluate(
            box.confine(np.vstack([centre, centre + np.diag(step)])), self.environment
        )
        self.evaluations += len(points)
        best = scores.argmax()
        if scores[best] > self.score:
            self.point, self.score = points[best], float(scores[best])

        with np.errstate(all="ignore"):
            slope = (scores[1:] - scores[0]) / step * self._unit
            slope[~np.isfinite(slope)] = 0
            if not self._steepness:
                self._origin_score, self._steepness = scores[0], math.hypot(*slope)
            depth = (self._origin_score - scores[0]) / self._steepness
            return (depth, -slope / self._steepness) if math.isfinite(depth) else rebuff
