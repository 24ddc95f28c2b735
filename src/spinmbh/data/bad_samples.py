"""Samples that no instrument gave: dead stretches, fill values and wild outliers."""

import numpy as np
from scipy.ndimage import binary_opening, median_filter

from spinmbh._types import Booleans, Floats, Integers
from spinmbh.data.conditioning import runs
from spinmbh.data.gaps import Gap
from spinmbh.data.tdi import TDIData, series_of
from spinmbh.errors import InputError
from spinmbh.model.constants import DAY

#: Noise never gives this many equal samples in a row, even in single precision.
_SHORTEST_CONSTANT = 5
#: Data are probed for noise in so many places, with so many samples, about so many seconds apart.
_PROBES, _PROBE_SAMPLES, _PROBE_STEP = 9, 256, 60.0
#: The median of a probe's spectrum over its peak is 1e-5 or more in noise, and far less in a chirp.
_FLATNESS = 1e-7
#: A sample is wild if it is the first factor above the median of so many about it. A signal grows
#: through many samples, and a glitch that loud would have an SNR of millions. The second factor
#: above the whole series' median is wild however long it lasts.
_WILD, _WILDEST, _NEIGHBOURS = 1e5, 1e10, 33
#: The size of LISA's noise in one sample, which stands in for that of data without noise.
_LEAST_SCALE = 1e-21
#: A channel that is constant for this share of the data is dead.
_DEAD = 0.9
_CHUNK = 1 << 20


def holds_noise(data: TDIData) -> bool:
    """Whether the data are noisy. Those that are not are exactly zero after a merger."""
    return any(_is_noisy(series, data.dt) for series in series_of(data).values())


def _is_noisy(series: Floats, dt: float) -> bool:
    stride = max(1, min(int(_PROBE_STEP / dt), series.size // _PROBE_SAMPLES))
    length, votes = stride * _PROBE_SAMPLES, []
    for first in np.linspace(0, max(series.size - length, 0), _PROBES).astype(int):
        samples = series[first : first + length : stride].astype(float)
        steps = np.diff(samples[np.isfinite(samples)])
        if steps.size > _PROBE_SAMPLES / 4 and steps.any():
            power = (
                np.abs(np.fft.rfft(steps / np.abs(steps).max() * np.kaiser(steps.size, 16))) ** 2
            )
            votes.append(np.median(power) > _FLATNESS * power.max())
    return 2 * sum(votes) > len(votes)


def is_constant(values: Floats) -> Booleans:
    """Return which samples lie in a run of equal ones that noise could not give."""
    constant, repeats = np.zeros(values.size, bool), values[1:] == values[:-1]
    if np.count_nonzero(repeats) >= _SHORTEST_CONSTANT - 1:
        repeats = binary_opening(repeats, np.ones(_SHORTEST_CONSTANT - 1, bool))
        constant[1:] = repeats
        constant[:-1] |= repeats
    return constant


def is_wild(values: Floats) -> Booleans:
    """Return which samples are too far from the others to be noise, a signal or a glitch."""
    wild, probe = np.zeros(values.size, bool), values[:: 1 + values.size // 4096].astype(float)
    if not (probe := probe[np.isfinite(probe)]).size:
        return wild
    centre = np.quantile(probe, 0.5, method="nearest")
    scale = max(float(np.median(np.abs(probe - centre))), _LEAST_SCALE)
    extremes = np.array([np.fmin.reduce(values), np.fmax.reduce(values)], float)
    if np.abs(extremes - centre).max() < _WILD * scale:
        return wild
    sizes = np.nan_to_num(np.abs(values.astype(float) - centre), posinf=0)
    about = np.maximum(median_filter(sizes, _NEIGHBOURS, mode="mirror"), scale)
    return (sizes / _WILD > about) | (sizes > _WILDEST * scale)


def bad_runs(data: TDIData) -> tuple[list[Gap], list[str]]:
    """Return the samples to treat as gaps, and the warnings about them. Refuse a dead channel."""
    constant, wild = np.zeros((2, len(data)), bool)
    is_noisy, counts = holds_noise(data), dict.fromkeys(data.channels, 0)
    for first in range(0, len(data), _CHUNK):
        part = slice(first, first + _CHUNK + _SHORTEST_CONSTANT)
        channels = {name: series[part] for name, series in series_of(data).items()}
        for name, values in channels.items():
            wild[part] |= is_wild(values)
            if is_noisy:
                constant[part] |= (own := is_constant(values))
                counts[name] += int(own.sum())
        if is_noisy:
            constant[part] |= np.all([values == 0 for values in channels.values()], axis=0)
    check_alive(data, counts)
    wild &= ~constant
    warnings = [_about_constants(data, runs(constant))] if constant.any() else []
    warnings += [_about_wild(data, np.flatnonzero(wild))] if wild.any() else []
    return runs(constant | wild), warnings


def check_alive(data: TDIData, constant_samples: dict[str, int]) -> None:
    """Refuse a channel that is constant nearly throughout, while another is not."""
    dead = [name for name, count in constant_samples.items() if count > _DEAD * len(data)]
    if 0 < len(dead) < len(constant_samples):
        raise InputError(
            f"{data.name}: channel {' and '.join(dead)} is zero or constant nearly throughout; "
            "A and E cannot be formed without it"
        )


def _about_constants(data: TDIData, constant: list[Gap]) -> str:
    hours = sum(end - first for first, end in constant) * data.dt / 3600
    day = (data.t0 + constant[0][0] * data.dt) / DAY
    places = f"{len(constant):,} places" if len(constant) > 1 else "one place"
    return (
        f"the data are zero or constant in {places}, from day {day:.2f} on and for {hours:.3g} "
        "hours in all; that was taken for a gap"
    )


def _about_wild(data: TDIData, wild: Integers) -> str:
    first = int(wild[0])
    values = {name: float(series[first : first + 1][0]) for name, series in series_of(data).items()}
    name = max(values, key=lambda name: abs(values[name]))
    return (
        f"{wild.size:,} sample(s) are far too large for TDI, such as {values[name]:.6g} in {name} "
        f"at sample {first}; each was taken for a gap"
    )
