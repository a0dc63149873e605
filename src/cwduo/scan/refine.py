"""Refinement of a template to the nearby maximum of 2F, with its aliases and its covariance.

A template λ is a vector of offsets from the ephemeris. It adds λ·s(τ) cycles of rotation at the
pulsar's time τ, where s = (τ, τ²/2, τ³/6) for offsets of f0, f1 and f2. Then

    2F(λ) = Σ_l ‖Σ_k p_k·exp(−2πi·l·λ·s(τ_k))‖²,

where l is the harmonic (the multiple of the spin frequency), and p_k is heterodyned sample k times
its two whitened antenna patterns. Each `band` in the code holds the data of one harmonic.

2F is maximised by a bounded quasi-Newton method with an analytic gradient. Gaps and the sidereal
modulation give a signal secondary maxima (aliases), which noise can raise above the true one, so
each alias is refined too. The probability that peak j is the signal is proportional to exp(F_j).

The covariance is (−∇∇F + prior precision)⁻¹ at the highest peak, plus the probability-weighted
scatter of the other peaks about it.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from cwduo.arrays import FloatArray
from cwduo.inference.projection import HARMONIC_PAIR
from cwduo.scan.template_bank import HarmonicData, PhaseBins, TemplateBank, taylor_basis
from cwduo.scan.trials import overlapping_templates

# A template that recovers this fraction of a signal's 2F can exceed the true template in noise.
_ALIAS_OVERLAP = 0.25
# Most starting points for aliases that are refined.
_MAX_ALIASES = 24
# Grid steps within which two maxima count as the same peak.
_SAME_PEAK_STEPS = 0.3
# Grid steps around a starting point within which its maximum is sought.
_SEARCH_STEPS = 2.0


@dataclass(frozen=True)
class RefinedPeaks:
    """Local maxima `templates` (m, axes), highest first, with their 2F and their probabilities.

    `covariance` (axes, axes) is that of the highest, widened because another may be the signal.
    """

    templates: FloatArray
    two_f: FloatArray
    probabilities: FloatArray
    covariance: FloatArray


class _LocalStatistic:
    """2F as a function of the displacement, in grid steps, from the template `start`.

    `low` and `high` are the displacements at the edges of the search range. The data are
    demodulated at `start` and summed in `bins`, so that each evaluation is cheap.
    """

    def __init__(
        self,
        bands: Sequence[HarmonicData],
        bins: Sequence[PhaseBins],
        grid: TemplateBank,
        start: FloatArray,
    ) -> None:
        self._free = grid.half_widths > 0
        self.low, self.high = ((side * grid.half_widths - start) / grid.steps for side in (-1, 1))
        self._harmonics = [
            (
                band_bins.sums(band.weighted_data * band.phase_factor(start)),
                -2j * np.pi * band.harmonic * grid.steps[:, None] * band_bins.phase_basis,
            )
            for band, band_bins in zip(bands, bins, strict=True)
        ]

    def two_f(self, shifts: FloatArray) -> FloatArray:
        terms = [np.abs(np.exp(shifts @ phases) @ sums.T) ** 2 for sums, phases in self._harmonics]
        return np.sum(terms, axis=(0, -1))

    def _objective(self, shift: FloatArray) -> tuple[float, FloatArray]:
        """Return −ln 2F and its gradient."""
        value = 0.0
        gradient = np.zeros(shift.size)
        for sums, phases in self._harmonics:
            demodulated = sums * np.exp(shift @ phases)
            total = demodulated.sum(axis=1)
            value += float(np.vdot(total, total).real)
            gradient += 2 * (phases @ (total.conj() @ demodulated)).real
        return -np.log(value), -gradient / value

    def maximise(self, shift: FloatArray, radius: float) -> FloatArray:
        """Find the maximum within `radius` steps of `shift`, and inside the search range."""
        low = np.maximum(self.low, shift - radius)
        high = np.minimum(self.high, shift + radius)
        bounds = list(zip(np.minimum(low, high), high, strict=True))
        options = {"ftol": 1e-13, "gtol": 1e-7}
        return optimize.minimize(self._objective, shift, jac=True, bounds=bounds, options=options).x

    def precision(self, shift: FloatArray) -> FloatArray:
        """Return −∇∇F over the axes that are searched, with negative eigenvalues set to zero."""
        hessian = np.zeros((shift.size, shift.size))
        for sums, phases in self._harmonics:
            demodulated = sums * np.exp(shift @ phases)
            first_order = phases @ demodulated.T
            second_order = (phases * (demodulated.sum(axis=1).conj() @ demodulated)) @ phases.T
            hessian += (second_order + first_order @ first_order.conj().T).real
        values, vectors = np.linalg.eigh(-hessian[np.ix_(self._free, self._free)])
        return vectors * np.maximum(values, 0) @ vectors.T


def _alias_starts(statistic: _LocalStatistic, band: HarmonicData, grid: TemplateBank) -> FloatArray:
    """Return the loudest of the overlapping templates and of the points half-way between them."""
    steps, overlap = overlapping_templates(band, grid)
    halves = np.array(list(itertools.product((0, 0.5), (0, 0.5), (0,))))
    shifts: FloatArray = (steps[overlap > _ALIAS_OVERLAP][:, None] + halves).reshape(-1, 3)
    shifts = np.unique(np.clip(shifts, statistic.low, statistic.high), axis=0)
    return shifts[np.argsort(-statistic.two_f(shifts))[:_MAX_ALIASES]]


def resolution(
    taus: FloatArray,
    weights: FloatArray,
    two_f: Sequence[float],
    harmonics: tuple[float, float] = HARMONIC_PAIR,
) -> FloatArray:
    """Return the Cramér–Rao bounds on the errors of f0, f1 and f2, for data at times `taus`.

    The bounds are in Hz, Hz/s and Hz/s² at τ = 0, and each assumes that the other two parameters
    are known. A search range narrower than these bounds measures nothing.

    `weights` are the samples' statistical weights. `two_f` is the signal's 2F at each of the two
    `harmonics`, which are multiples of the spin frequency and usually (1, 2).
    """
    metric = np.diag(np.cov(2 * np.pi * taylor_basis(taus), aweights=weights + 1e-300, ddof=0))
    information = harmonics[0] ** 2 * two_f[0] + harmonics[1] ** 2 * two_f[1]
    return (max(information, 1.0) * metric + 1e-300) ** -0.5


def refine(
    bands: Sequence[HarmonicData], grid: TemplateBank, start: FloatArray, in_spin: bool
) -> RefinedPeaks:
    """Find the maxima of 2F near the template `start`.

    `in_spin` says that the axes are f0, f1 and f2. Only then are aliases sought.
    """
    if in_spin:
        statistic = _LocalStatistic(bands, [band.time_bins[0] for band in bands], grid, start)
        starts = _alias_starts(statistic, bands[-1], grid)
    else:
        widths = np.minimum(_SEARCH_STEPS * grid.steps, 2 * grid.half_widths)
        statistic = _LocalStatistic(
            bands, [band.bins_within(widths) for band in bands], grid, start
        )
        starts = np.clip(np.zeros((1, start.size)), statistic.low, statistic.high)

    maxima = np.array([statistic.maximise(shift, _SEARCH_STEPS) for shift in starts])
    peaks: list[FloatArray] = []
    for maximum in maxima[np.argsort(-statistic.two_f(maxima))]:
        if all(np.abs(maximum - peak).max() > _SAME_PEAK_STEPS for peak in peaks):
            peaks.append(maximum)
    shifts = np.array(peaks)
    two_f = statistic.two_f(shifts)
    probabilities = np.exp((two_f - two_f[0]) / 2)
    probabilities /= probabilities.sum()

    # The search range is a uniform prior, of variance half_width²/3. It bounds the error along any
    # axis that the data do not constrain.
    free = grid.half_widths > 0
    prior = np.diag(3 * (grid.steps[free] / grid.half_widths[free]) ** 2)
    covariance = np.zeros((start.size, start.size))
    covariance[np.ix_(free, free)] = np.linalg.inv(statistic.precision(shifts[0]) + prior)
    covariance += (shifts - shifts[0]).T * probabilities @ (shifts - shifts[0])
    templates = start + shifts * grid.steps
    return RefinedPeaks(
        templates, two_f, probabilities, covariance * np.outer(grid.steps, grid.steps)
    )
