"""One source while it is being hunted."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.mldc.heterodyne import Heterodyne, SourceLikelihood, freed, quality_within
from spinmbh.fitting.modes import any_unknown, distinct_modes, handicap
from spinmbh.fitting.refinement import as_source, on_grid, other_ends, refined
from spinmbh.model.constants import DAY, SOLAR_MASS
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.trigger import Trigger
from spinmbh.waveforms.mldc import state
from spinmbh.waveforms.mldc.track import Track

#: Far from the reference, the fast templates' ln L may be short by this share of the squared SNR.
_FAST_ERROR = 2e-5
#: The paper's scheme follows every mode within this share of the best quality.
_PAPER_SHARE = 0.02
#: Few of its runs find a strongly precessing merger. So while one leaves this share of its
#: squared SNR, it is hunted for up to this many rounds.
_PAPER_MISFIT, _PAPER_ROUNDS = 0.005, 40
#: A gain in ln L beyond this is news, and so is a new mode this close to the best.
NEWS, CLOSE = 0.5, 1.5
#: The most rounds on a source, and the calm ones needed while its merger leaves a residual.
_MOST_ROUNDS, _STUBBORN = 8, 4
#: A solution that leaves this share of its squared SNR may have its end in the wrong place.
_ILL_FITTED = 1e-3
#: A fit may stray from the prior's masses by this factor.
_STRAY = 3.0
#: From a first guess, this many peaks go on to the finer lens.
_FIRST_PEAKS = 12


@dataclass(eq=False)
class Candidate:
    """What is known of a source so far.

    Attributes
    ----------
    number
        Counts the candidates taken up, and so picks their random numbers.
    track, snr
        Of the best solution, or of the candidate before there is one.
    source
        The best solution, which the scene has subtracted.
    rival
        A source found before, of which this candidate may be a better fit.
    modes
        States at the distinct peaks, best first.
    handicap
        See `peaks.handicap`.
    leftover
        The squared SNR that the best solution leaves about its merger.
    rounds, last_round, calm, witnesses
        The rounds of colonies so far, and the limit; how many of the latest brought no news; and
        how many colonies have come close to the best solution on their own.
    """

    number: int
    track: Track
    snr: float
    source: Source | None = None
    rival: Candidate | None = None
    modes: Floats = field(default_factory=lambda: np.zeros((0, state.WIDTH)))
    handicap: float = 0.0
    leftover: float = 0.0
    rounds: int = 0
    last_round: int = _MOST_ROUNDS
    calm: int = 0
    witnesses: int = 0
    templates: int = 0
    progress: list[tuple[int, float]] = field(default_factory=list)
    _lens: Heterodyne | None = None

    @property
    def candidate(self) -> Trigger:
        """Its track and squared SNR."""
        return Trigger(self.track, self.snr**2)

    @property
    def restored(self) -> Source | None:
        """The source that its fits take the place of."""
        return self.rival.source if self.rival else self.source

    @property
    def fast_error(self) -> float:
        """How wrong the fast templates' ln L may be, far from the best solution."""
        return _FAST_ERROR * self.snr**2

    @property
    def settled(self) -> bool:
        """Whether two rounds have brought no news, or one has and two colonies bear witness."""
        return self.calm >= (_STUBBORN if self.leftover else 1 if self.witnesses >= 2 else 2)

    @property
    def open(self) -> bool:
        """Whether it gets another round."""
        return not self.settled and self.rounds < self.last_round

    def persist(self, settings: Settings) -> None:
        """Give the paper's scheme more rounds while the merger is plainly on a wrong mode."""
        if settings.preset == "paper" and self.leftover > _PAPER_MISFIT * self.snr**2:
            self.calm = 0
            self.last_round = max(self.last_round, min(self.rounds + _STUBBORN, _PAPER_ROUNDS))

    def reopen(self) -> None:
        """Hunt on with a new budget, since the data have changed."""
        self.calm, self.witnesses, self.last_round = 0, 0, self.rounds + _MOST_ROUNDS

    def significance(self, scene: Residual) -> float:
        """Return the SNR against the noise in its time of year, less the handicap."""
        if self.source is None:
            return 0.0
        snr = max(scene.matched_snr(self.source), 0) / scene.noise_level(self.track)
        return max(snr**2 - self.handicap, 0) ** 0.5

    def margin(self, settings: Settings) -> float:
        """How far below the best a peak of the fast templates is still worth keeping."""
        share = _PAPER_SHARE if settings.preset == "paper" else 0.0
        return settings.within + self.fast_error + share * self.snr**2 / 2

    def lens(self, scene: Residual, settings: Settings) -> Heterodyne:
        """Return a lens that shows the best solution, in the scene as it is now."""
        lens = self._lens
        if self.source is None:
            return Heterodyne(
                scene.whitener, settings.prior, self.track, self.snr, None, loose=True
            )
        loose = self.leftover > _ILL_FITTED * self.snr**2
        if lens is None or lens.loose != loose or not lens.shows(scene.whitener, self.source):
            lens = self._lens = Heterodyne.about(
                scene.whitener, settings.prior, self.source, self.snr, loose=loose
            )
        return lens

    def focus(
        self, scene: Residual, settings: Settings, begin: float = -np.inf
    ) -> SourceLikelihood:
        """Return the problem for this round's colonies."""
        residual = scene.with_restored(self.restored) if self.rival else scene.residual
        return self.lens(scene, settings).focus(residual, self.source, begin)

    def digest(
        self,
        scene: Residual,
        settings: Settings,
        focus: SourceLikelihood,
        colonies: list[Record],
        least: float,
    ) -> Record:
        """Merge the colonies' peaks with the known modes, and refine the best if it is new.

        Returns the modes; the best solution's parameters, unless a first fit is less significant
        than `least`; the count of templates; whether a close mode is new; and how many of the
        fresh colonies came close to the best. Nothing changes yet.
        """
        states, quality = (
            np.concatenate([c[name] for c in colonies]) for name in ("states", "quality")
        )
        iterations = settings.iterations
        # With no climb to bring it back, the best may end where only a new lens can show it.
        astray = not iterations and np.isnan(quality_within(focus.whole, states)[quality.argmax()])
        if self.source is None or astray:
            lens, states = self._first_lens(scene, settings, focus, states, quality)
            whole = lens.whole(scene.with_restored(self.restored), None)
            known = states[:0]
        else:
            lens, whole = self.lens(scene, settings), focus.whole
            states = states[quality > quality.max() - 2 * self.margin(settings)]
            known = np.vstack([freed(whole, lens.states_of(self.source)[0]), self.modes])
        climber = Climber(lens.chart)
        states = whole.adopt(np.vstack([known, states]))
        known = states[: len(known)]
        if iterations:
            top = states[climber.quality(whole, states).argmax()]
            states = np.vstack([states, other_ends(climber, whole, top, iterations)])
        quality = climber.quality(whole, states)
        quality[: len(known)] += NEWS  # a known mode keeps its place when it is found again
        kept = distinct_modes(lens.chart, whole, states, quality, settings.max_modes, np.inf)
        kept = np.union1d(kept, np.arange(min(len(known), 1)))
        states, quality = climber.climb(
            whole, states[kept], iterations, 0.01, reach=self.margin(settings)
        )
        modes = distinct_modes(
            lens.chart, whole, states, quality, settings.max_modes, self.margin(settings)
        )

        source, best = self.source, modes[0]
        first, last = settings.prior.times(scene.whitener.t0, scene.whitener.end)
        owed = handicap(lens.chart, whole, states[modes], quality[modes], max(last - first, DAY))
        worthy = 2 * quality[best] / scene.noise_level(lens.track) ** 2 - owed > least**2
        heavier = states[best, state.MASS] * max(
            fraction := states[best, state.FRACTION], 1 - fraction
        )
        lightest, heaviest = np.multiply(settings.prior.mass1, SOLAR_MASS)
        worthy &= lightest / _STRAY < heavier < heaviest * _STRAY
        if worthy and (not len(known) or quality[best] > quality[0] + NEWS):
            start = as_source(whole, on_grid(climber, whole, states[best], iterations)[0])
            solution = refined(scene, lens, climber, self.restored, start, iterations)
            source = solution.source
            scene.offer(source, solution.signal)
        newcomers = modes[(quality[modes] > quality[best] - CLOSE) & (kept[modes] >= len(known))]
        new_mode = not len(known) or (
            newcomers.size > 0 and any_unknown(lens.chart, whole, states[newcomers], known)
        )
        tops = np.array([colony["quality"].max() for colony in colonies[1:]])
        return {
            "modes": states[modes],
            "parameters": np.zeros(0) if source is None else source.to_array(),
            "templates": np.array(climber.templates),
            "new_mode": np.array(new_mode),
            "quality": quality[best],
            "handicap": np.array(owed),
            "witnesses": np.array(np.sum(tops > quality[best] - CLOSE) * bool(len(known))),
        }

    def enter(self, colonies: list[Record], digest: Record) -> None:
        """Take over a round's modes, and count its costs."""
        for colony in colonies:
            for templates, quality in colony["progress"].tolist():
                best = max(quality, self.progress[-1][1]) if self.progress else quality
                self.progress.append((self.templates + int(templates), best))
            self.templates = self.progress[-1][0]
        self.templates += int(digest["templates"])
        self.modes, self.rounds = digest["modes"], self.rounds + 1

    def _first_lens(
        self,
        scene: Residual,
        settings: Settings,
        focus: SourceLikelihood,
        states: Floats,
        quality: Floats,
    ) -> tuple[Heterodyne, Floats]:
        """A fine lens about the best of the first peaks, and those peaks."""
        states = states[
            distinct_modes(focus.chart, focus.whole, states, quality, _FIRST_PEAKS, np.inf)
        ]
        snr = max(float(np.sqrt(2 * max(quality.max(), 0))), self.snr)
        end = float(focus.stages[-1].fit(states[:1]).end[0])
        return Heterodyne.around(
            scene.whitener, settings.prior, states[0], snr, end, loose=True
        ), states
