"""Thresholds and p-values of any statistic, by importance sampling of the noise.

Noise is drawn so that its 2F is uniform instead of χ²-distributed, and each draw is weighted by the
χ² density. A few thousand draws then measure a tail of 1e-10 as well as one of 1e-2.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.inference.projection import Projection
from cwduo.simulation.draws import observe, unit_noise


def weighted_noise(
    weight: FloatArray,
    dof: ArrayLike,
    span: tuple[float, float],
    count: int,
    rng: np.random.Generator,
) -> tuple[Projection, FloatArray]:
    """Draw noise at both harmonics with a total 2F in `span`, and return it with its weights.

    `weight` (2, 2, 2) is the noise-weighted antenna-pattern matrix, and `dof` the degrees of
    freedom of the noise estimate. Each draw's weight is the probability that it stands for, from
    the χ² density with 8 degrees of freedom. `tail` and `threshold` take it as `probability`.
    """
    noise = unit_noise(rng, (count,))
    power = span[0] + (span[1] - span[0]) * (np.arange(count) + rng.random(count)) / count
    noise *= np.sqrt(power / (np.abs(noise) ** 2).sum(axis=(1, 2)))[:, None, None]
    chi2_density = (power / 2) ** 3 * np.exp(-power / 2) / (2 * math.factorial(3))
    projection = observe(np.zeros((2, 2), complex), weight, dof, noise, rng)
    return projection, chi2_density * (span[1] - span[0]) / count


def tail(statistic: FloatArray, probability: FloatArray, level: float) -> tuple[float, float]:
    """Return the probability that noise reaches `level`, and its Monte Carlo error."""
    terms = probability * (statistic >= level)
    # Draws come in order of 2F, so neighbours differ by sampling noise alone.
    return float(terms.sum()), float(np.sqrt((np.diff(terms) ** 2).sum() / 2))


def threshold(statistic: FloatArray, probability: FloatArray, false_alarm: float) -> float:
    """Return the level that noise exceeds with probability `false_alarm`."""
    order = np.argsort(-statistic)
    return float(np.interp(false_alarm, np.cumsum(probability[order]), statistic[order]))
