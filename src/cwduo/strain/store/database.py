"""One detector's store: an SQLite file, in which each unit appears whole or not at all."""

import fcntl
import json
import logging
import sqlite3
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import fields
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.errors import InputError, StorageError
from cwduo.io.versions import check_version
from cwduo.records import from_plain, to_plain
from cwduo.strain.store.records import Entry, Piece, Settings, Source, Unit
from cwduo.streams.stream import MadeWith
from cwduo.streams.windows import LEAST_COVERAGE

FORMAT_VERSION = 2
FOLDER = ".store"
# Seconds to wait for another job's write.
_PATIENCE = 1800.0
# `members` lists the bands of a unit, so that planning need not look at the pieces.
_TABLES = """
CREATE TABLE IF NOT EXISTS notes (key TEXT PRIMARY KEY, value TEXT);
CREATE TABLE IF NOT EXISTS models (id INTEGER PRIMARY KEY, value TEXT UNIQUE);
CREATE TABLE IF NOT EXISTS members (id INTEGER PRIMARY KEY, value TEXT UNIQUE);
CREATE TABLE IF NOT EXISTS units (id INTEGER PRIMARY KEY, members INTEGER, value TEXT);
CREATE TABLE IF NOT EXISTS pieces (
    pulsar TEXT, harmonic INTEGER, unit INTEGER, first INTEGER, gated REAL, outside INTEGER,
    type TEXT, shares BLOB
);
CREATE INDEX IF NOT EXISTS bands ON pieces (pulsar, harmonic)
"""
_threads: dict[Path, threading.Lock] = {}


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Wait until nobody else works in a folder. The system frees the lock of a killed process."""
    path = out.resolve() / FOLDER / "lock"
    with _threads.setdefault(path, threading.Lock()):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("a")
        except OSError as error:
            raise StorageError(f"{out}: cannot be written ({error.strerror})") from None
        with file:
            try:
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except (BlockingIOError, PermissionError):
                logging.getLogger("cwduo").warning(f"{out}: waiting for another cwduo to finish")
                fcntl.lockf(file, fcntl.LOCK_EX)
            except OSError as error:
                raise StorageError(f"{out}: its file system has no locks ({error})") from None
            yield


def source_names(path: Path) -> set[str]:
    """The names of the strain files that a store holds; none if it cannot be read."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(path, timeout=_PATIENCE)) as sql:
        units = (json.loads(text) for (text,) in sql.execute("SELECT value FROM units"))
        return {source["name"] for unit in units for source in unit["sources"]}
    return set()


@lru_cache(maxsize=4096)
def _model(text: str) -> MadeWith:
    return from_plain(MadeWith, json.loads(text))


class Store:
    """`out` is the folder of streams. A `trial` store answers as usual, but changes no file."""

    def __init__(
        self, out: Path, detector: str, settings: Settings, *, trial: bool = False
    ) -> None:
        self.out, self.detector, self.settings = out, detector, settings
        self.path, self.trial = out / FOLDER / f"{detector}.sqlite", trial
        self._numbers: dict[int, tuple[int, MadeWith]] = {}
        with self._errors():
            if not trial:
                self.path.parent.mkdir(parents=True, exist_ok=True)
            place = ":memory:" if trial and not self.path.exists() else self.path
            self._sql = sqlite3.connect(place, timeout=_PATIENCE, isolation_level=None)
            self._sql.execute("PRAGMA page_size = 8192")
            version = self._sql.execute("PRAGMA user_version").fetchone()[0]
            check_version(self.path, version, FORMAT_VERSION)
            if trial:
                self._sql.execute("BEGIN")  # and never committed
        if not version:
            with self.writing():
                for statement in (*_TABLES.split(";"), f"PRAGMA user_version = {FORMAT_VERSION}"):
                    self._sql.execute(statement)
        self._require_own_settings()

    def close(self) -> None:
        self._sql.close()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.OperationalError, OSError) as error:
            raise StorageError(
                f"{self.path}: cannot be written ({error}); is the disk full? What was stored is "
                "safe, and the same command goes on from there"
            ) from None
        except sqlite3.DatabaseError as error:
            raise StorageError(
                f"{self.path}: the store is damaged ({error}). Move it away; a new one is then "
                f"started from the streams in {self.out}"
            ) from None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All that is written inside appears together, or not at all."""
        with self._errors():
            if self._sql.in_transaction:
                yield
                return
            self._sql.execute("BEGIN IMMEDIATE")
            with self._sql:
                yield

    def _rows(self, query: str, *values: Any) -> list[Any]:
        with self._errors():
            return self._sql.execute(query, values).fetchall()

    def notes(self, kind: str) -> dict[str, Any]:
        rows = self._rows("SELECT key, value FROM notes WHERE key GLOB ?", f"{kind}:*")
        return {key.partition(":")[2]: json.loads(value) for key, value in rows}

    def _note(self, kind: str, values: dict[str, Any]) -> None:
        rows = [(f"{kind}:{key}", json.dumps(value)) for key, value in values.items()]
        self._sql.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", rows)

    def note(self, kind: str, values: dict[str, Any]) -> None:
        if values:
            with self.writing():
                self._note(kind, values)

    def require_settings(self, stored: Settings, place: object) -> None:
        for name in (field.name for field in fields(Settings)):
            theirs, ours = (getattr(settings, name) for settings in (stored, self.settings))
            if theirs != ours:
                shown = (
                    f"{v:g}" if name == "spacing" else " ".join(v) or "nothing"
                    for v in (theirs, ours)
                )
                raise InputError(
                    "{}: it was made with {} = {}, which cannot be mixed with {}; keep the "
                    "setting, or use another folder".format(place, name, *shown)
                )

    def _require_own_settings(self) -> None:
        """Settings bind only once they have given a sample, so a first slip can be put right."""
        stored = self.notes("settings")
        if stored and (settings := from_plain(Settings, stored)) != self.settings:
            if stored.get("binding"):
                self.require_settings(settings, self.out)
            with self.writing():
                for table in ("notes", "members", "units", "pieces"):
                    self._sql.execute(f"DELETE FROM {table}")

    def _number(self, table: str, value: Any) -> int:
        text = json.dumps(to_plain(value))
        self._sql.execute(f"INSERT OR IGNORE INTO {table} (value) VALUES (?)", (text,))
        return int(self._rows(f"SELECT id FROM {table} WHERE value = ?", text)[0][0])

    def add(self, unit: Unit, entries: Iterable[Entry]) -> None:
        """Store a unit. Where it overlaps earlier ones in a band, it takes their place."""
        numbers, members, settings = dict(self._numbers), [], to_plain(self.settings)
        with self.writing():
            self._require_own_settings()
            number = self._rows("SELECT coalesce(max(id), 0) + 1 FROM units")[0][0]
            for key, model, harmonic, piece in entries:
                if id(model) not in numbers:
                    numbers[id(model)] = self._number("models", model), model
                members.append((key, harmonic, numbers[id(model)][0]))
                row = (key, harmonic, number, piece.first, piece.gated_seconds, piece.out_of_band)
                shares = piece.shares.dtype.str, b"" if self.trial else piece.shares.tobytes()
                self._sql.execute(
                    "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row + shares
                )
                if "binding" not in settings and np.any(piece.shares[:, 2] >= LEAST_COVERAGE):
                    settings["binding"] = True
            record = json.dumps(to_plain({**vars(unit), "spans": unit.spans.tolist()}))
            values = number, self._number("members", members), record
            self._sql.execute("INSERT INTO units VALUES (?, ?, ?)", values)
            self._note("settings", settings)
        self._numbers = numbers

    def units(self) -> dict[int, tuple[int, Unit]]:
        """Each unit by its number, oldest first, with the number of its list of members."""
        found = {}
        for number, members, text in self._rows("SELECT * FROM units ORDER BY id"):
            value = json.loads(text)
            value["spans"] = np.reshape(value["spans"], (-1, 2))
            value["sources"] = tuple(Source(**source) for source in value["sources"])
            found[number] = members, Unit(**value)
        return found

    def members(self) -> dict[int, dict[tuple[str, int], int]]:
        """Each list of members: the number of the model for each pulsar's key and harmonic."""
        return {
            number: {(key, harmonic): model for key, harmonic, model in json.loads(text)}
            for number, text in self._rows("SELECT * FROM members")
        }

    def model(self, number: int) -> MadeWith:
        if known := next((m for n, m in self._numbers.values() if n == number), None):
            return known
        return _model(self._rows("SELECT value FROM models WHERE id = ?", number)[0][0])

    def pieces(self, key: str, harmonic: int) -> dict[int, Piece]:
        """One band's piece of each unit."""
        rows = self._rows("SELECT * FROM pieces WHERE pulsar = ? AND harmonic = ?", key, harmonic)
        return {
            unit: Piece(first, np.frombuffer(shares, kind).reshape(-1, 4), gated, bool(outside))
            for _, _, unit, first, gated, outside, kind, shares in rows
        }
