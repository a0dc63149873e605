"""Open HDF5 files so that a damaged file gives a clear error."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.text import AnyPath


def starts_with(path: AnyPath, signature: bytes) -> bool:
    """Return whether a file begins with the given bytes."""
    try:
        with Path(path).open("rb") as file:
            return file.read(len(signature)) == signature
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def is_hdf5(path: AnyPath) -> bool:
    """Return whether a file begins with the signature of HDF5."""
    return starts_with(path, b"\x89HDF")


@contextmanager
def reporting_damage(path: AnyPath) -> Iterator[None]:
    """Convert the exceptions that h5py raises on a damaged file into an InputError."""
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
    """Yield an h5py.File that is open for reading."""
    import h5py

    with reporting_damage(path), ExitStack() as stack:
        try:
            # Locking fails on some cluster file systems, and a finished file needs no lock.
            file = h5py.File(path, "r", locking=False)
        except OSError as error:
            # h5py raises a plain OSError in all these cases, so only its text tells them apart.
            if "already open for write" in str(error):
                raise InputError(
                    f"{path}: another program has it open for writing; close it there first"
                ) from None
            if "locking flag" not in str(error) and "already open" not in str(error):
                raise
            # This process already has the file open with other flags. HDF5 does not detect that
            # conflict when it reads through a Python file object.
            file = h5py.File(stack.enter_context(Path(path).open("rb")), "r")
        yield stack.enter_context(file)


def as_text(value: Any) -> str:
    """Convert an HDF5 attribute, which may be bytes, to text."""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
