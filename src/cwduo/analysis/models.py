"""What one Projection says about each model, and about which model is right."""

import itertools
import math
from typing import Any

import numpy as np

from cwduo.inference import detection, marginals
from cwduo.inference.fisher import fisher
from cwduo.inference.fit import can_measure, fit
from cwduo.inference.posterior import (
    DETECTION_POINTS,
    Posterior,
    integrate,
    limited_amplitudes,
    ln_odds,
    mean_odds,
)
from cwduo.inference.priors import Priors
from cwduo.inference.projection import Projection
from cwduo.model import MODELS, Model
from cwduo.simulation import false_alarms
from cwduo.simulation.draws import generator

LIMIT_LEVEL = 0.95
_RELIABLE_SNR = 8.0
# Fisher's errors count as reliable if within this factor of the posterior's central 68 %.
_RELIABLE_FACTOR = 1.25
_EVIDENCE_ODDS = 100.0
_NOISE_DRAWS = 600


def describe_model(model: Model, projection: Projection, posterior: Posterior) -> dict[str, Any]:
    best = fit(model, projection)
    errors = fisher(model, best.parameters, projection.weight)
    points = posterior.parameters(model, best.parameters).T
    summaries = [marginals.summarise(np.ascontiguousarray(p), posterior.weights) for p in points]
    widths = np.array([np.diff(summary["interval_68"])[0] / 2 for summary in summaries])
    snr = math.sqrt(max(projection.two_f().sum() - best.least_squares, 0))
    agree = np.all(np.abs(np.log(errors.sigma / widths)) < math.log(_RELIABLE_FACTOR))
    return {
        "estimate": dict(zip(model.parameters, best.parameters.tolist(), strict=True)),
        "sigma": dict(zip(model.parameters, errors.sigma.tolist(), strict=True)),
        "sigma_reliable": bool(snr >= _RELIABLE_SNR and agree and not best.at_edge),
        "fisher_singular": bool(errors.singular),
        "at_edge": bool(best.at_edge),
        "snr": snr,
        "least_squares": float(best.least_squares),
        "ln_odds": float(posterior.ln_odds),
        "ln_odds_error": marginals.ln_odds_error(posterior.weights),
        "posterior": dict(zip(model.parameters, summaries, strict=True)),
    }


def posteriors_of(projection: Projection, priors: Priors) -> dict[str, Posterior]:
    """The posterior of each model that the data can measure, and of `general` for its limits."""
    return {
        name: integrate(model, projection, priors)
        for name, model in MODELS.items()
        if name == "general" or can_measure(model, projection)
    }


def upper_limits(
    posteriors: dict[str, Posterior], priors: Priors, harmonics: tuple[int, ...]
) -> tuple[dict[str, float], dict[str, float], list[str]]:
    """95 % limits, their relative errors, and warnings about the priors' bounds."""
    limits, errors, warnings = {}, {}, []
    for name, posterior in posteriors.items():
        model = MODELS[name]
        # The field's limits on h0, and on C21 and C22, are those of these two models.
        if name in ("triaxial", "general"):
            for key, values in limited_amplitudes(model, posterior.parameters(model)).items():
                if (1 if key == "c21" else 2) not in harmonics:
                    continue
                limit, errors[key] = marginals.upper_limit(values, posterior.weights, LIMIT_LEVEL)
                limits[key] = limit
                if limit > 0.5 * getattr(priors, f"{key}_max"):
                    warnings.append(f"the limit on {key} is near the bound of its prior; raise it")
        if (error := marginals.ln_odds_error(posterior.weights)) > 0.03:
            warnings.append(f"{name}: the posterior is accurate to {error:.0%} only")
    return limits, errors, warnings


def pairwise_odds(odds: dict[str, float]) -> dict[str, float]:
    """ln odds of each model against noise and against each simpler model."""
    pairs = itertools.combinations(({"noise": 0.0} | odds).items(), 2)
    return {f"{b}_vs_{a}": second - first for (a, first), (b, second) in pairs}


def harmonic_1_evidence(posteriors: dict[str, Posterior]) -> dict[str, Any]:
    """Models that emit at the spin frequency against those that do not, noise included."""
    emitting: list[float] = []
    silent = [0.0]
    for name, posterior in posteriors.items():
        (emitting if 1 in MODELS[name].harmonics else silent).append(float(posterior.ln_odds))
    odds = float(mean_odds(np.array(emitting)) - mean_odds(np.array(silent)))
    return {"evidence": odds > math.log(_EVIDENCE_ODDS), "ln_odds": odds}


def any_signal(projection: Projection, priors: Priors, odds: list[float]) -> dict[str, Any]:
    """The odds of a signal of any model, and how often this noise alone would reach them."""
    observed = float(mean_odds(np.array(odds)))
    power = float(detection.equivalent_chi2(projection.two_f(), projection.dof).sum())
    p_value = error = 0.0
    if power < 1400:  # beyond which the p-value underflows
        # The odds cannot exceed the best likelihood ratio, so quieter noise need not be drawn.
        span = (max(0.0, min(2 * observed, power - 30)), power + 30)
        noise, chance = false_alarms.weighted_noise(
            projection.weight, projection.dof, span, _NOISE_DRAWS, generator(0)
        )
        each = [ln_odds(model, noise, priors, points=DETECTION_POINTS) for model in MODELS.values()]
        p_value, error = false_alarms.tail(mean_odds(np.array(each)), chance, observed)
    return {"ln_odds": observed, "p_value": min(p_value, 1.0), "p_value_error": error}
