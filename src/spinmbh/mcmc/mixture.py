"""A mixture of Student's t distributions that learns the posterior's shape.

A curved ridge becomes a chain of overlapping components. The fit is by expectation-maximisation,
and a component that holds many points is split along the axis in which they bend most.

A point comes with its copies under a symmetry of the posterior, and the density is averaged over
them. So the components need to cover only one copy of each mode.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from spinmbh._types import Floats, Integers

#: The degrees of freedom. Tails heavier than a Gaussian's reach what the fit has not yet seen.
_FREEDOM = 7
#: This share of the weight is spread evenly, so that an abandoned component is still tried.
_EVEN_SHARE = 0.1
#: In each fit, a component's former shape counts as this many points.
_MEMORY = 50.0
_ITERATIONS = 8


def _features(points: Floats) -> Floats:
    """Each product of two of (1, x₁, x₂, ...), shape (features, n): quadratic forms are linear."""
    padded = np.vstack([np.ones(len(points)), points.T])
    return np.concatenate([padded[i] * padded[i:] for i in range(len(padded))])


class Turn(NamedTuple):
    """A symmetry: the angle in one column, from −π to π, can be turned by 2π/`order`."""

    column: int
    order: int

    def copies(self, points: Floats) -> Floats:
        """Return the copies of points, shape (order, n, d), the point itself first."""
        copies = np.tile(points, (self.order, 1, 1))
        angle = points[:, self.column] + 2 * np.pi / self.order * np.arange(1, self.order)[:, None]
        copies[1:, :, self.column] = np.where(angle > np.pi, angle - 2 * np.pi, angle)
        return copies

    def at_random(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return one copy of each point."""
        chosen = rng.integers(self.order, size=len(points))
        return self.copies(points)[chosen, np.arange(len(points))]


class View(NamedTuple):
    """Points as a mixture sees them. Columns are pairs of a component and a copy."""

    log_density: Floats  #: of the mixture, averaged over each point's copies
    shares: Floats  #: of that density
    distances: Floats  #: squared, in the component's scale


@dataclass(frozen=True, eq=False)
class Mixture:
    """Weights (k,), means (k, d) and scale matrices (k, d, d), and the posterior's symmetry."""

    weights: Floats
    means: Floats
    scales: Floats
    turn: Turn

    @cached_property
    def _roots(self) -> Floats:
        return np.linalg.cholesky(self.scales)

    @cached_property
    def _forms(self) -> Floats:
        """The coefficients of `_features` in each component's squared distance."""
        whitening = np.linalg.inv(self._roots)
        affine = np.concatenate([-whitening @ self.means[..., None], whitening], axis=2)
        rows, columns = np.triu_indices(affine.shape[2])
        return (affine.swapaxes(1, 2) @ affine)[:, rows, columns] * np.where(rows == columns, 1, 2)

    @cached_property
    def _log_heights(self) -> Floats:
        d = self.means.shape[1]
        norm = (
            gammaln((_FREEDOM + d) / 2) - gammaln(_FREEDOM / 2) - d / 2 * np.log(_FREEDOM * np.pi)
        )
        volumes = np.log(self._roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights) + norm - volumes

    def _view(self, features: Floats, copies: int) -> View:
        distances = np.maximum(self._forms @ features, 0).reshape(self.weights.size * copies, -1)
        terms = np.log(1 + distances / _FREEDOM)
        terms *= -(_FREEDOM + self.means.shape[1]) / 2
        terms += np.repeat(self._log_heights, copies)[:, None]
        top = terms.max(axis=0)
        shares = np.exp(np.maximum(terms - top, -60), dtype=np.float32)
        total = shares.sum(axis=0)
        return View(top + np.log(total / copies), (shares / total).T, distances.T)

    def view(self, copies: Floats) -> View:
        """Return what the mixture makes of points, given as their copies, shape (c, n, d)."""
        return self._view(_features(np.concatenate(copies)), len(copies))

    def draw(self, rng: np.random.Generator, n: int) -> Floats:
        """Return independent points."""
        which = rng.choice(self.weights.size, n, p=self.weights)
        return self.means[which] + self._scatter(rng, which, _FREEDOM / rng.chisquare(_FREEDOM, n))

    def _scatter(self, rng: np.random.Generator, which: Integers, variances: Floats) -> Floats:
        normal = rng.standard_normal((which.size, self.means.shape[1]))
        return np.einsum("nij,nj->ni", self._roots[which], normal * np.sqrt(variances)[:, None])

    def step(self, rng: np.random.Generator, copies: Floats, view: View, lengths: Floats) -> Floats:
        """Return points moved reversibly under the mixture.

        Each picks a component and a copy by their share, and takes a preconditioned Crank-Nicolson
        step there. A length of 1 forgets the old point but for its component.
        """
        (c, n, d), each = copies.shape, np.arange(len(lengths))
        pair = (view.shares[:, :-1].cumsum(axis=1) < rng.random((n, 1))).sum(axis=1)
        which, points = pair // c, copies[pair % c, each]
        variances = (_FREEDOM + view.distances[each, pair]) / rng.chisquare(_FREEDOM + d, n)
        kept = np.sqrt(1 - lengths**2)[:, None] * (points - self.means[which])
        return self.means[which] + kept + self._scatter(rng, which, variances * lengths**2)

    def shares(self, view: View) -> Floats:
        """Return each component's share of each point, over all its copies; shape (k, n)."""
        return view.shares.T.reshape(self.weights.size, -1, len(view.shares)).sum(1, dtype=float)

    def fitted(self, copies: Floats, size: int) -> Mixture:
        """Return the mixture refitted to points, with no component much above 1/size of them."""
        features = _features(np.concatenate(copies))
        mixture = self._improved(features, len(copies))._split(features, len(copies), size)
        for _ in range(_ITERATIONS):
            mixture = mixture._improved(features, len(copies))
        weights = (1 - _EVEN_SHARE) * mixture.weights + _EVEN_SHARE / mixture.weights.size
        return Mixture(weights, mixture.means, mixture.scales, self.turn)

    def _improved(self, features: Floats, copies: int) -> Mixture:
        view, (k, d) = self._view(features, copies), self.means.shape
        shares, distances = view.shares.T.reshape(k, -1), view.distances.T.reshape(k, -1)
        counts = shares.sum(axis=1, dtype=float)
        moments, (rows, columns) = np.empty((k, d + 1, d + 1)), np.triu_indices(d + 1)
        sums = (shares * (_FREEDOM + d) / (_FREEDOM + distances)) @ features.T
        moments[:, rows, columns] = moments[:, columns, rows] = sums
        held, first, second = moments[:, :1, :1], moments[:, 1:, :1], moments[:, 1:, 1:]
        centres = first / held
        spread = second - centres @ first.swapaxes(1, 2)
        means = (first[..., 0] + self.means) / (held[:, 0] + 1)
        scales = (spread + _MEMORY * self.scales) / (held + _MEMORY)
        # Rounding in the moments must not cost a needle-thin component its positive scale.
        scales += 1e-13 * np.eye(d) * second / (held + _MEMORY)
        return Mixture((counts + 1) / (counts + 1).sum(), means, scales, self.turn)

    def _bent_axis(self, component: int, points: Floats, weights: Floats) -> Floats:
        """The axis of a component, one scale long, that holds most of its points' third moments."""
        root = self._roots[component]
        z = np.linalg.solve(root, (points - self.means[component]).T)
        z /= np.sqrt(1 + (z**2).sum(axis=0) / _FREEDOM)  # or outliers would decide
        third = ((z[:, None] * z).reshape(-1, z.shape[1]) @ (z * weights).T).T
        return root @ np.linalg.eigh(third @ third.T)[1][:, -1]

    def _split(self, features: Floats, copies: int, size: int) -> Mixture:
        """Halve the heavy components, and beyond one and a half times `size` drop the lightest."""
        heavy = np.flatnonzero(self.weights > 1.6 / size)
        shares = self._view(features, copies).shares.T.reshape(self.weights.size, -1)
        points, shift = features[1 : 1 + self.means.shape[1]].T, np.zeros_like(self.means[heavy])
        for row, component in zip(shift, heavy.tolist(), strict=True):
            own = shares[component] > 0.05
            row[:] = 0.75 * self._bent_axis(component, points[own], shares[component, own])
        weights, means, scales = self.weights.copy(), self.means.copy(), self.scales.copy()
        weights[heavy] /= 2
        means[heavy] += shift
        scales[heavy] -= shift[:, :, None] * shift[:, None, :]
        weights = np.concatenate([weights, weights[heavy]])
        kept = np.sort(np.argsort(-weights, kind="stable")[: 3 * size // 2])
        return Mixture(
            weights[kept] / weights[kept].sum(),
            np.concatenate([means, means[heavy] - 2 * shift])[kept],
            np.concatenate([scales, scales[heavy]])[kept],
            self.turn,
        )
