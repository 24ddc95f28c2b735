"""Gathers heterodyned data on a few nodes, between which a template's envelope is a polynomial.

If an envelope is Σ a_j L_j(t), with Lagrange's weights L_j, then its product with the data is
Σ a_j* b_j, and b_j = Σ_t L_j(t) d(t) exp(−iφ(t)) is the same for every template. These are
equations (3) and (4) of docs/likelihood.md.
"""

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.sparse import csc_array

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener

#: Data are gathered on this many knots a node, between which the carrier's phase is taken as
#: linear, and go from there through a Lagrange stencil of this many nodes.
_KNOTS, STENCIL = 8, 6


class Nodes:
    """Smoothly spaced times, `STENCIL` or more, with the finer `knots` between them."""

    def __init__(self, times: Floats) -> None:
        self.times, n = times, times.size
        self._place = np.arange((n - 1) * _KNOTS + 1) / _KNOTS
        self.knots = make_interp_spline(np.arange(n), times, 2)(self._place)
        first = np.clip(self._place.astype(int) - (STENCIL // 2 - 1), 0, n - STENCIL)
        self._stencils = first[:, None] + np.arange(STENCIL)
        powers = np.vander(self._place - first, STENCIL)
        lagrange = powers @ np.linalg.inv(np.vander(np.arange(STENCIL)))
        columns = STENCIL * np.arange(len(lagrange) + 1)
        self._lagrange = csc_array((lagrange.ravel(), self._stencils.ravel(), columns))

    def samples_held(self, whitener: Whitener, share: Floats) -> Floats:
        """Return the usable samples that each node stands for, if each knot's count by a share."""
        w, knots = whitener, self.knots
        edges = np.concatenate([knots[:1], (knots[1:] + knots[:-1]) / 2, knots[-1:]])
        places = np.clip((edges - w.t0) / w.dt + 0.5, 0, w.n - 1e-6)
        whole = places.astype(int)
        samples = share * np.diff(w.exposure[whole] + (places - whole) * w.window[whole] ** 2)
        hat = np.maximum(1 - np.abs(self._stencils - self._place[:, None]), 0)
        held = np.bincount(
            self._stencils.ravel(), (hat * samples[:, None]).ravel(), self.times.size
        )
        # A node inside a gap keeps a little weight, since its neighbours' stencils reach it.
        return np.maximum(held, 1e-3 * np.gradient(self.times) / w.dt)

    def gathered(self, sums: Floats) -> Complexes:
        """Return b_j of A and E, shape (nodes, 2), from the sums on the knots."""
        return (self._lagrange @ sums).view(complex)
