"""The figure of what a joint narrowband scan gains."""

from typing import Any

from matplotlib.figure import Figure

from cwduo.plotting import COLOURS, MARKERS, panels

_SCANS = {
    "joint": "both harmonics together",
    "either": "each alone, and the better taken",
    "harmonic_2": "harmonic 2 alone",
    "harmonic_1": "harmonic 1 alone",
}


def gain(table: Any) -> Figure:
    figure, ((axes,),) = panels(1, 1, (5, 3.4))
    for k, (name, label) in enumerate(_SCANS.items()):
        rows = table[(table.scan == name) & (table.snr > 0)]
        style = {"color": COLOURS[k], "marker": MARKERS[k], "mfc": "none", "label": label}
        axes.errorbar(rows.snr, rows.probability, rows.error, **style)
    axes.set(xlabel=r"total SNR $\rho$", ylabel="detection probability", ylim=(0, 1.3))
    axes.set_yticks([0, 0.2, 0.4, 0.6, 0.8, 1])
    axes.set_title(f"biaxial stars, {table.templates.iloc[0]:,} templates, 1 % false alarms")
    axes.legend(loc="upper left")
    return figure
