"""Projections drawn directly from their exact distribution, with no time series."""

import zlib
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.projection import KNOWN_VARIANCE_DOF, Projection
from cwduo.model import Model
from cwduo.model.snr import snr_squared


def generator(seed: int, *labels: object) -> np.random.Generator:
    """Random numbers that depend on the seed and the labels, and on no order of work."""
    return np.random.default_rng([seed, *(zlib.crc32(str(label).encode()) for label in labels)])


def unit_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> ComplexArray:
    """Complex numbers (*shape, 2, 2) whose real and imaginary parts are standard normal."""
    return rng.standard_normal((*shape, 2, 4)).view(complex)


def observe(
    z: ComplexArray,
    weight: FloatArray,
    dof: ArrayLike,
    noise: ComplexArray,
    rng: np.random.Generator,
) -> Projection:
    """What is measured of z given unit noise: ẑ has covariance Γ⁻¹, and σ̂²/σ² is χ²/dof."""
    values, vectors = np.linalg.eigh(weight)
    spread = np.divide(1, np.sqrt(np.abs(values)), out=np.zeros(values.shape), where=values > 0)
    root = vectors * spread[..., None, :]
    estimate = z + root[..., 0] * noise[..., :1] + root[..., 1] * noise[..., 1:]
    freedom = np.minimum(dof, KNOWN_VARIANCE_DOF)
    variance = rng.chisquare(freedom, estimate.shape[:-1]) / freedom
    return Projection(estimate, weight / variance[..., None, None], np.asarray(dof))


def draw_projections(
    z: ComplexArray, weight: FloatArray, dof: ArrayLike, count: int, rng: np.random.Generator
) -> Projection:
    """`count` noisy measurements of z, which is (2, 2) or (count, 2, 2), with true weights Γ."""
    return observe(z, weight, dof, unit_noise(rng, (count,)), rng)


def scaled_to_snr(
    model: Model, parameters: FloatArray, weight: FloatArray, snr: ArrayLike
) -> FloatArray:
    """The same source, at the distance that gives it a total SNR."""
    factor = snr / np.sqrt(snr_squared(model.amplitudes(parameters), weight).sum(axis=-1))
    is_strain = [name in model.strain_parameters for name in model.parameters]
    return np.where(is_strain, parameters * factor[..., None], parameters)


def isotropic_sources(rng: np.random.Generator, count: int) -> Mapping[str, FloatArray]:
    """Physical parameters with h0 = 1: isotropic axes, and θ, λ, φ0 and h1/h0 uniform."""
    tops = {"h1": 1, "theta": np.pi / 2, "lambda": np.pi, "phi0": 2 * np.pi, "psi": np.pi}
    values = {name: rng.uniform(0, top, count) for name, top in tops.items()}
    return values | {"h0": np.ones(count), "cos_iota": rng.uniform(-1, 1, count)}
