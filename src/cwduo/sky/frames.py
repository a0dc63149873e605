"""GWF frame files, through LALFrame. They are read here because only this package imports LAL."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError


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


def _channels(library: Any, path: str) -> list[str]:
    file = library.FrameUFrFileOpen(path, "r")
    # LAL reports these failures by a null pointer alone, and crashes if it is used.
    if file is None or (contents := library.FrameUFrTOCRead(file)) is None:
        raise RuntimeError("it has no table of contents")
    return [
        getattr(library, f"FrameUFrTOCQuery{kind}Name")(contents, index)
        for kind in ("Proc", "Adc", "Sim")
        for index in range(getattr(library, f"FrameUFrTOCQuery{kind}N")(contents))
    ]


def describe(path: str, wanted: Sequence[str]) -> tuple[str, float, float, int]:
    """The channel, GPS start, time step and number of samples."""
    with _frame_library(path) as library:
        import lal

        present = _channels(library, path)
        # Unasked, a channel is taken only if it is the one thing that could be strain.
        likely = [name for name in present if "STRAIN" in name.upper() or len(present) == 1]
        found = [name for name in wanted if name in present] if wanted else likely
        if not found or (not wanted and len(found) > 1):
            cause = f"it has no channel {' or '.join(wanted)}" if wanted else "name a channel"
            raise InputError(f"{path}: {cause}; it has {', '.join((likely or present)[:10])}")
        file, start, last = _open(library, path), lal.LIGOTimeGPS(0), lal.LIGOTimeGPS(0)
        final = library.FrFileQueryNFrame(file) - 1
        library.FrFileQueryGTime(start, file, 0)
        library.FrFileQueryGTime(last, file, final)
        step = library.FrFileQueryDt(file, 0) / library.FrFileQueryChanVectorLength(
            file, found[0], 0
        )
        duration = float(last - start) + library.FrFileQueryDt(file, final)
        return found[0], float(start), step, round(duration / step)


@lru_cache(maxsize=1)
def _frames(path: str, channel: str, _stamp: int) -> list[tuple[float, FloatArray]]:
    """A frame is compressed as a whole, so the file in hand is kept."""
    with _frame_library(path) as library:
        import lal

        file, pieces = _open(library, path), []
        single = library.FrFileQueryChanType(file, channel, 0) == lal.S_TYPE_CODE
        reader = library.FrFileReadREAL4TimeSeries if single else library.FrFileReadREAL8TimeSeries
        for index in range(library.FrFileQueryNFrame(file)):
            series = reader(file, channel, index)
            pieces.append((float(series.epoch), series.data.data))
        return pieces


def read(path: str, channel: str, first: int, stop: int, rate: float) -> FloatArray:
    """Samples first to stop − 1, counted from GPS 0; NaN between frames."""
    samples = np.full(stop - first, np.nan)
    for start, data in _frames(path, channel, os.stat(path).st_mtime_ns):
        origin = round(start * rate)
        low, high = max(first, origin), min(stop, origin + data.size)
        if low < high:
            samples[low - first : high - first] = data[low - origin : high - origin]
    return samples
