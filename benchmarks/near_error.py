"""How far `Likelihood.near` is from the exact ln L, wherever a source's posterior has weight.

    python benchmarks/near_error.py [--sources N] [--seed N]

The points are the peaks in other draws of the noise, which scatter as a posterior does and follow
its curved ridges, and those at the mirror images. Any more than 15 below the best are left out.
"""

import argparse

import numpy as np
from suite.mergers import WAVEFORM, drawn, simulated

import spinmbh
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.fitting.levenberg_marquardt import Optimiser

DAYS, DRAWS, STEPS, FARTHEST = 120, 8, 12, 15.0


def posterior_points(data, source, snr, rng):
    family = family_named(WAVEFORM)
    residual = Residual(data, family.band, wide=True)
    residual.exchange(None, source)
    heterodyne = family.about_source(residual.whitener, family.prior, source, snr)
    whole, optimiser = heterodyne.whole(residual.series, source), Optimiser(heterodyne.coordinates)
    start = heterodyne.states_of(source)[0]
    states = [optimiser.climb(whole, heterodyne.coordinates.images(start)[0, :7], STEPS)[0]]
    for noise in rng.normal(size=(DRAWS, whole.summary.size)):
        states.append(optimiser.climb(whole.with_summary(whole.summary + noise), start, STEPS)[0])
    quality = whole.fit(states := np.vstack(states)).log_l
    return [whole.source_of(row).to_array() for row in states[quality > quality.max() - FARTHEST]]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sources", type=int, default=24)
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    rng, worst = np.random.default_rng(args.seed), []
    for index, source in enumerate(drawn(args.sources, DAYS, args.seed, snrs=(20, 4000))):
        data = simulated(source, DAYS, args.seed + index)
        likelihood = spinmbh.Likelihood(data, waveform=WAVEFORM, noise="fixed")
        points = np.array(posterior_points(data, source, snr := likelihood.snr(source), rng))
        errors = likelihood.near(source).log_likelihood(points) - likelihood.log_likelihood(points)
        worst.append(np.abs(errors).max())
        mass, ratio = source.mass1 + source.mass2, source.mass1 / source.mass2
        print(f"mass {mass:8.2g}, ratio {ratio:4.1f}, SNR {snr:4.0f}: {worst[-1]:.2f}", flush=True)
    print(
        f"the median source's worst error is {np.median(worst):.2f}, and the worst {max(worst):.2f}"
    )


if __name__ == "__main__":
    main()
