"""Fits a kick to a test mass, in the spectrum of a few days of whitened data."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from spinmbh._types import Complexes, Floats
from spinmbh.data.gaps import FILL_REACH
from spinmbh.data.stretch import Stretch
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.kick import DECAYS, TEST_MASSES, Kick, patterns, shape

#: A slower kick has nothing above this many cycles in its decay time.
_CYCLES = 50.0
#: Seconds. One of these decays matches any kick to 95%.
_TRIED_DECAYS = np.geomspace(15, 6000, 10)
#: In decay times: how long before it shows in the data a kick may begin.
_TRIED_LEADS = (0.0, 0.3)
#: The limits of a climb's coordinates, and the seconds that TDI's delays add to a kick's duration.
_LIMITS, _TDI_DELAYS = np.array([[-3, np.log(DECAYS[0]), 0], [3, np.log(DECAYS[1]), 1]]), 60.0
#: An exact climb takes its derivatives over the first of these, and steps of at most the second. It
#: ends after so many steps, or when one gains less than this in the squared SNR.
_DIFFERENCE, _LONGEST_STEP, _MOST_STEPS, _SETTLED = 2e-3, 0.5, 12, 0.5


class KickLikelihood:
    """The data about a time, for kicks to each test mass.

    Gaps are not allowed for. So a kick that is subtracted already is put back by this model, not
    the exact one, and their differences cancel near it.
    """

    def __init__(
        self, whitener: Whitener, whitened: Whitened, time: float, restored: Kick | None = None
    ) -> None:
        w, stretch = whitener, Stretch.about(whitener, time)
        self._origin, self._period, self._main_top = stretch.origin, stretch.period, w.top
        self._f = f = stretch.f
        self._data = stretch.spectrum(whitened)
        unwhitened = patterns(w.instrument, min(max(time, w.t0), w.end), f)
        self._patterns: Complexes = stretch.whitened(unwhitened)
        if restored is not None:
            own = shape(f, restored.time - self._origin, restored.rise, restored.decay)
            self._data += restored.velocity * own * self._pattern(restored.test_mass)

    def _pattern(self, test_mass: int) -> Complexes:
        return self._patterns[TEST_MASSES.index(test_mass)]

    def loudest(self, begin: float, end: float) -> Kick:
        """Return the best kick of a coarse grid that begins within a range, in the main band."""
        kept = slice(int(self._main_top * self._period))
        f, own = self._f[kept], self._patterns[..., kept]
        products, power = (self._data[:, kept] * own.conj()).sum(1), (np.abs(own) ** 2).sum(1)
        shapes = shape(f, 0.0, _TRIED_DECAYS[:, None], _TRIED_DECAYS[:, None])
        sizes = np.sqrt(power @ np.abs(shapes.T) ** 2)[..., None]
        n = fft.fast_length(4 * f.size)
        spectra = np.pad(products[:, None] * shapes.conj() / sizes, ((0, 0), (0, 0), (1, 0)))
        times = self._origin + self._period / n * np.arange(n)
        first, last = np.clip(np.searchsorted(times, [begin, end]), 0, n - 1)
        snr = fft.irfft(spectra.astype(np.complex64), n)[..., first : last + 1] * (n / 2)
        mass, index, lag = np.unravel_index(np.abs(snr).argmax(), snr.shape)
        best, decay = float(snr[mass, index, lag]), float(_TRIED_DECAYS[index])
        velocity = best / float(sizes[mass, index, 0])
        return Kick(float(times[first + lag]), decay, decay, TEST_MASSES[mass], velocity, abs(best))

    def peak(self, start: Kick) -> Kick:
        """Return the best kick near another. The two masses of one arm are hard to tell apart."""
        fits = [self._climbed(start, mass) for mass in _masses_of_arm(start)]
        return max(fits, key=lambda kick: kick.snr)

    def _climbed(self, start: Kick, test_mass: int) -> Kick:
        kept = self._f < _CYCLES / start.decay
        f, pattern = self._f[kept], self._pattern(test_mass)[:, kept]
        size = np.linalg.norm(pattern, axis=0) + 1e-300
        data = (self._data[:, kept] * pattern.conj()).sum(axis=0) / size

        def fitted(point: Floats) -> tuple[Kick, Complexes]:
            kick = _kick_at(point, replace(start, test_mass=test_mass))
            template = size * shape(f, kick.time - self._origin, kick.rise, kick.decay)
            norm = float(np.linalg.norm(template))
            snr = float(np.vdot(template, data).real) / norm
            return replace(kick, velocity=snr / norm, snr=abs(snr)), data - snr / norm * template

        fit = least_squares(
            lambda point: fitted(point)[1].view(float), _point_of(start), bounds=_LIMITS,
            method="dogbox", ftol=0.02 / (2 * f.size), max_nfev=15,
        )  # fmt: skip
        return fitted(fit.x)[0]


def _masses_of_arm(kick: Kick) -> tuple[int, int]:
    """Return a kick's test mass, and the one that faces it."""
    return kick.test_mass, TEST_MASSES[TEST_MASSES.index(kick.test_mass) ^ 1]


def _point_of(kick: Kick) -> Floats:
    """A kick's own place in the coordinates of a climb that starts from it.

    They are a delay over its duration, ln(τ₁ + τ₂), and 4τ₁τ₂/(τ₁ + τ₂)². Δv is solved for.
    """
    total = kick.rise + kick.decay
    return np.clip([0, np.log(total), 4 * kick.rise * kick.decay / total**2], *_LIMITS)


def _kick_at(point: Floats, start: Kick) -> Kick:
    """The kick at a point of those coordinates, with the mass and the Δv of the start."""
    delay, log_total, equality = point.tolist()
    half, spread = math.exp(log_total) / 2, math.sqrt(1 - equality)
    time = start.time + delay * (start.rise + start.decay + _TDI_DELAYS)
    return replace(start, time=time, rise=half * (1 - spread), decay=half * (1 + spread))


def is_near_gap(whitener: Whitener, kick: Kick) -> bool:
    """Whether inpainting changes a kick, so that only `exact_peak` can fit it."""
    return bool(whitener.gaps_between(kick.span[0] - FILL_REACH / 2, kick.span[1] + FILL_REACH / 2))


def _matched_snr(data: Whitened, signal: Whitened) -> float:
    return data.dot(signal) / (signal.norm() + 1e-300)


def peak_beside_gap(whitener: Whitener, data: Whitened, start: Kick, moment: float) -> Kick:
    """Return the best kick to a start's arm, for a glitch that sets in at about a moment.

    A gap within a kick makes it look far slower to the fit that ignores gaps. So the decays are
    tried again on exact signals, from that moment and from the end of a gap just before it.
    """

    def snr_of(kick: Kick) -> float:
        return abs(_matched_snr(data, whitener.whole_signal(kick)))

    def best_from(time: float) -> Kick:
        tried = (
            replace(start, time=time - lead * decay, rise=decay, decay=decay)
            for decay in _TRIED_DECAYS.tolist()
            for lead in _TRIED_LEADS
        )
        return max(tried, key=snr_of)

    ends = [end for _, end in whitener.gaps_between(moment - FILL_REACH / 2, moment)]
    starts = [start, *map(best_from, [moment, *ends[-1:]])]
    fits = [exact_peak(whitener, data, kick) for kick in starts]
    best = max(fits, key=lambda kick: kick.snr)
    facing = exact_peak(whitener, data, replace(best, test_mass=_masses_of_arm(best)[1]))
    return max(best, facing, key=lambda kick: kick.snr)


def exact_peak(whitener: Whitener, data: Whitened, start: Kick) -> Kick:
    """Return the best kick near another, to the same mass, by Gauss-Newton on exact signals."""

    def signal(point: Floats) -> Whitened:
        return whitener.whole_signal(_kick_at(point, start)).with_precision(float)

    snr_of = partial(_matched_snr, data)
    h = signal(point := _point_of(start))
    for _ in range(_MOST_STEPS):
        differences = _DIFFERENCE * np.where(point + _DIFFERENCE > _LIMITS[1], -1, 1)
        basis = [h, *(signal(point + step) - h for step in np.diag(differences))]
        gram = np.array([[a.dot(b) for a in basis] for b in basis])
        products = np.array([data.dot(a) for a in basis])
        if not gram[0, 0] > 0:
            break
        sizes = np.linalg.lstsq(gram, products)[0]
        if not 0 <= point[2] + differences[2] * sizes[3] / sizes[0] <= 1:  # held at that limit
            sizes = np.append(np.linalg.lstsq(gram[:3, :3], products[:3])[0], 0)
        step = differences * sizes[1:] / sizes[0]
        step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
        before = snr_of(h) ** 2
        for share in 1, 1 / 3:
            if (
                snr_of(tried := signal(moved := np.clip(point + share * step, *_LIMITS))) ** 2
                > before
            ):
                point, h = moved, tried
                break
        if snr_of(h) ** 2 < before + _SETTLED:
            break
    velocity = start.velocity * snr_of(h) / (h.norm() + 1e-300)
    return replace(_kick_at(point, start), velocity=velocity, snr=abs(snr_of(h)))
