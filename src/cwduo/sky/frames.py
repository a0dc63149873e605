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


def describe(
    path: str, wanted: Sequence[str], steps: dict[str, float]
) -> tuple[str, float, float, int]:
    """The channel, GPS start, time step and number of samples.

    LAL gives the step only by decompressing a whole frame. So `steps` carries it from one file
    of a channel to the next, and `read` checks it.
    """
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
        duration = float(last - start) + library.FrFileQueryDt(file, final)
    if (channel := found[0]) not in steps:
        steps[channel] = _frames(path, channel, os.stat(path).st_mtime_ns)[0].deltaT
    return channel, float(start), steps[channel], round(duration / steps[channel])


@lru_cache(maxsize=2)
def _frames(path: str, channel: str, _stamp: int) -> list[Any]:
    """A frame is compressed as a whole, so the two files that a block can straddle are kept."""
    with _frame_library(path) as library:
        file = _open(library, path)
        frames = range(library.FrFileQueryNFrame(file))
        try:
            return [library.FrFileReadREAL8TimeSeries(file, channel, k) for k in frames]
        except RuntimeError:  # asking for the type first would decompress the frame twice
            return [library.FrFileReadREAL4TimeSeries(file, channel, k) for k in frames]


def read(path: str, channel: str, first: int, stop: int, rate: float) -> FloatArray:
    """Samples first to stop − 1, counted from GPS 0; NaN between frames."""
    samples = np.full(stop - first, np.nan)
    for series in _frames(path, channel, os.stat(path).st_mtime_ns):
        if abs(series.deltaT * rate - 1) > 1e-9:
            raise InputError(
                f"{path}: {channel} is sampled at {1 / series.deltaT:g} Hz here, "
                f"but at {rate:g} Hz in another file"
            )
        origin, data = round(float(series.epoch) * rate), series.data.data
        low, high = max(first, origin), min(stop, origin + data.size)
        if low < high:
            samples[low - first : high - first] = data[low - origin : high - origin]
    return samples
