"""What the cells of the users' tables mean."""

import glob
import os

from cwduo.errors import InputError
from cwduo.io.tables import Row
from cwduo.pulsars.examples import EXAMPLES, injection_names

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
