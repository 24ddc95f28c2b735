"""A model that holds most shapes of glitch, whatever their cause."""

from functools import lru_cache

import numpy as np

from spinmbh._types import Complexes
from spinmbh.data.stretch import BLOCK
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft

#: A glitch is left out with this many seconds to each side. That holds its ringing in the whitened
#: data, down to half a millihertz.
HALF_WIDTH = 1200.0
#: The model of a glitch is tried with these times of decay, in seconds. They run from the cadence
#: to the slowest that the band shows, and neighbours are 40% apart, which loses little SNR.
_DECAYS = np.geomspace(5, 5000, 22)


@lru_cache(maxsize=1)
def _glitch_bases(whitener: Whitener, n: int) -> list[Complexes]:
    """For each decay, the conjugate spectra of an orthonormal basis of whitened glitches."""
    f = np.arange(n // 2 + 1) / (n * whitener.dt)
    bases, whitening = [], whitener.filter(f)
    for decay in _DECAYS:
        s = 2j * np.pi * f * decay
        shapes = fft.irfft(whitening * s ** np.arange(3)[:, None] / (1 + s) ** 2, n)
        bases.append(fft.rfft(np.linalg.qr(shapes.T).Q.T, n).conj())
    return bases


def best_glitch(
    whitener: Whitener, whitened: Whitened, time: float, reach: float
) -> tuple[float, float]:
    """Return the squared SNR and the moment of the best glitch near a time, in the main band.

    This is the general model: 1/(1 + iωτ)² times any sum of the first three powers of iω, along one
    direction in the plane of A and E. It holds a kick to a test mass, and most jumps of a readout.
    """
    w, n = whitener, fft.fast_length(BLOCK / whitener.dt)
    first = int((time - w.t0) / w.dt) - n // 2
    spectrum = fft.rfft(w.main_band(whitened, first, first + n), n)
    lags = n // 2 + np.arange(-int(reach / w.dt) - 1, int(reach / w.dt) + 2).clip(
        -n // 2, n // 2 - 1
    )
    best = (0.0, time)
    for basis in _glitch_bases(w, n):
        a, e = fft.irfft(spectrum[:, None] * basis, n)[..., lags]
        # The larger eigenvalue of the 2 × 2 matrix of A's and E's products.
        aa, ee, ae = (a * a).sum(axis=0), (e * e).sum(axis=0), (a * e).sum(axis=0)
        scores = (aa + ee) / 2 + np.hypot((aa - ee) / 2, ae)
        best = max(best, (float(scores.max()), w.t0 + w.dt * (first + int(lags[scores.argmax()]))))
    return best
