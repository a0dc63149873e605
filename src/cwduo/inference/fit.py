"""Maximum-likelihood estimates of a model's parameters from the estimated amplitudes ẑ_l.

At harmonic l (l times the spin frequency) a signal has z = Z_l·u_l(ι, ψ), where u_l is the
polarisation vector and Z_l a complex amplitude, with |Z_1| = C21 and |Z_2| = 2·C22 (which is h0 for
a triaxial star). ẑ_l is the estimate of those complex amplitudes in the two antenna patterns, and
Γ_l is its 2×2 precision matrix: the inverse covariance of the real parts, and equally of the
imaginary parts. A `Projection` holds both.

Following Bejger and Królak ("the paper"), a fit minimises the least-squares function

    LS = Σ_l (ẑ_l − z_l)†Γ_l(ẑ_l − z_l)

over the parameters on which z_l depends. LS is −2 ln L, up to a constant.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, FloatArray
from cwduo.errors import InputError
from cwduo.inference.local_fit import levenberg_marquardt
from cwduo.inference.numerical_fit import FLAT, divergent_strains, multistart_fit
from cwduo.inference.projection import Projection, flatten, measured_harmonics
from cwduo.model import Model, ModelLike, as_model
from cwduo.model.analytic import AnalyticModel, require_matching_closed_forms
from cwduo.model.base import EDGE_ANGLE
from cwduo.model.polar import PolarCoordinates
from cwduo.model.polarisation import MAX_COS_IOTA, polarisation


@dataclass(frozen=True)
class Fit:
    """The result of a least-squares fit.

    Attributes
    ----------
    parameters
        The estimates (..., k), in the model's standard ranges; angles are in radians.
    least_squares
        LS at the estimates, with shape (...).
    at_edge
        Whether the fit ended near an edge of the parameter space, where parameters are degenerate
        or unbounded; shape (...).
    """

    parameters: FloatArray
    least_squares: FloatArray
    at_edge: BoolArray


def can_measure(model: Model, projection: Projection) -> bool:
    """Return whether there are data for every harmonic that the model emits."""
    return set(model.harmonics) <= set(measured_harmonics(projection))


def fit(model: ModelLike, projection: Projection, *, method: str = "global") -> Fit:
    """Fit the parameters of a model to a Projection, by least squares.

    Parameters
    ----------
    model
        One of `MODELS` or its name, or a subclass of `Model`.
    projection
        The data, with any leading batch axes.
    method
        ``"global"`` finds the global minimum. ``"paper"`` is the estimator of Bejger and Królak:
        a local search from their closed-form estimates, on the branch of φ0 and ψ that the data
        favour. ``"local"`` is a local search from the closed forms as printed, whose arctangent
        can put ``biaxial`` on the wrong branch. A subclass of `Model` has no closed forms, and
        takes only ``"global"``, which is then the best of 16 local searches.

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
    model = as_model(model)
    require_matching_closed_forms(model)
    if not isinstance(projection, Projection):
        raise InputError(
            f"the data are a {type(projection).__name__}; give a Projection, which "
            "cwduo.project(par, data) makes from heterodyned data"
        )
    if not can_measure(model, projection):
        raise InputError(
            f"the {model.name} model needs data for harmonics {model.harmonics}; add the missing "
            "harmonic, or choose another model"
        )
    if not (np.isfinite(projection.z).all() and np.isfinite(projection.weight).all()):
        raise InputError("the Projection's z or weight is not finite; check for NaN or infinity")
    if method not in ("global", "paper", "local"):
        raise InputError(f"unknown fit method {method!r}; choose paper, local or global")
    if not isinstance(model, AnalyticModel):
        if method != "global":
            raise InputError(
                f"the fit method {method!r} starts from closed-form estimates, which the "
                f"{model.name} model does not have; choose global"
            )
        parameters = multistart_fit(model, flatten(projection)).reshape(*projection.shape, -1)
    elif method == "global":
        parameters = model.from_amplitudes(*model.best_fit(projection.z, projection.weight))
    elif method == "paper":
        parameters = _paper_estimate(model, flatten(projection)).reshape(*projection.shape, -1)
    else:
        data = flatten(projection)
        start = model.closed_form_start(data.z, data.weight)
        parameters = levenberg_marquardt(model, data, start).reshape(*projection.shape, -1)
    parameters = model.canonical(parameters)
    least_squares = projection.least_squares(model.amplitudes(parameters))
    return Fit(parameters, least_squares, model.at_edge(parameters))


def diverged(model: Model, projection: Projection, parameters: FloatArray) -> BoolArray:
    """Flag the fitted parameters (..., k) whose least-squares estimate is infinite.

    LS can keep falling along two directions in which an amplitude grows without bound: towards
    |cos ι| = 1 at fixed Z_1·sin ι, where Z_1 grows, and, for the biaxial model, towards Z_2 = 0 at
    fixed Z_1, where h0 grows. A fit that follows either one stops at a clamp or at the iteration
    limit, so its amplitude is an artefact. It is recognised by moving halfway to that edge, which
    does not raise LS.
    """
    if not isinstance(model, AnalyticModel):
        points = parameters.reshape(-1, parameters.shape[-1])
        return divergent_strains(model, flatten(projection), points).reshape(parameters.shape)
    cos_iota = model.column(parameters, "cos_iota")
    psi = model.column(parameters, "psi")
    amplitudes = model.harmonic_amplitudes(parameters)
    ceiling = projection.least_squares(model.amplitudes(parameters)) + FLAT

    def is_no_worse(new_cos_iota: FloatArray, factors: tuple[float, float]) -> BoolArray:
        z = (amplitudes * factors)[..., None] * polarisation(new_cos_iota, psi)
        return projection.least_squares(z) <= ceiling

    # The cos ι at which sin ι is half as large.
    cos_iota_halfway = np.copysign(np.sqrt(1 - (1 - cos_iota**2) / 4), cos_iota)
    runaway = (np.abs(cos_iota) > np.cos(EDGE_ANGLE)) & is_no_worse(cos_iota_halfway, (2, 1))
    if model.phase_locked:
        runaway |= model.at_edge(parameters) & is_no_worse(cos_iota, (1, 0.5))
    return runaway[..., None] & np.isin(model.parameters, model.unbounded_parameters)


def _paper_estimate(model: AnalyticModel, projection: Projection) -> FloatArray:
    """Return the local minimum (n, k) of LS below the paper's branch-resolved starting point."""
    start = model.branch_resolved_start(projection.z, projection.weight)
    if 1 not in model.harmonics:  # the closed form fits a single harmonic exactly
        return start
    cos_iota = model.parameters.index("cos_iota")
    start[:, cos_iota] = np.clip(start[:, cos_iota], -MAX_COS_IOTA, MAX_COS_IOTA)
    coordinates = PolarCoordinates(model)
    start = coordinates.from_parameters(start)
    minimum = levenberg_marquardt(coordinates, projection, start, coordinates.bounds[:, None])
    return coordinates.to_parameters(minimum)
