"""The χ² test of whether a fit gathers its SNR along its track as its own signal would.

A template that merely crosses something loud, such as a binary outside the prior or what a wrong
model leaves, takes all of its SNR from that crossing. So the template is cut in time into p parts
hₖ of equal power, and the residual r that it leaves is projected on each:

    χ² = Σ ⟨r,hₖ⟩² / ⟨hₖ,hₖ⟩.

In noise this has about p degrees of freedom. A fit that takes its SNR ρ from m of the parts has
χ² = ρ² (p/m − 1). It is the test of Allen (gr-qc/0405045), with parts in time.
"""

import numpy as np
from scipy.special import chdtri

from spinmbh.data.residual import Residual
from spinmbh.model.source import Source

#: More parts would see a briefer crossing, but let noise give a larger χ².
_PARTS = 16
#: Gaussian noise gives a larger χ² once in 40,000 times; it is about 50.
_BY_NOISE = float(chdtri(_PARTS, 1 / 40_000))
#: A fit fails if it takes its SNR from this share of the parts or less. A source on a wrong mode
#: still draws on most of them.
_FEWEST = 0.5


def chi_squared(residual: Residual, source: Source) -> float:
    """Return that of a source which the residual has subtracted."""
    times, powers, matches = [], [], []
    for piece in residual.signal(source).pieces:
        left = residual.series.samples(piece.band, piece.first, piece.end)
        times.append(residual.whitener.bands[piece.band].dt * np.arange(piece.first, piece.end))
        powers.append(np.einsum("ct,ct->t", piece.samples, piece.samples, dtype=float))
        matches.append(np.einsum("ct,ct->t", piece.samples, left, dtype=float))
    order = np.argsort(np.concatenate(times), kind="stable")
    power, match = np.concatenate(powers)[order], np.concatenate(matches)[order]
    gathered = np.cumsum(power)
    part = np.minimum(_PARTS * gathered / (gathered[-1] + 1e-300), _PARTS - 1).astype(int)
    return float(np.sum(np.bincount(part, match) ** 2 / (np.bincount(part, power) + 1e-300)))


def is_consistent(residual: Residual, source: Source) -> bool:
    """Whether a subtracted source passes the test."""
    beyond_noise = chi_squared(residual, source) - _BY_NOISE
    return beyond_noise < residual.signal(source).norm() ** 2 * (1 / _FEWEST - 1)
