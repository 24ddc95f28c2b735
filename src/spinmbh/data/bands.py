"""One range of frequencies, at a cadence of its own, and the filter that whitens it."""

from functools import cached_property

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.weighting import Weighting
from spinmbh.data.whitened import Whitened
from spinmbh.model import fft
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step

#: Zeros after the data keep their two ends apart in a Fourier transform.
PADDING = 18 * DAY
#: The weight fades over this share of the frequency to either side of a band's edges. A crossover
#: between two bands has the second.
_LOW_FADE, HIGH_FADE = 0.3, 0.07
#: A crossover rings for this many of its own cycles.
_CROSSOVER_CYCLES = 120


class Band:
    """Maps one band of A and E to series in which the inner product is a plain sum.

    It also undoes the TDI delays' filter, so that a template's differential strain H is whitened
    by the real gain √(2 dt `inverse_noise`).

    Parameters
    ----------
    weighting, band
        The noise, and the lowest and highest frequency in Hz.
    t0, dt, n
        The time of the first sample, the cadence, and the number of samples.
    crossovers
        Whether another band takes over below this one, and above it.
    """

    def __init__(
        self, weighting: Weighting, band: tuple[float, float], t0: float, dt: float, n: int,
        crossovers: tuple[bool, bool],
    ) -> None:  # fmt: skip
        self.weighting, self.band, self.t0, self.dt, self.n = weighting, band, t0, dt, n
        self.crossovers = crossovers
        self._single_filters: dict[tuple[str, int], Complexes] = {}

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.t0 + (self.n - 1) * self.dt

    @property
    def bottom(self) -> float:
        """The frequency below which the weight is zero."""
        return self.band[0] * (1 - (HIGH_FADE if self.crossovers[0] else _LOW_FADE))

    @property
    def top(self) -> float:
        """The frequency above which the weight is zero."""
        return self.band[1] * (1 + HIGH_FADE)

    @property
    def ringing(self) -> int:
        """The samples for which the noise's lines and the crossovers ring."""
        lowest_crossover = self.band[0] if self.crossovers[0] else self.band[1]
        return int((self.weighting.ringing + _CROSSOVER_CYCLES / lowest_crossover) / self.dt)

    @cached_property
    def n_fft(self) -> int:
        """The length of the padded series, which can be halved six times."""
        return 32 * fft.fast_length((self.n + PADDING / self.dt) / 32)

    def samples_between(self, begin: float, end: float) -> slice:
        """Return the samples within a range of times."""
        first, last = (max(int((time - self.t0) // self.dt) + 1, 0) for time in (begin, end))
        return slice(first, last)

    def rise(self, f: Floats) -> Floats:
        """Return the fade at the band's lower edge."""
        low = self.band[0]
        return np.sin(np.pi / 2 * smooth_step(0.5 + (f - low) / (2 * (low - self.bottom))))

    def fall(self, f: Floats) -> Floats:
        """Return the fade at its upper edge."""
        return np.sin(np.pi / 2 * smooth_step(0.5 - (f / self.band[1] - 1) / (2 * HIGH_FADE)))

    def edges(self, f: Floats) -> Floats:
        """Return the band's own shape: 1 within it, and fading to 0 at its edges."""
        return self.rise(f) * self.fall(f)

    def crossover(self, f: Floats) -> Floats:
        """Return this band's share of a wave's amplitude. The bands' squares add up to one."""
        share = self.rise(f) if self.crossovers[0] else np.ones_like(f)
        return share * self.fall(f) if self.crossovers[1] else share

    def inverse_noise(self, f: Floats) -> Floats:
        """Return |transfer|²/S, the weight of the differential strain, faded outside the band."""
        f = np.maximum(f, 1e-12)
        return self.edges(f) ** 2 * self.weighting.inverse_noise(f)

    def gain(self, f: Floats) -> Floats:
        """Return the whitening gain for the differential strain, without the noise's lines."""
        return np.sqrt(2 * self.dt * self.inverse_noise(f))

    def smooth_filter(self, f: Floats) -> Complexes:
        """Return the whitening filter for TDI series, without the noise's lines."""
        return self.weighting.undoing_delays(self.gain(f), f)

    def filter(self, f: Floats) -> Complexes:
        """Return the whitening filter for TDI series."""
        return self.smooth_filter(f) * self.weighting.comb(f)

    def rough_filter(self, f: Floats) -> Floats:
        """Return the part of the filter that smooth templates lack."""
        return self.weighting.rough(f) * self.crossover(f)

    def for_smooth_templates(self, whitened: Whitened, index: int, first: int, end: int) -> Floats:
        """Return a range of the samples of band `index`, which is this one, through `rough_filter`.

        The bands' results add up to one series. Its plain product with a template's strain times
        `Whitener.wide_gain` is their inner product.
        """
        reach, size = self.ringing, shared_length(end - first + 2 * self.ringing)
        block = whitened.samples(index, first - reach, first - reach + size, np.float32)
        return self.filtered("rough_filter", block)[:, reach : reach + end - first].astype(float)

    def filtered(self, name: str, block: Floats, n: int | None = None) -> Floats:
        """Return samples through one of the filters, as if padded to n and periodic."""
        n = n or block.shape[1]
        return fft.filtered(block, self.single_filter(name, n), n)

    def single_filter(self, name: str, n: int) -> Complexes:
        """Return a filter in single precision, for a transform of n samples, up to `top`."""
        if (name, n) not in self._single_filters:
            f = np.arange(int(self.top * n * self.dt) + 1) / (n * self.dt)
            self._single_filters[name, n] = getattr(self, name)(f).astype(np.complex64)
        return self._single_filters[name, n]


def shared_length(n: int) -> int:
    """Return one of three lengths an octave, from n up, so that few filters are kept."""
    unit = 1 << max(n.bit_length() - 3, 1)
    return min(k * unit for k in (5, 6, 8) if k * unit >= n)
