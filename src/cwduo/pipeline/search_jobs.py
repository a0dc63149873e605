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
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import read_ephemeris
from cwduo.searches.narrowband.box import Widths
from cwduo.searches.narrowband.search import scan_inputs
from cwduo.searches.result import FORMAT_VERSION, as_json
from cwduo.searches.targeted.find import find
from cwduo.searches.targeted.findings import Findings
from cwduo.searches.targeted.search import SearchResult
from cwduo.streams.choice import Choice, cut
from cwduo.streams.files import read_stream
from cwduo.streams.loading import Inputs, left_out, require_made_with_applied
from cwduo.streams.stream import Stream


def _from_strain(key: str, indices: Sequence[str]) -> tuple[list[Stream], list[Caveat]]:
    streams = []
    notes = []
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
    found = Inputs(pulsar, [])
    empty = []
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
    pulsar = read_ephemeris(located(row["par"], files), catalogue=row["catalogue"])
    inputs = _from_table(pulsar, row["data"], files)
    streams, notes = _from_strain(key, indices)
    inputs = Inputs(inputs.pulsar, streams + inputs.pieces, notes + inputs.notes)
    if inputs.notes and not inputs.pieces:
        raise InputError("; ".join(note.message for note in inputs.notes))
    for choice in row["choices"]:
        inputs = inputs.within(Choice.of(**choice))
    return inputs


def write_failure(path: str | Path, name: str, error: InputError, is_fault: bool = True) -> None:
    """A result that says why there is none. Unless it `is_fault`, the run still succeeds."""
    record = {"format_version": FORMAT_VERSION, "pulsar": {"name": name}, "error": str(error)}
    if is_fault:
        print(f"{name}: {error}")
    write_text(path, to_json(record if is_fault else record | {"left_out": True}))


def _priors(numbers: Mapping[str, float]) -> Priors:
    given: dict[str, Any] = {key: value for key, value in numbers.items() if key.endswith("_max")}
    given |= {k: (numbers[k], numbers[f"{k}_sigma"]) for k in ("iota", "psi") if k in numbers}
    return Priors(**given)


def _scan_if_open(inputs: Inputs, found: Findings, row: Mapping[str, Any], path: Path) -> None:
    """Only a scan of the ephemeris's box gives a limit that holds for an open phase."""
    try:
        if found.phase is None or found.phase.status != "open":
            raise InputError("its phase is not open, so it was not scanned")
        widths = Widths(of_ephemeris=True)
        distance = row["numbers"].get("distance")
        scan = scan_inputs(inputs, widths, distance, free_glitch_phases=row["free_glitch_phases"])
        write_text(path, scan._json_with_drawn())
    except InputError as error:
        write_failure(path, row["name"], error, is_fault=False)


def search_job(
    key: str, row: Mapping[str, Any], files: Sequence[str], indices: Sequence[str], folder: Path
) -> None:
    try:
        inputs = inputs_of(key, row, files, indices)
        numbers = row["numbers"]
        options = {name: row[name] for name in ("free_glitch_phases", "polarisations")}
        found, drawn = find(inputs, _priors(numbers), numbers.get("distance"), **options)
    except InputError as error:
        for name in ("result.json", "scan.json"):
            is_fault = name == "result.json" and bool(row["error"] or not row["is_optional"])
            write_failure(folder / name, row["name"], error, is_fault)
        write_arrays(folder / "samples.npz")
        write_arrays(folder / "spectrum.npz")
        return
    found = replace(found, pulsar=replace(found.pulsar, name=row["name"]))
    write_text(folder / "result.json", as_json(SearchResult(found)))
    _scan_if_open(inputs, found, row, folder / "scan.json")
    traces = {
        label.replace(" harmonic", ", harmonic"): np.array(list(vars(trace).values()))
        for label, trace in drawn.traces.items()
    }
    spectrum = np.array([drawn.offsets, drawn.two_f])
    write_arrays(folder / "samples.npz", **traces)
    write_arrays(folder / "spectrum.npz", spectrum=spectrum, off_source=drawn.off_source)
