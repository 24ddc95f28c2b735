"""How the noise changes through time, and the weights that make it steady again.

LISA turns past the Galactic centre twice a year. So the foreground's power in A and in E swings
between a quarter and twice its mean, and the two channels are correlated. Over the mean spectrum,
the covariance of A and E at a time t and a frequency f is taken as

    Σ = level(t) · [(1 − share(f)) + share(f) · G(t)],

with G a 2 × 2 matrix. Whitened series are multiplied by Σ^(−1/2).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError

#: G's eigenvalues are kept within this range.
_RANGE = (0.12, 3.0)
#: Σ^(−1/2) is a parabola in their logarithm, through these three values, to about 2%.
#: A series then needs only three filters, however G changes.
_NODES = np.array([0.16, 0.6, 2.4])


@dataclass(frozen=True)
class Swing:
    """Tables of the factors of Σ, which are read linearly.

    Attributes
    ----------
    times, level, galaxy
        Seconds; the factor on all the noise; and G's elements AA, EE and AE, a row for each.
    frequencies, share
        Hz, and the foreground's share of the mean spectrum.
    """

    times: tuple[float, ...]
    level: tuple[float, ...]
    galaxy: tuple[tuple[float, ...], ...]
    frequencies: tuple[float, ...]
    share: tuple[float, ...]

    def __post_init__(self) -> None:
        in_time = [self.times, self.level, *self.galaxy]
        is_shaped = len(in_time) == 5 and all(len(row) == len(self.times) > 0 for row in in_time)
        if not (is_shaped and len(self.share) == len(self.frequencies) > 0):
            raise InputError("the tables of the noise's swing are of unequal length")
        is_positive = min(*self.level, *self.frequencies) > 0
        if not (
            np.isfinite(in_time).all() and is_positive and all(0 <= s <= 1 for s in self.share)
        ):
            raise InputError("the tables of the noise's swing hold impossible values")

    @cached_property
    def _in_time(self) -> Floats:
        return np.array([self.times, self.level, *self.galaxy])

    def _at(self, t: Floats) -> list[Floats]:
        times, *rows = self._in_time
        return [np.interp(t, times, row) for row in rows]

    def _share_at(self, f: Floats) -> Floats:
        return np.interp(np.log(np.maximum(f, 1e-12)), np.log(self.frequencies), self.share)

    def filters(self, f: Floats) -> Floats:
        """Return the three filters, shape (3, n)."""
        return (1 + (_NODES[:, None] - 1) * self._share_at(f)) ** -0.5

    def principal_axes(self, t: Floats) -> tuple[Floats, Floats]:
        """Return G's eigenvalues, and as columns the mixtures of A and E that are independent."""
        _, aa, ee, ae = self._at(t)
        return np.linalg.eigh(np.moveaxis(np.array([[aa, ae], [ae, ee]]), -1, 0))

    def mixtures(self, t: Floats) -> Floats:
        """Return the matrix in A and E that goes with each filter, shape (n, 3, 2, 2)."""
        level, (strengths, axes) = self._at(t)[0], self.principal_axes(t)
        powers = np.log(np.clip(strengths, *_RANGE))[..., None] ** np.arange(3)
        lagrange = powers @ np.linalg.inv(np.vander(np.log(_NODES), increasing=True))
        return np.einsum("n,nak,nia,nja->nkij", level**-0.5, lagrange, axes, axes)

    def weights(self, t: Floats, f: Floats) -> Floats:
        """Return Σ^(−1/2) at pairs of times and frequencies, or at one time; shape (n, 2, 2)."""
        return (self.filters(f).T[..., None, None] * self.mixtures(t)).sum(axis=1)
