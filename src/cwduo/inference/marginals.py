"""Quantiles, upper limits and histograms of weighted posterior points, with integration errors.

Errors come from the method of batch means. Consecutive batches of the quasi-random points are
integration rules in their own right, so for K batches with partial sums S_k the error of ΣS_k is
estimated as √K·std(S_k). This is conservative, because the full rule converges faster than 1/√n.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray, IntArray

# Batches in the error estimate: enough to give it to 25 %, while each is still an accurate rule.
_N_BATCHES = 8
# Probability within ±1σ of a Gaussian.
_ONE_SIGMA = 0.6826894921370859
# Histogram bins: enough to look smooth, with a thousand points or more in most of them.
_N_BINS = 60
# Probability that a histogram leaves out at each end.
_OMITTED_TAIL = 0.001
# Bins of the histogram that selects the points near a quantile. They affect only the speed.
_N_SELECTION_BINS = 4096


@dataclass(frozen=True)
class Marginal:
    """The marginal posterior of one parameter. The field names are keys of stored results.

    The intervals are central credible intervals. `probability_error` is the integration error of
    the probability below the median. `density` is a histogram with equal bins over `range`.
    """

    mean: float
    std: float
    median: float
    interval_68: list[float]
    interval_95: list[float]
    probability_error: float
    range: list[float]
    density: list[float]


def _sorted_near_levels(
    values: FloatArray, weights: FloatArray, levels: list[float]
) -> tuple[IntArray, FloatArray | float]:
    """Sort only the points between which the quantiles at `levels` are interpolated.

    A histogram shows in which bin each level falls, and those bins and their nearest occupied
    neighbours are kept. Return the indices of their points in order of value, and the weight of the
    omitted points below each.
    """
    low = float(values.min())
    span = float(values.max()) - low
    if values.size < _N_SELECTION_BINS or not 1e-300 < span < np.inf:
        return np.argsort(values), 0.0
    bins = ((values - low) * (_N_SELECTION_BINS / span)).astype(np.intp)
    mass = np.bincount(bins, weights)
    occupied = np.flatnonzero(np.bincount(bins))
    cumulative = np.cumsum(mass[occupied])
    crossings = np.searchsorted(cumulative / cumulative[-1], levels, side="right")
    is_kept = np.zeros(mass.size, dtype=bool)
    is_kept[occupied.take(np.add.outer(crossings, [-1, 0, 1]), mode="clip")] = True
    kept = np.flatnonzero(is_kept[bins])
    order = kept[np.argsort(values[kept])]
    if not np.diff(values[order]).all():
        # The order of equal values affects the interpolation, and must not depend on the levels.
        return np.argsort(values), 0.0
    return order, np.cumsum(np.where(is_kept, 0.0, mass))[bins[order]]


def quantiles(values: FloatArray, weights: FloatArray, levels: list[float]) -> FloatArray:
    """Return the weighted quantiles of `values` (n,) at the probabilities `levels`."""
    order, omitted_below = _sorted_near_levels(values, weights, levels)
    sorted_weights = weights[order]
    cumulative = omitted_below + np.cumsum(sorted_weights) - sorted_weights / 2
    return np.interp(levels, cumulative / weights.sum(), values[order])


def _error_of_sum(terms: FloatArray) -> float:
    """Estimate the standard error of the sum of `terms` (n,) from the scatter between batches."""
    return float(terms.reshape(_N_BATCHES, -1).sum(axis=1).std(ddof=1) * np.sqrt(_N_BATCHES))


def ln_odds_error(weights: FloatArray) -> float:
    """Estimate the absolute error of the ln odds from a posterior's normalised weights."""
    return _error_of_sum(weights)


def upper_limit(values: FloatArray, weights: FloatArray, level: float) -> tuple[float, float]:
    """Return the value below which `level` of the posterior lies, and its relative error."""
    step = (1 - level) / 5
    low, limit, high = quantiles(values, weights, [level - step, level, level + step])
    probability_error = _error_of_sum(weights * ((values < limit) - level))
    return float(limit), float(probability_error * (high - low) / (2 * step) / limit)


def summarise(values: FloatArray, weights: FloatArray) -> Marginal:
    """Compute the moments, central credible intervals and histogram of one parameter."""
    levels = [0.5, (1 - _ONE_SIGMA) / 2, (1 + _ONE_SIGMA) / 2, 0.025, 0.975]
    levels += [_OMITTED_TAIL, 1 - _OMITTED_TAIL]
    median, *ends, lowest, highest = quantiles(values, weights, levels).tolist()
    mean = float(weights @ values)
    # Stay near the 95 % interval, since a heavy tail would squeeze the peak into one bin.
    margin = 0.5 * (ends[3] - ends[2])
    low, high = max(lowest, ends[2] - margin), min(highest, ends[3] + margin)
    # A prior far from the data squeezes the posterior against its edge, to within rounding error.
    edges = np.histogram_bin_edges(values, _N_BINS, (low, max(high, low + 1e-12 * abs(low))))
    # Counting directly is faster than np.histogram. The two extra bins take the points outside.
    bins = np.clip((values - edges[0]) * (_N_BINS / (edges[-1] - edges[0])), -1, _N_BINS) + 1
    bins[values == edges[-1]] = _N_BINS
    mass = np.bincount(bins.astype(np.intp), weights, _N_BINS + 2)[1:-1]
    return Marginal(
        mean=mean,
        std=float(np.sqrt(weights @ (values - mean) ** 2)),
        median=median,
        interval_68=ends[:2],
        interval_95=ends[2:],
        probability_error=_error_of_sum(weights * ((values < median) - 0.5)),
        range=[float(edges[0]), float(edges[-1])],
        density=(mass / np.diff(edges)).tolist(),
    )
