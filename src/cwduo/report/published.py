"""Read a user's table of published upper limits, for comparison with those of a survey."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cwduo.errors import InputError
from cwduo.io.tables import read_table
from cwduo.levels import percent
from cwduo.limits import TABLE_BYTES
from cwduo.pulsars.identity import name_key, without_row_suffix
from cwduo.quantities import Quantity
from cwduo.text import AnyPath, quoted, read_text

# The plausible range of an upper limit on a strain. A number outside it is a typing error, or is in
# units of 1e-26.
_MIN_STRAIN, _MAX_STRAIN = 1e-30, 1e-18
# The heading of a column of limits on h0 that states their level in per cent, such as h0_95.
_HEADING_WITH_LEVEL = re.compile(r"(?<![\w.])h0[_ ]([5-9][0-9](?:\.[0-9]+)?)(?![\w.])")
_HEADING_WITHOUT_LEVEL = re.compile(r"\bh0[_ ]upper[_ ]limit\b")


@dataclass(frozen=True)
class PublishedLimits:
    """Published upper limits, by the pulsar's name in the survey and then by quantity.

    `level` is None if the table does not state it.
    """

    level: float | None
    limits: dict[str, dict[Quantity, float]]


def _published_level(path: AnyPath, survey_level: float) -> float | None:
    """Return the level that the headings state. Of several, that of the survey is preferred."""
    text = re.sub(r"(?m)^\s*#.*", "", read_text(path, TABLE_BYTES)).lower()
    stated = _HEADING_WITH_LEVEL.findall(text)
    if stated and percent(survey_level) not in stated:
        return float(stated[0]) / 100
    return None if not stated and _HEADING_WITHOUT_LEVEL.search(text) else survey_level


def _read_limits(path: AnyPath, level: float | None) -> dict[str, dict[Quantity, float]]:
    """Read the limits of every row, by the `name_key` of its pulsar."""
    suffix = percent(level) if level else "upper_limit"
    columns = {quantity: f"{quantity}_{suffix}" for quantity in (Quantity.H0, Quantity.C21)}
    limits: dict[str, dict[Quantity, float]] = {}
    required, optional = ("name", columns[Quantity.H0]), (columns[Quantity.C21],)
    for row in read_table(path, required, optional, known=r"h0_([0-9.]+|upper_limit)"):
        if (key := name_key(row.text("name"))) in limits:
            raise row.error(f"{quoted(row.text('name'))} is listed twice; keep one limit")
        limits[key] = {}
        for quantity, column in columns.items():
            if (limit := row.number(column)) is None:
                continue
            if not _MIN_STRAIN < limit < _MAX_STRAIN:
                raise row.error(f"{column} is {limit:g}; give a strain, such as 1.2e-26")
            limits[key][quantity] = limit
    return limits


def read_published_limits(
    path: AnyPath, pulsars: Iterable[tuple[str, Iterable[str]]], survey_level: float
) -> PublishedLimits:
    """Read the published limits of some pulsars, each given by its name and its other names.

    The table has the columns name and h0_95, and optionally c21_95. Another level may replace the
    95, and so may ``upper_limit``.
    """
    level = _published_level(path, survey_level)
    table = _read_limits(path, level)
    limits = {}
    for name, other_names in pulsars:
        matches = (table.get(name_key(alias)) for alias in (without_row_suffix(name), *other_names))
        if match := next(filter(None, matches), None):
            limits[name] = match
    if not limits:
        raise InputError(
            f"{path}: it has a limit for none of the pulsars searched; check its names"
        )
    return PublishedLimits(level, limits)
