"""Writing a file so that it is either whole or untouched."""

import errno
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from spinmbh.errors import InputError
from spinmbh.io.files import PathLike

_CAUSES = {
    errno.ENOSPC: "the disk is full",
    errno.EDQUOT: "the disk quota is used up",
    errno.ENOENT: "its directory does not exist",
}


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Turn the system's refusal to write into an `InputError` that starts with `path`."""
    try:
        yield
    except OSError as error:
        cause = _CAUSES.get(error.errno or 0, error.strerror or error)
        raise InputError(f"{path}: cannot be written: {cause}") from None


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content replaces `path` once the block ends without error.

    The stream also reads and seeks, so `h5py.File(stream, "w")` and `np.savez(stream)` take it.
    After any failure `path` is as it was and no temporary file is left.

    Raises
    ------
    InputError
        If the file cannot be written: a full disk, a missing directory, no permission.
    """
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".{target.name[:50]}.{secrets.token_hex(4)}.tmp"
    try:
        with writing(path):
            if target.exists() and not target.is_file():
                raise OSError("it is not a regular file")
            with temporary.open("x+b") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()
    _sync_directory(target.parent)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_write(path) as stream:
        stream.write(text.encode(errors="replace"))


def _sync_directory(directory: Path) -> None:
    """Make a rename survive a power cut, where the system allows it (Windows does not)."""
    with suppress(OSError):
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
