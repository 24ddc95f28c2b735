"""What lets one search follow another: the same data, and the same names for the same sources."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinmbh.data.tdi import TDIData, steps_between
from spinmbh.data.whitening import Whitener
from spinmbh.errors import InputError
from spinmbh.families.base import family_named
from spinmbh.model.constants import DAY
from spinmbh.model.track import AnyTrack, at_merger
from spinmbh.search.early_warning import estimates
from spinmbh.search.replay import searched_part, without_sources
from spinmbh.search.result import Detection, Estimate, Posterior, SearchResult

#: Data are recognised by so many samples. A few may differ, as where a gap has since been filled.
_LANDMARKS, _MAY_DIFFER = 24, 0.2
#: A sample is the same within this share of their RMS, which six digits of text still hold.
_ROUNDING = 1e-5
#: Light-seconds. An orbit's table may be renewed as the data grow, but not by this much.
_SAME_ORBIT = 0.05
#: Two fits are of one inspiral if their frequencies in the earlier data differ by less than this
#: share. That is as far as a sideband of the precession lies.
_SAME_TRACK = 0.05


def landmarks_of(data: TDIData) -> tuple[tuple[float, float], ...]:
    """Return the times and the values of A by which these data will be recognised."""
    indices = (len(data) * (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS).astype(int).tolist()
    pairs = ((data.t0 + data.dt * index, _a_at(data, index)) for index in indices)
    return tuple(pair for pair in pairs if np.isfinite(pair[1]))


def _a_at(data: TDIData, index: float) -> float:
    return float(data.a_and_e(slice(int(index), int(index) + 1))[0, 0])


def check_grown(data: TDIData, previous: SearchResult) -> None:
    """Refuse data that are not an earlier search's, with or without more at their end."""
    if previous.span is None:
        raise InputError("the earlier result is a plain key, and tells of no search")
    (start, end), instrument = previous.span, data.known_instrument()
    if steps_between(start, data.t0, data.dt) != 0:
        raise InputError(
            f"{data.name}: begins at {data.t0:.12g} s, but the earlier search's data at "
            f"{start:.12g} s; an update needs the same data from the same start"
        )
    if steps_between(data.t0, end, data.dt) > len(data):
        raise InputError(
            f"{data.name}: ends at {data.t0 + data.duration:.12g} s, before the earlier search's "
            f"data did, at {end:.12g} s; check the file, and any --until"
        )
    times, earlier = np.linspace(start, end, 5), previous.instrument
    apart = [instrument.orbit.position(i, times) - earlier.orbit.position(i, times) for i in (0, 1)]
    if instrument.generation != earlier.generation or np.abs(apart).max() > _SAME_ORBIT:
        raise InputError(
            f"{data.name}: has another orbit or TDI generation than the earlier search; give the "
            "same flags for the instrument"
        )
    if previous.handover is None:
        without_sources(searched_part(data, previous), previous)
    elif not _has_landmarks(data, previous.handover.landmarks):
        raise InputError(
            f"{data.name}: has other samples than the earlier search's data; search these afresh"
        )


def _has_landmarks(data: TDIData, landmarks: Sequence[tuple[float, float]]) -> bool:
    times, values = np.reshape(landmarks, (-1, 2)).T
    indices = np.array([steps_between(data.t0, time, data.dt) for time in times])
    if np.any((indices % 1 != 0) | (indices < 0) | (indices >= len(data))):
        return False
    apart = np.abs([_a_at(data, index) for index in indices] - values)
    is_same = apart * np.sqrt(values.size) <= _ROUNDING * np.linalg.norm(values)
    return bool(np.sum(~is_same) <= _MAY_DIFFER * values.size)


def renamed(
    whitener: Whitener, previous: SearchResult, detections: list[Detection]
) -> tuple[list[Detection], list[Detection]]:
    """Return an update's sources in the order of their numbers, and all that are withdrawn.

    A known source keeps its number and its history, even if it was withdrawn for a time. A new one
    gets the next number that has never been used.
    """
    listed = (
        replace(d, number=row if d.number is None else d.number)
        for row, d in enumerate(previous.detections)
    )
    known = {d.number or 0: d for d in (*listed, *previous.withdrawn)}
    assert previous.span is not None
    tracks = [_track(whitener, detection) for detection in detections]
    pairs = sorted(
        (apart, number, index)
        for number, old in known.items()
        for index, track in enumerate(tracks)
        if (apart := _apart(whitener, old, track, previous.span[1])) is not None
    )
    numbers: dict[int, int] = {}
    for _, number, index in pairs:
        if index not in numbers and number not in numbers.values():
            numbers[index] = number
    unused, named = max(known, default=-1) + 1, {}
    for index, detection in enumerate(detections):
        if (number := numbers.get(index, unused)) == unused:
            unused += 1
        earlier = _history(known[number], previous.span[1]) if number in known else ()
        history = {estimate.until: estimate for estimate in (*earlier, *detection.history)}
        named[number] = replace(detection, number=number, history=tuple(history.values()))
    withdrawn = [_in_brief(known[number]) for number in sorted(known) if number not in named]
    return [named[number] for number in sorted(named)], withdrawn


def _history(detection: Detection, until: float) -> tuple[Estimate, ...]:
    """A catalogue from before spinmbh 0.11 has none, but has what gives the latest estimate."""
    if detection.time_left and not detection.history:
        low, middle, high = (until + time for time in detection.time_left)
        return (Estimate(until, detection.best.snr, (low, middle, high)),)
    return detection.history or estimates(detection, None, until)


def _track(whitener: Whitener, detection: Detection) -> AnyTrack:
    source = detection.best.source
    return family_named(source.waveform).track_of(whitener, source)


def _apart(whitener: Whitener, old: Detection, track: AnyTrack, until: float) -> float | None:
    """The share by which two fits' frequencies differ, or None if they are of two sources."""
    earlier, until = _track(whitener, old), old.history[-1].until if old.history else until
    t, power = whitener.power_along(earlier)
    weights = power * (t < until) + 1e-300
    ratios = np.abs(np.log(track.frequency(t) / earlier.frequency(t)))
    apart = float(np.average(ratios, weights=weights))
    # A merger's new fit may be on another harmonic, but is at the same time.
    is_same = at_merger(earlier, track.end) if earlier.end < until else apart < _SAME_TRACK
    return apart if is_same else None


def _in_brief(detection: Detection) -> Detection:
    return replace(detection, modes=(detection.best.abridged,), progress=())


def withdrawals(previous: SearchResult, withdrawn: Sequence[Detection]) -> list[str]:
    """Return a warning for each source of an earlier search that an update no longer lists."""
    return [
        f"{name} is withdrawn: in the longer data it is no longer significant, so it may have been "
        f"noise; it had an SNR of {old.best.snr:.1f} and a merger on day "
        f"{old.best.source.coalescence_time / DAY:.2f}, and gets its name back if it returns"
        for old in withdrawn
        if (name := f"source_{old.number}") in previous.names
    ]


def with_posteriors(result: SearchResult, posteriors: Sequence[Posterior]) -> SearchResult:
    """Return a result in which each source's latest `Estimate` is that of its posterior."""
    detections = []
    for detection, posterior in zip(result.detections, posteriors, strict=True):
        if result.span:
            until = detection.history[-1].until if detection.history else result.span[1]
            points = np.quantile(posterior.samples["CoalescenceTime"], [0.05, 0.5, 0.95])
            area = posterior.sky_area if np.isfinite(posterior.sky_area) else None
            latest = Estimate(until, detection.best.snr, tuple(points.tolist()), area)
            detection = replace(detection, history=(*detection.history[:-1], latest))
        detections.append(detection)
    return replace(result, detections=tuple(detections))
