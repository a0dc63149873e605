"""The sums of one stretch on disk, between heterodyning and merging."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from cwduo.bands.stretch import StretchSums
from cwduo.io import hdf5
from cwduo.io.atomic import replacing
from cwduo.io.text import AnyPath
from cwduo.io.versions import check_version

FORMAT_VERSION = 1
_ARRAYS = [field.name for field in fields(StretchSums)][1:]
# Streams are merged in groups of about this many samples, which bounds the memory.
_SAMPLES_AT_ONCE = 2_000_000


def write_stretch(path: AnyPath, sums: StretchSums, record: dict[str, Any]) -> None:
    import h5py

    with replacing(path) as temporary, h5py.File(temporary, "w") as file:
        file.attrs.update(cwduo_format_version=FORMAT_VERSION, first=sums.first)
        file["record"] = json.dumps(record)
        for name in _ARRAYS:
            file[name] = getattr(sums, name)


def read_record(path: AnyPath) -> dict[str, Any]:
    with hdf5.reading(path) as file:
        check_version(path, file.attrs["cwduo_format_version"], FORMAT_VERSION)
        return json.loads(file["record"][()]) | {"samples": file["signal"].shape[-1]}


def pulsar_sums(
    paths: Sequence[AnyPath], pulsars: int, samples: int
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """For each pulsar: the sample numbers, and its arrays joined over the stretches.

    Arrays are (harmonics, samples), or (harmonics, stretches) for what is not sampled.
    """
    step = max(1, _SAMPLES_AT_ONCE // samples)
    for start in range(0, pulsars, step):
        numbers, pieces = [], []
        for path in paths:
            with hdf5.reading(path) as file:
                numbers.append(file.attrs["first"] + np.arange(file["signal"].shape[-1]))
                pieces.append([np.atleast_3d(file[name][start : start + step]) for name in _ARRAYS])
        for row in range(len(pieces[0][0])):
            joined = (np.hstack([piece[k][row] for piece in pieces]) for k in range(len(_ARRAYS)))
            yield np.concatenate(numbers), dict(zip(_ARRAYS, joined, strict=True))
