"""The workflow's stored results, read for its table, pages and last check."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.arrays_file import read_arrays
from cwduo.report.table import Failure, Searched, read_result, scan_beside, write_rows
from cwduo.report.table import rows_of as table_rows
from cwduo.searches.targeted.findings import Drawn, Trace


def read_drawn(samples: str, spectrum: str) -> Drawn:
    traces = {label: Trace(*rows.tolist()) for label, rows in read_arrays(samples).items()}
    arrays = read_arrays(spectrum)
    offsets, two_f = arrays["spectrum"].tolist()
    return Drawn(traces, offsets, two_f, arrays["off_source"].tolist())


def read_searched(results: Sequence[str], scans: Sequence[str]) -> list[Searched]:
    """Each pulsar's search, any scan that was asked for, and that of its open phase."""
    asked = {Path(path).parent.name: read_result(path) for path in scans}
    searched = []
    for path in map(Path, results):
        found = read_result(path)
        searched.append(Searched(found, asked.get(path.parent.name), scan_beside(path, found)))
    return searched


def write_tables(
    searched: Sequence[Searched],
    left_out: Mapping[str, str],
    layout: Mapping[str, Any],
    outputs: Sequence[str],
) -> None:
    """`left_out` has the cause for each pulsar of the catalogue that got no job.

    `layout` is the config's section table, whose columns are those of the LaTeX.
    """
    others = [Searched(Failure(name, cause, True)) for name, cause in left_out.items()]
    rows = table_rows([*searched, *others])
    for path in outputs:
        write_rows(path, rows, layout["columns"] if path.endswith(".tex") else (), layout["sort"])


def require_success(paths: Sequence[str], problems: Sequence[str]) -> None:
    """Name everything that went wrong, once all that could be done is done."""
    stored = (json.loads(Path(path).read_text(encoding="utf-8")) for path in paths)
    faults = (record for record in stored if "error" in record and "left_out" not in record)
    failures = [f"{record['pulsar']['name']}: {record['error']}" for record in faults]
    if failures or problems:
        lines = dict.fromkeys([*problems, *failures, "all other results are complete"])
        raise InputError("\n".join(lines))


def page_job(result: str, samples: str, spectrum: str, outputs: Sequence[str]) -> None:
    from cwduo.plotting import save
    from cwduo.searches.targeted.page import failure, page

    if isinstance(found := read_result(result), Failure):
        figure = failure(found.name, found.message)
    else:
        scanned = getattr(scan_beside(Path(result), found), "upper_limits", None)
        figure = page(found, read_drawn(samples, spectrum), scanned)
    save(figure, outputs, palette=True)
