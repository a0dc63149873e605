"""What is left to do: for each stretch or file of a run, the time that each band still lacks."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.strain.archive.listing import Listed
from cwduo.strain.files import StrainFile, content_digest
from cwduo.strain.store.holdings import Held, Holdings
from cwduo.strain.store.records import Source, Target
from cwduo.strain.stretches import Stretch

Band = tuple[Target, int]


@dataclass(frozen=True)
class Task:
    time: FloatArray
    bands: list[Band]


@dataclass(frozen=True)
class Job:
    """One reading of some strain. It has no tasks if all of it was done before."""

    strain: Stretch | Listed
    detector: str
    tasks: list[Task]

    @property
    def files(self) -> int:
        return len(self.strain.files) if isinstance(self.strain, Stretch) else 1


@dataclass(frozen=True)
class Selection:
    """The time that is asked for: a GPS span, and within it any segment lists."""

    start: float = 0.0
    end: float = np.inf
    segments: FloatArray | None = None

    def __post_init__(self) -> None:
        if not self.start < self.end:
            raise InputError(
                f"the start, GPS {self.start:.0f}, is not before the end, {self.end:.0f}"
            )

    def of(self, time: FloatArray) -> FloatArray:
        time = spans.within(time, np.array([[self.start, self.end]]))
        return time if self.segments is None else spans.within(time, self.segments)


def time_of(strain: Stretch | Listed) -> FloatArray:
    files = strain.files if isinstance(strain, Stretch) else [strain]
    return spans.tidy([(max(file.start, strain.start), file.end) for file in files])


def stamp(path: str) -> str:
    """What changes whenever a file's content may have."""
    status = os.stat(path)
    return repr((os.path.abspath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def source_of(file: StrainFile, digest: str) -> Source:
    return Source(os.path.basename(file.path), f"{digest} {file.channel}")


class Planner:
    """The jobs of one detector. Bands with the same history are planned as one."""

    def __init__(self, holdings: Holdings, bands: Sequence[Band], selection: Selection) -> None:
        self._store, self._selection = holdings.store, selection
        self._digests, self._fresh = self._store.notes("digest"), dict[str, str]()
        self._groups: dict[Held, list[Band]] = {}
        for band in bands:
            self._groups.setdefault(holdings.of(*band), []).append(band)

    def _source(self, file: StrainFile | Listed) -> Source:
        if isinstance(file, Listed):
            return Source(file.name)
        if (key := stamp(file.path)) not in self._digests:
            self._digests[key] = self._fresh[key] = content_digest(file.path)
        return source_of(file, self._digests[key])

    def _lacking(self, strain: Stretch | Listed, held: Held) -> FloatArray:
        whole, public = time_of(strain), isinstance(strain, Listed)
        wanted = self._selection.of(whole)
        if not (near := held.near(whole[0, 0], whole[-1, 1])):
            return wanted
        stored, segments = (
            spans.within(spans.union(p.spans for p in near), whole),
            self._selection.segments,
        )
        if segments is not None and len(outside := spans.without(stored, segments)):
            raise InputError(
                f"{self._store.out}: it holds data from GPS {outside[0, 0]:.0f} that these "
                "segments leave out; the two cannot be mixed, so keep them, or use another folder"
            )
        files = [strain] if isinstance(strain, Listed) else strain.files
        done = (held.done(self._source(f), f.start, f.end, is_public=public) for f in files)
        lacking = spans.without(wanted, spans.union(done))
        # What takes the place of stored time is made in one piece, as it would be afresh.
        return wanted if len(spans.within(lacking, stored)) else lacking

    def jobs(self, strains: Sequence[Stretch | Listed]) -> list[Job]:
        found = []
        for strain in strains:
            tasks: dict[bytes, Task] = {}
            for held, bands in self._groups.items():
                if len(time := self._lacking(strain, held)):
                    tasks.setdefault(time.tobytes(), Task(time, [])).bands.extend(bands)
            if len(self._selection.of(time_of(strain))):
                found.append(Job(strain, self._store.detector, list(tasks.values())))
        self._store.note("digest", self._fresh)
        return found
