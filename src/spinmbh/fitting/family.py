"""What the search needs of a family of waveforms, beyond its exact model.

A family describes a binary by a *state*, a row of numbers from which its kernels make templates.
About a reference waveform it lays a `Heterodyne`, which reduces the data to fast likelihoods, and
`Coordinates`, in which those likelihoods are climbed and bred.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.likelihood.fast import FastLikelihood
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.model.track import AnyTrack

if TYPE_CHECKING:
    from spinmbh.fitting.levenberg_marquardt import Climber

#: Every family's first two genes, and they alone, place a binary's mass and time. They are offsets
#: from the values that keep it on the reference's track, so zero is the best first guess.
GENE_CHIRP, GENE_ARRIVAL = range(2)


class Coordinates(ABC):
    """Two ways to move among states.

    A *step* is a small move from a state, for Gauss-Newton. *Genes* place a state in a box, for the
    genetic algorithm and for telling modes apart.
    """

    prior: Prior
    #: The genes that are angles.
    periodic: tuple[int, ...]

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The genes' box, shape (genes, 2)."""

    @property
    @abstractmethod
    def scales(self) -> Floats:
        """How far each part of a step can usefully go at once."""

    @property
    @abstractmethod
    def differences(self) -> Floats:
        """The share of each scale over which a derivative is taken."""

    @property
    def shapes_modes(self) -> Booleans:
        """Which genes can set two modes apart."""
        return np.ones(len(self.bounds), bool)

    @abstractmethod
    def moved(self, states: Floats, steps: Floats) -> Floats:
        """Return n states after each of their k steps: (n, k, parts) gives (n, k, width)."""

    def limits_reached(self, states: Floats) -> Floats:
        """Return the outward unit steps of the prior's limits that hold each state, or zeros."""
        return np.zeros((len(states), 0, self.scales.size))

    def is_constrained(self, states: Floats) -> Booleans:
        """Whether a discrete choice ties each state to a narrow ridge."""
        return np.zeros(len(states), bool)

    @abstractmethod
    def states(self, genes: Floats) -> Floats:
        """Return the states that genes stand for."""

    @abstractmethod
    def genes(self, states: Floats) -> Floats:
        """Return the genes of states, heavier body first."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, n: int, precessing: bool = False) -> Floats:
        """Return genes on the track, random in everything else.

        `precessing` asks for unequal masses, with a large spin of the heavier well away from L̂.
        """

    def best_chirp_mass_and_time(self, likelihood: Any, genes: Floats) -> Floats:
        """Return the genes at the mass and time that match the data best, if the family can."""
        return genes

    @abstractmethod
    def images(self, states: Floats) -> Floats:
        """Return the states that LISA can hardly tell from each of these, shape (n, k, width)."""

    def copies(self, states: Floats) -> Floats:
        """Return the states, and others of other genes with the very same signal: (k, n, width)."""
        return states[None]

    @abstractmethod
    def heavier_mass(self, states: Floats) -> Floats:
        """Return m₁ in solar masses."""

    @abstractmethod
    def occam_offset(self, states: Floats, duration: float, has_merger: bool) -> Floats:
        """Return what turns ln(the genes' box/a peak's volume) into an Occam factor's logarithm.

        That allows for the box's share of the prior, whose times span `duration`, and takes off a
        constant that sets the zero of the significance.
        """


@dataclass(frozen=True, eq=False)
class StagedLikelihood:
    """All that a colony needs, small enough to send to another machine.

    Attributes
    ----------
    stages
        Growing parts of the signal, counted back from its end.
    whole
        All of it.
    """

    coordinates: Any
    stages: tuple[Any, ...]
    whole: Any


class Reducer(Protocol):
    """A linear map from whitened data to one likelihood's summary data."""

    @property
    def likelihood(self) -> Any:
        """That likelihood, with summary data of zeros."""

    def __call__(self, data: Whitened) -> Floats:
        """Return the summary of whitened data."""


class Heterodyne(ABC):
    """Reduces whitened data to one source's likelihoods, at the detail that its SNR needs.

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

    @abstractmethod
    def states_of(self, source: Source) -> tuple[Floats, Complexes | Floats]:
        """Return a source as one state, with its discrete choices held, and its amplitude."""

    def _reduced(self, reducer: Reducer, residual: Whitened, source: Source | None) -> Any:
        summary = reducer(residual)
        if source is not None:
            summary += reducer.likelihood.templates(*self.states_of(source))[0]
        return reducer.likelihood.with_summary(summary)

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


class Family(ABC):
    """A waveform model that can be searched for.

    The moves at the end are for a model with discrete choices, such as the 2008 waveform's last
    sample. A smooth model keeps the defaults.

    Attributes
    ----------
    name
        Of its exact model.
    rings_down
        Whether it has a merger and a ringdown, and so needs a wide band.
    band, prior, threshold
        The defaults. Gaussian noise passes the threshold about once in ten years, or less.
    fast_error
        Far from their reference, the fast templates' ln L may be out by this share of SNR².
    is_portable
        Whether another process knows the family by its name.
    """

    name: str
    rings_down: bool
    band: tuple[float, float]
    prior: Prior
    threshold: float
    fast_error: float
    is_portable: bool = True

    @abstractmethod
    def track_of(self, whitener: Whitener, source: Source) -> AnyTrack:
        """Return a source's track."""

    def readings_of(self, whitener: Whitener, track: Any) -> list[Any]:
        """Return a trigger's track, and those of other binaries that could have set it off."""
        return [track]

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
        """Return the heterodyne about a source."""

    @abstractmethod
    def fisher(self, whitener: Whitener, source: Source, nodes: Any = None) -> Floats:
        """Return ⟨∂h, ∂h⟩ over the 15 parameters, on a heterodyne's `nodes` if any are at hand."""

    def released(self, likelihood: Any, states: Floats) -> Floats:
        """Return states whose discrete choices move with them."""
        return states

    def neighbours(self, climber: Climber, likelihood: Any, row: Floats, steps: int) -> Floats:
        """Return the peaks that other discrete choices give near a state."""
        return row[None][:0]

    def climbed_modes(
        self, climber: Climber, likelihood: Any, states: Floats, steps: int, margin: float
    ) -> tuple[Floats, Floats]:
        """Return a round's modes at their peaks, unless they lie `margin` below the best."""
        return climber.climb(likelihood, states, steps, 0.01, reach=margin)

    def held(self, climber: Climber, likelihood: Any, row: Floats, steps: int) -> Floats:
        """Return a peak with the best nearby discrete choices made, ready to become a source."""
        return row

    def best_peak(
        self, climber: Climber, likelihood: FastLikelihood, row: Floats, steps: int
    ) -> tuple[Floats, float]:
        """Return the best peak that a state can climb to, as `held`, and its F-statistic."""
        states, quality = climber.climb(likelihood, row[None], steps, tolerance=0.01)
        return states[0], float(quality[0])
