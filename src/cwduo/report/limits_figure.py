"""Figures of the upper limits on the strain and on the ellipticity, against frequency."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.levels import percent
from cwduo.plotting import (
    BLACK,
    GREY,
    PAGE,
    RED,
    Figure,
    FormatStrFormatter,
    LogLocator,
    NullFormatter,
    panels,
    shared_legend,
)
from cwduo.pulsars.astrophysics import (
    MOMENT_OF_INERTIA,
    Q22_PER_ASYMMETRY,
    strain_of_unit_ellipticity,
)
from cwduo.quantities import Quantity
from cwduo.report.figure_data import (
    Point,
    level_in,
    marker_size,
    read_points,
    series_of,
    with_values,
)
from cwduo.report.published import PublishedLimits, read_published_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.transforms import Bbox
    from pandas import DataFrame

# The largest number of pulsars whose names are printed in one panel.
_MAX_LABELS = 10
# The fewest pulsars for which the expected limits are drawn as a sensitivity curve.
_MIN_PULSARS_FOR_CURVE = 10
# The half-width, in ln frequency, of the running median behind that curve.
_MEDIAN_HALF_WIDTH = 0.08
# The axes extend at least this factor to each side of the median pulsar.
_MIN_AXIS_FACTOR = 1.6
# Spin-down limits this factor below the lowest upper limit stay outside the axes, because they
# would compress the rest of the figure.
_MAX_SPIN_DOWN_DEPTH = 30
# The offsets of a label from its pulsar, in points, in order of preference.
_LABEL_OFFSETS = [(x, y * k) for k in (1, 2.2, 3.4, 4.6) for y in (9, -9) for x in (0, 28, -28)]
_FREQUENCY_LABEL = "gravitational-wave frequency [Hz]"


class _ExpectedLimits(NamedTuple):
    """The median upper limits in noise: a smooth curve, or one value for each pulsar."""

    frequencies: FloatArray
    limits: FloatArray
    is_curve: bool


def _points_to_label(points: Sequence[Point], quantity: Quantity) -> list[Point]:
    """Choose the pulsars whose names are printed.

    If there are too many, these come first: the candidates, the three lowest spin-down ratios below
    1, the lowest upper limit, and pulsars whose data failed a veto.
    """
    if len(points) <= _MAX_LABELS:
        return list(points)
    valid = [point for point in points if point.is_valid_limit]
    chosen = sorted((p for p in points if p.is_candidate), key=lambda point: point.p_value)
    if quantity != Quantity.C21:
        below_spin_down = (point for point in valid if point.spin_down_ratio < 1)
        chosen += sorted(below_spin_down, key=lambda point: point.spin_down_ratio)[:3]
    chosen += sorted(valid, key=lambda point: point.value)[:1]
    chosen += [point for point in points if point.is_disturbed]
    return list({id(point): point for point in chosen}.values())[:_MAX_LABELS]


def _label_points(axes: "Axes", points: Sequence[Point]) -> None:
    """Print each name where it hides the fewest markers, inside the axes and clear of others."""
    frame = axes.get_window_extent()
    markers = axes.transData.transform(np.concatenate([line.get_xydata() for line in axes.lines]))
    occupied: list[Bbox] = []
    for point in points:
        label = axes.annotate(
            point.name[:20],
            (point.frequency, point.value),
            (0, 0),
            textcoords="offset points",
            size=7.5,
            ha="center",
            va="center",
            parse_math=False,
            zorder=6,
            bbox={"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.7},
        )
        options = []
        for offset in _LABEL_OFFSETS:
            label.xyann = offset
            extent = label.get_window_extent().padded(2)
            is_inside = frame.contains(*extent.min) and frame.contains(*extent.max)
            if is_inside and not extent.count_overlaps(occupied):
                options.append((extent.count_contains(markers), offset, extent))
        if not options:
            label.remove()
            continue
        _, label.xyann, extent = min(options, key=lambda option: option[0])
        occupied.append(extent)
        line = {"arrowstyle": "-", "lw": 0.4, "color": GREY, "shrinkA": 5, "shrinkB": 2}
        axes.annotate("", label.xy, label.xyann, textcoords="offset points", arrowprops=line)


def sensitivity_curve(frequencies: FloatArray, noise: FloatArray, grid: FloatArray) -> FloatArray:
    """Smooth the noise levels √(S/T) (n,) at the pulsars' frequencies (n,) onto a frequency grid.

    A running median first removes the instrumental lines that lie near a few pulsars. The result is
    then smoothed by local linear regression of ln noise on ln frequency, with Gaussian weights.
    """
    x = np.log(frequencies)
    is_neighbour = np.abs(x[:, None] - x) <= _MEDIAN_HALF_WIDTH
    y = np.array([np.median(np.log(noise)[row]) for row in is_neighbour])
    curve = []
    for centre in np.log(grid):
        fifth_nearest = np.sort(np.abs(x - centre))[min(4, x.size - 1)]
        width = max(2 * _MEDIAN_HALF_WIDTH, fifth_nearest / 2)
        # These are the square roots of the Gaussian weights, because lstsq squares them.
        weights = np.exp(-(((x - centre) / width) ** 2) / 4)
        design = np.stack([weights, weights * (x - centre)], axis=1)
        curve.append(np.linalg.lstsq(design, weights * y, rcond=None)[0][0])
    return np.exp(curve)


def _expected_limits(points: Sequence[Point]) -> _ExpectedLimits:
    """Return the median upper limits in noise, as a curve if there are enough pulsars.

    The curve is the smoothed noise level, times the median ratio of expected limit to noise level
    among the pulsars that have the default (isotropic) prior on the orientation.
    """
    with_noise = [point for point in points if math.isfinite(point.noise)]
    with_expected = [point for point in with_noise if math.isfinite(point.expected)]
    factors = [p.expected / p.noise for p in with_expected if p.has_default_orientation_prior]
    if len(with_noise) < _MIN_PULSARS_FOR_CURVE or not factors:
        with_expected = with_values(with_expected)
        frequencies = np.array([point.frequency for point in with_expected])
        return _ExpectedLimits(frequencies, np.array([p.expected for p in with_expected]), False)
    frequencies, noise = np.array([(point.frequency, point.noise) for point in with_noise]).T
    grid = np.geomspace(frequencies.min(), frequencies.max(), 120)
    curve = np.median(factors) * sensitivity_curve(frequencies, noise, grid)
    return _ExpectedLimits(grid, curve, True)


def _draw_points(axes: "Axes", points: Sequence[Point], level: float) -> None:
    for series in series_of(points, level):
        axes.plot(
            [point.frequency for point in series.points],
            [point.value for point in series.points],
            series.marker,
            label=series.label,
            color=series.colour,
            ms=series.size,
            mew=0,
            zorder=5 if series.points[0].is_candidate else 3,
        )
    axes.set(xscale="log", yscale="log")
    # A single pulsar spans only rounding errors, from which no axis limits can be derived.
    centre = np.median([(point.frequency, point.value) for point in points], axis=0)
    axes.update_datalim([centre / _MIN_AXIS_FACTOR, centre * _MIN_AXIS_FACTOR])
    axes.margins(0.12, 0.15)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _draw_spin_down_limits(axes: "Axes", points: Sequence[Point]) -> None:
    """Mark the spin-down limits, and join each to a valid upper limit that lies below it."""
    columns = [(point.frequency, point.value, point.spin_down_limit) for point in points]
    frequencies, values, spin_down = np.array(columns).T
    if np.isnan(spin_down).all():
        return
    is_shown = spin_down > values.min() / _MAX_SPIN_DOWN_DEPTH
    axes.update_datalim(np.transpose([frequencies, spin_down])[is_shown])
    axes.autoscale_view()
    axes.set_ylim(axes.get_ylim())
    hidden = int((spin_down < axes.get_ylim()[0]).sum())
    label = f"spin-down limit ({hidden} below the frame)" if hidden else "spin-down limit"
    size = marker_size(len(points))
    axes.plot(frequencies, spin_down, "v", color=GREY, ms=size, mfc="none", mew=0.6, label=label)
    is_below = (values < spin_down) & [point.is_valid_limit for point in points]
    axes.vlines(frequencies[is_below], values[is_below], spin_down[is_below], color=GREY, lw=0.4)


def _draw_published(
    axes: "Axes", points: Sequence[Point], quantity: Quantity, published: PublishedLimits
) -> None:
    limits = [(p.frequency, published.limits.get(p.name, {}).get(quantity)) for p in points]
    if known := [(frequency, limit) for frequency, limit in limits if limit]:
        level = f"{percent(published.level)} % " if published.level else ""
        label = f"published {level}limit"
        axes.plot(*np.transpose(known), "x", color=BLACK, ms=4.5, mew=0.7, label=label)


def _draw_strain_panel(
    axes: "Axes",
    points: Sequence[Point],
    quantity: Quantity,
    level: float,
    published: PublishedLimits,
) -> None:
    frequencies, expected, is_curve = _expected_limits(points)
    if len(frequencies):
        style, label = "-" if is_curve else "_", "expected in this noise"
        axes.plot(frequencies, expected, style, color=BLACK, lw=1, ms=12, label=label, zorder=4)
    _draw_published(axes, points, quantity, published)
    _draw_points(axes, with_values(points), level)
    _draw_spin_down_limits(axes, with_values(points))
    for point in with_values(points):
        if point.is_candidate:
            axes.vlines(point.frequency, *point.interval, color=RED, lw=1)
    symbol, multiple = ("$h_0$", "twice ") if quantity == Quantity.H0 else ("$C_{21}$", "")
    axes.set(ylabel=f"strain {symbol}", title=f"at {multiple}the spin frequency")


def _freeze_layout(figure: Figure) -> None:
    """Fix the positions of the axes, so that labels can be placed in display coordinates."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")


def limits(table: "DataFrame", published: str | None = None) -> Figure:
    """Plot the upper limits on h0 and on C21 from a table of results, in one panel each.

    `published` is the path of a table of published limits, which are drawn for comparison.
    """
    level = level_in(table)
    points = {quantity: read_points(table, quantity) for quantity in (Quantity.H0, Quantity.C21)}
    published_limits = PublishedLimits(None, {})
    if published:
        # Pulsars without a limit on C21 have a point too, so these are all the pulsars.
        names = [(point.name, point.other_names) for point in points[Quantity.C21]]
        published_limits = read_published_limits(published, names, level)
    quantities = [quantity for quantity in points if with_values(points[quantity])]
    count = max(len(quantities), 1)
    figure, grid = panels(count, 1, (PAGE, 0.8 + 3 * count), sharex=True)
    for axes, quantity in zip(grid[:, 0], quantities, strict=False):
        _draw_strain_panel(axes, points[quantity], quantity, level, published_limits)
    grid[-1, 0].set_xlabel(_FREQUENCY_LABEL)
    if quantities:
        shared_legend(figure, 2)
    else:
        grid[0, 0].set_title("no pulsar has an upper limit at once or twice its spin frequency")
    _freeze_layout(figure)
    for axes, quantity in zip(grid[:, 0], quantities, strict=False):
        _label_points(axes, _points_to_label(with_values(points[quantity]), quantity))
    return figure


def ellipticities(table: "DataFrame") -> Figure:
    """Plot the upper limits on the ellipticity, with the expected limits at a few distances."""
    points = with_values(read_points(table, Quantity.ELLIPTICITY))
    figure, ((axes,),) = panels(1, 1, (PAGE, 4.2))
    axes.set(xlabel=_FREQUENCY_LABEL, ylabel=r"ellipticity $\varepsilon$")
    if not points:
        axes.set_title("no pulsar has both an upper limit on $h_0$ and a distance")
        return figure
    frequencies, expected, is_curve = _expected_limits(read_points(table, Quantity.H0))
    for distance_kpc, dashes in ((0.2, ":"), (1, "-"), (5, "--")) if is_curve else ():
        curve = expected / [strain_of_unit_ellipticity(f / 2, distance_kpc) for f in frequencies]
        label = f"expected at {distance_kpc} kpc"
        axes.plot(frequencies, curve, dashes, color=BLACK, lw=0.8, label=label)
    _draw_points(axes, points, level_in(table))
    _draw_spin_down_limits(axes, points)
    q22 = MOMENT_OF_INERTIA * Q22_PER_ASYMMETRY  # Q22 = √(15/8π)·I·ε
    q22_axis = axes.secondary_yaxis("right", functions=(lambda e: e * q22, lambda q: q / q22))
    q22_axis.set_ylabel(r"mass quadrupole $Q_{22}$ [kg m$^2$]")
    axes.tick_params(which="both", right=False)
    shared_legend(figure, 2)
    _freeze_layout(figure)
    _label_points(axes, _points_to_label(points, Quantity.ELLIPTICITY))
    return figure
