"""What a round of the chains says: the distinct modes, their evidences, and the samples' worth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components
from scipy.special import expit, logsumexp

from spinmbh._types import Floats, Integers
from spinmbh.search.journal import Record
from spinmbh.search.posterior.coordinates import PSI, copies_of
from spinmbh.search.posterior.mixture import Mixture

#: Two components lie on one ridge if they share this much of the smaller one's points. For two
#: equal Gaussians that is when they are less than six standard deviations apart.
_SHARED = 0.002
#: A mode less probable than this is not listed, unless it holds a sample.
_LEAST_PROBABILITY = 1e-4
#: The walkers must pass in and out of every mode that holds at least this share of them.
_WATCHED = 0.02
#: Errors come from the scatter among this many groups of walkers and of draws.
_GROUPS = 32


def effective_size(values: Floats) -> float:
    """Return how many independent samples chains are worth, by the worst of their quantities.

    `values` has shape (snapshots, walkers, quantities). A walker's mean varies as that of so many
    independent samples. The first of those is not counted, so walkers that stand still give zero.
    """
    between, total = values.mean(axis=0).var(axis=0, ddof=1), values.var(axis=(0, 1))
    varying = total > 0
    return values.shape[1] * max(float((total[varying] / between[varying]).min()) - 1, 0.0)


def ridges(shares: Floats) -> Integers:
    """Return each component's mode, from the components' shares of the samples, shape (k, n)."""
    counts = shares.sum(axis=1)
    # A component with no samples of its own belongs with the one whose samples come closest.
    overlap = shares @ shares.T / np.minimum.outer(counts, counts)
    thin = counts < 1 / _SHARED / 50
    linked = (overlap > _SHARED) & ~thin & ~thin[:, None]
    stray = np.flatnonzero(thin & (counts > 0.1))
    host = np.where(thin, -1, overlap[stray]).argmax(axis=1)
    linked[stray, host] = overlap[stray, host] > 0.1
    return connected_components(linked, directed=False)[1]


def bridge(sampled: Floats, drawn: Floats, worth: float) -> tuple[Floats, Floats, float]:
    """Return the samples' and the draws' shares of the evidence, and ln of the evidence.

    The arguments are ln(posterior density/mixture) at the chains' samples, which are `worth` so
    many independent ones, and at draws from the mixture. This is Meng and Wong's optimal bridge.
    """
    odds = np.log(worth / drawn.size)

    def shares(log_evidence: float) -> tuple[Floats, Floats]:
        of_samples, of_draws = (expit(x + odds - log_evidence) for x in (sampled, drawn))
        return of_samples / sampled.size, of_draws / worth

    def excess(log_evidence: float) -> float:
        return float(sum(part.sum() for part in shares(log_evidence))) - 1

    log_evidence = brentq(excess, sampled.min() - 100, max(sampled.max(), drawn.max()) + 100)
    return *shares(log_evidence), log_evidence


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
    def of(cls, mixture: Mixture, legs: Sequence[Record], keep: int) -> Estimates:
        """Sum up the legs that one mixture served."""
        chain, log_density, drawn, components = (
            np.concatenate([leg[name] for leg in legs])
            for name in ("chain", "log_density", "log_weights", "components")
        )
        copies = copies_of(np.concatenate(chain))
        view = mixture.view(copies)
        log_proposal, shares = view.log_density, mixture.shares(view)
        modes = ridges(shares)
        count, labels = modes.max() + 1, modes[shares.argmax(axis=0)]
        watched = np.flatnonzero(np.bincount(labels) > _WATCHED * labels.size)
        inside = labels.reshape(*log_density.shape, 1) == watched
        kept, psi = np.linspace(0, len(chain) - 1, keep).round().astype(int), 4 * chain[..., PSI]
        # The mixture's density shows whether the walkers have forgotten that it was fitted to them.
        fit = log_proposal.reshape(log_density.shape)
        values = np.dstack(
            [np.delete(chain, PSI, 2), np.cos(psi), np.sin(psi), log_density, fit, inside]
        )
        size = effective_size(values[kept])

        worth = size + chain.shape[1]
        of_samples, of_draws, log_evidence = bridge(
            log_density.ravel() - log_proposal, drawn, worth
        )
        # A walker's samples all fall in one group, since the walkers are a multiple of the groups.
        parts = np.zeros((2, _GROUPS, count))
        np.add.at(parts[0], (np.arange(labels.size) % _GROUPS, labels), of_samples)
        np.add.at(parts[1], (np.arange(drawn.size) % _GROUPS, modes[components]), of_draws)
        probabilities = np.maximum(parts.sum(axis=(0, 1)), 1e-300)
        # Each group's pull on ln Z, and on ln of each mode's probability.
        totals = parts.sum(axis=(0, 2))
        slope = of_samples @ (1 - of_samples * labels.size) + of_draws @ (1 - of_draws * worth)
        pulls = parts.sum(axis=2) / max(slope, 1e-3 * totals.sum())
        own = parts / probabilities - parts.sum(axis=2, keepdims=True) + pulls[..., None]

        order = np.argsort(-probabilities, kind="stable")
        listed = order[(probabilities[order] > _LEAST_PROBABILITY) | np.isin(order, labels)]
        renamed = np.zeros(count, int)
        renamed[listed] = np.arange(listed.size)
        log_shares = np.log(probabilities[listed])
        return cls(
            chain=chain,
            labels=renamed[labels].reshape(log_density.shape),
            kept=kept,
            effective_size=size,
            log_evidence=log_evidence,
            log_evidence_error=float(np.sqrt(_GROUPS * pulls.var(axis=1, ddof=1).sum())),
            mode_log_evidences=log_evidence + log_shares - logsumexp(log_shares),
            mode_errors=np.sqrt(_GROUPS * own.var(axis=1, ddof=1).sum(axis=0))[listed],
        )
