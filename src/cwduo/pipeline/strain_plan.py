"""Planning the heterodyning jobs: the strain in the data table, divided into chunks of time.

A chunk is called a "stretch" in rule names and file names.

The store is the permanent on-disk collection of heterodyned data, from which the files for each
pulsar are written. Format 1 is the store's first layout. A `Choice` selects data by time, detector
and harmonic.
"""

import itertools
import json
import math
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.io.atomic import write_text
from cwduo.io.tables import Row
from cwduo.pipeline import cells
from cwduo.pipeline.earlier_stores import EARLIER
from cwduo.pipeline.snakemake_internals import is_a_job
from cwduo.records import to_plain
from cwduo.sky.calibration import RATE_4KHZ, RATE_16KHZ
from cwduo.strain.archive.listing import ArchiveFile, Query, list_run
from cwduo.strain.chunking import CHUNK_SECONDS, Chunk, group_into_chunks
from cwduo.strain.deleted import deleted_strain
from cwduo.strain.discovery import find_strain, missing_path_message, strain_files_in
from cwduo.strain.files import FrameSampling, StrainFile, is_strain, read_headers
from cwduo.strain.plan import covered_spans, stamp
from cwduo.strain.store.records import RequestedStrain
from cwduo.strain.store.store import Store, stored_detectors
from cwduo.strain.targets import may_need_16_khz
from cwduo.streams.choice import Choice, as_words

# File headers and GWOSC listings. Every cluster job repeats this planning, and reads them from
# here instead of opening every file or querying GWOSC.
_CACHE_FILE = Path(".snakemake/cwduo-strain-2.json")
#: The GPS spans of all the strain. They are passed in a file because, as a param, adding one day
#: of data would rerun the jobs of all other days.
TIME_FILE = Path(".snakemake/cwduo-time.json")
# The memory of a job: a fixed part for the program, and a part per Hz of sample rate for the
# blocks of strain being processed.
_BASE_MEGABYTES = 700
_MEGABYTES_PER_HZ = 0.03
# The memory to read a frame file, in units of its samples' size. LAL keeps the frame compressed,
# decompressed, and as a time series.
_FRAME_COPIES = 3.5
# The scratch space of one job: three GWOSC files, so that two download while one is heterodyned.
_GIGABYTES_PER_SLOT = 0.4


def download_slots(gigabytes: float) -> int:
    """Return how many jobs on one machine can download at once into this much scratch space."""
    return max(1, int(gigabytes / _GIGABYTES_PER_SLOT))


@dataclass(frozen=True)
class ChunkPlan:
    """One heterodyning job, in plain values that can be a rule's param.

    The job reads either local `files` from the GPS time `start`, or the `listed` archive files of
    an observing run. `window` has only this job's selected GPS spans, so that changing the
    selection elsewhere does not rerun it. Each item of `files` holds the fields of a `StrainFile`,
    and each item of `listed` those of an `ArchiveFile`.
    """

    detector: str
    start: float
    files: list[list[Any]] = field(default_factory=list)
    listed: list[list[Any]] = field(default_factory=list)
    window: list[list[float]] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    harmonics: list[float] = field(default_factory=list)

    @property
    def strains(self) -> Sequence[Chunk | ArchiveFile]:
        if self.files:
            return [Chunk(tuple(StrainFile(*values) for values in self.files), self.start)]
        return [ArchiveFile(*values) for values in self.listed]

    def n_download_slots(self, gigabytes: float) -> int:
        """Return how many download slots the job occupies. A 16 kHz file needs four."""
        remote = [
            file for file in (ArchiveFile(*values) for values in self.listed) if file.is_remote
        ]
        if any(file.location_16_khz or file.is_16_khz for file in remote):
            return min(RATE_16KHZ // RATE_4KHZ, download_slots(gigabytes))
        return int(bool(remote))

    @property
    def paths(self) -> list[str]:
        return [values[0] for values in self.files]

    @property
    def megabytes(self) -> int:
        """Estimate the job's memory, rounded up to 100 MB."""
        # The name, sample rate (Hz) and number of samples of each file.
        local = (StrainFile(*values) for values in self.files)
        sizes = [(file.path, file.rate, float(file.stop - file.first)) for file in local]
        for listed in (ArchiveFile(*values) for values in self.listed):
            rate = RATE_16KHZ if listed.location_16_khz or listed.is_16_khz else RATE_4KHZ
            sizes.append((listed.name, rate, rate * (listed.end - listed.start)))
        # A frame file is read whole, at 8 bytes per sample.
        frame = max((8e-6 * size for name, _, size in sizes if name.endswith(".gwf")), default=0)
        blocks = _MEGABYTES_PER_HZ * max(rate for _, rate, _ in sizes)
        return 100 * math.ceil((_BASE_MEGABYTES + blocks + _FRAME_COPIES * frame) / 100)


@dataclass(frozen=True)
class StrainPlan:
    """All the heterodyning jobs, by name, and the stored data whose strain has been deleted.

    `detectors` includes those that have only stored data. For each detector, `deleted` lists the
    selections from deleted strain that the store knows. `unresolved` lists the paths and selections
    of rows that may refer to data in storage format 1, which the merge job will look up.
    """

    chunks: dict[str, ChunkPlan]
    detectors: list[str]
    deleted: dict[str, list[Any]]
    unresolved: dict[str, list[Any]]

    @cached_property
    def time(self) -> FloatArray:
        """The GPS spans of all the strain, including deleted strain."""
        deleted = [item["time"] for items in self.deleted.values() for item in items]
        return spans.union([*deleted, *(plan.window for plan in self.chunks.values())])


class _MetadataCache:
    """File headers and GWOSC listings, cached on disk for cluster jobs."""

    def __init__(self) -> None:
        self._previous: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            self._previous = json.loads(_CACHE_FILE.read_text(encoding="utf-8"))
        self._current: dict[str, Any] = {}

    def headers(
        self, path: str, channels: Sequence[str], steps: FrameSampling, detectors: Sequence[str]
    ) -> list[StrainFile]:
        key = repr((channels, detectors, stamp(path), path))
        if key not in self._previous:
            self._previous[key] = [
                [*astuple(f)] for f in read_headers(path, channels, steps, detectors)
            ]
        self._current[key] = self._previous[key]
        return [StrainFile(*entry) for entry in self._current[key]]

    def listing(self, run: str, query: Query) -> list[ArchiveFile]:
        """Return a run's files. The main process refreshes the list if GWOSC can be reached."""
        key = repr((run, query))
        if key not in self._previous or not is_a_job():
            try:
                self._previous[key] = [[*astuple(file)] for file in list_run(run, query)]
            except InputError:
                if key not in self._previous:
                    raise
        self._current[key] = self._previous[key]
        return [ArchiveFile(*entry) for entry in self._current[key]]

    def save(self) -> None:
        if not is_a_job() and (self._current or _CACHE_FILE.exists()):
            write_text(_CACHE_FILE, json.dumps(self._current))


@dataclass(frozen=True)
class _Selection:
    """The times, detectors, channels and harmonics that one row of the data table selects."""

    choice: Choice
    channels: tuple[str, ...]
    harmonics: tuple[float, ...]


def _row_selection(row: Row, options: Mapping[str, Any]) -> _Selection:
    for column in ("made_with", "stage"):
        if column in row.cells:
            raise row.error(f"{column} is for heterodyned data, and this row is strain")
    harmonic = cells.harmonic(row)
    if harmonic and harmonic not in options["harmonics"]:
        raise row.error(f"harmonic {harmonic} is not among heterodyne.harmonics of the config")
    harmonics = (harmonic,) if harmonic else tuple(sorted(options["harmonics"]))
    channels = tuple(as_words(row.cells.get("channel")))
    return _Selection(Choice.of(**cells.choice(row)), channels, harmonics)


class _Planner:
    """Collects the strain files of all rows, grouped by selection."""

    def __init__(self, options: Mapping[str, Any], needs_16_khz: bool, problems: list[str]) -> None:
        self._options = options
        self._needs_16_khz = needs_16_khz
        self._problems = problems
        self._segments = Choice.of(segments=cells.segment_lists(options["segments"]))
        self._store = Path(options["store"]).expanduser()
        self._stores: list[Store] | None = None
        self.cache = _MetadataCache()
        self.files: dict[_Selection, list[Any]] = {}
        self.deleted: dict[str, list[RequestedStrain]] = {}
        self.unresolved: dict[str, list[Any]] = {}

    def add_run(self, row: Row, runs: str) -> None:
        """Add the archive files of the observing runs that a row names."""
        selection = _row_selection(row, self._options)
        mirror = self._options["mirror"]
        choice = selection.choice
        mirror = mirror and os.path.abspath(os.path.expanduser(mirror))
        span = choice.start, choice.end
        query = Query(choice.detectors, span, mirror, self._needs_16_khz, bool(selection.channels))
        for run in as_words(runs):
            listed = self.cache.listing(run, query)
            present = {file.detector for file in listed}
            absent = [name for name in choice.detectors if name not in present]
            for name in absent or ([] if listed else ["any detector"]):
                cause = f"{run} has no strain of {name} in the time asked for"
                self._problems.append(str(row.error(cause)))
            self.files.setdefault(selection, []).extend(listed)

    def _add_deleted(self, pattern: str, selection: _Selection) -> bool:
        """Add stored data whose deleted strain matches the pattern, and return whether any does.

        Strain may be deleted once it is heterodyned. Its data are used while a row still names it.
        """
        if self._stores is None:
            self._stores = [Store(self._store, name) for name in stored_detectors(self._store)]
        is_stored = False
        for store in self._stores:
            for item in deleted_strain(store, pattern, selection.channels, selection.choice):
                time = spans.intersection(
                    spans.coalesce(item.time), self._segments.time(store.detector)
                )
                if len(time):
                    asked = RequestedStrain(item.source, time.tolist(), selection.harmonics)
                    self.deleted.setdefault(store.detector, []).append(asked)
                is_stored = True
        for folder in sorted((self._store / EARLIER).glob("[A-Z][0-9]")):
            # Streams of format 1 are not in the store yet, so the merge must look for the name.
            self.unresolved.setdefault(folder.name, []).append([pattern, astuple(selection.choice)])
            is_stored = True
        return is_stored

    def add_files(self, row: Row, streams: set[str]) -> None:
        """Add a row's local strain files. `streams` are its files of heterodyned data."""
        given = cells.paths(row, "file")
        if streams:  # the row's other files may be strain
            paths = (
                p for g in given for p in (strain_files_in(Path(g)) if os.path.isdir(g) else [g])
            )
            given = [str(path) for path in paths if str(path) not in streams and is_strain(path)]
            if not given:
                return
        selection = _row_selection(row, self._options)
        detectors = selection.choice.detectors
        discovered = find_strain(given, selection.channels, detectors, self.cache.headers)
        self._problems += discovered.problems
        pattern = os.path.abspath(os.path.expanduser(row.text("file")))
        is_stored = self._add_deleted(pattern, selection)
        for path in discovered.missing:
            if not (is_stored if path == pattern else self._add_deleted(path, selection)):
                self._problems.append(missing_path_message(path))
        selected = [
            file for file in discovered.files if file.detector in (detectors or [file.detector])
        ]
        if discovered.files and not selected:
            file = discovered.files[0]
            self._problems.append(str(row.error(f"{file.path} holds data of {file.detector}")))
        self.files.setdefault(selection, []).extend(selected)

    def chunks(self) -> Iterator[tuple[str, ChunkPlan]]:
        """Yield the name and plan of each chunk that contains selected time."""
        for selection, files in self.files.items():
            if files:
                selection.choice.require_detectors_of_segments(file.detector for file in files)
            for name, plan in _split_into_chunks(files):
                time = spans.union(map(covered_spans, plan.strains))
                for choice in (selection.choice, self._segments):
                    time = spans.intersection(time, choice.time(plan.detector))
                if len(time):
                    options = {
                        "channels": [*selection.channels],
                        "harmonics": [*selection.harmonics],
                    }
                    yield name, replace(plan, window=time.tolist(), **options)  # type: ignore[arg-type]

    def check_segments(self, detectors: Sequence[str]) -> None:
        if detectors:
            self._segments.require_detectors_of_segments(detectors)


def _split_into_chunks(files: Sequence[Any]) -> Iterator[tuple[str, ChunkPlan]]:
    """Divide archive files and local files into chunks of time, for each detector."""
    listed = sorted(
        {f for f in files if isinstance(f, ArchiveFile)}, key=lambda f: (f.detector, f.start)
    )
    for _, group in itertools.groupby(listed, lambda f: (f.detector, f.start // CHUNK_SECONDS)):
        first, *_ = members = list(group)
        plan = ChunkPlan(first.detector, first.start, listed=[[*astuple(f)] for f in members])
        yield f"{first.detector}-{first.start:.0f}-run", plan
    for chunk in group_into_chunks(file for file in files if isinstance(file, StrainFile)):
        local = [[*astuple(file)] for file in chunk.files]
        yield chunk.name, ChunkPlan(chunk.detector, chunk.start, files=local)


def plan_strain(
    rows: Sequence[tuple[Row, set[str]]],
    pars: Sequence[str],
    options: Mapping[str, Any],
    problems: list[str],
) -> StrainPlan:
    """Plan the heterodyning jobs, and append a message to `problems` for each unusable input.

    Each row of the data table comes with those of its paths that are heterodyned data. `pars` are
    the paths of the ephemerides, and `options` is the config's section `heterodyne`.
    """
    names_a_run = any(cells.run_named(row) for row, _ in rows)
    if options["mirror"] and not names_a_run:
        problems.append("config: heterodyne.mirror is set, but no row of the data names a run")
    # A relative path is a hardware injection's ephemeris that has not been downloaded yet. Some of
    # those signals are above the band of the 4 kHz files.
    needs_16_khz = names_a_run and (
        not all(map(os.path.isabs, pars)) or may_need_16_khz(pars, options["harmonics"])
    )
    planner = _Planner(options, needs_16_khz, problems)
    for row, streams in rows:
        if runs := cells.run_named(row):
            planner.add_run(row, runs)
        else:
            planner.add_files(row, streams)
    planner.cache.save()
    chunks: dict[str, ChunkPlan] = {}
    for name, plan in planner.chunks():
        is_taken = chunks.get(name, plan) != plan
        chunks[f"{name}-{zlib.crc32(repr(plan).encode()):08x}" if is_taken else name] = plan
    deleted = {name: to_plain(items) for name, items in planner.deleted.items()}
    detectors = sorted({*deleted, *planner.unresolved, *(p.detector for p in chunks.values())})
    planner.check_segments(detectors)
    strain_plan = StrainPlan(chunks, detectors, deleted, planner.unresolved)
    if detectors and not is_a_job():
        write_text(TIME_FILE, json.dumps(strain_plan.time.tolist()))
    return strain_plan
