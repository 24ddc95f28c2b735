"""A search that goes on from an earlier one, when the data have grown.

It is the same loop, but it repeats only the work that the new data could change. A source of which
they say little is carried over as it stands. Mergers are looked for only in the new data. And the
noise's spectrum and the background are measured again only once the data have grown by a share.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from spinmbh.data.conditioning import FADE
from spinmbh.data.residual import Residual
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family, family_named
from spinmbh.model.constants import DAY
from spinmbh.search import noise
from spinmbh.search.background import Background
from spinmbh.search.fit.convergence import CLOSE
from spinmbh.search.loop import Job, Search
from spinmbh.search.replay import check_holds
from spinmbh.search.result import UNKNOWN_ERRORS, Detection, Mode, SearchResult
from spinmbh.search.scans.scanner import Scanner
from spinmbh.search.scans.trigger import LOUD, Trigger
from spinmbh.search.settings import AUTO, Settings

#: The spectrum is measured again each time that the data's length has grown by the first factor.
#: With the second its errors have fallen by a third, so the sources are refitted and the background
#: is renewed. Data that grow by more at once are searched whole.
_FOR_SPECTRUM, _FOR_SOURCES = 1.1, 2.0
#: The earlier data's last hour was faded out, so it counts as new, and one more for the whitening.
_UNSEEN = 2 * FADE
#: A source that is still to merge is fitted again once this share of its squared SNR is new. Until
#: then its errors would shrink by less than a tenth. Nor may the new part be loud in itself.
_NEWS = 0.17
#: An inspiral of this SNR has a quarter of the power of the Galaxy in the week over which its swing
#: is measured. So that is done again once such a source is subtracted.
_MIMICS_SWING = 30.0


def settings_of(previous: SearchResult) -> Settings:
    """Return the settings that give an earlier search's, with its choice of waveform left open."""
    settings = previous.settings
    if not previous.waveform_reason:
        return replace(settings, waveform=str(settings.waveform))
    is_default = Settings().following(family_named(settings.waveform)) == settings
    return Settings() if is_default else replace(settings, waveform=AUTO)


def obstacle(job: Job) -> str | None:
    """Return why a job cannot build on the work of its previous search, if it cannot."""
    previous, settings = job.previous, job.settings
    assert previous is not None and previous.span is not None
    if previous.handover is None:
        return "the earlier run is of a release that did not say what it had scanned"
    family = family_named(previous.settings.waveform)
    is_same = (
        bool(previous.waveform_reason) if settings.waveform == AUTO else family in settings.families
    )
    if not is_same or settings.following(family) != previous.settings:
        return "the settings differ from the earlier run's"
    if not job.method.has_cheap_fits:
        return f"the {settings.preset}'s preset cannot go on from earlier fits"
    if job.data.duration > _FOR_SOURCES * np.ptp(previous.span):
        return "most of them are new"
    return None


class Update(Search):
    """The search for a job that has no `obstacle`."""

    def __init__(self, job: Job, family: Family) -> None:
        assert job.previous is not None and job.previous.span is not None
        self._previous, self._end = job.previous, job.previous.span[1]
        self._lengths = np.ptp(job.previous.span), job.data.duration
        #: The sources that may have merged in the new data, where the scan will then find them.
        self._due: list[Detection] = []
        super().__init__(job, family)
        handover = job.previous.handover
        if handover and handover.background is not None and not self._has_grown_by(_FOR_SOURCES):
            self._background = Background(handover.background)

    def _has_grown_by(self, factor: float) -> bool:
        """Whether the data's length has passed a power of some factor since the earlier search."""
        before, now = np.log(self._lengths) // np.log(factor)
        return bool(now > before)

    def _begin_with_noise(self) -> None:
        previous, settings, runner = self._previous, self.settings, self._runner
        instrument = replace(self._instrument, noise=previous.instrument.noise)
        self.residual = Residual(
            replace(self._job.data, instrument=instrument), settings.band, previous.gates,
            self.family.is_wide, runner.each,
        )  # fmt: skip
        self.residual.subtract(previous.kicks)
        self._scanner = Scanner(self.residual, self.family, settings, runner)
        self._scanner.skip_seen(self._end - _UNSEEN, self._end)

    def _known_glitches(self) -> list[float]:
        gated = [(start + end) / 2 for start, end in self._previous.gates]
        return gated + [kick.time for kick in self._previous.kicks]

    def _first_triggers(self) -> list[Trigger]:
        """Take the known sources out of the data, and return the loud triggers of what is new."""
        previous, residual, rounds = self._previous, self.residual, self.rounds
        known = known_sources(residual, previous)
        over = {name: detection for name, detection in known.items() if self._is_over(detection)}
        signals = self._runner.each(residual.signal, [d.best.source for d in over.values()])
        adopted = list(map(rounds.adopt, over.values(), signals))
        for name, detection in over.items():
            check_holds(self._job.data, residual, name, detection.best.source)
        if previous.tones:  # they are found afresh, since longer data weigh most down as lines
            noise.remove_tones(residual, self._runner, is_first=True)
        if previous.swing or residual.spectrum():  # data without noise have no swing
            noise.measure_swing(residual)
        for candidate, detection in zip(adopted, over.values(), strict=True):
            is_carried = bool(detection.history) and not self._has_grown_by(_FOR_SOURCES)
            candidate.inherit(detection, residual, is_carried)
        for name, detection in known.items():
            if name not in over:
                self._go_on_with(detection)
        rounds.measure_residuals()
        return self._loud_triggers()

    def _is_over(self, earlier: Detection) -> bool:
        source = earlier.best.source
        track = family_named(source.waveform).track_of(self.residual.whitener, source)
        return track.end + track.merger_span < self._end - _UNSEEN

    def _go_on_with(self, earlier: Detection) -> None:
        """Keep a solution that foretells the new data. Any other only says where to start."""
        residual, source, w = self.residual, earlier.best.source, self.residual.whitener
        fitted_until, earliest = self._end, source.coalescence_time
        if earlier.history:
            fitted_until, earliest = earlier.history[-1].until, earlier.history[-1].merger[0]
        signal, is_ahead = residual.signal(source), earliest > w.end
        new = _since(w, signal, fitted_until)
        if residual.series.log_likelihood(new) > -CLOSE and not self._reported.proxy:
            is_carried = is_ahead and new.dot(new) < min(_NEWS * signal.dot(signal), LOUD)
            candidate = self.rounds.adopt(earlier, signal)
            candidate.inherit(earlier, residual, is_carried and bool(earlier.history))
            if not candidate.carried:
                candidate.reopen()
        elif is_ahead:
            self.rounds.take_up_again(earlier)
        else:
            self._due.append(earlier)

    def _find_loud_sources(self) -> None:
        self._loop(self._loud_triggers, to_the_end=False)
        for earlier in self._due:
            self.rounds.take_up_again(earlier)
        if self._due:
            self._loop(self._loud_triggers, to_the_end=False)

    def measure_noise(self) -> list[str]:
        self._find_loud_sources()
        residual, earlier = self.residual, self._previous.handover
        assert earlier is not None
        if self._has_grown_by(_FOR_SPECTRUM) or self._previous.tones:
            return noise.measure_with_tones(residual, self.settings, self._runner, self._instrument)
        is_loud = any(c.snr > _MIMICS_SWING and not c.carried for c in self.rounds.found)
        if is_loud and residual.whitener.swing:
            noise.measure_swing(residual)
        return list(earlier.about_noise)


def _since(whitener: Whitener, signal: Whitened, time: float) -> Whitened:
    """The part of a signal after a time."""
    part = signal.copy()
    for first, samples, index in part.pieces:
        before = whitener.bands[index].samples_between(whitener.t0, time).stop
        samples[:, : max(before - first, 0)] = 0
    return part


def known_sources(residual: Residual, previous: SearchResult) -> dict[str, Detection]:
    """Return a search's sources by name, with those of which it kept only the parameters."""
    known = dict(zip(previous.names, previous.detections, strict=True))
    for source in previous.unlisted:
        snr = residual.signal(source).norm()
        mode = Mode(source, snr**2 / 2, snr, dict(UNKNOWN_ERRORS))
        name = f"the source of day {source.coalescence_time / DAY:.3f}"
        known[name] = Detection((mode,), snr, True, ())
    return known
