"""The coordinates in which a family's likelihood is climbed and bred.

A family describes a binary by a *state*, a row of numbers from which its kernels make templates.
"""

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Floats
from spinmbh.model.prior import Prior

#: Every family's first two genes, and they alone, place a binary's mass and time. They are offsets
#: from the values that keep it on the reference's track, so zero is the best first guess.
GENE_CHIRP, GENE_ARRIVAL = range(2)


class Brood(Enum):
    """The kind of binary that a colony's first children are.

    The peaks of the last two are narrow. In a mixed brood they lose to a broad, wrong peak before
    they can climb.
    """

    ANY = "anywhere in the prior"
    PRECESSING = "unequal masses, with a large spin of the heavier well away from L̂"
    SPUN_UP = "both spins near their limit and along L̂, as accretion leaves them"


class Coordinates(ABC):
    """Two ways to move among states.

    A *step* is a small move from a state, for Gauss-Newton. *Genes* place a state in a box, for the
    genetic algorithm and for telling modes apart.
    """

    prior: Prior
    #: The genes that are angles.
    periodic: tuple[int, ...]

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The genes' box, shape (genes, 2)."""

    @property
    @abstractmethod
    def scales(self) -> Floats:
        """How far each part of a step can usefully go at once."""

    @property
    @abstractmethod
    def differences(self) -> Floats:
        """The share of each scale over which a derivative is taken."""

    @property
    def shapes_modes(self) -> Booleans:
        """Which genes can set two modes apart."""
        return np.ones(len(self.bounds), bool)

    @abstractmethod
    def moved(self, states: Floats, steps: Floats) -> Floats:
        """Return n states after each of their k steps: (n, k, parts) gives (n, k, width)."""

    def within_prior(self, states: Floats) -> Floats:
        """Return states brought within the prior's limits."""
        return self.moved(states, np.zeros((len(states), 1, self.scales.size)))[:, 0]

    def limits_reached(self, states: Floats) -> Floats:
        """Return the outward unit steps of the prior's limits that hold each state, or zeros."""
        return np.zeros((len(states), 0, self.scales.size))

    def is_constrained(self, states: Floats) -> Booleans:
        """Whether a discrete choice ties each state to a narrow ridge."""
        return np.zeros(len(states), bool)

    @abstractmethod
    def states(self, genes: Floats) -> Floats:
        """Return the states that genes stand for."""

    @abstractmethod
    def genes(self, states: Floats) -> Floats:
        """Return the genes of states, heavier body first."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int, brood: Brood = Brood.ANY) -> Floats:
        """Return genes on the track, random in everything else."""

    def best_chirp_mass_and_time(self, likelihood: Any, genes: Floats) -> Floats:
        """Return the genes at the mass and time that match the data best, if the family can."""
        return genes

    @abstractmethod
    def images(self, states: Floats) -> Floats:
        """Return the states that LISA can hardly tell from each of these, shape (n, k, width)."""

    def lines_of_sight(self, states: Floats) -> Floats:
        """Return unit vectors to the states' places, or zeros if the genes tell all those apart."""
        return np.zeros((len(states), 3))

    def copies(self, states: Floats) -> Floats:
        """Return the states, and others of other genes with the very same signal: (k, n, width)."""
        return states[None]

    @abstractmethod
    def occam_offset(self, states: Floats, duration: float, has_merger: bool) -> Floats:
        """Return what turns ln(the genes' box/a peak's volume) into an Occam factor's logarithm.

        That allows for the box's share of the prior, whose times span `duration`, and takes off a
        constant that sets the zero of the significance.
        """
