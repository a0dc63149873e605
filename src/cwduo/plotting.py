"""The style that all figures share, and helpers to create and save them.

Colours are Okabe and Ito's colour-blind-safe palette, and sizes are those of a journal page.
Figures are made without pyplot, so they need no backend. Import Matplotlib's names from this
module, which loads Matplotlib even if MPLBACKEND names a backend that is not installed.
"""

import contextlib
import io
import os
import sys
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image

from cwduo.io.atomic import replacing
from cwduo.text import AnyPath

# Matplotlib refuses to load if it does not know the backend in MPLBACKEND. That is common: a
# command run from a notebook inherits Jupyter's. So load it first, and apply the variable if valid.
if "matplotlib" not in sys.modules and (_backend := os.environ.get("MPLBACKEND")):
    del os.environ["MPLBACKEND"]
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = _backend
    with contextlib.suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend

import matplotlib
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm as LogNorm
from matplotlib.figure import Figure as Figure
from matplotlib.ticker import FormatStrFormatter as FormatStrFormatter
from matplotlib.ticker import LogFormatter as LogFormatter
from matplotlib.ticker import LogLocator as LogLocator
from matplotlib.ticker import MaxNLocator as MaxNLocator
from matplotlib.ticker import NullFormatter as NullFormatter

BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#777777", "#000000"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
MARKERS = "os^DvP<X"
DASHES = ("-", "--", "-.", ":")
#: The widths of a journal's column and page, in inches.
COLUMN, PAGE = 3.5, 7.1

#: The TeX symbol of each parameter, as in Bejger and Królak's figures.
SYMBOLS = {
    "h0": "h_0", "theta": r"\theta", "cos_iota": r"\cos\iota", "psi": r"\psi_o", "phi0": r"\phi_o",
    "G1": "G_1", "G2": "G_2", "H1": "H_1", "H2": "H_2", "c21": "C_{21}", "c22": "C_{22}",
}  # fmt: skip
#: The parameters that are measured in radians.
ANGLES = ("theta", "psi", "phi0")
# For each file format that Matplotlib stamps with the date, the metadata that omits it.
_NO_DATE = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}

matplotlib.rcParams.update(
    {
        # Our labels are Unicode and mathtext, which LaTeX cannot typeset.
        "text.usetex": False,
        "text.parse_math": True,
        "font.family": ["STIXGeneral", "DejaVu Sans"],
        "mathtext.fontset": "stix",
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.linewidth": 0.6,
        "axes.prop_cycle": f"cycler(color={COLOURS})",
        "lines.linewidth": 1.2,
        "lines.markersize": 4,
        "lines.markeredgewidth": 0.8,
        "legend.frameon": False,
        "legend.fontsize": 9,
        "xtick.direction": "in",
        "ytick.direction": "in",
        "xtick.top": True,
        "ytick.right": True,
        "savefig.dpi": 200,
        "pdf.fonttype": 42,
        "svg.hashsalt": "cwduo",  # without a salt, the ids in an SVG file are random
    }
)


class Page(Figure):
    """A Figure that Jupyter displays inline, which it otherwise does only for pyplot's figures."""

    def add_subplot(self, *arguments: Any, **options: Any) -> Any:
        """Add Matplotlib's own Axes, since importing gwpy replaces the default class."""
        return super().add_subplot(*arguments, **{"axes_class": Axes, **options})

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """Create a figure of `size` inches, and return it with its (rows, columns) array of axes."""
    figure = Page(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def shared_legend(figure: Figure, columns: int) -> None:
    """Add one legend below all panels, in which each label appears once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles.keys(), loc="outside lower center", ncols=columns)


def power_of_ten(values: Any) -> int:
    """Return the decimal exponent of the largest value, for use as the unit of an axis."""
    largest = float(np.abs(values).max())
    return int(np.floor(np.log10(largest))) if 0 < largest < np.inf else 0


def save(figure: Figure, paths: Iterable[AnyPath], *, palette: bool = False) -> None:
    """Write the figure to each path. The files hold no date, so equal results give equal files.

    With `palette`, a PNG has 256 colours and under half the size: a report may embed hundreds.
    """
    for path in paths:
        with replacing(path) as temporary:
            figure.savefig(temporary, metadata=_NO_DATE.get(temporary.suffix.lower()))
            if palette and temporary.suffix == ".png":
                with Image.open(temporary) as full:
                    reduced = full.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
                reduced.save(temporary, dpi=full.info["dpi"])
        figure.set_layout_engine("none")  # the layout is now fixed, and computing it is slow


def notice(text: str) -> Figure:
    """Return a figure that shows only a message, as a placeholder for a plot that failed."""
    figure = Figure(figsize=(PAGE, 2))
    text = textwrap.fill(text, 100, max_lines=9)
    figure.text(0.03, 0.5, text, va="center", parse_math=False)
    return figure
