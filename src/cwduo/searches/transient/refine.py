"""Refinement of a transient template: the best-fit window and spin, with their uncertainties.

The spin offsets maximise 2F, and their covariance is the inverse Fisher matrix at the fitted
window, with the search range as a Gaussian prior. The start time and the duration are fitted on a
grid that zooms in on the peak. Their intervals come from the posterior on that grid, at a fixed
spin and with the amplitudes marginalised analytically.

A window w(t) has a start time and a duration τ. Its sufficient statistics are the matched-filter
outputs (F_a, F_b) = Γ·ẑ and the 2×2 antenna-pattern matrix Γ, where ẑ are the best-fit complex
amplitudes. `taus` are not durations, but times at the pulsar, in s from the epoch.

The epoch is the time, usually of a glitch, around which the search runs. A stream is the
heterodyned data of one detector at one harmonic of the spin frequency.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.inference.background import whitening_matrix
from cwduo.inference.consistency import gaussian_ln_odds
from cwduo.inference.marginals import quantiles
from cwduo.model.window import LENGTHS, Window
from cwduo.scan.template_bank import taylor_basis
from cwduo.scan.transient_data import TimeBins, WeightedStream
from cwduo.scan.transient_scan import MIN_EIGENVALUE_RATIO
from cwduo.searches.transient.plan import SearchRanges

# The fit covers start times within this many durations of its guess, and this factor in τ.
_START_RANGE = 3.0
_DURATION_FACTOR = 8.0
# The most time bins in one duration.
_BINS_PER_DURATION = 1000
# The number of points along each axis of the posterior's grid, and the most times that it zooms in.
_GRID_POINTS = 48
_MAX_ZOOMS = 4
# Each zoom keeps the points whose ln posterior is within this of the maximum.
_LN_POSTERIOR_RANGE = 10.0
# The duration of the rectangular window that best matches each shape, in units of its τ.
_EQUIVALENT_DURATION = {"rect": 1.0, "exp": 1.26}
# The quantiles at the ends of the central 68 % and 95 % intervals.
_QUANTILES = [0.158655, 0.841345, 0.025, 0.975]


@dataclass(frozen=True)
class WindowFit:
    """The best-fit parameters of a transient. Times are in s from the epoch.

    Attributes
    ----------
    offsets, covariance
        The offsets (δf, δḟ, δf̈) in Hz, Hz/s and Hz/s², and their covariance (3, 3).
    start_intervals, duration_intervals
        The two ends of the 68 % credible interval, followed by those of the 95 % interval.
    """

    window: Window
    offsets: FloatArray
    covariance: FloatArray
    start_intervals: FloatArray
    duration_intervals: FloatArray


def _reverse_cumsum(values: Array) -> Array:
    """Sum from each bin to the end. Adding the smallest, latest terms first keeps their digits."""
    padded = np.concatenate([values, np.zeros((*values.shape[:-1], 1))], axis=-1)
    return np.cumsum(padded[..., ::-1], axis=-1)[..., ::-1]


class _Atoms:
    """F-statistic atoms: Γ·ẑ and Γ in fine time bins, at fixed spin offsets."""

    def __init__(self, bins: TimeBins, offsets: FloatArray) -> None:
        self.taus = bins.taus
        self.width = bins.width
        self.fa_fb = bins.fa_fb(offsets)
        self.precision = bins.precision()
        self.harmonics = np.array(bins.harmonics)

    def _sum_between(
        self, starts: Array, ends: Array, decay_time: float
    ) -> tuple[ComplexArray, FloatArray]:
        """Sum Γ·ẑ and Γ from each start to its end, with w = exp(−(t − start)/decay_time)."""
        first = np.searchsorted(self.taus, starts)
        last = np.searchsorted(self.taus, ends)
        low = int(first.min())
        used = slice(low, max(low, int(last.max())))
        last = np.maximum(first, last)
        # The window factorises into one decay from the earliest start, and a constant per start.
        decay = np.exp(-(self.taus[used] - starts.min()) / decay_time)
        normalisation = np.exp((starts - starts.min()) / decay_time)
        totals = []
        for values, power in ((self.fa_fb, 1), (self.precision, 2)):
            tails = _reverse_cumsum(values[..., used] * decay**power)
            top = tails.shape[-1] - 1
            sums = tails[..., (first - low).clip(max=top)] - tails[..., (last - low).clip(max=top)]
            totals.append(np.moveaxis(sums * normalisation**power, (0, 1), (-2, -1)))
        fa_fb, precision = totals
        return fa_fb, precision.reshape(*precision.shape[:-1], 2, 2)

    def window_sums(
        self, shape: str, starts: Array, durations: Array
    ) -> tuple[ComplexArray, FloatArray]:
        """Return Γ·ẑ (m, n, harmonics, 2) and Γ (m, n, harmonics, 2, 2) for a grid of windows.

        For an exponential window, `durations` (m, n) must be constant along each row.
        """
        if shape == "rect":
            return self._sum_between(starts, starts + durations, math.inf)
        rows = [
            self._sum_between(row, row + LENGTHS[shape] * duration, float(duration))
            for row, duration in zip(starts, durations[:, 0], strict=True)
        ]
        return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])


def _two_f_per_harmonic(fa_fb: ComplexArray, precision: FloatArray) -> FloatArray:
    whitening = whitening_matrix(precision, MIN_EIGENVALUE_RATIO)
    return (np.abs(np.einsum("...ij,...j->...i", whitening, fa_fb)) ** 2).sum(axis=-1)


def _fit_spin(
    atoms: _Atoms, window: Window, offsets: FloatArray, half_widths: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Maximise 2F over the spin offsets within the search range, for a fixed window.

    Return the correction (3,) to `offsets`, and its Fisher covariance (3, 3).
    """
    profile = window.at(atoms.taus)
    is_free = half_widths > 0
    inside = profile > 0
    precision = atoms.precision[..., inside] * profile[inside] ** 2
    whitening = whitening_matrix(precision.sum(axis=-1).reshape(-1, 2, 2), MIN_EIGENVALUE_RATIO)
    whitened = whitening @ (atoms.fa_fb[..., inside] * profile[inside])
    weights = precision[:, [0, 3]].sum(axis=(0, 1)) + 1e-300
    phase_basis = 2 * np.pi * taylor_basis(atoms.taus[inside])[is_free]
    phase_basis -= (phase_basis @ weights / weights.sum())[:, None]
    metric = (phase_basis * weights) @ phase_basis.T / weights.sum()
    # A uniform prior over ±w has the variance w²/3.
    prior = np.diag(3 / half_widths[is_free] ** 2)
    correction = np.zeros(3)
    covariance = np.zeros((3, 3))
    if not is_free.any():
        return correction, covariance

    # Along these directions the peak is isotropic, however far the window is from the epoch.
    scale = np.diag(metric + prior) ** -0.5
    scales = np.outer(scale, scale)
    directions = scale[:, None] * whitening_matrix((metric + prior) * scales).T

    def clipped(step: FloatArray) -> FloatArray:
        bound = half_widths[is_free]
        return np.clip(offsets[is_free] + directions @ step, -bound, bound) - offsets[is_free]

    def two_f(step: FloatArray) -> FloatArray:
        factors = np.exp(-1j * atoms.harmonics[:, None] * (clipped(step) @ phase_basis))
        return (np.abs((whitened * factors[:, None]).sum(axis=-1)) ** 2).sum(axis=-1)

    simplex = 0.2 * np.eye(is_free.sum() + 1, is_free.sum(), -1)
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": 1e-2}
    step = optimize.minimize(
        lambda step: -two_f(step).sum(), simplex[0], method="Nelder-Mead", options=options
    ).x
    fisher = two_f(step) @ atoms.harmonics**2 * metric + prior
    correction[is_free] = clipped(step)
    covariance[np.ix_(is_free, is_free)] = np.linalg.inv(fisher * scales) * scales
    return correction, covariance


def _fit_window(
    atoms: _Atoms, guess: Window, ranges: SearchRanges
) -> tuple[Window, float, FloatArray, FloatArray]:
    """Return the window of the highest 2F, that 2F, and the intervals of its start and duration.

    The grid's axes are ln τ and the start time. A rectangular window has its end time in place of
    ln τ, because the data constrain its two edges independently.
    """
    is_rect = guess.shape == "rect"
    sides = np.array([-1, 1])
    starts = np.clip(guess.start + _START_RANGE * guess.duration * sides, *ranges.starts)
    durations = np.clip(guess.duration * _DURATION_FACTOR**sides, *ranges.durations)
    extents = [starts + durations if is_rect else np.log(durations), starts]
    best = guess
    best_two_f = -1.0
    for _ in range(_MAX_ZOOMS):
        axes = [np.linspace(low, high, _GRID_POINTS) for low, high in extents]
        end_or_ln_tau, start = np.meshgrid(axes[0], axes[1], indexing="ij")
        unclipped = end_or_ln_tau - start if is_rect else np.exp(end_or_ln_tau)
        duration = np.clip(unclipped, *durations)
        fa_fb, precision = atoms.window_sums(guess.shape, start, duration)
        two_f = _two_f_per_harmonic(fa_fb, precision)
        top = np.unravel_index(two_f.sum(axis=-1).argmax(), start.shape)
        if two_f[top].sum() > best_two_f:
            best = Window(guess.shape, float(start[top]), float(duration[top]))
            best_two_f = float(two_f[top].sum())

        # The amplitudes are marginalised under a Gaussian prior that is as wide as the best fit.
        traces = np.maximum(np.trace(precision[top], axis1=-2, axis2=-1), 1e-300)
        prior_variance = np.maximum(two_f[top], 1) / (2 * traces)
        ln_posterior = gaussian_ln_odds(fa_fb, precision, prior_variance).sum(axis=-1)
        steps = [float(np.ptp(extent)) / (_GRID_POINTS - 1) for extent in extents]
        if is_rect:  # the prior is uniform in ln τ, within the range of durations
            is_outside = np.abs(duration - unclipped) > steps[0]
            ln_posterior -= np.log(duration) + np.where(is_outside, np.inf, 0)
        near_peak = ln_posterior >= ln_posterior.max() - _LN_POSTERIOR_RANGE
        zoomed = [
            np.clip([axis[near_peak].min() - 2 * step, axis[near_peak].max() + 2 * step], *extent)
            for axis, step, extent in zip((end_or_ln_tau, start), steps, extents, strict=True)
        ]
        if all(np.ptp(new) >= 0.7 * np.ptp(old) for new, old in zip(zoomed, extents, strict=True)):
            break
        extents = zoomed

    posterior = np.exp(ln_posterior - ln_posterior.max()).ravel()
    # The edge of a window is known no better than to one time bin.
    padding = np.array([-1, 1, -1, 1]) * atoms.width / 2
    start_intervals, duration_intervals = (
        quantiles(values.ravel(), posterior, _QUANTILES) + padding for values in (start, duration)
    )
    return (
        best,
        best_two_f,
        np.clip(start_intervals, *ranges.starts),
        np.clip(duration_intervals, *ranges.durations),
    )


def refine(
    streams: Sequence[WeightedStream], template: Window, offsets: FloatArray, ranges: SearchRanges
) -> WindowFit:
    """Fit the window and the spin, starting from a template of the bank.

    Every shape that was searched is tried, because the coarse bank may favour the wrong one.
    """
    equivalent = template.duration * _EQUIVALENT_DURATION[template.shape]
    guesses = [
        Window(shape, template.start, equivalent / _EQUIVALENT_DURATION[shape])
        for shape in ranges.shapes
    ]
    spacing = max(weighted.stream.spacing for weighted in streams)
    width = max(min(spacing, template.duration / 8), template.duration / _BINS_PER_DURATION)
    first = max(template.start - _START_RANGE * template.duration, ranges.starts[0]) - width
    # A guess of another shape can be longer than the template, and so be tried at earlier starts.
    reach = _START_RANGE * max(guess.duration for guess in guesses)
    earliest = max(template.start - reach, ranges.starts[0])
    first -= width * max(math.ceil((first - earliest) / width), 0)
    longest = min(_DURATION_FACTOR * template.duration, ranges.durations[1])
    longest *= max(LENGTHS[shape] for shape in ranges.shapes)
    end_of_data = max(weighted.taus[-1] for weighted in streams)
    last = min(template.start + _START_RANGE * template.duration + longest, end_of_data)
    bins = TimeBins(streams, first, width, max(math.ceil((last - first) / width), 0) + 2)

    offsets = offsets + _fit_spin(_Atoms(bins, offsets), template, offsets, ranges.half_widths)[0]
    atoms = _Atoms(bins, offsets)
    fits = [_fit_window(atoms, guess, ranges) for guess in guesses]
    window, _, starts, durations = max(fits, key=lambda fit: fit[1])
    correction, covariance = _fit_spin(atoms, window, offsets, ranges.half_widths)
    return WindowFit(window, offsets + correction, covariance, starts, durations)
