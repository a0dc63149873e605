"""Random sources and weights."""

import numpy as np

from cwduo import MODELS
from cwduo.simulation.draws import draw_projections, isotropic_sources, scaled_to_snr

WEIGHT = np.array([[[1.1, 0.2], [0.2, 0.7]], [[1.5, -0.3], [-0.3, 0.9]]])


def random_weights(rng, count, worst_condition):
    angle = rng.uniform(0, np.pi, (count, 2))
    strong = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    excess = worst_condition ** rng.random((count, 2, 1, 1)) - 1
    shape = np.eye(2) + excess * strong[..., :, None] * strong[..., None, :]
    return shape * np.exp(rng.normal(size=(count, 2, 1, 1)))


def observed(name, snr, count, rng, weight=WEIGHT, **fixed):
    """True parameters, and noisy Projections of them."""
    model = MODELS[name]
    truth = model.pack({**isotropic_sources(rng, count), **fixed})
    truth = model.canonical(scaled_to_snr(model, truth, weight, snr))
    return truth, draw_projections(model.amplitudes(truth), weight, np.inf, count, rng)
