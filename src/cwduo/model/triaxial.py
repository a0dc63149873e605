"""The four-parameter model: a triaxial star that spins about a principal axis.

Z_l is the complex amplitude, in strain, of the signal at l times the spin frequency. ι is the
inclination of the spin axis, ψ the polarisation angle and φ0 the initial rotational phase. A fit
takes the estimated amplitudes `z` (..., harmonic, antenna pattern) and their precision matrices
`weight` (..., harmonic, pattern, pattern).
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import Array, ComplexArray, FloatArray, columns, stack
from cwduo.model.analytic import AnalyticModel
from cwduo.model.polarisation import invert_harmonic_2


class Triaxial(AnalyticModel):
    """The model Z_1 = 0, Z_2 = h0·exp(2iφ0), which emits only at twice the spin frequency.

    The standard ranges are h0 > 0, ψ in [0, π/2) and φ0 in [0, π).
    """

    name = "triaxial"
    parameters = ("h0", "cos_iota", "psi", "phi0")
    harmonics = (2,)
    strain_parameters = ("h0",)
    unbounded_parameters = ()
    periods: ClassVar = {"psi": np.pi, "phi0": np.pi}

    def amplitude_formula(self, values: Any, maths: Any) -> tuple[Any, Any]:
        h0, _, _, phi0 = values
        return 0, h0 * maths.exp(2j * phi0)

    def canonical(self, parameters: ArrayLike, centre: ArrayLike | None = None) -> FloatArray:
        h0, cos_iota, psi, phi0 = columns(self._fold_psi(parameters, centre))
        phi0 = self._wrap(phi0 + np.pi / 2 * (h0 < 0), "phi0", np.pi, centre)
        return stack(np.abs(h0), cos_iota, psi, phi0)

    def _amplitude_derivatives(self, parameters: ArrayLike) -> dict[str, ComplexArray]:
        unit = stack(0, np.exp(2j * self.column(parameters, "phi0")))
        return {"h0": unit, "phi0": 2j * self.harmonic_amplitudes(parameters)}

    def from_amplitudes(self, cos_iota: Array, psi: Array, amplitudes: Array) -> FloatArray:
        return stack(np.abs(amplitudes[..., 1]), cos_iota, psi, np.angle(amplitudes[..., 1]) / 2)

    def best_fit(self, z: ComplexArray, weight: FloatArray) -> tuple[Array, Array, Array]:
        cos_iota, psi, amplitude = invert_harmonic_2(z[..., 1, :])
        return cos_iota, psi, stack(0, amplitude)

    def closed_form_start(self, z: ComplexArray, weight: FloatArray) -> FloatArray:
        return self.from_amplitudes(*self.best_fit(z, weight))

    def _mirror(self, parameters: ArrayLike) -> FloatArray:
        return np.add(parameters, [0, 0, np.pi / 2, np.pi / 2])
