"""What the cells of the users' tables mean."""

import glob
import os
from collections.abc import Iterable
from typing import Any

from cwduo.errors import InputError
from cwduo.io.tables import Row
from cwduo.pulsars.examples import EXAMPLES, injection_names
from cwduo.sky.runs import looks_like_a_run
from cwduo.streams.choice import Choice, as_words, split_segment_list

FETCHED = "resources/examples"
_SWITCHES = dict.fromkeys(("yes", "y", "true", "1", "x"), True)
_SWITCHES |= dict.fromkeys(("no", "n", "false", "0", "-"), False)


def paths(row: Row, column: str) -> list[str]:
    """Users' paths are made absolute; only a public file, which a rule fetches, stays relative."""
    cell = row.text(column)
    kind, _, rest = cell.partition(":")
    if kind.lower() == "example":
        known = {name.lower(): name for name in EXAMPLES}
        if (name := known.get(rest.strip().lower())) is None:
            raise row.error(f"there is no {cell}; the examples are {', '.join(EXAMPLES)}")
        return [f"{FETCHED}/{name}"]
    if kind.lower() == "injections":
        try:
            return [f"{FETCHED}/{name}" for name in injection_names(rest)]
        except InputError as error:
            raise row.error(str(error)) from None
    cell = os.path.expanduser(cell)
    matches = [] if os.path.exists(cell) else sorted(glob.glob(cell, recursive=True))
    return [os.path.abspath(path) for path in matches or [cell]]


def one_path(row: Row, column: str) -> str:
    first, *others = paths(row, column)
    if others:
        raise row.error(f"{column} matches more than one file")
    return first


def switch(row: Row, column: str, default: bool = False) -> bool:
    if (word := row.cells.get(column)) is None:
        return default
    if word.lower() not in _SWITCHES:
        raise row.error(f"{column} is {word!r}; write yes or no")
    return _SWITCHES[word.lower()]


def segment_lists(items: Iterable[str]) -> list[str]:
    """[DET:]FILE, with each path made absolute."""
    named = map(split_segment_list, items)
    absolute = ((owner, os.path.abspath(os.path.expanduser(path))) for owner, path in named)
    return [f"{owner}:{path}" if owner else path for owner, path in absolute]


def choice(row: Row, *, detectors: bool = True) -> dict[str, Any]:
    """The arguments of `Choice.of` that a row gives, checked."""
    given: dict[str, Any] = {
        key: row.text(key) for key in ("start", "end", "run") if key in row.cells
    }
    if detectors and "detector" in row.cells:
        given["detectors"] = row.text("detector")
    try:
        if cell := row.cells.get("segments"):
            is_one = os.path.exists(split_segment_list(cell)[1])
            given["segments"] = segment_lists([cell] if is_one else as_words(cell))
        Choice.of(**given)
    except InputError as error:
        raise row.error(str(error)) from None
    return given


def harmonic(row: Row) -> int | None:
    if (number := row.number("harmonic")) not in (None, 1, 2):
        raise row.error(f"the harmonic is {number:g}; it must be 1 or 2")
    return None if number is None else int(number)


def run_named(row: Row) -> str | None:
    """The run in the column `file`, with or without run: before it."""
    cell = row.text("file")
    kind, _, rest = cell.partition(":")
    return rest if kind.lower() == "run" else cell if looks_like_a_run(cell) else None
