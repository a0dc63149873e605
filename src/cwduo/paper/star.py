"""Figure 1 of Bejger and Królak: a sketch of a triaxial star with a pinned superfluid core."""

from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.plotting import BLACK, BLUE, COLUMN, GREY, RED, Figure, panels

# The star's semi-axes and the core's radius, in arbitrary units, and the polar angle and
# azimuth of the spin axis.
_SEMI_AXES = np.array([1.35, 1.1, 0.9])
_CORE_RADIUS = 0.5
_THETA = np.radians(38)
_PSI = np.radians(62)
# The viewpoint, and the matrix (2, 3) that projects the star's frame onto the page.
_AZIMUTH = np.radians(22)
_ELEVATION = np.radians(24)
_RIGHT = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0])
_VIEWER = np.array([*np.cos(_ELEVATION) * np.array([_RIGHT[1], -_RIGHT[0]]), np.sin(_ELEVATION)])
_PROJECTION = np.array([_RIGHT, np.cross(_VIEWER, _RIGHT)])


def _arc(start: FloatArray, towards: FloatArray, angle: float) -> FloatArray:
    """Return points (d, 200) on the arc from `start` towards the orthogonal vector `towards`."""
    angles = np.linspace(0, angle, 200)
    return np.outer(start, np.cos(angles)) + np.outer(towards, np.sin(angles))


def _arrow(axes: Any, tip: FloatArray, label: str, colour: str) -> None:
    """Draw a labelled arrow from the centre of the star to a point (3) in its frame."""
    end = _PROJECTION @ tip
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "lw": 1.1}
    axes.annotate("", end, (0, 0), arrowprops=style)
    axes.text(
        *end * (1 + 0.14 / np.hypot(*end)), label, color=colour, ha="center", va="center", size=12
    )


def star() -> Figure:
    """Draw the star with its principal axes I_1 to I_3, and its spin axis at angles θ and ψ."""
    figure, ((axes,),) = panels(1, 1, (COLUMN, 3.1))
    x, y, z = np.eye(3)
    circle = _arc(x[:2], y[:2], 2 * np.pi)
    outline = np.linalg.cholesky((_PROJECTION * _SEMI_AXES**2) @ _PROJECTION.T) @ circle
    axes.fill(*outline, facecolor="#EAF3F9", edgecolor=BLACK, lw=1)
    axes.fill(*_CORE_RADIUS * circle, facecolor="0.74", edgecolor=GREY, lw=0.6)
    for first, second in ((x, y), (x, z)):
        section = _arc(first, second, 2 * np.pi)
        hidden = (_VIEWER / _SEMI_AXES) @ section < 0
        points = _PROJECTION @ (_SEMI_AXES[:, None] * section)
        axes.plot(*np.where(hidden, np.nan, points), color=GREY, lw=0.6)
        axes.plot(*np.where(hidden, points, np.nan), color=GREY, lw=0.5, ls=":")
    for tip, label in ((2.3 * x, "$I_1$"), (1.6 * y, "$I_2$"), (1.5 * z, "$I_3$")):
        _arrow(axes, tip, label, BLACK)

    spin_azimuth = np.cos(_PSI) * x + np.sin(_PSI) * y
    spin = 2.05 * (np.sin(_THETA) * spin_azimuth + np.cos(_THETA) * z)
    _arrow(axes, spin, r"$\vec{\Omega}$", RED)
    axes.plot(
        *_PROJECTION @ np.array([0 * x, spin * [1, 1, 0], spin]).T, color=RED, lw=0.7, ls="--"
    )
    for arc, label in (
        (1.3 * _arc(z, spin_azimuth, _THETA), r"$\theta$"),
        (1.05 * _arc(x, y, _PSI), r"$\psi$"),
    ):
        axes.plot(*_PROJECTION @ arc, color=BLUE)
        middle = _PROJECTION @ arc[:, 100]
        axes.text(
            *middle * (1 + 0.15 / np.hypot(*middle)),
            label,
            color=BLUE,
            ha="center",
            va="center",
            size=12,
        )
    axes.annotate(
        "superfluid\ncore",
        (-0.32, 0.2),
        (-1.15, 1.0),
        ha="center",
        arrowprops={"arrowstyle": "-", "lw": 0.5},
    )
    axes.set(xlim=(-1.6, 1.8), ylim=(-1.2, 1.7), aspect="equal")
    axes.set_axis_off()
    return figure
