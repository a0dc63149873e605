"""Frequentist upper limits from the loudest template of a scan.

The limit at confidence C is the amplitude |Z| at which a fraction C of signals, anywhere in the
search range, would have exceeded the loudest observed 2F:

    ⟨ P(χ²(dof, ρ²) > 2F_max) ⟩ = C/s,        ρ² = |Z|²·u†Γu·exp(−mismatch).

|Z| is the strain amplitude: C21 at the spin frequency, and h0 at twice it. ρ is the SNR, u(ι, ψ)
the signal's two complex polarisation amplitudes for |Z| = 1, and Γ the noise-weighted 2×2
antenna-pattern matrix. χ²(dof, ρ²) is non-central, and the average is over orientations and
positions in a grid cell. s is the fraction of true signals that survive the search's vetoes.

With few templates, a downward fluctuation of 2F_max drives this limit to zero, because noise alone
would exceed it. The limit is therefore floored at the Bayesian limit of a single template, which is
what a targeted search gives. That floor is computed at 2F_max, or at the median of 2F in noise if
that is smaller.
"""

import numpy as np
from scipy import special

from cwduo.arrays import FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.priors import Priors, calibration_sigmas, prior_orientations
from cwduo.inference.quadrature import halton
from cwduo.model.polarisation import polarisation
from cwduo.model.snr import snr_squared
from cwduo.scan.template_bank import HarmonicData, TemplateBank
from cwduo.simulation.draws import generator

#: Simulated sources, each an orientation and a position in a grid cell. They give a limit to 0.5 %.
N_SOURCES = 1024
# Bisection steps. They narrow the initial range in SNR, a factor of 10⁴, to 0.1 %.
_BISECTIONS = 14
# 2F above which √2F is taken to be Gaussian. SciPy's non-central χ² series is slow there.
_GAUSSIAN_TWO_F = 1e4
# 2F above which the frequentist limit always exceeds the Bayesian floor, which is then skipped.
_MAX_FLOORED_TWO_F = 20.0
# Grid of root-mean-square SNRs for the flat prior, with the same upper end as in a targeted search.
_PRIOR_SNRS = np.r_[np.linspace(0, 8, 65), np.geomspace(8.5, 100, 30)]


def mismatches(band: HarmonicData, grid: TemplateBank) -> FloatArray:
    """Draw the metric mismatch of each simulated source, placed uniformly in a grid cell."""
    positions = generator(0, "places").uniform(-1, 1, (N_SOURCES, len(grid.shape)))
    error = positions * np.minimum(grid.steps / 2, grid.half_widths)
    return np.einsum("ni,ij,nj->n", error, band.metric, error)


def _frequentist_snr(relative_snrs: FloatArray, loudest: float, level: float, dof: int) -> float:
    """Find by bisection the rms SNR at which a fraction `level` of the sources exceed `loudest`.

    `relative_snrs` is the SNR of each simulated source, divided by the rms over all of them.
    """
    low = 1e-2 * np.sqrt(loudest + 1)
    high = 1e2 * np.sqrt(loudest + 1)
    # The false-dismissal probability falls from 1 to 0 within a few units of SNR around √2F.
    snrs = np.linspace(max(np.sqrt(loudest) - 6, 0), np.sqrt(loudest) + 6, 121)
    if loudest < _GAUSSIAN_TWO_F:
        false_dismissal = special.chndtr(loudest, dof, snrs**2)
    else:
        false_dismissal = special.ndtr(np.sqrt(loudest) - snrs)
    for _ in range(_BISECTIONS):
        snr = np.sqrt(low * high)
        missed = np.interp(snr * relative_snrs, snrs, false_dismissal)
        low, high = (snr, high) if missed.mean() > 1 - level else (low, snr)
    return float(high)


def _bayesian_snr(relative_snrs: FloatArray, two_f: float, level: float, dof: int) -> float:
    """Return the credible upper limit on the rms SNR from one template's 2F, for a flat prior."""
    snrs = np.linspace(0, 12, 121)
    # The likelihood ratio is the non-central χ² density divided by the central one.
    ratios = np.exp(-(snrs**2) / 2) * special.hyp0f1(dof / 2, snrs**2 * two_f / 4)
    density = np.interp(_PRIOR_SNRS[:, None] * relative_snrs, snrs, ratios, right=0).mean(axis=1)
    cdf = np.r_[0, np.cumsum(np.diff(_PRIOR_SNRS) * (density[1:] + density[:-1]))]
    return float(np.interp(level * cdf[-1], cdf, _PRIOR_SNRS))


def unit_amplitude_snr2(
    harmonic: float, precision: FloatArray, priors: Priors | None
) -> FloatArray:
    """Return the SNR² of N_SOURCES sources with |Z| = 1, for Γ = `precision` and these priors."""
    cos_iota, psi = prior_orientations(priors or Priors(), halton(N_SOURCES)[:2])
    snr2 = snr_squared(polarisation(cos_iota, psi)[:, polarisation_index(harmonic)], precision)
    if not (errors := calibration_sigmas(priors.calibration_error if priors else None)):
        return snr2
    # Take the worst case: the largest gain error is common to all detectors, and the largest phase
    # error is independent between them.
    gain_sigma, phase_sigma = np.max([*errors.values()], axis=0)
    gains = np.maximum(1 + gain_sigma * special.ndtri(halton(N_SOURCES)[2]), 0.1)
    return snr2 * gains**2 * np.exp(-(phase_sigma**2))


def loudest_event_limit(
    harmonic: float,
    precision: FloatArray,
    mismatch: FloatArray | float,
    loudest: float,
    level: float,
    dof: int = 4,
    priors: Priors | None = None,
    passing: float = 1.0,
) -> float:
    """Return the |Z|, in strain, at which a fraction `level` of sources exceed the 2F `loudest`.

    `loudest` is the largest 2F of this harmonic alone. `precision` is Γ at the offset where the
    streams' filters pass least; it and `mismatch` may be given for each source. Orientations follow
    `priors`. `passing` is the fraction of signals that survive the search's vetoes. It must exceed
    `level`, or no amplitude would suffice; the searches' options refuse levels that high.
    """
    snr2 = unit_amplitude_snr2(harmonic, precision, priors) * np.exp(-np.asarray(mismatch))
    mean_snr2 = float(np.mean(snr2))
    relative_snrs = np.sqrt(snr2 / mean_snr2)
    snr = _frequentist_snr(relative_snrs, loudest, level / passing, dof)
    if loudest < _MAX_FLOORED_TWO_F:
        median = float(special.chdtri(dof, 0.5))
        snr = max(snr, _bayesian_snr(relative_snrs, min(loudest, median), level, dof))
    return float(snr / np.sqrt(mean_snr2))
