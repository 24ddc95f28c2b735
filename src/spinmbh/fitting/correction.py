"""Fits a source together with its waveform's error, and lets the data set that error's size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Floats
from spinmbh.fitting.coordinates import Coordinates
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.likelihood.waveform_error import SIZES, ErrorSpace, MarginalLikelihood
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
_MOST_REFERENCES, SCATTER = 4, 2.0
#: A climb under the error has long, flat ridges, and stops when a step gains less than this.
_STEP_GAIN = 0.25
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
    """One template in a plain likelihood, and what may be wrong with it, up to some `size`."""

    plain: Any
    coordinates: Coordinates
    row: Floats
    amplitude: complex
    size: float = 1.0

    @cached_property
    def _templates(self) -> Floats:
        """Its own, its quadrature, and those a small step away in each parameter."""
        c = self.coordinates
        moved = c.moved(self.row[None], np.diag(c.differences * c.scales)[None])[0]
        amplitudes = self.amplitude * np.array([1, 1j, *np.ones(len(moved))])
        return self.plain.templates(np.vstack([self.row, self.row, moved]), amplitudes)

    @cached_property
    def space(self) -> ErrorSpace:
        """The directions of its error."""
        linear, moved = np.vsplit(self._templates, [2])
        slopes = np.vstack([linear, (moved - linear[0]) / self.coordinates.differences[:, None]])
        distortions = self.plain.distortions(self.row, self.amplitude)
        roots = self.plain.error_roots(self.row)
        return ErrorSpace.of(distortions, roots, slopes, max(self.size, 1.0))

    @cached_property
    def _source(self) -> Source:
        return self.plain.source_at(self.row, self.amplitude)

    @cached_property
    def log_gains(self) -> Floats:
        """ln of the evidence for each of `SIZES`, against no error."""
        none, *others = self.space.log_gains(self.plain.summary - self._templates[0])
        return np.array(others) - none

    def best_log_l(self, summary: Floats, largest: float = np.inf) -> float:
        """Return ln L in some summary data, at the best parameters nearby and sizes up to one."""
        own = self._templates[0]
        gains = self.space.log_gains(summary - own) + np.append(0, LOG_PRIOR - _EVIDENT)
        return float(own @ (summary - own / 2) + logsumexp(gains[np.append(0, SIZES) <= largest]))

    def preferred_size(self) -> float:
        """Return the most probable size, or zero if no error is evident."""
        posterior = self.log_gains + LOG_PRIOR
        return float(SIZES[posterior.argmax()]) if logsumexp(posterior) > _EVIDENT else 0.0

    def likelihood(self, size: float) -> MarginalLikelihood:
        """Return the likelihood with an error of some size integrated out."""
        return MarginalLikelihood(self.plain, self._source, self.space.heard_at(size), size)

    def likelihood_to_climb(self, size: float) -> MarginalLikelihood:
        """Return one that keeps its templates near the data."""
        return self.likelihood(min(size, CREDIBLE))

    def corrected(self, size: float) -> tuple[Source, float]:
        """Return the template as a source with its most probable correction, and its ln L.

        One that fits worse than no signal at all is ruled out, whatever a correction makes of it.
        """
        source, likelihood = self._source, self.plain
        if size:
            likelihood = self.likelihood(size)
            source, _ = likelihood.corrected_reference(self._templates[0])
        (log_l,) = likelihood.log_likelihood(self.row[None], np.array([self.amplitude]))
        own = self._templates[0]
        return source, float(log_l) if own @ (self.plain.summary - own / 2) > 0 else -np.inf


def corrected_peak(
    reference: Reference, optimiser: Optimiser, allowance: Allowance, iterations: int,
    to_beat: float = -np.inf,
) -> tuple[Source, float]:  # fmt: skip
    """Return the best source near a reference, with its correction if it has one, and its ln L.

    It is given up once its pace shows that it will not reach the ln L `to_beat`.
    """
    best: tuple[Source, float] | None = None
    for references_left in range(_MOST_REFERENCES, 0, -1):
        own = reference.preferred_size() if allowance.is_free else allowance.size
        found = reference.corrected(own)
        if best is not None and found[1] < best[1] + SCATTER:
            return max(best, found, key=lambda pair: pair[1])
        best = found
        if references_left == 1:
            break
        likelihood = reference.likelihood_to_climb(own) if own else reference.plain
        start = reference.row[None]
        (row,), (log_l,) = optimiser.climb(likelihood, start, iterations, _STEP_GAIN)
        gain = log_l - likelihood.log_likelihood(start, np.array([reference.amplitude]))[0]
        if gain < _STEP_GAIN or best[1] + _STILL_TO_COME * gain < to_beat:
            break
        (amplitude,) = likelihood.fit(row[None]).amplitude
        reference = replace(reference, row=row, amplitude=amplitude, size=own)
    assert best is not None
    return best
