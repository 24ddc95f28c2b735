"""A thousand distortions of one template: each way's pattern times each spline in time.

In the inspiral a spline is only a factor at each node, so the products are never written out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import starmap

import numpy as np

from spinmbh._types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Distortions:
    """They are in the terms of summary data.

    Attributes
    ----------
    patterns, nodes
        Each way's pattern on the inspiral's part of those, and the node of each number there.
    splines
        Their values at the nodes, shape (splines, nodes).
    merger
        The rest of each template, shape (ways, splines, numbers).
    """

    patterns: Floats
    nodes: Integers
    splines: Floats
    merger: Floats

    def products(self) -> Floats:
        """Return those among each way's templates, shape (ways, splines, splines)."""
        powers = [np.bincount(self.nodes, p**2, self.splines.shape[1]) for p in self.patterns]
        inspiral = (self.splines * np.array(powers)[:, None]) @ self.splines.T
        return inspiral + self.merger @ self.merger.mT

    def only(self, ways: Sequence[int]) -> Distortions:
        """Return those of some ways."""
        return replace(self, patterns=self.patterns[list(ways)], merger=self.merger[list(ways)])

    def summed(self, tables: Floats) -> Floats:
        """Return the sum for each of some tables of coefficients, shape (n, ways, splines)."""
        return reduce(np.add, starmap(self.of, enumerate(tables.swapaxes(0, 1))))

    def of(self, way: int, coefficients: Floats | None = None) -> Floats:
        """Return a way's templates for rows of the splines' coefficients, or for each spline."""
        if coefficients is None:
            coefficients = np.eye(len(self.splines))
        inspiral = (coefficients @ self.splines).take(self.nodes, axis=1) * self.patterns[way]
        return np.hstack([inspiral, coefficients @ self.merger[way]])
