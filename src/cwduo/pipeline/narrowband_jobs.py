"""A narrowband scan in the workflow: size the box, scan its parts, and conclude."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.errors import InputError
from cwduo.io.arrays_file import read_arrays, write_arrays
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.search_jobs import inputs_of, write_failure
from cwduo.searches.narrowband.box import Box, Widths, prepare
from cwduo.searches.narrowband.conclude import conclude
from cwduo.searches.narrowband.scan import Maps
from cwduo.searches.narrowband.search import NarrowbandResult
from cwduo.streams.loading import Inputs

FORMAT_VERSION = 1
JobInputs = tuple[str, Mapping[str, Any], Sequence[str], Sequence[str]]


def _box(job: JobInputs) -> tuple[Box, Inputs]:
    inputs = inputs_of(*job)
    row = job[1]
    widths = Widths(**row["widths"])
    return prepare(inputs.pulsar, inputs.pieces, widths, row["free_glitch_phases"]), inputs


def _digest(box: Box, code: str) -> str:
    digest = hashlib.sha256(f"{code} {box.grid.half_widths.tolist()}".encode())
    for band in box.bands:
        digest.update(band.taus.tobytes() + band.pulls.tobytes())
    return digest.hexdigest()[:12]


def plan_job(inputs: JobInputs, templates_per_job: float, code: str, output: str) -> None:
    """Parts are named by a digest of what they scan: after a checkpoint, stale ones would stand."""
    try:
        box = _box(inputs)[0]
        plan: dict[str, Any] = {
            "templates": box.templates,
            "parts": math.ceil(box.templates / templates_per_job),
            "digest": _digest(box, code),
        }
        for path in Path(output).parent.glob("parts/*.npz"):
            if not path.stem.endswith(plan["digest"]):
                path.unlink()
    except InputError as error:
        plan = {"parts": 0, "error": str(error)}
    write_text(output, to_json({"format_version": FORMAT_VERSION, "row": inputs[1]} | plan))


def scan_job(inputs: JobInputs, part: tuple[int, int], cores: int, output: str) -> None:
    box = _box(inputs)[0]
    each = [vars(maps) for maps in box.scan(cores, part)]
    write_arrays(output, **{name: np.array([maps[name] for maps in each]) for name in each[0]})


def conclude_job(
    key: str, files: Sequence[str], indices: Sequence[str], parts: Sequence[str], folder: Path
) -> None:
    """The row comes from the plan: the params of a reported rule must hold no text of a user's."""
    plan = json.loads((folder / "plan.json").read_text(encoding="utf-8"))
    name = plan["row"]["name"]
    if cause := plan.get("error"):
        from cwduo.plotting import save
        from cwduo.searches.targeted.page import failure

        write_failure(folder / "result.json", name, InputError(cause))
        write_text(folder / "best.par", "# The scan failed; result.json says why.\n")
        save(failure(name, cause), [folder / "two_f.png"])
        return
    box, inputs = _box((key, plan["row"], files, indices))
    totals = [Maps.empty(box.layout.cells, box.layout.picture) for _ in box.with_twin]
    for arrays in map(read_arrays, parts):
        for k, total in enumerate(totals):
            total.absorb(Maps(**{name: values[k] for name, values in arrays.items()}))
    box = replace(box, pulsar=replace(box.pulsar, name=name))
    distance = plan["row"]["numbers"].get("distance")
    NarrowbandResult._of(*conclude(box, totals, inputs, distance)).save(folder)
