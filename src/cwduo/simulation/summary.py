"""Biases and standard deviations of Monte Carlo estimates, compared with the Fisher errors.

Estimates have shape (n, k), for n noise realisations and k parameters. A fit is *on an edge* if it
ends where its parameters are degenerate, such as |cos ι| = 1, and it has *diverged* if an amplitude
grows without bound there. `weight` is the precision matrix Γ of the signal's amplitudes.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.inference.fisher import fisher
from cwduo.inference.numerical_fit import nearest_equivalent
from cwduo.inference.real_series import Sums, to_real
from cwduo.model import Model
from cwduo.model.analytic import AnalyticModel

#: The test of Bejger and Królak's claim that the estimates are unbiased, with variances close to
#: the Fisher values. The terms in n allow for three Monte Carlo standard errors.
CRITERION = (
    "for every parameter, |bias|/σ_Fisher ≤ 0.2 + 3/√n and |std/σ_Fisher − 1| ≤ 0.1 + 3/√(2n), "
    "for n realisations"
)


def _quantiles(errors: FloatArray, diverged: BoolArray) -> FloatArray:
    """Return the −1σ, median and +1σ quantiles (3, k) of errors (n, k), some of them infinite."""
    levels = [0.158655, 0.5, 0.841345]
    unbounded = np.where(diverged, np.copysign(np.inf, errors), errors)
    below, above = (np.quantile(unbounded, levels, axis=0, method=m) for m in ("lower", "higher"))
    finite = np.quantile(errors, levels, axis=0)
    return np.where(np.isinf(above), above, np.where(np.isinf(below), below, finite))


def summarise(
    model: Model,
    truth: FloatArray,
    weight: FloatArray,
    estimates: FloatArray,
    at_edge: BoolArray,
    diverged: BoolArray,
) -> list[dict[str, Any]]:
    """Compare estimates (n, k) with the truth (k), and return one table row per parameter.

    Fits on an edge (`at_edge`, (n)) are included, except in the columns that say otherwise. Where
    `diverged` (n, k) flags any estimate of a parameter, its sample moments do not exist, and its
    bias and standard deviation are infinite. So is a quantile that falls among such estimates.
    """
    if isinstance(model, AnalyticModel):
        errors = model.nearest(estimates, truth) - truth
    else:
        errors = nearest_equivalent(model, estimates, truth, weight) - truth
    count = len(estimates)
    predicted = fisher(model, truth, weight).sigma
    bias = errors.mean(axis=0)
    std = errors.std(axis=0, ddof=1)
    kurtosis = ((((errors - bias) / std) ** 2) ** 2).mean(axis=0)
    std_error = std * np.sqrt(np.maximum(kurtosis - 1, 0) / (4 * count))
    divergent_fits = diverged.sum(axis=0)
    bias, std, std_error = (
        np.where(divergent_fits > 0, np.copysign(np.inf, moment), moment)
        for moment in (bias, std, std_error)
    )
    low, median, high = _quantiles(errors, diverged)
    interior_errors = (
        errors[~at_edge] if count - at_edge.sum() > 1 else np.full((2, truth.size), np.nan)
    )
    return [
        {
            "parameter": name,
            "realisations": count,
            "bias": float(bias[k]),
            "std": float(std[k]),
            "fisher_std": float(predicted[k]),
            "true": float(truth[k]),
            "median": float(truth[k] + median[k]),
            "width_68": math.inf if np.isinf(high[k]) else float(high[k] - low[k]),
            "edge_fits": int(at_edge.sum()),
            "std_error": float(std_error[k]),
            "bias_without_edge_fits": float(interior_errors[:, k].mean()),
            "std_without_edge_fits": float(interior_errors[:, k].std(ddof=1)),
            "divergent_fits": int(divergent_fits[k]),
        }
        for k, name in enumerate(model.parameters)
    ]


def meets_fisher(row: Mapping[str, Any], *, robust: bool = False) -> bool:
    """Return whether one row of a summary satisfies `CRITERION`.

    With `robust`, the median and half the central 68 % interval replace the mean and the standard
    deviation.
    """
    bias = row["median"] - row["true"] if robust else row["bias"]
    scatter = row["width_68"] / 2 if robust else row["std"]
    monte_carlo_allowance = 3 / math.sqrt(row["realisations"])
    sigma = row["fisher_std"]
    return bool(
        abs(bias) / sigma <= 0.2 + monte_carlo_allowance
        and abs(scatter / sigma - 1) <= 0.1 + monte_carlo_allowance / 2**0.5
    )


def noise_rows(sums: Sums, z: ComplexArray, sigma: FloatArray) -> list[dict[str, Any]]:
    """Summarise the estimators of the noise variance, with one table row for each harmonic.

    A row holds each estimator's mean in units of the true variance, and the χ² (4 degrees of
    freedom) of the bias of the amplitude estimates Â.
    """
    count = len(sums.residual)
    truth = to_real(z)
    bias = sums.amplitudes().mean(axis=0) - truth
    variances = {
        "unbiased": sums.unbiased_variance() / sigma**2,
        "ml": sums.ml_variance() / sigma**2,
        "raw": sums.raw_variance() / sigma**2,
    }
    rows = []
    for k in range(2):
        row = {"harmonic": k + 1, "realisations": count, "samples": sums.n, "sigma": sigma[k]}
        row["snr_squared"] = truth[k] @ sums.gram[k] @ truth[k] / sigma[k] ** 2
        row["amplitude_chi2"] = count * bias[k] @ sums.gram[k] @ bias[k] / sigma[k] ** 2
        for name, values in variances.items():
            row[name] = values[:, k].mean()
            row[f"{name}_error"] = values[:, k].std(ddof=1) / math.sqrt(count)
        rows.append(row)
    return rows
