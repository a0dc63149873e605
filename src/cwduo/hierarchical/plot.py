"""The figure of the posterior for the scale of the pulsars' ellipticities."""

import numpy as np

from cwduo.hierarchical.records import PopulationFindings, PopulationPlotData
from cwduo.levels import percent
from cwduo.plotting import BLUE, PAGE, RED, Figure, panels, power_of_ten, shared_legend
from cwduo.text import counted

_SYMBOLS = {"2": r"\varepsilon", "1": r"\varepsilon\,\sin\theta\,\cos\theta"}
_STYLES = {"exponential": ("exponential", BLUE), "half_gaussian": ("half-Gaussian", RED)}


def population_figure(findings: PopulationFindings, data: PopulationPlotData) -> Figure:
    """Plot the posterior density of the scale, with one panel for each harmonic."""
    figure, (row,) = panels(1, len(data.scales), (PAGE, 3))
    for axes, (harmonic, scales) in zip(row, data.scales.items(), strict=True):
        ensemble = findings.harmonic_1 if harmonic == "1" and findings.harmonic_1 else findings
        is_log = ensemble.prior_min > 0
        power = 0 if is_log else power_of_ten(scales[-1])
        x = np.array(scales) / 10.0**power
        for name, (label, colour) in _STYLES.items():
            density = np.gradient(data.below[harmonic][name], np.log10(x) if is_log else x)
            axes.plot(x, density, color=colour, label=label)
            limit = getattr(ensemble, name).upper_limit / 10.0**power
            axes.axvline(limit, color=colour, ls="--", lw=0.8)
        axes.set(xscale="log" if is_log else "linear", xlim=x[[0, -1]], ylim=(0, None))
        axes.set_ylabel("posterior density per decade" if is_log else "posterior density")
        unit = f" [$10^{{{power}}}$]" if power else ""
        axes.set_xlabel(f"scale of ${_SYMBOLS[harmonic]}${unit}")
        pulsars = counted(len(ensemble.pulsars), "pulsar")
        title = f"harmonic {harmonic}, {pulsars}; dashed: {percent(findings.level)} % limit"
        axes.set_title(
            title + "\ncalibration errors included" * ensemble.includes_calibration_errors
        )
    shared_legend(figure, 2)
    return figure
