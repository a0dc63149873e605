"""The inputs, params and resources of the rules that search a list of pulsars.

No numerical library is imported until a target needs the pulsars, so the Snakefile parses quickly.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. A covering
(or automatic) search is the narrowband or semi-coherent search that runs if the ephemeris is not
phase-connected over the data. A split search divides its template bank among several jobs.
"""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cwduo.pipeline.rule_helpers import needs, stamps, tracked
from cwduo.pipeline.settings import user_file
from cwduo.pipeline.snakemake_internals import reported_plainly
from cwduo.pipeline.tasks import Task, phase_status, result_files
from cwduo.pulsars.rmodes import RModeRange
from cwduo.results.files import COVERING_FILE, RESULT_FILE
from cwduo.searches.base import (
    TARGETED,
    Search,
    SplitSearch,
    all_searches,
    covering_searches,
    search_named,
)

if TYPE_CHECKING:
    from cwduo.pipeline.catalogue import Catalogue

PULSAR_FILES = [
    "results/tables/pulsars.tsv",
    "results/tables/pulsars.tex",
    "results/tables/pulsars.ecsv",
    "results/figures/limits.png",
    "results/figures/ellipticities.png",
    "results/figures/properties.png",
    "results/report/pulsars.html",
    "results/report/provenance.html",
]
POPULATION_FILES = [
    f"results/population/{name}" for name in (RESULT_FILE, "population.png", "population.pdf")
]
#: The names of the tables that single searches add to the table of all pulsars.
SEARCH_TABLES = ["transients"]
#: The threads of a search that runs in parallel. Snakemake lowers this to the cores that it has.
SEARCH_THREADS = 4

# The authors' text lies outside `results`, which users often delete. No rule writes it.
_AUTHORS_FILE = "config/manuscript.tex"
# The memory of a search in MB: a fixed part and a part per sample, both measured with a margin.
_SEARCH_MEGABYTES = 900
_MEGABYTES_PER_SAMPLE = 6e-4
# The least size of a sample in a compressed file. A file's size then bounds its number of samples.
_FEWEST_BYTES_PER_SAMPLE = 20
# The most detectors that have observed at once.
_MAX_DETECTORS = 4


def catalogue(settings: Mapping[str, Any]) -> "Catalogue":
    """Return the plan for the project's pulsars, reading their tables on first use."""
    from cwduo.pipeline.catalogue import read_catalogue

    with reported_plainly():
        pulsars, data = (user_file(settings["pulsars"][key]) for key in ("table", "data"))
        return read_catalogue(pulsars, data, json.dumps(settings))


def further_searches(split: bool | None = None) -> list[Search]:
    """Return the searches other than the targeted one, optionally by whether they are split."""
    searches = [search for search in all_searches() if search.name != TARGETED]
    return [s for s in searches if split in (None, isinstance(s, SplitSearch))]


def result_folders() -> list[str]:
    """Return the folders under `results` that hold the results of searches."""
    return [*(search.folder for search in all_searches()), "population"]


def search_outputs(search: str) -> list[str]:
    """Return the outputs of a search's rule, with the wildcard `pulsar`."""
    folder = search_named(search).folder
    return [f"results/{folder}/{{pulsar}}/{name}" for name in result_files(search_named(search))]


def search_results(
    settings: Mapping[str, Any], search: str | None = None, key: str | None = None
) -> list[str]:
    """Return the requested result files of one search or of all, for one pulsar or for all."""
    pulsars = catalogue(settings).pulsars
    return [
        f"results/{candidate.folder}/{name}/{RESULT_FILE}"
        for candidate in ([search_named(search)] if search else all_searches())
        for name in ([key] if key else pulsars)
        if candidate.name in pulsars[name].searches
    ]


def covering_results(settings: Mapping[str, Any], key: str | None = None) -> list[str]:
    """Return the files of the automatic searches, which lie beside the targeted results."""
    targeted = search_results(settings, TARGETED, key)
    return [path.removesuffix(RESULT_FILE) + COVERING_FILE for path in targeted]


def survey_files(settings: Mapping[str, Any]) -> list[str]:
    """Return every result, table and figure of the pulsars, except for their pages."""
    files = [*PULSAR_FILES, *search_results(settings), *covering_results(settings)]
    files += POPULATION_FILES
    for search in further_searches():
        results = search_results(settings, search.name)
        files += [path.removesuffix(RESULT_FILE) + search.files[0] for path in results]
    if search_results(settings, "transient"):
        files += ["results/tables/transients.tsv", "results/report/transients.html"]
    return files


def pulsar_files(settings: Mapping[str, Any]) -> list[str]:
    """Return the `survey_files`, and a page for each pulsar that the table lists by name.

    A page takes longer than its search, so the pulsars of a whole catalogue get none.
    """
    named = (key for key, pulsar in catalogue(settings).pulsars.items() if not pulsar.is_optional)
    return [*survey_files(settings), *(f"results/pulsars/{key}/page.png" for key in named)]


def indices(settings: Mapping[str, Any], key: str) -> list[str]:
    """Return each detector's index.json, which lists the streams heterodyned for a pulsar."""
    plan = catalogue(settings)
    detectors = plan.strain.detectors if key in plan.from_strain else []
    return [f"results/heterodyned/{detector}/index.json" for detector in detectors]


def rmode_ranges(settings: Mapping[str, Any]) -> dict[str, dict[str, float]]:
    """Return the ranges of the r-mode frequency coefficients A and B, for each pulsar with any."""
    plan = catalogue(settings)
    search = search_named("rmode")
    ranges = {}
    for key in (key for key in plan.from_strain if search.name in plan.pulsars[key].searches):
        options = search.options.as_written(_task(settings, search.name, key)["options"])
        ranges[key] = {name: getattr(options, name) for name in vars(RModeRange())}
    return ranges


def _task(settings: Mapping[str, Any], search: str, key: str) -> Task:
    return catalogue(settings).pulsars[key].task(settings, search_named(search))


def _task_files(settings: Mapping[str, Any], search: str, key: str) -> list[str]:
    from cwduo.pipeline.catalogue import files_of_task

    # The automatic searches read the data of the targeted one, but may have their own line lists.
    covering = catalogue(settings).pulsars[key].covering_options(settings)
    other_options = covering.values() if search == TARGETED else ()
    return files_of_task(_task(settings, search, key), other_options)


def search_inputs(settings: Mapping[str, Any], search: str) -> dict[str, Callable[..., object]]:
    """Return the input functions of a rule that reads a pulsar's data."""
    return {
        "files": lambda wildcards: tracked(_task_files(settings, search, wildcards.pulsar)),
        "indices": lambda wildcards: indices(settings, wildcards.pulsar),
    }


def search_params(settings: Mapping[str, Any], search: str) -> dict[str, object]:
    """Return the params of a rule that starts a search."""
    return {
        "search": search,
        "task": lambda wildcards: _task(settings, search, wildcards.pulsar),
        "stamps": lambda wildcards: stamps(_task_files(settings, search, wildcards.pulsar)),
    }


def covering_threads(wildcards: Any, input: Any) -> int:
    """Return the threads of the rule `cover_phase`, which has no work for most pulsars."""
    is_idle = os.path.isfile(input.targeted) and not covering_searches(phase_status(input.targeted))
    return 1 if is_idle else SEARCH_THREADS


def _sample_count(key: str, files: Iterable[str], indices: Iterable[str], subbands: bool) -> float:
    """Estimate the number of samples that a search holds at once, from the sizes of its files.

    A search of `subbands` (the r-mode search) holds one file of each detector at a time, which is
    bounded here by the few largest files.
    """
    sizes = [os.path.getsize(path) for path in files if os.path.isfile(path)]
    for path in indices:  # while an index is missing, Snakemake postpones this function
        index = json.loads(Path(path).read_text(encoding="utf-8"))
        entry = index["pulsars"].get(key, {})
        names = entry.get("subbands", {}).values() if subbands else entry.get("files", ())
        sizes += [index["sizes"][name] for name in names]
    return sum(sorted(sizes)[-_MAX_DETECTORS:] if subbands else sizes) / _FEWEST_BYTES_PER_SAMPLE


def search_resources(minutes: int, subbands: bool = False) -> dict[str, Callable[..., int]]:
    """Return the resources of a search. Its memory follows the size of the pulsar's data."""

    def memory(wildcards: Any, input: Any, attempt: int) -> int:
        samples = _sample_count(wildcards.pulsar, input.files, input.indices, subbands)
        return round(_SEARCH_MEGABYTES + _MEGABYTES_PER_SAMPLE * samples) * 2 ** (attempt - 1)

    fixed = needs(megabytes=_SEARCH_MEGABYTES, minutes=minutes)
    return fixed | {"mem_mb": memory, "htcondor_request_mem_mb": memory}


def search_parts(plan_file: str, search: Search, key: str) -> list[str]:
    """Return the files of all parts of a split search, from the plan that its checkpoint wrote."""
    plan = json.loads(Path(plan_file).read_text(encoding="utf-8"))
    count, digest = plan["parts"], plan.get("digest")
    return [f"results/{search.folder}/{key}/parts/{k}of{count}-{digest}.npz" for k in range(count)]


def authors_files() -> list[str]:
    """Return the file with the authors' own text for the manuscript, if they have made one."""
    return [os.path.abspath(_AUTHORS_FILE)] if os.path.isfile(_AUTHORS_FILE) else []


def published_files(settings: Mapping[str, Any]) -> list[str]:
    """Return the user's table of published limits, if there is one."""
    path = settings["table"]["published"]
    return [user_file(path)] if path else []
