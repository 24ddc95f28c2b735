"""The peaks from which a source's chains start, and the references that make them exact."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.whitened import Whitened
from spinmbh.errors import InputError
from spinmbh.fitting.correction import Reference
from spinmbh.fitting.density import Density, References
from spinmbh.fitting.heterodyne import Heterodyne
from spinmbh.fitting.levenberg_marquardt import Optimiser
from spinmbh.fitting.modes import distinct_but_for_copies
from spinmbh.fitting.prior_coordinates import OFFSETS
from spinmbh.fitting.priors import UNCONSTRAINED, widened
from spinmbh.fitting.rivals import corrected_modes
from spinmbh.mcmc.mixture import Mixture
from spinmbh.mcmc.start import Start, first_inverse_temperature, first_walkers
from spinmbh.model.prior import Prior
from spinmbh.model.source import Source, penalty_of

#: Peaks this far below the best in ln L are left out, and so are any beyond this number.
_MARGIN, _MOST_PEAKS = 12.0, 24
#: Two corrected fits differ in ln L by chance, since each stops short of its best correction and
#: the error's prior is rough. The variance of that is about this share of the correction's penalty.
_BY_CHANCE = 0.25
#: A peak is kept while the `doubt` leaves it this far below the best in ln of its odds.
_LEAST_ODDS = 5.0
#: The mirror images of this many modes are climbed as well, for this many steps.
_MIRRORED, _ITERATIONS = 3, 15
#: Where the fast templates' error is more than negligible, a peak whose bearing is this far from
#: every reference's gets its own.
_NEGLIGIBLE, _FAR, _MOST_REFERENCES = 0.1, 0.4, 12
#: In ln L: more than noise can add to a fit by going beyond the prior.
_NOTABLE_SHORTFALL = 10.0
#: Chains take long to fill the prior from the peaks of a faint pre-merger source. So this share of
#: its walkers begins all over it, each the best of so many draws.
_SPREAD_SHARE, _DRAWS = 0.75, 16
#: Those are chosen by the posterior to this power, so that they are spread too widely if anything.
_SPREAD_POWER = 0.3

#: The peaks' states, the highest ln L among them, and their references.
_Surveyed = tuple[Floats, float, list[dict[str, Floats]]]


def fills_prior(snr: float, time_left: float) -> bool:
    """Whether a source is faint and still to merge, so that no few references describe it.

    Its chains leave the waveform's error out. The distortions are those of a reference, and would
    stand in for the signal of any point that lies near that one on the sky.
    """
    return time_left > 0 and snr < UNCONSTRAINED


def doubt(source: Source | None) -> float:
    """Return the factor by which ln of the odds between two places on a source's sky is too large.

    The mean of a logistic function over a Gaussian error of variance σ² is that function of its
    argument over √(1 + πσ²/8).
    """
    return float(np.sqrt(1 + np.pi / 8 * _BY_CHANCE * max(penalty_of(source), 0)))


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

    @property
    def _doubt(self) -> float:
        return doubt(self.excerpt.restored) if self.error_size else 1.0

    @property
    def _margin(self) -> float:
        return max(_MARGIN, _LEAST_ODDS * self._doubt)

    def reference(self, source: Source) -> dict[str, Floats]:
        """Return what makes the fast templates exact near a source."""
        data, signal, heterodyne = self.excerpt.data(), self.excerpt.signal(source), self.heterodyne
        summary = heterodyne.whole(data - signal, source).summary
        template = heterodyne.template(heterodyne.nodes, source)
        offset = data.log_likelihood(signal) - template @ (summary - template / 2)
        states, amplitudes = heterodyne.states_of(source)
        arrays = {"states": states, "amplitudes": amplitudes, "summaries": summary[None]}
        if self.error_size and (correction := source.correction):
            none = 0 * correction.table[list(heterodyne.nodes.slipping)]
            arrays["slips"] = np.array([correction.slips or none])
            arrays["weights"] = np.array([correction.weights])
        return {**arrays, "offsets": np.array([offset])}

    def references(self, made: Mapping[str, Floats]) -> References:
        """Return the `References` of what `reference` gave, joined end to end."""
        heterodyne = self.heterodyne
        likelihoods = list(map(heterodyne.nodes.with_summary, made["summaries"]))
        if self.error_size:
            fields = (made[name] for name in ("states", "amplitudes", "slips", "weights"))
            likelihoods = [
                Reference(
                    plain.slipped(slips), heterodyne.coordinates, row, amplitude, self.error_size,
                    tuple(weights),
                ).likelihood_to_climb(self.error_size)
                for plain, row, amplitude, slips, weights in zip(likelihoods, *fields, strict=True)
            ]  # fmt: skip
        places = heterodyne.bearings(made["states"])
        return References(
            heterodyne.bearings, places, tuple(likelihoods), made["offsets"], made.get("credits")
        )

    def excess(
        self, references: References, states: Floats, amplitudes: Complexes, sources: list[Source]
    ) -> Floats:
        """Return the full response's ln L less the fast templates', at some states' `sources`.

        Under the waveform's error, each has its best correction, which distorts its reference.
        """
        data, excess = self.excerpt.data(), []
        rows = zip(references.nearest(states), states, amplitudes, sources, strict=True)
        for index, row, amplitude, source in rows:
            likelihood, state = references.likelihoods[index], (row[None], np.array([amplitude]))
            if self.error_size:
                signal, template = self._corrected(likelihood, source, state)
                likelihood = likelihood.plain
            else:
                signal, (template,) = self.excerpt.signal(source), likelihood.templates(*state)
            fast = template @ (likelihood.summary - template / 2) + references.offsets[index]
            excess.append(data.log_likelihood(signal) - fast)
        return np.array(excess)

    def _corrected(self, likelihood: Any, source: Source, state: Any) -> tuple[Whitened, Floats]:
        """A sample's signal and its fast template, with its reference's slips and distortions."""
        (template,) = likelihood.plain.templates(*state)
        correction, added = likelihood.best_correction(template)
        slips, reference = replace(correction, coefficients=()), likelihood.reference
        own, distorted, bare = (
            self.excerpt.signal(replace(binary, correction=each))
            for binary, each in ((source, slips), (reference, correction), (reference, slips))
        )
        return own + distorted - bare, template + added

    def survey(self, modes: Sequence[Source], steps: int = _ITERATIONS) -> dict[str, Floats]:
        """Return the "peaks" near some modes and their mirror images, and their references.

        The "shortfall" is the ln L that the prior's limits on spins and mass ratio cost the best.
        """
        heterodyne, optimiser = self.heterodyne, Optimiser(self.heterodyne.coordinates)
        best = self.reference(modes[0])
        (whole,) = self.references(best).likelihoods
        held = np.vstack([heterodyne.states_of(source)[0] for source in modes])
        states = heterodyne.released(whole, held)
        unbounded, states = (
            whole.fit(states).log_l.max(),
            optimiser.coordinates.within_prior(states),
        )
        if self.error_size:
            states, highest, made = self._corrected_peaks(optimiser, whole, modes[0], states)
        else:
            states, highest, made = self._plain_peaks(optimiser, whole, best, states, steps)
        arrays = {name: np.concatenate([each[name] for each in made]) for name in made[0]}
        states = heterodyne.first_peaks(whole, states, self.snr)
        references = self.references(arrays)
        peaks, log_l = _best_peaks(references, optimiser, states, steps, self._margin)
        if self.error_size:  # each reference is dear to keep
            used, highest_of_each = np.unique(references.nearest(peaks), return_index=True)
            arrays = {name: values[used] for name, values in arrays.items()}
            arrays["credits"] = (log_l[0] - log_l[highest_of_each]) * (1 - 1 / self._doubt)
        return {"peaks": peaks, "shortfall": np.array(unbounded - highest), **arrays}

    def _plain_peaks(
        self, optimiser: Optimiser, whole: Any, best: dict[str, Floats], states: Floats, steps: int
    ) -> _Surveyed:
        coordinates, margin, made = optimiser.coordinates, _MARGIN + self.fast_error, [best]
        states = np.vstack([states, *coordinates.images(states[:_MIRRORED])])
        states, log_l = optimiser.climb(whole, states, steps, 0.1, reach=margin)
        kept = distinct_but_for_copies(coordinates, whole, states, log_l, _MOST_PEAKS, margin)
        for row in states[kept] if self.fast_error > _NEGLIGIBLE else ():
            if self._needs_reference(row, made):
                held = self.heterodyne.held(optimiser, whole, row, steps)
                made.append(self.reference(whole.source_of(held)))
        return states[kept], log_l.max(), made

    def _corrected_peaks(
        self, optimiser: Optimiser, whole: Any, best: Source, states: Floats
    ) -> _Surveyed:
        own = replace(self.heterodyne.reference(whole.plain, best), row=states[0])
        margin = self._margin + self.fast_error
        found = corrected_modes(own, states[1:], optimiser, margin, _MOST_PEAKS)
        sources, log_l = zip(*sorted(found, key=lambda pair: -pair[1]), strict=True)
        states = np.vstack([self.heterodyne.states_of(source)[0] for source in sources])
        made = [self.reference(sources[0])]
        for row, source in zip(states, sources, strict=True):
            if self._needs_reference(row, made):
                made.append(self.reference(source))
        return states, log_l[0], made

    def _needs_reference(self, row: Floats, made: list[dict[str, Floats]]) -> bool:
        places = self.heterodyne.bearings(np.vstack([each["states"] for each in made]))
        apart = np.linalg.norm(self.heterodyne.bearings(row[None]) - places, axis=1).min()
        return bool(apart > _FAR) and len(made) < _MOST_REFERENCES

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


def _best_peaks(
    references: References, optimiser: Optimiser, states: Floats, steps: int, margin: float
) -> tuple[Floats, Floats]:
    """The peaks that are close to the best, each climbed on its own reference, in falling ln L."""
    nearest, log_l = references.nearest(states), np.empty(len(states))
    for index in np.unique(nearest):
        own, likelihood = nearest == index, references.likelihoods[index]
        states[own], log_l[own] = optimiser.climb(likelihood, states[own], steps, reach=margin)
    log_l += references.offsets[nearest]
    best = np.argsort(-log_l, kind="stable")[:_MOST_PEAKS]
    best = best[log_l[best] > log_l.max() - margin]
    return states[best], log_l[best]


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
