"""What the rules need from the settings. No numerical library is imported, so parsing is quick."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.pipeline.settings import user_file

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
}
PULSAR_FILES = [
    "results/tables/pulsars.tsv",
    "results/figures/limits.png",
    "results/report/pulsars.html",
    "results/report/provenance.html",
]
CATEGORIES = {"claims": "The paper", "pulsars": "Pulsars"}
_NOT_INJECTED = {"triaxial": ("h1", "lambda", "theta"), "biaxial": ("h1", "lambda")}


def needs(*, megabytes: int, minutes: int) -> dict[str, Callable[..., int]]:
    """A rule's resources, which double with each retry. HTCondor has its own name for memory."""

    def growing(first: int) -> Callable[..., int]:
        return lambda wildcards, attempt: first * 2 ** (attempt - 1)

    memory = growing(megabytes)
    return {"mem_mb": memory, "htcondor_request_mem_mb": memory, "runtime": growing(minutes)}


def paper_figures(settings: Mapping[str, Any]) -> list[str]:
    """The figures that the configured models allow."""
    names = ["fig01_star", "fig02_noise_ratio"]
    names += ["fig05_noise_variance"] * ("triaxial" in settings["models"])
    return sorted(
        names + [k for k, (model, _) in SCATTER_FIGURES.items() if model in settings["models"]]
    )


def injected(settings: Mapping[str, Any], model: str) -> dict[str, float]:
    """Only what a model uses, so that another setting does not rerun it."""
    unused = _NOT_INJECTED.get(model, ())
    return {key: value for key, value in settings["injection"].items() if key not in unused}


def share(settings: Mapping[str, Any], seed: int) -> int:
    """The number of realisations that one seed makes."""
    seeds = sorted(settings["seeds"])
    each, rest = divmod(settings["realisations"], len(seeds))
    return each + (seed in seeds[:rest])


def snr_labels(settings: Mapping[str, Any]) -> list[str]:
    return [repr(snr).removesuffix(".0") for snr in sorted(settings["snrs"])]


def study_settings(settings: Mapping[str, Any], study: str) -> dict[str, Any]:
    extra = {"injection": settings["injection"]} if study == "threshold" else {}
    return settings["studies"][study] | {"seed": settings["studies"]["seed"]} | extra


def study_files(studies: Iterable[str]) -> list[str]:
    files = []
    for study in studies:
        files += [f"results/tables/{study}.tsv", f"results/report/{study}.html"]
        files += [
            f"results/figures/{n}.{form}" for n in STUDY_FIGURES[study] for form in ("pdf", "png")
        ]
    return files


def built_files(settings: Mapping[str, Any]) -> list[str]:
    """The outputs of the targets that have been built in this folder."""
    files = study_files(s for s in STUDY_FIGURES if Path(f"results/tables/{s}.tsv").exists())
    if Path(PULSAR_FILES[0]).exists():
        files += [
            *PULSAR_FILES,
            *(f"results/pulsars/{k}/page.png" for k in catalogue(settings).pulsars),
        ]
    return files


def catalogue(settings: Mapping[str, Any]) -> Any:
    """The plan for the pulsars. It is read only when a target needs it."""
    from cwduo.pipeline.catalogue import read_catalogue

    with reported_plainly():
        return read_catalogue(*(user_file(settings["pulsars"][key]) for key in ("table", "data")))


@contextmanager
def reported_plainly() -> Iterator[None]:
    """End on bad input with its message alone; Snakemake would bury it in a traceback."""
    try:
        yield
    except InputError as error:
        print(error.printed(), file=sys.stderr, flush=True)
        os._exit(1)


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


def stamps(paths: Iterable[str]) -> list[tuple[int, int]]:
    """The size and time of the other files, as a param that reruns the rule when they change."""
    found = (os.stat(path) for path in paths if "{" in path and os.path.exists(path))
    return [(status.st_size, status.st_mtime_ns) for status in found]


def segment_files(settings: Mapping[str, Any]) -> list[str]:
    return [user_file(path) for path in settings["heterodyne"]["segments"]]


def stretch_files(settings: Mapping[str, Any], name: str) -> list[str]:
    """Everything that the job of one stretch reads."""
    strain = [file.path for file in catalogue(settings).stretches[name].files]
    return [*strain, *catalogue(settings).from_strain.values(), *segment_files(settings)]


def forecast_files(settings: Mapping[str, Any]) -> list[str]:
    """The table, then the noise curves that are files."""
    return [user_file(settings["studies"]["forecast"]["table"]), *_curve_files(settings).values()]
