"""The transient searches and the population in the workflow."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cwduo.errors import EmptyError, InputError
from cwduo.io.atomic import write_text
from cwduo.io.tables import write_table
from cwduo.pipeline.search_jobs import inputs_of, write_failure
from cwduo.plotting import save
from cwduo.report import transients
from cwduo.report.table import Failure, read_result
from cwduo.searches.population.search import population
from cwduo.searches.targeted.page import failure
from cwduo.searches.transient.find import find
from cwduo.searches.transient.plan import Asked
from cwduo.searches.transient.search import TransientResult


def transient_job(
    key: str, row: Mapping[str, Any], files: Sequence[str], indices: Sequence[str], folder: Path
) -> None:
    """It is no fault if a pulsar has no glitch in the data."""
    try:
        inputs = inputs_of(key, row, files, indices)
        found, drawn = find(inputs, Asked(), distance=row["numbers"].get("distance"))
    except InputError as error:
        is_fault = not (isinstance(error, EmptyError) or row["is_optional"])
        write_failure(folder / "result.json", row["name"], error, is_fault)
        save(failure(row["name"], str(error)), [folder / "two_f.png"])
        return
    TransientResult(replace(found, pulsar=replace(found.pulsar, name=row["name"])), drawn).save(
        folder
    )


def read_transients(paths: Sequence[str]) -> dict[str, Any]:
    """Findings or a Failure, by the pulsar's name."""
    results = map(read_result, paths)
    return {each.name if isinstance(each, Failure) else each.pulsar.name: each for each in results}


def transient_table_job(paths: Sequence[str], output: str) -> None:
    write_table(output, transients.rows_of(read_transients(paths)), transients.COLUMNS)


def population_job(
    results: Sequence[str], options: Mapping[str, Any], result: str, pictures: Sequence[str]
) -> None:
    """It is no fault if no pulsar can enter, as when none has a distance."""
    try:
        found = population(results, **options)
    except EmptyError as error:
        write_failure(result, "The population", error, is_fault=False)
        save(failure("The population", str(error)), pictures)
        return
    write_text(result, found._json_with_drawn())
    save(found.plot(), pictures)
