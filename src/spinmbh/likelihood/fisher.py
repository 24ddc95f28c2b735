"""The Fisher matrix, and the errors that it predicts."""

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood.mldc.heterodyned import HeterodynedLikelihood
from spinmbh.likelihood.mldc.reduction import Reduction
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.track import Track


def likelihood_for(whitener: Whitener, parameters: Floats) -> HeterodynedLikelihood:
    """Return nodes that hold one source's whole signal."""
    row = state.from_parameters(parameters[None])[0]
    late = state.evolved(row, min(parameters[2] - 1e4, whitener.end))[0]
    track = Track.of(late, whitener.instrument.orbit, whitener.end)
    # Only beyond 2e7 solar masses does this cut into the band. It bounds the merger segment's size
    # there.
    top = 12 / track.unit if 12 / track.unit < whitener.band[1] else np.inf
    return Reduction(whitener, track, step=track.eta, slack=track.unit, top=top).likelihood


def _scales(parameters: Floats) -> Floats:
    """How far each parameter can range, roughly: the prior that bounds a singular direction."""
    return np.array([*parameters[:2], 1e7, parameters[3], *np.ones(11)])


def fisher_matrix(likelihood: HeterodynedLikelihood, parameters: Floats) -> Floats:
    """Return ⟨∂h, ∂h⟩ over the 15 parameters, by central differences.

    The jump of an abrupt end is smoothed: the stop moves with the parameters, as on average.
    """
    steps = 1e-7 * _scales(parameters) * [0.1, 0.1, 0.01, *np.full(12, 10)]
    states, amplitudes = state.from_parameters(
        parameters + np.vstack([np.diag(steps), -np.diag(steps)])
    )
    templates = likelihood.templates(likelihood.adopt(states), amplitudes)
    derivatives = (templates[:15] - templates[15:]) / (2 * steps[:, None])
    return derivatives @ derivatives.T


def covariance(fisher: Floats, parameters: Floats) -> Floats:
    """Invert a Fisher matrix. A direction that the data leave free gets its prior's width."""
    information = fisher + np.diag(_scales(parameters) ** -2)
    scale = np.diag(information) ** -0.5
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    return (vectors / np.maximum(values, 1e-15)) @ vectors.T * np.outer(scale, scale)


def errors(fisher: Floats, parameters: Floats) -> Floats:
    """Return one standard deviation of each parameter, then of the chirp mass and of η."""
    m1, m2 = parameters[:2]
    total, eta = m1 + m2, m1 * m2 / (m1 + m2) ** 2
    log_eta = np.array([1 / m1 - 2 / total, 1 / m2 - 2 / total])
    gradients = np.zeros((2, 15))
    gradients[:, :2] = total * eta**0.6 * (1 / total + 0.6 * log_eta), eta * log_eta
    every = np.vstack([np.eye(15), gradients])
    return np.sqrt(np.einsum("ki,ij,kj->k", every, covariance(fisher, parameters), every))
