"""One source while it is being hunted."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.mldc.heterodyne import Heterodyne, StagedLikelihood, freed, quality_within
from spinmbh.fitting.modes import any_unknown, distinct_modes, occam_penalty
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
TOLERANCE, CLOSE = 0.5, 1.5
#: The most rounds on a source, and the calm ones needed while its merger leaves a residual.
_MOST_ROUNDS, _STUBBORN = 8, 4
#: A solution that leaves this share of its squared SNR may have its end in the wrong place.
_ILL_FITTED = 1e-3
#: A fit may stray from the prior's masses by this factor.
_STRAY = 3.0
#: From a first guess, this many peaks go on to the finer heterodyne.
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
        The best solution, which the residual has subtracted.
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
    duplicate: Candidate | None = None
    modes: Floats = field(default_factory=lambda: np.zeros((0, state.WIDTH)))
    occam_penalty: float = 0.0
    residual_power: float = 0.0
    rounds: int = 0
    last_round: int = _MOST_ROUNDS
    idle_rounds: int = 0
    confirmations: int = 0
    templates: int = 0
    progress: list[tuple[int, float]] = field(default_factory=list)
    _heterodyne: Heterodyne | None = None

    @property
    def trigger(self) -> Trigger:
        """Its track and squared SNR."""
        return Trigger(self.track, self.snr**2)

    @property
    def restored(self) -> Source | None:
        """The source that its fits take the place of."""
        return self.duplicate.source if self.duplicate else self.source

    @property
    def fast_error(self) -> float:
        """How wrong the fast templates' ln L may be, far from the best solution."""
        return _FAST_ERROR * self.snr**2

    @property
    def settled(self) -> bool:
        """Whether two rounds have brought no news, or one has and two colonies bear witness."""
        return self.idle_rounds >= (
            _STUBBORN if self.residual_power else 1 if self.confirmations >= 2 else 2
        )

    @property
    def open(self) -> bool:
        """Whether it gets another round."""
        return not self.settled and self.rounds < self.last_round

    def persist(self, settings: Settings) -> None:
        """Give the paper's scheme more rounds while the merger is plainly on a wrong mode."""
        if settings.preset == "paper" and self.residual_power > _PAPER_MISFIT * self.snr**2:
            self.idle_rounds = 0
            self.last_round = max(self.last_round, min(self.rounds + _STUBBORN, _PAPER_ROUNDS))

    def reopen(self) -> None:
        """Hunt on with a new budget, since the data have changed."""
        self.idle_rounds, self.confirmations, self.last_round = 0, 0, self.rounds + _MOST_ROUNDS

    def significance(self, residual: Residual) -> float:
        """Return the SNR against the noise in its time of year, less the Occam penalty."""
        if self.source is None:
            return 0.0
        snr = max(residual.matched_snr(self.source), 0) / residual.noise_level(self.track)
        return max(snr**2 - self.occam_penalty, 0) ** 0.5

    def margin(self, settings: Settings) -> float:
        """How far below the best a peak of the fast templates is still worth keeping."""
        share = _PAPER_SHARE if settings.preset == "paper" else 0.0
        return settings.within + self.fast_error + share * self.snr**2 / 2

    def heterodyne(self, residual: Residual, settings: Settings) -> Heterodyne:
        """Return a heterodyne that shows the best solution, in the residual as it is now."""
        heterodyne = self._heterodyne
        if self.source is None:
            return Heterodyne(
                residual.whitener, settings.prior, self.track, self.snr, None, loose=True
            )
        loose = self.residual_power > _ILL_FITTED * self.snr**2
        if (
            heterodyne is None
            or heterodyne.loose != loose
            or not heterodyne.shows(residual.whitener, self.source)
        ):
            heterodyne = self._heterodyne = Heterodyne.about(
                residual.whitener, settings.prior, self.source, self.snr, loose=loose
            )
        return heterodyne

    def staged(
        self, residual: Residual, settings: Settings, begin: float = -np.inf
    ) -> StagedLikelihood:
        """Return the problem for this round's colonies."""
        series = residual.with_restored(self.restored) if self.duplicate else residual.series
        return self.heterodyne(residual, settings).staged(series, self.source, begin)

    def digest(
        self,
        residual: Residual,
        settings: Settings,
        staged: StagedLikelihood,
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
        # With no climb to bring it back, the best may end where only a new heterodyne can show it.
        astray = not iterations and np.isnan(quality_within(staged.whole, states)[quality.argmax()])
        if self.source is None or astray:
            heterodyne, states = self._first_heterodyne(residual, settings, staged, states, quality)
            whole = heterodyne.whole(residual.with_restored(self.restored), None)
            known = states[:0]
        else:
            heterodyne, whole = self.heterodyne(residual, settings), staged.whole
            states = states[quality > quality.max() - 2 * self.margin(settings)]
            known = np.vstack([freed(whole, heterodyne.states_of(self.source)[0]), self.modes])
        climber = Climber(heterodyne.coordinates)
        states = whole.adopt(np.vstack([known, states]))
        known = states[: len(known)]
        if iterations:
            top = states[climber.quality(whole, states).argmax()]
            states = np.vstack([states, other_ends(climber, whole, top, iterations)])
        quality = climber.quality(whole, states)
        quality[: len(known)] += TOLERANCE  # a known mode keeps its place when it is found again
        kept = distinct_modes(
            heterodyne.coordinates, whole, states, quality, settings.max_modes, np.inf
        )
        kept = np.union1d(kept, np.arange(min(len(known), 1)))
        states, quality = climber.climb(
            whole, states[kept], iterations, 0.01, reach=self.margin(settings)
        )
        modes = distinct_modes(
            heterodyne.coordinates,
            whole,
            states,
            quality,
            settings.max_modes,
            self.margin(settings),
        )

        source, best = self.source, modes[0]
        first, last = settings.prior.times(residual.whitener.t0, residual.whitener.end)
        owed = occam_penalty(
            heterodyne.coordinates, whole, states[modes], quality[modes], max(last - first, DAY)
        )
        worthy = 2 * quality[best] / residual.noise_level(heterodyne.track) ** 2 - owed > least**2
        heavier = states[best, state.MASS] * max(
            fraction := states[best, state.FRACTION], 1 - fraction
        )
        lightest, heaviest = np.multiply(settings.prior.mass1, SOLAR_MASS)
        worthy &= lightest / _STRAY < heavier < heaviest * _STRAY
        if worthy and (not len(known) or quality[best] > quality[0] + TOLERANCE):
            start = as_source(whole, on_grid(climber, whole, states[best], iterations)[0])
            solution = refined(residual, heterodyne, climber, self.restored, start, iterations)
            source = solution.source
            residual.offer(source, solution.signal)
        newcomers = modes[(quality[modes] > quality[best] - CLOSE) & (kept[modes] >= len(known))]
        new_mode = not len(known) or (
            newcomers.size > 0
            and any_unknown(heterodyne.coordinates, whole, states[newcomers], known)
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

    def _first_heterodyne(
        self,
        residual: Residual,
        settings: Settings,
        staged: StagedLikelihood,
        states: Floats,
        quality: Floats,
    ) -> tuple[Heterodyne, Floats]:
        """A fine heterodyne about the best of the first peaks, and those peaks."""
        states = states[
            distinct_modes(staged.coordinates, staged.whole, states, quality, _FIRST_PEAKS, np.inf)
        ]
        snr = max(float(np.sqrt(2 * max(quality.max(), 0))), self.snr)
        end = float(staged.stages[-1].fit(states[:1]).end[0])
        return Heterodyne.around(
            residual.whitener, settings.prior, states[0], snr, end, loose=True
        ), states
