"""The whitened data of a coherent scan, and its rectangular template bank.

A template λ adds Σ_i λ_i·s_i(τ) cycles to the rotational phase, where τ is the time at the pulsar
in seconds, and the functions s_i are called the phase basis. For offsets (δf, δḟ, δf̈) of the spin
frequency and its derivatives, s = (τ, τ²/2, τ³/6), with τ = 0 at the weighted middle of the data.
For a search over timing uncertainties, the s_i are the principal directions of the ephemeris's
phase error. At harmonic l (l times the spin frequency),

    2F(λ) = ‖Σ_k p_k·exp(−2πi·l·λ·s(τ_k))‖²,        p_k = W·h_k·B_k/σ_k².

B_k is a heterodyned sample, σ_k the standard deviation of its real part, and h_k = (a_k, b_k)/2 its
two antenna patterns. W whitens the antenna-pattern matrix Γ = Σ_k h_k·h_kᵀ/σ_k², so W·Γ·Wᵀ = 1.

An error e in the template loses a fraction eᵀ·g·e of 2F, the mismatch, where the phase metric is
g_ij = (2πl)²·cov(s_i, s_j). A step Δ_i along one axis gives a mean mismatch of g_ii·Δ_i²/12.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray, IntArray
from cwduo.inference.background import whitening_matrix
from cwduo.inference.projection import axis_harmonics

#: Mean mismatch that is allowed along the frequency axis and along each of its two derivatives.
MISMATCH = (0.07, 0.03, 0.02)
# The scan evaluates the frequency axis by FFT. This is the smallest ratio of its period to the span
# of the data, so that the data do not wrap around.
_MIN_PADDING = 1.25
# The usual and the largest number of time bins in which data are summed to refine a peak. Within a
# few grid steps of the peak, a template's phase is nearly constant across each bin.
_N_TIME_BINS = 256
_MAX_TIME_BINS = 2**14
# The bound, in cycles, on the root-sum-square of the axes' phase ranges within one bin. At a corner
# of a bank with n axes, the ranges add linearly, to at most √n times this.
_MAX_CYCLES_PER_BIN = 0.1


@dataclass(frozen=True)
class HarmonicData:
    """The samples of all detectors at one harmonic, whitened so that Γ is the identity.

    `taus` (n,) are times at the pulsar. `whitened_basis` (2, n) is W·h_k/σ_k, with orthonormal
    rows, and `weighted_data` (2, n), the p_k, is its product with B_k/σ_k. `precision` is Γ before
    whitening. `phase_basis` (axes, n) gives the cycles of rotation that a unit along each axis
    adds.
    """

    harmonic: float
    taus: FloatArray
    weighted_data: ComplexArray
    whitened_basis: FloatArray
    precision: FloatArray
    phase_basis: FloatArray

    @classmethod
    def of(
        cls,
        harmonic: float,
        taus: FloatArray,
        basis: FloatArray,
        data: ComplexArray,
        phase_basis: FloatArray,
    ) -> "HarmonicData":
        """Whiten the antenna patterns `basis` = h_k/σ_k (2, n), and apply them to B_k/σ_k (n,)."""
        precision = basis @ basis.T
        whitened_basis = whitening_matrix(precision) @ basis
        return cls(harmonic, taus, whitened_basis * data, whitened_basis, precision, phase_basis)

    def with_data(self, weighted_data: ComplexArray) -> "HarmonicData":
        """Return the same samples with other values of `weighted_data`."""
        return HarmonicData(
            self.harmonic,
            self.taus,
            weighted_data,
            self.whitened_basis,
            self.precision,
            self.phase_basis,
        )

    def phase_factor(self, template: FloatArray) -> ComplexArray:
        """Return the factor (n,) that removes a template's phase from the samples."""
        return np.exp(-2j * np.pi * self.harmonic * (template @ self.phase_basis))

    def _bins(self, keys: IntArray) -> "PhaseBins":
        """Group the samples that have the same integer in `keys` (n,) into one bin."""
        index = np.unique(keys, return_inverse=True)[1]
        weights = (self.whitened_basis**2).sum(axis=0) + 1e-300
        moments = [np.bincount(index, weights * cycles) for cycles in self.phase_basis]
        return PhaseBins(index, np.array(moments) / np.bincount(index, weights))

    @cached_property
    def metric(self) -> FloatArray:
        """Return the phase metric g (axes, axes): a template error e loses eᵀ·g·e of this 2F."""
        weights = np.einsum("in,in->n", self.whitened_basis, self.whitened_basis)
        weights /= weights.sum()
        centred = self.phase_basis - (self.phase_basis @ weights)[:, None]
        return (2 * np.pi * self.harmonic) ** 2 * ((centred * weights) @ centred.T)

    @cached_property
    def time_bins(self) -> tuple["PhaseBins", float]:
        """Return equal bins of time and their length in seconds.

        Empty bins are dropped. If long gaps leave too few, the bins are made shorter.
        """
        count = _N_TIME_BINS
        elapsed = self.taus - self.taus.min()
        while True:
            length = max(float(elapsed.max()), 1.0) / count
            keys = np.minimum(elapsed // length, count - 1).astype(int)
            if count >= _MAX_TIME_BINS or np.count_nonzero(np.bincount(keys)) >= min(
                0.75 * _N_TIME_BINS, elapsed.size / 2
            ):
                return self._bins(keys), length
            count *= 2

    def bins_within(self, half_widths: FloatArray) -> "PhaseBins":
        """Return bins that are valid for all templates within ±`half_widths`, for any basis."""
        per_axis = _MAX_CYCLES_PER_BIN / math.sqrt(max(int(np.count_nonzero(half_widths)), 1))
        keys = np.zeros(self.taus.size, np.int64)
        for cycles, width in zip(self.phase_basis, half_widths, strict=True):
            cells = np.floor(cycles * (self.harmonic * width / per_axis)).astype(np.int64)
            keys = keys * 6364136223846793005 + cells  # Hash the cell indices of all axes.
        return self._bins(keys)


@dataclass(frozen=True)
class PhaseBins:
    """Bins of samples that have nearly the same phase under every template in some range.

    `index` (n,) is each sample's bin. `phase_basis` (axes, bins) is the weighted mean in each bin.
    """

    index: IntArray
    phase_basis: FloatArray

    def sums(self, values: Array) -> Array:
        """Sum `values` (rows, n) within each bin."""
        if np.iscomplexobj(values):
            return self.sums(values.real) + 1j * self.sums(values.imag)
        return np.array([np.bincount(self.index, row) for row in values])


def phasors(cycles: FloatArray) -> ComplexArray:
    """Return exp(−2πi·`cycles`) in single precision, several times faster than `np.exp`."""
    angles = (-2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)


def taylor_basis(taus: FloatArray) -> FloatArray:
    """Return (τ, τ²/2, τ³/6): the cycles that unit offsets of f0, f1 and f2 add, as (3, n)."""
    return np.array([taus, taus * taus / 2, taus * taus * taus / 6])


@dataclass(frozen=True)
class TemplateBank:
    """A rectangular grid that covers ±`half_widths`, with templates at k·step for |k| ≤ max index.

    A column is a position on the first axis, usually the frequency. A row is a position on all the
    other axes together, with the second axis varying fastest.
    """

    steps: FloatArray
    max_indices: tuple[int, ...]
    half_widths: FloatArray

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(2 * index + 1 for index in self.max_indices)

    @property
    def n_templates(self) -> int:
        return math.prod(self.shape)

    @property
    def n_rows(self) -> int:
        return math.prod(self.shape[1:])

    def template(self, column: int, row: int) -> FloatArray:
        """Return the offsets (axes,) of the template at a column and row."""
        indices = [column, *np.unravel_index(row, self.shape[1:], order="F")]
        return (np.array(indices) - self.max_indices) * self.steps

    def max_drift(self, max_tau: float) -> float:
        """Return the largest shift, in Hz, of the spin frequency by δḟ and δf̈ in `max_tau` s."""
        _, df1, df2 = np.array(self.max_indices) * self.steps
        return float(df1 * max_tau + df2 * max_tau**2 / 2)


def build_template_bank(bands: Sequence[HarmonicData], half_widths: FloatArray) -> TemplateBank:
    """Build a bank in (δf, δḟ, δf̈) whose steps meet MISMATCH at every harmonic.

    The metric is computed from the actual sample times and weights, so it allows for gaps.
    """
    axis_harmonics(band.harmonic for band in bands)  # refuses harmonics that cannot be combined
    metric = np.max([np.diag(band.metric) for band in bands], axis=0)
    steps = np.sqrt(12 * np.array(MISMATCH) / metric)
    longest = max(band.harmonic * np.ptp(band.taus) for band in bands)
    steps[0] = min(steps[0], 1 / (_MIN_PADDING * longest))
    # The outermost templates cover half a step beyond themselves.
    return TemplateBank(steps, tuple(math.ceil(r - 0.5) for r in half_widths / steps), half_widths)
