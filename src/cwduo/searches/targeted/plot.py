"""The figures of a targeted search: posteriors, heterodyned data, and consistency checks.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. B is its
complex value. "Growth" is the cumulative 2F against time.
"""

import textwrap
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from cwduo.errors import InputError
from cwduo.formatting import p_value_relation
from cwduo.harmonics import harmonic_label
from cwduo.levels import percent
from cwduo.plotting import (
    ANGLES,
    BLACK,
    BLUE,
    GREY,
    PAGE,
    RED,
    SYMBOLS,
    Figure,
    NullFormatter,
    Page,
    power_of_ten,
)
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.results.records import Growth, ModelSummary
from cwduo.searches.targeted.findings import Drawn, TargetedFindings, Trace

_TWO_F = r"$2\mathcal{F}$"
# Heights on a pulsar's page, in inches: of one time series, the row of checks, the row of one
# model, and a line of text. The layout is fixed, because an automatic one takes as long as the
# search.
_TRACE_HEIGHT = 0.95
_CHECKS_HEIGHT = 2.25
_MODEL_HEIGHT = 1.45
_LINE_HEIGHT = 0.16


def _title(findings: TargetedFindings) -> str:
    name = findings.pulsar.name
    if findings.h0_harmonic != 2:
        name += f" at harmonic {harmonic_label(findings.h0_harmonic)}"
    verdict = f",  verdict {findings.verdict}" if findings.verdict else ""
    return f"{name}:  2F = {findings.two_f:.1f},  p {p_value_relation(findings.p_value)}{verdict}"


def _data_lines(findings: TargetedFindings) -> list[str]:
    return [f"Data: {findings.coverage}"] if findings.coverage else []


def _subtitle(findings: TargetedFindings) -> str:
    """Describe the upper limits and the data."""
    limits = ", ".join(f"{name} < {limit:.2e}" for name, limit in findings.upper_limits.items())
    if findings.phase and findings.phase.status != PhaseStatus.LOCKED:
        limits += " (valid only if the ephemeris is exact, but it is not phase-connected)"
    heading = f"{percent(findings.level)} % upper limits: {limits}"
    return "\n".join([heading, *_data_lines(findings)])


def _axis_label(name: str, values: Any) -> tuple[str, float]:
    """Return a parameter's axis label, and the power of ten by which its values are divided."""
    exponent = 0 if name in (*ANGLES, "cos_iota") else power_of_ten(values)
    suffix = f" [$10^{{{exponent}}}$]" if exponent else ""
    if name in ANGLES:
        suffix = " [rad]"
    return f"${SYMBOLS[name]}${suffix}", 10.0**exponent


def _draw_traces(column: Any, traces: Mapping[str, Trace]) -> None:
    """Plot each stream's modulus and noise level against time, in one of the axes of `column`."""
    start = min(trace.times[0] for trace in traces.values())
    dots = {"marker": ".", "ls": "none", "mew": 0, "rasterized": True}
    for axes, (name, trace) in zip(column, traces.items(), strict=True):
        days = (np.array(trace.times) - start) / 86400
        modulus = np.array(trace.modulus)
        outlier = np.array(trace.outlier, dtype=bool)
        axes.semilogy(days[~outlier], modulus[~outlier], c="0.72", ms=1.8, label="$|B|$", **dots)
        axes.plot(days, trace.sigma, color=BLUE, ms=1.8, label=r"noise $\sigma$", **dots)
        axes.plot(days[outlier], modulus[outlier], color=RED, ms=2.5, label="outliers", **dots)
        axes.set_ylim(bottom=min(trace.sigma) / 5)
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set(title=name, ylabel="strain")
    column[-1].set_xlabel(f"days after GPS {start:.0f}")
    column[0].legend(loc="upper left", bbox_to_anchor=(1, 1), markerscale=5, handletextpad=0)


def _draw_spectrum(axes: Any, drawn: Drawn, on_source: float) -> None:
    axes.semilogy(np.array(drawn.offsets) * 1e6, drawn.two_f, color=BLUE, lw=0.4)
    axes.plot(0, on_source, "o", color=RED)
    axes.set(xlabel="frequency offset [µHz]", ylabel=_TWO_F, title="spectrum")
    axes.set_ylim(bottom=1)


def _draw_background(axes: Any, drawn: Drawn, findings: TargetedFindings) -> None:
    """Compare the survival function of the off-source 2F with that of χ²."""
    from scipy import special

    values = np.sort(drawn.off_source)
    if values.size:
        survival = 1 - np.arange(values.size) / values.size
        axes.semilogy(values, survival, color=BLUE, drawstyle="steps-pre", label="off-source")
        grid = np.linspace(0, 1.2 * values[-1])
        dof = findings.degrees_of_freedom
        axes.plot(grid, special.chdtrc(dof, grid), "--", color=BLACK, label=rf"$\chi^2_{dof}$")
        if findings.two_f < 2 * values[-1]:
            axes.axvline(findings.two_f, color=RED, label="on-source")
        axes.set_ylim(survival[-1] / 2, 1.5)
        axes.legend(handlelength=1.3, fontsize=8)
    axes.set(xlabel=_TWO_F, ylabel="fraction above", title="background")


def _draw_growth(axes: Any, growth: Growth, start: float) -> None:
    days = (np.array(growth.times) - start) / 86400
    axes.plot(days, growth.two_f, color=BLUE, label="data")
    axes.plot(days, growth.expected, "--", color=BLACK, label="continuous signal")
    p_value = "" if growth.p_value is None else f", p {p_value_relation(growth.p_value)}"
    axes.set(xlabel="days", ylabel=f"cumulative {_TWO_F}", title=f"growth{p_value}")
    axes.set_ylim(0, 1.3 * max(*growth.two_f, *growth.expected))
    axes.legend(handlelength=1.3, fontsize=8, loc="upper left")


def _draw_checks(row: Any, findings: TargetedFindings, drawn: Drawn) -> None:
    """Plot the 2F spectrum, the background and the cumulative 2F in three axes."""
    left, middle, right = row
    _draw_spectrum(left, drawn, findings.two_f)
    _draw_background(middle, drawn, findings)
    if findings.growth:
        _draw_growth(right, findings.growth, min(stream.start for stream in findings.streams))


def corner_plot(axes: Any, samples: Any, truths: Mapping[str, float]) -> Figure:
    """Draw the k columns of `samples` in k × k axes, mark `truths`, and return the figure."""
    import corner

    count = samples.shape[1]
    grid = np.ravel(axes).tolist()
    if len(grid) != count**2 or not all(hasattr(panel, "hist") for panel in grid):
        raise InputError(
            f"a corner plot of {', '.join(samples)} needs {count} × {count} Matplotlib axes; give "
            "that many, or choose other `parameters`"
        )
    labels, units = zip(*(_axis_label(name, samples[name]) for name in samples), strict=True)
    points = samples.to_numpy() / units
    marked = [
        truths[name] / unit if name in truths else None
        for name, unit in zip(samples, units, strict=True)
    ]
    ranges = []
    for (low, high), truth in zip(
        np.quantile(points, [0.001, 0.999], axis=0).T, marked, strict=True
    ):
        margin = 0.05 * (high - low)
        ranges.append(
            (low, high) if truth is None else (min(low, truth - margin), max(high, truth + margin))
        )
    # The corner package takes over all axes and the layout of a figure, so it is given a stand-in.
    stand_in = SimpleNamespace(axes=grid, subplots_adjust=lambda **_: None)
    corner.corner(
        points,
        fig=stand_in,
        labels=labels,
        labelpad=0.035 * (count - 2),
        color=BLUE,
        bins=30,
        smooth=1.0,
        range=ranges,
        levels=(0.68, 0.95),
        plot_datapoints=False,
        fill_contours=True,
        quantiles=(0.16, 0.84),
        max_n_ticks=4,
        quiet=True,
    )
    for index, panel in enumerate(grid):
        panel.tick_params(labelsize=8, color=GREY)
        row, column = divmod(index, count)
        if column <= row and marked[column] is not None:
            panel.axvline(marked[column], color=RED)
        if column < row and marked[row] is not None:
            panel.axhline(marked[row], color=RED)
    return grid[0].figure.figure  # the second step leads from a subfigure to its figure


def overview(
    findings: TargetedFindings,
    drawn: Drawn | None,
    model: str,
    samples: Any,
    truths: Mapping[str, float],
) -> Figure:
    """Draw a corner plot of one model's samples, beside the data and the checks if `drawn`."""
    figure = Page(figsize=(PAGE * (2 if drawn else 1), PAGE))
    corner_width = 0.5 if drawn else 1.0
    count = samples.shape[1]
    frame = {"left": 0.13 * corner_width, "right": 0.98 * corner_width, "bottom": 0.12, "top": 0.9}
    gridspec = frame | {"wspace": 0.06, "hspace": 0.06}
    corner_plot(figure.subplots(count, count, gridspec_kw=gridspec), samples, truths)
    figure.suptitle(_title(findings), parse_math=False, size=13)
    figure.text(0.5, 0.95, _subtitle(findings), ha="center", va="top", size=8.5)
    caption = f"posterior of the {model} model\ncontours: 68 % and 95 %"
    caption += "\nred: true values" if truths else ""
    figure.text(0.96 * corner_width, 0.88, caption, ha="right", va="top", size=11)
    if drawn:
        above = figure.add_gridspec(
            len(drawn.traces), 1, left=0.56, right=0.92, bottom=0.43, top=0.87, hspace=0.4
        )
        below = figure.add_gridspec(1, 3, left=0.56, right=0.99, bottom=0.08, top=0.32, wspace=0.42)
        _draw_traces(above.subplots(sharex=True, squeeze=False)[:, 0], drawn.traces)
        _draw_checks(below.subplots(), findings, drawn)
    return figure


def _draw_marginal(axes: Any, name: str, model: ModelSummary) -> None:
    """Plot one parameter's marginal posterior, 68 % interval and maximum-likelihood value."""
    marginal = model.posterior[name]
    label, unit = _axis_label(name, marginal.range)
    edges = np.linspace(marginal.range[0], marginal.range[1], len(marginal.density) + 1) / unit
    axes.stairs(np.array(marginal.density) * unit, edges, color=BLUE, fill=True, alpha=0.45)
    for end in marginal.interval_68:
        axes.axvline(end / unit, color=GREY, lw=0.7, ls="--")
    axes.axvline(model.estimate[name] / unit, color=BLACK, lw=0.9)
    axes.set(xlabel=label, xlim=edges[[0, -1]], yticks=[])
    axes.locator_params("x", nbins=3)
    axes.tick_params(labelsize=8)


def page(findings: TargetedFindings, drawn: Drawn, conclusion: str) -> Figure:
    """Draw the workflow's page of one pulsar: data, checks, marginal posteriors and caveats.

    `conclusion` is a sentence for the heading. It may rest on another search of the pulsar.
    """
    caveat_lines = [
        line
        for caveat in findings.caveats
        for line in textwrap.wrap(f"{caveat.kind}: {caveat.message}", 130, max_lines=3)
    ]
    traces_height = _TRACE_HEIGHT * len(drawn.traces) + 0.5
    height = 0.9 + traces_height + _CHECKS_HEIGHT + _MODEL_HEIGHT * len(findings.models)
    height += _LINE_HEIGHT * len(caveat_lines)
    figure = Figure(figsize=(PAGE, height))
    top = height - 1.0
    figure.suptitle(_title(findings), parse_math=False, y=1 - 0.1 / height)

    heading = [*textwrap.wrap(f"Conclusion: {conclusion}", 135), *_data_lines(findings)]
    figure.text(0.5, 1 - 0.33 / height, "\n".join(heading), ha="center", va="top", size=8.5)

    def next_grid(shape: tuple[int, int], inches: float, margin: float, **options: Any) -> Any:
        """Lay a grid of axes over the next `inches` of the page, leaving a margin below it."""
        nonlocal top
        top -= inches
        frame: dict[str, Any] = {"left": 0.1, "right": 0.98, "top": (top + inches) / height}
        return figure.add_gridspec(*shape, bottom=(top + margin) / height, **(frame | options))

    column = next_grid((len(drawn.traces), 1), traces_height, 0.75, right=0.86, hspace=0.42)
    _draw_traces(column.subplots(sharex=True, squeeze=False)[:, 0], drawn.traces)
    _draw_checks(next_grid((1, 3), _CHECKS_HEIGHT, 0.8, wspace=0.45).subplots(), findings, drawn)
    for name, model in findings.models.items():
        caption = (
            f"{name}, ln odds {model.ln_odds:.1f}: posteriors, maximum likelihood (solid), "
            "68 % interval (dashed)"
        )
        figure.text(0.5, (top + 0.06) / height, caption, ha="center")
        row = next_grid((1, len(model.estimate)), _MODEL_HEIGHT, 0.7, left=0.03).subplots()
        for axes, parameter in zip(row, model.estimate, strict=True):
            _draw_marginal(axes, parameter, model)
    notes = "\n".join(caveat_lines)
    figure.text(0.03, (top + 0.15) / height, notes, va="top", size=8, parse_math=False)
    return figure
