"""Kill searches at random moments, and check that each resumes to the unbroken run's catalogue.

    python benchmarks/kills.py [--kills 50] [DATA [SEARCH FLAGS...]]

Each search is a fresh one, and gets SIGKILL at a moment drawn evenly over the unbroken run's
length. It has from one to three workers, and its resumption draws that number again. Without DATA,
the demo's data are searched.
"""

import argparse
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SPINMBH = [sys.executable, "-m", "spinmbh"]
WORKERS = (1, 2, 3)


def finish(command):
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def killed_after(seconds, command):
    """Kill the command and its workers. Return False if it finished first."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True) as process:
        try:
            if process.wait(seconds):
                raise subprocess.CalledProcessError(process.returncode, command)
            return False
        except subprocess.TimeoutExpired:
            return True
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)


def count_failures(arguments, kills, rng, scratch):
    def search(directory, workers):
        flags = "--seed=1", "--quiet", f"--workers={workers}"
        return [*SPINMBH, "search", *flags, *arguments, "-o", directory]

    start = time.monotonic()
    finish(search(scratch / "unbroken", 1))
    length, expected = time.monotonic() - start, (scratch / "unbroken/catalog.json").read_bytes()
    failures = 0
    for kill in range(1, kills + 1):
        directory = Path(tempfile.mkdtemp(dir=scratch))
        before, after = rng.choices(WORKERS, k=2)
        while not killed_after(length * (share := rng.random()), search(directory, before)):
            directory = Path(tempfile.mkdtemp(dir=scratch))
        checkpoints = len(list(directory.rglob("*.npz")))
        finish(search(directory, after))
        same = (directory / "catalog.json").read_bytes() == expected
        whole = (directory / "report.html").exists()
        failures += not (same and whole)
        outcome = "DIFFERENT" if not same else "same" if whole else "NO REPORT"
        print(
            f"kill {kill} at {share:4.0%}, after {checkpoints} checkpoints, "
            f"from {before} worker(s) to {after}: {outcome}",
            flush=True,
        )
    return failures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--moments", type=int, default=0, help="the seed of the kills' moments")
    parser.add_argument("search", nargs=argparse.REMAINDER, help="data, and flags for the search")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if not args.search:
            finish([*SPINMBH, "demo", "--quiet", "-o", scratch / "demo"])
        arguments = args.search or [scratch / "demo/demo.h5"]
        failures = count_failures(arguments, args.kills, random.Random(args.moments), scratch)
    print(f"{args.kills - failures} of {args.kills} resumed to the unbroken run's catalogue")
    return failures > 0


if __name__ == "__main__":
    sys.exit(main())
