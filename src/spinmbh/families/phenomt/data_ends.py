"""The data's own fade, at their start and their end, within a merger segment.

The data are faded after TDI has taken its derivatives, and what the whitening spreads beyond their
ends is dropped. Over many cycles that is the same as to fade the strain. A heavy binary has only a
cycle or two in a fade, though. Its strain is therefore kept whole a little longer, and those steps
are taken in their true order, as a matrix on the segment's bins.
"""

import numpy as np

from spinmbh._types import Complexes, Floats, Integers
from spinmbh.data.conditioning import FADE
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.filters import smooth_step

#: With this many cycles in a fade, that may be applied to the strain.
_MANY_CYCLES = 8.0


def is_abrupt(whitener: Whitener, track: PhenomTrack, t: Floats) -> bool:
    """Whether the data fade within a few of a signal's cycles, at some of these rising times."""
    fade = whitener.fade_at(t)
    fading = t[(fade > 0) & (fade < 1)]
    return fading.size > 0 and bool(track.frequency(fading[0]) * FADE < _MANY_CYCLES)


def widened_fade(whitener: Whitener, t: Floats) -> Floats:
    """Return a window that is whole from the data's start to their end, and fades beyond them."""
    return smooth_step(1 + np.minimum(t - whitener.t0, whitener.end - t) / FADE)


def fade_matrix(
    whitener: Whitener, origin: float, period: float, bins: slice, whitening: Complexes
) -> Floats:
    """Return the matrix that fades a row of a segment's summary data.

    `whitening` takes the spectrum of A or E to each bin.
    """
    w, k = whitener, np.arange(bins.start, bins.stop)
    t = origin + np.linspace(0, period, max(8 * bins.stop, int(period / w.dt)), endpoint=False)
    undoing = np.divide(1, whitening, out=np.zeros_like(whitening), where=whitening != 0)
    fading = _windowing(w.fade_at(t), k, undoing, whitening)
    unfiltered = np.ones(k.size, complex)
    cutting = _windowing(1.0 * ((t >= w.t0) & (t <= w.end)), k, unfiltered, unfiltered)
    parts = (fading @ cutting).reshape(k.size, 2, k.size, 2)
    return np.einsum("jpkq,cd->jcpkdq", parts, np.eye(2)).reshape(4 * k.size, 4 * k.size)


def _windowing(window: Floats, k: Integers, before: Complexes, after: Complexes) -> Floats:
    """The matrix on some bins' real and imaginary parts of a filter, a window and a filter."""
    harmonics = np.fft.fft(window) / window.size
    # A real signal has the conjugate of each bin at the negative frequency.
    direct = before[:, None] * harmonics[k - k[:, None]] * after
    mirrored = before.conj()[:, None] * harmonics[k + k[:, None]] * after
    from_parts = np.stack([direct + mirrored, 1j * (direct - mirrored)], axis=1)
    return from_parts.view(float).reshape(2 * k.size, 2 * k.size)
