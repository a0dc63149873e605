"""The store's files. One job writes one pack, only ever at its end, so no locks are needed.

A pack is a row of records, each a prefix, a body and a header in JSON. The prefix gives the
lengths of the other two, and is filled in last: a record without one was cut short, and ends the
pack. A unit's body holds its pieces, their index and, the first time, its timing models.
"""

import hashlib
import json
import os
import struct
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import deflate
import numpy as np

from cwduo.errors import StorageError
from cwduo.io.versions import check_version
from cwduo.records import as_json, from_plain, to_plain
from cwduo.strain.store.records import Band, Entry, Piece, Settings, Unit
from cwduo.streams.stream import MadeWith
from cwduo.streams.windows import LEAST_COVERAGE

FORMAT_VERSION = 3
_MARK = b"cwduo-pk"
# The mark, the format version, the lengths of the body and the header, and the header's CRC.
_PREFIX = struct.Struct("<8sIQII")
# A piece is its shares, then the numbers of its samples less `first` if they have gaps.
_INDEX = np.dtype(
    [
        ("offset", "<u8"),
        ("first", "<i8"),
        ("samples", "<u4"),
        ("crc", "<u4"),
        ("gated", "<f8"),
        ("width", "u1"),
        ("has_gaps", "?"),
        ("outside", "?"),
    ]
)
_BUFFER = 2**20

# Thousands of units share a few catalogues, so each is parsed once.
_catalogues: dict[str, tuple[dict[Band, MadeWith], dict[Band, int]]] = {}


def _damaged(path: Path, offset: int) -> StorageError:
    return StorageError(
        f"{path}, byte {offset}: the store is damaged. Move this file away; its time is then taken "
        "from the streams, or read again"
    )


@contextmanager
def _reading(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb", buffering=0) as file:
            yield file
    except OSError as error:
        raise StorageError(f"{path}: cannot be read ({error.strerror})") from None


def _checked(file: BinaryIO, path: Path, offset: int, size: int, crc: int) -> bytes:
    content = os.pread(file.fileno(), size, offset)
    if len(content) != size or deflate.crc32(content) != crc:
        raise _damaged(path, offset)
    return content


def headers(path: Path) -> Iterator[dict[str, Any]]:
    """The header of each whole record."""
    with _reading(path) as file:
        place = 0
        size = os.fstat(file.fileno()).st_size
        while len(prefix := os.pread(file.fileno(), _PREFIX.size, place)) == _PREFIX.size:
            mark, version, body, header, crc = _PREFIX.unpack(prefix)
            if not any(prefix):
                return
            if mark != _MARK:
                raise _damaged(path, place)
            check_version(path, version, FORMAT_VERSION)
            start = place + _PREFIX.size + body
            if start + header > size:
                raise _damaged(path, place)
            yield json.loads(_checked(file, path, start, header, crc))
            place = start + header


class PackedUnit:
    """A unit in a pack; see StoredUnit."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self._path = path
        self._index = header["index"]
        self._models = header["models"]
        self.name = f"{path.name}@{self._index[0]}"
        self.serial: int = header["serial"]
        self.unit = from_plain(Unit, header["unit"])
        self.settings = from_plain(Settings, header["settings"])
        self.has_samples: bool = header["has_samples"]
        self.catalogue: str = header["catalogue"]

    def _catalogue(self) -> tuple[dict[Band, MadeWith], dict[Band, int]]:
        if self.catalogue not in _catalogues:
            with _reading(self._path) as file:
                stored = json.loads(zlib.decompress(_checked(file, self._path, *self._models)))
            models = [from_plain(MadeWith, model) for model in stored["models"]]
            bands = {(key, harmonic): models[model] for key, harmonic, model in stored["bands"]}
            _catalogues[self.catalogue] = bands, {band: row for row, band in enumerate(bands)}
        return _catalogues[self.catalogue]

    def models(self) -> dict[Band, MadeWith]:
        return self._catalogue()[0]

    def pieces(self, bands: Iterable[Band]) -> dict[Band, Piece]:
        rows = self._catalogue()[1]
        found = {}
        with _reading(self._path) as file:
            index = np.frombuffer(_checked(file, self._path, *self._index), _INDEX).tolist()
            for band in bands:
                offset, first, count, crc, gated, width, has_gaps, outside = index[rows[band]]
                size = 4 * width * count
                content = _checked(file, self._path, offset, size + 8 * count * has_gaps, crc)
                shares = np.frombuffer(content[:size], f"<f{width}").reshape(-1, 4)
                numbers = np.frombuffer(content[size:], "<i8") if has_gaps else np.arange(count)
                found[band] = Piece(first + numbers, shares, gated, outside)
        return found


class PackWriter:
    """A new pack in a folder. Its name holds the GPS span outside which it has nothing."""

    def __init__(self, folder: Path, span: tuple[float, float]) -> None:
        self.path = folder / f"{span[0]:.0f}-{span[1]:.0f}-{uuid.uuid4().hex[:16]}.pack"
        self._end = 0
        self._written_models: dict[str, list[int]] = {}
        self._model_texts: dict[int, tuple[MadeWith, str]] = {}

    @contextmanager
    def _record(self, header: dict[str, Any]) -> Iterator[BinaryIO]:
        """The block writes the body, and may add to the header."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("r+b" if self._end else "wb", buffering=_BUFFER) as file:
                file.seek(self._end)
                file.write(bytes(_PREFIX.size))
                yield file
                body = file.tell() - self._end - _PREFIX.size
                text = json.dumps(header).encode()
                file.write(text)
                file.flush()
                os.fsync(file.fileno())  # no prefix may reach the disk before its record
                prefix = _PREFIX.pack(_MARK, FORMAT_VERSION, body, len(text), deflate.crc32(text))
                os.pwrite(file.fileno(), prefix, self._end)
                self._end = file.tell()
        except BaseException as error:
            with suppress(OSError):
                os.truncate(self.path, self._end) if self._end else self.path.unlink()
            if not isinstance(error, OSError):
                raise
            raise StorageError(
                f"{self.path}: cannot be written ({error.strerror}); is the disk full? What was "
                "stored is safe, and the same command goes on from there"
            ) from None

    @staticmethod
    def _put(file: BinaryIO, content: bytes) -> list[int]:
        place = [file.tell(), len(content), deflate.crc32(content)]
        file.write(content)
        return place

    def _put_piece(self, file: BinaryIO, piece: Piece) -> tuple[Any, ...]:
        count = len(piece.numbers)
        width = piece.shares.dtype.itemsize
        first = int(piece.numbers[0]) if count else 0
        has_gaps = count > 0 and piece.numbers[-1] - first >= count
        content = piece.shares.astype(f"<f{width}", copy=False).tobytes()
        if has_gaps:
            content += (piece.numbers - first).astype("<i8").tobytes()
        offset, _, crc = self._put(file, content)
        return offset, first, count, crc, piece.gated_seconds, width, has_gaps, piece.out_of_band

    def _catalogue_text(self, members: list[tuple[Band, MadeWith]]) -> bytes:
        places: dict[int, int] = {}
        for _, model in members:
            places.setdefault(id(model), len(places))
            if id(model) not in self._model_texts:
                self._model_texts[id(model)] = model, as_json(model)
        bands = json.dumps([[*band, places[id(model)]] for band, model in members])
        models = ",".join(self._model_texts[key][1] for key in places)
        return f'{{"bands": {bands}, "models": [{models}]}}'.encode()

    def add(
        self, unit: Unit, entries: Iterable[Entry], settings: Settings, serial: int
    ) -> PackedUnit:
        """Append a unit. Only one piece at a time need be in memory."""
        header = {"serial": serial, "unit": to_plain(unit), "settings": to_plain(settings)}
        index = []
        members = []
        has_samples = False
        with self._record(header) as file:
            for key, model, harmonic, piece in entries:
                index.append(self._put_piece(file, piece))
                members.append(((key, harmonic), model))
                has_samples = has_samples or bool(np.any(piece.shares[:, 2] >= LEAST_COVERAGE))
            text = self._catalogue_text(members)
            catalogue = hashlib.sha256(text).hexdigest()[:32]
            models = self._written_models.get(catalogue) or self._put(file, zlib.compress(text, 1))
            header["index"] = self._put(file, np.array(index, _INDEX).tobytes())
            header |= {"has_samples": has_samples, "catalogue": catalogue, "models": models}
        self._written_models[catalogue] = models
        _catalogues[catalogue] = dict(members), {band: k for k, (band, _) in enumerate(members)}
        return PackedUnit(self.path, header)

    def note(self, seen: dict[str, Any]) -> None:
        """Append what is known of strain files, by their stamps."""
        with self._record({"seen": seen}):
            pass
