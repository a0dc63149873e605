"""Read the LIGO-Virgo-KAGRA lists of instrumental lines, of which there is one per detector.

A line is a narrow, persistent artefact in the spectrum, and a comb is an evenly spaced series of
lines (its "teeth"). A candidate whose frequency crosses one is probably not astrophysical.

The conventions are those of LALSuite's `lalpulsar.lineFileParser`. A list of identified lines has
seven numbers and a comment in each row. A list of unidentified lines has only a frequency and a
comment. As by default in LALSuite, O4's broad bands (type 3) are not used, and a line counts at all
times, whatever its column of segments says.
"""

import csv
import logging
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from functools import lru_cache

from cwduo.errors import InputError
from cwduo.io.tables import Row
from cwduo.limits import TABLE_BYTES
from cwduo.streams.choice import detector_in_name, split_segment_list
from cwduo.text import FAILED_CELL, parse_number, read_text

# The numeric columns of a list of identified lines, as error messages name them.
_COLUMNS = (
    "the frequency", "the type", "the offset", "the first harmonic", "the last harmonic",
    "the left width", "the right width",
)  # fmt: skip
# An observing run in a file's name or header, as in O3H1lines.csv or "git tag: O4ab_lines_v1".
_RUN = re.compile(r"(?<![A-Za-z0-9])(O[1-5]|IR1)(?![0-9])", re.IGNORECASE)
_RUNS_BEFORE_O4 = ("O1", "O2", "O3")

# A line of a file, with its number.
_NumberedLine = tuple[int, str]


class _ArtefactType(IntEnum):
    """The values in the second column of a list."""

    LINE = 0
    FIXED_WIDTH_COMB = 1
    SCALING_COMB = 2
    BAND = 3


class WidthScaling(Enum):
    """The factor by which the widths of a comb's tooth n, at frequency f_n, are multiplied."""

    #: 1.
    FIXED = auto()
    #: n, in the lists of O1 to O3.
    HARMONIC_NUMBER = auto()
    #: f_n / f_first, in the lists from O4 on.
    FREQUENCY = auto()


@dataclass(frozen=True)
class Comb:
    """Lines at offset + n·spacing Hz, for n from `first` to `last`. A single line has one n.

    Each line extends `left` Hz below and `right` Hz above its centre, times the `scaling`.
    """

    spacing: float
    offset: float = 0.0
    first: int = 1
    last: int = 1
    left: float = 0.0
    right: float = 0.0
    scaling: WidthScaling = WidthScaling.FIXED
    comment: str = ""

    def _centre(self, tooth: int) -> float:
        return self.offset + tooth * self.spacing

    def _width_factor(self, tooth: int) -> float:
        if self.scaling is WidthScaling.FREQUENCY:
            return self._centre(tooth) / self._centre(self.first)
        return tooth if self.scaling is WidthScaling.HARMONIC_NUMBER else 1

    def bands(self, low: float, high: float) -> Iterator[tuple[float, float]]:
        """Yield the edges, in Hz, of each line that overlaps the band from `low` to `high`."""
        widest = self._width_factor(self.last)
        first = math.floor((low - self.offset - widest * self.right) / self.spacing)
        last = math.ceil((high - self.offset + widest * self.left) / self.spacing)
        for tooth in range(max(first, self.first), min(last, self.last) + 1):
            centre, factor = self._centre(tooth), self._width_factor(tooth)
            start, end = centre - factor * self.left, centre + factor * self.right
            if start <= high and end >= low:
                yield start, end


def _is_number(cell: str) -> bool:
    return parse_number(cell.strip().replace(",", ".")) is not None


def _count_numbers(cells: Sequence[str]) -> int:
    return sum(map(_is_number, cells[: len(_COLUMNS)]))


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _identified_cells(line: str) -> tuple[list[str], str]:
    """Split a row at the separator that gives the most numbers, and return both."""
    splits = [(_split(line, separator), separator) for separator in ",;\t "]
    # O1's lists align their columns with one or two tabs, and put % before the comment.
    if len(re.split(r"\s[%#]", line)[0].split()) == len(_COLUMNS):
        splits.append((line.split(None, len(_COLUMNS)), " "))
    return max(splits, key=lambda split: _count_numbers(split[0]))


def _separator_after_frequency(lines: Sequence[str]) -> str:
    """Return the separator that most rows have between their frequency and their comment.

    One is chosen for the whole list, so that a thousands separator, as in "1 083.6", does not split
    a frequency. In each row, a comma counts as decimal if another separator leaves a number.
    """
    separators = [
        next((s for s in ";\t, " if _is_number(_split(line, s)[0])), ",")
        for line in lines
        if not _is_number(line)
    ]
    return max(";\t, ", key=separators.count)


def _comment(cells: Sequence[str], separator: str) -> str:
    text = (" " if separator == "\t" else separator).join(cells)
    return " ".join(text.strip(" ,;%#").split())


def _split_header(text: str) -> tuple[list[str], list[_NumberedLine]]:
    """Return the comments and headings above the first row, and then the rows.

    The rows start after the heading of the frequency column, or at the first line that resembles a
    row. A malformed first row is therefore reported, and is not mistaken for a heading.
    """
    header: list[str] = []
    undecided: list[_NumberedLine] = []
    rows: list[_NumberedLine] = []
    has_heading = False
    for number, padded_line in enumerate(text.split("\n"), 1):
        line = padded_line.strip(" ")
        is_failed_cell = re.match(FAILED_CELL, line)
        if re.match(r'"?[%#]', line) and not is_failed_cell:
            header += [] if rows else [line]
        elif not line.strip(',;\t"'):
            continue
        elif (
            rows
            or is_failed_cell
            or re.match(r'"?[-+.]?[0-9]', line)
            or _count_numbers(_identified_cells(line)[0]) >= 3
        ):
            rows.append((number, line))
        elif re.match(r"[^,;\t]*freq", line, re.IGNORECASE):
            header += [*(title for _, title in undecided), line]
            undecided, has_heading = [], True
        elif has_heading and not re.fullmatch(r"(?:\W|hz)*", line, re.IGNORECASE):
            undecided.append((number, line))
        else:  # a title, or a row of units
            header.append(line)
    return header, undecided + rows


def _segments_column(header: Sequence[str]) -> int | None:
    """Return the index of O4's column of segments, if a heading names it.

    The index is -1 if the column follows the comment, which may itself contain separators.
    """
    for line in header:
        for separator in ",;\t":
            names = _split(line, separator)[len(_COLUMNS) :]
            if matches := [k for k, name in enumerate(names) if "segment" in name.lower()]:
                return -1 if 0 < matches[0] == len(names) - 1 else len(_COLUMNS) + matches[0]
    return None


def _scaling_of_run(text: str) -> WidthScaling | None:
    """Return how comb widths scale in the observing runs that a text names, or None if unclear."""
    is_before_o4 = {run.upper() in _RUNS_BEFORE_O4 for run in _RUN.findall(text)}
    if len(is_before_o4) != 1:
        return None
    return WidthScaling.HARMONIC_NUMBER if is_before_o4.pop() else WidthScaling.FREQUENCY


def _required_number(row: Row, column: str, default: float | None = None) -> float:
    if (value := row.number(column)) is None and (value := default) is None:
        raise row.error(f"{column} is empty; a row has {', '.join(_COLUMNS)}")
    return value


def _frequency(row: Row) -> float:
    if not 1e-4 < (frequency := _required_number(row, _COLUMNS[0])) < 1e5:
        raise row.error(f"the frequency is {frequency:g}; it must be above 0, and in Hz")
    return frequency


def _artefact_type(row: Row) -> _ArtefactType:
    if (value := _required_number(row, _COLUMNS[1])) not in tuple(_ArtefactType):
        raise row.error(
            f"the type is {value:g}; it is 0 for a line, 1 or 2 for a comb, and 3 for a band"
        )
    return _ArtefactType(int(value))


def _comb(row: Row, comment: str, scaling: WidthScaling) -> Comb:
    """Validate a row of identified lines. `scaling` applies if it is a comb of type 2."""
    spacing, artefact = _frequency(row), _artefact_type(row)
    is_comb = artefact in (_ArtefactType.FIXED_WIDTH_COMB, _ArtefactType.SCALING_COMB)
    offset = _required_number(row, _COLUMNS[2], 0.0)
    first, last = (_required_number(row, name, None if is_comb else 1.0) for name in _COLUMNS[3:5])
    if not is_comb and min(first, last) < 1:  # a placeholder, since a line needs no harmonics
        first = last = 1.0
    left, right = (_required_number(row, name) for name in _COLUMNS[5:])
    if not (0 <= left < 1e4 and 0 <= right < 1e4):
        raise row.error("the frequency must be above 0, and the widths 0 or more; all are in Hz")
    if not (0 <= first <= last <= 1e6 and first.is_integer() and last.is_integer()):
        raise row.error(f"the harmonics are {first:g} to {last:g}; give integers, in order")
    if artefact != _ArtefactType.SCALING_COMB:
        scaling = WidthScaling.FIXED
    if scaling is WidthScaling.FREQUENCY and offset + first * spacing <= 0:
        raise row.error("the comb's widths scale with frequency, so it must start above 0 Hz")
    return Comb(spacing, offset, int(first), int(last), left, right, scaling, comment)


def _identified_lines(path: str, header: list[str], lines: list[_NumberedLine]) -> list[Comb]:
    """Parse the rows of a list of identified lines, with the width convention of its run."""
    segments_column = _segments_column(header)
    rows = []
    for number, line in lines:
        cells, separator = _identified_cells(line)
        named = {k: cell.strip() for k, cell in zip(_COLUMNS, cells, strict=False) if cell.strip()}
        if segments_column == -1 and len(cells) > len(_COLUMNS) + 1:
            del cells[-1]
        elif segments_column and 0 < segments_column < len(cells):
            del cells[segments_column]
        rows.append((Row(path, number, named), _comment(cells[len(_COLUMNS) :], separator)))

    # Only the lists from O4 on have bands or a column of segments.
    scaling: WidthScaling | None = WidthScaling.FREQUENCY
    if segments_column is None and all(row.cells.get(_COLUMNS[1]) != "3" for row, _ in rows):
        scaling = _scaling_of_run(os.path.basename(path)) or _scaling_of_run("\n".join(header))
    combs = []
    for row, comment in rows:
        comb = _comb(row, comment, scaling or WidthScaling.HARMONIC_NUMBER)
        if _artefact_type(row) != _ArtefactType.BAND:
            combs.append(comb)
    # The two conventions agree for a comb that starts at its fundamental and has no offset.
    scaling_combs = (comb for comb in combs if comb.scaling is not WidthScaling.FIXED)
    if scaling is None and any((comb.first, comb.offset) != (1, 0) for comb in scaling_combs):
        logging.getLogger("cwduo").warning(
            f"{path}: it does not name its run, so the widths of its combs of type 2 are scaled as "
            "in O1 to O3; put the run in the file's name, as in O4_H1_lines.csv"
        )
    return combs


def _unidentified_line(path: str, number: int, line: str, separator: str) -> Comb:
    """Parse a row of a list of unidentified lines, which have no width."""
    frequency, *rest = _split(line, separator)
    row = Row(path, number, {_COLUMNS[0]: frequency.strip()} if frequency.strip() else {})
    if _count_numbers(_identified_cells(line)[0]) == len(_COLUMNS):
        raise row.error(
            "this row has widths, but most rows have only a frequency; give identified and "
            "unidentified lines in separate files"
        )
    return Comb(_frequency(row), comment=_comment(rest, separator))


def _looks_identified(line: str) -> bool:
    """Return whether a row has more numbers than a frequency."""
    cells = [cell for cell in _split(line, _separator_after_frequency([line])) if cell.strip()]
    has_second_number = len(cells) > 1 and _is_number(cells[1])
    return has_second_number or _count_numbers(_identified_cells(line)[0]) > 3


@lru_cache(maxsize=64)
def _read_lines(path: str, _file_state: tuple[int, ...]) -> tuple[Comb, ...]:
    """Read a list in the layout of most of its rows. `_file_state` is only a key of the cache."""
    try:
        header, lines = _split_header(read_text(path, TABLE_BYTES))
        if not lines:
            raise InputError(f"{path}: it lists no line; a row has {', '.join(_COLUMNS)}")
        if 2 * sum(_looks_identified(line) for _, line in lines) >= len(lines):
            return tuple(_identified_lines(path, header, lines))
        separator = _separator_after_frequency([line for _, line in lines])
        return tuple(_unidentified_line(path, *numbered, separator) for numbered in lines)
    except csv.Error as error:
        raise InputError(f"{path}: it cannot be read as a table ({error})") from None


def read_lines(path: str) -> tuple[Comb, ...]:
    """Read a list of identified or unidentified lines. An unchanged file is read only once."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    file_state = status.st_dev, status.st_ino, status.st_size, status.st_ctime_ns
    return _read_lines(os.fspath(path), file_state)


def line_lists(items: Sequence[str]) -> list[tuple[str, str]]:
    """Return the detector and path of each DET:FILE. A name like O3H1lines.csv needs no DET."""
    lists = []
    for item in items:
        detector, path = split_segment_list(item)
        name = re.sub(r"(?i)^O[0-9][A-C]{0,3}", "", os.path.basename(path))
        if (detector := detector or detector_in_name(name)) is None:
            raise InputError(f"{path}: say whose lines these are, as H1:{path}")
        lists.append((detector, os.path.expanduser(path)))
    return lists
