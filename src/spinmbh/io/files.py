"""Opening a user's file: what kind it is, its text, and errors that name it."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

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
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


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
    except UnicodeError as error:
        cause = f"is not valid {getattr(error, 'encoding', 'Unicode')} text; save it as UTF-8"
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
    text = head.decode(_encoding(head), errors="replace").lstrip()
    if not text and len(head) < _HEAD:
        raise InputError("is empty")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise InputError(
            "is binary data of no known format (for lisaXML, give the .xml header, not its .bin)"
        )
    if text.startswith("<"):
        return "xml"
    return "json" if re.match(r"\{|\[\s*[\[\]{]", text) else "table"


def text_blocks(path: Path, errors: str = "strict") -> Iterator[str]:
    """Yield a file's text piece by piece: unpacked, decoded, and with plain line ends."""
    allowed = max(limits.FREE_BYTES, limits.MAX_GZIP_RATIO * file_size(path))
    with _open_bytes(path) as stream:
        encoding = _encoding(stream.read(_HEAD))
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding, errors) as text:
            while block := text.read(limits.MAX_LINE):
                allowed -= len(block)
                if allowed < 0:
                    raise InputError(
                        f"unpacks to more than the limit of {limits.MAX_GZIP_RATIO} times its size"
                    )
                yield block


def read_document(path: Path, *, trim: bool = True) -> str:
    """Return the whole text of an XML, JSON or TOML file, by default without outer blanks."""
    blocks, size = [], 0
    for block in text_blocks(path):
        size += len(block)
        limits.check_count(size, limits.MAX_DOCUMENT, "characters")
        blocks.append(block)
    return "".join(blocks).strip() if trim else "".join(blocks)


def _open_bytes(path: Path) -> gzip.GzipFile | io.BufferedReader:
    file_size(path)
    with path.open("rb") as stream:
        packed = stream.read(len(_GZIP)) == _GZIP
    return gzip.GzipFile(path) if packed else path.open("rb")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # ASCII in UTF-16 without a mark: every other byte is zero.
    if re.match(rb"([\t-~]\x00){4}", head):
        return "utf-16-le"
    if re.match(rb"(\x00[\t-~]){4}", head):
        return "utf-16-be"
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]{1,40})["']""", head):
        name = declared[1].decode()
        try:
            # The declaration was legible as ASCII, so one that says UTF-16 is out of date.
            return name if b"<?xml".decode(name, "replace") == "<?xml" else "utf-8"
        except (LookupError, UnicodeError):
            raise InputError(f"declares the unknown encoding {name}") from None
    return "utf-8"
