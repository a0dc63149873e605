"""Small SVG charts for the HTML report.

The report of a large survey has thousands of charts, which Matplotlib would take minutes to draw.
"""

import html
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray

#: The CSS classes that the `style` arguments of a Chart can name.
STYLE = """
svg{font:11px sans-serif} svg path{fill:none;stroke:#0072B2} svg text{text-anchor:middle}
svg .end{text-anchor:end} svg .axis,svg .dark{stroke:#000} svg .axis{stroke-width:.7}
svg .dashed{stroke:#555;stroke-dasharray:4 3} svg .pale{stroke:#bbb} svg .red{stroke:#D55E00}
svg .filled{fill:#8cc0dd;stroke:none} svg .dots{stroke-width:2.5;stroke-linecap:round}
svg .large{stroke-width:7}
"""
# The margins around the axes, in pixels. They leave room for the title and the labels.
_LEFT = 44
_RIGHT = 10
_TOP = 20
_BOTTOM = 34


def _ticks(low: float, high: float, count: int) -> FloatArray:
    """Return at most about `count` ticks, at multiples of 1, 2 or 5 times a power of ten."""
    min_step = (high - low) / count
    unit = 10.0 ** math.floor(math.log10(min_step))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= min_step)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _power_of_ten(exponent: float) -> str:
    return f'10<tspan dy="-4" font-size="8">{exponent:.0f}</tspan>'.replace(">-", ">−")


@dataclass
class Chart:
    """One pair of axes.

    `x` and `y` are the ranges of the axes, and `size` is the width and height in pixels. With
    `is_log`, the y axis is logarithmic.
    """

    title: str
    x_label: str
    x: tuple[float, float]
    y: tuple[float, float]
    size: tuple[int, int] = (300, 190)
    is_log: bool = False
    has_y_ticks: bool = True
    _paths: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.y = (math.log10(self.y[0]), math.log10(self.y[1])) if self.is_log else self.y
        # An empty range is widened, so that the axis can be drawn.
        self.x, self.y = ((low, high if high > low else low + 1) for low, high in (self.x, self.y))
        self._left = _LEFT if self.has_y_ticks else _RIGHT

    def _x_pixels(self, x: ArrayLike) -> FloatArray:
        return np.interp(np.asarray(x, float), self.x, (self._left, self.size[0] - _RIGHT))

    def _y_pixels(self, y: ArrayLike) -> FloatArray:
        return np.interp(np.asarray(y, float), self.y, (self.size[1] - _BOTTOM, _TOP))

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        """Convert data to pixel coordinates, without consecutive repetitions."""
        heights = np.log10(np.maximum(y, 1e-300)) if self.is_log else y
        pixels = np.rint([self._x_pixels(x), self._y_pixels(heights)]).astype(int).T
        is_new = np.r_[True, np.diff(pixels, axis=0).any(axis=1)][: len(pixels)]
        return [f"{column} {row}" for column, row in pixels[is_new].tolist()]

    def line(self, x: ArrayLike, y: ArrayLike, style: str = "") -> None:
        """Draw a line through the points."""
        self._paths.append(f'<path class="{style}" d="M{" ".join(self._points(x, y))}"/>')

    def dots(self, x: ArrayLike, y: ArrayLike, style: str = "") -> None:
        """Draw a dot at each point."""
        path = "".join(f"M{point}h0" for point in dict.fromkeys(self._points(x, y)))
        self._paths.append(f'<path class="dots {style}" d="{path}"/>')

    def ranges(self, x: ArrayLike, y: ArrayLike, style: str = "") -> None:
        """Draw a bar over the range of y in each column of pixels. `x` must be ascending."""
        columns, starts = np.unique(np.rint(self._x_pixels(x)).astype(int), return_index=True)
        heights = self._y_pixels(np.log10(np.maximum(y, 1e-300)) if self.is_log else y).astype(int)
        ends = (f.reduceat(heights, starts).tolist() for f in (np.minimum, np.maximum))
        bars = zip(columns.tolist(), *ends, strict=True)
        path = "".join(f"M{column} {top}V{bottom + 1}" for column, top, bottom in bars)
        self._paths.append(f'<path class="{style}" d="{path}"/>')

    def vertical_line(self, x: float, style: str = "") -> None:
        """Draw a vertical line across the axes, if `x` is in their range."""
        if self.x[0] <= x <= self.x[1]:
            self._paths.append(
                f'<path class="{style}" d="M{self._x_pixels(x):.0f} '
                f'{_TOP}V{self.size[1] - _BOTTOM}"/>'
            )

    def svg(self) -> str:
        """Return the chart as an SVG element, with its title and label escaped."""
        width, height = self.size
        left = self._left
        baseline = height - _BOTTOM
        middle = (left + width - _RIGHT) // 2
        frame = f"M{left} {_TOP}H{width - _RIGHT}V{baseline}H{left}Z"
        labels = []
        for tick in _ticks(*self.x, max(3, width // 70)).tolist():
            frame += f"M{self._x_pixels(tick):.0f} {baseline}v-4"
            labels.append(
                f'<text x="{self._x_pixels(tick):.0f}" y="{baseline + 13}">{tick:.6g}</text>'
            )
        for tick in _ticks(*self.y, 4).tolist() if self.has_y_ticks else ():
            if not self.is_log or abs(tick - round(tick)) < 1e-6:
                frame += f"M{left} {self._y_pixels(tick):.0f}h4"
                text = _power_of_ten(tick) if self.is_log else f"{tick:.6g}"
                y = self._y_pixels(tick) + 4
                labels.append(f'<text class="end" x="{left - 3}" y="{y:.0f}">{text}</text>')
        labels.append(f'<text x="{middle}" y="14">{html.escape(self.title)}</text>')
        labels.append(f'<text x="{middle}" y="{height - 6}">{html.escape(self.x_label)}</text>')
        elements = "".join([*self._paths, f'<path class="axis" d="{frame}"/>', *labels])
        return f'<svg width="{width}" height="{height}">{elements}</svg>'
