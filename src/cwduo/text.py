"""The one place where bytes become text, and text becomes a number."""

import codecs
import gzip
import logging
import re
import zlib
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from os import PathLike
from pathlib import Path

from cwduo.errors import EmptyError, InputError
from cwduo.limits import MIB

AnyPath = str | PathLike[str]

#: A spreadsheet's failed cell starts like a comment, but is a lost value.
FAILED_CELL = r"#(?:DIV/0!|N/A\b|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\ufeff": ""}
_LOOKALIKES |= {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u200b": ""}
_LOOKALIKES |= {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.+-:"}  # full width
_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,60}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eEdD][+-]?[0-9]{1,3})?"
)


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """A file's content, decompressed if it is gzipped, whatever its name."""
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            pieces = []
            while piece := stream.read(4 * MIB):
                pieces.append(piece)
                if (len(pieces) - 1) * 4 * MIB + len(piece) > limit:
                    raise InputError(f"{path}: its text is over the limit of {limit // MIB} MiB")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data are truncated or damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    return b"".join(pieces)


def decode(raw: bytes, source: AnyPath) -> str:
    """Text with plain newlines, minus signs and spaces, from UTF-8, -16, -32 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    head = raw[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{source}, byte {error.start}: not valid {encoding} text") from None
        text = raw.decode("cp1252", errors="replace")
        if re.search(r"^[^#%\n]*[^\W\x00-\x7f]", text[:MIB], re.MULTILINE):
            logging.getLogger("cwduo").warning(
                f"{source}: it is not UTF-8, so its letters are read as Windows-1252"
            )
    if "\0" in text:
        raise InputError(f"{source}: this is not a text file")
    if not text.isascii():
        for odd, plain in _LOOKALIKES.items():
            text = text.replace(odd, plain)
    # Ctrl-Z is the end-of-file mark of DOS.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: AnyPath, limit: int) -> str:
    """The text of a file that must not be empty."""
    text = decode(read_bytes(path, limit), path)
    if not text or text.isspace():
        raise EmptyError(f"{path}: the file is empty")
    return text


@lru_cache(maxsize=4096)  # each word of a catalogue is read several times
def parse_number(word: str) -> Decimal | None:
    """The exact value of a finite number, with Fortran's D allowed; None for anything else."""
    if not _NUMBER.fullmatch(word):
        return None
    value = Decimal(word.upper().replace("D", "E"))
    return value if value.adjusted() < 300 else None


def as_path(value: object, name: str) -> AnyPath:
    """A user's argument, which must be a path."""
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be a path, and not of the type {type(value).__name__}")
    return value


def shown(text: str) -> str:
    """A user's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def aligned(rows: list[list[str]]) -> list[str]:
    """The lines of an indented table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def read_head(path: AnyPath, size: int = 2**17) -> str:
    """The start of a file, decompressed if need be, for telling what kind it is."""
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            return stream.read(size).replace(b"\0", b"").decode(errors="replace")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def counted(count: int, noun: str, plural: str = "") -> str:
    """Such as "1 pulsar" and "2 pulsars"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def listed(items: Sequence[str]) -> str:
    """Such as "H1, L1 and V1"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"
