"""The figure of the study of how often an instrumental line is mistaken for a signal.

A draw is "disturbed" if a veto flags it. The column `share` is the line's power as a fraction of
the noise power in the heterodyned band.
"""

from typing import Any

from cwduo.plotting import BLUE, GREY, PAGE, RED, Figure, panels, shared_legend

_CURVES = (
    ("disturbed", GREY, "vetoed"),
    ("unguarded", RED, "$p < 10^{-4}$ without the vetoes"),
    ("false_alarms", BLUE, "$p < 10^{-4}$ and not vetoed"),
)
_TITLES = {
    "H1 alone": "H1 only, with a line",
    "H1 of two": "H1 and L1, line in H1",
    "H1 and L1": "H1 and L1, lines in both",
}


def lines(table: Any) -> Figure:
    """Plot the fractions of false alarms and of vetoed draws against the line's power."""
    networks = list(table.network.unique())
    power_fractions = sorted(table.share.unique())
    figure, (row,) = panels(1, len(networks), (PAGE, 3.2), sharey=True)
    for axes, network in zip(row, networks, strict=True):
        for kind, style in (("steady", "o-"), ("wandering", "s--")):
            rows = table[(table.network == network) & (table.line == kind)].sort_values("share")
            for column, colour, label in _CURVES:
                axes.plot(
                    range(len(rows)),
                    100 * rows[column],
                    style,
                    color=colour,
                    mfc="none",
                    label=f"{label}, {kind} line",
                )
        axes.axhline(1, color="black", lw=0.5, ls=":")
        axes.set_xticks(
            range(len(power_fractions)), [f"{100 * fraction:g}" for fraction in power_fractions]
        )
        axes.set(title=_TITLES[network], xlabel="line power [% of noise power]")
    row[0].set_yscale("symlog", linthresh=2)
    row[0].set_yticks([0, 1, 2, 10, 100], ["0", "1", "2", "10", "100"])
    row[0].set(ylabel="fraction of simulations [%]", ylim=(-0.25, 130))
    shared_legend(figure, 2)
    return figure
