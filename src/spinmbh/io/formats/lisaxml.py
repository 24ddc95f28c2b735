"""lisaXML data: an XML header, with the samples in a binary or text stream."""

import logging
import re
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path, PureWindowsPath
from xml.etree.ElementTree import Element

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io import limits, units
from spinmbh.io.files import file_size, naming, text_blocks
from spinmbh.io.formats import xsil
from spinmbh.io.formats.labels import FLAGS, TIME, from_columns, parse_label, stated_units, the_same
from spinmbh.io.recording import Options, Recording
from spinmbh.model.instrument import PRESETS
from spinmbh.model.orbit import AnalyticOrbit

logger = logging.getLogger(__name__)

_TYPES = {"double": "f8", "real_8": "f8", "float": "f4", "real_4": "f4"}
_MLDC = PRESETS["mldc"]


def read_lisaxml(path: Path, options: Options) -> list[Recording]:
    """Return the TDI in a header's time series: one recording, or one for each channel."""
    root = xsil.parse(path)
    recordings: list[Recording] = []
    for observable in xsil.sections(root, "TDIObservable"):
        for series in xsil.sections(observable, "TimeSeries"):
            array = series.find("Array")
            if array is None:
                raise InputError("a TimeSeries lacks its Array")
            name = array.get("Name") or series.get("Name") or observable.get("Name", "")
            names = options.columns or name.split(",")
            letters = {label.role for label in map(parse_label, names) if label} - {TIME, FLAGS}
            if not letters or any(letters & set(earlier.channels) for earlier in recordings):
                continue
            recording = from_columns("lisaXML", _read_array(array, path.parent), names)
            recording.dt = xsil.quantity(series, "Cadence", units.TIME)
            recording.t0 = xsil.quantity(series, "TimeOffset", units.TIME)
            declared = stated_units(xsil.word(observable, "DataType"))
            recording.units = the_same([recording.units, declared], "units")
            _read_instrument(root, recording)
            if len(recording.channels) > 1:
                return [recording]
            recordings.append(recording)
    if recordings:
        return recordings
    if xsil.sections(root, "PlaneWave"):
        raise InputError("is a lisaXML key, which lists sources and holds no TDI data")
    raise InputError("is lisaXML without a time series of X, Y, Z or A, E")


def _read_instrument(root: Element, recording: Recording) -> None:
    for lisa in xsil.sections(root, "PseudoLISA")[:1]:
        if xsil.quantity(lisa, "TimeOffset", units.TIME):
            logger.warning("the header's orbit has a TimeOffset, and is not used")
            return
        arm = xsil.quantity(lisa, "Armlength", units.LENGTH)
        position, rotation = (
            # Synthetic LISA writes a phase of zero as -4.7e-12.
            round(xsil.quantity(lisa, name, units.ANGLE) or 0.0, 10)
            for name in ("InitialPosition", "InitialRotation")
        )
        recording.orbit = AnalyticOrbit(
            arm_length=_MLDC.arm_length if arm is None else arm,
            initial_position=position,
            initial_rotation=rotation,
        )
        # With other arms it is not the challenge's LISA, so its noise is not known.
        if abs(recording.orbit.arm_length / _MLDC.arm_length - 1) < 1e-3:
            recording.instrument = _MLDC


def _read_array(array: Element, folder: Path) -> list[Floats]:
    rows = _dimension(array, "Length", limits.MAX_SAMPLES, "samples")
    width = _dimension(array, "Records", limits.MAX_COLUMNS, "columns")
    stream = array.find("Stream")
    if stream is None:
        raise InputError("an Array lacks its Stream")
    encoding = stream.get("Encoding", "Text").lower()
    delimiter = stream.get("Delimiter", "")
    if "base64" in encoding or not ("text" in encoding or "binary" in encoding):
        raise InputError(f"the stream's encoding {encoding!r:.40} is neither Binary nor Text")
    if stream.get("Type", "Local").lower() != "remote":
        if "binary" in encoding:
            raise InputError("a binary stream must be Remote, in a file beside the header")
        text = stream.text or ""
        blocks = (text[part] for part in limits.chunks(len(text)))
        return _read_text(blocks, delimiter, rows, width)

    name = (stream.text or "").strip()
    path = _beside(folder, name)
    with naming(f"its stream {name:.120}"):
        size = file_size(path)
        if "text" in encoding:
            _verify(path, stream.get("Checksum"))
            return _read_text(text_blocks(path), delimiter, rows, width)
        dtype = _binary_type(array.get("Type", "double"), encoding)
        if size != (expected := rows * width * dtype.itemsize):
            raise InputError(f"has {size:,} bytes, but the header promises {expected:,}")
        _verify(path, stream.get("Checksum"))
        return _read_binary(path, dtype, rows, width)


def _dimension(array: Element, name: str, limit: int, what: str) -> int:
    element = xsil.child(array, "Dim", name)
    text = "" if element is None else (element.text or "").strip()
    if not re.fullmatch(r"[0-9]{1,99}", text) or int(text) == 0:
        raise InputError(f"the array's {name} must be a positive whole number, not {text!r:.40}")
    limits.check_count(int(text), limit, what)
    return int(text)


def _beside(folder: Path, name: str) -> Path:
    """A header may name only a file in or below its own folder."""
    relative = PureWindowsPath(name)  # takes either kind of slash
    if not name or relative.anchor or ".." in relative.parts or "://" in name:
        raise InputError(f"its stream {name!r:.120} is not a file in the header's own folder")
    return folder.joinpath(*relative.parts)


def _binary_type(name: str, encoding: str) -> np.dtype[np.floating]:
    if name.lower() not in _TYPES:
        raise InputError(f"holds the type {name!r:.40}, not double or float")
    if ("bigendian" in encoding) == ("littleendian" in encoding):
        raise InputError("the header must say either BigEndian or LittleEndian")
    return np.dtype((">" if "bigendian" in encoding else "<") + _TYPES[name.lower()])


def _verify(path: Path, stated: str | None) -> None:
    """The checksum is a CRC-32, which Python 2 wrote with a sign."""
    if not stated:
        return
    if not re.fullmatch(r"\s*-?[0-9]{1,20}L?\s*", stated):
        raise InputError(f"the header's checksum {stated!r:.40} is not a whole number")
    checksum = 0
    with path.open("rb") as stream:
        while block := stream.read(2**20):
            checksum = zlib.crc32(block, checksum)
    if checksum != int(stated.strip().rstrip("L")) % 2**32:
        raise InputError(f"has the checksum {checksum}, but the header promises {stated}")


def _read_binary(path: Path, dtype: np.dtype[np.floating], rows: int, width: int) -> list[Floats]:
    columns = [np.empty(rows, dtype.newbyteorder("=")) for _ in range(width)]
    with path.open("rb") as stream:
        for part in limits.chunks(rows):
            count = (part.stop - part.start) * width
            block = np.fromfile(stream, dtype, count)
            if block.size < count:
                raise InputError("was cut short while it was being read")
            for index, column in enumerate(columns):
                column[part] = block[index::width]
    return list(columns)


def _read_text(blocks: Iterable[str], delimiter: str, rows: int, width: int) -> list[Floats]:
    """Memory grows with the numbers found, not with the header's promise."""
    pieces, count = [], 0
    for words in _words(blocks, delimiter):
        try:
            pieces.append(np.array(words, dtype=float))
        except ValueError as error:
            raise InputError(f"the text stream is not all numbers ({error!s:.80})") from None
        count += len(words)
        if count > rows * width:
            raise InputError(f"the text stream has more than the {rows * width:,} numbers promised")
    if count < rows * width:
        raise InputError(f"the text stream has {count:,} of the {rows * width:,} numbers promised")
    return list(np.concatenate(pieces).reshape(rows, width).T)


def _words(blocks: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    marks = {",", *delimiter.replace("\\n", "").replace("\\t", "")}
    spaces = str.maketrans(dict.fromkeys(marks, " "))
    unfinished = ""
    for block in chain(blocks, " "):
        text = unfinished + block.translate(spaces)
        words = text.split()
        unfinished = "" if text[-1].isspace() else words.pop()
        limits.check_count(len(unfinished), limits.MAX_LINE, "characters in a number")
        yield words
