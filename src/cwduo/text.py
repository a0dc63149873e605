"""Read text files in any common encoding, parse numbers, and format text for messages."""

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

#: A pattern for a spreadsheet's error value, such as #N/A. It starts like a comment, but marks a
#: missing value.
FAILED_CELL = r"#(?:DIV/0!|N/A\b|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!)"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Unicode characters that word processors substitute for ASCII ones, with their replacements.
_LOOKALIKES = {"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "\ufeff": ""}
_LOOKALIKES |= {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u200b": ""}
_LOOKALIKES |= {chr(ord(plain) + 0xFEE0): plain for plain in "0123456789.+-:"}  # full width
_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,60}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eEdD][+-]?[0-9]{1,3})?"
)


def read_bytes(path: AnyPath, limit: int) -> bytes:
    """Return a file's content, up to `limit` bytes. Gzip is recognised by content, not by name."""
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            chunks = []
            while chunk := stream.read(4 * MIB):
                chunks.append(chunk)
                if (len(chunks) - 1) * 4 * MIB + len(chunk) > limit:
                    raise InputError(f"{path}: its text is over the limit of {limit // MIB} MiB")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data are truncated or damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    return b"".join(chunks)


def decode(raw: bytes, source: AnyPath) -> str:
    """Decode UTF-8, -16, -32 or Windows-1252, normalising newlines, minus signs and spaces."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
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
        for lookalike, plain in _LOOKALIKES.items():
            text = text.replace(lookalike, plain)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Ctrl-Z is the end-of-file mark of DOS.
    return text.removesuffix("\x1a")


def read_text(path: AnyPath, limit: int) -> str:
    """Return the decoded text of a file of at most `limit` bytes. An empty file is an error."""
    text = decode(read_bytes(path, limit), path)
    if not text or text.isspace():
        raise EmptyError(f"{path}: the file is empty")
    return text


@lru_cache(maxsize=4096)  # each word of a catalogue is parsed several times
def parse_number(word: str) -> Decimal | None:
    """Return the exact value of a finite number, or None. Fortran's exponent D is accepted."""
    if not _NUMBER.fullmatch(word):
        return None
    value = Decimal(word.upper().replace("D", "E"))
    return value if value.adjusted() < 300 else None


def as_path(value: object, name: str) -> AnyPath:
    """Return a user's argument if it is a path. Otherwise raise an error that calls it `name`."""
    if not isinstance(value, str | PathLike):
        raise InputError(f"{name} must be a path, and not of the type {type(value).__name__}")
    return value


def quoted(text: str) -> str:
    """Quote a user's text for a message, and shorten it to 60 characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str) -> str:
    """Replace control characters with "?", so that a user's text cannot disturb the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def aligned(rows: list[list[str]]) -> list[str]:
    """Format rows of cells as the lines of an indented table with aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def read_head(path: AnyPath, size: int = 2**17) -> str:
    """Return the first `size` bytes of a file as text, after any gzip, to identify its format."""
    try:
        with Path(path).open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            return stream.read(size).replace(b"\0", b"").decode(errors="replace")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def counted(count: int, noun: str, plural: str = "") -> str:
    """Format a count with its noun, such as "1 pulsar" or "2 pulsars"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def listed(items: Sequence[str]) -> str:
    """Join items as an English list, such as "H1, L1 and V1"."""
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"
