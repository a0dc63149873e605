"""The workflow's stored results, read for its table, pages and last check."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.arrays_file import read_arrays
from cwduo.report.table import Failure, write_rows
from cwduo.report.table import rows_of as table_rows
from cwduo.searches.kinds import load_result
from cwduo.searches.result import FailedSearch
from cwduo.searches.targeted.findings import Drawn, Trace


def read_result(path: str) -> Any:
    """The findings of any kind of search, or its Failure."""
    try:
        return load_result(path)._record
    except FailedSearch as failed:
        return Failure(failed.name, failed.cause)


def read_drawn(samples: str, spectrum: str) -> Drawn:
    traces = {label: Trace(*rows.tolist()) for label, rows in read_arrays(samples).items()}
    arrays = read_arrays(spectrum)
    offsets, two_f = arrays["spectrum"].tolist()
    return Drawn(traces, offsets, two_f, arrays["off_source"].tolist())


def write_tables(results: Sequence[str], scans: Sequence[str], outputs: Sequence[str]) -> None:
    by_key = {Path(path).parent.name: read_result(path) for path in scans}
    rows = table_rows(
        [read_result(path) for path in results],
        [by_key.get(Path(path).parent.name) for path in results],
    )
    for path in outputs:
        write_rows(path, rows)


def require_success(paths: Sequence[str], problems: Sequence[str]) -> None:
    """Name everything that went wrong, once all that could be done is done."""
    stored = (json.loads(Path(path).read_text(encoding="utf-8")) for path in paths)
    failures = [f"{r['pulsar']['name']}: {r['error']}" for r in stored if "error" in r]
    if failures or problems:
        lines = dict.fromkeys([*problems, *failures, "all other results are complete"])
        raise InputError("\n".join(lines))
