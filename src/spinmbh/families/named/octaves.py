"""A chirp's spectrum on few frequencies, and the way between that and its strain in time.

The higher the frequency, the briefer is that part of the signal. So each octave has a Fourier
series of its own, whose period just holds its part. Time counts from the coalescence.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import map_coordinates

from spinmbh._types import Complexes, Floats
from spinmbh.model.filters import smooth_step

#: An octave takes over from the one below it between this share of its lower edge and that edge.
_CROSS_FADE = 0.7
#: In M·f: the last octave begins below the first of these, and reaches the second, which is beyond
#: every harmonic's ringdown.
_LAST_EDGE, HIGHEST = 0.08, 0.35
#: Spins and higher orders lengthen Newton's inspiral by less than this factor.
_BEYOND_NEWTON = 1.35
#: A quintic spline is good to 1e-5 with this many samples in a cycle.
_SAMPLES_A_CYCLE = 8
#: In units of the mass: a strain is not faded out any later than this before its merger.
_LATEST_FADE = 1500.0


@dataclass(frozen=True)
class NewtonianChirp:
    """The dominant harmonic at leading order, for a total mass in seconds."""

    mass: float
    eta: float

    def frequency(self, left: float) -> float:
        """Return the frequency when so many seconds are left."""
        return float((self.eta * left / (5 * self.mass)) ** -0.375 / (8 * np.pi * self.mass))

    def left(self, frequency: float) -> float:
        """Undo `frequency`."""
        return float(5 * self.mass / self.eta * (8 * np.pi * self.mass * frequency) ** (-8 / 3))


@dataclass(frozen=True)
class Octave:
    """The bins of a series that begins at `start` and lasts for `period`.

    It has the frequencies from `low` to `high`, and fades out below `high` unless it is the last.
    """

    low: float
    high: float
    is_last: bool
    start: float
    period: float

    @cached_property
    def bins(self) -> Floats:
        """The multiples of 1/period that it holds."""
        return np.arange(int(_CROSS_FADE * self.low * self.period) + 1, self.high * self.period)

    @cached_property
    def frequencies(self) -> Floats:
        """In Hz."""
        return self.bins / self.period

    @cached_property
    def share(self) -> Floats:
        """Of each frequency. The octaves' shares add up to one."""

        def above(edge: float) -> Floats:
            return smooth_step((self.frequencies / edge - _CROSS_FADE) / (1 - _CROSS_FADE))

        return above(self.low) * (1 if self.is_last else 1 - above(self.high))


def octaves_of(
    chirp: NewtonianChirp,
    lowest: float,
    highest: float,
    top_harmonic: float,
    ringing: float,
    spread: float = 0.0,
) -> list[Octave]:
    """Return octaves that cover a range of frequencies.

    The harmonic m = `top_harmonic` is the first to reach each frequency. Each series holds a margin
    of `ringing` cycles at either end, for what its cross-fades spread, and `spread` seconds more.
    """
    highest = min(highest, HIGHEST / chirp.mass)
    count = max(int(np.log2(min(_LAST_EDGE / chirp.mass, highest / 2) / lowest)), 0)
    edges = [*(lowest * 2.0 ** np.arange(count + 1)).tolist(), highest]
    octaves = []
    for low, high in pairwise(edges):
        margin = ringing / low + spread
        lead = _BEYOND_NEWTON * chirp.left(_CROSS_FADE * low * 2 / top_harmonic) + margin
        octaves.append(Octave(low, high, high == highest, -lead, lead + margin))
    return octaves


def strain_at(t: Floats, octaves: list[Octave], spectra: Complexes) -> Complexes:
    """Return h₊ − i h× at any times, from both spectra at the octaves' frequencies end to end."""
    strain = np.zeros(t.size, complex)
    splits = np.cumsum([octave.bins.size for octave in octaves])[:-1]
    for octave, (plus, cross) in zip(octaves, np.split(spectra, splits, axis=1), strict=True):
        inside = np.flatnonzero((t > octave.start) & (t < octave.start + octave.period))
        if not (inside.size and octave.bins.size):
            continue
        k = octave.bins.astype(int)
        n = fft.next_fast_len(_SAMPLES_A_CYCLE * int(k[-1]))
        # Dividing by the spline's own transform turns the samples into its coefficients.
        weight = octave.share / (octave.period * np.sinc(k / n) ** 6)
        weight = weight * np.exp(2j * np.pi * octave.frequencies * octave.start)
        series = np.zeros(n, complex)
        series[k] = weight * (plus - 1j * cross)
        series[-k] = (weight * (plus + 1j * cross)).conj()
        places = (t[inside] - octave.start) * (n / octave.period)
        coefficients = fft.ifft(series, norm="forward", overwrite_x=True)
        strain[inside] += map_coordinates(
            coefficients, [places], order=5, mode="grid-wrap", prefilter=False
        )
    return strain


def spectra_of(
    strain: Callable[[Floats], Floats], chirp: NewtonianChirp, octave: Octave, has_harmonics: bool
) -> Complexes:
    """Return the spectra of h₊ and h×, which a function gives at any times, in one octave."""
    # The strain is faded out once its lowest harmonic has left the octave, to need few samples.
    passed = octave.high * (2 if has_harmonics else 1)
    fade = -chirp.left(1.2 * passed), -chirp.left(1.6 * passed)
    is_faded = fade[1] < -_LATEST_FADE * chirp.mass
    highest = 1.6 * passed * (2.5 if has_harmonics else 1) if is_faded else HIGHEST / chirp.mass
    n = fft.next_fast_len(int(2.5 * highest * octave.period), real=True)
    t = octave.start + octave.period / n * np.arange(n)
    window = smooth_step((t - octave.start) * octave.low / 4)  # over four cycles
    if is_faded:
        window *= smooth_step((fade[1] - t) / (fade[1] - fade[0]))
    held = window > 0
    spectra = fft.rfft(np.pad(strain(t[held]) * window[held], ((0, 0), (int(held.argmax()), 0))), n)
    shift = np.exp(-2j * np.pi * octave.frequencies * octave.start)
    return spectra[:, octave.bins.astype(int)] * shift * (octave.period / n)
