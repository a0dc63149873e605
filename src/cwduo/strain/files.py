"""Detector strain on disk: GWOSC's HDF5, gwpy's HDF5, and GWF frames."""

import math
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deflate
import numpy as np

from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.errors import InputError, SettingError
from cwduo.io import hdf5
from cwduo.limits import MIB, SAMPLE_RATE, STRAIN_FILE_SECONDS
from cwduo.sky.detectors import GPS_RANGE, detector_name
from cwduo.strain import frames
from cwduo.strain.chunks import ChunkReader
from cwduo.text import AnyPath

SUFFIXES = (".hdf5", ".h5", ".hdf", ".gwf")
SFT_ADVICE = (
    "SFTs are short Fourier transforms of strain, which cannot be heterodyned; give the frames or "
    "HDF5 files that they were made from"
)
#: Each frame channel's time step, and its offset from the start of a frame, in seconds.
Steps = dict[str, tuple[float, float]]
_GWOSC_STRAIN = "strain/Strain"
# A float holds a GPS time to about this many seconds.
_ROUNDING_OF_GPS = 3e-7
# The attributes that give a series' start and step: gwpy's, and PyCBC's.
_TIME_AXES = (("x0", "dx"), ("start_time", "delta_t"))
# An SFT starts with its version, as a double.
_SFT_VERSIONS = [struct.pack(f"{order}d", version) for order in "<>" for version in (1, 2, 3)]
_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


class NoChannel(InputError):
    """A file lacks the channel that was asked for, or does not tell which is the strain."""


@dataclass(frozen=True)
class StrainFile:
    """A file's header. Samples are counted from GPS 0: the file holds first to stop − 1.

    channel is None in GWOSC's HDF5, and the dataset's name in gwpy's and PyCBC's; label is the
    channel's own name, if the file gives one. The samples lie `lag` seconds after their numbers.
    """

    path: str
    detector: str
    rate: float
    first: int
    stop: int
    channel: str | None = None
    label: str | None = None
    lag: float = 0.0

    @property
    def start(self) -> float:
        return self.first / self.rate

    @property
    def end(self) -> float:
        return self.stop / self.rate


def _checked(
    path: AnyPath,
    detector: str,
    start: float,
    step: float,
    size: int,
    channel: str | None,
    label: str | None,
) -> StrainFile:
    # Blocks are whole multiples of 32 s, and must hold whole numbers of samples.
    if not (1 / SAMPLE_RATE <= step <= 1 and math.isclose(32 / step, round(32 / step))):
        raise InputError(
            f"{path}: samples are {step} s apart; the rate must be a multiple of 1/32 Hz "
            f"from 1 to {SAMPLE_RATE} Hz"
        )
    rate = round(32 / step) / 32
    if not GPS_RANGE[0] <= start <= GPS_RANGE[1]:
        raise InputError(f"{path}: its start, {start}, is not a GPS time")
    if not 0 < size <= STRAIN_FILE_SECONDS * rate:
        raise InputError(f"{path}: it holds {size / rate:g} s; the limit is {STRAIN_FILE_SECONDS}")
    try:
        detector = detector_name(detector)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    first = round(start * rate)
    lag = start - first / rate
    lag = lag if abs(lag) > _ROUNDING_OF_GPS else 0.0
    return StrainFile(str(path), detector, rate, first, first + size, channel, label, lag)


def _series_in(file: Any) -> dict[str, tuple[float, float]]:
    """The GPS start and the step of each time series, by the name of its dataset."""
    found = {}

    def look_at(name: str, item: Any) -> None:
        is_series = getattr(item, "ndim", 0) == 1 and item.dtype.kind == "f"
        if not is_series or name.startswith("HeterodynedData"):
            return
        for start, step in _TIME_AXES:
            in_hertz = "Hz" in hdf5.as_text(item.attrs.get("xunit", ""))
            if start in item.attrs and step in item.attrs and not in_hertz:
                found[name] = float(item.attrs[start]), float(item.attrs[step])

    file.visititems(look_at)
    return found


def is_strain(path: AnyPath) -> bool:
    if not hdf5.is_hdf5(path):
        return hdf5.starts_with(path, b"IGWD")
    with hdf5.reading(path) as file:
        return _GWOSC_STRAIN in file or bool(_series_in(file))


def _prefix(name: str) -> str | None:
    found = re.match(r"([A-Za-z][0-9]):", name)
    return found[1].upper() if found else None


def same_channel(first: str, second: str) -> bool:
    """Whether two names are of one channel; either may lack the detector's prefix."""
    either_bare = _prefix(first) is None or _prefix(second) is None
    first, second = (n[3:] if either_bare and _prefix(n) else n for n in (first, second))
    return first.upper() == second.upper()


def _detector(path: AnyPath, channel: str, wanted: Sequence[str], given: Sequence[str]) -> str:
    """From the channel, else the user's prefix to it, else the file's name, else the user."""
    named = {_prefix(name) for name in wanted if name.partition(":")[2] == channel} - {None}
    in_name = set(re.findall(r"(?<![A-Za-z0-9])[HLVKGI][12](?![A-Za-z0-9])", Path(path).name))
    for choice in ({_prefix(channel)} - {None}, named, in_name, set(given)):
        if len(choice) == 1:
            return str(next(iter(choice)))
    raise InputError(
        f"{path}: neither {channel} nor the file's name tells the detector; give one --detector"
    )


def _chosen(path: AnyPath, present: dict[str, str], wanted: Sequence[str]) -> list[str]:
    """One series for each detector. `present` maps each to its channel's name."""

    # Unasked, a channel is taken only if it is the one thing that could be a detector's strain.
    data = [key for key, name in present.items() if "MASK" not in name.upper()]
    likely = [key for key in data if "STRAIN" in present[key].upper()]
    likely = likely or (data if len({_prefix(present[key]) for key in data}) == len(data) else [])
    asked = [
        key for name in wanted for key in present if same_channel(name, present[key]) or name == key
    ]
    found = {_prefix(present[key]): key for key in reversed(asked or likely)}
    if not found or (wanted and not asked) or (not wanted and len(found) < len(likely)):
        cause = f"it has no channel {' or '.join(wanted)}" if wanted else "name a channel"
        listed = [present[key] for key in likely or present]
        raise NoChannel(f"{path}: {cause}; it has {', '.join(listed[:10])}")
    return sorted(found.values())


def is_sft(path: AnyPath) -> bool:
    return any(hdf5.starts_with(path, version) for version in _SFT_VERSIONS)


def _require_strain(path: AnyPath) -> None:
    if is_strain(path):
        return
    if is_sft(path):
        raise InputError(f"{path}: {SFT_ADVICE}")
    raise InputError(
        f"{path}: it is not strain in GWOSC's, gwpy's or PyCBC's HDF5, nor a GWF frame"
    )


def _frame_headers(
    path: str, channels: Sequence[str], steps: Steps, detectors: Sequence[str]
) -> Iterator[StrainFile]:
    present = {name: name for name in frames.channels(path)}
    for name in _chosen(path, present, channels):
        spans = frames.frame_spans(path)
        step, offset = steps[name] = steps.get(name) or frames.step_and_offset(path, name)
        size = round((spans[-1][1] - spans[0][0]) / step)
        detector = _detector(path, name, channels, detectors)
        yield _checked(path, detector, spans[0][0] + offset, step, size, name, name)


def _gwosc_header(path: str, file: Any, channels: Sequence[str]) -> StrainFile:
    strain = file[_GWOSC_STRAIN]
    detector = hdf5.as_text(file["meta/Detector"][()])
    label = hdf5.as_text(file["meta/StrainChannel"][()]) if "meta/StrainChannel" in file else None
    if label:
        _chosen(path, {label: label}, channels)
    start = float(strain.attrs["Xstart"])
    step = float(strain.attrs["Xspacing"])
    return _checked(path, detector, start, step, len(strain), None, label)


def _hdf5_headers(
    path: str, channels: Sequence[str], detectors: Sequence[str]
) -> Iterator[StrainFile]:
    with hdf5.reading(path) as file:
        if _GWOSC_STRAIN in file:
            yield _gwosc_header(path, file, channels)
            return
        series = _series_in(file)
        present = {}
        for key in series:
            channel = hdf5.as_text(file[key].attrs.get("channel", ""))
            present[key] = channel if _prefix(channel) else key
        # A lone series that names no channel can only be the strain.
        can_choose = len(present) > 1 or any(map(_prefix, present.values()))
        for key in _chosen(path, present, channels if can_choose else ()):
            detector = _detector(path, present[key], channels, detectors)
            yield _checked(path, detector, *series[key], len(file[key]), key, present[key])


def read_headers(
    path: AnyPath, channels: Sequence[str], steps: Steps, detectors: Sequence[str] = ()
) -> list[StrainFile]:
    """A header for each detector in a file, read by the first of `channels` that it has.

    LAL gives a frame's time step only by decompressing it, so `steps` carries each channel's from
    file to file, and reading checks it. `detectors` may name one that the file does not.
    """
    _require_strain(path)
    if hdf5.is_hdf5(path):
        return list(_hdf5_headers(str(path), channels, detectors))
    return list(_frame_headers(str(path), channels, steps, detectors))


def flags(header: StrainFile) -> dict[str, BoolArray]:
    """Each named flag's state in each second of the file."""
    masks: dict[str, tuple[dict[str, int], IntArray]] = {}
    if hdf5.is_hdf5(header.path):
        with hdf5.reading(header.path) as file:
            for mask, names in _MASKS.items():
                if mask in file and names in file:
                    labels = (hdf5.as_text(name).strip().upper() for name in file[names][()])
                    masks[mask] = {n: k for k, n in enumerate(labels)}, file[mask][()].astype(int)
    else:
        for name in frames.channels(header.path):
            is_mask = re.search("(DQ|INJ)_?MASK$", name.upper())
            if is_mask and _prefix(name) in (None, header.detector):
                bits, values = frames.mask(header.path, name)
                # In every run, the lowest bit of the quality mask says that there are data.
                masks[name] = bits or ({"DATA": 0} if is_mask[1] == "DQ" else {}), values
    found = dict[str, BoolArray]()
    duration = header.end - header.start
    for mask, (bits, values) in masks.items():
        if values.size < int(duration):
            raise InputError(f"{header.path}: {mask} is shorter than the strain")
        values = np.pad(values, (0, 1), "edge" if values.size else "constant")[
            : math.ceil(duration)
        ]
        found |= {name: (values >> bit) & 1 == 1 for name, bit in bits.items()}
    return found


def good_seconds(
    header: StrainFile, require: Sequence[str], veto: Sequence[str]
) -> tuple[dict[str, BoolArray], BoolArray]:
    """A file's flags, and for each second whether all of `require` and none of `veto` are set."""
    known = flags(header)
    wanted = np.ones(math.ceil(header.end - header.start), dtype=bool)
    for name, state in [(name, True) for name in require] + [(name, False) for name in veto]:
        if name.upper() not in known:
            listed = ", ".join(known) or "none; give a segment list"
            raise SettingError(f"{header.path}: no flag {name}; it has {listed}")
        wanted &= known[name.upper()] == state
    return known, wanted


@contextmanager
def opened(header: StrainFile) -> Iterator[Callable[[FloatArray, int], float]]:
    """Yields a function that fills an array with the samples from a number on; NaN in any gap.

    That returns the seconds by which the samples are later than their numbers say.
    """
    if hdf5.is_hdf5(header.path):
        with hdf5.reading(header.path) as file:
            reader = ChunkReader(file[header.channel or _GWOSC_STRAIN])

            def fill_from_dataset(samples: FloatArray, first: int) -> float:
                with hdf5.damage_named(header.path):
                    reader.fill(samples, first - header.first)
                return header.lag

            yield fill_from_dataset
        return
    spans = np.array(frames.frame_spans(header.path))
    numbers = np.rint((spans - spans[0, 0]) * header.rate) + header.first

    def fill(samples: FloatArray, first: int) -> float:
        samples[:] = np.nan
        lag = 0.0
        for index, (start, stop) in enumerate(numbers):
            if start < first + samples.size and stop > first:
                place = header.path, header.channel or "", index
                lag = frames.fill(samples, first, header.rate, *place) or lag
        return lag

    yield fill


def digest(pieces: Iterable[bytes | bytearray]) -> str:
    """Size and CRC-32: they tell a replaced file from a moved one, as fast as a disk reads."""
    crc = size = 0
    for piece in pieces:
        crc = deflate.crc32(piece, crc)
        size += len(piece)
    return f"{size}-{crc:08x}"


def content_digest(path: AnyPath) -> str:
    """The `digest` of a file."""
    try:
        with Path(path).open("rb", buffering=0) as file:
            return digest(iter(lambda: file.read(MIB // 4), b""))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
