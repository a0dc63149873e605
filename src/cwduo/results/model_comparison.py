"""Bayesian comparison of the triaxial, biaxial and general models for a candidate.

Let B_T and B_G be the Bayes factors of the triaxial and the general model against noise, and B_1
that of emission at harmonic 1 alone. With the same amplitude priors in each, the odds for emission
at one harmonic, whether or not there is any at the other, are

    O_1 = (B_G + B_1)/(B_T + 1),        O_2 = (B_G + B_T)/(B_1 + 1).

If a search has fitted the phase, a Bayes factor against noise depends on all of its trials. The
harmonic with the higher 2F (the *louder* one) is then taken as detected, and only the other gets
odds: B_G/B_T or B_G/B_1, in which the trials cancel.

Z_1 and Z_2 are the complex amplitudes of the two harmonics: |Z_1| = C21 and |Z_2| = 2·C22. A
`Projection` holds their sufficient statistics: the estimated amplitudes and their precision matrix.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Protocol

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference import marginals
from cwduo.inference.fit import can_measure, fit
from cwduo.inference.posterior import Posterior
from cwduo.inference.priors import Priors
from cwduo.inference.projection import Projection, measured_harmonics
from cwduo.model import MODELS, Model
from cwduo.results.candidate import HarmonicEvidence, ModelComparison
from cwduo.results.dossier import Amplitude
from cwduo.results.energy import equivalent_h0
from cwduo.results.estimates import posteriors_of
from cwduo.results.records import ModelSummary, StoredLikelihood
from cwduo.simulation.draws import generator

#: The odds above which a harmonic counts as detected: "decisive" on Jeffreys's scale.
DETECTION_ODDS = 100.0
#: The odds below which two models fit equally well: "strong" on Jeffreys's scale.
DISTINCT_ODDS = 10.0
# Integration points for a Bayes factor that is only compared with others, to 0.05 in its logarithm.
_COMPARISON_POINTS = 2**14
# Equally weighted samples that stand for a posterior. They give the ends of a 95 % interval to 2 %
# of a standard deviation, and are much quicker to sort than all integration points.
_N_SAMPLES = 2**14
# Samples that the result stores for its figure.
_N_STORED_SAMPLES = 400
_ANGLES = ("theta", "cos_iota", "psi")


class MarginalisedLikelihood(Protocol):
    """A likelihood of the amplitudes, marginalised over any parameters of the phase."""

    @property
    def projection(self) -> Projection:
        """The sufficient statistics at the best-fit phase."""

    @property
    def harmonics(self) -> tuple[float, float]:
        """The harmonic at each position of the projection's harmonic axis."""

    def posterior(self, model: Model, priors: Priors, points: int) -> Posterior:
        """Compute a model's posterior with at least this many integration points."""

    def only(self, harmonic: float) -> "MarginalisedLikelihood":
        """Return the likelihood of one harmonic alone."""


def comparable_models(projection: Projection) -> list[Model]:
    """Return the models that the data can measure.

    Data at harmonic 1 alone measure no whole model. The general model is then returned, for C21.
    """
    models = (MODELS[name] for name in ("triaxial", "biaxial", "general"))
    return [model for model in models if can_measure(model, projection)] or [MODELS["general"]]


def harmonic_ln_odds(
    likelihood: MarginalisedLikelihood,
    posteriors: Mapping[str, Posterior],
    priors: Priors,
    *,
    has_trials: bool = False,
) -> dict[int, float]:
    """Compute ln O_1 and ln O_2 of the module's docstring, for the harmonics that have data.

    The amplitude bounds of `priors` must be set. `has_trials` says that the phase was fitted, and
    the louder harmonic then gets no odds.
    """

    def ln_bayes(data: MarginalisedLikelihood, model: str, priors: Priors) -> float:
        return float(data.posterior(MODELS[model], priors, _COMPARISON_POINTS).ln_odds)

    projection = likelihood.projection
    if len(measured := measured_harmonics(projection)) == 1:
        model = comparable_models(projection)[0]
        return {} if has_trials else {measured[0]: float(posteriors[model.name].ln_odds)}
    both = float(posteriors["general"].ln_odds)
    only_2 = float(posteriors["triaxial"].ln_odds)
    # Both hypotheses must have the prior of C22 = h0/2 at harmonic 2.
    h0_max, h0 = priors.c22_max and 2 * priors.c22_max, priors.c22 and priors.c22.scaled(2)
    if (h0_max, h0) != (priors.h0_max, priors.h0):
        only_2 = ln_bayes(likelihood, "triaxial", replace(priors, h0_max=h0_max, h0=h0))
    if has_trials and projection.two_f().argmax() == 1:
        return {1: both - only_2}
    only_1 = ln_bayes(likelihood.only(1), "general", priors)
    if has_trials:
        return {2: both - only_1}
    return {
        1: float(np.logaddexp(both, only_1) - np.logaddexp(only_2, 0)),
        2: float(np.logaddexp(both, only_2) - np.logaddexp(only_1, 0)),
    }


def _harmonic_evidence(
    likelihood: MarginalisedLikelihood, ln_odds: Mapping[int, float], is_harmonic_1_vetoed: bool
) -> list[HarmonicEvidence]:
    """Decide which of the harmonics that have data are detected."""
    projection = likelihood.projection
    two_f = dict(enumerate(projection.two_f().tolist(), 1))
    louder = max(two_f, key=lambda k: two_f[k])
    evidence = []
    for k in measured_harmonics(projection):
        is_significant = ln_odds.get(k, -math.inf) > math.log(DETECTION_ODDS)
        is_vetoed = k == 1 and louder != 1 and is_harmonic_1_vetoed
        evidence.append(
            HarmonicEvidence(
                harmonic=likelihood.harmonics[k - 1],
                two_f=two_f[k],
                ln_odds=ln_odds.get(k),
                is_vetoed=is_vetoed,
                is_detected=k == louder or (is_significant and not is_vetoed),
            )
        )
    return evidence


def _resampled(posterior: Posterior, rng: np.random.Generator) -> Posterior:
    """Draw equally weighted points from a posterior, by stratified resampling."""
    cumulative = np.cumsum(posterior.weights)
    levels = (np.arange(_N_SAMPLES) + rng.random(_N_SAMPLES)) / _N_SAMPLES
    chosen = np.searchsorted(cumulative, levels * cumulative[-1])
    return Posterior(
        posterior.cos_iota[chosen],
        posterior.psi[chosen],
        posterior.amplitudes[chosen],
        np.full(_N_SAMPLES, 1 / _N_SAMPLES),
        posterior.ln_odds,
    )


def _amplitude_samples(
    model: Model, samples: Posterior, measured: tuple[int, ...]
) -> dict[str, FloatArray]:
    """Return the samples of h0, if the model has it, and of a two-harmonic model's C21 and C22."""
    columns = {}
    if "h0" in model.parameters:
        points = model.from_amplitudes(samples.cos_iota, samples.psi, samples.amplitudes)
        columns["h0"] = np.abs(model.column(points, "h0"))
    if len(model.harmonics) == 2:
        columns |= {f"c2{k}": np.abs(samples.amplitudes[:, k - 1]) / k for k in measured}
    return columns


def _median_and_interval(samples: FloatArray) -> Amplitude:
    # This equals np.quantile, which would import numpy.ma and add 2 % to the time of a search.
    levels = np.linspace(0, 1, samples.size)
    median, *interval = np.interp([0.5, 0.025, 0.975], levels, np.sort(samples)).tolist()
    return Amplitude(median, interval)


def compare_models(
    likelihood: MarginalisedLikelihood,
    posteriors: Mapping[str, Posterior],
    ln_odds_by_harmonic: Mapping[int, float],
    *,
    fitted: int = 0,
    is_harmonic_1_vetoed: bool = False,
    summaries: Mapping[str, ModelSummary] | None = None,
) -> ModelComparison:
    """Find the preferred model of a candidate, and summarise its posterior.

    Parameters
    ----------
    posteriors
        The posterior of each of the `comparable_models`, by the model's name.
    ln_odds_by_harmonic
        The result of `harmonic_ln_odds`.
    fitted
        The number of parameters that the likelihood is marginalised over.
    is_harmonic_1_vetoed
        Whether the data at harmonic 1 fail the vetoes. If harmonic 2 is the louder, the triaxial
        model is then the only one considered, so that a line cannot pass for a second harmonic.
    summaries
        Any summaries of these same posteriors that the result stores. Their marginals are reused.
    """
    projection = likelihood.projection
    measured = measured_harmonics(projection)
    evidence = _harmonic_evidence(likelihood, ln_odds_by_harmonic, is_harmonic_1_vetoed)
    models = comparable_models(projection)
    if evidence[0].is_vetoed:
        models = [model for model in models if 1 not in model.harmonics]
    models.sort(key=lambda model: -float(posteriors[model.name].ln_odds))
    best = models[0]
    highest = posteriors[best.name].ln_odds
    ln_odds = {model.name: float(posteriors[model.name].ln_odds - highest) for model in models}

    rng = generator(0, "model comparison")
    samples = {model.name: _resampled(posteriors[model.name], rng) for model in models}
    amplitudes = {m.name: _amplitude_samples(m, samples[m.name], measured) for m in models}
    stored = {name: summary.posterior for name, summary in (summaries or {}).items()}

    # Periodic angles are wrapped about the best fit, so that their intervals have no gap.
    if summaries and best.name in summaries:
        centre = best.pack(summaries[best.name].estimate)
    elif can_measure(best, projection):
        centre = fit(best, projection).parameters
    else:
        # ψ has the period π/2, so its circular mean is that of 4ψ.
        psi = np.angle(np.exp(4j * samples[best.name].psi).mean()) / 4 % (np.pi / 2)
        centre = np.array([psi if name == "psi" else 0.0 for name in best.parameters])
    points = samples[best.name].parameters(best, centre)
    columns = amplitudes[best.name]
    columns = {"h0": columns["h0"]} if "h0" in columns else dict(columns)
    columns |= {name: best.column(points, name) for name in _ANGLES if name in best.parameters}
    parameters = {
        name: stored.get(best.name, {}).get(name)
        or marginals.summarise(np.ascontiguousarray(values), samples[best.name].weights)
        for name, values in columns.items()
    }
    stored[best.name] = parameters

    def summarised(model: str, name: str) -> Amplitude:
        if marginal := stored.get(model, {}).get(name):
            return Amplitude(marginal.median, marginal.interval_95)
        return _median_and_interval(amplitudes[model][name])

    by_model = {m: {name: summarised(m, name) for name in amplitudes[m]} for m in amplitudes}
    z1, z2 = np.abs(samples[best.name].amplitudes).T
    h0_of_luminosity = _median_and_interval(equivalent_h0({1: z1, likelihood.harmonics[1]: z2}))
    if best.harmonics == (2,) and likelihood.harmonics[1] == 2:
        # This is a triaxial star at twice its spin frequency, whose equivalent h0 is its own h0.
        h0_of_luminosity = by_model[best.name]["h0"]
    chosen = rng.choice(_N_SAMPLES, _N_STORED_SAMPLES, replace=False)
    return ModelComparison(
        preferred=best.name,
        rivals=[m.name for m in models[1:] if -ln_odds[m.name] < math.log(DISTINCT_ODDS)],
        ln_odds=ln_odds,
        harmonics=evidence,
        parameters=parameters,
        draws={name: values[chosen].tolist() for name, values in columns.items()},
        amplitudes=by_model,
        equivalent_h0=h0_of_luminosity,
        fitted=fitted,
    )


def compare_stored_models(stored: StoredLikelihood, priors: Priors) -> ModelComparison:
    """Compare the models from the likelihood that an earlier release stored."""
    likelihood = stored.restored()
    posteriors = posteriors_of(likelihood, priors)
    ln_odds = harmonic_ln_odds(likelihood, posteriors, priors)
    return compare_models(likelihood, posteriors, ln_odds, fitted=len(likelihood.fa_fb) - 1)
