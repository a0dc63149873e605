"""The folder for what is fetched or worked out once for a user. It can be deleted at any time."""

import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_dir


def cache_folder() -> Path:
    """The user's own; a passing one where the home folder is read-only."""
    folder = Path(os.environ.get("CWDUO_CACHE") or user_cache_dir("cwduo"))
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    return folder if os.access(nearest, os.W_OK) else Path(_passing_folder().name)


@cache
def _passing_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cwduo-")
