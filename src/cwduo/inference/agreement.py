"""Whether parts of the data, split by detector or by time, hold one and the same signal."""

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.background import whitener
from cwduo.inference.detection import equivalent_chi2, ln_chi2_tail
from cwduo.inference.projection import solve

#: One deviation of a part's calibration: 7 % in amplitude and 4° in phase, as in O1 to O3.
CALIBRATION = 0.07
# What calibration that drifts through the day puts outside the signal's own direction.
_SHAPE_ERROR = 0.02


def agreement(pulls: ComplexArray, weights: FloatArray, dof: FloatArray) -> float | None:
    """The p-value of the scatter among parts: Γ·ẑ (parts, 2, 2), Γ (parts, 2, 2, 2), dof (2,).

    It is that of the worse harmonic, after trials; None if no harmonic has two parts.
    """
    chances = []
    for harmonic in range(2):
        pull, weight = pulls[:, harmonic], weights[:, harmonic]
        white, total = whitener(weight), weight.sum(axis=0)
        freedom = 2 * int(white.any(axis=-1).sum() - whitener(total).any(axis=-1).sum())
        if freedom < 2:
            continue
        signal = np.einsum("kij,kjl,l->ki", white, weight, solve(total, pull.sum(axis=0)))
        miss = np.einsum("kij,kj->ki", white, pull) - signal
        power = (np.abs(signal) ** 2).sum(axis=-1)
        # An error of calibration multiplies a part's signal by one complex number.
        along = np.abs((signal.conj() * miss).sum(axis=-1)) ** 2 / np.maximum(power, 1e-300)
        across = np.maximum((np.abs(miss) ** 2).sum(axis=-1) - along, 0)
        scatter = along / (1 + CALIBRATION**2 * power) + across / (1 + _SHAPE_ERROR**2 * power)
        chi2 = equivalent_chi2(scatter, dof[harmonic]).sum()
        chances.append(float(np.exp(ln_chi2_tail(chi2, freedom))))
    return after_trials(min(chances), len(chances)) if chances else None


def after_trials(p_value: float, trials: float) -> float:
    """The chance that the best of independent trials is as good (Šidák)."""
    return 1.0 if p_value >= 1 else float(-np.expm1(trials * np.log1p(-p_value)))
