"""One source's posterior density, small enough to send to another machine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from spinmbh._types import Complexes, Floats, Integers
from spinmbh.likelihood.mldc.heterodyned import InspiralLikelihood
from spinmbh.model.vectors import dot
from spinmbh.posterior.amplitude import Amplitudes
from spinmbh.posterior.coordinates import Coordinates
from spinmbh.waveforms.mldc import state


def bearings(states: Floats) -> Floats:
    """Return the line of sight and L̂'s part along it, which tell mirror images apart."""
    sight = state.line_of_sight(states)
    return np.column_stack([sight, dot(sight, states[:, state.ORBIT])])


@dataclass(frozen=True, eq=False)
class References:
    """Solutions near each of which the fast templates give the full response's likelihood.

    Attributes
    ----------
    bearings
        Where each is, shape (k, 4).
    likelihoods
        The same nodes, each with the summary that is built on its solution's residual.
    offsets
        The full response's ln L less the fast templates', at each solution.
    """

    bearings: Floats
    likelihoods: tuple[InspiralLikelihood, ...]
    offsets: Floats

    def nearest(self, states: Floats) -> Integers:
        """Return the reference that serves each state."""
        closeness = bearings(states) @ self.bearings.T - (self.bearings**2).sum(axis=1) / 2
        return closeness.argmax(axis=1)

    def products(self, states: Floats) -> tuple[Floats, Floats]:
        """Return the `products` by each state's own reference, and that one's offset."""
        nearest, products = self.nearest(states), np.empty((len(states), 5))
        for index in np.unique(nearest):
            own = nearest == index
            products[own] = self.likelihoods[index].products(states[own])[:, :5]
        return products, self.offsets[nearest]

    def log_likelihood(self, states: Floats, amplitudes: Complexes) -> Floats:
        """Return ln L at given distances and phases."""
        products, offsets = self.products(states)
        (y1, y2, h11, h12, h22), a1, a2 = products.T, amplitudes.real, amplitudes.imag
        return a1 * (y1 - a1 * h11 / 2 - a2 * h12) + a2 * (y2 - a2 * h22 / 2) + offsets


@dataclass(frozen=True, eq=False)
class Density:
    """The prior times the likelihood, with distance and phase integrated out."""

    coordinates: Coordinates
    references: References

    def log_likelihood(self, states: Floats) -> Floats:
        """Return ln of the likelihood ratio, averaged over distance and phase."""
        products, offsets = self.references.products(states)
        amplitudes = Amplitudes(products, states, self.coordinates.prior.distance)
        return np.nan_to_num(amplitudes.log_marginal() + offsets, nan=-np.inf, neginf=-np.inf)

    def __call__(self, points: Floats, coolness: float = 1.0) -> Floats:
        """Return ln of the density, whose integral is the evidence; L is raised to `coolness`."""
        values = np.full(len(points), -np.inf)
        allowed, states, log_prior = self.coordinates.placed(points)
        if allowed.size:
            values[allowed] = log_prior + coolness * self.log_likelihood(states)
        return values

    def amplitudes(self, states: Floats, rng: np.random.Generator) -> Complexes:
        """Return a draw of each state's distance and phase, as a complex amplitude."""
        products = self.references.products(states)[0]
        return Amplitudes(products, states, self.coordinates.prior.distance).draw(rng)
