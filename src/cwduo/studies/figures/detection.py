"""The figures that compare detection statistics for signals at once and twice the spin frequency.

F_σ is Bejger and Królak's statistic: the F-statistic normalised by the raw variance of the data,
and summed over both harmonics. The statistics named `odds_*` are Bayes factors against noise.
FAP is the false-alarm probability.
"""

from typing import Any

from cwduo.plotting import COLOURS, MARKERS, PAGE, Figure, panels, shared_legend


def _competitors(population: str) -> dict[str, str]:
    """Return the legend label and the name of each statistic that is shown for a population."""
    return {
        "harmonic 2 alone": "harmonic_2",
        r"the paper's $\mathcal{F}_\sigma$": "f_sigma",
        "likelihood ratio, true model": f"lr_{population}".replace("lr_triaxial", "harmonic_2"),
        "Bayes factor, true model": f"odds_{population}",
        "mean Bayes factor of the models": "odds_any",
    }


def _grid(table: Any, value: str, error: str, label: str) -> Figure:
    """Plot one column against SNR, in a panel for each false-alarm rate and population."""
    populations = list(table.population.unique())
    rates = sorted(table.false_alarm.unique())[::-1]
    size = (PAGE, 2.1 * len(rates) + 0.8)
    figure, grid = panels(len(rates), len(populations), size, sharex=True, sharey=True)
    for row, rate in zip(grid, rates, strict=True):
        for axes, population in zip(row, populations, strict=True):
            panel = table[(table.population == population) & (table.false_alarm == rate)]
            for k, (name, statistic) in enumerate(_competitors(population).items()):
                line = panel[panel.statistic == statistic]
                style = {
                    "color": COLOURS[k],
                    "marker": MARKERS[k],
                    "ms": 3.5,
                    "mfc": "none",
                    "lw": 0.9,
                }
                axes.errorbar(line.snr, line[value], line[error], label=name, **style)
            axes.set_title(f"{population}, FAP {100 * rate:g} %")
        row[0].set_ylabel(label)
    for axes in grid[-1]:
        axes.set_xlabel(r"total SNR $\rho$")
    shared_legend(figure, 3)
    return figure


def detection(table: Any) -> Figure:
    """Plot the detection efficiency of each statistic."""
    return _grid(table, "probability", "error", "detection efficiency")


def detection_gain(table: Any) -> Figure:
    """Plot each statistic's detection efficiency minus that of F_σ."""
    return _grid(
        table, "gain_over_f_sigma", "gain_error", r"efficiency gain over $\mathcal{F}_\sigma$"
    )
