"""Figures for variants that have all met the same trials, with 95% intervals, as Markdown."""

import json

import numpy as np
from scipy import stats


def results(path, seeds, trial):
    """Return each variant's results. Trials that the file lacks are run, and added to it."""
    lines = path.read_text().splitlines() if path.exists() else []
    trials = [json.loads(line) for line in lines]
    with path.open("a") as file:
        for seed in seeds[len(trials) :]:
            trials.append(trial(seed))
            print(json.dumps(trials[-1]), file=file, flush=True)
    return {name: np.array([each[name] for each in trials]) for name in trials[0]}


def mean_interval(values):
    """Return the mean, and the ends of its interval by Student's t."""
    half = stats.t.ppf(0.975, len(values) - 1) * np.std(values, ddof=1) / np.sqrt(len(values))
    return np.mean(values) + np.array([0, -half, half])


def share(won):
    """The share of trials won, with Wilson's interval."""
    low, high = stats.binomtest(int(np.sum(won)), len(won)).proportion_ci(method="wilson")
    return f"{np.mean(won):.0%} ({100 * low:.0f} to {100 * high:.0f})"


def ratio(values, reference):
    """The geometric mean of the reference, or of another variant's ratios to it."""
    if values is reference:
        mean = np.exp(np.mean(np.log(values)))
        return f"{round(mean, -2):,.0f}" if mean > 1000 else f"{mean:.2g}"
    logarithms = np.log(np.divide(values, reference))
    return "×{:.2f} ({:.2f} to {:.2f})".format(*np.exp(mean_interval(logarithms)))


def table(header, rows):
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
