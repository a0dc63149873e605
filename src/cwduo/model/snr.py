"""Signal-to-noise ratios, and Bejger and Królak's averages of them over angles.

z holds a signal's complex amplitudes in the two antenna patterns, z_l = Z_l·u_l at harmonic l, with
an amplitude Z_l and a polarisation vector u_l. Γ (`weight`) is the 2 × 2 precision matrix of their
estimate, and ρ_l is the SNR of harmonic l.

The averages are valid for any detector with perpendicular arms. They are taken over the sky, an
isotropic spin axis (inclination ι and polarisation angle ψ), and the angles θ and λ that give the
direction of the spin axis in the star, with θ uniform on [0, π].
"""

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import ComplexArray, FloatArray, stack

# The mean of |u_l|² over isotropic orientations, for harmonics 1 and 2.
_MEAN_SQUARE = np.array([1 / 5, 4 / 5])


def snr_squared(z: ComplexArray, weight: FloatArray) -> FloatArray:
    """Compute the squared signal-to-noise ratio ρ² = z†Γz of each harmonic.

    Parameters
    ----------
    z
        The signal amplitudes in strain, with shape (..., 2).
    weight
        The precision matrix Γ in 1/strain², with shape (..., 2, 2).

    Returns
    -------
    ndarray
        ρ², with shape (...).

    Examples
    --------
    >>> float(cwduo.snr_squared(np.array([3, 4j]), np.eye(2)))
    25.0
    """
    a = z[..., 0]
    b = z[..., 1]
    power = (
        weight[..., 0, 0] * (a.real**2 + a.imag**2)
        + weight[..., 1, 1] * (b.real**2 + b.imag**2)
        + 2 * weight[..., 0, 1] * (a.real * b.real + a.imag * b.imag)
    )
    return np.maximum(power, 0.0)


def mean_sensitivity(weight: FloatArray) -> FloatArray:
    """Return the root-mean-square ρ_l/|Z_l| (..., 2) over cos ι and ψ, for Γ (..., 2, 2, 2)."""
    return np.sqrt(_MEAN_SQUARE * np.trace(weight, axis1=-2, axis2=-1) / 2)


def mean_snr_squared(h0: ArrayLike, h1: ArrayLike) -> FloatArray:
    """Compute the squared SNRs of the `general` model, averaged over sky, ψ, cos ι, λ and θ.

    Parameters
    ----------
    h0, h1
        The strain amplitudes 4GΩ²(I3 − I1)/(c⁴r) and 4GΩ²(I2 − I1)/(c⁴r), for a star with
        principal moments of inertia I1, I2 and I3 and angular spin frequency Ω at a distance r.
        A biaxial star has h1 = 0.

    Returns
    -------
    ndarray
        ⟨ρ_l²⟩·σ_l²/n with shape (..., 2), for n real samples whose noise has standard
        deviation σ_l.

    Examples
    --------
    >>> cwduo.mean_snr_squared(20, 0)
    array([ 1., 12.])
    """
    h0 = np.asarray(h0, float)
    h1 = np.asarray(h1, float)
    common = h0**2 - h0 * h1
    return stack((common + 7 / 8 * h1**2) / 400, (common + 41 / 24 * h1**2) * 3 / 100)


def mean_snr_squared_biaxial(h0: ArrayLike, theta: ArrayLike) -> FloatArray:
    """Compute the squared SNRs of the `biaxial` model at fixed θ, averaged over sky, ψ and cos ι.

    Parameters
    ----------
    h0
        The amplitude, in strain.
    theta
        The wobble angle, in radians.

    Returns
    -------
    ndarray
        ⟨ρ_l²⟩·σ_l²/n with shape (..., 2), for n real samples whose noise has standard
        deviation σ_l.

    Examples
    --------
    >>> cwduo.mean_snr_squared_biaxial(10, np.pi / 4)
    array([0.5, 2. ])
    """
    h0 = np.asarray(h0, float)
    theta = np.asarray(theta, float)
    return stack((h0 * np.sin(2 * theta)) ** 2 / 200, 2 * h0**2 * np.sin(theta) ** 4 / 25)


def mean_snr_ratio(h0_over_h1: ArrayLike) -> FloatArray:
    """Return Bejger and Królak's 𝓡 = √(⟨ρ_1²⟩/⟨ρ_2²⟩) in equal noise, as a function of h0/h1."""
    power = mean_snr_squared(h0_over_h1, 1.0)
    return np.sqrt(power[..., 0] / power[..., 1])


def condition_number(weight: FloatArray) -> FloatArray:
    """Return the ratio of the eigenvalues of each Γ (..., 2, 2), or 1 where Γ is zero."""
    mean = (weight[..., 0, 0] + weight[..., 1, 1]) / 2
    anisotropy = np.hypot(weight[..., 0, 0] - mean, weight[..., 0, 1]) / np.where(mean > 0, mean, 1)
    return (1 + anisotropy) / np.maximum(1 - anisotropy, 1e-16)
