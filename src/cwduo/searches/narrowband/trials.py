"""How many independent trials a grid of overlapping templates is worth.

Given that one template passes a level, let S count those that pass with it. The expected number of
separate peaks is then the expected number of passes times the mean of 1/S (Owen et al. 2019).
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from cwduo.searches.narrowband.grid import TIME_BINS, Band, Grid, powers

# Templates further apart along each axis than this barely overlap.
_NEIGHBOURS = (10, 6, 3)
# These give the number of trials to 3 %.
_DRAWS = 400
# Beyond this 2F, no two templates pass together any less often.
_HIGHEST_LEVEL = 500.0


def independent_share(
    bands: Sequence[Band], grid: Grid, level: float, rng: np.random.Generator
) -> float:
    """The mean of 1/S at a level of the joint 2F."""
    level, dof = min(level, _HIGHEST_LEVEL), 4 * len(bands)
    spans = (range(-min(n, 2 * r), min(n, 2 * r) + 1) for n, r in zip(_NEIGHBOURS, grid.reaches))  # noqa: B905
    moves = np.array(list(itertools.product(*spans)))
    own = len(moves) // 2
    passing = rng.standard_normal((_DRAWS, len(bands), 2, 2)).view(complex)[..., 0]
    power = special.chdtri(dof, special.chdtrc(dof, level) * (1 - rng.random(_DRAWS)))
    passing *= np.sqrt(power / (np.abs(passing) ** 2).sum(axis=(1, 2)))[:, None, None]
    two_f = np.zeros((_DRAWS, len(moves)))
    for k, band in enumerate(bands):
        index, taus = band.bins()
        products = (a * b for a in band.shares for b in band.shares)
        weights = np.array([np.bincount(index, p, TIME_BINS) for p in products]).T.reshape(-1, 2, 2)
        values, vectors = np.linalg.eigh(weights)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        unit = rng.standard_normal((_DRAWS, TIME_BINS, 2, 2)).view(complex)[..., 0]
        noise = unit[..., 0, None] * roots[..., 0] + unit[..., 1, None] * roots[..., 1]
        turn = np.exp(-2j * np.pi * band.harmonic * (moves * grid.steps) @ powers(taus))
        sums = (noise.swapaxes(1, 2).reshape(-1, TIME_BINS) @ turn.T).reshape(_DRAWS, 2, -1)
        overlap = (turn @ weights.reshape(-1, 4)).T.reshape(2, 2, -1)
        sums += np.einsum("ijm,dj->dim", overlap, passing[:, k] - sums[..., own])
        two_f += (np.abs(sums) ** 2).sum(axis=1)
    places = rng.integers(0, grid.shape, (_DRAWS, 3))[:, None] + moves
    counted = (two_f >= level) & ((places >= 0) & (places < grid.shape)).all(axis=-1)
    counted[:, own] = True
    return float(np.mean(1 / counted.sum(axis=1)))
