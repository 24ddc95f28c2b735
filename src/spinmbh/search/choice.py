"""Which waveform the data hold: the 2008 inspiral, a merger's dominant harmonic, or all harmonics.

One cannot stand in for another, so the loudest sources are fitted with each that is in doubt, and
the best ln L decides. The search that wins goes on from where it is. Aligned spins are a case of
precessing ones, and need no choice.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from spinmbh.data.tdi import TDIData
from spinmbh.fitting.families import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import PRESETS
from spinmbh.model.source import MLDC
from spinmbh.parallel.runner import Runner
from spinmbh.search.loop import Stages
from spinmbh.search.race import (
    ALL_HARMONICS,
    DECISIVE,
    DOMINANT,
    LOUD_SNR,
    is_convincing,
    loudest_of,
    race,
    shows_harmonics,
)
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import AUTO, Settings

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
        if name == ALL_HARMONICS:
            new.append(begin(DOMINANT, like=new[0]))
        for search in new:
            search.rounds.say = _announcing(runner, search.family.name)
            search.rounds.advance()
            has_all_harmonics = search.family.name == ALL_HARMONICS
            if has_all_harmonics and (search.is_quiet or shows_harmonics(search)):
                return [search]
        return new

    # The family that suits the instrument goes first, and the other only if that leaves doubt.
    arms = data.known_instrument().arm_length / PRESETS["mldc"].arm_length
    order = (MLDC, ALL_HARMONICS) if abs(arms - 1) < _SAME_ARMS else (ALL_HARMONICS, MLDC)
    searches: list[Stages] = []
    for name in order:
        searches += begin_family(name)
        if name == order[0] and all(search.is_quiet for search in searches):
            return _finished(runner, searches[0], _NOTHING_LOUD)
        if len(searches) == 1 and searches[0].family.rings_down:
            return _finished(runner, searches[0], "a loud source shows its higher harmonics")
        _hand_over_inspiral(searches)
        leader, lead = race(searches, is_last=name == order[-1])
        if is_convincing(leader):
            break
    # The 2008 survey sees fainter sources than the mergers' first scan, and must not win by that.
    has_mergers = any(search.rounds.found for search in searches if search.family.rings_down)
    if not (has_mergers or is_convincing(leader)):
        return _of_faint_sources(runner, [s for s in searches if s.family.name != DOMINANT])
    reason = _reason(leader, lead, searches)
    searches.clear()  # frees the other residuals
    return _finished(runner, leader, reason)


def _hand_over_inspiral(searches: list[Stages]) -> None:
    """Let the searches with a merger try a loud inspiral that their own scans have missed.

    Their bank is short, and a light binary may leave the band days before it merges.
    """
    inspirals = (loudest_of(search) for search in searches if not search.family.rings_down)
    if (loudest := next(inspirals, None)) is None or loudest.snr < LOUD_SNR:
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


def _reason(leader: Stages, lead: float, searches: list[Stages]) -> str:
    others = " or ".join(s.family.name for s in searches if s is not leader)
    if not others:
        loudest = loudest_of(leader)
        assert loudest is not None
        return f"it fits the loudest source, of SNR {loudest.snr:.0f}, with no merger left over"
    if lead >= DECISIVE:
        return f"it fits the loudest sources better than {others}, by {lead:,.0f} in ln L"
    if leader.family.name == DOMINANT:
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
    if _lead_of(other_family, result) > DECISIVE:
        other = other_family.finish()
        first, second = (sum(d.best.quality for d in r.detections) for r in (result, other))
        if second > first + DECISIVE:
            reason = f"it fits the faint sources better than {result.settings.waveform}"
            result = other
    runner.say(f"Waveform: {result.settings.waveform}, because {reason}")
    return replace(result, waveform_reason=reason)
