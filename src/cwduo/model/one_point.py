"""A model's signal amplitudes at a single point, in Python's own numbers.

A sampler evaluates one point per call, and NumPy's overhead would then be most of the cost. The
formulas are those of the array methods, evaluated with `math` in place of NumPy.
"""

import cmath
import math
from collections.abc import Sequence
from types import SimpleNamespace

import numpy as np

from cwduo.model.analytic import AnalyticModel
from cwduo.model.base import Model
from cwduo.model.polarisation import plus_and_cross, rotated_parts

_SCALAR_MATH = SimpleNamespace(cos=math.cos, sin=math.sin, sqrt=math.sqrt, exp=cmath.exp)


def _inherits(model: Model, method: str, owner: type[Model]) -> bool:
    """Return whether a model's `method` is the one that the class `owner` defines."""
    return getattr(getattr(model, method), "__func__", None) is getattr(owner, method)


class PointModel:
    """A model, for one point at a time. Any method that the user has overridden is still called."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._angle_indices: list[int] = []
        if _inherits(model, "amplitudes", Model):
            self._angle_indices = [model.parameters.index(name) for name in ("cos_iota", "psi")]
        self._formula = None
        if isinstance(model, AnalyticModel):
            has_formula = _inherits(model, "harmonic_amplitudes", AnalyticModel)
            self._formula = model.amplitude_formula if has_formula else None

    def amplitudes(self, point: list[float]) -> Sequence[Sequence[complex]]:
        """Return what `Model.amplitudes` does: z for each harmonic and antenna pattern."""
        if not self._angle_indices:
            return self._model.amplitudes(np.array(point)).tolist()  # type: ignore[no-any-return]
        if self._formula:
            sources = self._formula(point, _SCALAR_MATH)
        else:
            sources = self._model.harmonic_amplitudes(np.array(point)).tolist()
        iota_index, psi_index = self._angle_indices
        angle = 2 * point[psi_index]
        cos, sin = math.cos(angle), math.sin(angle)
        z = [(0j, 0j), (0j, 0j)]
        for index in 0, 1:
            if source := sources[index]:
                plus, cross = plus_and_cross(index + 1, point[iota_index], _SCALAR_MATH)
                a_real, a_imag, b_real, b_imag = rotated_parts(plus, cross, cos, sin)
                z[index] = source * complex(a_real, a_imag), source * complex(b_real, b_imag)
        return z
