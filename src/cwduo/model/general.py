"""The six-parameter model: Jones's triaxial star with a pinned superfluid core.

Z_l is the complex amplitude, in strain, of the signal at l times the spin frequency. ι is the
inclination of the spin axis, and ψ the polarisation angle. Both Z_l are free, and in LALPulsar's
parameters they are Z_1 = −C21·exp(iΦ21) and Z_2 = −2·C22·exp(iΦ22). A fit takes the estimated
amplitudes `z` (..., harmonic, antenna pattern) and their precision matrices `weight`
(..., harmonic, pattern, pattern).
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import Array, ComplexArray, FloatArray, columns, stack
from cwduo.model.analytic import AnalyticModel
from cwduo.model.orientation import best_orientation
from cwduo.model.polarisation import best_amplitudes, invert_harmonic_2

#: The star's seven physical parameters. They can be injected, but only six combinations are
#: measurable.
PHYSICAL_PARAMETERS = ("h0", "h1", "theta", "lambda", "phi0", "cos_iota", "psi")


def physical_amplitudes(values: Mapping[str, ArrayLike]) -> ComplexArray:
    """Compute Z (..., 2) from h0, h1, theta, lambda and phi0.

    h0 and h1 are the strains from the asymmetries I3 − I1 and I2 − I1, and θ and λ give the
    direction of the spin axis in the star. φ0 is the initial rotational phase.
    """
    h0, h1, theta, pinning_angle, phi0 = (
        np.asarray(values[name], float) for name in PHYSICAL_PARAMETERS[:5]
    )
    k1 = np.sin(2 * theta) * (h0 - h1 * np.cos(pinning_angle) ** 2) / 2
    k2 = h1 * np.sin(theta) * np.sin(2 * pinning_angle) / 2
    k3 = (
        -h1 * ((np.cos(theta) * np.cos(pinning_angle)) ** 2 - np.sin(pinning_angle) ** 2)
        - h0 * np.sin(theta) ** 2
    )
    k4 = h1 * np.cos(theta) * np.sin(2 * pinning_angle)
    return stack(-1j * (k1 - 1j * k2) * np.exp(1j * phi0), -(k3 - 1j * k4) * np.exp(2j * phi0))


class General(AnalyticModel):
    """The model Z_1 = G1 + i·G2, Z_2 = H1 + i·H2. The standard range of ψ is [0, π/2)."""

    name = "general"
    parameters = ("cos_iota", "psi", "G1", "G2", "H1", "H2")
    harmonics = (1, 2)
    strain_parameters = ("G1", "G2", "H1", "H2")
    unbounded_parameters = ("G1", "G2")
    periods: ClassVar = {"psi": np.pi}

    def pack(self, values: Mapping[str, ArrayLike]) -> FloatArray:
        """Build a parameter array from the six measurable or the seven physical parameters."""
        if "G1" in values:
            return super().pack(values)
        cos_iota, psi = (np.asarray(values[name], float) for name in ("cos_iota", "psi"))
        return self.from_amplitudes(cos_iota, psi, physical_amplitudes(values))

    def amplitude_formula(self, values: Any, maths: Any) -> tuple[Any, Any]:
        _, _, g1, g2, h1, h2 = values
        return g1 + 1j * g2, h1 + 1j * h2

    def canonical(self, parameters: ArrayLike, centre: ArrayLike | None = None) -> FloatArray:
        return self._fold_psi(parameters, centre)

    def _amplitude_derivatives(self, parameters: ArrayLike) -> dict[str, ComplexArray]:
        units = np.array([[1, 0], [1j, 0], [0, 1], [0, 1j]])
        return dict(zip(self.strain_parameters, units, strict=True))

    def from_amplitudes(self, cos_iota: Array, psi: Array, amplitudes: Array) -> FloatArray:
        z1 = amplitudes[..., 0]
        z2 = amplitudes[..., 1]
        return stack(cos_iota, psi, z1.real, z1.imag, z2.real, z2.imag)

    def best_fit(self, z: ComplexArray, weight: FloatArray) -> tuple[Array, Array, Array]:
        cos_iota, psi = best_orientation(z, weight, locked=False)
        return cos_iota, psi, best_amplitudes(z, weight, cos_iota, psi)

    def closed_form_start(self, z: ComplexArray, weight: FloatArray) -> FloatArray:
        cos_iota, psi, _ = invert_harmonic_2(z[..., 1, :])
        return self.from_amplitudes(cos_iota, psi, best_amplitudes(z, weight, cos_iota, psi))

    def _mirror(self, parameters: ArrayLike) -> FloatArray:
        cos_iota, psi, *amplitudes = columns(parameters)
        return stack(cos_iota, psi + np.pi / 2, *(-part for part in amplitudes))
