"""Select data by time, detector and harmonic. The heterodyne and all searches share this.

A *stream* is the heterodyned time series of one detector at one *harmonic*, which is a multiple of
the pulsar's spin frequency.
"""

import logging
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.harmonics import as_harmonic, harmonic_label
from cwduo.io.columns import read_segments
from cwduo.io.gwpy_segments import read_flag
from cwduo.sky.detectors import detector_name
from cwduo.sky.runs import expand_run_name, run_segments
from cwduo.sky.times import Time, as_gps
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath, as_path

Names = str | Sequence[str]
Harmonics = float | str | Sequence[float | str]
Paths = AnyPath | Sequence[AnyPath]
_DETECTOR_IN_NAME = r"(?<![A-Z0-9])(?:H[12]|[LVKG]1)(?![0-9])"
_VERSION_SUFFIX = r"[_.-]v1(?:[_.-][0-9]+)*(?:\.[A-Za-z][A-Za-z0-9]*)*$"


def as_words(names: Names | None) -> list[str]:
    """Split names, given as a sequence or as one text such as "H1, L1", into a list."""
    items = names if isinstance(names, Iterable) and not isinstance(names, str) else [names or ""]
    return [word for item in items for word in re.findall(r"[^\s,;]+", str(item))]


def as_harmonics(harmonics: Harmonics | None) -> tuple[float, ...]:
    """Convert one harmonic, several, or text such as "2, 4/3" to distinct sorted harmonics."""
    if harmonics is None:
        return ()
    is_many = isinstance(harmonics, Iterable) and not isinstance(harmonics, str)
    values: list[object] = []
    for item in harmonics if is_many else [harmonics]:  # type: ignore[union-attr]
        values += as_words(item) if isinstance(item, str) else [item]
    return tuple(sorted(set(map(as_harmonic, values))))


def as_paths(paths: Paths) -> list[str]:
    """Convert one path or several to a list. A mapping by detector gives items DET:FILE."""
    if isinstance(paths, Mapping):  # paths by detector
        return [
            f"{name}:{path}"
            for name, detector_paths in paths.items()
            for path in as_paths(detector_paths)
        ]
    items = paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    return [os.fspath(as_path(path, "each file")) for path in items if path is not None]


def split_segment_list(item: str) -> tuple[str | None, str]:
    """Split an argument [DET:]FILE into the detector, or None, and the path."""
    match = re.fullmatch(r"([A-Za-z][0-9]):(.+)", item)
    if match is None or os.path.exists(item):
        return None, item
    return detector_name(match[1]), os.path.expanduser(match[2])


def detector_in_name(path: str) -> str | None:
    """Return the detector that a file's name mentions, or None unless it mentions exactly one."""
    file_name = os.path.basename(path)
    names = set(re.findall(_DETECTOR_IN_NAME, file_name.upper()))
    # Beside another detector, v1 is a version and not Virgo if it ends the name, or if the other
    # detector is in capitals.
    if len(names) > 1:
        has_capitals = re.search(_DETECTOR_IN_NAME, file_name)
        unversioned = re.sub("v1" if has_capitals else _VERSION_SUFFIX, "", file_name)
        names = set(re.findall(_DETECTOR_IN_NAME, unversioned.upper()))
    return names.pop() if len(names) == 1 else None


def _detector_of_list(path: str) -> str | None:
    """Return the detector in the name of a segment list's flag, or else in that of its file."""
    flag = read_flag(path)
    return (flag and flag.detector) or detector_in_name(path)


def _warn_if_version_is_virgo(paths: Sequence[str], virgo_paths: Sequence[str]) -> None:
    """Warn of lists that are assigned to Virgo by a v1 in their names, which may be a version."""
    if any(re.search(r"(?<![A-Za-z0-9])[hlkg][12](?![0-9])", os.path.basename(p)) for p in paths):
        return  # the other detectors are in lower case too
    for path in virgo_paths:
        name = os.path.basename(path)
        if "v1" in name and "V1" not in name and not ((flag := read_flag(path)) and flag.detector):
            logging.getLogger("cwduo").warning(
                f"{path}: it is applied only to Virgo, because of the v1 in its name; if that is a "
                "version, rename the file or give it as DET:FILE"
            )


def segment_lists(items: Sequence[str]) -> list[tuple[str | None, FloatArray]]:
    """Read segment lists given as [DET:]FILE, and return the detector and segments of each.

    The detector is None for a list that applies to all detectors. A DET: prefix always applies. A
    detector in the name of a file or of its flag applies only if the lists together name several
    detectors, so that a single list such as H1_segments.txt can select the time of all detectors.
    """
    parsed = list(map(split_segment_list, items))
    in_names = [_detector_of_list(path) for _, path in parsed]
    detectors = [detector or name for (detector, _), name in zip(parsed, in_names, strict=True)]
    if len(set(filter(None, detectors))) < 2:
        detectors = [detector for detector, _ in parsed]
    _warn_if_version_is_virgo(
        [path for _, path in parsed],
        [
            p
            for (prefix, p), used in zip(parsed, detectors, strict=True)
            if used == "V1" and not prefix
        ],
    )
    return [
        (detector, read_segments(path))
        for detector, (_, path) in zip(detectors, parsed, strict=True)
    ]


@dataclass(frozen=True)
class Choice:
    """The times, detectors and harmonics that a user asks for. An empty field allows everything.

    Attributes
    ----------
    start, end
        The bounds, in GPS seconds.
    runs, detectors
        The names of observing runs and of detectors.
    segments
        Segment lists, each as [DET:]FILE.
    window
        GPS segments, for a workflow job whose times have already been determined.
    harmonics
        Multiples of the spin frequency. If there are none, a folder yields only its streams at
        harmonics 1 and 2, or all its streams if it has none at those harmonics.
    """

    start: float = 0.0
    end: float = math.inf
    runs: tuple[str, ...] = ()
    detectors: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()
    window: tuple[tuple[float, ...], ...] | None = None
    harmonics: tuple[float, ...] = ()

    @classmethod
    def of(
        cls,
        start: Time | None = None,
        end: Time | None = None,
        run: Names | None = None,
        detectors: Names = (),
        segments: Paths = (),
        harmonics: Harmonics | None = (),
    ) -> "Choice":
        """Parse and validate a user's arguments."""
        first = 0.0 if start is None else as_gps(start, "the start")
        last = math.inf if end is None else as_gps(end, "the end")
        if not first < last:
            raise InputError(f"the start, GPS {first:.0f}, is not before the end, {last:.0f}")
        runs = dict.fromkeys(part for name in as_words(run) for part in expand_run_name(name))
        detector_names = dict.fromkeys(map(detector_name, as_words(detectors)))
        return cls(
            first,
            last,
            tuple(runs),
            tuple(detector_names),
            tuple(as_paths(segments)),
            harmonics=as_harmonics(harmonics),
        )

    @cached_property
    def _segment_lists(self) -> list[tuple[str | None, FloatArray]]:
        return segment_lists(self.segments)

    @cached_property
    def _bounds(self) -> FloatArray:
        """Return the GPS segments that `start`, `end`, `window` and `runs` allow."""
        time = spans.between(self.start, self.end)
        if self.window is not None:
            time = spans.intersection(time, spans.coalesce(self.window))
        return (
            spans.intersection(time, spans.union(map(run_segments, self.runs)))
            if self.runs
            else time
        )

    def segments_of(self, detector: str) -> FloatArray | None:
        """Return the union of the segment lists that apply to a detector, or None if none does."""
        lists = [
            time for list_detector, time in self._segment_lists if list_detector in (None, detector)
        ]
        return spans.union(lists) if lists else None

    def time(self, detector: str) -> FloatArray:
        """Return the selected GPS segments (n, 2) of one detector."""
        if self.detectors and detector not in self.detectors:
            return spans.coalesce([])
        segments = self.segments_of(detector)
        return self._bounds if segments is None else spans.intersection(self._bounds, segments)

    def require_detectors_of_segments(self, present: Iterable[str]) -> None:
        """Refuse a segment list for a detector without data, as its label is probably a mistake."""
        present = sorted(set(present))
        for item in self.segments:
            if (detector := split_segment_list(item)[0]) is not None and detector not in present:
                raise InputError(
                    f"{item}: there are no data of {detector}, only of {', '.join(present)}"
                )

    def as_arguments(self) -> list[str]:
        """Return the command-line arguments that make the same selection."""
        bounds = (("--start", self.start), ("--end", self.end))
        pairs = [(flag, f"{time:.12g}") for flag, time in bounds if 0 < time < math.inf]
        lists = {"--run": self.runs, "--detector": self.detectors, "--segments": self.segments}
        pairs += [(flag, name) for flag, names in lists.items() for name in names]
        pairs += [("--harmonic", harmonic_label(harmonic)) for harmonic in self.harmonics]
        return [word for pair in pairs for word in pair]

    def __str__(self) -> str:
        words = [f"from GPS {self.start:.0f}"] if self.start else []
        words += [f"before GPS {self.end:.0f}"] if self.end < math.inf else []
        for names in (self.runs, self.detectors, self.segments):
            words += [f"in {' or '.join(names)}"] if names else []
        if self.harmonics:
            words.append(f"at harmonic {' or '.join(map(harmonic_label, self.harmonics))}")
        return ", ".join(words)


def _samples_in(stream: Stream, time: FloatArray) -> Stream | None:
    """Return the samples whose time stamps lie in the segments `time`, or None if none does."""
    kept = spans.contains(time, stream.times)
    if kept.all():
        return stream
    if not kept.any():
        return None
    sigma = stream.sigma[kept]
    return replace(stream, times=stream.times[kept], data=stream.data[kept], relative_sigma=sigma)


def select(streams: Sequence[Stream], choice: Choice) -> list[Stream]:
    """Return the selected samples of each stream, omitting streams that have none."""
    if choice.harmonics:
        streams = [stream for stream in streams if stream.harmonic in choice.harmonics]
    parts = (_samples_in(stream, choice.time(stream.detector)) for stream in streams)
    return [part for part in parts if part is not None]


def select_checked(streams: Sequence[Stream], choice: Choice) -> tuple[list[Stream], list[Caveat]]:
    """Apply `select`, and report anything that was requested but has no data.

    A detector or harmonic that is absent altogether is an error, as is an empty selection. A
    detector, harmonic or run without data in the selected time gives a caveat.
    """
    if choice == Choice() or not streams:
        return list(streams), []
    harmonics = sorted({stream.harmonic for stream in streams})
    if absent_harmonics := [k for k in choice.harmonics if k not in harmonics]:
        raise InputError(
            f"there are no data at harmonic {harmonic_label(absent_harmonics[0])}, only at "
            f"{', '.join(map(harmonic_label, harmonics))}; heterodyne the strain at that harmonic"
        )
    if choice.harmonics:
        streams = [stream for stream in streams if stream.harmonic in choice.harmonics]
    present = sorted({stream.detector for stream in streams})
    choice.require_detectors_of_segments(present)
    if absent := [name for name in choice.detectors if name not in present]:
        raise InputError(f"there are no data of {absent[0]}, only of {', '.join(present)}")
    selected = select(streams, choice)
    if not selected:
        first = min(stream.times.min() for stream in streams)
        last = max(stream.times.max() for stream in streams)
        raise InputError(
            f"{streams[0].source}: no data are left {choice}; the data span GPS {first:.0f} to "
            f"{last:.0f}"
        )
    remaining_detectors = {stream.detector for stream in selected}
    empty = [name for name in choice.detectors or present if name not in remaining_detectors]
    empty += [run for run in choice.runs if not select(selected, Choice(runs=(run,)))]
    remaining_harmonics = {stream.harmonic for stream in selected}
    empty += [
        f"harmonic {harmonic_label(k)}" for k in choice.harmonics if k not in remaining_harmonics
    ]
    messages = [f"{name} has no data in the selected time" for name in empty]
    return selected, [Caveat(CaveatCode.MISSING_DATA, message) for message in messages]
