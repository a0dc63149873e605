"""The share of injections that are found, against their amplitude."""

import numpy as np
from matplotlib.figure import Figure

from cwduo.plotting import BLUE, GREY, RED, SYMBOLS, panels, power_of_ten
from cwduo.searches.findings import LIMIT_LEVEL, Audit


def audit_picture(found: Audit, title: str) -> Figure:
    figure, ((axes,),) = panels(1, 1, (5.2, 3.6))
    power = power_of_ten(found.limit)
    shares = np.array(found.found)
    errors = np.sqrt(shares * (1 - shares) / found.injections)
    axes.errorbar(
        np.divide(found.amplitudes, 10.0**power), shares, errors, fmt="o-", color=BLUE, mfc="none"
    )
    axes.axhline(LIMIT_LEVEL, color=GREY, lw=0.6, ls=":")
    verdict = "holds" if found.holds else "does not hold"
    label = f"the limit covers {100 * found.coverage:.1f} %, and {verdict}"
    axes.axvline(found.limit / 10.0**power, color=RED, label=label)
    if found.amplitude_95:
        axes.axvline(found.amplitude_95 / 10.0**power, color=GREY, ls="--", label="95 % are found")
    axes.set(
        xlabel=rf"${SYMBOLS[found.amplitude]}$ [$10^{{{power}}}$]",
        ylabel=f"share of {found.injections} that are candidates",
        xlim=(0, None),
        ylim=(-0.02, 1.05),
    )
    axes.set_title(title, parse_math=False)
    axes.legend(loc="lower right" if shares[-1] > 0.5 else "center right")
    return figure
