"""The one interface to a family of waveforms, and the families by name.

A family's folder holds its exact waveform, the nodes and coordinates of its fast templates, its
symmetries, its bank and its moves. The search and the posterior see only what is here.
examples/toy_family.py is the least that a new one needs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.preparation import Preparation
from spinmbh.data.residual import Residual
from spinmbh.data.swing import Swing
from spinmbh.data.tdi import TDIData
from spinmbh.data.tone import Tone
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.fitting.first_chains import OneSource
from spinmbh.fitting.heterodyne import Heterodyne, StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.refinement import Solution
from spinmbh.fitting.tactics import Tactics
from spinmbh.likelihood import fisher
from spinmbh.likelihood.bank import Bank
from spinmbh.likelihood.exact import ExactLikelihood
from spinmbh.model.instrument import Instrument
from spinmbh.model.prior import Prior
from spinmbh.model.source import MLDC, Source, size_of
from spinmbh.model.track import AnyTrack
from spinmbh.model.waveform import ExactModel, is_installed, model_named

#: A search that names no waveform chooses among these, and their `simpler` models.
_CONTENDERS = ("IMRPhenomTPHM", MLDC)
#: The model with further parameters that such a search tries on each source of these.
_EXTENSIONS = {
    f"IMRPhenom{effects}": f"Eccentric{effects}" for effects in ("T", "THM", "TP", "TPHM")
}
#: A Fisher matrix with no heterodyne at hand takes the nodes of a source of this SNR.
_FISHER_SNR = 300.0


class FirstGuess(NamedTuple):
    """Where the fit of a source by its family's extension can begin.

    Attributes
    ----------
    sources
        One or a few, the likeliest first.
    is_seen
        Whether the residual shows a sign of the further parameters.
    may_hide
        Whether they could have changed the fit, and left no such sign.
    """

    sources: list[Source]
    is_seen: bool
    may_hide: bool


class Family(ExactModel):
    """A waveform model that can be searched for.

    Attributes
    ----------
    band, prior, threshold
        The defaults. Gaussian noise passes the threshold about once in ten years, or less.
    is_wide
        Whether its templates hold beyond TDI's first null, in the bands of data/whitening.py.
    has_error
        Whether its fits, or its proxy's, can allow for the waveform's error.
    fast_error
        Far from their reference, the fast templates' ln L may be out by this share of SNR².
    walkers
        Of its posterior: enough to fill the kernels' batches, and to hold a mode of a few percent.
    presets
        Those that can search for it.
    simpler
        The same model without its higher harmonics, which a search prefers if the data allow.
    proxy
        What finds and samples its sources, if its own templates are too slow for that.
    base
        The model that it extends by further parameters, and whose scans find its sources.
    """

    band: tuple[float, float]
    prior: Prior
    threshold: float
    bank: Bank
    is_wide: bool = True
    has_error: bool = False
    fast_error: float = 2e-5
    walkers: int = 256
    presets: tuple[str, ...] = ("default",)
    simpler: Family | None = None
    proxy: Proxy | None = None
    base: Family | None = None

    @property
    def finder(self) -> Family:
        """The family whose scans and colonies find its sources."""
        return self.proxy.family if self.proxy else self

    @property
    def extension(self) -> Family | None:
        """The family whose `base` it is."""
        return family_named(_EXTENSIONS[self.name]) if self.name in _EXTENSIONS else None

    def extended(self, excerpt: Excerpt, fitted: Heterodyne, snr: float) -> FirstGuess:
        """Return a guess for an excerpt's source of the `base`, whose heterodyne is `fitted`."""
        raise NotImplementedError

    def as_base(self, source: Source) -> Source:
        """Return the nearest source of the `base`."""
        raise NotImplementedError

    @cached_property
    def is_portable(self) -> bool:
        """Whether another process knows the family by its name."""
        return is_installed(self)

    def check(self) -> None:
        """Refuse to be searched for, if that cannot work."""

    def suits(self, instrument: Instrument) -> bool:
        """Whether an instrument's data are known to be simulated with it, as a rule."""
        return False

    def may_hide_source(self, residual: Residual) -> bool:
        """Whether what was removed as a glitch may be a source that another family would fit."""
        return False

    def cause_of_misfit(self, instrument: Instrument) -> str:
        """Return the words that end a warning of a residual: "the source may ..."."""
        return f"follow another waveform than {self.name}"

    @abstractmethod
    def track_of(self, whitener: Whitener, source: Source) -> AnyTrack:
        """Return a source's track."""

    def readings_of(self, whitener: Whitener, track: Any) -> list[Any]:
        """Return a trigger's track, and those of other binaries that could have set it off."""
        return [track]

    @abstractmethod
    def tactics(self, has_merger: bool) -> Tactics:
        """Return those for a source whose last cycles lie in the data, or do not."""

    def effort_for(self, track: Any) -> float:
        """Return the factor on the colonies of a source's later rounds."""
        return 1.0

    @abstractmethod
    def about_track(self, whitener: Whitener, prior: Prior, track: Any, snr: float) -> Heterodyne:
        """Return a coarse heterodyne about a trigger's track, which is only a guess."""

    @abstractmethod
    def about_state(
        self, whitener: Whitener, prior: Prior, staged: StagedLikelihood, row: Floats, snr: float
    ) -> Heterodyne:
        """Return the heterodyne about a first peak of other likelihoods."""

    @abstractmethod
    def about_source(
        self, whitener: Whitener, prior: Prior, source: Source, snr: float, loose: bool = False
    ) -> Heterodyne:
        """Return the heterodyne about a source. If `loose`, the signal may end far from its end."""

    def one_source(self, excerpt: Excerpt, prior: Prior, source: Source, snr: float) -> OneSource:
        """Return what Markov chains about a source need."""
        heterodyne = self.about_source(excerpt.whitener, prior, source, snr)
        return OneSource(excerpt, heterodyne, snr, self.fast_error * snr**2, size_of(source))

    def nodes_about(self, whitener: Whitener, source: Source) -> Any:
        """Return fast templates that can be differentiated at a source."""
        return self.about_source(whitener, self.prior, source, _FISHER_SNR).nodes

    def fisher(self, whitener: Whitener, source: Source, nodes: Any = None) -> Floats:
        """Return ⟨∂h, ∂h⟩ over its parameters, on a heterodyne's `nodes` if any are at hand."""
        return fisher.matrix(nodes or self.nodes_about(whitener, source), source.as_stated())

    def widening(self, whitener: Whitener, source: Source, heterodyne: Heterodyne) -> Floats:
        """Return the factor by which a corrected source's error raises each of `fisher.errors`."""
        if self.proxy:
            source = self.proxy.carrier_of(source)
            heterodyne = self.finder.about_source(whitener, self.prior, source, _FISHER_SNR)
        parameters, nodes = source.as_stated(), heterodyne.nodes
        plain, linear = (
            fisher.errors(fisher.matrix(each, parameters), parameters)
            for each in (nodes, heterodyne.with_error(nodes, source))
        )
        added = np.maximum((linear / plain) ** 2 - 1, 0)
        mimicked = np.where(fisher.OF_BINARY[: added.size], *self.mimicry(source))
        return np.sqrt(1 + added * (1 + mimicked**2))

    def mimicry(self, source: Source) -> tuple[float, float]:
        """Return how far a corrected source's error mimics other parameters; see mimicry.py.

        The units are what the linear corrections add to their errors. The first factor is for the
        masses and the spins, and the second for all else.
        """
        return 0.0, 0.0

    def whole_likelihood(
        self,
        data: TDIData,
        band: Sequence[float],
        workers: int,
        swing: Swing | None,
        tones: Sequence[Tone],
    ) -> tuple[Any, list[str]]:
        """Return a likelihood that holds anywhere in the prior, and the warnings about the data."""
        prepared = Preparation(data, band, wide=self.is_wide, tones=tones)
        w = prepared.whitener.with_noise(prepared.whitener.instrument, swing)
        return ExactLikelihood(w, prepared.whitened(w), self.name, workers), prepared.warnings


class Proxy(ABC):
    """A fast family that finds and samples a slow model's sources, with the same states.

    Attributes
    ----------
    colonies, patience
        A round's colonies and the peaks of theirs that the slow model climbs, and the idle rounds
        that end its fit.
    may_mislead
        Whether the slow model has signals that it cannot follow, and which must be `explored`.
    """

    family: Family
    colonies: int
    patience: int
    may_mislead: bool

    @abstractmethod
    def like(self, source: Source) -> Source:
        """Return the fast source with a slow one's numbers, which merges at the same time."""

    @abstractmethod
    def fit_to(
        self, whitener: Whitener, prior: Prior, source: Source, signal: Whitened
    ) -> Solution:
        """Return the fast family's fit to a slow source's signal, with no noise."""

    @abstractmethod
    def slow_heterodyne(
        self, whitener: Whitener, prior: Prior, track: Any, snr: float
    ) -> Heterodyne:
        """Return the slow model's heterodyne about a track of the fast one's."""

    @abstractmethod
    def as_slow(self, likelihood: Any, row: Floats) -> Floats:
        """Return a fast state, moved by what the two models' zeros of time and phase differ."""

    @abstractmethod
    def explored(self, whole: Any, optimiser: Optimiser, known: Floats, seed: list[int]) -> Floats:
        """Return the peaks of one generation of the slow model's own search, the best first."""

    @abstractmethod
    def corrected(
        self, excerpt: Excerpt, slow: Heterodyne, fast: Heterodyne, fit: Source, best: Source
    ) -> Source:
        """Return an excerpt's slow source, moved as from its `fit` to the corrected `best`."""

    def carrier_of(self, source: Source) -> Source:
        """Return the fast source that carries a slow one's correction."""
        assert source.correction is not None
        carrier = Source.from_array(source.correction.carrier, self.family.name)
        return replace(carrier, correction=replace(source.correction, carrier=()))

    @abstractmethod
    def as_fast(
        self, modes: Sequence[Source], slow: Heterodyne, fit: Source, fast: Heterodyne
    ) -> list[Source]:
        """Return slow modes as fast ones, given the `fit` to the first, which stays first."""


def family_named(name: str) -> Family:
    """Return a waveform's family, or raise an error that lists the names."""
    return cast(Family, model_named(name))


def contenders(preset: str) -> list[Family]:
    """Return the families among which a preset chooses; today's data come first."""
    return [family for family in map(family_named, _CONTENDERS) if preset in family.presets]


def widest_of(sources: Iterable[Source]) -> Family:
    """Return the family of some sources whose band holds all the others'."""
    families = [family_named(source.waveform) for source in sources] or [family_named(MLDC)]
    return max(families, key=lambda family: family.band[1])
