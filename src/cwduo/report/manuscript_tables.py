"""The tables of a manuscript."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cwduo import tex
from cwduo.documents import Column, Row, Section, Selection, strain_column
from cwduo.levels import percent
from cwduo.report.columns import COLUMNS, look_up_column
from cwduo.report.latex import latex_table, render_table
from cwduo.report.origins import data_sets
from cwduo.report.rows import TableRow
from cwduo.report.survey import Survey
from cwduo.results.conclusion import Claim
from cwduo.searches.base import all_searches

# The headings of the columns that every search has, in a table of one search.
_SHORT_HEADINGS = {
    "two_f": r"$2{\cal F}$",
    "p_value": r"$p_{\rm search}$",
    "h0_upper_limit": r"$h_0^{LEVEL\%}$",
    "verdict": "Verdict",
}
_INPUT_TABLES = (
    Selection(
        "ephemerides",
        "The ephemerides, with their epochs and any stated range of the timing observations. The "
        "last column says whether each is phase-connected over the data; an uncertain phase "
        "requires a template bank.",
        ("ephemeris", "ephemeris_reference", "ephemeris_epoch", "ephemeris_range", "phase"),
    ),
    Selection("glitches", "The known glitches within the data.", ("glitches", "phase")),
    Selection(
        "injections",
        r"The hardware injections. We give the injected amplitude $h_0^{\rm inj}$, the posterior "
        r"median and 95\,\% credible interval of $h_0$ in the triaxial model, and their difference "
        r"$\Delta h_0$. The posterior standard deviation is $\sigma$.",
        (
            "recovered", "f0", "two_f", "verdict_p_value", "h0_injected", "h0_measured", "h0_low",
            "h0_high", "injection_error", "injection_sigmas",
        ),
    ),
)  # fmt: skip
_COVERAGE_TABLE = Selection(
    "audits",
    "The injection tests of the upper limits: the lowest covered fraction among each pulsar's "
    r"limits, whether they pass, and the amplitude $h_{\rm det}^{95\%}$ at which the "
    r"detection efficiency is 95\,\%.",
    ("audit_coverage", "audit_holds", "audit_amplitude_95", "conclusion_from"),
)
_PUBLISHED_TABLE = Selection(
    "published",
    "Our upper limits compared with published ones, which may use other data, priors and levels.",
    ("f0", "h0_upper_limit", "h0_published", "c21_upper_limit", "c21_published"),
)


def _with_short_heading(key: str, column: Column) -> Column:
    """Drop the name of the search from a heading, because the table is of that search alone."""
    search, _, quantity = key.partition("_")
    if quantity in _SHORT_HEADINGS and any(search == known.name for known in all_searches()):
        return replace(column, heading=_SHORT_HEADINGS[quantity])
    return column


def _selected_table(
    rows: Sequence[TableRow], selection: Selection, columns: Mapping[str, Column] = COLUMNS
) -> dict[str, str]:
    """Return a table by its name, without its empty columns. Return nothing if it has no rows."""
    keys = selection.columns
    if not (rows := [row for row in rows if row[keys[0]] is not None]):
        return {}
    # A repeated entry of a pulsar is listed only if it differs from the entry that is counted.
    cells = {row.conclusion.name: [row[key] for key in keys] for row in rows}
    rows = [r for r in rows if cells[r.conclusion.name] != cells.get(r.conclusion.same_as or "")]
    keys = [key for key in keys if any(row[key] is not None for row in rows)]
    columns = {key: _with_short_heading(key, columns[key]) for key in keys}
    label = f"tab:{selection.name}"
    return {selection.name: latex_table(rows, keys, label, selection.caption, columns)}


def _published_table(survey: Survey) -> dict[str, str]:
    """Return the table that compares the limits at harmonics 1 and 2 with published ones."""
    if (published := survey.published) is None:
        return {}
    level = rf"{percent(published.level)}\%,\," if published.level else ""
    columns = COLUMNS | {
        f"{key}_published": strain_column(
            "published upper limit", rf"${tex.AMPLITUDE_SYMBOLS[key]}^{{{level}\rm publ}}$"
        )
        for key in ("h0", "c21")
    }
    rows = []
    for row in (survey.row_of(entry.for_limits) for entry in survey.conclusions):
        conclusion, limits = row.conclusion, published.limits.get(row.conclusion.name)
        is_limit = conclusion.is_counted and conclusion.claim == Claim.LIMIT
        if limits and is_limit and conclusion.outcome and conclusion.outcome.is_at_spin_harmonics:
            cells: Row = {f"{quantity}_published": value for quantity, value in limits.items()}
            rows.append(replace(row, cells=row.cells | cells))
    return _selected_table(rows, _PUBLISHED_TABLE, columns)


def survey_tables(
    survey: Survey, sections: Sequence[Section], columns: Sequence[str]
) -> dict[str, str]:
    """Return every table but those of the candidates, by name. `columns` are the main table's."""
    keys = [look_up_column(name, survey.level).key for name in columns if name != "name"]
    pulsars, injections = (
        [conclusion.outcomes[0][1].findings for conclusion in group]
        for group in (survey.pulsars, survey.injections)
    )
    tables = {
        "limits": latex_table(survey.rows, keys),
        "data": render_table("table_data.tex.j2", data_sets=data_sets(pulsars, injections)),
    }
    tables |= _selected_table(list(map(survey.row_of, survey.tested)), _COVERAGE_TABLE)
    tables |= _published_table(survey)
    if survey.other_harmonic_limits:
        tables["other_harmonics"] = render_table("table_other_harmonics.tex.j2", survey=survey)
    for selection in (*_INPUT_TABLES, *(s for section in sections for s in section.selections)):
        tables |= _selected_table(survey.rows, selection)
    for section in sections:
        tables |= section.tables
    return tables
