"""The Projection: all that the likelihood keeps of the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.model.snr import snr_squared

#: Stands in for infinite degrees of freedom: the variance is then known to a part in a million.
KNOWN_VARIANCE_DOF = 1e13


@dataclass(frozen=True)
class Projection:
    """Estimated amplitudes of both harmonics, with their weights.

    Parameters
    ----------
    z
        ẑ in strain, as (..., 2, 2): the harmonic, then the patterns a and b.
    weight
        Γ in 1/strain², as (..., 2, 2, 2). It is zero for a harmonic without data.
    dof
        (..., 2): the degrees of freedom behind each harmonic's noise variance; infinite if that is
        known.

    Examples
    --------
    >>> cwduo.Projection([[3, 0], [0, 4j]], [np.eye(2), np.eye(2)], np.inf).two_f()
    array([ 9., 16.])
    """

    z: ComplexArray
    weight: FloatArray
    dof: FloatArray

    def __post_init__(self) -> None:
        z = np.asarray(self.z, dtype=complex)
        weight = np.asarray(self.weight, dtype=float)
        shape = np.broadcast_shapes(z.shape[:-2], weight.shape[:-3])
        object.__setattr__(self, "z", np.broadcast_to(z, (*shape, 2, 2)))
        object.__setattr__(self, "weight", np.broadcast_to(weight, (*shape, 2, 2, 2)))
        object.__setattr__(self, "dof", np.broadcast_to(np.asarray(self.dof, float), (*shape, 2)))

    @property
    def shape(self) -> tuple[int, ...]:
        """The leading batch axes."""
        return self.z.shape[:-2]

    def __getitem__(self, index: Any) -> "Projection":
        return Projection(self.z[index], self.weight[index], self.dof[index])

    def two_f(self) -> FloatArray:
        """2F = ẑ†Γẑ of each harmonic, as (..., 2)."""
        return snr_squared(self.z, self.weight)

    def least_squares(self, z: ComplexArray) -> FloatArray:
        """LS = Σ_l (ẑ − z)†Γ(ẑ − z), as (...).

        Parameters
        ----------
        z
            Amplitudes in strain, as (..., 2, 2).
        """
        return snr_squared(self.z - z, self.weight).sum(axis=-1)


def flatten(projection: Projection) -> Projection:
    """The same data with exactly one batch axis."""
    return Projection(
        projection.z.reshape(-1, 2, 2),
        projection.weight.reshape(-1, 2, 2, 2),
        projection.dof.reshape(-1, 2),
    )


def measured(projection: Projection) -> tuple[int, ...]:
    """The harmonics that have data."""
    return tuple(k + 1 for k in range(2) if projection.weight[..., k, :, :].any())


def solve(weight: FloatArray, pull: ComplexArray) -> ComplexArray:
    """Γ⁻¹·pull, with zero along a direction that the data do not constrain."""
    return np.einsum("...ij,...j->...i", np.linalg.pinv(weight, 1e-14, hermitian=True), pull)


def one_harmonic(harmonic: int, z: ComplexArray, weight: FloatArray, dof: float) -> Projection:
    """A Projection that holds ẑ (..., 2) and Γ (..., 2, 2) for one harmonic only."""
    slot = np.arange(1, 3) == harmonic
    return Projection(
        z[..., None, :] * slot[:, None],
        weight[..., None, :, :] * slot[:, None, None],
        np.where(slot, dof, np.inf),
    )


def combine(projections: Sequence[Projection]) -> Projection:
    """Join independent data (detectors, harmonics, stretches) by adding Γ and Γ·ẑ."""
    weight = np.sum([p.weight for p in projections], axis=0)
    pull = np.sum([np.einsum("...ij,...j->...i", p.weight, p.z) for p in projections], axis=0)
    # Each part's variance is uncertain in proportion to its share of the weight.
    sizes = [np.trace(p.weight, axis1=-2, axis2=-1) for p in projections]
    spread = np.sum([size / p.dof for size, p in zip(sizes, projections, strict=True)], axis=0)
    dof = np.divide(sum(sizes), spread, out=np.full(spread.shape, np.inf), where=spread > 0)
    return Projection(solve(weight, pull), weight, dof)
