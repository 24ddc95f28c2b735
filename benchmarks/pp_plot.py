"""The P-P test: where the true values rank among the samples, over sources from the prior.

Each source gets 91 days of its own noisy data. Its modes come from a few colonies, which start at
random about its true track in time and frequency, or with --blind from a whole search. One line of
JSON is added to the output for each source, and a run that was stopped goes on from there.

    python benchmarks/pp_plot.py ranks.jsonl --plot docs/images/pp_plot.png
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats
from suite.mldc_sources import optimal_snr

import spinmbh
from spinmbh.data.residual import Residual
from spinmbh.families.mldc.heterodyne import InspiralHeterodyne
from spinmbh.families.mldc.last_sample import on_grid
from spinmbh.fitting.colony import run_colony
from spinmbh.fitting.levenberg_marquardt import STEPS, Optimiser
from spinmbh.fitting.modes import distinct_modes
from spinmbh.fitting.tactics import Tactics
from spinmbh.model.constants import DAY
from spinmbh.report.parameters import with_masses
from spinmbh.search.result import Detection, Mode, SearchResult

N, DT = 2**17, 60.0
PRIOR = spinmbh.Prior(coalescence_time=(10 * DAY, 110 * DAY))
SNR, COLONIES = (15, 500), 4
TESTED = {
    "ChirpMass": "chirp mass",
    "SymmetricMassRatio": "η",
    "CoalescenceTime": "coalescence time",
    "Spin1": "spin 1",
    "Spin2": "spin 2",
    "Distance": "distance",
    "EclipticLatitude": "latitude",
    "EclipticLongitude": "longitude",
}


def draw(rng: np.random.Generator) -> tuple[spinmbh.Source, float]:
    """Draw from the prior, distance included, until the SNR is in range."""
    while True:
        source = spinmbh.Source.from_array(PRIOR.draw(rng, 1, PRIOR.coalescence_time)[0])
        if SNR[0] < (snr := optimal_snr(source, duration=N * DT)) < SNR[1]:
            return source, snr


def hunted(data: spinmbh.TDIData, true: spinmbh.Source, snr: float, seed: int) -> SearchResult:
    """Return what colonies find about a source's track. They know nothing else of it."""
    settings = spinmbh.Settings(PRIOR, waveform="mldc")
    residual = Residual(data, settings.band)
    staged = InspiralHeterodyne.about(residual.whitener, PRIOR, true, snr).staged(
        residual.series, None
    )
    optimiser = Optimiser(staged.coordinates)
    colonies = [run_colony(Tactics(), i, None, [seed, i], staged) for i in range(COLONIES)]
    states, quality = (np.concatenate([c[name] for c in colonies]) for name in ("states", "log_l"))
    modes = []
    for i in distinct_modes(
        staged.coordinates, staged.whole, states, quality, settings.max_modes, 20.0
    ):
        row, best = on_grid(optimiser, staged.whole, states[i], 0 if modes else STEPS)
        modes.append(Mode(staged.whole.source_of(row), best, np.sqrt(2 * best), {}))
    found = Detection(tuple(modes), modes[0].snr, True, ())
    return SearchResult((found,), settings, seed, residual.whitener.instrument)


def trial(number: int, seed: int, samples: int, blind: bool) -> dict:
    """Simulate, search and sample one source."""
    rng = np.random.default_rng([seed, number])
    source, snr = draw(rng)
    data = spinmbh.simulate(source, n=N, dt=DT, rng=rng)
    if blind:
        result = spinmbh.search(
            data, settings=spinmbh.Settings(PRIOR, max_sources=1, waveform="mldc"), rng=rng
        )
    else:
        result = hunted(data, source, snr, number)
    row = {"number": number, "snr": snr, "day": source.coalescence_time / DAY}
    if not result.detections:
        return row
    began = time.process_time()
    (posterior,) = spinmbh.sample(data, result, samples=samples, rng=rng)
    found, true = with_masses(posterior.samples), with_masses(source.to_mldc())
    return row | {
        "seconds": time.process_time() - began,
        "converged": posterior.converged,
        "effective_size": posterior.effective_size,
        "response_error": posterior.response_error,
        "modes": posterior.mode_probabilities.size,
        "warnings": posterior.warnings,
        "ranks": {name: float(np.mean(found[name] < true[name])) for name in true},
    }


def summarise(rows: list[dict], plot: Path | None) -> None:
    """Print each parameter's Kolmogorov-Smirnov p, and Fisher's combination of the tested ones."""
    sampled = [row for row in rows if "ranks" in row]
    ranks = {
        name: np.array([row["ranks"][name] for row in sampled]) for name in sampled[0]["ranks"]
    }
    p = {name: stats.kstest(values, "uniform").pvalue for name, values in ranks.items()}
    combined = stats.combine_pvalues([p[name] for name in TESTED]).pvalue
    converged = sum(row["converged"] for row in sampled)
    print(f"{len(rows)} sources, {len(sampled)} found, {converged} converged")
    figures = "snr", "seconds", "effective_size", "response_error", "modes"
    for name in filter(sampled[0].__contains__, figures):
        least, median, most = np.quantile([row[name] for row in sampled], [0, 0.5, 1])
        print(f"{name:24}{least:.3g} to {most:.3g}, median {median:.3g}")
    for name, value in p.items():
        print(f"{name:24}p = {value:.3f}" + " (not combined)" * (name not in TESTED))
    print(f"combined p = {combined:.3f}")
    if plot is not None:
        _figure(ranks, p, f"{len(sampled)} sources, combined p = {combined:.2f}").savefig(plot)


def _figure(ranks: dict, p: dict, title: str) -> Figure:
    figure, n = Figure((5.6, 5.6), dpi=120, layout="constrained"), len(ranks["Distance"])
    ax, levels = figure.add_subplot(), np.linspace(0, 1, 501)
    for share in (0.68, 0.95, 0.997):
        low, high = stats.binom.interval(share, n, levels)
        ax.fill_between(levels, low / n, high / n, color="black", alpha=0.07, linewidth=0)
    for name, label in TESTED.items():
        below = (ranks[name] <= levels[:, None]).mean(axis=1)
        ax.plot(levels, below, linewidth=1.2, label=f"{label} ({p[name]:.2f})")
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title=title)
    ax.set(xlabel="Share of the posterior below the true value", ylabel="Share of the sources")
    ax.legend(frameon=False, fontsize=9)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--sources", type=int, default=50)
    parser.add_argument("--samples", type=int, default=100, help="effective, for each source")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--blind", action="store_true")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    lines = args.output.read_text().splitlines() if args.output.exists() else []
    rows = [json.loads(line) for line in lines]
    for number in range(len(rows), args.sources):
        rows.append(trial(number, args.seed, args.samples, args.blind))
        with args.output.open("a") as output:
            print(json.dumps(rows[-1]), file=output)
    summarise(rows, args.plot)


if __name__ == "__main__":
    main()
