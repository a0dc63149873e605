"""One style for every figure: Okabe and Ito's colour-blind-safe palette, at journal sizes."""

import io
import textwrap
from collections.abc import Iterable
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from cwduo.io.atomic import replacing
from cwduo.text import AnyPath

BLUE, RED, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#777777", "#000000"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY, BLACK, GREY)
MARKERS = "os^DvP<X"
DASHES = ("-", "--", "-.", ":")
COLUMN, PAGE = 3.5, 7.1  # inches

SYMBOLS = {
    "h0": "h_0", "theta": r"\theta", "cos_iota": r"\cos\iota", "psi": r"\psi_o", "phi0": r"\phi_o",
    "G1": "G_1", "G2": "G_2", "H1": "H_1", "H2": "H_2", "c21": "C_{21}", "c22": "C_{22}",
}  # fmt: skip
ANGLES = ("theta", "psi", "phi0")

matplotlib.rcParams.update(
    {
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
    }
)


class Page(Figure):
    """A Figure that a notebook shows by itself, as it does only those made through pyplot."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A figure and its (rows, columns) axes."""
    figure = Page(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def shared_legend(figure: Figure, columns: int) -> None:
    """One legend below the panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)


def power_of_ten(values: Any) -> int:
    """The exponent in whose units the values read well."""
    largest = float(np.abs(values).max())
    return int(np.floor(np.log10(largest))) if 0 < largest < np.inf else 0


def save(figure: Figure, paths: Iterable[AnyPath], *, palette: bool = False) -> None:
    """Write the figure to each path. No date goes in, so equal results give equal files.

    With `palette`, a PNG has 256 colours and under half the size: a report may embed hundreds.
    """
    for path in paths:
        with replacing(path) as temporary:
            figure.savefig(
                temporary, metadata={"CreationDate": None} if temporary.suffix == ".pdf" else None
            )
            if palette and temporary.suffix == ".png":
                with Image.open(temporary) as full:
                    reduced = full.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
                reduced.save(temporary, dpi=full.info["dpi"])
        figure.set_layout_engine("none")  # the layout is settled, and is the slow part


def notice(text: str) -> Figure:
    """What stands in for a picture that could not be made."""
    figure = Figure(figsize=(PAGE, 2))
    text = textwrap.fill(text, 100, max_lines=9)
    figure.text(0.03, 0.5, text, va="center", parse_math=False)
    return figure
