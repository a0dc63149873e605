"""Weighted least-squares fit to heterodyned data whose noise is non-stationary and has outliers.

The amplitudes and the noise are estimated alternately. Sample k gets the weight w_k = 2/P_k, where
P_k is the mean of |residual|² over its neighbours. The sample itself is left out, so that its
weight is independent of the noise that it multiplies. The window length is chosen by leave-one-out
likelihood, and outliers get zero weight.

The data are modelled as h_k·z, with the antenna patterns h_k = (a_k, b_k)/2 and two complex
amplitudes z. The scale of Γ, the precision (inverse covariance) matrix of the fitted z, is set from
the weighted residuals r_k, as in a sandwich estimator:

    Γ = Σ w_k·h_k·h_kᵀ / s,     s = Σ w_k²·|r_k|² / (2·Σ w_k) · N/(N − 2),     N = (Σw)²/Σw².

This keeps 2F correctly normalised however good or bad the weights are. The noise estimate has
2N − 4 degrees of freedom.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray, median
from cwduo.inference.projection import solve_amplitudes

#: Outlier threshold on |residual|² over its local mean. One Gaussian sample in 3e6 exceeds it.
OUTLIER_POWER = 15.0
#: Largest 2F of a stream. Noise-free data are assigned the variance that gives this value, because
#: rounding errors would dominate the likelihood beyond it.
MAX_TWO_F = 1e13
# Samples per block median: enough to give it to 25 %, and few enough to follow a step in the noise.
_MEDIAN_BLOCK = 32
# Factor by which the outlier threshold is raised to allow for the error of a block median.
_MEDIAN_MARGIN = 1.5
# Neighbours on each side in the shortest window. With fewer, the scatter of the weights loses more
# sensitivity than following the drift gains.
_MIN_HALF_WINDOW = 8
# A window with fewer good samples than this uses the mean power of the whole stream.
_MIN_NEIGHBOURS = 4
# ln likelihood by which a local estimate must beat a constant variance, whose p-values are exact.
_STATIONARY_PREFERENCE = 3.0
# Samples beyond which the window is chosen from every eighth one, which is several times faster.
_LONG_STREAM = 2**17
# Iterations of the fit, which converges in three, and those in which the window is chosen again.
_N_ITERATIONS = 4
_N_WINDOW_ITERATIONS = 2
# Floor on the residual power, relative to the data's, which keeps the weights of noise-free data
# finite. Text files carry about seven digits.
_ROUNDING_POWER = 1e-16


@dataclass(frozen=True)
class NoiseFit:
    """One stream's amplitudes `z` (2,) and their `precision` Γ (2, 2), with its estimated noise.

    `variance` (n,) is that of the real part of each sample, in strain², estimated from `window`
    neighbouring samples. `dof` gives the degrees of freedom of its overall scale.
    """

    z: ComplexArray
    precision: FloatArray
    dof: float
    variance: FloatArray
    outliers: BoolArray
    window: int


def _robust_mean_power(power: FloatArray) -> FloatArray:
    """Estimate the local mean power from block medians, which outliers do not affect.

    The largest of three adjacent blocks is used, so that a step in the noise makes no outliers.
    """
    count = max(1, power.size // _MEDIAN_BLOCK)
    length = power.size // count
    medians = median(power[: count * length].reshape(count, length))
    padded = np.pad(medians, 1, mode="edge")
    mean_power = np.maximum(np.maximum(padded[:-2], padded[2:]), medians) / np.log(2)
    return mean_power[np.minimum(np.arange(power.size) // length, count - 1)]


def _neighbour_means(
    power: FloatArray, good: BoolArray, only: int | None, stride: int = 1
) -> dict[int, FloatArray]:
    """Return the mean power of each sample's good neighbours, for half-windows of 8, 16, 32, ...

    If `only` is given, just that half-window is returned. Windows are doubled by addition alone,
    because differences of a cumulative sum would lose quiet data that follow very noisy data.
    The means are given at every `stride`-th sample, where `stride` is 1, 2, 4 or 8.
    """
    before, after = np.zeros((2, 2, power.size))
    terms = np.stack([power * good, good])
    before[:, 1:] = terms[:, :-1]
    after[:, :-1] = terms[:, 1:]
    overall = power[good].mean()
    means = {}
    half_window = 1
    while _MIN_HALF_WINDOW * half_window <= power.size and (only is None or half_window < only):
        shift = half_window // stride or half_window
        before[:, shift:] += before[:, :-shift]
        after[:, :-shift] += after[:, shift:]
        half_window *= 2
        if half_window == stride:
            before, after = before[:, ::stride].copy(), after[:, ::stride].copy()
        if half_window >= _MIN_HALF_WINDOW and only in (None, half_window):
            total, count = before + after
            means[half_window] = np.where(
                count >= _MIN_NEIGHBOURS, total / np.maximum(count, 1), overall
            )
    return means


def _local_mean_power(
    power: FloatArray, good: BoolArray, half_window: int | None
) -> tuple[int, FloatArray]:
    """Return a half-window, in samples, and the mean power within it around each sample.

    A half-window of 0 stands for the whole stream. If it is None, the one that best predicts each
    sample's power from its neighbours is chosen.
    """
    stride = _MIN_HALF_WINDOW if half_window is None and power.size > _LONG_STREAM else 1
    tested, is_tested = power[::stride], good[::stride]
    means = {0: np.full(tested.size, power[good].mean())}
    if half_window != 0:
        means |= _neighbour_means(power, good, half_window, stride)
    if half_window is None:
        cost = {k: (np.log(mean) + tested / mean)[is_tested].sum() for k, mean in means.items()}
        cost[0] -= _STATIONARY_PREFERENCE
        half_window = min(cost, key=lambda k: cost[k])
    if stride > 1:
        return _local_mean_power(power, good, half_window)
    return half_window, means[half_window]


def fit_stream(
    data: ComplexArray,
    antenna: FloatArray,
    relative_sigma: FloatArray,
    iterations: int = _N_ITERATIONS,
) -> NoiseFit:
    """Fit B = (a·z_a + b·z_b)/2 to `data` (n,), and estimate the noise from the residuals.

    `antenna` (2, n) is (a, b). `relative_sigma` (n,) is what is already known of each sample's
    standard deviation, up to a common factor. After one of the `iterations`, the weights come from
    the power of the data, with no signal subtracted.
    """
    unit = median(np.abs(data / relative_sigma))
    data = data / (unit * relative_sigma)
    basis = antenna / (2 * relative_sigma)
    power = np.abs(data) ** 2
    half_window = None
    floor = _ROUNDING_POWER
    for iteration in range(iterations):
        good = power <= _MEDIAN_MARGIN * OUTLIER_POWER * _robust_mean_power(power + floor)
        half_window, mean_power = _local_mean_power(
            power + floor, good, None if iteration < _N_WINDOW_ITERATIONS else half_window
        )
        good &= power <= OUTLIER_POWER * mean_power
        weights = 2 * good / mean_power
        gram = (basis * weights) @ basis.T
        z = solve_amplitudes(gram, (basis * weights) @ data)
        residual = data - z @ basis
        power = residual.real**2 + residual.imag**2

    n_effective = max(weights.sum() ** 2 / (weights @ weights), 3.0)
    scale = (weights**2 @ (power + floor)) / (2 * weights.sum()) * n_effective / (n_effective - 2)
    scale = max(scale, np.vdot(z, gram @ z).real / MAX_TWO_F)
    variance = mean_power * scale / 2 * (unit * relative_sigma) ** 2
    window = 2 * half_window if half_window else data.size
    precision = gram / scale / unit**2
    dof = 2 * n_effective - 4
    return NoiseFit(z * unit, precision, dof, variance, ~good, window)
