"""Projection of heterodyned data whose noise drifts and has outliers.

Each sample is weighted by the variance of its neighbours' residuals, never its own, so the weight
is independent of the noise that it multiplies. The scale of Γ is then set from the weighted
residuals, which keeps 2F calibrated however good or bad those weights are.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.inference.projection import solve

# Gaussian noise exceeds this multiple of its mean power once in three million samples.
OUTLIER_POWER = 15.0
#: Noise-free data are given the noise for this 2F; beyond it, rounding would rule the likelihood.
LOUDEST_TWO_F = 1e13
# Samples: enough for a median good to a quarter, and few enough to follow a step in the noise.
_MEDIAN_BLOCK = 32
# The median's own error needs this much room before it may call a sample an outlier.
_MEDIAN_LENIENCE = 1.5
# Neighbours on each side. With fewer, the scatter of the weights costs more than drift does.
_SHORTEST_SIDE = 8
# A window with fewer kept samples than this takes the level of the whole stream.
_FEWEST_NEIGHBOURS = 4
# In ln likelihood. A constant level gives exact p-values, so it yields only to clear drift.
_STEADY_BONUS = 3.0
# Fit and noise settle in three passes, and the window is chosen anew in the first two.
_PASSES = 4
_CHOOSING_PASSES = 2
# Text files carry about seven digits; this relative power keeps noise-free data finite.
_ROUNDING_POWER = 1e-16


@dataclass(frozen=True)
class NoiseFit:
    """ẑ (2,), Γ (2, 2) and the noise behind them.

    variance (n,) is that of the real part of each sample. window counts the neighbours that it
    was estimated from.
    """

    z: ComplexArray
    weight: FloatArray
    dof: float
    variance: FloatArray
    outliers: BoolArray
    window: int


def _robust_level(power: FloatArray) -> FloatArray:
    """Mean power from block medians; the largest of three blocks, to be lenient at a step."""
    count = max(1, power.size // _MEDIAN_BLOCK)
    length = power.size // count
    medians = np.median(power[: count * length].reshape(count, length), axis=1)
    padded = np.pad(medians, 1, mode="edge")
    level = np.maximum(np.maximum(padded[:-2], padded[2:]), medians) / np.log(2)
    return level[np.minimum(np.arange(power.size) // length, count - 1)]


def _neighbour_means(power: FloatArray, kept: BoolArray, only: int | None) -> dict[int, FloatArray]:
    """Mean power of the kept neighbours within 8, 16, 32, ... samples on each side.

    Windows double by addition alone: a running sum would lose quiet data after a loud stretch.
    """
    before, after = np.zeros((2, 2, power.size))
    before[:, 1:] = np.stack([power * kept, kept])[:, :-1]
    after[:, :-1] = np.stack([power * kept, kept])[:, 1:]
    overall = power[kept].mean()
    means = {}
    side = 1
    while _SHORTEST_SIDE * side <= power.size and (only is None or side < only):
        before[:, side:] += before[:, :-side]
        after[:, :-side] += after[:, side:]
        side *= 2
        if side >= _SHORTEST_SIDE and only in (None, side):
            total, count = before + after
            means[side] = np.where(
                count >= _FEWEST_NEIGHBOURS, total / np.maximum(count, 1), overall
            )
    return means


def _local_level(power: FloatArray, kept: BoolArray, side: int | None) -> tuple[int, FloatArray]:
    """The window, chosen if `side` is None, and its mean power. Side 0 is the whole stream."""
    levels = {0: np.full(power.size, power[kept].mean())}
    if side != 0:
        levels |= _neighbour_means(power, kept, side)
    if side is None:
        # The window that best predicts each sample's power from the others.
        cost = {k: (np.log(level) + power / level)[kept].sum() for k, level in levels.items()}
        cost[0] -= _STEADY_BONUS
        side = min(cost, key=lambda k: cost[k])
    return side, levels[side]


def fit_stream(data: ComplexArray, antenna: FloatArray, relative_sigma: FloatArray) -> NoiseFit:
    """Fit B = (a·z_a + b·z_b)/2 to data (n,), for antenna (2, n), and estimate the noise."""
    unit = np.median(np.abs(data / relative_sigma))
    data = data / (unit * relative_sigma)
    basis = antenna / (2 * relative_sigma)
    power = np.abs(data) ** 2
    side = None
    floor = _ROUNDING_POWER
    for number in range(_PASSES):
        kept = power <= _MEDIAN_LENIENCE * OUTLIER_POWER * _robust_level(power + floor)
        side, level = _local_level(power + floor, kept, None if number < _CHOOSING_PASSES else side)
        kept &= power <= OUTLIER_POWER * level
        weights = 2 * kept / level
        gram = (basis * weights) @ basis.T
        z = solve(gram, (basis * weights) @ data)
        residual = data - z @ basis
        power = residual.real**2 + residual.imag**2

    effective = max(weights.sum() ** 2 / (weights @ weights), 3.0)
    scale = (weights**2 @ (power + floor)) / (2 * weights.sum()) * effective / (effective - 2)
    scale = max(scale, np.vdot(z, gram @ z).real / LOUDEST_TWO_F)
    variance = level * scale / 2 * (unit * relative_sigma) ** 2
    window = 2 * side if side else data.size
    weight = gram / scale / unit**2
    dof = 2 * effective - 4
    return NoiseFit(z * unit, weight, dof, variance, ~kept, window)
