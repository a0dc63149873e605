"""A narrowband scan in the workflow: size the box, scan its parts, and conclude."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.io.arrays_file import read_arrays, write_arrays
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.search_jobs import inputs_of, write_failure
from cwduo.searches.narrowband.box import Box, Widths, prepare
from cwduo.searches.narrowband.scan import Maps, scan
from cwduo.searches.narrowband.search import NarrowbandResult
from cwduo.streams.stream import Stream

FORMAT_VERSION = 1
JobInputs = tuple[str, Mapping[str, Any], Sequence[str], Sequence[str]]


def _box(inputs: JobInputs) -> tuple[Box, list[Stream], list[Caveat]]:
    found = inputs_of(*inputs)
    box = prepare(found.pulsar, found.pieces, Widths(**inputs[1]["widths"]))
    return box, found.pieces, found.notes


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
            "templates": box.grid.templates,
            "parts": math.ceil(box.grid.templates / templates_per_job),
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
    write_arrays(output, **vars(scan(box.bands, box.layout, cores, part)))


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
    box, streams, notes = _box((key, plan["row"], files, indices))
    maps = Maps.empty(box.layout.cells, box.layout.picture)
    for path in parts:
        maps.absorb(Maps(**read_arrays(path)))
    box = replace(box, pulsar=replace(box.pulsar, name=name))
    NarrowbandResult(box, maps, streams, notes).save(folder)
