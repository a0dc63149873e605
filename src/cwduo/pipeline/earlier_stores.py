"""Moving a store out of `results`, where earlier releases kept it and `rm -rf` would take it."""

import os
import shutil
import sys
import uuid
from pathlib import Path

from cwduo.errors import StorageError

#: Inside a store: streams and sums of format 1, by detector, that were moved there with it.
EARLIER = "earlier"


def _move(source: Path, target: Path) -> None:
    """Between two file systems, the source goes only once the target is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.rename(source, target)
    except OSError:
        _copy(source, target)
        source.unlink()


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    shutil.copy2(source, partial)
    os.replace(partial, target)


def _move_one(folder: Path, store: Path) -> bool:
    detector = folder.name
    earlier = store / EARLIER / folder.name
    database = folder / ".store" / f"{detector}.sqlite"
    sums = sorted(folder.glob(".stretches/*.sums"))
    is_ours = (folder / f".{detector}-streams.json").exists()
    # Format 1 had no store but its streams and sums, and format 2 took in only what it was asked.
    streams = [] if is_ours or (database.exists() and not sums) else [*folder.glob("*_[12].hdf5")]
    streams = [path for path in streams if not (earlier / path.name).exists()]
    for path in streams:
        _copy(path, earlier / path.name)
    for path in sums:
        _move(path, earlier / ".stretches" / path.name)
    if not database.exists():
        return bool(streams or sums)
    target = store / database.name
    if target.exists():
        target = store / f"{detector}-{database.stat().st_mtime_ns}.sqlite"
    if (journal := Path(f"{database}-journal")).exists():
        _copy(journal, Path(f"{target}-journal"))
    _move(database, target)
    shutil.rmtree(database.parent)  # all that is left are its lock and its scratch space
    return True


def move_earlier_stores(heterodyned: Path, store: Path) -> None:
    """`heterodyned` has a folder for each detector. With nothing to move, this costs nothing."""
    for folder in sorted(heterodyned.glob("[A-Z][0-9]")):
        try:
            if _move_one(folder, store):
                print(f"cwduo: moved the store of {folder} to {store}", file=sys.stderr)
        except OSError as error:
            raise StorageError(
                f"{folder}: its store cannot be moved to {store} ({error.strerror})"
            ) from None
