"""Bayesian model selection: the odds between signal models, noise, and incoherent signals.

All hypotheses have equal prior probability, so odds equal Bayes factors. B denotes the Bayes factor
of a signal model against Gaussian noise. A `Projection` holds the estimated amplitudes and their
precision matrices at each harmonic of the spin frequency.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from cwduo.inference import detection
from cwduo.inference.fit import can_measure
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.posterior import DETECTION_POINTS, Posterior, ln_mean_odds, ln_odds
from cwduo.inference.priors import Priors, has_flat_amplitudes
from cwduo.inference.projection import Projection
from cwduo.model import BUILT_IN_MODELS
from cwduo.results.model_comparison import DETECTION_ODDS, DISTINCT_ODDS
from cwduo.searches.targeted.findings import AnySignal, Coherence, Harmonic1
from cwduo.simulation import false_alarms
from cwduo.simulation.draws import generator

# Noise realisations for the p-value of the odds, which they give to about 10 %, and their number
# in one batch.
_N_REALISATIONS = 600
_BATCH_SIZE = 60
# The simulation stops when the remaining realisations could add only this fraction to the p-value.
_NEGLIGIBLE_FRACTION = 0.02
# Noise whose 2F exceeds that of the data by this much is a million times rarer, and is not drawn.
_TWO_F_MARGIN = 30.0
# The 2F above which the p-value underflows, so that nothing is simulated.
_MAX_SIMULATED_TWO_F = 1400.0
# Integration points for odds that are only compared with others. They give ln B to 0.05.
_COMPARISON_POINTS = 2**14


def pairwise_odds(ln_bayes: Mapping[str, float]) -> dict[str, float]:
    """Return the ln odds of each model against noise and against each model listed before it."""
    pairs = itertools.combinations({"noise": 0.0, **ln_bayes}.items(), 2)
    return {f"{b}_vs_{a}": second - first for (a, first), (b, second) in pairs}


def preferred_model(ln_bayes: Mapping[str, float]) -> tuple[str | None, list[str]]:
    """Return the most probable of noise and the models, and those within a factor of 10 of it."""
    if not ln_bayes:
        return None, []
    ln_bayes = {"noise": 0.0, **ln_bayes}
    best, *others = sorted(ln_bayes, key=lambda name: -ln_bayes[name])
    threshold = math.log(DISTINCT_ODDS)
    return best, [name for name in others if ln_bayes[best] - ln_bayes[name] < threshold]


def _ln_bayes(likelihood: Likelihood, model: str, priors: Priors) -> float:
    return float(likelihood.posterior(BUILT_IN_MODELS[model], priors, _COMPARISON_POINTS).ln_odds)


def harmonic_1_evidence(ln_ratio: float, is_disturbed: bool) -> Harmonic1:
    """Decide whether there is emission at the spin frequency.

    `ln_ratio` is the ln odds for emission there against none, and `is_disturbed` says whether the
    data at that harmonic fail a veto.
    """
    return Harmonic1(ln_ratio > math.log(DETECTION_ODDS) and not is_disturbed, ln_ratio)


def coherence(
    detectors: Mapping[str, Likelihood],
    posteriors: Mapping[str, Posterior],
    priors: Priors,
    consistency_p_value: float | None,
) -> Coherence:
    """Compute the odds of a coherent signal against noise or an independent signal per detector.

    The odds are B/Π_d (1 + B_d), for the Bayes factors B_d of the single detectors. The model is
    the most probable one among those that every detector can measure.
    """
    measurable = [
        name
        for name in posteriors
        if all(
            can_measure(BUILT_IN_MODELS[name], single.projection) for single in detectors.values()
        )
    ]
    model = max(measurable, key=lambda name: float(posteriors[name].ln_odds), default="general")
    coherent = float(posteriors[model].ln_odds)
    if len(detectors) == 1:
        return Coherence(None, model, coherent, dict.fromkeys(detectors, coherent), None)
    per_detector = {name: _ln_bayes(single, model, priors) for name, single in detectors.items()}
    incoherent = float(np.logaddexp(0, list(per_detector.values())).sum())
    return Coherence(coherent - incoherent, model, coherent, per_detector, consistency_p_value)


def any_signal(
    projection: Projection, priors: Priors, ln_bayes: list[float], *, has_phase_jumps: bool = False
) -> AnySignal:
    """Average the Bayes factors of all models, and estimate the false-alarm probability of that.

    `ln_bayes` has one value for each built-in model, so the data must have both harmonics.

    The p-value comes from importance sampling of Gaussian noise with the precision matrices of the
    data. The Markov bound P(B > x) ≤ 1/x replaces it where the simulation does not resolve it, and
    where B is marginalised over phase jumps, which the simulation does not include.
    """
    observed = float(ln_mean_odds(np.array(ln_bayes)))
    two_f = float(detection.equivalent_chi2(projection.two_f(), projection.dof).sum())
    if not has_phase_jumps and two_f < _MAX_SIMULATED_TWO_F:
        # B cannot exceed the maximum likelihood ratio exp(2F/2), so lower 2F need not be drawn.
        two_f_range = (max(0.0, min(2 * observed, two_f - _TWO_F_MARGIN)), two_f + _TWO_F_MARGIN)
        noise, weights = false_alarms.weighted_noise(
            projection.weight, projection.dof, two_f_range, _N_REALISATIONS, generator(0)
        )
        # The proposals for other priors than the default ones are less efficient.
        points = DETECTION_POINTS * (1 if has_flat_amplitudes(priors) and not priors.theta else 4)
        statistic = np.full(_N_REALISATIONS, np.inf)
        for start in range(0, _N_REALISATIONS, _BATCH_SIZE):
            batch = slice(start, start + _BATCH_SIZE)
            per_model = [
                ln_odds(m, noise[batch], priors, points=points) for m in BUILT_IN_MODELS.values()
            ]
            statistic[batch] = ln_mean_odds(np.array(per_model))
            # The largest weights come first. Stop when the remaining weight is negligible, and
            # count those realisations as exceedances, which can only raise the p-value.
            exceeding = weights[: batch.stop] @ (statistic[: batch.stop] >= observed)
            if weights[batch.stop :].sum() < _NEGLIGIBLE_FRACTION * exceeding:
                break
        p_value, error = false_alarms.tail(statistic, weights, observed)
        if p_value > detection.MIN_P_VALUE:
            return AnySignal(observed, min(p_value, 1.0), error)
    return AnySignal(observed, max(math.exp(-max(observed, 0)), detection.MIN_P_VALUE), 0.0, True)
