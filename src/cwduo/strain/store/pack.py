"""Pack files: the on-disk form (format 3) of the store, which is the cache of heterodyned data.

A *unit* is the output of one pass over some strain. It holds *partial sums* (heterodyned samples
before normalisation, four floats each) for each *band* (one harmonic of one pulsar).

Each job appends to a pack that no other job writes, so no locks are needed. A pack is a sequence of
records, each a fixed-size prefix, a body and a JSON header. The prefix gives the lengths of the
other two and is written last, so a record with a zero prefix was interrupted and ends the pack.

A unit's body holds the partial sums of its bands, their index and, on first use in the pack, its
catalogue (the list of bands with their timing models). A record without a body, whose header has
the single key "seen", lists local strain files with their checksums.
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
from cwduo.strain.store.records import Band, Entry, PartialSums, Settings, Source, Unit
from cwduo.streams.stream import MadeWith
from cwduo.streams.windows import MIN_COVERAGE

FORMAT_VERSION = 3
_MAGIC = b"cwduo-pk"
# A record's prefix: the magic bytes, the format version, the lengths of the body and the header,
# and the header's CRC.
_PREFIX = struct.Struct("<8sIQII")
# A unit's index has one row per band. A band is stored as its sums, followed by the indices of its
# samples minus `first` if they have gaps. `width` is the size of a float in bytes, `gated` is the
# gated time in seconds, and `outside` is true if the frequency came too close to zero or to the
# Nyquist frequency.
_INDEX_DTYPE = np.dtype(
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
_WRITE_BUFFER_BYTES = 2**20

# The timing model and the index row of each band, by the catalogue's hash. Thousands of units have
# only a few distinct catalogues, so each is parsed once.
_catalogue_cache: dict[str, tuple[dict[Band, MadeWith], dict[Band, int]]] = {}


def _damage_error(path: Path, offset: int) -> StorageError:
    return StorageError(
        f"{path}, byte {offset}: the store is damaged. Move this file away; its data are then "
        "recovered from the streams, or heterodyned again"
    )


@contextmanager
def _open_pack(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb", buffering=0) as file:
            yield file
    except OSError as error:
        raise StorageError(f"{path}: cannot be read ({error.strerror})") from None


def _read_verified(file: BinaryIO, path: Path, offset: int, size: int, crc: int) -> bytes:
    """Read `size` bytes at `offset`, and verify their CRC-32."""
    content = os.pread(file.fileno(), size, offset)
    if len(content) != size or deflate.crc32(content) != crc:
        raise _damage_error(path, offset)
    return content


def _headers(path: Path) -> Iterator[dict[str, Any]]:
    """Yield the JSON header of each complete record."""
    with _open_pack(path) as file:
        offset = 0
        file_size = os.fstat(file.fileno()).st_size
        while len(prefix := os.pread(file.fileno(), _PREFIX.size, offset)) == _PREFIX.size:
            magic, version, body_size, header_size, crc = _PREFIX.unpack(prefix)
            if not any(prefix):
                return
            if magic != _MAGIC:
                raise _damage_error(path, offset)
            check_version(path, version, FORMAT_VERSION)
            header_start = offset + _PREFIX.size + body_size
            if header_start + header_size > file_size:
                raise _damage_error(path, offset)
            yield json.loads(_read_verified(file, path, header_start, header_size, crc))
            offset = header_start + header_size


class PackedUnit:
    """A unit in a pack file. `records.StoredUnit` describes its attributes and methods."""

    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self._path = path
        # A location is an offset, a size and a CRC.
        self._index_location = header["index"]
        self._catalogue_location = header["models"]
        self.name = f"{path.name}@{self._index_location[0]}"
        self.serial: int = header["serial"]
        self.unit = from_plain(Unit, header["unit"])
        self.settings = from_plain(Settings, header["settings"])
        self.has_samples: bool = header["has_samples"]
        self.catalogue: str = header["catalogue"]

    def _read_catalogue(self) -> tuple[dict[Band, MadeWith], dict[Band, int]]:
        """Return each band's timing model, and its row in the index."""
        if self.catalogue not in _catalogue_cache:
            with _open_pack(self._path) as file:
                stored = json.loads(
                    zlib.decompress(_read_verified(file, self._path, *self._catalogue_location))
                )
            models = [from_plain(MadeWith, model) for model in stored["models"]]
            bands = {(key, harmonic): models[model] for key, harmonic, model in stored["bands"]}
            _catalogue_cache[self.catalogue] = bands, {band: row for row, band in enumerate(bands)}
        return _catalogue_cache[self.catalogue]

    def models(self) -> dict[Band, MadeWith]:
        return self._read_catalogue()[0]

    def read_sums(self, bands: Iterable[Band]) -> dict[Band, PartialSums]:
        rows = self._read_catalogue()[1]
        result = {}
        with _open_pack(self._path) as file:
            index = np.frombuffer(
                _read_verified(file, self._path, *self._index_location), _INDEX_DTYPE
            ).tolist()
            for band in bands:
                offset, first, count, crc, gated, width, has_gaps, out_of_band = index[rows[band]]
                size = 4 * width * count
                content = _read_verified(file, self._path, offset, size + 8 * count * has_gaps, crc)
                sums = np.frombuffer(content[:size], f"<f{width}").reshape(-1, 4)
                indices = np.frombuffer(content[size:], "<i8") if has_gaps else np.arange(count)
                result[band] = PartialSums(first + indices, sums, gated, out_of_band)
        return result


def read_pack(path: Path) -> tuple[list[PackedUnit], dict[str, Source]]:
    """Return the units in a pack, and the strain files that it identifies, by file key."""
    units = []
    known_files: dict[str, Source] = {}
    for header in _headers(path):
        if "seen" in header:
            known_files |= from_plain(dict[str, Source], header["seen"])
        else:
            units.append(PackedUnit(path, header))
    return units, known_files


def settings_in_use(path: Path) -> Settings | None:
    """Return the settings of the first unit in a pack that has samples, or None if none has."""
    for header in _headers(path):
        if header.get("has_samples"):
            return from_plain(Settings, header["settings"])
    return None


class PackWriter:
    """Appends records to a new pack, whose file name gives the GPS `span` that bounds its data."""

    def __init__(self, folder: Path, span: tuple[float, float]) -> None:
        self.path = folder / f"{span[0]:.0f}-{span[1]:.0f}-{uuid.uuid4().hex[:16]}.pack"
        self._end = 0
        self._catalogue_locations: dict[str, list[int]] = {}
        # By id(model). The model is kept too, so that its id cannot be reused.
        self._model_json: dict[int, tuple[MadeWith, str]] = {}

    @contextmanager
    def _append_record(self, header: dict[str, Any]) -> Iterator[BinaryIO]:
        """Append a record atomically. The caller writes the body, and may add to the header."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open(
                "r+b" if self._end else "wb", buffering=_WRITE_BUFFER_BYTES
            ) as file:
                file.seek(self._end)
                file.write(bytes(_PREFIX.size))
                yield file
                body_size = file.tell() - self._end - _PREFIX.size
                text = json.dumps(header).encode()
                file.write(text)
                file.flush()
                os.fsync(file.fileno())  # the record must be on disk before its prefix is
                prefix = _PREFIX.pack(
                    _MAGIC, FORMAT_VERSION, body_size, len(text), deflate.crc32(text)
                )
                os.pwrite(file.fileno(), prefix, self._end)
                self._end = file.tell()
        except BaseException as error:
            with suppress(OSError):
                os.truncate(self.path, self._end) if self._end else self.path.unlink()
            if not isinstance(error, OSError):
                raise
            raise StorageError(
                f"{self.path}: cannot be written ({error.strerror}); is the disk full? What was "
                "stored is safe; run the same command again to resume"
            ) from None

    @staticmethod
    def _write_bytes(file: BinaryIO, content: bytes) -> list[int]:
        """Write `content`, and return its offset, size and CRC."""
        location = [file.tell(), len(content), deflate.crc32(content)]
        file.write(content)
        return location

    def _write_sums(self, file: BinaryIO, partial: PartialSums) -> tuple[Any, ...]:
        """Write one band's partial sums, and return its row of the index."""
        count = len(partial.indices)
        width = partial.sums.dtype.itemsize
        first = int(partial.indices[0]) if count else 0
        has_gaps = count > 0 and partial.indices[-1] - first >= count
        content = partial.sums.astype(f"<f{width}", copy=False).tobytes()
        if has_gaps:
            content += (partial.indices - first).astype("<i8").tobytes()
        offset, _, crc = self._write_bytes(file, content)
        return (
            offset, first, count, crc, partial.gated_seconds, width, has_gaps, partial.out_of_band
        )  # fmt: skip

    def _catalogue_json(self, members: list[tuple[Band, MadeWith]]) -> bytes:
        """Serialise a list of bands with their timing models, writing each model only once."""
        positions: dict[int, int] = {}
        for _, model in members:
            positions.setdefault(id(model), len(positions))
            if id(model) not in self._model_json:
                self._model_json[id(model)] = model, as_json(model)
        bands = json.dumps([[*band, positions[id(model)]] for band, model in members])
        models = ",".join(self._model_json[key][1] for key in positions)
        return f'{{"bands": {bands}, "models": [{models}]}}'.encode()

    def add(
        self, unit: Unit, entries: Iterable[Entry], settings: Settings, serial: int
    ) -> PackedUnit:
        """Append a unit. Only one of its `entries` needs to be in memory at a time."""
        header = {"serial": serial, "unit": to_plain(unit), "settings": to_plain(settings)}
        index = []
        members = []
        has_samples = False
        with self._append_record(header) as file:
            for key, model, harmonic, partial in entries:
                index.append(self._write_sums(file, partial))
                members.append(((key, harmonic), model))
                has_samples = has_samples or bool(np.any(partial.sums[:, 2] >= MIN_COVERAGE))
            text = self._catalogue_json(members)
            catalogue = hashlib.sha256(text).hexdigest()[:32]
            location = self._catalogue_locations.get(catalogue) or self._write_bytes(
                file, zlib.compress(text, 1)
            )
            header["index"] = self._write_bytes(file, np.array(index, _INDEX_DTYPE).tobytes())
            header |= {"has_samples": has_samples, "catalogue": catalogue, "models": location}
        self._catalogue_locations[catalogue] = location
        _catalogue_cache[catalogue] = (
            dict(members),
            {band: row for row, (band, _) in enumerate(members)},
        )
        return PackedUnit(self.path, header)

    def add_known_files(self, known_files: dict[str, Source]) -> None:
        """Append the identities of local strain files, by file key."""
        with self._append_record({"seen": to_plain(known_files)}):
            pass
