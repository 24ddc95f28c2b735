"""The waveform's error, integrated out of a heterodyned likelihood.

The true signal is taken as h + Σ cᵢ bᵢ, where the bᵢ are smooth distortions of a reference signal
and the cᵢ are Gaussian, with the prior's covariance times the square of a *size* s. That is noise
of the covariance C = 1 + s² Σ λᵢ uᵢuᵢᵀ, with a hundred or so orthonormal directions uᵢ, and so

    ln L = y·y/2 − (y − h)·C⁻¹(y − h)/2 − ln det C/2.

The distortions are those of the reference, so this holds for templates that fit about as well.

A few ways, such as the orbital phase, can be radians. The templates then take some coefficients σ
of those exactly, as *slips*, and only what is left is linear: h(σ) + Σ (cᵢ − σᵢ) bᵢ. That is the
same problem, with Σ σᵢ bᵢ added to the data.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpstrf

from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.likelihood.distortions import Distortions
from spinmbh.likelihood.error_prior import ErrorPrior
from spinmbh.likelihood.fast import FastLikelihood, best_amplitudes
from spinmbh.model.correction import Correction, rounded
from spinmbh.model.source import Source

#: The sizes that are tried. The largest distorts every harmonic by more than its own amplitude.
SIZES = np.geomspace(0.01, 30, 36)
#: A direction is left out if its squared SNR is below this. It could change ln L by as little.
_NEGLIGIBLE = 0.05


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
        The signal's derivatives by its two amplitudes and by its other parameters, each in units
        of its prior's width.
    prior
        Of the coefficients.
    """

    directions: Floats
    powers: Floats
    coefficients: Floats
    slopes: Floats
    prior: ErrorPrior

    @classmethod
    def of(
        cls, distortions: Distortions, prior: ErrorPrior, slopes: Floats, size: float
    ) -> ErrorSpace:
        """Return the space that matters up to some size."""
        least, roots = _NEGLIGIBLE / size**2, prior.weighted_roots
        # Most of what any one way can do is inaudible, and is dropped before they are mixed.
        powers, shapes = np.linalg.eigh(roots.mT @ distortions.products() @ roots)
        shapes, is_heard = (roots @ shapes).mT, powers > least
        audible = [each[heard] for each, heard in zip(shapes, is_heard, strict=True)]
        rows = np.vstack([distortions.of(way, each) for way, each in enumerate(audible)])
        # Many ways do much the same, so a third of the rows span all that is audible.
        factor, order, rank, _ = dpstrf(rows @ rows.T, tol=least / 50, lower=True)
        factor, order = np.tril(factor[:, :rank]), order - 1
        powers, axes = np.linalg.eigh(factor.T @ factor)
        kept = powers > max(least, 1e-13 * powers.max(initial=0))
        powers, axes = powers[kept], axes[:, kept]
        directions = np.linalg.solve(factor[:rank].T, axes).T @ rows[order[:rank]]
        mixing = (factor @ axes / powers).T[:, np.argsort(order)]
        parts = np.split(mixing, np.cumsum(is_heard.sum(axis=1))[:-1], axis=1)
        coefficients = [part @ each for part, each in zip(parts, audible, strict=True)]
        return cls(directions, powers, np.stack(coefficients, axis=1), slopes, prior)

    @property
    def snr(self) -> float:
        """The reference's."""
        return float(np.linalg.norm(self.slopes[0]))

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
        by_weights = self.prior.cost * (np.asarray(size) > 0)
        return (volumes - np.log1p(-self.absorbed(size)).sum(axis=-1)) / 2 + by_weights

    def log_gains(self, left: Floats) -> Floats:
        """Return what ln L gains on a fit that leaves a residual, if its parameters move too.

        The first gain is with no error, and the others with one of each of `SIZES`.
        """
        sizes, along = np.append(0, SIZES), self.directions @ left
        taken = self.absorbed(sizes) * along
        pulls = self.slopes @ left - taken @ self._mimicked.T
        steps = np.linalg.solve(self._information(sizes), pulls[..., None])[..., 0]
        return (taken @ along + np.vecdot(pulls, steps)) / 2 - self.occam_cost(sizes)

    def learnt_weights(self, left: Floats, size: float) -> Floats:
        """Return the prior's weights that suit a residual best, if the parameters move too."""
        absorbed, covariance = self.absorbed(size), np.linalg.inv(self._information(size))
        taken, mimicked = absorbed * (self.directions @ left), absorbed * self._mimicked
        taken -= (self.slopes @ left - self._mimicked @ taken) @ covariance @ mimicked
        each = self.prior.whitened(self.coefficients) / size
        used = np.sum(np.tensordot(taken, each, 1) ** 2, axis=1)
        # The data measure a number for each direction that they hear, less those of the parameters.
        measured = absorbed * self.powers * size**2 @ np.sum(each**2, axis=2)
        unmeasured = np.tensordot(np.linalg.cholesky(covariance).T @ mimicked, each, 1)
        return self.prior.learnt(used, measured - np.sum(unmeasured**2, axis=(0, 2)))

    def following(self, size: float) -> Floats:
        """Return how a correction's coefficients follow each parameter but the amplitudes."""
        information, mimicked = self._information(size), self._mimicked
        by_amplitudes = np.linalg.solve(information[:2, :2], information[:2, 2:]).T @ mimicked[:2]
        taken = (by_amplitudes - mimicked[2:]) * self.absorbed(size)
        return np.tensordot(taken, self.coefficients, 1)

    def heard_at(self, size: float) -> ErrorSpace:
        """Return it without the directions that are negligible at a size."""
        kept = size**2 * self.powers > _NEGLIGIBLE
        return ErrorSpace(
            self.directions[kept],
            self.powers[kept],
            self.coefficients[kept],
            self.slopes,
            self.prior,
        )


@dataclass(frozen=True, eq=False)
class MarginalLikelihood(FastLikelihood):
    """A `plain` likelihood whose summary data and templates are whitened again, by C^(−1/2).

    The error has some `size`, and its `space` is that of the plain source `reference`. `shift`
    is what the plain likelihood's slips add to the data.
    """

    plain: Any
    reference: Source
    space: ErrorSpace
    size: float
    shift: Floats

    @property
    def directions(self) -> Floats:
        """Those of its space."""
        return self.space.directions

    @cached_property
    def absorbed(self) -> Floats:
        """The share of the data in each that a correction takes."""
        return self.space.absorbed(self.size)

    def best_correction(self, template: Floats) -> tuple[Correction, Floats]:
        """Return that of a template with the plain likelihood's slips, and what it adds to that."""
        space, size, slips = self.space, self.size, self.plain.slips
        taken = self.absorbed * (self._along - self.directions @ template)
        penalty = taken**2 @ (1 / space.powers) / (2 * size**2) + space.occam_cost(size)
        table = np.tensordot(taken, space.coefficients, 1)
        if slips.size:
            table[list(self.plain.slipping)] -= slips
        snr, weights = float(np.linalg.norm(taken)), tuple(space.prior.weights.tolist())
        correction = Correction(
            size, snr, float(penalty), rounded(table), (), rounded(slips), weights, self.plain.onset
        )
        return correction, taken @ self.directions - self.shift

    def _whitened(self, rows: Floats, along: Floats) -> Floats:
        """Rows of summary data, whose parts `along` the directions are known."""
        return rows - (along * (1 - np.sqrt(1 - self.absorbed))) @ self.directions

    @cached_property
    def _shifted(self) -> Any:
        return self.plain.with_summary(self.plain.summary + self.shift)

    @cached_property
    def _along(self) -> Floats:
        return self.directions @ self._shifted.summary

    @cached_property
    def summary(self) -> Floats:  # type: ignore[override]
        return self._whitened(self._shifted.summary, self._along)

    @cached_property
    def offset(self) -> float:  # type: ignore[override]
        by_shift = self.shift @ (self.plain.summary + self.shift / 2)
        by_error = self.absorbed @ self._along**2 / 2 - self.space.occam_cost(self.size)
        return float(by_error - by_shift)

    def products(self, states: Floats, **outputs: Floats) -> Floats:
        both = np.empty((len(states), 2, self.summary.size))
        products = self._shifted.products(states, quadratures=both)
        along = (both.reshape(-1, both.shape[2]) @ self.directions.T).reshape(len(states), 2, -1)
        taken = along * self.absorbed
        products[:, :2] -= taken @ self._along
        products[:, 2:5] -= (taken @ along.mT).reshape(-1, 4)[:, [0, 1, 3]]
        if "quadratures" in outputs:
            outputs["quadratures"][:] = self._whitened(both, along)
        if "residuals" in outputs:
            amplitudes = best_amplitudes(products).amplitude.view(float).reshape(-1, 1, 2)
            left = self._shifted.summary - (amplitudes @ both)[:, 0]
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
