"""Read users' tables of pulsars and data, and write and read tab-separated tables of results."""

import csv
import difflib
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import write_text
from cwduo.limits import TABLE_BYTES, TABLE_LINES
from cwduo.text import FAILED_CELL, AnyPath, parse_number, quoted, read_text

# A spreadsheet would evaluate a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Row:
    """One row of a table, with its cells by lower-case column name. Empty cells are omitted."""

    source: str
    line: int
    cells: dict[str, str]

    def error(self, cause: str) -> InputError:
        """Return an error that names the file and the line of this row."""
        return InputError(f"{self.source}, line {self.line}: {cause}")

    def text(self, column: str) -> str:
        """Return a cell that must be present and must not be a spreadsheet's error value."""
        if column not in self.cells:
            raise self.error(f"{column} is empty")
        if re.match(FAILED_CELL, self.cells[column]):
            raise self.error(f"{column} is {quoted(self.cells[column])}, a spreadsheet's error")
        return self.cells[column]

    def number(self, column: str) -> float | None:
        """Return a cell as a number, or None if it is empty. A decimal comma is accepted."""
        if (word := self.cells.get(column)) is None:
            return None
        whole, comma, rest = word.partition(",")
        # "1,234" is ambiguous, whereas "0,234" and "1,23" can only have a decimal comma.
        if comma and len(rest) == 3 and rest.isdigit() and whole.lstrip("+-") != "0":
            raise self.error(f"{column} is {word}: a decimal comma or thousands? Write a point")
        if (value := parse_number(word.replace(",", "."))) is None:
            raise self.error(f"{column} is {quoted(word)}, which is not a number")
        return float(value)


def _column_names(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    return [cell.strip().lower().replace(" ", "_") for cell in cells]


def read_table(
    path: AnyPath, required: Sequence[str], optional: Sequence[str] = (), known: str = ""
) -> list[Row]:
    """Read the rows below the first line that names all the `required` columns.

    Cells are separated by tabs, commas, semicolons or spaces. Unknown columns are ignored, except
    that one which resembles an `optional` column is refused as a probable misspelling. A column
    whose name matches the regular expression `known` is never taken for a misspelling.
    """
    lines = read_text(path, TABLE_BYTES).split("\n", TABLE_LINES)
    if len(lines) > TABLE_LINES:
        raise InputError(f"{path}: it has more than the limit of {TABLE_LINES} lines")
    candidates = (
        (number, delimiter)
        for number, line in enumerate(lines[:200])
        for delimiter in "\t,; "
        if len(line) < 10_000
        and not line.lstrip().startswith("#")
        and set(required) <= set(_column_names(line.strip(" "), delimiter))
    )
    if (header := next(candidates, None)) is None:
        raise InputError(f"{path}: no line names the columns {', '.join(required)}")
    header_index, delimiter = header
    names = _column_names(lines[header_index].strip(" "), delimiter)
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(
                f"{path}, line {header_index + 1}: the column {quoted(name)} appears twice"
            )
        if name in (*required, *optional) or re.fullmatch(known, name):
            continue
        unused = [other for other in optional if other not in names]
        if similar := difflib.get_close_matches(name, unused, 1, 0.65):
            raise InputError(
                f"{path}, line {header_index + 1}: unknown column {quoted(name)}; "
                f"did you mean {similar[0]}?"
            )

    rows = []
    for number, line in enumerate(lines[header_index + 1 :], header_index + 2):
        if line.lstrip().startswith("#") and not re.match(FAILED_CELL, line.lstrip()):
            continue
        try:
            reader = csv.reader(
                [line.strip(" ")], delimiter=delimiter, skipinitialspace=True, strict=False
            )
            cells = [cell.strip() for cell in next(reader, [])]
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        if any(cell for k, cell in enumerate(cells) if k >= len(names) or not names[k]):
            raise InputError(f"{path}, line {number}: it has more cells than the header has names")
        if named_cells := {name: cell for name, cell in zip(names, cells, strict=False) if cell}:
            rows.append(Row(str(path), number, named_cells))
    return rows


def _format_cell(value: Any) -> str:
    """Format a value for a table. Text that a spreadsheet would run gets a leading apostrophe."""
    if isinstance(value, str):
        text = " ".join(value.split())
        return f"'{text}" if text.lstrip("'").startswith(FORMULA_STARTS) else text
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return "" if value is None else str(value)


def write_table(
    path: AnyPath, rows: Iterable[Mapping[str, Any]], columns: Sequence[str] = ()
) -> None:
    """Write rows as TSV. The columns are `columns`, or by default every key of the rows."""
    rows = list(rows)
    columns = columns or list({key: None for row in rows for key in row})
    buffer = io.StringIO()
    writer = csv.writer(buffer, delimiter="\t", lineterminator="\n")
    writer.writerow(columns)
    writer.writerows([_format_cell(row.get(column)) for column in columns] for row in rows)
    write_text(path, buffer.getvalue())


def join_tables(paths: Iterable[AnyPath], output: AnyPath) -> None:
    """Concatenate tables from `write_table` that have the same columns."""
    parts = [Path(path).read_text(encoding="utf-8").partition("\n") for path in paths]
    write_text(output, f"{parts[0][0]}\n" + "".join(body for _, _, body in parts))


def read_results(path: AnyPath) -> Any:
    """Read a table from `write_table` as a pandas DataFrame."""
    import pandas as pd

    table = pd.read_csv(
        path, sep="\t", dtype={"name": str, "catalogue": str}, keep_default_na=False, na_values=[""]
    )
    if "name" in table:  # remove the apostrophe that `_format_cell` put before a formula sign
        table["name"] = table["name"].str.replace(r"^'(?='*[=+\-@])", "", regex=True)
    # Copying consolidates pandas' internal blocks. With more than 100 of them, adding a column
    # would give a PerformanceWarning.
    return table.copy()
