"""The figure of an injection campaign: the detection efficiency against the injected amplitude."""

import itertools
from typing import Any

import numpy as np

from cwduo.followup.coverage import TARGET_EFFICIENCY
from cwduo.plotting import BLUE, GREY, RED, Figure, panels, power_of_ten
from cwduo.results.records import Audit
from cwduo.tex import AMPLITUDE_SYMBOLS


def _draw_efficiency(axes: Any, audit: Audit) -> None:
    """Draw one campaign's detection efficiency with binomial errors, and mark its upper limit."""
    exponent = power_of_ten(audit.limit)
    unit = 10.0**exponent
    efficiencies = np.array(audit.found)
    errors = np.sqrt(efficiencies * (1 - efficiencies) / audit.injections)
    amplitudes = np.divide(audit.amplitudes, unit)
    axes.errorbar(amplitudes, efficiencies, errors, fmt="o-", color=BLUE, mfc="none")
    axes.axhline(TARGET_EFFICIENCY, color=GREY, lw=0.6, ls=":")
    name = "uniform-prior limit" if audit.stands_in else "upper limit"
    if audit.detector:
        name = f"{audit.detector} {name}"
    outcome = "valid" if audit.holds else "not valid"
    label = f"{name}: {100 * audit.coverage:.1f} % coverage, {outcome}"
    axes.axvline(audit.limit / unit, color=RED, label=label)
    if audit.amplitude_95:
        label = f"{100 * TARGET_EFFICIENCY:.0f} % efficiency"
        axes.axvline(audit.amplitude_95 / unit, color=GREY, ls="--", label=label)
    axes.set(
        xlabel=rf"injected ${AMPLITUDE_SYMBOLS[audit.amplitude]}$ [$10^{{{exponent}}}$]",
        ylabel=f"detection efficiency ({audit.injections} injections)",
        xlim=(0, None),
        ylim=(-0.02, 1.05),
    )
    axes.legend(loc="lower right" if efficiencies[-1] > 0.5 else "center right", frameon=True)


def audit_figure(audit: Audit, title: str) -> Figure:
    """Draw one panel for each upper limit that was tested."""
    campaigns = audit.with_further
    columns = min(len(campaigns), 3)
    rows = -(-len(campaigns) // columns)
    figure, grid = panels(rows, columns, (5.2 * columns, 3.6 * rows))
    for axes, campaign in itertools.zip_longest(grid.ravel(), campaigns):
        if campaign:
            _draw_efficiency(axes, campaign)
        else:
            axes.remove()
    figure.suptitle(title, parse_math=False)
    return figure
