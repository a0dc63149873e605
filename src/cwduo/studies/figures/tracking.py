"""The figure of what each way to follow a wandering spin detects."""

from typing import Any

from matplotlib.figure import Figure

from cwduo.plotting import COLOURS, MARKERS, PAGE, panels, shared_legend

_STATISTICS = {
    "locked": "a locked search",
    "paths": "the sum over paths",
    "viterbi": "Viterbi's path",
}
_TITLES = {1: "harmonic 2 alone", 2: "both harmonics, equally loud"}


def tracking(table: Any) -> Figure:
    figure, (row,) = panels(1, 2, (PAGE, 3.2), sharey=True)
    for axes, (harmonics, title) in zip(row, _TITLES.items(), strict=True):
        for k, (name, label) in enumerate(_STATISTICS.items()):
            rows = table[(table.statistic == name) & (table.harmonics == harmonics)]
            style = {"color": COLOURS[k], "marker": MARKERS[k], "mfc": "none", "label": label}
            axes.errorbar(rows.snr, rows.probability, rows.error, **style)
        axes.set(xlabel=r"coherent SNR $\rho$", title=title, ylim=(0, 1.05))
    row[0].set_ylabel("detection probability at 1 % false alarms")
    shared_legend(figure, 3)
    return figure
