"""Loading the ephemeris and the streams that a task of the workflow names.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. A task
describes one search of one pulsar, and a `Choice` selects data by time, detector and harmonic. The
last of a task's choices is that of its search. The r-mode search covers its wide band with many
"sub-bands", each of which is a stream at a harmonic between about 1.39 and 1.57.
"""

import itertools
import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import EmptyError, InputError
from cwduo.harmonics import as_harmonic
from cwduo.pipeline.job import located
from cwduo.pipeline.tasks import StreamEntry, Task
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import as_ephemeris, read_ephemeris
from cwduo.streams.choice import Choice, select
from cwduo.streams.deferred import DeferredInputs, HarmonicSource, refuse_harmonics
from cwduo.streams.files import read_stream
from cwduo.streams.loading import Inputs, missing_data_caveat, require_made_with_applied
from cwduo.text import counted


def _from_strain(
    key: str, indices: Sequence[str], subbands: bool = False
) -> tuple[list[tuple[str, Path]], list[Caveat]]:
    """List the streams that the workflow heterodyned, with caveats for any missing strain.

    Each item is a label and a path. By default these are the streams at `heterodyne.harmonics`,
    with empty labels. With `subbands` they are the r-mode sub-bands, labelled by their harmonics.
    """
    files = []
    notes = []
    for path in map(Path, indices):
        index = json.loads(path.read_text(encoding="utf-8"))
        entry = index["pulsars"][key]
        if "error" in entry:
            raise InputError(entry["error"])
        named = entry.get("subbands", {}).items() if subbands else [("", x) for x in entry["files"]]
        files += [(label, path.with_name(name)) for label, name in named]
        notes += entry["notes"]
        if problems := index["problems"]:
            count = counted(len(problems), "file")
            notes.append(f"the strain lacks {count} that could not be read; first, {problems[0]}")
    return files, [Caveat(CaveatCode.MISSING_DATA, note) for note in notes]


def _from_table(pulsar: Ephemeris, entries: Sequence[StreamEntry], files: Sequence[str]) -> Inputs:
    """Load the heterodyned files of the data table, each cut to what its row selects."""
    inputs = Inputs(pulsar, [])
    empty = []
    for choice, group in itertools.groupby(entries, lambda entry: entry["choice"]):
        streams = []
        for entry in group:
            par = entry["made_with"]
            made_with = read_ephemeris(located(par, files)) if par else None
            labels = located(entry["path"], files), entry["detector"], entry["harmonic"]
            try:
                stream = read_stream(*labels, made_with=made_with, stage=entry["stage"])
            except EmptyError as error:
                empty.append(error)
                continue
            require_made_with_applied([(stream, made_with)])
            if entry["only_harmonic"] in (None, stream.harmonic):
                streams.append(stream)
        chosen = select(streams, Choice.of(**choice))
        inputs.streams.extend(chosen)
        if streams and not chosen:
            inputs.caveats.append(
                missing_data_caveat(f"{streams[0].source}: it has no data {Choice.of(**choice)}")
            )
    inputs.caveats.extend(missing_data_caveat(str(error)) for error in empty)
    return inputs


def _ephemerides(task: Task, files: Sequence[str]) -> list[Ephemeris]:
    if task["error"]:
        raise InputError(task["error"])
    pars = (located(par, files) for par in (task["par"], *task["other_pars"]))
    return [as_ephemeris(par, *task["sources"]) for par in pars]


def _load(
    task: Task,
    files: Sequence[str],
    heterodyned: Sequence[Path],
    notes: list[Caveat],
    ephemerides: Sequence[Ephemeris],
) -> Inputs:
    """Load a task's files and the streams that the workflow has `heterodyned`, and select data."""
    inputs = _from_table(ephemerides[0], task["data"], files)
    streams = [read_stream(path) for path in heterodyned]
    inputs = Inputs(inputs.pulsar, streams + inputs.streams, notes + inputs.caveats)
    if inputs.caveats and not inputs.streams:
        raise InputError("; ".join(note.message for note in inputs.caveats))
    for choice in task["choices"]:
        inputs = inputs.within(Choice.of(**choice))
    if not any(choice.get("harmonics") for choice in task["choices"]):
        # Streams at other harmonics are there for the searches that ask for them.
        usual = [stream for stream in inputs.streams if stream.harmonic in (1, 2)]
        inputs = replace(inputs, streams=usual or inputs.streams)
    return inputs.with_best_of(ephemerides)


def inputs_of(key: str, task: Task, files: Sequence[str], indices: Sequence[str]) -> Inputs:
    """Load a task's ephemeris and the selected streams, with caveats for missing data."""
    ephemerides = _ephemerides(task, files)
    heterodyned, notes = _from_strain(key, indices)
    return _load(task, files, [path for _, path in heterodyned], notes, ephemerides)


def deferred_inputs_of(
    key: str, task: Task, files: Sequence[str], indices: Sequence[str]
) -> DeferredInputs:
    """Sort a task's streams by harmonic, for a search that reads one sub-band at a time."""
    ephemerides = _ephemerides(task, files)
    refuse_harmonics(task["choices"][-1].get("harmonics", ()))
    # Harmonics that are chosen for the whole run apply only to the other searches.
    choices = [choice | {"harmonics": ()} for choice in task["choices"]]
    entries = defaultdict[float, list[StreamEntry]](list)
    for entry in task["data"]:  # a file that states no harmonic is listed under 0
        entries[entry["harmonic"] or entry["stored_harmonic"] or 0].append(entry)
    heterodyned, notes = _from_strain(key, indices, subbands=True)
    paths = defaultdict[float, list[Path]](list)
    for label, path in heterodyned:
        paths[as_harmonic(label)].append(path)
    sources = {}
    for harmonic in entries.keys() | paths.keys():
        narrowed = task.copy()
        narrowed["data"], narrowed["choices"] = entries[harmonic], choices
        items = [Path(located(entry["path"], files)) for entry in entries[harmonic]]
        load = partial(_load, narrowed, files, paths[harmonic], notes)
        sources[harmonic] = HarmonicSource(items + paths[harmonic], load)
    return DeferredInputs.of(ephemerides, sources)
