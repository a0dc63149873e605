"""Write outputs atomically, so that a file is either complete or absent.

Each file is written under a temporary name and then renamed. This module also has the other helpers
for outputs: strict JSON, checksums and safe file names.
"""

import hashlib
import json
import math
import os
import platform
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cwduo.errors import StorageError
from cwduo.text import AnyPath

# A hash of the host name, which prefixes temporary files. On a shared file system, it keeps one
# host from deleting the files that another is still writing.
_HOST_TAG = f"{zlib.crc32(platform.node().encode()):08x}"


def _is_running(pid: int) -> bool:
    """Return whether a process exists on this host. Signal 0 tests that, and is not delivered."""
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)  # then it belongs to another user
    return True


def remove_leftovers(folder: Path) -> None:
    """Delete the partial files that killed processes on this host left in a folder."""
    for path in folder.glob(f".{_HOST_TAG}*.partial*"):
        # The partial files of earlier releases have no process id in their names.
        writer = re.match(rf"\.{_HOST_TAG}-([0-9]{{1,9}})-", path.name)
        if not (writer and _is_running(int(writer[1]))):
            path.unlink(missing_ok=True)


@contextmanager
def replacing(path: AnyPath) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and rename it to `path` if the block succeeds."""
    path = path if isinstance(path, Path) else Path(path)
    folder = path.parent
    temporary = folder / f".{_HOST_TAG}-{os.getpid()}-{os.urandom(6).hex()}.partial{path.suffix}"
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
    """Write a binary file atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: AnyPath, text: str) -> None:
    """Write a UTF-8 text file atomically."""
    write_bytes(path, text.encode(errors="backslashreplace"))


def _non_finite_as_null(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _non_finite_as_null(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_non_finite_as_null(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any, indent: int | None = 2) -> str:
    """Serialise a value as strict JSON, in which NaN and infinity become null."""
    try:
        return json.dumps(value, indent=indent, allow_nan=False) + "\n"
    except ValueError:
        return json.dumps(_non_finite_as_null(value), indent=indent, allow_nan=False) + "\n"


def checksum(path: AnyPath) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_name(name: str) -> str:
    """Return a version of `name` that is safe in any path or shell command.

    If characters had to be replaced, a hash is appended so that different names stay different.
    """
    safe = re.sub(r"[^A-Za-z0-9+._-]|^[.+-]", "_", name)[:80]
    return safe if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
