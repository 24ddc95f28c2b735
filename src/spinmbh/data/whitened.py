"""Whitened A and E, in which the inner product is a plain sum."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats


class Piece(NamedTuple):
    """Some of a band's samples, from the one at index `first` on; shape (2, n)."""

    first: int
    samples: Floats

    @property
    def end(self) -> int:
        """The index after the last sample."""
        return self.first + self.samples.shape[1]

    def overlap(self, other: Piece) -> tuple[Floats, Floats]:
        """Return views of both pieces' samples where they meet."""
        first = max(self.first, other.first)
        end = max(min(self.end, other.end), first)
        return (
            self.samples[:, first - self.first : end - self.first],
            other.samples[:, first - other.first : end - other.first],
        )


def _dot(a: Floats, b: Floats) -> float:
    if a.dtype == b.dtype == float:
        return float(np.vdot(a, b))
    return float(np.einsum("ct,ct", a, b, dtype=float))


@dataclass(frozen=True, eq=False)
class Whitened:
    """Data, a signal or a sum of them, in the bands of a `Whitener`.

    Attributes
    ----------
    base
        Every sample of the base band, shape (2, n).
    upper
        Pieces whose sum is the upper band. The data are one long piece, and a signal is one short
        piece about its merger, so adding a signal to the data copies nothing of that band.
    """

    base: Floats
    upper: tuple[Piece, ...] = ()

    @property
    def whole_bands(self) -> list[Floats]:
        """Every sample of each band. These must be the data, in one piece."""
        return [self.base, *(piece.samples for piece in self.upper)]

    def __add__(self, other: Whitened) -> Whitened:
        return Whitened(self.base + other.base, self.upper + other.upper)

    def __sub__(self, other: Whitened) -> Whitened:
        negated = tuple(Piece(first, -samples) for first, samples in other.upper)
        return Whitened(self.base - other.base, self.upper + negated)

    def dot(self, other: Whitened) -> float:
        """Return the inner product, summed in double precision."""
        upper = sum(_dot(*a.overlap(b)) for a in self.upper for b in other.upper)
        return _dot(self.base, other.base) + upper

    def norm(self) -> float:
        """Return the SNR, √⟨h,h⟩."""
        return float(np.sqrt(max(self.dot(self), 0)))

    def log_likelihood(self, signal: Whitened) -> float:
        """Return ⟨d,h⟩ − ⟨h,h⟩/2, with these as the data."""
        return self.dot(signal) - signal.dot(signal) / 2

    def with_precision(self, kind: type) -> Whitened:
        """Return a copy whose base band has another type. The upper one is always single."""
        return Whitened(self.base.astype(kind), self.upper)

    def accumulate(self, other: Whitened, sign: int) -> None:
        """Add or subtract a signal in place. These must be the data, in one piece."""
        combine = np.add if sign > 0 else np.subtract
        combine(self.base, other.base, out=self.base)
        for piece in other.upper:
            own, theirs = self.upper[0].overlap(piece)
            combine(own, theirs, out=own)

    def samples(self, band: int, first: int, end: int) -> Floats:
        """Return a copy of a range of band 0 or 1, with zeros where it has none."""
        wanted = Piece(first, np.zeros((2, max(end - first, 0))))
        for piece in self.upper if band else (Piece(0, self.base),):
            own, theirs = wanted.overlap(piece)
            own += theirs
        return wanted.samples
