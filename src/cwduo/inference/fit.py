"""Least-squares fits of a model to a Projection."""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, FloatArray
from cwduo.errors import InputError
from cwduo.inference.fisher import equilibrate, weighted_product
from cwduo.inference.projection import Projection, flatten, measured
from cwduo.model import Model
from cwduo.model.polarisation import MAX_COS_IOTA

# Fits that need more steps are creeping along an edge, where LS no longer changes.
_LOCAL_STEPS = 100
# Marquardt's customary damping: its start, and its factors after a good and a bad step.
_FIRST_DAMPING = 1e-3
_AFTER_GAIN = 0.2
_AFTER_LOSS = 10.0
# A relative change in LS that moves no parameter by a thousandth of its error.
_CONVERGED = 1e-8


@dataclass(frozen=True)
class Fit:
    """parameters (..., k) in the stated ranges, LS there, and whether the fit ran to an edge."""

    parameters: FloatArray
    least_squares: FloatArray
    at_edge: BoolArray


def can_measure(model: Model, projection: Projection) -> bool:
    """Whether there are data for every harmonic that the model emits."""
    return set(model.harmonics) <= set(measured(projection))


def fit(model: Model, projection: Projection, *, method: str = "global") -> Fit:
    """The parameters of a model that fit a Projection best, by least squares.

    Parameters
    ----------
    model
        One of `MODELS`.
    projection
        The data, with any leading batch axes.
    method
        ``"global"``, or ``"local"`` for the paper's closed-form start and local search.

    Returns
    -------
    Fit
        With ``parameters`` (..., k), ``least_squares`` and ``at_edge``.

    Examples
    --------
    >>> model, weight = cwduo.MODELS["triaxial"], np.array([np.eye(2), np.eye(2)])
    >>> truth = model.pack({"h0": 20, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0})
    >>> cwduo.fit(model, cwduo.Projection(model.amplitudes(truth), weight, np.inf)).parameters
    array([20. ,  0.3,  0.4,  1. ])
    """
    if not can_measure(model, projection):
        raise InputError(f"the {model.name} model needs data for harmonics {model.harmonics}")
    if not (np.isfinite(projection.z).all() and np.isfinite(projection.weight).all()):
        raise InputError("the projection holds values that are not finite")
    if method == "global":
        parameters = model.from_amplitudes(*model.best_fit(projection.z, projection.weight))
    elif method == "local":
        parameters = _descend(model, flatten(projection)).reshape(*projection.shape, -1)
    else:
        raise InputError(f"unknown fit method {method!r}; choose global or local")
    parameters = model.canonical(parameters)
    least_squares = projection.least_squares(model.amplitudes(parameters))
    return Fit(parameters, least_squares, model.at_edge(parameters))


def _descend(model: Model, projection: Projection) -> FloatArray:
    """Levenberg–Marquardt from the paper's closed forms, on all draws at once."""
    parameters = model.closed_form_start(projection.z, projection.weight)
    value = projection.least_squares(model.amplitudes(parameters))
    damping = np.full(len(value), _FIRST_DAMPING)
    active = np.arange(len(value))
    cos_iota = model.parameters.index("cos_iota")
    for _ in range(_LOCAL_STEPS):
        data = projection[active]
        here = parameters[active]
        jacobian = model.jacobian(here)
        residual = (data.z - model.amplitudes(here))[..., None]
        matrix, scale = equilibrate(weighted_product(jacobian, data.weight, jacobian))
        matrix += damping[active, None, None] * np.eye(here.shape[-1])
        gradient = weighted_product(jacobian, data.weight, residual) / scale[..., None]
        trial = here + np.linalg.solve(matrix, gradient)[..., 0] / scale
        trial[:, cos_iota] = np.clip(trial[:, cos_iota], -MAX_COS_IOTA, MAX_COS_IOTA)
        fall = value[active] - data.least_squares(model.amplitudes(trial))
        better = fall > 0
        parameters[active[better]] = trial[better]
        value[active[better]] -= fall[better]
        factor = np.where(better, _AFTER_GAIN, _AFTER_LOSS)
        damping[active] = np.maximum(damping[active] * factor, 1e-12)
        active = active[np.abs(fall) > _CONVERGED * (1 + value[active])]
        if not active.size:
            break
    return parameters
