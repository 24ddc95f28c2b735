"""Checks of the noise model and of the residual, and the warnings that they give."""

from __future__ import annotations

import numpy as np

from spinmbh.data.noise_level import Spectrum
from spinmbh.data.residual import Residual
from spinmbh.fitting.family import Family
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import Instrument
from spinmbh.model.orbit import AnalyticOrbit
from spinmbh.model.source import Source
from spinmbh.parallel.runner import Runner
from spinmbh.search.result import Detection
from spinmbh.search.settings import Settings
from spinmbh.search.triggers.proposals import LOUD
from spinmbh.search.triggers.survey import Burst
from spinmbh.search.triggers.trigger import Trigger
from spinmbh.waveforms.track import at_merger

#: Warnings name this many loud pixels at most.
_MOST_NAMED = 5
#: In data of this many seconds, a loud source fills few of the spectrogram's segments.
_LONG = 60 * DAY
#: An estimate that is far off the model leaks, and is made again, up to this many times in all.
_MOST_ESTIMATES = 3
#: Data whose power is off the model's by this factor are more likely misread than that noisy.
_FAR_OFF = 100.0
#: A signal that puts less than this multiple of the noise's power into a bin does little harm.
_MAY_BE_SIGNAL = 6.0
#: A simple chirp gets this share of a loud signal's power, and less of steady noise.
_OF_EXCESS = 0.25
#: A template that crosses a source takes less of it than one part in so many of its squared SNR.
_EXPLAINS = 4.0


def _describe(frequency: float, ratio: float) -> str:
    return f"the data have {ratio:.2g} times the noise model's power near {1e3 * frequency:.2g} mHz"


def may_mistake_signal(residual: Residual) -> bool:
    """Whether the data are so short, and so far above the noise model, that a signal may be why.

    A heavy binary stays at one frequency for days, so no spectrogram tells it from noise there.
    """
    w = residual.whitener
    if w.n * w.dt > _LONG or (spectrum := residual.spectrum()) is None:
        return False
    return spectrum.is_steep and spectrum.ratio.max() > _MAY_BE_SIGNAL


def explains_excess(residual: Residual, trigger: Trigger) -> bool:
    """Whether a trigger has much of all the power that the noise model does not."""
    w = residual.whitener
    return trigger.score > max(LOUD, _OF_EXCESS * residual.excess(w.t0, w.end - w.t0))


def settle_noise(
    residual: Residual, settings: Settings, runner: Runner, model: Instrument
) -> list[str]:
    """Whiten by the residual's own noise: its swing, and its spectrum unless the model fits.

    The result is the warnings that this gives.
    """
    w = residual.whitener
    if w.instrument is not model or w.swing is not None:
        residual.use_noise(model, None)
    if (spectrum := residual.spectrum()) is None:
        return [
            "the data hold far less noise than the model, against which SNRs are still given; "
            "unless they are free of noise, check their units and that the spectrum is no ASD"
        ]
    worst = spectrum.disagreement(residual.whitener)
    is_expected = spectrum.lines is not None and not spectrum.is_steep
    if spectrum.lines is not None:
        runner.say("Estimating the noise's spectrum from the data, with the Galaxy's lines")
    if settings.noise == "estimate" or worst is not None or spectrum.lines is not None:
        for _ in range(_MOST_ESTIMATES):
            residual.use_noise(spectrum.corrected(residual.whitener), None)
            if not spectrum.is_steep or (spectrum := residual.spectrum()) is None:
                break
    if (swing := residual.measured_swing()) is not None:
        residual.use_noise(residual.whitener.instrument, swing)
    # Where the Galaxy's lines are resolved, a smooth model is not expected to hold.
    if settings.noise == "estimate" or worst is None or is_expected:
        return []
    warning = f"{_describe(*worst)}, so the search used a spectrum estimated from them"
    if not 1 / _FAR_OFF < worst[1] < _FAR_OFF:
        warning += "; check their units and TDI generation, on which every fit depends"
    return [warning]


def settle_again(
    residual: Residual, settings: Settings, runner: Runner, model: Instrument, earlier: list[str]
) -> list[str]:
    """Do the same once the loud sources and glitches are gone; `earlier` are the warnings so far.

    Long data with lines were little biased by those, so their spectrum is only corrected. The swing
    is measured afresh, since loud inspirals can mimic it at the lowest frequencies.
    """
    w = residual.whitener
    if not w.weighting.ringing or w.instrument is model or w.n * w.dt < _LONG:
        return settle_noise(residual, settings, runner, model)
    residual.use_noise(w.instrument, None)
    spectrum, swing = residual.spectrum(), residual.measured_swing()
    residual.use_noise(spectrum.corrected(residual.whitener) if spectrum else w.instrument, swing)
    return earlier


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


def _is_of_the_ldc(instrument: Instrument) -> bool:
    is_radler = instrument.name == "scird" and isinstance(instrument.orbit, AnalyticOrbit)
    return is_radler or instrument.name in ("sangria", "spritz")


def of_residual(
    residual: Residual,
    family: Family,
    settings: Settings,
    spectrum: Spectrum | None,
    bursts: list[Burst],
    detections: list[Detection],
    failed: list[Source | None],
) -> list[str]:
    """Return what an analyst should know about what the sources left.

    Those whose fit has `failed` have a warning of their own.
    """
    warnings, w = [], residual.whitener
    if spectrum is not None and (worst := spectrum.disagreement(w)):
        warnings.append(f"{_describe(*worst)}; check the instrument, or use --noise estimate")
    lacking = "have a merger and ringdown, which the inspiral waveform lacks"
    if family.rings_down:
        lacking = f"follow another waveform than {family.name}"
    if _is_of_the_ldc(w.instrument) and family.name != "IMRPhenomD":
        lacking += " (for the LDC's Radler, Sangria and Spritz, give --waveform IMRPhenomD)"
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
                f"more at {where}, which is no source of its own; the source may lie outside the "
                f"prior, or {lacking}"
            )
        if not detection.settled and detection.best.source not in failed:
            warnings.append(f"source_{index}: the budget ran out before its modes settled")
    warnings += [
        f"no source explains a burst of SNR {np.sqrt(b.snr_squared):.0f} on day {b.time / DAY:.2f}"
        for b in bursts[:_MOST_NAMED]
    ]
    if len(detections) >= settings.max_sources:
        warnings.append(f"the search stopped at max_sources = {settings.max_sources}")
    return warnings
