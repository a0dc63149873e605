"""A page for each pulsar, and the limits of all."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from cwduo.plots.style import (
    ANGLES,
    BLACK,
    BLUE,
    COLOURS,
    GREY,
    MARKERS,
    PAGE,
    RED,
    SYMBOLS,
    panels,
    power_of_ten,
    shared_legend,
)

_MOST_LABELS = 20


def _stream(axes: Any, title: str, points: Any, start: float) -> None:
    days, size, sigma, outlier = (points[0] - start) / 86400, points[1], points[2], points[3] > 0
    dots = {"marker": ".", "ls": "none", "mew": 0, "rasterized": True}
    axes.semilogy(days[~outlier], size[~outlier], color="0.72", ms=1.3, label="$|B|$", **dots)
    axes.plot(days, sigma, color=BLUE, ms=1.5, label=r"noise $\sigma$", **dots)
    axes.plot(days[outlier], size[outlier], color=RED, ms=2.5, label="set aside", **dots)
    axes.set_ylim(bottom=sigma.min() / 5)
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set(title=title, ylabel="strain")


def _marginal(axes: Any, name: str, model: Mapping[str, Any]) -> None:
    summary = model["posterior"][name]
    exponent = 0 if name in (*ANGLES, "cos_iota") else power_of_ten(summary["range"])
    unit = 10.0**exponent
    low, high = summary["range"]
    edges = np.linspace(low, high, len(summary["density"]) + 1) / unit
    axes.stairs(np.array(summary["density"]) * unit, edges, color=BLUE, fill=True, alpha=0.45)
    for end in summary["interval_68"]:
        axes.axvline(end / unit, color=GREY, lw=0.7, ls="--")
    axes.axvline(model["estimate"][name] / unit, color=BLACK, lw=0.9)
    suffix = f" [$10^{{{exponent}}}$]" if exponent else " [rad]" * (name in ANGLES)
    axes.set(xlabel=f"${SYMBOLS[name]}${suffix}", xlim=edges[[0, -1]], yticks=[])
    axes.tick_params(labelsize=8)


def page(name: str, result: Mapping[str, Any], streams: Mapping[str, Any]) -> Figure:
    """`streams` maps a title to rows of GPS time, |B|, σ and an outlier flag."""
    if "error" in result:
        figure = Figure(figsize=(PAGE, 2))
        text = textwrap.fill(f"{name} was not searched: {result['error']}", 100, max_lines=9)
        figure.text(0.03, 0.5, text, va="center", parse_math=False)
        return figure
    heights = [1.35 * len(streams) + 0.5] + [1.55] * len(result["models"])
    figure = Figure(figsize=(PAGE, sum(heights) + 0.3), layout="constrained")
    figure.suptitle(
        f"{name}:  2F = {result['two_f']:.1f},  p = "
        + (f"{result['p_value']:.2g}" if result["p_value"] else f"1e{result['log10_p_value']:.0f}"),
        parse_math=False,
    )
    top, *rest = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat
    column = top.subplots(len(streams), 1, sharex=True, squeeze=False)[:, 0]
    start = min(entry["start"] for entry in result["streams"])
    for axes, (title, points) in zip(column, streams.items(), strict=True):
        _stream(axes, title, points, start)
    column[-1].set_xlabel(f"days after GPS {start:.0f}")
    column[0].legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=5, handletextpad=0)
    for part, (model_name, model) in zip(rest, result["models"].items(), strict=True):
        part.suptitle(
            f"{model_name}, ln odds {model['ln_odds']:.1f}: posteriors, fit (solid), 68 % (dashed)",
            size=10,
        )
        for axes, parameter in zip(
            part.subplots(1, len(model["estimate"])), model["estimate"], strict=True
        ):
            _marginal(axes, parameter, model)
    return figure


def limits(table: Any) -> Figure:
    """The 95 % limits against the frequency of the wave."""
    figure, ((axes,),) = panels(1, 1, (5.2, 3.6))
    series = (
        ("h0_95", 2, r"$h_0$, 95 % limit"),
        ("c21_95", 1, r"$C_{21}$, 95 % limit"),
        ("spin_down_limit", 2, r"spin-down limit on $h_0$"),
    )
    for k, (column, harmonic, label) in enumerate(series):
        rows = table.dropna(subset=[column, "f0"])
        if rows.empty:
            continue
        axes.loglog(
            harmonic * rows.f0, rows[column], MARKERS[k], color=COLOURS[k], label=label, ms=5
        )
        if k == 0 and len(table) <= _MOST_LABELS:
            for name, f0, limit, chance in zip(
                rows.name, rows.f0, rows[column], rows.p_value, strict=True
            ):
                text = name[:24] + " (signal)" * (chance < 1e-6)
                axes.annotate(
                    text,
                    (2 * f0, limit),
                    (0, -6),
                    textcoords="offset points",
                    size=8,
                    ha="center",
                    va="top",
                    parse_math=False,
                )
    axes.set(xlabel="frequency of the wave [Hz]", ylabel="strain")
    axes.margins(0.25)
    if axes.lines:
        shared_legend(figure, 3)
    return figure
