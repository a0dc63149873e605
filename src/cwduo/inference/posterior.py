"""Posteriors and evidences by deterministic quadrature over all of a model's parameters."""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.errors import InputError
from cwduo.inference.conditionals import FreeAmplitudes, LockedAmplitudes, LogUniform
from cwduo.inference.priors import Priors, ln_angle_prior, narrowest_angle
from cwduo.inference.projection import Projection, flatten, measured
from cwduo.inference.quadrature import halton, place_angles
from cwduo.model import Model
from cwduo.model.polarisation import match
from cwduo.model.snr import condition_number

#: Enough for limits to 0.5 % and ln odds to 0.01, in a tenth of a second.
FULL_POINTS = 2**17
#: Enough for the odds as a detection statistic: near a threshold they are good to a few per cent.
DETECTION_POINTS = 2**8
# As many as stay in the processor's cache.
_POINTS_AT_ONCE = 2**14
# The grid that steers the angles should cost less than the points themselves. Under 8 cells a side
# it misses peaks, and beyond 96 the error no longer falls.
_POINTS_PER_CELL = 2.25
_FEWEST_CELLS = 8
_MOST_CELLS = 96


@dataclass(frozen=True)
class Posterior:
    """Weighted points. Every array is (..., n), but amplitudes, Z, which is (..., n, 2).

    ln_odds (...) is the ln Bayes factor against noise. Weights sum to 1.
    """

    cos_iota: FloatArray
    psi: FloatArray
    amplitudes: ComplexArray
    weights: FloatArray
    ln_odds: FloatArray

    def parameters(self, model: Model, centre: FloatArray | None = None) -> FloatArray:
        """The points as (..., n, k), with angles in ranges about `centre` (..., k) if given."""
        points = model.from_amplitudes(self.cos_iota, self.psi, self.amplitudes)
        return model.canonical(points, None if centre is None else centre[..., None, :])


def _flat(
    model: Model, harmonics: tuple[int, ...], priors: Priors
) -> FreeAmplitudes | LockedAmplitudes:
    def bound(name: str) -> float:
        if (value := getattr(priors, name)) is None:
            raise InputError(f"the {model.name} model needs the prior bound {name}")
        return value

    if model.phase_locked:
        return LockedAmplitudes({2: bound("h0_max")})
    if "h0" in model.parameters:
        return FreeAmplitudes({2: bound("h0_max")})
    # |Z_1| = C21 and |Z_2| = 2·C22. A harmonic without data integrates to 1 and is left out.
    return FreeAmplitudes({k: k * bound(f"c2{k}_max") for k in harmonics})


def integrate(
    model: Model,
    projection: Projection,
    priors: Priors,
    *,
    points: int = FULL_POINTS,
    cube: FloatArray | None = None,
) -> Posterior:
    """The posterior of each draw in a Projection, under priors whose bounds are set.

    cube (6, points) or (6, draws, points) replaces the quadrature's points in the unit cube.
    """
    flat = _flat(model, measured(projection), priors)
    conditional = LogUniform(flat, priors.least) if priors.least else flat
    data = flatten(projection)
    u = halton(points) if cube is None else cube
    z = data.z[:, None]
    weight = data.weight[:, None]

    def ln_guide(iota: FloatArray, psi: FloatArray) -> FloatArray:
        overlap = match(z[:, None], weight[:, None], np.cos(iota), psi)
        return conditional.ln_guide(*overlap) + ln_angle_prior(priors, iota, psi)

    sharpness = (data.two_f().sum(axis=-1) + 1) * condition_number(data.weight).max(axis=-1)
    cells = int(np.clip(np.sqrt(points / _POINTS_PER_CELL), _FEWEST_CELLS, _MOST_CELLS))
    iota, psi, density = place_angles(
        ln_guide, sharpness + narrowest_angle(priors) ** -2, cells, u[:2]
    )
    cos_iota = np.cos(iota)
    ln_weight = ln_angle_prior(priors, iota, psi) - np.log(density)
    amplitudes = np.empty((*iota.shape, 2), dtype=complex)
    for start in range(0, points, _POINTS_AT_ONCE):
        part = np.s_[:, start : start + _POINTS_AT_ONCE]
        overlap = match(z, weight, cos_iota[part], psi[part])
        amplitudes[part], ln_part = conditional.draw(*overlap, u[2:, ..., part[1]])
        ln_weight[part] += ln_part

    peak = ln_weight.max(axis=-1, keepdims=True)
    if not np.isfinite(peak).all():
        raise InputError(f"the {model.name} posterior cannot be integrated under {priors}")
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
    """Only the ln odds against noise, for any number of draws, in bounded memory."""
    data = flatten(projection)
    step = max(1, _POINTS_AT_ONCE // points)
    parts = [
        integrate(model, data[start : start + step], priors, points=points).ln_odds
        for start in range(0, data.shape[0], step)
    ]
    return np.concatenate(parts).reshape(projection.shape)


def mean_odds(each: FloatArray) -> FloatArray:
    """ln of the odds averaged over the first axis: the models, taken as equally likely."""
    return np.logaddexp.reduce(each) - np.log(len(each))


def limited_amplitudes(model: Model, parameters: FloatArray) -> dict[str, FloatArray]:
    """The amplitudes on which limits are quoted: h0 if the model has it, else C21 and C22."""
    if "h0" in model.parameters:
        return {"h0": model.column(parameters, "h0")}
    sizes = np.abs(model.harmonic_amplitudes(parameters))
    return {"c21": sizes[..., 0], "c22": sizes[..., 1] / 2}
