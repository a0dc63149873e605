"""Every claim of the paper, tested. A statistical claim fails at a chance of 1e-3 or at 4σ."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats

from cwduo.arrays import FloatArray
from cwduo.model import MODELS
from cwduo.model.snr import mean_snr_ratio, mean_snr_squared, mean_snr_squared_biaxial
from cwduo.simulation.draws import generator, isotropic_sources
from cwduo.simulation.series import simulate_sums
from cwduo.simulation.summary import CRITERION, meets_fisher
from cwduo.sky.detectors import response

Claim = dict[str, str]

_NOISE_SERIES = 4000
_SKY_DRAWS = 200_000


def _claim(claim: str, paper: str, ours: str, criterion: str, holds: Any) -> Claim:
    verdict = "not tested" if holds is None else "holds" if holds else "does not hold"
    return {
        "claim": claim,
        "paper": paper,
        "ours": ours,
        "criterion": criterion,
        "verdict": verdict,
    }


def _thresholds(summary: Any) -> Iterator[Claim]:
    for robust in (False, True):
        for model, rows in summary.groupby("model", sort=False):
            failing = [
                r["snr"] for r in rows.to_dict("records") if not meets_fisher(r, robust=robust)
            ]
            passing = rows.snr[rows.snr > max(failing, default=0)]
            which = "median and 68 % width meet" if robust else "estimators are unbiased and meet"
            criterion = "the same, with the median and half the 68 % width" if robust else CRITERION
            yield _claim(
                f"{model}: {which} Fisher",
                "above SNR ≈ 8",
                f"from SNR {passing.min():g}" if len(passing) else f"not by SNR {rows.snr.max():g}",
                f"at every SNR above 8: {criterion}",
                max(failing, default=0) <= 8 if rows.snr.max() > 8 else None,
            )


def _noise_estimators(noise: Any) -> Iterator[Claim]:
    chi2 = noise.amplitude_chi2.sum()
    dof = 4 * len(noise)
    chance = stats.chi2.sf(chi2, dof)
    ours = f"χ² of the mean errors {chi2:.0f} for {dof} degrees of freedom, p = {chance:.2g}"
    yield _claim(
        "the amplitude estimators are unbiased", "no bias", ours, "p > 0.001", chance > 1e-3
    )

    samples = noise.samples.iloc[0]
    expected = (samples - 4) / samples
    mean = noise.ml.mean()
    error = math.hypot(*noise.ml_error) / len(noise)
    yield _claim(
        "the ML variance has mean (n − 4)/n·σ²",
        f"{expected:.6f} σ²",
        f"({mean:.6f} ± {error:.6f}) σ²",
        "within 4 standard errors",
        abs(mean - expected) < 4 * error,
    )
    excess = noise.snr_squared / samples / noise.raw_error
    slope = (excess * (noise.raw - 1) / noise.raw_error).sum() / (excess**2).sum()
    error = (excess**2).sum() ** -0.5
    yield _claim(
        "the raw variance grows with SNR",
        "grows",
        f"σ²·(1 + k·ρ²/n) with k = {slope:.3f} ± {error:.3f}",
        "k is above 0 by 4 standard errors",
        slope > 4 * error,
    )


def _noise_only(basis: FloatArray, seed: int) -> Iterator[Claim]:
    silence = np.zeros((2, 2), dtype=complex)
    sums = simulate_sums(basis, silence, np.ones(2), _NOISE_SERIES, generator(seed, "noise only"))
    each = sums.likelihood_ratio()
    for label, values, dof in (("one harmonic", each.ravel(), 4), ("both", each.sum(axis=1), 8)):
        chance = stats.kstest(values, stats.chi2(dof).cdf).pvalue
        yield _claim(
            f"in noise, LR is χ² ({label})",
            f"{dof} degrees of freedom",
            f"mean {values.mean():.2f} in {values.size} draws, p = {chance:.2g}",
            "Kolmogorov–Smirnov p > 0.001",
            chance > 1e-3,
        )


def _mean_snrs(seed: int) -> Iterator[Claim]:
    rng = generator(seed, "mean SNR")
    cases = [("general", h0, h1, None) for h0, h1 in ((1, 0), (0, 1), (1, 1))]
    for name, h0, h1, theta in [*cases, ("biaxial", 1, 0, 0.7)]:
        angles = rng.uniform(0, np.pi, _SKY_DRAWS) if theta is None else theta
        source = {**isotropic_sources(rng, _SKY_DRAWS), "h0": h0, "h1": h1, "theta": angles}
        sky = rng.uniform(0, 2 * np.pi, _SKY_DRAWS), np.arcsin(rng.uniform(-1, 1, _SKY_DRAWS))
        z = MODELS[name].amplitudes(MODELS[name].pack(source))
        power = np.abs(np.einsum("nli,in->ln", z, response("V1", *sky))) ** 2 / 2
        paper = mean_snr_squared(h0, h1) if theta is None else mean_snr_squared_biaxial(h0, theta)
        where = f"h0 = {h0}, h1 = {h1}" if theta is None else f"θ = {theta}"
        for k, values in enumerate(power):
            error = values.std() / math.sqrt(values.size)
            yield _claim(
                f"{name}: ⟨ρ_{k + 1}²⟩·σ²/n at {where}",
                f"{paper[k]:.5g}",
                f"{values.mean():.5g} ± {error:.1g}",
                "within 4 standard errors of a Monte Carlo over angles, with Virgo's patterns",
                abs(values.mean() - paper[k]) < 4 * error,
            )


def _ratios() -> Iterator[Claim]:
    least = optimize.minimize_scalar(lambda ratio: float(mean_snr_ratio(ratio)), (0, 1))
    most = mean_snr_ratio(np.tan(np.linspace(-np.pi / 2, np.pi / 2, 2001))).max()
    for label, paper, ours in (
        ("the greatest SNR ratio ℛ", 0.28, most),
        ("the least ℛ", 0.19, least.fun),
        ("R = h0/h1 at the least ℛ", 0.5, least.x),
        ("ℛ at R = 0", 0.21, mean_snr_ratio(0)),
    ):
        yield _claim(label, f"≈ {paper}", f"{ours:.3f}", "within 0.01", abs(ours - paper) < 0.01)
    equal = optimize.brentq(lambda theta: np.diff(mean_snr_squared_biaxial(1, theta))[0], 0.1, 1.5)
    angle = math.degrees(equal)
    label = "biaxial: the two mean SNRs are equal at"
    yield _claim(label, "θ ≈ 27°", f"θ = {angle:.2f}°", "within 1°", abs(angle - 27) < 1)


def _noise_ratio(table: Any) -> Iterator[Claim]:
    frequencies = table.frequency.to_numpy()
    for label, column, paper in (("Virgo", "advanced_virgo", 260), ("LIGO", "advanced_ligo", 200)):
        ratio = table[column].to_numpy()
        edges = frequencies[np.flatnonzero(np.diff(ratio >= 1, prepend=False, append=False)) - 1]
        spans = [(frequencies[0], edges[1]), *edges[2:].reshape(-1, 2)]
        crossing = max(end for start, end in spans if end > 1.05 * start)
        lines = "".join(f", but for {a:.0f} to {b:.0f} Hz" for a, b in spans if a > crossing)
        yield _claim(
            f"Advanced {label}: N < 1",
            f"above {paper} Hz",
            f"above {crossing:.0f} Hz{lines}",
            "the last crossing, narrow lines aside, is within 10 %",
            abs(crossing / paper - 1) < 0.1,
        )
        at = np.interp([10, 20, 30], frequencies, ratio)
        yield _claim(
            f"Advanced {label}: harmonic 1 is strongly suppressed",
            "below 30 Hz",
            "N = {:.3g} at 10 Hz, {:.3g} at 20 Hz, {:.3g} at 30 Hz; ".format(*at)
            + f"N ≥ 2 up to {frequencies[np.argmax(ratio < 2)]:.1f} Hz",
            "N ≥ 2 from 10 to 30 Hz, which cuts ρ_1² at least fourfold",
            ratio[frequencies <= 30].min() >= 2,
        )


def claim_rows(
    summary: Any, noise: Any, noise_ratio: Any, basis: FloatArray, seed: int
) -> list[Claim]:
    """The first three arguments are the DataFrames of those tables."""
    return [
        *_thresholds(summary),
        *_noise_estimators(noise),
        *_noise_only(basis, seed),
        *_mean_snrs(seed),
        *_ratios(),
        *_noise_ratio(noise_ratio),
    ]
