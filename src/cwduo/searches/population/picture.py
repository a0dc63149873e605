"""The posterior of the population's scale."""

import numpy as np
from matplotlib.figure import Figure

from cwduo.plotting import BLUE, PAGE, RED, panels, power_of_ten, shared_legend
from cwduo.searches.population.findings import PopulationDrawn, PopulationFindings
from cwduo.text import counted

_SYMBOLS = {"2": r"\varepsilon", "1": r"\varepsilon\,\sin\theta\,\cos\theta"}
_STYLES = {"exponential": ("exponential", BLUE), "half_gaussian": ("half-Gaussian", RED)}


def population_picture(found: PopulationFindings, drawn: PopulationDrawn) -> Figure:
    """A panel for each harmonic."""
    figure, (row,) = panels(1, len(drawn.scales), (PAGE, 3))
    for axes, (harmonic, scales) in zip(row, drawn.scales.items(), strict=True):
        ensemble = found.harmonic_1 if harmonic == "1" and found.harmonic_1 else found
        top = scales[-1]
        unit = 10.0 ** power_of_ten(top)
        for name, (label, colour) in _STYLES.items():
            x = np.array(scales) / unit
            axes.plot(x, np.gradient(drawn.below[harmonic][name], x), color=colour, label=label)
            axes.axvline(getattr(ensemble, name).upper_limit / unit, color=colour, ls="--", lw=0.8)
        axes.set(xlim=(0, top / unit), ylim=(0, None), ylabel="posterior density")
        axes.set_xlabel(f"scale of ${_SYMBOLS[harmonic]}$ [$10^{{{power_of_ten(top)}}}$]")
        axes.set_title(
            f"harmonic {harmonic}, {counted(len(ensemble.pulsars), 'pulsar')}; dashed: 95 %"
        )
    shared_legend(figure, 2)
    return figure
