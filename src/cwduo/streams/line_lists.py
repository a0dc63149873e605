"""The collaboration's lists of instrumental lines, one for each detector."""

import csv
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cwduo.errors import InputError
from cwduo.io.tables import Row
from cwduo.limits import TABLE_BYTES
from cwduo.streams.choice import detector_in_name, split_segment_list
from cwduo.text import FAILED_CELL, parse_number, read_text

_COLUMNS = (
    "the frequency", "the type", "the offset", "the first harmonic", "the last harmonic",
    "the left width", "the right width",
)  # fmt: skip
_SINGLE, _FIXED_COMB, _GROWING_COMB = 0, 1, 2


@dataclass(frozen=True)
class Comb:
    """Teeth at offset + n·spacing Hz, for n from first to last. A single line has just one.

    The widths are in Hz, and count n times if the comb `grows`.
    """

    spacing: float
    offset: float
    first: int
    last: int
    left: float
    right: float
    grows: bool
    comment: str

    def bands(self, low: float, high: float) -> Iterator[tuple[float, float]]:
        """The ends of each tooth that reaches between two frequencies."""
        widest = self.last if self.grows else 1
        first = math.floor((low - self.offset - widest * self.right) / self.spacing)
        last = math.ceil((high - self.offset + widest * self.left) / self.spacing)
        for tooth in range(max(first, self.first), min(last, self.last) + 1):
            centre, factor = self.offset + tooth * self.spacing, tooth if self.grows else 1
            start, end = centre - factor * self.left, centre + factor * self.right
            if start <= high and end >= low:
                yield start, end


def _is_a_number(cell: str) -> bool:
    return parse_number(cell.replace(",", ".")) is not None


def _cells(line: str) -> list[str]:
    """By the separator that gives most numbers. O1's and O2's lists have spaces."""
    each = []
    for separator in ",;\t ":
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        comment = (" " if separator == "\t" else separator).join(cells[len(_COLUMNS) :])
        each.append([*(cell.strip() for cell in cells[: len(_COLUMNS)]), comment])
    return max(each, key=lambda cells: sum(map(_is_a_number, cells[:-1])))


def _comb(row: Row, comment: str) -> Comb:
    def number(column: str, usual: float | None = None) -> float:
        if (value := row.number(column)) is None and (value := usual) is None:
            raise row.error(f"{column} is empty; a row has {', '.join(_COLUMNS)}")
        return value

    spacing, kind = number(_COLUMNS[0]), number(_COLUMNS[1])
    if kind not in (_SINGLE, _FIXED_COMB, _GROWING_COMB):
        raise row.error(f"the type is {kind:g}; it is 0 for a line, and 1 or 2 for a comb")
    is_single = kind == _SINGLE
    offset = number(_COLUMNS[2], 0.0)
    first, last = (number(column, 1.0 if is_single else None) for column in _COLUMNS[3:5])
    first, last = (1.0, 1.0) if is_single else (first, last)
    left, right = map(number, _COLUMNS[5:])
    if not (1e-4 < spacing < 1e5 and 0 <= left < 1e4 and 0 <= right < 1e4):
        raise row.error("the frequency must be above 0, and the widths 0 or more; all are in Hz")
    if not (0 <= first <= last <= 1e6 and first.is_integer() and last.is_integer()):
        raise row.error(f"the harmonics are {first:g} to {last:g}; give whole ones, in order")
    words = " ".join(comment.strip(" ,;%#").split())
    return Comb(spacing, offset, int(first), int(last), left, right, kind == _GROWING_COMB, words)


def read_lines(path: str) -> list[Comb]:
    """Headings and comments are passed over; any other row must be a line or a comb."""
    combs: list[Comb] = []
    for place, text in enumerate(read_text(path, TABLE_BYTES).split("\n"), 1):
        line = text.strip(" ")
        if re.match(r'"?[%#]', line) and not re.match(FAILED_CELL, line):
            continue
        try:
            *cells, comment = _cells(line)
        except csv.Error as error:
            raise InputError(f"{path}, line {place}: {error}") from None
        is_heading = not combs and sum(map(_is_a_number, cells)) < 3
        if line.strip(",;\t") and not is_heading:
            named = {name: cell for name, cell in zip(_COLUMNS, cells, strict=False) if cell}
            combs.append(_comb(Row(path, place, named), comment))
    if not combs:
        raise InputError(f"{path}: it lists no line; a row has {', '.join(_COLUMNS)}")
    return combs


def line_lists(items: Sequence[str]) -> list[tuple[str, str]]:
    """The detector and the path of each DET:FILE. A name such as O3H1lines.csv needs no prefix."""
    found = []
    for item in items:
        detector, path = split_segment_list(item)
        name = re.sub(r"^O[0-9][A-C]?", "", os.path.basename(path).upper())
        if (owner := detector or detector_in_name(name)) is None:
            raise InputError(f"{path}: say whose lines these are, as H1:{path}")
        found.append((owner, os.path.expanduser(path)))
    return found
