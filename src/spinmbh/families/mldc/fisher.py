"""The Fisher matrix of a 2008 inspiral: Γ_ij = ∂_i h·∂_j h, with h the whitened template."""

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.mldc import state
from spinmbh.families.mldc.heterodyned import InspiralLikelihood
from spinmbh.families.mldc.reduction import Reduction
from spinmbh.families.mldc.strain import Waveform
from spinmbh.families.mldc.track import Track
from spinmbh.likelihood.fisher import scales
from spinmbh.model.source import Source


def likelihood_for(whitener: Whitener, parameters: Floats) -> InspiralLikelihood:
    """Return nodes that hold one source's whole signal."""
    late = Waveform(Source.from_array(parameters)).late_state(whitener.end)
    track = Track.of(late, whitener.instrument.orbit, whitener.end)
    # This bounds the merger segment's size, and cuts into the band only beyond 2e7 solar masses.
    top = 12 / track.unit if 12 / track.unit < whitener.band[1] else np.inf
    return Reduction(whitener, track, step=track.eta, slack=track.unit, top=top).likelihood


def fisher_matrix(likelihood: InspiralLikelihood, parameters: Floats) -> Floats:
    """Return ⟨∂h, ∂h⟩ over the 15 parameters, by central differences.

    The jump of an abrupt end is smoothed: the stop moves with the parameters, as on average.
    """
    steps = 1e-7 * scales(parameters) * [0.1, 0.1, 0.01, *np.full(12, 10)]
    states, amplitudes = state.from_parameters(
        parameters + np.vstack([np.diag(steps), -np.diag(steps)])
    )
    templates = likelihood.templates(likelihood.adopt(states), amplitudes)
    derivatives = (templates[:15] - templates[15:]) / (2 * steps[:, None])
    return derivatives @ derivatives.T
