"""The headline figures of docs/performance.md: whole commands, in BBHx's direct likelihoods.

The data are spinmbh's own likenesses of the manual's sets, with a smooth foreground. To time other
data, let SPINMBH_SETS name a folder that holds sangria.h5 and so on. The sets of another family
need the extra [lal].
"""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import spinmbh
from spinmbh.io import write_data

from .commands import cost_of_search
from .mergers import drawn, simulated
from .missions import mission
from .peer import peer_seconds
from .task_graph import gains, measured
from .workloads import challenge

OTHER_FAMILY, HOURS = "IMRPhenomXPHM", 3600


def of_other_family(count, days=20):
    sources = drawn(count, days, snrs=(300, 3000), masses=(1e6, 1e7))
    sources = [replace(source, waveform=OTHER_FAMILY) for source in sources]
    return simulated(sources, days), sources


SANGRIA = spinmbh.Instrument.preset("sangria")
SETS = {
    "sangria": partial(mission, 1, "IMRPhenomD", 15, (70, 1200), SANGRIA),
    "precessing": partial(mission, 1),
    "nature": partial(mission, 1, OTHER_FAMILY, snrs=(10, 1000)),
    "mojito": partial(mission, 2, "IMRPhenomTHM", 10, (100, 3600)),
    "2008": challenge,
    "named": partial(of_other_family, 4),
    "loud": partial(of_other_family, 6),
    "one year": partial(mission, 1),
    "ten years": partial(mission, 10),
}


def path_of(name):
    """Return a set's file, which is made in the working directory unless one is given."""
    path = Path(os.environ.get("SPINMBH_SETS", "."), f"{name}.h5")
    if not path.exists() and not (path := Path(path.name)).exists():
        write_data(path, SETS[name]()[0])
    return str(path)


def cost_of(name, *flags):
    return cost_of_search(path_of(name), "--workers=2", *flags)


class Searches:
    params, param_names = ("sangria", "precessing", "nature", "mojito", "2008"), ("data",)
    timeout = HOURS

    def setup_cache(self):
        return peer_seconds()["direct"], {name: cost_of(name) for name in self.params}

    def track_search(self, costs, name):
        direct, of_sets = costs
        return of_sets[name].seconds / direct

    def track_report(self, costs, name):
        return costs[1][name].report

    track_search.unit, track_report.unit = "direct likelihoods", "seconds"


class NamedModel:
    timeout, unit = 2 * HOURS, "ratio"

    def track_over_default_search(self):
        return cost_of("named", f"--waveform={OTHER_FAMILY}").seconds / cost_of("named").seconds


class TenYears:
    timeout = 2 * HOURS

    def setup_cache(self):
        return cost_of("one year"), cost_of("ten years")

    def track_over_one_year(self, costs):
        return costs[1].seconds / costs[0].seconds

    def track_memory(self, costs):
        return costs[1].gigabytes

    track_over_one_year.unit, track_memory.unit = "ratio", "GB"


class Posteriors:
    """Each source is sampled alone. The others stay subtracted."""

    timeout, unit = HOURS, "processor minutes"

    def setup_cache(self):
        result = spinmbh.search(data := spinmbh.read(path_of("loud")), rng=1, workers=2)
        minutes = []
        for detection in result.detections:
            others = tuple(source for source in result.sources if source != detection.best.source)
            alone = replace(result, detections=(detection,), unlisted=result.unlisted + others)
            start = time.process_time()
            spinmbh.sample(data, alone, rng=1)
            minutes.append((time.process_time() - start) / 60)
        return minutes

    def track_median(self, minutes):
        return np.median(minutes)

    def track_worst(self, minutes):
        return max(minutes)


class Cluster:
    timeout, unit = HOURS, "ratio"

    def track_gain_from_32_workers(self):
        return gains(*measured(spinmbh.read(path_of("precessing"))), 32)[1]
