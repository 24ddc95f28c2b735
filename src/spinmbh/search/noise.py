"""Measures the noise in the residual. Only this module changes the residual's inner product."""

from functools import partial

from spinmbh.data.residual import Residual
from spinmbh.data.tone_fit import BandSpectrum, new_tones, refitted
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import Instrument
from spinmbh.parallel.runner import Runner
from spinmbh.search.scans.trigger import LOUD, Trigger
from spinmbh.search.settings import Settings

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
#: From this many seconds on, the spectrum resolves a line so well that it costs a source little.
_RESOLVED = 10 * DAY
#: A tone is fitted again until a fit gains less than this squared SNR.
_MOST_TONE_FITS, _TONE_LEFT = 6, 20.0


def disagreement(frequency: float, ratio: float) -> str:
    """Return the words for a spectrum that is off the model's."""
    return f"the data have {ratio:.2g} times the noise model's power near {1e3 * frequency:.2g} mHz"


def remove_tones(residual: Residual, runner: Runner, is_first: bool = False) -> bool:
    """Subtract the loudest steady tones, and refit the known ones. Return whether any are new.

    If it `is_first`, the spectrum is still to be measured, and its lines may yet weigh them down.
    """
    w, known, tones = residual.whitener, len(residual.tones), list(residual.tones)
    waits = is_first and w.n * w.dt > _RESOLVED
    for count in range(_MOST_TONE_FITS):
        spectra = runner.each(partial(BandSpectrum, w, residual.series), range(len(w.bands)))
        tones += new_tones(spectra, tones, only_huge=count > 0 or waits)
        fits = [refitted(spectra, tone) for tone in tones]
        if max((gain for _, gain in fits), default=0) < _TONE_LEFT:
            break
        residual.use_tones(tones := [tone for tone, _ in fits])
    if new := len(residual.tones) - known:
        runner.say(f"Subtracted {new} steady tone{'s' * (new > 1)}")
    return new > 0


def is_short(residual: Residual) -> bool:
    """Whether the data are so short that a loud source biases the estimate of their noise."""
    return residual.whitener.n * residual.whitener.dt <= _LONG


def may_mistake_signal(residual: Residual) -> bool:
    """Whether the data are so short, and so far above the noise model, that a signal may be why.

    A heavy binary stays at one frequency for days, so no spectrogram tells it from noise there.
    """
    if not is_short(residual) or (spectrum := residual.spectrum()) is None:
        return False
    return spectrum.is_steep and spectrum.ratio.max() > _MAY_BE_SIGNAL


def has_held_signal(residual: Residual) -> bool:
    """Whether short data no longer fit their estimated spectrum, now that sources are gone."""
    if not is_short(residual) or (spectrum := residual.spectrum()) is None:
        return False
    worst = spectrum.disagreement(residual.whitener)
    return worst is not None and worst[1] < 1


def explains_excess(residual: Residual, trigger: Trigger) -> bool:
    """Whether a trigger has much of all the power that the noise model does not."""
    w = residual.whitener
    return trigger.score > max(LOUD, _OF_EXCESS * residual.excess(w.t0, w.end - w.t0))


def measure_noise(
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
    measure_swing(residual)
    # Where the Galaxy's lines are resolved, a smooth model is not expected to hold.
    if settings.noise == "estimate" or worst is None or is_expected:
        return []
    warning = f"{disagreement(*worst)}, so the search used a spectrum estimated from them"
    if not 1 / _FAR_OFF < worst[1] < _FAR_OFF:
        warning += "; check their units and TDI generation, on which every fit depends"
    return [warning]


def measure_with_tones(
    residual: Residual, settings: Settings, runner: Runner, model: Instrument
) -> list[str]:
    """Do the same, and again without any tones that the spectrum's lines do not weigh down."""
    warnings = measure_noise(residual, settings, runner, model)
    w = residual.whitener
    if (w.weighting.ringing or w.n * w.dt > _RESOLVED) and remove_tones(residual, runner):
        return measure_noise(residual, settings, runner, model)
    return warnings


def measure_swing(residual: Residual) -> None:
    """Whiten by the present spectrum, and the swing that the residual shows about it."""
    if residual.whitener.swing is not None:
        residual.use_noise(residual.whitener.instrument, None)
    if (swing := residual.measured_swing()) is not None:
        residual.use_noise(residual.whitener.instrument, swing)


def measure_again(
    residual: Residual, settings: Settings, runner: Runner, model: Instrument, earlier: list[str]
) -> list[str]:
    """Do the same once the loud sources and glitches are gone; `earlier` are the warnings so far.

    Long data with lines were little biased by those, so their spectrum is only corrected. The swing
    is measured afresh, since loud inspirals can mimic it at the lowest frequencies.
    """
    w = residual.whitener
    if is_short(residual):
        remove_tones(residual, runner)
    if not w.weighting.ringing or w.instrument is model or is_short(residual):
        return measure_noise(residual, settings, runner, model)
    residual.use_noise(w.instrument, None)
    spectrum, swing = residual.spectrum(), residual.measured_swing()
    residual.use_noise(spectrum.corrected(residual.whitener) if spectrum else w.instrument, swing)
    return earlier
