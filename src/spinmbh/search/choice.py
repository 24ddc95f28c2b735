"""Which waveform the data hold: the 2008 inspiral, a merger's dominant harmonic, or all harmonics.

One cannot stand in for another, so the loudest sources are fitted with each that is in doubt, and
the best ln L decides. The search that wins goes on from where it is. Aligned spins are a case of
precessing ones, and need no choice.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count, permutations

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.tdi import TDIData
from spinmbh.fitting.families import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import PRESETS
from spinmbh.model.source import MLDC
from spinmbh.parallel.runner import Runner
from spinmbh.search.follow_up import consistency
from spinmbh.search.follow_up.candidate import Candidate
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import AUTO, Settings
from spinmbh.search.stages import Stages

_ALL_HARMONICS, _DOMINANT = "IMRPhenomTPHM", "IMRPhenomTP"
#: A fit leaves no doubt of its family if it has this SNR, and leaves less than this share of its
#: squared SNR. IMRPhenomT leaves 0.07% of an IMRPhenomD signal, and the other family 2% or more.
_LOUD, _MISFIT = 60.0, 0.003
#: An unexpected inspiral cannot win if it leaves this share of its squared SNR, or so many times
#: the share that a merger leaves. Noise and a wrong mode leave less than either.
_STRAY, _WORSE = 0.1, 4.0
#: A close fit with this share of its squared SNR in the higher harmonics has not invented them.
#: Fits to signals that have none put less than a tenth of that there.
_HARMONICS = 0.02
#: The expected waveform is given up for one that is better by this much ln L. All of a fit's 15
#: parameters take less than that from noise.
_DECISIVE = 8.0
#: Fits to a few faint mergers differ by that much by chance. So they must lead by this much to show
#: that the higher harmonics are absent.
_DECISIVE_IF_FAINT = 24.0
#: A lead of this share of the best ln L is more than later rounds would change, if no source is
#: fitted better by another waveform. It is the least that the wrong family leaves; see above.
_CLEAR_LEAD = 0.02
#: After this many rounds without a convincing fit, the other family is tried too. The first round
#: starts from a guess, so only the second shows what a family can do.
_PATIENCE = 2
#: A search is beaten if it is behind by this many times what its last round has gained. Gains
#: shrink from round to round, and a source has few rounds left.
_CATCHING_UP = 5.0
#: The 2008 challenge's instrument is told by its arms, to this share of their length. Today's arms
#: are half as long.
_SAME_ARMS = 0.1
_NOTHING_LOUD = "it suits this instrument, and no source is loud enough to tell"


def search_with_best_waveform(
    data: TDIData, settings: Settings, runner: Runner, seed: int
) -> SearchResult:
    """Search with the waveform that the settings name, or else with the one that fits best."""

    def begin(name: str, like: Stages | None = None) -> Stages:
        return Stages(data, family_named(name), settings, runner, seed, like)

    settings.check_masses()
    if settings.waveform != AUTO:
        return begin(settings.waveform).finish()
    if settings.preset == "paper":
        return _finished(runner, begin(MLDC), "it is the paper's")

    def begin_family(name: str) -> list[Stages]:
        new = [begin(name)]
        if name == _ALL_HARMONICS:
            new.append(begin(_DOMINANT, like=new[0]))
        for search in new:
            search.rounds.say = _announcing(runner, search.family.name)
            search.rounds.advance()
            if search.family.name == _ALL_HARMONICS and (
                search.is_quiet or _shows_harmonics(search)
            ):
                return [search]
        return new

    # The family that suits the instrument goes first, and the other only if that leaves doubt.
    arms = data.known_instrument().arm_length / PRESETS["mldc"].arm_length
    order = (MLDC, _ALL_HARMONICS) if abs(arms - 1) < _SAME_ARMS else (_ALL_HARMONICS, MLDC)
    searches: list[Stages] = []
    for name in order:
        searches += begin_family(name)
        if name == order[0] and all(search.is_quiet for search in searches):
            return _finished(runner, searches[0], _NOTHING_LOUD)
        if len(searches) == 1 and searches[0].family.rings_down:
            return _finished(runner, searches[0], "a loud source shows its higher harmonics")
        _hand_over_inspiral(searches)
        leader, lead = _race(searches, is_last=name == order[-1])
        if _is_convincing(leader):
            break
    # The 2008 survey sees fainter sources than the mergers' first scan, and must not win by that.
    has_mergers = any(search.rounds.found for search in searches if search.family.rings_down)
    if not (has_mergers or _is_convincing(leader)):
        return _of_faint_sources(runner, [s for s in searches if s.family.name != _DOMINANT])
    reason = _reason(leader, lead, searches)
    searches.clear()  # frees the other residuals
    return _finished(runner, leader, reason)


def _hand_over_inspiral(searches: list[Stages]) -> None:
    """Let the searches with a merger try a loud inspiral that their own scans have missed.

    Their bank is short, and a light binary may leave the band days before it merges.
    """
    inspirals = (_loudest(search) for search in searches if not search.family.rings_down)
    if (loudest := next(inspirals, None)) is None or loudest.snr < _LOUD:
        return
    for search in searches:
        if search.family.rings_down and not search.rounds.found:
            search.try_chirp(loudest.trigger)


def _announcing(runner: Runner, name: str) -> Callable[[str], None]:
    return lambda line: runner.say(f"{line} ({name})")


def _finished(runner: Runner, search: Stages, reason: str) -> SearchResult:
    runner.say(f"Waveform: {search.family.name}, because {reason}")
    search.rounds.say = runner.say
    return replace(search.finish(), waveform_reason=reason)


def _loudest(search: Stages) -> Candidate | None:
    """The loudest source that merges in the data, which tells the families apart, or else any."""
    end, found = search.residual.whitener.end, search.rounds.found
    merging = [candidate for candidate in found if candidate.track.end < end]
    return max(merging or found, key=lambda candidate: candidate.snr, default=None)


def _is_convincing(search: Stages) -> bool:
    """Whether a search is so good a fit to the loudest source that no other family could win."""
    loudest = _loudest(search)
    return loudest is not None and not search.may_hide_merger and _fits_closely(search, loudest)


def _fits_closely(search: Stages, candidate: Candidate) -> bool:
    assert candidate.source is not None
    left, track = candidate.residual_power, candidate.track
    if track.end > search.residual.whitener.end_for(track):
        left = max(left, consistency.excess(search.residual, candidate.source))
    return candidate.snr > _LOUD and left < _MISFIT * candidate.snr**2


def _shows_harmonics(search: Stages) -> bool:
    """Whether a close fit to some loud source owes much to its higher harmonics."""
    residual = search.residual
    for candidate in filter(partial(_fits_closely, search), search.rounds.found):
        assert candidate.source is not None
        dominant = residual.signal(replace(candidate.source, waveform=_DOMINANT))
        if (
            residual.signal(candidate.source) - dominant
        ).norm() ** 2 > _HARMONICS * candidate.snr**2:
            return True
    return False


def _scores(searches: list[Stages]) -> Floats:
    """ln L of each search (rows) for each source (columns), in the band that all have.

    Where both families take part, only the few sources that the mergers' have looked at count.
    """
    with_mergers = [search for search in searches if search.family.rings_down]
    deciding = with_mergers if any(s.rounds.found for s in with_mergers) else searches
    ends: list[float] = []
    for candidate in (c for search in deciding for c in search.rounds.found):
        if all(abs(candidate.track.end - end) > DAY for end in ends):
            ends.append(candidate.track.end)
    scores = np.zeros((len(searches), len(ends)))
    for row, search in zip(scores, searches, strict=True):
        for candidate in search.rounds.found:
            assert candidate.source is not None
            apart = np.abs(np.subtract(ends, candidate.track.end))
            if apart.min() > DAY:
                continue
            left, signal = search.residual.series, search.residual.signal(candidate.source)
            if len(with_mergers) < len(searches):
                left, signal = map(search.residual.whitener.without_upper, (left, signal))
            row[apart.argmin()] += left.dot(signal) + signal.dot(signal) / 2
    return scores


def _required_leads(searches: list[Stages]) -> Floats:
    """The ln L by which each search must beat the expected one.

    The first search's family is expected. Within the mergers', a loud source would show its higher
    harmonics unless it were seen face on, while a faint one may well hide them.
    """
    is_loud = any(c.snr > _LOUD for search in searches for c in search.rounds.found)
    unlikely = _ALL_HARMONICS if is_loud else _DOMINANT
    other_family = [s.family.rings_down != searches[0].family.rings_down for s in searches]
    is_unlikely = [s.family.name == unlikely for s in searches]
    doubt = _DECISIVE if is_loud else _DECISIVE_IF_FAINT
    leads = _DECISIVE * np.array(other_family) + doubt * np.array(is_unlikely)
    # Where the mergers' fit has taken one of a close pair, an inspiral may take more of the other.
    # In short data the two families may also have estimated the noise differently.
    shares = np.array([_share_left(s) for s in searches])
    least = shares[np.logical_not(other_family)].min()
    is_inspiral = np.array([not s.family.rings_down for s in searches])
    is_stray = is_inspiral & (shares > min(_STRAY, max(_WORSE * least, _MISFIT)))
    return np.where(np.logical_and(other_family, is_stray), np.inf, leads)


def _share_left(search: Stages) -> float:
    """The share of its squared SNR that the loudest source leaves at its merger."""
    loudest = _loudest(search)
    return np.inf if loudest is None else loudest.residual_power / loudest.snr**2


def _most_left(search: Stages) -> float:
    """The largest squared SNR that a source leaves at its merger."""
    return max((candidate.residual_power for candidate in search.rounds.found), default=0)


def _race(searches: list[Stages], is_last: bool) -> tuple[Stages, float]:
    """Run rounds until one search leads clearly, or has settled. Return it, and its lead in ln L.

    Unless these are the last searches that can take part, one that fits ill is not waited for.
    """
    scores, beaten = np.zeros(len(searches)), np.zeros(len(searches), bool)
    for rounds in count(1):
        by_source = _scores(searches)
        gains, scores = by_source.sum(axis=1) - scores, by_source.sum(axis=1)
        required = _required_leads(searches)
        best = int(np.argmax(scores - required))
        leader, lead = searches[best], scores[best] - np.delete(scores, best).max(initial=0)
        is_unanimous = (by_source[best] > np.delete(by_source, best, axis=0) + _DECISIVE).all()
        # A close fit without higher harmonics leaves little for later rounds to find in them.
        is_dominant = leader.family.name == _DOMINANT
        is_clear = is_unanimous and (is_dominant or lead > _CLEAR_LEAD * scores[best])
        # A search that is stuck on a wrong mode must not lose before it has tried the other's.
        is_fair = rounds > 1 or not leader.family.rings_down
        if _is_convincing(leader) and is_clear and is_fair:
            break
        if not _is_convincing(leader) and not is_last and rounds >= _PATIENCE:
            break
        with_mergers = [search for search in searches if search.family.rings_down]
        if rounds > _PATIENCE and all(map(_is_convincing, [leader, *with_mergers])):
            break
        # The expected family stays in the race, and any other while it could catch up.
        behind = scores[best] - scores - _DECISIVE
        # An inspiral that fits too ill to win is as far behind as the power that it leaves.
        left = np.array([_most_left(search) for search in searches])
        behind = np.where(np.isinf(required), np.maximum(behind, (left - left[best]) / 2), behind)
        beaten |= (np.arange(len(searches)) > 0) & (_CATCHING_UP * np.abs(gains) < behind)
        for search, other in permutations(with_mergers, 2):
            search.rounds.learn_from(other.rounds)
        if not leader.rounds.advance():
            break
        for search, is_beaten in zip(searches, beaten, strict=True):
            if search is not leader and not is_beaten:
                search.rounds.advance()
    return leader, lead


def _reason(leader: Stages, lead: float, searches: list[Stages]) -> str:
    others = " or ".join(s.family.name for s in searches if s is not leader)
    if not others:
        loudest = _loudest(leader)
        assert loudest is not None
        return f"it fits the loudest source, of SNR {loudest.snr:.0f}, with no merger left over"
    if lead >= _DECISIVE:
        return f"it fits the loudest sources better than {others}, by {lead:,.0f} in ln L"
    if leader.family.name == _DOMINANT:
        return "the loudest sources have mergers, and show no higher harmonics"
    return f"it suits this instrument, and the sources do not tell it from {others}"


def _lead_of(other_family: Stages, result: SearchResult) -> float:
    """The ln L by which a search's sources so far beat those of a catalogue at the same times."""
    lead = 0.0
    for candidate in other_family.rounds.found:
        near = (
            detection.best.quality
            for detection in result.detections
            if abs(detection.best.source.coalescence_time - candidate.track.end) < DAY
        )
        lead += candidate.snr**2 / 2 - max(near, default=0.0)
    return lead


def _of_faint_sources(runner: Runner, searches: list[Stages]) -> SearchResult:
    """With no loud source to decide, the other family goes on only if it fits some faint better."""
    result, other_family = searches[0].finish(), searches[1]
    reason = _NOTHING_LOUD
    if _lead_of(other_family, result) > _DECISIVE:
        other = other_family.finish()
        first, second = (sum(d.best.quality for d in r.detections) for r in (result, other))
        if second > first + _DECISIVE:
            result, reason = (
                other,
                f"it fits the faint sources better than {result.settings.waveform}",
            )
    runner.say(f"Waveform: {result.settings.waveform}, because {reason}")
    return replace(result, waveform_reason=reason)
