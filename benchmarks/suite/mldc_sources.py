"""Fresh sources by the recipe of Mock LISA Data Challenge 3.2."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinmbh._types import Seed
from spinmbh.errors import InputError
from spinmbh.families.mldc.response import mldc_response
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.instrument import PRESETS, Instrument
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source


class SourceClass(NamedTuple):
    """When a class of source merges, in days, and how loud it typically is."""

    first_day: float
    last_day: float
    snr: float


CLASSES = {
    "MBH-1": SourceClass(60, 90, 2000),
    "MBH-2": SourceClass(750, 780, 20),
    "MBH-3": SourceClass(90, 720, 1000),
    "MBH-4": SourceClass(90, 720, 200),
    "MBH-5": SourceClass(495, 585, 100),
    "MBH-6": SourceClass(810, 840, 10),
}
#: The length of the challenge's data, in seconds.
DURATION = 2**22 * 15.0
#: An SNR is uniform within this share of its class's.
_SNR_SCATTER = 0.2
#: The challenge quotes SNRs over this band, in Hz, which this cadence holds.
_BAND, _CADENCE = (1e-5, 6e-3), 60.0
#: Seconds. A signal is faded where the data cut it, or the step would count as signal.
_FIRST_FADE, _LAST_FADE = DAY / 2, 3600.0


def optimal_snr(
    source: Source,
    *,
    instrument: Instrument = PRESETS["mldc"],
    duration: float = DURATION,
    t0: float = 0.0,
) -> float:
    """Return the SNR in A and E together, from 0.01 to 6 mHz, by the full response."""
    duration = min(duration, source.coalescence_time + DAY - t0)
    if (n := int(duration / _CADENCE)) < 1:
        return 0.0
    elapsed, size = _CADENCE * np.arange(n), fft.fast_length(n)
    signal = mldc_response(source, instrument, t0, _CADENCE, n, "AE")
    signal *= smooth_step(elapsed / _FIRST_FADE) * smooth_step(elapsed[::-1] / _LAST_FADE)
    f = np.fft.rfftfreq(size, _CADENCE)
    band = (f >= _BAND[0]) & (f <= _BAND[1])
    power = np.abs(fft.rfft(signal, size)[:, band]) ** 2 / instrument.psd(f[band])
    return float(np.sqrt(4 * _CADENCE / size * power.sum()))


def scaled_to_snr(
    source: Source,
    snr: float,
    *,
    instrument: Instrument = PRESETS["mldc"],
    duration: float = DURATION,
    t0: float = 0.0,
) -> Source:
    """Return the source at the distance where its `optimal_snr` is `snr`."""
    if not 0 < snr < np.inf:
        raise InputError(f"an SNR must be positive, not {snr}")
    present = optimal_snr(source, instrument=instrument, duration=duration, t0=t0)
    if present == 0:
        raise InputError("the source leaves no signal in the data, so no distance gives that SNR")
    return replace(source, distance=source.distance * present / snr)


def draw_challenge(rng: Seed = None) -> list[Source]:
    """Return four to six sources: MBH-1 and a random choice of the other `CLASSES`, in order."""
    rng = np.random.default_rng(rng)
    first, *others = CLASSES
    names = [first, *sorted(rng.choice(others, rng.integers(3, 6), replace=False))]
    sources = []
    for first_day, last_day, snr in (CLASSES[name] for name in names):
        source = Source.from_array(Prior().draw(rng, 1, (first_day * DAY, last_day * DAY))[0])
        sources.append(scaled_to_snr(source, snr * (1 + _SNR_SCATTER * rng.uniform(-1, 1))))
    return sources
