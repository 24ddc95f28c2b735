"""The peaks from which a source's chains start, and the references that make them exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.errors import InputError
from spinmbh.fitting.correction import Reference
from spinmbh.fitting.density import Density, References
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.modes import distinct_but_for_copies
from spinmbh.fitting.prior_coordinates import OFFSETS
from spinmbh.fitting.priors import UNCONSTRAINED, widened
from spinmbh.mcmc.mixture import Mixture
from spinmbh.mcmc.start import Start, first_inverse_temperature, first_walkers
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, size_of

#: Peaks this far below the best in ln L are left out, and so are any beyond this number.
_MARGIN, _MOST_PEAKS = 12.0, 24
#: The mirror images of this many modes are climbed as well, for this many steps.
_MIRRORED, _ITERATIONS = 3, 15
#: Where the fast templates' error is more than negligible, a peak whose bearing is this far from
#: every reference's gets its own.
_NEGLIGIBLE, _FAR, _MOST_REFERENCES = 0.1, 0.4, 12
#: What another mode loses in ln L to the best one's distortions, for each unit of SNR and size.
_FOREIGN = 0.2
#: In ln L: more than noise can add to a fit by going beyond the prior.
_NOTABLE_SHORTFALL = 10.0
#: Chains take long to fill the prior from the peaks of a faint pre-merger source. So this share of
#: its walkers begins all over it, each the best of so many draws.
_SPREAD_SHARE, _DRAWS = 0.75, 16
#: Those are chosen by the posterior to this power, so that they are spread too widely if anything.
_SPREAD_POWER = 0.3


def fills_prior(snr: float, time_left: float) -> bool:
    """Whether a source is faint and still to merge, so that no few references describe it.

    Its chains leave the waveform's error out. The distortions are those of a reference, and would
    stand in for the signal of any point that lies near that one on the sky.
    """
    return time_left > 0 and snr < UNCONSTRAINED


@dataclass(frozen=True, eq=False)
class OneSource:
    """An excerpt with its source put back, and the heterodyne about that source.

    Far from their reference, the fast templates' ln L may be out by `fast_error`. `error_size` is
    that of the waveform's error.
    """

    excerpt: Excerpt
    heterodyne: Heterodyne
    snr: float
    fast_error: float
    error_size: float = 0.0

    def reference(self, source: Source) -> dict[str, Floats]:
        """Return what makes the fast templates exact near a source."""
        data, signal, heterodyne = self.excerpt.data(), self.excerpt.signal(source), self.heterodyne
        summary = heterodyne.whole(data - signal, source).summary
        template = heterodyne.template(heterodyne.nodes, source)
        offset = data.log_likelihood(signal) - template @ (summary - template / 2)
        states, amplitudes = heterodyne.states_of(source)
        arrays = {"states": states, "amplitudes": amplitudes, "summaries": summary[None]}
        return {**arrays, "offsets": np.array([offset])}

    def references(self, made: Mapping[str, Floats]) -> References:
        """Return the `References` of what `reference` gave, joined end to end."""
        heterodyne = self.heterodyne
        likelihoods = list(map(heterodyne.nodes.with_summary, made["summaries"]))
        if self.error_size:
            templates = zip(likelihoods, made["states"], made["amplitudes"], strict=True)
            likelihoods = [
                self._about(*each).likelihood_to_climb(self.error_size) for each in templates
            ]
        places = heterodyne.bearings(made["states"])
        return References(heterodyne.bearings, places, tuple(likelihoods), made["offsets"])

    def _about(self, plain: Any, row: Floats, amplitude: complex) -> Reference:
        return Reference(plain, self.heterodyne.coordinates, row, amplitude, self.error_size)

    def excess(
        self, references: References, states: Floats, amplitudes: Complexes, sources: list[Source]
    ) -> Floats:
        """Return the full response's ln L less the fast templates', at some states' `sources`.

        Under the waveform's error, each has its best correction, which distorts its reference.
        """
        data, nodes, excess = self.excerpt.data(), self.heterodyne.nodes, []
        rows = zip(references.nearest(states), nodes.templates(states, amplitudes), strict=True)
        for (index, template), source in zip(rows, sources, strict=True):
            signal, likelihood = self.excerpt.signal(source), references.likelihoods[index]
            if self.error_size:
                carrier, correction = likelihood.corrected_reference(template)
                signal += self.excerpt.signal(carrier) - self.excerpt.signal(carrier.plain)
                likelihood, template = likelihood.plain, template + correction
            fast = template @ (likelihood.summary - template / 2) + references.offsets[index]
            excess.append(data.log_likelihood(signal) - fast)
        return np.array(excess)

    def survey(self, modes: Sequence[Source], steps: int = _ITERATIONS) -> dict[str, Floats]:
        """Return the "peaks" near some modes and their mirror images, and their references.

        The "shortfall" is the ln L that the prior's limits on spins and mass ratio cost the best.
        """
        heterodyne, coordinates = self.heterodyne, self.heterodyne.coordinates
        optimiser, margin = Optimiser(coordinates), _MARGIN + self.fast_error
        made = [self.reference(modes[0])]
        (whole,) = self.references(made[0]).likelihoods
        # The best solution's distortions suit its mirror images and other modes less well.
        margin += _FOREIGN * size_of(modes[0]) * self.snr
        held = np.vstack([heterodyne.states_of(source)[0] for source in modes])
        states = heterodyne.released(whole, held)
        unbounded = whole.fit(states).log_l.max()
        states = coordinates.within_prior(states)
        states = np.vstack([states, *coordinates.images(states[:_MIRRORED])])
        states, log_l = optimiser.climb(whole, states, steps, 0.1, reach=margin)
        shortfall = np.array(unbounded - log_l.max())
        states = states[
            distinct_but_for_copies(coordinates, whole, states, log_l, _MOST_PEAKS, margin)
        ]
        for row in states if self.fast_error > _NEGLIGIBLE or self.error_size else ():
            places = heterodyne.bearings(np.vstack([each["states"] for each in made]))
            apart = np.linalg.norm(heterodyne.bearings(row[None]) - places, axis=1).min()
            if apart > _FAR and len(made) < _MOST_REFERENCES:
                made.append(self.reference(self._source_near(optimiser, whole, row, steps)))
        arrays = {name: np.concatenate([each[name] for each in made]) for name in made[0]}
        states = heterodyne.first_peaks(whole, states, self.snr)
        references = self.references(arrays)
        peaks = _best_peaks(references, optimiser, states, steps)
        if self.error_size:  # each reference is dear to keep
            used = np.unique(references.nearest(peaks))
            arrays = {name: values[used] for name, values in arrays.items()}
        return {"peaks": peaks, "shortfall": shortfall, **arrays}

    def _source_near(self, optimiser: Optimiser, whole: Any, row: Floats, steps: int) -> Source:
        if not self.error_size:
            return whole.source_of(self.heterodyne.held(optimiser, whole, row, steps))
        reference = self._about(whole.plain, row, whole.fit(row[None]).amplitude[0])
        return reference.corrected(self.error_size)[0]

    def start(
        self, survey: Mapping[str, Floats], prior: Prior, walkers: int, rng: np.random.Generator
    ) -> Start:
        """Begin on the peaks of a survey, widening the prior if none comes near it."""
        peaks, inverse_temperature = survey["peaks"], first_inverse_temperature(self.snr)
        references = self.references(survey)
        coordinates: Any = self.heterodyne.prior_coordinates(prior, peaks, self.snr, references)
        scales = [coordinates.scale_at(references, peak, inverse_temperature) for peak in peaks]
        weights = np.full(len(peaks), 1 / len(peaks))
        mixture = Mixture(weights, coordinates.means_of(peaks), np.array(scales), coordinates.turn)
        notes = []
        if (shortfall := float(survey["shortfall"])) > _NOTABLE_SHORTFALL:
            notes = [f"the prior excludes the best solution, at a cost of {shortfall:.0f} in ln L"]
        for own, warnings in (prior, ()), widened(prior, coordinates.bounded_values(peaks[:1])):
            density = Density(replace(coordinates, prior=own), references)
            if len(first := first_walkers(density, mixture, walkers, rng)):
                start = Start(density, mixture, first, inverse_temperature, (*notes, *warnings))
                time_left = self.heterodyne.track.end - self.excerpt.whitener.end
                return _spread(start, rng) if fills_prior(self.snr, time_left) else start
        raise InputError(f"the prior leaves no room for the source of SNR {self.snr:.1f}")


def _best_peaks(references: References, optimiser: Optimiser, states: Floats, steps: int) -> Floats:
    """The peaks that are close to the best, each climbed on its own reference; the best first."""
    nearest, log_l = references.nearest(states), np.empty(len(states))
    for index in np.unique(nearest):
        own, likelihood = nearest == index, references.likelihoods[index]
        states[own], log_l[own] = optimiser.climb(likelihood, states[own], steps, reach=_MARGIN)
    log_l += references.offsets[nearest]
    best = np.argsort(-log_l, kind="stable")[:_MOST_PEAKS]
    return states[best[log_l[best] > log_l.max() - _MARGIN]]


def _spread(start: Start, rng: np.random.Generator) -> Start:
    """The start with most walkers spread along the track, and a component that covers those."""
    mixture, count = start.mixture, int(_SPREAD_SHARE * len(start.walkers))
    points = start.density.coordinates.drawn_on_track(rng, _DRAWS * count)
    # The offsets scatter twice as far as the best peak allows when all else is held.
    curvature = np.linalg.inv(mixture.scales[0])[np.ix_(OFFSETS, OFFSETS)]
    points[:, OFFSETS] = rng.multivariate_normal([0, 0], 4 * np.linalg.inv(curvature), len(points))
    scores = _SPREAD_POWER * start.density(points) + rng.gumbel(size=len(points))
    if np.isfinite(scores).sum() < count:
        return start
    spread = points[np.argsort(-scores, kind="stable")[:count]]
    mixture = Mixture(
        np.append((1 - _SPREAD_SHARE) * mixture.weights, _SPREAD_SHARE),
        np.vstack([mixture.means, spread.mean(axis=0)]),
        np.concatenate([mixture.scales, np.cov(spread.T)[None]]),
        mixture.turn,
    )
    return replace(start, mixture=mixture, walkers=np.vstack([start.walkers[:-count], spread]))
