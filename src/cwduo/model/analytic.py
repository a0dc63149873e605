"""The base of the three built-in models, whose derivatives, symmetries and best fits are analytic.

ẑ_l is the estimate of the signal's complex amplitudes at harmonic l in the two antenna patterns
(a, b), and Γ_l, called `weight`, is its 2 × 2 precision (inverse covariance) matrix. Arrays of ẑ
have axes (..., harmonic, pattern), and arrays of Γ have (..., harmonic, pattern, pattern). A model
predicts z_l = Z_l·u_l(ι, ψ), with a complex amplitude Z_l and a polarisation vector u_l that
depends on the inclination ι and the polarisation angle ψ. A fit minimises the least-squares
function LS = Σ_l (ẑ_l − z_l)†Γ_l(ẑ_l − z_l).

Each method here replaces a numerical one of `Model`, or gives a closed form that a fit starts from.
"The paper" is Bejger and Królak's, from which the models come.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, columns, stack
from cwduo.errors import InputError
from cwduo.model.base import Model
from cwduo.model.polarisation import polarisation, polarisation_derivatives
from cwduo.model.structure import wrap


def require_matching_closed_forms(model: Model) -> None:
    """Refuse a subclass of a built-in model that changes its signal but not its closed forms."""
    if not isinstance(model, AnalyticModel):
        return
    for cls in type(model).__mro__:
        if "best_fit" in vars(cls):
            return
        if vars(cls).keys() & {"amplitudes", "harmonic_amplitudes", "amplitude_formula"}:
            raise InputError(
                f"{cls.__name__} changes the amplitudes of a built-in model, whose fit and "
                "derivatives would then be wrong; derive it from cwduo.Model instead"
            )


class AnalyticModel(Model, ABC):
    """A signal model that states its own structure, and has closed-form estimates."""

    #: The period of each angle in radians, with all other parameters fixed.
    periods: ClassVar[dict[str, float]]

    @abstractmethod
    def amplitude_formula(self, values: Any, maths: Any) -> tuple[Any, Any]:
        """Return Z_1 and Z_2 for k numbers or arrays. `maths` supplies sin, cos and exp."""

    def harmonic_amplitudes(self, parameters: ArrayLike) -> ComplexArray:
        return stack(*self.amplitude_formula(columns(parameters), np))

    @abstractmethod
    def _amplitude_derivatives(self, parameters: ArrayLike) -> dict[str, ComplexArray]:
        """Return ∂Z/∂parameter (..., 2) for every parameter except cos ι and ψ."""

    @abstractmethod
    def best_fit(self, z: ComplexArray, weight: FloatArray) -> tuple[Array, Array, Array]:
        """Return cos ι, ψ and Z (..., 2) at the global minimum of LS."""

    @abstractmethod
    def closed_form_start(self, z: ComplexArray, weight: FloatArray) -> FloatArray:
        """Return the closed-form estimates, as printed in the paper, that start its local fit."""

    def branch_resolved_start(self, z: ComplexArray, weight: FloatArray) -> FloatArray:
        """Return the paper's starting point, on the branch of φ0 and ψ that the data favour.

        This is `closed_form_start` for a model whose closed forms have no ambiguous branch.
        """
        return self.closed_form_start(z, weight)

    @abstractmethod
    def _mirror(self, parameters: ArrayLike) -> FloatArray:
        """Return the other point that gives the same signal, apart from shifts by whole periods."""

    def jacobian(self, parameters: ArrayLike) -> ComplexArray:
        """Return ∂z/∂parameters, with shape (..., 2, 2, k)."""
        angles = self.column(parameters, "cos_iota"), self.column(parameters, "psi")
        u = polarisation(*angles)
        amplitudes = self.harmonic_amplitudes(parameters)[..., None]
        derivatives = {
            name: d[..., None] * u for name, d in self._amplitude_derivatives(parameters).items()
        }
        derivatives["cos_iota"], derivatives["psi"] = (
            amplitudes * d for d in polarisation_derivatives(*angles)
        )
        return np.stack([derivatives[name] for name in self.parameters], axis=-1)

    def nearest(self, parameters: ArrayLike, reference: ArrayLike) -> FloatArray:
        """Return the point with the same signal whose angles are closest to `reference`."""
        parameters, reference = np.broadcast_arrays(np.asarray(parameters, float), reference)
        images = np.stack([parameters, self._mirror(parameters)])
        for name, period in self.periods.items():
            index = self.parameters.index(name)
            images[..., index] = wrap(images[..., index], period, reference[..., index])
        angles = [name not in self.strain_parameters for name in self.parameters]
        distance = ((images - reference)[..., angles] ** 2).sum(axis=-1, keepdims=True)
        return np.where(distance[0] <= distance[1], images[0], images[1])

    def at_edge(self, parameters: ArrayLike) -> BoolArray:
        """Flag points so near an edge that their parameters are degenerate or unbounded."""
        return self._near_pole(parameters)

    def _wrap(self, values: Array, name: str, period: float, centre: ArrayLike | None) -> Array:
        """Wrap the angle `name` into [0, period), or into one period about its `centre`."""
        return wrap(values, period, period / 2 if centre is None else self.column(centre, name))

    def _fold_psi(self, parameters: ArrayLike, centre: ArrayLike | None) -> FloatArray:
        """Bring ψ into a range of π/2, for models whose mirror image adds π/2 to it."""
        psi = self.column(parameters, "psi")
        folded = self._wrap(psi, "psi", np.pi / 2, centre)
        # A shift by an odd multiple of π/2 gives the mirror image.
        shift_over_pi = np.rint((folded - psi) / (np.pi / 2)) / 2
        odd = shift_over_pi > np.floor(shift_over_pi)
        result = np.where(odd[..., None], self._mirror(parameters), parameters)
        result[..., self.parameters.index("psi")] = folded
        return result
