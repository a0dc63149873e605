"""LAL's tables of the Earth, the Sun and TDB, for the time of some data.

They cover forty years, which LAL takes a second to parse, so it is given only the rows it needs.
Even unzipping them takes as long as a search, so those rows are kept in the user's cache.
"""

import importlib.util
import os
import tempfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import deflate
import lalpulsar
import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError, StorageError
from cwduo.io.atomic import write_bytes
from cwduo.io.cache import cache_folder

#: The tables cover the years 2000 to 2039.
GPS_SPAN = (631_000_000, 1_892_000_000)
# Seconds. Rows are taken in whole slabs of 97 days, so that most data ask for the same ones.
_SLAB = 2**23
# The rows of more slabs than this take over a megabyte, and are not kept.
_MOST_KEPT_SLABS = 8
_CLOCK = "time/tdb_2000-2040.dat.gz"


def _table(relative: str) -> Path:
    # Importing the package would load Astropy, which takes longer than the work.
    spec = importlib.util.find_spec("solar_system_ephemerides")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "ephemerides" / relative


def _cut(source: Path, slabs: range) -> bytes:
    """A table with only the rows that cover the slabs."""
    text = deflate.gzip_decompress(source.read_bytes())
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
    head = next(k for k, start in enumerate(np.r_[0, ends[:999]]) if text[start] != ord("#"))
    # Only the clock's header has the time at which it ends.
    first, *end, step, count = map(float, text[: ends[head]].splitlines()[-1].split())
    skip = max(0, int((slabs.start * _SLAB - first) / step) - 2)
    stop = min(int(count), int((slabs.stop * _SLAB - first) / step) + 3)
    # A row of the clock is one number. A body's is ten, on one line or several.
    width = 1 if end else 10
    lines = next(n for n in range(1, 11) if len(text[ends[head] : ends[head + n]].split()) >= width)
    span = [int(first + skip * step), *[int(first + stop * step)] * len(end)]
    header = " ".join(map(str, [*span, step, stop - skip])) + "\n"
    return header.encode() + text[ends[head + skip * lines] : ends[head + stop * lines]]


def _excerpt(source: Path, slabs: range) -> bytes:
    """`_cut`, through the cache. A damaged copy fails zlib's check, and is made again."""
    if len(slabs) > _MOST_KEPT_SLABS:
        return _cut(source, slabs)
    with source.open("rb") as file:
        file.seek(-8, os.SEEK_END)
        version = file.read().hex()  # gzip ends with the checksum and size of its content
    kept = cache_folder() / "solar-system" / f"{version}-{slabs.start}-{slabs.stop}-{source.stem}.z"
    with suppress(OSError, zlib.error):
        return zlib.decompress(kept.read_bytes())
    text = _cut(source, slabs)
    with suppress(StorageError):
        write_bytes(kept, deflate.zlib_compress(text, 1))
    return text


@lru_cache(maxsize=32)
def _load(reader: Callable[..., Any], names: tuple[str, ...], slabs: range) -> Any:
    """What one of LAL's readers makes of the excerpts. It takes only the names of files."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, str(number)) for number in range(len(names))]
            for file, name in zip(files, names, strict=True):
                file.write_bytes(_excerpt(_table(name), slabs))
            return reader(*map(str, files))
    except OSError as error:
        raise StorageError(
            f"the temporary folder cannot be written ({error.strerror}); free some space, or set "
            "TMPDIR"
        ) from None


def bodies_and_clock(name: str, times: FloatArray) -> tuple[Any, Any]:
    """LAL's EphemerisData, such as DE405's, and its TimeCorrectionData for some GPS times."""
    first, last = float(times.min()), float(times.max())
    if first < GPS_SPAN[0] or last > GPS_SPAN[1]:
        raise InputError(
            f"GPS {first:.0f} to {last:.0f} is outside the solar-system ephemeris, "
            "which covers the years 2000 to 2039"
        )
    slabs = range(int(first // _SLAB), int(last // _SLAB) + 1)
    bodies = f"earth/earth00-40-{name}.dat.gz", f"sun/sun00-40-{name}.dat.gz"
    return (
        _load(lalpulsar.InitBarycenter, bodies, slabs),
        _load(lalpulsar.InitTimeCorrections, (_CLOCK,), slabs),
    )
