"""One harmonic's likelihood of its amplitude, with the angles averaged and no prior on it."""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.priors import Priors, ln_angle_prior, narrowest_angle
from cwduo.inference.quadrature import halton, place_angles
from cwduo.model.polarisation import match
from cwduo.model.snr import condition_number, mean_sensitivity

_POINTS = 512
_CELLS = 16
# In units of the amplitude of mean SNR 1: geometric cells below 1 and far out, even ones between.
_SMALLEST = 0.01
_RATIO = 1.2
_STEP = 0.2
_FURTHEST = 3000.0


@dataclass(frozen=True)
class AmplitudeLikelihood:
    """The ln likelihood ratio to noise in cells of |Z| between `edges`. `unit` has mean SNR 1."""

    edges: FloatArray
    ln_ratio: FloatArray
    unit: float
    two_f: float


def _geometric(low: float, high: float) -> FloatArray:
    return np.geomspace(low, high, 2 + int(np.log(high / low) / np.log(_RATIO)))


def amplitude_likelihood(whole: Likelihood, harmonic: int, priors: Priors) -> AmplitudeLikelihood:
    """Of h0 at harmonic 2, or of C21 at harmonic 1. Only the priors on the angles are used."""
    from scipy import special

    likelihood = whole.only(harmonic)
    row = harmonic - 1
    best = likelihood.at(likelihood.best_jumps() if len(likelihood.pulls) > 1 else np.zeros(1))
    two_f = float(best.two_f()[row])
    unit = 1 / float(mean_sensitivity(best.weight)[row])

    def ln_guide(iota: FloatArray, psi: FloatArray) -> FloatArray:
        snr = np.abs(match(best.z, best.weight, np.cos(iota), psi)[0][..., row])
        # In noise every orientation counts, so the points follow the data only if those are loud.
        return snr**2 / 2 * two_f / (two_f + 30) + ln_angle_prior(priors, iota, psi)

    sharpness = (two_f + 1) * condition_number(best.weight)[row] + narrowest_angle(priors) ** -2
    iota, psi, density = place_angles(ln_guide, np.array([sharpness]), _CELLS, halton(_POINTS)[:2])
    jumps, ln_weight = likelihood.jumps_at(_POINTS)
    ln_weight = ln_weight + (ln_angle_prior(priors, iota, psi) - np.log(density))[0]
    data = likelihood.at(jumps)
    snr, sensitivity = (x[:, row] for x in match(data.z, data.weight, np.cos(iota[0]), psi[0]))

    top = 3 * (np.sqrt(two_f) + 5)
    step = max(_STEP, top / 1000)
    even = np.arange(1 + step, top, step)
    edges = (
        unit * np.r_[0, _geometric(_SMALLEST, 1), even, _geometric(top, max(_FURTHEST, 10 * top))]
    )
    expected = (edges[1:] + edges[:-1])[:, None] / 2 * sensitivity
    overlap = expected * np.abs(snr)
    # The phase integrates to Bessel's I0.
    terms = overlap - expected**2 / 2 + np.log(special.i0e(overlap)) + ln_weight
    peak = terms.max(axis=1)
    ln_ratio = peak + np.log(np.exp(np.maximum(terms - peak[:, None], -50)).sum(axis=1))
    return AmplitudeLikelihood(edges, ln_ratio - np.logaddexp.reduce(ln_weight), unit, two_f)
