"""Downloading of strain files from GWOSC's archive into a scratch folder of limited size.

A failed download is retried with increasing pauses. If other URLs of the archive fail too, the
cause is an outage, which is waited out for up to a day. Otherwise only that file is reported as
failed.
"""

import math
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
from cwduo.strain.archive.listing import ArchiveFile
from cwduo.strain.archive.outage import Outage

# A download is attempted this many times. The pause doubles each time, unless the server asks for
# a longer one.
_MAX_ATTEMPTS = 6
_FIRST_PAUSE_SECONDS = 0.25
_MAX_PAUSE_SECONDS = 600.0
# The time to wait for the server to connect, or to send more data.
_TIMEOUT_SECONDS = 60.0
# HTTP statuses of temporary failures: timeout, too early, too many requests, and server errors.
_TRANSIENT_STATUSES = {408, 425, 429, *range(500, 600)}
# The HTTP status of a server that is up but does not support HEAD requests.
_NOT_IMPLEMENTED = 501
_BUFFER_BYTES = 2**18
# The total size is estimated from at most this many files, to limit a dry run's load on the server.
_MAX_SIZE_REQUESTS = 100
# Without compression in transit, Content-Length is the size of the file.
_NO_COMPRESSION = {"Accept-Encoding": "identity"}


def _retry_after(response: Any) -> float:
    """Return the pause in seconds that a Retry-After header asks for, as a number or as a date."""
    from email.utils import parsedate_to_datetime

    value = response.headers.get("Retry-After", "").strip()
    with suppress(ValueError):
        return float(value)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
    return 0.0


def _content_length(response: Any) -> int | None:
    value = response.headers.get("Content-Length", "")
    return int(value) if value.isdigit() and "Content-Encoding" not in response.headers else None


class Downloader:
    """Downloads files into a scratch `folder`, which never holds more than `max_bytes`.

    The folder is emptied first, except for complete files named in `needed` that an interrupted
    command left. `archive_urls` are probed after a failure, to distinguish a bad file from an
    outage.
    """

    def __init__(
        self,
        folder: Path,
        max_bytes: float,
        needed: Iterable[str],
        archive_urls: Sequence[str] = (),
    ) -> None:
        self._folder = folder
        self._max_bytes = max_bytes
        self._archive_urls = archive_urls
        self._reserved: dict[str, float] = {}
        self._space_changed = threading.Condition()
        self._stopped = threading.Event()
        names = set(needed)
        for path in sorted(folder.glob("*")):
            if path.name in names and self._free_bytes() >= path.stat().st_size:
                self._reserved[path.name] = path.stat().st_size
            else:
                path.unlink()

    def _free_bytes(self) -> float:
        return self._max_bytes - sum(self._reserved.values())

    def has(self, name: str) -> bool:
        """Test whether a file is in the scratch folder, or is being written there."""
        return name in self._reserved

    def _reserve(self, file: ArchiveFile, size: float) -> None:
        """Wait until `size` bytes are free, and reserve them for a file."""
        if size > self._max_bytes:
            raise StorageError(
                f"{file.name}: it needs {size / 1e6:.4g} MB or more, and --scratch allows "
                f"{self._max_bytes / 1e6:.4g} MB; raise that limit"
            )
        with self._space_changed:
            self._space_changed.wait_for(
                lambda: self._stopped.is_set() or self._free_bytes() >= size
            )
            self._reserved[file.name] = size

    def discard(self, name: str) -> None:
        """Delete a complete or partial download, and release its space."""
        for path in (self._folder / name, self._folder / f"{name}.partial"):
            with suppress(OSError):
                path.unlink()
        with self._space_changed:
            self._reserved.pop(name, None)
            self._space_changed.notify_all()

    def stop(self) -> None:
        """Abort all downloads."""
        self._stopped.set()
        with self._space_changed:
            self._space_changed.notify_all()

    def _save(self, file: ArchiveFile, response: Any) -> None:
        """Write the body of a response to the scratch folder, atomically."""
        expected_size = _content_length(response)
        size = 0
        # A response of unknown length may need all the space.
        self._reserve(file, expected_size or self._max_bytes)
        partial = self._folder / f"{file.name}.partial"
        self._folder.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as output:
            for buffer in response.iter_content(_BUFFER_BYTES):
                if self._stopped.is_set():
                    raise ConnectionAbortedError
                if (size := size + len(buffer)) > self._max_bytes:
                    self._reserve(file, size)  # raises the error for a file that is too large
                output.write(buffer)
        if expected_size is not None and size != expected_size:
            raise ConnectionResetError
        os.replace(partial, self._folder / file.name)
        with self._space_changed:
            self._reserved[file.name] = size
            self._space_changed.notify_all()

    def _is_archive_up(self, file: ArchiveFile) -> bool:
        """Test whether the archive responds for URLs other than that of a file which failed."""
        import requests

        others = [url for url in self._archive_urls if url != file.location]
        for url in dict.fromkeys(others[:1] + others[-1:]) or [urljoin(file.location, "/")]:
            with suppress(OSError):
                status = requests.head(url, timeout=_TIMEOUT_SECONDS).status_code
                if status not in _TRANSIENT_STATUSES or status == _NOT_IMPLEMENTED:
                    return True
        return False

    def fetch(self, file: ArchiveFile) -> Path:
        """Download a file once there is space for it, waiting out outages.

        Several threads may call this at once, each for a different file.
        """
        outage = Outage(urlsplit(file.location).netloc, self._stopped)
        cause, is_transient = self._download_with_retries(file)
        while is_transient and not self.has(file.name) and not self._stopped.is_set():
            was_down = False
            while not self._is_archive_up(file):
                was_down = True
                if not outage.wait():
                    raise StorageError(
                        f"{file.location}: the archive did not come back ({cause}). What was "
                        "stored is safe; run the same command again to resume"
                    )
            # Even if no outage was seen, the network may have recovered just before the probe.
            cause, is_transient = self._download_with_retries(
                file, _MAX_ATTEMPTS if was_down else 1
            )
            is_transient = is_transient and was_down
        if not self.has(file.name):
            raise InputError(
                f"{file.location}: the download failed ({cause}); run the same command to retry it"
            )
        return self._folder / file.name

    def _download_with_retries(
        self, file: ArchiveFile, attempts: int = _MAX_ATTEMPTS
    ) -> tuple[str, bool]:
        """Try to download a file. Return the last failure's cause, and whether it is transient."""
        import requests

        cause = ""
        for attempt in range(attempts):
            if self.has(file.name):
                break
            pause = _FIRST_PAUSE_SECONDS * 2**attempt
            try:
                with requests.get(
                    file.location, headers=_NO_COMPRESSION, stream=True, timeout=_TIMEOUT_SECONDS
                ) as response:
                    if response.status_code == 200:
                        self._save(file, response)
                        break
                    cause = f"status {response.status_code}"
                    pause = max(pause, _retry_after(response))
                    if response.status_code not in _TRANSIENT_STATUSES:
                        return cause, False
            except (requests.RequestException, ConnectionError) as error:
                self.discard(file.name)
                cause = f"the connection failed or was cut short: {type(error).__name__}"
            except StorageError:
                self.discard(file.name)
                raise
            except OSError as error:
                self.discard(file.name)
                raise StorageError(
                    f"{self._folder}: cannot be written ({error.strerror})"
                ) from None
            if attempt == attempts - 1 or self._stopped.wait(min(pause, _MAX_PAUSE_SECONDS)):
                break
        return cause, True


def _file_size(file: ArchiveFile) -> int | None:
    """Return a file's size in bytes without downloading it, or None if that is unknown."""
    if not file.is_remote:
        return os.path.getsize(file.location) if os.path.exists(file.location) else None
    import requests

    for method in ("HEAD", "GET"):
        options: dict[str, Any] = {
            "headers": _NO_COMPRESSION,
            "stream": True,
            "timeout": _TIMEOUT_SECONDS,
        }
        with suppress(OSError), requests.request(method, file.location, **options) as response:
            if response.status_code == 200:
                return _content_length(response)
    return None


def total_bytes(files: Sequence[ArchiveFile]) -> tuple[float | None, bool]:
    """Return the files' total size (None if unknown), and whether it is only an estimate."""
    subset = files[:: max(1, math.ceil(len(files) / _MAX_SIZE_REQUESTS))]
    with ThreadPoolExecutor(4) as pool:
        sizes = [size for size in pool.map(_file_size, subset) if size is not None]
    if not sizes:
        return (None, True) if files else (0.0, False)
    return sum(sizes) / len(sizes) * len(files), len(sizes) < len(files)
