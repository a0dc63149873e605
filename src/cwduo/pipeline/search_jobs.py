"""The workflow jobs that search a pulsar. They compute and store numbers, and draw nothing.

A pulsar with bad input gets a result file that records the error, so that the others still finish.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. A covering
search is the narrowband or semi-coherent search that runs automatically if the ephemeris is not
phase-connected over the data.
"""

import hashlib
import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cwduo.errors import EmptyError, InputError
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.tasks import PLAN_FILE, Task, phase_status
from cwduo.pulsar_options import PulsarOptions
from cwduo.results.files import FAILED_ATTEMPTS, FORMAT_VERSION, RESULT_FILE
from cwduo.searches.base import (
    TARGETED,
    Effort,
    Search,
    SplitSearch,
    covering_searches,
    search_named,
)

if TYPE_CHECKING:
    from cwduo.results.migration import Stored
    from cwduo.results.stored import Result
    from cwduo.streams.loading import Inputs


@dataclass(frozen=True)
class Job:
    """One search of one pulsar.

    `key` is the name of the pulsar's folder. `files` are the job's input files. `indices` are the
    index.json files, one for each detector, that list the streams that the workflow heterodyned.
    """

    search: Search
    key: str
    task: Task
    files: Sequence[str]
    indices: Sequence[str]
    cores: int = 1

    @classmethod
    def of(cls, snakemake: Any) -> "Job":
        """Build the job from a script's `snakemake` object.

        The jobs that follow a checkpoint take their task from the plan that it wrote.
        """
        files = snakemake.input
        task = snakemake.params.get("task") or _read_json(files.plan)["task"]
        search = search_named(snakemake.params.search)
        key = snakemake.wildcards.pulsar
        return cls(search, key, task, files.files, files.indices, snakemake.threads)

    def inputs(self) -> "Inputs":
        """Load the pulsar's ephemeris and streams."""
        from cwduo.pipeline.task_inputs import deferred_inputs_of, inputs_of

        load = deferred_inputs_of if self.search.reads_subbands else inputs_of
        return load(self.key, self.task, self.files, self.indices)

    def options(
        self, inputs: "Inputs", search: Search, written: Mapping[str, object]
    ) -> PulsarOptions:
        """Build a search's options. The config's items for detectors without data are dropped."""
        options = search.options.as_written(written)
        detectors = {stream.detector for stream in inputs.streams}
        row_options = self.task["row_options"]
        return options.for_detectors(detectors, keep=row_options).with_run_wide_priors(row_options)

    def load(self) -> tuple["Inputs", PulsarOptions]:
        """Return the inputs and the options of the job's search."""
        inputs = self.inputs()
        return inputs, self.options(inputs, self.search, self.task["options"])

    def finish(
        self, search: Search, inputs: "Inputs", options: PulsarOptions, output: tuple[Any, object]
    ) -> "Result":
        """Turn a search's output into its result, under the name of the pulsar's row.

        Unless injections are turned off, they test the upper limits. Limits on a continuous signal
        (`outcome.limits`) are tested only if the search covers the phase uncertainty, without which
        they are not valid. A transient search has none of those, and its limits are always tested.
        """
        from cwduo.audits.result import audit_of
        from cwduo.records import to_plain

        result = search.result_type.from_findings(*output)
        findings = result.findings
        outcome = search.outcome(findings)
        if (count := self.task["injections"]) and (outcome.covers_phase or not outcome.limits):
            result["audit"] = to_plain(audit_of(search, inputs, options, findings, count))
        result["pulsar"]["name"] = self.task["name"]
        return result

    def is_fault(self, error: InputError) -> bool:
        """Return whether an error makes the workflow fail.

        An error in the pulsar's row of the table always does. Other errors do too, with two
        exceptions: the pulsar came from atnf:all, or a search other than the targeted one has
        nothing to search (an `EmptyError`).
        """
        if self.task["error"]:
            return True
        is_empty = isinstance(error, EmptyError) and self.search.name != TARGETED
        return not (self.task["is_optional"] or is_empty)


def _read_json(path: str | Path) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def _failure(command: str, name: str, error: InputError, is_fault: bool) -> "Stored":
    """Return the content of a result file that records why there is no result."""
    record = {"format_version": FORMAT_VERSION, "kind": command, "pulsar": {"name": name}}
    record["error"] = error.as_finding()
    return record if is_fault else record | {"left_out": True}


def write_failure(path: Path, command: str, name: str, error: InputError, is_fault: bool) -> None:
    """Write a result file that records why there is no result."""
    record = _failure(command, name, error, is_fault)
    if is_fault:
        print(f"{name}: {error}")
    write_text(path, to_json(record))


def _store(job: Job, outputs: Sequence[str], compute: Callable[[], "Result"]) -> None:
    """Store a result, or else the reason why there is none. The JSON file is the first output."""
    from cwduo.io.arrays_file import write_arrays

    result_file, *other_files = map(Path, outputs)
    try:
        result = compute()
    except InputError as error:
        command, name = job.search.command, job.task["name"]
        write_failure(result_file, command, name, error, job.is_fault(error))
        for path in other_files:  # Snakemake requires every output of a rule
            if path.suffix == ".npz":
                write_arrays(path)
            else:
                write_text(path, f"# The search failed; {RESULT_FILE} says why.\n")
        return
    if job.search.name == TARGETED:
        from cwduo.searches.targeted.project_files import save_in_project

        save_in_project(result, result_file.parent)
        return
    result.save(result_file)
    for name, text in result.text_files().items():
        write_text(result_file.with_name(name), text)


def search_job(job: Job, outputs: Sequence[str]) -> None:
    """Run a search that was requested for a pulsar."""

    def compute() -> "Result":
        inputs, options = job.load()
        output = job.search.run(inputs, options, Effort(job.cores))
        return job.finish(job.search, inputs, options, output)

    _store(job, outputs, compute)


def covering_job(
    job: Job, targeted: str, options: Mapping[str, Mapping[str, object]], output: Path
) -> None:
    """Run the search whose limits are valid when the ephemeris is not phase-connected.

    The most sensitive search that covers the phase status is tried first. If it cannot run, for
    example because its frequency range exceeds the bandwidth of the streams, the next is tried, and
    the `output` records both. For a candidate, the best-fit ephemeris is written to best.par beside
    the `output`.

    Parameters
    ----------
    job
        The job of the pulsar's targeted search, whose data are used.
    targeted
        The file of the targeted result. Its phase status is "locked" (phase-connected), "open"
        (needs a template bank) or "lost" (no coherent search is feasible).
    options
        The options from the config and the pulsar's row, by the name of the search.
    """
    status = phase_status(targeted)
    name = job.task["name"]
    failures: list[Stored] = []
    best_par = None
    for search in covering_searches(status):
        try:
            inputs = job.inputs()
            chosen = job.options(inputs, search, {**options[search.name], **search.covers[status]})
            output_of_search = search.run(inputs, chosen, Effort(job.cores))
            result = job.finish(search, inputs, chosen, output_of_search)
        except InputError as error:
            failures.append(_failure(search.command, name, error, is_fault=False))
            continue
        if failures:
            result[FAILED_ATTEMPTS] = failures
        result.save(output)
        if result["verdict"] == "candidate":
            best_par = result.text_files().get("best.par")
        break
    else:
        unneeded = InputError("the ephemeris needs no wider search")
        *earlier, last = failures or [_failure(job.search.command, name, unneeded, is_fault=False)]
        write_text(output, to_json((last | {FAILED_ATTEMPTS: earlier}) if earlier else last))
    _replace_best_par(output.with_name("best.par"), best_par, job.files)


def _replace_best_par(path: Path, text: str | None, inputs: Sequence[str]) -> None:
    """Write a candidate's ephemeris, or remove that of an earlier run, unless it is an input."""
    if path.resolve() in {Path(file).resolve() for file in inputs}:
        return
    if text:
        write_text(path, text)
    else:
        path.unlink(missing_ok=True)


def _split_search(job: Job) -> SplitSearch:
    assert isinstance(job.search, SplitSearch)
    return job.search


def plan_job(job: Job, templates_per_job: float, code: str, folder: Path) -> None:
    """Count the templates of a search, and write the plan that divides them among jobs.

    The names of the parts include a digest of their work and of the `code`, because Snakemake would
    otherwise reuse outdated parts after a checkpoint.
    """
    plan: dict[str, int | str]
    try:
        work = _split_search(job).size(*job.load())
        parts = math.ceil(work.templates / templates_per_job)
        plan = {
            "templates": work.templates,
            "parts": min(parts, work.max_parts or parts),
            "digest": hashlib.sha256(code.encode() + work.digest).hexdigest()[:12],
        }
    except InputError as error:  # the last job meets the same error, and reports it
        plan = {"parts": 0, "digest": "none", "error": error.as_finding()}
    for path in folder.glob("parts/*.npz"):
        if not path.stem.endswith(str(plan["digest"])):
            path.unlink()
    record = {"format_version": FORMAT_VERSION, "task": job.task, **plan}
    write_text(folder / PLAN_FILE, to_json(record))


def part_job(job: Job, part: tuple[int, int], output: str) -> None:
    """Search part k of n of a template bank, given as (k, n)."""
    from cwduo.io.arrays_file import write_arrays

    arrays = _split_search(job).run_part(*job.load(), part, job.cores)
    write_arrays(output, **arrays)


def join_job(job: Job, parts: Sequence[str], outputs: Sequence[str]) -> None:
    """Find candidates, apply vetoes and set limits, from all parts of a template bank."""
    from cwduo.io.arrays_file import read_arrays

    def compute() -> "Result":
        inputs, options = job.load()
        output = _split_search(job).join(inputs, options, map(read_arrays, parts))
        return job.finish(job.search, inputs, options, output)

    _store(job, outputs, compute)
