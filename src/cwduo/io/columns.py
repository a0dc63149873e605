"""Columns of numbers in text: heterodyned data, noise curves and segment lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.limits import LARGE_TEXT_BYTES, STREAM_SAMPLES
from cwduo.sky.noise_curves import NoiseCurve, lal_curve
from cwduo.text import FAILED_CELL, AnyPath, parse_number, read_text, shown

_COMMENT = re.compile(rf"(?!{FAILED_CELL})[#%].*")
_NOT_FINITE = {"nan", "inf", "infinity"}
_MAX_TITLE_LINES = 20


@dataclass(frozen=True)
class Columns:
    """values is (rows, columns). comments holds all commented text."""

    values: FloatArray
    comments: str
    _source: str
    _body: str

    def error(self, row: int, cause: str) -> InputError:
        """An error that names the line of a row."""
        number = next(n for k, (n, _) in enumerate(_rows(self._body)) if k == row)
        return InputError(f"{self._source}, line {number}: {cause}")


def _lines(text: str) -> Iterator[str]:
    """Lines one at a time; a list of them would take several times the memory of the text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**20) + 1 or len(text)
        yield from text[start:end].removesuffix("\n").split("\n")
        start = end


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    return ((n, words) for n, line in enumerate(_lines(text), 1) if (words := line.split(None, 64)))


def _is_numeric(word: str) -> bool:
    return parse_number(word) is not None or word.lower().lstrip("+-") in _NOT_FINITE


def _is_title(words: list[str]) -> bool:
    """Mostly words. A damaged first row must not pass for a title, though "Run 2" does."""
    if any(re.match(FAILED_CELL, word) for word in words):
        return False
    numbers = [word for word in words if _is_numeric(word) or re.fullmatch(r"[0-9.]{9,}", word)]
    is_label = words[0] not in numbers and all(re.fullmatch(r"[0-9]{1,4}", n) for n in numbers)
    return is_label or 2 * len(numbers) < len(words)


def _without_titles(text: str) -> str:
    start = titles = 0
    for line in _lines(text):
        words = re.findall(r"[^\s,;\"]+", line[:1000])
        if words and not _is_title(words):
            break
        titles += bool(words)
        if titles > _MAX_TITLE_LINES:
            return text
        start += len(line) + 1
    return "\n" * text.count("\n", 0, start) + text[start:]


def _with_spaces(text: str, path: AnyPath) -> str:
    """Make every separator a space. Commas are decimal if something else separates."""
    first = text.lstrip()[:4000].split("\n")[:20]
    separated = any(re.search(r";|[0-9\"]\s+[-+0-9\"]", line) for line in first)
    comma = separated and "," in text and re.search(r"[0-9],[0-9]", text)
    if comma and "." in text:
        line = text.count("\n", 0, comma.start()) + 1
        raise InputError(
            f"{path}, line {line}: a comma inside a number, in a file with decimal points, is "
            "ambiguous; remove thousands separators"
        )
    return text.replace(",", "." if comma else " ").replace(";", " ").replace('"', " ")


def read_columns(
    path: AnyPath, widths: tuple[int, ...], meaning: str, *, padded: bool = False
) -> Columns:
    """Numbers, in one of the given numbers of columns; `meaning` names them in errors.

    They are finite, unless the file may be `padded` with infinities.
    """
    text = read_text(path, LARGE_TEXT_BYTES)
    # Comments are nearly always at the top, and the pattern is slow on all the rest.
    head = text.find("\n", max(text.rfind("#"), text.rfind("%"), 0)) + 1 or len(text)
    comments = "\n".join(_COMMENT.findall(text, 0, head))
    if text.count("\n") > STREAM_SAMPLES:
        raise InputError(f"{path}: it has more than the limit of {STREAM_SAMPLES} lines")
    body = _with_spaces(_without_titles(_COMMENT.sub("", text[:head]) + text[head:]), path)
    ends_cleanly = text[-1].isspace()
    del text
    first = next(_rows(body), None)
    if first is None:
        raise EmptyError(f"{path}: there are no rows of numbers; expected {meaning}")
    width = len(first[1])
    if width not in widths:
        raise InputError(f"{path}, line {first[0]}: {width} columns; expected {meaning}")
    try:
        values = np.loadtxt(
            _lines(body.replace("D", "e").replace("d", "e")), ndmin=2, comments=None
        )
    except ValueError:
        raise _bad_row(path, body, width) from None
    columns = Columns(values, comments, str(path), body)
    finite = (np.isfinite(values) | (padded & np.isposinf(values))).all(axis=1)
    if not finite.all():
        raise columns.error(int(np.argmin(finite)), "a value is not finite")
    # A cut through the last number usually takes its exponent.
    others = np.abs(values[:-1, -1]).max(initial=0, where=np.isfinite(values[:-1, -1]))
    if not ends_cleanly and 0 < 1e6 * others < abs(values[-1, -1]) < np.inf:
        raise columns.error(len(values) - 1, "the last number is cut short; the file is truncated")
    return columns


def _bad_row(path: AnyPath, body: str, width: int) -> InputError:
    for number, words in _rows(body):
        if word := next((word for word in words if not _is_numeric(word)), None):
            return InputError(f"{path}, line {number}: {shown(word)} is not a number")
        if len(words) != width:
            hint = "; is the file truncated?" if len(words) < width else ""
            return InputError(f"{path}, line {number}: {len(words)} columns after {width}{hint}")
    return InputError(f"{path}: the columns cannot be read as numbers")


def read_segments(path: AnyPath) -> FloatArray:
    """GPS start and end, as (n, 2). Segwizard's index, start, end, duration is read too."""
    columns = read_columns(path, (2, 3, 4), "GPS start and end")
    values = columns.values[:, 1:] if columns.values.shape[1] == 4 else columns.values
    lengths = values[:, 1] - values[:, 0]
    if (lengths < 0).any():
        raise columns.error(int(np.argmax(lengths < 0)), "the segment ends before it starts")
    if values.shape[1] == 3 and (wrong := np.abs(values[:, 2] - lengths) > 1).any():
        raise columns.error(int(np.argmax(wrong)), "the columns are not start, end and duration")
    return values[:, :2]


def read_noise_curve(name_or_path: AnyPath) -> NoiseCurve:
    """One of LALSuite's curves by name, or a file of frequency and ASD (or PSD)."""
    name = str(name_or_path)
    if name.isalnum() and (curve := lal_curve(name)):
        return curve
    meaning = "frequency and amplitude spectral density"
    columns = read_columns(name_or_path, (2,), meaning, padded=True)
    frequency, density = columns.values.T
    defined = (density != 0) & np.isfinite(density) & (frequency != 0)
    # Rows of 0 or inf at the ends are padding, and lie outside the curve.
    inside = np.logical_or.accumulate(defined) & np.logical_or.accumulate(defined[::-1])[::-1]
    if (
        wrong := inside & ~(defined & (density > 0) & (frequency > 0) & (frequency < np.inf))
    ).any():
        raise columns.error(
            int(np.argmax(wrong)), "frequency and density must be positive and finite"
        )
    steps = np.diff(columns.values[:, 0])
    if (back := steps * np.sum(np.sign(steps)) < 0).any():
        raise columns.error(int(np.argmax(back)) + 1, "the frequencies are out of order")
    frequencies, values = np.unique(columns.values[inside], axis=0).T
    if frequencies.size < 2:
        raise InputError(f"{name}: a noise curve needs two frequencies or more")
    is_power = np.median(values) < 1e-32
    return NoiseCurve(name, frequencies, np.sqrt(values) if is_power else values)
