"""Sample the sources of a finished search. Writes DIR/posterior.h5, and adds to DIR/report.html.

Run again, it resumes. The prior is the search's, unless flags change it.
"""

import argparse
import hashlib
from collections.abc import Sequence
from dataclasses import asdict

import spinmbh
from spinmbh.cli import console, options
from spinmbh.cli.bar import running
from spinmbh.io import read_posteriors, write_posteriors
from spinmbh.io.run_directory import open_run
from spinmbh.model.cosmology import DEFAULT_COSMOLOGY
from spinmbh.posterior.pipeline import MOST_SAMPLES
from spinmbh.report import page
from spinmbh.report.tables import Table, square_degrees
from spinmbh.search.result import Posterior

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
            "catalogue": hashlib.sha256(directory.catalog.read_bytes()).hexdigest()[:16],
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
                    **keywords,
                )
        # posterior.h5 marks the job as finished, so the report comes before it.
        if not (job.finished and directory.report.exists()):
            page.write_report(directory.report, data, result, key=key, posteriors=posteriors)
        if not job.finished:
            write_posteriors(directory.posterior, posteriors, {"seed": job.seed, **inputs})
            job.journal.clear()
    print(_summary(posteriors) if posteriors else "The search found no source to sample.")
    for index, posterior in enumerate(posteriors):
        for warning in posterior.warnings:
            console.warning(f"source_{index}: {warning}")
    console.progress(f"The results are {directory.posterior} and {directory.report}")


def _summary(posteriors: Sequence[Posterior]) -> Table:
    rows = (
        (
            f"source_{index}",
            "yes" if posterior.converged else "NO",
            f"{posterior.effective_size:.0f}",
            f"{posterior.log_evidence:.2f} +- {posterior.log_evidence_error:.2f}",
            square_degrees(posterior),
            str(posterior.mode_probabilities.size),
            " ".join(f"{p:.3f}" for p in posterior.mode_probabilities[:_SHOWN]),
        )
        for index, posterior in enumerate(posteriors)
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
