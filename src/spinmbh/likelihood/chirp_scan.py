"""Correlation with the chirps of binaries that merge after the data end.

Such a signal gathers its SNR over months, while LISA turns. Whatever its direction and
orientation, though, it is some constant tensor times a chirp, but for the precession. So the data
are weighted by the five components of LISA's own tensor, and each series is correlated with the
chirp over all times of coalescence. Their squares add up to an F-statistic.
"""

from dataclasses import astuple, dataclass
from itertools import pairwise

import numpy as np

from spinmbh._core import scan as kernel
from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener
from spinmbh.model import fft
from spinmbh.model.chirp import Chirp
from spinmbh.model.constants import DAY, SOLAR_MASS, YEAR
from spinmbh.model.filters import PASSBAND
from spinmbh.model.geometry import Constellation
from spinmbh.model.prior import Prior
from spinmbh.model.track import phase_spread

#: The *lead* is the time from the data's end to coalescence. One zone spans this ratio of leads,
#: down to the shortest, below which the merger scan sees the source.
_ZONE_RATIO, _SHORTEST_LEAD = 2.5, DAY / 8
#: A zone uses this many times its longest lead of data. Some 95% of the squared SNR is there.
_LOOK_BACK = 6.0
#: Masses within this ratio share an amplitude, and their phases are linear in a mass term. Wider
#: groups would save little, and strain both approximations.
_GROUP_RATIO = 1.08
#: Neighbouring templates differ by this RMS phase, in radians. A source midway then loses 12% of
#: its squared SNR.
_SPACING = 0.7
#: A zone is scanned in this many tasks, which take its groups of masses in turn. That keeps a few
#: cores equally busy, and each task short enough for Ctrl-C.
ZONE_PARTS = 16
#: The correlation is cut down to the lags that matter once for so many templates, and that many at
#: once fit the processor's cache.
_FAMILY, _BATCH = 48, 8
#: The tensor is tabulated in so many steps, or in the second number for each turn of a triangle
#: that turns in days.
_STEPS, _STEPS_A_TURN = 64, 28
#: Tensor components weaker than this share of the strongest add more noise than signal.
_WEAKEST = 0.06
#: Each component beyond two raises the noise's largest scores by about this much.
_COST_OF_A_COMPONENT = 4.0
#: A chirp must reach this multiple of the band's lower edge. On the edge itself its power changes
#: too steeply with the lead to be normalised.
_ABOVE_EDGE = 1.5
#: So it does on the upper edge, and a chirp must begin below this share of that.
_BELOW_EDGE = 0.8
#: Over a few months, a change of mass ratio or spin is nearly a change of mass and time.
_ETA, _BETA = 0.21, 0.0


@dataclass(frozen=True, eq=False)
class Zone:
    """The data for a range of leads, weighted by LISA's tensor.

    Attributes
    ----------
    leads, masses
        The ranges to scan, in seconds.
    start, end, period
        Where the transforms start, where the data end, and the transforms' period.
    spectra
        Shape (5, bins).
    times, tensors, duty
        On a coarse grid: A's and E's five components, and the window's mean square.
    gains
        A table of frequencies and the whitening gain there.
    lowest, highest
        The band's edges.
    """

    leads: tuple[float, float]
    masses: tuple[float, float]
    start: float
    end: float
    period: float
    spectra: Complexes
    times: Floats
    tensors: Floats
    duty: Floats
    gains: Floats
    lowest: float
    highest: float

    def gain(self, f: Floats) -> Floats:
        """Return the whitening gain."""
        return np.interp(f, self.gains[0], self.gains[1])


def _components(tensors: Floats) -> Floats:
    """Orthonormal components of symmetric, traceless tensors."""
    xx, yy, zz = (tensors[..., i, i] for i in range(3))
    mixed = [np.sqrt(2) * tensors[..., i, j] for i, j in ((0, 1), (0, 2), (1, 2))]
    return np.stack([(xx - yy) / np.sqrt(2), (2 * zz - xx - yy) / np.sqrt(6), *mixed], axis=-1)


def lead_ranges(whitener: Whitener, prior: Prior) -> list[tuple[float, float]]:
    """Return the zones' ranges of lead, longest first."""
    first, last = np.subtract(prior.times(whitener.t0, whitener.end), whitener.end)
    first = max(first, _SHORTEST_LEAD)
    if last <= first:
        return []
    edges = np.geomspace(first, last, int(np.log(last / first) / np.log(_ZONE_RATIO)) + 2)
    return list(pairwise(edges.tolist()))[::-1]


def make_zone(
    whitener: Whitener, whitened: Floats, prior: Prior, leads: tuple[float, float],
    shortest: float = 4 * DAY,
) -> Zone:  # fmt: skip
    """Prepare the data for a range of leads, counted from the end of the series given.

    It looks back for at least the `shortest` time.
    """
    w, masses = whitener, np.multiply(prior.chirp_masses(), (0.98, 1.02)) * _ETA**-0.6 * SOLAR_MASS
    size, end = whitened.shape[1], w.t0 + (whitened.shape[1] - 1) * w.dt
    first = max(0, size - int(max(_LOOK_BACK * leads[1], shortest) / w.dt))
    n = fft.fast_length(size - first + 1.2 * (leads[1] - leads[0]) / w.dt)
    start, period = w.t0 + first * w.dt, n * w.dt
    top = min(1.1 * float(Chirp(masses[0], _ETA, _BETA, leads[0]).frequency(0.0)), w.top)
    slow = min(fft.fast_length(top * period / PASSBAND), n)
    series = fft.irfft(fft.rfft(whitened[:, first:], n), slow)

    # The steps shorten towards the end, and the first is twice the mean.
    steps = max(_STEPS, int(_STEPS_A_TURN * w.instrument.orbit.turns_a_year * (end - start) / YEAR))
    before_end = np.linspace(1, 0, steps + 1) ** 2 * (size - first)
    edges = np.unique(np.round(size - before_end).astype(int))
    times = w.t0 + w.dt * (edges[1:] + edges[:-1]) / 2
    tensors = _components(Constellation.at(w.instrument.orbit, times).tensors())
    t = start + period / slow * np.arange(slow)
    weighted = [
        sum(series[c] * np.interp(t, times, tensors[:, c, k]) for c in range(2)) for k in range(5)
    ]
    spectra = fft.rfft(np.array(weighted), slow) * np.sqrt(2 / n)
    duty = np.diff(w.exposure[edges]) * w.dt
    f = np.geomspace(w.band[0] / 2, w.top, 2000)
    return Zone(
        leads, tuple(masses), start, end, period, spectra.astype(np.complex64), times, tensors,
        duty, np.array([f, w.gain(f)]), *w.band,
    )  # fmt: skip


def scan(zone: Zone, part: int, parts: int = ZONE_PARTS) -> dict[str, Floats]:
    """Return "rows" of the best chirp's fields and its score, for a part's groups of masses."""
    count = int(np.log(zone.masses[1] / zone.masses[0]) / np.log(_GROUP_RATIO)) + 1
    edges = np.geomspace(*zone.masses, count + 1)
    groups = np.column_stack([edges[:-1], edges[1:]])[part::parts]
    return {"rows": np.array([row for masses in groups for row in _scan_group(zone, masses)])}


def _scan_group(zone: Zone, masses: Floats) -> list[tuple[float, ...]]:
    """The best chirp for a narrow range of masses, if any is in the band."""
    mass = float(np.sqrt(masses.prod()))
    track = Chirp(mass, _ETA, _BETA, 0.0)
    if track.frequency(-zone.leads[1]) < _ABOVE_EDGE * zone.lowest:
        return []
    if track.frequency(zone.start - zone.end - zone.leads[1]) > _BELOW_EDGE * zone.highest:
        return []
    # The chirp's spectrum by stationary phase, with time counted from coalescence.
    latest = max(zone.leads[0], -float(track.time_at(3.0)))
    t = -np.geomspace(max(zone.leads[1] + zone.end - zone.start, 2 * latest), latest, 2000)
    f = track.frequency(t)
    bins = np.arange(
        int(f[0] * zone.period) + 1, min(int(f[-1] * zone.period), zone.spectra.shape[1])
    )
    if bins.size < 2:
        return []
    frequency = bins / zone.period
    when = -np.exp(np.interp(np.log(frequency), np.log(f), np.log(-t)))
    chirp_rate = np.interp(frequency, f, np.gradient(f, t))
    size = track.amplitude(when) * zone.gain(frequency) / np.sqrt(chirp_rate)
    phase = track.phase(when) - 2 * np.pi * frequency * when

    # Each component's noise, from the chirp's power within the data at a few leads.
    leads = np.geomspace(*zone.leads, 5)
    t = zone.times - zone.end - leads[:, None]
    power = (track.amplitude(t) * zone.gain(track.frequency(t))) ** 2 * zone.duty
    strengths, axes = np.linalg.eigh(
        np.einsum("t,tck,tcm->km", power[2], zone.tensors, zone.tensors)
    )
    if not strengths[-1] > 0:
        return []
    axes = axes[:, strengths > _WEAKEST * strengths[-1]]
    grams = np.einsum("lt,tck,tcm->lkm", power, zone.tensors, zone.tensors)
    variances = np.einsum("ka,lkm,ma->al", axes, grams, axes) * zone.period

    # The phase's derivative by ln M is −2πft, and stepping in it is a fixed factor.
    slope = -2 * np.pi * frequency * when
    spread = phase_spread(
        2 * np.pi * track.frequency(t[-1]) * t[-1], track.frequency(t[-1]), power[-1] + 1e-300
    )
    count = int(np.log(masses[1] / masses[0]) * 1.03 * spread / _SPACING) + 1
    shifts = 1.03 * np.log(masses[1] / masses[0]) * ((np.arange(count) + 0.5) / count - 0.5)
    n = fft.fast_length(1.1 * bins.size + 32)
    lags = zone.leads[0] + zone.period / n * np.arange(
        int(np.ptp(zone.leads) * n / zone.period) + 2
    )
    unit = np.sqrt(variances.max())
    weights = np.array(
        [
            unit**2 / np.exp(np.interp(np.log(lags), np.log(leads), np.log(v + 1e-9 * unit**2)))
            for v in variances
        ],
        np.float32,
    )
    weights *= track.frequency(zone.start - zone.end - lags) < _BELOW_EDGE * zone.highest
    phase -= 2 * np.pi * frequency * (zone.end + zone.leads[0] - zone.start)
    series = axes.T.astype(np.float32) @ zone.spectra[:, bins[0] : bins[-1] + 1]
    series *= (size / unit).astype(np.float32)
    # A change of mass delays the early cycles by this many lags for each unit of the shift.
    delay = 5 / 3 * -when[0] * n / zone.period
    families = np.array_split(shifts, -(-count // _FAMILY))
    scores = np.vstack([_scores(series, phase, slope, own, n, delay, weights) for own in families])
    shift, lag = np.unravel_index(scores.argmax(), scores.shape)
    found = Chirp(
        mass * (1 - 5 / 3 * shifts[shift]) ** -0.6, _ETA, _BETA, zone.end + float(lags[lag])
    )
    return [(*astuple(found), float(scores[shift, lag]) - _COST_OF_A_COMPONENT * (len(series) - 2))]


def _phasors(phase: Floats) -> Complexes:
    """exp(−i phase) in single precision."""
    angle = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    phasors = np.empty(angle.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), -np.sin(angle)
    return phasors


def _scores(
    series: Complexes, phase: Floats, slope: Floats, shifts: Floats, n: int, delay: float,
    weights: Floats,
) -> Floats:  # fmt: skip
    """The weighted power of n-point correlations at their first lags, for each phase + shift·slope.

    Few of the n lags are wanted. So the middle template's correlation is cut down to those, with a
    margin for the `delay` of each shift, and the other templates are applied to that short piece.
    The shifts must be evenly spaced.
    """
    middle, lags = shifts.mean(), weights.shape[1]
    margin = int(1.1 * delay * np.ptp(shifts) / 2) + 8
    short = min(fft.fast_length(lags + 2 * margin), n)
    margin = min(margin, (short - lags) // 2)
    whole = fft.ifft(series * _phasors(phase + middle * slope), n) * np.float32(n)
    spectra = fft.fft(whole.take(np.arange(short) - margin, axis=1, mode="wrap"), short)
    slope = np.interp(np.arange(short) * n / short, np.arange(slope.size), slope)
    batch, step = min(_BATCH, shifts.size), np.ptp(shifts) / max(shifts.size - 1, 1)
    turns = _phasors(np.outer(shifts[:batch] - middle, slope))[:, None]
    to_next, weights = _phasors(batch * step * slope), weights / np.float32(short**2)
    inverse = fft.plan("ifft", (batch, *spectra.shape), np.complex64, short)
    scores = np.empty((shifts.size + batch, lags), np.float32)
    for first in range(0, shifts.size, batch):
        np.multiply(spectra, turns, out=inverse.input_array)
        inverse.execute()
        series = inverse.output_array.view(np.float32)
        kernel.weighted_power(series, margin, weights, scores[first : first + batch])
        turns *= to_next
    return scores[: shifts.size]
