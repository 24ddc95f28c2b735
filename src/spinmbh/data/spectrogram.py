"""The picture from which the noise is measured.

A binary is narrow in it, so with its loud pixels left out even a very loud one hardly biases that.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spinmbh._types import Booleans, Complexes, Floats, Mapper
from spinmbh.data.bands import Band
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft

#: A pixel this many times the typical power is taken for a signal, and its neighbours with it.
#: Noise alone gives one in 160,000.
LOUD = 12.0
#: A spectrogram is made of so many samples at a time, which the processor's cache holds.
_CHUNK = 1 << 16


def spectrogram(
    w: Whitener, band: Band, whitened: Floats, span: float, most: int | None = None,
    highest: float = np.inf, each: Mapper = map,
) -> tuple[Floats, Floats, Complexes]:  # fmt: skip
    """Return times, frequencies and pixels (channel, time, frequency), of unit power in the model.

    With `most`, no more than that many of the segments are used, evenly spread.
    """
    n, speedup = fft.fast_length(min(span / w.dt, w.n / 12)), round(w.dt / band.dt)
    windows = sliding_window_view(w.window, n)[:: n // 2]
    held = speedup * np.einsum("sn,sn,n->s", windows, windows, _hann(n) ** 2)
    n *= speedup
    pieces = sliding_window_view(whitened, n, axis=1)[:, :: n // 2]
    used = np.flatnonzero(held[: pieces.shape[1]] > 0.5 * held.max())
    used = used[:: -(-used.size // most)] if most else used
    f = np.arange(n // 2 + 1) / (n * band.dt)
    lowest = max(band.band[0] * (1 if band.crossovers[0] else 1.3), 1.5 * f[1])
    inside = (f > lowest) & (f < min(band.band[1] * (1 if band.crossovers[1] else 0.93), highest))
    # At the crossover and at TDI's null, the filter itself takes a known share of the power.
    kept = (band.edges(f) * band.weighting.null_dip(f)) ** 2
    inside &= kept > 0.45
    pixels = np.empty((2, used.size, inside.sum()), np.complex64)
    step, taper = max(1, _CHUNK // n), _hann(n).astype(whitened.dtype)

    def fill(first: int) -> None:
        rows = used[first : first + step]
        z = fft.rfft(pieces[:, rows] * taper, n)[..., inside]
        pixels[:, first : first + step] = z * (held[rows, None] * kept[inside]) ** -0.5

    list(each(fill, range(0, used.size, step)))
    return w.t0 + band.dt * (used + 1) * (n // 2), f[inside], pixels


def _hann(n: int) -> Floats:
    return np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2


def power_of(pixels: Complexes) -> Floats:
    """Return the pixels' squared sizes."""
    return pixels.real**2 + pixels.imag**2


def quiet(power: Floats, typical: Floats | float) -> Booleans:
    """Return the pixels with no loud one in either channel, within one time and two frequencies."""
    loud = np.pad((power > LOUD * typical).any(axis=0), ((1, 1), (2, 2)))
    loud = loud[:-2] | loud[1:-1] | loud[2:]
    return ~np.any([loud[:, shift : shift + power.shape[2]] for shift in range(5)], axis=0)
