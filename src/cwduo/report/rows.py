"""Build the rows of the table of results, whose columns `columns.py` describes.

A `Conclusion` combines the `Outcome` of each search of one pulsar. An *audit* is an injection
campaign, and a column that ends in ``_doubt`` lists the caveats that invalidate an upper limit.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cwduo.caveats import Caveat, CaveatCode
from cwduo.documents import Cell, Row
from cwduo.levels import require_one_level
from cwduo.quantities import Quantity
from cwduo.report import signal_columns
from cwduo.report.columns import LIMIT_COLUMN_NAMES, look_up_column, written_columns
from cwduo.report.searches import presenter, title_of
from cwduo.results.conclusion import Claim, Conclusion, Status
from cwduo.results.outcome import Failure, Outcome, UpperLimit
from cwduo.results.records import describe_orientation_prior
from cwduo.searches.base import TARGETED
from cwduo.searches.transient import present as transient

# The column for the ATNF reference code of each key of Pulsar.sources.
_REFERENCE_COLUMNS = {"spin": "ephemeris_reference", "distance": "distance_reference"}
#: The released values of the column limit_from that differ from the name of the search.
LIMIT_FROM = {TARGETED: "search", "narrowband": "scan"}
# The limits whose invalidating caveats have a column of their own.
_LIMITS_WITH_CAVEAT_COLUMNS = (Quantity.H0, Quantity.C21, Quantity.ELLIPTICITY)
# The wrong description of the catalogue's DIST_A that earlier releases stored, and the right one.
_DIST_A_DESCRIPTIONS = ("from an association", "an independent estimate")


@dataclass(frozen=True)
class TabulatedLimit:
    """An upper limit in a table, with the codes of the caveats that invalidate it."""

    limit: UpperLimit
    objections: Sequence[CaveatCode]


@dataclass(frozen=True)
class TableRow:
    """One row of the table of results, with the records from which its cells come.

    `cells` and `limits` are keyed by the level-neutral names of the columns.
    """

    conclusion: Conclusion
    cells: Row
    limits: dict[str, TabulatedLimit] = field(default_factory=dict)

    def __getitem__(self, key: str) -> Cell:
        """Return a cell, or None if it is empty."""
        return self.cells.get(key)


def common_level(conclusions: Iterable[Conclusion]) -> float:
    """Return the level of all upper limits, and refuse results at different levels."""
    examples = {}
    for conclusion in conclusions:
        for search, outcome in conclusion.outcomes:
            prefix = "" if search == TARGETED else f"{title_of(search)} of "
            examples[outcome.findings.level] = prefix + conclusion.name
    return require_one_level(examples)


def level_of(rows: Iterable[TableRow]) -> float:
    """Return the level of the upper limits in some rows."""
    return common_level(row.conclusion for row in rows)


def _codes(caveats: Iterable[Caveat]) -> str:
    return " ".join(dict.fromkeys(caveat.kind for caveat in caveats))


def _caveat_cells(caveats: Sequence[Caveat], failures: Iterable[str] = ()) -> Row:
    messages = [*dict.fromkeys(caveat.message for caveat in caveats), *failures]
    return {"caveats": _codes(caveats), "message": "; ".join(messages)}


def _failure_status(failure: Failure) -> Status:
    return Status.LEFT_OUT if failure.is_left_out else Status.FAILED


def _input_cells(outcome: Outcome) -> Row:
    """Return the cells that describe the pulsar, its ephemeris and the data of a search."""
    findings, pulsar = outcome.findings, outcome.findings.pulsar
    cells: Row = {
        "other_names": " ".join(name for name in pulsar.names if name != pulsar.name) or None,
        "h0_injected": pulsar.h0_injected,
        "f1": pulsar.f1_in_data,
        "ephemeris": Path(findings.inputs[0].path).name,
        "ephemeris_epoch": pulsar.epoch and f"{pulsar.epoch:.0f}",
        "ephemeris_range": " to ".join(f"{mjd:.0f}" for mjd in pulsar.fitted_range) or None,
        "glitches": ", ".join(f"{mjd:.1f}" for mjd in pulsar.glitches) or None,
    }
    if pulsar.catalogue:
        cells["catalogue"] = pulsar.catalogue.version
        if pulsar.is_entry:
            cells["ephemeris"] = f"ATNF {pulsar.catalogue.version}"
    for key, name in _REFERENCE_COLUMNS.items():
        if source := pulsar.sources.get(key):
            cells[name] = source.code
    if coverage := findings.coverage:
        cells |= {"start": coverage.start, "end": coverage.end, "runs": " ".join(coverage.runs)}
        cells["seconds"] = " ".join(f"{name}:{s:.0f}" for name, s in coverage.seconds.items())
    if astrophysics := outcome.astrophysics:
        cells["distance_kpc"] = astrophysics.distance_kpc
        origin = astrophysics.distance_source
        cells["distance_source"] = origin and origin.replace(*_DIST_A_DESCRIPTIONS)
        cells["spin_down_limit"] = astrophysics.spin_down_limit
    return cells


def _conclusion_cells(conclusion: Conclusion, search: str, outcome: Outcome) -> Row:
    """Return the cells of the search on which the conclusion rests, apart from its amplitudes."""
    findings = outcome.findings
    cells: Row = {
        "conclusion_from": search,
        "same_as": conclusion.same_as,
        "f0": conclusion.f0,
        "verdict": findings.verdict,
        "two_f": outcome.two_f,
        "p_value": outcome.p_value,
        "verdict_p_value": outcome.p_value,
        "p_value_after_trials": conclusion.p_value,
        "level": findings.level,
    }
    if conclusion.claim == Claim.INJECTION:
        cells["recovered"] = conclusion.is_detected
    return cells


def _amplitude_cells(conclusion: Conclusion) -> Row:
    """Return the measured amplitudes, and the harmonic, priors and validity of the upper limits."""
    assert conclusion.search and conclusion.outcome
    search, findings = conclusion.search, conclusion.outcome.findings
    cells: Row = {
        "h0_harmonic": findings.h0_harmonic,
        "default_orientation_prior": findings.has_default_orientation_prior,
    }
    # This column describes limits on a continuous signal, and a transient search sets none.
    if search != "transient":
        cells["angle_priors"] = describe_orientation_prior(findings.priors)
    if conclusion.limits:
        cells["limit_from"] = LIMIT_FROM.get(search, search)
    if audits := conclusion.audits:
        cells["audit_coverage"] = min(audit.coverage for audit in audits)
        cells["audit_amplitude_95"] = audits[0].amplitude_95
        cells["audit_holds"] = not conclusion.failed_audits()
    for quantity in _LIMITS_WITH_CAVEAT_COLUMNS:
        if limit := conclusion.limit(quantity):
            cells[f"{quantity}_doubt"] = " ".join(conclusion.objections(limit))
    for measurement in conclusion.standard_measurements:
        quantity = measurement.quantity
        cells[f"{quantity}_measured"] = measurement.median
        cells[f"{quantity}_low"], cells[f"{quantity}_high"] = measurement.interval
    return cells


def _search_cells(conclusion: Conclusion, search: str, outcome: Outcome | Failure) -> Row:
    """Return the cells that report a search other than the targeted one, apart from its limit."""
    if isinstance(outcome, Failure):
        return {f"{search}_verdict": _failure_status(outcome)}
    harmonic = outcome.findings.h0_harmonic
    return {
        f"{search}_verdict": outcome.findings.verdict,
        f"{search}_two_f": outcome.two_f,
        f"{search}_p_value": outcome.p_value,
        f"{search}_harmonic": harmonic,
        f"{search}_doubt": " ".join(conclusion.objections_to(Quantity.H0, harmonic, outcome)),
    }


def _tabulated_limits(conclusion: Conclusion) -> dict[str, TabulatedLimit]:
    """Return the limits of the conclusion, and the limit on h0 of each further search."""
    limits = {
        name: TabulatedLimit(limit, conclusion.for_limits.objections(limit))
        for limit in conclusion.for_limits.limits
        if (name := LIMIT_COLUMN_NAMES.get((limit.quantity, limit.detector)))
    }
    # If a search ran both automatically and on request, the requested run is the later one.
    for search, outcome in dict(conclusion.outcomes).items():
        if search != TARGETED and (limit := outcome.limit(Quantity.H0)):
            objections = conclusion.objections(limit, outcome)
            limits[f"{search}_h0_upper_limit"] = TabulatedLimit(limit, objections)
    return limits


def row_of(conclusion: Conclusion) -> TableRow:
    """Build the row of the table of results for one pulsar."""
    cells: Row = {
        "name": conclusion.name,
        "status": conclusion.status,
        "conclusion": conclusion.claim,
    }
    if conclusion.search is None or conclusion.outcome is None:
        return TableRow(conclusion, cells | {"message": conclusion.failures[0][1].message})

    first = conclusion.outcomes[0][1]
    cells |= _input_cells(first) | _input_cells(conclusion.outcome)
    cells |= _amplitude_cells(conclusion.for_limits)
    if phase := first.findings.phase:
        cells |= {"phase": phase.status, "expected_loss": phase.expected_loss}
    cells |= _conclusion_cells(conclusion, conclusion.search, conclusion.outcome)
    cells |= signal_columns.cells(conclusion)
    for run in conclusion.runs:
        if run.search != TARGETED:
            cells |= _search_cells(conclusion, run.search, run.outcome)
    caveats: dict[str, list[Caveat]] = {}
    for search, outcome in conclusion.outcomes:
        cells |= presenter(search).cells(outcome.findings, outcome is conclusion.for_limits.outcome)
        caveats.setdefault(search, []).extend(conclusion.caveats_of(outcome))
    if conclusion.for_limits is not conclusion:
        cells["p_value"] = conclusion.outcome.p_value  # that of the candidate's 2F
    cells |= {f"{search}_caveats": _codes(caveats[search]) for search in caveats}
    failures = (f"{search}: {failure.message}" for search, failure in conclusion.failures)
    cells |= _caveat_cells(conclusion.caveats, failures)
    limits = _tabulated_limits(conclusion)
    cells |= {name: entry.limit.value for name, entry in limits.items()}
    return TableRow(conclusion, cells, limits)


def sorted_rows(rows: Sequence[TableRow], column: str | None) -> list[TableRow]:
    """Sort rows in ascending order of the column that a user names, with empty cells last."""
    if not column:
        return list(rows)
    key = look_up_column(column, level_of(rows)).key

    def sort_key(row: TableRow) -> tuple[bool, Cell]:
        return (True, 0) if row[key] is None else (False, row[key])

    return sorted(rows, key=sort_key)


def transient_table(conclusions: Sequence[Conclusion]) -> tuple[list[Row], list[str]]:
    """Return the rows and the column names of the table of upper limits on transients."""
    rows: list[Row] = []
    for conclusion in conclusions:
        for outcome in (run.outcome for run in conclusion.runs if run.search == "transient"):
            cells: Row = {"name": conclusion.name}
            if isinstance(outcome, Failure):
                cells |= {"verdict": _failure_status(outcome), "message": outcome.message}
                rows.append(cells)
                continue
            findings: Any = outcome.findings
            cells |= {"verdict": findings.verdict, "level": findings.level}
            cells |= {"h0_harmonic": findings.h0_harmonic}
            cells |= _caveat_cells(conclusion.caveats_of(outcome))
            rows += [cells | limits for limits in transient.limit_rows(findings)]
    keys = ["name", "verdict", *transient.LIMIT_COLUMNS, "caveats", "message"]
    columns = written_columns([*keys, "level", "h0_harmonic"], common_level(conclusions))
    written = [{name: row.get(key) for name, key in columns} for row in rows]
    return written, [column.name for column in columns]
