"""Read the segment lists that GWpy writes as JSON or HDF5, without importing GWpy.

A `DataQualityFlag` has `active` and `known` segments, of which the active ones are used. In HDF5,
a flag is a group, and each list of segments is a table of whole seconds and nanoseconds.
"""

import json
import os
import re
from typing import Any, NamedTuple

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.io import hdf5
from cwduo.limits import LARGE_TEXT_BYTES, STREAM_SAMPLES
from cwduo.text import AnyPath, listed, quoted, read_head, read_text

# The columns of a segment table in HDF5. Each has a partner with the suffix _ns.
_TIME_COLUMNS = ("start_time", "end_time")


class Flag(NamedTuple):
    """GPS segments (n, 2), with the flag's name, such as H1:DMT-ANALYSIS_READY:1, if it has one."""

    segments: FloatArray
    name: str = ""

    @property
    def detector(self) -> str | None:
        """Return the detector that prefixes the name, if there is one."""
        match = re.match(r"([A-Z][0-9]):", self.name)
        return match[1] if match else None


def _require_good_time(path: AnyPath, is_good: object) -> None:
    """Refuse a veto flag, whose active segments are the time to leave out."""
    if not is_good:
        raise InputError(
            f"{path}: it is a veto flag, which is active in bad time; write the segments to "
            "analyse instead, such as `(science - veto).active` in GWpy"
        )


def _from_json(path: AnyPath) -> Flag:
    try:
        record = json.loads(read_text(path, LARGE_TEXT_BYTES))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the JSON is truncated or damaged ({error.msg})"
        ) from None
    try:
        pairs = [(float(start), float(end)) for start, end in record["active"]]
        is_veto = (record.get("metadata") or {}).get("active_indicates_ifo_badness")
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InputError(
            f"{path}: a segment list in JSON needs the key `active` with pairs of GPS start and "
            "end, as GWpy's DataQualityFlag.write gives"
        ) from None
    _require_good_time(path, not is_veto)
    name = ":".join(str(record[key]) for key in ("ifo", "name", "version") if record.get(key))
    return Flag(np.array(pairs).reshape(-1, 2), name)


def _segment_tables(file: Any) -> list[Any]:
    """Return the segment tables of an open HDF5 file, except the `known` segments of flags."""
    tables = []

    def visit(name: str, item: Any) -> None:
        columns = getattr(getattr(item, "dtype", None), "names", None) or ()
        is_known = name.rpartition("/")[2] == "known" and "active" in item.parent
        if set(_TIME_COLUMNS) <= set(columns) and not is_known:
            tables.append(item)

    file.visititems(visit)
    return tables


def _from_hdf5(path: AnyPath) -> Flag:
    with hdf5.reading(path) as file:
        if not (tables := _segment_tables(file)):
            raise InputError(f"{path}: it holds no segment list or data-quality flag of GWpy")
        if len(tables) > 1:
            names = [quoted(table.name.removesuffix("/active")[1:]) for table in tables[:5]]
            raise InputError(
                f"{path}: it holds {len(tables)} segment lists, including {listed(names)}; write "
                "each one that you need to a file of its own"
            )
        (table,) = tables
        if table.size > STREAM_SAMPLES:
            raise InputError(f"{path}: it has more than the limit of {STREAM_SAMPLES} segments")
        attributes = table.parent.attrs if table.name.endswith("/active") else {}
        _require_good_time(path, attributes.get("isgood", True))
        rows = table[()]
        times = [rows[column] + 1e-9 * rows[f"{column}_ns"] for column in _TIME_COLUMNS]
        return Flag(np.stack(times, axis=-1), hdf5.as_text(attributes.get("name", "")))


def _is_json(path: AnyPath) -> bool:
    # A byte-order mark of UTF-16 or UTF-32 is decoded as replacement characters.
    return read_head(path, 256).lstrip("\ufeff\ufffd \t\r\n").startswith("{")


def holds_segments(path: AnyPath) -> bool:
    """Return whether a file is JSON with active segments, or HDF5 with a segment table."""
    if not hdf5.is_hdf5(path):
        return _is_json(path) and '"active"' in read_text(path, LARGE_TEXT_BYTES)
    with hdf5.reading(path) as file:
        return bool(_segment_tables(file))


def read_flag(path: AnyPath) -> Flag | None:
    """Read a JSON or HDF5 segment list. Return None if the file is in neither format."""
    if not os.path.isfile(path):  # looking at the start of a pipe would consume it
        return None
    if hdf5.is_hdf5(path):
        flag = _from_hdf5(path)
    elif _is_json(path):
        flag = _from_json(path)
    else:
        return None
    if not len(flag.segments):
        raise EmptyError(f"{path}: it lists no active segments")
    starts, ends = flag.segments.T
    if (invalid := ~(np.isfinite(flag.segments).all(axis=1) & (starts <= ends))).any():
        raise InputError(
            f"{path}, segment {np.argmax(invalid) + 1}: the times must be finite, and the segment "
            "must not end before it starts"
        )
    return flag
