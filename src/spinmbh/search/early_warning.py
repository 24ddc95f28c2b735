"""How long a source that is still to merge has left.

At the SNR of a first warning, the time is tied to the mass ratio and the spins, which the data
hardly measure. So Fisher errors are no guide, and the interval comes from short Markov chains.
Their prior is the search's, as a posterior's is.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import norm

from spinmbh.data.excerpt import Excerpt
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.mcmc.chains import Block, walk
from spinmbh.model.prior import Prior
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.fit.failures import failure_in, guarded
from spinmbh.search.result import Detection
from spinmbh.search.settings import Settings

#: The 90% interval, and the median.
_LEVELS = np.array([0.05, 0.5, 0.95])
#: The walkers run so many blocks, each followed by a fit of so many components. The first blocks
#: keep each to its own peak, and the last ones give the result. The 12,000 samples kept place a 5%
#: quantile well, and take a few seconds.
_WALKERS, _BLOCKS, _COMPONENTS, _ALONE, _KEPT = 128, 14, 6, 2, 8
#: A block's steps, and the samples kept of them: every second one, since neighbours are alike.
_STEPS, _SNAPSHOTS = 24, 12
#: Where the data cut a signal off, the fast templates' ln L falls from its peak up to a tenth
#: faster than the full response's. The likelihood is raised to this power to make up for that.
_INVERSE_TEMPERATURE = 0.9
#: The chains' stream of random numbers, beside the candidates'.
_STREAM = 1 << 20


def with_time_left(
    residual: Residual, settings: Settings, runner: Runner, seed: int, detections: list[Detection]
) -> list[Detection]:
    """Return the sources, which the residual has subtracted, with the time left of any pre-merger.

    That of a source whose chains fail is by its Fisher error.
    """
    w = residual.whitener
    ahead = [i for i, d in enumerate(detections) if d.best.source.coalescence_time > w.end]
    prior = replace(settings.prior, coalescence_time=settings.prior.times(w.t0, w.end))
    tasks = {}
    for index in ahead:
        source = detections[index].best.source
        family = family_named(source.waveform).finder
        excerpt = residual.excerpt(family_named(source.waveform).track_of(w, source), source)
        arguments = excerpt, prior, family.name, detections[index], [seed, _STREAM, index]
        is_portable = excerpt.is_small and family_named(source.waveform).is_portable
        tasks[index] = guarded(Task("warning", _merger_times, arguments, is_portable))
    records = dict(zip(tasks, runner.run(list(tasks.values())), strict=True)) if tasks else {}
    timed = list(detections)
    for index in ahead:
        best = detections[index].best
        points = best.source.coalescence_time + best.errors["CoalescenceTime"] * norm.ppf(_LEVELS)
        if not failure_in(records[index]):
            points = records[index]["times"]
        if np.isfinite(points).all():
            timed[index] = replace(timed[index], time_left=tuple((points - w.end).tolist()))
    return timed


def _merger_times(
    excerpt: Excerpt, prior: Prior, waveform: str, detection: Detection, seed: list[int]
) -> Record:
    family, best = family_named(waveform), detection.best
    proxy = family_named(best.source.waveform).proxy
    modes = [proxy.like(mode.source) if proxy else mode.source for mode in detection.modes]
    if proxy and best.source.correction:
        modes[0] = proxy.carrier_of(best.source)
    own = family.one_source(excerpt, prior, modes[0], best.snr)
    survey = own.survey(modes, steps=0 if best.source.waveform == waveform else 15)
    start = own.start(survey, prior, _WALKERS, np.random.default_rng(seed))
    density, mixture, chains = start.density, start.mixture, [start.walkers[None]]
    for count in range(_BLOCKS):
        block = Block(_STEPS, _SNAPSHOTS, _INVERSE_TEMPERATURE, jumps=count >= _ALONE)
        chains.append(walk(density, mixture, chains[-1][-1], block, [*seed, count])["chain"])
        mixture = mixture.fitted(mixture.turn.copies(np.concatenate(chains[-1])), _COMPONENTS)
    states = density.coordinates.states(np.concatenate(np.concatenate(chains[-_KEPT:])))
    times = density.coordinates.bounded_values(states)["coalescence_time"]
    return {"times": np.quantile(times, _LEVELS)}
