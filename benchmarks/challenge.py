"""Blind searches of fresh challenge draws, of noise alone, or of a file, scored against the truth.

    python benchmarks/challenge.py --draws 30 --noise 10
    python benchmarks/challenge.py --data training-a.h5 --key training-a-key.json --seeds 3
    python benchmarks/challenge.py --data training-a.h5 --key training-a-key.json --flaws

A source is at the noise limit if its ln L by the full response is no more than 3 below the true
parameters', or above it.
"""

import argparse
from dataclasses import replace

import numpy as np
from suite.mldc_sources import CLASSES, draw_challenge

import spinmbh
from spinmbh.io import KeyEntry, read_key
from spinmbh.model.constants import DAY
from spinmbh.report.comparison import compare

NOISE_LIMIT = -3.0
CADENCE, SAMPLES = 60.0, 2**20


def with_flaws(data, sources, rng):
    """Add gaps of 7 hours every two weeks and just before a merger, and ten loud glitches."""
    t, channels = data.times, {name: values.astype(float) for name, values in data.channels.items()}
    for time in rng.uniform(t[0], t[-1], 10):
        series, width = channels[rng.choice(list(channels))], rng.uniform(40, 200)
        size = np.std(series[:1000]) * 10 ** rng.uniform(1.2, 3)
        series += size * np.exp(-0.5 * np.minimum(((t - time) / width) ** 2, 200))
    merger = min(source.coalescence_time for source in sources)
    gap = ((t - t[0] - 5 * DAY) % (14 * DAY) < 7 * 3600) | (np.abs(merger - t - 6 * 3600) < 12600)
    return replace(data, channels={name: np.where(gap, np.nan, x) for name, x in channels.items()})


def score(label, data, key, seed, args):
    """Search, print a line for each source, and return the rows and the count of false ones."""
    settings = spinmbh.Settings(waveform="mldc", preset=args.preset)
    result = spinmbh.search(data, settings=settings, rng=seed, workers=args.workers)
    comparison = compare(result, key, data, modes=1)
    rows = [(entry.source, entry.snr, -np.inf, 0.0) for entry in comparison.missed]
    for match in comparison.matches:
        best = match.modes[0]
        rows.append((match.truth.source, match.snr, best.quality - match.quality, best.overlap))
    print(f"{label}: {result.templates} templates, {len(result.glitches)} glitches")
    for source, snr, gain, overlap in sorted(rows, key=lambda row: -row[1]):
        remark = "" if gain >= NOISE_LIMIT else "short" if overlap else "missed"
        print(
            f"  SNR {snr:7.1f}  day {source.coalescence_time / DAY:5.1f}  "
            f"ln L - true {gain:7.1f}  overlap {overlap:.6f}  {remark}"
        )
    for row in comparison.false:
        found = result.detections[row]
        day = found.best.source.coalescence_time / DAY
        print(f"  false: significance {found.significance:.1f} on day {day:.1f}")
    print(end="".join(f"  warning: {line}\n" for line in result.warnings), flush=True)
    return [row[1:] for row in rows], len(comparison.false)


def summarise(scores):
    """Print the table of the manual, by the challenge's classes of SNR."""
    snr, gain, overlap = np.reshape([row for rows, _ in scores for row in rows], (-1, 3)).T
    typical = np.sort([kind.snr for kind in CLASSES.values()])
    edges = [0, typical[0], *np.sqrt(typical[1:] * typical[:-1]), np.inf]
    print("\n| SNR | Sources | Found | At the noise limit | Median overlap | Least overlap |")
    for low, high in zip(edges[-2::-1], edges[:0:-1], strict=True):
        if (within := (snr >= low) & (snr < high)).any():
            found = overlap[within & (overlap > 0)]
            overlaps = f"{np.median(found):.6f} | {found.min():.6f}" if found.size else " | "
            print(
                f"| {snr[within].min():.1f} to {snr[within].max():.1f} | {within.sum()} | "
                f"{found.size} | {np.sum(gain[within] >= NOISE_LIMIT)} | {overlaps} |"
            )
    print(
        f"SNR 10 or more: {np.sum(gain[snr >= 10] >= NOISE_LIMIT)} of {np.sum(snr >= 10)} at the "
        f"noise limit. False sources: {sum(false for _, false in scores)} in {len(scores)} sets."
    )


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--draws", type=int, default=0, help="sets by the challenge's recipe")
    parser.add_argument("--noise", type=int, default=0, help="sets of noise alone")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--data", help="a file to search")
    parser.add_argument("--key", help="that file's key")
    parser.add_argument("--seeds", type=int, default=1, help="searches of that file")
    parser.add_argument("--flaws", action="store_true", help="put gaps and glitches into the file")
    parser.add_argument("--preset", default="default")
    parser.add_argument("--workers", type=int, default=2)
    args = parser.parse_args()

    scores = []
    for seed in range(args.first, args.first + args.seeds * bool(args.data)):
        data, key = spinmbh.read(args.data), read_key(args.key)
        if args.flaws:
            data = with_flaws(data, [entry.source for entry in key], np.random.default_rng(seed))
        scores.append(score(f"seed {seed}", data, key, seed, args))
    for index, seed in enumerate(range(args.first, args.first + args.draws + args.noise)):
        rng = np.random.default_rng(seed)
        sources = draw_challenge(rng) if index < args.draws else []
        data = spinmbh.simulate(sources, n=SAMPLES, dt=CADENCE, rng=rng)
        key = [KeyEntry(source, "", None) for source in sources]
        scores.append(score(f"{'draw' if key else 'noise'} {seed}", data, key, seed, args))
    summarise(scores)


if __name__ == "__main__":
    main()
