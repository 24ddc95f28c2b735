"""Sample the sources of a finished search. Writes DIR/posterior.h5, and adds to DIR/report.html.

With the extra [skymap] it also writes DIR/skymaps/source_0.fits and so on. Run again, it resumes.
The prior is the search's, unless flags change it.
"""

import argparse
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import spinmbh
from spinmbh.cli import console, options
from spinmbh.cli.bar import running
from spinmbh.io import read_posteriors, write_posteriors
from spinmbh.io.atomic import writing
from spinmbh.io.exports import sky_map
from spinmbh.io.run_directory import RunDirectory, open_run
from spinmbh.io.store.posterior import read_provenance
from spinmbh.model.cosmology import DEFAULT_COSMOLOGY
from spinmbh.posterior.pipeline import MOST_SAMPLES
from spinmbh.report import page
from spinmbh.report.tables import Table, square_degrees
from spinmbh.search.result import Posterior, SearchResult

#: The table gives the probabilities of this many modes.
_SHOWN = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the directory of a finished search")
    parser.add_argument(
        "--samples",
        type=options.whole_number(1, MOST_SAMPLES),
        default=1000,
        metavar="N",
        help="effective samples for each source (default: 1000)",
    )
    parser.add_argument("--key", help="true sources to mark in the report")
    options.add_cosmology(parser)
    options.add_job(parser)
    options.add_prior(parser)


def run(args: argparse.Namespace) -> None:
    key = None if args.key is None else options.key(args.key)
    with open_run(args.directory, create=False) as directory, options.workers(args) as workers:
        result, data = directory.result(), directory.data()
        prior = options.prior(args, result.settings.prior)
        inputs = {
            "catalogue": directory.catalog_checksum,
            "prior": asdict(prior),
            "samples": args.samples,
        }
        if args.cosmology != DEFAULT_COSMOLOGY:  # earlier releases' jobs name none
            inputs["cosmology"] = args.cosmology
        job = directory.job("sample", inputs, seed=args.seed, force=args.force)
        if job.finished:
            posteriors = read_posteriors(directory.posterior)
            console.progress(f"{directory.path}: this sampling is finished; --force repeats it")
        else:
            with running(job, workers, args.quiet) as keywords:
                posteriors = spinmbh.sample(
                    data,
                    result,
                    prior=prior,
                    samples=args.samples,
                    cosmology=args.cosmology,
                    previous=_reusable(directory, inputs),
                    **keywords,
                )
        # posterior.h5 marks the job as finished, so the report comes before it.
        if not (job.finished and directory.report.exists()):
            page.write_report(
                directory.report,
                data,
                result,
                key=key,
                posteriors=posteriors,
                workers=options.cores(args),
            )
        if not job.finished:
            write_posteriors(directory.posterior, posteriors, {"seed": job.seed, **inputs})
            job.journal.clear()
        _write_sky_maps(directory, result, posteriors)
    print(_summary(posteriors) if posteriors else "The search found no source to sample.")
    for posterior in posteriors:
        for warning in posterior.warnings:
            console.warning(f"{posterior.name}: {warning}")
    maps = f", with maps in {directory.sky_maps}" if directory.sky_maps.exists() else ""
    console.progress(f"The results are {directory.posterior} and {directory.report}{maps}")


def _reusable(directory: RunDirectory, inputs: Mapping[str, Any]) -> list[Posterior]:
    """The latest posteriors of an earlier update that have this prior, and as many samples."""
    prior = json.loads(json.dumps(inputs["prior"]))
    for run in (run for run in directory.earlier_runs() if run.posterior.exists()):
        stored = read_provenance(run.posterior)
        if stored.get("prior") == prior and stored.get("samples", 0) >= inputs["samples"]:
            return read_posteriors(run.posterior)
    return []


def _write_sky_maps(
    directory: RunDirectory, result: SearchResult, posteriors: Sequence[Posterior]
) -> None:
    """Write those that are not there yet."""
    paths = [directory.sky_maps / f"{name}.fits" for name in result.names]
    missing = [
        (path, own) for path, own in zip(paths, posteriors, strict=True) if not path.exists()
    ]
    if missing and not sky_map.is_installed():
        console.progress(f"For sky maps, {sky_map.HOW_TO_INSTALL}, and run this command again")
        return
    for path, posterior in missing:
        try:
            with writing(path.parent):
                path.parent.mkdir(exist_ok=True)
            sky_map.write_sky_map(path, posterior, result.instrument)
        except sky_map.TooFewSamplesError as error:
            console.warning(str(error))


def _summary(posteriors: Sequence[Posterior]) -> Table:
    rows = (
        (
            posterior.name,
            "yes" if posterior.converged else "NO",
            f"{posterior.effective_size:.0f}",
            f"{posterior.log_evidence:.2f} +- {posterior.log_evidence_error:.2f}",
            square_degrees(posterior),
            str(posterior.mode_probabilities.size),
            " ".join(f"{p:.3f}" for p in posterior.mode_probabilities[:_SHOWN]),
        )
        for posterior in posteriors
    )
    headings = (
        "Source",
        "Converged",
        "Effective",
        "ln evidence",
        "90% sky",
        "Modes",
        "Probabilities",
    )
    return Table(headings, ("", "", "samples", "", "deg^2", "", ""), tuple(rows), ())
