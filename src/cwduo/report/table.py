"""One row for each pulsar, as TSV, ECSV, LaTeX or a page."""

import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.errors import InputError
from cwduo.inference.agreement import after_trials
from cwduo.io.atomic import write_text
from cwduo.io.tables import write_table
from cwduo.report import latex, page
from cwduo.report.columns import COLUMNS
from cwduo.searches.narrowband.findings import NarrowbandFindings
from cwduo.searches.targeted.findings import Findings
from cwduo.searches.targeted.search import SearchResult
from cwduo.streams.protection import require_harmless
from cwduo.text import AnyPath

FORMAT_VERSION = 1
Row = dict[str, Any]
# The median 95 % limit in Gaussian noise times √(trace Γ), from 200 draws over the sky.
_EXPECTED = {"c21": (0, 15.0), "h0": (1, 6.3)}
# Without harmonic 2, nothing speaks against the poles, where harmonic 1 vanishes.
_EXPECTED_OF_HARMONIC_1_ALONE = {"c21": (0, 23.6)}


@dataclass(frozen=True)
class Failure:
    name: str
    message: str


def _expected(found: Findings) -> Row:
    if found.likelihood is None:
        return {}
    traces = np.reshape(found.likelihood.weights, (-1, 2, 4))[..., [0, 3]].sum(axis=(0, 2))
    sizes = _EXPECTED if traces[1] else _EXPECTED_OF_HARMONIC_1_ALONE
    return {f"{k}_expected": x / math.sqrt(traces[n]) for k, (n, x) in sizes.items() if traces[n]}


def _row(found: Findings, trials: int) -> Row:
    priors, labels = found.settings.priors, list(found.upper_limit_labels.values())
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
    row |= {f"{name}_95": limit for name, limit in found.upper_limits.items()}
    if signal := found.any_signal:
        row |= {"p_value_odds": signal.p_value, "p_value_odds_is_bound": signal.p_value_is_bound}
    if first := found.harmonic_1:
        row |= {"ln_odds_harmonic_1": first.ln_odds, "harmonic_1_evidence": first.evidence}
    if coverage := found.coverage:
        row |= {"start": coverage.start, "end": coverage.end, "runs": " ".join(coverage.runs)}
        row["seconds"] = " ".join(f"{k}:{total:.0f}" for k, total in coverage.seconds.items())
    if star := found.astrophysics:
        row |= {key: value for key, value in vars(star).items() if key in COLUMNS}
        row |= {"ellipticity_95": star.ellipticity, "q22_95": star.q22}
    return row | _expected(found)


def rows_of(
    results: Sequence[Findings | Failure], scans: Sequence[NarrowbandFindings | Failure | None] = ()
) -> list[Row]:
    rows, trials = [], sum(isinstance(result, Findings) for result in results)
    for result, scan in zip(results, scans or [None] * len(results), strict=True):
        if isinstance(result, Failure):
            rows.append({"name": result.name, "status": "failed", "message": result.message})
            continue
        row, caveats, failed = _row(result, trials), list(result.caveats), []
        if isinstance(scan, Failure):
            row["narrowband_verdict"], failed = "failed", [f"narrowband: {scan.message}"]
        elif scan is not None:
            caveats += scan.caveats
            row["narrowband_verdict"], row["narrowband_h0_95"] = (
                scan.verdict,
                scan.upper_limits.get("h0"),
            )
            row["narrowband_two_f"], row["narrowband_p_value"] = scan.best.two_f, scan.best.p_value
        row["caveats"] = " ".join(dict.fromkeys(caveat.kind for caveat in caveats))
        row["message"] = "; ".join([*dict.fromkeys(caveat.message for caveat in caveats), *failed])
        rows.append(row | {"status": "ok"})
    return rows


def _write_ecsv(path: AnyPath, rows: Sequence[Row]) -> None:
    from astropy.table import MaskedColumn, Table

    table = Table(meta={"cwduo_format_version": FORMAT_VERSION})
    for name, column in COLUMNS.items():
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


def write_rows(path: AnyPath, rows: Sequence[Row]) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".tsv":
        write_table(path, rows, list(COLUMNS))
    elif suffix == ".ecsv":
        _write_ecsv(path, rows)
    elif suffix == ".tex":
        write_text(path, latex.table(rows))
    elif suffix == ".html":
        write_text(path, page.of_pulsars(rows))
    else:
        raise InputError(f"{path}: the name of a table must end in .tsv, .ecsv, .tex or .html")


def write_results_table(path: AnyPath, results: Iterable[SearchResult | AnyPath]) -> None:
    """Write results of `search`, or files of them, as .tsv, .ecsv, .tex or .html."""
    results = [results] if isinstance(results, SearchResult | str | Path) else list(results)
    require_harmless([path], [r for r in results if not isinstance(r, SearchResult)])
    loaded = (r if isinstance(r, SearchResult) else SearchResult.load(r) for r in results)
    if not (rows := rows_of([result._record for result in loaded])):
        raise InputError(f"{path}: there are no results to write")
    write_rows(path, rows)
