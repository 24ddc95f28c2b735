"""Show what is understood of data, a key or a result, and which flag settles the rest."""

import argparse

from spinmbh.cli import options
from spinmbh.io import describe
from spinmbh.model.instrument import Instrument


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="+", metavar="FILE", help="one file, or several to be joined")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    files = options.data_files(args, args.file)
    lines = describe(files.paths, **files.options).splitlines()
    lines = [line for line in lines if not files.settles(line)]
    files.applied_to(Instrument())  # refuses a table that a search would refuse
    for part, path in (("noise", files.psd), ("orbit", files.orbit)):
        if path is not None:
            lines.append(f"  {'replaced':<11} the {part}, by that of {path}")
    print("\n".join(lines))
