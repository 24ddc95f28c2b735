"""A standard run: one colony that starts at random in the whole prior (section VI B)."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc import state
from spinmbh.families.mldc.constants import SOLAR_MASS
from spinmbh.families.mldc.coordinates import GENE_RATIO, PERIODIC_GENES, oriented
from spinmbh.families.mldc.track import track_of_state
from spinmbh.fitting.coordinates import GENE_ARRIVAL, GENE_CHIRP
from spinmbh.ga.colony import Colony
from spinmbh.ga.problem import Problem
from spinmbh.model.chirp import frequency_at
from spinmbh.model.geometry import Constellation
from spinmbh.model.prior import Prior
from spinmbh.paper.environments import Environments, Statistic
from spinmbh.paper.part import Part
from spinmbh.paper.scheme import LEAST_CUT_SNR, Scheme, antipodes
from spinmbh.parallel.journal import Record

#: The correlation is repeated until its lag is below this share of a sample, or this often. Most
#: templates have settled by then, and the rest are poor ones.
_SETTLED, _MOST_CORRELATIONS = 0.3, 3
#: Templates are cut at about this separation in units of M, or later if that leaves too little SNR.
_CUT_SEPARATION = 14.0


@dataclass(frozen=True, eq=False)
class PhysicalGenes:
    """Genes for ln M_c, the time of coalescence at LISA, η, the sky, the orbit and the spins.

    The last two are the initial ones, at t = 0.
    """

    part: Part
    prior: Prior

    @cached_property
    def bounds(self) -> Floats:
        """The whole prior, with the part's times; shape (13, 2)."""
        ratios = np.array(self.prior.mass_ratio[::-1])
        eta = ratios / (1 + ratios) ** 2
        chirp_mass = SOLAR_MASS * np.array(self.prior.total_masses()) * eta**0.6
        sphere = [(-1, 1), (0, 2 * np.pi)]
        spin = [self.prior.spin, *sphere]
        return np.array([np.log(chirp_mass), self.part.times, eta, *sphere, *sphere, *spin, *spin])

    @cached_property
    def _centre(self) -> Floats:
        """Where LISA is at the merger, or at the data's end if that comes first."""
        w = self.part.likelihood.whitener
        time = min(float(np.mean(self.part.times)), w.end)
        return Constellation.at(w.instrument.orbit, np.array(time)).centre

    def states(self, genes: Floats) -> Floats:
        """Return the binaries that genes stand for."""
        eta, arrival = genes[:, GENE_RATIO], genes[:, GENE_ARRIVAL]
        fraction = (1 + np.sqrt(np.maximum(1 - 4 * eta, 0))) / 2
        states = oriented(genes, np.exp(genes[:, GENE_CHIRP]), fraction)
        states[:, state.COALESCENCE] = arrival + state.line_of_sight(states) @ self._centre
        states[:, state.REFERENCE_TIME] = 0
        return states

    def at_best_times(self, genes: Floats) -> Floats:
        """Return the genes, each with the time of coalescence that its correlation gives."""
        genes, moving = genes.copy(), np.arange(len(genes))
        for _ in range(_MOST_CORRELATIONS):
            limits = np.subtract.outer(self.part.times, genes[moving, GENE_ARRIVAL])
            lags, steps = self.part.correlator.best_lags(self.states(genes[moving]), *limits)
            times = genes[moving, GENE_ARRIVAL] + lags
            genes[moving, GENE_ARRIVAL] = np.clip(times, *self.part.times)
            if not (moving := moving[np.abs(lags) > _SETTLED * steps]).size:
                break
        return genes


def _statistic(part: Part, cut: float = np.inf) -> Statistic:
    """The F-statistic of the frequencies below a cut, which leaves out any abrupt stop."""
    likelihood, may_stop = part.likelihood.below(cut), part.merges and cut == np.inf
    return lambda states: likelihood.fit(states, may_stop=may_stop).log_l


def _cut_for(part: Part, best: Floats) -> Statistic | None:
    """The cuts are steps of √2 apart, so that runs share their bands of the data."""
    w, least = part.likelihood.whitener, LEAST_CUT_SNR**2 / 2
    if _statistic(part)(best[None])[0] < 2 * least:
        return None
    track = track_of_state(best, w.instrument.orbit, w.end)
    highest = float(track.frequency(w.end))
    wanted = min(frequency_at(_CUT_SEPARATION, track.mass), highest / np.sqrt(2))
    cuts = 2 * w.band[0] * np.sqrt(2) ** np.arange(40)
    for cut in cuts[(cuts > wanted / 2**0.25) & (cuts < min(highest, w.band[1]))]:
        if (statistic := _statistic(part, cut))(best[None])[0] > least:
            return statistic
    return None


def standard_run(part: Part, prior: Prior, scheme: Scheme, seed: list[int]) -> Record:
    """Return the run's best state by F_full, its quality in the part, and the templates spent."""
    physical = PhysicalGenes(part, prior)
    environments = Environments(_statistic(part), partial(_cut_for, part))

    def scored(statistic: Statistic, genes: Floats) -> tuple[Floats, Floats]:
        genes = physical.at_best_times(genes)
        return genes, statistic(physical.states(genes))

    problem = Problem(
        None,
        physical.bounds,
        periodic=PERIODIC_GENES,
        improve=[partial(scored, statistic) for statistic in environments.in_order()],
        brothers=antipodes if scheme.brother else None,
    )
    colony = Colony(problem, scheme.strategy(part.merges, len(physical.bounds)))
    colony.run(colony.start(np.random.default_rng(seed)))
    best, quality = environments.best[None], environments.best_quality
    return {
        "state": best[0],
        "parameters": state.to_parameters(best, part.likelihood.fit(best).amplitude)[0],
        "quality": np.array(quality),
        "progress": np.array([(environments.templates, quality)]),
    }
