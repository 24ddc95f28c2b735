"""False sources in data that hold none, against the rates that the search states for them.

    python benchmarks/background.py set-1/data.h5 set-2/data.h5 --threshold 6.4
    python benchmarks/background.py --steep 10 --threshold 6.4
    python benchmarks/background.py set-1/data.h5 --gains IMRPhenomTPHM

A loose threshold gives enough false sources to count. Those that the default settings would report
are among them. `--steep` simulates years whose noise rises as f⁻⁴ below 0.1 mHz, unknown to the
search. `--gains` measures the `TriggerStatistics` of a family's bank.
"""

import argparse
from dataclasses import replace

import numpy as np

import spinmbh
from spinmbh.families.base import family_named
from spinmbh.model.constants import YEAR
from spinmbh.model.noise import TabulatedNoise
from spinmbh.parallel.runner import Runner
from spinmbh.search.fit.gauss_newton import GaussNewtonMethod
from spinmbh.search.fit.rounds import Rounds
from spinmbh.search.loop import Job, Search

KNEE, CADENCE = 1e-4, 60.0
RATES = (0.1, 0.3, 1.0, 3.0)


def steep_year(seed):
    model = replace(spinmbh.Instrument.preset("scird"), generation=2)
    f = np.geomspace(5e-6, 1e-2, 2000)
    true = replace(model, noise=TabulatedNoise(f, model.psd(f) * (1 + (KNEE / f) ** 4)))
    data = spinmbh.simulate([], instrument=true, n=int(YEAR / CADENCE), dt=CADENCE, rng=seed)
    return replace(data, instrument=model, name=f"steep noise {seed}")


def count_false(sets, threshold, workers):
    rates, by_default, years = [], 0, 0.0
    for data in sets:
        result = spinmbh.search(
            data, settings=spinmbh.Settings(threshold=threshold), rng=1, workers=workers
        )
        default = spinmbh.Settings().following(family_named(result.settings.waveform))
        found = [(d.significance, d.false_alarm_rate) for d in result.detections]
        by_default += sum(
            s >= default.threshold and r <= default.false_alarm_rate for s, r in found
        )
        rates, years = rates + [rate for _, rate in found], years + data.duration / YEAR
        print(data.name, *(f"{s:.2f} ({rate:.2g} a year)" for s, rate in found), flush=True)
    print(f"{years:.1f} years; the default settings report {by_default} source(s)")
    for rate in RATES:
        count = np.sum(np.array(rates) <= rate)
        print(f"stated at {rate:g} a year or less: {count}, and {rate * years:.1f} expected")


def measure_gains(sets, waveform, workers):
    """First fits to each scan's ten loudest triggers, and three more rounds on the best three."""
    family, settings, rows = family_named(waveform), spinmbh.Settings(threshold=4), [[], []]
    for data in sets:
        with Runner.open(workers) as runner:
            search = Search(Job(data, settings, GaussNewtonMethod, runner, 1), family)
            noise = search.residual.reversed([])
            for sample, row in zip(search._scanner.samples_of(noise), rows, strict=True):
                residual, triggers = noise.fork(), sample.triggers[:10]
                scanner = search._scanner.fork(residual)
                method = GaussNewtonMethod(residual, search.settings, runner, 1)
                rounds = Rounds(residual, family, scanner, search.settings, runner, method)
                first = rounds.first_looks(triggers)
                best = np.argsort(first)[-3:]
                rounds.taken_up.clear()
                rounds.take_up([triggers[i] for i in best])
                for _ in range(4):
                    rounds.advance()
                last = [candidate.significance(residual) ** 2 for candidate in rounds.found]
                later = max(last, default=np.nan) - max(first)
                row.append((np.subtract(first, [trigger.score for trigger in triggers]), later))
    for name, row in zip(("mergers", "pre-merger sources"), rows, strict=True):
        gains = np.concatenate([own for own, _ in row])
        above = gains[gains > np.median(gains)] - np.median(gains)
        print(
            f"{name}: gain {np.median(gains):.0f}, spread {np.sqrt(np.mean(above**2)):.0f}, "
            f"later {np.nanmean([later for _, later in row]):.0f}"
        )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("files", nargs="*", help="data that hold no source")
    parser.add_argument("--steep", type=int, default=0, help="years of steep noise")
    parser.add_argument("--first", type=int, default=1000, help="their first seed")
    parser.add_argument("--threshold", type=float, default=6.4)
    parser.add_argument("--gains", metavar="WAVEFORM", help="measure its typical gains")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()

    def sets():
        yield from map(spinmbh.read, args.files)
        yield from map(steep_year, range(args.first, args.first + args.steep))

    if args.gains:
        measure_gains(sets(), args.gains, args.workers)
    else:
        count_false(sets(), args.threshold, args.workers)


if __name__ == "__main__":
    main()
