"""The store of format 2, an SQLite file for each detector. It is only ever read."""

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
    MOST_NAMED_SOURCES,
    Band,
    Piece,
    Settings,
    Source,
    Unit,
    is_decimated,
)
from cwduo.streams.stream import MadeWith

# Its units come before all that were added since, and after none.
_FIRST_SERIAL = 1


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.models = cache(self._models)
        # Its index is by band, so the pieces of all units are read together, and each given once.
        self._waiting: dict[Band, dict[int, Piece]] = {}

    def piece(self, unit: int, band: Band, others: Collection[Band]) -> Piece:
        if unit not in self._waiting.get(band, ()):
            self._waiting = {k: pieces for k, pieces in self._waiting.items() if k in others}
            self._waiting[band] = self._pieces(band)
        return self._waiting[band].pop(unit)

    def _pieces(self, band: Band) -> dict[int, Piece]:
        rows = self.rows("SELECT * FROM pieces WHERE pulsar = ? AND harmonic = ?", *band)
        return {
            unit: Piece.of(first, np.frombuffer(shares, kind).reshape(-1, 4), gated, outside)
            for _, _, unit, first, gated, outside, kind, shares in rows
        }

    def rows(self, query: str, *values: Any) -> list[Any]:
        # Only a journal, which a killed writer left, needs the right to write: to undo its work.
        has_journal = Path(f"{self.path}-journal").exists()
        address = self.path.absolute().as_uri() + ("" if has_journal else "?immutable=1")
        try:
            with closing(sqlite3.connect(address, uri=True)) as sql:
                return sql.execute(query, values).fetchall()
        except sqlite3.Error as error:
            raise StorageError(
                f"{self.path}: the store is damaged ({error}). Move this file away; its time is "
                "then taken from the streams, or read again"
            ) from None

    def notes(self, kind: str) -> dict[str, Any]:
        rows = self.rows("SELECT key, value FROM notes WHERE key GLOB ?", f"{kind}:*")
        return {key.partition(":")[2]: json.loads(value) for key, value in rows}

    def _models(self, members: int) -> dict[Band, MadeWith]:
        bands = json.loads(self.rows("SELECT value FROM members WHERE id = ?", members)[0][0])
        numbers = {number for _, _, number in bands}
        texts = (row for row in self.rows("SELECT id, value FROM models") if row[0] in numbers)
        models = {number: from_plain(MadeWith, json.loads(text)) for number, text in texts}
        return {(key, harmonic): models[number] for key, harmonic, number in bands}


def _source(name: str, digest: str | None, exact: bool) -> Source:
    channel = (digest or "").partition(" ")[2]
    times = re.search(r"-([0-9]{9,10})-([0-9]+)\.\w+$", name)
    span = (float(times[1]), float(times[1]) + float(times[2])) if times and exact else None
    return Source(name, digest, channel if ":" in channel else None, None, span)


class DatabaseUnit:
    """A row of the table of units; see StoredUnit."""

    def __init__(self, database: Database, row: Any, notes: dict[str, Any]) -> None:
        self._database = database
        self._number, self._members, text = row
        self.name = f"{database.path.name}@{self._number}"
        self.serial: int = _FIRST_SERIAL + self._number
        self.settings = from_plain(Settings, notes)
        self.has_samples = bool(notes.get("binding"))
        self.catalogue = f"{database.path.name}:{self._members}"
        value = json.loads(text)
        sources = tuple(_source(**source, exact=value["exact"]) for source in value["sources"])
        self.unit = Unit(
            spans=np.reshape(value["spans"], (-1, 2)),
            sources=sources,
            rate=value["rate"],
            spacing=self.settings.spacing,
            seconds=value["seconds"],
            exact=value["exact"],
            knows_all_sources=len(sources) != MOST_NAMED_SOURCES,
            is_decimated=is_decimated(sources, value["rate"]),
        )

    def models(self) -> dict[Band, MadeWith]:
        return self._database.models(self._members)

    def pieces(self, bands: Iterable[Band]) -> dict[Band, Piece]:
        wanted = set(bands)
        return {band: self._database.piece(self._number, band, wanted) for band in wanted}


def units_in(path: Path) -> list[DatabaseUnit]:
    """Every unit, oldest first."""
    database = Database(path)
    version = database.rows("PRAGMA user_version")[0][0]
    check_version(path, version, 2)
    if not version:
        return []
    notes = database.notes("settings")
    rows = database.rows("SELECT * FROM units ORDER BY id")
    return [DatabaseUnit(database, row, notes) for row in rows]
