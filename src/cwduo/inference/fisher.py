"""Fisher matrices and the errors that they predict."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.model import Model

# On a unit diagonal, a smaller eigenvalue is lost in rounding.
_SINGULAR_BELOW = 1e-13


@dataclass(frozen=True)
class Fisher:
    """matrix is (..., k, k). sigma (..., k) is infinite wherever singular (...) is set."""

    matrix: FloatArray
    sigma: FloatArray
    singular: BoolArray


def weighted_product(jacobian: ComplexArray, weight: FloatArray, other: ComplexArray) -> FloatArray:
    """Re Σ_l J†Γ·other, for J (..., 2, 2, k) and other (..., 2, 2, m)."""
    weighted = weight[..., :1] * other[..., :1, :] + weight[..., 1:] * other[..., 1:, :]
    left = np.concatenate([jacobian.real, jacobian.imag], axis=-2)
    right = np.concatenate([weighted.real, weighted.imag], axis=-2)
    return (left.swapaxes(-1, -2) @ right).sum(axis=-3)


def equilibrate(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """A matrix scaled to a unit diagonal, and the scales; strain and angles then mix safely."""
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", matrix)))
    scale = np.where(scale > 0, scale, 1.0)
    return matrix / scale[..., :, None] / scale[..., None, :], scale


def fisher(model: Model, parameters: ArrayLike, weight: FloatArray) -> Fisher:
    """The Fisher matrix of a model, and the errors that it predicts.

    Parameters
    ----------
    model
        One of `MODELS`.
    parameters
        (..., k), with angles in radians.
    weight
        Γ, as (..., 2, 2, 2), in 1/strain².

    Returns
    -------
    Fisher
        With ``matrix``, ``sigma`` and ``singular``.

    Examples
    --------
    >>> model, weight = cwduo.MODELS["triaxial"], np.array([np.eye(2), np.eye(2)])
    >>> truth = model.pack({"h0": 20, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0})
    >>> bool(cwduo.fisher(model, truth, weight).singular)
    False
    """
    jacobian = model.jacobian(parameters)
    matrix = weighted_product(jacobian, weight, jacobian)
    scaled, scale = equilibrate(matrix)
    values, vectors = np.linalg.eigh(scaled)
    singular = values[..., 0] < _SINGULAR_BELOW
    variance = (vectors**2 / np.maximum(values, _SINGULAR_BELOW)[..., None, :]).sum(axis=-1)
    sigma = np.where(singular[..., None], np.inf, np.sqrt(variance) / scale)
    return Fisher(matrix, sigma, singular)
