"""Searching in the workflow. A bad pulsar gets a result that says why, and stops no other."""

import itertools
import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.caveats import Caveat
from cwduo.errors import EmptyError, InputError
from cwduo.inference.priors import Priors
from cwduo.io.arrays_file import write_arrays
from cwduo.io.atomic import to_json, write_text
from cwduo.pipeline.job import located
from cwduo.pulsars.ephemeris import Ephemeris, read_ephemeris
from cwduo.searches.result import FORMAT_VERSION, as_json
from cwduo.searches.targeted.find import find
from cwduo.searches.targeted.search import SearchResult
from cwduo.streams.choice import Choice, cut
from cwduo.streams.files import read_stream
from cwduo.streams.loading import Inputs, left_out, require_made_with_applied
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
    return streams, [Caveat("missing-data", note) for note in notes]


def _from_table(
    pulsar: Ephemeris, entries: Sequence[Mapping[str, Any]], files: Sequence[str]
) -> Inputs:
    """The heterodyned files of the data table, each cut to what its row asks for."""
    found, empty = Inputs(pulsar, []), []
    for choice, group in itertools.groupby(entries, lambda entry: entry["choice"]):
        streams = []
        for entry in group:
            made_with = entry["made_with"] and read_ephemeris(located(entry["made_with"], files))
            labels = located(entry["path"], files), entry["detector"], entry["harmonic"]
            try:
                stream = read_stream(*labels, made_with=made_with, stage=entry["stage"])
            except EmptyError as error:
                empty.append(error)
                continue
            require_made_with_applied([(stream, made_with)])
            if entry["only_harmonic"] in (None, stream.harmonic):
                streams.append(stream)
        chosen = cut(streams, Choice.of(**choice))
        found.pieces.extend(chosen)
        if streams and not chosen:
            found.notes.append(
                left_out(f"{streams[0].source}: it has no data {Choice.of(**choice)}")
            )
    found.notes.extend(left_out(str(error)) for error in empty)
    return found


def inputs_of(
    key: str, row: Mapping[str, Any], files: Sequence[str], indices: Sequence[str]
) -> Inputs:
    """A row's pulsar, the streams that are asked for, and notes on what they lack."""
    if row["error"]:
        raise InputError(row["error"])
    inputs = _from_table(read_ephemeris(located(row["par"], files)), row["data"], files)
    streams, notes = _from_strain(key, indices)
    inputs = Inputs(inputs.pulsar, streams + inputs.pieces, notes + inputs.notes)
    if inputs.notes and not inputs.pieces:
        raise InputError("; ".join(note.message for note in inputs.notes))
    for choice in row["choices"]:
        inputs = inputs.within(Choice.of(**choice))
    return inputs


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
        inputs = inputs_of(key, row, files, indices)
        numbers, free = row["numbers"], row["free_glitch_phases"]
        found, drawn = find(
            inputs,
            _priors(numbers),
            numbers.get("distance"),
            free_glitch_phases=free,
        )
    except InputError as error:
        write_failure(result_path, row["name"], error)
        write_arrays(samples_path)
        write_arrays(spectrum_path)
        return
    found = replace(found, pulsar=replace(found.pulsar, name=row["name"]))
    write_text(result_path, as_json(SearchResult(found)))
    traces = {
        label.replace(" harmonic", ", harmonic"): np.array(list(vars(trace).values()))
        for label, trace in drawn.traces.items()
    }
    spectrum = np.array([drawn.offsets, drawn.two_f])
    write_arrays(samples_path, **traces)
    write_arrays(spectrum_path, spectrum=spectrum, off_source=drawn.off_source)
