"""Read columns of numbers from text files: heterodyned data, noise curves and segment lists.

Files may come from programs, spreadsheets or editors. `read_columns` therefore accepts comments
after # or %, titles and headings above the numbers, any common separator, and decimal commas. It
refuses an ambiguous or damaged file, and names the line at fault.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice

import msgspec
import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import EmptyError, InputError
from cwduo.limits import LARGE_TEXT_BYTES, STREAM_SAMPLES
from cwduo.sky.noise_curves import NoiseCurve, lal_curve
from cwduo.text import FAILED_CELL, AnyPath, parse_number, quoted, read_text

# Matches a comment, but not a spreadsheet's error value such as #N/A, which must be reported.
_COMMENT = re.compile(rf"(?!{FAILED_CELL})[#%].*")
_NOT_FINITE = {"nan", "inf", "infinity"}
# Matches a GPS time, and a date with a time of day, such as 2019-04-01 15:00:00 UTC.
_GPS_TIME = r"[0-9]{9,10}(?:\.[0-9]*)?"
_DATE_AND_TIME = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2})[ T]([0-9]{2}:[0-9:.]+)(?: UTC)?")
# The most lines of uncommented text that are skipped above the numbers.
_MAX_TITLE_LINES = 20
# A GPS time in late 1995, before any data. A smaller number is a duration or a row number.
_EARLIEST_GPS = 5e8
# An ASD in 1/√Hz far above any detector's noise. A larger number is not a spectral density.
_LARGEST_DENSITY = 1e-10
# A noise curve whose median is below this is a PSD (about 1e-46/Hz), not an ASD (1e-23/√Hz).
_LARGEST_PSD = 1e-32
# A row of headings with at most this many characters each is probably a row of units.
_MAX_UNIT_LENGTH = 3
# Match the headings of the total among several noise curves, from the most to the least specific.
_TOTAL_HEADINGS = (
    r"total|(?<![a-z])sum(?![a-z])",
    r"^(?:asd|psd|strain)$",
    r"^(?:asd|psd|strain|sqrt)",
)
# Matches the heading of a column of segment durations.
_DURATION_HEADING = r"dur|length"
# The number of characters that are parsed together. A block this small stays in the CPU's cache.
_BLOCK_LENGTH = 2**16


@dataclass(frozen=True)
class Columns:
    """The numbers of a text file.

    Attributes
    ----------
    values
        The numbers, as (rows, columns).
    comments
        All commented text.
    names
        The column headings in lower case, if the file has one for every column.
    """

    values: FloatArray
    comments: str
    _source: str
    _body: str
    names: tuple[str, ...] = ()

    def named(self, pattern: str) -> int | None:
        """Return the index of the first column whose heading matches a regular expression."""
        return next((k for k, name in enumerate(self.names) if re.search(pattern, name)), None)

    def error(self, row: int, cause: str) -> InputError:
        """Return an error that names the file and the line of row number `row` of `values`."""
        number = next(n for k, (n, _) in enumerate(_rows(self._body)) if k == row)
        return InputError(f"{self._source}, line {number}: {cause}")


def _blocks(text: str) -> Iterator[str]:
    """Yield the text in blocks of whole lines, each without its last newline."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK_LENGTH) + 1 or len(text)
        yield text[start:end].removesuffix("\n")
        start = end


def _lines(text: str) -> Iterator[str]:
    """Yield lines one at a time, as a list of them would take several times the text's memory."""
    for block in _blocks(text):
        yield from block.split("\n")


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and the words of each line that is not blank."""
    return ((n, words) for n, line in enumerate(_lines(text), 1) if (words := line.split(None, 64)))


def _is_numeric(word: str) -> bool:
    return parse_number(word) is not None or word.lower().lstrip("+-") in _NOT_FINITE


def _is_title(words: list[str]) -> bool:
    """Return whether a line is a title, that is, mostly words.

    "Run 2" counts as a title, but a damaged first row of numbers must not.
    """
    if any(re.match(FAILED_CELL, word) for word in words):
        return False
    if sum(bool(re.fullmatch(_GPS_TIME, word)) for word in words[:2]) == 2:
        return False  # the start and end of a segment, followed by a note
    numbers = [word for word in words if _is_numeric(word) or re.fullmatch(r"[0-9.]{9,}", word)]
    is_label = words[0] not in numbers and all(re.fullmatch(r"[0-9]{1,4}", n) for n in numbers)
    return is_label or 2 * len(numbers) < len(words)


def _without_titles(text: str) -> str:
    """Blank the title lines above the numbers, preserving line numbers."""
    start = titles = 0
    for line in _lines(text):
        words = re.findall(r"[^\s,;\"]+", line[:1000])
        # Two adjacent cells of GPS times are a segment, however much text is beside them.
        has_segment = re.search(rf"[,;\t] *{_GPS_TIME} *[,;\t] *{_GPS_TIME}", line[:1000])
        if has_segment or (words and not _is_title(words)):
            break
        titles += bool(words)
        if titles > _MAX_TITLE_LINES:
            return text
        start += len(line) + 1
    return "\n" * text.count("\n", 0, start) + text[start:]


def _normalise_separators(text: str, path: AnyPath) -> str:
    """Replace every separator with a space. Commas are decimal if there is another separator."""
    first_lines = text.lstrip()[:4000].split("\n")[:20]
    has_other_separator = any(re.search(r";|[0-9\"]\s+[-+0-9\"]", line) for line in first_lines)
    decimal_comma = has_other_separator and "," in text and re.search(r"[0-9],[0-9]", text)
    if decimal_comma and "." in text:
        line = text.count("\n", 0, decimal_comma.start()) + 1
        raise InputError(
            f"{path}, line {line}: a comma inside a number, in a file with decimal points, is "
            "ambiguous; remove thousands separators"
        )
    return text.replace(",", "." if decimal_comma else " ").replace(";", " ").replace('"', " ")


def _headings(lines: Sequence[str], count: int) -> list[str]:
    """Return the column names from the last of `lines` that has `count` of them.

    A row of units is used only if there is no row of longer names.
    """
    candidates = []
    for line in lines:
        stripped = re.sub(r'[(\[].*?[)\]]|"', "", line.lower()).strip("#%,; \t")
        splits = (re.split(separator, stripped) for separator in (r"[\t,;]", r"\s{2,}", r"\s+"))
        if names := next((names for names in splits if len(names) == count), None):
            candidates.append([name.strip() for name in names])
    not_units = [names for names in candidates if max(map(len, names)) > _MAX_UNIT_LENGTH]
    return (not_units or candidates or [[]])[-1]


def _without_text_columns(body: str, first_row: list[str], path: AnyPath) -> tuple[str, list[int]]:
    """Remove the columns that are text in `first_row`; return the text and the columns kept.

    A note at the end of a row may have any number of words. Any other column is kept if the second
    row has a number in it, so that a damaged value in the first row is reported.
    """
    kept = [k for k, word in enumerate(first_row) if _is_numeric(word)]
    _, second_row = next(islice(_rows(body), 1, None), (0, []))
    before_notes = second_row[: max(kept, default=0)]
    kept = sorted({*kept, *(k for k, word in enumerate(before_notes) if _is_numeric(word))})
    if len(kept) == len(first_row) or len(kept) < 2:
        return body, list(range(len(first_row)))
    for number, words in _rows(body):
        if len(words) <= kept[0]:  # such a row would become blank, and be skipped
            raise InputError(
                f"{path}, line {number}: {len(words)} columns after {len(first_row)}; text before "
                "the numbers must have the same number of words in every row"
            )
    rows = (line.split() for line in body.split("\n"))
    return "\n".join(" ".join(row[k] for k in kept if k < len(row)) for row in rows), kept


def _parse_block(block: str, width: int) -> FloatArray:
    """Parse lines of `width` numbers into an array (rows, width), or raise a ValueError.

    Programs usually write numbers that are valid JSON, with a single tab or space between them.
    msgspec converts those to the same values as NumPy does, in about half the time.
    """
    if "]" not in block:
        as_json = block.replace("\t", ",").replace(" ", ",").replace("\n", "],[")
        with suppress(msgspec.DecodeError):
            rows = msgspec.json.decode(f"[[{as_json}]]", type=list[list[float]])
            if set(map(len, rows)) == {width}:
                return np.fromiter(chain.from_iterable(rows), float).reshape(-1, width)
    values = np.loadtxt(block.split("\n"), ndmin=2, comments=None)
    return values.reshape(len(values), width)


def read_columns(
    path: AnyPath, widths: tuple[int, ...] | None, meaning: str, *, padded: bool = False
) -> Columns:
    """Read a file of numbers that has one of the numbers of columns in `widths`.

    If `widths` is None, the file may have two or more numeric columns beside columns of text.
    `meaning` describes the expected columns in error messages. All values must be finite, except
    that a `padded` file may contain positive infinity.
    """
    text = read_text(path, LARGE_TEXT_BYTES)
    # Comments are nearly always at the top, so the slow pattern is applied only up to the last one.
    comments_end = text.find("\n", max(text.rfind("#"), text.rfind("%"), 0)) + 1 or len(text)
    comments = "\n".join(_COMMENT.findall(text, 0, comments_end))
    if text.count("\n") > STREAM_SAMPLES:
        raise InputError(f"{path}: it has more than the limit of {STREAM_SAMPLES} lines")
    body = _COMMENT.sub("", text[:comments_end]) + text[comments_end:]
    if widths is None and ":" in body:  # a date with its time is one column of text
        body = _DATE_AND_TIME.sub(r"\1T\2", body)
    body = _normalise_separators(_without_titles(body), path)
    ends_cleanly = text[-1].isspace()
    first_row = next(_rows(body), None)
    header_lines = (
        text.split("\n", first_row[0])[: first_row[0] - 1] if first_row and widths is None else []
    )
    del text
    if first_row is None:
        raise EmptyError(f"{path}: there are no rows of numbers; expected {meaning}")
    width = len(first_row[1])
    names = _headings(header_lines, width)
    if widths is None:
        body, kept = _without_text_columns(body, first_row[1], path)
        names = [names[k] for k in kept] if names else []
        width = len(kept)
    if width not in (widths or range(2, 64)):
        raise InputError(f"{path}, line {first_row[0]}: {width} columns; expected {meaning}")
    try:
        # Fortran writes its exponents with D.
        blocks = map(str.strip, _blocks(body.replace("D", "e").replace("d", "e")))
        values = np.concatenate([_parse_block(block, width) for block in blocks if block])
    except ValueError:
        raise _malformed_row_error(path, body, width) from None
    columns = Columns(values, comments, str(path), body, tuple(names))
    finite = (np.isfinite(values) | (padded & np.isposinf(values))).all(axis=1)
    if not finite.all():
        raise columns.error(int(np.argmin(finite)), "a value is not finite")
    # Truncating a file within its last number usually removes the exponent, which makes it huge.
    largest_other = np.abs(values[:-1, -1]).max(initial=0, where=np.isfinite(values[:-1, -1]))
    if not ends_cleanly and 0 < 1e6 * largest_other < abs(values[-1, -1]) < np.inf:
        raise columns.error(len(values) - 1, "the last number is cut short; the file is truncated")
    return columns


def _malformed_row_error(path: AnyPath, body: str, width: int) -> InputError:
    """Return an error that describes the first row that is not `width` numbers."""
    for number, words in _rows(body):
        if word := next((word for word in words if not _is_numeric(word)), None):
            return InputError(f"{path}, line {number}: {quoted(word)} is not a number")
        if len(words) != width:
            hint = "; is the file truncated?" if len(words) < width else ""
            return InputError(f"{path}, line {number}: {len(words)} columns after {width}{hint}")
    return InputError(f"{path}: the columns cannot be read as numbers")


def _segment_columns(columns: Columns) -> tuple[int, int | None]:
    """Return the columns of the start and end times. The end is None if a duration replaces it.

    The headings decide, and a GPS time is preferred to an MJD or a Unix time with a similar
    heading. Without headings, the first two columns of GPS times are used.
    """
    times = np.flatnonzero(np.median(columns.values, axis=0) > _EARLIEST_GPS).tolist()

    def time_column(pattern: str) -> int | None:
        matches = [k for k, name in enumerate(columns.names) if re.search(pattern, name)]
        return max(matches, key=lambda k: (k in times, "gps" in columns.names[k]), default=None)

    start = time_column(r"start|begin|^t_?0$|^from")
    end = time_column(r"(?<![a-z])(?:gps|t|seg)?end|stop|finish|^t_?1$|^to$")
    if start is not None and (end is not None or columns.named(_DURATION_HEADING) is not None):
        return start, end
    if len(times) >= 2:
        return times[0], times[1]
    if columns.values.shape[1] > 4:
        raise columns.error(0, "no two columns hold GPS times; are there thousands separators?")
    # Four columns are the segwizard format: index, start, end and duration.
    return (1, 2) if columns.values.shape[1] == 4 else (0, 1)


def read_segments(path: AnyPath) -> FloatArray:
    """Read the GPS start and end times of a segment list, as (n, 2).

    The file is GWpy's JSON or HDF5, or text, in which any other columns are ignored.
    """
    from cwduo.io.gwpy_segments import read_flag

    if flag := read_flag(path):
        return flag.segments
    columns = read_columns(path, None, "GPS start and end")
    start, end = _segment_columns(columns)
    duration = columns.named(_DURATION_HEADING)
    starts = columns.values[:, start]
    ends = starts + columns.values[:, duration] if end is None else columns.values[:, end]
    if (ends < starts).any():
        raise columns.error(int(np.argmax(ends < starts)), "the segment ends before it starts")
    # A row number or a duration that is taken for the start gives a segment that lasts decades.
    too_long = (starts > 0) & (starts < _EARLIEST_GPS) & (ends - starts > _EARLIEST_GPS)
    if too_long.any():
        raise columns.error(
            int(np.argmax(too_long)), "the columns are not GPS start and end; add a row of headings"
        )
    return np.stack([starts, ends], axis=-1)


def _frequency_and_density(columns: Columns, source: str) -> FloatArray:
    """Return the frequency and the spectral density of a noise curve, as (n, 2).

    A spectral density (ASD or PSD) is recognised by its small values. If several columns qualify,
    the headings decide. Failing that, the first is used, with a warning unless the others are
    evidently its components.
    """
    finite = np.where(np.isfinite(columns.values), columns.values, 0)
    medians = np.median(np.abs(finite), axis=0)
    densities = np.flatnonzero((medians > 0) & (medians < _LARGEST_DENSITY)).tolist() or [1]
    frequency = columns.named(r"freq|^f$|hz$")
    if frequency is None or frequency in densities:
        others = [k for k in range(medians.size) if k not in densities] or [0]
        row_counters = [
            k for k in others if finite[0, k] in (0, 1) and (np.diff(finite[:, k]) == 1).all()
        ]
        frequency = next((k for k in others if k not in row_counters), others[0])
    for pattern in _TOTAL_HEADINGS if columns.names else ():
        if matches := [k for k in densities if re.search(pattern, columns.names[k])]:
            densities = matches
            break
    density, *unused = densities
    for k in unused:
        # A noise component is much lower than the total, and nowhere above it. Any other curve may
        # be the total, or another detector's.
        is_component = (
            medians[k] < medians[density] / 3 and (finite[:, k] <= finite[:, density]).all()
        )
        is_same_as_asd = np.allclose(finite[:, k] ** 2, finite[:, density], rtol=0.01, atol=0)
        if not (is_component or is_same_as_asd):
            logging.getLogger("cwduo").warning(
                f"{source}: it has several noise curves, and the one in numeric column "
                f"{density + 1} is used; to choose a column, give it the heading 'total'"
            )
            break
    return columns.values[:, [frequency, density]]


def read_noise_curve(name_or_path: AnyPath) -> NoiseCurve:
    """Return a LALSuite noise curve by name, or read a file of frequency (Hz) and ASD or PSD."""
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
    invalid = inside & ~(defined & (density > 0) & (frequency > 0) & (frequency < np.inf))
    if invalid.any():
        raise columns.error(
            int(np.argmax(invalid)), "frequency and density must be positive and finite"
        )
    # The frequencies may rise or fall, but not both.
    steps = np.diff(frequency)
    if (out_of_order := steps * np.sum(np.sign(steps)) < 0).any():
        raise columns.error(int(np.argmax(out_of_order)) + 1, "the frequencies are out of order")
    frequencies, values = np.unique(points[inside], axis=0).T
    if frequencies.size < 2:
        raise InputError(f"{name}: a noise curve needs two frequencies or more")
    is_psd = np.median(values) < _LARGEST_PSD
    return NoiseCurve(name, frequencies, np.sqrt(values) if is_psd else values)
