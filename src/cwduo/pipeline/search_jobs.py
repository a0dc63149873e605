"""Searching in the workflow. A bad pulsar gets a result that says why, and stops no other."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.analysis.search import FORMAT_VERSION, search_with_noise
from cwduo.analysis.streams import Reduced
from cwduo.errors import InputError
from cwduo.inference.priors import Priors
from cwduo.io.arrays_file import write_arrays
from cwduo.io.atomic import to_json, write_text
from cwduo.io.ephemeris import read_ephemeris
from cwduo.io.heterodyned import read_stream
from cwduo.pipeline.job import located
from cwduo.stream import Stream

_POINTS_DRAWN = 30_000


def _from_strain(key: str, folders: Sequence[str]) -> tuple[list[Stream], list[str]]:
    streams, notes = [], []
    for folder in map(Path, folders):
        entry = json.loads((folder / "index.json").read_text())["pulsars"][key]
        if "error" in entry:
            raise InputError(entry["error"])
        streams += [read_stream(folder / name) for name in entry["files"]]
        notes += entry["notes"]
    if notes and not streams:
        raise InputError("; ".join(notes))
    return streams, notes


def _priors(numbers: Mapping[str, float]) -> Priors:
    given: dict[str, Any] = {key: value for key, value in numbers.items() if key.endswith("_max")}
    given |= {k: (numbers[k], numbers[f"{k}_sigma"]) for k in ("iota", "psi") if k in numbers}
    return Priors(**given)


def _thinned(parts: Sequence[Reduced]) -> dict[str, Any]:
    """What the page draws of each stream: every outlier, and an even choice of the rest."""
    drawn = {}
    for part in parts:
        stream, noise = part.stream, part.noise
        chosen = noise.outliers.copy()
        chosen[:: 1 + chosen.size // _POINTS_DRAWN] = True
        rows = np.array(
            [stream.times, np.abs(stream.data), np.sqrt(noise.variance), noise.outliers]
        )
        drawn[f"{stream.detector}, harmonic {stream.harmonic}"] = rows[:, chosen]
    return drawn


def search_job(
    key: str,
    row: Mapping[str, Any],
    files: Sequence[str],
    folders: Sequence[str],
    result_path: str,
    samples_path: str,
) -> None:
    try:
        if row["error"]:
            raise InputError(row["error"])
        pulsar = read_ephemeris(located(row["par"], files))
        streams, notes = _from_strain(key, folders)
        streams += [
            read_stream(located(e["path"], files), e["detector"], e["harmonic"])
            for e in row["data"]
        ]
        numbers = row["numbers"]
        result, parts = search_with_noise(
            pulsar, streams, _priors(numbers), numbers.get("distance")
        )
        result["warnings"] += notes
        result["pulsar"]["name"], drawn = row["name"], _thinned(parts)
    except InputError as error:
        print(f"{row['name']}: {error}")
        result = {
            "format_version": FORMAT_VERSION,
            "pulsar": {"name": row["name"]},
            "error": str(error),
        }
        drawn = {}
    write_text(result_path, to_json(result))
    write_arrays(samples_path, **drawn)
