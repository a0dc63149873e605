"""The limits that noise alone would give: their medians over draws of it."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.inference.marginals import quantiles
from cwduo.inference.posterior import integrate, limited_amplitudes
from cwduo.inference.priors import Priors, with_bounds
from cwduo.inference.projection import Projection
from cwduo.model import MODELS
from cwduo.model.snr import condition_number

# Draws of the noise, and points of each posterior. They give a median to about 2 %.
_DRAWS = 128
_POINTS = 1024
# Each limit's model and harmonic.
_LIMITS = {"h0": ("triaxial", 2), "c21": ("general", 1)}


@lru_cache(maxsize=1)
def _unit_noise() -> ComplexArray:
    """Standard normal numbers (draws, 2, 2), spread evenly so that few are enough."""
    from scipy.stats import norm, qmc

    return norm.ppf(qmc.Sobol(8, seed=0).random(_DRAWS)).view(complex).reshape(-1, 2, 2)


@lru_cache(maxsize=256)
def _median_limit(key: str, shape: tuple[float, ...], priors: Priors, level: float) -> float:
    """For Γ of unit trace, whose eight numbers are `shape`."""
    model = MODELS[_LIMITS[key][0]]
    weight = np.reshape(shape, (2, 2, 2))
    values, vectors = np.linalg.eigh(weight)
    root = vectors * np.where(values > 0, values, np.inf)[:, None, :] ** -0.5
    noise = Projection(np.einsum("lij,nlj->nli", root, _unit_noise()), weight, np.full(2, np.inf))
    posterior = integrate(model, noise, priors, points=_POINTS)
    amplitudes = limited_amplitudes(model, posterior.parameters(model))[key]
    draws = zip(amplitudes, posterior.weights, strict=True)
    return float(np.median([quantiles(*draw, [level]) for draw in draws]))


def _rounded(value: float | None, unit: float) -> float | None:
    """A bound in units of the noise, to a tenth; a limit depends on it only weakly."""
    return math.exp(round(math.log(value * unit), 1)) if value and unit else None


def expected_limits(weight: FloatArray, priors: Priors, level: float = 0.95) -> dict[str, float]:
    """The median limits on h0 and C21, under some priors, for Γ (2, 2, 2).

    In units of the noise most pulsars are alike, so the draws are made once for all such.
    """
    traces = np.trace(weight, axis1=-2, axis2=-1)
    units = np.sqrt(traces)
    shape = weight / np.where(traces > 0, traces, 1)[:, None, None]
    if priors.psi is None:  # only the ratio of Γ's eigenvalues then matters
        ratio = np.exp(np.round(2 * np.log(condition_number(weight).max())) / 2)
        shape = np.diag([ratio, 1]) / (ratio + 1) * (traces > 0)[:, None, None]
    priors = with_bounds(priors, Projection(np.zeros((2, 2), complex), weight, np.full(2, np.inf)))
    limits = {}
    for key, (_, harmonic) in _LIMITS.items():
        if unit := float(units[harmonic - 1]):
            scaled = replace(
                priors,
                c21_max=_rounded(priors.c21_max, units[0]),
                c22_max=_rounded(priors.c22_max, units[1]),
                h0_max=_rounded(priors.h0_max, units[1]),
                amplitude_min=_rounded(priors.least, unit),
            )
            limits[key] = _median_limit(key, tuple(shape.ravel()), scaled, level) / unit
    return limits
