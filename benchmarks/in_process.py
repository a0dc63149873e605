"""The benchmarks `fit` and `simulate`, which time the Monte Carlo steps inside this process.

Both use the default simulation of Bejger and Królak's paper. docs/explanation/signal-model.md
defines its biaxial and general models, which radiate at harmonics 1 and 2 of the spin frequency.
"""

import cmath
import math
from typing import Any

import numpy as np
from inputs import SETTINGS, paper_basis
from measure import best_time
from scipy.optimize import least_squares

import cwduo
from cwduo.arrays import Array
from cwduo.model import BUILT_IN_MODELS
from cwduo.simulation.draws import draw_projections, scaled_to_snr
from cwduo.simulation.series import Experiment, simulate_sums


def _signal_and_derivatives(point: Array, is_biaxial: bool) -> list[list[complex]]:
    """Compute the biaxial or general model's amplitudes z and their analytic derivatives.

    There is a row for each harmonic and antenna pattern, holding z and then its derivative by each
    parameter. Scalar arithmetic is the quickest for one point, and so the fairest to SciPy.
    """
    if is_biaxial:
        h0, theta, cos_iota, psi, phi0 = point.tolist()
        phase_factors = -1j * cmath.exp(1j * phi0), cmath.exp(2j * phi0)
        d_h0 = math.sin(2 * theta) / 2 * phase_factors[0], math.sin(theta) ** 2 * phase_factors[1]
        amplitudes = h0 * d_h0[0], h0 * d_h0[1]
        d_theta = (
            h0 * math.cos(2 * theta) * phase_factors[0],
            h0 * math.sin(2 * theta) * phase_factors[1],
        )
    else:
        cos_iota, psi, *parts = point.tolist()
        amplitudes = complex(*parts[:2]), complex(*parts[2:])
    cos_iota = max(-1 + 1e-10, min(1 - 1e-10, cos_iota))
    sin_iota, cos, sin = math.sqrt(1 - cos_iota * cos_iota), math.cos(2 * psi), math.sin(2 * psi)
    # For harmonic k + 1: the plus and cross amplitudes, and their derivatives by cos ι.
    rows = []
    for k, (plus, cross, d_plus, d_cross) in enumerate(
        (
            (
                sin_iota * cos_iota / 2,
                sin_iota / 2,
                (1 - 2 * cos_iota * cos_iota) / (2 * sin_iota),
                -cos_iota / (2 * sin_iota),
            ),
            ((1 + cos_iota * cos_iota) / 2, cos_iota, cos_iota, 1),
        )
    ):
        for plus_factor, cross_factor in ((cos, sin), (sin, -cos)):
            u, amplitude = complex(plus * plus_factor, cross * cross_factor), amplitudes[k]
            d_angles = (
                amplitude * complex(d_plus * plus_factor, d_cross * cross_factor),
                2 * amplitude * complex(-plus * cross_factor, cross * plus_factor),
            )
            if is_biaxial:
                rows.append(
                    [
                        amplitude * u,
                        d_h0[k] * u,
                        d_theta[k] * u,
                        *d_angles,
                        1j * (k + 1) * amplitude * u,
                    ]
                )
            else:
                rows.append(
                    [amplitude * u, *d_angles, *((0, 0, u, 1j * u) if k else (u, 1j * u, 0, 0))]
                )
    return rows


def _scipy_fit(z: Array, weight: Array, start: Array, is_biaxial: bool) -> Array:
    """Fit one realisation's amplitudes z (2, 2), with precision matrices `weight`, in SciPy."""
    whitening = np.zeros((4, 4))
    whitening[:2, :2], whitening[2:, 2:] = np.linalg.cholesky(weight).swapaxes(1, 2)
    target = whitening @ z.ravel()

    def residual(point: Array) -> Array:
        return (
            whitening @ [row[0] for row in _signal_and_derivatives(point, is_biaxial)] - target
        ).view(float)

    def jacobian(point: Array) -> Array:
        derivatives = whitening @ np.array(_signal_and_derivatives(point, is_biaxial))[:, 1:]
        return np.stack([derivatives.real, derivatives.imag], axis=1).reshape(8, -1)

    return least_squares(residual, start, jacobian, method="lm").x


def fit() -> dict[str, Any]:
    """Compare 4000 global fits with SciPy's local ones, and report the smaller speed-up."""
    experiment, rng, rows = Experiment.of(paper_basis()), np.random.default_rng(0), {}
    weight, snrs = experiment.weight((1, 1)), np.repeat(np.arange(1, 21), 200)
    for name in ("biaxial", "general"):
        model = BUILT_IN_MODELS[name]
        truth = scaled_to_snr(model, model.pack(SETTINGS["injection"]), weight, snrs)
        data = draw_projections(model.amplitudes(truth), weight, experiment.dof, snrs.size, rng)
        our_fit, starts, peer_fits = (
            cwduo.fit(model, data),
            model.closed_form_start(data.z, data.weight),
            [],
        )

        def fit_each_with_scipy(
            data: Any = data, starts: Array = starts, peer_fits: Any = peer_fits, model: Any = model
        ) -> None:
            peer_fits[:] = [
                _scipy_fit(*draw, model.phase_locked)
                for draw in zip(data.z, data.weight, starts, strict=True)
            ]

        seconds, peer_seconds = (
            best_time(lambda m=model, d=data: cwduo.fit(m, d)),
            best_time(fit_each_with_scipy),
        )
        peer_points, index = np.array(peer_fits), model.parameters.index("cos_iota")
        peer_points[:, index] = peer_points[:, index].clip(-1 + 1e-10, 1 - 1e-10)
        excess = our_fit.least_squares - data.least_squares(model.amplitudes(peer_points))
        rows[name] = {
            "seconds": seconds,
            "peer_seconds": peer_seconds,
            "fits": snrs.size,
            "ours_worse": int(np.sum(excess > 1e-6)),
            "peer_worse": int(np.sum(excess < -1e-3)),
        }
    slower = min(rows.values(), key=lambda row: row["peer_seconds"] / row["seconds"])
    agree = not any(row["ours_worse"] for row in rows.values())
    return {
        "seconds": slower["seconds"],
        "peer_seconds": slower["peer_seconds"],
        "agree": agree,
        "models": rows,
    }


def simulate() -> dict[str, Any]:
    """Compare simulating and reducing time series with merely drawing their random numbers."""
    basis, count, sigma, model = paper_basis(), 2000, np.ones(2), cwduo.MODELS["general"]
    z = model.amplitudes(model.pack(SETTINGS["injection"] | {"h0": 1, "h1": 0.5}))
    buffer = np.empty(basis.shape[-1])

    def draw_noise_only() -> None:
        rng = np.random.default_rng(0)
        for _ in range(2 * count):
            rng.standard_normal(out=buffer)

    def simulate_and_reduce() -> cwduo.Sums:
        return simulate_sums(basis, z, sigma, count, np.random.default_rng(0))

    # Rebuild the first time series from the same random numbers, and fit it by least squares.
    first_series = (
        np.random.default_rng(0).standard_normal(buffer.size)
        + np.r_[z[0].real, -z[0].imag] @ basis[0]
    )
    agree = np.allclose(
        simulate_and_reduce().amplitudes()[0, 0], np.linalg.lstsq(basis[0].T, first_series)[0]
    )
    return {
        "seconds": best_time(simulate_and_reduce),
        "peer_seconds": best_time(draw_noise_only),
        "agree": bool(agree),
    }
