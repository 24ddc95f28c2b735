"""The directory of a run: its lock, its results, and the jobs that resume from it."""

from __future__ import annotations

import errno
import hashlib
import itertools
import json
import logging
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import filelock

from spinmbh.data.tdi import TDIData
from spinmbh.errors import InputError, one_line
from spinmbh.io.atomic import write_text, writing
from spinmbh.io.files import PathLike, naming, read_text
from spinmbh.io.json_text import check_version, parse_json
from spinmbh.io.store.catalog import read_catalog
from spinmbh.io.store.checkpoints import FORMAT_VERSION, Checkpoints, set_aside
from spinmbh.io.store.data_files import DataFiles, checksum, is_same
from spinmbh.io.store.posterior import read_posteriors, read_provenance
from spinmbh.io.store.settings import without_false_alarm_rate, without_waveform
from spinmbh.search.result import Posterior, SearchResult

logger = logging.getLogger(__name__)

JobName = Literal["search", "sample"]

_RUN, _JOB = "run.json", "job.json"
#: What each job writes. The first file marks it as finished.
_RESULTS = {"search": ("catalog.json", "report.html"), "sample": ("posterior.h5",)}
#: The jobs whose work is void once a job begins afresh, the later ones first.
_VOIDS = {"search": ("sample", "search"), "sample": ("sample",)}
#: The names of `atomic_write`'s temporary files, which a kill leaves behind.
_TEMPORARY = ".{}." + "[0-9a-f]" * 8 + ".tmp"


@dataclass(frozen=True)
class Job:
    """A search or a sampling: its seed, its journal, and whether its result is there already."""

    seed: int
    journal: Checkpoints
    finished: bool


def _folder_at(path: PathLike, must_exist: bool) -> Path:
    if not str(path):
        raise InputError("the directory's name is empty")
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{path}: is a file, not a directory")
    if must_exist and not folder.exists():
        raise InputError(f"{path}: no such directory")
    return folder


def read_run(path: PathLike) -> RunDirectory:
    """Return a run directory that will only be read. It takes no lock, so it may be read-only."""
    return RunDirectory(_folder_at(path, must_exist=True))


@contextmanager
def open_run(path: PathLike, *, create: bool = True) -> Iterator[RunDirectory]:
    """Yield a writable run directory, locked until the block ends or the process dies."""
    folder = _folder_at(path, must_exist=not create)
    lock = filelock.FileLock(folder / ".lock", timeout=0, fallback_to_soft=False)
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise InputError(f"{path}: is in use by another run of spinmbh") from None
        except OSError as error:
            if error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
                raise
            # A marker file in the lock's place would outlive a kill, and block the resumption.
            logger.warning("%s: its file system has no locks, so start no second run in it", path)
    try:
        run = RunDirectory(folder)
        with writing(folder):
            run.remove_temporary_files()
        yield run
    finally:
        lock.release()


class RunDirectory:
    """The files of one search and of the sampling that follows it. `open_run` gives one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.catalog, self.report = (path / name for name in _RESULTS["search"])
        self.posterior = path / _RESULTS["sample"][0]
        self.sky_maps = path / "skymaps"

    def job(
        self,
        name: JobName,
        inputs: Mapping[str, Any],
        *,
        seed: int | None = None,
        force: bool = False,
    ) -> Job:
        """Resume a job, or begin it.

        Another release's steps may differ, so its unfinished job begins again with the same seed.

        Parameters
        ----------
        inputs
            All that decides the result but the seed, in values that JSON holds.
        seed
            By default the stored one, or else a fresh one.
        force
            Discard finished results, and work on other inputs, instead of refusing. An
            unfinished job on the same inputs still resumes.
        """
        folder = self._folder(name)
        with writing(self.path):
            folder.mkdir(parents=True, exist_ok=True)
            wanted = json.loads(json.dumps({"spinmbh": version("spinmbh"), **inputs}))
            stored = _stored_job(folder / _JOB)
            finished = (self.path / _RESULTS[name][0]).exists()
            if stored is None:
                obstacle = "results that no checkpoint accounts for"
            elif change := _change(stored, wanted, seed):
                obstacle = f"a {name} with {change}"
            elif finished and force:
                obstacle = ""
            elif finished or stored["inputs"].get("spinmbh") == wanted["spinmbh"]:
                return Job(stored["seed"], _journal(folder, stored), finished)
            else:
                _keep_apart(folder, str(stored["inputs"].get("spinmbh")))
                return _begin(folder, stored["seed"], wanted)
            if not force and self._holds_work(name, stored is not None):
                raise InputError(
                    f"{self.path}: holds {obstacle}; choose another directory, "
                    "or give --force to discard what is there"
                )
            self._discard(name)
            return _begin(folder, secrets.randbits(32) if seed is None else seed, wanted)

    def remember(
        self, files: DataFiles, data_checksum: str, previous: RunDirectory | None = None
    ) -> None:
        """Note where the searched data are, for `data`, and the run that this one goes on from."""
        values = {"data": asdict(files.absolute()), "digest": data_checksum}
        if previous is not None:
            values["previous"] = os.path.relpath(previous.path.resolve(), self.path.resolve())
        _write_json(self.path / _RUN, {**values, "home": os.path.abspath(self.path)})

    def result(self) -> SearchResult:
        """Return what the finished search found."""
        if not self.catalog.exists():
            raise InputError(f"{self.path}: holds no finished search; run spinmbh search first")
        return read_catalog(self.catalog).result

    @property
    def catalog_checksum(self) -> str:
        """That by which later steps know the catalogue."""
        return hashlib.sha256(self.catalog.read_bytes()).hexdigest()[:16]

    def posteriors(self) -> list[Posterior] | None:
        """Return those of the catalogue's sources, if they have been drawn."""
        if not self.posterior.exists():
            return None
        is_of_catalog = read_provenance(self.posterior).get("catalogue") in (
            None,
            self.catalog_checksum,
        )
        return read_posteriors(self.posterior) if is_of_catalog else None

    def earlier_runs(self) -> Iterator[RunDirectory]:
        """Yield the runs that this one has gone on from, the latest first, as far as they exist."""
        run, seen = self, {self.path.resolve()}
        while (run.path / _RUN).exists():
            with naming(run.path / _RUN):
                stored = parse_json(read_text(run.path / _RUN))
            previous = stored.get("previous") if isinstance(stored, dict) else None
            if not isinstance(previous, str) or (path := (run.path / previous).resolve()) in seen:
                return
            seen.add(path)
            yield (run := RunDirectory(path))

    def _searched(self) -> tuple[list[DataFiles], str]:
        """Where the data may be, the likeliest first, and their checksum."""
        with naming(self.path / _RUN):
            stored, here = parse_json(read_text(self.path / _RUN)), os.path.abspath(self.path)
            try:
                check_version(stored["format_version"], FORMAT_VERSION)
                files, digest = DataFiles(**stored["data"]).absolute(), stored["digest"]
                # A run from before 0.10 does not say where it was: about its data, or beside them.
                beside = os.path.dirname(files.paths[0])
                homes = [stored["home"]] if "home" in stored else [beside, f"{beside}/run"]
                places = [files, *(files.moved(home, here) for home in homes)]
            except (KeyError, TypeError, IndexError, ValueError):
                raise InputError("is damaged; repeat the search's command to mend it") from None
        found = [place for place in places if all(map(os.path.exists, place.all_paths))]
        return [p for i, p in enumerate(found) if p not in found[:i]] or [files], digest

    def check_is_no_input(self, path: Path) -> None:
        """Refuse to write over the searched data, or over the run's own results."""
        own = [Path(name) for files in self._searched()[0] for name in files.all_paths]
        own += [self.catalog, self.report, self.posterior]
        if path.exists() and any(other.exists() and path.samefile(other) for other in own):
            raise InputError(f"{path}: belongs to the search; choose another name")

    def data(self) -> TDIData:
        """Read the searched data again, where they were or where they have moved with the run.

        Data that have changed since are refused.
        """
        places, searched = self._searched()
        for files in places:
            with naming(self.path / _RUN):
                data = files.read()
            if is_same(searched, checksum(data)):
                return data
        raise InputError(f"{data.name}: has changed since the search in {self.path}")

    def remove_temporary_files(self) -> None:
        """Delete what a killed run was writing."""
        names = [_RUN, *(name for results in _RESULTS.values() for name in results)]
        for name in names:
            for path in self.path.glob(_TEMPORARY.format(name)):
                path.unlink()
        for folder in (self.sky_maps, *map(self._folder, _RESULTS)):
            for path in folder.glob(_TEMPORARY.format("*")):
                path.unlink()

    def _folder(self, job: str) -> Path:
        return self.path / "checkpoints" / job

    def _holds_work(self, name: JobName, accounted_for: bool) -> bool:
        """Whether beginning afresh would lose results, or checkpoints that could be resumed."""
        results = (self.path / file for job in _VOIDS[name] for file in _RESULTS[job])
        begun = accounted_for and len(Checkpoints(self._folder(name), "")) > 0
        return begun or any(path.exists() for path in results)

    def _discard(self, name: JobName) -> None:
        """Delete in an order that leaves a valid run wherever a kill stops it."""
        for sky_map in self.sky_maps.glob("source_*.fits"):
            sky_map.unlink()
        for job in _VOIDS[name]:
            for file in reversed(_RESULTS[job]):
                (self.path / file).unlink(missing_ok=True)
            Checkpoints(self._folder(job), "").clear()
            (self._folder(job) / _JOB).unlink(missing_ok=True)


def _write_json(path: Path, values: Mapping[str, Any]) -> None:
    write_text(path, json.dumps({"format_version": FORMAT_VERSION, **values}, indent=1) + "\n")


def _begin(folder: Path, seed: int, inputs: Mapping[str, Any]) -> Job:
    job = {"seed": seed, "inputs": inputs}
    _write_json(folder / _JOB, job)
    return Job(seed, _journal(folder, job), False)


def _keep_apart(folder: Path, release: str) -> None:
    """Move another release's checkpoints out of the way, whole, and say so."""
    stem = f"{folder.name}-{re.sub(r'[^0-9A-Za-z.]', '', release)[:20]}"
    names = (folder.with_name(stem + "+" * tries) for tries in itertools.count())
    aside = next(path for path in names if not path.exists())
    folder.rename(aside)
    folder.mkdir()
    logger.warning(
        one_line(
            f"spinmbh {release:.20} began this job, so its steps are repeated with the same seed; "
            f"its checkpoints are kept in {aside}"
        )
    )


def _journal(folder: Path, job: Mapping[str, Any]) -> Checkpoints:
    text = json.dumps([job["seed"], job["inputs"]], sort_keys=True)
    return Checkpoints(folder, hashlib.sha256(text.encode()).hexdigest())


def _stored_job(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        stored = parse_json(read_text(path))
    except (InputError, UnicodeError):
        stored = None
    if isinstance(stored, dict):
        with naming(path):
            check_version(stored.get("format_version"), FORMAT_VERSION)
        seed = stored.get("seed")
        if isinstance(seed, int) and seed >= 0 and isinstance(stored.get("inputs"), dict):
            return stored
    set_aside(path, "the checkpoints beside it are void")
    return None


#: The default `max_sources` up to version 0.13, and since.
_DEFAULT_LIMITS = (100, 1000)


def _change(stored: Mapping[str, Any], wanted: Mapping[str, Any], seed: int | None) -> str | None:
    """Name what a stored job does not share with a wanted one, apart from the release."""
    old = {**stored["inputs"], "spinmbh": None, "seed": stored["seed"]}
    new = {**wanted, "spinmbh": None, "seed": stored["seed"] if seed is None else seed}
    if isinstance(data := new.get("data"), str) and is_same(old.get("data"), data):
        old["data"] = data
    if isinstance(settings := old.get("settings"), dict) and "waveform_error" not in settings:
        new["settings"] = {
            k: v for k, v in new.get("settings", {}).items() if k != "waveform_error"
        }
    limits = (
        each.get("max_sources")
        for each in (settings, new.get("settings"))
        if isinstance(each, dict)
    )
    if stored["inputs"].get("spinmbh") != wanted["spinmbh"] and tuple(limits) == _DEFAULT_LIMITS:
        new["settings"] = {**new["settings"], "max_sources": _DEFAULT_LIMITS[0]}
    if isinstance(settings, dict) and "false_alarm_rate" not in settings:
        new["settings"] = without_false_alarm_rate(new.get("settings", {}))
        if "waveform" not in settings:
            new["settings"] = without_waveform(new["settings"])
    return _difference(old, new)


def _difference(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """Name the first input that differs."""
    for name in {**wanted, **stored}:
        old, new = stored.get(name), wanted.get(name)
        if old == new:
            continue
        if isinstance(old, dict) and isinstance(new, dict):
            return _difference(old, new)
        if name == "data":
            return "other data, or another instrument"
        if name == "previous":
            return "another earlier run" if old and new else f"{'an' if old else 'no'} earlier run"
        return f"{name} {old!s:.60}, not {new!s:.60}"
    return None
