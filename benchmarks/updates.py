"""Daily updates: replays the last days of a file, each search going on from that of the day before.

    python benchmarks/updates.py data.h5 runs --days 60 [--sample] [--in-memory]

Each day's run is a folder of `runs`, and adds a line to runs/days.jsonl. The time is that of the
whole command, with its report. With --in-memory it is that of `spinmbh.search` alone, which suits
the count of false alerts in a file without sources. Run again, it goes on where it stopped.
"""

import argparse
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import spinmbh
from spinmbh.io import read_catalog, write_catalog
from spinmbh.model.constants import DAY


def command(*words):
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "spinmbh", *map(str, words), "-q"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    return time.perf_counter() - began


def in_memory(data, run, earlier, workers):
    previous, began = earlier and read_catalog(earlier / "catalog.json").result, time.perf_counter()
    result = spinmbh.search(data, previous=previous, workers=workers)
    run.mkdir(parents=True, exist_ok=True)
    write_catalog(run / "catalog.json", result, data)
    return time.perf_counter() - began


def one_day(args, whole, until, run, earlier):
    if args.in_memory:
        row = {"seconds": in_memory(spinmbh.read(whole, until=until), run, earlier, args.workers)}
    else:
        flags = ["--until", until, "--workers", args.workers]
        flags += ["--previous", earlier] if earlier else []
        row = {"seconds": command("search", args.data, "-o", run, *flags)}
    if args.sample:
        row["map_seconds"] = command("sample", run, "--workers", args.workers)
    result = read_catalog(run / "catalog.json").result
    ahead = [name for name, d in zip(result.names, result.detections, strict=True) if d.time_left]
    return row | {"sources": result.names, "ahead": ahead, "withdrawn": len(result.withdrawn)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data")
    parser.add_argument("runs", type=Path)
    parser.add_argument("--days", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--sample", action="store_true", help="draw posteriors and maps as well")
    parser.add_argument("--in-memory", action="store_true")
    args = parser.parse_args()
    whole, log = spinmbh.read(args.data), args.runs / "days.jsonl"
    rows = [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []
    for day in range(len(rows), args.days + 1):
        until = whole.t0 + whole.duration - (args.days - day) * DAY
        earlier = args.runs / f"day-{day - 1}" if day else None
        rows.append(one_day(args, whole, until, args.runs / f"day-{day}", earlier))
        with log.open("a") as output:
            print(json.dumps(rows[-1]), file=output)
    seconds = np.array([row["seconds"] for row in rows[1:]])
    print(
        f"An update took {np.median(seconds):.1f} s at the median, {seconds.max():.0f} s at most."
    )
    if args.sample:
        seconds += [row["map_seconds"] for row in rows[1:]]
        print(f"With its maps it took {np.median(seconds):.0f} s and {seconds.max():.0f} s.")
    announced = {name for row in rows for name in row["sources"]}
    print(f"{len(announced)} sources were announced, and {rows[-1]['withdrawn']} withdrawn.")


if __name__ == "__main__":
    main()
