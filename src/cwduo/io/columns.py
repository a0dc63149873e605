"""Columns of numbers in text: heterodyned data, noise curves and segment lists."""

import logging
import re
from collections.abc import Iterator, Sequence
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
# The year 1996, and far above any detector's noise in 1/√Hz.
_EARLIEST_GPS = 5e8
_LARGEST_DENSITY = 1e-10
_LONGEST_UNIT = 3
_DURATION = r"dur|length"


@dataclass(frozen=True)
class Columns:
    """values is (rows, columns). comments holds all commented text.

    names are the headings of the columns in lower case, if there is one for each.
    """

    values: FloatArray
    comments: str
    _source: str
    _body: str
    names: tuple[str, ...] = ()

    def named(self, pattern: str) -> int | None:
        """The first column whose heading has a pattern."""
        return next((k for k, name in enumerate(self.names) if re.search(pattern, name)), None)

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
    if sum(bool(re.fullmatch(r"[0-9]{9,10}(?:\.[0-9]*)?", word)) for word in words[:2]) == 2:
        return False  # a segment, with a note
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


def _headings(lines: Sequence[str], count: int) -> list[str]:
    """From a line above the numbers that has one for each column; a row of units is shorter."""
    found = []
    for line in lines:
        bare = re.sub(r'[(\[].*?[)\]]|"', "", line.lower()).strip("#%,; \t")
        splits = (re.split(separator, bare) for separator in (r"[\t,;]", r"\s{2,}", r"\s+"))
        found += [[name.strip() for name in names] for names in splits if len(names) == count][:1]
    worded = [names for names in found if max(map(len, names)) > _LONGEST_UNIT]
    return (worded or found or [[]])[-1]


def _without_text_columns(body: str, first: list[str]) -> tuple[str, list[int]]:
    """And which columns are left. A note at the end of a row may have any number of words."""
    kept = [k for k, word in enumerate(first) if _is_numeric(word)]
    if len(kept) == len(first) or len(kept) < 2:
        return body, list(range(len(first)))
    rows = (line.split() for line in body.split("\n"))
    return "\n".join(" ".join(row[k] for k in kept if k < len(row)) for row in rows), kept


def read_columns(
    path: AnyPath, widths: tuple[int, ...] | None, meaning: str, *, padded: bool = False
) -> Columns:
    """Numbers, in one of the given numbers of columns; `meaning` names them in errors.

    Without `widths` there may be two or more, beside columns of text. They are finite, unless the
    file may be `padded` with infinities.
    """
    text = read_text(path, LARGE_TEXT_BYTES)
    # Comments are nearly always at the top, and the pattern is slow on all the rest.
    head = text.find("\n", max(text.rfind("#"), text.rfind("%"), 0)) + 1 or len(text)
    comments = "\n".join(_COMMENT.findall(text, 0, head))
    if text.count("\n") > STREAM_SAMPLES:
        raise InputError(f"{path}: it has more than the limit of {STREAM_SAMPLES} lines")
    body = _with_spaces(_without_titles(_COMMENT.sub("", text[:head]) + text[head:]), path)
    ends_cleanly = text[-1].isspace()
    first = next(_rows(body), None)
    above = text.split("\n", first[0])[: first[0] - 1] if first and widths is None else []
    del text
    if first is None:
        raise EmptyError(f"{path}: there are no rows of numbers; expected {meaning}")
    width = len(first[1])
    names = _headings(above, width)
    if widths is None:
        body, kept = _without_text_columns(body, first[1])
        names = [names[k] for k in kept] if names else []
        width = len(kept)
    if width not in (widths or range(2, 64)):
        raise InputError(f"{path}, line {first[0]}: {width} columns; expected {meaning}")
    try:
        values = np.loadtxt(
            _lines(body.replace("D", "e").replace("d", "e")), ndmin=2, comments=None
        )
    except ValueError:
        raise _bad_row(path, body, width) from None
    columns = Columns(values, comments, str(path), body, tuple(names))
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


def _start_and_end(columns: Columns) -> tuple[int, int | None]:
    """Their columns: by their headings, or else the first two that hold GPS times."""
    start = columns.named(r"start|begin|^t_?0$|^from")
    end = columns.named(r"(?<![a-z])(?:gps|t|seg)?end|stop|finish|^t_?1$|^to$")
    if start is not None and (end is not None or columns.named(_DURATION) is not None):
        return start, end
    times = np.flatnonzero(np.median(columns.values, axis=0) > _EARLIEST_GPS).tolist()
    if len(times) >= 2:
        return times[0], times[1]
    if columns.values.shape[1] > 4:
        raise columns.error(0, "no two columns hold GPS times; are there thousands separators?")
    return (1, 2) if columns.values.shape[1] == 4 else (0, 1)


def read_segments(path: AnyPath) -> FloatArray:
    """GPS start and end, as (n, 2), from among any other columns."""
    columns = read_columns(path, None, "GPS start and end")
    start, end = _start_and_end(columns)
    duration = columns.named(_DURATION)
    starts = columns.values[:, start]
    ends = starts + columns.values[:, duration] if end is None else columns.values[:, end]
    if (ends < starts).any():
        raise columns.error(int(np.argmax(ends < starts)), "the segment ends before it starts")
    if (
        too_long := (starts < _EARLIEST_GPS) & (ends - starts > _EARLIEST_GPS) & (starts > 0)
    ).any():
        raise columns.error(int(np.argmax(too_long)), "the columns are not start and end")
    return np.stack([starts, ends], axis=-1)


def _frequency_and_density(columns: Columns, source: str) -> FloatArray:
    """Those two columns. A density is known by its size, and among several by its heading."""
    finite = np.where(np.isfinite(columns.values), columns.values, 0)
    sizes = np.median(np.abs(finite), axis=0)
    densities = np.flatnonzero((sizes > 0) & (sizes < _LARGEST_DENSITY)).tolist() or [1]
    frequency = columns.named(r"freq|^f$|hz$")
    if frequency is None or frequency in densities:
        others = [k for k in range(sizes.size) if k not in densities] or [0]
        counts_rows = [
            k for k in others if finite[0, k] in (0, 1) and (np.diff(finite[:, k]) == 1).all()
        ]
        frequency = next((k for k in others if k not in counts_rows), others[0])
    total = columns.named(r"^(?:asd|psd|total|strain|sqrt)")
    density = total if total in densities else densities[0]
    assert density is not None
    if total is None and any(1 / 3 < sizes[k] / sizes[density] < 3 for k in densities[1:]):
        logging.getLogger("cwduo").warning(
            f"{source}: it has several curves; that in column {density + 1} of its numbers is used"
        )
    return columns.values[:, [frequency, density]]


def read_noise_curve(name_or_path: AnyPath) -> NoiseCurve:
    """One of LALSuite's curves by name, or a file of frequency and ASD (or PSD)."""
    name = str(name_or_path)
    if name.isalnum() and (curve := lal_curve(name)):
        return curve
    meaning = "frequency and amplitude spectral density"
    columns = read_columns(name_or_path, None, meaning, padded=True)
    points = _frequency_and_density(columns, name)
    frequency, density = points.T
    defined = (density != 0) & np.isfinite(density) & (frequency != 0)
    # Rows of 0 or inf at the ends are padding, and lie outside the curve.
    inside = np.logical_or.accumulate(defined) & np.logical_or.accumulate(defined[::-1])[::-1]
    if (
        wrong := inside & ~(defined & (density > 0) & (frequency > 0) & (frequency < np.inf))
    ).any():
        raise columns.error(
            int(np.argmax(wrong)), "frequency and density must be positive and finite"
        )
    steps = np.diff(frequency)
    if (back := steps * np.sum(np.sign(steps)) < 0).any():
        raise columns.error(int(np.argmax(back)) + 1, "the frequencies are out of order")
    frequencies, values = np.unique(points[inside], axis=0).T
    if frequencies.size < 2:
        raise InputError(f"{name}: a noise curve needs two frequencies or more")
    is_power = np.median(values) < 1e-32
    return NoiseCurve(name, frequencies, np.sqrt(values) if is_power else values)
