"""The figure of the searched pulsars: their P–Ṗ diagram, and their spin-down ratios."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cwduo.plotting import (
    BLACK,
    GREY,
    PAGE,
    Figure,
    MaxNLocator,
    NullFormatter,
    panels,
    shared_legend,
)
from cwduo.quantities import Quantity
from cwduo.report.figure_data import Point, level_in, read_points, series_of, with_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

# The factor by which each end of an axis is extended, so that it spans a labelled power of ten.
_AXIS_PADDING = 3.5
_BINS_PER_DECADE = 4


def _draw_period_diagram(axes: "Axes", points: Sequence[Point], level: float) -> None:
    """Plot the period derivative against the period, for the pulsars that spin down."""
    spinning_down = [point for point in points if point.f1 < 0]
    for series in series_of(spinning_down, level):
        f0, f1 = np.array([(point.f0, point.f1) for point in series.points]).T
        colour, size, label = series.colour, series.size, series.label
        axes.plot(1 / f0, -f1 / f0**2, series.marker, color=colour, ms=size, mew=0, label=label)
    axes.set(xlabel="period [s]", ylabel="observed period derivative")
    if spinning_down:
        axes.set(xscale="log", yscale="log")
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        axes.set_xlim(left / _AXIS_PADDING, right * _AXIS_PADDING)
        axes.set_ylim(bottom / _AXIS_PADDING, top * _AXIS_PADDING)


def _draw_spin_down_ratios(axes: "Axes", points: Sequence[Point], level: float) -> None:
    """Draw a histogram of the valid upper limits, divided by their spin-down limits."""
    axes.set(xlabel=r"upper limit on $h_0$ / spin-down limit", ylabel="pulsars", xscale="log")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if not points:
        notice = "no valid limit with a known spin-down limit"
        axes.text(0.5, 0.5, notice, color=GREY, ha="center", transform=axes.transAxes)
        return
    # One edge lies at a ratio of 1.
    bins = np.floor(_BINS_PER_DECADE * np.log10([point.spin_down_ratio for point in points]))
    edges = 10 ** (np.arange(min(bins.min(), 0) - 1, max(bins.max(), 0) + 3) / _BINS_PER_DECADE)
    groups = series_of(points, level)
    ratios = [[point.spin_down_ratio for point in series.points] for series in groups]
    axes.hist(ratios, edges.tolist(), stacked=True, color=[series.colour for series in groups])
    axes.axvline(1, color=BLACK, lw=0.8, ls="--")
    axes.set_xlim(min(edges[0], 0.1), max(edges[-1], 10))


def properties(table: "DataFrame") -> Figure:
    """Plot the P–Ṗ diagram and the spin-down ratios of the pulsars in a table of results."""
    level = level_in(table)
    figure, ((left, right),) = panels(1, 2, (PAGE, 3.5))
    _draw_period_diagram(left, with_values(read_points(table, Quantity.H0)), level)
    # A caveat that invalidates an ellipticity, such as a wrong distance, invalidates the ratio too.
    points = read_points(table, Quantity.ELLIPTICITY)
    _draw_spin_down_ratios(
        right,
        [point for point in points if point.is_valid_limit and point.spin_down_ratio > 0],
        level,
    )
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_minor_formatter(NullFormatter())
    if left.lines:
        shared_legend(figure, 2)
    return figure
