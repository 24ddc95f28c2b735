"""What a round of the chains says: the distinct modes, their evidences, and the samples' worth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, ndtri
from scipy.stats import rankdata

from spinmbh._types import Floats, Integers
from spinmbh.mcmc.mixture import Mixture, Turn
from spinmbh.parallel.journal import Record

#: Two components lie on one ridge if they share this much of the smaller one's points. For two
#: equal Gaussians that is when they are less than six standard deviations apart.
_SHARED = 0.002
#: A component with fewer samples than this is thin. It lies on the ridge of another if the centre
#: of one is within this squared distance, in the other's scale.
_FEWEST, _NEAR = 30, 60.0
#: A mode less probable than this is not listed, unless it holds a sample.
_LEAST_PROBABILITY = 1e-4
#: The walkers must pass in and out of every mode that holds at least this share of them.
_WATCHED = 0.02
#: Errors come from the scatter among this many groups of walkers and of draws.
_GROUPS = 32
#: A long round is thinned, to no fewer snapshots than this.
_SNAPSHOTS = 48


def effective_size(values: Floats) -> float:
    """Return how many independent samples chains are worth, by the worst of their quantities.

    `values` has shape (snapshots, walkers, quantities). A walker's mean varies as that of so many
    independent samples. The first of those is not counted, so walkers that stand still give zero.

    Each quantity is replaced by the normal score of its rank (Vehtari et al., arXiv 1903.08008).
    Intervals depend on ranks alone, and one walker on a far mode would rule a plain variance.
    """
    ranks = rankdata(np.concatenate(values), axis=0)
    values = ndtri((ranks - 0.5) / len(ranks)).reshape(values.shape)
    between, total = values.mean(axis=0).var(axis=0, ddof=1), values.var(axis=(0, 1))
    varying = np.ptp(ranks, axis=0) > 0
    return values.shape[1] * max(float((total[varying] / between[varying]).min()) - 1, 0.0)


def ridges(mixture: Mixture, shares: Floats) -> Integers:
    """Return each component's mode, from the components' shares of the samples, shape (k, n)."""
    counts = shares.sum(axis=1)
    thin = counts < _FEWEST
    linked = (
        (shares @ shares.T > _SHARED * np.minimum.outer(counts, counts)) & ~thin & ~thin[:, None]
    )
    # A thin component joins its nearest neighbour alone, so that it cannot bridge two modes.
    apart = (
        mixture.view(mixture.turn.copies(mixture.means))
        .distances.reshape(thin.size, thin.size, -1)
        .min(2)
    )
    apart = np.minimum(apart, apart.T)
    for stray in np.flatnonzero(thin):
        near = (apart[stray] < _NEAR) & (counts > counts[stray])
        linked[stray, np.where(near, apart[stray], np.inf).argmin()] = near.any()
    return connected_components(linked, directed=False)[1]


def bridge(
    sampled: Floats, drawn: Floats, modes: tuple[Integers, Integers], worth: float
) -> tuple[float, float, Floats, Floats]:
    """Return ln Z and its error, then each mode's probability and the error of its ln Z.

    This is Meng and Wong's optimal bridge between the chains and draws from the mixture.

    Parameters
    ----------
    sampled, drawn
        ln(posterior density/mixture) at the chains' samples, snapshot by snapshot, and at draws.
    modes
        The mode of each sample, and of each draw.
    worth
        How many independent samples the chains are worth.
    """
    odds = np.log(worth / drawn.size)

    def shares(log_evidence: float) -> tuple[Floats, Floats]:
        """Each point's share of the evidence. They add up to one at the right evidence."""
        of_samples, of_draws = (expit(x + odds - log_evidence) for x in (sampled, drawn))
        return of_samples / sampled.size, of_draws / worth

    limits = sampled.min() - 100, max(sampled.max(), drawn.max()) + 100
    log_evidence = brentq(lambda x: sum(part.sum() for part in shares(x)) - 1, *limits)
    of_samples, of_draws = shares(log_evidence)
    slope = of_samples @ (1 - of_samples * sampled.size) + of_draws @ (1 - of_draws * worth)

    # A walker's samples all fall in one group, since the walkers are a multiple of the groups.
    parts = np.zeros((2, _GROUPS, max(each.max() for each in modes) + 1))
    for part, values, labels in zip(parts, (of_samples, of_draws), modes, strict=True):
        np.add.at(part, (np.arange(values.size) % _GROUPS, labels), values)
    probabilities = np.maximum(parts.sum(axis=(0, 1)), 1e-300)
    # Each group's pull on ln Z, and on that of each mode.
    totals = parts.sum(axis=2, keepdims=True)
    pulls = totals / max(slope, 1e-3)
    pulls = np.dstack([pulls, pulls + parts / probabilities - totals])
    errors = np.sqrt(_GROUPS * pulls.var(axis=1, ddof=1).sum(axis=0))
    return log_evidence, float(errors[0]), probabilities, errors[1:]


def _watched(turn: Turn, chain: Floats, labels: Integers, *densities: Floats) -> Floats:
    """The quantities that must mix: coordinates, log densities, and being in each large mode."""
    large = np.flatnonzero(np.bincount(labels.ravel()) > _WATCHED * labels.size)
    angle = turn.order * chain[..., turn.column]
    others = np.cos(angle), np.sin(angle), *densities, labels[..., None] == large
    return np.dstack([np.delete(chain, turn.column, axis=2), *others])


@dataclass(frozen=True, eq=False)
class Estimates:
    """The chains of one round, shape (snapshots, walkers, ...), with modes most probable first.

    `kept` are the snapshots that go into the result, and the effective size is theirs.
    """

    chain: Floats
    labels: Integers
    kept: Integers
    effective_size: float
    log_evidence: float
    log_evidence_error: float
    mode_log_evidences: Floats
    mode_errors: Floats

    @classmethod
    def of(cls, mixture: Mixture, blocks: Sequence[Record], keep: int) -> Estimates:
        """Sum up the blocks that one mixture served."""
        chain, log_density, drawn, components = (
            np.concatenate([block[name] for block in blocks])
            for name in ("chain", "log_density", "log_weights", "components")
        )
        stride = max(len(chain) // max(keep, _SNAPSHOTS), 1)
        chain, log_density = chain[::stride], log_density[::stride]
        view = mixture.view(mixture.turn.copies(np.concatenate(chain)))
        log_proposal, shares = view.log_density.reshape(log_density.shape), mixture.shares(view)
        modes = ridges(mixture, shares)
        labels = modes[shares.argmax(axis=0)].reshape(log_density.shape)
        kept = np.linspace(0, len(chain) - 1, keep).round().astype(int)
        # The mixture's density shows whether the walkers have forgotten that it was fitted to them.
        size = effective_size(
            _watched(mixture.turn, chain, labels, log_density, log_proposal)[kept]
        )
        log_evidence, error, probabilities, errors = bridge(
            (log_density - log_proposal).ravel(), drawn, (labels.ravel(), modes[components]),
            worth=size + chain.shape[1],
        )  # fmt: skip

        order = np.argsort(-probabilities, kind="stable")
        listed = order[(probabilities[order] > _LEAST_PROBABILITY) | np.isin(order, labels)]
        renamed = np.zeros(order.size, int)
        renamed[listed] = np.arange(listed.size)
        of_modes = log_evidence + np.log(probabilities[listed] / probabilities[listed].sum())
        return cls(
            chain, renamed[labels], kept, size, log_evidence, error, of_modes, errors[listed]
        )
