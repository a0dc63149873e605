"""The rows of strain in the data table, split by time into jobs."""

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
from cwduo.sky.calibration import FAST_RATE, SLOW_RATE
from cwduo.strain.archive.listing import Listed, Query, list_run
from cwduo.strain.deleted import deleted_strain
from cwduo.strain.files import Steps, StrainFile, is_strain, read_headers
from cwduo.strain.finding import find_strain, strain_in, why_missing
from cwduo.strain.plan import stamp, time_of
from cwduo.strain.store.records import Asked
from cwduo.strain.store.store import Store, stored_detectors
from cwduo.strain.stretches import STRETCH_SECONDS, Stretch, plan_stretches
from cwduo.strain.targets import may_need_fast_files
from cwduo.streams.choice import Choice, as_words

# Every job of a cluster makes this plan again, and must not read all headers or ask the service.
_CACHE = Path(".snakemake/cwduo-strain-2.json")
#: The time of all the strain. As a param of a rule, a new day would rerun the jobs of all others.
TIME_FILE = Path(".snakemake/cwduo-time.json")
# Megabytes: the program, and for each Hz of the rate the blocks in hand.
_BASE_MEMORY = 700
_MEMORY_PER_HZ = 0.03
# LAL holds a frame compressed, inflated, and as a series.
_COPIES_OF_A_FRAME = 3.5
# Gigabytes: three of GWOSC's files, so that two can arrive while one is reduced.
_SCRATCH_OF_A_JOB = 0.4


def download_slots(gigabytes: float) -> int:
    """How many jobs on one machine share the scratch space."""
    return max(1, int(gigabytes / _SCRATCH_OF_A_JOB))


@dataclass(frozen=True)
class StretchPlan:
    """One job, in plain values: local `files` from `start` on, or `listed` files of a run.

    window has only the GPS spans that are wanted of this job, so other changes do not rerun it.
    """

    detector: str
    start: float
    files: list[list[Any]] = field(default_factory=list)
    listed: list[list[Any]] = field(default_factory=list)
    window: list[list[float]] = field(default_factory=list)
    channels: list[str] = field(default_factory=list)
    harmonics: list[int] = field(default_factory=list)

    @property
    def strains(self) -> Sequence[Stretch | Listed]:
        local = tuple(StrainFile(*values) for values in self.files)
        return (
            [Stretch(local, self.start)] if local else [Listed(*values) for values in self.listed]
        )

    def downloads(self, gigabytes: float) -> int:
        """How many shares of so much scratch space it takes."""
        remote = [file for file in (Listed(*values) for values in self.listed) if file.is_remote]
        if any(file.fast or file.is_fast for file in remote):
            return min(FAST_RATE // SLOW_RATE, download_slots(gigabytes))
        return int(bool(remote))

    @property
    def paths(self) -> list[str]:
        return [values[0] for values in self.files]

    @property
    def megabytes(self) -> int:
        sizes = [(f.path, f.rate, f.stop - f.first) for f in (StrainFile(*v) for v in self.files)]
        sizes += [
            (v[1], rate := FAST_RATE if "_16" in v[1] or v[5] else SLOW_RATE, rate * (v[4] - v[3]))
            for v in self.listed
        ]
        frame = max((8e-6 * size for name, _, size in sizes if name.endswith(".gwf")), default=0)
        blocks = _MEMORY_PER_HZ * max(rate for _, rate, _ in sizes)
        return 100 * math.ceil((_BASE_MEMORY + blocks + _COPIES_OF_A_FRAME * frame) / 100)


@dataclass(frozen=True)
class StrainPlan:
    """`detectors` includes those whose strain is gone, but whose streams are stored.

    For each detector, `deleted` has what is asked of such strain, and `unresolved` the paths and
    wishes of rows that may stand for strain in streams of format 1.
    """

    stretches: dict[str, StretchPlan]
    detectors: list[str]
    deleted: dict[str, list[Any]]
    unresolved: dict[str, list[Any]]

    @cached_property
    def time(self) -> FloatArray:
        """The GPS spans of all the strain."""
        gone = [item["time"] for items in self.deleted.values() for item in items]
        return spans.union([*gone, *(plan.window for plan in self.stretches.values())])


class _Finder:
    """Headers and listings, which are kept for the jobs of a cluster."""

    def __init__(self) -> None:
        self.known: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            self.known = json.loads(_CACHE.read_text(encoding="utf-8"))
        self.found: dict[str, Any] = {}

    def headers(
        self, path: str, channels: Sequence[str], steps: Steps, detectors: Sequence[str]
    ) -> list[StrainFile]:
        key = repr((channels, detectors, stamp(path), path))
        if key not in self.known:
            self.known[key] = [
                [*astuple(f)] for f in read_headers(path, channels, steps, detectors)
            ]
        self.found[key] = self.known[key]
        return [StrainFile(*entry) for entry in self.found[key]]

    def listing(self, run: str, query: Query) -> list[Listed]:
        key = repr((run, query))
        if key not in self.known or not is_a_job():
            try:
                self.known[key] = [[*astuple(file)] for file in list_run(run, query)]
            except InputError:
                if key not in self.known:
                    raise
        self.found[key] = self.known[key]
        return [Listed(*entry) for entry in self.found[key]]

    def save(self) -> None:
        if not is_a_job() and (self.found or _CACHE.exists()):
            write_text(_CACHE, json.dumps(self.found))


@dataclass(frozen=True)
class _Wanted:
    """What a row asks of its strain."""

    choice: Choice
    channels: tuple[str, ...]
    harmonics: tuple[int, ...]


def _wanted(row: Row, options: Mapping[str, Any]) -> _Wanted:
    for column in ("made_with", "stage"):
        if column in row.cells:
            raise row.error(f"{column} is for heterodyned data, and this row is strain")
    harmonic = cells.harmonic(row)
    if harmonic and harmonic not in options["harmonics"]:
        raise row.error(f"harmonic {harmonic} is not among heterodyne.harmonics of the config")
    harmonics = (harmonic,) if harmonic else tuple(sorted(options["harmonics"]))
    channels = tuple(as_words(row.cells.get("channel")))
    return _Wanted(Choice.of(**cells.choice(row)), channels, harmonics)


class _Planning:
    """The strain of all rows, gathered by what is wanted of it."""

    def __init__(self, options: Mapping[str, Any], wants_fast: bool, problems: list[str]) -> None:
        self._options = options
        self._wants_fast = wants_fast
        self._problems = problems
        self._segments = Choice.of(segments=cells.segment_lists(options["segments"]))
        self._store = Path(options["store"]).expanduser()
        self._stores: list[Store] | None = None
        self.finder = _Finder()
        self.files: dict[_Wanted, list[Any]] = {}
        self.deleted: dict[str, list[Asked]] = {}
        self.unresolved: dict[str, list[Any]] = {}

    def add_run(self, row: Row, runs: str) -> None:
        wanted = _wanted(row, self._options)
        mirror = self._options["mirror"]
        choice = wanted.choice
        mirror = mirror and os.path.abspath(os.path.expanduser(mirror))
        span = choice.start, choice.end
        query = Query(choice.detectors, span, mirror, self._wants_fast, bool(wanted.channels))
        for run in as_words(runs):
            listed = self.finder.listing(run, query)
            present = {file.detector for file in listed}
            absent = [name for name in choice.detectors if name not in present]
            for name in absent or ([] if listed else ["any detector"]):
                cause = f"{run} has no strain of {name} in the time asked for"
                self._problems.append(str(row.error(cause)))
            self.files.setdefault(wanted, []).extend(listed)

    def _add_deleted(self, named: str, wanted: _Wanted) -> bool:
        """Strain that was reduced may be deleted, and is used for as long as a row names it."""
        if self._stores is None:
            self._stores = [Store(self._store, name) for name in stored_detectors(self._store)]
        any_found = False
        for store in self._stores:
            for item in deleted_strain(store, named, wanted.channels, wanted.choice):
                time = spans.within(spans.tidy(item.time), self._segments.time(store.detector))
                if len(time):
                    asked = Asked(item.source, time.tolist(), wanted.harmonics)
                    self.deleted.setdefault(store.detector, []).append(asked)
                any_found = True
        for folder in sorted((self._store / EARLIER).glob("[A-Z][0-9]")):
            # Streams of format 1 are not in the store yet, so the merge must look for the name.
            self.unresolved.setdefault(folder.name, []).append([named, astuple(wanted.choice)])
            any_found = True
        return any_found

    def add_files(self, row: Row, streams: set[str]) -> None:
        given = cells.paths(row, "file")
        if streams:  # whatever else is beside them may be strain
            every = (p for g in given for p in (strain_in(Path(g)) if os.path.isdir(g) else [g]))
            given = [str(path) for path in every if str(path) not in streams and is_strain(path)]
            if not given:
                return
        wanted = _wanted(row, self._options)
        detectors = wanted.choice.detectors
        found = find_strain(given, wanted.channels, detectors, self.finder.headers)
        self._problems += found.problems
        pattern = os.path.abspath(os.path.expanduser(row.text("file")))
        is_stored = self._add_deleted(pattern, wanted)
        for path in found.missing:
            if not (is_stored if path == pattern else self._add_deleted(path, wanted)):
                self._problems.append(why_missing(path))
        own = [file for file in found.files if file.detector in (detectors or [file.detector])]
        if found.files and not own:
            file = found.files[0]
            self._problems.append(str(row.error(f"{file.path} holds data of {file.detector}")))
        self.files.setdefault(wanted, []).extend(own)

    def stretches(self) -> Iterator[tuple[str, StretchPlan]]:
        for wanted, files in self.files.items():
            if files:
                wanted.choice.require_detectors_of_segments(file.detector for file in files)
            for name, plan in _split(files):
                time = spans.union(map(time_of, plan.strains))
                for choice in (wanted.choice, self._segments):
                    time = spans.within(time, choice.time(plan.detector))
                if len(time):
                    asked = {"channels": [*wanted.channels], "harmonics": [*wanted.harmonics]}
                    yield name, replace(plan, window=time.tolist(), **asked)  # type: ignore[arg-type]

    def check_segments(self, detectors: Sequence[str]) -> None:
        if detectors:
            self._segments.require_detectors_of_segments(detectors)


def _split(files: Sequence[Any]) -> Iterator[tuple[str, StretchPlan]]:
    listed = sorted(
        {f for f in files if isinstance(f, Listed)}, key=lambda f: (f.detector, f.start)
    )
    for _, group in itertools.groupby(listed, lambda f: (f.detector, f.start // STRETCH_SECONDS)):
        first, *_ = members = list(group)
        plan = StretchPlan(first.detector, first.start, listed=[[*astuple(f)] for f in members])
        yield f"{first.detector}-{first.start:.0f}-run", plan
    for stretch in plan_stretches(file for file in files if isinstance(file, StrainFile)):
        local = [[*astuple(file)] for file in stretch.files]
        yield stretch.name, StretchPlan(stretch.detector, stretch.start, files=local)


def plan_strain(
    rows: Sequence[tuple[Row, set[str]]],
    pars: Sequence[str],
    options: Mapping[str, Any],
    problems: list[str],
) -> StrainPlan:
    """Each row comes with its paths that are streams. `options` are the config's heterodyne."""
    any_run = any(cells.run_named(row) for row, _ in rows)
    if options["mirror"] and not any_run:
        problems.append("config: heterodyne.mirror is set, but no row of the data names a run")
    # An ephemeris that is yet to be fetched is an injection's, and some of those are fast.
    wants_fast = any_run and (
        not all(map(os.path.isabs, pars)) or may_need_fast_files(pars, options["harmonics"])
    )
    planning = _Planning(options, wants_fast, problems)
    for row, streams in rows:
        if runs := cells.run_named(row):
            planning.add_run(row, runs)
        else:
            planning.add_files(row, streams)
    planning.finder.save()
    stretches: dict[str, StretchPlan] = {}
    for name, plan in planning.stretches():
        is_taken = stretches.get(name, plan) != plan
        stretches[f"{name}-{zlib.crc32(repr(plan).encode()):08x}" if is_taken else name] = plan
    deleted = {name: to_plain(items) for name, items in planning.deleted.items()}
    detectors = sorted({*deleted, *planning.unresolved, *(p.detector for p in stretches.values())})
    planning.check_segments(detectors)
    whole = StrainPlan(stretches, detectors, deleted, planning.unresolved)
    if detectors and not is_a_job():
        write_text(TIME_FILE, json.dumps(whole.time.tolist()))
    return whole
