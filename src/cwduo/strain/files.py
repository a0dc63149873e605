"""Headers, quality flags and samples of strain files: GWOSC, gwpy and PyCBC HDF5, and GWF.

A *span* is a GPS interval that one evenly sampled series covers. A file may hold several.
"""

import logging
import math
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import deflate
import numpy as np

from cwduo import spans
from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.errors import InputError, SettingError
from cwduo.io import hdf5
from cwduo.limits import MIB, SAMPLE_RATE, STRAIN_FILE_SECONDS
from cwduo.sky.detectors import GPS_RANGE, detector_name
from cwduo.strain import frames
from cwduo.strain.channels import Series, detector_prefix, infer_detector, select_strain
from cwduo.strain.hdf5_series import (
    GWOSC_DATASET,
    DatasetReader,
    require_all_spans,
    require_single_gwosc_span,
    time_axis,
    time_series_in,
)
from cwduo.text import AnyPath

#: The suffixes by which strain files are recognised in a folder.
SUFFIXES = (".hdf5", ".h5", ".hdf", ".gwf")
SFT_ADVICE = (
    "SFTs are short Fourier transforms of strain, which cannot be heterodyned; give the frames or "
    "HDF5 files that they were made from"
)
#: For each frame channel: its sample interval, and its offset from the frame's start, in seconds.
FrameSampling = dict[str, tuple[float, float]]
#: A function that fills an array with strain from a sample index on, with NaN in gaps. It returns
#: the seconds by which the samples lag their nominal times.
SampleReader = Callable[[FloatArray, int], float]
#: The precision, in seconds, with which a float holds a GPS time. A smaller lag is only rounding.
GPS_PRECISION = 3e-7
# Overlapping series are compared in slices of this many samples: 8 MB each.
_COMPARISON_SAMPLES = 2**20
# The possible first bytes of an SFT file: its version number as a double, in either byte order.
_SFT_SIGNATURES = [struct.pack(f"{order}d", version) for order in "<>" for version in (1, 2, 3)]
# The bitmask datasets of a GWOSC HDF5 file, each with the dataset that names its bits.
_GWOSC_BITMASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


@dataclass(frozen=True)
class StrainFile:
    """The header of one strain series in a file.

    The series has the sample indices `first` to `stop` − 1, and sample n was taken at GPS time
    n/rate + lag, with `rate` in Hz and `lag` in seconds. `channel` locates the series: it is the
    channel of a frame, the dataset of gwpy's or PyCBC's HDF5, and None in GWOSC's HDF5. `label` is
    the name of the detector channel, if the file records one.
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


@dataclass(frozen=True, kw_only=True)
class MemoryHeader(StrainFile):
    """The header of a series in memory, with its samples. It is read like a file without flags.

    `path` is only a name for messages. `digest` identifies the samples and their times.
    """

    values: FloatArray = field(compare=False, repr=False)
    digest: str


def validated_header(
    path: AnyPath,
    detector: str,
    start: float,
    step: float,
    size: int,
    channel: str | None,
    label: str | None,
) -> StrainFile:
    """Check and build the header of `size` samples, `step` seconds apart, from GPS `start`."""
    # Strain is Fourier transformed in blocks whose length and overlap are multiples of 32 s, so
    # 32 s must hold a whole number of samples.
    if not (1 / SAMPLE_RATE <= step <= 1 and math.isclose(32 / step, round(32 / step))):
        raise InputError(
            f"{path}: samples are {step} s apart; the rate must be a multiple of 1/32 Hz "
            f"from 1 to {SAMPLE_RATE} Hz, so resample the strain"
        )
    rate = round(32 / step) / 32
    if not GPS_RANGE[0] <= start <= GPS_RANGE[1]:
        raise InputError(f"{path}: its start, {start}, is not a GPS time; correct the start time")
    if not 0 < size <= STRAIN_FILE_SECONDS * rate:
        raise InputError(
            f"{path}: it holds {size / rate:g} s; the limit is {STRAIN_FILE_SECONDS} s per series, "
            "and a series cannot be empty. Split it, or leave it out"
        )
    try:
        detector = detector_name(detector)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    first = round(start * rate)
    lag = start - first / rate
    lag = lag if abs(lag) > GPS_PRECISION else 0.0
    return StrainFile(str(path), detector, rate, first, first + size, channel, label, lag)


def is_strain(path: AnyPath) -> bool:
    """Test whether a file is a GWF frame file, or an HDF5 file with a real time series."""
    if not hdf5.is_hdf5(path):
        return hdf5.starts_with(path, b"IGWD")  # the signature of a GWF file
    with hdf5.reading(path) as file:
        return GWOSC_DATASET in file or bool(time_series_in(file))


def is_sft(path: AnyPath) -> bool:
    """Test whether a file starts like an SFT (short Fourier transform) file."""
    return any(hdf5.starts_with(path, signature) for signature in _SFT_SIGNATURES)


def _require_strain(path: AnyPath) -> None:
    if is_strain(path):
        return
    if is_sft(path):
        raise InputError(f"{path}: {SFT_ADVICE}")
    raise InputError(
        f"{path}: it is not strain in GWOSC's, gwpy's or PyCBC's HDF5, nor a GWF frame; "
        "convert it to one of these formats"
    )


def _frame_headers(
    path: str, channels: Sequence[str], sampling: FrameSampling, detectors: Sequence[str]
) -> Iterator[StrainFile]:
    """Yield the header of each detector's strain in a GWF file."""
    available = [Series(name, name, name) for name in frames.channel_names(path)]
    # Every channel covers the whole file, so only the first of each detector is needed.
    selected = select_strain(path, available, channels)
    for name in sorted({detector_prefix(s.key): s.key for s in reversed(selected)}.values()):
        extents = frames.frame_spans(path)
        step, offset = sampling[name] = sampling.get(name) or frames.step_and_offset(path, name)
        size = round((extents[-1][1] - extents[0][0]) / step)
        detector = infer_detector(path, name, channels, detectors)
        yield validated_header(path, detector, extents[0][0] + offset, step, size, name, name)


def _gwosc_header(path: str, file: Any, channels: Sequence[str]) -> StrainFile:
    """Return the header of an open HDF5 file in GWOSC's layout."""
    strain = file[GWOSC_DATASET]
    detector = hdf5.as_text(file["meta/Detector"][()])
    label = hdf5.as_text(file["meta/StrainChannel"][()]) if "meta/StrainChannel" in file else None
    if label:
        select_strain(path, [Series(label, label, label)], channels)  # refuses another channel
    start = float(strain.attrs["Xstart"])
    step = float(strain.attrs["Xspacing"])
    return validated_header(path, detector, start, step, len(strain), None, label)


def _conflict(first: StrainFile, second: StrainFile) -> bool:
    """Test whether two series give different valid strain for the same time."""
    if first.detector != second.detector or first.end <= second.start or second.end <= first.start:
        return False
    if first.rate != second.rate or abs(first.lag - second.lag) > GPS_PRECISION:
        return True
    stop = min(first.stop, second.stop)
    with open_samples(first) as read_first, open_samples(second) as read_second:
        for index in range(max(first.first, second.first), stop, _COMPARISON_SAMPLES):
            samples = np.empty((2, min(_COMPARISON_SAMPLES, stop - index)))
            read_first(samples[0], index)
            read_second(samples[1], index)
            a, b = samples[:, (np.isfinite(samples) & (samples != 0)).all(axis=0)]
            if not np.allclose(a, b, rtol=1e-6, atol=0):  # one copy may be in single precision
                return True
    return False


def conflicting_pairs(headers: Sequence[StrainFile]) -> Iterator[tuple[StrainFile, StrainFile]]:
    """Yield the pairs of series that overlap in time with different strain."""
    unfinished: list[StrainFile] = []
    for header in sorted(headers, key=lambda header: header.start):
        unfinished = [other for other in unfinished if other.end > header.start]
        yield from ((other, header) for other in unfinished if _conflict(other, header))
        unfinished.append(header)


def _merge_channels(path: str, channels: Iterable[Sequence[StrainFile]]) -> list[StrainFile]:
    """Combine the spans of several channels, which are given in order of preference.

    A span is left out if it overlaps a preferred channel, with a warning if that loses any time.
    """
    merged: list[StrainFile] = []
    for headers in channels:
        for first, second in conflicting_pairs(headers):
            raise InputError(
                f"{path}: /{first.channel} and /{second.channel} both cover GPS {second.start:.0f} "
                "with different strain; give the paths of the datasets to use as the channels"
            )
        detector = headers[0].detector
        preferred = spans.coalesce([(h.start, h.end) for h in merged if h.detector == detector])
        for header in headers:
            span = spans.between(header.start, header.end)
            if not len(spans.intersection(span, preferred)):
                merged.append(header)
            elif unused := spans.length(spans.difference(span, preferred)):
                logging.getLogger("cwduo").warning(
                    f"{path}: /{header.channel} is left out, since it overlaps a channel that was "
                    f"named before it. To use its other {unused:g} s, crop it to that time"
                )
    return sorted(merged, key=lambda header: (header.detector, header.start))


def _warn_of_unused_detectors(
    path: str, available: Sequence[Series], selected: Sequence[Series], detectors: Sequence[str]
) -> None:
    """Warn of a detector with no channel named like strain, such as Virgo beside H1:STRAIN."""
    used = {detector_prefix(series.channel) for series in selected}
    for series in available:
        detector = detector_prefix(series.channel)
        if detector and detector not in used and detector in (detectors or [detector]):
            used.add(detector)
            logging.getLogger("cwduo").warning(
                f"{path}: {series.label} is not used; if it is strain, name all the channels to use"
            )


def _hdf5_headers(path: str, channels: Sequence[str], detectors: Sequence[str]) -> list[StrainFile]:
    """Return the header of each span of the selected channels in an HDF5 file."""
    by_channel: dict[tuple[str, str], list[StrainFile]] = {}
    with hdf5.reading(path) as file:
        if GWOSC_DATASET in file:
            require_single_gwosc_span(path, file)
            return [_gwosc_header(path, file, channels)]
        available = time_series_in(file)
        # A single series without a channel name can only be the strain.
        can_select = len(available) > 1 or detector_prefix(available[0].label)
        selected = select_strain(path, available, channels if can_select else ())
        if not any("/" in name for name in channels):  # unless the user listed the datasets
            require_all_spans(path, file, selected)
        if not channels:
            _warn_of_unused_detectors(path, available, selected, detectors)
        for key, channel, label in selected:
            detector = infer_detector(path, channel, channels, detectors)
            start, step = time_axis(file[key]) or (math.nan, math.nan)
            header = validated_header(path, detector, start, step, len(file[key]), key, label)
            name = channel.upper().removeprefix(f"{detector}:")
            by_channel.setdefault((detector, name), []).append(header)
    return _merge_channels(path, by_channel.values())


def read_headers(
    path: AnyPath, channels: Sequence[str], sampling: FrameSampling, detectors: Sequence[str] = ()
) -> list[StrainFile]:
    """Read a header for each span of each detector's strain, preferring the first of `channels`.

    LAL must decompress a frame to give its sample interval. `sampling` therefore caches that of
    each channel from file to file, and it is verified when the samples are read. `detectors` names
    the detector of a file that does not record it.
    """
    _require_strain(path)
    if hdf5.is_hdf5(path):
        return _hdf5_headers(str(path), channels, detectors)
    return list(_frame_headers(str(path), channels, sampling, detectors))


def flags(header: StrainFile) -> dict[str, BoolArray]:
    """Read the state of each data-quality and injection flag in each second of a file."""
    if isinstance(header, MemoryHeader):
        return {}
    bitmasks: dict[str, tuple[dict[str, int], IntArray]] = {}
    if hdf5.is_hdf5(header.path):
        with hdf5.reading(header.path) as file:
            for mask, names in _GWOSC_BITMASKS.items():
                if mask in file and names in file:
                    labels = (hdf5.as_text(name).strip().upper() for name in file[names][()])
                    bitmasks[mask] = (
                        {label: bit for bit, label in enumerate(labels)},
                        file[mask][()].astype(int),
                    )
    else:
        for name in frames.channel_names(header.path):
            mask_type = re.search("(DQ|INJ)_?MASK$", name.upper())
            if mask_type and detector_prefix(name) in (None, header.detector):
                bits, values = frames.read_bitmask(header.path, name)
                # In every observing run, bit 0 of the data-quality mask means that data exist.
                bitmasks[name] = bits or ({"DATA": 0} if mask_type[1] == "DQ" else {}), values
    states = dict[str, BoolArray]()
    duration = header.end - header.start
    for mask, (bits, values) in bitmasks.items():
        if values.size < int(duration):
            raise InputError(
                f"{header.path}: {mask} is shorter than the strain; copy or download the file again"
            )
        # A final fraction of a second takes the state of the second before it.
        padded = np.pad(values, (0, 1), "edge" if values.size else "constant")
        values = padded[: math.ceil(duration)]
        states |= {name: (values >> bit) & 1 == 1 for name, bit in bits.items()}
    return states


def good_seconds(
    header: StrainFile, require: Sequence[str], veto: Sequence[str]
) -> tuple[dict[str, BoolArray], BoolArray]:
    """Return a file's flags, and a mask of the seconds with all `require` and no `veto` flags."""
    states = flags(header)
    is_good = np.ones(math.ceil(header.end - header.start), dtype=bool)
    for name, state in [(name, True) for name in require] + [(name, False) for name in veto]:
        if name.upper() not in states:
            available = ", ".join(states) or "none; give a segment list"
            raise SettingError(f"{header.path}: no flag {name}; it has {available}")
        is_good &= states[name.upper()] == state
    return states, is_good


@contextmanager
def open_samples(header: StrainFile) -> Iterator[SampleReader]:
    """Open a strain file, and yield a function that reads its samples."""
    if isinstance(header, MemoryHeader):

        def fill_from_memory(samples: FloatArray, first: int) -> float:
            samples[:] = header.values[first - header.first :][: samples.size]
            return header.lag

        yield fill_from_memory
        return
    if hdf5.is_hdf5(header.path):
        with hdf5.reading(header.path) as file:
            reader = DatasetReader(file[header.channel or GWOSC_DATASET])

            def fill_from_dataset(samples: FloatArray, first: int) -> float:
                with hdf5.reporting_damage(header.path):
                    reader.fill(samples, first - header.first)
                return header.lag

            yield fill_from_dataset
        return
    extents = np.array(frames.frame_spans(header.path))
    index_ranges = np.rint((extents - extents[0, 0]) * header.rate) + header.first

    def fill_from_frames(samples: FloatArray, first: int) -> float:
        samples[:] = np.nan
        lag = 0.0
        for index, (start, stop) in enumerate(index_ranges):
            if start < first + samples.size and stop > first:
                frame = header.path, header.channel or "", index
                lag = frames.fill(samples, first, header.rate, *frame) or lag
        return lag

    yield fill_from_frames


def digest(buffers: Iterable[bytes | bytearray]) -> str:
    """Return the total size and CRC-32 of some bytes, as text.

    That distinguishes a replaced file from a moved one, and is computed as fast as a disk reads.
    """
    crc = size = 0
    for buffer in buffers:
        crc = deflate.crc32(buffer, crc)
        size += len(buffer)
    return f"{size}-{crc:08x}"


def content_digest(path: AnyPath) -> str:
    """Return the `digest` of a file's content."""
    try:
        with Path(path).open("rb", buffering=0) as file:
            return digest(iter(lambda: file.read(MIB // 4), b""))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
