"""What every family's heterodyned likelihood has in common: least squares with two amplitudes.

Whitened data are reduced once to a short vector y, the *summary data*. A template near the
reference waveform is a₁h₁ + a₂h₂ in the same terms, and ln L = y·h − h·h/2.

The reduction is good to a percent or so of the *difference* between data and template. So the
summary is best built from the residual of a reference fit by the full response, plus that fit's
own fast template. Errors common to both then cancel, and the likelihood near the reference is
that of the full response. These are equations (6) to (8) of docs/likelihood.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.likelihood.distortions import Distortions
from spinmbh.likelihood.error_prior import ErrorPrior
from spinmbh.model.source import Source

#: Columns of a likelihood's products: those of the normal equations, and a 2008 signal's end.
NORMAL_EQUATIONS, END = slice(5), 5
#: Rough templates are tried over so many of the usual steps, and take so many at most.
_TRIAL_STEP, _LONGEST_STEP = 300.0, 3e4


class Fit(NamedTuple):
    """Templates fitted to summary data in their two linear amplitudes."""

    log_l: Floats  #: the F-statistic: ln L at the best amplitudes, SNR²/2
    amplitude: Complexes  #: a₁ + i a₂


def best_amplitudes(products: Floats) -> Fit:
    """Solve equation (7), from rows of y·h₁, y·h₂, h₁·h₁, h₁·h₂ and h₂·h₂."""
    y1, y2, h11, h12, h22 = products[:, NORMAL_EQUATIONS].T
    determinant = h11 * h22 - h12**2
    inverse = np.divide(1, determinant, out=np.zeros_like(y1), where=determinant > 1e-200)
    a1, a2 = (h22 * y1 - h12 * y2) * inverse, (h11 * y2 - h12 * y1) * inverse
    return Fit((a1 * y1 + a2 * y2) / 2, a1 + 1j * a2)


def _mixed(quadratures: Floats, amplitudes: Complexes | Floats) -> Floats:
    """a₁h₁ + a₂h₂, for quadratures of shape (templates, 2, summary data)."""
    h1, h2 = np.moveaxis(quadratures, 1, 0)
    return amplitudes.real[:, None] * h1 + amplitudes.imag[:, None] * h2


class FastLikelihood(ABC):
    """One source's likelihood near a reference waveform, for rows of its family's *states*.

    Attributes
    ----------
    offset
        What ln L has beyond y·h − h·h/2.
    has_distortions
        Whether it can allow for the waveform's error; see waveform_error.py.
    slipping
        The ways of distortion that its templates can take exactly, as slips.
    onset
        That of its templates, if they begin inside the data; see `Correction`.
    """

    summary: Floats
    offset: float = 0.0
    has_distortions = False
    slipping: tuple[int, ...] = ()
    onset: tuple[float, ...] = ()

    @abstractmethod
    def products(self, states: Floats, **outputs: Floats) -> Floats:
        """Return the rows that `best_amplitudes` takes, and fill `quadratures` or `residuals`."""

    @abstractmethod
    def states_of(self, parameters: Floats) -> tuple[Floats, Complexes | Floats]:
        """Return the states and amplitudes of rows of checked parameters."""

    def smooth_states_of(self, parameters: Floats) -> tuple[Floats, Complexes | Floats]:
        """Return the same with no discrete choice held, so that they can be differentiated."""
        return self.states_of(parameters)

    @property
    def roughness(self) -> float:
        """The share by which its templates jitter from one state to the next."""
        return 0.0

    def above_jitter(self, steps: Floats, templates_at: Callable[[Floats], Floats]) -> Floats:
        """Return the steps for derivatives, lengthened until rough templates give a slope.

        `templates_at` takes rows of offsets. A central difference is best over a step that changes
        the template by about the cube root of its jitter.
        """
        if not self.roughness:
            return steps
        templates = templates_at(_TRIAL_STEP * steps * np.eye(steps.size + 1, steps.size))
        changes = np.linalg.norm(templates[:-1] - templates[-1], axis=1) + 1e-300
        wanted = np.cbrt(self.roughness) / 2 * np.linalg.norm(templates[-1])
        return steps * np.clip(_TRIAL_STEP * wanted / changes, 1, _LONGEST_STEP)

    def with_reference_of(self, source: Source | None) -> Self:
        """Return this likelihood for parameters at a source's reference, or at an array's."""
        return self

    @abstractmethod
    def source_of(self, row: Floats) -> Source:
        """Return one state as a source, at its best amplitudes."""

    def adopt(self, states: Floats) -> Floats:
        """Return states that any likelihood of the family has `exported`, in this one's terms."""
        return states

    def exported(self, states: Floats) -> Floats:
        """Return states in a form that does not depend on this likelihood's reference time."""
        return states

    @abstractmethod
    def since(self, time: float) -> Self:
        """Return the part of the likelihood from a time on. The merger segment stays whole."""

    def inspiral(self) -> Self:
        """Return the part before the merger segment. Only one that `has_distortions` needs it."""
        raise NotImplementedError

    @abstractmethod
    def with_summary(self, summary: Floats) -> Self:
        """Return the same nodes with other data."""

    @property
    @abstractmethod
    def has_merger(self) -> bool:
        """Whether the signal's last cycles lie in the data."""

    def distortions(self, row: Floats, amplitude: complex) -> Distortions:
        """Return all of one template's."""
        raise NotImplementedError

    def distortion(self, row: Floats, amplitude: complex, coefficients: Floats) -> Floats:
        """Return their sum with some coefficients, which have the shape (ways, splines)."""
        raise NotImplementedError

    def slipped(self, slips: Floats) -> Self:
        """Return it with slips of shape (slipping, splines), or with such for each template."""
        raise NotImplementedError

    def error_prior(self, row: Floats) -> ErrorPrior:
        """Return the calibrated prior of one template's distortions."""
        raise NotImplementedError

    def fit(self, states: Floats) -> Fit:
        """Fit each template to the summary data."""
        log_l, amplitude = best_amplitudes(self.products(states))
        return Fit(log_l + self.offset, amplitude)

    def residuals(self, states: Floats) -> Floats:
        """Return the summary data less each fitted template."""
        residuals = np.empty((len(states), self.summary.size))
        self.products(states, residuals=residuals)
        return residuals

    def templates(self, states: Floats, amplitudes: Complexes | Floats) -> Floats:
        """Return whitened templates, in the terms of the summary data."""
        both = np.empty((len(states), 2, self.summary.size))
        self.products(states, quadratures=both)
        return _mixed(both, amplitudes)

    def log_likelihood(self, states: Floats, amplitudes: Complexes | Floats) -> Floats:
        """Return ln L at given amplitudes."""
        y1, y2, h11, h12, h22 = self.products(states)[:, NORMAL_EQUATIONS].T
        a1, a2 = amplitudes.real, amplitudes.imag
        return a1 * (y1 - a1 * h11 / 2 - a2 * h12) + a2 * (y2 - a2 * h22 / 2) + self.offset

    def _products_of(self, quadratures: Floats, residuals: Floats | None) -> Floats:
        """The `products` of templates that no kernel has fitted. It fills any `residuals`."""
        h11, h12, _, h22 = (quadratures @ quadratures.mT).reshape(-1, 4).T
        products = np.column_stack([quadratures @ self.summary, h11, h12, h22])
        if residuals is not None:
            fitted = _mixed(quadratures, best_amplitudes(products).amplitude)
            np.subtract(self.summary, fitted, out=residuals)
        return products
