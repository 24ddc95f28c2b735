"""Telling modes apart, and picking the best organism of each."""

import math
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Booleans, Floats, Integers
from spinmbh.errors import InputError
from spinmbh.ga.box import Box, as_floats

Distinct = Callable[[Floats, Floats], Booleans]
"""(points (n, d), mode (d,)) → which of the points lie on another mode, shape (n,)."""

DEFAULT_WIDTH = 0.01  # of each gene's range
FISHER_FACTOR = 15.0  # standard deviations; Petiteau et al. use 15 to 50
_REMEMBERED_MODES = 1024  # clones persist, so their Fisher matrices are asked for again and again


class ByWidths:
    """A point is on another mode if any gene is further from the mode than that gene's width."""

    def __init__(self, box: Box, widths: ArrayLike | None = None) -> None:
        self.box = box
        self.widths = DEFAULT_WIDTH * box.span if widths is None else _sizes(widths, box, "widths")

    def widths_at(self, mode: Floats) -> Floats:
        return self.widths

    def __call__(self, points: Floats, mode: Floats) -> Booleans:
        return np.logical_or.reduce(self.box.distances(points, mode) > self.widths_at(mode), axis=1)


class ByFisher(ByWidths):
    """The widths are `factor` standard deviations, from the Fisher matrix at the mode.

    Where that matrix is not finite, the fixed `widths` stand in.
    """

    def __init__(
        self,
        box: Box,
        fisher: Callable[[Floats], ArrayLike],
        factor: ArrayLike = FISHER_FACTOR,
        widths: ArrayLike | None = None,
    ) -> None:
        super().__init__(box, widths)
        self.fisher = fisher
        self.factor = _sizes(factor, box, "fisher_factor")
        self._known: dict[bytes, Floats] = {}

    def widths_at(self, mode: Floats) -> Floats:
        widths = self._known.get(mode.tobytes())
        if widths is None:
            if len(self._known) >= _REMEMBERED_MODES:
                self._known.clear()
            widths = self._known[mode.tobytes()] = self._measure(mode)
        return widths

    def _measure(self, mode: Floats) -> Floats:
        matrix = as_floats(self.fisher(mode.copy()), "the Fisher matrix")
        shape = (self.box.genes, self.box.genes)
        if matrix.shape != shape:
            raise InputError(f"the Fisher matrix must have shape {shape}, not {matrix.shape}")
        if not np.isfinite(matrix).all():
            return self.widths
        return self.factor * standard_deviations(matrix, self.box.span)


def standard_deviations(fisher: Floats, span: Floats) -> Floats:
    """Return the square roots of the inverse's diagonal, even for a singular matrix.

    A Gaussian prior as wide as `span` is added, so that an unmeasured gene gets that width.
    """
    information = (fisher + fisher.T) / 2 * np.outer(span, span) + np.eye(len(span))
    # A unit diagonal keeps the digits of poorly measured genes beside well measured ones.
    scale = np.sqrt(np.maximum(information.diagonal(), 1))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    variances = vectors**2 @ (1 / np.maximum(values, np.finfo(float).eps))
    return span * np.minimum(np.sqrt(variances) / scale, 1)


def pick_modes(
    points: Floats,
    scores: Floats,
    distinct: Distinct,
    count: int | None = None,
    within: float | None = None,
    margin: float | None = None,
) -> Integers:
    """Return the index of the best point of each mode, best first; ties go to the earlier point.

    At most `count` are kept. If `within` or `margin` is given, a mode must score no more than
    ``within * abs(best) + margin`` below the best. Scores of NaN or −∞ are never picked.
    """
    ranking = (-scores).argsort(kind="stable")
    best = float(scores[ranking[0]]) if len(ranking) else -math.inf
    if count == 0 or not best > -math.inf:
        return ranking[:0]
    if count == 1:
        return ranking[:1]
    level = -sys.float_info.max
    if within is not None or margin is not None:
        slack = (within or 0) * abs(best) + (margin or 0) if best < math.inf else 0
        level = max(level, best - slack)

    candidates = ranking[: np.count_nonzero(scores >= level)]
    picked: list[int] = []
    while len(candidates):
        mode, candidates = candidates[0], candidates[1:]
        picked.append(mode)
        if len(picked) == count or len(candidates) == 0:
            break
        candidates = candidates[apart(distinct, points.take(candidates, axis=0), points[mode])]
    return np.array(picked)


def apart(distinct: Distinct, points: Floats, mode: Floats) -> Booleans:
    """Call a separation rule, which may be the user's, and check its answer."""
    answer = np.asarray(distinct(points, mode), dtype=bool)
    if answer.shape != (len(points),):
        raise InputError(f"distinct must return shape ({len(points)},), not {answer.shape}")
    return answer


def _sizes(values: ArrayLike, box: Box, name: str) -> Floats:
    sizes = as_floats(values, name)
    if sizes.shape not in ((), (box.genes,)) or not (sizes > 0).all():
        raise InputError(
            f"{name} must be one positive number, or one for each of {box.genes} genes"
        )
    return np.full(box.genes, sizes)
