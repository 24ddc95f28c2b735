"""The peaks from which a merger's chains start, and the references that make them exact."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.errors import InputError
from spinmbh.families.phenomt.prior_coordinates import (
    DIMENSIONS,
    OFFSETS,
    PriorCoordinates,
    bearings,
)
from spinmbh.fitting.density import Density, References
from spinmbh.fitting.family import Family, Heterodyne
from spinmbh.fitting.levenberg_marquardt import Climber
from spinmbh.fitting.modes import distinct_modes
from spinmbh.fitting.priors import core_for, widened
from spinmbh.likelihood.fast import best_amplitudes
from spinmbh.mcmc.mixture import Mixture
from spinmbh.mcmc.start import Start, first_inverse_temperature, first_walkers, scale_of
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, as_parameters

#: Peaks this far below the best in ln L are left out, and so are any beyond this number.
_MARGIN, _MOST_PEAKS = 12.0, 24
#: The mirror images of this many modes are climbed as well, for this many steps.
_MIRRORED, _ITERATIONS = 3, 15
#: Where the fast templates' error is more than negligible, a peak whose bearing is this far from
#: every reference's gets its own.
_NEGLIGIBLE, _FAR, _MOST_REFERENCES = 0.1, 0.4, 12
_DIFFERENCE = 1e-7
#: An inspiral below this SNR leaves most of the prior open, which chains take long to fill from its
#: peaks. So this share of the walkers begins all over it, each the best of so many draws.
_UNCONSTRAINED, _SPREAD_SHARE, _DRAWS = 25.0, 0.75, 16
#: Those are chosen by the posterior to this power, so that they are spread too widely if anything.
_SPREAD_POWER = 0.3


@dataclass(frozen=True, eq=False)
class OneSource:
    """An excerpt with its source put back, and the heterodyne about that source."""

    excerpt: Excerpt
    family: Family
    heterodyne: Heterodyne
    snr: float

    def log_likelihood(self, source: Source) -> float:
        """Return ln L against noise alone, by the full response."""
        return self.excerpt.data().log_likelihood(self.excerpt.signal(source))

    def reference(self, source: Source) -> dict[str, Floats]:
        """Return the bearing, summary and offset that make the fast templates exact there."""
        data, signal = self.excerpt.data(), self.excerpt.signal(source)
        whole = self.heterodyne.whole(data - signal, source)
        states, amplitudes = self.heterodyne.states_of(source)
        offsets = data.log_likelihood(signal) - whole.log_likelihood(states, amplitudes)
        return {"places": bearings(states), "summaries": whole.summary[None], "offsets": offsets}

    def references(self, places: Floats, summaries: Floats, offsets: Floats) -> References:
        """Return the `References` of what `reference` gave, joined end to end."""
        likelihoods = tuple(map(self.heterodyne.nodes.with_summary, summaries))
        return References(bearings, places, likelihoods, offsets)

    def survey(self, modes: Sequence[Source], steps: int = _ITERATIONS) -> dict[str, Floats]:
        """Return the "peaks" near some modes and their mirror images, and their references."""
        coordinates, climber = self.heterodyne.coordinates, Climber(self.heterodyne.coordinates)
        made, error = [self.reference(modes[0])], self.family.fast_error * self.snr**2
        whole, margin = self.references(**made[0]).likelihoods[0], _MARGIN + error
        states = whole.states_of(np.vstack([as_parameters(source) for source in modes]))[0]
        states = coordinates.moved(states, np.zeros((len(states), 1, coordinates.scales.size)))[
            :, 0
        ]
        states = np.vstack([states, *coordinates.images(states[:_MIRRORED])])
        quality = whole.fit(states).quality
        if steps:
            states, quality = climber.climb(whole, states, steps, 0.1, reach=margin)
        states = states[distinct_modes(coordinates, whole, states, quality, _MOST_PEAKS, margin)]
        for row in states if error > _NEGLIGIBLE else ():
            apart = min(np.linalg.norm(bearings(row[None]) - each["places"]) for each in made)
            if apart > _FAR and len(made) < _MOST_REFERENCES:
                made.append(self.reference(whole.source_of(row)))
        arrays = {name: np.concatenate([each[name] for each in made]) for name in made[0]}
        references = self.references(**arrays)
        for index, likelihood in enumerate(references.likelihoods[1:], 1):
            if (own := references.nearest(states) == index).any():
                states[own] = climber.climb(likelihood, states[own], steps, 0.1, reach=margin)[0]
        products, offsets = references.products(states)
        quality = best_amplitudes(products).quality + offsets
        order = np.argsort(-quality, kind="stable")
        return {"peaks": states[order[quality[order] > quality.max() - _MARGIN]], **arrays}

    def start(
        self, survey: Mapping[str, Floats], prior: Prior, walkers: int, rng: np.random.Generator
    ) -> Start:
        """Begin on the peaks of a survey, widening the prior if none comes near it."""
        peaks, inverse_temperature = survey["peaks"], first_inverse_temperature(self.snr)
        references = self.references(survey["places"], survey["summaries"], survey["offsets"])
        coordinates = PriorCoordinates.about(self.heterodyne.coordinates, prior, peaks)
        # One peak says little of the ridge of a source so faint that it fills much of the prior.
        if self.snr > _UNCONSTRAINED:
            linear = replace(coordinates, core=0.0)
            covariance = _scale_at(linear, references, peaks[0], 1.0)
            coordinates = coordinates.straightened(linear.points(peaks[:1])[0], covariance)
        coordinates = replace(coordinates, core=core_for(self.snr))
        means = coordinates.points(peaks)
        scales = [_scale_at(coordinates, references, peak, inverse_temperature) for peak in peaks]
        weights = np.full(len(means), 1 / len(means))
        mixture = Mixture(weights, means, np.array(scales), coordinates.turn)
        for own, warnings in (prior, ()), widened(prior, coordinates.bounded_values(peaks[:1])):
            density = Density(replace(coordinates, prior=own), references)
            if len(first := first_walkers(density, mixture, walkers, rng)):
                start = Start(density, mixture, first, inverse_temperature, warnings)
                is_late = self.heterodyne.track.end > self.excerpt.whitener.end
                return _spread(start, rng) if is_late and self.snr < _UNCONSTRAINED else start
        raise InputError(f"the prior leaves no room for the source of SNR {self.snr:.1f}")


def _scale_at(
    coordinates: PriorCoordinates, references: References, peak: Floats, inverse_temperature: float
) -> Floats:
    """The covariance about a peak's state, by the Fisher matrix."""
    points = coordinates.points(peak[None]) + _DIFFERENCE * np.eye(DIMENSIONS + 1, DIMENSIONS)
    likelihood = references.likelihoods[references.nearest(peak[None])[0]]
    residuals = likelihood.residuals(coordinates.states(points))
    return scale_of((residuals[:-1] - residuals[-1]) / _DIFFERENCE, inverse_temperature)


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
