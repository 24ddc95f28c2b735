"""Write the best solution of each source of a catalogue as a lisaXML key, CSV or a JSON key.

CSV and JSON also give bilby's names, the redshift and the time of the merger at LISA.
"""

import argparse

from spinmbh.cli import console, options
from spinmbh.io import read_catalog, read_key, write_key


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("catalog", metavar="CATALOG", help="catalog.json, its directory, or a key")
    options.add_output_file(parser, "FILE", "ends in .xml, .csv or .json, which sets the format")
    options.add_cosmology(parser)


def run(args: argparse.Namespace) -> None:
    entries = read_key(path := options.catalog_path(args.catalog))
    catalog = read_catalog(path)
    orbit = None if catalog.span is None else catalog.result.instrument.orbit
    write_key(options.output_file(args), entries, cosmology=args.cosmology, orbit=orbit)
    console.progress(f"Wrote {args.output}: {len(entries)} source(s)")
