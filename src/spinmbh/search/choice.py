"""Which waveform the data hold: which family, and whether with its higher harmonics.

One cannot stand in for another, so the loudest sources are fitted with each that is in doubt, and
the best ln L decides. The search that wins goes on from where it is. Aligned spins are a case of
precessing ones, and need no choice.
"""

from dataclasses import replace

from spinmbh.families.base import Family, family_named
from spinmbh.search.fit import slow_model
from spinmbh.search.loop import Job, Search
from spinmbh.search.race import (
    has_loud_merger,
    is_convincing,
    loudest_of,
    race,
    shows_harmonics,
)
from spinmbh.search.result import SearchResult
from spinmbh.search.select import DECISIVE
from spinmbh.search.settings import AUTO
from spinmbh.search.update import Update, obstacle

_NOTHING_LOUD = "it suits this instrument, and no source is loud enough to tell"
_HARMONICS = "a loud source shows its higher harmonics"
#: A choice that no source has settled is made again for a merger that is this many times louder.
_LOUDER = 2.0


def search_after_previous(job: Job) -> SearchResult:
    """Go on from the job's previous search, or search all the data if that is needed."""
    previous = job.previous
    assert previous is not None
    if (why := obstacle(job)) is None:
        assert previous.handover is not None
        family = family_named(previous.settings.waveform)
        slow_model.check(family, job.runner)
        search = Update(job, family)
        result = search.finish()
        is_open = previous.handover.is_waveform_open and job.settings.waveform == AUTO
        if not (is_open and _loudest_merger(result) > _LOUDER * _loudest_merger(previous)):
            return _with_reason(result, previous.waveform_reason, is_open)
        if family.simpler and shows_harmonics(search):
            return _with_reason(result, _HARMONICS)
        why = "a new source is loud enough to choose the waveform again"
    job.runner.say(f"Searching all the data, because {why}")
    return search_with_best_waveform(job)


def _loudest_merger(result: SearchResult) -> float:
    return max((d.best.snr for d in result.detections if not d.time_left), default=0.0)


def search_with_best_waveform(job: Job) -> SearchResult:
    """Search with the waveform that the settings name, or else with the one that fits best."""
    settings, instrument = job.settings, job.data.known_instrument()
    settings.check_masses()
    # The family that suits the instrument goes first, and another only if that leaves doubt.
    first, *others = sorted(settings.families, key=lambda family: not family.suits(instrument))
    if settings.waveform != AUTO:
        slow_model.check(first, job.runner)
        return Search(job, first).finish()
    if not others:
        return _finished(job, Search(job, first), f"it is the {settings.preset}'s")
    searches = _begun(job, first)
    if all(search.is_quiet for search in searches):
        return _finished(job, searches[0], _NOTHING_LOUD, is_open=True)
    if first.simpler and len(searches) == 1:
        return _finished(job, searches[0], _HARMONICS)
    leader, lead = race(searches, is_last=False)
    while others and not is_convincing(leader):
        searches += _begun(job, others.pop(0))
        leader, lead = race(searches, is_last=not others)
    reason = _reason(leader, lead, searches)
    is_open = not (has_loud_merger(leader) and lead >= DECISIVE)
    searches.clear()  # frees the other residuals
    return _finished(job, leader, reason, is_open)


def _begun(job: Job, family: Family) -> list[Search]:
    """A family's search after a first round, and its simpler model's if that is still in doubt."""
    full = Search(job, family)
    simpler = Search(job, family.simpler, like=full) if family.simpler else None
    _first_round(job, full)
    if simpler is None or full.is_quiet or shows_harmonics(full):
        return [full]
    _first_round(job, simpler)
    return [full, simpler]


def _first_round(job: Job, search: Search) -> None:
    name = search.family.name
    search.rounds.say = lambda line: job.runner.say(f"{line} ({name})")
    search.first_round()


def _finished(job: Job, search: Search, reason: str, is_open: bool = False) -> SearchResult:
    job.runner.say(f"Waveform: {search.family.name}, because {reason}")
    search.rounds.say = job.runner.say
    return _with_reason(search.finish(), reason, is_open)


def _with_reason(result: SearchResult, reason: str, is_open: bool = False) -> SearchResult:
    assert result.handover is not None
    handover = replace(result.handover, is_waveform_open=is_open)
    return replace(result, waveform_reason=reason, handover=handover)


def _reason(leader: Search, lead: float, searches: list[Search]) -> str:
    others = " or ".join(s.family.name for s in searches if s is not leader)
    if loudest_of(leader) is None:
        return _NOTHING_LOUD
    if not others:
        return "it fits a loud source well, with no merger left over"
    if lead >= DECISIVE:
        return f"it fits the loudest sources better than {others}, by {lead:,.0f} in ln L"
    if any(search.family.simpler is leader.family for search in searches):
        return "the loudest sources have mergers, and show no higher harmonics"
    return f"it suits this instrument, and the sources do not tell it from {others}"
