"""GWF frame files, through LALFrame."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray, IntArray
from cwduo.errors import InputError

# LAL decompresses a frame as a whole. The last one is kept, and let go before the next is read.
_held: dict[tuple[str, str, int, int], Any] = {}


@contextmanager
def _frame_library(path: str) -> Iterator[Any]:
    """LALFrame, with its many lines of complaint turned into one error."""
    import lalframe

    sys.stderr.flush()
    saved = os.dup(2)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield lalframe
    except RuntimeError as error:
        raise InputError(f"{path}: the frame file is truncated or damaged ({error})") from None
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _open(library: Any, path: str) -> Any:
    return library.FrFileOpenURL(os.path.abspath(path))


def channels(path: str) -> list[str]:
    with _frame_library(path) as library:
        file = library.FrameUFrFileOpen(path, "r")
        # LAL reports these failures by a null pointer alone, and crashes if it is used.
        if file is None or (contents := library.FrameUFrTOCRead(file)) is None:
            raise RuntimeError("it has no table of contents")
        return [
            getattr(library, f"FrameUFrTOCQuery{kind}Name")(contents, index)
            for kind in ("Proc", "Adc", "Sim")
            for index in range(getattr(library, f"FrameUFrTOCQuery{kind}N")(contents))
        ]


def frame_spans(path: str) -> list[tuple[float, float]]:
    """The GPS start and end of each frame."""
    with _frame_library(path) as library:
        import lal

        file = _open(library, path)
        start = lal.LIGOTimeGPS(0)
        found = []
        for index in range(library.FrFileQueryNFrame(file)):
            library.FrFileQueryGTime(start, file, index)
            found.append((float(start), float(start) + library.FrFileQueryDt(file, index)))
        if not found:
            raise RuntimeError("it has no frame")
    return found


def _read(path: str, channel: str, index: int, kinds: tuple[str, ...]) -> Any:
    with _frame_library(path) as library:
        file = _open(library, path)
        for kind in kinds[:-1]:  # asking for the type first would decompress the frame twice
            with suppress(RuntimeError):
                return getattr(library, f"FrFileRead{kind}TimeSeries")(file, channel, index)
        return getattr(library, f"FrFileRead{kinds[-1]}TimeSeries")(file, channel, index)


def _has_channel(path: str, channel: str, index: int) -> bool:
    with _frame_library(path) as library, suppress(RuntimeError):
        file = library.FrameUFrFileOpen(path, "r")
        return library.FrameUFrChanRead(file, channel, index) is not None
    return False


def _series(path: str, channel: str, index: int) -> Any:
    """None for a frame that lacks the channel, as Virgo's do while it is not observing."""
    key = (path, channel, index, os.stat(path).st_ctime_ns)
    if key not in _held:
        release()
        try:
            _held[key] = _read(path, channel, index, ("REAL8", "REAL4"))
        except InputError:
            if len(frame_spans(path)) == 1 or _has_channel(path, channel, index):
                raise
            _held[key] = None
    return _held[key]


def release() -> None:
    _held.clear()


def step_and_offset(path: str, channel: str) -> tuple[float, float]:
    """The seconds between a channel's samples, and from the start of a frame to its first."""
    for index, (start, _) in enumerate(frame_spans(path)):
        if (series := _series(path, channel, index)) is not None:
            return float(series.deltaT), float(series.epoch - start)
    raise InputError(f"{path}: the frame file is damaged; no frame has {channel}")


def fill(
    samples: FloatArray, first: int, rate: float, path: str, channel: str, index: int
) -> float | None:
    """Copy what one frame holds of the samples from number `first` on, counted from GPS 0.

    Returns the seconds by which they are later than their numbers say; None if it has none.
    """
    if (series := _series(path, channel, index)) is None:
        return None
    if abs(series.deltaT * rate - 1) > 1e-9:
        raise InputError(
            f"{path}: {channel} is sampled at {1 / series.deltaT:g} Hz here, "
            f"but at {rate:g} Hz in another file; give it in a call of its own"
        )
    exact = (series.epoch.gpsSeconds + Fraction(series.epoch.gpsNanoSeconds, 10**9)) * Fraction(
        rate
    )
    origin = round(exact)
    data = series.data.data
    low = max(first, origin)
    high = min(first + samples.size, origin + data.size)
    if low < high:
        samples[low - first : high - first] = data[low - origin : high - origin]
    return float(exact - origin) / rate


def mask(path: str, channel: str) -> tuple[dict[str, int], IntArray]:
    """The bit of each flag that GWOSC names in a mask's unit, and its value in each second."""
    spans = frame_spans(path)
    with _frame_library(path) as library:
        file = library.FrameUFrFileOpen(path, "r")
        if (stored := library.FrameUFrChanRead(file, channel, 0)) is None:
            raise RuntimeError(f"{channel} cannot be read")
        unit = library.FrameUFrChanVectorQueryUnitY(stored) or ""
    values = np.zeros(int(np.ceil(spans[-1][1] - spans[0][0])), np.int64)
    for index, (start, _) in enumerate(spans):
        series = _read(path, channel, index, ("INT4", "UINT4", "INT8", "UINT8", "REAL4", "REAL8"))
        if series.deltaT != 1:
            raise InputError(f"{path}: {channel} does not have one value a second")
        part = values[round(start - spans[0][0]) :][: series.data.length]
        part[:] = np.nan_to_num(series.data.data[: part.size])
    return {name.upper(): int(bit) for bit, name in re.findall(r"(\d+):(\w+)", unit)}, values
