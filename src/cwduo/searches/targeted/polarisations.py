"""Model selection between tensor, vector and scalar polarisations, and limits on their amplitudes.

The hypotheses follow Isi, Pitkin and Weinstein (2017). In their names, "gr" is the signal of a star
in general relativity, and "tensor", "vector" and "scalar" have free amplitudes. h_t, h_v
and h_s are the root sums of squares of the amplitudes of each type. `fa_fb` are the matched-filter
outputs of the five antenna patterns, and `precision` is their noise-weighted inner-product matrix.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.inference.detection import MIN_P_VALUE
from cwduo.inference.five_patterns import POLARISATION_PATTERNS, FivePatternSums
from cwduo.inference.polarisation_odds import PolarisationLikelihood
from cwduo.inference.posterior import ln_mean_odds
from cwduo.inference.priors import Priors
from cwduo.searches.targeted.findings import PolarisationOdds, Polarisations
from cwduo.simulation.draws import generator

# The combinations of free polarisations that are tested alone, and added to a GR signal.
_FREE_HYPOTHESES = [
    names for count in (1, 2, 3) for names in itertools.combinations(POLARISATION_PATTERNS, count)
]
_ADDED_TO_GR = [(), ("vector",), ("scalar",), ("vector", "scalar")]
_TENSOR_ONLY = ("gr", "tensor")


def _select(ln_odds: Mapping[str, float]) -> tuple[str, float]:
    """Return the preferred hypothesis, and the ln odds for any vector or scalar component.

    The name states only which polarisations are present. A winning "gr" (a triaxial star) is
    therefore reported as "tensor", like free tensor amplitudes, and "gr+scalar" as "tensor+scalar".
    """
    best = max(ln_odds, key=ln_odds.__getitem__)
    non_tensor = np.array([value for name, value in ln_odds.items() if name not in _TENSOR_ONLY])
    tensor = np.array([ln_odds[name] for name in _TENSOR_ONLY])
    preferred = best.replace("gr", "tensor") if ln_odds[best] > 0 else "noise"
    return preferred, float(ln_mean_odds(non_tensor) - ln_mean_odds(tensor))


def _analyse_harmonic(
    likelihood: PolarisationLikelihood, priors: Priors, level: float
) -> PolarisationOdds:
    """Compute the odds of every hypothesis, and the upper limits, at one harmonic."""
    ln_odds = {"+".join(names): likelihood.ln_odds(names) for names in _FREE_HYPOTHESES}
    for names in _ADDED_TO_GR:
        ln_odds["+".join(("gr", *names))] = likelihood.ln_odds_with_gr(names, priors)
    limits = likelihood.upper_limits(level, generator(0, "polarisations"))
    if likelihood.harmonic == 1:
        limits["h0_dipole"] = likelihood.dipole_limit(priors, level)
    bounds = {f"h_{name[0]}": likelihood.bound(name) for name in POLARISATION_PATTERNS}
    return PolarisationOdds(ln_odds, *_select(ln_odds), limits, bounds)


def compare_polarisations(
    sums: FivePatternSums, harmonics: Sequence[float], priors: Priors, level: float
) -> Polarisations:
    """Analyse each of the ascending `harmonics`, and combine their odds.

    With two harmonics, a signal may be present at either or at both, so the Bayes factor of a
    hypothesis is (B_1 + B_2 + B_1·B_2)/3. A limit that both have is quoted for the higher.
    """
    fa_fb, precision = sums.joint()
    per_harmonic = {}
    for harmonic in harmonics:
        index = polarisation_index(harmonic)
        likelihood = PolarisationLikelihood(harmonic, fa_fb[index], precision[index], priors.least)
        per_harmonic[harmonic_label(harmonic)] = _analyse_harmonic(likelihood, priors, level)
    lowest = per_harmonic[harmonic_label(harmonics[0])]
    highest = per_harmonic[harmonic_label(harmonics[-1])]
    ln_odds = dict(highest.ln_odds)
    if len(harmonics) == 2:
        for name in ln_odds:
            pair = lowest.ln_odds[name], highest.ln_odds[name]
            ln_odds[name] = float(ln_mean_odds(np.array([*pair, sum(pair)])))
    return Polarisations(
        ln_odds,
        *_select(ln_odds),
        upper_limits=lowest.upper_limits | highest.upper_limits,
        prior_bounds=highest.prior_bounds,
        two_f=float(sums.two_f().sum()),
        p_value=max(math.exp(sums.ln_p_value()), MIN_P_VALUE),
        detector_agreement=sums.detector_agreement(),
        harmonics=per_harmonic,
    )
