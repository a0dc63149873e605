"""One figure that overlays the results of several experiments.

An experiment is one configuration of Bejger and Królak's Monte Carlo ("the paper").
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cwduo.model import BUILT_IN_MODELS
from cwduo.paper.figures import label_snr_axis, model_title, parameter_symbol
from cwduo.paper.verdicts import PAPER_SNR
from cwduo.plotting import COLOURS, GREY, PAGE, Figure, panels

# The limits of the logarithmic axis of std/σ_Fisher. Beyond them the Fisher errors are useless.
_RATIO_LIMITS = (0.25, 6.0)
_RATIO_TICKS = (0.5, 1, 2, 4)
# One marker per experiment. Triangles and stars are reserved for points that are off the scale.
_MARKERS = "osDPXh"


def _plot_ratio(axes: Any, rows: Any, index: int) -> Any:
    """Draw std/σ_Fisher against SNR, and return the line.

    Points that are off the scale are marked just inside the axis limits. `index` is the number of
    the experiment, which sets the style and staggers those markers.
    """
    colour, marker = COLOURS[index % len(COLOURS)], _MARKERS[index % len(_MARKERS)]
    snr = rows.snr.to_numpy()
    ratio = (rows["std"] / rows.fisher_std).to_numpy()
    on_frame = np.clip(ratio, *_RATIO_LIMITS)
    inside = ratio == on_frame
    style = {"color": colour, "ms": 3, "lw": 0.8, "mfc": "none"}
    (line,) = axes.plot(snr, np.where(inside, ratio, np.nan), marker=marker, **style)
    inset = 1.2 ** (0.6 + index % 4)
    by_frame = np.where(ratio > 1, on_frame / inset, on_frame * inset)
    divergent = np.isinf(rows["std"].to_numpy())
    for selected, symbol, size in (
        (~divergent & (ratio > on_frame), "^", 4),
        (ratio < on_frame, "v", 4),
        (divergent, "*", 6),
    ):
        if selected.any():
            style = {"color": colour, "ms": size, "mew": 0}
            axes.plot(
                snr[selected],
                np.where(divergent, _RATIO_LIMITS[1] / inset, by_frame)[selected],
                symbol,
                **style,
            )
    return line


def compare_experiments(summaries: Mapping[str, Any]) -> Figure:
    """Plot each parameter's standard deviation over its Fisher prediction, for several experiments.

    `summaries` maps the name of an experiment to its summary.tsv, as a DataFrame. Each model has a
    column and each of its parameters a panel. The paper's claim is that the ratio is near 1 above
    SNR 8.
    """
    parameters_of = {name: list(model.parameters) for name, model in BUILT_IN_MODELS.items()}
    for summary in summaries.values():
        for name, rows in summary.groupby("model", sort=False):
            parameters_of.setdefault(name, list(rows.parameter.unique()))
    models = [n for n in parameters_of if any(n in set(s.model) for s in summaries.values())]
    n_rows = max(len(parameters_of[name]) for name in models)
    size = max(PAGE * len(models) / 3, 4.5), 1.15 * n_rows + 1.1
    figure, grid = panels(n_rows, len(models), size, sharex=True)
    lines = {}
    for column, model in zip(grid.T, models, strict=True):
        parameters = parameters_of[model]
        for axes, parameter in zip(column, parameters, strict=False):
            axes.axhline(1, color=GREY, lw=0.6)
            axes.axvline(PAPER_SNR, color=GREY, lw=0.6, ls=":")
            for index, (name, summary) in enumerate(summaries.items()):
                rows = summary[(summary.model == model) & (summary.parameter == parameter)]
                lines[name] = _plot_ratio(axes, rows.sort_values("snr"), index)
            axes.set(yscale="log", ylim=_RATIO_LIMITS)
            axes.set_yticks(_RATIO_TICKS, map(str, _RATIO_TICKS))
            axes.minorticks_off()
            axes.text(
                0.95, 0.1, f"${parameter_symbol(parameter)}$", transform=axes.transAxes, ha="right"
            )
        for unused in column[len(parameters) :]:
            unused.set_visible(False)
        column[0].set_title(model_title(model))
        label_snr_axis(column[len(parameters) - 1])
        column[len(parameters) - 1].tick_params(labelbottom=True)
    figure.supylabel("standard deviation / Fisher prediction", size=10)
    legend = figure.legend(
        lines.values(),
        lines.keys(),
        loc="outside lower center",
        ncols=4,
        title="Triangles: off the scale. Stars: infinite, because some fits diverge.",
        title_fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
