"""Small charts as SVG. A report has thousands, and Matplotlib would take minutes over them."""

import html
import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray

STYLE = """
svg{font:11px sans-serif} svg path{fill:none;stroke:#0072B2} svg text{text-anchor:middle}
svg .end{text-anchor:end} svg .axis,svg .dark{stroke:#000} svg .axis{stroke-width:.7}
svg .dashed{stroke:#555;stroke-dasharray:4 3} svg .pale{stroke:#bbb} svg .red{stroke:#D55E00}
svg .filled{fill:#8cc0dd;stroke:none} svg .dots{stroke-width:2.5;stroke-linecap:round}
svg .large{stroke-width:7}
"""
_LEFT = 44
_RIGHT = 10
_ABOVE = 20
_BELOW = 34


def _ticks(low: float, high: float, count: int) -> FloatArray:
    least = (high - low) / count
    unit = 10.0 ** math.floor(math.log10(least))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= least)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _power(exponent: float) -> str:
    return f'10<tspan dy="-4" font-size="8">{exponent:.0f}</tspan>'.replace(">-", ">−")


@dataclass
class Chart:
    """One pair of axes, in pixels. With `is_log`, `y` holds the ends of a logarithmic axis."""

    title: str
    x_label: str
    x: tuple[float, float]
    y: tuple[float, float]
    size: tuple[int, int] = (300, 190)
    is_log: bool = False
    has_y_ticks: bool = True
    _marks: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.y = (math.log10(self.y[0]), math.log10(self.y[1])) if self.is_log else self.y
        self.x, self.y = ((low, high if high > low else low + 1) for low, high in (self.x, self.y))
        self._left = _LEFT if self.has_y_ticks else _RIGHT

    def _across(self, x: ArrayLike) -> FloatArray:
        return np.interp(np.asarray(x, float), self.x, (self._left, self.size[0] - _RIGHT))

    def _down(self, y: ArrayLike) -> FloatArray:
        return np.interp(np.asarray(y, float), self.y, (self.size[1] - _BELOW, _ABOVE))

    def _points(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        heights = np.log10(np.maximum(y, 1e-300)) if self.is_log else y
        pixels = np.rint([self._across(x), self._down(heights)]).astype(int).T
        is_new = np.r_[True, np.diff(pixels, axis=0).any(axis=1)][: len(pixels)]
        return [f"{across} {down}" for across, down in pixels[is_new].tolist()]

    def line(self, x: ArrayLike, y: ArrayLike, style: str = "") -> None:
        self._marks.append(f'<path class="{style}" d="M{" ".join(self._points(x, y))}"/>')

    def dots(self, x: ArrayLike, y: ArrayLike, style: str = "") -> None:
        path = "".join(f"M{point}h0" for point in dict.fromkeys(self._points(x, y)))
        self._marks.append(f'<path class="dots {style}" d="{path}"/>')

    def ranges(self, x: ArrayLike, y: ArrayLike, style: str = "") -> None:
        """For each column of pixels, a bar from the least to the greatest y; x ascends."""
        columns, starts = np.unique(np.rint(self._across(x)).astype(int), return_index=True)
        heights = self._down(np.log10(np.maximum(y, 1e-300)) if self.is_log else y).astype(int)
        ends = (f.reduceat(heights, starts).tolist() for f in (np.minimum, np.maximum))
        bars = zip(columns.tolist(), *ends, strict=True)
        path = "".join(f"M{column} {top}V{bottom + 1}" for column, top, bottom in bars)
        self._marks.append(f'<path class="{style}" d="{path}"/>')

    def upright(self, x: float, style: str = "") -> None:
        if self.x[0] <= x <= self.x[1]:
            self._marks.append(
                f'<path class="{style}" d="M{self._across(x):.0f} '
                f'{_ABOVE}V{self.size[1] - _BELOW}"/>'
            )

    def svg(self) -> str:
        (width, height) = self.size
        left = self._left
        floor = height - _BELOW
        middle = (left + width - _RIGHT) // 2
        frame = f"M{left} {_ABOVE}H{width - _RIGHT}V{floor}H{left}Z"
        labels = []
        for tick in _ticks(*self.x, max(3, width // 70)).tolist():
            frame += f"M{self._across(tick):.0f} {floor}v-4"
            labels.append(f'<text x="{self._across(tick):.0f}" y="{floor + 13}">{tick:.6g}</text>')
        for tick in _ticks(*self.y, 4).tolist() if self.has_y_ticks else ():
            if not self.is_log or abs(tick - round(tick)) < 1e-6:
                frame += f"M{left} {self._down(tick):.0f}h4"
                text = _power(tick) if self.is_log else f"{tick:.6g}"
                labels.append(
                    f'<text class="end" x="{left - 3}" y="{self._down(tick) + 4:.0f}">{text}</text>'
                )
        labels.append(f'<text x="{middle}" y="14">{html.escape(self.title)}</text>')
        labels.append(f'<text x="{middle}" y="{height - 6}">{html.escape(self.x_label)}</text>')
        inside = "".join([*self._marks, f'<path class="axis" d="{frame}"/>', *labels])
        return f'<svg width="{width}" height="{height}">{inside}</svg>'
