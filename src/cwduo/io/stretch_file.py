"""The sums of one stretch on disk, between heterodyning and merging."""

import json
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.arrays import Array
from cwduo.bands.stretch import StretchSums
from cwduo.io import hdf5
from cwduo.io.atomic import replacing
from cwduo.io.text import AnyPath
from cwduo.io.versions import check_version

FORMAT_VERSION = 1
_SHARES = {"signal": complex, "coverage": float, "variance": float}
_SHARE = np.dtype(list(_SHARES.items()))


def write_stretch(path: AnyPath, sums: StretchSums, record: dict[str, Any]) -> None:
    import h5py

    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(cwduo_format_version=FORMAT_VERSION, first=sums.first)
        file["record"] = json.dumps(record)
        for name in (*_SHARES, "gated_seconds", "out_of_band"):
            file[name] = getattr(sums, name)


def read_record(path: AnyPath) -> dict[str, Any]:
    """What was stored about a stretch, with its small arrays and its range of samples."""
    with hdf5.reading(path) as file:
        check_version(path, file.attrs["cwduo_format_version"], FORMAT_VERSION)
        first = int(file.attrs["first"])
        arrays = {name: file[name][()] for name in ("gated_seconds", "out_of_band")}
        samples = range(first, first + file["signal"].shape[-1])
        return json.loads(file["record"][()]) | arrays | {"samples": samples}


def band_shares(paths: Sequence[AnyPath], samples: int, scratch: Path) -> Iterator[list[Array]]:
    """The signal, coverage and variance of each band in turn, joined over the stretches.

    Stretches are sorted into bands through a file in `scratch`. Each is then read only once, and
    memory holds one stretch or one band, however many there are.
    """
    scratch.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=scratch) as sorted_file:
        done = 0
        for path in paths:
            with hdf5.reading(path) as file:
                stretch = np.empty(file["signal"].shape, _SHARE)
                for name in _SHARES:
                    stretch[name] = file[name][()]
            rows = stretch.reshape(-1, stretch.shape[-1])
            for band, row in enumerate(rows):
                sorted_file.seek((band * samples + done) * _SHARE.itemsize)
                sorted_file.write(row.tobytes())
            done += stretch.shape[-1]
        sorted_file.seek(0)
        while content := sorted_file.read(samples * _SHARE.itemsize):
            yield [np.frombuffer(content, _SHARE)[name] for name in _SHARES]
