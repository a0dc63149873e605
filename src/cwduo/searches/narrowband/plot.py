"""The figure of a narrowband search: 2F over its parameter space.

`findings.box` describes that space: offsets of the spin, or the timing uncertainties.
"""

import numpy as np

from cwduo.plotting import BLUE, GREY, PAGE, RED, Figure, LogFormatter, LogNorm, Page, power_of_ten
from cwduo.searches.narrowband.findings import NarrowbandDrawn, NarrowbandFindings

# Columns in the image. With more, a single loud template could fall between the pixels of the page.
_COLUMNS = 256


def two_f_figure(findings: NarrowbandFindings, drawn: NarrowbandDrawn) -> Figure:
    """Draw the largest 2F along the first axis of the bank, and over its first two axes."""
    two_f = np.array(drawn.picture)
    is_spin = findings.box.kind == "spin"
    figure = Page(figsize=(PAGE, 4.8), layout="constrained")
    top, axes = figure.subplots(2, 1, sharex=True, height_ratios=(1, 2))
    ends = np.array(findings.box.steps[:2]) * findings.box.shape[:2] / 2
    x_power, y_power = (power_of_ten(end) for end in ends)
    width, height = ends / [10.0**x_power, 10.0**y_power]
    top.stairs(
        two_f.max(axis=0),
        np.linspace(-width, width, two_f.shape[1] + 1),
        color=BLUE,
        baseline=None,
        lw=0.7,
    )
    starts = np.unique(np.arange(_COLUMNS) * two_f.shape[1] // _COLUMNS)
    coarse = np.maximum.reduceat(two_f, starts, axis=1)
    scale = LogNorm(max(np.quantile(coarse, 0.05), 0.1), max(coarse.max(), 1))
    extent = (-width, width, -height, height)
    image = axes.imshow(
        coarse,
        "viridis",
        scale,
        aspect="auto",
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    formatter = LogFormatter(labelOnlyBase=False, minor_thresholds=(2, 1))
    bar = figure.colorbar(image, ax=axes, label=r"largest $2\mathcal{F}$", format=formatter)
    bar.ax.yaxis.set_minor_formatter(formatter)
    x, y = np.array(drawn.best_template[:2]) / [10.0**x_power, 10.0**y_power]
    axes.plot(x, y, "o", mfc="none", mec=RED, ms=12, mew=1.5)
    top.plot(x, findings.best.two_f, "o", color=RED, label="best peak, refined")
    excluded_bands = findings.excluded_bands if is_spin else []  # otherwise x is not a frequency
    for k, band in enumerate(excluded_bands):
        low = band.low / 10.0**x_power
        high = band.high / 10.0**x_power
        top.axvspan(low, high, color=GREY, alpha=0.3, lw=0, label=None if k else "excluded")
    top.set(ylabel=r"largest $2\mathcal{F}$", yscale="log" if two_f.max() > 200 else "linear")
    top.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    names = [("offset of the spin frequency", "Hz"), ("offset of the frequency derivative", "Hz/s")]
    if not is_spin:
        names = [(f"{which} axis of timing error", "cycles rms") for which in ("first", "second")]
    axes.set_xlabel(rf"{names[0][0]} [$10^{{{x_power}}}$ {names[0][1]}]")
    axes.set_ylabel(rf"{names[1][0]} [$10^{{{y_power}}}$ {names[1][1]}]")
    figure.suptitle(
        f"{findings.pulsar.name}: {findings.templates:,} templates, verdict {findings.verdict}",
        parse_math=False,
    )
    figure.supxlabel(f"Data: {findings.coverage}" if findings.coverage else "", size=8)
    return figure
