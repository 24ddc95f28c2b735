"""Write the data of a finished search less its catalogue, at their own cadence, with gaps kept."""

import argparse

import spinmbh
from spinmbh.cli import console, options
from spinmbh.io import write_data
from spinmbh.io.run_directory import read_run
from spinmbh.model.constants import DAY


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the directory of a finished search")
    options.add_output_file(parser, "FILE.h5", "the residual to write")
    parser.add_argument("--keep-glitches", action="store_true", help="subtract only the sources")


def run(args: argparse.Namespace) -> None:
    output = options.output_file(args)
    directory = read_run(args.directory)
    result, data = directory.result(), directory.data()
    directory.check_is_no_input(output)
    write_data(output, spinmbh.subtract(data, result, glitches=not args.keep_glitches))
    if result.gates:
        days = ", ".join(f"{start / DAY:.3f}" for start, _ in result.gates)
        console.warning(
            f"the search left out glitches that it could not fit, which remain on days {days}"
        )
    kicks = 0 if args.keep_glitches else len(result.kicks)
    sources = len(result.sources) + len(result.unlisted)
    console.progress(f"Wrote {output}, less {sources} source(s) and {kicks} glitch(es)")
