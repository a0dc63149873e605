"""The marginal likelihood of one harmonic's amplitude |Z|, as hierarchical inference needs it.

|Z| is C21 at the spin frequency (harmonic 1), and a triaxial star's h0 at any other harmonic. The
signal's amplitudes in the two antenna patterns are Z·u, for the polarisation vector u(ι, ψ), and Γ
is the noise-weighted antenna-pattern matrix.

At a fixed orientation (ι, ψ), let y be the complex SNR of the data, and r = |Z|·√(u†Γu) the optimal
SNR of the signal. Averaging over the initial phase gives the likelihood ratio

    Λ(|Z|, ι, ψ) = exp(−r²/2)·I0(r·|y|),

where I0 is a modified Bessel function. Λ is then averaged by importance sampling over the priors on
ι and ψ, and over any free phase jumps at glitches. No prior on |Z| enters.
"""

from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.likelihood import Likelihood
from cwduo.inference.priors import Priors, angle_ranges, ln_angle_prior, smallest_angle_sigma
from cwduo.inference.quadrature import halton, sample_orientations
from cwduo.model.polarisation import match
from cwduo.model.snr import condition_number, mean_sensitivity

# Number of orientations in the average, and cells per side of the grid that they are drawn from.
_N_ORIENTATIONS = 512
_N_CELLS = 16
# The amplitude grid, in units of the amplitude whose mean SNR is 1. Its cells grow by a constant
# ratio below 1 and far above the observed SNR, and have a constant width between.
_MIN_SNR = 0.01
_GEOMETRIC_RATIO = 1.2
_LINEAR_STEP = 0.2
_MAX_SNR = 3000.0
# The 2F at which the proposal for the orientation uses half of the ln likelihood. Noise rarely
# reaches it.
_HALF_TEMPERED_TWO_F = 30


@dataclass(frozen=True)
class AmplitudeLikelihood:
    """The ln likelihood ratio against noise, `ln_ratio` (n,), in cells of |Z|.

    `edges` (n + 1,) bound the cells, and `unit` is the amplitude whose mean SNR is 1; both are in
    strain. `two_f` is the harmonic's observed 2F.
    """

    edges: FloatArray
    ln_ratio: FloatArray
    unit: float
    two_f: float


def _geometric_edges(low: float, high: float) -> FloatArray:
    return np.geomspace(low, high, 2 + int(np.log(high / low) / np.log(_GEOMETRIC_RATIO)))


def amplitude_likelihood(
    full_likelihood: Likelihood, harmonic: float, priors: Priors
) -> AmplitudeLikelihood:
    """Tabulate the marginal likelihood of C21 at harmonic 1, or of h0 at any other harmonic.

    Only the priors on the angles are used.
    """
    from scipy import special

    likelihood = full_likelihood.only(harmonic)
    index = polarisation_index(harmonic)
    best = likelihood.at(likelihood.best_jumps() if len(likelihood.fa_fb) > 1 else np.zeros(1))
    two_f = float(best.two_f()[index])
    unit = 1 / float(mean_sensitivity(best.weight)[index])

    def ln_proposal(iota: FloatArray, psi: FloatArray) -> FloatArray:
        snr = np.abs(match(best.z, best.weight, np.cos(iota), psi)[0][..., index])
        # In noise every orientation contributes, so the likelihood is tempered unless 2F is large.
        tempered = snr**2 / 2 * two_f / (two_f + _HALF_TEMPERED_TWO_F)
        return tempered + ln_angle_prior(priors, iota, psi)

    curvature = (two_f + 1) * condition_number(best.weight)[index] + (
        smallest_angle_sigma(priors) ** -2
    )
    iota, psi, density = sample_orientations(
        ln_proposal,
        np.array([curvature]),
        _N_CELLS,
        halton(_N_ORIENTATIONS)[:2],
        angle_ranges(priors),
    )
    jumps, ln_weight = likelihood.sample_jumps(_N_ORIENTATIONS)
    ln_weight = ln_weight + (ln_angle_prior(priors, iota, psi) - np.log(density))[0]
    data = likelihood.at(jumps)
    snr, sensitivity = (x[:, index] for x in match(data.z, data.weight, np.cos(iota[0]), psi[0]))

    # An edge-on star needs about 3 times the typical amplitude, and noise adds up to 5 in SNR.
    linear_end = 3 * (np.sqrt(two_f) + 5)
    step = max(_LINEAR_STEP, linear_end / 1000)
    linear_edges = np.arange(1 + step, linear_end, step)
    edges = (
        unit
        * np.r_[
            0,
            _geometric_edges(_MIN_SNR, 1),
            linear_edges,
            _geometric_edges(linear_end, max(_MAX_SNR, 10 * linear_end)),
        ]
    )
    optimal_snr = (edges[1:] + edges[:-1])[:, None] / 2 * sensitivity
    overlap = optimal_snr * np.abs(snr)
    terms = overlap - optimal_snr**2 / 2 + np.log(special.i0e(overlap)) + ln_weight
    peak = terms.max(axis=1)
    ln_ratio = peak + np.log(np.exp(np.maximum(terms - peak[:, None], -50)).sum(axis=1))
    return AmplitudeLikelihood(edges, ln_ratio - np.logaddexp.reduce(ln_weight), unit, two_f)
