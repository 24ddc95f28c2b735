"""One source's own small problem: fast likelihoods about a reference waveform, and its moves."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitened import Whitened
from spinmbh.errors import InputError
from spinmbh.fitting.correction import Reference
from spinmbh.fitting.density import References
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.prior_coordinates import PriorCoordinates
from spinmbh.model.correction import NO_SLIPS
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, as_parameters, size_of


@dataclass(frozen=True, eq=False)
class StagedLikelihood:
    """All that a colony needs, small enough to send to another machine.

    Attributes
    ----------
    stages
        Growing parts of the signal, counted back from its end.
    whole
        All of it.
    solution
        A corrected source's `Reference` in that, and its penalised ln L; otherwise None.
    """

    coordinates: Any
    stages: tuple[Any, ...]
    whole: Any
    solution: Any = None


class Reducer(Protocol):
    """A linear map from whitened data to one likelihood's summary data."""

    @property
    def likelihood(self) -> Any:
        """That likelihood, with summary data of zeros."""

    def __call__(self, data: Whitened) -> Floats:
        """Return the summary of whitened data."""


def _slipped_like(likelihood: Any, source: Source) -> Any:
    if not likelihood.has_distortions:
        return likelihood
    return likelihood.slipped(source.correction.slip_table if source.correction else NO_SLIPS)


class Heterodyne:
    """Reduces whitened data to one source's likelihoods, at the detail that its SNR needs.

    The moves from `released` on are for a model with discrete choices, such as the 2008 waveform's
    last sample. A smooth model keeps the defaults.

    Attributes
    ----------
    track, coordinates
        Of the reference waveform.
    """

    track: Any
    coordinates: Any
    #: The stages are cut from the rough reduction, at these times.
    _rough: Reducer
    _fine: Reducer
    _starts: list[float]

    @property
    def nodes(self) -> Any:
        """The whole signal's likelihood, with no data."""
        return self._fine.likelihood

    def states_of(self, source: Source) -> tuple[Floats, Complexes | Floats]:
        """Return a source as one state, with its discrete choices held, and its amplitude."""
        return self.nodes.states_of(as_parameters(source))

    def _reduced(self, reducer: Reducer, residual: Whitened, source: Source | None) -> Any:
        summary = reducer(residual)
        if source is not None:
            summary += self.template(reducer.likelihood, source)
        return reducer.likelihood.with_summary(summary)

    def template(self, likelihood: Any, source: Source) -> Floats:
        """Return a source's fast template in a plain likelihood, with any correction."""
        (states, amplitudes), correction = self.states_of(source), source.correction
        likelihood = _slipped_like(likelihood, source)
        template = likelihood.templates(states, amplitudes)[0]
        if correction and correction.coefficients and likelihood.has_distortions:
            template += likelihood.distortion(states[0], amplitudes[0], correction.table)
        return template

    def reference(self, likelihood: Any, source: Source) -> Reference:
        """Return a source in a plain likelihood, with the ways in which it may be wrong."""
        (row,), (amplitude,) = self.states_of(source)
        plain = _slipped_like(likelihood, source)
        weights = source.correction.weights if source.correction else ()
        return Reference(plain, self.coordinates, row, amplitude, size_of(source), weights)

    def with_error(self, likelihood: Any, source: Source) -> Any:
        """Return a plain likelihood with the error of a source's waveform integrated out."""
        if not ((size := size_of(source)) and likelihood.has_distortions):
            return likelihood
        return self.reference(likelihood, source).likelihood(size)

    def whole(self, residual: Whitened, source: Source | None) -> Any:
        """Return the whole signal's likelihood, for data that are a residual plus a source.

        Near that source it is the full response's; see equation (8) of docs/likelihood.md.
        """
        return self._reduced(self._fine, residual, source)

    def staged(
        self, residual: Whitened, source: Source | None, begin: float = -np.inf
    ) -> StagedLikelihood:
        """Return the stages as well, none of them reaching back before `begin`."""
        rough = self._reduced(self._rough, residual, source)
        whole = rough if self._fine is self._rough else self.whole(residual, source)
        starts = np.unique(np.maximum(self._starts, begin))[::-1]
        stages = tuple(rough.since(start) for start in starts)
        return StagedLikelihood(self.coordinates, stages, whole.since(begin))

    def prior_coordinates(
        self, prior: Prior, peaks: Floats, snr: float, references: References
    ) -> PriorCoordinates:
        """Return the coordinates for Markov chains that begin on some peaks, the best first."""
        raise InputError("this waveform cannot be sampled: its family has no coordinates for that")

    @staticmethod
    def bearings(states: Floats) -> Floats:
        """Return a vector for each state that tells it from its mirror images, if it has any."""
        return np.zeros((len(states), 1))

    def released(self, likelihood: Any, states: Floats) -> Floats:
        """Return states whose discrete choices move with them."""
        return states

    def neighbours(self, optimiser: Optimiser, likelihood: Any, row: Floats, steps: int) -> Floats:
        """Return the peaks that other discrete choices give near a state."""
        return row[None][:0]

    def climbed_modes(
        self, optimiser: Optimiser, likelihood: Any, states: Floats, steps: int, margin: float
    ) -> tuple[Floats, Floats]:
        """Return a round's modes at their peaks, unless they lie `margin` below the best."""
        return optimiser.climb(likelihood, states, steps, 0.01, reach=margin)

    def held(self, optimiser: Optimiser, likelihood: Any, row: Floats, steps: int) -> Floats:
        """Return a peak with the best nearby discrete choices made, ready to become a source."""
        return row

    def best_peak(
        self, optimiser: Optimiser, likelihood: Any, row: Floats, steps: int
    ) -> tuple[Floats, float]:
        """Return the best peak that a state can climb to, as `held`, and its F-statistic."""
        states, log_l = optimiser.climb(likelihood, row[None], steps, tolerance=0.01)
        return states[0], float(log_l[0])

    def first_peaks(self, likelihood: Any, states: Floats, snr: float) -> Floats:
        """Return the states from which chains should begin, given some `released` peaks."""
        return states
