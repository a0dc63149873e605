"""The manifest of an output folder: which stream files were written, and from which inputs.

Stream files (heterodyned time series) are written from the *store*, the on-disk cache of
heterodyned data, whose *units* each hold the output of one pass over some strain. The manifest lets
up-to-date files be skipped. Losing it costs only time.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cwduo.caveats import Caveat
from cwduo.io.atomic import write_text
from cwduo.records import as_json, from_plain
from cwduo.strain.files import content_digest, digest
from cwduo.strain.store.store import Store

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Outcome:
    """The stream files that were written, with messages about those that were skipped or failed.

    The fields are serialised in the manifest under their names.
    """

    files: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    caveats: list[Caveat] = field(default_factory=list)

    def extend(self, other: "Outcome") -> None:
        """Append the contents of another outcome."""
        for name, values in vars(other).items():
            getattr(self, name).extend(values)


class Manifest:
    """One detector's manifest in the folder `out`.

    For each file it stores the "digest" of the content, a hash of the inputs (under the key
    "mark"), and the "outcome" of writing it.
    """

    def __init__(self, out: Path, store: Store) -> None:
        self._path = out / f".{store.detector}-streams.json"
        self._store = store
        self._entries: dict[str, dict[str, Any]] = {}
        self._is_changed = False
        with suppress(OSError, ValueError, KeyError, TypeError):
            saved = json.loads(self._path.read_text(encoding="utf-8"))
            # If the store has lost a unit, a stream may be the only copy of those data. Ignoring
            # the manifest then makes the streams be imported, and not overwritten.
            if set(saved["units"]) <= {unit.name for unit in store.units}:
                self._entries = dict(saved["files"])

    def is_reproducible(self, path: Path) -> bool:
        """Test whether a file is just as it was written, from units that are still stored."""
        entry = self._entries.get(path.name)
        return entry is not None and path.is_file() and entry.get("digest") == content_digest(path)

    def cached_outcome(self, path: Path, input_hash: str) -> Outcome | None:
        """Return the outcome of writing a file if the file is up to date, or else None."""
        entry = self._entries.get(path.name, {})
        is_current = entry.get("mark") == input_hash and self.is_reproducible(path)
        return from_plain(Outcome, entry["outcome"]) if is_current else None

    def record(
        self, path: Path, content: bytes | bytearray, input_hash: str, outcome: Outcome
    ) -> None:
        """Record that a file was written. `save` makes the record permanent."""
        self._entries[path.name] = {
            "digest": digest([content]),
            "mark": input_hash,
            "outcome": outcome,
        }
        self._is_changed = True

    def save(self) -> None:
        if self._is_changed:
            units = [unit.name for unit in self._store.units]
            record = {"format_version": FORMAT_VERSION, "units": units, "files": self._entries}
            write_text(self._path, as_json(record))
