"""Write HDF5 files of plain arrays and scalar attributes.

A file is built in memory, because the HDF5 library crashes when a write to disk fails. The files of
heterodyned data for many pulsars all have the same layout, so HDF5 builds an empty template file
once, and each file's data are copied into it. This is several times faster than writing each file
through HDF5, which would take as long as the heterodyne itself.

The method relies on HDF5's default layout having no checksums. A test therefore fails on any HDF5
version that is not in `KNOWN_HDF5_VERSIONS`.
"""

import os
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cwduo.arrays import Array

KNOWN_HDF5_VERSIONS = ("1.14", "2.0")

# The largest data size, in bytes, for which a template is cached. For larger files, building the
# layout is a small part of the time to write them.
_MAX_CACHED_BYTES = 2**20
# The smallest space, in bytes, that is reserved for a text attribute. Sizes are rounded up to
# powers of two so that files with similar texts can share a template.
_MIN_TEXT_BYTES = 64


class _TextSlot(NamedTuple):
    """Space for a text attribute. HDF5 strings end at a zero byte, so any shorter text fits."""

    size: int


# Hashable descriptions, which key the cache of templates. An attribute is its name, type and value.
# A dataset of a layout is its name, data type, shape and attributes.
_Attributes = tuple[tuple[str, type, Any], ...]
_Layout = tuple[tuple[str, np.dtype[Any], tuple[int, ...], _Attributes], ...]


def _template(attributes: _Attributes, layout: _Layout) -> tuple[bytes, list[int], list[int]]:
    """Build an empty file, and return it with the byte offsets of its arrays and of its texts.

    HDF5 does not say where an attribute is stored, so each text is a unique marker to search for.
    """
    import h5py

    markers: list[bytes] = []

    def set_attributes(target: Any, target_attributes: _Attributes) -> None:
        for name, _, value in target_attributes:
            if isinstance(value, _TextSlot):
                markers.append(f"<room for text {len(markers)}>".encode().ljust(value.size, b"."))
                value = markers[-1].decode()
            target.attrs[name] = value

    with h5py.File(os.urandom(16).hex(), "w", driver="core", backing_store=False) as file:
        set_attributes(file, attributes)
        starts = []
        for name, dtype, shape, target_attributes in layout:
            # Without timestamps, equal contents give identical files.
            dataset = file.create_dataset(name, data=np.zeros(shape, dtype), track_times=False)
            set_attributes(dataset, target_attributes)
            starts.append(dataset.id.get_offset() or 0)
        file.flush()
        image = file.id.get_file_image()
    return image, starts, [image.index(marker) for marker in markers]


_cached_template = lru_cache(maxsize=16)(_template)


def as_bytes(
    datasets: Mapping[str, tuple[Array, Mapping[str, Any]]], attributes: Mapping[str, Any]
) -> bytearray:
    """Return the content of an HDF5 file.

    `datasets` maps each name to an array and its attributes. `attributes` belong to the root group.
    """
    texts: list[bytes] = []

    def reserve(values: Mapping[str, Any]) -> _Attributes:
        """Describe attributes for the template, moving each text to `texts`."""
        entries = []
        for name, value in values.items():
            if isinstance(value, str):
                text = value.encode(errors="backslashreplace").replace(b"\0", b"")
                value = _TextSlot(max(_MIN_TEXT_BYTES, 1 << len(text).bit_length()))
                texts.append(text.ljust(value.size, b"\0"))
            entries.append((name, type(value), value))  # the cache must tell 1.0 from True
        return tuple(entries)

    file_attributes = reserve(attributes)
    layout = tuple((k, a.dtype, a.shape, reserve(values)) for k, (a, values) in datasets.items())
    arrays = [array.tobytes() for array, _ in datasets.values()]
    build = _cached_template if sum(map(len, arrays)) < _MAX_CACHED_BYTES else _template
    template, array_starts, text_starts = build(file_attributes, layout)
    image = bytearray(template)
    for start, content in zip(array_starts + text_starts, arrays + texts, strict=True):
        image[start : start + len(content)] = content
    return image
