"""The waveform's error, integrated out of a heterodyned likelihood.

The true signal is taken as h + Σ cᵢ bᵢ, where the bᵢ are smooth distortions of a reference signal
and the cᵢ are Gaussian, with the prior's covariance times the square of a *size* s. That is noise
of the covariance C = 1 + s² Σ λᵢ uᵢuᵢᵀ, with a hundred or so orthonormal directions uᵢ, and so

    ln L = y·y/2 − (y − h)·C⁻¹(y − h)/2 − ln det C/2.

The distortions are those of the reference, so this holds for templates that fit about as well.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.likelihood.fast import FastLikelihood, best_amplitudes
from spinmbh.model.correction import Correction
from spinmbh.model.source import Source

#: The sizes that are tried. The largest distorts every harmonic by more than its own amplitude.
SIZES = np.geomspace(0.01, 30, 36)
#: A direction is left out if its squared SNR is below this. It could change ln L by as little.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True, eq=False)
class ErrorSpace:
    """The directions in which one reference's signal may be wrong.

    Attributes
    ----------
    directions, powers
        The uᵢ as rows, and the λᵢ: the squared SNR of each at a size of 1.
    coefficients
        Those of the splines that give each direction, shape (directions, ways, splines).
    slopes
        The signal's derivatives by its parameters, each in units of its prior's width.
    """

    directions: Floats
    powers: Floats
    coefficients: Floats
    slopes: Floats

    @classmethod
    def of(cls, distortions: Floats, roots: Floats, slopes: Floats, size: float) -> ErrorSpace:
        """Return the space that matters up to some size.

        `distortions` has a template for each way and spline, and `roots` are the Cholesky factors
        of the ways' priors.
        """
        least = _NEGLIGIBLE / size**2
        # Most of what any one way can do is inaudible, and is dropped before they are mixed.
        powers, shapes = np.linalg.eigh(roots.mT @ (distortions @ distortions.mT) @ roots)
        shapes, is_heard = (roots @ shapes).mT, powers > least
        rows = np.vstack(
            [s[heard] @ own for s, heard, own in zip(shapes, is_heard, distortions, strict=True)]
        )
        powers, mixing = np.linalg.eigh(rows @ rows.T)
        kept = powers > max(least, 1e-13 * powers.max(initial=0))
        powers, mixing = powers[kept], mixing[:, kept].T / np.sqrt(powers[kept, None])
        parts = np.split(mixing, np.cumsum(is_heard.sum(axis=1))[:-1], axis=1)
        coefficients = [p @ s[heard] for p, s, heard in zip(parts, shapes, is_heard, strict=True)]
        return cls(mixing @ rows, powers, np.stack(coefficients, axis=1), slopes)

    def absorbed(self, size: float | Floats) -> Floats:
        """Return the share of the data in each direction that a correction takes."""
        variances = np.multiply.outer(np.square(size), self.powers)
        return variances / (1 + variances)

    @cached_property
    def _mimicked(self) -> Floats:
        return self.slopes @ self.directions.T

    def _information(self, size: float | Floats) -> Floats:
        """The Fisher matrix of the parameters, with their prior."""
        lost = (self._mimicked * self.absorbed(size)[..., None, :]) @ self._mimicked.T
        return self.slopes @ self.slopes.T - lost + np.eye(len(self.slopes))

    def occam_cost(self, size: float | Floats) -> Floats:
        """Return ln det C/2, less what the parameters' posterior gains in volume.

        The part of an error that mimics a change of the parameters costs nothing.
        """
        volumes = np.linalg.slogdet(self._information(size))[1]
        volumes -= np.linalg.slogdet(self._information(0.0))[1]
        return (volumes - np.log1p(-self.absorbed(size)).sum(axis=-1)) / 2

    def log_gains(self, left: Floats) -> Floats:
        """Return what ln L gains on a fit that leaves a residual, if its parameters move too.

        The first gain is with no error, and the others with one of each of `SIZES`.
        """
        sizes, along = np.append(0, SIZES), self.directions @ left
        taken = self.absorbed(sizes) * along
        pulls = self.slopes @ left - taken @ self._mimicked.T
        steps = np.linalg.solve(self._information(sizes), pulls[..., None])[..., 0]
        return (taken @ along + np.vecdot(pulls, steps)) / 2 - self.occam_cost(sizes)

    def heard_at(self, size: float) -> ErrorSpace:
        """Return it without the directions that are negligible at a size."""
        kept = size**2 * self.powers > _NEGLIGIBLE
        return ErrorSpace(
            self.directions[kept], self.powers[kept], self.coefficients[kept], self.slopes
        )


@dataclass(frozen=True, eq=False)
class MarginalLikelihood(FastLikelihood):
    """A `plain` likelihood whose summary data and templates are whitened again, by C^(−1/2).

    The error has some `size`, and its `space` is that of the plain source `reference`.
    """

    plain: Any
    reference: Source
    space: ErrorSpace
    size: float

    @property
    def directions(self) -> Floats:
        """Those of its space."""
        return self.space.directions

    @cached_property
    def absorbed(self) -> Floats:
        """The share of the data in each that a correction takes."""
        return self.space.absorbed(self.size)

    def corrected_reference(self, template: Floats) -> tuple[Source, Floats]:
        """Return the reference with the best correction of a plain template, and that one's own."""
        space, size = self.space, self.size
        taken = self.absorbed * (self._along - self.directions @ template)
        penalty = taken**2 @ (1 / space.powers) / (2 * size**2) + space.occam_cost(size)
        # Seven digits hold a correction of SNR 1000 to 0.001, and keep a catalogue short.
        table = np.tensordot(taken, space.coefficients, 1).tolist()
        rows = tuple(tuple(float(f"{x:.7g}") for x in way) for way in table)
        correction = Correction(size, float(np.linalg.norm(taken)), float(penalty), rows)
        return replace(self.reference, correction=correction), taken @ self.directions

    def _whitened(self, rows: Floats, along: Floats) -> Floats:
        """Rows of summary data, whose parts `along` the directions are known."""
        return rows - (along * (1 - np.sqrt(1 - self.absorbed))) @ self.directions

    @cached_property
    def _along(self) -> Floats:
        return self.directions @ self.plain.summary

    @cached_property
    def summary(self) -> Floats:  # type: ignore[override]
        return self._whitened(self.plain.summary, self._along)

    @cached_property
    def offset(self) -> float:  # type: ignore[override]
        return float(self.absorbed @ self._along**2 / 2 - self.space.occam_cost(self.size))

    def products(self, states: Floats, **outputs: Floats) -> Floats:
        both = np.empty((len(states), 2, self.summary.size))
        products = self.plain.products(states, quadratures=both)
        along = (both.reshape(-1, both.shape[2]) @ self.directions.T).reshape(len(states), 2, -1)
        taken = along * self.absorbed
        products[:, :2] -= taken @ self._along
        products[:, 2:5] -= (taken @ along.mT).reshape(-1, 4)[:, [0, 1, 3]]
        if "quadratures" in outputs:
            outputs["quadratures"][:] = self._whitened(both, along)
        if "residuals" in outputs:
            amplitudes = best_amplitudes(products).amplitude.view(float).reshape(-1, 1, 2)
            left = self.plain.summary - (amplitudes @ both)[:, 0]
            outputs["residuals"][:] = self._whitened(left, self._along - (amplitudes @ along)[:, 0])
        return products

    def states_of(self, parameters: Floats) -> tuple[Floats, Complexes | Floats]:
        return self.plain.states_of(parameters)

    def parameters_of(
        self, states: Floats, amplitudes: Complexes, turned: Booleans | bool = False
    ) -> Floats:
        """Undo `states_of`."""
        return self.plain.parameters_of(states, amplitudes, turned)

    def with_reference_of(self, source: Source | None) -> MarginalLikelihood:
        return replace(self, plain=self.plain.with_reference_of(source))

    def source_of(self, row: Floats) -> Source:
        return self.plain.source_at(row, self.fit(row[None]).amplitude[0])

    def adopt(self, states: Floats) -> Floats:
        return self.plain.adopt(states)

    def exported(self, states: Floats) -> Floats:
        return self.plain.exported(states)

    def since(self, time: float) -> MarginalLikelihood:
        raise NotImplementedError("stages are cut from the plain likelihood")

    def with_summary(self, summary: Floats) -> MarginalLikelihood:
        """The summary data are the plain likelihood's."""
        return replace(self, plain=self.plain.with_summary(summary))

    @property
    def has_merger(self) -> bool:
        return self.plain.has_merger
