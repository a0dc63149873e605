"""Figures 2 to 11."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cwduo.plotting import (
    ANGLES,
    BLACK,
    BLUE,
    COLUMN,
    GREEN,
    GREY,
    ORANGE,
    PAGE,
    RED,
    SYMBOLS,
    panels,
    power_of_ten,
    shared_legend,
)


def noise_ratio(table: Any) -> Figure:
    figure, ((axes,),) = panels(1, 1, (COLUMN, 2.7))
    axes.axhline(1, color=GREY, lw=0.6)
    axes.loglog(table.frequency, table.advanced_virgo, color=BLUE, label="Advanced Virgo")
    axes.loglog(table.frequency, table.advanced_ligo, "--", color=RED, label="Advanced LIGO")
    axes.set(xlabel="spin frequency $f$ [Hz]", xlim=(10, 1000))
    axes.set_ylabel(r"$N = \mathrm{ASD}(f)\,/\,\mathrm{ASD}(2f)$")
    axes.legend()
    return figure


def noise_variance(table: Any) -> Figure:
    rows = table[table.harmonic == 2]
    figure, ((axes,),) = panels(1, 1, (COLUMN, 2.9))
    hollow = {"mfc": "none", "elinewidth": 0.7, "ms": 5}
    axes.errorbar(
        rows.snr, rows.raw, rows.raw_error, fmt="o", color=RED, label=r"raw, $\sigma_r^2$", **hollow
    )
    axes.errorbar(
        rows.snr,
        rows.unbiased,
        rows.unbiased_error,
        fmt="o",
        color=BLUE,
        label="unbiased ML",
        **hollow,
    )
    axes.plot(rows.snr, np.ones(len(rows)), ".", color=RED, ms=3, label="true", zorder=3)
    axes.set(xlabel=r"signal-to-noise ratio $\rho$", ylabel="noise variance / true variance")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
    axes.legend()
    return figure


def _points(axes: Any, snr: Any, values: Any, errors: Any, limits: tuple[float, float]) -> None:
    """Circles with error bars, and an arrowhead at the frame for each point beyond it."""
    inside = (values >= limits[0]) & (values <= limits[1])
    circles = {"fmt": "o", "color": BLUE, "mfc": "none", "elinewidth": 0.7, "zorder": 3}
    axes.errorbar(snr[inside], values[inside], errors[inside], label="mean, deviation", **circles)
    for beyond, edge, marker in (
        (values > limits[1], limits[1], "^"),
        (values < limits[0], limits[0], "v"),
    ):
        if beyond.any():
            heads = np.full(beyond.sum(), edge)
            axes.plot(
                snr[beyond],
                heads,
                marker,
                color=RED,
                clip_on=False,
                label="off the scale",
                zorder=4,
            )
    axes.set_ylim(limits)


def _reach(values: Any, typical: float) -> float:
    """Far enough for every point but the runaways."""
    sizes = np.abs(values[np.isfinite(values)])
    return 1.15 * max([typical, *sizes[sizes <= 2.5 * typical]])


def _column(upper: Any, lower: Any, rows: Any, parameter: str, *, trimmed: bool) -> None:
    """If `trimmed`, the mean and deviation without the edge fits are drawn too."""
    symbol = SYMBOLS[parameter]
    snr = rows.snr.to_numpy()
    if parameter == "h0":
        scale = snr / rows.true
        labels = (r"$\rho\;\mathrm{bias}(h_0)/h_0$", r"$\rho\;\sigma(h_0)/h_0$")
    else:
        exponent = power_of_ten(rows.width_68) if parameter[0] in "GH" else 0
        unit = f" [$10^{{{exponent}}}$]" if exponent else " [rad]" * (parameter in ANGLES)
        scale = 10.0**-exponent
        labels = (f"bias$({symbol})${unit}", rf"$\sigma({symbol})${unit}")
    bias, std, std_error, fisher, median, width = (
        (values * scale).to_numpy()
        for values in (
            rows.bias,
            rows["std"],
            rows.std_error,
            rows.fisher_std,
            rows["median"] - rows.true,
            rows.width_68 / 2,
        )
    )
    robust = {
        "color": ORANGE,
        "marker": "x",
        "ls": "none",
        "ms": 3.5,
        "label": "median, half 68 % width",
    }

    inner_bias, inner_std = (
        (rows[f"{name}_without_edge_fits"] * scale).to_numpy() if trimmed else np.zeros(snr.size)
        for name in ("bias", "std")
    )
    error = std / np.sqrt(rows.realisations.to_numpy())
    reach = _reach(bias, max(np.abs(median).max(), 0.3 * np.median(width)))
    tame = (np.abs(bias) < reach) & (error < reach)
    shown = np.concatenate(
        [[0], median, np.nan_to_num(inner_bias), (bias - error)[tame], (bias + error)[tame]]
    )
    margin = 0.1 * np.ptp(shown)
    upper.axhline(0, color=GREY, lw=0.6)
    _points(upper, snr, bias, error, (shown.min() - margin, shown.max() + margin))
    upper.plot(snr, median, **robust)
    upper.set_ylabel(labels[0])

    smooth = np.geomspace(snr.min(), snr.max(), 200)
    with np.errstate(invalid="ignore"):  # a singular Fisher matrix has no line
        lower.plot(
            smooth,
            np.exp(np.interp(np.log(smooth), np.log(snr), np.log(fisher))),
            color=BLACK,
            lw=1,
            label="Fisher",
        )
    typical = max(width.max(), np.nan_to_num(inner_std).max(), np.nan_to_num(fisher[-1], posinf=0))
    _points(lower, snr, std, std_error, (0, _reach(std, typical)))
    lower.plot(snr, width, **robust)
    lower.set_ylabel(labels[1])
    for axes, values in ((upper, inner_bias), (lower, inner_std)) if trimmed else ():
        axes.plot(snr, values, "s", color=GREEN, ms=2.5, zorder=4, label="without edge fits")


def bias_and_deviation(summary: Any, parameters: Sequence[str]) -> Figure:
    """A column for each parameter of one model's summary."""
    wide = len(parameters) > 1
    # A biaxial h0 grows without bound as θ nears 0, so a few such fits rule its moments.
    trimmed = (
        "h0" in parameters and bool(summary.edge_fits.any()) and "theta" in {*summary.parameter}
    )
    heights = [1, 1, 0.45][: 2 + trimmed]
    size = PAGE if wide else COLUMN, 2.2 * sum(heights)
    figure, axes = panels(len(heights), len(parameters), size, sharex=True, height_ratios=heights)
    for column, parameter in zip(axes.T, parameters, strict=True):
        rows = summary[summary.parameter == parameter].sort_values("snr")
        _column(column[0], column[1], rows, parameter, trimmed=trimmed)
        if trimmed:
            column[2].bar(rows.snr, 100 * rows.edge_fits / rows.realisations, 0.6, color=GREEN)
            column[2].set_ylabel("left out [%]")
        column[-1].set_xlabel(r"signal-to-noise ratio $\rho$")
        column[-1].xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))
    figure.align_ylabels()
    shared_legend(figure, 4 if wide else 2)
    return figure
