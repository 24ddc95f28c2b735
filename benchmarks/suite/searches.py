"""Whole blind searches of two years: success, templates and memory."""

import numpy as np

import spinmbh
from spinmbh.io import KeyEntry
from spinmbh.report.comparison import compare

from .workloads import challenge

SEEDS = range(1, 4)


class Search:
    timeout = 1200

    def setup_cache(self):
        at_limit, false, templates = [], 0, []
        for seed in SEEDS:
            data, sources = challenge(seed)
            result = spinmbh.search(data, rng=seed, workers=2)
            scored = compare(result, [KeyEntry(s, "", None) for s in sources], data, modes=1)
            at_limit += [m.modes[0].quality > m.quality - 3 for m in scored.matches if m.snr >= 10]
            at_limit += [False for entry in scored.missed if entry.snr >= 10]
            false += len(scored.false)
            templates.append(result.templates)
        return {"success": np.mean(at_limit), "false": false, "templates": np.mean(templates)}

    def track_share_at_the_noise_limit(self, scores):
        return scores["success"]

    def track_false_sources(self, scores):
        return scores["false"]

    def track_templates(self, scores):
        return scores["templates"]

    track_share_at_the_noise_limit.unit = "share"
    track_false_sources.unit = "sources"
    track_templates.unit = "templates"


class Memory:
    timeout = 600

    def peakmem_search(self):
        spinmbh.search(challenge()[0], rng=1, workers=2)
