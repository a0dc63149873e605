"""Quasi-random points, and the proposal densities that map them to where a posterior has its mass.

An integral ∫f(x)dx is estimated by importance sampling, as the mean of f(x_i)/q(x_i). Each x_i is
the image of a Halton point under the inverse cumulative distribution of the proposal q.

For the orientation (ι, ψ), q is piecewise constant on an adaptive rectangular grid. The grid is
refined on tempered copies f^β of the integrand, with β increasing at each step, so that a narrow
peak is never lost between grid points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from cwduo.arrays import Array, FloatArray, IntArray

# Factor by which β grows at each refinement. It narrows a peak by less than the grid is refined.
_TEMPERING_RATIO = 6.0
# β at the last refinement. It is below 1 so that the grid still covers the tails.
_FINAL_BETA = 0.4
# The number of refinements is set in advance, so that the squared width of a cell becomes about the
# variance of the narrowest peak divided by this.
_RESOLUTION = 20
# Fraction of a refined grid's edges that follow the mass. The others follow the previous grid.
_ADAPTATION = 0.7
# The proposal mixes the density, its fourth root and a uniform choice of cell in these proportions,
# which bounds the importance weights.
_SHARP_FRACTION = 0.85
_BROAD_FRACTION = 0.12
_UNIFORM_FRACTION = 0.03
_BROAD_BETA = 0.25
#: The scale parameter of the logistic density that is closest to a unit Gaussian.
LOGISTIC_SCALE = 0.6
# A unit Gaussian that is truncated at a distance d beyond its peak decays as exp(−d·x). The
# logistic's scale is divided by this multiple of d, which gives it a slightly larger mean distance
# from the bound.
_TAIL_STEEPNESS = 0.7
# Beyond this argument, tanh is 1 in double precision.
_TANH_SATURATION = 20.0
# Below this argument, tanh from exp, or its inverse from log, would lose more than two digits.
_TANH_CANCELLATION = 0.02
# Slots of a guide table per cell of a distribution. With this many, few slots span two boundaries.
_SLOTS_PER_CELL = 4


@lru_cache(maxsize=4)
def halton(count: int) -> FloatArray:
    """Return the first points (6, count) of the Halton sequence, shifted to lie inside (0, 1)."""
    points = np.empty((6, count))
    for dimension, base in enumerate((2, 3, 5, 7, 11, 13)):
        row = np.zeros(1)
        period = 1
        while period < count:
            digits = np.arange(min(base, -(-count // period)))
            period *= base
            row = (digits[:, None] / period + row).ravel()
        points[dimension] = row[:count] + 0.5 / period
    return points


def _tanh(x: Array | float) -> Array:
    """Return tanh x to a relative 1e-14, in half the time of `np.tanh`."""
    magnitude = np.abs(x)
    if np.all(magnitude >= _TANH_SATURATION):  # as is usual for the bounds of a prior
        return np.asarray(np.sign(x))
    result = np.asarray(1 - 2 / (1 + np.exp(2 * np.clip(x, -_TANH_SATURATION, _TANH_SATURATION))))
    if (is_small := magnitude < _TANH_CANCELLATION).any():
        result[is_small] = np.tanh(np.asarray(x)[is_small])
    return result


def _arctanh(t: Array) -> Array:
    """Return artanh t, for |t| < 1, to a relative 1e-14, in half the time of `np.arctanh`."""
    result = np.asarray(np.log((1 + t) / (1 - t)) / 2)
    if (is_small := np.abs(t) < _TANH_CANCELLATION).any():
        result[is_small] = np.arctanh(np.asarray(t)[is_small])
    return result


@dataclass(frozen=True)
class TruncatedLogistic:
    """A logistic density on [low, high]. Its heavier tails make it a safe Gaussian proposal."""

    centre: Array | float
    scale: Array | float
    low: Array | float
    high: Array | float

    @classmethod
    def around(cls, peak: Array, low: Array | float, high: Array | float) -> "TruncatedLogistic":
        """Approximate a unit Gaussian centred on `peak`, which may lie outside the interval."""
        centre = np.clip(peak, low, high)
        steepness = np.maximum(1, _TAIL_STEEPNESS * np.abs(peak - centre))
        return cls(centre, LOGISTIC_SCALE / steepness, low, high)

    @cached_property
    def _tanh_range(self) -> tuple[Array, Array]:
        """Return the start and length of the interval in t = tanh((x − centre)/(2·scale))."""
        below, above = self.centre - self.low, self.high - self.centre
        high = _tanh(above / (2 * self.scale))
        low = -high if np.array_equal(below, above) else _tanh(-below / (2 * self.scale))
        return low, np.maximum(high - low, 1e-300)

    def draw(self, u: Array) -> tuple[Array, Array]:
        """Return the point at quantile u, and the density there."""
        start, span = self._tanh_range
        t = np.clip(start + u * span, -1 + 1e-16, 1 - 1e-16)
        return self.centre + 2 * self.scale * _arctanh(t), (1 - t * t) / (2 * self.scale * span)

    def density(self, x: Array) -> Array:
        t = _tanh((x - self.centre) / (2 * self.scale))
        inside = (x >= self.low) & (x <= self.high)
        return inside * (1 - t * t) / (2 * self.scale * self._tanh_range[1])


def choose_component(u: Array, probability: Array) -> tuple[Array, Array]:
    """Choose the first of a mixture's two components with `probability`, using the quantile u.

    Return whether the first was chosen, and u rescaled to be uniform within the chosen component.
    """
    is_first = u < probability
    rescaled = np.where(is_first, u, u - probability) / np.where(
        is_first, probability, 1 - probability
    )
    return is_first, np.clip(rescaled, 1e-9, 1 - 1e-9)


def _count_up_to(cumulative: FloatArray, targets: FloatArray) -> IntArray:
    """Count the entries of `cumulative`, which rises from 0, that do not exceed each target.

    This equals `np.searchsorted` with side="right", and is several times faster for many targets.
    A guide table gives the count below each of many equal slots, which leaves few to search for.
    """
    if targets.size < cumulative.size or not np.isfinite(cumulative[-1] + targets.sum()):
        return np.searchsorted(cumulative, targets, side="right")
    scale = _SLOTS_PER_CELL * cumulative.size / cumulative[-1]
    guide = np.cumsum(np.bincount((cumulative * scale).astype(np.intp) + 1))
    counts: IntArray = guide.take((targets * scale).astype(np.intp), mode="clip")
    padded = np.append(cumulative, np.inf)
    counts += padded[counts] <= targets
    is_short = padded[counts] <= targets
    counts[is_short] = np.searchsorted(cumulative, targets[is_short], side="right")
    return counts


def _inverse_cdf(mass: FloatArray, rows: IntArray, u: FloatArray) -> tuple[Array, Array]:
    """Return the cell of mass[rows] that contains each quantile u, and the fraction across it.

    Every row of `mass` must sum to 1.
    """
    cells = mass.shape[-1]
    cumulative = np.concatenate([[0], np.cumsum(mass)])
    target = rows + u
    index = _count_up_to(cumulative, target) - 1
    index = np.clip(index, rows * cells, rows * cells + cells - 1)
    fraction = (target - cumulative[index]) / mass.ravel()[index]
    return index - rows * cells, np.clip(fraction, 1e-12, 1 - 1e-12)


def _coordinate(edges: FloatArray, cell: IntArray, fraction: FloatArray) -> tuple[Array, Array]:
    """Return the coordinate that lies a fraction across a cell, and the cell's width."""
    index = cell + edges.shape[-1] * np.arange(len(edges))[:, None]
    low = edges.take(index)
    width = edges.take(index + 1) - low
    return low + fraction * width, width


def _refine_edges(edges: FloatArray, mass: FloatArray) -> FloatArray:
    """Concentrate the edges where the mass is, while leaving enough of them to cover the tails."""
    cells = mass.shape[-1]
    quantiles = np.arange(1, cells) / cells
    blend = _ADAPTATION * mass + (1 - _ADAPTATION) / cells
    cell, fraction = _inverse_cdf(blend, np.arange(len(mass))[:, None], quantiles)
    return np.concatenate(
        [edges[:, :1], _coordinate(edges, cell, fraction)[0], edges[:, -1:]], axis=-1
    )


def sample_orientations(
    ln_density: Callable[[FloatArray, FloatArray], FloatArray],
    curvature: FloatArray,
    cells: int,
    u: FloatArray,
    ranges: tuple[tuple[float, float], tuple[float, float]],
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Map points u (2, n) of the unit square to orientations that roughly follow a density.

    `ln_density` takes ι (batch, cells, 1) and ψ (batch, 1, cells), and `curvature` (batch,) bounds
    its second derivative, in 1/rad². `ranges` are the intervals of ι and ψ that are sampled.
    Return ι, ψ and the exact proposal density, each with shape (batch, n).
    """
    batch = len(curvature)
    iota_edges, psi_edges = (np.tile(np.linspace(*ends, cells + 1), (batch, 1)) for ends in ranges)

    def cell_masses(*betas: float) -> list[FloatArray]:
        iota, psi = ((e[:, 1:] + e[:, :-1]) / 2 for e in (iota_edges, psi_edges))
        values = ln_density(iota[:, :, None], psi[:, None, :])
        values = values - values.max(axis=(1, 2), keepdims=True)
        area = np.diff(iota_edges)[:, :, None] * np.diff(psi_edges)[:, None, :]
        masses = [np.exp(beta * values) * area for beta in betas]
        return [mass / mass.sum(axis=(1, 2), keepdims=True) for mass in masses]

    # Each batch entry has its own number of refinements, so that it does not depend on the others.
    steps = np.ceil(
        np.log(np.maximum(curvature * _RESOLUTION / cells**2, 1)) / np.log(_TEMPERING_RATIO)
    )
    for step in range(int(steps.max()), 0, -1):
        (mass,) = cell_masses(_FINAL_BETA / _TEMPERING_RATIO ** (step - 1))
        active = (steps >= step)[:, None]
        iota_edges = np.where(active, _refine_edges(iota_edges, mass.sum(axis=2)), iota_edges)
        psi_edges = np.where(active, _refine_edges(psi_edges, mass.sum(axis=1)), psi_edges)

    sharp, broad = cell_masses(1.0, _BROAD_BETA)
    mass = _SHARP_FRACTION * sharp + _BROAD_FRACTION * broad + _UNIFORM_FRACTION / cells**2
    row_mass = mass.sum(axis=2)
    entries = np.arange(batch)[:, None]
    row, row_fraction = _inverse_cdf(row_mass, entries, u[0])
    flat_row = entries * cells + row
    column, column_fraction = _inverse_cdf(mass / row_mass[..., None], flat_row, u[1])
    iota, height = _coordinate(iota_edges, row, row_fraction)
    psi, width = _coordinate(psi_edges, column, column_fraction)
    return iota, psi, mass.take(flat_row * cells + column) / (height * width)
