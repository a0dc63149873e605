"""The format versions of stored files."""

from typing import Any

from cwduo.errors import InputError
from cwduo.text import AnyPath


def check_version(path: AnyPath, found: Any, known: int) -> None:
    """Refuse a stored file from a later release rather than misread it."""
    if int(found) > known:
        raise InputError(f"{path}: format version {found} is newer than this cwduo reads ({known})")
