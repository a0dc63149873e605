"""Real time series of a signal in white noise, each reduced to its sums as it is made."""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.real_series import Sums, antenna_block, to_real
from cwduo.model.snr import snr_squared

_SAMPLES_AT_ONCE = 2**17


@dataclass(frozen=True)
class Experiment:
    """Γ (2, 2, 2) for σ_1 = σ_2 = 1, and the length of each series."""

    unit_weight: FloatArray
    samples: int

    @classmethod
    def of(cls, basis: FloatArray) -> "Experiment":
        return cls(antenna_block(basis @ basis.swapaxes(1, 2)), basis.shape[-1])

    @property
    def dof(self) -> int:
        return self.samples - 4

    def weight(self, sigma: FloatArray | tuple[float, float]) -> FloatArray:
        """Γ for the deviations σ_1 and σ_2."""
        return self.unit_weight / np.square(sigma)[:, None, None]

    def noise_for(self, z: ComplexArray, snr: float, noise_ratio: float) -> FloatArray:
        """The σ_1 and σ_2, in the given ratio, at which z has a total SNR."""
        power = snr_squared(z, self.weight((noise_ratio, 1))).sum()
        return np.array([noise_ratio, 1]) * np.sqrt(power) / snr


def simulate_sums(
    basis: FloatArray, z: ComplexArray, sigma: FloatArray, count: int, rng: np.random.Generator
) -> Sums:
    """The sums of `count` realisations, with batch axes (count, 2)."""
    samples = basis.shape[-1]
    gram = basis @ basis.swapaxes(1, 2)
    correlation = np.empty((count, 2, 4))
    residual = np.empty((count, 2))
    buffer = np.empty((max(1, _SAMPLES_AT_ONCE // samples), samples))
    for k in range(2):
        signal = to_real(z[k]) @ basis[k] / sigma[k]  # in units of σ, which saves a pass
        for start in range(0, count, len(buffer)):
            series = rng.standard_normal(out=buffer[: count - start])
            series += signal
            sums = Sums.of(series, basis[k], gram[k])
            rows = slice(start, start + len(series))
            correlation[rows, k] = sums.correlation * sigma[k]
            residual[rows, k] = sums.residual * sigma[k] ** 2
    return Sums(correlation, residual, gram, samples)
