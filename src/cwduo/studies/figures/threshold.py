"""Figures of the SNR from which parameter estimates are unbiased and reach the Fisher errors.

θ is the star's wobble angle, and N = ASD(f)/ASD(2f) at the spin frequency f. The "paper" and
"local" fits are local searches from Bejger and Królak's closed-form estimates, with and without
choosing the branch that the data favour.
"""

from typing import Any

import numpy as np

from cwduo.plotting import COLOURS, MARKERS, PAGE, Figure, LogNorm, panels, shared_legend

_FIT_STYLES: dict[str, dict[str, Any]] = {
    "global": {"ls": "-"},
    "paper": {"ls": "--", "mfc": "white"},
    "local": {"ls": ":", "ms": 2},
}


def threshold(table: Any) -> Figure:
    """Map the threshold SNR over cos ι and θ, for each model (rows) and noise ratio N."""
    cells = table[(table.kind == "threshold") & (table.criterion == "moments")]
    models = list(cells.model.unique())
    ratios = sorted(cells.noise_ratio.unique())
    heights = [cells[cells.model == model].theta.nunique() for model in models]
    size = (PAGE, 0.75 * len(models) + 0.27 * sum(heights))
    figure, grid = panels(len(models), len(ratios), size, height_ratios=heights)
    finite = cells.value[np.isfinite(cells.value)]
    top = max(finite, default=8.0)
    norm = LogNorm(min(finite, default=8.0), 1.4 * top)
    for row, model in zip(grid, models, strict=True):
        for axes, ratio in zip(row, ratios, strict=True):
            panel = cells[(cells.model == model) & (cells.noise_ratio == ratio)]
            if panel.empty:
                axes.set_axis_off()
                continue
            values = panel.pivot(index="theta", columns="cos_iota", values="value")
            shades = np.minimum(values.to_numpy(), 1.4 * top)
            axes.imshow(shades, origin="lower", aspect="auto", cmap="cividis_r", norm=norm)
            for (y, x), value in np.ndenumerate(values.to_numpy()):
                text = f"{value:g}" if value <= top else f">{top:g}"
                colour = "kw"[int(norm(shades[y, x]) > 0.45)]
                axes.text(
                    x,
                    y,
                    text,
                    ha="center",
                    va="center",
                    size=7.5,
                    color=colour,
                    weight="bold" if value <= 8 else None,
                )
            axes.set_xticks(range(values.shape[1]), [f"{c:g}" for c in values.columns], size=8)
            axes.set_yticks(range(len(values)), [f"{t:.2g}" for t in values.index], size=8)
            axes.tick_params(length=0)
            axes.set(xlabel=r"$\cos\iota$", ylabel=r"$\theta$ [rad]")
            axes.set_title(f"{model}, $N = {ratio:g}$" if len(values) > 1 else f"{model}, any $N$")
    figure.suptitle(
        "Lowest SNR from which estimates are unbiased and reach the Fisher errors", size=11
    )
    return figure


def threshold_population(table: Any) -> Figure:
    """Plot the fractions of sources that meet the criterion, and of fits that miss the minimum."""
    figure, (row,) = panels(1, 3, (PAGE, 3.0), sharex=True, sharey=True)
    for k, (model, rows) in enumerate(
        table[table.kind != "threshold"].groupby("model", sort=False)
    ):
        for axes, selected in zip(
            row,
            (rows.criterion == "moments", rows.criterion == "quantiles", rows.kind == "missed"),
            strict=True,
        ):
            for method, line in rows[selected].groupby("fit"):
                style = _FIT_STYLES[method]
                axes.errorbar(
                    line.snr,
                    line.value,
                    line.error,
                    color=COLOURS[k],
                    marker=MARKERS[k],
                    label=f"{model}, {method} fit",
                    **style,
                )
    titles = (
        "sources at the Fisher errors,\nby mean and standard deviation",
        "sources at the Fisher errors,\nby median and 68 % width",
        "local fits that miss\nthe global minimum",
    )
    for axes, title in zip(row, titles, strict=True):
        axes.set(title=title, xlabel=r"signal-to-noise ratio $\rho$", ylim=(-0.03, 1.03))
    row[0].set_ylabel("fraction")
    shared_legend(figure, 3)
    return figure
