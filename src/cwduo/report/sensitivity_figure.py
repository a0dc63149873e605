"""The manuscript's figure of the detectors' sensitivity."""

import itertools

import numpy as np

from cwduo import tex
from cwduo.plotting import (
    BLUE,
    COLUMN,
    GREEN,
    ORANGE,
    PURPLE,
    Figure,
    FormatStrFormatter,
    LogLocator,
    NullFormatter,
    panels,
)
from cwduo.report.figure_data import marker_size
from cwduo.report.limits_figure import sensitivity_curve
from cwduo.report.sensitivity import can_be_smoothed, measured_noise, reference_run
from cwduo.report.survey import Survey
from cwduo.sky.run_noise import run_curve

_DETECTOR_STYLES = (("o", BLUE), ("s", ORANGE), ("D", GREEN), ("^", PURPLE))
# The band in which a run's spectrum is drawn, in Hz, unless a pulsar lies outside it.
_BAND = (15.0, 2000.0)
# The factors by which the axes extend beyond the measured frequencies and noise levels.
_FREQUENCY_MARGIN, _NOISE_MARGIN = 1.3, 3.0


def sensitivity(survey: Survey) -> Figure:
    """Plot the measured noise of each detector at the pulsars' frequencies.

    A line gives the published spectrum of the run. Without one, it smooths the measured values if
    there are enough of them, and otherwise joins them.
    """
    figure, ((axes,),) = panels(1, 1, (COLUMN, 2.7))
    noise, run = measured_noise(survey), reference_run(survey)
    all_frequencies, all_levels = np.concatenate([*noise.values()]).T
    low, high = all_frequencies.min() / _FREQUENCY_MARGIN, all_frequencies.max() * _FREQUENCY_MARGIN
    bottom, top = all_levels.min(), all_levels.max()
    if run:
        low, high = min(low, _BAND[0]), max(high, _BAND[1])
    styles = itertools.cycle(_DETECTOR_STYLES)
    for (detector, levels), (marker, colour) in zip(noise.items(), styles, strict=False):
        frequencies, asd = np.array(levels).T
        size = marker_size(len(levels))
        axes.plot(frequencies, asd, marker, color=colour, ms=size, mfc="none", label=detector)
        if run:
            curve = run_curve(run, detector)
            axes.plot(curve.frequencies, curve.values, color=colour, lw=0.6, alpha=0.7, zorder=1)
            bottom, top = min(bottom, curve.values.min()), max(top, 30 * curve.values.min())
        elif all(map(can_be_smoothed, noise.values())):
            grid = np.geomspace(frequencies.min(), frequencies.max(), 120)
            axes.plot(grid, sensitivity_curve(frequencies, asd, grid), color=colour, lw=0.8)
        else:
            axes.plot(frequencies, asd, color=colour, lw=0.6)
    axes.set(xscale="log", yscale="log", xlim=(low, high))
    axes.set_ylim(bottom / _NOISE_MARGIN, top * _NOISE_MARGIN)
    axes.set(xlabel="gravitational-wave frequency [Hz]", ylabel=r"ASD [Hz$^{-1/2}$]")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_minor_formatter(NullFormatter())
    if top < 10 * bottom:  # The axis may then span only one power of ten.
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter(lambda asd, _: f"${tex.scientific(asd, 0)}$")
    figure.legend(ncols=len(noise), loc="outside upper center")
    return figure
