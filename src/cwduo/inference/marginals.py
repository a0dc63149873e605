"""Summaries of one posterior's weighted points, each with the error of the quadrature.

Consecutive stretches of the points are quadrature rules in their own right. The scatter among
them gives the error of the whole, on the safe side because the whole converges faster than 1/√n.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray

# Enough for an error good to a quarter, with each stretch still a fine rule.
_STRETCHES = 8
_ONE_SIGMA = 0.6826894921370859
# Of a histogram: smooth to the eye, with a thousand points or more in most.
_BINS = 60
# A histogram leaves out this much probability at each end.
_HIDDEN_TAIL = 0.001


@dataclass(frozen=True)
class Marginal:
    """One parameter's posterior. density is a histogram over `range`."""

    mean: float
    std: float
    median: float
    interval_68: list[float]
    interval_95: list[float]
    probability_error: float
    range: list[float]
    density: list[float]


def quantiles(values: FloatArray, weights: FloatArray, levels: list[float]) -> FloatArray:
    """Weighted quantiles of values (n,)."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return np.interp(levels, (cumulative - weights[order] / 2) / cumulative[-1], values[order])


def _scatter(terms: FloatArray) -> float:
    """The error of the sum of terms (n,)."""
    return float(terms.reshape(_STRETCHES, -1).sum(axis=1).std(ddof=1) * np.sqrt(_STRETCHES))


def ln_odds_error(weights: FloatArray) -> float:
    """The absolute error of the ln odds."""
    return _scatter(weights)


def upper_limit(values: FloatArray, weights: FloatArray, level: float) -> tuple[float, float]:
    """The value below which `level` of the posterior lies, and its relative error."""
    step = (1 - level) / 5
    low, limit, high = quantiles(values, weights, [level - step, level, level + step])
    missed = _scatter(weights * ((values < limit) - level))
    return float(limit), float(missed * (high - low) / (2 * step) / limit)


def summarise(values: FloatArray, weights: FloatArray) -> Marginal:
    """Moments, central credible intervals and a histogram of one parameter."""
    levels = [0.5, (1 - _ONE_SIGMA) / 2, (1 + _ONE_SIGMA) / 2, 0.025, 0.975]
    levels += [_HIDDEN_TAIL, 1 - _HIDDEN_TAIL]
    median, *ends, lowest, highest = quantiles(values, weights, levels).tolist()
    mean = float(weights @ values)
    # A heavy tail would leave the peak inside one bin.
    reach = 0.5 * (ends[3] - ends[2])
    shown = max(lowest, ends[2] - reach), min(highest, ends[3] + reach)
    mass, edges = np.histogram(values, _BINS, shown, weights=weights)
    return Marginal(
        mean=mean,
        std=float(np.sqrt(weights @ (values - mean) ** 2)),
        median=median,
        interval_68=ends[:2],
        interval_95=ends[2:],
        probability_error=_scatter(weights * ((values < median) - 0.5)),
        range=[float(edges[0]), float(edges[-1])],
        density=(mass / np.diff(edges)).tolist(),
    )
