"""Deterministic points, and the changes of variable that carry them to where the mass is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cwduo.arrays import Array, FloatArray, IntArray

# Each zoom sharpens the density this much, which narrows a peak by less than the grid refines.
_COOLING = 6.0
# The last zoom sees the density to this power, so that the grid still covers its tails.
_LAST_POWER = 0.4
# Zooming stops once a cell is a fraction of the narrowest peak: its width² over this.
_RESOLUTION = 20
# The share of a new grid's edges that follow the mass; the rest stay where they were.
_CROWDING = 0.7
# Points follow the density, its fourth root and no density in these shares, which bounds weights.
_SHARP = 0.85
_BROAD = 0.12
_FLAT = 0.03
_BROAD_POWER = 0.25
#: The scale of the logistic density that is closest to a unit Gaussian.
LOGISTIC_SCALE = 0.6
# A Gaussian cut off d from its peak falls as exp(−d·x); this keeps the stand-in the wider.
_TAIL_STEEPNESS = 0.7


@lru_cache(maxsize=4)
def halton(count: int) -> FloatArray:
    """The first points of Halton's sequence in six dimensions, as (6, count), inside (0, 1)."""
    rows = []
    for base in (2, 3, 5, 7, 11, 13):
        row = np.zeros(1)
        while row.size < count:
            row = (np.arange(base)[:, None] / (base * row.size) + row).ravel()
        rows.append(row[:count] + 0.5 / row.size)
    return np.array(rows)


@dataclass(frozen=True)
class Logistic:
    """A logistic density cut to [low, high]: close to a Gaussian, but with safer tails."""

    centre: Array | float
    scale: Array | float
    low: Array | float
    high: Array | float

    @classmethod
    def about(cls, peak: Array, low: Array | float, high: Array | float) -> "Logistic":
        """A stand-in for a unit Gaussian at `peak`, which may lie outside the interval."""
        centre = np.clip(peak, low, high)
        steepness = np.maximum(1, _TAIL_STEEPNESS * np.abs(peak - centre))
        return cls(centre, LOGISTIC_SCALE / steepness, low, high)

    def _ends(self) -> tuple[Array, Array]:
        low, high = (np.tanh((e - self.centre) / (2 * self.scale)) for e in (self.low, self.high))
        return low, np.maximum(high - low, 1e-300)

    def draw(self, u: Array) -> tuple[Array, Array]:
        """The point at quantile u, and the density there."""
        start, span = self._ends()
        t = np.clip(start + u * span, -1 + 1e-16, 1 - 1e-16)
        return self.centre + 2 * self.scale * np.arctanh(t), (1 - t * t) / (2 * self.scale * span)

    def density(self, x: Array) -> Array:
        t = np.tanh((x - self.centre) / (2 * self.scale))
        inside = (x >= self.low) & (x <= self.high)
        return inside * (1 - t * t) / (2 * self.scale * self._ends()[1])


def split(u: Array, chance: Array) -> tuple[Array, Array]:
    """Use u to choose the first of two branches, and return what is left of it."""
    first = u < chance
    rest = np.where(first, u, u - chance) / np.where(first, chance, 1 - chance)
    return first, np.clip(rest, 1e-9, 1 - 1e-9)


def _invert(mass: FloatArray, rows: IntArray, u: FloatArray) -> tuple[Array, Array]:
    """The cell of mass[rows] in which each quantile u falls, and the position inside it."""
    cells = mass.shape[-1]
    cumulative = np.concatenate([[0], np.cumsum(mass)])
    target = rows + u
    index = np.searchsorted(cumulative, target, side="right") - 1
    index = np.clip(index, rows * cells, rows * cells + cells - 1)
    inside = (target - cumulative[index]) / mass.ravel()[index]
    return index - rows * cells, np.clip(inside, 1e-12, 1 - 1e-12)


def _locate(edges: FloatArray, cell: IntArray, inside: FloatArray) -> tuple[Array, Array]:
    width = np.take_along_axis(np.diff(edges), cell, axis=-1)
    return np.take_along_axis(edges, cell, axis=-1) + inside * width, width


def _regrid(edges: FloatArray, mass: FloatArray) -> FloatArray:
    """Edges that crowd where the mass is, and keep enough of the old ones to cover the tails."""
    cells = mass.shape[-1]
    quantiles = np.arange(1, cells) / cells
    blend = _CROWDING * mass + (1 - _CROWDING) / cells
    cell, inside = _invert(blend, np.arange(len(mass))[:, None], quantiles)
    return np.concatenate([edges[:, :1], _locate(edges, cell, inside)[0], edges[:, -1:]], axis=-1)


def place_angles(
    ln_density: Callable[[FloatArray, FloatArray], FloatArray],
    sharpness: FloatArray,
    cells: int,
    u: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Carry points u (2, n) to (ι, ψ) so that they follow a density; also their own density.

    ln_density takes ι (batch, m, 1) and ψ (batch, 1, m); sharpness (batch,) bounds its curvature.
    The grid zooms in on ever less flattened copies of it, so that no peak is lost between nodes.
    """
    batch = len(sharpness)
    iota_edges = np.tile(np.linspace(0, np.pi, cells + 1), (batch, 1))
    psi_edges = iota_edges / 2

    def cell_masses(*powers: float) -> list[FloatArray]:
        iota, psi = ((e[:, 1:] + e[:, :-1]) / 2 for e in (iota_edges, psi_edges))
        values = ln_density(iota[:, :, None], psi[:, None, :])
        values = values - values.max(axis=(1, 2), keepdims=True)
        area = np.diff(iota_edges)[:, :, None] * np.diff(psi_edges)[:, None, :]
        masses = [np.exp(power * values) * area for power in powers]
        return [mass / mass.sum(axis=(1, 2), keepdims=True) for mass in masses]

    # Each draw takes its own number of steps, so its result does not depend on the batch.
    steps = np.ceil(np.log(np.maximum(sharpness * _RESOLUTION / cells**2, 1)) / np.log(_COOLING))
    for step in range(int(steps.max()), 0, -1):
        (mass,) = cell_masses(_LAST_POWER / _COOLING ** (step - 1))
        active = (steps >= step)[:, None]
        iota_edges = np.where(active, _regrid(iota_edges, mass.sum(axis=2)), iota_edges)
        psi_edges = np.where(active, _regrid(psi_edges, mass.sum(axis=1)), psi_edges)

    sharp, broad = cell_masses(1.0, _BROAD_POWER)
    mass = _SHARP * sharp + _BROAD * broad + _FLAT / cells**2
    by_row = mass.sum(axis=2)
    draws = np.arange(batch)[:, None]
    row, inside_row = _invert(by_row, draws, u[0])
    column, inside_column = _invert(mass / by_row[..., None], draws * cells + row, u[1])
    iota, height = _locate(iota_edges, row, inside_row)
    psi, width = _locate(psi_edges, column, inside_column)
    return iota, psi, mass[draws, row, column] / (height * width)
