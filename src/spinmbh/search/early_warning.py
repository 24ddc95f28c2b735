"""How long a source that is still to merge has left, and how well its place is known.

At the SNR of a first warning, the time is tied to the mass ratio and the spins, which the data
hardly measure. So Fisher errors are no guide, and the interval comes from short Markov chains.
Their prior is the search's, as a posterior's is.
"""

from dataclasses import replace

import numpy as np
from scipy.stats import norm

from spinmbh._types import Floats
from spinmbh.data.excerpt import Excerpt
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.fitting.first_chains import fills_prior
from spinmbh.mcmc.chains import Block, walk
from spinmbh.mcmc.on_sphere import sky_area
from spinmbh.model import column
from spinmbh.model.prior import Prior
from spinmbh.parallel.journal import Record
from spinmbh.parallel.runner import Runner, Task
from spinmbh.search.fit.failures import failure_in, guarded
from spinmbh.search.result import Detection, Estimate
from spinmbh.search.settings import Settings

#: The 90% interval, and the median.
_LEVELS = np.array([0.05, 0.5, 0.95])
_Z = norm.ppf(_LEVELS[-1])
#: The walkers run so many blocks, each followed by a fit of so many components. The first blocks
#: keep each to its own peak, and the last ones give the result. The 12,000 samples kept place a 5%
#: quantile well, and take a few seconds.
_WALKERS, _BLOCKS, _COMPONENTS, _ALONE, _KEPT = 128, 14, 6, 2, 8
#: A block's steps, and the samples kept of them: every second one, since neighbours are alike.
_STEPS, _SNAPSHOTS = 24, 12
#: Where the data cut a signal off, the fast templates' ln L falls from its peak up to a tenth
#: faster than the full response's. The likelihood is raised to this power to make up for that.
_INVERSE_TEMPERATURE = 0.9
#: So many of the samples give the area on the sky to about a tenth.
_ON_SKY = 3000
#: In ln L: modes that are further below the best do not widen a merger's interval.
_LIKELY = 3.0
#: The chains' stream of random numbers, beside the candidates'.
_STREAM = 1 << 20


def with_estimates(
    residual: Residual, settings: Settings, runner: Runner, seed: int, until: float,
    detections: list[Detection],
) -> list[Detection]:  # fmt: skip
    """Return the sources, which the residual has subtracted, each with an `Estimate`.

    A pre-merger source also gets its time left. If its chains fail, that is by its Fisher error.
    One that has a history has been carried over from an earlier search, and keeps its latest.
    """
    w = residual.whitener
    ahead = [i for i, d in enumerate(detections) if d.best.source.coalescence_time > w.end]
    prior = replace(settings.prior, coalescence_time=settings.prior.times(w.t0, w.end))
    tasks = {}
    for index in (i for i in ahead if not detections[i].history):
        source = detections[index].best.source
        family = family_named(source.waveform).finder
        excerpt = residual.excerpt(family_named(source.waveform).track_of(w, source), source)
        arguments = excerpt, prior, family.name, detections[index], [seed, _STREAM, index]
        is_portable = excerpt.is_small and family_named(source.waveform).is_portable
        tasks[index] = guarded(Task("warning", _merger_times, arguments, is_portable))
    records = dict(zip(tasks, runner.run(list(tasks.values())), strict=True)) if tasks else {}
    timed = []
    for index, detection in enumerate(detections):
        history = detection.history or estimates(detection, records.get(index), until)
        if history and index in ahead:
            low, middle, high = (time - w.end for time in history[-1].merger)
            detection = replace(detection, time_left=(low, middle, high))
        timed.append(replace(detection, history=history))
    return timed


def estimates(detection: Detection, chains: Record | None, until: float) -> tuple[Estimate, ...]:
    """Return one from a source's chains, or else from its Fisher errors; none without either."""
    points, area = _by_fisher(detection), np.nan
    if chains and not failure_in(chains):
        points, area = chains["times"], float(chains["area"])
    if not np.isfinite(points).all():
        return ()
    return (
        Estimate(until, detection.best.snr, tuple(points.tolist()), area if area > 0 else None),
    )


def _by_fisher(detection: Detection) -> Floats:
    """The best solution's time, between the earliest and the latest of the likely modes."""
    points = np.array(
        [
            mode.source.coalescence_time + mode.errors["CoalescenceTime"] * np.array([-_Z, 0, _Z])
            for mode in detection.modes
            if mode.quality > detection.best.quality - _LIKELY
            and np.isfinite(mode.errors["CoalescenceTime"])
        ]
        or np.full((1, 3), np.nan)
    )
    return np.array([points[:, 0].min(), points[0, 1], points[:, 2].max()])


def _merger_times(
    excerpt: Excerpt, prior: Prior, waveform: str, detection: Detection, seed: list[int]
) -> Record:
    family, best = family_named(waveform), detection.best
    proxy = family_named(best.source.waveform).proxy
    modes = [proxy.like(mode.source) if proxy else mode.source for mode in detection.modes]
    if fills_prior(best.snr, best.source.coalescence_time - excerpt.whitener.end):
        modes = [source.plain for source in modes]
    elif proxy and best.source.correction:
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
    rng = np.random.default_rng(seed)
    some = rng.permutation(states)[:_ON_SKY]
    rows, _ = density.coordinates.samples(
        own.heterodyne.nodes, some, density.amplitudes(some, rng), rng
    )
    area = sky_area(rows[:, column.LATITUDE], rows[:, column.LONGITUDE])
    return {"times": np.quantile(times, _LEVELS), "area": np.array(area)}
