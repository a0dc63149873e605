"""Check the format version of a stored file."""

from typing import Any

from cwduo.errors import InputError
from cwduo.text import AnyPath


def check_version(path: AnyPath, version: Any, supported: int) -> None:
    """Refuse a stored file from a later release rather than misread it."""
    if int(version) > supported:
        raise InputError(
            f"{path}: format version {version} is newer than this cwduo reads ({supported}); "
            "upgrade cwduo"
        )
