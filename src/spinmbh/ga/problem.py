"""What is to be maximised: the user's functions, behind checks on what they return."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.ga.box import Box, as_floats
from spinmbh.ga.separation import FISHER_FACTOR, ByFisher, ByWidths, Distinct

Objective = Callable[[Floats], ArrayLike]
"""points (n, d) → scores (n,)."""
Improve = Callable[[Floats], tuple[ArrayLike, ArrayLike]]
"""points (n, d) → better points (n, d) within the bounds, and their scores (n,)."""
Brothers = Callable[[Floats, np.random.Generator], ArrayLike]
"""clones (k, d), best first, and the colony's generator → any number of relatives (m, d)."""


class Problem:
    """An objective with its bounds, symmetries and rule for modes; see `find_modes`."""

    def __init__(
        self,
        objective: Objective | Sequence[Objective] | None,
        bounds: ArrayLike,
        *,
        periodic: Sequence[int] = (),
        improve: Improve | Sequence[Improve] | None = None,
        brothers: Brothers | None = None,
        widths: ArrayLike | None = None,
        fisher: Callable[[Floats], ArrayLike] | None = None,
        fisher_factor: ArrayLike = FISHER_FACTOR,
        distinct: Distinct | None = None,
    ) -> None:
        self.box = Box(bounds, periodic)
        self.lamarckian = improve is not None
        scoring = improve if self.lamarckian else objective
        self.environments: list[Any] = list(scoring) if isinstance(scoring, Sequence) else [scoring]
        if not self.environments or not all(map(callable, self.environments)):
            name = "improve" if self.lamarckian else "objective"
            raise InputError(f"{name} must be a function or a list of functions")
        for name, hook in ("brothers", brothers), ("fisher", fisher), ("distinct", distinct):
            if not (hook is None or callable(hook)):
                raise InputError(f"{name} must be a function")
        self.brothers = brothers
        if distinct is None:
            distinct = (
                ByWidths(self.box, widths)
                if fisher is None
                else ByFisher(self.box, fisher, fisher_factor, widths)
            )
        elif widths is not None or fisher is not None:
            raise InputError("distinct replaces widths and fisher: give one or the other")
        self.distinct: Distinct = distinct

    def evaluate(self, points: Floats, environment: int) -> tuple[Floats, Floats]:
        """Return the points, moved if they were improved, and their scores with −∞ for NaN."""
        answer = self.environments[environment](points.copy())
        if not self.lamarckian:
            return points, _checked_scores(answer, len(points), "the objective")
        if not (isinstance(answer, tuple) and len(answer) == 2):
            raise InputError("improve must return a pair (points, scores)")
        moved = as_floats(answer[0], "the improved points")
        if moved.shape != points.shape:
            raise InputError(
                f"improve must return points of shape {points.shape}, not {moved.shape}"
            )
        scores = _checked_scores(answer[1], len(points), "improve")
        if not (_all_finite(scores) and _all_finite(moved)):
            failed = (scores == -np.inf) | ~np.isfinite(moved).all(axis=1)
            moved[failed], scores[failed] = points[failed], -np.inf
        return self.box.admit(moved, "an improved point"), scores

    def relatives(self, clones: Floats, rng: np.random.Generator) -> Floats:
        """Return the clones' brothers, brought within the bounds."""
        if self.brothers is None:
            return clones[:0]
        relatives = self.box.rows(self.brothers(clones.copy(), rng), "the brothers")
        if not _all_finite(relatives):
            relatives = relatives[np.isfinite(relatives).all(axis=1)]
        return self.box.confine(relatives)


def _all_finite(values: Floats) -> bool:
    return bool(np.count_nonzero(np.isfinite(values)) == values.size)


def _checked_scores(answer: ArrayLike, count: int, source: str) -> Floats:
    scores = as_floats(answer, "the scores")
    if scores.shape != (count,):
        raise InputError(
            f"{source} must return one score for each row, shape ({count},), not {scores.shape}"
        )
    return np.fmax(scores, -np.inf)
