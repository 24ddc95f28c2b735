"""A journal on disk: one `.npz` file for each finished step."""

import hashlib
import json
import logging
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from spinmbh.errors import InputError, one_line
from spinmbh.io.atomic import atomic_write
from spinmbh.io.files import file_size, naming
from spinmbh.io.json_text import check_version
from spinmbh.parallel.journal import Record

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
_HEADER = "header.json"


class Checkpoints:
    """A `Journal` in an existing folder. A damaged record is set aside and counts as not done.

    Parameters
    ----------
    folder
        Where the records are.
    job
        A fingerprint of all that decides the records. One with another is refused.
    """

    def __init__(self, folder: Path, job: str) -> None:
        self.folder, self.job = folder, job

    def __len__(self) -> int:
        return sum(1 for _ in self.folder.glob("*.npz"))

    def __setitem__(self, step: str, record: Record, /) -> None:
        header = {"format_version": FORMAT_VERSION, "job": self.job, "step": step}
        with atomic_write(self._path(step)) as stream, zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(_HEADER, json.dumps(header | {"arrays": list(record)}))
            for name, values in record.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.save(member, values, allow_pickle=False)

    def get(self, step: str, /) -> Record | None:
        """Return a step's record, or None if it has not been done."""
        path = self._path(step)
        if not path.exists():
            return None
        with naming(path):
            try:
                return self._read(path, step)
            except (InputError, PermissionError):
                raise
            except Exception:  # zipfile and NumPy raise a dozen kinds on damaged bytes
                set_aside(path, "its step is done again")
                return None

    def clear(self) -> None:
        """Delete every record."""
        for path in self.folder.glob("*.npz"):
            path.unlink()

    def _path(self, step: str) -> Path:
        legible = re.sub(r"[^a-z0-9]+", "-", step.lower())[:48]
        return self.folder / f"{legible}-{hashlib.sha256(step.encode()).hexdigest()[:12]}.npz"

    def _read(self, path: Path, step: str) -> dict[str, Any]:
        size = file_size(path)
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > size or archive.testzip():
                raise zipfile.BadZipFile
            header = json.loads(archive.read(_HEADER))
            check_version(header["format_version"], FORMAT_VERSION)
            if (header["job"], header["step"]) != (self.job, step):
                raise InputError("is a checkpoint of another run; delete it")
            record = {}
            for name in header["arrays"]:
                with archive.open(f"{name}.npy") as member:
                    record[name] = np.lib.format.read_array(member, allow_pickle=False)
            return record


def set_aside(path: Path, consequence: str) -> None:
    """Rename a damaged file, and say so."""
    aside = path.replace(path.with_name(path.name + ".damaged"))
    logger.warning(one_line(f"{path} is damaged; set aside as {aside.name}, and {consequence}"))
