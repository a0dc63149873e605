"""Figures 2 to 11 of Bejger and Królak's paper. Tables are pandas DataFrames.

Most show the bias and standard deviation of the estimated parameters against the SNR ρ. At low SNR,
a few "runaway" fits reach very large amplitudes, and can dominate both moments. A "divergent" fit
has its optimum at an infinite amplitude, and an "edge" fit lies on a bound of a parameter.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo.arrays import BoolArray, FloatArray
from cwduo.model import BUILT_IN_MODELS
from cwduo.plotting import (
    ANGLES,
    BLACK,
    BLUE,
    COLUMN,
    GREY,
    ORANGE,
    PAGE,
    RED,
    SYMBOLS,
    Figure,
    MaxNLocator,
    panels,
    power_of_ten,
    shared_legend,
)

# Runaway fits dominate the moments of an unbounded parameter if its standard deviation exceeds half
# the central 68 % interval by this factor. For a Gaussian the two are equal.
_RUNAWAY_RATIO = 2.0
# A custom model's parameter is plotted in units of a power of ten if its errors are more than this
# many decades from 1.
_PLAIN_DECADES = 3
_CIRCLES = {"fmt": "o", "mfc": "none", "elinewidth": 0.7, "ms": 4.5, "zorder": 3}


def model_title(name: str) -> str:
    """Return a model's name, with the number of parameters by which the paper refers to it."""
    if name not in BUILT_IN_MODELS:
        return f"{name} model"
    return f"{name.capitalize()} model ({len(BUILT_IN_MODELS[name].parameters)} parameters)"


def parameter_symbol(name: str) -> str:
    """Return a parameter's symbol in mathtext, which for a user's parameter is its name."""
    return SYMBOLS.get(name) or r"\mathrm{" + re.sub(r"[\W_]", r"\\_", name) + "}"


def label_snr_axis(axes: Any) -> None:
    """Label the horizontal axis as the SNR, with ticks at whole numbers."""
    axes.set_xlabel(r"signal-to-noise ratio $\rho$")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5]))


def noise_ratio(table: Any) -> Figure:
    """Plot Figure 2: the ratio of the detector noise at the two harmonics, from noise_ratio.tsv."""
    figure, ((axes,),) = panels(1, 1, (COLUMN, 2.7))
    axes.axhline(1, color=GREY, lw=0.6)
    axes.loglog(table.frequency, table.advanced_virgo, color=BLUE, label="Advanced Virgo")
    axes.loglog(table.frequency, table.advanced_ligo, "--", color=RED, label="Advanced LIGO")
    axes.set(xlabel="spin frequency $f$ [Hz]", xlim=(10, 1000))
    axes.set_ylabel(r"$N = \mathrm{ASD}(f)\,/\,\mathrm{ASD}(2f)$")
    axes.legend()
    return figure


def noise_variance(table: Any) -> Figure:
    """Plot Figure 5: two estimators of the noise variance at harmonic 2, from noise.tsv."""
    rows = table[table.harmonic == 2]
    figure, ((axes,),) = panels(1, 1, (COLUMN, 3.0))
    for column, colour, label in (
        ("raw", RED, r"raw, $\sigma_r^2$"),
        ("unbiased", BLUE, "unbiased maximum likelihood"),
    ):
        errors = rows[f"{column}_error"]
        axes.errorbar(rows.snr, rows[column], errors, color=colour, label=label, **_CIRCLES)
    axes.plot(rows.snr, np.ones(len(rows)), ".", color=RED, ms=3, label="true", zorder=4)
    axes.set(ylabel="noise variance / true variance", title=model_title(rows.model.iloc[0]))
    label_snr_axis(axes)
    axes.legend()
    return figure


@dataclass(frozen=True)
class _Statistic:
    """The bias or the standard deviation of one parameter at each SNR, in the units of the plot.

    `robust` is its counterpart from quantiles: the median error, or half the central 68 % interval.
    """

    values: FloatArray
    errors: FloatArray
    robust: FloatArray


def _dominated_by_runaways(rows: Any) -> BoolArray:
    """Flag the rows of a summary whose mean and standard deviation are set by a few fits."""
    model = BUILT_IN_MODELS.get(rows.model.iloc[0])
    unbounded = rows.parameter.isin(model.unbounded_parameters) if model else True
    heavy_tailed = ~np.isfinite(rows["std"]) | (rows["std"] > _RUNAWAY_RATIO * rows.width_68 / 2)
    return np.asarray(unbounded & heavy_tailed)


def _plot_statistic(
    axes: Any, snr: FloatArray, statistic: _Statistic, runaway: BoolArray, *, expected: float
) -> None:
    """Draw circles with Monte Carlo errors, with axis limits that ignore the `runaway` points.

    Such a point gets a cross at its robust value. If its moment is off the scale, a triangle at the
    axis limit marks it, or a star if the moment is infinite. The limits include zero and
    `expected`, which is the value that theory predicts at the highest SNR.
    """
    values, errors = statistic.values, statistic.errors
    regular = values[~runaway], errors[~runaway]
    robust = np.where(np.isfinite(statistic.robust), statistic.robust, np.nan)[runaway]
    extent = np.concatenate(
        [[0, expected], regular[0] - regular[1], regular[0] + regular[1], robust]
    )
    margin = 0.12 * (np.nanmax(extent) - np.nanmin(extent)) or 1.0
    bottom, top = 0 if expected > 0 else np.nanmin(extent) - margin, np.nanmax(extent) + margin
    inside = (values >= bottom) & (values <= top)
    axes.errorbar(
        snr[inside], values[inside], errors[inside], color=BLUE, label="simulation", **_CIRCLES
    )
    if runaway.any():
        axes.plot(snr[runaway], robust, "x", color=ORANGE, label="median, half 68 % interval")
    finite = np.isfinite(values)
    for selected, marker, size, label in (
        (finite & (values > top), "^", 4, "off the scale"),
        (finite & (values < bottom), "v", 4, "off the scale"),
        (~finite, "*", 6, "divergent"),
    ):
        if selected.any():
            on_frame = np.clip(values[selected], bottom, top)
            style = {"color": RED, "ms": size, "mew": 0, "clip_on": False, "zorder": 4}
            axes.plot(snr[selected], on_frame, marker, label=label, **style)
    axes.set_ylim(bottom, top)


def _units(rows: Any, parameter: str) -> tuple[Any, str, str]:
    """Return the factor that scales a parameter's errors, and the labels of its bias and σ."""
    if parameter == "h0":  # the paper shows the relative error times the SNR
        return rows.snr / rows.true, r"$\rho\;\mathrm{bias}(h_0)/h_0$", r"$\rho\;\sigma(h_0)/h_0$"
    exponent = power_of_ten(rows.width_68.replace(np.inf, 0))
    if model := BUILT_IN_MODELS.get(rows.model.iloc[0]):
        exponent *= parameter in model.strain_parameters
    else:
        exponent *= abs(exponent) > _PLAIN_DECADES
    unit = f" [$10^{{{exponent}}}$]" if exponent else " [rad]" * (parameter in ANGLES)
    symbol = parameter_symbol(parameter)
    return 10.0**-exponent, f"bias$({symbol})${unit}", rf"$\sigma({symbol})${unit}"


def _plot_parameter(bias_axes: Any, std_axes: Any, rows: Any, parameter: str) -> None:
    """Draw one parameter's bias and standard deviation against SNR, with the Fisher prediction."""
    scale, bias_label, std_label = _units(rows, parameter)

    def scaled(column: Any) -> FloatArray:
        return np.asarray(column * scale, dtype=float)

    snr = rows.snr.to_numpy(dtype=float)
    runaway = _dominated_by_runaways(rows)
    bias_error = rows["std"] / np.sqrt(rows.realisations)
    bias = _Statistic(scaled(rows.bias), scaled(bias_error), scaled(rows["median"] - rows.true))
    bias_axes.axhline(0, color=GREY, lw=0.6)
    _plot_statistic(bias_axes, snr, bias, runaway, expected=0)
    bias_axes.set_ylabel(bias_label)

    # The Fisher error is a power of the SNR, so interpolating its logarithm is exact.
    fisher = scaled(rows.fisher_std)
    if np.isfinite(fisher).all():
        grid = np.geomspace(snr.min(), snr.max(), 200)
        curve = np.exp(np.interp(np.log(grid), np.log(snr), np.log(fisher)))
        std_axes.plot(grid, curve, color=BLACK, lw=1, label="Fisher matrix")
    else:
        std_axes.text(0.04, 0.06, "the Fisher matrix is singular", transform=std_axes.transAxes)
    std = _Statistic(scaled(rows["std"]), scaled(rows.std_error), scaled(rows.width_68 / 2))
    _plot_statistic(std_axes, snr, std, runaway, expected=np.nan_to_num(fisher[-1], posinf=0))
    std_axes.set_ylabel(std_label)


def _plot_edge_fits(axes: Any, rows: Any) -> None:
    """Draw the percentages of fits that ended on an edge, and of those that diverged."""
    for counts, colour, label in (
        (rows.edge_fits, "0.75", "fits on an edge"),
        (rows.divergent_fits, RED, "divergent fits"),
    ):
        axes.bar(rows.snr, 100 * counts / rows.realisations, 0.6, color=colour, label=label)
    axes.set_ylabel("fits [%]")


def bias_and_deviation(summary: Any, parameters: Sequence[str] | None = None) -> Figure:
    """Plot one of Figures 3, 4 and 6 to 11, from the summary.tsv of one model.

    Each parameter has a column, with its bias above and its standard deviation below. Where runaway
    fits dominate those moments, quantiles are drawn too, and a third row gives the percentages of
    edge fits and of divergent fits. Without `parameters`, all those of the model are shown.
    """
    parameters = parameters or list(summary.parameter.unique())
    has_runaways = bool(_dominated_by_runaways(summary[summary.parameter.isin(parameters)]).any())
    heights = [1, 1, 0.4] if has_runaways else [1, 1]
    is_wide = len(parameters) > 1
    size = PAGE * len(parameters) / 2 if is_wide else COLUMN, 2.25 * sum(heights)
    figure, axes = panels(len(heights), len(parameters), size, sharex=True, height_ratios=heights)
    for column, parameter in zip(axes.T, parameters, strict=True):
        rows = summary[summary.parameter == parameter].sort_values("snr")
        _plot_parameter(column[0], column[1], rows, parameter)
        if has_runaways:
            _plot_edge_fits(column[2], rows)
        label_snr_axis(column[-1])
    figure.suptitle(model_title(summary.model.iloc[0]), size=11)
    figure.align_ylabels()
    shared_legend(figure, 4 if is_wide else 2)
    return figure
