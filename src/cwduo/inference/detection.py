"""Detection statistics and their p-values.

Tails are closed forms in logarithms, so they stay exact where a p-value underflows.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.inference.projection import KNOWN_VARIANCE_DOF, Projection, measured

#: A smaller p-value underflows, and is given as this bound.
SMALLEST_P = 1e-300
#: Trials raise that bound. Up to here, a p-value may be only the bound times their number.
LARGEST_BOUND_P = 1e6 * SMALLEST_P
# From its start, Newton's method reaches rounding error in this many steps.
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class Detection:
    """A statistic summed over the harmonics that have data, and its p-value in noise."""

    statistic: FloatArray
    ln_p_value: FloatArray

    @property
    def p_value(self) -> FloatArray:
        return np.exp(self.ln_p_value)


def ln_chi2_tail(value: ArrayLike, dof: int) -> FloatArray:
    """ln P(χ² > value), for an even number of degrees of freedom."""
    half = np.asarray(value, dtype=float) / 2
    ln_half = np.log(np.maximum(half, 1e-300))
    ln_term = 0.0
    total = np.zeros_like(half)
    for order in range(1, dof // 2):
        ln_term = ln_term + ln_half - np.log(order)
        total = np.logaddexp(total, ln_term)
    return np.minimum(total - half, 0.0)


def equivalent_chi2(two_f: FloatArray, dof: FloatArray) -> FloatArray:
    """The χ² of 4 degrees of freedom that is as rare as a 2F whose variance was estimated.

    In noise, 2F/(2F + dof) follows Beta(2, dof/2).
    """
    dof = np.minimum(dof, KNOWN_VARIANCE_DOF)
    depth = dof / 2 * np.log1p(two_f / dof) - np.log1p(dof / 2 * two_f / (two_f + dof))
    depth = np.maximum(depth, 1e-300)
    half = depth + np.sqrt(2 * depth)
    for _ in range(_NEWTON_STEPS):  # on half − ln(1 + half) = depth
        half = half - (half - np.log1p(half) - depth) * (1 + half) / np.maximum(half, 1e-6)
    return 2 * np.maximum(half, 0.0)


def two_f(projection: Projection) -> Detection:
    """2F, with a p-value that allows for the estimated variances.

    Parameters
    ----------
    projection
        The data, with any leading batch axes.

    Returns
    -------
    Detection
        With ``statistic``, ``p_value`` and ``ln_p_value``.

    Examples
    --------
    >>> data = cwduo.project("pulsar.par", "streams")
    >>> bool(cwduo.two_f(data).p_value > 0.001)
    True
    """
    each = projection.two_f()
    chi2 = equivalent_chi2(each, projection.dof).sum(axis=-1)
    return Detection(each.sum(axis=-1), ln_chi2_tail(chi2, 4 * len(measured(projection))))


def f_sigma(projection: Projection) -> Detection:
    """The paper's F_σ = F_1σ + F_2σ. The p-value is exact for one harmonic, and as n → ∞.

    Parameters
    ----------
    projection
        The data, with any leading batch axes.

    Returns
    -------
    Detection
        With ``statistic``, ``p_value`` and ``ln_p_value``.

    Examples
    --------
    >>> data = cwduo.project("pulsar.par", "streams")
    >>> round(float(cwduo.two_f(data).statistic / cwduo.f_sigma(data).statistic), 1)
    2.0
    """
    each = projection.two_f()
    dof = np.minimum(projection.dof, KNOWN_VARIANCE_DOF)
    statistic = ((dof + 4) * each / (dof + each)).sum(axis=-1) / 2
    if len(measured(projection)) == 1:
        return Detection(statistic, two_f(projection).ln_p_value)
    return Detection(statistic, ln_chi2_tail(2 * statistic, 8))


def likelihood_ratio(projection: Projection) -> Detection:
    """LR_1 + LR_2. The p-value has Bartlett's correction, so its error is of order 1/n².

    Parameters
    ----------
    projection
        The data, with any leading batch axes.

    Returns
    -------
    Detection
        With ``statistic``, ``p_value`` and ``ln_p_value``.

    Examples
    --------
    >>> data = cwduo.project("pulsar.par", "streams")
    >>> round(float(cwduo.likelihood_ratio(data).statistic / cwduo.two_f(data).statistic), 1)
    1.0
    """
    dof = np.minimum(projection.dof, KNOWN_VARIANCE_DOF)
    logarithm = np.log1p(projection.two_f() / dof)
    corrected = ((dof + 1) * logarithm).sum(axis=-1)
    return Detection(
        ((dof + 4) * logarithm).sum(axis=-1), ln_chi2_tail(corrected, 4 * len(measured(projection)))
    )
