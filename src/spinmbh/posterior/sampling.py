"""The steps before and after one source's chains.

A slow model has no distortions of its own. So if its source has a correction, its proxy is sampled
in its place, on the slow model's residual plus the proxy's own fit to the slow signal. The samples
are then shifted by the two fits' difference.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.families.conventions import as_modelled
from spinmbh.fitting.density import Density, References
from spinmbh.fitting.first_chains import OneSource, fills_prior
from spinmbh.fitting.prior_coordinates import ANGLE, PHI, wrapped
from spinmbh.mcmc.estimates import Estimates
from spinmbh.mcmc.start import Start
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.parallel.journal import Record
from spinmbh.posterior import mimicry
from spinmbh.posterior.summary import CHECKED
from spinmbh.search.result import Detection

#: The samples' templates are made in this many batches, which bounds their memory.
_BATCHES = 64
_OF_MASSES = ("ChirpMass", "SymmetricMassRatio")


class Sampling:
    """One source, in a residual that has every source subtracted."""

    def __init__(self, residual: Residual, prior: Prior, detection: Detection) -> None:
        self._residual, self.prior, self._best = residual, prior, detection.best
        self._family = family = family_named(self._best.source.waveform)
        self._modes = [family.at_default_reference(mode.source) for mode in detection.modes]
        time_left = self._best.source.coalescence_time - residual.whitener.end
        #: Whether the chains leave out a correction that the source has.
        self._is_made_plain = bool(self._best.widening) and fills_prior(self._best.snr, time_left)
        if self._is_made_plain:
            self._modes = [source.plain for source in self._modes]
        self._proxy = family.proxy if self._modes[0].correction else None
        #: The family whose templates the chains use.
        self.walked = family.finder if self._proxy else family

    @cached_property
    def _excerpt(self) -> Excerpt:
        source, w = self._best.source, self._residual.whitener
        excerpt = self._residual.excerpt(self._family.track_of(w, source), source)
        if not self._is_made_plain:
            return excerpt
        plain = excerpt.signal(source.plain)
        return Excerpt(w, excerpt.data() - plain, source.plain, plain)

    @cached_property
    def sampled(self) -> OneSource:
        """The source as the chains see it."""
        excerpt, source, w = self._excerpt, self._modes[0], self._excerpt.whitener
        if proxy := self._proxy:
            source = proxy.carrier_of(source)
            excerpt = Excerpt(w, excerpt.series, source, excerpt.signal(source))
        return self.walked.one_source(excerpt, self.prior, source, self._best.snr)

    @cached_property
    def _reported(self) -> OneSource:
        """The source by its own model, with states that are read as the chains' are."""
        own, w = self.sampled, self._excerpt.whitener
        if not (proxy := self._proxy):
            return own
        heterodyne = proxy.slow_heterodyne(w, self.prior, own.heterodyne.track, own.snr)
        return replace(own, excerpt=self._excerpt, heterodyne=heterodyne)

    def survey(self) -> Record:
        """Return the peaks and the references; see `OneSource.survey`."""
        own, modes = self.sampled, self._modes
        if (proxy := self._proxy) and (fit := own.excerpt.restored):
            modes = proxy.as_fast(modes, self._reported.heterodyne, fit, own.heterodyne)
        return own.survey(modes)

    def start(self, survey: Record, rng: np.random.Generator) -> Start:
        """Return where the chains begin."""
        return self.sampled.start(survey, self.prior, self.walked.walkers, rng)

    def finish(self, density: Density, estimates: Estimates, seed: list[int]) -> Record:
        """Return the record that `posterior_of` takes."""
        rng, own, coordinates = np.random.default_rng(seed), self.sampled, density.coordinates
        points = np.concatenate(estimates.chain[estimates.kept])
        labels, record = estimates.labels[estimates.kept].ravel(), dict[str, Floats]()
        chosen = rng.permutation(len(points))
        points = coordinates.turn.at_random(points[chosen], rng)
        allowed, states, _ = coordinates.placed(points)
        batches = (part for part in np.array_split(states, _BATCHES) if len(part))
        amplitudes = np.concatenate([density.amplitudes(part, rng) for part in batches])
        parameters, is_kept = coordinates.samples(own.heterodyne.nodes, states, amplitudes, rng)
        record["log_l"] = _log_l(density.references, states, amplitudes)[is_kept]
        checked = np.flatnonzero(is_kept)[:CHECKED]
        sources = [Source.from_array(row, self.walked.name) for row in parameters[checked]]
        excess = own.excess(density.references, states[checked], amplitudes[checked], sources)
        if self._proxy:
            parameters = self._as_slow(points[allowed], amplitudes, density, rng)
        parameters, labels = parameters[is_kept], labels[chosen][allowed][is_kept]
        if own.error_size or self._is_made_plain:
            factors = self._mimicry()
            parameters = mimicry.widened(parameters, labels, factors, coordinates.prior, rng)
            record["spread"] = np.hypot(1, factors[0])
        parameters = as_modelled(parameters, self._family.name)
        return {"parameters": parameters, "labels": labels, "excess": excess, **record}

    def log_likelihood(self, parameters: Floats) -> Floats:
        """Return ln L at rows of parameters, for a stored posterior that lacks it."""
        if self._family.proxy:
            own = replace(self._reported, error_size=0.0)
            references = own.references(own.reference(self._modes[0].plain))
        else:
            own = self.sampled
            references = own.references(self.survey())
        return _log_l(references, *own.heterodyne.nodes.states_of(parameters))

    def _as_slow(
        self, points: Floats, amplitudes: Complexes, density: Density, rng: np.random.Generator
    ) -> Floats:
        """The slow model's parameters for the proxy's points."""
        slow, coordinates = self._reported.heterodyne, density.coordinates
        states = slow.coordinates.within_prior(coordinates.states(self._shifted(points, density)))
        amplitudes = amplitudes * slow.states_of(self._modes[0])[1] / self._fast_best[1]
        return coordinates.samples(slow.nodes, states, amplitudes, rng)[0]

    def _mimicry(self) -> tuple[float, float]:
        """The family's factors, in units of the chains' own widths, which hold the noise's too.

        What the linear corrections add is among those widths, or else among the factors.
        """
        of_binary, of_all = self._family.mimicry(self._best.source)
        widening = max(self._best.widening.get(name, 1.0) for name in _OF_MASSES)
        added = (widening**2 - 1) / (1 + of_binary**2)
        if self._is_made_plain:
            return max(widening**2 - 1, 0) ** 0.5, max(added, 0) ** 0.5 * of_all
        share = float(np.sqrt(added / (1 + added)))
        return share * of_binary, share * of_all

    @property
    def _fast_best(self) -> tuple[Floats, Complexes | Floats]:
        fit = self.sampled.excerpt.restored
        assert fit is not None
        return self.sampled.heterodyne.states_of(fit)

    def _shifted(self, points: Floats, density: Density) -> Floats:
        """The proxy's points, moved by as much as the slow model's best solution lies apart."""
        slow = density.coordinates.points(self._reported.heterodyne.states_of(self._modes[0])[0])
        fast = density.coordinates.points(self._fast_best[0])
        shifted = points + slow - fast
        shifted[:, [PHI, ANGLE]] = wrapped(shifted[:, [PHI, ANGLE]])
        return shifted


def _log_l(references: References, states: Floats, amplitudes: Complexes) -> Floats:
    batches = (part for part in np.array_split(np.arange(len(states)), _BATCHES) if part.size)
    return np.concatenate([references.log_likelihood(states[i], amplitudes[i]) for i in batches])
