"""The Fisher matrix over a source's parameters, Γ_ij = ∂_i h·∂_j h, and its errors √(Γ⁻¹)_ii."""

import numpy as np

from spinmbh._types import Floats
from spinmbh.likelihood.fast import FastLikelihood
from spinmbh.model.prior import MOST_ECCENTRIC
from spinmbh.model.source import ECCENTRIC_NAMES, MLDC_NAMES

#: The names of `errors`. Only an eccentric source has the last two.
ERROR_NAMES = (*MLDC_NAMES, "ChirpMass", "SymmetricMassRatio", *ECCENTRIC_NAMES)
#: Which of them are of the masses, the spins and the eccentricity.
OF_BINARY = np.isin(np.arange(len(ERROR_NAMES)), [0, 1, *range(6, 12), 15, 16, 17])


def scales(parameters: Floats) -> Floats:
    """How far each parameter can range, roughly: the prior that bounds a singular direction."""
    every = [*parameters[:2], 1e7, parameters[3], *np.ones(11), MOST_ECCENTRIC, 1]
    return np.array(every[: parameters.size])


def matrix(nodes: FastLikelihood, parameters: Floats) -> Floats:
    """Return Γ by central differences of fast templates, at a fixed M·f of the reference."""
    steps = 1e-6 * scales(parameters) * [0.1, 0.1, 1e-4, *np.ones(parameters.size - 3)]
    steps = nodes.above_jitter(
        steps, lambda x: nodes.templates(*nodes.smooth_states_of(parameters + x))
    )
    rows = parameters + np.vstack([np.diag(steps), -np.diag(steps)])
    templates = nodes.templates(*nodes.smooth_states_of(rows))
    (above, below), (upper, lower) = np.vsplit(templates, 2), np.vsplit(rows, 2)
    derivatives = (above - below) / (upper - lower).diagonal()[:, None]
    return derivatives @ derivatives.T


def covariance(fisher: Floats, parameters: Floats) -> Floats:
    """Invert a Fisher matrix. A direction that the data leave free gets its prior's width."""
    information = fisher + np.diag(scales(parameters) ** -2)
    scale = np.diag(information) ** -0.5
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    return (vectors / np.maximum(values, 1e-15)) @ vectors.T * np.outer(scale, scale)


def by_name(values: Floats) -> dict[str, float]:
    """Return `errors`, or factors on them, under their names."""
    return dict(zip(ERROR_NAMES, values.tolist(), strict=False))


def errors(fisher: Floats, parameters: Floats) -> Floats:
    """Return one standard deviation for each of `ERROR_NAMES` that the source has."""
    m1, m2 = parameters[:2]
    total, eta = m1 + m2, m1 * m2 / (m1 + m2) ** 2
    log_eta = np.array([1 / m1 - 2 / total, 1 / m2 - 2 / total])
    gradients = np.zeros((2, parameters.size))
    gradients[:, :2] = total * eta**0.6 * (1 / total + 0.6 * log_eta), eta * log_eta
    every = np.insert(np.eye(parameters.size), len(MLDC_NAMES), gradients, axis=0)
    return np.sqrt(np.einsum("ki,ij,kj->k", every, covariance(fisher, parameters), every))
