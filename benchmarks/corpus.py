"""A fixed corpus of short blind searches, to hold a change of the code against.

    python benchmarks/corpus.py before.jsonl
    python benchmarks/corpus.py after.jsonl --against before.jsonl

Each search's scores and a checksum of its catalogue are added to the file as they come, and a case
that is there already is not searched again. A change that only moves code leaves every checksum as
it was, on one machine. Any other change must leave the scores as good: the command fails if a case
has fewer sources found or at the noise limit, more that are false, or other glitches.
"""

import argparse
import hashlib
import json
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import spinmbh
from spinmbh.io import KeyEntry
from spinmbh.model.kick import Kick
from spinmbh.model.noise import TabulatedNoise
from spinmbh.report.comparison import compare

HOUR, DAY = 3600.0, 86400.0
TODAY = replace(spinmbh.Instrument.preset("scird"), generation=2)
MLDC = spinmbh.Instrument.preset("mldc")
#: A source is at the noise limit if its ln L is no further than this below the true parameters'.
ALLOWED = 5.0


@dataclass(frozen=True)
class Case:
    """Some days of data, and what they hold. The seed draws the directions and the noise.

    Each binary is its total mass, mass ratio, day of merger and SNR before any gap. Each gap is its
    first and last day, each kick its day, decay time and SNR, and each line its frequency and SNR.
    """

    seed: int
    waveform: str
    days: float
    binaries: tuple = ()
    gaps: tuple = ()
    kicks: tuple = ()
    lines: tuple = ()
    #: The true noise has this factor more power at 0.2 mHz than its model, and far more below.
    steepness: float = 0.0
    settings: dict = field(default_factory=dict)


FULL, DOMINANT = "IMRPhenomTPHM", "IMRPhenomTP"
#: Most of a short search's time would go to binaries that merge months after its data.
SOON = {"prior": spinmbh.Prior(coalescence_time=(0, 20 * DAY))}
CASES = {
    "noise": Case(1, FULL, 20),
    "loud": Case(2, FULL, 8, ((2e6, 2, 3, 3000), (8e6, 5, 6.5, 900)), settings=SOON),
    "faint": Case(3, FULL, 12, ((6e5, 3, 3, 12), (3e6, 1.5, 7, 11), (1.5e7, 4, 11, 12)),
                  settings=SOON),
    "heavy": Case(4, FULL, 6, ((2.5e7, 6, 4, 300),), settings=SOON),
    "light": Case(5, FULL, 10, ((1.8e5, 2, 8, 150),), settings=SOON),
    "late": Case(6, FULL, 20, ((1e6, 2, 26, 18), (3e6, 3, 9, 200))),
    "cut by the end": Case(7, FULL, 6, ((3e6, 2, 6 + 0.4 / 24, 120),), settings=SOON),
    "close pair": Case(8, FULL, 6, ((5e6, 3, 4, 700), (1e6, 1.5, 4.1, 90)), settings=SOON),
    "no harmonics": Case(9, DOMINANT, 8, ((1.5e6, 2, 3, 600), (5e6, 1.3, 7, 40)), settings=SOON),
    "another model": Case(10, "IMRPhenomD", 8, ((2e6, 2.5, 3, 1200), (6e5, 1.5, 7, 150)),
                          settings=SOON),
    "named model": Case(11, "IMRPhenomD", 5, ((2e6, 2, 4, 800),),
                        settings=SOON | {"waveform": "IMRPhenomD"}),
    "gaps": Case(12, FULL, 9, ((1.2e6, 2, 3, 900), (6e6, 3, 7, 400)),
                 gaps=((2.9, 3.2), (6.6, 6.9), (8, 8.01)), settings=SOON),
    "glitches": Case(13, FULL, 8, ((4e6, 2, 5, 80),), settings=SOON,
                     kicks=((1.5, 20, 900), (3, 400, 40), (4.96, 90, 150), (7, 2000, 12))),
    "flawed noise": Case(14, FULL, 10, gaps=((2, 2.3),), kicks=((4, 60, 300), (8, 900, 25)),
                         lines=((2.1e-3, 60), (4.4e-3, 150)), settings=SOON),
    "steep noise": Case(15, FULL, 8, ((9e6, 2, 5, 200),), steepness=1.0, settings=SOON),
    "2008 noise": Case(16, "mldc", 40),
    "2008 loud": Case(17, "mldc", 40, ((4e6, 2, 14, 2000), (6e6, 3.5, 33, 150))),
    "2008 faint": Case(18, "mldc", 40, ((2.5e6, 1.5, 12, 14), (6e6, 2, 31, 13))),
    "2008 late": Case(19, "mldc", 120, ((3e6, 2, 140, 18), (5e6, 3, 60, 500))),
    "2008 cut by the end": Case(20, "mldc", 12, ((4e6, 2.5, 12 + 1 / 24, 200),)),
    "2008 flaws": Case(21, "mldc", 20, ((5e6, 1.5, 15, 300),), gaps=((4, 4.3), (14.2, 14.5)),
                       kicks=((7, 100, 400), (11, 1000, 30))),
    "2008 split": Case(22, "mldc", 20, ((3e6, 3, 8, 400), (4e6, 1.2, 16, 250)),
                       settings={"separation": "split"}),
    "glitch at a merger": Case(31, FULL, 5, ((3e6, 2, 4, 400),), settings=SOON,
                               kicks=((4 - 10 / 1440, 60, 80),)),
    "loud pair": Case(34, FULL, 5, ((7e6, 3, 4, 3000), (4e5, 4.5, 4.09, 2000)), settings=SOON),
    "another precession": Case(36, "IMRPhenomXPHM", 6, ((2e6, 4, 5, 2000),), settings=SOON),
}  # fmt: skip


def data_of(case):
    """Return the data and their sources."""
    rng, is_2008 = np.random.default_rng(case.seed), case.waveform == "mldc"
    model, dt = (MLDC, 60.0) if is_2008 else (TODAY, 5.0)
    f, grid = np.geomspace(5e-6, 0.1, 4000), {"n": int(case.days * DAY / dt), "dt": dt}
    true = model
    if case.steepness:
        psd = model.psd(f) * (1 + case.steepness * (2e-4 / f) ** 4)
        true = replace(model, noise=TabulatedNoise(f, psd))
    noise, sources = spinmbh.simulate([], instrument=true, rng=case.seed, **grid), []
    for mass, ratio, day, snr in case.binaries:
        row = spinmbh.Prior(spin=(0, 0.9)).draw(rng, 1, (day * DAY, day * DAY))[0]
        row[:2] = mass * ratio / (1 + ratio), mass / (1 + ratio)
        source = spinmbh.Source.from_array(row, case.waveform)
        own = spinmbh.Likelihood(noise, waveform=case.waveform, noise="fixed").snr(source)
        sources.append(replace(source, distance=source.distance * own / snr))
    data = spinmbh.simulate(sources, instrument=true, rng=case.seed, **grid)
    xyz = np.array([data.channels[name] for name in "XYZ"])
    for day, decay, snr in case.kicks:
        kick = Kick(day * DAY, decay, decay, int(rng.choice([12, 23, 31])), 1.0)
        first, series = kick.series(model, 0.0, dt, np.eye(3))
        series = series[:, : len(data) - first]
        xyz[:, first : first + series.shape[1]] += snr / snr_of(series, model, dt) * series
    for frequency, snr in case.lines:
        line = np.outer([1, -0.5, -0.5], np.sin(2 * np.pi * frequency * data.times))
        xyz += snr * np.sqrt(model.psd(frequency) / data.duration) * line
    for first, last in case.gaps:
        xyz[:, (data.times >= first * DAY) & (data.times < last * DAY)] = np.nan
    return replace(data, channels=dict(zip("XYZ", xyz, strict=True)), instrument=model), sources


def snr_of(xyz, instrument, dt):
    """Return that of a short series, below 6 mHz."""
    x, y, z = np.fft.rfft(xyz, size := 2**16)
    f = np.fft.rfftfreq(size, dt)
    band = (f > 2e-5) & (f < 6e-3)
    power = np.abs((2 * x - y - z) / 3) ** 2 + np.abs(z - y) ** 2 / 3
    return np.sqrt(4 * dt / size * np.sum(power[band] / instrument.psd(f[band])))


def scores_of(name):
    """Search one case, and compare its catalogue with the truth."""
    case = CASES[name]
    (data, sources), start = data_of(case), time.process_time()
    result = spinmbh.search(data, settings=spinmbh.Settings(**case.settings), rng=1)
    seconds = time.process_time() - start
    comparison = compare(result, [KeyEntry(source, "", None) for source in sources], data, modes=1)
    gains = [float(match.modes[0].quality - match.quality) for match in comparison.matches]
    listed = repr((result.detections, result.glitches, result.kicks, result.warnings))
    return {
        "case": name,
        "sources": len(sources),
        "found": len(gains),
        "at_noise_limit": sum(gain > -ALLOWED for gain in gains),
        "false": len(comparison.false),
        "glitches": len(result.glitches),
        "gains": [round(gain, 1) for gain in gains],
        "waveform": result.settings.waveform,
        "seconds": round(seconds, 1),
        "checksum": hashlib.sha256(listed.encode()).hexdigest()[:12],
    }


def faults_of(now, before):
    """Return the scores that have become worse."""
    faults = [name for name in ("found", "at_noise_limit") if now[name] < before[name]]
    faults += ["glitches"] * (now["glitches"] != before["glitches"])
    return faults + ["false"] * (now["false"] > before["false"])


def read(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return {scores["case"]: scores for scores in map(json.loads, lines)}


def show(results, reference):
    """Print a row for each case, and return whether any has become worse."""
    print(f"{'Case':21}{'Waveform':15}Found  At limit  False  Glitches  Seconds")
    is_worse = False
    for name, now in results.items():
        row = f"{name:21}{now['waveform']:15}{now['found']}/{now['sources']}"
        row += f"{now['at_noise_limit']:12}{now['false']:7}{now['glitches']:10}{now['seconds']:9}"
        if before := reference.get(name):
            faults, is_same = faults_of(now, before), now["checksum"] == before["checksum"]
            verdict = f"WORSE: {', '.join(faults)}" if faults else "as good"
            row += f"  ({before['seconds']} before)  {'unchanged' if is_same else verdict}"
            is_worse |= bool(faults)
        print(row)
    return is_worse


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("results", type=Path)
    parser.add_argument("--against", type=Path, help="the results of the code before the change")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="NAME")
    parser.add_argument("--workers", type=int, default=2, help="searches at a time")
    args = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    to_do = [name for name in args.cases if name not in read(args.results)]
    with (
        ProcessPoolExecutor(args.workers, get_context("spawn")) as pool,
        args.results.open("a") as file,
    ):
        for scores in pool.map(scores_of, to_do):
            print(json.dumps(scores), file=file, flush=True)
    return show(read(args.results), read(args.against) if args.against else {})


if __name__ == "__main__":
    sys.exit(main())
