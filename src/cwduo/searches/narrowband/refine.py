"""From a template of the grid to the peak of 2F near it, with its uncertainty."""

import itertools
from collections.abc import Sequence

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.searches.narrowband.grid import TIME_BINS, Band, Grid, powers

# Each zoom halves the step; the last is a thousandth of the grid's, below any useful error.
_ZOOMS = 11
# Of a grid step: small against the peak's width, and large against rounding.
_DIFFERENCE = 0.02


def refine(bands: Sequence[Band], grid: Grid, start: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The best template inside the box, and its covariance (3, 3)."""
    binned = []
    for band in bands:
        (index, taus), turned = band.bins(), band.pulls * band.turn(start)
        sums = [np.bincount(index, part, TIME_BINS) for part in (*turned.real, *turned.imag)]
        phases = -2j * np.pi * band.harmonic * grid.steps[:, None] * powers(taus)
        binned.append((np.array(sums[:2]) + 1j * np.array(sums[2:]), phases))

    def two_f(moves: FloatArray) -> FloatArray:
        return np.sum([np.abs(np.exp(moves @ p) @ sums.T) ** 2 for sums, p in binned], axis=(0, -1))

    free = grid.half_widths > 0
    low, high = ((side * grid.half_widths - start) / grid.steps for side in (-1, 1))
    stencil = np.array(list(itertools.product(*(range(-2, 3) if f else [0] for f in free))))
    best = np.zeros(3)
    for zoom in range(1, _ZOOMS + 1):
        moves = np.clip(best + stencil * 0.5**zoom, low, high)
        best = moves[two_f(moves).argmax()]

    axes = _DIFFERENCE * np.eye(3)[free]
    corners = (a * b * two_f(best + a * axes[:, None] + b * axes) for a in (-1, 1) for b in (-1, 1))
    curvature = -sum(corners, np.zeros((len(axes),) * 2)) / (8 * _DIFFERENCE**2)
    values, vectors = np.linalg.eigh(curvature)
    # The box itself is the prior; it decides where the data cannot.
    prior = np.diag(3 * (grid.steps[free] / grid.half_widths[free]) ** 2)
    covariance = np.zeros((3, 3))
    precision = vectors * np.maximum(values, 0) @ vectors.T + prior
    covariance[np.ix_(free, free)] = np.linalg.inv(precision)
    return start + best * grid.steps, covariance * np.outer(grid.steps, grid.steps)
