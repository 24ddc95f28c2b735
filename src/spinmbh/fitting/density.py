"""One source's posterior density, small enough to send to another machine."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinmbh._types import Complexes, Floats, Integers
from spinmbh.fitting.amplitude import Amplitudes
from spinmbh.likelihood.fast import NORMAL_EQUATIONS


@dataclass(frozen=True, eq=False)
class References:
    """Solutions near each of which the fast templates give the full response's likelihood.

    Attributes
    ----------
    bearings_of, bearings
        A function that tells mirror images of states apart, and its value at each solution.
    likelihoods
        The same nodes, each with the summary that is built on its solution's residual.
    offsets
        The full response's ln L less the fast templates', at each solution.
    credits
        What the posterior adds to each one's ln L, if their differences are in doubt.
    """

    bearings_of: Callable[[Floats], Floats]
    bearings: Floats
    likelihoods: tuple[Any, ...]
    offsets: Floats
    credits: Floats | None = None

    def nearest(self, states: Floats) -> Integers:
        """Return the reference that serves each state."""
        closeness = self.bearings_of(states) @ self.bearings.T - (self.bearings**2).sum(axis=1) / 2
        return closeness.argmax(axis=1)

    def products(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the `products` by each state's own reference, and that one's offset."""
        nearest, products = self.nearest(states), np.empty((len(states), 5))
        for index in np.unique(nearest):
            own = nearest == index
            products[own] = self.likelihoods[index].products(states[own])[:, NORMAL_EQUATIONS]
        return products, (self.offsets + [each.offset for each in self.likelihoods])[nearest]

    def log_likelihood(self, states: Floats, amplitudes: Complexes) -> Floats:
        """Return ln L at given distances and phases."""
        products, offsets = self.products(states)
        (y1, y2, h11, h12, h22), a1, a2 = products.T, amplitudes.real, amplitudes.imag
        return a1 * (y1 - a1 * h11 / 2 - a2 * h12) + a2 * (y2 - a2 * h22 / 2) + offsets


@dataclass(frozen=True, eq=False)
class Density:
    """The prior times the likelihood, with distance and phase integrated out."""

    coordinates: Any
    references: References

    def _amplitudes(self, products: Floats, states: Floats) -> Amplitudes:
        sizes = self.coordinates.amplitudes_at_a_parsec(states)
        return Amplitudes(products, sizes, self.coordinates.prior.distance)

    def mirrored(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return one mirror image of each point."""
        return self.coordinates.mirrored(points, rng)

    def log_likelihood(self, states: Floats) -> Floats:
        """Return ln of the likelihood ratio, averaged over distance and phase."""
        products, offsets = self.references.products(states)
        if (credits := self.references.credits) is not None:
            offsets = offsets + credits[self.references.nearest(states)]
        amplitudes = self._amplitudes(products, states)
        return np.nan_to_num(amplitudes.log_marginal() + offsets, nan=-np.inf, neginf=-np.inf)

    def __call__(self, points: Floats, inverse_temperature: float = 1.0) -> Floats:
        """Return ln of the tempered density. At a temperature of 1 its integral is the evidence."""
        values = np.full(len(points), -np.inf)
        allowed, states, log_prior = self.coordinates.placed(points)
        if allowed.size:
            values[allowed] = log_prior + inverse_temperature * self.log_likelihood(states)
        return values

    def amplitudes(self, states: Floats, rng: np.random.Generator) -> Complexes:
        """Return a draw of each state's distance and phase, as a complex amplitude."""
        products = self.references.products(states)[0]
        return self._amplitudes(products, states).draw(rng)
