"""Read the points of the survey's figures from the table of results (see `columns.py`)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cwduo.levels import DEFAULT_LEVEL, percent
from cwduo.plotting import BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from cwduo.quantities import Quantity
from cwduo.report.rows import LIMIT_FROM
from cwduo.results.conclusion import Claim
from cwduo.results.records import Verdict
from cwduo.searches.base import all_searches

if TYPE_CHECKING:
    from pandas import DataFrame

#: The harmonic at which each quantity is plotted.
HARMONICS = {Quantity.H0: 2, Quantity.C21: 1, Quantity.ELLIPTICITY: 2}
# The marker and the colour of each search, in the order of the searches.
_SEARCH_STYLES = (("o", BLUE), ("D", ORANGE), ("s", GREEN), ("^", PURPLE))


@dataclass(frozen=True, kw_only=True)
class Point:
    """One pulsar's result for one quantity. A number that the table lacks is NaN."""

    name: str
    other_names: list[str]
    search: str
    #: The spin frequency (Hz), its derivative (Hz/s), and the gravitational-wave frequency (Hz).
    f0: float
    f1: float
    frequency: float
    #: The upper limit, or the measured amplitude of a candidate with its credible interval.
    value: float
    interval: tuple[float, float]
    is_candidate: bool
    #: Whether a caveat invalidates the upper limit.
    is_invalid: bool
    is_disturbed: bool
    p_value: float
    #: The spin-down limit on the quantity, and the ratio of the upper limit to it.
    spin_down_limit: float
    spin_down_ratio: float
    #: The median upper limit in noise, and the noise level √(S/T), where S is the power spectral
    #: density and T the observation time.
    expected: float
    noise: float
    has_default_orientation_prior: bool

    @property
    def is_valid_limit(self) -> bool:
        return not (self.is_candidate or self.is_invalid)


class Series(NamedTuple):
    """Points that share an entry of the legend. `size` is that of the marker, in points."""

    points: list[Point]
    label: str
    marker: str
    colour: str
    size: float


def level_in(table: "DataFrame") -> float:
    """Return the credible or confidence level of the upper limits in a table of results."""
    return float(next(iter(table["level"].dropna()), DEFAULT_LEVEL))


def read_points(table: "DataFrame", quantity: Quantity) -> list[Point]:
    """Return a point for each real pulsar, in order of spin frequency.

    Hardware injections, repeated entries and results at another harmonic than that of the quantity
    are left out. A pulsar without a value is kept, because it still samples the noise level.
    """
    harmonic = HARMONICS[quantity]
    is_plotted = table["conclusion"].ne(Claim.INJECTION) & table["same_as"].isna()
    if harmonic == 2:
        is_plotted &= table["h0_harmonic"].eq(2)
    table = table[is_plotted].dropna(subset="f0").sort_values("f0")
    searches_by_label = {label: search for search, label in LIMIT_FROM.items()}
    points = []
    for row in table.to_dict("records"):
        search = row["conclusion_from"]
        if isinstance(row["limit_from"], str):
            search = searches_by_label.get(row["limit_from"], row["limit_from"])
        # A pulsar with an r-mode candidate is drawn at its limit, which is from another search.
        is_candidate = row["conclusion"] == Claim.CANDIDATE and search == row["conclusion_from"]
        limit, other_names = row[f"{quantity}_upper_limit"], row["other_names"]
        spin_down_limits = {
            Quantity.H0: row["spin_down_limit"],
            Quantity.ELLIPTICITY: limit / row["spin_down_ratio"],
        }
        point = Point(
            name=row["name"],
            other_names=other_names.split() if isinstance(other_names, str) else [],
            search=search,
            f0=row["f0"],
            f1=row["f1"],
            frequency=harmonic * row["f0"],
            value=row.get(f"{quantity}_measured", math.nan) if is_candidate else limit,
            interval=(row.get(f"{quantity}_low", math.nan), row.get(f"{quantity}_high", math.nan)),
            is_candidate=is_candidate,
            is_invalid=not is_candidate and isinstance(row[f"{quantity}_doubt"], str),
            is_disturbed=row["verdict"] == Verdict.DISTURBED,
            p_value=row["p_value"],
            spin_down_limit=spin_down_limits.get(quantity, math.nan),
            spin_down_ratio=row["spin_down_ratio"],
            expected=row.get(f"{quantity}_expected", math.nan),
            noise=row[f"noise_{harmonic}"],
            has_default_orientation_prior=bool(row["default_orientation_prior"]),
        )
        points.append(point)
    return points


def with_values(points: Sequence[Point]) -> list[Point]:
    """Return the points that have an upper limit or a measured amplitude."""
    return [point for point in points if math.isfinite(point.value)]


def marker_size(count: int) -> float:
    """Return a marker size, in points, that suits a figure of `count` pulsars."""
    return float(np.interp(count, (10, 300), (5, 2.8)))


def series_of(points: Sequence[Point], level: float) -> list[Series]:
    """Group points into the valid limits of each search, the invalid limits and the candidates."""
    size = marker_size(len(points))
    styles = zip(all_searches(), itertools.cycle(_SEARCH_STYLES), strict=False)
    groups = [
        Series(
            [point for point in points if point.is_valid_limit and point.search == search.name],
            f"{percent(level)} % limit, from {search.title}",
            *style,
            size,
        )
        for search, style in styles
    ]
    invalid = [point for point in points if point.is_invalid]
    candidates = [point for point in points if point.is_candidate]
    groups.append(Series(invalid, "limit invalidated by a caveat", "X", GREY, size + 1))
    groups.append(Series(candidates, "candidate, as measured", "*", RED, 10))
    return [series for series in groups if series.points]
