"""Least-squares fits of a model that has no closed forms, by local searches from many points.

ẑ_l is the estimate of the signal's complex amplitudes at harmonic l in the two antenna patterns
(a, b), and Γ_l, called `weight`, is its 2 × 2 precision (inverse covariance) matrix. Arrays of ẑ
have axes (..., harmonic, pattern), and arrays of Γ have (..., harmonic, pattern, pattern). A model
predicts z_l = Z_l·u_l(ι, ψ), with a complex amplitude Z_l and a polarisation vector u_l that
depends on the inclination ι and the polarisation angle ψ. A fit minimises the least-squares
function LS = Σ_l (ẑ_l − z_l)†Γ_l(ẑ_l − z_l).

A fixed bank of templates covers the model's parameter space. The templates that best match a
realisation, each scaled to its best amplitude, start Levenberg–Marquardt searches.
"""

import numpy as np

from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.inference.local_fit import levenberg_marquardt
from cwduo.inference.projection import Projection
from cwduo.model import Model
from cwduo.model.base import EDGE_ANGLE

# Templates in the bank, and local searches for each realisation.
_N_TEMPLATES = 1024
_N_STARTS = 16
# Realisations that are fitted together, which bounds the memory to about 100 MB.
_CHUNK_SIZE = 512
# The most times that an amplitude is doubled to follow a valley towards an edge.
_MAX_DOUBLINGS = 8
#: A rise in LS (a χ²) below this is rounding error or the residue of convergence.
FLAT = 1e-6


def _starting_points(model: Model, projection: Projection) -> FloatArray:
    """Return the best-matching templates (n, starts, k), scaled to each realisation."""
    structure = model.structure
    templates = structure.draw(_N_TEMPLATES)
    z = model.amplitudes(templates)
    fa_fb = np.einsum("nlij,nlj->nli", projection.weight, projection.z)
    overlap = (fa_fb.reshape(-1, 4) @ z.conj().reshape(-1, 4).T).real
    products = (z.conj()[..., :, None] * z[..., None, :]).real
    power = projection.weight.reshape(-1, 8) @ products.reshape(-1, 8).T
    factor = np.ones_like(power)
    if structure.is_strain.any():
        np.divide(np.abs(overlap), power, out=factor, where=power > 0)
    # The decrease of LS from that of no signal, for each template times its `factor`.
    gain = factor * (2 * overlap - factor * power)
    best = np.argpartition(-gain, _N_STARTS, axis=-1)[:, :_N_STARTS]
    factors = np.where(structure.is_strain, np.take_along_axis(factor, best, -1)[..., None], 1)
    return np.clip(templates[best] * factors, *structure.bounds)


def _local_minimum(model: Model, projection: Projection, start: FloatArray) -> FloatArray:
    return levenberg_marquardt(model, projection, start, model.structure.bounds[:, None])


def _unlimited_strains(model: Model) -> IntArray:
    """Return the positions of the strain parameters that can grow without bound."""
    return np.flatnonzero(model.structure.is_strain & np.isinf(model.structure.bounds).any(axis=0))


def _doubled(model: Model, projection: Projection, points: FloatArray, index: int) -> FloatArray:
    """Double one parameter of points (n, k), and refit all the others."""
    start = points.copy()
    start[:, index] *= 2
    bounds = np.repeat(model.structure.bounds[:, None], len(points), axis=1)
    bounds[:, :, index] = start[:, index]
    return levenberg_marquardt(model, projection, start, bounds)


def _follow_valleys(model: Model, projection: Projection, start: FloatArray) -> FloatArray:
    """Finish fits (n, k) that stalled in a curved valley, along which an amplitude grows."""
    points = start.copy()
    for index in _unlimited_strains(model):
        active = np.arange(len(points))
        for _ in range(_MAX_DOUBLINGS):
            data = projection[active]
            trial = _doubled(model, data, points[active], index)
            before, after = (
                data.least_squares(model.amplitudes(p)) for p in (points[active], trial)
            )
            improved = after < before - FLAT
            active = active[improved]
            points[active] = trial[improved]
            if not active.size:
                break
    return _local_minimum(model, projection, points)


def multistart_fit(model: Model, projection: Projection) -> FloatArray:
    """Return the lowest minimum (n, k) of LS that the local searches find for each realisation."""
    fits = []
    for first in range(0, projection.shape[0], _CHUNK_SIZE):
        chunk = projection[first : first + _CHUNK_SIZE]
        starts = _starting_points(model, chunk)
        repeated = chunk[np.repeat(np.arange(len(starts)), _N_STARTS)]
        minima = _local_minimum(model, repeated, starts.reshape(-1, starts.shape[-1]))
        least_squares = repeated.least_squares(model.amplitudes(minima)).reshape(-1, _N_STARTS)
        best = minima.reshape(starts.shape)[np.arange(len(starts)), np.nanargmin(least_squares, 1)]
        fits.append(_follow_valleys(model, chunk, best))
    return np.concatenate(fits)


def divergent_strains(model: Model, projection: Projection, parameters: FloatArray) -> BoolArray:
    """Flag the strain parameters (n, k) of fits on an edge that can double without raising LS."""
    flags = np.zeros(parameters.shape, dtype=bool)
    edge = np.flatnonzero(model.at_edge(parameters))
    data = projection[edge]
    ceiling = data.least_squares(model.amplitudes(parameters[edge])) + FLAT
    for index in _unlimited_strains(model):
        refitted = _doubled(model, data, parameters[edge], index)
        # A parameter that is too small to affect the signal can double too.
        signal_size = np.linalg.norm(model.amplitudes(refitted), axis=(-2, -1))
        is_large = (
            EDGE_ANGLE * np.abs(refitted[:, index]) > model.structure.scales[index] * signal_size
        )
        flags[edge, index] = is_large & (data.least_squares(model.amplitudes(refitted)) <= ceiling)
    return flags


def nearest_equivalent(
    model: Model, estimates: FloatArray, truth: FloatArray, weight: FloatArray
) -> FloatArray:
    """Return the points (n, k) with the signals of `estimates` that are closest to `truth` (k).

    `Model.nearest` knows only reflections and shifts. Any other symmetry, such as an exchange of
    two parameters, is allowed for by fitting each estimate's signal with a search from the truth.
    """
    nearest = model.nearest(estimates, truth)
    signals = Projection(model.amplitudes(estimates), weight, np.array(np.inf))
    refitted = _local_minimum(model, signals, np.broadcast_to(truth, estimates.shape))
    is_equivalent = signals.least_squares(model.amplitudes(refitted)) < FLAT
    refitted = model.nearest(refitted, truth)
    distances = [model.structure.distance(points, truth) for points in (refitted, nearest)]
    return np.where((is_equivalent & (distances[0] < distances[1]))[:, None], refitted, nearest)
