"""The warnings about what a search has left in the residual."""

from collections.abc import Iterator

import numpy as np

from spinmbh.data.residual import Residual
from spinmbh.data.time_frequency import Burst
from spinmbh.data.whitening import Whitener
from spinmbh.families.base import Family, family_named
from spinmbh.fitting.correction import CREDIBLE
from spinmbh.model.constants import DAY
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, size_of
from spinmbh.model.track import at_merger
from spinmbh.search.noise import disagreement
from spinmbh.search.result import Detection, Mode, names_of
from spinmbh.search.scans.trigger import Trigger
from spinmbh.search.settings import Settings

#: A warning names this many loud pixels at most, which keeps it to a line or two.
_MOST_NAMED = 5
#: A template that crosses a source takes less of it than one part in so many of its squared SNR.
_EXPLAINS = 4.0
#: A source is outside the prior's masses if it is this many of its errors beyond them.
_ERRORS = 3.0


def left_out(detection: Detection) -> str:
    """Return the warning about a source outside the prior's times."""
    day = detection.best.source.coalescence_time / DAY
    return (
        f"a source of SNR {detection.best.snr:.0f} merges on day {day:.2f}, outside the prior's "
        "times; it was subtracted, and is not listed"
    )


def of_vetoed(vetoed: list[Trigger], detections: list[Detection]) -> list[str]:
    """Return a warning about the loudest vetoed fit, unless a source explains it.

    A template may have crossed a louder source that was only found later.
    """
    loudest = max(vetoed, key=lambda fit: fit.score, default=None)
    if loudest is None or any(d.best.snr**2 > _EXPLAINS * loudest.score for d in detections):
        return []
    return [
        f"a fit of SNR {np.sqrt(loudest.score):.0f} that merges on day "
        f"{loudest.track.end / DAY:.2f} is not listed, since it only crosses something "
        "louder; the data may hold a binary outside the prior"
    ]


def _reaches_largest_ratio(mode: Mode, prior: Prior) -> bool:
    """Whether a mass ratio is within its error of the limit, and within a factor of two."""
    source, errors = mode.source, mode.errors
    share = np.hypot(errors["Mass1"] / source.mass1, errors["Mass2"] / source.mass2)
    return bool(source.mass1 / source.mass2 * (1 + min(share, 1)) > prior.mass_ratio[1])


def _beyond_reach(whitener: Whitener, settings: Settings, detection: Detection) -> Iterator[str]:
    """Why a source's parameters say less than usual."""
    source, (lightest, heaviest) = detection.best.source, settings.prior.total_masses()
    mass, error = source.mass1 + source.mass2, _ERRORS * detection.best.errors["Mass1"]
    if not lightest - error < mass < heaviest + error:
        yield f"has a total mass of {mass:.2g}, outside the prior"
    if size_of(source) > CREDIBLE:
        yield (
            f"differs from {source.waveform} by {size_of(source):.0f} times what is usual between "
            "models, so its errors are widened; it may lie outside the prior, or be two mergers"
        )
    elif size_of(source) and _reaches_largest_ratio(detection.best, settings.prior):
        yield (
            "needs a correction, and its mass ratio is at the prior's limit; "
            "it may lie outside the prior"
        )
    if source.correction and (onset := source.correction.onset):
        yield (
            f"is not in the data before day {(source.coalescence_time - onset[0]) / DAY:.1f}, and "
            "is subtracted from then on; a simulated signal may begin there, or the fit is poor"
        )
    end = family_named(source.waveform).track_of(whitener, source).end
    if whitener.gaps_between(end, end):
        yield "merges in a gap, so only its inspiral is fitted"


def of_residual(
    residual: Residual,
    family: Family,
    settings: Settings,
    bursts: list[Burst],
    detections: list[Detection],
    failed: list[Source | None],
) -> list[str]:
    """Return what an analyst should know about what the sources left.

    Those whose fit has `failed` have a warning of their own.
    """
    warnings, w, spectrum = [], residual.whitener, residual.spectrum()
    if spectrum is not None and (worst := spectrum.disagreement(w)):
        warnings.append(f"{disagreement(*worst)}; check the instrument, or use --noise estimate")
    for name, detection in zip(names_of(detections), detections, strict=True):
        track = family.track_of(w, detection.best.source)
        own = [
            b for b in bursts if at_merger(track, b.time) or track.covers(b.time, b.frequency, 0.6)
        ]
        bursts = [b for b in bursts if b not in own]
        if own:
            where = (
                "its merger" if at_merger(track, own[0].time) else f"day {own[0].time / DAY:.1f}"
            )
            warnings.append(
                f"{name} leaves a residual of SNR {np.sqrt(own[0].snr_squared):.0f} or "
                f"more at {where}, which no further source was found to explain; it may be on a "
                "wrong mode (try a larger --effort), lie outside the prior, be two mergers, or "
                + family.cause_of_misfit(w.instrument)
            )
        warnings += (f"{name} {words}" for words in _beyond_reach(w, settings, detection))
        if not detection.settled and detection.best.source not in failed:
            warnings.append(f"{name}: the budget ran out before its modes settled")
    warnings += [
        f"no source explains a burst of SNR {np.sqrt(b.snr_squared):.0f} on day {b.time / DAY:.2f}"
        for b in bursts[:_MOST_NAMED]
    ]
    if len(detections) >= settings.max_sources:
        warnings.append(f"the search stopped at max_sources = {settings.max_sources}")
    return warnings
