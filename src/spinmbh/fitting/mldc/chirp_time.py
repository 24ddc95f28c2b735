"""Chirp mass and arrival time by correlation.

Precession adds to the phase, so each choice of spins fits best at a chirp mass and time of its
own. Over the inspiral those two bend the phase in two shapes only. One matrix product tries a
grid of both on a whole population.
"""

from __future__ import annotations

import numpy as np

from spinmbh._types import Floats
from spinmbh.fitting.mldc.coordinates import GENE_ARRIVAL, GENE_CHIRP, SearchCoordinates
from spinmbh.likelihood.mldc.heterodyned import HeterodynedLikelihood

#: In radians RMS: the grid's step, and its reach in each shape beyond the sidebands.
_STEP, _REACH = 0.7, (6.0, 7.0)
#: The sidebands add up to this much phase for each unit of u, within a limit on the grid's size.
_SIDEBANDS, _FARTHEST = 3.5, 60.0


def _shapes(coordinates: SearchCoordinates, t: Floats) -> Floats:
    """The phase's change with arrival time and with mass, orthonormal over the track's power."""

    def raw(t: Floats) -> Floats:
        f = coordinates.track.frequency(t)
        return np.column_stack([np.ones_like(f), f, f * (coordinates.track.arrival - t)])

    triangle = np.linalg.qr(raw(coordinates.times) * np.sqrt(coordinates.power)[:, None]).R
    return np.linalg.solve(triangle.T, raw(t).T)[1:]


def _grid(coordinates: SearchCoordinates) -> Floats:
    """Rows of both shapes' sizes, along the line on which the precession's sidebands lie."""
    sideband = _shapes(coordinates, coordinates.times) @ (
        coordinates.track.u_at(coordinates.times) * coordinates.power
    )
    reach = min(_SIDEBANDS * abs(sideband[0]), _FARTHEST) + _REACH[0], _REACH[1]
    first, second = np.meshgrid(*(_STEP * np.arange(-r // _STEP, r // _STEP + 1) for r in reach))
    slope = np.clip(sideband[1] / sideband[0], -1, 1) if sideband[0] else 0.0
    return np.column_stack([first.ravel(), (second + slope * first).ravel()])


def best_chirp_mass_and_time(
    coordinates: SearchCoordinates, likelihood: HeterodynedLikelihood, genes: Floats
) -> Floats:
    """Return the genes, each at the chirp mass and arrival time that match the target best."""
    grid = _grid(coordinates)
    phases = (grid @ _shapes(coordinates, likelihood.times[: likelihood.n_inspiral])).astype(
        np.float32
    )
    turns = np.cos(phases) - 1j * np.sin(phases)
    genes = genes.copy()
    genes[:, [GENE_CHIRP, GENE_ARRIVAL]] = 0
    inspiral = slice(4 * likelihood.n_inspiral)
    templates = likelihood.templates(coordinates.states(genes), np.ones(len(genes)))[:, inspiral]
    products = templates.view(complex).conj() * likelihood.summary[inspiral].view(complex)
    products = products[:, ::2] + products[:, 1::2]
    products /= np.abs(products).max(axis=1, keepdims=True) + 1e-300
    best = np.abs(products.astype(np.complex64) @ turns.T).argmax(axis=1)
    return coordinates.shifted(genes, grid[best] @ _shapes(coordinates, coordinates.times))
