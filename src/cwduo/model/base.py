"""The interface of a signal model, and the operations that all models share.

At harmonic l, the signal in a detector with antenna patterns a(t) and b(t) is

    s_l(t) = Re[(a·z_la + b·z_lb)·exp(ilφ(t))],    z_l = Z_l·u_l(ι, ψ),

where φ is the rotational phase, and u_l is the polarisation vector for an inclination ι and a
polarisation angle ψ. The built-in models differ only in how the complex amplitudes Z_1 and Z_2
depend on their k parameters.

Arrays of parameters have shape (..., k), and arrays of z have shape (..., 2, 2): the
harmonic, then the antenna pattern.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, stack
from cwduo.errors import InputError
from cwduo.model.polarisation import polarisation
from cwduo.model.structure import MAX_PARAMETERS, Structure, infer_structure

# A fit counts as on an edge within this many radians of ι = 0 or π, or of a wobble angle θ = 0.
# There the angles are degenerate, and an amplitude can be inflated tenfold or more.
EDGE_ANGLE = 0.1
# The step of a central difference, relative to a parameter's scale. Truncation and rounding errors
# are then both near 1e-10.
_RELATIVE_STEP = 1e-6
# The derivative of u_1 diverges at |cos ι| = 1, so the step in cos ι is at most this fraction of
# the distance to that pole, but no smaller than double precision resolves.
_POLE_STEP_FRACTION = 1e-3
_MIN_POLE_STEP = 1e-12


class Model:
    """A signal model. Subclass it to use a model of your own in `fit`, `fisher` and `simulate`.

    A subclass sets `parameters`, a tuple of names that includes ``"cos_iota"`` and ``"psi"``, and
    defines ``harmonic_amplitudes(parameters)``. That method maps an array (..., k) to the complex
    amplitudes Z_1 and Z_2 in strain, as an array (..., 2). A triaxial star has Z_1 = 0 and
    Z_2 = h0·exp(2iφ0); in general |Z_1| = C21 and |Z_2| = 2·C22. A model with any other dependence
    on the orientation defines ``amplitudes(parameters)`` instead, which returns the amplitudes
    (..., 2, 2) of each harmonic in the antenna patterns a and b.

    Which parameters are amplitudes or angles (in radians), the periods and the symmetries are found
    by evaluating the model, and derivatives are numerical. A parameter of any other type needs a
    range, such as ``bounds = {"ratio": (0, 1)}``. `name` defaults to that of the class.

    Examples
    --------
    >>> class FirstHarmonic(cwduo.Model):
    ...     parameters = ("c21", "cos_iota", "psi", "phi0")
    ...     def harmonic_amplitudes(self, parameters):
    ...         c21, _, _, phi0 = np.moveaxis(parameters, -1, 0)
    ...         return np.stack([-c21 * np.exp(1j * phi0), 0 * c21], axis=-1)
    >>> model, weight = FirstHarmonic(), np.array([np.eye(2), np.eye(2)])
    >>> data = cwduo.Projection(model.amplitudes([20, 0.3, 0.4, 1.0]), weight, np.inf)
    >>> cwduo.fit(model, data).parameters.round(3)
    array([20. ,  0.3,  0.4,  1. ])
    """

    parameters: tuple[str, ...]
    #: The lowest and highest value of any parameter that has a limited range, other than cos ι.
    bounds: ClassVar[Mapping[str, Sequence[float]]] = {}
    #: True if Z_1²/Z_2 must be real; False if each emitted Z_l is free.
    phase_locked: ClassVar[bool] = False

    @cached_property
    def name(self) -> str:
        """Return the name that labels the model in tables and messages."""
        return type(self).__name__

    @cached_property
    def structure(self) -> Structure:
        """Check the model's definition, and infer its parameters' roles and its symmetries."""
        names = getattr(self, "parameters", None)
        if not (
            isinstance(names, tuple | list)
            and all(isinstance(name, str) for name in names)
            and 1 <= len(set(names)) == len(names) <= MAX_PARAMETERS
        ):
            raise InputError(
                f"the {self.name} model must set `parameters` to a tuple of 1 to {MAX_PARAMETERS} "
                "different names"
            )

        def checked_amplitudes(points: FloatArray) -> ComplexArray:
            return self._with_shape(self.amplitudes(points), (*points.shape[:-1], 2, 2))

        return infer_structure(self.name, names, checked_amplitudes, self.bounds)

    @cached_property
    def harmonics(self) -> tuple[int, ...]:
        """Return the harmonics that the star emits; measuring the model needs data for them all."""
        return self.structure.harmonics

    @cached_property
    def strain_parameters(self) -> tuple[str, ...]:
        """Return the parameters that scale with the strain."""
        return tuple(np.array(self.parameters)[self.structure.is_strain].tolist())

    @cached_property
    def unbounded_parameters(self) -> tuple[str, ...]:
        """Return the parameters whose least-squares estimate may be infinite, on an edge."""
        return self.strain_parameters

    def harmonic_amplitudes(self, parameters: ArrayLike) -> ComplexArray:
        """Return the complex amplitudes Z_1 and Z_2, with shape (..., 2)."""
        raise InputError(f"the {self.name} model must define harmonic_amplitudes(self, parameters)")

    def from_amplitudes(self, cos_iota: Array, psi: Array, amplitudes: Array) -> FloatArray:
        """Return the parameters that give amplitudes Z (..., 2), which the model must allow."""
        raise InputError(
            f"the {self.name} model has no closed-form inverse; sample its posterior with "
            "cwduo.likelihood"
        )

    def pack(self, values: Mapping[str, ArrayLike]) -> FloatArray:
        """Build a parameter array (..., k) from a mapping of names to values."""
        return stack(*(np.asarray(values[name], dtype=float) for name in self.parameters))

    def require_within_bounds(self, values: Mapping[str, float]) -> None:
        """Refuse a source with a parameter outside the model's `bounds`."""
        for name, (low, high) in self.bounds.items():
            if not low <= values[name] <= high:
                raise InputError(
                    f"{name} is {values[name]:g}; the {self.name} model takes {low:g} to {high:g}"
                )

    def column(self, parameters: ArrayLike, name: str) -> FloatArray:
        """Select one parameter by name from an array (..., k)."""
        return np.asarray(parameters, dtype=float)[..., self.parameters.index(name)]

    def amplitudes(self, parameters: ArrayLike) -> ComplexArray:
        """Return the signal amplitudes z_l = Z_l·u_l, with shape (..., 2, 2)."""
        points = np.asarray(parameters, dtype=float)
        if "cos_iota" not in self.parameters or "psi" not in self.parameters:
            raise InputError(
                f"the {self.name} model needs the parameters cos_iota and psi, unless it defines "
                "amplitudes(self, parameters)"
            )
        u = polarisation(self.column(points, "cos_iota"), self.column(points, "psi"))
        return self._with_shape(self.harmonic_amplitudes(points), u.shape[:-1])[..., None] * u

    def jacobian(self, parameters: ArrayLike) -> ComplexArray:
        """Return ∂z/∂parameters (..., 2, 2, k), by central differences within the bounds."""
        points = np.asarray(parameters, dtype=float)
        structure = self.structure
        size = structure.strain_size(points)[..., None]
        sizes = np.where(structure.is_strain & (size > 0), size, 1)
        steps = _RELATIVE_STEP * structure.scales * sizes
        if "cos_iota" in self.parameters:
            index = self.parameters.index("cos_iota")
            near_pole = _POLE_STEP_FRACTION * (1 - np.abs(points[..., index]))
            steps[..., index] = np.clip(near_pole, _MIN_POLE_STEP, steps[..., index])
        below, above = np.clip([points - steps, points + steps], *structure.bounds)
        z_below, z_above = (
            self.amplitudes(
                np.where(np.eye(len(self.parameters)), end[..., None], points[..., None, :])
            )
            for end in (below, above)
        )
        return np.moveaxis((z_above - z_below) / (above - below)[..., None, None], -3, -1)

    def canonical(self, parameters: ArrayLike, centre: ArrayLike | None = None) -> FloatArray:
        """Return the equivalent point in the model's standard ranges of the angles.

        With `centre`, the ranges keep their widths and are centred on that point.
        """
        if centre is not None:
            return self.nearest(parameters, centre)
        return self.structure.canonical(np.asarray(parameters, dtype=float))

    def nearest(self, parameters: ArrayLike, reference: ArrayLike) -> FloatArray:
        """Return the point with the same signal whose angles are closest to `reference`."""
        return self.structure.nearest(np.asarray(parameters, float), np.asarray(reference, float))

    def at_edge(self, parameters: ArrayLike) -> BoolArray:
        """Flag points so near an edge that their parameters are degenerate or unbounded.

        These are points on a bound, near |cos ι| = 1, or with strain parameters ten times larger
        than their signal would typically need.
        """
        points = np.asarray(parameters, dtype=float)
        low, high = self.structure.bounds
        signal_size = np.linalg.norm(self.amplitudes(points), axis=(-2, -1))
        edge = EDGE_ANGLE * self.structure.strain_size(points) > signal_size
        edge |= ((points <= low) | (points >= high)).any(axis=-1)
        return edge | self._near_pole(points) if "cos_iota" in self.parameters else edge

    def _near_pole(self, parameters: ArrayLike) -> BoolArray:
        return np.abs(self.column(parameters, "cos_iota")) > np.cos(EDGE_ANGLE)

    def _with_shape(self, amplitudes: ArrayLike, shape: tuple[int, ...]) -> ComplexArray:
        """Return what a subclass computed as an array, refusing it unless it has this shape."""
        if not isinstance(amplitudes, np.ndarray) or amplitudes.shape != shape:
            actual = getattr(amplitudes, "shape", type(amplitudes).__name__)
            raise InputError(
                f"the {self.name} model's amplitudes must be an array of shape {shape}, not "
                f"{actual}; join the harmonics with np.stack([Z_1, Z_2], axis=-1)"
            )
        return amplitudes
