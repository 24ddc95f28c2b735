"""The 2008 inspiral's likelihood anywhere in the prior, with the long-wavelength response."""

from __future__ import annotations

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.preparation import DEFAULT_BAND
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.errors import InputError
from spinmbh.families.mldc import state
from spinmbh.families.mldc.bands import BandedData
from spinmbh.families.mldc.constants import SOLAR_MASS
from spinmbh.families.mldc.correlation import best_shift
from spinmbh.families.mldc.heterodyne import nodes_of
from spinmbh.likelihood import fisher
from spinmbh.likelihood.fast import Fit, best_amplitudes
from spinmbh.model.chirp import frequency_at, last_frequency
from spinmbh.model.constants import DAY
from spinmbh.model.filters import smooth_step
from spinmbh.model.source import Source, as_parameters

#: A thread is worth starting for this many templates.
_TEMPLATES_A_THREAD = 16
#: Threads take at most this many templates at a time, so that they finish together.
_TEMPLATES_A_PART = 32
#: The paper cuts its templates where the separation is above 7M; this is our default, in M.
_CUT_SEPARATION = 10.0
#: The cut moves up by this factor at a time, until the cut template keeps enough SNR.
_CUT_STEP = 2**0.25
#: Each cut holds its own bands of the data, so only this many are kept.
_CUTS_KEPT = 4
#: The correlation is repeated until t_c moves by less than this many seconds, or this often.
_SETTLED, _MOST_CORRELATIONS = 0.1, 20


class WideBandLikelihood:
    """A template costs a few thousand nodes and no FFT. The arguments are `prepare`'s results."""

    def __init__(self, whitener: Whitener, series: Floats, workers: int = 1) -> None:
        self.__setstate__((whitener, series, workers))

    def __getstate__(self) -> tuple[Whitener, Floats, int]:
        return self.whitener, self._series, self._workers

    def __setstate__(self, saved: tuple[Whitener, Floats, int]) -> None:
        self.whitener, self._series, self._workers = saved
        self._banded: BandedData | None = None
        self._cuts: dict[float, WideBandLikelihood] = {}
        self._building = threading.Lock()

    @property
    def banded(self) -> BandedData:
        """The data in the kernel's form, which is built when it is first needed."""
        if self._banded is None:
            with self._building:
                self._banded = self._banded or BandedData(self.whitener, self._series)
        return self._banded

    def _products(self, states: Floats) -> Floats:
        """Rows of ⟨s,h⟩, ⟨s,h⟩ a quarter cycle on, and ⟨h,h⟩, at unit amplitude."""
        if not len(states):
            return np.zeros((3, 0))
        threads = min(self._workers, len(states) // _TEMPLATES_A_THREAD)
        if threads > 1:
            parts = max(8 * threads, -(-len(states) // _TEMPLATES_A_PART))
            with ThreadPoolExecutor(threads) as pool:  # never kept, so that a fork is safe
                products = self.banded.overlaps(states, pool, parts)
        else:
            products = self.banded.overlaps(states)
        audible = self._audible(states[:, state.MASS])
        s1, s2, hh = products.T * audible
        return np.array([s1, s2, np.maximum(hh * audible, 0)])

    def _audible(self, masses: Floats) -> Floats:
        """1, falling to 0 for total masses in seconds that end below 0.01 mHz and the band.

        All that such a template has in the band is the leakage of a huge, slow wave.
        """
        above = last_frequency(masses) / min(self.whitener.band[0], DEFAULT_BAND[0]) - 1
        return smooth_step(above) if above.min() < 1 else np.ones(len(above))

    def fit(self, states: Floats, *, may_stop: bool = True) -> Fit:
        """Return the F-statistic of states, and the complex amplitudes that attain it.

        An abrupt stop makes ⟨h,h⟩ depend on the phase, by 10% or more, and then three phases give
        the whole matrix of the two quadratures. Unless the signals `may_stop` in the data, one
        phase is enough: F = (⟨s,h₁⟩² + ⟨s,h₂⟩²) / 2⟨h₁,h₁⟩.
        """
        if not may_stop:
            s1, s2, hh = self._products(states)
            return best_amplitudes(np.column_stack([s1, s2, hh, np.zeros_like(hh), hh]))
        phases = np.vstack([states, *(state.turned(states, np.pi / k) for k in (4, 8))])
        s1, s2, (h11, h22, between) = self._products(phases).reshape(3, 3, -1)
        mean = (h11 + h22) / 2
        h12 = between - mean
        # A template that is little but its stop has one quadrature only: damp the other.
        ridge = np.maximum(np.hypot((h11 - h22) / 2, h12) - 0.999 * mean, 0)
        return best_amplitudes(np.column_stack([s1[0], s2[0], h11 + ridge, h12, h22 + ridge]))

    def products(self, sources: Source | Floats) -> Floats:
        """Return rows of ⟨s,h⟩ and ⟨h,h⟩."""
        states, amplitude = state.from_parameters(as_parameters(sources))
        return self._products(states)[::2] * [amplitude, amplitude**2]

    def snr(self, sources: Source | Floats) -> Floats:
        """Return √⟨h,h⟩."""
        return np.sqrt(self.products(sources)[1])

    def f_statistic(self, sources: Source | Floats) -> Floats:
        """Return ln L at the best distance and phase."""
        return self.fit(state.from_parameters(as_parameters(sources))[0]).log_l

    def whitened(self) -> Whitened:
        """Return the whitened data."""
        return Whitened(self.whitener(self._series))

    def cut_frequency(self, source: Source, min_snr: float) -> float:
        """Return a cut before the taper, raised until the cut template's SNR is `min_snr`."""
        mass, top = (source.mass1 + source.mass2) * SOLAR_MASS, self.whitener.band[1]
        cut = max(frequency_at(_CUT_SEPARATION, mass), 2 * self.whitener.band[0])
        while cut < top and 2 * self.below(cut).f_statistic(source)[0] < min_snr**2:
            cut *= _CUT_STEP
        return float(min(cut, top))

    def maximize(self, source: Source, within: float) -> Source:
        """Return the source at its best distance and phase, and time within so many seconds.

        The time comes from the correlation with the data, repeated because LISA moves meanwhile.
        """
        if within > 0:
            whitened, first = self.whitener(self._series), source.coalescence_time
            for _ in range(_MOST_CORRELATIONS):
                limits = first - source.coalescence_time + np.array([-within, within])
                lag, turn = best_shift(self.whitener, whitened, source, *limits)
                source = replace(
                    source,
                    coalescence_time=source.coalescence_time + lag,
                    coalescence_phase=(source.coalescence_phase + turn) % np.pi,
                )
                if abs(lag) < _SETTLED:
                    break
        states, amplitude = state.from_parameters(as_parameters(source))
        (factor,) = self.fit(states).amplitude / amplitude
        if factor == 0:
            return source
        return replace(
            source,
            distance=source.distance / abs(factor),
            coalescence_phase=(source.coalescence_phase + np.angle(factor) / 2) % np.pi,
        )

    def fisher(self, source: Source) -> Floats:
        """Return the Fisher matrix over the 15 parameters, shape (15, 15), to a few percent."""
        parameters = source.to_array()
        audible = self._audible(SOLAR_MASS * parameters[None, :2].sum(axis=1))[0]
        if source.coalescence_time < self.whitener.t0 - DAY or not audible:
            return np.zeros((15, 15))
        return audible**2 * fisher.matrix(nodes_of(self.whitener, source), parameters)

    def below(self, cut: float) -> WideBandLikelihood:
        """Return the likelihood of the frequencies below a cut in Hz."""
        w = self.whitener
        if cut >= w.band[1]:
            return self
        if not cut >= 2 * w.band[0]:
            raise InputError(f"the cut must be an octave or more above {w.band[0]:g} Hz, not {cut}")
        with self._building:
            below = self._cuts.pop(cut, None) or WideBandLikelihood(
                w.below(cut), self._series, self._workers
            )
            self._cuts = dict([*self._cuts.items(), (cut, below)][-_CUTS_KEPT:])
        return below
