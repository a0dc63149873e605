r"""Format rows of the table of results as LaTeX floats, with caveats as footnotes.

The file needs no package. It compiles alone, and a manuscript can \input it.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from markupsafe import Markup

from cwduo import tex
from cwduo.documents import Column
from cwduo.harmonics import harmonic_label
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.quantities import Quantity
from cwduo.report.columns import (
    COLUMNS,
    LIMIT_COLUMN_NAMES,
    column_at_level,
    is_upper_bound,
    with_level,
)
from cwduo.report.rendering import render_markup
from cwduo.report.rows import TableRow, level_of, row_of
from cwduo.results.candidate import ScannedAxis
from cwduo.results.conclusion import Claim, Conclusion, Status
from cwduo.results.outcome import SPIN_HARMONICS

# The number of lines that fit a page of AASTeX or REVTeX, including the caption and the notes, and
# the number that the caption takes.
_LINES_PER_PAGE = 44
_CAPTION_LINES = 6
# The height of a row with a credible interval, in lines, and the characters in a line of notes.
_INTERVAL_ROW_LINES = 1.5
_CHARACTERS_PER_NOTE_LINE = 130
# The number of characters above which the text in a cell is wrapped.
_MAX_CELL_CHARACTERS = 24
# The most digits that are printed without an exponent: enough for a GPS time.
_MAX_FIXED_DIGITS = 10
_SINGLE_DETECTOR_H0 = [
    name
    for (quantity, detector), name in LIMIT_COLUMN_NAMES.items()
    if quantity == Quantity.H0 and detector
]
_DEFAULT_COLUMNS = (
    "f0", "f1", "distance_kpc", "distance_reference", "two_f", "p_value_after_trials",
    "h0_harmonic", "h0_upper_limit", *_SINGLE_DETECTOR_H0, "c21_upper_limit", "c22_upper_limit",
    "ellipticity_upper_limit", "q22_upper_limit", "spin_down_ratio", "conclusion",
)  # fmt: skip
_CONCLUSION_LIMITS = frozenset(LIMIT_COLUMN_NAMES.values())
# The labels of the timing parameters, by their keys in a .par file. The text defines only f_rot.
_AXIS_LABELS = {
    "F0": r"$f_{\rm rot}$", "F1": r"$\dot f_{\rm rot}$", "F2": r"$\ddot f_{\rm rot}$",
    "PB": "orbital period", "A1": "projected semi-major axis", "T0": "time of periastron",
    "TASC": "time of ascending node", "ECC": "eccentricity", "OM": "longitude of periastron",
    "OMDOT": "periastron advance", "RAJ": "right ascension", "DECJ": "declination",
}  # fmt: skip
# The column that is printed with one line for each axis of a scan, and the most such lines.
_RANGES_COLUMN, _MAX_AXES = "narrowband_ranges", 6
_PLAIN_DIGITS = str.maketrans("²³", "23")
# The largest table that is set in one column of text: its width in characters, counting two between
# cells, and its height in lines.
_COLUMN_CHARACTERS, _COLUMN_LINES = 62, 26
# The commands that take up no width in a cell.
_LAYOUT_COMMAND = re.compile(r"\\(?:begin|end)\{tabular\}(?:\[t\]\{@\{\}l@\{\}\})?|\\rule\S*ex\}")
# The standard terms for the searches whose stored names differ from them.
_SEARCH_LABELS = {"track": "semi-coherent", "rmode": "r-mode"}
_PHASE_LABELS = {
    PhaseStatus.LOCKED: "connected",
    PhaseStatus.OPEN: "uncertain",
    PhaseStatus.LOST: "not connected",
}


@dataclass(frozen=True)
class _Line:
    """A printed row: its name, its other cells, and the numbers of its notes."""

    name: Markup
    cells: list[Markup]
    marks: list[int]


@dataclass
class _Page:
    """One float, with the text of its notes by their numbers, and its height in lines."""

    height: float
    lines: list[_Line] = field(default_factory=list)
    notes: dict[int, Markup] = field(default_factory=dict)


def _unit(column: Column) -> Markup:
    unit = column.unit.replace("strain", "").replace(" m2", r"\,m$^2$").replace("%", r"\%")
    parts = [f"$10^{{{column.power}}}$" if column.power else "", unit]
    return Markup(f"({' '.join(filter(None, parts))})" if any(parts) else "")


def axis_label(axis: ScannedAxis) -> Markup:
    """Return the symbol or the name of a timing parameter that a search covered."""
    return Markup(_AXIS_LABELS.get(axis.name) or tex.escaped(axis.name))


def axis_range(axis: ScannedAxis) -> Markup:
    """Format the half-width of a search along one axis, with its unit."""
    unit = re.sub(
        r"(?:\\\^\{\})?([2-9])", r"$^\1$", tex.escaped(axis.unit.translate(_PLAIN_DIGITS))
    )
    return Markup(rf"$\pm${tex.number(axis.half_width)}\,{unit}")


def _scanned_ranges(conclusion: Conclusion) -> list[str]:
    """Return a line for each of the first axes of a pulsar's narrowband search."""
    outcome = conclusion.outcome_of("narrowband")
    axes = outcome.description.axes if outcome else ()
    lines = [f"{axis_label(axis)}: {axis_range(axis)}" for axis in axes[:_MAX_AXES]]
    return [*lines, f"and {len(axes) - _MAX_AXES} more"] if axes[_MAX_AXES:] else lines


def _wrapped(text: str, latex: str) -> str:
    """Put the LaTeX for a long text in a paragraph, if the text has spaces at which to break."""
    can_break = max(map(len, text.split()), default=0) <= _MAX_CELL_CHARACTERS * 2 / 3
    if len(text) > _MAX_CELL_CHARACTERS and can_break:
        return rf"\parbox[t]{{12em}}{{\raggedright {latex}}}"
    return latex


def _number(value: float, column: Column) -> str:
    if column.is_harmonic:
        return harmonic_label(value)
    if column.decimals is None and isinstance(value, int) and value < 1e4:
        return str(value)
    value /= 10.0 ** (column.power or 0)
    if column.decimals is not None and value < (1e6 if column.decimals else 10**_MAX_FIXED_DIGITS):
        return f"{value:.{column.decimals}f}".replace("-", "$-$")
    return tex.number(value)


def _cell(row: TableRow, key: str, column: Column) -> str:
    """Format one cell. For a detected signal, a column of limits shows the measured amplitude."""
    conclusion, value = row.conclusion, row[key]
    if key in _CONCLUSION_LIMITS and conclusion.is_detected:
        measurements = () if column.detector else conclusion.measurements
        matches = (x for x in measurements if x.quantity == column.limit_on)
        return next((tex.measurement(x.median, x.interval, column.power) for x in matches), "--")
    if value is None or value == "":
        return "--"
    if key == _RANGES_COLUMN and (lines := _scanned_ranges(conclusion)):
        return r"\begin{tabular}[t]{@{}l@{}}" + r"\\".join(lines) + r"\end{tabular}"
    if value is Claim.INJECTION:
        return "detected" if conclusion.is_detected else "not detected"
    if isinstance(value, PhaseStatus):
        return _PHASE_LABELS[value]
    if key == "conclusion_from":
        return _SEARCH_LABELS.get(str(value)) or tex.escaped(str(value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, str):
        return _wrapped(value, tex.escaped(value))
    if is_upper_bound(row.cells, key, column):
        return tex.p_bound(value)
    is_invalid = key in row.limits and row.limits[key].objections
    return f"({_number(value, column)})" if is_invalid else _number(value, column)


def _notes(row: TableRow, columns: Mapping[str, Column]) -> list[Markup]:
    """Return the footnotes of a row. They depend on which of its numbers the table shows."""
    conclusion = row.conclusion
    shows_conclusion = not _CONCLUSION_LIMITS.isdisjoint(columns) or "two_f" in columns
    # The measured amplitudes of a signal replace the limits of its conclusion.
    keys = (k for k in columns if not (conclusion.is_detected and k in _CONCLUSION_LIMITS))
    limits = [row.limits[key] for key in keys if key in row.limits]
    harmonics = {entry.limit.harmonic for entry in limits}
    if shows_conclusion:
        harmonics.update(measurement.harmonic for measurement in conclusion.measurements)
    text = render_markup(
        "table_notes.tex.j2",
        row=row,
        shows_numbers=any(column.kind is float for column in columns.values()),
        shows_conclusion=shows_conclusion,
        shows_measurements=not _CONCLUSION_LIMITS.isdisjoint(columns),
        shows_distance="distance_kpc" in columns,
        has_invalid_limits=any(entry.objections for entry in limits),
        other_harmonics=sorted(harmonics.difference(SPIN_HARMONICS)),
    )
    return [Markup(line) for line in dict.fromkeys(map(str.strip, text.splitlines())) if line]


def _pages(rows: Sequence[TableRow], columns: Mapping[str, Column]) -> Iterator[_Page]:
    """Divide the rows among floats. A note keeps its number on every page."""
    numbers: dict[Markup, int] = {}
    page = _Page(height=_CAPTION_LINES)
    for row in rows:
        if page.height >= _LINES_PER_PAGE:
            yield page
            page = _Page(height=1)
        name = row.conclusion.name
        notes = {numbers.setdefault(note, len(numbers) + 1): note for note in _notes(row, columns)}
        page.height += _INTERVAL_ROW_LINES if row.conclusion.is_detected else 1
        page.height += len(name) // _MAX_CELL_CHARACTERS
        if _RANGES_COLUMN in columns:
            page.height += len(_scanned_ranges(row.conclusion)[1:])
        new_notes = (note for number, note in notes.items() if number not in page.notes)
        page.height += sum(map(len, new_notes)) / _CHARACTERS_PER_NOTE_LINE
        page.notes |= notes
        cells = [Markup(_cell(row, key, column)) for key, column in columns.items()]
        printed_name = Markup(_wrapped(name, tex.pulsar_name(name)))
        page.lines.append(_Line(printed_name, cells, sorted(notes)))
    yield page


def _printed_length(latex: str) -> int:
    """Estimate the width of a cell in characters."""
    lines = _LAYOUT_COMMAND.sub("", latex).replace(r"\times", "xx").split("\\\\")
    longest = max(len(re.sub(r"\\[a-zA-Z]+|[\\{}$^_]", "", line)) for line in lines)
    return min(longest, _MAX_CELL_CHARACTERS)


def _fits_one_column(pages: Sequence[_Page], columns: Mapping[str, Column]) -> bool:
    """Return whether a table is small enough to float within one column of text."""
    lines = [["Pulsar", *(column.heading for column in columns.values())]]
    lines += [[line.name, *line.cells] for line in pages[0].lines]
    width = sum(max(map(_printed_length, cells)) + 2 for cells in zip(*lines, strict=True))
    return width <= _COLUMN_CHARACTERS and pages[0].height <= _COLUMN_LINES


def _default_columns(rows: Sequence[TableRow]) -> list[str]:
    """Return the standard columns that have a value.

    The harmonic is omitted if it is 2 for every upper limit. A note gives that of a candidate.
    """
    measured = {
        LIMIT_COLUMN_NAMES.get((measurement.quantity, None))
        for row in rows
        for measurement in row.conclusion.measurements
    }
    keys = [k for k in _DEFAULT_COLUMNS if k in measured or any(row[k] is not None for row in rows)]
    if all(row["h0_harmonic"] in (None, 2) or row.conclusion.is_detected for row in rows):
        return [key for key in keys if key != "h0_harmonic"]
    return keys


def _printed_rows(rows: Sequence[TableRow]) -> Iterator[TableRow]:
    """Yield the rows, with a separate one for the limits of a pulsar with an r-mode candidate."""
    for row in rows:
        if (for_limits := row.conclusion.for_limits) is not row.conclusion:
            yield row_of(for_limits)
        yield row


def latex_table(
    rows: Sequence[TableRow],
    keys: Sequence[str] = (),
    label: str = "tab:limits",
    caption: str = "",
    known_columns: Mapping[str, Column] = COLUMNS,
) -> str:
    """Format rows as a LaTeX file with one float for each page.

    Parameters
    ----------
    keys
        The columns after the pulsar's name, such as ``h0_upper_limit``. By default, the standard
        selection.
    caption
        The caption in LaTeX. By default, that of the main table of upper limits.
    known_columns
        The description of each column.
    """
    searched = [row for row in rows if row.conclusion.status != Status.LEFT_OUT]
    level = level_of(searched)
    left_out = len(rows) - len(searched)
    if not (keys and _CONCLUSION_LIMITS.isdisjoint(keys)):
        searched = list(_printed_rows(searched))
    keys = keys or _default_columns(searched)
    columns = {key: column_at_level(known_columns[key], level) for key in keys}
    pages = list(_pages(searched, columns))
    return render_table(
        "table_results.tex.j2",
        environment="table" if _fits_one_column(pages, columns) else "table*",
        label=Markup(label),
        caption=Markup(with_level(caption, level)),
        level=level,
        keys=keys,
        left_out=left_out,
        alignment="".join("r" if column.kind is float else "l" for column in columns.values()),
        headings=[Markup(column.heading) for column in columns.values()],
        units=list(map(_unit, columns.values())),
        pages=pages,
    )


def render_table(template: str, /, **context: object) -> str:
    """Render a template that extends table.tex.j2."""
    context |= {"fitting": Markup(tex.FITTING), "search_labels": _SEARCH_LABELS}
    return str(render_markup(template, **context))
