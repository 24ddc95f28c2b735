"""Years of the `precessing` recipe that hold only faint mergers, or only close pairs.

    python benchmarks/today_sets.py SIMULATOR faint set --seed 1 --sources 50
    python benchmarks/today_sets.py SIMULATOR pairs set --seed 1 --sources 40

It runs in the simulator's own environment, and uses nothing of spinmbh. Further arguments go to the
simulator's make.py. Faint mergers have SNRs from 10 to 12, and cover the search's default prior
evenly in the logarithms of mass and mass ratio. Pairs are the recipe's own sources, which merge 1
to 12 hours apart.
"""

import importlib
import sys

import numpy as np

HOUR = 3600.0


def spread(count, t0, span, rng):
    """Times of which no two are close."""
    return t0 + span * (0.05 + 0.93 * (np.arange(count) + rng.uniform(0, 0.6, count)) / count)


def faint(sources, t0, span, rng):
    for source, time in zip(sources, spread(len(sources), t0, span, rng), strict=True):
        mass, ratio = np.exp(rng.uniform(np.log([1e5, 1]), np.log([3e7, 20])))
        source["ReferenceFrequency"] *= (source["Mass1"] + source["Mass2"]) / mass
        source.update(
            Mass1=mass * ratio / (1 + ratio),
            Mass2=mass / (1 + ratio),
            Spin1=rng.uniform(0, 0.99),
            Spin2=rng.uniform(0, 0.99),
            CoalescenceTime=time,
            SNR=rng.uniform(10, 12),
        )


def pairs(sources, t0, span, rng):
    times = spread(len(sources) // 2, t0, span, rng)
    for first, second, time in zip(sources[::2], sources[1::2], times, strict=True):
        first["CoalescenceTime"] = time
        second["CoalescenceTime"] = time + HOUR * rng.uniform(1, 12)


def main():
    folder, kind, *arguments = sys.argv[1:]
    sys.path.insert(0, folder)
    make = importlib.import_module("make")
    recipe_draw, change = make.draw, {"faint": faint, "pairs": pairs}[kind]

    def draw(recipe, count, t0, span, rng):
        sources = recipe_draw(recipe, count + 1, t0, span, rng)[:count]  # the last is a late one
        change(sources, t0, span, rng)
        return sources

    make.draw, sys.argv = draw, ["make.py", "precessing", *arguments]
    make.main()


if __name__ == "__main__":
    main()
