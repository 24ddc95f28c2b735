"""Search TDI data blind. Writes DIR/catalog.json and DIR/report.html. Run again, it resumes."""

import argparse
from pathlib import Path
from typing import NamedTuple

import spinmbh
from spinmbh.cli import console, options
from spinmbh.cli.bar import running
from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError
from spinmbh.io import KeyEntry, read_catalog, write_catalog
from spinmbh.io.run_directory import RunDirectory, open_run, read_run
from spinmbh.io.store.data_files import DataFiles, checksum
from spinmbh.io.store.settings import settings_to_dict
from spinmbh.report import page
from spinmbh.report.comparison import compare
from spinmbh.report.tables import catalog_table, comparison_table
from spinmbh.search.continuity import check_grown, with_posteriors
from spinmbh.search.result import SearchResult
from spinmbh.search.settings import Settings
from spinmbh.search.update import settings_of


class _Earlier(NamedTuple):
    """The run that an update goes on from, and its result with what any posteriors add to that."""

    run: RunDirectory
    result: SearchResult

    @classmethod
    def at(cls, path: str, output: Path) -> "_Earlier":
        run = read_run(path)
        if output.resolve().is_relative_to(run.path.resolve()):
            raise InputError(
                f"{output}: is in the earlier run, which stays as it is; choose another"
            )
        result, posteriors = run.result(), run.posteriors()
        return cls(run, with_posteriors(result, posteriors) if posteriors else result)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", nargs="+", metavar="DATA", help="one file, or several to be joined")
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the run's directory")
    parser.add_argument("--key", help="true sources to compare with; the search never sees them")
    parser.add_argument(
        "--previous",
        metavar="EARLIER",
        help="go on from this finished search of the first part of the data, with its settings",
    )
    options.add_job(parser)
    options.add_settings(parser)
    options.add_reading(parser)


def run(args: argparse.Namespace) -> None:
    earlier = None if args.previous is None else _Earlier.at(args.previous, Path(args.output))
    settings = options.settings(args, earlier and settings_of(earlier.result))
    files = options.data_files(args, args.data)
    key = None if args.key is None else options.key(args.key)
    data = files.read()
    if earlier:
        check_grown(data, earlier.result)
    with open_run(args.output) as directory:
        search_into(directory, files, data, settings, key, args, earlier)


def search_into(
    directory: RunDirectory,
    files: DataFiles,
    data: TDIData,
    settings: Settings,
    key: list[KeyEntry] | None,
    args: argparse.Namespace,
    earlier: _Earlier | None = None,
) -> None:
    """Do whatever of the search and its report is not done yet, and print the tables."""
    inputs = {"data": (data_checksum := checksum(data)), "settings": settings_to_dict(settings)}
    if earlier:
        inputs["previous"] = earlier.run.catalog_checksum
    previous = earlier and earlier.result
    with options.workers(args) as workers:
        job = directory.job("search", inputs, seed=args.seed, force=args.force)
        directory.remember(
            files.holding(data.known_instrument()), data_checksum, earlier and earlier.run
        )
        if job.finished:
            try:
                result = read_catalog(directory.catalog).result
            except InputError as error:
                raise InputError(f"{error}; delete it, and this command writes it again") from None
            console.progress(f"{directory.path}: this search is finished; --force repeats it")
        else:
            with running(job, workers, args.quiet) as keywords:
                result = spinmbh.search(data, settings=settings, previous=previous, **keywords)
            write_catalog(directory.catalog, result, data)
    print(catalog_table(result))
    if key is not None:
        print(f"\n{comparison_table(compare(result, key, data), result)}")
    if not directory.report.exists():
        page.write_report(directory.report, data, result, key=key, workers=options.cores(args))
    console.progress(f"The results are {directory.catalog} and {directory.report}")
