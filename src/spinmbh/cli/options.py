"""The flags that several subcommands share, each group beside the object that it gives."""

import argparse
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

from spinmbh.cli import console
from spinmbh.cli.process import available_cores
from spinmbh.errors import InputError
from spinmbh.families.phenomt.family import PhenomFamily
from spinmbh.io.files import naming
from spinmbh.io.keys import KeyEntry, read_key
from spinmbh.io.recording import AE_DEFINITIONS, UNITS, Options, flag_of
from spinmbh.io.store.data_files import DataFiles
from spinmbh.io.store.settings import read_settings
from spinmbh.model.cosmology import COSMOLOGIES, DEFAULT_COSMOLOGY
from spinmbh.model.instrument import preset_names
from spinmbh.model.prior import Prior
from spinmbh.model.waveform import model_named
from spinmbh.search.settings import CHOICES, FALSE_ALARM_RATE, Settings
from spinmbh.spelling import spelled

_MAX_SEED, _MAX_WORKERS = 2**128 - 1, 1024
_PRIOR_HELP = {
    "mass1": "the heavier redshifted mass, in solar masses",
    "mass_ratio": "m1/m2",
    "spin": "of either body",
    "coalescence_time": "in seconds (default: from the start to 112 days after the end)",
    "distance": "in parsecs; only posteriors use it",
    "total_mass": "m1 + m2 (default: 1e4 1e8 with a merger, unless --mass1 is given)",
    "mass2": "of the lighter body, for the scans alone (default: 2e3 5e7 with the default masses)",
}
_SETTINGS_HELP = {
    "waveform": "mldc, IMRPhenomT, IMRPhenomTHM, IMRPhenomTP, IMRPhenomTPHM, the same with "
    "Eccentric for IMRPhenom, another package's or, with the extra [lal], an approximant of "
    "LALSimulation; auto chooses from the data, and tries each source as an eccentric one",
    "waveform_error": "allow for signals that differ from the waveform, or not",
    "effort": "scales the templates spent on each source",
    "preset": "paper: the paper's genetic algorithm, with no gradient steps",
    "separation": "subtract sources one by one, or first split the data in time",
    "noise": "keep the instrument's spectrum if it fits, or always estimate it from the data",
    "max_sources": "stop at this many sources",
    "max_modes": "keep at most this many modes of a source",
    "within": "keep modes whose ln L is within this of the best",
}


def whole_number(least: int, most: int) -> Callable[[str], int]:
    """Return an argument type for the whole numbers in a range."""

    def convert(text: str) -> int:
        if not (text.isdecimal() and len(text) < 100 and least <= int(text) <= most):
            limit = "up" if most >= _MAX_SEED else f"to {most}"
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {least} {limit}, not {text!r:.40}"
            )
        return int(text)

    return convert


def add_seed(parser: argparse._ActionsContainer, default: str) -> None:
    """Add --seed."""
    kind = whole_number(0, _MAX_SEED)
    parser.add_argument("--seed", type=kind, metavar="N", help=f"(default: {default})")


def add_job(parser: argparse.ArgumentParser) -> None:
    """Add the flags of a long job: its seed, its workers, --force and --quiet."""
    group = parser.add_argument_group("running")
    add_seed(group, "drawn once, and kept in the directory")
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=whole_number(1, _MAX_WORKERS),
        metavar="N",
        help="cores to use (default: all that are available)",
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    group.add_argument(
        "--force", action="store_true", help="discard finished results, or another run's work"
    )
    group.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def cores(args: argparse.Namespace) -> int:
    """Return how many of this machine's cores to use."""
    return int(args.workers or available_cores())


@contextmanager
def workers(args: argparse.Namespace) -> Iterator[int | Executor]:
    """Yield what `add_job`'s flags ask for: a number of workers, or a cluster's executor."""
    if args.scheduler is None:
        try:
            yield cores(args)
        except BrokenExecutor:
            raise InputError("a worker was killed; the same command resumes") from None
        return
    try:
        from spinmbh.parallel.cluster import connect
    except ModuleNotFoundError as error:
        raise InputError(
            f"--scheduler needs {error.name}: install spinmbh with its extra [dask]"
        ) from None
    with connect(args.scheduler) as executor:
        if not executor.client.nthreads():
            console.progress(f"Waiting for workers to join {args.scheduler}")
        yield executor


def add_instrument(parser: argparse.ArgumentParser) -> None:
    """Add the flags that name the instrument or replace its parts."""
    add = parser.add_argument_group("instrument").add_argument
    add("--instrument", type=str.lower, choices=preset_names(), help="the preset")
    add("--generation", type=float, metavar="{1.5,2}", help="of the TDI, if not the preset's")
    add(
        "--no-galaxy", dest="galaxy", action="store_const", const=False,
        help="leave the Galaxy's confusion out of the preset's noise",
    )  # fmt: skip
    add("--psd", metavar="FILE", help="a table of frequency and the noise spectrum of A and E")
    add(
        "--psd-ae",
        type=str.lower,
        choices=AE_DEFINITIONS,
        help="whose A that spectrum is of (default: mldc)",
    )
    add("--orbit", metavar="FILE", help="the spacecraft's positions: lisaorbits, OEM or a table")


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Add the flags that settle what a data file leaves open."""
    add_instrument(parser)
    add = parser.add_argument_group("what the data file does not say").add_argument
    add("--units", metavar="{" + ",".join(UNITS) + "}", help="of the stored values")
    add("--laser-frequency", type=float, metavar="HZ", help="for data in Hz (default: 2.816e14)")
    add("--dt", type=float, metavar="SECONDS", help="the cadence")
    add("--t0", type=float, metavar="SECONDS", help="the first sample's time on the orbit's clock")
    add(
        "--ae",
        type=str.lower,
        choices=AE_DEFINITIONS,
        help="whose definition of A and E the data follow",
    )
    add("--columns", metavar="NAMES", help="of a table, such as t,X,Y,Z; - leaves one out")
    add("--dataset", metavar="PATH", help="the HDF5 dataset or group to read")
    add = parser.add_argument_group("a part of the data, on their own clock").add_argument
    add("--since", type=float, metavar="SECONDS", help="leave out what comes before this time")
    add("--until", type=float, metavar="SECONDS", help="go on as if the data ended at this time")


def data_files(args: argparse.Namespace, paths: list[str]) -> DataFiles:
    """Return these files with the flags of `add_reading` or `add_instrument`."""
    if args.psd_ae and not args.psd:
        raise InputError("--psd-ae describes the file of --psd, which is not given")
    return DataFiles(tuple(paths), _given(args, Options), args.psd, args.psd_ae, args.orbit)


def add_prior(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each range of the prior."""
    group = parser.add_argument_group("prior")
    for name, meaning in _PRIOR_HELP.items():
        if default := getattr(Prior(), name):
            meaning += _defaults(default, getattr(PhenomFamily.prior, name))
        group.add_argument(
            flag_of(name), type=float, nargs=2, metavar=("LOW", "HIGH"), help=meaning
        )
    group.add_argument(
        "--scale-free", action=argparse.BooleanOptionalAction,
        help="uniform in the logarithms of mass1 and the mass ratio "
        "(default: with a merger, unless --mass1 is given)",
    )  # fmt: skip


def prior(args: argparse.Namespace, base: Prior) -> Prior:
    """Return `base` with the ranges that `add_prior`'s flags give."""
    return replace(base, **_given(args, Prior))


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Add --settings, and a flag for each thing that its file can set."""
    add, defaults = parser.add_argument_group("search").add_argument, Settings()
    add("--settings", metavar="FILE.toml", help="settings and prior; flags override the file")
    band = "in Hz" + _defaults(defaults.band, PhenomFamily.band)
    add("--band", type=float, nargs=2, metavar=("LOW", "HIGH"), help=band)
    rate = "the most false alarms a year, for a reported source"
    rate += f" (default: {FALSE_ALARM_RATE}, unless --threshold is given)"
    add("--false-alarm-rate", type=float, metavar="X", help=rate)
    add("--threshold", type=float, metavar="X", help="the least significance, which is like an SNR")
    for name, meaning in _SETTINGS_HELP.items():
        default = getattr(defaults, name)
        metavar = None if name in CHOICES else {int: "N", float: "X", str: "NAME"}[type(default)]
        text = f"{meaning} (default: {default})"
        kind = str.lower if name in CHOICES else type(default)
        add(flag_of(name), type=kind, choices=CHOICES.get(name), metavar=metavar, help=text)
    add_prior(parser)


def settings(args: argparse.Namespace, default: Settings | None = None) -> Settings:
    """Return the settings that `add_settings`'s flags give."""
    base = (default or Settings()) if args.settings is None else read_settings(args.settings)
    return replace(base, **_given(args, Settings), prior=prior(args, base.prior))


def add_cosmology(parser: argparse.ArgumentParser, default: str | None = DEFAULT_COSMOLOGY) -> None:
    """Add --cosmology. With no `default`, that is the posteriors' own."""
    usual = default or f"that of the posteriors, or {DEFAULT_COSMOLOGY}"
    text = f"for redshifts and source-frame masses (default: {usual})"
    parser.add_argument(
        "--cosmology",
        type=partial(spelled, known=COSMOLOGIES),
        choices=COSMOLOGIES,
        default=default,
        help=text,
    )


def add_output_file(parser: argparse.ArgumentParser, metavar: str, meaning: str) -> None:
    """Add -o and --force, for a command that writes one file."""
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=meaning)
    parser.add_argument("--force", action="store_true", help="overwrite that file")


def output_file(args: argparse.Namespace) -> Path:
    """Return `add_output_file`'s path, or refuse it before any work is spent."""
    path = Path(args.output)
    if path.is_dir():
        raise InputError(f"{path}: is a directory, not a file")
    if path.exists() and not args.force:
        raise InputError(f"{path}: exists; give --force to overwrite it")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: its directory is missing or read-only")
    return path


def key(path: str) -> list[KeyEntry]:
    """Return a key's sources, or refuse their waveforms before any work is spent."""
    entries = read_key(path)
    with naming(path):
        for entry in entries:
            model_named(entry.source.waveform)
    return entries


def catalog_path(path: str) -> Path:
    """Return a catalogue's file, for which the search's directory may stand."""
    return Path(path, "catalog.json") if os.path.isdir(path) else Path(path)


def _defaults(inspiral: tuple[float, float], merger: tuple[float, float]) -> str:
    """The help's words on a range's default, which may follow the waveform."""
    first, second = ("{:g} {:g}".format(*pair) for pair in (inspiral, merger))
    return f" (default: {first})" if first == second else f" (default: {second}; for mldc {first})"


def _given(args: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """Return the flags that are named after a dataclass's fields, where the user gave them."""
    values = {field.name: getattr(args, field.name, None) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}
