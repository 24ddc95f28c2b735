"""One block of the Markov chains, which emcee runs with proposals from the mixture."""

from dataclasses import dataclass
from typing import Protocol

import emcee
import numpy as np

from spinmbh._types import Floats
from spinmbh.mcmc.mixture import Mixture, View
from spinmbh.parallel.journal import Record

#: How often walkers step within a component, jump anywhere in the mixture, or are mirrored.
_STEP, _JUMP, _MIRROR = 0.72, 0.25, 0.03
#: Steps are spread evenly in the logarithm of their length, from this up to a whole component.
_SHORTEST = 0.15


class Target(Protocol):
    """A posterior density."""

    def __call__(self, points: Floats, inverse_temperature: float = 1.0) -> Floats:
        """Return its logarithm, with the likelihood raised to a power."""

    def mirrored(self, points: Floats, rng: np.random.Generator) -> Floats:
        """Return each point under one of some maps that keep volumes, and hold their inverses."""


@dataclass(frozen=True)
class Block:
    """What to do in about a second, between two checkpoints.

    Attributes
    ----------
    steps, snapshots
        Steps for each walker, and how many of them are kept.
    inverse_temperature
        The power to which the likelihood is raised.
    jumps
        Whether walkers may leave their own peak.
    draws
        Independent points of the mixture to weigh, for the evidence.
    """

    steps: int
    snapshots: int
    inverse_temperature: float = 1.0
    jumps: bool = True
    draws: int = 0


class _Proposals:
    """emcee's proposal functions: points in, and out the new points and ln of the Hastings factor.

    A walker is either where it was or at its last proposal, so both are remembered with their
    copies and the mixture's view of them.
    """

    def __init__(self, density: Target, mixture: Mixture, rng: np.random.Generator) -> None:
        self._density, self._mixture, self._rng = density, mixture, rng
        self._known: list[tuple[Floats, View]] = []

    def _seen(self, points: Floats) -> tuple[Floats, View]:
        copies = self._mixture.turn.copies(points)
        return copies, self._mixture.view(copies)

    def _recalled(self, points: Floats) -> tuple[Floats, View]:
        if not self._known:
            return self._seen(points)
        (copies, view), (new_copies, new_view) = self._known
        moved = np.flatnonzero((points != copies[0]).any(axis=1))
        copies[:, moved] = new_copies[:, moved]
        for old, new in zip(view, new_view, strict=True):
            old[moved] = new[moved]
        return copies, view

    def _weighed(self, here: tuple[Floats, View], moved: Floats) -> tuple[Floats, Floats]:
        self._known = [here, there := self._seen(moved)]
        return moved, here[1].log_density - there[1].log_density

    def step(self, points: Floats, _: object) -> tuple[Floats, Floats]:
        here, lengths = self._recalled(points), _SHORTEST ** self._rng.random(len(points))
        return self._weighed(here, self._mixture.step(self._rng, *here, lengths))

    def jump(self, points: Floats, _: object) -> tuple[Floats, Floats]:
        return self._weighed(self._recalled(points), self._mixture.draw(self._rng, len(points)))

    def mirror(self, points: Floats, _: object) -> tuple[Floats, Floats]:
        self._known = []
        return self._density.mirrored(points, self._rng), np.zeros(len(points))


def walk(
    density: Target, mixture: Mixture, walkers: Floats, block: Block, seed: list[int]
) -> Record:
    """Return the "chain" and its "log_density", and the draws' "log_weights" and "components"."""
    rng, (n, d) = np.random.default_rng(seed), walkers.shape
    propose = _Proposals(density, mixture, rng)
    shares = {propose.step: _STEP}
    if block.jumps:
        shares |= {propose.jump: _JUMP, propose.mirror: _MIRROR}
    moves = [(emcee.moves.MHMove(proposal), share) for proposal, share in shares.items()]
    sampler = emcee.EnsembleSampler(
        n,
        d,
        lambda points: density(points, block.inverse_temperature).tolist(),
        moves=moves,
        vectorize=True,
    )
    start = emcee.State(
        walkers, random_state=np.random.RandomState(rng.integers(2**32)).get_state()
    )
    sampler.run_mcmc(
        start,
        block.snapshots,
        thin_by=block.steps // block.snapshots,
        skip_initial_state_check=True,
    )
    record = {"chain": sampler.get_chain(), "log_density": sampler.get_log_prob()}
    if block.draws:
        drawn = mixture.draw(rng, block.draws)
        view = mixture.view(mixture.turn.copies(drawn))
        record["log_weights"] = density(drawn) - view.log_density
        record["components"] = mixture.shares(view).argmax(axis=0).astype(np.int16)
    return record
