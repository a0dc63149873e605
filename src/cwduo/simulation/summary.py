"""Monte Carlo estimates against the truth, and the criterion for meeting Fisher."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
from cwduo.inference.fisher import fisher
from cwduo.inference.real_series import Sums, to_real
from cwduo.model import Model

CRITERION = (
    "for every parameter, |bias|/σ_Fisher ≤ 0.2 + 3/√n and |std/σ_Fisher − 1| ≤ 0.1 + 3/√(2n), "
    "for n realisations"
)


def summarise(
    model: Model, truth: FloatArray, weight: FloatArray, estimates: FloatArray, at_edge: BoolArray
) -> list[dict[str, Any]]:
    """A row for each parameter, from estimates (n, k). Edge fits count, except as named."""
    errors = model.nearest(estimates, truth) - truth
    count = len(estimates)
    predicted = fisher(model, truth, weight).sigma
    bias = errors.mean(axis=0)
    std = errors.std(axis=0, ddof=1)
    kurtosis = ((((errors - bias) / std) ** 2) ** 2).mean(axis=0)
    low, median, high = np.quantile(errors, [0.158655, 0.5, 0.841345], axis=0)
    inside = errors[~at_edge] if count - at_edge.sum() > 1 else np.full((2, truth.size), np.nan)
    return [
        {
            "parameter": name,
            "realisations": count,
            "bias": float(bias[k]),
            "std": float(std[k]),
            "fisher_std": float(predicted[k]),
            "true": float(truth[k]),
            "median": float(truth[k] + median[k]),
            "width_68": float(high[k] - low[k]),
            "edge_fits": int(at_edge.sum()),
            "std_error": float(std[k] * math.sqrt(max(kurtosis[k] - 1, 0) / (4 * count))),
            "bias_without_edge_fits": float(inside[:, k].mean()),
            "std_without_edge_fits": float(inside[:, k].std(ddof=1)),
        }
        for k, name in enumerate(model.parameters)
    ]


def meets_fisher(row: Mapping[str, Any], *, robust: bool = False) -> bool:
    """CRITERION for one row; if robust, with the median and half the 68 % width instead."""
    bias = row["median"] - row["true"] if robust else row["bias"]
    spread = row["width_68"] / 2 if robust else row["std"]
    sampling = 3 / math.sqrt(row["realisations"])
    sigma = row["fisher_std"]
    return bool(
        abs(bias) / sigma <= 0.2 + sampling and abs(spread / sigma - 1) <= 0.1 + sampling / 2**0.5
    )


def noise_rows(sums: Sums, z: ComplexArray, sigma: FloatArray) -> list[dict[str, Any]]:
    """For each harmonic: mean variances in units of the true one, and the χ² of the bias of Â."""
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
