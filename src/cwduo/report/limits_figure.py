"""The limits of all pulsars against frequency."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, ScalarFormatter

from cwduo.plotting import BLACK, BLUE, GREEN, GREY, PAGE, RED, panels, shared_legend

# With so few pulsars all are named; with more, at most this many.
_MOST_LABELS = 10
# The expected limit is a curve from this many pulsars on, of medians this near in ln frequency.
_FOR_A_CURVE, _NEAR = 10, 0.08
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
    if limit == "h0_95":
        groups.append(rows[rows.spin_down_ratio < 1].nsmallest(3, "spin_down_ratio"))
    order = [index for group in (*groups, rows.nsmallest(1, limit)) for index in group.index]
    return rows.loc[list(dict.fromkeys(order))[:_MOST_LABELS]]


def _label(axes: Any, rows: Any, limit: str, harmonic: int) -> None:
    """Each name takes the place that hides least, inside the frame and free of the others."""
    taken, frame = list[Any](), axes.get_window_extent()
    line = {"arrowstyle": "-", "lw": 0.4, "color": GREY, "shrinkA": 0, "shrinkB": 2}
    backing = {"boxstyle": "square,pad=0.05", "fc": "white", "ec": "none", "alpha": 0.7}
    style = {"size": 7.5, "ha": "center", "va": "center", "parse_math": False, "bbox": backing}
    marks = axes.transData.transform(np.concatenate([each.get_xydata() for each in axes.lines]))
    for name, f0, value in zip(rows.name, rows.f0, rows[limit], strict=True):
        point, free = (harmonic * f0, value), []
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


def _panel(axes: Any, rows: Any, key: str, harmonic: int) -> None:
    wave, limit = harmonic * rows.f0, rows[f"{key}_95"]
    size, expected = float(np.interp(len(rows), (10, 300), (5, 2.8))), rows[f"{key}_expected"]
    if len(rows) >= _FOR_A_CURVE:
        curve = [expected[np.abs(np.log(wave / here)) < _NEAR].median() for here in wave]
        axes.plot(wave, curve, color=BLACK, lw=1, label="expected in noise", zorder=4)
    else:
        axes.plot(wave, expected, "_", color=BLACK, ms=12, label="expected in noise", zorder=4)
    if key == "h0" and (known := rows.spin_down_limit.notna()).any():
        # Those far below the limits are of no interest, and would squeeze all else.
        shown = known & (rows.spin_down_limit > limit.min() / 30)
        below = int((known & ~shown).sum())
        label = "spin-down limit" + f" ({below} off the scale)" * bool(below)
        marks = {"color": GREY, "ms": size, "mfc": "none", "mew": 0.6, "label": label}
        axes.plot(wave[shown], rows.spin_down_limit[shown], "v", **marks)
        beaten = rows.spin_down_ratio < 1
        axes.vlines(wave[beaten], limit[beaten], rows.spin_down_limit[beaten], color=GREY, lw=0.4)
    others = ~rows.verdict.isin(["candidate", "disturbed"])
    for chosen, marker, colour, points, label in (
        (others, "o", BLUE, size, "95 % limit"),
        (rows.verdict == "disturbed", "X", RED, 7, "disturbed"),
        (rows.verdict == "candidate", "*", GREEN, 11, "candidate"),
    ):
        if chosen.any():
            axes.plot(
                wave[chosen],
                limit[chosen],
                marker,
                color=colour,
                ms=points,
                mew=0,
                zorder=3 if marker == "o" else 5,
                label=label,
            )
    symbol, times = ("$h_0$", "twice") if key == "h0" else ("$C_{21}$", "once")
    axes.set(
        xscale="log",
        yscale="log",
        ylabel=f"strain {symbol}",
        title=f"at {times} the spin frequency",
    )
    axes.margins(0.12, 0.15)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(ScalarFormatter())
    axes.xaxis.set_minor_formatter(NullFormatter())


def limits(table: Any) -> Figure:
    """A panel for each harmonic that has limits."""
    table = table.dropna(subset="f0").sort_values("f0")
    series = [(key, k, table.dropna(subset=f"{key}_95")) for key, k in (("h0", 2), ("c21", 1))]
    series = [entry for entry in series if len(entry[2])]
    figure, grid = panels(
        max(len(series), 1), 1, (PAGE, 0.8 + 3 * max(len(series), 1)), sharex=True
    )
    for axes, (key, harmonic, rows) in zip(grid[:, 0], series, strict=False):
        _panel(axes, rows, key, harmonic)
    grid[-1, 0].set_xlabel("frequency of the wave [Hz]")
    if series:
        shared_legend(figure, 5)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, (key, harmonic, rows) in zip(grid[:, 0], series, strict=False):
        _label(axes, _named(rows, f"{key}_95"), f"{key}_95", harmonic)
    return figure
