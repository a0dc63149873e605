"""Opening HDF5 files so that damage, or a full disk, gives a clear error."""

import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from cwduo.arrays import Array
from cwduo.errors import InputError
from cwduo.io.atomic import write_bytes
from cwduo.text import AnyPath


def starts_with(path: AnyPath, signature: bytes) -> bool:
    try:
        with Path(path).open("rb") as file:
            return file.read(len(signature)) == signature
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def is_hdf5(path: AnyPath) -> bool:
    return starts_with(path, b"\x89HDF")


@contextmanager
def damage_named(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path}: a dataset or attribute is missing: {error.args[0]}") from None
    except (OSError, ValueError, TypeError, RuntimeError, IndexError) as error:
        raise InputError(f"{path}: the HDF5 file is truncated or damaged ({error})") from None


@contextmanager
def reading(path: AnyPath) -> Iterator[Any]:
    """An open h5py.File."""
    import h5py

    # Locks fail on some cluster file systems, and nobody writes a finished file.
    with damage_named(path), h5py.File(path, "r", locking=False) as file:
        yield file


@cache
def _types(kind: np.dtype[Any]) -> tuple[Any, Any]:
    """HDF5's type in a file, and in memory."""
    from h5py import h5t

    return h5t.py_create(kind, logical=True), h5t.py_create(kind)


def _set_attributes(target: Any, attributes: Mapping[str, Any]) -> None:
    import h5py

    scalar, text = h5py.h5s.create(h5py.h5s.SCALAR), h5py.string_dtype()
    for name, value in attributes.items():
        if isinstance(value, str):
            value = np.array(value.encode(errors="backslashreplace").replace(b"\0", b""), text)
        stored, held = _types((value := np.asarray(value)).dtype)
        h5py.h5a.create(target, name.encode(), stored, scalar).write(value, held)


def write(
    path: AnyPath,
    datasets: Mapping[str, tuple[Array, Mapping[str, Any]]],
    attributes: Mapping[str, Any],
) -> None:
    """Arrays and their scalar attributes, by h5py's low level, which is five times as quick.

    The file is built in memory, because HDF5 crashes when a write to disk fails.
    """
    from h5py import h5d, h5f, h5p, h5s

    access, options = h5p.create(h5p.FILE_ACCESS), h5p.create(h5p.DATASET_CREATE)
    access.set_fapl_core(backing_store=False)
    access.set_fclose_degree(h5f.CLOSE_STRONG)
    options.set_obj_track_times(False)  # so that equal contents give equal files
    creation = h5p.create(h5p.FILE_CREATE)
    creation.set_obj_track_times(False)
    file = h5f.create(uuid.uuid4().hex.encode(), fcpl=creation, fapl=access)
    try:
        _set_attributes(file, attributes)
        for name, (values, own) in datasets.items():
            stored, held = _types(values.dtype)
            dataset = h5d.create(
                file, name.encode(), stored, h5s.create_simple(values.shape), options
            )
            dataset.write(h5s.ALL, h5s.ALL, np.ascontiguousarray(values), held)
            _set_attributes(dataset, own)
        h5f.flush(file)
        write_bytes(path, file.get_file_image())
    finally:
        file.close()


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
