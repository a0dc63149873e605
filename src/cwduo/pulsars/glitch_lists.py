"""Read lists of glitches: the ATNF's glitch.db, and Jodrell Bank's table as HTML, CSV or TSV.

A glitch has an epoch (MJD) and fractional steps Δν/ν and Δν̇/ν̇ in the spin frequency ν and its
derivative. Columns are found from their headings, or failing that from the position of the MJD.
The units of the steps are usually 1e-9 and 1e-3; `_units` explains how they are decided.
"""

import csv
import html
import logging
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from cwduo.errors import InputError
from cwduo.limits import TABLE_BYTES
from cwduo.pulsars.identity import is_pulsar_name, name_key
from cwduo.pulsars.marks import KnownGlitch, mark
from cwduo.text import AnyPath, as_path, decode, quoted, read_text

# Matches a value with an optional error in brackets. A star or a letter in square brackets may flag
# the value; [s] marks a slow glitch.
_MEASURED = r"[<>~]?(-?[0-9]*\.?[0-9]+(?:[eE][+-]?[0-9]+)?)\.?(?:\(([0-9.]+)\)?)?(?:\*|\[\w\])?"
# The range of numbers that can be the MJD of a glitch.
_MJD_RANGE = (39_000, 80_000)
# The error, in days, of an epoch that is given without one.
_DEFAULT_EPOCH_ERROR = 1.0
# Matches a unit in a heading, such as 1e-9, E-9, 10^-9 or 10-9, and captures the exponent's digits.
_POWER_OF_TEN = re.compile(
    r"(?:1e|(?<![a-z0-9.])e(?=-)|(?<![0-9.-])10(?:\^|\*\*|(?=-|[369]\b)))[{(]?[-+]?0?(1[0-2]|[1-9])"
    r"(?![0-9-])"
)
# Patterns of the units that a heading may give by name, with their values.
_NAMED_UNITS = {"(?<![a-z])ppb": "1e-9", "(?<![a-z])ppm": "1e-6", r"[(\[]%[)\]]": "1e-2"}
# Measured values of Δν/ν lie between 1e-12 and 1e-4. A column of plain fractions therefore stays
# below the first of these, and a column in units of 1e-9 stays above the second.
_MAX_PLAIN_SIZE = 1e-4
_MIN_SCALED_SIZE = 1e-3
# A Δν/ν above this, a hundred times the largest known, shows that the unit is wrong.
_IMPOSSIBLE_SIZE = 1e-2


@dataclass(frozen=True)
class GlitchList:
    """Glitches by pulsar name, without PSR, J or B. `end` is the MJD of the latest one listed."""

    by_name: dict[str, list[KnownGlitch]] = field(default_factory=dict)
    end: float = 0.0

    def marks(self, names: Iterable[str]) -> list[str]:
        """Return comment lines for a .par file: one per glitch under these names, then `end`."""
        glitches = dict.fromkeys(g for name in names for g in self.by_name.get(name_key(name), ()))
        marks = [mark("glitch", *vars(glitch).values()) for glitch in glitches]
        return [*marks, mark("glitches listed until", self.end)] if marks else []


def _value(cell: str) -> tuple[float, float | None] | None:
    """Parse a value and its error, or return None.

    An error in brackets is in units of the last digit, unless it has a decimal point.
    """
    if (match := re.fullmatch(_MEASURED, cell.replace(",", ".").replace(" ", ""))) is None:
        return None
    if match[2] is None:
        return float(match[1]), None
    digits = 0 if "." in match[2] else len(match[1].partition(".")[2])
    return float(match[1]), float(match[2]) * 10.0**-digits


def _html_cell(markup: str) -> str:
    """Return the text of an HTML cell, with plain dashes and spaces for entities like &ndash;."""
    text = html.unescape(re.sub(r"<[^>]*>", "", markup))
    return decode(text.encode(errors="replace"), "the glitches").strip()


def _cells(line: str, delimiter: str | None) -> list[str]:
    """Split a line at a delimiter, or at white space if there is none."""
    cells = next(csv.reader([line], delimiter=delimiter), []) if delimiter else line.split()
    return [cell.strip() for cell in cells]


def _as_heading(comment: str, delimiter: str | None, row: Sequence[str]) -> list[str]:
    """Return the cells of a comment if it is the heading of `row`, or else an empty list.

    A heading names the pulsar's column, and has its epoch where the row has an MJD.
    """
    for text in (comment.lstrip(" #"), comment):  # the # may itself head a column of row numbers
        if delimiter and delimiter in text:
            cells = _cells(text, delimiter)
        else:  # a unit in brackets belongs to the word before it
            cells = re.split(r"\s+(?![\s(\[])", text.strip())
        columns = _columns_by_heading(cells)
        has_name = re.search(r"name|pulsar|psr", text, re.IGNORECASE)
        if has_name and columns and (columns.df or columns.error) and _glitch(row, columns):
            return cells if len(cells) <= len(row) else []
    return []


def _commented_headings(
    comments: dict[int, str], delimiter: str | None, row: Sequence[str]
) -> dict[int, list[str]]:
    """Return, by line number, the heading and the units among the `comments` above the first `row`.

    A comment gives units if it has the word "unit", or if it follows the heading and is not prose.
    """
    headings = {n: cells for n, c in comments.items() if (cells := _as_heading(c, delimiter, row))}
    heading_line = max(headings, default=-1)
    rows = {}
    for number, comment in comments.items():
        is_unit_row = number == heading_line + 1 and not re.search(r"[A-Za-z]{5}", comment)
        if number == heading_line:
            rows[number] = headings[number]
        elif is_unit_row or re.search(r"\bunits?\b", comment, re.IGNORECASE):
            rows[number] = [f"1e-{power}" for power in _POWER_OF_TEN.findall(_normalised(comment))]
    return rows


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the cells of each row of an HTML, delimited or plain table."""
    if re.search(r"<tr\b", text, re.IGNORECASE):
        starts = [row.start() for row in re.finditer(r"(?i)<tr\b", text)]
        for start, end in zip(starts, [*starts[1:], len(text)], strict=True):
            cells = re.split(r"(?i)<t[dh]\b[^>]*>", text[start:end])[1:]
            yield text.count("\n", 0, start) + 1, [_html_cell(cell) for cell in cells]
        return
    lines = [line if not line.lstrip().startswith("#") else "" for line in text.split("\n")]
    filled = [line for line in lines if line.strip()]
    delimiters = (d for d in "\t;," if 2 * sum(line.count(d) > 0 for line in filled) > len(filled))
    delimiter = next(delimiters, None)
    if filled:
        comments = dict(enumerate(text.split("\n")[: lines.index(filled[0])], 1))
        yield from _commented_headings(comments, delimiter, _cells(filled[0], delimiter)).items()
    for number, line in enumerate(lines, 1):
        yield number, _cells(line, delimiter)


class _Columns(NamedTuple):
    """The indices of the epoch, its error, Δν/ν and Δν̇/ν̇ in a row, where they are present."""

    mjd: int
    error: int | None = None
    df: int | None = None
    df1: int | None = None


class _Record(NamedTuple):
    """One glitch as a list writes it, before the units of Δν/ν and Δν̇/ν̇ are applied."""

    line: int
    names: list[str]
    glitch: KnownGlitch


def _columns_by_heading(cells: Sequence[str]) -> _Columns | None:
    """Return the columns that a row names, if it is a heading."""
    columns: dict[str, int] = {}
    for index, cell in enumerate(_POWER_OF_TEN.sub("", _normalised(cell)) for cell in cells):
        is_error = bool(re.search(r"err|sig|±|\+/?-|unc", cell))
        is_size = bool(re.search(r"/|over|frac|delta|^d(f|nu)", cell)) and not is_error
        if re.search(r"mjd|epoch", cell):
            columns.setdefault("error" if is_error else "mjd", index)
        elif is_error and columns.get("mjd") == index - 1:
            columns["error"] = index
        elif is_size:
            is_derivative = re.search(r"f1|dot|deriv|\u0307", cell)
            columns.setdefault("df1" if is_derivative else "df", index)
    return _Columns(**columns) if "mjd" in columns else None


def _is_mjd(cell: str) -> bool:
    value = _value(cell)
    return value is not None and _MJD_RANGE[0] < value[0] < _MJD_RANGE[1]


def _columns_by_position(cells: Sequence[str]) -> _Columns | None:
    """Infer the columns of a row from its values, or return None if it has no MJD.

    Jodrell Bank's table has the glitch's number after the names, and an error after each value.
    """
    if (mjd := next((k for k, cell in enumerate(cells) if _is_mjd(cell)), None)) is None:
        return None
    if cells[mjd - 1].isdigit():
        return _Columns(mjd, error=mjd + 1, df=mjd + 2, df1=mjd + 4)
    return _Columns(mjd, df=mjd + 1, df1=mjd + 2)


def _glitch(cells: Sequence[str], columns: _Columns | None) -> KnownGlitch | None:
    """Return the glitch in a row, with its sizes as written, or None if its MJD is not there."""
    if columns is None or columns.mjd >= len(cells) or not _is_mjd(cells[columns.mjd]):
        return None
    (mjd, error_in_brackets), (error, _), (df, _), (df1, _) = (
        (_value(cells[k]) if k is not None and k < len(cells) else None) or (0.0, None)
        for k in columns
    )
    return KnownGlitch(mjd, error or error_in_brackets or _DEFAULT_EPOCH_ERROR, df, df1)


def _normalised(text: str) -> str:
    """Return a heading in lower case and plain characters, with named units as powers of ten."""
    text = unicodedata.normalize("NFKD", text).replace("\u2212", "-").lower()
    for pattern, unit in _NAMED_UNITS.items():
        text = re.sub(pattern, f" {unit} ", text)
    return text


def _stated_units(text: str) -> set[float]:
    """Return the units that some headings state. "1e-9" and "× 10^9" both mean 1e-9."""
    return {float(f"1e-{power}") for power in _POWER_OF_TEN.findall(_normalised(text))}


def _units(
    headings: Sequence[Sequence[str]], records: Sequence[_Record], source: AnyPath
) -> tuple[float, float]:
    """Return the units of Δν/ν and Δν̇/ν̇, or raise an InputError if they are ambiguous.

    A column's heading decides, and failing that a line of units above the data. Jodrell Bank's
    table has values in 1e-9 under a bare "dF/F", and psrqpy has plain fractions under the same
    words, so without any unit the magnitudes decide.
    """
    remedy = "state the units in the heading, as in df_over_f_1e-9 and df1_over_f1_1e-3"
    df_heading = df1_heading = ""
    for cells in reversed(headings):
        if columns := _columns_by_heading(cells):
            df_heading, df1_heading = ("" if k is None else cells[k] for k in columns[2:])
    for heading in (df_heading, df1_heading):
        if "hz" in heading.lower():
            raise InputError(f"{source}: the column {quoted(heading)} is not a fraction; {remedy}")
    others = [cell for cells in headings for cell in cells if cell not in (df_heading, df1_heading)]
    elsewhere = _stated_units(" ".join(others))
    df_units = _stated_units(df_heading) or {unit for unit in elsewhere if unit <= 1e-6}
    df1_units = _stated_units(df1_heading) or {unit for unit in elsewhere if unit > 1e-6}
    if len(df_units) > 1 or len(df1_units) > 1:
        raise InputError(f"{source}: its headings give conflicting units; {remedy}")

    sizes = sorted((abs(r.glitch.df_over_f), r.line) for r in records if r.glitch.df_over_f)
    df_unit = min(df_units, default=1e-9)
    if sizes and not df_units:
        (smallest, line), (largest, other_line) = sizes[0], sizes[-1]
        if largest < _MAX_PLAIN_SIZE:
            df_unit = 1.0
        elif smallest < _MIN_SCALED_SIZE:
            other = f", beside {largest:g} on line {other_line}," * (other_line != line)
            raise InputError(
                f"{source}, line {line}: the glitch size {smallest:g}{other} may be a plain "
                f"fraction or in units of 1e-9; {remedy}"
            )
    if sizes and sizes[-1][0] * df_unit > _IMPOSSIBLE_SIZE:
        raise InputError(
            f"{source}, line {sizes[-1][1]}: the glitch size {sizes[-1][0]:g} is impossibly large "
            f"in units of {df_unit:g}; {remedy}"
        )

    # A plain Δν̇/ν̇ is nearly always below 1, so a larger one must be in the usual unit of 1e-3.
    largest_df1 = max((abs(record.glitch.df1_over_f1) for record in records), default=0.0)
    if df_units and df1_heading and not df1_units and 0 < largest_df1 < 1:
        raise InputError(f"{source}: the column {quoted(df1_heading)} has no unit; {remedy}")
    return df_unit, min(df1_units, default=1.0 if df_unit == 1 else 1e-3)


def parse_glitch_list(text: str, source: AnyPath) -> GlitchList:
    """Parse the text of a list of glitches. `source` names it in messages."""
    warn = logging.getLogger("cwduo").warning
    headings: list[list[str]] = []
    records: list[_Record] = []
    columns = None
    for line, cells in _rows(text):
        names = [cell for cell in cells if is_pulsar_name(cell)]
        # Headings that span several columns, as those of glitch.db do, miss the epoch.
        glitch = _glitch(cells, columns) or _glitch(cells, _columns_by_position(cells))
        if names and glitch:
            records.append(_Record(line, names, glitch))
        elif names:
            if any(re.search(r"[0-9]{5}", cell) for cell in cells):
                raise InputError(f"{source}, line {line}: {quoted(' '.join(cells))} has no MJD")
            warn(f"{source}, line {line}: this glitch of {names[0]} has no MJD, and is left out")
        elif glitch:
            warn(
                f"{source}, line {line}: the glitch {quoted(' '.join(cells))} is left out, as its "
                "pulsar is not recognised; give a J or B name, such as J0835-4510"
            )
        elif not records:
            headings.append(cells)
            columns = columns or _columns_by_heading(cells)

    df_unit, df1_unit = _units(headings, records, source)
    by_name: dict[str, list[KnownGlitch]] = {}
    for _, names, written in records:
        df, df1 = written.df_over_f * df_unit, written.df1_over_f1 * df1_unit
        for name in dict.fromkeys(map(name_key, names)):
            by_name.setdefault(name, []).append(replace(written, df_over_f=df, df1_over_f1=df1))
    return GlitchList(by_name, max((record.glitch.mjd for record in records), default=0.0))


def read_glitch_list(path: AnyPath) -> GlitchList:
    """Read a list that a user has named, which must contain at least one glitch."""
    glitch_list = parse_glitch_list(read_text(as_path(path, "the glitches"), TABLE_BYTES), path)
    if not glitch_list.by_name:
        raise InputError(f"{path}: it lists no glitch; a row needs a pulsar's name and an MJD")
    return glitch_list
