"""Which streams in a folder we wrote, and from what. Losing this record costs only time."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from cwduo.io.atomic import write_text
from cwduo.records import as_json
from cwduo.strain.files import content_digest, digest
from cwduo.strain.store.store import Store

FORMAT_VERSION = 1


class Ledger:
    """For each file: the digest of its content, a mark of its inputs, and the outcome."""

    def __init__(self, out: Path, store: Store) -> None:
        self._path = out / f".{store.detector}-streams.json"
        self._store = store
        self._entries: dict[str, dict[str, Any]] = {}
        self._is_changed = False
        with suppress(OSError, ValueError, KeyError, TypeError):
            stored = json.loads(self._path.read_text(encoding="utf-8"))
            # If the store has lost a file, a stream may be all that is left of its time.
            if set(stored["units"]) <= {unit.name for unit in store.units}:
                self._entries = dict(stored["files"])

    def is_ours(self, path: Path) -> bool:
        """Whether a file is just as we wrote it, from units that are all still stored."""
        entry = self._entries.get(path.name)
        return entry is not None and path.is_file() and entry["digest"] == content_digest(path)

    def outcome(self, path: Path, mark: str) -> Any:
        """What writing a file gave, if it would come out the same now; else None."""
        entry = self._entries.get(path.name, {})
        return entry["outcome"] if entry.get("mark") == mark and self.is_ours(path) else None

    def record(self, path: Path, content: bytes | bytearray, mark: str, outcome: Any) -> None:
        self._entries[path.name] = {"digest": digest([content]), "mark": mark, "outcome": outcome}
        self._is_changed = True

    def save(self) -> None:
        if self._is_changed:
            units = [unit.name for unit in self._store.units]
            record = {"format_version": FORMAT_VERSION, "units": units, "files": self._entries}
            write_text(self._path, as_json(record))
