"""Checks of the noise model and of the residual, and the warnings that they give."""

from __future__ import annotations

import numpy as np

from spinmbh.data.noise_level import Spectrum
from spinmbh.data.residual import Residual
from spinmbh.fitting.family import Family
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import MLDC
from spinmbh.parallel.runner import Runner
from spinmbh.search.result import Detection
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.survey import Burst
from spinmbh.waveforms.track import at_merger

#: Warnings name this many loud pixels at most.
_MOST_NAMED = 5
#: A first estimate that is this many times the model's power somewhere leaks, and is made again.
_STEEP = 8.0


def _describe(frequency: float, ratio: float) -> str:
    return f"the data have {ratio:.2g} times the noise model's power near {1e3 * frequency:.2g} mHz"


def _measure(residual: Residual) -> Spectrum | None:
    """The residual's spectrum. Its swing is brought up to date too, if it has noise."""
    if (spectrum := residual.spectrum()) is not None:
        residual.swing = residual.measured_swing()
    return spectrum


def settle_noise(
    residual: Residual, settings: Settings, runner: Runner, model: Instrument
) -> list[str]:
    """Whiten by the residual's own spectrum if asked, or wherever the model does not fit.

    The 2008 band keeps a model that is only too loud, so that its SNRs stay the challenge's.
    """
    has_lines = residual.whitener.weighting.ringing > 0
    if residual.whitener.instrument is not model and not has_lines:
        residual.use_instrument(model)
    spectrum = _measure(residual)
    if spectrum is None:
        return ["the data hold far less noise than the model, against which SNRs are still given"]
    worst = spectrum.disagreement(residual.whitener, louder_only=settings.waveform == MLDC)
    if settings.noise == "model" and worst is None and spectrum.lines is None:
        return []
    if spectrum.lines is not None and not has_lines:
        runner.say("Estimating the noise's spectrum from the data, with the Galaxy's lines")
    # Lines are no fault of the model's, and a fine estimate seldom needs a second pass.
    is_steep = np.abs(np.log(spectrum.ratio)).max() > np.log(_STEEP)
    is_expected = spectrum.lines is not None and not is_steep
    for _ in range(1 if is_expected else 2):
        if spectrum is not None:
            residual.use_instrument(spectrum.corrected(residual.whitener))
            spectrum = _measure(residual)
    if settings.noise == "estimate" or worst is None or is_expected:
        return []
    return [f"{_describe(*worst)}, so the search used a spectrum estimated from them"]


def left_out(detection: Detection) -> str:
    """Return the warning about a source outside the prior's times."""
    day = detection.best.source.coalescence_time / DAY
    return (
        f"a source of SNR {detection.best.snr:.0f} merges on day {day:.2f}, outside the prior's "
        "times; it was subtracted, and is not listed"
    )


def of_residual(
    residual: Residual,
    family: Family,
    settings: Settings,
    spectrum: Spectrum | None,
    bursts: list[Burst],
    detections: list[Detection],
) -> list[str]:
    """Return what an analyst should know about what the sources left."""
    warnings, w = [], residual.whitener
    if spectrum is not None and (worst := spectrum.disagreement(w)):
        warnings.append(f"{_describe(*worst)}; check the instrument, or use --noise estimate")
    lacking = "have a merger and ringdown, which the inspiral waveform lacks"
    if family.rings_down:
        lacking = f"follow another waveform than {family.name}"
    for index, detection in enumerate(detections):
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
                f"source_{index} leaves a residual of SNR {np.sqrt(own[0].snr_squared):.0f} or "
                f"more at {where}: it may lie outside the prior, or {lacking}"
            )
        if not detection.settled:
            warnings.append(f"source_{index}: the budget ran out before its modes settled")
    warnings += [
        f"no source explains a burst of SNR {np.sqrt(b.snr_squared):.0f} on day {b.time / DAY:.2f}"
        for b in bursts[:_MOST_NAMED]
    ]
    if len(detections) >= settings.max_sources:
        warnings.append(f"the search stopped at max_sources = {settings.max_sources}")
    return warnings
