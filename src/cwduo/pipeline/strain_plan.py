"""The rows of strain in the data table, split by time into jobs."""

import fnmatch
import itertools
import json
import math
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import write_text
from cwduo.io.tables import Row
from cwduo.pipeline import cells
from cwduo.strain.archive.listing import Listed, list_run, strain_in
from cwduo.strain.files import StrainFile, read_headers
from cwduo.strain.plan import stamp
from cwduo.strain.store.database import FOLDER, source_names
from cwduo.strain.stretches import STRETCH_SECONDS, Stretch, plan_stretches

# Every job of a cluster makes this plan again, and must not read all headers or ask the service.
_CACHE = Path(".snakemake/cwduo-strain.json")
_STORES = Path("results/heterodyned")
# Megabytes: the program, and for each Hz of the rate the blocks in hand.
_BASE_MEMORY, _MEMORY_PER_HZ = 700, 0.03
# LAL holds a frame compressed, inflated, and as a series.
_COPIES_OF_A_FRAME = 3.5
# Gigabytes: three of GWOSC's files, so that two can arrive while one is reduced.
_SCRATCH_OF_A_JOB = 0.4


def download_slots(gigabytes: float) -> int:
    """How many jobs on one machine share the scratch space."""
    return max(1, int(gigabytes / _SCRATCH_OF_A_JOB))


@dataclass(frozen=True)
class StretchPlan:
    """One job, in plain values: local `files` from `start` on, or `listed` files of a run."""

    detector: str
    start: float
    window: list[float | None]
    files: list[list[Any]] = field(default_factory=list)
    listed: list[list[Any]] = field(default_factory=list)

    @property
    def strains(self) -> Sequence[Stretch | Listed]:
        local = tuple(StrainFile(*values) for values in self.files)
        return (
            [Stretch(local, self.start)] if local else [Listed(*values) for values in self.listed]
        )

    @property
    def downloads(self) -> bool:
        return any(Listed(*values).is_remote for values in self.listed)

    @property
    def paths(self) -> list[str]:
        return [values[0] for values in self.files]

    @property
    def megabytes(self) -> int:
        sizes = [(f.path, f.rate, f.stop - f.first) for f in (StrainFile(*v) for v in self.files)]
        sizes += [
            (v[1], rate := 16384 if "_16" in v[1] else 4096, rate * (v[4] - v[3]))
            for v in self.listed
        ]
        frame = max((8e-6 * size for name, _, size in sizes if name.endswith(".gwf")), default=0)
        blocks = _MEMORY_PER_HZ * max(rate for _, rate, _ in sizes)
        return 100 * math.ceil((_BASE_MEMORY + blocks + _COPIES_OF_A_FRAME * frame) / 100)


@dataclass(frozen=True)
class StrainPlan:
    """`detectors` includes those whose strain is gone, but whose streams are stored."""

    stretches: dict[str, StretchPlan]
    detectors: list[str]


class _Finder:
    def __init__(self, mirror: str | None, problems: list[str]) -> None:
        self.known: dict[str, Any] = {}
        with suppress(OSError, ValueError):
            self.known = json.loads(_CACHE.read_text(encoding="utf-8"))
        self.found: dict[str, Any] = {}
        self._mirror, self._problems, self._steps = mirror, problems, dict[str, float]()
        self._stored: set[str] | None = None

    def _is_stored(self, pattern: str) -> bool:
        """Strain that was reduced may be deleted."""
        if self._stored is None:
            self._stored = {
                n for p in _STORES.glob(f"*/{FOLDER}/*.sqlite") for n in source_names(p)
            }
        name = os.path.basename(pattern)
        return name in self._stored or bool(fnmatch.filter(self._stored, name))

    def headers(self, row: Row, detectors: list[str]) -> Iterator[StrainFile]:
        channels = row.cells.get("channel", "").split()
        for given in cells.paths(row, "file"):
            for path in map(str, strain_in(Path(given))) if os.path.isdir(given) else [given]:
                if not os.path.exists(path) and self._is_stored(path):
                    continue
                key = repr((channels, detectors, os.path.exists(path) and stamp(path), path))
                try:
                    values = self.known.get(key) or [
                        list(astuple(file))
                        for file in read_headers(path, channels, self._steps, detectors)
                    ]
                except InputError as error:
                    self._problems.append(str(error))
                    continue
                self.found[key], files = values, [StrainFile(*entry) for entry in values]
                if not (wanted := [f for f in files if f.detector in (detectors or [f.detector])]):
                    self._problems.append(
                        str(row.error(f"{path} holds data of {files[0].detector}"))
                    )
                yield from wanted

    def listing(self, run: str, detectors: list[str], span: tuple[float, float]) -> list[Listed]:
        mirror = Path(self._mirror).expanduser().absolute() if self._mirror else None
        key = repr((run, detectors, span, mirror))
        values, is_a_job = self.known.get(key), "--mode" in sys.argv
        if values is None or not is_a_job:
            try:
                values = [list(astuple(file)) for file in list_run(run, detectors, span, mirror)]
            except InputError:
                if values is None:
                    raise
        self.found[key] = values
        return [Listed(*entry) for entry in values]


def _of_run(files: list[Listed]) -> Iterator[tuple[str, StretchPlan]]:
    ordered = sorted(set(files), key=lambda file: (file.detector, file.start))
    for _, group in itertools.groupby(ordered, lambda f: (f.detector, f.start // STRETCH_SECONDS)):
        first, *_ = members = list(group)
        plan = StretchPlan(first.detector, first.start, [], listed=[[*astuple(f)] for f in members])
        yield f"{first.detector}-{first.start:.0f}-run", plan


def plan_strain(rows: Sequence[Row], mirror: str | None, problems: list[str]) -> StrainPlan:
    finder, by_span = _Finder(mirror, problems), dict[tuple[float, float], list[Any]]()
    for row in rows:
        detectors = re.findall(r"\w+", row.cells.get("detector", "").upper())
        span = row.number("start") or 0.0, row.number("end") or math.inf
        kind, _, run = row.text("file").partition(":")
        if not span[0] < span[1]:
            raise row.error("start is not before end")
        if kind.lower() != "run":
            by_span.setdefault(span, []).extend(finder.headers(row, detectors))
            continue
        listed = finder.listing(run, detectors, span)
        for name in set(detectors or ["any detector"] * (not listed)) - {
            f.detector for f in listed
        }:
            problems.append(str(row.error(f"{run} has no strain of {name} in the time asked for")))
        by_span.setdefault(span, []).extend(listed)
    if finder.found != finder.known:
        write_text(_CACHE, json.dumps(finder.found))

    stretches: dict[str, StretchPlan] = {}
    for (start, end), files in by_span.items():
        inside = [file for file in files if file.end > start and file.start < end]
        plans = list(_of_run([file for file in inside if isinstance(file, Listed)]))
        for s in plan_stretches(file for file in inside if isinstance(file, StrainFile)):
            plans.append(
                (s.name, StretchPlan(s.detector, s.start, [], [[*astuple(f)] for f in s.files]))
            )
        for name, plan in plans:
            # Only a bound that cuts this job is in its plan, so that moving one reruns no other.
            last = max(strain.end for strain in plan.strains)
            plan.window.extend([start if start > plan.start else None, end if end < last else None])
            stretches[
                f"{name}-{start:.0f}-{min(end, 2**31):.0f}" if name in stretches else name
            ] = plan
    stored = {path.parent.name for path in _STORES.glob("*/index.json")}
    stored |= {path.stem for path in _STORES.glob(f"*/{FOLDER}/*.sqlite")}
    return StrainPlan(stretches, sorted(stored | {plan.detector for plan in stretches.values()}))
