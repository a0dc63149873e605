"""What was searched and how deep: the pulsars' periods and spin-downs, and the spin-down ratios."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from cwduo.plotting import BLACK, GREY, PAGE, panels, shared_legend
from cwduo.report.limits_figure import of_pulsars, styles, with_values


def _periods(axes: Any, rows: Any) -> None:
    rows = rows[rows.f1 < 0]
    for mark, (label, marker, colour, points) in styles(rows).items():
        if len(own := rows[rows.mark == mark]):
            axes.plot(
                1 / own.f0, -own.f1 / own.f0**2, marker, color=colour, ms=points, mew=0, label=label
            )
    axes.set(xlabel="period [s]", ylabel="observed derivative of the period")
    if len(rows):
        axes.set(xscale="log", yscale="log")
        # Less than a decade might hold no labelled tick.
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        axes.set(xlim=(left / 3.5, right * 3.5), ylim=(bottom / 3.5, top * 3.5))


def _ratios(axes: Any, rows: Any) -> None:
    """Of the limits that a headline may quote."""
    rows = rows[~rows.mark.isin(["candidate", "doubt"]) & (rows.spin_down_ratio > 0)]
    axes.set(xlabel=r"limit on $h_0$ over the spin-down limit", ylabel="pulsars", xscale="log")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    if not len(rows):
        axes.text(
            0.5,
            0.5,
            "no spin-down limit is known",
            color=GREY,
            ha="center",
            transform=axes.transAxes,
        )
        return
    # Four bins to a decade, with an edge at one.
    quarters = np.floor(4 * np.log10(rows.spin_down_ratio))
    edges = 10 ** (np.arange(min(quarters.min(), 0) - 1, max(quarters.max(), 0) + 3) / 4)
    marks = {mark: style for mark, style in styles(rows).items() if (rows.mark == mark).any()}
    groups = [rows.spin_down_ratio[rows.mark == mark] for mark in marks]
    axes.hist(groups, edges, stacked=True, color=[colour for _, _, colour, _ in marks.values()])
    axes.axvline(1, color=BLACK, lw=0.8, ls="--")
    axes.set_xlim(min(edges[0], 0.1), max(edges[-1], 10))


def properties(table: Any) -> Figure:
    rows = with_values(of_pulsars(table), "h0_95")
    figure, ((left, right),) = panels(1, 2, (PAGE, 3.5))
    _periods(left, rows)
    _ratios(right, rows)
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_minor_formatter(NullFormatter())
    if left.lines:
        shared_legend(figure, 3)
    return figure
