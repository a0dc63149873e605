"""Downloads into a scratch folder that never holds more than a given number of bytes."""

import os
import threading
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

from cwduo.errors import InputError, StorageError
from cwduo.strain.archive.listing import Listed
from cwduo.strain.archive.outage import Outage

_ATTEMPTS = 6
_FIRST_WAIT = 0.25
_LONGEST_WAIT = 600.0
_TIMEOUT = 60.0
_PASSING = {408, 425, 429, *range(500, 600)}
_NO_SUCH_METHOD = 501
_PIECE = 2**18
# A run's size is estimated from this many of its files, so that a dry run stays polite.
_MOST_SIZED = 100
_PLAIN = {"Accept-Encoding": "identity"}


def _wait_asked(reply: Any) -> float:
    """Retry-After, which is either seconds or a date."""
    from email.utils import parsedate_to_datetime

    value = reply.headers.get("Retry-After", "").strip()
    with suppress(ValueError):
        return float(value)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    return 0.0


def _length(reply: Any) -> int | None:
    value = reply.headers.get("Content-Length", "")
    return int(value) if value.isdigit() and "Content-Encoding" not in reply.headers else None


class Scratch:
    """A folder of our own. A whole download that a killed run left is used again."""

    def __init__(
        self, folder: Path, limit: float, wanted: Iterable[str], witnesses: Sequence[str] = ()
    ) -> None:
        """witnesses are URLs of the archive, to tell a bad file from a network that is down."""
        self._folder = folder
        self._limit = limit
        self._witnesses = witnesses
        self._sizes: dict[str, float] = {}
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        names = set(wanted)
        for path in sorted(folder.glob("*")):
            if path.name in names and self._free() >= path.stat().st_size:
                self._sizes[path.name] = path.stat().st_size
            else:
                path.unlink()

    def _free(self) -> float:
        return self._limit - sum(self._sizes.values())

    def holds(self, name: str) -> bool:
        return name in self._sizes

    def _reserve(self, file: Listed, size: float) -> None:
        if size > self._limit:
            raise StorageError(
                f"{file.name}: it needs {size / 1e6:.4g} MB or more, and --scratch allows "
                f"{self._limit / 1e6:.4g} MB"
            )
        with self._changed:
            self._changed.wait_for(lambda: self._stopped.is_set() or self._free() >= size)
            self._sizes[file.name] = size

    def discard(self, name: str) -> None:
        for path in (self._folder / name, self._folder / f"{name}.partial"):
            with suppress(OSError):
                path.unlink()
        with self._changed:
            self._sizes.pop(name, None)
            self._changed.notify_all()

    def stop(self) -> None:
        """Make every download give up."""
        self._stopped.set()
        with self._changed:
            self._changed.notify_all()

    def _save(self, file: Listed, reply: Any) -> None:
        # A reply that does not state its length may need all the room.
        stated = _length(reply)
        size = 0
        self._reserve(file, stated or self._limit)
        partial = self._folder / f"{file.name}.partial"
        self._folder.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as target:
            for piece in reply.iter_content(_PIECE):
                if self._stopped.is_set():
                    raise ConnectionAbortedError
                if (size := size + len(piece)) > self._limit:
                    self._reserve(file, size)
                target.write(piece)
        if stated is not None and size != stated:
            raise ConnectionResetError
        os.replace(partial, self._folder / file.name)
        with self._changed:
            self._sizes[file.name] = size
            self._changed.notify_all()

    def _others_answer(self, file: Listed) -> bool:
        import requests

        others = [url for url in self._witnesses if url != file.location]
        for url in dict.fromkeys(others[:1] + others[-1:]) or [urljoin(file.location, "/")]:
            with suppress(OSError):
                status = requests.head(url, timeout=_TIMEOUT).status_code
                if status not in _PASSING or status == _NO_SUCH_METHOD:
                    return True
        return False

    def fetch(self, file: Listed) -> Path:
        """Download a file once there is room for it. Any thread may call this."""
        outage = Outage(urlsplit(file.location).netloc, self._stopped)
        cause, may_pass = self._try(file)
        while may_pass and not self.holds(file.name) and not self._stopped.is_set():
            was_down = False
            while not self._others_answer(file):
                was_down = True
                if not outage.wait():
                    raise StorageError(
                        f"{file.location}: the archive did not come back ({cause}). What was "
                        "stored is safe, and the same command goes on from there"
                    )
            # The network may also have come back just before we asked.
            cause, may_pass = self._try(file, _ATTEMPTS if was_down else 1)
            may_pass = may_pass and was_down
        if not self.holds(file.name):
            raise InputError(f"{file.location}: the download failed ({cause})")
        return self._folder / file.name

    def _try(self, file: Listed, attempts: int = _ATTEMPTS) -> tuple[str, bool]:
        """A few tries. Returns the cause of the last failure, and whether that may pass."""
        import requests

        cause = ""
        for attempt in range(attempts):
            if self.holds(file.name):
                break
            pause = _FIRST_WAIT * 2**attempt
            try:
                with requests.get(
                    file.location, headers=_PLAIN, stream=True, timeout=_TIMEOUT
                ) as reply:
                    if reply.status_code == 200:
                        self._save(file, reply)
                        break
                    cause = f"status {reply.status_code}"
                    pause = max(pause, _wait_asked(reply))
                    if reply.status_code not in _PASSING:
                        return cause, False
            except (requests.RequestException, ConnectionError) as error:
                self.discard(file.name)
                cause = f"the connection failed or was cut short: {type(error).__name__}"
            except OSError as error:
                self.discard(file.name)
                raise StorageError(
                    f"{self._folder}: cannot be written ({error.strerror})"
                ) from None
            if attempt == attempts - 1 or self._stopped.wait(min(pause, _LONGEST_WAIT)):
                break
        return cause, True


def _size(file: Listed) -> int | None:
    if not file.is_remote:
        return os.path.getsize(file.location) if os.path.exists(file.location) else None
    import requests

    for method in ("HEAD", "GET"):
        options: dict[str, Any] = {"headers": _PLAIN, "stream": True, "timeout": _TIMEOUT}
        with suppress(OSError), requests.request(method, file.location, **options) as reply:
            if reply.status_code == 200:
                return _length(reply)
    return None


def total_bytes(files: Sequence[Listed]) -> tuple[float | None, bool]:
    """The size of the files, without their content, and whether it is only an estimate."""
    asked = files[:: 1 + len(files) // (_MOST_SIZED + 1)]
    with ThreadPoolExecutor(4) as pool:
        sizes = [size for size in pool.map(_size, asked) if size is not None]
    total = sum(sizes) / len(sizes) * len(files) if sizes else None if files else 0.0
    return total, len(sizes) < len(files)
