"""Tables of numbers in text, however they were saved."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, dropwhile, islice
from pathlib import Path
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io import limits
from spinmbh.io.files import text_blocks

#: In order of preference. None is any run of white space.
_DELIMITERS = (";", "\t", "|", ",", None)
#: A spreadsheet's #N/A or #DIV/0! is a cell, not a comment.
_COMMENT = re.compile(r"[%!]+|```\w*|#(?!N/A|[A-Z/0]{3,8}[!?])#*")
#: The numbers must begin within this many lines, comments and blank lines aside.
_HEAD_LINES = 200
_WORDS = {
    **dict.fromkeys(("", "na", "n/a", "#n/a", "null", "none", "-", "--"), math.nan),
    **{"true": 1.0, "false": 0.0},
}
#: The name of a column of row numbers.
_INDEX = re.compile(r"|index|row|unnamed: \d+|level_\d+", re.IGNORECASE)
_NOT_BLANK = re.compile(r'[^\s,;|"]')
#: A name in a header split by spaces, with any unit in brackets after it.
_NAME = re.compile(r'"[^"]*"|\S+(?:\s{1,9}[(\[][^)\]]{0,40}[)\]])?')
_UNIT = re.compile(r"[(\[].*[)\]]|s|sec|ms|min|h|d|days?|m?hz|1/hz|m|km|1|-|", re.IGNORECASE)


@dataclass
class Table:
    """The columns that hold numbers, any header's names for them, and the text above them."""

    names: list[str] | None
    columns: list[Floats]
    preamble: str = ""

    def without_index(self) -> Table:
        """Return it without a first column that only numbers the rows, as pandas and R write it."""
        first, *others = self.columns
        if not (self.names and _INDEX.fullmatch(self.names[0]) and len(others) > 1):
            return self
        if not (np.all(first == np.rint(first)) and np.unique(first).size == first.size):
            return self
        names = None if _is_numbering(self.names[1:]) else self.names[1:]
        return Table(names, others, self.preamble).without_index()


def read_table(path: Path, is_name: Callable[[str], bool], max_rows: int) -> Table:
    """Read a table. `is_name` tells a header from a title by knowing some of its names.

    An empty cell is NaN. Columns of words, such as dates or remarks, are left out.
    """
    blocks = _line_blocks(path)
    head: list[str] = []
    for block in blocks:
        head += block
        if len(rows := list(islice(_rows(head), _HEAD_LINES))) == _HEAD_LINES:
            break
        limits.check_count(len(head), limits.MAX_LINE, "blank or comment lines at its start")
    start, delimiter = _find_numbers(rows)
    cells = [_split(line, delimiter) for index, line in rows if index >= start]
    preamble = head[max(start - _HEAD_LINES, 0) : start]
    layout = _Layout.of(preamble, cells, delimiter, is_name)

    pieces: list[list[Floats]] = [[] for _ in layout.used]
    first_line, count, last = start + 1, 0, ""
    for lines in chain([head[start:]], blocks):
        values = layout.parse(lines, first_line)
        first_line, count, last = first_line + len(lines), count + len(values), lines[-1]
        limits.check_count(count, max_rows, "rows")
        for column, piece in zip(pieces, values.T, strict=True):
            column.append(piece.copy())
    columns: list[Floats] = [np.concatenate(pieces.pop(0)) for _ in layout.used]
    if last and _lost_its_exponent(columns[-1]):
        raise InputError(f"is cut short in the middle of a number, at line {first_line - 1}")
    return Table(layout.names, columns, "\n".join(preamble))


@dataclass
class _Layout:
    """How a row is split, how many cells it has, and which of them are read."""

    delimiter: str | None
    width: int
    used: list[int]
    names: list[str] | None

    @classmethod
    def of(
        cls,
        preamble: list[str],
        rows: list[list[str]],
        delimiter: str | None,
        is_name: Callable[[str], bool],
    ) -> _Layout:
        width = len(rows[0])
        limits.check_count(width, limits.MAX_COLUMNS, "columns")
        columns = [[row[i] for row in rows if i < len(row) and row[i]] for i in range(width)]
        filled = [i for i in range(width) if columns[i]]
        used = [i for i in filled if any(_number(cell) is not None for cell in columns[i])]
        names = _header(preamble, delimiter, width, filled, is_name)
        if names is None:
            return cls(delimiter, width, used, None)
        # A column that is empty here may only begin with a gap.
        used = [i for i in range(width) if i in used or is_name(names[i])]
        return cls(delimiter, width, used, [names[i] for i in used])

    def parse(self, lines: list[str], first_line: int) -> Floats:
        """Return the numbers in consecutive lines, shape (rows, used columns)."""
        rows = list(_rows(lines))
        if not rows:
            return np.empty((0, len(self.used)))
        texts = [line for _, line in rows]
        if self.delimiter != "," and "," in "".join(texts):
            self._check_decimal_marks(rows, first_line)
            texts = [line.replace(",", ".") for line in texts]
        unused: Any = {i: lambda _: math.nan for i in range(self.width) if i not in self.used}
        with suppress(ValueError):
            values = np.loadtxt(
                texts,
                delimiter=self.delimiter,
                converters=unused,
                comments=None,
                quotechar='"',
                ndmin=2,
            )
            if values.shape == (len(texts), self.width):
                return values[:, self.used]
        # This is slower, but takes empty cells and Fortran's numbers, and names a bad line.
        return np.array([self._parse_row(line, first_line + index) for index, line in rows])

    def _parse_row(self, line: str, line_number: int) -> list[float]:
        cells = _split(line, self.delimiter)
        if len(cells) <= self.used[-1] or any(cells[self.width :]):
            raise InputError(
                f"line {line_number} has {len(cells)} cell(s), but the first row has {self.width}"
            )
        values = []
        for i in self.used:
            if (value := _number(cells[i])) is None:
                raise InputError(f"line {line_number} has {cells[i]!r:.40}, which is not a number")
            values.append(value)
        return values

    def _check_decimal_marks(self, rows: list[tuple[int, str]], first_line: int) -> None:
        """Beside decimal points, a comma must separate thousands, or else the reverse."""
        if any(re.search(r"\d\.\d", line) for _, line in rows):
            for index, line in rows:
                if found := re.search(r"\d{1,20},\d[\d.,]{0,20}", line):
                    raise InputError(
                        f"line {first_line + index} has {found[0]!r}, though other numbers have "
                        "points; save the table without thousands separators"
                    )


def _line_blocks(path: Path) -> Iterator[list[str]]:
    """Yield lists of lines. The very last line is empty if the file ends with a line break."""
    unfinished = ""
    for block in text_blocks(path):
        *lines, unfinished = (unfinished + block).split("\n")
        longest = max(len(unfinished), len(lines[0]) if lines else 0)
        limits.check_count(longest, limits.MAX_LINE, "characters in a line")
        if lines:
            yield lines
    yield [unfinished.removesuffix("\x1a")]


def _rows(lines: Sequence[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines that are neither blank nor comments, each with its index."""
    for index, line in enumerate(lines):
        if (first := _NOT_BLANK.search(line)) and not _COMMENT.match(line, first.start()):
            yield index, line


def _split(line: str, delimiter: str | None) -> list[str]:
    if "#" in line:
        line = re.split(r"(?<=\s)#(?!N/A)", line, maxsplit=1)[0]
    if delimiter is None:
        cells = line.split()
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _number(cell: str) -> float | None:
    """Return a cell's value, allowing a decimal comma, Fortran's D and a typeset minus."""
    try:
        return float(cell)
    except ValueError:
        word = cell.lower()
    if word in _WORDS:
        return _WORDS[word]
    try:
        return float(word.replace(",", ".").replace("d", "e").replace("−", "-"))
    except ValueError:
        return None


def _numeric_share(cells: list[str]) -> float:
    filled = [cell for cell in cells[: limits.MAX_COLUMNS] if cell.strip("-")]
    return sum(_number(cell) is not None for cell in filled) / max(len(filled), 1)


def _find_numbers(rows: list[tuple[int, str]]) -> tuple[int, str | None]:
    """Return the index of the first row of data, and its delimiter."""
    for place, (index, line) in enumerate(rows):
        splits = {d: _split(line, d) for d in _DELIMITERS if d is None or d in line}
        delimiter = max(splits, key=lambda d: _numeric_share(splits[d]))
        cells, share = splits[delimiter], _numeric_share(splits[delimiter])
        if share <= 0.5 or _is_numbering(cells) or _is_indexed_numbering(cells):
            continue
        # A title may hold numbers too, but the next line does not look like it.
        following = _split(rows[min(place + 1, len(rows) - 1)][1], delimiter)
        if (share == 1 and len(cells) > 1) or (
            len(following) == len(cells) and _numeric_share(following) > 0.5
        ):
            return index, delimiter
    raise InputError("is text without a table of numbers (thousands separators are not read)")


def _is_numbering(cells: list[str]) -> bool:
    """Whether a line is 0, 1, 2, ..., which pandas writes above columns without names."""
    return len(cells) > 1 and all(cell == str(i) for i, cell in enumerate(cells))


def _is_indexed_numbering(cells: list[str]) -> bool:
    """Whether it is that, after the names of one or more columns of row numbers."""
    numbers = list(dropwhile(_INDEX.fullmatch, cells))
    return 0 < len(numbers) < len(cells) and numbers == [str(i) for i in range(len(numbers))]


def _header(
    preamble: list[str],
    delimiter: str | None,
    width: int,
    filled: list[int],
    is_name: Callable[[str], bool],
) -> list[str] | None:
    """Return a name for each cell of a row, from the last line above the data that has them."""
    below: list[str] | None = None
    unknown = misfit = damaged = None
    for written in reversed(preamble):
        line = re.sub(rf"^ *(?:{_COMMENT.pattern}) *(?:[Cc]olumns? *:)?", "", written)
        if not _NOT_BLANK.search(line):
            continue
        for mark in dict.fromkeys((delimiter, *_DELIMITERS)):
            cells = _split(line, mark) if mark else [n.strip('"') for n in _NAME.findall(line)]
            names = _aligned(cells, width, filled)
            if names is None:
                if 1 < len(cells) < 2 * sum(map(is_name, cells[: limits.MAX_COLUMNS])):
                    misfit = line
            elif _is_numbering(names):
                return None
            elif _is_indexed_numbering(names):
                return names
            elif below is None and all(map(_UNIT.fullmatch, names)):
                below = [unit.strip("()[]-") for unit in names]
                break
            elif any(map(is_name, names)):
                _refuse_first_row(damaged)
                units = below or [""] * width
                return [f"{n} [{u}]" if u else n for n, u in zip(names, units, strict=True)]
            elif line == written and mark == delimiter and _numeric_share(names) > 0:
                damaged = line
            elif mark is not None and len(filled) > 1 and all(names[i] for i in filled if i):
                unknown = unknown or names
    if delimiter is not None:  # split by spaces, it may be a title
        _refuse_first_row(damaged)
    if misfit is not None:
        raise InputError(
            f"the header {misfit.strip()!r:.80} does not fit rows of {len(filled)} cell(s)"
        )
    return unknown


def _refuse_first_row(line: str | None) -> None:
    if line is not None:
        raise InputError(f"the first row, {line!r:.80}, is not all numbers")


def _aligned(cells: list[str], width: int, filled: list[int]) -> list[str] | None:
    """Line a header's cells up with a row's, where either may begin or end with a delimiter."""
    if len(cells) == width:
        return cells
    words = [cell for cell in cells if cell]
    if len(words) != len(filled):
        return None
    by_place = dict(zip(filled, words, strict=True))
    return [by_place.get(i, "") for i in range(width)]


def _lost_its_exponent(column: Floats) -> bool:
    """Whether the last value is what remains of a tiny one, as 1.2 or 1.2e-2 is of 1.2e-21."""
    before = np.nan_to_num(np.abs(column[-1000:-1]))
    return before.size > 1 and 0 < 1e4 * before.max() < abs(column[-1])
