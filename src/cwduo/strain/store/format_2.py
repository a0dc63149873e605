"""Read-only access to stores of format 2, which are one SQLite file per detector.

A store is the on-disk cache of heterodyned data. A *unit* is the output of one pass over some
strain, a *band* is one harmonic of one pulsar, and *partial sums* are heterodyned samples before
normalisation. A *catalogue* is the list of a unit's bands with their timing models (`MadeWith`).

The table `units` has a row per unit, and `pieces` the partial sums of each unit and band. `members`
holds the catalogues, `models` their timing models, and `notes` the settings.
"""

import json
import re
import sqlite3
from collections.abc import Collection, Iterable
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.errors import StorageError
from cwduo.io.versions import check_version
from cwduo.records import from_plain
from cwduo.strain.store.records import (
    MAX_LISTED_SOURCES,
    Band,
    PartialSums,
    Settings,
    Source,
    Unit,
    is_decimated,
)
from cwduo.streams.stream import MadeWith

# The serial numbers, which order units by age, count from here. The current format numbers its
# units by the clock in nanoseconds, so those all rank as later.
_FIRST_SERIAL = 1


class _Database:
    """One SQLite file, with caches that all its units use."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.models = cache(self._read_models)
        # The table is indexed by band, so a band's sums are read for all units in one query, and
        # wait here until each unit takes its row.
        self._prefetched: dict[Band, dict[int, PartialSums]] = {}

    def take_sums(self, unit: int, band: Band, batch: Collection[Band]) -> PartialSums:
        """Return a unit's sums of one band. Prefetched bands outside `batch` are discarded."""
        if unit not in self._prefetched.get(band, ()):
            self._prefetched = {k: sums for k, sums in self._prefetched.items() if k in batch}
            self._prefetched[band] = self._read_band(band)
        return self._prefetched[band].pop(unit)

    def _read_band(self, band: Band) -> dict[int, PartialSums]:
        rows = self.query("SELECT * FROM pieces WHERE pulsar = ? AND harmonic = ?", *band)
        return {
            unit: PartialSums.from_consecutive(
                first, np.frombuffer(sums, dtype).reshape(-1, 4), gated, out_of_band
            )
            for _, _, unit, first, gated, out_of_band, dtype, sums in rows
        }

    def query(self, statement: str, *values: Any) -> list[Any]:
        """Run an SQL statement, and return its rows."""
        # Write access is needed only to roll back the journal that a killed writer left.
        has_journal = Path(f"{self.path}-journal").exists()
        uri = self.path.absolute().as_uri() + ("" if has_journal else "?immutable=1")
        try:
            with closing(sqlite3.connect(uri, uri=True)) as connection:
                return connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise StorageError(
                f"{self.path}: the store is damaged ({error}). Move this file away; its data are "
                "then recovered from the streams, or heterodyned again"
            ) from None

    def notes(self, prefix: str) -> dict[str, Any]:
        """Return the entries of the table `notes` whose keys are "prefix:name", by name."""
        rows = self.query("SELECT key, value FROM notes WHERE key GLOB ?", f"{prefix}:*")
        return {key.partition(":")[2]: json.loads(value) for key, value in rows}

    def _read_models(self, catalogue: int) -> dict[Band, MadeWith]:
        bands = json.loads(self.query("SELECT value FROM members WHERE id = ?", catalogue)[0][0])
        model_ids = {model_id for _, _, model_id in bands}
        rows = (row for row in self.query("SELECT id, value FROM models") if row[0] in model_ids)
        models = {model_id: from_plain(MadeWith, json.loads(text)) for model_id, text in rows}
        return {(key, harmonic): models[model_id] for key, harmonic, model_id in bands}


def _source(name: str, digest: str | None, exact: bool) -> Source:
    """Build a Source, taking the channel from the digest and the GPS span from the file name."""
    channel = (digest or "").partition(" ")[2]
    times = re.search(r"-([0-9]{9,10})-([0-9]+)\.\w+$", name)
    span = (float(times[1]), float(times[1]) + float(times[2])) if times and exact else None
    return Source(name, digest, channel if ":" in channel else None, None, span)


class DatabaseUnit:
    """A unit in an SQLite file. `records.StoredUnit` describes its attributes and methods."""

    def __init__(self, database: _Database, row: Any, settings: dict[str, Any]) -> None:
        self._database = database
        self._id, self._catalogue_id, text = row
        self.name = f"{database.path.name}@{self._id}"
        self.serial: int = _FIRST_SERIAL + self._id
        self.settings = from_plain(Settings, settings)
        # Format 2 marked its settings as "binding" once any unit had samples.
        self.has_samples = bool(settings.get("binding"))
        self.catalogue = f"{database.path.name}:{self._catalogue_id}"
        record = json.loads(text)
        sources = tuple(_source(**source, exact=record["exact"]) for source in record["sources"])
        self.unit = Unit(
            spans=np.reshape(record["spans"], (-1, 2)),
            sources=sources,
            rate=record["rate"],
            spacing=self.settings.spacing,
            seconds=record["seconds"],
            exact=record["exact"],
            knows_all_sources=len(sources) != MAX_LISTED_SOURCES,
            is_decimated=is_decimated(sources, record["rate"]),
        )

    def models(self) -> dict[Band, MadeWith]:
        return self._database.models(self._catalogue_id)

    def read_sums(self, bands: Iterable[Band]) -> dict[Band, PartialSums]:
        batch = set(bands)
        return {band: self._database.take_sums(self._id, band, batch) for band in batch}


def read_units(path: Path) -> list[DatabaseUnit]:
    """Return every unit in an SQLite file, oldest first."""
    database = _Database(path)
    version = database.query("PRAGMA user_version")[0][0]
    check_version(path, version, 2)
    if not version:
        return []
    settings = database.notes("settings")
    rows = database.query("SELECT * FROM units ORDER BY id")
    return [DatabaseUnit(database, row, settings) for row in rows]
