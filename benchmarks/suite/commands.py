"""Times `spinmbh search` as a user runs it, from process start to exit."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from spinmbh.io import read_catalog

#: Runs a command from a small process, since a child's peak memory starts at its parent's.
LAUNCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)"""


class Cost(NamedTuple):
    """The seconds in all and for the report, the busy cores, and the largest process's peak."""

    seconds: float
    report: float
    cores: float
    gigabytes: float
    sources: int


def cost_of_search(path, *flags):
    with tempfile.TemporaryDirectory() as run:
        command = ["-m", "spinmbh", "search", path, "-o", run, "--seed=1", "--quiet", *flags]
        launch, start = [sys.executable, "-c", LAUNCHER, sys.executable, *command], time.time()
        busy, kilobytes = map(float, subprocess.check_output(launch).split())
        end, catalog = time.time(), Path(run, "catalog.json")
        report, count = end - catalog.stat().st_mtime, len(read_catalog(catalog).result.sources)
    return Cost(end - start, report, busy / (end - start), kilobytes / 1e6, count)
