"""The bounds of a search, some of which may wrap round like angles."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from spinmbh._types import Floats
from spinmbh.errors import InputError


class Box:
    """`bounds` is a (lower, upper) pair for each gene; `periodic` indexes the genes that wrap."""

    def __init__(self, bounds: ArrayLike, periodic: Sequence[int] = ()) -> None:
        pairs = as_floats(bounds, "bounds")
        if pairs.ndim != 2 or pairs.shape[1] != 2 or len(pairs) == 0:
            raise InputError(f"bounds must have shape (genes, 2), not {pairs.shape}")
        for gene, (lower, upper) in enumerate(pairs.tolist()):
            if not 0 < upper - lower < np.inf:
                raise InputError(
                    f"bounds of gene {gene} must be finite and rising, not ({lower}, {upper})"
                )
        self.lower, self.upper = pairs.T.copy()
        self.span = self.upper - self.lower
        self.genes = len(pairs)
        self.periodic = np.zeros(self.genes, bool)
        for gene in periodic:
            if not (np.issubdtype(type(gene), np.integer) and 0 <= gene < self.genes):
                raise InputError(f"periodic must list genes 0 to {self.genes - 1}, not {gene!r}")
            self.periodic[gene] = True
        self._wraps = bool(self.periodic.any())
        self._period = np.where(self.periodic, self.span, np.inf)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Return points drawn uniformly."""
        return self.lower + self.span * rng.random((count, self.genes))

    def rows(self, points: ArrayLike, name: str) -> Floats:
        """Return a user's points, one or many, as a new array of shape (n, genes)."""
        rows = as_floats(points, name)
        if rows.size and (rows.ndim not in (1, 2) or rows.shape[-1] != self.genes):
            raise InputError(f"{name} must have shape (n, {self.genes}), not {rows.shape}")
        return rows.reshape(-1, self.genes)

    def wrap(self, points: Floats) -> Floats:
        """Bring periodic genes into range. Values already there keep every digit."""
        if not self._wraps:
            return points
        stray = ((points < self.lower) | (points > self.upper)) & self.periodic
        if not np.count_nonzero(stray):
            return points
        with np.errstate(invalid="ignore"):
            wrapped = np.minimum(self.lower + (points - self.lower) % self.span, self.upper)
        return np.where(stray, wrapped, points)

    def confine(self, points: Floats) -> Floats:
        """Wrap the periodic genes and clip the others."""
        return np.minimum(np.maximum(self.wrap(points), self.lower), self.upper)

    def admit(self, points: Floats, name: str) -> Floats:
        """Wrap the periodic genes, and refuse points that are still outside."""
        points = self.wrap(points)
        inside = (points >= self.lower) & (points <= self.upper)
        if np.count_nonzero(inside) < inside.size:
            row, gene = np.argwhere(~inside)[0]
            raise InputError(
                f"gene {gene} of {name} is {points[row, gene]}, "
                f"outside its bounds ({self.lower[gene]}, {self.upper[gene]})"
            )
        return points

    def distances(self, points: Floats, origin: Floats) -> Floats:
        """Return the distance along each gene, the short way round for periodic ones."""
        direct = np.abs(points - origin)
        return np.minimum(direct, self._period - direct) if self._wraps else direct


def as_floats(values: ArrayLike, name: str) -> Floats:
    """Return a copy in double precision."""
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
