"""The figure of the study of how much signal the ATNF catalogue's ephemerides lose.

The phase of an ephemeris is "locked" if one template suffices (it is phase-connected over the
data), "open" if its uncertainties require a template bank, and "lost" if no feasible coherent bank
covers them. The columns `kept` and `regained` are the fractions of 2F recovered with one template
and with the bank.
"""

from typing import Any

from cwduo.plotting import BLUE, GREY, PAGE, RED, Figure, panels, shared_legend

# The recovered fraction of 2F at which a dotted reference line is drawn.
_MIN_RECOVERED = 0.8
_STATUS_LABELS = {"locked": "judged phase-connected", "open": "judged to need a template bank"}


def catalogue(table: Any) -> Figure:
    """Plot the recovered fraction of 2F, with one template and with a template bank."""
    figure, ((left, right),) = panels(1, 2, (PAGE, 3.3), sharey=True)
    for status, colour, marker in (("locked", BLUE, "o"), ("open", RED, "s")):
        rows = table[table.status == status]
        style = {"color": colour, "mfc": "none", "label": f"{_STATUS_LABELS[status]} ({len(rows)})"}
        left.semilogx(rows.expected_loss.clip(lower=1e-4), rows.get("kept", []), marker, **style)
    rows = table[table.status == "open"]
    if len(rows):
        right.vlines(rows.templates, rows.kept, rows.regained, color=GREY, lw=0.4)
        right.semilogx(rows.templates, rows.kept, "s", color=RED, mfc="none")
        right.semilogx(
            rows.templates, rows.regained, "s", color=RED, label="with the template bank"
        )
    for axes in (left, right):
        axes.axhline(_MIN_RECOVERED, color=GREY, ls=":", lw=0.8)
    lost = int((table.status == "lost").sum())
    left.set(
        xlabel=r"predicted fractional loss of $2\mathcal{F}$",
        ylabel=r"fraction of $2\mathcal{F}$ recovered",
    )
    left.set_title(
        "single template" + (f" ({lost} with no coherent search omitted)" if lost else "")
    )
    right.set(xlabel="number of templates", title="narrowband search")
    shared_legend(figure, 3)
    return figure
