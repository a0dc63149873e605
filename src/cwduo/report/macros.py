"""The file numbers.tex, which defines a LaTeX macro for each number that a paper would quote."""

import math
import re
import statistics
from collections.abc import Mapping, Sequence

from markupsafe import Markup

from cwduo import __version__, tex
from cwduo.harmonics import harmonic_label
from cwduo.levels import percent
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.quantities import Quantity
from cwduo.report import signal_columns
from cwduo.report.columns import COLUMNS, is_upper_bound, written_columns
from cwduo.report.rendering import render_text
from cwduo.report.rows import TableRow, level_of
from cwduo.report.survey import Survey
from cwduo.searches.base import TARGETED
from cwduo.text import listed

# The name of the macro for the lowest upper limit on each quantity, after \cwduoLowest.
_LOWEST_LIMIT_MACROS = {
    Quantity.H0: "Strain",
    Quantity.C21: "FirstHarmonic",
    Quantity.ELLIPTICITY: "Ellipticity",
    Quantity.Q22: "Quadrupole",
    Quantity.SPIN_DOWN_RATIO: "SpinDownRatio",
    Quantity.H_VECTOR: "Vector",
    Quantity.H_SCALAR: "Scalar",
    Quantity.H0_DIPOLE: "Dipole",
}
# The columns whose macros are bare digits, without \ensuremath.
_BARE_DIGIT_COLUMNS = ("f0", "start", "end")
# The columns whose macros have three significant digits, because two might not distinguish a median
# from the ends of its interval.
_MEASUREMENT_COLUMNS = (
    "h0_injected", "h0_measured", "h0_low", "h0_high", "c21_measured", "c21_low", "c21_high",
)  # fmt: skip
# The names of pulsars that can be typed as the argument of a macro.
_TYPEABLE_NAME = re.compile(r"[A-Za-z0-9+._()-]+(?: [A-Za-z0-9+._()-]+)*")


def _cell_value(row: TableRow, key: str) -> str:
    """Format a numerical cell as the body of a macro, with any fixed decimals of its column."""
    value, column = row[key], COLUMNS[key]
    assert isinstance(value, int | float)
    if column.is_harmonic:
        return harmonic_label(value)
    if key in _BARE_DIGIT_COLUMNS:
        return f"{value:.{column.decimals}f}"
    if column.decimals is not None and math.isfinite(value):
        return tex.in_any_mode(f"{value:.{column.decimals}f}")
    if is_upper_bound(row.cells, key, column):
        return tex.in_any_mode(tex.p_bound(value))
    if key in _MEASUREMENT_COLUMNS or (key in signal_columns.COLUMNS and column.unit == "strain"):
        return tex.in_any_mode(tex.scientific(value, decimals=2))
    if isinstance(value, int) and value < 1e4:  # a count, which the table prints in full
        return tex.in_any_mode(str(value))
    return tex.macro_number(value)


def quote_cell(row: TableRow, key: str) -> Markup:
    r"""Return LaTeX for a number of the table: \cwduoValue, if the pulsar's name allows it."""
    if _TYPEABLE_NAME.fullmatch(name := row.conclusion.name):
        return Markup(rf"\cwduoValue{{{name}}}{{{key}}}")
    return Markup(_cell_value(row, key))


def _count_macros(survey: Survey) -> dict[str, str]:
    """Return the size of each group of pulsars. Papers use these names, so they cannot change."""
    groups = {
        "Pulsars": survey.pulsars,
        "Candidates": survey.candidates,
        "Limits": survey.with_limits,
        "InDoubt": survey.with_invalid_limits,
        "WithoutLimit": survey.without_limits,
        "Disturbed": survey.disturbed,
        "BelowSpinDown": survey.below_spin_down,
        "Locked": [c for c in survey.pulsars if c.phase == PhaseStatus.LOCKED],
        "Scanned": [c for c in survey.with_limits if c.search != TARGETED],
        "Lost": [c for c in survey.pulsars if c.phase == PhaseStatus.LOST],
        "Injections": survey.injections,
        "Recovered": survey.recovered_injections,
        "LeftOut": survey.left_out,
        "Failed": survey.failed,
    }
    macros = {name: str(len(group)) for name, group in groups.items()}
    for name in ("Candidates", "BelowSpinDown"):
        macros[f"{name}Names"] = listed([tex.pulsar_name(c.name) for c in groups[name]])
    return macros


def survey_macros(survey: Survey) -> dict[str, str]:
    r"""Return the body of each macro, by the part of its name that follows \cwduo.

    A macro for which the survey has no value is omitted.
    """
    durations = [f"{tex.number(days)} days of {name}" for name, days in survey.days.items()]
    macros = _count_macros(survey) | {
        "Level": rf"{percent(survey.level)}\,\%",
        "Version": __version__,
        "Catalogue": tex.escaped(listed(survey.catalogues)),
        "Runs": listed(survey.runs),
        "Detectors": listed([*survey.days]),
        "Days": listed(durations),
    }
    searches = survey.first_searches
    files = (file for _, _, findings in survey.all_searches for file in findings.inputs)
    if spacings := [file.spacing for file in files if file.spacing]:
        ends = dict.fromkeys(f"{seconds:.4g}" for seconds in (min(spacings), max(spacings)))
        macros["Spacing"] = rf"{' to '.join(ends)}\,s"
    if solar_systems := {f.pulsar.solar_system for f in searches if f.pulsar.solar_system}:
        macros["SolarSystem"] = tex.escaped(listed(sorted(solar_systems)))
    if survey.pulsars:
        macros["Trials"] = str(survey.pulsars[0].trials)
    if ratio := survey.lowest(Quantity.SPIN_DOWN_RATIO):
        macros["LowestSpinDownPower"] = tex.macro_number(100 * ratio.limit.value**2)
    if survey.days:
        macros["FirstDay"], macros["LastDay"] = survey.dates
    if audits := survey.audits:
        # These are the values of the table of coverages: the lowest of each pulsar.
        coverages = [100 * min(audit.coverage for audit in c.audits) for c in survey.tested]
        macros["Tested"] = str(len(coverages))
        macros["AuditInjections"] = str(min(audit.injections for audit in audits))
        macros["LeastCoverage"] = f"{min(coverages):.1f}"
        macros["MedianCoverage"] = f"{statistics.median(coverages):.1f}"
    for quantity, name in _LOWEST_LIMIT_MACROS.items():
        if lowest := survey.lowest(quantity):
            macros[f"Lowest{name}"] = tex.macro_number(lowest.limit.value)
            macros[f"Lowest{name}Pulsar"] = tex.pulsar_name(lowest.conclusion.name)
    # Every counted pulsar has a p-value, so `or 0` only narrows the type.
    if best := min(survey.pulsars, key=lambda conclusion: conclusion.p_value or 0, default=None):
        macros["LowestPValue"] = tex.in_any_mode(tex.p_value(best.p_value or 0))
        macros["LowestPValuePulsar"] = tex.pulsar_name(best.name)
    return macros


def cell_macros(rows: Sequence[TableRow]) -> dict[str, str]:
    r"""Return each number that \cwduoValue can look up, by its key PULSAR:COLUMN."""
    columns = written_columns(COLUMNS, level_of(rows))
    return {
        f"{row.conclusion.name}:{name}": _cell_value(row, key)
        for row in rows
        if _TYPEABLE_NAME.fullmatch(row.conclusion.name)
        for name, key in columns
        if COLUMNS[key].kind is float and row[key] is not None
    }


def numbers_file(macros: Mapping[str, str], cells: Mapping[str, str]) -> str:
    """Return the text of numbers.tex, from the `survey_macros` and the `cell_macros`."""
    return render_text(
        "numbers.tex.j2",
        macros={name: Markup(body) for name, body in macros.items()},
        cells=[(Markup(key), Markup(body)) for key, body in cells.items()],
    )
