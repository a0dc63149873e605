"""Heterodyning in the workflow: a job for each stretch, and a merge for each detector."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cwduo.analysis.heterodyne import Settings, load_timing, process_stretch
from cwduo.analysis.merge import merge_stretches
from cwduo.analysis.stretches import Stretch
from cwduo.errors import InputError
from cwduo.io.atomic import to_json, write_text
from cwduo.io.ephemeris import Ephemeris, read_ephemeris
from cwduo.io.strain import StrainFile
from cwduo.sky.timing import Timing

FORMAT_VERSION = 1


def _load(
    pars: Mapping[str, str], allow_unmodelled: bool
) -> tuple[dict[str, tuple[Ephemeris, Timing]], dict[str, str]]:
    usable, errors = {}, {}
    for key, path in pars.items():
        try:
            pulsar = read_ephemeris(path)
            usable[key] = pulsar, load_timing(pulsar, allow_unmodelled)
        except InputError as error:
            errors[key] = str(error).replace(
                "use --allow-unmodelled", "set heterodyne.allow_unmodelled"
            )
            logging.getLogger("cwduo").warning(errors[key])
    return usable, errors


def heterodyne_job(
    plan: Mapping[str, Any],
    pars: Mapping[str, str],
    options: Mapping[str, Any],
    segments: Sequence[str],
    output: str,
) -> None:
    stretch = Stretch(tuple(StrainFile(*values) for values in plan["files"]), plan["start"])
    flags = tuple(options["require"]), tuple(options["veto"])
    settings = Settings(
        tuple(sorted(options["harmonics"])), options["spacing"], *flags, tuple(segments)
    )
    usable, _ = _load(pars, options["allow_unmodelled"])
    process_stretch(stretch, [timing for _, timing in usable.values()], settings, output)


def merge_job(
    parts: Sequence[str], pars: Mapping[str, str], allow_unmodelled: bool, folder: Path
) -> None:
    """Write the streams, and an index of what became of each pulsar."""
    usable, errors = _load(pars, allow_unmodelled)
    index: dict[str, Any] = {key: {"error": error} for key, error in errors.items()}
    pulsars, targets = [pulsar for pulsar, _ in usable.values()], [folder / key for key in usable]
    for key, outcome in zip(usable, merge_stretches(parts, pulsars, targets, ".hdf5"), strict=True):
        index[key] = {
            "files": [path.name for path in outcome.files],
            "notes": outcome.skipped + outcome.failed,
        }
    write_text(folder / "index.json", to_json({"format_version": FORMAT_VERSION, "pulsars": index}))
