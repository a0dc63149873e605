"""Importance sampling of the amplitudes Z = (Z_1, Z_2) under arbitrary priors.

Z_l is the signal's complex amplitude at l times the spin frequency, with |Z_1| = C21 and
|Z_2| = 2·C22 (which is h0 for a triaxial star). θ is the wobble angle of a biaxial star.

At a fixed orientation, the data enter through each harmonic's sensitivity s (the SNR per unit
amplitude) and complex SNR y. An amplitude A whose phase gives the in-phase SNR m has the likelihood
ratio

    Λ = exp(r·m − r²/2),    r = A·s.

The range of A is divided into cells at quantiles of its prior. Within a cell, the ln prior density
is nearly linear in A, so the posterior is nearly a Gaussian in r whose centre is shifted from m by
the gradient of that line. A draw first picks a cell according to its approximate evidence, and then
a value from a logistic density that resembles that Gaussian. The importance weight uses the exact
prior. The proposal thus follows the posterior even where the prior and the likelihood conflict.

Each of the two public classes has two methods: `ln_approximate_evidence` is a rough integral of Λ
over the prior, and `draw` maps points u (4, ...) of the unit cube to amplitudes Z (..., 2) and
their ln importance weights. `y` and `sensitivity` have shape (..., 2).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.inference.amplitude_proposals import draw_locked_phase, draw_phase, in_phase_snrs
from cwduo.inference.distributions import Distribution
from cwduo.inference.quadrature import TruncatedLogistic, choose_component
from cwduo.model.orientation import locked_match

# The constants below shape only the proposals. They affect the result's error, not its expectation.
# The prior probability below the edges of the lower cells, and above those of the upper cells.
_LOWER_LEVELS = np.array([0, 1e-20, 1e-6, 1e-3, 0.02, 0.1, 0.2, 0.3, 0.4])
_UPPER_LEVELS = np.array(
    [0.5, 0.4, 0.3, 0.2, 0.1, 0.03, 5e-3, 5e-4, 1e-5, 1e-8, 1e-13, 1e-22, 1e-40, 1e-75, 1e-150]
)
# The last cell ends at the end of the support, but at most at this multiple of the median.
_MAX_OVER_MEDIAN = 1e30
# The fraction of points whose cell is chosen from the prior alone, which bounds their weights.
_PRIOR_FRACTION = 0.03
# Coefficient that interpolates between the weak-signal and loud-signal integrals over the phase.
_PHASE_INTERPOLATION = 1.3
# The fraction of points whose θ is drawn from its prior, and not near the best fit.
_THETA_PRIOR_FRACTION = 0.5
# The largest probability with which such a point takes the sign of an SNR that the data favour.
_MAX_SIGN_PROBABILITY = 0.95


@dataclass(frozen=True)
class _Cells:
    """The cells of an amplitude's prior. Each array has shape (cells,), and lengths are strains.

    In a cell, the ln density is approximately `ln_density` + `gradient`·(A − its centre).
    """

    prior: Distribution
    low: FloatArray
    high: FloatArray
    mass: FloatArray
    ln_density: FloatArray
    gradient: FloatArray

    def ln_evidence(self, m: Array, sensitivity: Array, is_phase_free: bool) -> FloatArray:
        """Approximate the integral of prior × Λ over each cell, with shape (cells, ...).

        With `is_phase_free`, it includes the Occam factor of the integral over the phase.
        """
        terms = np.empty((self.low.size, *np.shape(m)))
        cells = zip(self.low, self.high, self.ln_density, self.gradient, strict=True)
        for k, (low, high, ln_density, gradient) in enumerate(cells):
            peak = m + gradient / sensitivity
            r = np.clip(peak, low * sensitivity, high * sensitivity)
            # The peak's effective width is the least of three, combined as inverse squares: that of
            # the cell, that of the Gaussian (0.16 ≈ 1/2π), and the decay length of its tail.
            occam_squared = (high - low) ** -2 + sensitivity**2 * (0.16 + (peak - r) ** 2)
            if is_phase_free:
                occam_squared *= 1 + _PHASE_INTERPOLATION * r * m
            ln_prior = ln_density + gradient * (r / sensitivity - (low + high) / 2)
            terms[k] = ln_prior + r * (m - r / 2) - np.log(occam_squared) / 2
        return terms

    def ln_total_evidence(self, m: Array, sensitivity: Array, is_phase_free: bool) -> FloatArray:
        """Approximate the integral of prior × Λ over all cells."""
        terms = self.ln_evidence(m, sensitivity, is_phase_free)
        peak = terms.max(axis=0)
        return peak + np.log(np.exp(terms - peak).sum(axis=0))

    def draw(
        self, m: Array, sensitivity: Array, u: Array, is_phase_free: bool
    ) -> tuple[Array, Array]:
        """Draw the optimal SNR r, and return it with ln(prior/proposal)."""
        terms = self.ln_evidence(m, sensitivity, is_phase_free)
        probability = np.exp(terms - terms.max(axis=0))
        probability *= (1 - _PRIOR_FRACTION) / probability.sum(axis=0)
        probability += _PRIOR_FRACTION * self.mass.reshape(-1, *[1] * np.ndim(m))
        cumulative = np.cumsum(probability, axis=0)
        cell = np.minimum((cumulative < u).sum(axis=0), self.low.size - 1)
        chosen, end = (np.take_along_axis(x, cell[None], 0)[0] for x in (probability, cumulative))
        r, density = TruncatedLogistic.around(
            m + self.gradient[cell] / sensitivity,
            self.low[cell] * sensitivity,
            self.high[cell] * sensitivity,
        ).draw(np.clip(1 - (end - u) / chosen, 1e-9, 1 - 1e-9))
        return r, self.prior.ln_density(r / sensitivity) - np.log(chosen * density * sensitivity)


@lru_cache(maxsize=32)
def _cells(prior: Distribution) -> _Cells:
    """Divide an amplitude's prior into cells, and fit a line to the ln density in each."""
    largest = min(prior.support[1], _MAX_OVER_MEDIAN * float(prior.quantile(0.5)))
    edges = np.r_[prior.quantile(_LOWER_LEVELS), prior.upper_quantile(_UPPER_LEVELS), largest]
    edges = np.fmax.accumulate(np.minimum(edges, largest))
    mass = np.r_[np.diff([*_LOWER_LEVELS, 0.5]), -np.diff([*_UPPER_LEVELS, 0])]
    # Far tails that end at a bound of the support give cells without width.
    has_width = np.diff(edges) > 1e-12 * edges[1:] + edges[_LOWER_LEVELS.size] / _MAX_OVER_MEDIAN
    low, high, mass = edges[:-1][has_width], edges[1:][has_width], mass[has_width]
    width = high - low
    first, second = prior.ln_density(low + np.array([[0.25], [0.75]]) * width)
    with np.errstate(invalid="ignore"):
        gradient = (second - first) / (width / 2)
        # The linear fit is not used if the density would change by e^700, and so overflow.
        is_linear = np.abs(gradient * width) < 700
        ln_density = np.where(is_linear, (first + second) / 2, np.log(mass) - np.log(width))
    return _Cells(prior, low, high, mass / mass.sum(), ln_density, np.where(is_linear, gradient, 0))


@dataclass(frozen=True)
class DistributedAmplitudes:
    """Independent amplitudes: each |Z_l| has the prior priors[l], and a uniform phase."""

    priors: dict[int, Distribution]

    def ln_approximate_evidence(self, y: ComplexArray, sensitivity: FloatArray) -> FloatArray:
        """Multiply the approximate evidences of the harmonics."""
        total = np.zeros(y.shape[:-1])
        for harmonic, prior in self.priors.items():
            abs_y, scale = np.abs(y[..., harmonic - 1]), sensitivity[..., harmonic - 1]
            total += _cells(prior).ln_total_evidence(abs_y, scale, is_phase_free=True)
        return total

    def draw(self, y: ComplexArray, sensitivity: FloatArray, u: Array) -> tuple[Array, Array]:
        """Draw each |Z_l|, and then its phase near that of y_l."""
        amplitudes = np.zeros(y.shape, dtype=complex)
        ln_weight = np.zeros(y.shape[:-1])
        for k, (harmonic, prior) in enumerate(self.priors.items()):
            snr, scale = y[..., harmonic - 1], sensitivity[..., harmonic - 1]
            abs_y = np.abs(snr)
            r, ln_ratio = _cells(prior).draw(abs_y, scale, u[k], is_phase_free=True)
            offset, offset_density = draw_phase(r * abs_y, u[2 + k])
            amplitudes[..., harmonic - 1] = r / scale * np.exp(1j * (np.angle(snr) + offset))
            ln_weight += r * abs_y * np.cos(offset) - r**2 / 2 + ln_ratio
            ln_weight -= np.log(offset_density * 2 * np.pi)
        return amplitudes, ln_weight


@dataclass(frozen=True)
class DistributedBiaxialAmplitudes:
    """The amplitudes of a biaxial star, with priors on h0 and on θ in [0, π/2].

    The optimal SNRs are (r_1, r_2) = h0·(±s_1·sin θ·cos θ, ±s_2·sin²θ). The four combinations of
    signs stand for the second halves of the ranges of φ0 and ψ. θ and the signs fix the direction α
    of that vector, along which h0 is an amplitude with a single SNR.
    """

    h0: Distribution
    theta: Distribution

    @staticmethod
    def _per_unit_h0(theta: Array, sensitivity: FloatArray) -> tuple[Array, Array]:
        """Return |r_1| and |r_2| for h0 = 1."""
        sin = np.sin(theta)
        return sensitivity[..., 0] * sin * np.cos(theta), sensitivity[..., 1] * sin**2

    def ln_approximate_evidence(self, y: ComplexArray, sensitivity: FloatArray) -> FloatArray:
        """Add the evidences at the prior's median θ, and at the allowed θ nearest the best fit."""
        m1, m2 = map(np.sqrt, locked_match(y, 2)[2:])
        low, median, high = np.maximum(self.theta.quantile([1e-6, 0.5, 1 - 1e-6]), 1e-6)
        best = np.arctan2(m2 / sensitivity[..., 1], m1 / sensitivity[..., 0]).clip(low, high)
        terms = []
        for theta in (best, np.array(median)):
            r1, r2 = self._per_unit_h0(theta, sensitivity)
            norm = np.hypot(r1, r2)
            terms.append(_cells(self.h0).ln_total_evidence((r1 * m1 + r2 * m2) / norm, norm, True))
        ln_relative_prior = self.theta.ln_density(best) - np.log(2 / (high - low))
        return np.logaddexp(terms[0] + np.minimum(ln_relative_prior, 0), terms[1])

    def _draw_direction(
        self, m1: Array, m2: Array, sensitivity: FloatArray, u: Array
    ) -> tuple[Array, Array, Array]:
        """Draw α, and return it with θ and ln(prior/proposal).

        The proposal mixes the prior with a wrapped Cauchy density around the direction of (m1, m2).
        """
        s1, s2 = sensitivity[..., 0], sensitivity[..., 1]
        best = np.arctan2(m2, m1)
        width = 0.5 / np.sqrt(0.25 + m1**2 + m2**2)
        from_prior, u = choose_component(u, np.array(_THETA_PRIOR_FRACTION))
        near_best = best + 2 * np.arctan(width * np.tan(np.pi * (u - 0.5)))
        p1, p2 = (0.5 + (_MAX_SIGN_PROBABILITY - 0.5) * np.tanh(m * abs(m) / 2) for m in (m1, m2))
        is_positive_1, u = choose_component(u, p1)
        is_positive_2, u = choose_component(u, p2)
        r1, r2 = self._per_unit_h0(self.theta.quantile(u), sensitivity)
        of_prior = np.arctan2(np.where(is_positive_2, r2, -r2), np.where(is_positive_1, r1, -r1))
        alpha = np.where(from_prior, of_prior, near_best)

        cos, sin = np.cos(alpha), np.sin(alpha)
        theta = np.maximum(np.arctan2(np.abs(sin) / s2, np.abs(cos) / s1), 1e-12)
        theta_per_alpha = s1 * s2 / ((s1 * sin) ** 2 + (s2 * cos) ** 2)
        ln_density = self.theta.ln_density(theta) + np.log(theta_per_alpha)
        p_signs = np.where(cos > 0, p1, 1 - p1) * np.where(sin > 0, p2, 1 - p2)
        sin2 = np.sin((alpha - best) / 2) ** 2
        cauchy = width / (2 * np.pi * (width**2 * (1 - sin2) + sin2))
        ln_proposal = np.logaddexp(
            ln_density + np.log(_THETA_PRIOR_FRACTION * p_signs),
            np.log((1 - _THETA_PRIOR_FRACTION) * cauchy),
        )
        return alpha, theta, ln_density - np.log(4) - ln_proposal

    def draw(self, y: ComplexArray, sensitivity: FloatArray, u: Array) -> tuple[Array, Array]:
        """Draw φ0, then θ and the signs, then h0, each conditional on those before it."""
        offset, offset_density = draw_locked_phase(y, u[1])
        m1, m2, phases = in_phase_snrs(y, offset)
        alpha, theta, ln_weight = self._draw_direction(m1, m2, sensitivity, u[0])
        direction = np.stack([np.cos(alpha), np.sin(alpha)], axis=-1)
        m = m1 * direction[..., 0] + m2 * direction[..., 1]
        norm = np.hypot(*self._per_unit_h0(theta, sensitivity))
        r, ln_ratio = _cells(self.h0).draw(m, norm, u[2], is_phase_free=False)
        ln_weight += ln_ratio + r * (m - r / 2) - np.log(2 * np.pi * offset_density)
        return r[..., None] * direction * phases / sensitivity, ln_weight
