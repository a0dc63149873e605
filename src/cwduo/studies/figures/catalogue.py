"""The figure of what the catalogue's entries keep of a signal, and what a scan regains."""

from typing import Any

from matplotlib.figure import Figure

from cwduo.plotting import BLUE, GREY, PAGE, RED, panels, shared_legend

# The share of 2F below which a signal counts as lost.
_ENOUGH = 0.8


def catalogue(table: Any) -> Figure:
    figure, ((left, right),) = panels(1, 2, (PAGE, 3.3), sharey=True)
    for status, colour, marker in (("locked", BLUE, "o"), ("open", RED, "s")):
        rows = table[table.status == status]
        style = {"color": colour, "mfc": "none", "label": f"{status} ({len(rows)})"}
        left.semilogx(rows.expected_loss.clip(lower=1e-4), rows.get("kept", []), marker, **style)
    rows = table[table.status == "open"]
    if len(rows):
        right.vlines(rows.templates, rows.kept, rows.regained, color=GREY, lw=0.4)
        right.semilogx(rows.templates, rows.kept, "s", color=RED, mfc="none")
        right.semilogx(rows.templates, rows.regained, "s", color=RED, label="after the scan")
    for axes in (left, right):
        axes.axhline(_ENOUGH, color=GREY, ls=":", lw=0.8)
    lost = int((table.status == "lost").sum())
    left.set(xlabel=r"expected loss of $2\mathcal{F}$", ylabel=r"share of $2\mathcal{F}$ found")
    left.set_title(f"at the catalogue's entry ({lost} of {len(table)} are lost)")
    right.set(xlabel="templates", title="over the box of each open one")
    shared_legend(figure, 3)
    return figure
