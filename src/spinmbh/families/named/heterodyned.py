"""The likelihood of a named model near one reference waveform; see likelihood/fast.py.

Such a model gives only its two spectra, with no harmonics apart. So the summary data are the bins
of each octave's Fourier series (octaves.py), and LISA is taken where it is when the
reference's dominant harmonic passes each frequency. The higher harmonics pass earlier, but LISA
hardly turns while they are loud.

A state is that of the IMRPhenomT model which is its proxy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.fft

from spinmbh._types import Booleans, Complexes, Floats
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.errors import InputError, MissingModelError
from spinmbh.families.named.octaves import NewtonianChirp, Octave, octaves_of
from spinmbh.families.named.strain import (
    SIDEBANDS,
    has_sidebands,
    merger_delays,
    phase_lead,
    roughness,
    spectra,
)
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.reduction import Detail, s_at, time_at
from spinmbh.families.phenomt.state import Model
from spinmbh.families.phenomt.tones import rough_about, spacecraft_at, tone_rows
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.likelihood.fast import FastLikelihood, best_amplitudes
from spinmbh.model.filters import smooth_step
from spinmbh.model.source import DEFAULT_REFERENCE, Source
from spinmbh.model.vectors import sky_axes

if TYPE_CHECKING:
    from spinmbh.families.named.waveform import Waveform

#: Cycles of margin at either end of an octave's series. The data fade in over the outer third.
_RINGING = 6.0
#: With their margins, series for this m hold the higher harmonics where those are loud. The first
#: is for a colony's stages, and the second for the whole signal.
_TOP_HARMONIC = (2.2, 3.0)


@dataclass(frozen=True, eq=False)
class NamedLikelihood(FastLikelihood):
    """The bins about a reference waveform, and the summary data that templates should match.

    Attributes
    ----------
    waveform, model
        The named model, and how states are read.
    octaves, kept
        Their series, and which of their bins, end to end, are used.
    frequencies, times, starts
        For each bin that is used: its frequency, when the reference passes that, and when its
        series begins. Times count from the model's origin.
    centres, spacecraft, tones
        LISA's centre about the model's place, the spacecraft about that, and the `tone_rows`.
    """

    waveform: Waveform
    model: Model
    octaves: list[Octave]
    kept: Booleans
    frequencies: Floats
    times: Floats
    starts: Floats
    centres: Floats
    spacecraft: Floats
    tones: Complexes
    summary: Floats

    @property
    def has_merger(self) -> bool:
        return bool(self.times[-1] >= 0)

    @property
    def roughness(self) -> float:
        return roughness(self.waveform)

    @cached_property
    def _geometry(self) -> tuple[Floats, Floats, Complexes, Complexes]:
        """The arms' directions, the spacecraft's phases, each arm's delay, and the links' weights.

        Their last axis is the bins.
        """
        arms = self.spacecraft - np.roll(self.spacecraft, -1, axis=1)
        arms /= np.linalg.norm(arms, axis=2, keepdims=True)
        phases = 2 * np.pi * self.frequencies * (self.spacecraft + self.centres[:, None]).T
        delays, weights = np.hsplit(self.tones, [3])
        weights = weights * np.exp(2j * np.pi * self.frequencies * self.starts)[:, None]
        parts = arms.T, phases, delays.T, weights.reshape(-1, 2, 3, 2).T
        return tuple(map(np.ascontiguousarray, parts))  # type: ignore[return-value]

    def _response(self, latitude: float, longitude: float) -> Complexes:
        """Whitened A and E for a unit h₊ and h× that arrive at time zero, shape (2, 2, bins)."""
        arms, phases, delays, weights = self._geometry
        axes = sky_axes(np.array(latitude), np.array(longitude))
        u, v, along = np.tensordot(axes, arms, 1)
        there = (here := np.exp(1j * np.tensordot(axes[2], phases, 1)))[[1, 2, 0]]
        inward = (delays * there - here) * (1 / (1 + along + 1e-15))
        outward = (delays * here - there) * (1 / (1 - along + 1e-15))
        links = weights[0] * inward[:, None] + weights[1] * outward[:, None]
        return np.array([(links * p[:, None]).sum(axis=0) for p in (u * u - v * v, 2 * u * v)])

    def _spectra(self, row: Floats) -> Complexes:
        try:
            return spectra(self.waveform, self.octaves, row, DEFAULT_REFERENCE, self.kept)
        except MissingModelError:
            raise
        except InputError:  # a step has left the model's range
            return np.zeros((2, self.frequencies.size), complex)

    def quadratures(self, states: Floats) -> Complexes:
        """Return the templates of the amplitudes 1 and i, shape (n, 2, bins, 2)."""
        standard, factors = self._named(states)
        standard[:, [state.ARRIVAL, state.LATITUDE, state.LONGITUDE]] = 0
        # A Jacobian's steps share their sky or their binary.
        response = cache(self._response)
        binary = cache(lambda row: self._spectra(np.frombuffer(row)))
        delay = cache(lambda time: np.exp(-2j * np.pi * time * self.frequencies))
        both = np.empty((len(states), 2, self.frequencies.size, 2), complex)
        for out, row, own, factor in zip(both, states, standard, factors, strict=True):
            p, q = binary(own.tobytes()) * delay(row[state.ARRIVAL])
            plus, cross = factor.real * p + factor.imag * q, factor.real * q - factor.imag * p
            to_plus, to_cross = response(row[state.LATITUDE], row[state.LONGITUDE])
            out[0] = (to_plus * plus + to_cross * cross).T
            out[1] = (to_plus * cross - to_cross * plus).T
        return both

    def products(self, states: Floats, **outputs: Floats) -> Floats:
        both = self.quadratures(states).view(float).reshape(len(states), 2, self.summary.size)
        if "quadratures" in outputs:
            outputs["quadratures"][:] = both
        return self._products_of(both, outputs.get("residuals"))

    def _named(self, states: Floats) -> tuple[Floats, Complexes]:
        """The states at the reference with the named model's own phase, and amplitudes' factors."""
        standard, factors = self.model.standard(states)
        standard[:, state.PHASE] += phase_lead(self.waveform, standard)
        return standard, factors

    def states_of(self, parameters: Floats) -> tuple[Floats, Complexes]:
        standard, amplitudes = state.from_parameters(parameters)
        standard[:, state.PHASE] -= phase_lead(self.waveform, standard)
        standard[:, state.ARRIVAL] += merger_delays(self.waveform, standard, DEFAULT_REFERENCE)
        states, factors = self.model.adopt(standard)
        return states, amplitudes * factors

    def parameters_of(
        self, states: Floats, amplitudes: Complexes, turned: Booleans | bool = False
    ) -> Floats:
        """Undo `states_of`; see `state.to_parameters`."""
        standard, factors = self._named(states)
        standard[:, state.ARRIVAL] -= merger_delays(self.waveform, standard, DEFAULT_REFERENCE)
        return state.to_parameters(standard, amplitudes * factors, turned)

    def source_of(self, row: Floats) -> Source:
        (parameters,) = self.parameters_of(row[None], self.fit(row[None]).amplitude)
        return Source.from_array(parameters, self.waveform.name)

    def with_reference_of(self, source: Source | None) -> NamedLikelihood:
        if source is not None and not source.has_default_reference:
            raise InputError(f"near needs {source.waveform} at its default reference, M·f = 0.008")
        return self

    def adopt(self, states: Floats) -> Floats:
        return self.model.adopt(states)[0]

    def exported(self, states: Floats) -> Floats:
        return self.model.standard(states)[0]

    def with_summary(self, summary: Floats) -> NamedLikelihood:
        return replace(self, summary=summary)

    def since(self, time: float) -> NamedLikelihood:
        """Whole octaves are left out, and never the last."""
        sizes = np.cumsum([octave.bins.size for octave in self.octaves])
        ends = np.cumsum(self.kept)[sizes - 1]
        is_over = (self.times[ends - 1] < time - self.model.origin) & (ends < ends[-1])
        if not (count := int(is_over.sum())):
            return self
        part = self._with_bins(np.arange(self.frequencies.size) >= ends[count - 1])
        return replace(part, octaves=self.octaves[count:], kept=self.kept[sizes[count - 1] :])

    def above(self, frequency: float) -> NamedLikelihood:
        """Return the part of the likelihood from a frequency up."""
        return self._with_bins(self.frequencies >= frequency)

    def _with_bins(self, chosen: Booleans) -> NamedLikelihood:
        kept = self.kept.copy()
        kept[self.kept] = chosen
        names = ("frequencies", "times", "starts", "centres", "spacecraft", "tones")
        parts = {name: getattr(self, name)[chosen] for name in names}
        return replace(
            self, kept=kept, summary=self.summary.reshape(-1, 4)[chosen].ravel(), **parts
        )

    def frequency_with(self, share: float) -> float:
        """Return that above which the data have a share of their power beyond the noise's."""
        falling = np.argsort(-self.frequencies)
        power = np.sum(self.summary.reshape(-1, 4) ** 2 - 1, axis=1)[falling]
        gathered = np.maximum.accumulate(np.cumsum(power))
        return float(self.frequencies[falling][np.argmax(gathered >= share * gathered[-1])])

    def at_best_times(self, states: Floats, lags: Floats) -> tuple[Floats, Floats]:
        """Return each state later by the best of some seconds, and its F-statistic there."""
        both, data = self.quadratures(states), self.summary.view(complex).reshape(-1, 2)
        products = np.einsum("nqfc,fc->nqf", both.conj(), data)
        matches = (products @ np.exp(2j * np.pi * np.outer(self.frequencies, lags))).real
        grams = np.einsum("nqfc,nrfc->nqr", both.conj(), both).real.reshape(-1, 4)[:, [0, 1, 3]]
        rows = np.column_stack([matches.mT.reshape(-1, 2), np.repeat(grams, lags.size, axis=0)])
        log_l, moved = best_amplitudes(rows).log_l.reshape(len(states), -1), states.copy()
        moved[:, state.ARRIVAL] += lags[log_l.argmax(axis=1)]
        return moved, log_l.max(axis=1)


class NamedReduction:
    """A map from whitened data to the summary data of a `NamedLikelihood`."""

    def __init__(
        self, waveform: Waveform, whitener: Whitener, model: Model, track: PhenomTrack,
        detail: Detail,
    ) -> None:  # fmt: skip
        self._whitener, self._arrival = whitener, track.arrival
        w, (t, power) = whitener, whitener.power_along(track)
        reach = time_at(track, s_at(track, w.end_for(track)) + detail.reach)
        first = max(float(np.interp(detail.negligible, np.cumsum(power), t)), float(reach))
        lowest = max(float(track.frequency(first)), w.band[0])
        top_harmonic = _TOP_HARMONIC[detail.reach == np.inf] if waveform.higher_harmonics else 2
        chirp = NewtonianChirp(track.mass, track.eta)
        highest = max(min(w.bands[-1].top, detail.top), 2 * lowest)
        spread = SIDEBANDS * track.mass * track.asymmetry**2 * has_sidebands(waveform)
        octaves = map(
            self._on_samples, octaves_of(chirp, lowest, highest, top_harmonic, _RINGING, spread)
        )

        knots = track.times_between(w.t0 - chirp.left(lowest / 2), track.arrival, 400)
        rising = np.maximum.accumulate(track.frequency(knots))
        self._octaves, self._kept, self._weights, parts = [], [], [], []
        for octave in octaves:
            f = octave.frequencies
            times = np.interp(f, rising, knots, right=track.arrival)
            window = np.interp((times - w.t0) / w.dt, np.arange(w.n), w.window, 0, 0)
            if not (kept := (window > 0) & (octave.share > 1e-6)).any():
                continue
            f, times, rough = f[kept], times[kept], rough_about(w, f[kept], 2 / octave.period)
            weights = np.sqrt(2 * octave.share[kept] / octave.period) / rough
            self._octaves.append(octave)
            self._kept.append(kept)
            self._weights.append(weights)
            start = np.full(f.size, octave.start + track.arrival - model.origin)
            parts.append([f, times, start, window[kept] * weights * rough**2 / 2])
        if not parts:
            raise InputError("the source has no signal in these data")
        f, times, starts, weights = np.hstack(parts)
        centres, spacecraft = spacecraft_at(w.instrument.orbit, times)
        tones = tone_rows(w, times, f, spacecraft, weights).view(complex)
        #: The bins, with summary data of zeros.
        self.likelihood = NamedLikelihood(
            waveform, model, self._octaves, np.concatenate(self._kept), f, times - model.origin,
            starts, centres - model.place, spacecraft, tones, np.zeros(4 * f.size),
        )  # fmt: skip

    def _on_samples(self, octave: Octave) -> Octave:
        """The same octave, with its series on whole samples of every band, and about the data."""
        w, step = self._whitener, self._whitener.bands[0].dt
        margin = _RINGING / octave.low
        start = max(self._arrival + octave.start, w.t0 - margin)
        end = min(self._arrival + octave.start + octave.period, w.end + margin)
        start = w.t0 + step * ((start - w.t0) // step)
        period = step * scipy.fft.next_fast_len(max(int((end - start) / step), 0) + 1, real=True)
        return replace(octave, start=start - self._arrival, period=period)

    def __call__(self, data: Whitened) -> Floats:
        """Return the summary of whitened data."""
        sums = [np.zeros((octave.bins.size, 2), complex) for octave in self._octaves]
        for index, band in enumerate(self._whitener.bands):
            heard = [
                (octave, total, round((self._arrival + octave.start - band.t0) / band.dt))
                for octave, total in zip(self._octaves, sums, strict=True)
                if octave.high > band.bottom and octave.frequencies[0] < band.top
            ]
            if not heard:
                continue
            begin = min(first for _, _, first in heard)
            end = max(first + round(octave.period / band.dt) for octave, _, first in heard)
            series = band.for_smooth_templates(data, index, begin, end) * np.sqrt(band.dt)
            for octave, total, first in heard:
                n = round(octave.period / band.dt)
                cycles = np.minimum(np.arange(n), n - np.arange(n)) * band.dt * octave.low
                held = series[:, first - begin :][:, :n] * smooth_step(3 * cycles / _RINGING)
                bins = octave.bins[octave.frequencies < band.top].astype(int)
                total[: bins.size] += scipy.fft.rfft(held).T[bins]
        parts = zip(sums, self._kept, self._weights, strict=True)
        return (
            np.vstack([s[kept] * weights[:, None] for s, kept, weights in parts])
            .view(float)
            .ravel()
        )
