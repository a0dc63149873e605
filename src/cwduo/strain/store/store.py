"""Opening, locking and appending to a store. Nothing in a store is ever changed or deleted.

A store is the on-disk cache of heterodyned data. It consists of *units*, each the output of one
pass over some strain for many *bands* (harmonics of pulsars). Units are appended to *pack* files,
and those in the SQLite files of the earlier format 2 are still read.
"""

import fcntl
import logging
import math
import os
import socket
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from cwduo.errors import StorageError
from cwduo.io.atomic import file_name
from cwduo.strain.store import format_2, pack
from cwduo.strain.store.records import (
    Band,
    Entry,
    PartialSums,
    Settings,
    Source,
    StoredUnit,
    Unit,
)
from cwduo.streams.stream import MadeWith

#: The GPS span that opens the whole of a store.
ALL_TIME = (0.0, math.inf)
# The GPS time that stands for infinity in the name of a pack.
_LAST_GPS = 2.0**31

# File locks exclude only other processes, so each lock file also has a lock for threads.
_thread_locks: dict[Path, threading.Lock] = {}


def stored_detectors(folder: Path) -> list[str]:
    """List the detectors that have any data in a store."""
    with_packs = {path.parent.name for path in folder.glob("[A-Z][0-9]/*.pack")}
    return sorted(with_packs | {path.name[:2] for path in folder.glob("[A-Z][0-9]*.sqlite")})


def _packs_overlapping(folder: Path, span: tuple[float, float]) -> Iterator[Path]:
    """Yield the packs whose names say that they may hold data in a GPS span."""
    for path in sorted(folder.glob("[0-9]*-*-*.pack")):
        start, end = map(float, path.name.split("-")[:2])
        if start <= span[1] + 1 and end >= span[0] - 1:
            yield path


class Store:
    """The units of one detector in a store's folder, including at least those in a GPS `span`.

    `known_files` holds the identity of every local strain file that was ever read, by a key that
    changes when the file does. With `dry_run`, added units are listed but not written.
    """

    def __init__(
        self,
        folder: Path,
        detector: str,
        span: tuple[float, float] = ALL_TIME,
        dry_run: bool = False,
    ) -> None:
        self.folder = folder
        self.detector = detector
        self.dry_run = dry_run
        self.settings = Settings()
        self.units: list[StoredUnit] = []
        for path in sorted(folder.glob(f"{detector}*.sqlite")):
            self.units += format_2.read_units(path)
        self.known_files: dict[str, Source] = {}
        for path in _packs_overlapping(folder / detector, span):
            units, known_files = pack.read_pack(path)
            self.units += units
            self.known_files |= known_files
        self._writer = pack.PackWriter(folder / detector, (span[0], min(span[1], _LAST_GPS)))

    def _settings_in_any_pack(self) -> Settings | None:
        """Look for settings outside the span that was opened, since those must be matched too."""
        for path in _packs_overlapping(self.folder / self.detector, ALL_TIME):
            if settings := pack.settings_in_use(path):
                return settings
        return None

    def use_settings(self, requested: Settings, location: object) -> None:
        """Use the requested settings, or raise an error if the stored data have different ones.

        Only units with samples count, so a first attempt with a wrong flag can be corrected. Early
        releases did not require the data-quality flag CW_CAT1 by default, and a store that they
        began keeps that setting. `location` names the store in the error.
        """
        in_use = {stored.settings for stored in self.units if stored.has_samples}
        in_use = in_use or {settings for settings in [self._settings_in_any_pack()] if settings}
        self.settings = requested
        if in_use and requested not in in_use:
            without_cw_cat1 = replace(requested, prefers_cw_cat1=False)
            self.settings = without_cw_cat1 if without_cw_cat1 in in_use else in_use.pop()
            requested.require_same(self.settings, location)

    def adopt_settings(self, imported: Settings, location: object) -> None:
        """Adopt the settings of data that are about to be imported, or refuse them."""
        self.settings.require_same(imported, location)
        if not any(unit.has_samples for unit in self.units):
            self.settings = imported

    def sources(self) -> list[Source]:
        """List every strain file that was heterodyned, under each name that it has had."""
        used = [source for stored in self.units for source in stored.unit.sources]
        digests = {source.digest for source in used}
        renamed = [source for source in self.known_files.values() if source.digest in digests]
        return list(dict.fromkeys(used + renamed))

    def add(self, unit: Unit, entries: Iterable[Entry], *, as_oldest: bool = False) -> None:
        """Store a unit. It ranks as the newest, or with `as_oldest` below all existing units."""
        serials = [stored.serial for stored in self.units]
        # The clock alone is not enough, since those of two machines may differ.
        newest = max(time.time_ns(), max(serials, default=0) + 1)
        serial = min([0, *serials]) - 1 if as_oldest else newest
        if self.dry_run:
            self.units.append(_DryRunUnit(unit, entries, self.settings, serial))
        else:
            self.units.append(self._writer.add(unit, entries, self.settings, serial))

    def add_known_files(self, known_files: dict[str, Source]) -> None:
        """Record the digests of local files, so that they need not be computed again."""
        self.known_files |= known_files
        if known_files and not self.dry_run:
            self._writer.add_known_files(known_files)


class _DryRunUnit:
    """The StoredUnit that a dry run would have written, without its samples."""

    def __init__(
        self, unit: Unit, entries: Iterable[Entry], settings: Settings, serial: int
    ) -> None:
        self.name = self.catalogue = f"dry run {serial}"
        self.serial = serial
        self.unit = unit
        self.settings = settings
        self.has_samples = True
        self._models = {(key, harmonic): model for key, model, harmonic, _ in entries}

    def models(self) -> dict[Band, MadeWith]:
        return self._models

    def read_sums(self, bands: Iterable[Band]) -> dict[Band, PartialSums]:
        raise AssertionError("a dry run writes no streams")


def _acquire_file_lock(file: TextIO, folder: Path) -> bool:
    """Wait for an exclusive lock on a file. Return False if the file system has no locks."""
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        logging.getLogger("cwduo").warning(f"{folder}: waiting for another cwduo to finish")
        fcntl.lockf(file, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


@contextmanager
def lock_store(folder: Path) -> Iterator[str]:
    """Lock a store, and yield a name for a scratch folder that no other running process uses.

    The store is safe without the lock, which only keeps two commands from downloading the same
    files. A lock is reliable at least within one machine, so the scratch folder is named after the
    host, and a command can reuse the downloads of a killed one. If the file system has no locks,
    the process id is added to the name.
    """
    path = folder.resolve() / "lock"
    with _thread_locks.setdefault(path, threading.Lock()):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("a")
        except OSError as error:
            raise StorageError(f"{folder}: cannot be written ({error.strerror})") from None
        with file:
            host = file_name(socket.gethostname())
            yield host if _acquire_file_lock(file, folder) else f"{host}-{os.getpid()}"
