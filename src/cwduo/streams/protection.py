"""Refuse, before any work is done, an output that would replace an input, data or a result."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io import hdf5
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.streams.folders import belonging_to, find_streams, read_header
from cwduo.text import AnyPath, read_head, read_text

#: The default name of the store (the cache from which `heterodyne` writes its output), inside the
#: folder of streams (heterodyned time series).
STORE_FOLDER = ".store"
# The suffixes of the store's files and of frame files.
_DATA_SUFFIXES = (".pack", ".sqlite", ".sums", ".gwf")


def _holds_data(path: Path) -> bool:
    """Return whether a file holds streams or strain. Posterior samples may be replaced."""
    if path.suffix in _DATA_SUFFIXES or ((header := read_header(path)) and header.is_stream):
        return True
    if not hdf5.is_hdf5(path):
        return False
    try:
        with hdf5.reading(path) as file:
            return "samples" not in file
    except InputError:
        return False


def require_safe_outputs(outputs: Iterable[AnyPath | None], inputs: Iterable[AnyPath]) -> None:
    """Refuse an output that is an input, holds streams or strain, or is named twice."""
    sources = [path for path in inputs if os.path.isfile(path)]
    seen = set()
    for path in (Path(output) for output in outputs if output is not None):
        if path.resolve() in seen:
            raise InputError(f"{path}: it is named for two outputs")
        seen.add(path.resolve())
        if any(parent.is_file() for parent in path.parents):
            raise InputError(f"{path}: one of its parent folders is a file; choose another name")
        if path.is_dir():
            raise InputError(f"{path}: it is a folder; name a file")
        if not path.is_file():
            continue
        if any(path.samefile(source) for source in sources):
            raise InputError(f"{path}: the output would replace an input; choose another name")
        if _holds_data(path):
            raise InputError(f"{path}: the output would replace stored data; choose another name")


def _stored_result_type(path: AnyPath) -> str | None:
    """Return the type of the result in a file, or None if the file holds no result."""
    try:
        if not read_head(path, 256).lstrip("\ufeff\ufffd \t\r\n").startswith("{"):
            return None
        record = json.loads(read_text(path, LARGE_TEXT_BYTES))
    except ValueError:  # unreadable, or not JSON
        return None
    # The record of a failed search has an `error` and no numbers, so replacing it loses nothing.
    if "format_version" not in record or "error" in record:
        return None
    if "kind" in record:
        return str(record["kind"])
    # The first releases had only these two searches, and stored no `kind`. Only a narrowband result
    # has a search range, "box"; "search" is the targeted search.
    return "narrowband" if "box" in record else "search" if "pulsar" in record else None


def require_same_result_type(outputs: Iterable[AnyPath | None], result_type: str | None) -> None:
    """Refuse any output file that would replace a stored result of another type.

    `result_type` is the `kind` of the result that is about to be written, such as "search" or
    "audit". It is None for a command that writes no result, and which may therefore replace none.
    """
    for path in outputs:
        if path is None or not os.path.isfile(path):
            continue
        if (stored_type := _stored_result_type(path)) not in (None, result_type):
            raise InputError(
                f"{path}: the output would replace a stored result of `cwduo {stored_type}`; "
                "choose another --out, or delete that result first"
            )


def require_no_real_streams(folder: AnyPath, pulsar: Ephemeris, outputs: Iterable[Path]) -> None:
    """Refuse to write a simulation where it would replace real streams or be searched with them."""
    present = find_streams(folder, deep=False)
    at_risk = [header for header in belonging_to(pulsar, present) if header.is_stream]
    at_risk += [header for path in outputs if path.is_file() if (header := read_header(path))]
    real = [header.path for header in at_risk if not header.is_simulated]
    if real or Path(folder, STORE_FOLDER).is_dir():
        example = f", such as {Path(real[0]).name}" if real else ""
        raise InputError(
            f"{folder}: it holds real data{example}, which a simulation would replace or be mixed "
            "with; choose another --out"
        )
