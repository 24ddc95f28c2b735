"""Print the paper's table for a catalogue: errors, overlaps and quality, mode by mode."""

import argparse
from dataclasses import replace

from spinmbh.cli import console, options
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.io import read_catalog
from spinmbh.io.store.catalog import Span
from spinmbh.io.store.data_files import DataFiles
from spinmbh.report.comparison import compare
from spinmbh.report.tables import comparison_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("catalog", metavar="CATALOG", help="catalog.json, its directory, or a key")
    parser.add_argument("key", metavar="KEY", help="the true sources")
    parser.add_argument(
        "--modes",
        type=options.whole_number(1, 10_000),
        default=4,
        metavar="N",
        help="modes to show for a source, besides the marked ones (default: 4)",
    )
    parser.add_argument(
        "--data",
        nargs="+",
        help="the searched data, so that gaps count and the truth has a quality",
    )
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    catalog, key = read_catalog(options.catalog_path(args.catalog)), options.key(args.key)
    result, files = catalog.result, options.data_files(args, args.data or [])
    data: TDIData | Span = catalog.span or Span()
    if args.data:
        data = files.read()
        if catalog.span is None:
            result = replace(result, instrument=data.known_instrument())
    elif files != DataFiles(()):
        raise InputError("the flags for the instrument and the data file need --data")
    elif catalog.span is None:
        console.progress(f"{args.catalog} names no data; taking the challenge's two years (--data)")
    print(comparison_table(compare(result, key, data, modes=args.modes), result))
