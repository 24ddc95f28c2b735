"""The IMRPhenomT likelihood near one reference waveform; see likelihood/fast.py.

The summary data hold one complex number for each channel and *tone*. Through the inspiral a tone
is one harmonic at one node: the data heterodyned on that harmonic's own carrier, where the TDI
response and the whitening act as at the carrier's frequency. The merger changes too fast for
that, so its tones are the bins of a Fourier transform; see merger_segments.py.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Booleans, Complexes, Floats, Integers
from spinmbh.families.phenomt import error_prior
from spinmbh.families.phenomt.distorted_templates import distorted_templates
from spinmbh.families.phenomt.distortions import SLIPPING, Anatomy
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.strain import reference_of
from spinmbh.likelihood.distortions import Distortions
from spinmbh.likelihood.error_prior import ErrorPrior
from spinmbh.likelihood.fast import FastLikelihood
from spinmbh.model.correction import NO_SLIPS
from spinmbh.model.source import DEFAULT_REFERENCE, Source

#: A column of a node (`InspiralNode` in _core/phenomt.h).
_TIME = 0
#: Without a merger segment, a likelihood keeps at least this many nodes.
_FEWEST_NODES = 4


@dataclass(frozen=True, eq=False)
class PhenomLikelihood(FastLikelihood):
    """The tones about a reference waveform, and the summary data that templates should match.

    Attributes
    ----------
    model
        Says how states are read: their epoch, and where their arrival is taken.
    nodes, tones, merger, segments, windows
        The arrays of `Heterodyned` in _core/phenomt.h.
    tone_nodes, tone_carriers
        The node of each of the inspiral's tones, and its place among the model's `carriers`.
    hidden
        Orthonormal rows over the merger's part of the summary, which gaps hide.
    fading
        A matrix on the first segment's part of a template, or an empty one; see data_ends.py.
    slips
        Those of all templates, or of each; see distortions.py.
    onset
        The one that the `tones` hold.
    """

    model: Model
    nodes: Floats
    tones: Floats
    merger: Floats
    segments: Floats
    windows: Floats
    tone_nodes: Integers
    tone_carriers: Integers
    summary: Floats
    hidden: Floats
    fading: Floats
    slips: Floats = field(default_factory=NO_SLIPS.copy)
    onset: tuple[float, ...] = ()

    has_distortions, slipping, anatomy = True, SLIPPING, Anatomy

    @property
    def has_merger(self) -> bool:
        return self.windows.size > 0

    @property
    def times(self) -> Floats:
        """The nodes' times."""
        return self.nodes[:, _TIME] + self.model.origin

    def visible(self, vectors: Floats) -> Floats:
        """Take the hidden directions out of summary data or templates, in place."""
        if len(self.hidden):
            merger = vectors[..., -self.hidden.shape[1] :]
            merger -= np.tensordot(np.tensordot(merger, self.hidden.T, 1), self.hidden, 1)
        return vectors

    def products(self, states: Floats, **outputs: Floats) -> Floats:
        if not (len(self.hidden) or len(self.fading)):
            return self._unhidden_products(states, **outputs)
        if (both := outputs.get("quadratures")) is None:
            both = np.empty((len(states), 2, self.summary.size))
        self._unhidden_products(states, quadratures=both)
        self.faded_and_visible(both[..., 4 * len(self.tone_nodes) :])
        return self._products_of(both, outputs.get("residuals"))

    def faded_and_visible(self, merger: Floats) -> Floats:
        """Let the data's ends and gaps act on the merger's part of some templates, in place."""
        segment = merger[..., : len(self.fading)]
        segment[:] = np.tensordot(segment, self.fading, 1)
        return self.visible(merger)

    def distortions(self, row: Floats, amplitude: complex) -> Distortions:
        return distorted_templates(self, row, amplitude, None)

    def distortion(self, row: Floats, amplitude: complex, coefficients: Floats) -> Floats:
        parts = distorted_templates(self, row, amplitude, coefficients)
        return parts.summed(np.ones((1, len(parts.patterns), 1)))[0]

    def slipped(self, slips: Floats) -> PhenomLikelihood:
        return replace(self, slips=slips)

    def error_prior(self, row: Floats) -> ErrorPrior:
        return error_prior.calibrated(row)

    def _unhidden_products(self, states: Floats, **outputs: Floats) -> Floats:
        return kernel.fit(
            self.model.for_kernel(self.slips), self.nodes, self.tones, self.merger, self.segments,
            self.windows, self.summary, np.ascontiguousarray(states), **outputs,
        )  # fmt: skip

    def states_of(self, parameters: Floats) -> tuple[Floats, Complexes]:
        standard, amplitudes = self.model.from_parameters(parameters)
        states, factors = self.model.adopt(standard)
        return states, amplitudes * factors

    def with_reference_of(self, source: Source | None) -> PhenomLikelihood:
        reference = DEFAULT_REFERENCE if source is None else reference_of(source)
        return replace(self, model=replace(self.model, reference=reference))

    def parameters_of(
        self, states: Floats, amplitudes: Complexes, turned: Booleans | bool = False
    ) -> Floats:
        """Undo `states_of`; see `state.to_parameters`."""
        standard, factors = self.model.standard(states)
        return self.model.to_parameters(standard, amplitudes * factors, turned)

    def source_of(self, row: Floats) -> Source:
        return self.source_at(row, self.fit(row[None]).amplitude[0])

    def source_at(self, row: Floats, amplitude: complex) -> Source:
        """Return one state as a source."""
        (parameters,) = self.parameters_of(row[None], np.array([amplitude]))
        return Source.from_array(parameters, self.model.name)

    def adopt(self, states: Floats) -> Floats:
        return self.model.adopt(states)[0]

    def exported(self, states: Floats) -> Floats:
        return self.model.standard(states)[0]

    def with_summary(self, summary: Floats) -> PhenomLikelihood:
        return replace(self, summary=summary)

    def inspiral(self) -> PhenomLikelihood:
        tones, nothing = len(self.tone_nodes), np.zeros((0, 0))
        return replace(
            self, tones=self.tones[:tones], summary=self.summary[: 4 * tones],
            segments=self.segments[:0], windows=self.windows[:0], hidden=nothing, fading=nothing,
        )  # fmt: skip

    def since(self, time: float) -> PhenomLikelihood:
        first = int(np.searchsorted(self.times, time))
        if not self.has_merger:
            first = min(first, max(len(self.nodes) - _FEWEST_NODES, 0))
        tone = int(np.searchsorted(self.tone_nodes, first))
        return replace(
            self,
            nodes=self.nodes[first:],
            tones=self.tones[tone:],
            tone_nodes=self.tone_nodes[tone:] - first,
            tone_carriers=self.tone_carriers[tone:],
            summary=self.summary[4 * tone :],
        )
