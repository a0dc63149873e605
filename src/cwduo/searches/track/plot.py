"""The figure of a semi-coherent search: the posterior of the spin frequency against time.

The "band" is the searched range of spin frequencies, and the "track" is the most probable one in
each segment.
"""

from typing import TYPE_CHECKING

import numpy as np

from cwduo.harmonics import harmonic_label
from cwduo.plotting import BLACK, GREEN, GREY, PAGE, RED, Page, shared_legend
from cwduo.pulsars.units import mjd_of_gps
from cwduo.searches.track.findings import TrackDrawn, TrackFindings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MICROHERTZ_PER_HZ = 1e6


def track_figure(findings: TrackFindings, drawn: TrackDrawn) -> "Figure":
    """Draw the posterior over the whole band, and below it near the most probable track."""
    figure = Page(figsize=(PAGE, 5.6), layout="constrained")
    whole_panel, near_panel = panels = figure.subplots(2, 1, sharex=True)
    edges = np.array([mjd_of_gps(time) for time in drawn.edges])
    mid_times = (edges[1:] + edges[:-1]) / 2
    band = findings.band
    for axes, values, low, high, title in (
        (whole_panel, drawn.whole, -band.df0, band.df0, "whole band"),
        (near_panel, drawn.near, drawn.low, drawn.high, "near the track"),
    ):
        offsets = _MICROHERTZ_PER_HZ * np.linspace(low, high, len(values[0]) + 1)
        image = axes.pcolormesh(
            edges, offsets, np.transpose(values), cmap="Blues", vmin=-4, vmax=0, rasterized=True
        )
        for track, half_width in drawn.excluded:
            bounds = _MICROHERTZ_PER_HZ * np.add.outer([-half_width, half_width], track)
            axes.fill_between(
                mid_times, *bounds, color=GREY, alpha=0.4, lw=0, step="mid", label="excluded"
            )
        for time in band.listed_glitches:
            axes.axvline(mjd_of_gps(time), color=BLACK, ls="--", lw=0.8, label="listed glitch")
        for glitch in (glitch for glitch in findings.glitches if not glitch.is_listed):
            axes.axvline(mjd_of_gps(glitch.time), color=GREEN, ls=":", label="inferred glitch")
        axes.set(ylim=offsets[[0, -1]], ylabel=rf"$\Delta f_0$, {title} [µHz]")
    label = "candidate" if findings.refined else "most probable track (not a candidate)"
    track_offsets = _MICROHERTZ_PER_HZ * np.array(drawn.spins)
    near_panel.plot(mid_times, track_offsets, ".", color=RED, ms=4, label=label)
    whole_panel.set_title(
        r"$\Delta f_0$ is the spin frequency relative to the centre of the band, which is "
        f"{_MICROHERTZ_PER_HZ * band.offset:+.0f} µHz from the ephemeris",
        size=8,
    )
    near_panel.set_xlabel(f"MJD\nData: {findings.coverage}" if findings.coverage else "MJD", size=7)
    figure.colorbar(
        image, ax=panels, label=r"$\log_{10}$ posterior probability per pixel", aspect=40
    )
    name = findings.pulsar.name
    if findings.h0_harmonic != 2:
        name += f" at harmonic {harmonic_label(findings.h0_harmonic)}"
    figure.suptitle(
        f"{name}: ln Bayes factor {findings.ln_odds:.1f}, verdict {findings.verdict}",
        parse_math=False,
    )
    shared_legend(figure, 4)
    return figure
