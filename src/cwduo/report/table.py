"""One row for each pulsar, as TSV, ECSV, LaTeX or a page."""

import difflib
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.errors import InputError
from cwduo.inference.agreement import after_trials
from cwduo.inference.expected import expected_limits
from cwduo.io.atomic import write_text
from cwduo.io.tables import write_table
from cwduo.report import latex, page
from cwduo.report.columns import COLUMNS
from cwduo.searches.findings import LIMIT_LEVEL
from cwduo.searches.kinds import load_result
from cwduo.searches.narrowband.findings import NarrowbandFindings
from cwduo.searches.population.findings import LeftOut
from cwduo.searches.population.members import Searches, read_searches
from cwduo.searches.result import RESULT_FILE, FailedSearch
from cwduo.searches.targeted.findings import Findings
from cwduo.streams.choice import Names, as_words
from cwduo.streams.protection import require_harmless
from cwduo.text import AnyPath

FORMAT_VERSION = 1
Row = dict[str, Any]
_OF_THE_STAR = ("distance_kpc", "distance_source", "spin_down_limit")


@dataclass(frozen=True)
class Failure:
    """Why a pulsar has no result. It is no fault if it `is_left_out` of a whole catalogue."""

    name: str
    message: str
    is_left_out: bool = False


@dataclass(frozen=True)
class Searched:
    """One pulsar's search, a scan that was `asked` for, and the scan `of_open_phase`."""

    found: Findings | Failure
    asked: NarrowbandFindings | Failure | None = None
    of_open_phase: NarrowbandFindings | Failure | None = None


def _noise(found: Findings) -> Row:
    """The limits that this noise would give, and its level in all detectors together."""
    if found.likelihood is None:
        return {}
    weight = found.likelihood.restored().weights.sum(axis=0)
    expected = expected_limits(weight, found.settings.priors, LIMIT_LEVEL)
    row = {f"{key}_expected": limit for key, limit in expected.items()}
    for harmonic in {stream.harmonic for stream in found.streams} if found.coverage else ():
        seconds = found.coverage.seconds if found.coverage else {}
        own = [stream for stream in found.streams if stream.harmonic == harmonic]
        depth = sum(seconds[stream.detector] / stream.noise_asd**2 for stream in own)
        row[f"noise_{harmonic}"] = depth**-0.5
    return row


def _limits(found: Findings | NarrowbandFindings, source: str) -> Row:
    row: Row = {f"{name}_95": limit for name, limit in found.upper_limits.items()}
    if star := found.astrophysics:
        row |= {"ellipticity_95": star.ellipticity, "q22_95": star.q22}
        row["spin_down_ratio"] = star.spin_down_ratio
    return row | {"limit_from": source}


def _row(found: Findings, trials: int) -> Row:
    priors = found.settings.priors
    labels = list(found.upper_limit_labels.values())
    holds = found.phase is None or found.phase.status == "locked"
    row: Row = {
        "name": found.pulsar.name,
        "f0": found.pulsar.f0,
        "two_f": found.two_f,
        "p_value": found.p_value,
        "p_value_after_trials": after_trials(found.verdict_p_value, trials),
        "verdict_p_value": found.verdict_p_value,
        "verdict": found.verdict,
        "preferred_model": found.preferred_model,
        "indistinguishable_from": " ".join(found.indistinguishable_from),
        "h0_prior_max": priors.h0_max,
        "c21_prior_max": priors.c21_max,
        "angle_priors": labels[0].priors.partition(", ")[2] if labels else None,
    }
    for key, entry in found.harmonics.items():
        row |= {f"two_f_{key}": entry.two_f, f"p_value_{key}": entry.p_value}
    row |= {f"ln_odds_{name}": model.ln_odds for name, model in found.models.items()}
    if signal := found.any_signal:
        row |= {"p_value_odds": signal.p_value, "p_value_odds_is_bound": signal.p_value_is_bound}
    if first := found.harmonic_1:
        row |= {"ln_odds_harmonic_1": first.ln_odds, "harmonic_1_evidence": first.evidence}
    if coverage := found.coverage:
        row |= {"start": coverage.start, "end": coverage.end, "runs": " ".join(coverage.runs)}
        row["seconds"] = " ".join(f"{k}:{total:.0f}" for k, total in coverage.seconds.items())
    if star := found.astrophysics:
        row |= {key: getattr(star, key) for key in _OF_THE_STAR}
    if phase := found.phase:
        row |= {"phase": phase.status, "expected_loss": phase.expected_loss}
    if other := found.polarisations:
        row |= {"polarisation": other.preferred, "ln_odds_beyond_gr": other.ln_odds_beyond_gr}
        row |= {f"{name}_95": limit for name, limit in other.upper_limits.items() if holds}
    if book := found.pulsar.catalogue:
        row["catalogue"] = book.version
    return row | _noise(found)


def _with_scans(found: Findings, searched: Searched, trials: int) -> Row:
    """The limits are those that hold: a scan's for an open phase, and none for a lost one."""
    row = _row(found, trials)
    caveats = list(found.caveats)
    failed = []
    scans = [scan for scan in (searched.of_open_phase, searched.asked) if scan is not None]
    for scan in scans:
        if isinstance(scan, Failure):
            row["narrowband_verdict"] = "failed"
            failed.append(f"narrowband: {scan.message}")
            continue
        caveats += scan.caveats
        row |= {"narrowband_verdict": scan.verdict, "narrowband_two_f": scan.best.two_f}
        row["narrowband_p_value"] = scan.best.p_value
        row["narrowband_h0_95"] = scan.upper_limits.get("h0")

    status = found.phase.status if found.phase else "locked"
    covering = [scan for scan in scans if not isinstance(scan, Failure) and scan.covers_phase]
    if status == "open" and covering:
        scan = covering[0]
        row |= _limits(scan, "scan") | {
            "angle_priors": None,
            "h0_expected": None,
            "c21_expected": None,
        }
        if found.verdict != "candidate":
            row["verdict"] = scan.verdict
            row["p_value_after_trials"] = after_trials(scan.best.p_value, trials)
    elif status == "locked" or (status == "open" and searched.of_open_phase is None):
        row |= _limits(found, "search")
    row["caveats"] = " ".join(dict.fromkeys(caveat.kind for caveat in caveats))
    row["message"] = "; ".join([*dict.fromkeys(caveat.message for caveat in caveats), *failed])
    return row | {"status": "ok"}


def rows_of(results: Sequence[Searched]) -> list[Row]:
    rows = []
    trials = sum(isinstance(result.found, Findings) for result in results)
    for result in results:
        if isinstance(found := result.found, Failure):
            status = "left-out" if found.is_left_out else "failed"
            rows.append({"name": found.name, "status": status, "message": found.message})
        else:
            rows.append(_with_scans(found, result, trials))
    return rows


def _write_ecsv(path: AnyPath, rows: Sequence[Row], names: Sequence[str]) -> None:
    from astropy.table import MaskedColumn, Table

    table = Table(meta={"cwduo_format_version": FORMAT_VERSION})
    for name in names:
        column = COLUMNS[name]
        values = [row.get(name) for row in rows]
        filled = [column.kind() if value is None else value for value in values]
        if column.kind is str:
            filled = [" ".join(value.split()) for value in filled]
        table[name] = MaskedColumn(
            np.array(filled, dtype=column.kind),
            mask=[value is None for value in values],
            unit=column.unit.replace("strain", "") or None,
            description=column.meaning,
        )
    # Unquoted, a name that starts with # would pass for a comment.
    table.write(text := io.StringIO(), format="ascii.ecsv")
    head, *body = (lines := text.getvalue().splitlines())[-len(rows) - 1 :]
    body = [re.sub(r"^#\S*", lambda found: f'"{found[0]}"', line) for line in body]
    write_text(path, "\n".join([*lines[: -len(rows) - 1], head, *body]) + "\n")


def read_result(path: AnyPath) -> Any:
    """The findings of any kind of search, or its Failure."""
    try:
        return load_result(path)._record
    except FailedSearch as failed:
        return Failure(failed.name, failed.cause, failed.is_left_out)


def scan_beside(
    file: Path | None, found: Findings | Failure
) -> NarrowbandFindings | Failure | None:
    """The scan that the workflow made of a search's open phase."""
    is_open = isinstance(found, Findings) and found.phase and found.phase.status == "open"
    if file and file.name == RESULT_FILE and is_open and file.with_name("scan.json").is_file():
        return read_result(file.with_name("scan.json"))  # type: ignore[no-any-return]
    return None


def arranged(rows: Sequence[Row], columns: Sequence[str], sort: str | None) -> list[Row]:
    """In the order of one column, with the empty cells last. Unknown columns are refused."""
    for name in (name for name in (*columns, sort) if name and name not in COLUMNS):
        close = difflib.get_close_matches(name, COLUMNS, 1)
        hint = f"did you mean {close[0]}?" if close else f"they are {', '.join(COLUMNS)}"
        raise InputError(f"the table has no column {name}; {hint}")
    if sort is None:
        return list(rows)
    filled = sorted((row for row in rows if row.get(sort) is not None), key=lambda row: row[sort])
    return filled + [row for row in rows if row.get(sort) is None]


def write_rows(
    path: AnyPath, rows: Sequence[Row], columns: Sequence[str] = (), sort: str | None = None
) -> None:
    suffix = Path(path).suffix.lower()
    rows = arranged(rows, columns, sort)
    chosen = list(dict.fromkeys(["name", *columns])) if columns else []
    if suffix == ".tsv":
        write_table(path, rows, chosen or list(COLUMNS))
    elif suffix == ".ecsv":
        _write_ecsv(path, rows, chosen or list(COLUMNS))
    elif suffix == ".tex":
        write_text(path, latex.table(rows, chosen[1:]))
    elif suffix == ".html":
        write_text(path, page.of_pulsars(rows, chosen))
    else:
        raise InputError(f"{path}: the name of a table must end in .tsv, .ecsv, .tex or .html")


def write_results_table(
    path: AnyPath, results: Searches, *, columns: Names = (), sort: str | None = None
) -> None:
    """Write a table with one row for each search.

    Parameters
    ----------
    path
        The file. Its ending chooses the format: .tsv, .ecsv, .tex or .html.
    results
        Results of `search`, their files, or folders that hold them. A search of the workflow
        brings the scan of its open phase with it.
    columns
        The columns after the name, in order. By default all, or for .tex the usual ones.
    sort
        The column by which rows ascend. By default they stay as given.

    Examples
    --------
    >>> cwduo.write_results_table("limits.tex", "results", columns=["f0", "h0_95"], sort="h0_95")
    """
    searches = read_searches(results)
    searched = []
    require_harmless([path], [file for file, _ in searches if file])
    for file, found in searches:
        if isinstance(found, LeftOut):
            searched.append(Searched(Failure(found.name, found.reason)))
        else:
            searched.append(Searched(found, None, scan_beside(file, found)))
    if not searched:
        raise InputError(f"{path}: there are no results to write")
    write_rows(path, rows_of(searched), as_words(columns), sort)
