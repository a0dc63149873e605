"""Detector strain on disk: GWOSC HDF5, and GWF frames through LALFrame."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo.arrays import BoolArray, FloatArray
from cwduo.errors import InputError
from cwduo.io import hdf5
from cwduo.io.limits import SAMPLE_RATE, STRAIN_FILE_SECONDS
from cwduo.io.text import AnyPath
from cwduo.sky import frames
from cwduo.sky.detectors import GPS_RANGE, detector_name

_MASKS = {
    "quality/simple/DQmask": "quality/simple/DQShortnames",
    "quality/injections/Injmask": "quality/injections/InjShortnames",
}


@dataclass(frozen=True)
class StrainFile:
    """A file's header. Samples are counted from GPS 0: the file holds first to stop − 1."""

    path: str
    detector: str
    rate: float
    first: int
    stop: int
    channel: str | None = None

    @property
    def start(self) -> float:
        return self.first / self.rate

    @property
    def end(self) -> float:
        return self.stop / self.rate


def _checked(
    path: AnyPath, detector: str, start: float, step: float, size: int, channel: str | None
) -> StrainFile:
    # Blocks are whole multiples of 32 s, and must hold whole numbers of samples.
    if not (1 / SAMPLE_RATE <= step <= 1 and math.isclose(32 / step, round(32 / step))):
        raise InputError(
            f"{path}: samples are {step} s apart; the rate must be a multiple of 1/32 Hz "
            f"from 1 to {SAMPLE_RATE} Hz"
        )
    rate = round(32 / step) / 32
    if not GPS_RANGE[0] <= start <= GPS_RANGE[1] or abs(round(start * rate) / rate - start) > 3e-7:
        raise InputError(f"{path}: its start, {start}, is not a GPS time on its grid of samples")
    if not 0 < size <= STRAIN_FILE_SECONDS * rate:
        raise InputError(f"{path}: it holds {size / rate:g} s; the limit is {STRAIN_FILE_SECONDS}")
    try:
        detector = detector_name(detector)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    first = round(start * rate)
    return StrainFile(str(path), detector, rate, first, first + size, channel)


def is_strain(path: AnyPath) -> bool:
    if not hdf5.is_hdf5(path):
        return hdf5.starts_with(path, b"IGWD")
    with hdf5.reading(path) as file:
        return "strain" in file


def read_header(path: AnyPath, channels: Sequence[str], steps: dict[str, float]) -> StrainFile:
    """Describe a file. A frame file is read by the first of `channels` that it has.

    `steps` is a cache of each channel's time step, to be shared among the files of one run.
    """
    if not is_strain(path):
        raise InputError(f"{path}: it is neither GWOSC strain in HDF5 nor a GWF frame file")
    if not hdf5.is_hdf5(path):
        channel, start, step, size = frames.describe(str(path), channels, steps)
        return _checked(path, channel.partition(":")[0], start, step, size, channel)
    with hdf5.reading(path) as file:
        strain, detector = file["strain/Strain"], hdf5.as_text(file["meta/Detector"][()])
        start, step = float(strain.attrs["Xstart"]), float(strain.attrs["Xspacing"])
        return _checked(path, detector, start, step, len(strain), None)


def _flags(file: Any) -> dict[str, tuple[str, int]]:
    return {
        hdf5.as_text(name).strip().upper(): (mask, bit)
        for mask, names in _MASKS.items()
        if mask in file and names in file
        for bit, name in enumerate(file[names][()])
    }


def good_seconds(header: StrainFile, require: Sequence[str], veto: Sequence[str]) -> BoolArray:
    """For each second: DATA and every flag of `require` are set, and none of `veto` is."""
    good = np.ones(math.ceil(header.end - header.start), dtype=bool)
    if header.channel:
        if require or veto:
            raise InputError(f"{header.path}: frames do not name their flags; give a segment list")
        return good
    with hdf5.reading(header.path) as file:
        flags = _flags(file)
        wanted = [("DATA", 1)] * ("DATA" in flags)
        for name, state in wanted + [(name, 1) for name in require] + [(name, 0) for name in veto]:
            if name.upper() not in flags:
                raise InputError(
                    f"{header.path}: no flag {name}; it has {', '.join(flags) or 'none'}"
                )
            mask, bit = flags[name.upper()]
            if len(file[mask]) < int(header.end - header.start):
                raise InputError(f"{header.path}: {mask} is shorter than the strain")
            values = file[mask][: good.size].astype(np.int64)
            good[: values.size] &= (values >> bit) & 1 == state
    return good


def read_samples(header: StrainFile, first: int, stop: int) -> FloatArray:
    """Samples first to stop − 1, counted from GPS 0. What the file lacks is NaN."""
    if header.channel:
        return frames.read(header.path, header.channel, first, stop, header.rate)
    with hdf5.reading(header.path) as file:
        return file["strain/Strain"][first - header.first : stop - header.first]


def flag_totals(header: StrainFile) -> dict[str, int]:
    """The number of seconds of data for which each named flag is set."""
    if header.channel:
        return {}
    with hdf5.reading(header.path) as file:
        names = list(_flags(file))
    return {name: int(good_seconds(header, [name], []).sum()) for name in names}
