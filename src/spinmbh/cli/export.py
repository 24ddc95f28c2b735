"""Write a catalogue or its posteriors in a form that other tools open.

The file's suffix chooses a lisaXML key, a JSON key, CSV or LaTeX. After `spinmbh sample`, CSV and
LaTeX have medians and 90% intervals. With --format, the posteriors go into a folder.
"""

import argparse
from pathlib import Path

from spinmbh.cli import console, options
from spinmbh.errors import InputError
from spinmbh.io import read_catalog, read_key, write_bilby, write_key, write_l3c, write_text
from spinmbh.io.atomic import writing
from spinmbh.io.exports import l3c
from spinmbh.io.run_directory import RunDirectory, read_run
from spinmbh.io.store.posterior import read_provenance
from spinmbh.io.store.settings import settings_from_dict
from spinmbh.model.cosmology import DEFAULT_COSMOLOGY
from spinmbh.posterior.pipeline import completed
from spinmbh.report.paper_table import latex_table, summaries
from spinmbh.search.result import Posterior
from spinmbh.search.subtraction import subtract

#: The files that each format writes into its folder.
_FILES = {
    "bilby": ("source_*_result.json",),
    "l3c": (l3c.METADATA, l3c.RESIDUALS, l3c.INPUT, f"{l3c.STEM}_*.*", f"{l3c.STEM}_*/*.h5"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("catalog", metavar="CATALOG", help="catalog.json, its directory, or a key")
    meaning = "a file that ends in .xml, .json, .csv or .tex; with --format, a folder"
    options.add_output_file(parser, "PATH", meaning)
    parser.add_argument(
        "--format",
        type=str.lower,
        choices=_FILES,
        help="results for bilby and pesummary, or the layout of LISA Analysis Tools' global fit",
    )
    options.add_cosmology(parser, default=None)


def run(args: argparse.Namespace) -> None:
    path = options.catalog_path(args.catalog)
    if args.format:
        _write_folder(args, _run_of(path))
        return
    entries, catalog, output = read_key(path), read_catalog(path), options.output_file(args)
    directory, result = _run_of(path), catalog.result
    if output.suffix.lower() not in (".xml", ".json", ".csv", ".tex"):
        raise InputError(f"{output}: must end in .json, .xml, .csv or .tex, or be given a --format")
    posteriors = directory.posteriors() if directory else None
    cosmology = args.cosmology or (posteriors and posteriors[0].cosmology) or DEFAULT_COSMOLOGY
    if output.suffix.lower() == ".tex":
        write_text(output, latex_table(result, _sampled(path, posteriors), cosmology=cosmology))
    elif catalog.span is None:
        write_key(output, entries, cosmology=cosmology)
    else:
        columns = summaries(result, posteriors, cosmology)
        write_key(
            output, entries, cosmology=cosmology, orbit=result.instrument.orbit, columns=columns
        )
    console.progress(f"Wrote {args.output}: {len(entries)} source(s)")


def _run_of(catalog: Path) -> RunDirectory | None:
    """The run whose catalogue a file is."""
    directory = read_run(catalog.parent)
    return directory if directory.catalog.name == catalog.name else None


def _sampled(catalog: Path, posteriors: list[Posterior] | None) -> list[Posterior]:
    if posteriors is None:
        raise InputError(f"{catalog}: has no posteriors beside it; run spinmbh sample first")
    return posteriors


def _write_folder(args: argparse.Namespace, directory: RunDirectory | None) -> None:
    if directory is None:
        raise InputError(f"{args.catalog}: --format needs the directory of a search")
    result, folder = directory.result(), Path(args.output)
    posteriors = _sampled(directory.catalog, directory.posteriors())
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but --format writes a folder")
    earlier = [path for pattern in _FILES[args.format] for path in folder.glob(pattern)]
    if earlier and not args.force:
        raise InputError(f"{earlier[0]}: exists; give --force to replace that export")
    is_complete = all(posterior.log_likelihood is not None for posterior in posteriors)
    data = directory.data() if args.format == "l3c" or not is_complete else None
    for path in earlier if data else ():
        directory.check_is_no_input(path)
    if data and not is_complete:
        prior = read_provenance(directory.posterior).get("prior")
        prior = settings_from_dict({"prior": prior}).prior if prior else result.settings.prior
        posteriors = completed(data, result, posteriors, prior)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        for path in earlier:
            path.unlink()
    if data and args.format == "l3c":
        write_l3c(folder, data, subtract(data, result), result, posteriors)
    else:
        for name, posterior in zip(result.names, posteriors, strict=True):
            write_bilby(folder / f"{name}_result.json", posterior, result, cosmology=args.cosmology)
    console.progress(f"Wrote {len(posteriors)} source(s) into {folder}")
