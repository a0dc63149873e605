"""The rows `fit` and `simulate`."""

import cmath
import math
from typing import Any

import numpy as np
from inputs import SETTINGS, paper_basis
from measure import best_time
from scipy.optimize import least_squares

import cwduo
from cwduo.arrays import Array
from cwduo.simulation.draws import draw_projections, scaled_to_snr
from cwduo.simulation.series import Experiment, simulate_sums


def _signal_and_slopes(point: Array, locked: bool) -> list[list[complex]]:
    """z and its analytic derivatives in scalar arithmetic, which is quickest for one point."""
    if locked:
        h0, theta, c, psi, phi0 = point.tolist()
        turns = -1j * cmath.exp(1j * phi0), cmath.exp(2j * phi0)
        shape = math.sin(2 * theta) / 2 * turns[0], math.sin(theta) ** 2 * turns[1]
        sizes = h0 * shape[0], h0 * shape[1]
        tilt = h0 * math.cos(2 * theta) * turns[0], h0 * math.sin(2 * theta) * turns[1]
    else:
        c, psi, *parts = point.tolist()
        sizes = complex(*parts[:2]), complex(*parts[2:])
    c = max(-1 + 1e-10, min(1 - 1e-10, c))
    s, cos, sin = math.sqrt(1 - c * c), math.cos(2 * psi), math.sin(2 * psi)
    rows = []
    for k, (p, x, dp, dx) in enumerate(
        ((s * c / 2, s / 2, (1 - 2 * c * c) / (2 * s), -c / (2 * s)), ((1 + c * c) / 2, c, c, 1))
    ):
        for along, across in ((cos, sin), (sin, -cos)):
            u, size = complex(p * along, x * across), sizes[k]
            angles = (
                size * complex(dp * along, dx * across),
                2 * size * complex(-p * across, x * along),
            )
            if locked:
                rows.append([size * u, shape[k] * u, tilt[k] * u, *angles, 1j * (k + 1) * size * u])
            else:
                rows.append([size * u, *angles, *((0, 0, u, 1j * u) if k else (u, 1j * u, 0, 0))])
    return rows


def _scipy_fit(z: Array, weight: Array, start: Array, locked: bool) -> Array:
    root = np.zeros((4, 4))
    root[:2, :2], root[2:, 2:] = np.linalg.cholesky(weight).swapaxes(1, 2)
    target = root @ z.ravel()

    def residual(point: Array) -> Array:
        return (root @ [row[0] for row in _signal_and_slopes(point, locked)] - target).view(float)

    def jacobian(point: Array) -> Array:
        slopes = root @ np.array(_signal_and_slopes(point, locked))[:, 1:]
        return np.stack([slopes.real, slopes.imag], axis=1).reshape(8, -1)

    return least_squares(residual, start, jacobian, method="lm").x


def fit() -> dict[str, Any]:
    experiment, rng, rows = Experiment.of(paper_basis()), np.random.default_rng(0), {}
    weight, snrs = experiment.weight((1, 1)), np.repeat(np.arange(1, 21), 200)
    for name in ("biaxial", "general"):
        model = cwduo.MODELS[name]
        truth = scaled_to_snr(model, model.pack(SETTINGS["injection"]), weight, snrs)
        data = draw_projections(model.amplitudes(truth), weight, experiment.dof, snrs.size, rng)
        ours, starts, found = (
            cwduo.fit(model, data),
            model.closed_form_start(data.z, data.weight),
            [],
        )

        def loop(
            data: Any = data, starts: Array = starts, found: Any = found, model: Any = model
        ) -> None:
            found[:] = [
                _scipy_fit(*draw, model.phase_locked)
                for draw in zip(data.z, data.weight, starts, strict=True)
            ]

        seconds, peer_seconds = (
            best_time(lambda m=model, d=data: cwduo.fit(m, d)),
            best_time(loop, 2),
        )
        theirs, index = np.array(found), model.parameters.index("cos_iota")
        theirs[:, index] = theirs[:, index].clip(-1 + 1e-10, 1 - 1e-10)
        excess = ours.least_squares - data.least_squares(model.amplitudes(theirs))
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
    basis, count, sigma, model = paper_basis(), 2000, np.ones(2), cwduo.MODELS["general"]
    z = model.amplitudes(model.pack(SETTINGS["injection"] | {"h0": 1, "h1": 0.5}))
    buffer = np.empty(basis.shape[-1])

    def only_draw() -> None:
        rng = np.random.default_rng(0)
        for _ in range(2 * count):
            rng.standard_normal(out=buffer)

    def reduced() -> cwduo.Sums:
        return simulate_sums(basis, z, sigma, count, np.random.default_rng(0))

    first = (
        np.random.default_rng(0).standard_normal(buffer.size)
        + np.r_[z[0].real, -z[0].imag] @ basis[0]
    )
    agree = np.allclose(reduced().amplitudes()[0, 0], np.linalg.lstsq(basis[0].T, first)[0])
    return {
        "seconds": best_time(reduced),
        "peer_seconds": best_time(only_draw),
        "agree": bool(agree),
    }
