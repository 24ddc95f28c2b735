"""Whole blind searches: success, templates and memory."""

import numpy as np

import spinmbh
from spinmbh.io import KeyEntry
from spinmbh.report.comparison import compare

from .mergers import drawn, simulated
from .workloads import challenge

SEEDS = range(1, 4)
#: The days and the sources in a set of today's kind.
DAYS, SOURCES = 60, 4


def mergers(seed=1):
    sources = drawn(SOURCES, DAYS, seed)
    return simulated(sources, DAYS, seed), sources


#: Each kind of data, and how far below the true ln L a source is still at the noise limit.
KINDS = {"2008": (challenge, 3), "mergers": (mergers, 5)}


def scores_of(draw, allowed):
    at_limit, false, templates = [], 0, []
    for seed in SEEDS:
        data, sources = draw(seed)
        result = spinmbh.search(data, rng=seed, workers=2)
        scored = compare(result, [KeyEntry(s, "", None) for s in sources], data, modes=1)
        matches = (match for match in scored.matches if match.snr >= 10)
        at_limit += [match.modes[0].quality > match.quality - allowed for match in matches]
        at_limit += [False for entry in scored.missed if entry.snr >= 10]
        false += len(scored.false)
        templates.append(result.templates)
    return {"success": np.mean(at_limit), "false": false, "templates": np.mean(templates)}


class Search:
    params, param_names, timeout = tuple(KINDS), ("data",), 1800

    def setup_cache(self):
        return {kind: scores_of(*KINDS[kind]) for kind in KINDS}

    def track_share_at_the_noise_limit(self, scores, kind):
        return scores[kind]["success"]

    def track_false_sources(self, scores, kind):
        return scores[kind]["false"]

    def track_templates(self, scores, kind):
        return scores[kind]["templates"]

    track_share_at_the_noise_limit.unit = "share"
    track_false_sources.unit = "sources"
    track_templates.unit = "templates"


class Memory:
    params, param_names, timeout = tuple(KINDS), ("data",), 600

    def peakmem_search(self, kind):
        spinmbh.search(KINDS[kind][0]()[0], rng=1, workers=2)
