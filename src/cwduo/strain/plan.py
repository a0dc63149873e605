"""What is left to do: for each stretch or file of a run, the time that each band still lacks."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, field

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import SettingError
from cwduo.pulsars.phase import spin_at
from cwduo.sky.calibration import FAST_RATE, SLOW_RATE, highest_in_slow_files
from cwduo.strain.archive.listing import Listed
from cwduo.strain.files import StrainFile, content_digest, same_channel
from cwduo.strain.store.holdings import Held, Holdings, Part, is_made_of
from cwduo.strain.store.records import Asked, Source, Target
from cwduo.strain.store.store import Store
from cwduo.strain.stretches import Stretch
from cwduo.streams.choice import Choice

Strain = Stretch | Listed


@dataclass(frozen=True)
class Task:
    """GPS spans to reduce, for pairs of a pulsar and a harmonic, at one spacing in seconds."""

    time: FloatArray
    spacing: float
    bands: list[tuple[Target, int]] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """One reading of some strain. It has no tasks if all of it was done before."""

    strain: Strain
    detector: str
    tasks: list[Task]

    @property
    def files(self) -> int:
        return len(self.strain.files) if isinstance(self.strain, Stretch) else 1


def time_of(strain: Strain) -> FloatArray:
    files = strain.files if isinstance(strain, Stretch) else [strain]
    return spans.tidy([(max(file.start, strain.start), file.end) for file in files])


def stamp(path: str) -> str:
    """What changes whenever a file's content may have."""
    status = os.stat(path)
    return repr((os.path.abspath(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def portable(path: str) -> str:
    """A path as the store keeps it: from the working folder if it is inside, so both can move."""
    relative = os.path.relpath(path)
    return os.path.abspath(path) if relative.startswith("..") else relative


def _key(file: StrainFile) -> str:
    return f"{stamp(file.path)} {file.channel}"


def identify(file: StrainFile) -> tuple[str, Source]:
    """A local file's key among those that a store has seen, and its source. It is read whole."""
    digest = f"{content_digest(file.path)} {file.channel}"
    channel = file.label if ":" in str(file.label) else None
    name = os.path.basename(file.path)
    span = (file.start, file.end)
    return _key(file), Source(name, digest, channel, portable(file.path), span)


def listed_source(file: Listed, channel: str | None) -> Source:
    return Source(file.name, None, channel, None, (file.start, file.end))


def needs_fast_files(target: Target, harmonic: int, detector: str, time: float) -> bool:
    """Whether a band lies, at a GPS time, above what GWOSC's 4 kHz files hold."""
    wave = harmonic * spin_at(target.made_with.timing, time)[0]
    return highest_in_slow_files(detector) < wave < FAST_RATE / 2


@dataclass(frozen=True)
class _Group:
    """Bands with the same history and the same needs are planned as one."""

    held: Held
    spacing: float
    is_injection: bool
    needs_fast: bool


class Planner:
    """The jobs of one detector. With `only_asked`, streams are to hold nothing but this strain."""

    def __init__(
        self, store: Store, choice: Choice, channels: Sequence[str], only_asked: bool
    ) -> None:
        self._store = store
        self._channels = channels
        self._only_asked = only_asked
        self._wanted = choice.time(store.detector)
        self._segments = choice.segments_of(store.detector)
        self._fresh: dict[str, Source] = {}
        self._replaced: dict[float, float] = {}

    def _sources(self, file: StrainFile | Listed) -> list[Source]:
        """Each form in which a file may be in the store."""
        if isinstance(file, Listed):
            forms = dict.fromkeys([file, file.at_16_khz()])
            channels: Sequence[str | None] = self._channels or [None]
            return [listed_source(form, channel) for form in forms for channel in channels]
        key = _key(file)
        if key not in self._store.seen and key not in self._fresh:
            self._fresh[key] = identify(file)[1]
        return [self._store.seen.get(key) or self._fresh[key]]

    def asked(self, strains: Sequence[Strain]) -> list[Asked]:
        """The time that is wanted of each file."""
        found = []
        for strain in strains:
            wanted = spans.within(time_of(strain), self._wanted)
            for file in [strain] if isinstance(strain, Listed) else strain.files:
                time = spans.within(spans.between(file.start, file.end), wanted)
                if len(time) and (isinstance(file, Listed) or os.path.exists(file.path)):
                    found += [Asked(source, time.tolist()) for source in self._sources(file)]
        self._store.note(self._fresh)
        self._fresh = {}
        return found

    def _require_mixable(self, part: Part, sources: Sequence[Source], whole: FloatArray) -> None:
        """A folder's streams hold all stored time, so some requests cannot be met in it."""
        stored = spans.within(part.spans, whole)
        if self._segments is not None and len(outside := spans.without(stored, self._segments)):
            raise SettingError(
                f"{self._store.folder}: it holds data from GPS {outside[0, 0]:.0f} that these "
                "segments leave out. Give the segments to `search`, or use another folder"
            )
        theirs = [source.channel for source in part.unit.sources if source.channel]
        ours = [source.channel for source in sources if source.channel]
        is_other = theirs and ours and not any(same_channel(a, b) for a in theirs for b in ours)
        if is_other and len(stored):
            raise SettingError(
                f"{self._store.folder}: it holds GPS {stored[0, 0]:.0f} from the channel "
                f"{theirs[0]}, which cannot be mixed with {ours[0]}; use another folder"
            )

    def _is_good_enough(self, part: Part, strain: Strain, group: _Group) -> bool:
        if group.is_injection and part.unit.injections_off is None:
            return False
        if isinstance(strain, Listed):
            is_slow = (part.unit.rate or SLOW_RATE) <= SLOW_RATE
            return not (group.needs_fast and is_slow and strain.fast)
        return not part.is_cut  # local strain is at hand to make the edge exactly

    def _done(self, strain: Strain, group: _Group, near: Sequence[Part]) -> FloatArray:
        found = []
        for file in [strain] if isinstance(strain, Listed) else strain.files:
            whole = spans.between(file.start, file.end)
            sources = self._sources(file)
            for part in near:
                if not self._only_asked:
                    self._require_mixable(part, sources, whole)
                if not is_made_of(part.unit, sources):
                    overlap = spans.length(spans.within(part.spans, whole))
                    self._replaced[file.start] = overlap or self._replaced.get(file.start, 0)
                elif self._is_good_enough(part, strain, group):
                    time = part.spans if part.unit.exact else spans.without(whole, part.dropped)
                    found.append(spans.within(whole, time))
        return spans.union(found)

    def _lacking(self, strain: Strain, group: _Group) -> FloatArray:
        whole = time_of(strain)
        wanted = spans.within(whole, self._wanted)
        if not (near := group.held.near(whole[0, 0], whole[-1, 1])):
            return wanted
        lacking = spans.without(wanted, self._done(strain, group, near))
        # What takes the place of stored time is made in one piece, as it would be afresh.
        replaces = len(spans.within(lacking, spans.union(part.spans for part in near)))
        return wanted if replaces or (self._only_asked and len(lacking)) else lacking

    def _groups(
        self, strains: Sequence[Strain], bands: Sequence[tuple[Target, int]]
    ) -> dict[_Group, list[tuple[Target, int]]]:
        store = self._store
        groups = dict[_Group, list[tuple[Target, int]]]()
        holdings = Holdings(
            store, self.asked(strains) if self._only_asked else (), self._only_asked
        )
        for target, harmonic in bands:
            held = holdings.of(target, harmonic)
            spacing = held.spacing or target.spacing or store.settings.spacing
            needs_fast = needs_fast_files(target, harmonic, store.detector, strains[0].start)
            group = _Group(held, spacing, target.is_injection, needs_fast)
            groups.setdefault(group, []).append((target, harmonic))
        return groups

    def jobs(self, strains: Sequence[Strain], bands: Sequence[tuple[Target, int]]) -> list[Job]:
        """A job for each strain of which any time is wanted."""
        strains = [s for s in strains if len(spans.within(time_of(s), self._wanted))]
        groups = self._groups(strains, bands) if strains else {}
        found = []
        for strain in strains:
            tasks: dict[object, Task] = {}
            needs_fast = False
            for group, members in groups.items():
                if len(time := self._lacking(strain, group)):
                    key = time.tobytes(), group.spacing
                    tasks.setdefault(key, Task(time, group.spacing)).bands.extend(members)
                    needs_fast |= group.needs_fast
            if needs_fast and isinstance(strain, Listed):
                strain = strain.at_16_khz()
            found.append(Job(strain, self._store.detector, list(tasks.values())))
        self._store.note(self._fresh)
        self._fresh = {}
        if seconds := sum(self._replaced.values()):
            logging.getLogger("cwduo").warning(
                f"{self._store.detector}: {seconds:.0f} s are stored from other strain than this. "
                "The streams now take this; the other stays stored, apart from it"
            )
        return found
