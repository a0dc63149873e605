"""The five-parameter model: a biaxial star whose symmetry axis is tilted by θ from its spin.

Z_l is the complex amplitude, in strain, of the signal at l times the spin frequency. ι is the
inclination of the spin axis, ψ the polarisation angle and φ0 the initial rotational phase. A fit
takes the estimated amplitudes `z` (..., harmonic, antenna pattern) and their precision matrices
`weight` (..., harmonic, pattern, pattern).
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, columns, stack
from cwduo.model.analytic import AnalyticModel
from cwduo.model.base import EDGE_ANGLE
from cwduo.model.orientation import best_orientation, best_phase
from cwduo.model.polarisation import best_amplitudes, invert_harmonic_2, match


def phase_factors(phi0: Array) -> ComplexArray:
    """Return Z_l/|Z_l| of the biaxial model for θ < π/2, with shape (..., 2)."""
    rotation = np.exp(1j * phi0)
    return stack(-1j * rotation, rotation**2)


def _h0_and_theta(g1: Array, g2: Array) -> tuple[Array, Array]:
    """Invert g_1 = h0·sin θ·cos θ and g_2 = h0·sin²θ, the moduli of Z_1 and Z_2."""
    # h0 diverges as g2 → 0; the floor keeps it finite and moves the signal by a rounding error.
    g2 = np.maximum(g2, 1e-15 * np.abs(g1))
    return (g1**2 + g2**2) / np.where(g2 > 0, g2, 1.0), np.arctan2(g2, g1)


class Biaxial(AnalyticModel):
    """The model Z_1 = −i·h0·sin θ·cos θ·exp(iφ0), Z_2 = h0·sin²θ·exp(2iφ0).

    The standard ranges are h0 > 0, θ in [0, π/2], ψ in [0, π) and φ0 in [0, 2π).
    """

    name = "biaxial"
    parameters = ("h0", "theta", "cos_iota", "psi", "phi0")
    harmonics = (1, 2)
    phase_locked = True
    strain_parameters = ("h0",)
    unbounded_parameters = ("h0",)
    periods: ClassVar = {"theta": np.pi, "psi": np.pi, "phi0": 2 * np.pi}

    def amplitude_formula(self, values: Any, maths: Any) -> tuple[Any, Any]:
        h0, theta, _, _, phi0 = values
        sin, rotation = maths.sin(theta), maths.exp(1j * phi0)
        return h0 * sin * maths.cos(theta) * (-1j * rotation), h0 * sin * sin * rotation**2

    def canonical(self, parameters: ArrayLike, centre: ArrayLike | None = None) -> FloatArray:
        h0, theta, cos_iota, psi, phi0 = columns(parameters)
        theta = theta % np.pi
        mirrored = theta > np.pi / 2
        return stack(
            np.abs(h0),
            np.where(mirrored, np.pi - theta, theta),
            cos_iota,
            self._wrap(psi + np.pi / 2 * (h0 < 0), "psi", np.pi, centre),
            self._wrap(phi0 + np.pi * mirrored, "phi0", 2 * np.pi, centre),
        )

    def at_edge(self, parameters: ArrayLike) -> BoolArray:
        aligned = np.abs(np.sin(self.column(parameters, "theta"))) < np.sin(EDGE_ANGLE)
        return super().at_edge(parameters) | aligned

    def _amplitude_derivatives(self, parameters: ArrayLike) -> dict[str, ComplexArray]:
        h0, theta, _, _, phi0 = columns(parameters)
        factors = phase_factors(phi0)
        return {
            "h0": stack(np.sin(2 * theta) / 2, np.sin(theta) ** 2) * factors,
            "theta": stack(h0 * np.cos(2 * theta), h0 * np.sin(2 * theta)) * factors,
            "phi0": np.array([1j, 2j]) * self.harmonic_amplitudes(parameters),
        }

    def from_amplitudes(self, cos_iota: Array, psi: Array, amplitudes: Array) -> FloatArray:
        z1 = amplitudes[..., 0]
        z2 = amplitudes[..., 1]
        # Z_1²/Z_2 must be negative; adding π/2 to ψ changes the sign of both amplitudes.
        flipped = (z1**2 * z2.conj()).real > 0
        z1 = np.where(flipped, -z1, z1)
        z2 = np.where(flipped, -z2, z2)
        from_z1 = np.abs(z1) > np.abs(z2)
        phi0 = np.angle(np.where(from_z1, 1j * z1, z2)) / np.where(from_z1, 1, 2)
        h0, theta = _h0_and_theta((1j * z1 * np.exp(-1j * phi0)).real, np.abs(z2))
        return stack(h0, theta, cos_iota, psi + np.pi / 2 * flipped, phi0)

    def best_fit(self, z: ComplexArray, weight: FloatArray) -> tuple[Array, Array, Array]:
        cos_iota, psi = best_orientation(z, weight, locked=True)
        y, sensitivity = match(z, weight, cos_iota, psi)
        factors = phase_factors((np.angle(y[..., 1]) + best_phase(y)) / 2)
        return cos_iota, psi, (y * factors.conj()).real * factors / sensitivity

    def closed_form_start(self, z: ComplexArray, weight: FloatArray) -> FloatArray:
        cos_iota, psi, _ = invert_harmonic_2(z[..., 1, :])
        amplitudes = best_amplitudes(z, weight, cos_iota, psi)
        h0, theta = _h0_and_theta(*columns(np.abs(amplitudes)))
        # Bejger and Królak print a one-argument arctangent, which gives 2φ0 only modulo π.
        phi0 = np.arctan(np.tan(np.angle(amplitudes[..., 1]))) / 2
        return stack(h0, theta, cos_iota, psi, phi0)

    def branch_resolved_start(self, z: ComplexArray, weight: FloatArray) -> FloatArray:
        cos_iota, psi, _ = invert_harmonic_2(z[..., 1, :])
        z1, z2 = np.moveaxis(best_amplitudes(z, weight, cos_iota, psi), -1, 0)
        h0, theta = _h0_and_theta(np.abs(z1), np.abs(z2))
        # Harmonic 2 fixes ψ only modulo π/2, a shift that changes the sign of both amplitudes.
        # The model's Z_1²/Z_2 is negative, which selects the branch.
        shift_psi = (z1**2 * z2.conj()).real > 0
        sign = np.where(shift_psi, -1, 1)
        # arg Z_2 = 2φ0 then fixes φ0 modulo π, and the sign of Z_1 ∝ −i·exp(iφ0) does the rest.
        phi0 = np.angle(sign * z2) / 2
        shift_phi0 = (1j * sign * z1 * np.exp(-1j * phi0)).real < 0
        return stack(h0, theta, cos_iota, psi + np.pi / 2 * shift_psi, phi0 + np.pi * shift_phi0)

    def _mirror(self, parameters: ArrayLike) -> FloatArray:
        h0, theta, cos_iota, psi, phi0 = columns(parameters)
        return stack(h0, np.pi - theta, cos_iota, psi, phi0 + np.pi)
