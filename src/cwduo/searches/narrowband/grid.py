"""The data of a scan, and the grid of templates that is laid over them.

A template is an offset (δf, δḟ, δf̈) of the spin at τ = 0, the weighted middle of the data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray, IntArray
from cwduo.inference.background import whitener

#: The mean share of 2F that the steps in frequency, and in each derivative, lose.
MISMATCH = (0.07, 0.03, 0.02)
# The transform's period exceeds the span by this factor, so that the data do not wrap around.
_LEAST_PERIOD = 1.25
#: Within one step of the grid, a template's phase barely moves across one of this many bins.
TIME_BINS = 256


@dataclass(frozen=True)
class Band:
    """All samples of one harmonic, whitened so that 2F = ‖Σ pulls·exp(−i·phase)‖².

    taus (n,) are times at the pulsar; pulls are (2, n); shares (2, n) give Γ = shares·sharesᵀ = 1.
    """

    harmonic: int
    taus: FloatArray
    pulls: ComplexArray
    shares: FloatArray
    weight: FloatArray

    @classmethod
    def of(cls, harmonic: int, taus: FloatArray, basis: FloatArray, data: ComplexArray) -> "Band":
        """basis (2, n) and data (n,) are in units of each sample's σ."""
        weight = basis @ basis.T
        shares = whitener(weight) @ basis
        return cls(harmonic, taus, shares * data, shares, weight)

    def turn(self, template: FloatArray) -> ComplexArray:
        return np.exp(-2j * np.pi * self.harmonic * (template @ powers(self.taus)))

    def bins(self) -> tuple[IntArray, FloatArray]:
        """The time bin of each sample, and each bin's weighted time."""
        edges = np.linspace(self.taus.min(), self.taus.max(), TIME_BINS + 1)[1:-1]
        index, weights = np.searchsorted(edges, self.taus), (self.shares**2).sum(axis=0)
        total, moment = (np.bincount(index, w, TIME_BINS) for w in (weights, weights * self.taus))
        return index, moment / np.maximum(total, 1e-300)


def powers(taus: FloatArray) -> FloatArray:
    """The turns (3, n) that a unit of each offset adds."""
    return np.array([taus, taus * taus / 2, taus * taus * taus / 6])


@dataclass(frozen=True)
class Grid:
    """Along each axis, templates lie at −reach to reach times the step."""

    steps: FloatArray
    reaches: tuple[int, ...]
    half_widths: FloatArray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2 * reach + 1 for reach in self.reaches)

    @property
    def templates(self) -> int:
        return math.prod(self.shape)

    @property
    def rows(self) -> int:
        """Pairs of derivatives, with the first running faster."""
        return self.shape[1] * self.shape[2]

    def template(self, column: int, row: int) -> FloatArray:
        second, first = divmod(row, self.shape[1])
        return (np.array([column, first, second]) - self.reaches) * self.steps

    def swing(self, furthest: float) -> float:
        """How far the derivatives move a template's frequency by the time ±furthest."""
        _, first, second = np.array(self.reaches) * self.steps
        return float(first * furthest + second * furthest**2 / 2)


def phase_metric(band: Band) -> FloatArray:
    """g (3, 3), such that an error e in the template loses eᵀ·g·e of this harmonic's 2F."""
    turns = 2 * np.pi * band.harmonic * powers(band.taus)
    return np.cov(turns, aweights=(band.shares**2).sum(axis=0), ddof=0)


def lay_grid(bands: Sequence[Band], half_widths: FloatArray) -> Grid:
    """Steps from the mismatch of the most demanding harmonic, as the data are really spread."""
    metric = np.max([np.diag(phase_metric(band)) for band in bands], axis=0)
    steps = np.sqrt(12 * np.array(MISMATCH) / metric)
    longest = max(band.harmonic * np.ptp(band.taus) for band in bands)
    steps[0] = min(steps[0], 1 / (_LEAST_PERIOD * longest))
    # The outermost templates cover half a step beyond themselves.
    return Grid(steps, tuple(math.ceil(r - 0.5) for r in half_widths / steps), half_widths)
