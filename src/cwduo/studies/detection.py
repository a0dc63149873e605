"""When does harmonic 1 help, and can we beat the paper's statistic?"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference import detection
from cwduo.inference.fit import fit
from cwduo.inference.posterior import DETECTION_POINTS, ln_odds, mean_odds
from cwduo.inference.priors import Priors, with_bounds
from cwduo.inference.projection import Projection
from cwduo.model import MODELS
from cwduo.simulation import false_alarms
from cwduo.simulation.draws import draw_projections, generator, isotropic_sources, scaled_to_snr
from cwduo.simulation.series import Experiment

COLUMNS = (
    "population", "false_alarm", "snr", "statistic", "probability", "error", "gain_over_f_sigma",
    "gain_error", "threshold", "trials",
)  # fmt: skip
# Noise has a larger 2F than this once in 1e11 draws.
_LOUDEST_NOISE = 70.0


def statistics(data: Projection, priors: Priors) -> dict[str, FloatArray]:
    """Every competitor. The likelihood ratio of `triaxial` is `harmonic_2`."""
    each = data.two_f()
    found = {"harmonic_2": each[..., 1], "f_sigma": detection.f_sigma(data).statistic}
    for name, model in MODELS.items():
        if 1 in model.harmonics:
            found[f"lr_{name}"] = each.sum(axis=-1) - fit(model, data).least_squares
        found[f"odds_{name}"] = ln_odds(model, data, priors, points=DETECTION_POINTS)
    return found | {"odds_any": mean_odds(np.array([found[f"odds_{name}"] for name in MODELS]))}


def _levels(values: FloatArray, chance: FloatArray, false_alarm: float) -> list[float]:
    """The threshold, and those one Monte Carlo error of the false-alarm rate to each side."""
    error = false_alarms.tail(values, chance, false_alarms.threshold(values, chance, false_alarm))[
        1
    ]
    return [false_alarms.threshold(values, chance, false_alarm + k * error) for k in (0, -1, 1)]


def rows(name: str, experiment: Experiment, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    model = MODELS[name]
    seed = settings["seed"]
    trials = settings["trials"]
    weight = experiment.weight((settings["noise_ratio"], 1))
    priors = with_bounds(Priors(), Projection(np.zeros((2, 2), complex), weight, np.array(np.inf)))
    noise, chance = false_alarms.weighted_noise(
        weight,
        experiment.dof,
        (0, _LOUDEST_NOISE),
        settings["noise_draws"],
        generator(seed, "null"),
    )
    null = statistics(noise, priors)
    levels = {
        rate: {key: _levels(values, chance, rate) for key, values in null.items()}
        for rate in settings["false_alarms"]
    }
    table = []
    for snr in settings["snrs"]:
        rng = generator(seed, "trials", name, snr)
        z = model.amplitudes(
            scaled_to_snr(model, model.pack(isotropic_sources(rng, trials)), weight, snr)
        )
        found = statistics(draw_projections(z, weight, experiment.dof, trials, rng), priors)
        for rate, by_statistic in levels.items():
            hits = {key: found[key] > np.array(by_statistic[key])[:, None] for key in found}
            shift = {key: (hit[2].mean() - hit[1].mean()) / 2 for key, hit in hits.items()}
            for key, hit in hits.items():
                gain = hit[0].astype(float) - hits["f_sigma"][0]
                shifts = (shift[key], shift["f_sigma"]) if key != "f_sigma" else ()
                values = (
                    *(name, rate, snr, key, hit[0].mean()),
                    math.hypot(hit[0].std() / math.sqrt(trials), shift[key]),
                    *(gain.mean(), math.hypot(gain.std() / math.sqrt(trials), *shifts)),
                    *(by_statistic[key][0], trials),
                )
                table.append(dict(zip(COLUMNS, values, strict=True)))
    return table
