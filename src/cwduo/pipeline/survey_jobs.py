"""The workflow jobs that read stored results: tables, the population, figures, a last check."""

import json
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cwduo.collect import conclude_files, load_result, write_index
from cwduo.errors import EmptyError, InputError
from cwduo.io.tables import write_table
from cwduo.pipeline.search_jobs import write_failure
from cwduo.pipeline.tasks import PLAN_FILE, result_files
from cwduo.results.files import COVERING_FILE
from cwduo.results.stored import FailedSearch
from cwduo.searches.base import TARGETED, all_searches

_PAGES = ("page.png", "page.pdf")


def _remove_outdated(root: Path, results: Sequence[Path]) -> None:
    """Delete what was made for a pulsar or a search that the project no longer has."""
    wanted = {path.parent for path in results}
    for search in all_searches():
        folders = {folder for folder in root.glob(f"{search.folder}/*") if folder.is_dir()}
        for folder in folders - wanted:
            for name in (*result_files(search), *search.files, COVERING_FILE, PLAN_FILE, *_PAGES):
                (folder / name).unlink(missing_ok=True)
            shutil.rmtree(folder / "parts", ignore_errors=True)
            with suppress(OSError):  # the user keeps other files there
                folder.rmdir()
    if not any(folder.parent.name == "transient" for folder in wanted):
        (root / "tables/transients.tsv").unlink(missing_ok=True)
        (root / "report/transients.html").unlink(missing_ok=True)


def tables_job(
    results: Sequence[str],
    left_out: Mapping[str, str],
    layout: Mapping[str, Any],
    outputs: Sequence[str],
) -> None:
    """Write the table of all pulsars in each format, and the index of their results.

    The results of pulsars and searches that the project no longer lists are deleted.

    Parameters
    ----------
    left_out
        The reason for each pulsar of the catalogue that got no job.
    layout
        The config section `table`. Its choice of columns applies to the LaTeX table only.
    """
    from cwduo.report.rows import row_of
    from cwduo.report.table import write_rows

    paths = list(map(Path, results))
    root = Path(outputs[0]).parents[1]
    rows = list(map(row_of, conclude_files(paths, left_out).conclusions))
    for path in outputs:
        write_rows(path, rows, layout["columns"] if path.endswith(".tex") else (), layout["sort"])
    _remove_outdated(root, paths)
    write_index(root, paths, left_out)


def transient_table_job(results: Sequence[str], output: str) -> None:
    """Write the table of upper limits on transients."""
    from cwduo.report.rows import transient_table

    write_table(output, *transient_table(conclude_files(list(map(Path, results))).conclusions))


def population_job(results: Sequence[str], options: Mapping[str, object], output: Path) -> None:
    """Combine all pulsars hierarchically. It is not an error if none of them can be used."""
    from cwduo.hierarchical.analysis import infer_population
    from cwduo.hierarchical.options import PopulationOptions
    from cwduo.hierarchical.result import PopulationResult

    collected = conclude_files(list(map(Path, results)))
    try:
        PopulationResult(*infer_population(collected, PopulationOptions.as_written(options))).save(
            output
        )
    except EmptyError as error:
        write_failure(output, "population", "The population", error, is_fault=False)


def plot_job(result: str, outputs: Sequence[str]) -> None:
    """Draw the figure of a stored result, or a notice that says why there is no result."""
    from cwduo.plotting import notice, save

    try:
        figure = load_result(result).plot()
    except FailedSearch as failed:
        figure = notice(f"{failed.name} has no result: {failed.cause}")
    save(figure, outputs)


def page_job(results: Sequence[str], outputs: Sequence[str]) -> None:
    """Draw the page of one pulsar. Its p-value allows for the trials of this pulsar only."""
    from cwduo.plotting import notice, save
    from cwduo.report.summary import summary_line
    from cwduo.searches.targeted.findings import TargetedFindings
    from cwduo.searches.targeted.plot import page
    from cwduo.searches.targeted.project_files import load_plot_data

    (conclusion,) = conclude_files(list(map(Path, results))).conclusions
    outcome = conclusion.outcome_of(TARGETED)
    if outcome and isinstance(outcome.findings, TargetedFindings):
        headline = summary_line(conclusion, "this pulsar's trials")
        figure = page(outcome.findings, load_plot_data(Path(outputs[0]).parent), headline)
    else:
        figure = notice(f"{conclusion.name} was not searched: {conclusion.failures[0][1].message}")
    save(figure, outputs, palette=True)


def require_success(paths: Sequence[str], problems: Sequence[str]) -> None:
    """Raise one error that lists every failure, after all other work has been done."""
    stored = (json.loads(Path(path).read_text(encoding="utf-8")) for path in paths)
    faults = (record for record in stored if "error" in record and "left_out" not in record)
    failures = [f"{record['pulsar']['name']}: {record['error']}" for record in faults]
    if failures or problems:
        lines = dict.fromkeys([*problems, *failures, "all other results are complete"])
        raise InputError("\n".join(lines))
