"""Checks of the noise model and of the residual, and the warnings that they give."""

from __future__ import annotations

import numpy as np

from spinmbh.data.noise_level import Spectrum
from spinmbh.data.residual import Residual
from spinmbh.fitting.mldc.heterodyne import track_of
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import Instrument
from spinmbh.parallel.runner import Runner
from spinmbh.search.result import Detection
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.survey import Burst
from spinmbh.search.triggers.trigger import at_merger, covers

#: Warnings name this many loud pixels at most.
_MOST_NAMED = 5


def _describe(frequency: float, ratio: float) -> str:
    return f"the data have {ratio:.2g} times the noise model's power near {1e3 * frequency:.2g} mHz"


def settle_noise(
    residual: Residual, settings: Settings, runner: Runner, model: Instrument
) -> list[str]:
    """Whiten by the residual's own spectrum if asked, or if the model's would flood the search."""
    if residual.whitener.instrument is not model:
        residual.use_instrument(model)
    spectrum = residual.measure_noise(runner)
    if spectrum is None:
        return ["the data hold far less noise than the model, against which SNRs are still given"]
    louder = spectrum.disagreement(residual.whitener, louder_only=True)
    if settings.noise == "model" and louder is None:
        return []
    for _ in range(2):  # the second pass has no leakage from a steep first ratio
        if spectrum is not None:
            residual.use_instrument(spectrum.corrected(residual.whitener))
            spectrum = residual.measure_noise(runner)
    if settings.noise == "estimate" or louder is None:
        return []
    return [f"{_describe(*louder)}, so the search used a spectrum estimated from them"]


def left_out(detection: Detection) -> str:
    """Return the warning about a source outside the prior's times."""
    day = detection.best.source.coalescence_time / DAY
    return (
        f"a source of SNR {detection.best.snr:.0f} merges on day {day:.2f}, outside the prior's "
        "times; it was subtracted, and is not listed"
    )


def of_residual(
    residual: Residual,
    settings: Settings,
    spectrum: Spectrum | None,
    bursts: list[Burst],
    detections: list[Detection],
) -> list[str]:
    """Return what an analyst should know about what the sources left."""
    warnings, w = [], residual.whitener
    if spectrum is not None and (worst := spectrum.disagreement(w)):
        warnings.append(f"{_describe(*worst)}; check the instrument, or use --noise estimate")
    for index, detection in enumerate(detections):
        track = track_of(w, detection.best.source)
        own = [b for b in bursts if covers(track, b.time, b.frequency, 0.6)]
        bursts = [b for b in bursts if b not in own]
        if own:
            where = (
                "its merger" if at_merger(track, own[0].time) else f"day {own[0].time / DAY:.1f}"
            )
            warnings.append(
                f"source_{index} leaves a residual of SNR {np.sqrt(own[0].snr_squared):.0f} or "
                f"more at {where}: it may lie outside the prior, or have a merger and ringdown, "
                "which the inspiral waveform lacks"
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
