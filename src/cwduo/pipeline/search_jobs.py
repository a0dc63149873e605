"""Searching in the workflow. A bad pulsar gets a result that says why, and stops no other."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.inference.priors import Priors
from cwduo.io.arrays_file import write_arrays
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.job import located
from cwduo.pulsars.ephemeris import Ephemeris, read_ephemeris
from cwduo.searches.targeted.find import find
from cwduo.searches.targeted.findings import FORMAT_VERSION
from cwduo.searches.targeted.search import SearchResult
from cwduo.streams.files import read_stream
from cwduo.streams.stream import Stream


def _from_strain(key: str, indices: Sequence[str]) -> tuple[list[Stream], list[Caveat]]:
    streams, notes = [], []
    for path in map(Path, indices):
        index = json.loads(path.read_text(encoding="utf-8"))
        entry = index["pulsars"][key]
        if "error" in entry:
            raise InputError(entry["error"])
        streams += [read_stream(path.with_name(name)) for name in entry["files"]]
        notes += entry["notes"]
        if problems := index["problems"]:
            notes.append(f"{len(problems)} file(s) of strain are left out, such as {problems[0]}")
    if notes and not streams:
        raise InputError("; ".join(notes))
    return streams, [Caveat("missing-data", note) for note in notes]


def inputs_of(
    key: str, row: Mapping[str, Any], files: Sequence[str], indices: Sequence[str]
) -> tuple[Ephemeris, list[Stream], list[Caveat]]:
    """A row's pulsar, its streams, and notes on what they lack."""
    if row["error"]:
        raise InputError(row["error"])
    pulsar = read_ephemeris(located(row["par"], files))
    streams, notes = _from_strain(key, indices)
    for entry in row["data"]:
        made_with = entry["made_with"] and located(entry["made_with"], files)
        labels = located(entry["path"], files), entry["detector"], entry["harmonic"]
        streams.append(read_stream(*labels, made_with=made_with, stage=entry["stage"]))
    return pulsar, streams, notes


def write_failure(path: str | Path, name: str, error: InputError) -> None:
    print(f"{name}: {error}")
    record = {"format_version": FORMAT_VERSION, "pulsar": {"name": name}, "error": str(error)}
    write_text(path, to_json(record))


def _priors(numbers: Mapping[str, float]) -> Priors:
    given: dict[str, Any] = {key: value for key, value in numbers.items() if key.endswith("_max")}
    given |= {k: (numbers[k], numbers[f"{k}_sigma"]) for k in ("iota", "psi") if k in numbers}
    return Priors(**given)


def search_job(
    key: str,
    row: Mapping[str, Any],
    files: Sequence[str],
    indices: Sequence[str],
    result_path: str,
    samples_path: str,
    spectrum_path: str,
) -> None:
    try:
        pulsar, streams, notes = inputs_of(key, row, files, indices)
        numbers, free = row["numbers"], row["free_glitch_phases"]
        found, drawn = find(
            pulsar,
            streams,
            _priors(numbers),
            numbers.get("distance"),
            free_glitch_phases=free,
            notes=notes,
        )
    except InputError as error:
        write_failure(result_path, row["name"], error)
        write_arrays(samples_path)
        write_arrays(spectrum_path)
        return
    found = replace(found, pulsar=replace(found.pulsar, name=row["name"]))
    write_text(result_path, to_json(SearchResult(found)))
    traces = {
        label.replace(" harmonic", ", harmonic"): np.array(list(vars(trace).values()))
        for label, trace in drawn.traces.items()
    }
    spectrum = np.array([drawn.offsets, drawn.two_f])
    write_arrays(samples_path, **traces)
    write_arrays(spectrum_path, spectrum=spectrum, off_source=drawn.off_source)
