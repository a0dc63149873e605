"""Planning of a heterodyne command: find the requested strain that is not yet heterodyned.

A *band* is one harmonic of one pulsar, and a *stream* is its heterodyned time series. The *store*
is the on-disk cache of heterodyned data. It consists of *units*, each the output of one pass over
some strain files (its *sources*). A band's `Selection` lists the *parts* of units that its stream
uses. *Spans* are arrays (n, 2) of GPS start and end times.
"""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError, SettingError
from cwduo.pulsars.phase import spin_at
from cwduo.sky.calibration import RATE_4KHZ, RATE_16KHZ, max_frequency_at_4khz
from cwduo.strain.archive.listing import ArchiveFile
from cwduo.strain.channels import same_channel
from cwduo.strain.chunking import Chunk
from cwduo.strain.files import MemoryHeader, StrainFile, content_digest
from cwduo.strain.store.records import NO_PATH, RequestedStrain, Source, Target
from cwduo.strain.store.selection import SelectedUnit, Selection, UnitSelector, may_come_from
from cwduo.strain.store.store import Store
from cwduo.streams.choice import Choice

#: The strain that one job reads: a chunk of local files, or one file of an observing run.
StrainInput = Chunk | ArchiveFile


@dataclass(frozen=True)
class Task:
    """GPS spans to heterodyne for some (pulsar, harmonic) pairs, sampled every `spacing` s."""

    time: FloatArray
    spacing: float
    bands: list[tuple[Target, float]] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """The tasks for one input. There are none if its requested data are already heterodyned."""

    strain: StrainInput
    detector: str
    tasks: list[Task]

    @property
    def paths(self) -> set[str]:
        """The locations of the input's files. One file may hold several spans."""
        if isinstance(self.strain, ArchiveFile):
            return {self.strain.location}
        return {file.path for file in self.strain.files}

    @property
    def n_files(self) -> int:
        return len(self.paths)


def covered_spans(strain: StrainInput) -> FloatArray:
    """Return the GPS spans that an input's files cover."""
    files = strain.files if isinstance(strain, Chunk) else [strain]
    return spans.coalesce([(max(file.start, strain.start), file.end) for file in files])


def stamp(path: str) -> str:
    """Return a file's path, size and times, as text that changes whenever its content may have."""
    status = os.stat(path)
    return repr((os.path.abspath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _portable_path(path: str) -> str:
    """Make a path relative if it is inside the working directory, so that a project can move."""
    relative = os.path.relpath(path)
    return os.path.abspath(path) if relative.startswith("..") else relative


def _file_key(file: StrainFile) -> str:
    """Return the key under which the store remembers a file's digest, until the file changes."""
    if isinstance(file, MemoryHeader):
        return f"{file.digest} {file.label}"
    return f"{stamp(file.path)} {file.channel}"


@lru_cache(maxsize=4)  # all the spans in a file need the same digest
def _content_digest(path: str, stamp: str) -> str:
    """Return a file's digest. `stamp` only keys the cache, so that a changed file is read again."""
    return content_digest(path)


def identify(file: StrainFile) -> tuple[str, Source]:
    """Return a local file's key in Store.known_files and its Source. This reads the whole file."""
    channel = file.label if ":" in str(file.label) else None
    span = (file.start, file.end)
    if isinstance(file, MemoryHeader):
        name = f"{file.detector}-memory-{file.start:.0f}-{file.end - file.start:.0f}"
        return _file_key(file), Source(name, file.digest, channel, NO_PATH, span)
    try:
        digest = f"{_content_digest(file.path, stamp(file.path))} {file.channel}"
    except OSError as error:
        raise InputError(f"{file.path}: {error.strerror}") from None
    name = os.path.basename(file.path)
    return _file_key(file), Source(name, digest, channel, _portable_path(file.path), span)


def archive_source(file: ArchiveFile, channel: str | None) -> Source:
    """Return the Source of a file of an observing run, which is identified by name."""
    return Source(file.name, None, channel, None, (file.start, file.end))


def _needs_16_khz(target: Target, harmonic: float, detector: str, time: float) -> bool:
    """Test whether a band's frequency at a GPS time is usable only in GWOSC's 16 kHz files."""
    frequency = harmonic * spin_at(target.made_with.timing, time)[0]
    return max_frequency_at_4khz(detector) < frequency < RATE_16KHZ / 2


@dataclass(frozen=True)
class _BandGroup:
    """What some bands have in common: their stored data and their needs. They get the same tasks.

    `is_injection` marks hardware injections, which need to know when the injections were off.
    """

    selection: Selection
    spacing: float
    is_injection: bool
    needs_16_khz: bool


class Planner:
    """Plans the jobs of one detector, within the times and segments of the user's `choice`.

    With `only_requested`, the streams will hold only the strain that is given. Otherwise they will
    hold everything in the store, so new strain must be compatible with it.
    """

    def __init__(
        self,
        store: Store,
        choice: Choice,
        channels: Sequence[str],
        harmonics: Sequence[float],
        only_requested: bool,
    ) -> None:
        self._store = store
        self._channels = channels
        self._harmonics = tuple(harmonics)
        self._only_requested = only_requested
        self._requested_time = choice.time(store.detector)
        self._segments = choice.segments_of(store.detector)
        self._new_files: dict[str, Source] = {}
        # The seconds of stored data that each file supersedes, by the file's GPS start.
        self._superseded: dict[float, float] = {}

    def _sources(self, file: StrainFile | ArchiveFile) -> list[Source]:
        """Return every Source under which a file may appear in the store."""
        if isinstance(file, ArchiveFile):
            versions = dict.fromkeys([file, file.at_16_khz()])
            channels: Sequence[str | None] = self._channels or [None]
            return [
                archive_source(version, channel) for version in versions for channel in channels
            ]
        key = _file_key(file)
        if key not in self._store.known_files and key not in self._new_files:
            self._new_files[key] = identify(file)[1]
        return [self._store.known_files.get(key) or self._new_files[key]]

    def requested_strain(self, strains: Sequence[StrainInput]) -> list[RequestedStrain]:
        """Identify each file of the inputs, and return it with the time requested from it."""
        items = []
        for strain in strains:
            requested = spans.intersection(covered_spans(strain), self._requested_time)
            for file in [strain] if isinstance(strain, ArchiveFile) else strain.files:
                time = spans.intersection(spans.between(file.start, file.end), requested)
                if len(time) and (
                    isinstance(file, ArchiveFile | MemoryHeader) or os.path.exists(file.path)
                ):
                    items += [
                        RequestedStrain(source, time.tolist(), self._harmonics)
                        for source in self._sources(file)
                    ]
        self._store.add_known_files(self._new_files)
        self._new_files = {}
        return items

    def _require_compatible(
        self, part: SelectedUnit, sources: Sequence[Source], file_span: FloatArray
    ) -> None:
        """Refuse a request that excludes stored time, or names another channel for that time.

        The streams will include all the stored data, so they would not honour such a request.
        """
        stored = spans.intersection(part.spans, file_span)
        if self._segments is not None and len(outside := spans.difference(stored, self._segments)):
            raise SettingError(
                f"{self._store.folder}: it holds data from GPS {outside[0, 0]:.0f} that these "
                "segments leave out. Give the segments to `search`, or use another folder"
            )
        old_channels = [source.channel for source in part.unit.sources if source.channel]
        new_channels = [source.channel for source in sources if source.channel]
        channels_differ = (
            old_channels
            and new_channels
            and not any(same_channel(old, new) for old in old_channels for new in new_channels)
        )
        if channels_differ and len(stored):
            raise SettingError(
                f"{self._store.folder}: it holds GPS {stored[0, 0]:.0f} from the channel "
                f"{old_channels[0]}, which cannot be mixed with {new_channels[0]}; "
                "use another folder"
            )

    def _is_reusable(self, part: SelectedUnit, strain: StrainInput, group: _BandGroup) -> bool:
        """Test whether a unit that was made from this strain meets the bands' requirements."""
        if group.is_injection and part.unit.injections_off is None:
            return False
        if isinstance(strain, ArchiveFile):
            is_4_khz = (part.unit.rate or RATE_4KHZ) <= RATE_4KHZ
            return not (group.needs_16_khz and is_4_khz and strain.location_16_khz)
        # If only some of a unit's time is requested, the samples at the cut still mix in unwanted
        # strain. Local strain needs no download, so it is heterodyned again to avoid that.
        return not part.is_truncated

    def _reusable_time(
        self, strain: StrainInput, group: _BandGroup, parts: Sequence[SelectedUnit]
    ) -> FloatArray:
        """Return the GPS spans of an input that the stored `parts` already provide."""
        reusable = []
        for file in [strain] if isinstance(strain, ArchiveFile) else strain.files:
            file_span = spans.between(file.start, file.end)
            sources = self._sources(file)
            for part in parts:
                if not self._only_requested:
                    self._require_compatible(part, sources, file_span)
                if not may_come_from(part.unit, sources):
                    overlap = spans.length(spans.intersection(part.spans, file_span))
                    self._superseded[file.start] = overlap or self._superseded.get(file.start, 0)
                elif self._is_reusable(part, strain, group):
                    # A unit without `exact` spans is taken to cover the whole of its files.
                    time = (
                        part.spans if part.unit.exact else spans.difference(file_span, part.dropped)
                    )
                    reusable.append(spans.intersection(file_span, time))
        return spans.union(reusable)

    def _time_to_process(self, strain: StrainInput, group: _BandGroup) -> FloatArray:
        """Return the GPS spans of an input that must be heterodyned for a group of bands."""
        covered = covered_spans(strain)
        requested = spans.intersection(covered, self._requested_time)
        if not (parts := group.selection.overlapping(covered[0, 0], covered[-1, 1])):
            return requested
        missing = spans.difference(requested, self._reusable_time(strain, group, parts))
        # If any stored time is superseded, the whole input is redone, as in a new store.
        supersedes = len(spans.intersection(missing, spans.union(part.spans for part in parts)))
        return requested if supersedes or (self._only_requested and len(missing)) else missing

    def _group_bands(
        self, strains: Sequence[StrainInput], bands: Sequence[tuple[Target, float]]
    ) -> dict[_BandGroup, list[tuple[Target, float]]]:
        """Group the (pulsar, harmonic) pairs that have the same stored data and needs."""
        store = self._store
        groups = dict[_BandGroup, list[tuple[Target, float]]]()
        selector = UnitSelector(
            store,
            self.requested_strain(strains) if self._only_requested else (),
            self._only_requested,
        )
        for target, harmonic in bands:
            selection = selector.select(target, harmonic)
            spacing = selection.spacing or target.spacing or store.settings.spacing
            needs_16_khz = _needs_16_khz(target, harmonic, store.detector, strains[0].start)
            group = _BandGroup(selection, spacing, target.is_injection, needs_16_khz)
            groups.setdefault(group, []).append((target, harmonic))
        return groups

    def jobs(
        self, strains: Sequence[StrainInput], bands: Sequence[tuple[Target, float]]
    ) -> list[Job]:
        """Return a job for each input that overlaps the requested time."""
        strains = [
            s for s in strains if len(spans.intersection(covered_spans(s), self._requested_time))
        ]
        groups = self._group_bands(strains, bands) if strains else {}
        jobs = []
        for strain in strains:
            tasks: dict[object, Task] = {}
            needs_16_khz = False
            for group, members in groups.items():
                if len(time := self._time_to_process(strain, group)):
                    key = time.tobytes(), group.spacing
                    tasks.setdefault(key, Task(time, group.spacing)).bands.extend(members)
                    needs_16_khz |= group.needs_16_khz
            if needs_16_khz and isinstance(strain, ArchiveFile):
                strain = strain.at_16_khz()
            jobs.append(Job(strain, self._store.detector, list(tasks.values())))
        self._store.add_known_files(self._new_files)
        self._new_files = {}
        if seconds := sum(self._superseded.values()):
            logging.getLogger("cwduo").warning(
                f"{self._store.detector}: {seconds:.0f} s are already stored from other strain. "
                "The streams now use the new strain; the earlier data remain in the store"
            )
        return jobs
