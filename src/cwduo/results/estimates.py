"""Estimate the parameters of each signal model, and a candidate's amplitudes, from a likelihood.

Each model gets a maximum-likelihood fit with Fisher errors, and a Bayesian posterior. A
`Projection` holds the sufficient statistics of the data. h0 is the amplitude at twice the spin
frequency (harmonic 2), and C21 that at the spin frequency (harmonic 1).
"""

import math
from collections.abc import Mapping

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference import marginals
from cwduo.inference.fisher import fisher
from cwduo.inference.fit import can_measure, fit
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.posterior import FULL_POINTS, Posterior, have_same_posterior
from cwduo.inference.priors import Priors, with_default_bounds
from cwduo.inference.projection import HARMONIC_PAIR, Projection
from cwduo.model import BUILT_IN_MODELS, Model
from cwduo.results.records import Amplitude, ModelSummary

# The SNR below which the estimators are biased (Bejger and Królak), whatever their Fisher errors.
_RELIABLE_SNR = 8.0
# Fisher errors count as reliable within this factor of half the posterior's 68 % interval.
_RELIABLE_FACTOR = 1.25
#: The numerical error of a ln Bayes factor above which a result gets a caveat.
INACCURATE = 0.03
# The 2F above which a harmonic's amplitude counts as measured. Noise exceeds it with p = 1e-3.
_MEASURED_TWO_F = 18.5
# The number of quadrature points for an amplitude. They give the ends of its interval to 1 or 2 %.
_AMPLITUDE_POINTS = 2**14


def describe_model(model: Model, projection: Projection, posterior: Posterior) -> ModelSummary:
    """Summarise the maximum-likelihood fit and the posterior of one model."""
    best = fit(model, projection)
    errors = fisher(model, best.parameters, projection.weight)
    points = posterior.parameters(model, best.parameters).T
    summaries = [marginals.summarise(np.ascontiguousarray(p), posterior.weights) for p in points]
    widths = np.array([np.diff(summary.interval_68)[0] / 2 for summary in summaries])
    snr = math.sqrt(max(projection.two_f().sum() - best.least_squares, 0))
    errors_agree = np.all(np.abs(np.log(errors.sigma / widths)) < math.log(_RELIABLE_FACTOR))
    return ModelSummary(
        estimate=dict(zip(model.parameters, best.parameters.tolist(), strict=True)),
        sigma=dict(zip(model.parameters, errors.sigma.tolist(), strict=True)),
        sigma_reliable=bool(snr >= _RELIABLE_SNR and errors_agree and not best.at_edge),
        fisher_singular=bool(errors.singular),
        at_edge=bool(best.at_edge),
        snr=snr,
        least_squares=float(best.least_squares),
        ln_odds=float(posterior.ln_odds),
        ln_odds_error=marginals.ln_odds_error(posterior.weights),
        posterior=dict(zip(model.parameters, summaries, strict=True)),
    )


def _accurate_posterior(likelihood: Likelihood, model: Model, priors: Priors) -> Posterior:
    """Compute a posterior, with more points until its ln Bayes factor is accurate.

    More points are tried only if phase jumps at glitches, or calibration errors, add dimensions to
    the integral.
    """
    has_more_dimensions = len(likelihood.fa_fb) > 1 or likelihood.calibration
    for factor in (1, 4, 16) if has_more_dimensions else (1,):
        posterior = likelihood.posterior(model, priors, factor * FULL_POINTS)
        if marginals.ln_odds_error(posterior.weights) <= INACCURATE:
            break
    return posterior


def applicable_models(likelihood: Likelihood) -> dict[str, Model]:
    """Return the models that the data can measure.

    At harmonics 1 and 2 the general model is always included, because it gives the limits on C21
    and C22. At any other harmonic only the triaxial model applies.
    """
    has_general = likelihood.harmonics == HARMONIC_PAIR
    return {
        name: model
        for name, model in BUILT_IN_MODELS.items()
        if (name == "general" and has_general) or can_measure(model, likelihood.projection)
    }


def posteriors_of(likelihood: Likelihood, priors: Priors) -> dict[str, Posterior]:
    """Compute the posterior of each of the `applicable_models`."""
    models = applicable_models(likelihood)
    posteriors: dict[str, Posterior] = {}
    for name, model in models.items():
        same = [
            posterior
            for other, posterior in posteriors.items()
            if have_same_posterior(model, models[other], likelihood.projection, priors)
        ]
        posteriors[name] = same[0] if same else _accurate_posterior(likelihood, model, priors)
    return posteriors


def describe_models(
    projection: Projection, posteriors: Mapping[str, Posterior]
) -> dict[str, ModelSummary]:
    """Summarise each model that the harmonics in the data can measure."""
    return {
        name: describe_model(BUILT_IN_MODELS[name], projection, posterior)
        for name, posterior in posteriors.items()
        if can_measure(BUILT_IN_MODELS[name], projection)
    }


def summarised(values: FloatArray, weights: FloatArray) -> Amplitude:
    """Return the median and the central 95 % interval of weighted samples."""
    median, *interval = marginals.quantiles(values, weights, [0.5, 0.025, 0.975]).tolist()
    return Amplitude(median, interval)


def model_of(key: str) -> Model:
    """Return the model in which an amplitude is measured: triaxial for h0, general for C21."""
    return BUILT_IN_MODELS["triaxial" if key == "h0" else "general"]


def shown_amplitudes(projection: Projection) -> list[str]:
    """Return the names of the amplitudes to measure, "h0" or "c21", in order of decreasing 2F.

    They are that of the harmonic with the higher 2F, and that of the other harmonic if its 2F
    reaches `_MEASURED_TWO_F`.
    """
    two_f = dict(zip(("c21", "h0"), projection.two_f().tolist(), strict=True))
    threshold = min(_MEASURED_TWO_F, max(two_f.values()))
    return sorted((key for key in two_f if two_f[key] >= threshold), key=lambda key: -two_f[key])


def amplitude_of(
    key: str, likelihood: Likelihood, priors: Priors, posterior: Posterior | None = None
) -> Amplitude:
    """Measure h0 or C21. The amplitude bounds of `priors` must be set.

    `posterior` is that of the amplitude's model, if it has been computed.
    """
    model = model_of(key)
    if posterior is None and likelihood.calibration:
        # Calibration errors can dominate the interval. Its ends then need hundreds of their draws.
        posterior = _accurate_posterior(likelihood, model, priors)
    elif posterior is None:
        posterior = likelihood.posterior(model, priors, _AMPLITUDE_POINTS)
    return summarised(posterior.limited_amplitudes(model)[key], posterior.weights)


def measured_amplitudes(
    likelihood: Likelihood,
    priors: Priors,
    posteriors: Mapping[str, Posterior] | None = None,
    summaries: Mapping[str, ModelSummary] | None = None,
) -> dict[str, Amplitude]:
    """Measure h0 and C21 for the harmonics that show a signal.

    Any given `posteriors` are reused, and so is the marginal of h0 in their `summaries`.
    """
    bounded = with_default_bounds(priors, likelihood.projection)
    amplitudes = {}
    for key in sorted(shown_amplitudes(likelihood.projection), reverse=True):
        model = model_of(key).name
        if summaries and key == "h0":
            marginal = summaries[model].posterior[key]
            amplitudes[key] = Amplitude(marginal.median, marginal.interval_95)
        else:
            amplitudes[key] = amplitude_of(key, likelihood, bounded, (posteriors or {}).get(model))
    return amplitudes
