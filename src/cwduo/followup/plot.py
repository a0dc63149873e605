"""The figure of a candidate: the posterior of its preferred model, and its follow-up tests.

The "dossier" holds the optional tests: in subsets of the data, and at other sky positions. The
energy check compares the amplitude with the spin-down limit, or with the energy of a glitch.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cwduo.harmonics import harmonic_label
from cwduo.inference.marginals import Marginal
from cwduo.plotting import (
    BLACK,
    BLUE,
    GREY,
    PAGE,
    RED,
    SKY,
    SYMBOLS,
    Figure,
    MaxNLocator,
    Page,
    power_of_ten,
)
from cwduo.results.candidate import EnergyCheck, EnergySource, ModelComparison
from cwduo.results.dossier import Dossier
from cwduo.results.outcome import Outcome

# The height of each row of panels, in inches.
_ROW_HEIGHT = 1.9
_LABELS = {"theta": r"$\theta$ [rad]", "cos_iota": r"$\cos\iota$", "psi": r"$\psi$ [rad]"}


def _unit_and_label(name: str, values: Sequence[float]) -> tuple[float, str]:
    """Return the unit of a parameter's axis, a power of ten for a strain, and the axis label."""
    if name in _LABELS:
        return 1.0, _LABELS[name]
    power = power_of_ten(values)
    return 10.0**power, rf"${SYMBOLS[name]}\ [10^{{{power}}}]$"


def _draw_marginal(axes: Any, name: str, marginal: Marginal) -> None:
    """Draw one marginal posterior, with its median and its 95 % interval."""
    unit, label = _unit_and_label(name, marginal.interval_95)
    edges = np.linspace(marginal.range[0], marginal.range[1], len(marginal.density) + 1) / unit
    density = np.divide(marginal.density, max(marginal.density))
    axes.stairs(density, edges, color=SKY, fill=True)
    axes.axvline(marginal.median / unit, color=BLACK, lw=0.9)
    for end in marginal.interval_95:
        axes.axvline(end / unit, color=BLACK, lw=0.7, ls="--")
    axes.set(xlabel=label, yticks=[], ylim=(0, 1.1))
    axes.xaxis.set_major_locator(MaxNLocator(3))


def _draw_samples(axes: Any, draws: Mapping[str, Sequence[float]]) -> None:
    """Draw posterior samples of the first amplitude against cos ι, with which it is correlated."""
    name = next(iter(draws))
    unit, label = _unit_and_label(name, np.quantile(draws[name], [0.025, 0.975]).tolist())
    axes.plot(draws["cos_iota"], np.divide(draws[name], unit), ".", color=BLUE, ms=2, alpha=0.6)
    axes.set(xlabel=_LABELS["cos_iota"], ylabel=label, title="Posterior samples")
    axes.xaxis.set_major_locator(MaxNLocator(4))


def _draw_harmonics(axes: Any, comparison: ModelComparison) -> None:
    """Draw the 2F of each harmonic. One that is not detected is grey."""
    labels = [
        harmonic_label(evidence.harmonic) + ("\n(vetoed)" if evidence.is_vetoed else "")
        for evidence in comparison.harmonics
    ]
    two_f = [evidence.two_f for evidence in comparison.harmonics]
    colours = [BLUE if evidence.is_detected else GREY for evidence in comparison.harmonics]
    bars = axes.bar(labels, two_f, width=0.5, color=colours)
    axes.bar_label(bars, fmt="%.0f", fontsize=8)
    axes.set(xlabel="harmonic", ylabel=r"$2\mathcal{F}$", title="Harmonics")
    axes.set(xlim=(-0.7, len(labels) - 0.3), ylim=(0, 1.2 * max(two_f)))
    axes.tick_params(axis="x", length=0)


def _draw_energy(axes: Any, check: EnergyCheck) -> None:
    """Draw the amplitude in units of its energy bound, and shade the range that is excluded."""
    median, (low, high) = check.ratio.median, check.ratio.interval_95
    top = 1.3 * max(high, 1)
    axes.axhspan(1, top, color=RED, alpha=0.15, lw=0)
    axes.axhline(1, color=RED, lw=0.9)
    axes.errorbar(0, median, [[median - low], [high - median]], fmt="o", color=BLUE, capsize=3)
    bound = "Glitch energy" if check.bound.source == EnergySource.GLITCH else "Spin-down limit"
    axes.set(ylim=(0, top), xticks=[], ylabel="amplitude / bound", title=bound)


def _draw_subsets(axes: Any, dossier: Dossier, h0_model: str) -> None:
    """Draw the amplitude in each subset of the data, over the interval from all of the data."""
    subsets = [*dossier.subsets, *filter(None, [dossier.off_lines])]
    measured = {subset.name: subset.amplitude for subset in subsets if subset.amplitude}
    values = np.array([[x.median, *x.interval_95] for x in measured.values()])
    unit, label = _unit_and_label(dossier.amplitude, values.ravel().tolist())
    median, low, high = values.T / unit
    axes.axvspan(low[0], high[0], color=SKY, alpha=0.3, lw=0)
    axes.errorbar(median, [*measured], xerr=[median - low, high - median], fmt="o", color=BLUE)
    model = h0_model if dossier.amplitude == "h0" else "general"
    axes.set(xlabel=f"{label}, {model} model", title="Subsets of the data (95 % intervals)")
    axes.set_ylim(len(measured) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)


def _draw_sky(axes: Any, dossier: Dossier) -> None:
    """Draw 2F at the off-source sky positions, and its mean for a signal from the pulsar."""
    degrees = np.degrees([position.separation for position in dossier.sky])
    axes.axhline(dossier.subsets[0].two_f, color=RED, lw=0.9, label="at the pulsar")
    axes.plot(degrees, [x.expected for x in dossier.sky], "+", color=GREY, label="expected")
    axes.plot(degrees, [x.two_f for x in dossier.sky], ".", color=BLUE, ms=3, label="measured")
    axes.set(xscale="log", xlabel="distance from the pulsar [deg]", ylabel=r"$2\mathcal{F}$")
    axes.set(title="Off-source sky positions", ylim=(0, None))
    axes.legend(fontsize=8, handlelength=1, handletextpad=0.3, labelspacing=0.2)


def _draw_posterior(row: Any, comparison: ModelComparison) -> None:
    """Fill one row of the figure with the marginal posteriors of the preferred model."""
    panels = row.subplots(1, len(comparison.parameters))
    for axes, (name, marginal) in zip(panels, comparison.parameters.items(), strict=True):
        _draw_marginal(axes, name, marginal)
    panels[0].set_ylabel("posterior density")
    title = f"The {comparison.preferred} model (lines: median and 95 % interval)"
    row.suptitle(title, fontsize=10)


def candidate_figure(outcome: Outcome) -> Figure | None:
    """Draw a candidate from its stored result, at the width of a page.

    The first row has the marginal posteriors of the preferred model. The second has its samples,
    the 2F of each harmonic and the energy check. A third has the tests of the dossier, if the
    search made one. Return None for a result with neither a model comparison nor a dossier.
    """
    comparison, dossier = outcome.model_comparison, outcome.findings.dossier
    if not (n_rows := 2 * bool(comparison) + bool(dossier)):
        return None
    figure = Page(figsize=(PAGE, n_rows * _ROW_HEIGHT), layout="constrained")
    rows = figure.subfigures(n_rows, 1, squeeze=False)[:, 0]
    if comparison:
        _draw_posterior(rows[0], comparison)
        energy = outcome.energy_check
        widths = [2, 1, 1] if energy else [2, 1]
        panels = rows[1].subplots(1, len(widths), width_ratios=widths)
        _draw_samples(panels[0], comparison.draws)
        _draw_harmonics(panels[1], comparison)
        if energy:
            _draw_energy(panels[2], energy)
    if dossier:
        panels = rows[-1].subplots(1, 1 + bool(dossier.sky), squeeze=False)[0]
        _draw_subsets(panels[0], dossier, outcome.findings.h0_model)
        if dossier.sky:
            _draw_sky(panels[1], dossier)
    return figure
