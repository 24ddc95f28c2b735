"""Whitened A and E, in which the inner product is a plain sum."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.model.filters import decimate, decimation_reach


class Piece(NamedTuple):
    """Some of one band's samples, from the one at index `first` on; shape (2, n)."""

    first: int
    samples: Floats
    band: int = 0

    @property
    def end(self) -> int:
        """The index after the last sample."""
        return self.first + self.samples.shape[1]

    def overlap(self, other: Piece) -> tuple[Floats, Floats]:
        """Return views of both pieces' samples where they meet."""
        first = max(self.first, other.first)
        end = max(min(self.end, other.end), first) if self.band == other.band else first
        return (
            self.samples[:, first - self.first : end - self.first],
            other.samples[:, first - other.first : end - other.first],
        )

    def between(self, first: int, end: int) -> Floats:
        """Return a copy of a range of the band, with zeros where this piece has no samples."""
        shape = len(self.samples), max(end - first, 0)
        return Piece(first, np.zeros(shape, self.samples.dtype), self.band).plus([self]).samples

    def decimated(self, factor: int, band: int) -> Piece:
        """Return the piece in a band of a slower cadence, and longer by the filter's reach."""
        reach = decimation_reach(factor)
        first, end = self.first // factor - reach, -(-self.end // factor) + reach
        return Piece(first, decimate(self.between(first * factor, end * factor), factor), band)

    def plus(self, others: list[Piece]) -> Piece:
        """Add other pieces in place, as far as they lie within this one, and return it."""
        for other in others:
            if other.first < self.end and other.end > self.first:
                own, theirs = self.overlap(other)
                own += theirs
        return self


class LazyPiece(NamedTuple):
    """A piece that is too long to hold. `read` makes any range of it."""

    first: int
    end: int
    band: int
    read: Callable[[int, int], Floats]

    def between(self, first: int, end: int) -> Floats:
        """Return a range of the band, with zeros where this piece has no samples."""
        low, high = max(first, self.first), min(end, self.end)
        if (low, high) == (first, end):
            return self.read(first, end)
        return Piece(low, self.read(low, high), self.band).between(first, end)


AnyPiece = Piece | LazyPiece


def joined(pieces: list[Piece]) -> Piece:
    """Return one piece that holds the sum of some. The first gives its band and its type."""
    held = [piece for piece in pieces if piece.end > piece.first] or pieces[:1]
    if len(held) == 1:
        return held[0]
    first, end = min(piece.first for piece in held), max(piece.end for piece in held)
    return Piece(first, pieces[0].between(first, end), pieces[0].band).plus(pieces[1:])


def _dot(a: Floats, b: Floats) -> float:
    """Row by row and without BLAS, so that the rounding is the same in every process."""
    return sum(float(np.einsum("t,t", x, y, dtype=float)) for x, y in zip(a, b, strict=True))


@dataclass(frozen=True, eq=False)
class Whitened:
    """Data, a signal or a sum of them, in the bands of a `Whitener`.

    Attributes
    ----------
    base
        Every sample of the lowest band, shape (2, n).
    upper
        Pieces whose sums are the higher bands. The data have one long piece in each, and a signal a
        short one about its merger, so adding a signal to the data copies nothing of those bands.
    """

    base: Floats
    upper: tuple[Piece, ...] = ()

    @property
    def pieces(self) -> tuple[Piece, ...]:
        """The lowest band as a piece, and the others."""
        return Piece(0, self.base), *self.upper

    def __add__(self, other: Whitened) -> Whitened:
        return Whitened(self.base + other.base, self.upper + other.upper)

    def __sub__(self, other: Whitened) -> Whitened:
        negated = tuple(piece._replace(samples=-piece.samples) for piece in other.upper)
        return Whitened(self.base - other.base, self.upper + negated)

    def __mul__(self, factor: float) -> Whitened:
        scaled = tuple(piece._replace(samples=factor * piece.samples) for piece in self.upper)
        return Whitened(factor * self.base, scaled)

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
        """Return a copy whose lowest band has another type. The others are always single."""
        return Whitened(self.base.astype(kind), self.upper)

    def copy(self) -> Whitened:
        """Return one that shares no samples with this."""
        upper = tuple(piece._replace(samples=piece.samples.copy()) for piece in self.upper)
        return Whitened(self.base.copy(), upper)

    def accumulate(self, other: Whitened, sign: int) -> None:
        """Add or subtract a signal in place. These must be the data, with one piece a band."""
        combine = np.add if sign > 0 else np.subtract
        for piece in other.pieces:
            own, theirs = self.pieces[piece.band].overlap(piece)
            combine(own, theirs, out=own)

    def samples(self, band: int, first: int, end: int, kind: type = float) -> Floats:
        """Return a copy of a range of one band, with zeros where it has no samples."""
        wanted = Piece(first, np.zeros((2, max(end - first, 0)), kind), band)
        for piece in self.pieces:
            own, theirs = wanted.overlap(piece)
            own += theirs
        return wanted.samples
