"""The limits of all pulsars against frequency: on the strain, and on the ellipticity."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from cwduo.arrays import FloatArray
from cwduo.plotting import BLACK, BLUE, GREEN, GREY, ORANGE, PAGE, RED, panels, shared_legend
from cwduo.searches.astrophysics import strain_of_unit_ellipticity

# With so few pulsars all are named; with more, at most this many.
_MOST_LABELS = 10
# The expected limit is a curve from this many pulsars on, of medians this near in ln frequency.
_FOR_A_CURVE = 10
_NEAR = 0.08
# Places for a label, in points from its pulsar, in order of preference.
_PLACES = [(x, y * k) for k in (1, 2.2, 3.4, 4.6) for y in (9, -9) for x in (0, 28, -28)]


def _named(rows: Any, limit: str) -> Any:
    """Candidates, the disturbed, those furthest below spin-down, and the lowest limit."""
    if len(rows) <= _MOST_LABELS:
        return rows
    groups = [
        rows[rows.verdict == verdict].sort_values("p_value")
        for verdict in ("candidate", "disturbed")
    ]
    if limit != "c21_95":
        groups.append(rows[rows.spin_down_ratio < 1].nsmallest(3, "spin_down_ratio"))
    order = [index for group in (*groups, rows.nsmallest(1, limit)) for index in group.index]
    return rows.loc[list(dict.fromkeys(order))[:_MOST_LABELS]]


def _label(axes: Any, rows: Any, limit: str, harmonic: int) -> None:
    """Each name takes the place that hides least, inside the frame and free of the others."""
    taken = list[Any]()
    frame = axes.get_window_extent()
    line = {"arrowstyle": "-", "lw": 0.4, "color": GREY, "shrinkA": 0, "shrinkB": 2}
    backing = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.7}
    style = {"size": 7.5, "ha": "center", "va": "center", "parse_math": False, "bbox": backing}
    marks = axes.transData.transform(np.concatenate([each.get_xydata() for each in axes.lines]))
    for name, f0, value in zip(rows.name, rows.f0, rows[limit], strict=True):
        point = (harmonic * f0, value)
        free = []
        for place in _PLACES:
            text = axes.annotate(name[:20], point, place, textcoords="offset points", **style)
            box = text.get_window_extent().padded(2)
            text.remove()
            inside = frame.contains(*box.min) and frame.contains(*box.max)
            if inside and not box.count_overlaps(taken):
                free.append((box.count_contains(marks), place, box))
        if free:
            _, place, box = min(free, key=lambda option: option[0])
            taken.append(box)
            options = {"textcoords": "offset points", "arrowprops": line, "zorder": 6}
            axes.annotate(name[:20], point, place, **options, **style)


def sensitivity(frequencies: FloatArray, noise: FloatArray, at: FloatArray) -> FloatArray:
    """A smooth curve through the noise at each pulsar, which lines near a few do not move."""
    x = np.log(frequencies)
    y = np.log(noise)
    # Each pulsar's level is first the median of its neighbours'; then a line is fitted locally.
    distances = np.abs(x[:, None] - x)
    y = np.array([np.median(y[row <= _NEAR]) for row in distances])
    curve = []
    for here in np.log(at):
        width = max(2 * _NEAR, np.sort(np.abs(x - here))[min(4, x.size - 1)] / 2)
        weights = np.exp(-(((x - here) / width) ** 2) / 4)
        design = np.stack([weights, weights * (x - here)], axis=1)
        curve.append(np.linalg.lstsq(design, weights * y, rcond=None)[0][0])
    return np.exp(curve)


def _expected(table: Any, key: str, harmonic: int) -> tuple[FloatArray, FloatArray, bool]:
    """Frequencies of the wave, the limit that the noise would give, and if that is a curve."""
    rows = table.dropna(subset=[f"{key}_expected", f"noise_{harmonic}"])
    usual = rows[rows.angle_priors.astype(str).str.contains("isotropic")]
    noise = table.dropna(subset=f"noise_{harmonic}")
    if len(noise) < _FOR_A_CURVE or not len(usual):
        return harmonic * rows.f0.to_numpy(), rows[f"{key}_expected"].to_numpy(), False
    depth = (usual[f"{key}_expected"] / usual[f"noise_{harmonic}"]).median()
    waves = harmonic * noise.f0.to_numpy()
    at = np.geomspace(waves.min(), waves.max(), 120)
    return at, depth * sensitivity(waves, noise[f"noise_{harmonic}"].to_numpy(), at), True


def _draw_limits(axes: Any, rows: Any, limit: str, harmonic: int, spin_down: Any) -> None:
    wave = harmonic * rows.f0
    size = float(np.interp(len(rows), (10, 300), (5, 2.8)))
    is_scan = rows.limit_from == "scan"
    kinds = {
        "95 % limit": (~is_scan & rows.verdict.eq("none"), "o", BLUE, size),
        "95 % limit of a scan": (is_scan & rows.verdict.eq("none"), "D", ORANGE, 0.85 * size),
        "candidate": (rows.verdict.eq("candidate"), "*", RED, 10),
        "disturbed": (rows.verdict.eq("disturbed"), "s", GREEN, 5),
    }
    for label, (chosen, marker, colour, points) in kinds.items():
        if chosen.any():
            style = {"color": colour, "ms": points, "mew": 0, "zorder": 3 if marker in "oD" else 5}
            axes.plot(wave[chosen], rows[limit][chosen], marker, label=label, **style)
    axes.set(xscale="log", yscale="log")
    axes.margins(0.12, 0.15)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if spin_down is None or not spin_down.notna().any():
        return

    # Spin-down limits far below the others are of no interest, and would squeeze all else.
    near = spin_down[spin_down > rows[limit].min() / 30]
    axes.update_datalim(np.transpose([wave[near.index], near]).reshape(-1, 2))
    axes.autoscale_view()
    axes.set_ylim(axes.get_ylim())
    below = int((spin_down < axes.get_ylim()[0]).sum())
    label = "spin-down limit" + f" ({below} below the frame)" * bool(below)
    axes.plot(wave, spin_down, "v", color=GREY, ms=size, mfc="none", mew=0.6, label=label)
    beaten = rows[limit] < spin_down
    axes.vlines(wave[beaten], rows[limit][beaten], spin_down[beaten], color=GREY, lw=0.4)


def _panel(axes: Any, table: Any, rows: Any, key: str, harmonic: int) -> None:
    waves, expected, is_curve = _expected(table, key, harmonic)
    style = {"color": BLACK, "lw": 1, "ms": 12, "label": "expected in this noise", "zorder": 4}
    axes.plot(waves, expected, "-" if is_curve else "_", **style)
    _draw_limits(axes, rows, f"{key}_95", harmonic, rows.spin_down_limit if key == "h0" else None)
    symbol, times = ("$h_0$", "twice") if key == "h0" else ("$C_{21}$", "once")
    axes.set(ylabel=f"strain {symbol}", title=f"at {times} the spin frequency")


def limits(table: Any) -> Figure:
    """A panel for each harmonic that has limits."""
    table = table.dropna(subset="f0").sort_values("f0")
    series = [(key, k, table.dropna(subset=f"{key}_95")) for key, k in (("h0", 2), ("c21", 1))]
    series = [entry for entry in series if len(entry[2])]
    figure, grid = panels(
        max(len(series), 1), 1, (PAGE, 0.8 + 3 * max(len(series), 1)), sharex=True
    )
    for axes, (key, harmonic, rows) in zip(grid[:, 0], series, strict=False):
        _panel(axes, table, rows, key, harmonic)
    grid[-1, 0].set_xlabel("frequency of the wave [Hz]")
    if series:
        shared_legend(figure, 3)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, (key, harmonic, rows) in zip(grid[:, 0], series, strict=False):
        _label(axes, _named(rows, f"{key}_95"), f"{key}_95", harmonic)
    return figure


def ellipticities(table: Any) -> Figure:
    """With the ellipticity that the noise would show at a few distances."""
    table = table.dropna(subset="f0").sort_values("f0")
    rows = table.dropna(subset="ellipticity_95")
    figure, ((axes,),) = panels(1, 1, (PAGE, 4.2))
    axes.set(xlabel="frequency of the wave [Hz]", ylabel=r"ellipticity $\varepsilon$")
    if not len(rows):
        axes.set_title("no pulsar has both a limit on $h_0$ and a distance")
        return figure
    waves, expected, is_curve = _expected(table, "h0", 2)
    for distance, dashes in ((0.2, ":"), (1, "-"), (5, "--")) if is_curve else ():
        curve = expected / [strain_of_unit_ellipticity(wave / 2, distance) for wave in waves]
        axes.plot(waves, curve, dashes, color=BLACK, lw=0.8, label=f"expected at {distance} kpc")
    _draw_limits(axes, rows, "ellipticity_95", 2, rows.ellipticity_95 / rows.spin_down_ratio)
    shared_legend(figure, 3)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    _label(axes, _named(rows, "ellipticity_95"), "ellipticity_95", 2)
    return figure
