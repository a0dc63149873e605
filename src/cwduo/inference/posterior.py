"""Posteriors and Bayes factors by quasi-Monte Carlo importance sampling.

A `Projection` holds the sufficient statistics of each harmonic: the maximum-likelihood complex
amplitudes ẑ of the two antenna patterns, and their 2×2 precision (inverse covariance) matrix Γ,
stored as `weight`. The F-statistic is 2F = ẑ†Γẑ. At harmonic l (l times the spin frequency) a
signal has z = Z_l·u_l(ι, ψ), where u_l is the polarisation vector and Z_l a complex amplitude, with
|Z_1| = C21 and |Z_2| = 2·C22 (which is h0 for a triaxial star).

For parameters x that give the amplitudes z_l(x), the Bayes factor against noise is

    B = ∫ p(x)·exp(Σ_l Re(z_l†Γ_l·ẑ_l) − z_l†Γ_l·z_l/2) dx.

The integral runs over Halton points in a six-dimensional unit cube. Two coordinates are mapped to
the orientation (ι, ψ) by `sample_orientations`, and the others to the amplitudes at that
orientation by a class of `amplitude_proposals` or `distribution_proposals`. B is the mean
importance weight, and the weighted points represent the posterior. The result is deterministic.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.errors import InputError
from cwduo.inference.amplitude_proposals import (
    BiaxialAmplitudes,
    FreeAmplitudes,
    LogUniformAmplitudes,
)
from cwduo.inference.distribution_proposals import (
    DistributedAmplitudes,
    DistributedBiaxialAmplitudes,
)
from cwduo.inference.distributions import Distribution
from cwduo.inference.priors import (
    Priors,
    amplitude_distribution,
    angle_ranges,
    ln_angle_prior,
    smallest_angle_sigma,
)
from cwduo.inference.projection import Projection, flatten, measured_harmonics
from cwduo.inference.quadrature import halton, sample_orientations
from cwduo.model import Model
from cwduo.model.polarisation import match
from cwduo.model.snr import condition_number

#: Integration points for a quoted result. They give limits to 0.5 % and ln odds to 0.01, in 0.1 s.
FULL_POINTS = 2**17
#: Integration points for the odds as a detection statistic: a few per cent error near a threshold.
DETECTION_POINTS = 2**8
# Points that are evaluated together; this many stay in the processor's cache.
_CHUNK_POINTS = 2**14
# Size of the proposal grid in (ι, ψ), which should cost less than the points themselves. With fewer
# than 8 cells per side it misses peaks, and beyond 96 the error no longer falls.
_POINTS_PER_CELL = 2.25
_MIN_CELLS = 8
_MAX_CELLS = 96

_Proposal = (
    FreeAmplitudes
    | BiaxialAmplitudes
    | LogUniformAmplitudes
    | DistributedAmplitudes
    | DistributedBiaxialAmplitudes
)


@dataclass(frozen=True)
class Posterior:
    """Weighted points of a posterior, and the ln Bayes factor against noise, `ln_odds` (...).

    `cos_iota`, `psi` and `weights` have shape (..., n), and the weights sum to 1. `amplitudes`
    (..., n, 2) is the complex Z of each harmonic, in strain.
    """

    cos_iota: FloatArray
    psi: FloatArray
    amplitudes: ComplexArray
    weights: FloatArray
    ln_odds: FloatArray

    def parameters(self, model: Model, centre: FloatArray | None = None) -> FloatArray:
        """Convert the points to a model's parameters, with shape (..., n, k).

        If `centre` (..., k) is given, periodic parameters are wrapped into ranges centred on it.
        """
        points = model.from_amplitudes(self.cos_iota, self.psi, self.amplitudes)
        return model.canonical(points, None if centre is None else centre[..., None, :])

    def limited_amplitudes(self, model: Model) -> dict[str, FloatArray]:
        """Return each point's h0, or its C21 and C22, without computing angles where possible."""
        if model.phase_locked:
            return upper_limit_amplitudes(model, self.parameters(model))
        z1, z2 = np.abs(self.amplitudes[..., 0]), np.abs(self.amplitudes[..., 1])
        return {"h0": z2} if "h0" in model.parameters else {"c21": z1, "c22": z2 / 2}


def _flat_prior_proposal(
    model: Model, harmonics: tuple[int, ...], priors: Priors
) -> FreeAmplitudes | BiaxialAmplitudes:
    """Choose the sampler of a model's amplitudes, for uniform priors up to the bounds."""

    def bound(name: str) -> float:
        if (value := getattr(priors, name)) is None:
            raise InputError(f"the {model.name} model needs the prior bound {name}")
        return value

    if model.phase_locked:
        return BiaxialAmplitudes({2: bound("h0_max")})
    if "h0" in model.parameters:
        return FreeAmplitudes({2: bound("h0_max")})
    # |Z_1| = C21 and |Z_2| = 2·C22. A harmonic without data integrates to 1 and is left out.
    return FreeAmplitudes({k: k * bound(f"c2{k}_max") for k in harmonics})


def _amplitude_proposal(model: Model, harmonics: tuple[int, ...], priors: Priors) -> _Proposal:
    """Choose the sampler of a model's amplitudes. Flat and log-uniform priors have faster ones."""
    if model.phase_locked:
        if priors.h0 or priors.theta:
            theta = priors.theta or Distribution("uniform", scale=np.pi / 2)
            return DistributedBiaxialAmplitudes(amplitude_distribution(priors, "h0"), theta)
    elif "h0" in model.parameters:
        if priors.h0:
            return DistributedAmplitudes({2: priors.h0})
    elif any(getattr(priors, f"c2{k}") for k in harmonics):
        return DistributedAmplitudes(
            {k: amplitude_distribution(priors, f"c2{k}").scaled(k) for k in harmonics}
        )
    flat = _flat_prior_proposal(model, harmonics, priors)
    return LogUniformAmplitudes(flat, priors.least) if priors.least else flat


def have_same_posterior(
    first: Model, second: Model, projection: Projection, priors: Priors
) -> bool:
    """Return whether two models have the same prior on the amplitudes that the data measure.

    That is so for the triaxial and general models with only harmonic 2, if h0 and 2·C22 have the
    same prior.
    """
    harmonics = measured_harmonics(projection)
    return harmonics == (2,) and (
        _amplitude_proposal(first, harmonics, priors)
        == _amplitude_proposal(second, harmonics, priors)
    )


def integrate_posterior(
    model: Model,
    projection: Projection,
    priors: Priors,
    *,
    points: int = FULL_POINTS,
    cube: FloatArray | None = None,
) -> Posterior:
    """Compute the posterior and the Bayes factor for each batch entry of a Projection.

    The upper bounds of the amplitude priors must be set, as `with_default_bounds` does. `cube`, of
    shape (6, points) or (6, batch, points), replaces the Halton points in the unit cube.
    """
    proposal = _amplitude_proposal(model, measured_harmonics(projection), priors)
    data = flatten(projection)
    u = halton(points) if cube is None else cube
    z = data.z[:, None]
    # Matching skips a harmonic that has no weight, which saves time if the model does not emit it.
    is_emitted = np.array([harmonic in model.harmonics for harmonic in (1, 2)])
    precision = data.weight[:, None] * is_emitted[:, None, None]

    def ln_orientation_proposal(iota: FloatArray, psi: FloatArray) -> FloatArray:
        matched = match(z[:, None], precision[:, None], np.cos(iota), psi)
        return proposal.ln_approximate_evidence(*matched) + ln_angle_prior(priors, iota, psi)

    # A bound on the second derivative of ln L in the angles, which sets the grid's resolution.
    curvature = (data.two_f().sum(axis=-1) + 1) * condition_number(data.weight).max(axis=-1)
    cells = int(np.clip(np.sqrt(points / _POINTS_PER_CELL), _MIN_CELLS, _MAX_CELLS))
    iota, psi, density = sample_orientations(
        ln_orientation_proposal,
        curvature + smallest_angle_sigma(priors) ** -2,
        cells,
        u[:2],
        angle_ranges(priors),
    )
    cos_iota = np.cos(iota)
    ln_weight = ln_angle_prior(priors, iota, psi) - np.log(density)
    amplitudes = np.empty((*iota.shape, 2), dtype=complex)
    for start in range(0, points, _CHUNK_POINTS):
        chunk = np.s_[:, start : start + _CHUNK_POINTS]
        matched = match(z, precision, cos_iota[chunk], psi[chunk])
        amplitudes[chunk], ln_amplitude_weight = proposal.draw(*matched, u[2:, ..., chunk[1]])
        ln_weight[chunk] += ln_amplitude_weight

    peak = ln_weight.max(axis=-1, keepdims=True)
    if not np.isfinite(peak).all():
        raise InputError(
            f"the {model.name} posterior cannot be integrated under {priors}; "
            "check that the amplitude bounds suit the data, or leave them unset"
        )
    weights = np.exp(ln_weight - peak)
    total = weights.sum(axis=-1, keepdims=True)
    shape = (*projection.shape, points)
    return Posterior(
        cos_iota.reshape(shape),
        psi.reshape(shape),
        amplitudes.reshape(*shape, 2),
        (weights / total).reshape(shape),
        (peak + np.log(total / points)).reshape(projection.shape),
    )


def ln_odds(model: Model, projection: Projection, priors: Priors, *, points: int) -> FloatArray:
    """Compute only the ln Bayes factors against noise, in bounded memory for any batch size."""
    data = flatten(projection)
    step = max(1, _CHUNK_POINTS // points)
    chunks = [
        integrate_posterior(model, data[start : start + step], priors, points=points).ln_odds
        for start in range(0, data.shape[0], step)
    ]
    return np.concatenate(chunks).reshape(projection.shape)


def ln_mean_odds(ln_odds_per_model: FloatArray) -> FloatArray:
    """Average Bayes factors over equally probable models along the first axis, in logarithms."""
    return np.logaddexp.reduce(ln_odds_per_model) - np.log(len(ln_odds_per_model))


def upper_limit_amplitudes(model: Model, parameters: FloatArray) -> dict[str, FloatArray]:
    """Return the amplitudes that limits are quoted on: h0 if the model has it, else C21 and C22."""
    if "h0" in model.parameters:
        return {"h0": model.column(parameters, "h0")}
    magnitudes = np.abs(model.harmonic_amplitudes(parameters))
    return {"c21": magnitudes[..., 0], "c22": magnitudes[..., 1] / 2}
