"""Combine the likelihoods of many pulsars into a posterior for the scale of their ellipticities.

The method is that of Pitkin, Messenger and Fan (2018), Phys. Rev. D 98, 063001. The ellipticities
follow a distribution p(ε | μ) with one scale parameter μ, whose likelihood is

    L(μ) = Π_j ∫ L_j(ε)·p(ε | μ) dε.

L_j is the likelihood ratio of pulsar j against noise, marginalised over its orientation, its
initial phase and its distance. At harmonic 1, ε·sin θ·cos θ takes the place of ε.

With calibration errors, L(μ) is the mean of Π_j ∫ L_j(G_j·ε)·p(ε | μ) dε over the errors. The
factors G_j come from the same errors for all pulsars (see `cwduo.hierarchical.calibration`).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from cwduo.arrays import FloatArray
from cwduo.caveats import CaveatCode
from cwduo.hierarchical.calibration import DetectorError, detector_errors, network_gains
from cwduo.hierarchical.options import require_prior_range
from cwduo.hierarchical.records import Ensemble, Member, Scale
from cwduo.inference.amplitude_likelihood import AmplitudeLikelihood, amplitude_likelihood
from cwduo.levels import DEFAULT_LEVEL
from cwduo.pulsars.astrophysics import strain_of_unit_ellipticity
from cwduo.results.conclusion import Conclusion

#: For each distribution, the ln probability that an ellipticity exceeds x times the scale.
LN_SURVIVAL: dict[str, Callable[[FloatArray], FloatArray]] = {
    "exponential": lambda x: -x,
    "half_gaussian": lambda x: np.log(2) + special.log_ndtr(-x),
}
# By default, the prior on the scale ends where the most sensitive pulsar would have this mean SNR.
_PRIOR_BOUND_SNR = 30.0
# The prior also extends to this multiple of the ellipticity of any detected pulsar, whose squared
# SNR is taken as its 2F minus _LOUD_TWO_F. Noise exceeds that 2F with a probability of 5e-6.
_PRIOR_HEADROOM = 10.0
_LOUD_TWO_F = 30.0
# The geometric grid of scales starts where the most sensitive pulsar would have this mean SNR.
_MIN_SNR = 1e-3
# The number of values of the scale at which one pulsar's likelihood is tabulated, at which the
# posterior is integrated, and at which it is plotted.
_N_TABULATED_SCALES = 96
_N_INTEGRATION_SCALES = 4000
_N_PLOTTED_SCALES = 200
# The grid on which the Gaussian prior on a distance is integrated, in standard deviations, and the
# smallest fraction of the nominal distance that it may reach.
_DISTANCE_GRID = np.linspace(-4, 4, 25)
_MIN_DISTANCE_RATIO = 0.02
# A pulsar is an outlier if its ln likelihood at the median scale is this far below its maximum,
# beyond the ln number of pulsars. That happens to a true member about once in e^10 populations.
_OUTLIER_LN_RATIO = 10.0


@dataclass(frozen=True)
class PulsarLikelihood:
    """The likelihood of one pulsar's ellipticity, at one harmonic.

    Attributes
    ----------
    likelihood
        The likelihood of its strain amplitude.
    strain_per_ellipticity
        The strain amplitude for an ellipticity of 1, at the nominal distance.
    distance_error
        The 1σ error of the distance, as a fraction.
    calibration
        The calibration errors of its detectors, if its search had any.
    """

    name: str
    likelihood: AmplitudeLikelihood
    strain_per_ellipticity: float
    distance_kpc: float
    distance_error: float
    calibration: tuple[DetectorError, ...] = ()

    @classmethod
    def of(
        cls, conclusion: Conclusion, harmonic: int, default_distance_error: float
    ) -> "PulsarLikelihood":
        """Build the likelihood of a pulsar that `members.exclusion_reason` does not exclude."""
        assert conclusion.outcome and conclusion.f0
        evidence, astrophysics = conclusion.outcome.evidence, conclusion.outcome.astrophysics
        assert evidence and evidence.distance_kpc
        distance_kpc = evidence.distance_kpc
        error_kpc = astrophysics and astrophysics.distance_error_kpc
        likelihood, coverage = evidence.likelihood.restored(), conclusion.outcome.findings.coverage
        calibration: tuple[DetectorError, ...] = ()
        if likelihood.calibration and coverage:
            calibration = detector_errors(likelihood.calibration, [*coverage.seconds], harmonic)
        return cls(
            conclusion.name,
            amplitude_likelihood(likelihood, harmonic, evidence.priors),
            strain_of_unit_ellipticity(conclusion.f0, distance_kpc),
            distance_kpc,
            error_kpc / distance_kpc if error_kpc else default_distance_error,
            calibration,
        )

    @property
    def unit_snr_ellipticity(self) -> float:
        """The ellipticity whose mean SNR is 1."""
        return self.likelihood.unit / self.strain_per_ellipticity

    def ln_likelihood(self, distribution: str, scales: FloatArray) -> FloatArray:
        """Return the ln likelihood ratio against noise (n,) for ascending scales μ (n,)."""
        ratios = 1 + self.distance_error * _DISTANCE_GRID
        is_physical = ratios > _MIN_DISTANCE_RATIO
        ratios, prior = ratios[is_physical], np.exp(-(_DISTANCE_GRID[is_physical] ** 2) / 2)
        # Another distance only rescales the strain, so one table over the scale serves for all.
        table = np.geomspace(
            scales[0] / ratios.max(), scales[-1] / ratios.min(), _N_TABULATED_SCALES
        )
        # The likelihood is tabulated in bins of the amplitude. Sum them, each weighted by the
        # probability that the distribution gives it.
        edges = self.likelihood.edges / (self.strain_per_ellipticity * table[:, None])
        ln_survival = LN_SURVIVAL[distribution](edges)
        ln_mass = ln_survival[:, :-1] + np.log(-np.expm1(np.diff(ln_survival, axis=1)) + 1e-300)
        tabulated = special.logsumexp(ln_mass + self.likelihood.ln_ratio, axis=1)
        per_distance = _interpolate(np.log(table), tabulated, np.log(scales[:, None] / ratios))
        return special.logsumexp(per_distance, b=prior / prior.sum(), axis=1)


def _interpolate(x: FloatArray, y: FloatArray, points: FloatArray) -> FloatArray:
    """Evaluate the cubic Hermite spline on evenly spaced x, with derivatives from differences."""
    gradient = np.gradient(y)
    position = np.clip((points - x[0]) / (x[1] - x[0]), 0, x.size - 1 - 1e-9)
    k, t = position.astype(int), position % 1
    rise = y[k + 1] - y[k]
    curvature = (1 - t) * (gradient[k] - rise) - t * (gradient[k + 1] - rise)
    return y[k] + t * rise + t * (1 - t) * curvature


def _joint_ln_likelihood(
    scales: FloatArray, per_pulsar: FloatArray, gains: FloatArray
) -> FloatArray:
    """Return ln L(μ) of all pulsars together, marginalised over the shared calibration errors.

    `per_pulsar` (pulsars, n) is tabulated on the geometric grid `scales` (n,), and `gains` has
    shape (pulsars, draws). A gain only rescales μ. The result is valid where the grid covers μ·G.
    """
    ln_scales = np.log(scales)
    per_draw = np.zeros((scales.size, gains.shape[1]))
    for curve, ln_gains in zip(per_pulsar, np.log(gains), strict=True):
        per_draw += _interpolate(ln_scales, curve, ln_scales[:, None] + ln_gains)
    return special.logsumexp(per_draw, axis=1) - np.log(gains.shape[1])


def _default_prior_max(pulsars: Sequence[PulsarLikelihood]) -> float:
    """Return an upper bound on the scale that lies well above the noise and above any signal."""
    most_sensitive = min(pulsar.unit_snr_ellipticity for pulsar in pulsars)
    largest_detected = max(
        pulsar.unit_snr_ellipticity * np.sqrt(max(pulsar.likelihood.two_f - _LOUD_TWO_F, 0))
        for pulsar in pulsars
    )
    return float(max(_PRIOR_BOUND_SNR * most_sensitive, _PRIOR_HEADROOM * largest_detected))


def _members(
    pulsars: Sequence[PulsarLikelihood],
    scales: FloatArray,
    ln_likelihoods: FloatArray,
    posterior: Scale,
) -> list[Member]:
    """Rank the pulsars by their contributions, and flag those that the distribution does not fit.

    `ln_likelihoods` (pulsars, scales) and `posterior` are those of the exponential distribution. It
    has the longer tail, so an outlier from it is an outlier from the half-Gaussian too.
    """
    at_median, beyond_limit = (
        np.array([np.interp(scale, scales, curve) for curve in ln_likelihoods])
        for scale in (posterior.median, 2 * posterior.upper_limit)
    )
    # A pulsar contributes to a detection by its ln likelihood ratio, and to an upper limit by the
    # fall of that ratio beyond the limit.
    weights = np.maximum(at_median if posterior.ln_odds > 0 else at_median - beyond_limit, 0)
    contributions = weights / (weights.sum() or 1)
    is_outlier = ln_likelihoods.max(axis=1) - at_median > _OUTLIER_LN_RATIO + np.log(len(pulsars))
    members = [
        Member(
            name=pulsar.name,
            share=float(contributions[k]),
            ln_odds=float(at_median[k]),
            two_f=pulsar.likelihood.two_f,
            distance_kpc=pulsar.distance_kpc,
            distance_error_kpc=pulsar.distance_error * pulsar.distance_kpc,
            caveat_codes=[CaveatCode.MISFIT] if is_outlier[k] else [],
        )
        for k, pulsar in enumerate(pulsars)
    ]
    return sorted(members, key=lambda member: -member.contribution)


@dataclass(frozen=True)
class ScalePosterior:
    """The result at one harmonic, with each distribution's cumulative posterior at `scales`."""

    ensemble: Ensemble
    scales: FloatArray
    cumulative: dict[str, FloatArray]

    @property
    def outliers(self) -> list[str]:
        """The names of the pulsars whose ellipticities lie far above the scale of the others."""
        return [m.name for m in self.ensemble.pulsars if CaveatCode.MISFIT in m.caveat_codes]


def combine(
    pulsars: Sequence[PulsarLikelihood],
    prior_max: float | None,
    prior_min: float = 0.0,
    level: float = DEFAULT_LEVEL,
) -> ScalePosterior:
    """Compute the posterior of the scale for each distribution.

    The prior on the scale is log-uniform from `prior_min`, or uniform if that is zero. It ends at
    `prior_max`, which by default follows from the sensitivity.
    """
    prior_max = prior_max or _default_prior_max(pulsars)
    require_prior_range(prior_min, prior_max)
    most_sensitive = min(pulsar.unit_snr_ellipticity for pulsar in pulsars)
    lowest = prior_min or min(_MIN_SNR * most_sensitive, 1e-3 * prior_max)
    gains = network_gains([pulsar.calibration for pulsar in pulsars])
    coarse = np.geomspace(lowest * gains.min(), prior_max * gains.max(), 2 * _N_TABULATED_SCALES)
    fine = np.geomspace(lowest, prior_max, _N_INTEGRATION_SCALES)
    prior_cdf = fine / prior_max
    if prior_min:
        prior_cdf = np.log(fine / prior_min) / np.log(prior_max / prior_min)

    per_pulsar, cumulative, summaries = {}, {}, {}
    for name in LN_SURVIVAL:
        per_pulsar[name] = np.array([pulsar.ln_likelihood(name, coarse) for pulsar in pulsars])
        joint = _joint_ln_likelihood(coarse, per_pulsar[name], gains)
        ln_likelihood = _interpolate(np.log(coarse), joint, np.log(fine))
        likelihood = np.exp(ln_likelihood - ln_likelihood.max())
        trapezoids = np.diff(prior_cdf) * (likelihood[1:] + likelihood[:-1]) / 2
        mass = np.cumsum(np.r_[prior_cdf[0] * likelihood[0], trapezoids])
        cumulative[name] = mass / mass[-1]
        quantiles = np.interp([0.5, 0.025, 0.975, level], cumulative[name], fine)
        median, low, high, limit = quantiles.tolist()
        ln_odds = float(ln_likelihood.max() + np.log(mass[-1]))
        summaries[name] = Scale(median, [low, high], limit, ln_odds)

    ensemble = Ensemble(
        exponential=summaries["exponential"],
        half_gaussian=summaries["half_gaussian"],
        prior_max=prior_max,
        prior_min=prior_min,
        level=level,
        pulsars=_members(pulsars, coarse, per_pulsar["exponential"], summaries["exponential"]),
    )
    highest = max(max(scale.interval_95[1], scale.upper_limit) for scale in summaries.values())
    if prior_min:
        plotted = np.geomspace(prior_min, min(4 * highest, prior_max), _N_PLOTTED_SCALES)
    else:
        plotted = np.linspace(0, min(1.5 * highest, prior_max), _N_PLOTTED_SCALES)
    curves = {name: np.interp(plotted, fine, values) for name, values in cumulative.items()}
    return ScalePosterior(ensemble, plotted, curves)
