"""Fisher matrices, and the Cramér–Rao errors that they predict.

Following Bejger and Królak, the matrix is Re Σ_l J_l†Γ_l J_l, where J_l = ∂z_l/∂parameters for the
signal's complex amplitudes z_l in the two antenna patterns at l times the spin frequency. Γ_l,
called `weight`, is the precision (inverse covariance) matrix of their estimates.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.errors import InputError
from cwduo.model import Model, ModelLike, as_model
from cwduo.model.analytic import require_matching_closed_forms

# A matrix with a unit diagonal counts as singular if an eigenvalue is below this, since rounding
# errors then dominate it.
_SINGULAR_BELOW = 1e-13


@dataclass(frozen=True)
class Fisher:
    """A Fisher `matrix` (..., k, k), with the 1σ errors `sigma` (..., k) from its inverse.

    Wherever `singular` (...) is set, all the errors are infinite.
    """

    matrix: FloatArray
    sigma: FloatArray
    singular: BoolArray


def weighted_product(jacobian: ComplexArray, weight: FloatArray, other: ComplexArray) -> FloatArray:
    """Return Re Σ_l J†Γ·other (..., k, m), for J (..., 2, 2, k) and other (..., 2, 2, m)."""
    weighted = weight[..., :1] * other[..., :1, :] + weight[..., 1:] * other[..., 1:, :]
    left = np.concatenate([jacobian.real, jacobian.imag], axis=-2)
    right = np.concatenate([weighted.real, weighted.imag], axis=-2)
    return (left.swapaxes(-1, -2) @ right).sum(axis=-3)


def equilibrate(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Scale a matrix to a unit diagonal, and return it with the scale factors.

    This keeps the matrix well conditioned although strains and angles differ by 10²⁴.
    """
    scale = np.sqrt(np.abs(np.einsum("...ii->...i", matrix)))
    scale = np.where(scale > 0, scale, 1.0)
    return matrix / scale[..., :, None] / scale[..., None, :], scale


def _checked_points(model: Model, parameters: Mapping[str, ArrayLike] | ArrayLike) -> FloatArray:
    """Convert sources to an array (..., k), and refuse any that the model does not allow."""
    advice = f"the {model.name} model takes {', '.join(model.parameters)}"
    try:
        is_named = isinstance(parameters, Mapping)
        points = model.pack(parameters) if is_named else np.asarray(parameters, dtype=float)  # type: ignore[arg-type]
    except KeyError as error:
        raise InputError(f"the value of {error.args[0]} is missing; {advice}") from None
    except (TypeError, ValueError):
        raise InputError(f"the parameters are not arrays of numbers; {advice}") from None
    if points.shape[-1:] != (len(model.parameters),) or not np.isfinite(points).all():
        raise InputError(f"{advice}; give them as finite numbers along the last axis")
    ranges = {"cos_iota": (-1, 1), **model.bounds}
    for name in ranges.keys() & model.parameters:
        (low, high), values = ranges[name], model.column(points, name)
        if np.any((values < low) | (values > high)):
            raise InputError(f"{name} is out of range; give it from {low:g} to {high:g}")
    return points


def fisher(
    model: ModelLike, parameters: Mapping[str, ArrayLike] | ArrayLike, weight: FloatArray
) -> Fisher:
    """Compute the Fisher matrix of a model, and the 1σ errors that it predicts.

    Parameters
    ----------
    model
        One of `MODELS` or its name, or a subclass of `Model`.
    parameters
        The source, as a dict or with shape (..., k). Amplitudes are in strain, angles in radians.
    weight
        The precision matrix Γ of each harmonic in 1/strain², with shape (..., 2, 2, 2).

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
    model = as_model(model)
    require_matching_closed_forms(model)
    if getattr(weight, "shape", ())[-3:] != (2, 2, 2):
        raise InputError("weight must be an array (..., 2, 2, 2), such as a Projection's `weight`")
    jacobian = model.jacobian(_checked_points(model, parameters))
    matrix = weighted_product(jacobian, weight, jacobian)
    scaled, scale = equilibrate(matrix)
    values, vectors = np.linalg.eigh(scaled)
    singular = values[..., 0] < _SINGULAR_BELOW
    variance = (vectors**2 / np.maximum(values, _SINGULAR_BELOW)[..., None, :]).sum(axis=-1)
    sigma = np.where(singular[..., None], np.inf, np.sqrt(variance) / scale)
    return Fisher(matrix, sigma, singular)
