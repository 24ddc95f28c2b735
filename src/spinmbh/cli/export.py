"""Write the best solution of each source of a catalogue as a lisaXML key, CSV or a JSON key."""

from __future__ import annotations

import argparse

from spinmbh.cli import console, options
from spinmbh.io import read_key, write_key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("catalog", metavar="CATALOG", help="catalog.json, its directory, or a key")
    options.add_output_file(parser, "FILE", "ends in .xml, .csv or .json, which sets the format")


def run(args: argparse.Namespace) -> None:
    entries = read_key(options.catalog_path(args.catalog))
    write_key(options.output_file(args), entries)
    console.progress(f"Wrote {args.output}: {len(entries)} source(s)")
