"""One source while it is being followed up."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.residual import Residual
from spinmbh.fitting.family import Family, Heterodyne, StagedLikelihood
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.modes import any_unknown, distinct_modes, occam_penalty
from spinmbh.fitting.refinement import refined
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.trigger import Trigger

#: The paper's scheme follows every mode within this share of the best quality.
_PAPER_SHARE = 0.02
#: Few of its runs find a strongly precessing merger. So while one leaves this share of its
#: squared SNR, it is followed up for up to this many rounds.
_PAPER_MISFIT, _PAPER_ROUNDS = 0.005, 40
#: A round is idle unless it gains this much ln L, or finds a new mode this close to the best.
TOLERANCE, CLOSE = 0.5, 1.5
#: The most rounds on a source, and the idle ones needed while its merger leaves a residual.
_MOST_ROUNDS, _PATIENCE_IF_ILL_FITTED = 8, 4
#: A solution that leaves this share of its squared SNR may have its end in the wrong place.
_ILL_FITTED = 1e-3
#: A solution is refined again if its own peak has moved by this much ln L, as happens when a
#: neighbour is subtracted. The joint fit takes up what is less.
_MOVED = 10.0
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
        Of the best solution, or of the trigger before there is one.
    source
        The best solution, which the residual has subtracted.
    duplicate
        A source found before, of which this candidate may be a better fit.
    readings
        The candidates, this one among them, that are other readings of one trigger.
    modes
        Exported states at the distinct peaks, best first; None before the first round.
    occam_penalty
        See `modes.occam_penalty`.
    residual_power
        The squared SNR that the best solution leaves about its merger.
    rounds, last_round, idle_rounds
        The rounds of colonies so far, their limit, and how many of the latest were idle.
    confirmations
        How many colonies have come close to the best solution on their own.
    """

    family: Family
    number: int
    track: Any
    snr: float
    source: Source | None = None
    duplicate: Candidate | None = None
    readings: list[Candidate] = field(default_factory=list, repr=False)
    modes: Floats | None = None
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
        return self.family.fast_error * self.snr**2

    @property
    def settled(self) -> bool:
        """Whether enough rounds in a row have been idle."""
        if self.residual_power > 0:
            patience = _PATIENCE_IF_ILL_FITTED
        elif self.confirmations >= 2:
            patience = 1
        else:
            patience = 2
        return self.idle_rounds >= patience

    @property
    def open(self) -> bool:
        """Whether it gets another round."""
        return not self.settled and self.rounds < self.last_round

    def persist(self, settings: Settings) -> None:
        """Give the paper's scheme more rounds while the merger is plainly on a wrong mode."""
        if settings.preset == "paper" and self.residual_power > _PAPER_MISFIT * self.snr**2:
            self.idle_rounds = 0
            wanted = min(self.rounds + _PATIENCE_IF_ILL_FITTED, _PAPER_ROUNDS)
            self.last_round = max(self.last_round, wanted)

    def reopen(self) -> None:
        """Go on with a new budget, since the data have changed."""
        self.idle_rounds, self.confirmations, self.last_round = 0, 0, self.rounds + _MOST_ROUNDS

    def suggest(self, other: Candidate) -> None:
        """Start the next round from another candidate's best mode as well."""
        if self.modes is not None and other.modes is not None:
            self.modes = np.insert(self.modes, 1, other.modes[0], axis=0)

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
        """Return a heterodyne that covers the best solution, in the residual as it is now."""
        kept, w, prior = self._heterodyne, residual.whitener, settings.prior
        if self.source is None:
            return self.family.about_track(w, prior, self.track, self.snr)
        loose = self.residual_power > _ILL_FITTED * self.snr**2 and not self.family.rings_down
        if kept is None or kept.loose != loose or not kept.covers(w, self.source):
            kept = self._heterodyne = self.family.about_source(
                w, prior, self.source, self.snr, loose
            )
        return kept

    def staged(
        self, residual: Residual, settings: Settings, begin: float = -np.inf
    ) -> StagedLikelihood:
        """Return the problem for this round's colonies."""
        series = residual.with_restored(self.restored) if self.duplicate else residual.series
        return self.heterodyne(residual, settings).staged(series, self.source, begin)

    def known_modes(self, staged: StagedLikelihood, count: int) -> Floats:
        """Return the best few modes, as states of this round's likelihoods."""
        return np.zeros((0, 0)) if self.modes is None else staged.whole.adopt(self.modes[:count])

    def merge_results(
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
        family, steps, margin = self.family, settings.iterations, self.margin(settings)
        heterodyne, whole, known, peaks = self._starts(residual, settings, staged, colonies)
        coordinates, climber = heterodyne.coordinates, Climber(heterodyne.coordinates)
        states = np.vstack([known, peaks])
        if steps:
            top = states[climber.quality(whole, states).argmax()]
            states = np.vstack([states, family.neighbours(climber, whole, top, steps)])
        quality = climber.quality(whole, states)
        unmoved = quality[0]
        quality[: len(known)] += TOLERANCE  # a known mode keeps its place when it is found again
        kept = distinct_modes(coordinates, whole, states, quality, settings.max_modes, np.inf)
        kept = np.union1d(kept, np.arange(min(len(known), 1)))
        states, quality = climber.climb(whole, states[kept], steps, 0.01, reach=margin)
        modes = distinct_modes(coordinates, whole, states, quality, settings.max_modes, margin)

        source, best = self.source, modes[0]
        first, last = settings.prior.times(residual.whitener.t0, residual.whitener.end)
        duration = max(last - first, DAY)
        penalty = occam_penalty(coordinates, whole, states[modes], quality[modes], duration)
        significant = 2 * quality[best] / residual.noise_level(heterodyne.track) ** 2 - penalty
        heavier, (low, high) = coordinates.heavier_mass(states[[best]])[0], settings.prior.mass1
        is_worthy = significant > least**2 and low / _STRAY < heavier < high * _STRAY
        is_better = not len(known) or quality[best] > min(quality[0] + TOLERANCE, unmoved + _MOVED)
        if is_worthy and is_better:
            start = whole.source_of(family.held(climber, whole, states[best], steps))
            solution = refined(residual, family, heterodyne, climber, self.restored, start, steps)
            source = solution.source
            residual.offer(source, solution.signal)
        newcomers = modes[(quality[modes] > quality[best] - CLOSE) & (kept[modes] >= len(known))]
        new_mode = not len(known) or (
            newcomers.size > 0 and any_unknown(coordinates, whole, states[newcomers], known)
        )
        tops = np.array([colony["quality"].max() for colony in colonies[1:]])
        return {
            "modes": whole.exported(states[modes]),
            "parameters": np.zeros(0) if source is None else source.to_array(),
            "templates": np.array(climber.templates),
            "new_mode": np.array(new_mode),
            "quality": quality[best],
            "occam_penalty": np.array(penalty),
            "confirmations": np.array(np.sum(tops > quality[best] - CLOSE) * bool(len(known))),
        }

    def _starts(
        self,
        residual: Residual,
        settings: Settings,
        staged: StagedLikelihood,
        colonies: list[Record],
    ) -> tuple[Heterodyne, Any, Floats, Floats]:
        """A heterodyne and its whole likelihood, with the known modes and the new peaks in that."""
        states, quality = (
            np.concatenate([colony[name] for colony in colonies]) for name in ("states", "quality")
        )
        whole, family = staged.whole, self.family
        # With no climb to bring it back, the best may end where only a new heterodyne can show it.
        astray = not settings.iterations and not family.follows(whole, states)[quality.argmax()]
        if self.source is None or self.modes is None or astray:
            best = distinct_modes(staged.coordinates, whole, states, quality, _FIRST_PEAKS, np.inf)
            snr = max(float(np.sqrt(2 * max(quality.max(), 0))), self.snr)
            w, states = residual.whitener, states[best]
            heterodyne = family.about_state(w, settings.prior, staged, states[0], snr)
            fine = heterodyne.whole(residual.with_restored(self.restored), None)
            return heterodyne, fine, states[:0], fine.adopt(whole.exported(states))
        heterodyne = self.heterodyne(residual, settings)
        own = whole.exported(family.released(whole, heterodyne.states_of(self.source)[0]))
        peaks = whole.exported(states[quality > quality.max() - 2 * self.margin(settings)])
        return heterodyne, whole, whole.adopt(np.vstack([own, self.modes])), whole.adopt(peaks)

    def enter(self, colonies: list[Record], merged: Record) -> None:
        """Take over a round's modes, and count its costs."""
        for colony in colonies:
            for templates, quality in colony["progress"].tolist():
                best = max(quality, self.progress[-1][1]) if self.progress else quality
                self.progress.append((self.templates + int(templates), best))
            self.templates = self.progress[-1][0]
        self.templates += int(merged["templates"])
        self.modes, self.rounds = merged["modes"], self.rounds + 1
