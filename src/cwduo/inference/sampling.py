"""Independent draws from a posterior, by rejection among random points of its quadrature."""

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.priors import Priors
from cwduo.model import Model

_POINTS_AT_ONCE = 2**17
# A few huge weights would stall the rejection, so this share of the mass is cut off their tops.
_CLIPPED_SHARE = 1e-3


def _ceiling(weights: FloatArray) -> float:
    largest = np.sort(weights)[::-1]
    above = np.cumsum(largest) - largest * np.arange(1, largest.size + 1)
    return float(largest[np.searchsorted(above, _CLIPPED_SHARE) - 1])


def draw(
    model: Model,
    likelihood: Likelihood,
    priors: Priors,
    count: int,
    centre: FloatArray,
    rng: np.random.Generator,
) -> FloatArray:
    """Parameters (count, k), with angles in ranges about `centre`."""
    batches = []
    missing = count
    while missing > 0:
        posterior = likelihood.posterior(model, priors, _POINTS_AT_ONCE, rng)
        accepted = rng.random(_POINTS_AT_ONCE) * _ceiling(posterior.weights) < posterior.weights
        batches.append(rng.permutation(posterior.parameters(model, centre)[accepted]))
        missing -= len(batches[-1])
    return np.concatenate(batches)[:count]
