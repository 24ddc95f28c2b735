"""From a search's modes to each source's samples and evidences."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from spinmbh._types import Seed
from spinmbh.data.tdi import TDIData, as_searched
from spinmbh.errors import InputError, check_kind
from spinmbh.families.base import family_named
from spinmbh.families.conventions import derived
from spinmbh.mcmc.chains import walk
from spinmbh.mcmc.on_sphere import sky_area
from spinmbh.mcmc.schedule import Schedule
from spinmbh.mcmc.start import Start
from spinmbh.model.cosmology import DEFAULT_COSMOLOGY, cosmology_named
from spinmbh.model.prior import Prior
from spinmbh.parallel.journal import Journal
from spinmbh.parallel.runner import Runner, Task, seed_from
from spinmbh.posterior.sampling import Sampling
from spinmbh.posterior.summary import posterior_of
from spinmbh.search.replay import without_sources
from spinmbh.search.result import Posterior, SearchResult

#: More would need gigabytes for each source.
MOST_SAMPLES = 20_000
#: Each part of the job has its own stream of random numbers for each source.
_START, _WALK, _FINISH = range(3)


def sample(
    data: TDIData,
    result: SearchResult,
    *,
    prior: Prior | None = None,
    samples: int = 1000,
    rng: Seed = None,
    workers: int | Executor = 1,
    journal: Journal | None = None,
    progress: Callable[[str], object] | None = None,
    cosmology: str = DEFAULT_COSMOLOGY,
    previous: Sequence[Posterior] = (),
) -> list[Posterior]:
    """Return the posterior of each source of a search, with its modes' evidences.

    Each source is sampled with the others subtracted at their best solutions.

    Parameters
    ----------
    data, result
        The data, and what `spinmbh.search` found in them.
    prior
        By default the search's.
    samples
        The effective sample size to reach. A posterior holds at least four times as many rows.
    rng
        A seed or a `numpy.random.Generator`. On one machine a seed always gives the same result.
    workers
        A number of threads, or a `concurrent.futures.Executor` for the chains. Each source keeps
        one worker busy. The result does not depend on it.
    journal
        A dict, or anything like one, that keeps each step's result. Given again with the same
        arguments, it lets the sampler go on where it stopped. Other arguments begin afresh in it.
    progress
        Called with a line of text at each step. The lines also go to the logger "spinmbh".
    cosmology
        For redshifts: "Planck18", "Planck15", "Planck13", "WMAP9" or "LDC".
    previous
        Posteriors of earlier updates, under the same prior. A source that has not been fitted since
        keeps its own, as it is.

    Examples
    --------
    >>> posteriors = spinmbh.sample(data, spinmbh.search(data), rng=1)  # doctest: +SKIP
    >>> np.median(posteriors[0].samples["Distance"])                    # doctest: +SKIP
    """
    _check(data, result, prior, samples)
    for posterior in previous:
        check_kind(posterior, Posterior, "previous must be a list of posteriors")
    cosmology = cosmology_named(cosmology)
    seed, detections = seed_from(rng), result.detections
    by_fit = {posterior.fit: posterior for posterior in previous}
    posteriors = {i: by_fit[d.fit] for i, d in enumerate(detections) if d.fit in by_fit}
    job = "sample", as_searched(data), result, prior, int(samples), seed, list(posteriors)
    with Runner.open(workers, journal, progress, job) as runner:
        if kept := len(posteriors):
            runner.say(f"Keeping {kept} posterior{'s' * (kept > 1)} from an earlier update")
        if new := len(detections) - kept:
            runner.say(f"Sampling {new} source{'s' * (new > 1)}")
            every = samplings_of(data, result, prior or result.settings.prior)
            steps = {i: each for i, each in enumerate(every) if i not in posteriors}
            posteriors |= _sampled(runner, steps, result, int(samples), seed)
        return [_with_derived(posteriors[i], result, i, cosmology) for i in range(len(detections))]


def completed(
    data: TDIData, result: SearchResult, stored: Sequence[Posterior], prior: Prior
) -> list[Posterior]:
    """Return posteriors of an earlier release with the ln L and the prior that it left out."""
    posteriors = []
    with Runner.open(1):
        for posterior, step in zip(stored, samplings_of(data, result, prior), strict=True):
            log_l = step.log_likelihood(posterior.parameters)
            posteriors.append(replace(posterior, log_likelihood=log_l, prior=step.prior))
    return posteriors


def _sampled(
    runner: Runner, steps: dict[int, Sampling], result: SearchResult, samples: int, seed: int
) -> dict[int, Posterior]:
    """The posteriors of some sources by their index."""
    surveys = runner.run([Task("peaks", each.survey, ()) for each in steps.values()])
    starts = runner.each(
        lambda own: steps[own[0]].start(own[1], np.random.default_rng([seed, _START, own[0]])),
        zip(steps, surveys, strict=True),
    )
    begun = dict(zip(steps, starts, strict=True))
    schedules = {i: Schedule(start, samples) for i, start in begun.items()}
    _run(runner, begun, schedules, seed, all(each.walked.is_portable for each in steps.values()))
    runner.say("Checking the samples against the full response")
    tasks = [
        Task("finish", each.finish, (begun[i].density, schedules[i].estimates, [seed, _FINISH, i]))
        for i, each in steps.items()
    ]
    return {
        i: posterior_of(begun[i], schedules[i], finished, result.sources[i].waveform)
        for i, finished in zip(steps, runner.run(tasks), strict=True)
    }


def _with_derived(
    posterior: Posterior, result: SearchResult, row: int, cosmology: str
) -> Posterior:
    area, samples = posterior.sky_area, posterior.samples
    if np.isnan(area):
        area = sky_area(samples["EclipticLatitude"], samples["EclipticLongitude"])
    return replace(
        posterior,
        derived=derived(
            posterior.parameters, posterior.waveform, cosmology, result.instrument.orbit
        ),
        cosmology=cosmology,
        sky_area=area,
        name=result.names[row],
        fit=result.detections[row].fit,
    )


def samplings_of(data: TDIData, result: SearchResult, prior: Prior) -> list[Sampling]:
    """Return each source in the data as the search weighed them, less all else that it found."""
    settings = result.settings.for_sources(result.sources)
    residual = without_sources(data, result)
    residual.carry_lines()
    prior = prior.following(family_named(settings.waveform).prior)
    prior = replace(prior, coalescence_time=prior.times(data.t0, data.t0 + data.duration))
    return [Sampling(residual, prior, detection) for detection in result.detections]


def _check(data: object, result: object, prior: object, samples: object) -> None:
    if not isinstance(data, TDIData):
        raise InputError(f"sample needs the TDIData that read returns, not {type(data).__name__}")
    if not isinstance(result, SearchResult):
        raise InputError(f"sample needs the result of a search, not {type(result).__name__}")
    names = sorted({source.waveform for source in result.sources})
    if len({family_named(name).band for name in names}) > 1:
        raise InputError(f"sample cannot take sources of {' and of '.join(names)} together")
    if not isinstance(prior, Prior | None):
        raise InputError(f"prior must be a Prior, not {type(prior).__name__}")
    if not isinstance(samples, int | np.integer) or not 1 <= samples <= MOST_SAMPLES:
        raise InputError(
            f"samples must be a whole number from 1 to {MOST_SAMPLES:,}, not {samples!r:.40}"
        )


def _run(
    runner: Runner,
    starts: dict[int, Start],
    schedules: dict[int, Schedule],
    seed: int,
    portable: bool,
) -> None:
    """Take every unfinished schedule through one block at a time."""
    densities = {i: runner.share(s.density) if portable else s.density for i, s in starts.items()}
    while active := [i for i, schedule in schedules.items() if not schedule.finished]:
        tasks = [
            (densities[i], *schedules[i].next, [seed, _WALK, i, schedules[i].blocks])
            for i in active
        ]
        records = runner.records("block", walk, tasks, portable)
        latest = runner.each(
            lambda pair: schedules[pair[0]].advance(pair[1]), zip(active, records, strict=True)
        )
        for index, estimates in zip(active, latest, strict=True):
            if estimates is not None:
                runner.say(
                    f"Source {index}: {estimates.effective_size:,.0f} effective samples, "
                    f"ln evidence {estimates.log_evidence:,.2f}"
                    + ", done"
                    * schedules[index].finished
                )
