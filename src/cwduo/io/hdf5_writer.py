"""Writing HDF5 files of plain arrays and scalar attributes.

A file is built in memory, because HDF5 crashes when a write to disk fails. The streams of a
catalogue share one layout, so HDF5 lays out a blank file once, and each fills a copy of it.
That is several times quicker than HDF5's own route, which would take as long as the heterodyne.
It leans on the default layout having no checksums, so a test fails on a version not listed here.
"""

import uuid
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cwduo.arrays import Array

KNOWN_HDF5_VERSIONS = ("1.14", "2.0")

# Bytes. Above this, laying a file out is a small part of writing it, and no blank is kept.
_SMALL = 2**20
_SHORTEST_ROOM = 64


class _Room(NamedTuple):
    """Stands for a text. HDF5's strings end at a zero byte, so any shorter one fits."""

    size: int


_Attributes = tuple[tuple[str, type, Any], ...]
_Layout = tuple[tuple[str, np.dtype[Any], tuple[int, ...], _Attributes], ...]


def _blank(attributes: _Attributes, layout: _Layout) -> tuple[bytes, list[int], list[int]]:
    """The file, and where in it each array and each text starts."""
    import h5py

    marks: list[bytes] = []

    def label(target: Any, own: _Attributes) -> None:
        for name, _, value in own:
            if isinstance(value, _Room):
                marks.append(f"<room for text {len(marks)}>".encode().ljust(value.size, b"."))
                value = marks[-1].decode()
            target.attrs[name] = value

    with h5py.File(uuid.uuid4().hex, "w", driver="core", backing_store=False) as file:
        label(file, attributes)
        starts = []
        for name, kind, shape, own in layout:
            # Without times, equal contents give equal files.
            dataset = file.create_dataset(name, data=np.zeros(shape, kind), track_times=False)
            label(dataset, own)
            starts.append(dataset.id.get_offset() or 0)
        file.flush()
        image = file.id.get_file_image()
    return image, starts, [image.index(mark) for mark in marks]


_kept_blank = lru_cache(maxsize=16)(_blank)


def as_bytes(
    datasets: Mapping[str, tuple[Array, Mapping[str, Any]]], attributes: Mapping[str, Any]
) -> bytearray:
    """A file. Each dataset is an array and its attributes; `attributes` are the file's own."""
    texts: list[bytes] = []

    def laid_out(own: Mapping[str, Any]) -> _Attributes:
        found = []
        for name, value in own.items():
            if isinstance(value, str):
                text = value.encode(errors="backslashreplace").replace(b"\0", b"")
                value = _Room(max(_SHORTEST_ROOM, 1 << len(text).bit_length()))
                texts.append(text.ljust(value.size, b"\0"))
            found.append((name, type(value), value))  # by value alone, 1.0 would pass for True
        return tuple(found)

    of_file = laid_out(attributes)
    layout = tuple((k, a.dtype, a.shape, laid_out(own)) for k, (a, own) in datasets.items())
    arrays = [array.tobytes() for array, _ in datasets.values()]
    make = _kept_blank if sum(map(len, arrays)) < _SMALL else _blank
    blank, array_starts, text_starts = make(of_file, layout)
    image = bytearray(blank)
    for start, content in zip(array_starts + text_starts, arrays + texts, strict=True):
        image[start : start + len(content)] = content
    return image
