"""The workflow's intermediate arrays, as versioned .npz files."""

from typing import Any

import numpy as np

from cwduo.io.atomic import replacing
from cwduo.io.versions import check_version
from cwduo.text import AnyPath

FORMAT_VERSION = 1


def write_arrays(path: AnyPath, **arrays: Any) -> None:
    with replacing(path) as temporary:
        np.savez(temporary, format_version=FORMAT_VERSION, **arrays)


def read_arrays(path: AnyPath) -> dict[str, Any]:
    with np.load(path) as file:
        check_version(path, file["format_version"], FORMAT_VERSION)
        return {name: file[name] for name in file if name != "format_version"}
