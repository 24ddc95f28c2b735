"""The time of coalescence from the correlation of a template with the data."""

from dataclasses import replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.source import Source

#: The peak is located on a grid this much finer than the data's, and then by a parabola.
_OVERSAMPLING = 2


def best_shift(
    whitener: Whitener, whitened: Floats, source: Source, earliest: float, latest: float
) -> tuple[float, float]:
    """Return the changes of a source's time and phase at coalescence that best match the data."""
    w = whitener
    template = w.spectrum(w.response(source))
    if not template.any():  # it merges before the data: shift it into them first
        shifted = replace(source, coalescence_time=source.coalescence_time + latest)
        template = w.spectrum(w.response(shifted)) * np.exp(2j * np.pi * w.frequencies * latest)
    product = fft.rfft(whitened, w.n_fft)[:, : template.shape[1]] * template.conj()
    n = _OVERSAMPLING * w.n_fft
    step = w.dt / _OVERSAMPLING
    lags = np.arange(int(max(earliest / step, -n / 2)) - 1, int(min(latest / step, n / 2)) + 2)
    power = np.abs(fft.ifft(product.sum(axis=0), n)[lags % n])
    peak = int(np.argmax(power[1:-1])) + 1
    before, top, after = power[peak - 1 : peak + 2]
    curvature = before - 2 * top + after
    offset = np.clip((before - after) / (2 * curvature), -1, 1) if curvature < 0 else 0.0
    if not top > 0:
        return 0.0, 0.0
    lag = float(np.clip((lags[peak] + offset) * step, earliest, latest))
    return lag, float(np.angle(product.sum(axis=0) @ np.exp(2j * np.pi * w.frequencies * lag)) / 2)
