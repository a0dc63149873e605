"""What the rules need from the settings. No numerical library is imported, so parsing is quick."""

import json
import os
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.pipeline.earlier_stores import move_earlier_stores
from cwduo.pipeline.settings import user_file
from cwduo.pipeline.snakemake_internals import reported_plainly
from cwduo.searches.kind import RESULT_FILE, Kind, combining_kinds, pulsar_kinds

#: Each Monte Carlo figure's model and parameters.
SCATTER_FIGURES = {
    "fig03_triaxial_h0_cos_iota": ("triaxial", ("h0", "cos_iota")),
    "fig04_triaxial_psi_phi0": ("triaxial", ("psi", "phi0")),
    "fig06_biaxial_h0": ("biaxial", ("h0",)),
    "fig07_biaxial_psi_phi0": ("biaxial", ("psi", "phi0")),
    "fig08_biaxial_cos_iota_theta": ("biaxial", ("cos_iota", "theta")),
    "fig09_general_psi_cos_iota": ("general", ("psi", "cos_iota")),
    "fig10_general_G1_G2": ("general", ("G1", "G2")),
    "fig11_general_H1_H2": ("general", ("H1", "H2")),
}
STUDY_FIGURES = {
    "threshold": ("threshold", "threshold_population"),
    "detection": ("detection", "detection_gain"),
    "coverage": ("coverage", "coverage_prior"),
    "forecast": ("forecast",),
    "lines": ("lines",),
    "gain": ("gain",),
    "catalogue": ("catalogue",),
    "glitch": ("glitch",),
    "tracking": ("tracking",),
}
#: What `cwduo run` can be asked for by name.
TARGETS = (
    "paper",
    "fig01 to fig11",
    "studies",
    *STUDY_FIGURES,
    "pulsars",
    *(kind.name for kind in combining_kinds()),
    "manuscript",
)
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
#: The tables that have a page, but for those of the studies, and where Snakemake's report puts it.
CATEGORIES = {"claims": "The paper", "pulsars": "Pulsars"}
CATEGORIES |= {kind.table[0]: "Pulsars" for kind in pulsar_kinds() if kind.table}
# Bytes. A smaller file is known by its content, and a larger one by its size and dates.
_SMALL_FILE = 2**18
# What a search takes, as measured with a margin; and a sample's bytes in a compressed file.
_SEARCH_MEGABYTES = 900
_MEGABYTES_A_SAMPLE = 6e-4
_LEAST_BYTES_OF_A_SAMPLE = 20
_NOT_INJECTED = {"triaxial": ("h1", "lambda", "theta"), "biaxial": ("h1", "lambda")}


def needs(*, megabytes: int | Callable[[Any], int], minutes: int) -> dict[str, Callable[..., int]]:
    """A rule's resources, which double with each retry. HTCondor has its own name for memory."""

    def growing(first: int | Callable[[Any], int]) -> Callable[..., int]:
        of_job = first if callable(first) else lambda wildcards: first
        return lambda wildcards, attempt: of_job(wildcards) * 2 ** (attempt - 1)

    memory = growing(megabytes)
    return {"mem_mb": memory, "htcondor_request_mem_mb": memory, "runtime": growing(minutes)}


def paper_figures(settings: Mapping[str, Any]) -> list[str]:
    """The figures that the configured models allow."""
    names = ["fig01_star", "fig02_noise_ratio"]
    if "triaxial" in settings["models"]:
        names.append("fig05_noise_variance")
    return sorted(
        names + [k for k, (model, _) in SCATTER_FIGURES.items() if model in settings["models"]]
    )


def paper_files(settings: Mapping[str, Any]) -> list[str]:
    figures = [
        f"figures/{name}.{form}" for name in paper_figures(settings) for form in ("pdf", "png")
    ]
    rest = [
        "tables/summary.tsv",
        "tables/claims.tsv",
        "report/claims.html",
        "report/provenance.html",
    ]
    return [f"results/{name}" for name in figures + rest]


def injected(settings: Mapping[str, Any], model: str) -> dict[str, float]:
    """Only what a model uses, so that another setting does not rerun it."""
    unused = _NOT_INJECTED.get(model, ())
    return {key: value for key, value in settings["injection"].items() if key not in unused}


def share(settings: Mapping[str, Any], seed: int) -> int:
    """The number of realisations that one seed makes."""
    seeds = sorted(settings["seeds"])
    each, rest = divmod(settings["realisations"], len(seeds))
    return each + 1 if seed in seeds[:rest] else each


def snr_labels(settings: Mapping[str, Any]) -> list[str]:
    return [repr(snr).removesuffix(".0") for snr in sorted(settings["snrs"])]


def study_settings(settings: Mapping[str, Any], study: str) -> dict[str, Any]:
    extra = {"injection": settings["injection"]} if study == "threshold" else {}
    if study == "catalogue":
        own = settings["studies"][study]
        named = [
            *own["truths"],
            *(item[3:] if item[2:3] == ":" else item for item in own["segments"]),
        ]
        files = [
            f for path in map(Path, named) for f in ([*path.iterdir()] if path.is_dir() else [path])
        ]
        extra = {"catalogue": settings["pulsars"]["catalogue"]}
        if book := settings["pulsars"]["catalogue"]:
            files += [Path(book), *Path(book).parent.glob("glitch.db*")]
        extra["stamps"] = stamps(sorted(map(os.path.abspath, files)))
    return settings["studies"][study] | {"seed": settings["studies"]["seed"]} | extra


def studies(settings: Mapping[str, Any]) -> list[str]:
    """Those that can be made: one needs files that only a user can give."""
    has_truths = bool(settings["studies"]["catalogue"]["truths"])
    return [study for study in STUDY_FIGURES if study != "catalogue" or has_truths]


def study_files(studies: Iterable[str]) -> list[str]:
    files = []
    for study in studies:
        files += [f"results/tables/{study}.tsv", f"results/report/{study}.html"]
        files += [
            f"results/figures/{n}.{form}" for n in STUDY_FIGURES[study] for form in ("pdf", "png")
        ]
    return files


def search_results(
    settings: Mapping[str, Any], kind: Kind | None = None, key: str | None = None
) -> list[str]:
    """The results of one kind or of all, for one pulsar or for all."""
    pulsars = catalogue(settings).pulsars
    return [
        f"results/{each.folder}/{name}/{RESULT_FILE}"
        for each in ([kind] if kind else pulsar_kinds())
        for name in ([key] if key else pulsars)
        if each.name in pulsars[name].kinds
    ]


def combined_files(kind: Kind) -> list[str]:
    """The result of a kind that combines the pulsars, and its picture as PNG and PDF."""
    names = RESULT_FILE, kind.picture, kind.picture.replace(".png", ".pdf")
    return [f"results/{kind.folder}/{name}" for name in names]


def survey_files(settings: Mapping[str, Any]) -> list[str]:
    """Every result about the pulsars, but for their pages."""
    files = [*PULSAR_FILES, *search_results(settings)]
    for kind in combining_kinds():
        files += combined_files(kind)
    for kind in pulsar_kinds():
        if kind.table and search_results(settings, kind):
            files += [f"results/tables/{kind.table[0]}.tsv", f"results/report/{kind.table[0]}.html"]
    return files


def pulsar_files(settings: Mapping[str, Any]) -> list[str]:
    """A page takes longer than its search, so the catalogue's pulsars have theirs in the report."""
    named = (key for key, pulsar in catalogue(settings).pulsars.items() if not pulsar.is_optional)
    return [*survey_files(settings), *(f"results/pulsars/{key}/page.png" for key in named)]


def reported_files(settings: Mapping[str, Any]) -> list[str]:
    """What the project has: all that was built in it, and its own pulsars. Else the paper."""
    files = study_files(s for s in STUDY_FIGURES if Path(f"results/tables/{s}.tsv").exists())
    table = Path(user_file(settings["pulsars"]["table"]))
    is_own = table.is_file() and any(p.is_users for p in catalogue(settings).pulsars.values())
    if is_own or Path(PULSAR_FILES[0]).exists():
        files += survey_files(settings)
    if not files or Path("results/injections").exists():
        files += paper_files(settings)
    return [*files, "results/provenance.json", "results/report/provenance.html"]


def catalogue(settings: Mapping[str, Any]) -> Any:
    """The plan for the pulsars. It is read only when a target needs it."""
    from cwduo.pipeline.catalogue import read_catalogue

    with reported_plainly():
        tables = (user_file(settings["pulsars"][key]) for key in ("table", "data"))
        return read_catalogue(*tables, json.dumps(settings))


def _curve_files(settings: Mapping[str, Any]) -> dict[str, str]:
    """The forecast's noise curves that are files, by detector."""
    network = settings["studies"]["forecast"]["network"]
    return {e["detector"]: user_file(e["curve"]) for e in network if not e["curve"].isalnum()}


def network(settings: Mapping[str, Any]) -> dict[str, str]:
    """The forecast's curve for each detector: a name of LALSuite's, or a path."""
    entries = settings["studies"]["forecast"]["network"]
    return {entry["detector"]: entry["curve"] for entry in entries} | _curve_files(settings)


def tracked(paths: Iterable[str]) -> list[str]:
    """The users' files that can be a rule's input: Snakemake takes braces for wildcards."""
    return [path for path in paths if "{" not in path]


@cache
def _stamp(path: str) -> object:
    if not os.path.isfile(path):
        return None
    status = os.stat(path)
    if status.st_size < _SMALL_FILE:
        with suppress(OSError):
            return zlib.crc32(Path(path).read_bytes())
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def stamps(paths: Iterable[str]) -> str:
    """A param that reruns a rule when a user's file changes. Snakemake sees only a newer date."""
    found = [_stamp(path) for path in paths if os.path.isabs(path)]
    return f"{zlib.crc32(repr(found).encode()):08x}"


def stretch_files(settings: Mapping[str, Any], name: str) -> list[str]:
    """Everything that the job of one stretch reads."""
    strain = catalogue(settings).strain.stretches[name].paths
    return [*strain, *catalogue(settings).from_strain.values()]


def downloads(settings: Mapping[str, Any], name: str) -> int:
    """The shares of the scratch space that the job of one stretch takes."""
    return int(
        catalogue(settings).strain.stretches[name].downloads(settings["heterodyne"]["scratch"])
    )


def before_stretch(settings: Mapping[str, Any], name: str) -> list[str]:
    """A flag or a channel may be mistyped, so then all stretches wait for the first."""
    stretches = catalogue(settings).strain.stretches
    options = settings["heterodyne"]
    first = next(iter(stretches))
    is_at_risk = options["require"] or options["veto"] or stretches[name].channels
    opened = f"results/stretches/{stretches[name].detector}-opened.txt"
    return [opened, f"results/stretches/{first}.json"] if is_at_risk and name != first else [opened]


def look_after_streams(settings: Mapping[str, Any]) -> None:
    """Before any plan: move an earlier store to safety, and have damaged streams written again."""
    store = Path(settings["heterodyne"]["store"]).expanduser()
    if Path("results").resolve() in (store.resolve(), *store.resolve().parents):
        raise InputError(f"config: heterodyne.store: {store} is in results, which is often deleted")
    move_earlier_stores(Path("results/heterodyned"), store)
    for index in Path("results/heterodyned").glob("*/index.json"):
        try:
            sizes = json.loads(index.read_text(encoding="utf-8"))["sizes"]
            is_whole = all(index.with_name(n).stat().st_size == size for n, size in sizes.items())
        except (OSError, ValueError, KeyError):
            is_whole = False
        if not is_whole:
            index.unlink(missing_ok=True)


def receipts(settings: Mapping[str, Any], detector: str | None = None) -> list[str]:
    """What the jobs of the stretches leave, if any pulsar needs them."""
    stretches = catalogue(settings).strain.stretches if catalogue(settings).from_strain else {}
    chosen = (name for name, s in stretches.items() if detector in (None, s.detector))
    return [f"results/stretches/{name}.json" for name in chosen]


def indices(settings: Mapping[str, Any], key: str) -> list[str]:
    found = catalogue(settings)
    detectors = found.strain.detectors if key in found.from_strain else []
    return [f"results/heterodyned/{detector}/index.json" for detector in detectors]


def task(settings: Mapping[str, Any], kind: Kind, key: str) -> dict[str, Any]:
    return catalogue(settings).pulsars[key].task(settings, kind)


def task_files(settings: Mapping[str, Any], kind: Kind, key: str) -> list[str]:
    from cwduo.pipeline.catalogue import files_of_task

    return files_of_task(task(settings, kind, key))


def search_inputs(settings: Mapping[str, Any], kind: Kind) -> dict[str, Callable[..., Any]]:
    """The inputs of any rule that reads a pulsar's data."""
    return {
        "files": lambda w: tracked(task_files(settings, kind, w.pulsar)),
        "indices": lambda w: indices(settings, w.pulsar),
    }


def search_params(settings: Mapping[str, Any], kind: Kind) -> dict[str, Any]:
    """The params of a rule that starts a search."""
    return {
        "kind": kind.command,
        "task": lambda w: task(settings, kind, w.pulsar),
        "stamps": lambda w: stamps(task_files(settings, kind, w.pulsar)),
    }


def _samples(key: str, files: Iterable[str], indices: Iterable[str]) -> float:
    """About how many a pulsar's streams hold, from the sizes of their files."""
    sizes = [os.path.getsize(path) for path in files if os.path.isfile(path)]
    for path in indices:  # while one is missing, Snakemake leaves the memory open
        index = json.loads(Path(path).read_text(encoding="utf-8"))
        sizes += [index["sizes"][name] for name in index["pulsars"].get(key, {}).get("files", ())]
    return sum(sizes) / _LEAST_BYTES_OF_A_SAMPLE


def search_needs(settings: Mapping[str, Any], kind: Kind) -> dict[str, Callable[..., int]]:
    """As `needs`, from the size of a pulsar's data."""

    def memory(wildcards: Any, input: Any, attempt: int) -> int:
        samples = _samples(wildcards.pulsar, input.files, input.indices)
        return round(_SEARCH_MEGABYTES + _MEGABYTES_A_SAMPLE * samples) * 2 ** (attempt - 1)

    fixed = needs(megabytes=_SEARCH_MEGABYTES, minutes=kind.minutes)
    return fixed | {"mem_mb": memory, "htcondor_request_mem_mb": memory}


def scan_parts(plan: str, kind: Kind, key: str) -> list[str]:
    found = json.loads(Path(plan).read_text(encoding="utf-8"))
    count = found["parts"]
    digest = found.get("digest")
    return [f"results/{kind.folder}/{key}/parts/{k}of{count}-{digest}.npz" for k in range(count)]


def published_files(settings: Mapping[str, Any]) -> list[str]:
    """The user's table of published limits, if there is one."""
    named = settings["table"]["published"]
    return [user_file(named)] if named else []


def forecast_files(settings: Mapping[str, Any]) -> list[str]:
    """The table, then the noise curves that are files."""
    return [user_file(settings["studies"]["forecast"]["table"]), *_curve_files(settings).values()]
