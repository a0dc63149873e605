"""The polarisation vectors u_l(ι, ψ) in the signal amplitudes z_l = Z_l·u_l.

    u_l = (p_l·cos 2ψ + i·x_l·sin 2ψ,  p_l·sin 2ψ − i·x_l·cos 2ψ)
    p_1 = sin ι·cos ι/2,  x_1 = sin ι/2,  p_2 = (1 + cos²ι)/2,  x_2 = cos ι

Here l is the harmonic, Z_l its complex amplitude, ι the inclination and ψ the polarisation angle.
Arrays of amplitudes have shape (..., 2, 2): the harmonic, then the antenna pattern (a, b). ẑ is the
estimate of z from the data, and Γ (`weight`, with shape (..., 2, 2, 2)) is its precision matrix.
LS is the least-squares function Σ_l (ẑ_l − z_l)†Γ_l(ẑ_l − z_l).
"""

from typing import Any

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray

#: The largest |cos ι| of a fit. Z_1 is unbounded at |cos ι| = 1, so a fit stops just short of it.
MAX_COS_IOTA = 1 - 1e-10
# A floor on u†Γu, in 1/strain², so that a harmonic without data has y = 0 and not 0/0.
_MIN_POWER = 1e-200


def plus_and_cross(harmonic: int, cos_iota: Any, maths: Any = np) -> tuple[Any, Any]:
    """Return p_l and x_l, for an array or a number. `maths` supplies the square root."""
    if harmonic == 2:
        return (1 + cos_iota**2) / 2, cos_iota
    sin_iota = maths.sqrt((1 - cos_iota) * (1 + cos_iota))
    return sin_iota * cos_iota / 2, sin_iota / 2


def rotated_parts(plus: Any, cross: Any, cos: Any, sin: Any) -> tuple[Any, Any, Any, Any]:
    """Return Re u_a, Im u_a, Re u_b and Im u_b, given p, x, cos 2ψ and sin 2ψ."""
    return plus * cos, cross * sin, plus * sin, -cross * cos


def rotate_polarisation(plus: Array, cross: Array, psi: Array) -> ComplexArray:
    """Return u (..., 2, 2) for the plus and cross amplitudes p and x (..., 2), at angle ψ."""
    cos = np.cos(2 * psi)[..., None]
    sin = np.sin(2 * psi)[..., None]
    parts = np.stack(rotated_parts(plus, cross, cos, sin), axis=-1)
    return np.ascontiguousarray(parts, dtype=float).view(complex)


def polarisation(cos_iota: Array, psi: Array) -> ComplexArray:
    """Return the polarisation vectors u_l, with shape (..., 2, 2)."""
    pairs = zip(plus_and_cross(1, cos_iota), plus_and_cross(2, cos_iota), strict=True)
    plus, cross = (np.stack(pair, axis=-1) for pair in pairs)
    return rotate_polarisation(plus, cross, psi)


def polarisation_derivatives(cos_iota: Array, psi: Array) -> tuple[ComplexArray, ComplexArray]:
    """Return ∂u/∂cos ι and ∂u/∂ψ, each with shape (..., 2, 2).

    The derivative of u_1 diverges at |cos ι| = 1. It is kept large but finite there, so that it
    gives zero and not NaN in a model with Z_1 = 0.
    """
    sin_iota = np.maximum(np.sqrt((1 - cos_iota) * (1 + cos_iota)), 1e-12)
    plus = np.stack([(1 - 2 * cos_iota**2) / (2 * sin_iota), cos_iota], axis=-1)
    cross = np.stack([-cos_iota / (2 * sin_iota), np.ones_like(cos_iota)], axis=-1)
    return rotate_polarisation(plus, cross, psi), 2 * polarisation(cos_iota, psi + np.pi / 4)


def invert_harmonic_2(z: ComplexArray) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """Solve z_2 = Z_2·u_2 for cos ι, ψ and Z_2, given z_2 (..., 2).

    The solution uses the right and left circular components, and is finite even for z_2 = 0.
    """
    right = z[..., 0] + 1j * z[..., 1]
    left = z[..., 0] - 1j * z[..., 1]
    r = np.sqrt(np.abs(right))
    q = np.sqrt(np.abs(left))
    cos_iota = (r - q) / np.where(r + q > 0, r + q, 1.0)
    psi = np.angle(np.exp(1j * (np.angle(right) - np.angle(left)))) / 4
    return cos_iota, psi, (r + q) ** 2 / 2 * np.exp(1j * (np.angle(right) - 2 * psi))


def match(
    z: ComplexArray, weight: FloatArray, cos_iota: Array, psi: Array
) -> tuple[ComplexArray, FloatArray]:
    """Apply the matched filter of one orientation to the estimated amplitudes ẑ.

    Return each harmonic's complex SNR y = u†Γẑ/√(u†Γu) and its sensitivity √(u†Γu), both with shape
    (..., 2). At this orientation the best Z_l is their ratio, and it lowers LS by |y_l|². The data
    are rotated by ψ before ι enters, which saves work on a grid of the two angles.
    """
    cos = np.cos(2 * psi)
    sin = np.sin(2 * psi)
    fa_fb = np.einsum("...ij,...j->...i", weight, z)
    shape = np.broadcast_shapes(fa_fb.shape[:-2], np.shape(cos_iota), np.shape(psi))
    # With the harmonic as their first axis, these keep each harmonic contiguous in memory.
    snrs = np.zeros((2, *shape), dtype=complex)
    sensitivities = np.full((2, *shape), np.sqrt(_MIN_POWER))
    for k in 0, 1:
        if not weight[..., k, :, :].any():
            continue
        plus, cross = plus_and_cross(k + 1, cos_iota)
        a = fa_fb[..., k, 0]
        b = fa_fb[..., k, 1]
        aa = weight[..., k, 0, 0]
        ab = weight[..., k, 0, 1]
        bb = weight[..., k, 1, 1]
        power_plus = aa * cos**2 + bb * sin**2 + 2 * ab * cos * sin
        power = plus**2 * power_plus + cross**2 * (aa + bb - power_plus)
        sensitivities[k] = np.sqrt(np.maximum(power, _MIN_POWER))
        # The overlap p·(a·cos + b·sin) + i·x·(b·cos − a·sin), in real arithmetic, which is faster.
        real = plus * (a.real * cos + b.real * sin) - cross * (b.imag * cos - a.imag * sin)
        imag = plus * (a.imag * cos + b.imag * sin) + cross * (b.real * cos - a.real * sin)
        scale = 1 / sensitivities[k]
        snrs.real[k] = real * scale
        snrs.imag[k] = imag * scale
    return np.moveaxis(snrs, 0, -1), np.moveaxis(sensitivities, 0, -1)


def best_amplitudes(
    z: ComplexArray, weight: FloatArray, cos_iota: Array, psi: Array
) -> ComplexArray:
    """Return the amplitudes Z_l (..., 2) that minimise LS at a fixed orientation."""
    y, sensitivity = match(z, weight, cos_iota, psi)
    return y / sensitivity
