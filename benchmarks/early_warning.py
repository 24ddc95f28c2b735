"""Early warning: sources that are cut where their SNR so far is 9, or another.

    python benchmarks/early_warning.py warnings.jsonl --sources 40 [--noise set/data.h5]
        [--snr 12 100] [--samples 300]

Each source gets its own 30 days of noise: simulated with a smooth Galaxy, or cut from a file that
holds no source. Total masses run from 3e5 to 1e7 and mass ratios to 10, evenly in their logarithms.
The distance is such that the whole signal's SNR is 100 to 3,000, and the merger lies as long after
the end as leaves that SNR in the data. With --samples each alert gets a posterior and a sky map,
which needs the extra [skymap]. One line of JSON is added for each source.
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

import spinmbh
from spinmbh.data.residual import Residual
from spinmbh.families.base import family_named
from spinmbh.io.exports.sky_map import sky_map
from spinmbh.model.constants import DAY
from spinmbh.parallel.runner import Runner
from spinmbh.search.noise import measure_noise

FAMILY, DAYS = family_named("IMRPhenomTPHM"), 30
#: Seconds from the data's end to the merger.
SHORTEST, LONGEST = DAY / 6, 60 * DAY


def noise_for(rng, whole):
    if whole is None:
        instrument = replace(spinmbh.Instrument.preset("scird"), generation=2)
        t0 = rng.uniform(0, 365) * DAY
        return spinmbh.simulate([], instrument=instrument, n=DAYS * 17280, dt=5.0, t0=t0, rng=rng)
    end = whole.t0 + rng.uniform(DAYS * DAY, whole.duration)
    return spinmbh.read(whole, since=end - DAYS * DAY, until=end)


def source_for(rng, noise, wanted):
    """Draw binaries until one can be placed."""
    residual, end = Residual(noise, FAMILY.band, wide=True), noise.times[-1]
    with Runner.open(1) as runner:
        measure_noise(residual, spinmbh.Settings(), runner, noise.instrument)

    def snr(source, left):
        placed = replace(source, coalescence_time=end + left)
        return residual.whitener.steady.whole_signal(placed).norm()

    while True:
        row = spinmbh.Prior(spin=(0, 0.95)).draw(rng, 1, (end, end))[0]
        mass, ratio, whole = np.exp(rng.uniform(np.log([3e5, 1, 100]), np.log([1e7, 10, 3000])))
        row[[0, 1, 3]] = mass * ratio / (1 + ratio), mass / (1 + ratio), 1e10
        source = spinmbh.Source.from_array(row, FAMILY.name)
        source = replace(source, distance=1e10 * snr(source, -DAY) / whole)
        if snr(source, LONGEST) < wanted < snr(source, SHORTEST):
            left = brentq(lambda t, s=source: snr(s, t) - wanted, SHORTEST, LONGEST, xtol=60)
            return replace(source, coalescence_time=end + left), left


def mapped(posterior, source):
    """The credible levels at which ligo.skymap finds the truth, and that of its time."""
    from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
    from ligo.skymap.postprocess import crossmatch

    place = source.longitude, source.latitude, source.distance / 1e6
    true = SkyCoord(*place, unit=("rad", "rad", "Mpc"), frame=BarycentricMeanEcliptic).icrs
    found = crossmatch(sky_map(posterior), true, contours=[0.9])
    return {
        "sky_level": float(found.searched_prob),
        "distance_level": float(found.searched_prob_dist),
        "time_level": float(
            np.mean(posterior.samples["CoalescenceTime"] < source.coalescence_time)
        ),
        "area": float(found.contour_areas[0]),
        "converged": posterior.converged,
    }


def trial(number, whole, args):
    rng, workers = np.random.default_rng([args.seed, number]), args.workers
    noise = noise_for(rng, whole)
    source, left = source_for(rng, noise, np.exp(rng.uniform(*np.log(args.snr))))
    grid = {"n": len(noise), "dt": noise.dt, "t0": noise.t0, "instrument": noise.instrument}
    signal = spinmbh.simulate(source, noise=False, **grid).channels
    data = replace(noise, channels={name: noise.channels[name] + signal[name] for name in "XYZ"})
    began = time.perf_counter()
    result = spinmbh.search(data, rng=number, workers=workers)
    row = {"number": number, "mass": source.mass1 + source.mass2, "days_left": left / DAY}
    row |= {"seconds": time.perf_counter() - began, "sources": len(result.sources)}
    if late := [d for d in result.detections if d.time_left]:
        row |= {"interval": [t / DAY for t in late[0].time_left], "snr": late[0].best.snr}
        if args.samples:
            began, place = time.perf_counter(), result.detections.index(late[0])
            posterior = spinmbh.sample(data, result, samples=args.samples, rng=number)[place]
            row |= mapped(posterior, source) | {"map_seconds": time.perf_counter() - began}
    return row | {"waveform": result.settings.waveform}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--sources", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--snr", type=float, nargs=2, default=(9, 9), metavar=("LOW", "HIGH"))
    parser.add_argument("--samples", type=int, default=0)
    parser.add_argument("--noise", help="a data file without sources")
    args = parser.parse_args()
    whole = args.noise and spinmbh.read(args.noise)
    lines = args.output.read_text().splitlines() if args.output.exists() else []
    rows = [json.loads(line) for line in lines]
    for number in range(len(rows), args.sources):
        rows.append(trial(number, whole, args))
        with args.output.open("a") as output:
            print(json.dumps(rows[-1]), file=output)
    warned = [row for row in rows if "interval" in row]
    held = sum(row["interval"][0] < row["days_left"] < row["interval"][2] for row in warned)
    seconds = [row["seconds"] for row in rows]
    print(
        f"Of {len(rows)} sources {len(warned)} were reported, and the interval held {held}. "
        f"{sum(row['sources'] > ('interval' in row) for row in rows)} searches gave another. "
        f"The median took {np.median(seconds):.1f} s, and the slowest {max(seconds):.1f} s."
    )
    if maps := [row for row in rows if "area" in row]:
        print(
            f"Of {len(maps)} posteriors, {sum(row['sky_level'] < 0.9 for row in maps)} held the "
            f"place and {sum(0.05 < row['time_level'] < 0.95 for row in maps)} the time."
        )


if __name__ == "__main__":
    main()
