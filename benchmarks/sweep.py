"""Short searches of ordinary but awkward data, each under a cap on its memory.

    python benchmarks/sweep.py --searches 500 --results sweep.jsonl
    python benchmarks/sweep.py --show 17

A seed decides each case: the waveform, the instrument, the masses, where the merger falls, the
cadence, the SNR and the search's settings. A search fails if it raises anything but a refusal,
gives up on a candidate, or takes ten times the median's processor time. Each result is added to the
file as it comes, and a seed that is there already is not searched again.
"""

import argparse
import json
import os
import resource
import sys
import time
import traceback
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import spinmbh
from spinmbh.model.constants import DAY, SOLAR_MASS

HOUR = 3600.0
#: Bytes of address space, and seconds of processor time, after which a search is ended.
MEMORY_CAP, TIME_CAP = 3 << 30, 120
SLOWEST = 10
WAVEFORMS = ("mldc",) * 4 + ("IMRPhenomT", "IMRPhenomTHM", "IMRPhenomTP", "IMRPhenomTPHM")
CADENCES = (0.25, 1.0, 2.5, 5.0, 10.0, 15.0, 30.0, 60.0, 120.0)
PLACES = ("before start", "at start", "after start", "before end", "at end", "after end", "in gap")
#: Parsecs. A binary that the data hardly hold is not brought nearer than this to reach its SNR.
NEAREST = 1e7
MOST_SAMPLES = 2**20


@dataclass(frozen=True)
class Case:
    seed: int
    waveform: str
    instrument: str
    generation: float
    mass: float
    place: str
    cadence: float
    days: float
    snr: float
    names_waveform: bool
    widens_prior: bool
    misstates_generation: bool


def draw_case(seed):
    rng = np.random.default_rng([seed, 0])
    waveform, cadence = str(rng.choice(WAVEFORMS)), float(rng.choice(CADENCES))
    is_2008 = rng.random() < (0.75 if waveform == "mldc" else 0.1)
    return Case(
        seed=seed,
        waveform=waveform,
        instrument="mldc" if is_2008 else "scird",
        generation=1.5 if is_2008 else float(rng.choice([1.5, 2])),
        mass=float(10 ** rng.uniform(4, 8)),
        place=str(rng.choice(PLACES)),
        cadence=cadence,
        days=min(float(rng.uniform(2, 14)), MOST_SAMPLES * cadence / DAY),
        snr=0.0 if rng.random() < 0.1 else float(10 ** rng.uniform(0.5, 4)),
        names_waveform=bool(rng.random() < 0.5),
        widens_prior=bool(rng.random() < 0.7),
        misstates_generation=bool(rng.random() < 0.04),
    )


def merger_time(case, rng):
    """Return it in seconds from the data's start."""
    duration, offset = case.days * DAY, HOUR * 10 ** rng.uniform(-1, 1.4)
    return {
        "before start": -offset,
        "at start": rng.uniform(-100, 100),
        "after start": offset,
        "before end": duration - offset,
        "at end": duration + rng.uniform(-100, 100),
        "after end": duration + offset * rng.choice([1, 10]),
        "in gap": duration * rng.uniform(0.3, 0.7),
    }[case.place]


def data_of(case):
    """Return the data, their one source or none, and its SNR before any gap."""
    rng = np.random.default_rng([case.seed, 1])
    instrument = replace(spinmbh.Instrument.preset(case.instrument), generation=case.generation)
    t0 = float(rng.choice([0, 100 * DAY]))
    grid = {"n": int(case.days * DAY / case.cadence), "dt": case.cadence, "t0": t0}
    merger, ratio = t0 + merger_time(case, rng), 10 ** rng.uniform(0, 1)
    row = spinmbh.Prior(spin=(0, 0.95)).draw(rng, 1, (merger, merger))[0]
    row[[0, 1, 3]] = case.mass * ratio / (1 + ratio), case.mass / (1 + ratio), 1e10
    source = spinmbh.Source.from_array(row, case.waveform)
    noise = spinmbh.simulate([], instrument=instrument, rng=case.seed, **grid)
    sources, snr = [], 0.0
    if case.snr:
        reach = source.distance * spinmbh.Likelihood(
            noise, waveform=case.waveform, noise="fixed"
        ).snr(source)
        sources = [replace(source, distance=max(reach / case.snr, NEAREST))]
        snr = reach / sources[0].distance
    data = spinmbh.simulate(sources, instrument=instrument, rng=case.seed, **grid)
    if case.place == "in gap":
        length, filling = 10 ** rng.uniform(2, np.log10(14 * HOUR)), rng.choice([np.nan, 0.0])
        begin = merger - length * rng.random()
        lost = (data.times >= begin) & (data.times < begin + length)
        channels = {name: np.where(lost, filling, x) for name, x in data.channels.items()}
        data = replace(data, channels=channels)
    if case.misstates_generation:
        data = replace(data, instrument=replace(instrument, generation=3.5 - case.generation))
    return data, sources, snr


def settings_of(case):
    prior = spinmbh.Prior()
    if case.widens_prior:
        prior = spinmbh.Prior(total_mass=(max(case.mass / 3, 1e4), min(case.mass * 3, 1e8)))
    return spinmbh.Settings(prior=prior, waveform=case.waveform if case.names_waveform else "auto")


def search_case(case, progress=None):
    """Search one case, and return what came of it. NumPy's warnings count as errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        data, sources, snr = data_of(case)
        start = time.process_time()
        result = spinmbh.search(data, settings=settings_of(case), rng=1, progress=progress)
    near = DAY + 1000 * SOLAR_MASS * case.mass
    own = [
        found
        for found in result.sources
        if any(abs(found.coalescence_time - true.coalescence_time) < near for true in sources)
    ]
    return {
        "seconds": time.process_time() - start,
        "snr": snr,
        "sources": len(result.sources),
        "found": bool(own),
        "warnings": list(result.warnings),
        "errors": [line for line in result.warnings if "internal error" in line],
    }


def capped_search(seed):
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    resource.setrlimit(resource.RLIMIT_CPU, (TIME_CAP, TIME_CAP))
    try:
        outcome = search_case(draw_case(seed))
    except spinmbh.InputError as error:
        outcome = {"refused": str(error), "errors": []}
    except Exception:
        outcome = {"errors": [traceback.format_exc()]}
    return outcome | {"peak": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}


def in_own_process(seed):
    context = get_context("forkserver")
    context.set_forkserver_preload(["spinmbh.pipeline", "pyfftw.builders"])
    with ProcessPoolExecutor(1, context) as pool:
        try:
            return {"seed": seed} | pool.submit(capped_search, seed).result()
        except Exception as error:
            return {"seed": seed, "errors": [f"the process died: {error}"]}


def count_failures(outcomes):
    """Print each failure and a summary."""
    seconds = [outcome["seconds"] for outcome in outcomes if "seconds" in outcome]
    median, failures = np.median(seconds), 0
    for outcome in outcomes:
        faults = list(outcome["errors"])
        if outcome.get("seconds", 0) > SLOWEST * median:
            faults.append(f"it took {outcome['seconds'] / median:.0f} times the median")
        if faults:
            print(draw_case(outcome["seed"]), *faults, sep="\n    ")
        failures += bool(faults)
    print(
        f"{len(outcomes)} searches: {failures} failed, {sum('refused' in o for o in outcomes)} "
        f"were refused, and {sum(o.get('sources', 0) > 1 for o in outcomes)} gave several sources. "
        f"The median took {median:.1f} s and the slowest {max(seconds):.1f} s. "
        f"The largest took {max(o.get('peak', 0) for o in outcomes):.2f} GB."
    )
    return failures


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--searches", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--results", type=Path, default=Path("sweep.jsonl"))
    parser.add_argument("--workers", type=int, default=2, help="searches at a time")
    parser.add_argument("--show", type=int, metavar="SEED", help="search one case, with progress")
    args = parser.parse_args()
    if args.show is not None:
        print(case := draw_case(args.show))
        print(search_case(case, print))
        return False

    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each of its threads reserves address space
    seeds = range(args.first, args.first + args.searches)
    lines = args.results.read_text().splitlines() if args.results.exists() else []
    outcomes = [outcome for outcome in map(json.loads, lines) if outcome["seed"] in seeds]
    to_do = sorted(set(seeds) - {outcome["seed"] for outcome in outcomes})
    with ThreadPoolExecutor(args.workers) as threads, args.results.open("a") as file:
        for outcome in threads.map(in_own_process, to_do):
            outcomes.append(outcome)
            print(json.dumps(outcome), file=file, flush=True)
    return count_failures(outcomes) > 0


if __name__ == "__main__":
    sys.exit(main())
