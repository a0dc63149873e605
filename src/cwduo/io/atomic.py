"""Outputs appear whole or not at all."""

import hashlib
import json
import math
import os
import re
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cwduo.errors import StorageError
from cwduo.text import AnyPath

_MACHINE = f"{zlib.crc32(socket.gethostname().encode()):08x}"


def remove_leftovers(folder: Path) -> None:
    """Delete the half-written files that killed processes of this machine left in a folder."""
    for path in folder.glob(f".{_MACHINE}*.partial*"):
        path.unlink(missing_ok=True)


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """A temporary path beside `path` that takes its place if the block succeeds."""
    path = path if isinstance(path, Path) else Path(path)
    folder = path.parent
    temporary = folder / f".{_MACHINE}{os.urandom(6).hex()}.partial{path.suffix}"
    try:
        if not folder.is_dir():
            folder.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            os.replace(temporary, path)
        except BaseException:
            temporary.unlink(missing_ok=True)
            raise
    except OSError as error:
        raise StorageError(f"{path}: cannot be written ({error.strerror or error})") from None


def write_bytes(path: AnyPath, content: bytes | bytearray) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: AnyPath, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any, indent: int | None = 2) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    try:
        return json.dumps(value, indent=indent, allow_nan=False) + "\n"
    except ValueError:
        return json.dumps(_finite(value), indent=indent, allow_nan=False) + "\n"


def checksum(path: AnyPath) -> str:
    """SHA-256 of a file."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_name(name: str) -> str:
    """A name that is safe in any path or command, and different for different names."""
    safe = re.sub(r"[^A-Za-z0-9+._-]|^[.+-]", "_", name)[:80]
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
