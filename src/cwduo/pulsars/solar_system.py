"""Load LAL's Earth and Sun ephemerides and its TDB corrections for the time span of some data.

The tables cover forty years and take LAL a second to parse, so LAL is given only the rows that it
needs. Even decompressing the tables takes as long as a search, so those rows are kept in the user's
cache.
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

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError, StorageError
from cwduo.io.atomic import write_bytes

#: The GPS times that the tables cover: the years 2000 to 2039.
GPS_SPAN = (631_000_000, 1_892_000_000)
# Rows are taken in whole blocks of this many seconds (97 days), so that most data sets need the
# same rows.
_BLOCK = 2**23
# A longer excerpt takes more than a megabyte, and is not cached.
_MAX_CACHED_BLOCKS = 8
# The table of TDB − TT, the Einstein delay.
_CLOCK = "time/tdb_2000-2040.dat.gz"


def _table(relative: str) -> Path:
    """Return the path of a table in the package solar_system_ephemerides."""
    # Importing the package would load Astropy, which takes longer than the work.
    spec = importlib.util.find_spec("solar_system_ephemerides")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "ephemerides" / relative


def _extract_rows(source: Path, blocks: range) -> bytes:
    """Return the text of a table with only the rows that cover some blocks of time.

    After its comments, a table has a header line with the first GPS time, the step in seconds and
    the number of rows. The excerpt gets a new header, and has two spare rows at each end.
    """
    import deflate

    text = deflate.gzip_decompress(source.read_bytes())
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
    header_line = next(k for k, start in enumerate(np.r_[0, ends[:999]]) if text[start] != ord("#"))
    # Only the header of the time corrections has an end time.
    first, *end, step, count = map(float, text[: ends[header_line]].splitlines()[-1].split())
    skip = max(0, int((blocks.start * _BLOCK - first) / step) - 2)
    stop = min(int(count), int((blocks.stop * _BLOCK - first) / step) + 3)
    # A row of time corrections is one number. A row for the Earth or the Sun is ten (the time,
    # position, velocity and acceleration), on one line or several.
    width = 1 if end else 10
    lines = next(
        n
        for n in range(1, 11)
        if len(text[ends[header_line] : ends[header_line + n]].split()) >= width
    )
    span = [int(first + skip * step), *[int(first + stop * step)] * len(end)]
    header = " ".join(map(str, [*span, step, stop - skip])) + "\n"
    return (
        header.encode() + text[ends[header_line + skip * lines] : ends[header_line + stop * lines]]
    )


def _cached_rows(source: Path, blocks: range) -> bytes:
    """Return `_extract_rows` through the cache. A copy that fails zlib's check is replaced."""
    import deflate

    from cwduo.io.cache import cache_folder

    if len(blocks) > _MAX_CACHED_BLOCKS:
        return _extract_rows(source, blocks)
    with source.open("rb") as file:
        file.seek(-8, os.SEEK_END)
        version = file.read().hex()  # gzip ends with the checksum and size of its content
    cached = (
        cache_folder() / "solar-system" / f"{version}-{blocks.start}-{blocks.stop}-{source.stem}.z"
    )
    with suppress(OSError, zlib.error):
        return zlib.decompress(cached.read_bytes())
    text = _extract_rows(source, blocks)
    with suppress(StorageError):
        write_bytes(cached, deflate.zlib_compress(text, 1))
    return text


@lru_cache(maxsize=32)
def _load(reader: Callable[..., Any], names: tuple[str, ...], blocks: range) -> Any:
    """Call one of LAL's readers on excerpts of tables, through temporary files as LAL requires."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, str(number)) for number in range(len(names))]
            for file, name in zip(files, names, strict=True):
                file.write_bytes(_cached_rows(_table(name), blocks))
            return reader(*map(str, files))
    except OSError as error:
        raise StorageError(
            f"the temporary folder cannot be written ({error.strerror}); free some space, or set "
            "TMPDIR"
        ) from None


def bodies_and_clock(name: str, times: FloatArray) -> tuple[Any, Any]:
    """Return LAL's EphemerisData (such as DE405) and TimeCorrectionData for some GPS times."""
    import lalpulsar

    first, last = float(times.min()), float(times.max())
    if first < GPS_SPAN[0] or last > GPS_SPAN[1]:
        raise InputError(
            f"GPS {first:.0f} to {last:.0f} is outside the solar-system ephemeris, "
            "which covers the years 2000 to 2039"
        )
    blocks = range(int(first // _BLOCK), int(last // _BLOCK) + 1)
    bodies = f"earth/earth00-40-{name}.dat.gz", f"sun/sun00-40-{name}.dat.gz"
    return (
        _load(lalpulsar.InitBarycenter, bodies, blocks),
        _load(lalpulsar.InitTimeCorrections, (_CLOCK,), blocks),
    )
