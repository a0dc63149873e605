"""Do Fisher intervals, credible intervals and upper limits have their nominal coverage?

The study makes the data for P–P plots, with injections drawn from the prior and at fixed SNRs.

A `Projection` holds the sufficient statistics of each harmonic: the maximum-likelihood complex
amplitudes ẑ of the two antenna patterns, and their 2×2 precision (inverse covariance) matrix Γ,
stored as `weight`. The F-statistic is 2F = ẑ†Γẑ. The `Experiment` supplies Γ for the simulated
observation.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from cwduo.arrays import FloatArray
from cwduo.inference.fisher import fisher
from cwduo.inference.fit import fit
from cwduo.inference.posterior import integrate_posterior, upper_limit_amplitudes
from cwduo.inference.priors import Priors, with_default_bounds
from cwduo.inference.projection import Projection
from cwduo.model import MODELS, Model
from cwduo.model.snr import mean_sensitivity
from cwduo.simulation.draws import draw_projections, generator, isotropic_sources, scaled_to_snr
from cwduo.simulation.series import Experiment

COLUMNS = (
    "model",
    "injections",
    "kind",
    "parameter",
    "level",
    "coverage",
    "error",
    "draws",
    "ks_p",
)
# The nominal levels at which the coverage is tabulated.
_LEVELS = sorted([0.68, 0.99, *np.round(np.arange(1, 20) * 0.05, 2)])
# The typical SNR of a source at the upper bound of the amplitude prior.
_PRIOR_SNR = 20.0


def from_prior(model: Model, priors: Priors, count: int, rng: np.random.Generator) -> FloatArray:
    """Draw parameters (count, k) from priors that are flat in amplitude and isotropic.

    G1 + i·G2 and H1 + i·H2 are the general model's complex amplitudes at once and twice the spin
    frequency. Their moduli are C21 and 2·C22.
    """
    values = dict(isotropic_sources(rng, count))
    values["h0"] = rng.uniform(0, priors.h0_max or 0, count)
    for letter, bound in (("G", priors.c21_max or 0), ("H", 2 * (priors.c22_max or 0))):
        amplitude = rng.uniform(0, bound, count) * np.exp(2j * np.pi * rng.random(count))
        values[f"{letter}1"] = amplitude.real
        values[f"{letter}2"] = amplitude.imag
    return model.pack(values)


def covering_levels(
    model: Model, truth: FloatArray, data: Projection, priors: Priors, points: int
) -> dict[tuple[str, str], FloatArray]:
    """Return the level of the smallest interval that contains each injection's true value.

    The result is keyed by the type of interval and the parameter. If the intervals have their
    nominal coverage, these levels are uniform on [0, 1].
    """
    best_fit = fit(model, data).parameters
    errors_in_sigma = (
        np.abs(model.nearest(truth, best_fit) - best_fit)
        / fisher(model, best_fit, data.weight).sigma
    )
    levels = defaultdict(list)
    for name, values in zip(model.parameters, errors_in_sigma.T, strict=True):
        levels["fisher", name].append(special.erf(values / math.sqrt(2)))
    centred = model.canonical(truth, best_fit)
    true_limited = upper_limit_amplitudes(model, truth)
    for k in range(len(truth)):
        # As in a search, bounds that are not set follow from the data of each draw.
        posterior = integrate_posterior(
            model, data[k], with_default_bounds(priors, data[k]), points=points
        )
        samples = posterior.parameters(model, best_fit[k])
        ranks = posterior.weights @ (samples < centred[k])
        for name, rank in zip(model.parameters, ranks, strict=True):
            levels["credible", name].append(abs(2 * rank - 1))
        for name, values in upper_limit_amplitudes(model, samples).items():
            levels["limit", name].append(posterior.weights @ (values < true_limited[name][k]))
    return {key: np.hstack(parts) for key, parts in levels.items()}


def rows(name: str, experiment: Experiment, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Run the study for the model called `name`.

    In the table, `kind` is the type of interval ("fisher", "credible" or "limit"), and `coverage`
    is the fraction of injections that it contains at the nominal `level`. `ks_p` is the
    Kolmogorov–Smirnov p-value for exact coverage at all levels.
    """
    model = MODELS[name]
    count = settings["injections"]
    weight = experiment.weight((1, 1))
    c21_bound, h0_bound = _PRIOR_SNR / mean_sensitivity(weight)
    table = []
    for label in ["prior", *settings["snrs"]]:
        rng = generator(settings["seed"], "coverage", name, label)
        if label == "prior":
            priors = Priors(h0_max=h0_bound, c21_max=c21_bound, c22_max=h0_bound / 2)
            truth = from_prior(model, priors, count, rng)
        else:
            priors = Priors()
            truth = scaled_to_snr(model, model.pack(isotropic_sources(rng, count)), weight, label)
        data = draw_projections(model.amplitudes(truth), weight, experiment.dof, count, rng)
        levels_by_interval = covering_levels(model, truth, data, priors, settings["points"])
        for (kind, parameter), levels in levels_by_interval.items():
            if label == 0 and kind != "limit" and parameter not in model.strain_parameters:
                continue  # without a signal the angles have no true value
            p_value = stats.kstest(levels, "uniform").pvalue
            for level in _LEVELS:
                fraction = np.mean(levels <= level)
                error = math.sqrt(fraction * (1 - fraction) / count)
                injections = label if label == "prior" else f"SNR {label:g}"
                values = name, injections, kind, parameter, level, fraction, error, count, p_value
                table.append(dict(zip(COLUMNS, values, strict=True)))
    return table
