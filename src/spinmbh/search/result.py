"""What a search returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from spinmbh._types import Floats
from spinmbh.data.swing import Swing
from spinmbh.data.tone import Tone
from spinmbh.likelihood.fisher import ERROR_NAMES
from spinmbh.model.instrument import Instrument
from spinmbh.model.kick import Kick
from spinmbh.model.prior import Prior
from spinmbh.model.source import ECCENTRIC_NAMES, PARAMETER_NAMES, Source
from spinmbh.model.waveform import model_named
from spinmbh.parallel.journal import checksum_of
from spinmbh.search.settings import Settings
from spinmbh.search.tail import Tail

#: The errors of a source whose Fisher matrix is not at hand.
UNKNOWN_ERRORS = {name: np.inf for name in ERROR_NAMES if name not in ECCENTRIC_NAMES}
#: In a year. No false-alarm rate is stated below this, since no background could vouch for it.
LEAST_RATE = 1e-10


@dataclass(frozen=True)
class Mode:
    """One local maximum of a source's likelihood.

    Attributes
    ----------
    source
        Its parameters, and any `correction` of its waveform.
    quality
        ln L by the full response, with the other sources subtracted and the waveform's error
        integrated out.
    snr
        √⟨h,h⟩, against the noise's mean spectrum.
    errors
        One standard deviation by the Fisher matrix, under each parameter's name, `ChirpMass` and
        `SymmetricMassRatio`. They allow for the waveform's error.
    widening
        The factor by which that has raised each of them; empty if the source has no correction.
    """

    source: Source
    quality: float
    snr: float
    errors: Mapping[str, float]
    widening: Mapping[str, float] = field(default_factory=dict)

    @property
    def abridged(self) -> Mode:
        """The same without its correction's coefficients, which only the best mode keeps."""
        if not (correction := self.source.correction):
            return self
        bare = replace(correction, coefficients=(), carrier=(), slips=())
        return replace(self, source=replace(self.source, correction=bare))

    def copies(self) -> list[Source]:
        """Return its source, and then the other parameters that give exactly the same signal."""
        return model_named(self.source.waveform).copies_of(self.source)


class Estimate(NamedTuple):
    """What one search or update knew of a source.

    Attributes
    ----------
    until
        The end of its data, in seconds.
    snr
        Of the best solution, in those data.
    merger
        The 5%, 50% and 95% points of the time of coalescence at the barycentre.
    sky_area
        Of the 90% region in square degrees. It is None for a merger that has not been sampled.
    """

    until: float
    snr: float
    merger: tuple[float, float, float]
    sky_area: float | None = None


@dataclass(frozen=True)
class Detection:
    """One source with its competing modes.

    Attributes
    ----------
    modes
        Best first and then in falling quality, each without its exact copies; see `Mode.copies`.
    significance
        What the threshold tests: the SNR against the noise at the source's time of year, less an
        Occam penalty for the number of templates like it in the prior.
    settled
        False if the budget ran out while the modes were still changing.
    progress
        Templates spent and the best quality so far, after each colony or each of its generations.
    false_alarm_rate
        How often in a year these data's noise would give a source as significant, with this prior.
        It is never stated below 1e-10, and is None in a catalogue from before spinmbh 0.4.
    time_left
        For a source still to merge: the 5%, 50% and 95% points of the seconds from the data's last
        sample to its coalescence at the barycentre.
    number
        That in its name, which it keeps through updates. None stands for its place in the list.
    history
        An `Estimate` from each update that has fitted it, the latest last.
    error_evidences
        ln of the evidence for each size of the waveform's error, which other sources share.
    """

    modes: tuple[Mode, ...]
    significance: float
    settled: bool
    progress: tuple[tuple[int, float], ...]
    false_alarm_rate: float | None = None
    time_left: tuple[float, float, float] | None = None
    number: int | None = field(default=None, compare=False)
    history: tuple[Estimate, ...] = ()
    error_evidences: tuple[float, ...] = ()

    @property
    def best(self) -> Mode:
        """The mode of highest quality.

        For a source below SNR 20, only the modes of the most probable chirp mass compete.
        """
        return self.modes[0]

    @property
    def fit(self) -> str:
        """A checksum of the best solution and its data's end, by which its posterior is known."""
        until = float(self.history[-1].until) if self.history else None
        return checksum_of([self.best.source.as_stated(), until])


def names_of(detections: Sequence[Detection]) -> list[str]:
    """Return the names of a catalogue's sources."""
    return [f"source_{row if d.number is None else d.number}" for row, d in enumerate(detections)]


@dataclass(frozen=True)
class Handover:
    """What an update needs in order to go on from a search, beside its sources and its noise.

    Attributes
    ----------
    landmarks
        The times of a few samples and the values of A there, by which the data are recognised.
    background
        The noise's significances, if those have been measured.
    about_noise
        The warnings that the noise's estimate gave.
    previous_end
        Where the data of the search ended that this one has gone on from, if there is one.
    is_waveform_open
        Whether no source has yet been loud enough to settle the choice of waveform.
    """

    landmarks: tuple[tuple[float, float], ...]
    background: tuple[Tail, ...] | None = None
    about_noise: tuple[str, ...] = ()
    previous_end: float | None = None
    is_waveform_open: bool = False


@dataclass(frozen=True)
class SearchResult:
    """The catalogue of a search, and what is needed to repeat it.

    Attributes
    ----------
    detections
        Loudest first. An update keeps the earlier order, and adds its new sources at the end.
    settings, seed
        Passing `seed` as `rng` with these settings repeats the search. They name the waveform, the
        band and the prior that it used.
    instrument
        With the noise spectrum that the search used.
    glitches
        The start and end of each. Those among `kicks` were subtracted, and the others left out.
    warnings
        What an analyst should know before trusting the catalogue.
    templates
        How many were evaluated in all.
    waveform_reason
        Why the search chose its waveform; empty if the settings named one.
    kicks
        The glitches that were fitted as kicks to a test mass.
    swing
        How the noise changed through time; None if it was steady.
    unlisted
        Loud sources that merge outside the prior's times. They are subtracted like the others.
    tones
        The steady tones that were taken out of the data first. `subtract` leaves them in.
    span
        The start and the end of the searched data.
    withdrawn
        The sources of earlier updates that later data have not borne out, as they last stood.
    handover
        None in a catalogue from before spinmbh 0.11.
    """

    detections: tuple[Detection, ...]
    settings: Settings
    seed: int
    instrument: Instrument
    glitches: tuple[tuple[float, float], ...] = ()
    warnings: tuple[str, ...] = ()
    templates: int = 0
    waveform_reason: str = field(default="", compare=False)
    kicks: tuple[Kick, ...] = ()
    swing: Swing | None = None
    unlisted: tuple[Source, ...] = ()
    tones: tuple[Tone, ...] = ()
    span: tuple[float, float] | None = field(default=None, compare=False)
    withdrawn: tuple[Detection, ...] = ()
    handover: Handover | None = None

    @property
    def names(self) -> list[str]:
        """Those of the detections: source_0, source_1 and so on, less any that are withdrawn."""
        return names_of(self.detections)

    @property
    def gates(self) -> list[tuple[float, float]]:
        """The `glitches` that were left out, as gaps."""
        subtracted = {kick.span for kick in self.kicks}
        return [span for span in self.glitches if span not in subtracted]

    @property
    def sources(self) -> list[Source]:
        """Each detection's best solution."""
        return [detection.best.source for detection in self.detections]


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior of one detection.

    Attributes
    ----------
    samples
        Equal-weight samples under the 15 lisaXML names. An eccentric source also has `Eccentricity`
        and `Anomaly`.
    labels
        Each sample's mode, as an index into the arrays below.
    log_evidence, log_evidence_error
        ln of the evidence against noise alone, and its standard error.
    mode_log_evidences, mode_errors, mode_probabilities
        One entry for each distinct mode of the posterior: ln of its evidence, the standard error
        of that, and its probability. Modes of the search that share a ridge are one mode here.
    effective_size
        The number of independent samples that these are worth.
    converged
        False if the samples and evidences should not be trusted yet.
    warnings
        What an analyst should know before using them.
    response_error
        The scatter, over some of the samples, of the sampled ln L about the full response's.
    waveform
        That of the samples. With a merger, their directions and phase hold at M·f = 0.008.
    derived, cosmology
        The same samples under bilby's names, with `lisa_time`, and their redshifts' cosmology.
    sky_area
        Of the region that holds 90% of the samples, in square degrees.
    name, fit
        The detection's name, and its `Detection.fit`.
    log_likelihood
        Each sample's ln L against noise alone, with the waveform's error integrated out. That of a
        widened sample is taken before the widening.
    prior
        The one that was sampled, with its range of times.

    The last four are empty or None in a file from before spinmbh 0.11.
    """

    samples: Mapping[str, Floats]
    labels: NDArray[np.integer]
    log_evidence: float
    log_evidence_error: float
    mode_log_evidences: Floats
    mode_errors: Floats
    mode_probabilities: Floats
    effective_size: float
    converged: bool
    warnings: tuple[str, ...] = ()
    response_error: float = 0.0
    waveform: str = Source.waveform
    derived: Mapping[str, Floats] = field(default_factory=dict)
    cosmology: str = ""
    sky_area: float = np.nan
    name: str = ""
    fit: str = ""
    log_likelihood: Floats | None = None
    prior: Prior | None = None

    @property
    def parameters(self) -> Floats:
        """The samples as rows of the 15 or 17 parameters, as `Likelihood` takes them."""
        return np.column_stack(
            [self.samples[name] for name in PARAMETER_NAMES if name in self.samples]
        )
