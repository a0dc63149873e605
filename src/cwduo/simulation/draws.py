"""Simulated amplitude estimates, drawn from their exact distribution without a time series.

z (..., harmonic, pattern) are a signal's complex amplitudes in the two antenna patterns, and ẑ is
their maximum-likelihood estimate. In Gaussian noise, the real and imaginary parts of ẑ each have
covariance Γ⁻¹, and the estimated noise variance is σ²·χ²/dof for `dof` degrees of freedom. The
argument `weight` (..., 2, 2, 2) is the true Γ, and a `Projection` holds ẑ and the estimated Γ.
"""

import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.projection import KNOWN_VARIANCE_DOF, Projection
from cwduo.model import Model
from cwduo.model.snr import snr_squared


def generator(seed: int, *labels: object) -> np.random.Generator:
    """Return a random generator that depends on the seed and labels, not on the job order."""
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in labels)])


def unit_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Draw complex numbers (*shape, 2, 2) whose real and imaginary parts are standard normal."""
    return rng.standard_normal((*shape, 2, 4)).view(complex)


def observe(
    z: ComplexArray,
    weight: FloatArray,
    dof: ArrayLike,
    noise: ComplexArray,
    rng: np.random.Generator,
) -> Projection:
    """Return the Projection that is measured for true amplitudes z and a given `unit_noise`."""
    values, vectors = np.linalg.eigh(weight)
    sigmas = np.divide(1, np.sqrt(np.abs(values)), out=np.zeros(values.shape), where=values > 0)
    covariance_root = vectors * sigmas[..., None, :]
    estimate = (
        z + covariance_root[..., 0] * noise[..., :1] + covariance_root[..., 1] * noise[..., 1:]
    )
    finite_dof = np.minimum(dof, KNOWN_VARIANCE_DOF)
    variance_ratio = rng.chisquare(finite_dof, estimate.shape[:-1]) / finite_dof
    return Projection(estimate, weight / variance_ratio[..., None, None], np.asarray(dof))


def draw_projections(
    z: ComplexArray, weight: FloatArray, dof: ArrayLike, count: int, rng: np.random.Generator
) -> Projection:
    """Draw `count` noisy measurements of amplitudes z, of shape (2, 2) or (count, 2, 2)."""
    return observe(z, weight, dof, unit_noise(rng, (count,)), rng)


def scaled_to_snr(
    model: Model, parameters: FloatArray, weight: FloatArray, snr: ArrayLike
) -> FloatArray:
    """Scale a source's amplitudes so that both harmonics together have the given SNR."""
    factor = snr / np.sqrt(snr_squared(model.amplitudes(parameters), weight).sum(axis=-1))
    is_strain = [name in model.strain_parameters for name in model.parameters]
    return np.where(is_strain, parameters * factor[..., None], parameters)


def isotropic_sources(rng: np.random.Generator, count: int) -> Mapping[str, FloatArray]:
    """Draw sources with h0 = 1, an isotropic spin axis, and uniform θ, λ, φ0 and h1/h0.

    These are the physical parameters of the general model (see `model/general.py`).
    """
    upper_bounds = {"h1": 1, "theta": np.pi / 2, "lambda": np.pi, "phi0": 2 * np.pi, "psi": np.pi}
    values = {name: rng.uniform(0, bound, count) for name, bound in upper_bounds.items()}
    return values | {"h0": np.ones(count), "cos_iota": rng.uniform(-1, 1, count)}
