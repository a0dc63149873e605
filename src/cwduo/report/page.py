"""HTML pages and sortable tables. The templates escape every cell."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from markupsafe import Markup

from cwduo.documents import Cell, Column
from cwduo.harmonics import harmonic_label
from cwduo.io.atomic import file_name
from cwduo.levels import DEFAULT_LEVEL
from cwduo.report.columns import (
    COLUMNS,
    WrittenColumn,
    column_at_level,
    is_upper_bound,
    name_at_level,
)
from cwduo.report.rendering import render_markup
from cwduo.results.conclusion import Status

Cells = Mapping[str, Cell]
# The columns with which the table of pulsars begins, and those that other cells make redundant.
_FIRST_COLUMNS = (
    "name", "conclusion", "conclusion_from", "verdict", "phase", "f0", "caveats", "two_f",
    "verdict_p_value", "p_value_after_trials", "h0_harmonic", "signal_model", "signal_harmonics",
    "signal_h0", "signal_c21", "signal_c22", "energy_ratio", "h0_upper_limit", "c21_upper_limit",
    "c22_upper_limit", "spin_down_ratio", "ellipticity_upper_limit", "runs", "seconds",
)  # fmt: skip
_HIDDEN_COLUMNS = (
    "status", "message", "p_value_odds_is_bound", "level", "default_orientation_prior",
)  # fmt: skip
# The significant digits of the columns that need more than three.
_DIGITS = {"f0": 6, "start": 10, "end": 10, "epoch": 10}
_DIGITS |= dict.fromkeys(("signal_start", "signal_start_low", "signal_start_high"), 10)
# The largest value by which a cell is sorted. JavaScript does not parse Python's "inf".
_MAX_SORT_VALUE = 1e308


@dataclass(frozen=True)
class _HtmlCell:
    """The content of a cell. `details` unfolds on a click, and `link` is an anchor in the page."""

    text: str = ""
    sort_value: float | None = None
    details: str = ""
    link: str = ""


@dataclass(frozen=True)
class _HtmlColumn:
    name: str
    unit: str
    meaning: str
    cells: list[_HtmlCell]

    @property
    def is_numeric(self) -> bool:
        return any(cell.sort_value is not None for cell in self.cells)


def anchor(name: str) -> str:
    """Return the id of a pulsar's section in the report."""
    return f"pulsar-{file_name(name)}"


def number_html(value: float, digits: int) -> Markup:
    """Format a number to some significant digits, with a power of ten where it is needed."""
    if value == 0 or math.isinf(value) or 1e-3 <= abs(value) < 1e6 or digits > 9:
        is_whole = abs(value) >= 10**digits - 0.5 or isinstance(value, int)
        return Markup((f"{value:.0f}" if is_whole else f"{value:.{digits}g}").replace("-", "−"))
    mantissa, exponent = f"{value:.{min(digits, 3) - 1}e}".split("e")
    return Markup(f"{mantissa}×10<sup>{int(exponent)}</sup>".replace("-", "−"))


def _cell(row: Cells, key: str, column: Column, has_links: bool) -> _HtmlCell:
    value = row.get(key)
    if key == "caveats" and row.get("message"):
        return _HtmlCell(str(value or "reason"), details=str(row["message"]))
    if key == "name" and has_links and row["status"] == Status.OK:
        return _HtmlCell(str(value), link=anchor(str(value)))
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return _HtmlCell()
    if isinstance(value, str | bool):
        return _HtmlCell(str(value))
    text = harmonic_label(value) if column.is_harmonic else number_html(value, _DIGITS.get(key, 3))
    if is_upper_bound(row, key, column):
        text = Markup("&lt; ") + text
    return _HtmlCell(text, max(min(value, _MAX_SORT_VALUE), -_MAX_SORT_VALUE))


def _table(
    rows: Sequence[Cells], columns: Mapping[WrittenColumn, Column], has_links: bool = False
) -> Markup:
    """Render the columns that have any value."""
    filled = []
    for (name, key), column in columns.items():
        cells = [_cell(row, key, column, has_links) for row in rows]
        if any(cell.text for cell in cells):
            filled.append(_HtmlColumn(name, column.unit.replace("m2", "m²"), column.meaning, cells))
    body = zip(*(column.cells for column in filled), strict=True)
    return render_markup("sortable_table.html.j2", columns=filled, rows=body)


def sortable_table(rows: Sequence[Cells], units: Mapping[str, str]) -> Markup:
    """Render any table as HTML. `units` lists its columns, with the unit of each.

    A column that the table of results also has is formatted in the same way.
    """
    columns = {}
    for name, unit in units.items():
        known = COLUMNS.get(name, Column("", ""))
        columns[WrittenColumn(name, name)] = Column(
            "", "", unit, is_p_value=known.is_p_value, is_harmonic=known.is_harmonic
        )
    return _table(rows, columns)


def _default_columns(rows: Sequence[Cells], level: float) -> list[WrittenColumn]:
    """Return the columns that are shown by default. A harmonic is omitted if it is always 2."""
    return [
        WrittenColumn(name_at_level(key, level), key)
        for key in dict.fromkeys((*_FIRST_COLUMNS, *COLUMNS))
        if key not in _HIDDEN_COLUMNS
        and not (COLUMNS[key].is_harmonic and all(row.get(key) in (None, 2) for row in rows))
    ]


def pulsars_table(
    rows: Sequence[Cells], columns: Sequence[WrittenColumn] = (), has_links: bool = False
) -> Markup:
    """Render the table of results from its cells, which are keyed by level-neutral names.

    With `has_links`, the name of each searched pulsar links to its section of the report.
    """
    levels = (level for row in rows if isinstance(level := row.get("level"), float))
    level = next(levels, DEFAULT_LEVEL)
    described = {
        column: column_at_level(COLUMNS[column.key], level)
        for column in columns or _default_columns(rows, level)
    }
    rows = [
        row if row["status"] == Status.OK else {**row, "verdict": row["status"]} for row in rows
    ]
    table = _table(rows, described, has_links)
    return render_markup("pulsars_table.html.j2", level=level, table=table)


def html_page(title: str, body: Markup) -> str:
    """Render a whole page around some HTML, with the script that sorts its tables."""
    return str(render_markup("page.html.j2", title=title, body=body))


def text_page(title: str, text: str) -> str:
    """Render a whole page that shows plain text."""
    return html_page(title, Markup("<pre>{}</pre>").format(text))


def pulsars_page(rows: Sequence[Cells], columns: Sequence[WrittenColumn] = ()) -> str:
    """Render the table of results as a whole page."""
    return html_page("Pulsars", pulsars_table(rows, columns))
