"""Tests of every quantitative claim in Bejger and Królak's paper.

A statistical claim is rejected at p < 0.001, or at 4σ. Tables are pandas DataFrames.

The paper is "Searching for gravitational waves from known pulsars at once and twice the spin
frequency". In its notation, harmonic l is the signal at l times the spin frequency, with SNR ρ_l,
in n samples of noise with variance σ². The raw variance σ_r² is the mean square of the data, and LR
is twice the ln likelihood ratio. h0 and h1 are the amplitudes from the asymmetries I3 − I1 and
I2 − I1, θ is the wobble angle, and ℛ = √(⟨ρ_1²⟩/⟨ρ_2²⟩) in equal noise.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats

from cwduo.arrays import FloatArray
from cwduo.model import MODELS
from cwduo.model.snr import mean_snr_ratio, mean_snr_squared, mean_snr_squared_biaxial
from cwduo.paper.verdicts import Claim, claim, fisher_claim
from cwduo.simulation.draws import generator, isotropic_sources
from cwduo.simulation.series import simulate_sums
from cwduo.sky.detectors import response

# Noise-only time series with which to test the distribution of the likelihood ratio.
_N_NOISE_SERIES = 4000
# Random sky positions and orientations with which to test the angle-averaged SNRs.
_N_SKY_DRAWS = 200_000
# The figures that illustrate the claims about the noise curves and about the noise variance.
_NOISE_RATIO_FIGURE = 2
_NOISE_VARIANCE_FIGURE = 5


def _parameter_estimators(summary: Any) -> Iterator[Claim]:
    """Test that each model's estimators are unbiased and reach the Fisher errors."""
    for robust in (False, True):
        for model, rows in summary.groupby("model", sort=False):
            yield fisher_claim(model, rows, robust=robust)


def _amplitude_and_variance_estimators(noise: Any) -> Iterator[Claim]:
    """Test the means of the estimated amplitudes, and of two estimators of the noise variance."""
    chi2 = noise.amplitude_chi2.sum()
    dof = 4 * len(noise)
    p_value = stats.chi2.sf(chi2, dof)
    ours = f"χ² of the mean errors {chi2:.0f} for {dof} degrees of freedom, p = {p_value:.2g}"
    yield claim(
        "the amplitude estimators are unbiased", "no bias", ours, "p > 0.001", p_value > 1e-3
    )

    samples = noise.samples.iloc[0]
    expected = (samples - 4) / samples
    mean = noise.ml.mean()
    error = math.hypot(*noise.ml_error) / len(noise)
    yield claim(
        "the ML variance has mean (n − 4)/n·σ²",
        f"{expected:.6f} σ²",
        f"({mean:.6f} ± {error:.6f}) σ²",
        "within 4 standard errors",
        abs(mean - expected) < 4 * error,
        _NOISE_VARIANCE_FIGURE,
    )
    # Weighted least squares for k in σ_r²/σ² = 1 + k·ρ²/n.
    regressor = noise.snr_squared / samples / noise.raw_error
    coefficient = (regressor * (noise.raw - 1) / noise.raw_error).sum() / (regressor**2).sum()
    error = (regressor**2).sum() ** -0.5
    yield claim(
        "the raw variance grows with SNR",
        "grows",
        f"σ²·(1 + k·ρ²/n) with k = {coefficient:.3f} ± {error:.3f}",
        "k is above 0 by 4 standard errors",
        coefficient > 4 * error,
        _NOISE_VARIANCE_FIGURE,
    )


def _null_distribution(basis: FloatArray, seed: int) -> Iterator[Claim]:
    """Test that the likelihood ratio is χ²-distributed in noise alone."""
    no_signal = np.zeros((2, 2), dtype=complex)
    rng = generator(seed, "noise only")
    ratios = simulate_sums(basis, no_signal, np.ones(2), _N_NOISE_SERIES, rng).likelihood_ratio()
    for label, values, dof in (("one harmonic", ratios.ravel(), 4), ("both", ratios.sum(1), 8)):
        p_value = stats.kstest(values, stats.chi2(dof).cdf).pvalue
        yield claim(
            f"in noise, LR is χ² ({label})",
            f"{dof} degrees of freedom",
            f"mean {values.mean():.2f} in {values.size} draws, p = {p_value:.2g}",
            "Kolmogorov–Smirnov p > 0.001",
            p_value > 1e-3,
        )


def _mean_snrs(seed: int) -> Iterator[Claim]:
    """Test the paper's angle-averaged SNRs against a Monte Carlo over sky and orientation."""
    rng = generator(seed, "mean SNR")
    cases = [("general", h0, h1, None) for h0, h1 in ((1, 0), (0, 1), (1, 1))]
    for name, h0, h1, theta in [*cases, ("biaxial", 1, 0, 0.7)]:
        thetas = rng.uniform(0, np.pi, _N_SKY_DRAWS) if theta is None else theta
        source = {**isotropic_sources(rng, _N_SKY_DRAWS), "h0": h0, "h1": h1, "theta": thetas}
        sky = rng.uniform(0, 2 * np.pi, _N_SKY_DRAWS), np.arcsin(rng.uniform(-1, 1, _N_SKY_DRAWS))
        z = MODELS[name].amplitudes(MODELS[name].pack(source))
        power = np.abs(np.einsum("nli,in->ln", z, response("V1", *sky))) ** 2 / 2
        paper = mean_snr_squared(h0, h1) if theta is None else mean_snr_squared_biaxial(h0, theta)
        setting = f"h0 = {h0}, h1 = {h1}" if theta is None else f"θ = {theta}"
        for k, values in enumerate(power):
            error = values.std() / math.sqrt(values.size)
            yield claim(
                f"{name}: ⟨ρ_{k + 1}²⟩·σ²/n at {setting}",
                f"{paper[k]:.5g}",
                f"{values.mean():.5g} ± {error:.1g}",
                "within 4 standard errors of a Monte Carlo over angles, with Virgo's patterns",
                abs(values.mean() - paper[k]) < 4 * error,
            )


def _snr_ratios() -> Iterator[Claim]:
    """Test the values that the paper quotes for the ratio of the two harmonics' mean SNRs."""
    minimum = optimize.minimize_scalar(lambda ratio: float(mean_snr_ratio(ratio)), (0, 1))
    maximum = mean_snr_ratio(np.tan(np.linspace(-np.pi / 2, np.pi / 2, 2001))).max()
    for label, paper, ours in (
        ("the maximum of the SNR ratio ℛ", 0.28, maximum),
        ("the minimum of ℛ", 0.19, minimum.fun),
        ("R = h0/h1 at the minimum of ℛ", 0.5, minimum.x),
        ("ℛ at R = 0", 0.21, mean_snr_ratio(0)),
    ):
        yield claim(label, f"≈ {paper}", f"{ours:.3f}", "within 0.01", abs(ours - paper) < 0.01)
    root = optimize.brentq(lambda theta: np.diff(mean_snr_squared_biaxial(1, theta))[0], 0.1, 1.5)
    angle = math.degrees(root)
    label = "biaxial: the two mean SNRs are equal at"
    yield claim(label, "θ ≈ 27°", f"θ = {angle:.2f}°", "within 1°", abs(angle - 27) < 1)


def _noise_ratio(table: Any) -> Iterator[Claim]:
    """Test the paper's statements about N = ASD(f)/ASD(2f) for the design noise curves."""
    frequencies = table.frequency.to_numpy()
    for label, column, paper in (("Virgo", "advanced_virgo", 260), ("LIGO", "advanced_ligo", 200)):
        ratio = table[column].to_numpy()
        # The frequency bands in which N ≥ 1. One that is under 5 % wide is a spectral line.
        edges = frequencies[np.flatnonzero(np.diff(ratio >= 1, prepend=False, append=False)) - 1]
        bands = [(frequencies[0], edges[1]), *edges[2:].reshape(-1, 2)]
        crossing = max(end for start, end in bands if end > 1.05 * start)
        lines = "".join(f", except from {a:.0f} to {b:.0f} Hz" for a, b in bands if a > crossing)
        yield claim(
            f"Advanced {label}: N < 1",
            f"above {paper} Hz",
            f"above {crossing:.0f} Hz{lines}",
            "the last crossing, narrow lines aside, is within 10 %",
            abs(crossing / paper - 1) < 0.1,
            _NOISE_RATIO_FIGURE,
        )
        low_frequency_ratios = np.interp([10, 20, 30], frequencies, ratio)
        yield claim(
            f"Advanced {label}: harmonic 1 is strongly suppressed",
            "below 30 Hz",
            "N = {:.3g} at 10 Hz, {:.3g} at 20 Hz, {:.3g} at 30 Hz; ".format(*low_frequency_ratios)
            + f"N ≥ 2 up to {frequencies[np.argmax(ratio < 2)]:.1f} Hz",
            "N ≥ 2 from 10 to 30 Hz, which cuts ρ_1² at least fourfold",
            ratio[frequencies <= 30].min() >= 2,
            _NOISE_RATIO_FIGURE,
        )


def claim_rows(
    summary: Any, noise: Any, noise_ratio: Any, basis: FloatArray, seed: int
) -> list[Claim]:
    """Test all claims, and return the rows of claims.tsv.

    The first three arguments are summary.tsv, noise.tsv and noise_ratio.tsv. `basis` holds the
    signal's basis functions, with shape (2 harmonics, 4 functions, n samples).
    """
    return [
        *_parameter_estimators(summary),
        *_amplitude_and_variance_estimators(noise),
        *_null_distribution(basis, seed),
        *_mean_snrs(seed),
        *_snr_ratios(),
        *_noise_ratio(noise_ratio),
    ]
