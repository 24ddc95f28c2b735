"""Fits a source together with its waveform's error, and lets the data set that error's size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Floats
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.sliding import Sliding
from spinmbh.likelihood.distortions import Distortions
from spinmbh.likelihood.waveform_error import SIZES, ErrorSpace, MarginalLikelihood
from spinmbh.model.correction import NO_SLIPS
from spinmbh.model.source import Source

#: ln of the prior of each of `SIZES`. Between published families, ln s scatters by about 1.
LOG_PRIOR = -(np.log(SIZES) ** 2) / 2 - logsumexp(-(np.log(SIZES) ** 2) / 2)
#: A free fit takes a correction if ln of the evidence for one is above this. Noise does that to
#: at most one source in twenty, since its mean evidence is 1.
_EVIDENT = 3.0
#: Published families seldom differ by a larger size. No climb uses one, since the distortions could
#: then replace the signal, and its template would be free to wander off.
CREDIBLE = 3.0
#: The distortions are made anew, about the last peak, so many times at most and while that gains so
#: much ln L. Less than that is the scatter of ln det C from one reference to the next.
_MOST_REFERENCES, SCATTER = 6, 2.0
#: So many of them may fail to gain that, since a long climb can overshoot.
_MOST_FAILURES = 1
#: A climb under the error has long, flat ridges, and stops when a step gains less than this.
_STEP_GAIN = 0.25
#: It takes so many steps at most. By then its distortions are due to be made anew.
_SLIDES = 7
#: A climb's gain, with all that later references add to it, is at most this many times its own.
_STILL_TO_COME = 4.0


class Allowance(NamedTuple):
    """The size of a fit's error. If it `is_free`, the data choose one up to that, or none."""

    size: float = 0.0
    is_free: bool = False


NO_ERROR, CREDIBLE_ERROR, ANY_ERROR = (
    Allowance(),
    Allowance(CREDIBLE, True),
    Allowance(np.inf, True),
)


@dataclass(frozen=True, eq=False)
class Reference:
    """One template in a plain likelihood, and what may be wrong with it, up to some `size`.

    The likelihood holds its slips. `weights` are those of its `ErrorPrior`, if it has learnt any.
    """

    plain: Any
    coordinates: Coordinates
    row: Floats
    amplitude: complex
    size: float = 1.0
    weights: tuple[float, ...] = ()

    @cached_property
    def _templates(self) -> Floats:
        """Its own, its quadrature, and those a small step away in each parameter."""
        c = self.coordinates
        moved = c.moved(self.row[None], np.diag(c.differences * c.scales)[None])[0]
        amplitudes = self.amplitude * np.array([1, 1j, *np.ones(len(moved))])
        return self.plain.templates(np.vstack([self.row, self.row, moved]), amplitudes)

    @cached_property
    def _distorted(self) -> tuple[ErrorSpace, Distortions]:
        """Its space, and the distortions that can slip."""
        linear, moved = np.vsplit(self._templates, [2])
        slopes = np.vstack([linear, (moved - linear[0]) / self.coordinates.differences[:, None]])
        distortions = self.plain.distortions(self.row, self.amplitude)
        prior = self.plain.error_prior(self.row)
        if len(self.weights) == prior.weights.size:
            prior = replace(prior, weights=np.array(self.weights))
        space = ErrorSpace.of(distortions, prior, slopes, max(self.size, 1.0))
        return space, distortions.only(self.plain.slipping)

    @property
    def space(self) -> ErrorSpace:
        """The directions of its error."""
        return self._distorted[0]

    @cached_property
    def _slips(self) -> Floats:
        slips, shape = self.plain.slips, self._distorted[1].merger.shape[:2]
        return slips if slips.size else np.zeros(shape)

    @cached_property
    def _shift(self) -> Floats:
        return self._distorted[1].summed(self._slips[None])[0]

    @property
    def _own(self) -> Floats:
        """Its template with no error, as its distortions extrapolate to that."""
        return self._templates[0] - self._shift

    @property
    def left(self) -> Floats:
        """What that leaves of the data, for the error to explain."""
        return self.plain.summary - self._own

    @cached_property
    def _source(self) -> Source:
        return self.plain.source_at(self.row, self.amplitude)

    @cached_property
    def log_gains(self) -> Floats:
        """ln of the evidence for each of `SIZES`, against no error."""
        none, *others = self.space.log_gains(self.left)
        return np.array(others) - none

    def best_log_l(self, summary: Floats, largest: float = np.inf) -> float:
        """Return ln L in some summary data, at the best parameters nearby and sizes up to one."""
        own = self._own
        gains = self.space.log_gains(summary - own) + np.append(0, LOG_PRIOR - _EVIDENT)
        return float(own @ (summary - own / 2) + logsumexp(gains[np.append(0, SIZES) <= largest]))

    def preferred_size(self) -> float:
        """Return the most probable size, or zero if no error is evident. An onset is one."""
        posterior = self.log_gains + LOG_PRIOR
        is_evident = self.plain.onset or logsumexp(posterior) > _EVIDENT
        return float(SIZES[posterior.argmax()]) if is_evident else 0.0

    def likelihood(self, size: float) -> MarginalLikelihood:
        """Return the likelihood with an error of some size integrated out."""
        space = self.space.heard_at(size)
        return MarginalLikelihood(self.plain, self._source, space, size, self._shift)

    def likelihood_to_climb(self, size: float) -> MarginalLikelihood:
        """Return one that keeps its templates near the data."""
        return self.likelihood(min(size, CREDIBLE))

    @cached_property
    def log_l_to_climb(self) -> float:
        """Its own ln L in that likelihood, at its own size."""
        state = self.row[None], np.array([self.amplitude])
        return float(self.likelihood_to_climb(self.size).log_likelihood(*state)[0])

    def for_other_modes(self, plain: Any) -> MarginalLikelihood:
        """Return another likelihood of the same source with this one's error, but not its slips."""
        size, slipped = min(max(self.size, 1.0), CREDIBLE), plain.slipped(self.plain.slips)
        space = replace(self, plain=slipped, size=size).space.heard_at(size)
        return MarginalLikelihood(plain, self._source, space, size, np.zeros(plain.summary.size))

    @property
    def is_near_data(self) -> bool:
        """Whether it fits better than no signal at all. If not, no correction should save it."""
        own = self._templates[0]
        return bool(own @ (self.plain.summary - own / 2) > 0)

    def corrected(self, size: float) -> tuple[Source, float]:
        """Return the template as a source with its most probable correction, and its ln L."""
        source, state = self._source, (self.row[None], np.array([self.amplitude]))
        likelihood = plain = self.plain.slipped(NO_SLIPS)
        if size:
            likelihood = self.likelihood(size)
            correction, added = likelihood.best_correction(self._templates[0])
            added += self._templates[0] - plain.templates(*state)[0]
            correction = replace(correction, snr=float(np.linalg.norm(added)))
            source = replace(source, correction=correction)
        (log_l,) = likelihood.log_likelihood(*state)
        return source, float(log_l)

    def climbed(
        self, size: float, optimiser: Optimiser, iterations: int
    ) -> tuple[Reference, float]:
        """Return the reference at the nearest peak, and the ln L that this promises to gain.

        It has new slips and weights, unless the size is zero.
        """
        start, amplitudes = self.row[None], np.array([self.amplitude])
        if size:
            (peak,), (log_l,) = self.peaks_from(start, size, optimiser)
            weights = self.space.learnt_weights(self.left, size)
            (before,) = self.likelihood_to_climb(size).log_likelihood(start, amplitudes)
            return replace(peak, weights=tuple(weights.tolist())), log_l - before
        plain = self.plain.slipped(NO_SLIPS)
        (row,), (log_l,) = optimiser.climb(plain, start, iterations, _STEP_GAIN)
        peak = Reference(plain, self.coordinates, row, plain.fit(row[None]).amplitude[0])
        return peak, log_l - plain.log_likelihood(start, amplitudes)[0]

    def peaks_from(
        self, rows: Floats, size: float, optimiser: Optimiser, reach: float = 10.0
    ) -> tuple[list[Reference], Floats]:
        """Return the peaks near some states under this reference's error, and their ln L.

        Each has slips of its own. See `Optimiser.climb` for the `reach`.
        """
        credible = min(size, CREDIBLE)
        space, of_slips = self.space.heard_at(credible), self._distorted[1]
        sliding: Any = Sliding(self.plain, self.coordinates, space, credible, of_slips)
        slider, starts = Optimiser(sliding), sliding.starts(rows, self._slips)
        states, log_l = slider.climb(sliding, starts, _SLIDES, _STEP_GAIN, reach=reach)
        optimiser.templates += slider.templates
        states, amplitudes = sliding.centred(states)
        return [
            Reference(
                self.plain.slipped(slips), self.coordinates, row, amplitude, size, self.weights
            )
            for row, slips, amplitude in zip(*sliding.split(states), amplitudes, strict=True)
        ], log_l


def corrected_peak(
    reference: Reference, optimiser: Optimiser, allowance: Allowance, iterations: int,
    to_beat: float = -np.inf,
) -> tuple[Source, float]:  # fmt: skip
    """Return the best source near a reference, with its correction if it has one, and its ln L.

    It is given up once its pace shows that it will not reach the ln L `to_beat`.
    """
    found: list[tuple[Source, float]] = []
    before, failures = None, 0
    for references_left in range(_MOST_REFERENCES, 0, -1):
        size = reference.preferred_size() if allowance.is_free else allowance.size
        source, log_l = reference.corrected(size)
        failures += any(log_l < earlier + SCATTER for _, earlier in found)
        found.append((source, log_l if reference.is_near_data else -np.inf))
        if references_left == 1 or failures > _MOST_FAILURES:
            break
        has_weights = bool(reference.weights) or not size
        reference, promised = reference.climbed(size, optimiser, iterations)
        # New weights and distortions can gain more than the climb has promised.
        pace = max(promised, 0 if before is None else log_l - before, SCATTER * (not has_weights))
        if pace < (SCATTER if size else _STEP_GAIN) or log_l + _STILL_TO_COME * pace < to_beat:
            break
        before = log_l
    return max(found, key=itemgetter(1))
