"""Migration of heterodyned data out of `results`, where the first releases stored them.

Users delete `results` freely, and the strain behind those data may be gone.

The store is the permanent on-disk collection of heterodyned data, from which the files for each
pulsar are written. Those files are called streams. Formats 1 and 2 are the store's earlier layouts.
"""

import filecmp
import os
import shutil
import sys
import uuid
from pathlib import Path
from typing import NamedTuple

from cwduo.errors import StorageError
from cwduo.io.atomic import checksum

#: The folder inside a store that holds migrated files of storage format 1, by detector.
EARLIER = "earlier"


class _LegacyFiles(NamedTuple):
    """The files in one detector's folder that still need to be migrated."""

    streams: list[Path]
    sums: list[Path]  # format 1: the partial sums of each chunk of strain
    database: Path | None  # format 2


def _copy(source: Path, target: Path) -> None:
    """Copy a file atomically."""
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    shutil.copy2(source, partial)
    os.replace(partial, target)


def _move(source: Path, target: Path) -> None:
    """Move a file. Across file systems, delete the source only once the copy is complete."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.rename(source, target)
    except OSError:
        _copy(source, target)
        source.unlink()


def _destination(source: Path, folder: Path) -> Path:
    """Return the path for a file in `folder` that does not replace a different file.

    Two results folders that share a store can have different files of the same name. The later one
    is kept in a subfolder, from which it is not read.
    """
    target = folder / source.name
    if not target.exists() or filecmp.cmp(source, target):
        return target
    return folder / "conflicts" / checksum(source)[:16] / source.name


def _legacy_files(folder: Path, store: Path) -> _LegacyFiles:
    detector = folder.name
    database = folder / ".store" / f"{detector}.sqlite"
    sums = sorted(folder.glob(".stretches/*.sums"))
    is_current_format = (folder / f".{detector}-streams.json").exists()
    # In format 1 the streams and sums were the only copy. A format 2 database imported only those
    # that a run asked for, so the streams are redundant only if no sums remain beside it.
    are_redundant = is_current_format or (database.exists() and not sums)
    streams = [] if are_redundant else [*folder.glob("*_[12].hdf5")]
    kept_in = store / EARLIER / detector
    streams = [path for path in streams if not _destination(path, kept_in).exists()]
    return _LegacyFiles(streams, sums, database if database.exists() else None)


def _migrate(files: _LegacyFiles, detector: str, store: Path) -> None:
    for path in files.streams:
        _copy(path, _destination(path, store / EARLIER / detector))
    for path in files.sums:
        _move(path, _destination(path, store / EARLIER / detector / ".stretches"))
    if (database := files.database) is None:
        return
    target = store / database.name
    if target.exists():  # The store reads every database whose name starts with the detector's.
        target = store / f"{detector}-{database.stat().st_mtime_ns}.sqlite"
    if (journal := Path(f"{database}-journal")).exists():
        _copy(journal, Path(f"{target}-journal"))
    _move(database, target)
    shutil.rmtree(database.parent)  # only its lock file, scratch space and copied journal remain


def has_earlier_stores(heterodyned: Path, store: Path) -> bool:
    """Return whether `move_earlier_stores` would move anything."""
    return any(any(_legacy_files(folder, store)) for folder in heterodyned.glob("[A-Z][0-9]"))


def move_earlier_stores(heterodyned: Path, store: Path) -> None:
    """Move any data in an old format from the detectors' folders in `heterodyned` to `store`."""
    for folder in sorted(heterodyned.glob("[A-Z][0-9]")):
        try:
            if any(files := _legacy_files(folder, store)):
                _migrate(files, folder.name, store)
                print(f"cwduo: moved the store of {folder} to {store}", file=sys.stderr)
        except OSError as error:
            raise StorageError(
                f"{folder}: its store cannot be moved to {store} ({error.strerror}); "
                "set heterodyne.store to a writable folder"
            ) from None
