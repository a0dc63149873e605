"""Estimators for real time series in white noise of unknown variance (the paper's setting)."""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.projection import Projection


def to_real(z: ComplexArray) -> FloatArray:
    """The paper's amplitudes A_1..A_4 (..., 4) from z (..., 2)."""
    return np.concatenate([z.real, -z.imag], axis=-1)


def to_complex(amplitudes: FloatArray) -> ComplexArray:
    """z (..., 2) from the paper's amplitudes (..., 4)."""
    return amplitudes[..., :2] - 1j * amplitudes[..., 2:]


def antenna_block(gram: FloatArray) -> FloatArray:
    """½·[[A, C], [C, B]] from M (..., 4, 4); divided by σ² it is Γ."""
    return (gram[..., :2, :2] + gram[..., 2:, 2:]) / 2


@dataclass(frozen=True)
class Sums:
    """What a real series x of n samples is reduced to.

    correlation is N = Σx·h, (..., 4); residual is Σx² − NᵀM⁻¹N, (...); gram is M = Σh·hᵀ, which
    broadcasts as (..., 4, 4). `projection` needs the last batch axis to be the two harmonics.

    `Sums.of(series, basis)` makes them from real series (..., n) and a basis (4, n).

    Examples
    --------
    >>> basis = np.random.default_rng(0).standard_normal((4, 100))
    >>> cwduo.Sums.of(np.array([1.0, 2, 3, 4]) @ basis, basis).amplitudes()
    array([1., 2., 3., 4.])
    """

    correlation: FloatArray
    residual: FloatArray
    gram: FloatArray
    n: int

    @classmethod
    def of(cls, series: FloatArray, basis: FloatArray, gram: FloatArray | None = None) -> "Sums":
        """Reduce series (..., n) against the basis functions (4, n), whose M may be given."""
        gram = basis @ basis.T if gram is None else gram
        correlation = series @ basis.T
        amplitudes = correlation @ np.linalg.inv(gram)
        power = np.einsum("...i,...i->...", series, series)
        residual = power - (amplitudes * correlation).sum(axis=-1)
        if np.any(residual < 1e-4 * power):  # a loud signal: the difference has lost its digits
            residual = ((series - amplitudes @ basis) ** 2).sum(axis=-1)
        return cls(correlation, residual, gram, basis.shape[-1])

    def amplitudes(self, *, block_diagonal: bool = False) -> FloatArray:
        """Â = M⁻¹N, (..., 4); optionally with M in its block-diagonal approximation."""
        if block_diagonal:
            inverse = np.linalg.inv(antenna_block(self.gram))
            return to_real(np.einsum("...ij,...j->...i", inverse, to_complex(self.correlation)))
        return np.einsum("...ij,...j->...i", np.linalg.inv(self.gram), self.correlation)

    def _explained(self) -> FloatArray:
        return (self.amplitudes() * self.correlation).sum(axis=-1)

    def raw_variance(self) -> FloatArray:
        """Σx²/n, which a signal inflates."""
        return (self.residual + self._explained()) / self.n

    def ml_variance(self) -> FloatArray:
        """The maximum-likelihood variance, with mean (n − 4)/n·σ²."""
        return self.residual / self.n

    def unbiased_variance(self) -> FloatArray:
        """The residual variance, with mean σ² however loud the signal."""
        return self.residual / (self.n - 4)

    def f_statistic(self, variance: FloatArray | float) -> FloatArray:
        """F = NᵀM⁻¹N/(2σ²), for a known variance."""
        return self._explained() / (2 * variance)

    def f_sigma(self) -> FloatArray:
        """F_σ: F with the raw variance."""
        return self.f_statistic(self.raw_variance())

    def likelihood_ratio(self) -> FloatArray:
        """LR = −n·log(1 − 2F_σ/n)."""
        return self.n * np.log1p(self._explained() / self.residual)

    def projection(self) -> Projection:
        """The exact amplitudes, weighted by each stream's own unbiased variance."""
        weight = antenna_block(self.gram) / self.unbiased_variance()[..., None, None]
        return Projection(to_complex(self.amplitudes()), weight, np.array(self.n - 4.0))
