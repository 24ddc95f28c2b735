"""Simulate two precessing mergers in today's LISA, search blind, and print found against true."""

import argparse
from dataclasses import replace

from spinmbh.cli import console, options
from spinmbh.cli.search import search_into
from spinmbh.data.simulation import simulate
from spinmbh.io import KeyEntry, write_data, write_key
from spinmbh.io.run_directory import open_run
from spinmbh.io.store.data_files import DataFiles
from spinmbh.model.constants import DAY
from spinmbh.model.instrument import Instrument
from spinmbh.model.source import Source
from spinmbh.search.settings import Settings

_DAYS, _CADENCE, _NOISE_SEED = 20, 5, 2035
#: Both have a large spin well away from the orbit's axis.
_KEY = [
    KeyEntry(
        Source(
            1.5e6, 5e5, 12.3 * DAY, 6e10, 0.6, 3.9, 0.8, 0.4, 0.9, 3.8, 2.1, 5.8, 2.0, 2.5, 1.5,
            waveform="IMRPhenomTPHM",
        ),
        "loud",
    ),
    KeyEntry(
        Source(
            4e6, 2.5e6, 17.1 * DAY, 4e11, -0.3, 1.2, 0.7, 0.5, 1.6, 2.9, 1.7, 2.6, 0.9, 4.4, 0.3,
            waveform="IMRPhenomTPHM",
        ),
        "faint",
    ),
]  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        default="spinmbh-demo",
        metavar="DIR",
        help="for the data, the key and the results (default: %(default)s)",
    )
    options.add_job(parser)


def run(args: argparse.Namespace) -> None:
    with open_run(args.output) as directory:
        console.progress(f"Simulating {_DAYS} days of LISA data with {len(_KEY)} mergers")
        sources, samples = [entry.source for entry in _KEY], int(_DAYS * DAY / _CADENCE)
        path = directory.path / "demo.h5"
        lisa = replace(Instrument.preset("scird"), generation=2)
        write_data(
            path, simulate(sources, instrument=lisa, n=samples, dt=_CADENCE, rng=_NOISE_SEED)
        )
        write_key(directory.path / "demo-key.json", _KEY)
        files = DataFiles((str(path),))
        search_into(directory, files, files.read(), Settings(), _KEY, args)
