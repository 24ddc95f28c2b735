"""The public likelihood, which joins a family's exact and fast ones."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from numbers import Real
from typing import Any, Literal, cast, overload

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from spinmbh._types import Floats
from spinmbh.data.preparation import checked_band
from spinmbh.data.tdi import TDIData
from spinmbh.data.tone import Tone
from spinmbh.errors import InputError, check_kind
from spinmbh.families.base import family_named
from spinmbh.families.mldc.wide_band import WideBandLikelihood
from spinmbh.families.named.waveform import Waveform
from spinmbh.fitting.likelihood import NearLikelihood, Sources, as_waveform, evaluated
from spinmbh.forecasts import Forecast
from spinmbh.likelihood.exact import ExactLikelihood
from spinmbh.likelihood.waveform_error import SIZES
from spinmbh.model.source import MLDC, Source
from spinmbh.model.waveform import name_of
from spinmbh.search.replay import without_sources
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import CHOICES, Settings
from spinmbh.search.weighing import as_weighed
from spinmbh.spelling import spelled

_NOISES = (*CHOICES["noise"], "fixed")


class Likelihood:
    """The Gaussian likelihood of A and E, which holds anywhere in the prior.

    The methods take a `Source`, its `to_mldc` entry or 15 parameters, and return a float. Or they
    take a list of those or an array of shape (n, 15), ordered as `Source.to_array`, and return
    shape (n,). With a merger, an array's directions and phase hold at M·f = 0.008. The object
    pickles, and may be shared by threads. A source's `correction` is ignored. An eccentric
    waveform also takes 17 parameters, which end with the eccentricity and the anomaly.

    Parameters
    ----------
    data
        What `spinmbh.read` returns. It must know its instrument.
    waveform
        Any that `Settings` takes but "auto". "mldc" has the long-wavelength response. The others
        have the full one, which is slow; `near` gives a fast likelihood.
    band
        The lowest and highest frequency in Hz. By default it follows the waveform.
    noise
        "model" weighs the data as a search does: by the instrument's spectrum if that fits, and
        otherwise by the one that they show. "estimate" always measures it. To measure that, or
        the Galaxy's modulation, in 60 days or less, the loud sources are fitted first. This takes
        much of a search's time.
        "fixed" keeps the instrument's spectrum whatever the data hold.
    workers
        Threads over a batch of templates.

    Examples
    --------
    >>> like = spinmbh.Likelihood(data, waveform="IMRPhenomTPHM")                 # doctest: +SKIP
    >>> like.near(source).log_likelihood(np.tile(source.to_array(), (256, 1)))    # doctest: +SKIP
    """

    def __init__(
        self,
        data: TDIData,
        *,
        waveform: str | Waveform = MLDC,
        band: Sequence[float] | None = None,
        noise: Literal["model", "estimate", "fixed"] = "model",
        workers: int = 1,
    ) -> None:
        check_kind(data, TDIData, "Likelihood needs the TDIData that read returns")
        self._workers = _checked_workers(workers)
        self._family = family = family_named(name_of(waveform))
        band = family.band if band is None else band
        if (how := spelled(noise, _NOISES)) not in _NOISES:
            raise InputError(f"noise must be {' or '.join(_NOISES)}, not {noise!r:.40}")
        swing, tones = None, tuple[Tone, ...]()
        if how != "fixed":
            settings = Settings(band=checked_band(band), noise=how)
            instrument, swing, tones = as_weighed(data, family, settings, self._workers)
            data = replace(data, instrument=instrument)
        with _thread_pools().limit(limits=self._workers):
            self._whole, warnings = family.whole_likelihood(data, band, self._workers, swing, tones)
        for line in warnings:
            logging.getLogger("spinmbh").warning("%s: %s", data.name, line)

    @classmethod
    def of_search(
        cls, data: TDIData, result: SearchResult, source: int | None = None, *, workers: int = 1
    ) -> Likelihood:
        """Return the very likelihood of a finished search, with its glitches removed.

        It has that search's waveform, band and noise, and the full response.

        Parameters
        ----------
        data, result
            The data, and what `spinmbh.search` found in them.
        source
            An index into `result.sources`. All other sources are then subtracted, so that this
            one's ln L is its `quality`, unless it has a correction. By default all are left in.
        workers
            Threads over a batch of templates.
        """
        check_kind(data, TDIData, "Likelihood needs the TDIData that read returns")
        check_kind(result, SearchResult, "of_search needs the result of a search")
        sources, likelihood = result.sources, cls.__new__(cls)
        if source is not None:
            if not (isinstance(source, int | np.integer) and 0 <= source < len(sources)):
                raise InputError(f"source must be the index of one of {len(sources)} source(s)")
            sources = [sources[source]]
        likelihood._workers = workers = _checked_workers(workers)
        eccentric = (each.waveform for each in sources if each.eccentricity)
        waveform = next(eccentric, result.settings.for_sources(sources).waveform)
        likelihood._family = family_named(waveform)
        with _thread_pools().limit(limits=workers):
            residual = without_sources(data, result)
            residual.carry_lines()
            for each in sources:
                residual.exchange(each, None)
        name = likelihood._family.name
        likelihood._whole = ExactLikelihood(residual.whitener, residual.series, name, workers)
        return likelihood

    def _one(self, source: Sources) -> Source:
        if isinstance(source, Mapping):
            source = Source.from_mldc(source)
        if isinstance(source, Source):
            return as_waveform(source, self._family.name)
        return Source.from_array(cast(ArrayLike, source), self._family.name)

    def _of_the_paper(self, what: str) -> WideBandLikelihood:
        if not isinstance(self._whole, WideBandLikelihood):
            other = "a search's likelihood" if self._family.name == MLDC else self._family.name
            raise InputError(f"{what} needs the waveform {MLDC} in Likelihood(data), not {other}")
        return self._whole

    @overload
    def log_likelihood(self, sources: Source) -> float: ...
    @overload
    def log_likelihood(self, sources: Sources) -> Any: ...
    def log_likelihood(self, sources: Sources) -> Any:
        """Return ⟨s,h⟩ − ⟨h,h⟩/2."""
        return evaluated(self._of_rows, sources, self._family.name)

    def _of_rows(self, sources: Source | Floats) -> Floats:
        sh, hh = self._whole.products(sources)
        return sh - hh / 2

    def near(self, source: Sources, *, waveform_error: float = 0.0) -> NearLikelihood:
        """Return the fast likelihood that the search uses, heterodyned about a source.

        It has the full response, and holds over the source's peak. With a `waveform_error`, an
        error of that size is integrated out: 1 is usual between published families, and a search
        gives each source's as `source.correction.size`. That needs an IMRPhenomT model.
        """
        check_kind(waveform_error, Real, "waveform_error must be a number")
        if not 0 <= waveform_error <= SIZES[-1]:
            raise InputError(f"waveform_error must be from 0 to {SIZES[-1]:g}")
        if waveform_error and (self._family.proxy or not self._family.has_error):
            raise InputError(f"waveform_error needs an IMRPhenomT model, not {self._family.name}")
        source, whitener = self._one(source), self._whole.whitener
        data, signal = self._whole.whitened(), whitener.whole_signal(source)
        if not (snr := signal.norm()) > 0:
            raise InputError("the source has no signal in these data")
        with _thread_pools().limit(limits=self._workers):
            heterodyne = self._family.about_source(whitener, self._family.prior, source, snr)
            fast = heterodyne.whole(data - signal, source)
        offset = data.log_likelihood(signal) - fast.log_likelihood(*heterodyne.states_of(source))[0]
        if waveform_error:
            fast = heterodyne.reference(fast, source).likelihood(float(waveform_error))
        return NearLikelihood(fast, float(offset), source.waveform)

    def snr(self, sources: Sources) -> Any:
        """Return √⟨h,h⟩ against the noise's mean spectrum; 0 where there is no signal."""
        return evaluated(self._whole.snr, sources, self._family.name)

    def f_statistic(self, sources: Sources, *, cut: float | None = None) -> Any:
        """Return ln L at the best distance and phase, or with a merger, distance and polarisation.

        For a signal that ends smoothly this is (⟨s,h₁⟩² + ⟨s,h₂⟩²) / 2⟨h₁,h₁⟩. With `cut`, which
        needs the waveform "mldc", only frequencies below that many Hz count.
        """
        check_kind(cut, Real | None, "cut must be a frequency")
        whole = self._whole if cut is None else self._of_the_paper("a cut").below(cut)
        return evaluated(whole.f_statistic, sources, self._family.name)

    def a_statistic(self, sources: Sources, *, cut: float) -> Any:
        """Return the geometric mean of the F-statistics with and without the cut."""
        return (self.f_statistic(sources, cut=cut) * self.f_statistic(sources)) ** 0.5

    def cut_frequency(self, source: Sources, *, min_snr: float = 20.0) -> float:
        """Return a cut before the taper, raised until the cut template's SNR is `min_snr`."""
        return self._of_the_paper("a cut").cut_frequency(self._one(source), min_snr)

    def maximize(self, source: Sources, *, within: float = 0.0) -> Source:
        """Return the source at the two amplitudes of `f_statistic`.

        If `within` is positive, the time of coalescence moves too, by up to that many seconds.
        That needs the waveform "mldc".
        """
        check_kind(within, Real, "within must be a number of seconds")
        if isinstance(self._whole, ExactLikelihood) and not within > 0:
            return self._whole.maximize(self._one(source))
        return self._of_the_paper("maximising over time").maximize(self._one(source), within)

    def fisher(self, source: Sources) -> Floats:
        """Return the Fisher matrix over the 15 parameters, or an eccentric source's 17.

        It is good to a few percent, but singular where an angle means nothing, as for aligned or
        zero spins. `forecast` gives the errors for any source.
        """
        with _thread_pools().limit(limits=self._workers):
            if isinstance(self._whole, WideBandLikelihood):
                return self._whole.fisher(self._one(source))
            return self._family.fisher(self._whole.whitener, self._one(source))

    def forecast(self, source: Sources) -> Forecast:
        """Return a source's SNR and errors, with these data's noise and gaps."""
        with _thread_pools().limit(limits=self._workers):
            return Forecast.of(self._whole.whitener, self._one(source))


def _checked_workers(workers: int) -> int:
    if not isinstance(workers, int | np.integer) or workers < 1:
        raise InputError(f"workers must be a whole number from 1 up, not {workers!r}")
    return int(workers)


@cache
def _thread_pools() -> ThreadpoolController:
    """BLAS's, which take milliseconds to find."""
    return ThreadpoolController()
