"""Loading results from files and folders, and grouping them into one conclusion per pulsar.

In a project, the results of one pulsar lie in folders of the same name under each search's folder,
and an index lists them in the order of the pulsar table. A *covering* search is the narrowband or
semi-coherent search that the workflow runs automatically for an ephemeris that is not
phase-connected. Its file lies beside that of the targeted search.
"""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.atomic import to_json, write_text
from cwduo.io.versions import check_version
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.results.conclusion import Conclusion, SearchRun, conclude_survey
from cwduo.results.files import COVERING_FILE, FAILED_ATTEMPTS, FORMAT_VERSION, RESULT_FILE
from cwduo.results.outcome import Failure, Outcome
from cwduo.results.stored import FailedSearch, Result, read_stored
from cwduo.searches.base import (
    TARGETED,
    Search,
    all_searches,
    covering_searches,
    find_search,
    search_named,
)
from cwduo.text import AnyPath, as_path, read_text

Results = Result | AnyPath | Iterable[Result | AnyPath]
#: The index in a project's results folder: every search's file, and why other pulsars have none.
INDEX_FILE = "searches.json"
# The modules of the types of result that do not come from a search of one pulsar.
_OTHER_RESULTS = {"audit": "cwduo.audits.result", "population": "cwduo.hierarchical.result"}


@dataclass
class Collected:
    """The conclusions from some results.

    `paths` lists every file that was read, and `files` gives the file of each Outcome by its id.
    """

    conclusions: list[Conclusion] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    files: dict[int, Path] = field(default_factory=dict)


def load_result(path: AnyPath) -> Result:
    """Read a result of any type that any release wrote.

    Parameters
    ----------
    path
        A JSON file, or a folder that contains result.json.

    Returns
    -------
    Result
        A SearchResult, NarrowbandResult, TrackResult, TransientResult, RModeResult,
        PopulationResult or AuditResult.

    Examples
    --------
    >>> cwduo.load_result("results/first.json").kind
    'search'
    """
    stored = read_stored(path)
    kind = str(stored["kind"])
    if search := find_search(kind):
        return search.result_type.from_stored(stored, path)
    if kind in _OTHER_RESULTS:
        return import_module(_OTHER_RESULTS[kind]).RESULT.from_stored(stored, path)
    raise InputError(f"{path}: this version of cwduo does not know results of `{kind}`; upgrade it")


def _run_of(result: Result, is_automatic: bool = False) -> SearchRun:
    if (search := find_search(result.kind)) is None:
        raise InputError(
            f"a result of `{result.kind}` is not a search of one pulsar; give the results of "
            "the searches themselves"
        )
    return SearchRun(search.name, search.order, search.outcome(result.findings), is_automatic)


def _search_of_folder(path: Path) -> Search | None:
    """Return the search in whose folder of a project this result file lies, if it does."""
    if path.name not in (RESULT_FILE, COVERING_FILE):
        return None
    folder = path.absolute().parent.parent.name
    return next((search for search in all_searches() if search.folder == folder), None)


def _failed_run(failed: FailedSearch, path: Path, is_automatic: bool) -> SearchRun:
    search = find_search(failed.kind) or _search_of_folder(path) or search_named(TARGETED)
    failure = Failure(failed.name, failed.cause, failed.is_left_out)
    return SearchRun(search.name, search.order, failure, is_automatic)


def _failed_attempts(covering: Path) -> list[SearchRun]:
    """Return the automatic searches that could not run before the one in a covering file."""
    records = json.loads(read_text(covering, LARGE_TEXT_BYTES)).get(FAILED_ATTEMPTS, [])
    return [_failed_run(FailedSearch(covering, record), covering, True) for record in records]


def _read_run(path: Path, is_automatic: bool = False) -> SearchRun:
    try:
        result = load_result(path)
    except FailedSearch as failed:
        return _failed_run(failed, path, is_automatic)
    try:
        return _run_of(result, is_automatic)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _is_search_result(path: Path) -> bool:
    """Tell a search's result from other JSON files. A damaged result raises an error."""
    try:
        stored = read_stored(path)
    except FailedSearch as failed:
        return _OTHER_RESULTS.keys().isdisjoint((failed.kind, path.parent.name))
    except InputError:
        # An unreadable file counts as a damaged result if it is empty or has a result's key.
        if b'"two_f"' in path.read_bytes() or not path.stat().st_size:
            raise
        return False
    return "pulsar" in stored and "inputs" in stored


def _result_files_in(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.rglob("*.json")):
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        is_covering = path.name == COVERING_FILE and path.with_name(RESULT_FILE).is_file()
        if not (is_hidden or is_covering or path.is_dir()) and _is_search_result(path):
            yield path


def _siblings(path: Path) -> list[Path]:
    """For a targeted result in a project, return the pulsar's results from other searches."""
    if path.name != RESULT_FILE or _search_of_folder(path) is not search_named(TARGETED):
        return []
    root, pulsar = path.absolute().parents[2], path.absolute().parent.name
    paths = (root / s.folder / pulsar / RESULT_FILE for s in all_searches() if s.name != TARGETED)
    return [sibling for sibling in paths if sibling.is_file()]


def write_index(root: Path, paths: Iterable[AnyPath], left_out: Mapping[str, str]) -> None:
    """Write the index of a project's results folder."""
    results = [Path(os.path.relpath(path, root)).as_posix() for path in paths]
    index = {"format_version": FORMAT_VERSION, "results": results, "left_out": dict(left_out)}
    write_text(root / INDEX_FILE, to_json(index))


def _read_index(folder: Path) -> tuple[list[Path], dict[str, str]] | None:
    """Return the result files that a project's index lists, and why other pulsars were left out.

    `folder` is the project, its folder results, or results/pulsars. Return None if there is no
    index, or if it does not list exactly the result files that are present.
    """
    roots = [folder, folder / "results"]
    if folder.absolute().name == search_named(TARGETED).folder:
        roots.append(folder.absolute().parent)
    for root in roots:
        try:
            index = json.loads((root / INDEX_FILE).read_text(encoding="utf-8"))
            version = int(index["format_version"])
            paths = [root / name for name in index["results"]]
            left_out = dict(index["left_out"])
        except (OSError, ValueError, TypeError, KeyError):
            continue
        check_version(root / INDEX_FILE, version, FORMAT_VERSION)
        present = {p for s in all_searches() for p in root.glob(f"{s.folder}/*/{RESULT_FILE}")}
        if present == set(paths):
            return paths, left_out
    return None


@dataclass
class _Group:
    """The searches of one pulsar, and the file of the first of them."""

    runs: list[SearchRun]
    path: Path | None

    def accepts(self, run: SearchRun, path: Path | None) -> bool:
        """Return whether a run is a further search of this pulsar."""
        is_repeated = any(r.search == run.search and not r.is_automatic for r in self.runs)
        if run.search == TARGETED or is_repeated:
            return False
        if path and self.path and _search_of_folder(path) and _search_of_folder(self.path):
            here, there = path.absolute(), self.path.absolute()
            return here.parent.name == there.parent.name and here.parents[2] == there.parents[2]
        new, first = run.outcome, self.runs[0].outcome
        if isinstance(new, Outcome) and isinstance(first, Outcome):
            return new.findings.pulsar.is_same(first.findings.pulsar)
        return False


def _covering_file(run: SearchRun, path: Path | None) -> Path | None:
    """Return the file of the automatic search that accompanies a result, if there is one."""
    phase = run.outcome.findings.phase if isinstance(run.outcome, Outcome) else None
    if not (phase and path and path.name == RESULT_FILE):
        return None
    covering = path.with_name(COVERING_FILE)
    return covering if covering_searches(phase.status) and covering.is_file() else None


def conclude_files(
    items: Sequence[Result | Path], left_out: Mapping[str, str] | None = None
) -> Collected:
    """Draw the conclusions from exactly these results.

    `left_out` gives the reason for each pulsar that was not searched at all.
    """
    collected = Collected()

    def read(item: Result | Path, is_automatic: bool = False) -> SearchRun:
        if isinstance(item, Result):
            return _run_of(item)
        run = _read_run(item, is_automatic)
        collected.paths.append(item)
        collected.files[id(run.outcome)] = item
        return run

    runs = [(read(item), item if isinstance(item, Path) else None) for item in items]
    groups: list[_Group] = []
    for run, path in sorted(runs, key=lambda pair: pair[0].order):
        if group := next((group for group in groups if group.accepts(run, path)), None):
            group.runs.append(run)
        elif covering := _covering_file(run, path):
            automatic = [read(covering, is_automatic=True), *_failed_attempts(covering)]
            groups.append(_Group([run, *automatic], path))
        else:
            groups.append(_Group([run], path))

    unsearched = [
        [SearchRun(TARGETED, 0, Failure(name, reason, is_left_out=True))]
        for name, reason in (left_out or {}).items()
    ]
    collected.conclusions = conclude_survey([group.runs for group in groups] + unsearched)
    return collected


def collect(results: Results) -> Collected:
    """Draw the conclusions from result objects, result files, or folders that contain results."""
    is_many = isinstance(results, Iterable) and not isinstance(results, dict | str | bytes)
    items: list[Result | Path] = []
    left_out: dict[str, str] = {}
    siblings: set[Path] = set()
    for item in results if is_many else [results]:  # type: ignore[union-attr]
        if isinstance(item, Result):
            items.append(item)
            continue
        path = Path(as_path(item, "a result"))
        if not path.is_dir():
            files = [path]
        elif index := _read_index(path):
            files = index[0]
            left_out |= index[1]
        elif not (files := list(_result_files_in(path))):
            raise InputError(f"{item}: the folder holds no result of a search")
        items += files
        siblings.update(sibling for file in files for sibling in _siblings(file))
    named = {item.absolute() for item in items if isinstance(item, Path)}
    return conclude_files([*items, *sorted(siblings - named)], left_out)
