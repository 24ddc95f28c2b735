"""Opening a user's file: what kind it is, its text, and errors that name it."""

from __future__ import annotations

import gzip
import io
import os
import re
import stat
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from spinmbh.errors import InputError, check_kind
from spinmbh.io import limits

PathLike = str | os.PathLike[str]
Kind = Literal["hdf5", "xml", "json", "table"]

_HEAD = 4096
_GZIP = b"\x1f\x8b"
_HDF5 = b"\x89HDF\r\n\x1a\n"
#: The signature may follow a user block, as in MATLAB's files.
_HDF5_OFFSETS = (0, 512, 1024, 2048)
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\x93NUMPY": "a NumPy file; load it yourself and pass the array to spinmbh.read",
    b"\x80\x04\x95": "a pickle, which is never loaded",
    b"\x80\x05\x95": "a pickle, which is never loaded",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"BZh": "compressed with bzip2; unpack it first",
    b"%PDF": "a PDF document",
}
#: How each kind of document begins, after any byte-order mark.
_XML = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff\0)?\s*<")
_JSON = re.compile(rb"(\xef\xbb\xbf)?\s*(\{|\[\s*[\[\]{])")
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0e-\x19]")


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Turn what goes wrong inside into a one-line `InputError` that starts with `name`."""
    try:
        yield
    except InputError as error:
        cause = str(error).removeprefix(f"{name}: ")
    except FileNotFoundError:
        cause = "no such file"
    except (EOFError, zlib.error, gzip.BadGzipFile):
        cause = "the gzip stream is damaged or cut short"
    except OSError as error:
        cause = f"cannot be read ({error.strerror or error})"
    except UnicodeError:
        cause = "is not UTF-8 text; save it as UTF-8"
    except MemoryError:
        cause = "does not fit in this machine's memory"
    else:
        return
    raise InputError(f"{name}: {cause}") from None


def file_size(path: Path) -> int:
    """Return the bytes in a regular file. A pipe or a device might never end, so is refused."""
    if "\0" in str(path):
        raise FileNotFoundError
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise InputError("is a directory, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise InputError("is not a regular file")
    return status.st_size


def as_path(path: PathLike) -> Path:
    """Return a file's name as a path, or refuse what is none."""
    check_kind(path, str | os.PathLike, "a file's name must be a string or a path")
    return Path(path)


def kind_of(path: Path) -> Kind:
    """Tell a file's kind from its first bytes."""
    with _open_bytes(path) as stream:
        head = stream.read(_HEAD)
        packed = isinstance(stream, gzip.GzipFile)
    if any(head.startswith(_HDF5, offset) for offset in _HDF5_OFFSETS):
        if packed:
            raise InputError("is a gzipped HDF5 file; unpack it first")
        return "hdf5"
    for signature, what in _FOREIGN.items():
        if head.startswith(signature):
            raise InputError(f"is {what}")
    if not head.strip() and len(head) < _HEAD:
        raise InputError("is empty")
    if _XML.match(head):
        return "xml"
    if _CONTROL_CHARACTER.search(head):
        raise InputError(
            "is neither UTF-8 text nor binary data of a known format; save text as UTF-8, and for "
            "lisaXML give the .xml header, not its .bin"
        )
    return "json" if _JSON.match(head) else "table"


def text_blocks(path: Path, most: int = sys.maxsize) -> Iterator[str]:
    """Yield a file's text piece by piece: unpacked, decoded, and with plain line ends."""
    with io.TextIOWrapper(_open_bytes(path), encoding="utf-8-sig") as text:
        yield from _blocks(text, file_size(path), most)


def read_text(path: Path) -> str:
    """Return the whole text of a document."""
    return "".join(text_blocks(path, limits.MAX_DOCUMENT))


def read_bytes(path: Path) -> bytes:
    """Return a whole document, unpacked, for a parser that decodes it itself."""
    with _open_bytes(path) as stream:
        return b"".join(_blocks(stream, file_size(path), limits.MAX_DOCUMENT))


def _blocks(stream: Any, stored_size: int, most: int) -> Iterator[Any]:
    size, ratio = 0, limits.MAX_GZIP_RATIO
    while block := stream.read(limits.MAX_LINE):
        size += len(block)
        limits.check_count(size, most, "characters")
        if size > max(limits.FREE_BYTES, ratio * stored_size):
            raise InputError(f"unpacks to more than the limit of {ratio} times its size")
        yield block


def _open_bytes(path: Path) -> gzip.GzipFile | io.BufferedReader:
    file_size(path)
    with path.open("rb") as stream:
        packed = stream.read(len(_GZIP)) == _GZIP
    return gzip.GzipFile(path) if packed else path.open("rb")
