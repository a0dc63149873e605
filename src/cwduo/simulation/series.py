"""Simulated real time series of a signal in white noise, reduced to sufficient statistics.

This is the Monte Carlo of Bejger and Królak. Each harmonic l = 1, 2 of the spin frequency has one
series, whose noise has the standard deviation σ_l. z (harmonic, pattern) are the signal's complex
amplitudes in the two antenna patterns, and Γ is the precision matrix of their estimates.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.real_series import Sums, antenna_block, to_real
from cwduo.model.snr import snr_squared

# Samples that are generated and reduced in one block (1 MB), which bounds the memory used.
_BLOCK_SAMPLES = 2**17


@dataclass(frozen=True)
class Experiment:
    """The sensitivity of a simulated observation.

    `unit_weight` is the precision matrix Γ (2, 2, 2) for noise with σ_1 = σ_2 = 1, and `samples` is
    the length of each harmonic's series.
    """

    unit_weight: FloatArray
    samples: int

    @classmethod
    def of(cls, basis: FloatArray) -> "Experiment":
        """Describe the observation with these basis functions (2, 4, n)."""
        return cls(antenna_block(basis @ basis.swapaxes(1, 2)), basis.shape[-1])

    @property
    def dof(self) -> int:
        """Return the degrees of freedom of the noise variance, after fitting four amplitudes."""
        return self.samples - 4

    def weight(self, sigma: FloatArray | tuple[float, float]) -> FloatArray:
        """Return Γ (2, 2, 2) for noise with standard deviations σ_1 and σ_2."""
        return self.unit_weight / np.square(sigma)[:, None, None]

    def noise_for(self, z: ComplexArray, snr: float, noise_ratio: float) -> FloatArray:
        """Return the σ_1 and σ_2, in the given ratio, for which z has the given total SNR."""
        power = snr_squared(z, self.weight((noise_ratio, 1))).sum()
        return np.array([noise_ratio, 1]) * np.sqrt(power) / snr


def simulate_sums(
    basis: FloatArray, z: ComplexArray, sigma: FloatArray, count: int, rng: np.random.Generator
) -> Sums:
    """Simulate `count` pairs of time series, and return their sums with batch axes (count, 2).

    `basis` has shape (2, 4, n). The signal's amplitudes z (2, 2) and the noise's standard
    deviations `sigma` (2) are in strain.
    """
    samples = basis.shape[-1]
    gram = basis @ basis.swapaxes(1, 2)
    correlation = np.empty((count, 2, 4))
    residual = np.empty((count, 2))
    buffer = np.empty((max(1, _BLOCK_SAMPLES // samples), samples))
    for k in range(2):
        signal = to_real(z[k]) @ basis[k] / sigma[k]  # in units of σ, which saves scaling the noise
        for start in range(0, count, len(buffer)):
            series = rng.standard_normal(out=buffer[: count - start])
            series += signal
            sums = Sums.of(series, basis[k], gram[k])
            rows = slice(start, start + len(series))
            correlation[rows, k] = sums.correlation * sigma[k]
            residual[rows, k] = sums.residual * sigma[k] ** 2
    return Sums(correlation, residual, gram, samples)
