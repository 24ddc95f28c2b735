"""The posterior of a binary with a merger.

A named model's templates are too slow for chains. So its stand-in is sampled, on the named model's
residual plus the stand-in's own fit to the named signal. The samples are then shifted by the two
fits' difference, and reweighted by the named model.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from spinmbh._types import Floats, Integers
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.residual import Residual
from spinmbh.errors import InputError
from spinmbh.families.named.family import NamedFamily, stand_in_for
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.prior_coordinates import PHASE, PHI, wrapped
from spinmbh.fitting.density import Density
from spinmbh.fitting.families import family_named, finder_of
from spinmbh.fitting.first_chains import OneSource
from spinmbh.mcmc.estimates import Estimates
from spinmbh.mcmc.start import Start
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source
from spinmbh.model.waveform import model_named
from spinmbh.parallel.journal import Record
from spinmbh.posterior.summary import CHECKED
from spinmbh.search.result import Detection

#: Enough to fill the kernels' batches, and to hold a mode of a few percent.
WALKERS = 256


class MergerSampling:
    """The steps about one source's chains. The residual has every source subtracted."""

    def __init__(self, residual: Residual, prior: Prior, detection: Detection) -> None:
        self._residual, self._prior, self._best = residual, prior, detection.best
        self._family = family_named(self._best.source.waveform)
        standard = model_named(self._family.name).at_default_reference
        self._modes = [standard(mode.source) for mode in detection.modes]

    @cached_property
    def _excerpt(self) -> Excerpt:
        source = self._best.source
        return self._residual.excerpt(
            self._family.track_of(self._residual.whitener, source), source
        )

    @cached_property
    def _sampled(self) -> OneSource:
        """The IMRPhenomT source that the chains see."""
        excerpt, source, snr = self._excerpt, self._modes[0], self._best.snr
        family, w = finder_of(self._family), excerpt.whitener
        if isinstance(self._family, NamedFamily):
            fit = stand_in_for(self._family, w, self._prior, source, excerpt.signal(source))
            source, excerpt = fit.source, Excerpt(w, excerpt.series, fit.source, fit.signal)
        return OneSource(excerpt, family, family.about_source(w, self._prior, source, snr), snr)

    def survey(self) -> Record:
        """Return the peaks and the references; see `OneSource.survey`."""
        own = self._sampled
        if not isinstance(self._family, NamedFamily):
            return own.survey(self._modes)
        assert own.excerpt.restored is not None
        return own.survey([own.excerpt.restored, *self._mapped_modes()])

    def start(self, survey: Record, rng: np.random.Generator) -> Start:
        """Return where the chains begin."""
        return self._sampled.start(survey, self._prior, WALKERS, rng)

    def finish(
        self, survey: Record, density: Density, estimates: Estimates, seed: list[int]
    ) -> Record:
        """Return the record that `posterior_of` takes."""
        rng, own = np.random.default_rng(seed), self._sampled
        points = np.concatenate(estimates.chain[estimates.kept])
        labels, record = estimates.labels[estimates.kept].ravel(), dict[str, Floats]()
        chosen: Integers = rng.permutation(len(points))
        if isinstance(self._family, NamedFamily):
            own, sampled = self._named, density(points)
            density = replace(density, references=own.references(**own.reference(self._modes[0])))
            points = self._shifted(points, density)
            log_weights = (
                np.concatenate([density(part) for part in np.array_split(points, 64)]) - sampled
            )
            chosen, record = _resampled(log_weights, labels, estimates.mode_errors.size, rng)
        points = density.coordinates.turn.at_random(points[chosen], rng)
        allowed, states, _ = density.coordinates.placed(points)
        amplitudes = np.concatenate(
            [density.amplitudes(part, rng) for part in np.array_split(states, 64) if len(part)]
        )
        # Half a turn about the line of sight gives the same amplitude.
        parameters = own.heterodyne.nodes.parameters_of(
            states, amplitudes, rng.random(len(states)) < 0.5
        )
        full = [
            own.log_likelihood(Source.from_array(row, own.family.name))
            for row in parameters[:CHECKED]
        ]
        fast = density.references.log_likelihood(states[:CHECKED], amplitudes[:CHECKED])
        return {
            "parameters": parameters,
            "labels": labels[chosen][allowed],
            "excess": full - fast,
            **record,
        }

    @cached_property
    def _named(self) -> OneSource:
        """The named model's source, with states that are read as the stand-in's are."""
        assert isinstance(self._family, NamedFamily)
        w, snr, track = self._excerpt.whitener, self._best.snr, self._sampled.heterodyne.track
        heterodyne = self._family.about_known_track(w, self._prior, track, snr)
        return OneSource(self._excerpt, self._family, heterodyne, snr)

    def _mapped_modes(self) -> list[Source]:
        """The other modes as the stand-in's, shifted as the best one is."""
        own, named = self._sampled, self._named.heterodyne
        assert own.excerpt.restored is not None
        states, amplitudes = map(
            np.concatenate, zip(*map(named.states_of, self._modes), strict=True)
        )
        shift = own.heterodyne.states_of(own.excerpt.restored)[0] - states[0]
        states[:, [state.ARRIVAL, state.PHASE]] += shift[:, [state.ARRIVAL, state.PHASE]]
        rows = own.heterodyne.nodes.parameters_of(states, amplitudes)[1:]
        return [Source.from_array(row, own.family.name) for row in rows]

    def _shifted(self, points: Floats, density: Density) -> Floats:
        """The stand-in's points, moved by as much as the named model's best solution lies apart."""
        fit = self._sampled.excerpt.restored
        assert fit is not None
        named, stand_in = (
            density.coordinates.points(each.heterodyne.states_of(source)[0])
            for each, source in ((self._named, self._modes[0]), (self._sampled, fit))
        )
        shifted = points + named - stand_in
        shifted[:, [PHI, PHASE]] = wrapped(shifted[:, [PHI, PHASE]])
        return shifted


def _resampled(
    log_weights: Floats, labels: Integers, modes: int, rng: np.random.Generator
) -> tuple[Integers, dict[str, Floats]]:
    """Draws by weight, with each mode's gain in ln evidence and the share that they are worth."""
    if not np.isfinite(log_weights).any():
        raise InputError("no sample survives the reweighting, since all leave the prior")
    weights = np.exp(log_weights - logsumexp(log_weights))
    counts = np.bincount(labels, minlength=modes)
    shares = np.bincount(labels, weights * weights.size, modes) / np.maximum(counts, 1)
    gains = (
        np.log(np.where(counts, shares, 1) + 1e-300) + logsumexp(log_weights) - np.log(weights.size)
    )
    record = {"log_gains": gains, "surviving": np.array(1 / (weights.size * weights @ weights))}
    return rng.choice(weights.size, weights.size, p=weights), record
