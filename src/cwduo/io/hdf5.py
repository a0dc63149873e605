"""Opening HDF5 files so that damage gives a clear error."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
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

    with damage_named(path), ExitStack() as stack:
        try:
            # Locks fail on some cluster file systems, and nobody writes a finished file.
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            if "already open for write" in str(error):
                raise InputError(
                    f"{path}: another program has it open for writing; close it there first"
                ) from None
            if "locking flag" not in str(error) and "already open" not in str(error):
                raise
            # This process has it open in another way, which HDF5 cannot see through Python's file.
            file = h5py.File(stack.enter_context(Path(path).open("rb")), "r")
        yield stack.enter_context(file)


def as_text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
