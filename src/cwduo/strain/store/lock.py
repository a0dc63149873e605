"""Letting two commands in one folder take turns, so that neither fetches what the other does.

This is a courtesy: the store is safe without it.
"""

import fcntl
import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from cwduo.errors import StorageError
from cwduo.io.atomic import file_name

_threads: dict[Path, threading.Lock] = {}


def _lock(file: TextIO, folder: Path) -> bool:
    try:
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        logging.getLogger("cwduo").warning(f"{folder}: waiting for another cwduo to finish")
        fcntl.lockf(file, fcntl.LOCK_EX)
    except OSError:  # this file system has no locks
        return False
    return True


@contextmanager
def taking_turns(folder: Path) -> Iterator[str]:
    """Wait for the store in a folder. Yields a name that no other living process goes by.

    A lock holds at least on one machine, so with one the next command there gets the same name,
    and can use the downloads that a killed one left.
    """
    path = folder.resolve() / "lock"
    with _threads.setdefault(path, threading.Lock()):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("a")
        except OSError as error:
            raise StorageError(f"{folder}: cannot be written ({error.strerror})") from None
        with file:
            machine = file_name(socket.gethostname())
            yield machine if _lock(file, folder) else f"{machine}-{os.getpid()}"
