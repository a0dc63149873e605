"""Global maximisation of the likelihood over the orientation (ι, ψ).

ẑ_l is the estimate of the signal's complex amplitudes at harmonic l in the two antenna patterns
(a, b), and Γ_l, called `weight`, is its 2 × 2 precision (inverse covariance) matrix. Arrays of ẑ
have axes (..., harmonic, pattern), and arrays of Γ have (..., harmonic, pattern, pattern). A model
predicts z_l = Z_l·u_l(ι, ψ), with a complex amplitude Z_l and a polarisation vector u_l that
depends on the inclination ι and the polarisation angle ψ. A fit minimises the least-squares
function LS = Σ_l (ẑ_l − z_l)†Γ_l(ẑ_l − z_l).

At a fixed orientation the amplitudes enter linearly, so they are maximised exactly. The resulting
decrease of LS, called the gain, is Σ_l |y_l|² for free amplitudes, where y_l is the complex SNR
u†Γẑ/√(u†Γu). It is a smooth function of two angles, and its shape does not sharpen with SNR. A grid
finds all its peaks, and Newton's method refines each one.

With `locked`, one phase φ0 sets the phases of both Z_l, so that Z_1²/Z_2 is real. The gain is then
the maximum over χ = 2φ0 − arg y_2 of |y_1|²/2 + p·cos χ + q·sin χ + |y_2|²·cos²χ, where
p + iq = −y_1²·exp(−i·arg y_2)/2.

The argument `data` (2, 7) describes one realisation. Its row for each harmonic holds the real and
imaginary parts of Γẑ = (F_a, F_b), then Γ_aa, Γ_bb and Γ_ab. The argument `c` is cos ι, and `cos`
and `sin` are those of 2ψ.

These are plain functions, which `orientation` compiles. They must all stay in this file, because
Numba's cache does not notice edits to another.
"""

import numpy as np

from cwduo.arrays import Array

# Grid maxima within this fraction of the highest are refined. The grid samples every peak to better
# than that.
_PEAK_MARGIN = 0.12
# Keeps a denominator away from zero.
_TINY = 1e-30
#: The functions that Numba compiles separately. It inlines all others.
NOT_INLINED = ("_gains", "_climb", "_climb_both_branches", "search")


def _circle_maximum(a: float, p: float, q: float, steps: int) -> tuple[float, float]:
    """Return the point (X, Y) ≥ 0 on the unit circle that maximises a·X² + |p|·X + |q|·Y.

    This applies Newton's method to the secular equation for the Lagrange multiplier, which
    converges monotonically from the start used here.
    """
    p = abs(p) / 2 + _TINY
    q = abs(q) / 2
    shift = max(p, np.sqrt(p * p + q * q) - a)
    for _ in range(steps):
        over_x = 1 / shift
        over_y = 1 / (shift + a)
        x2 = (p * over_x) ** 2
        y2 = (q * over_y) ** 2
        shift += (np.sqrt(x2 + y2) - 1) * (x2 + y2) / (x2 * over_x + y2 * over_y)
    x = p * (shift + a)
    y = q * shift
    norm = 1 / np.sqrt(x * x + y * y)
    return x * norm, y * norm


def _overlap(
    data: Array, row: int, plus: float, cross: float, cos: float, sin: float
) -> tuple[float, float, float]:
    """Return the real and imaginary parts of u†Γẑ, and 1/(u†Γu), for harmonic `row` + 1.

    `plus` and `cross` are the amplitudes of the two polarisations, up to a common factor.
    """
    a_re = data[row, 0]
    a_im = data[row, 1]
    b_re = data[row, 2]
    b_im = data[row, 3]
    power_plus = data[row, 4] * cos * cos + data[row, 5] * sin * sin + 2 * data[row, 6] * cos * sin
    power_cross = data[row, 4] + data[row, 5] - power_plus
    return (
        plus * (a_re * cos + b_re * sin) - cross * (b_im * cos - a_im * sin),
        plus * (a_im * cos + b_im * sin) + cross * (b_re * cos - a_re * sin),
        1 / (plus * plus * power_plus + cross * cross * power_cross + _TINY),
    )


def _terms(data: Array, c: float, cos: float, sin: float) -> tuple[float, float, float, float]:
    """Return |y_1|², |y_2|², p and q, where p + iq = −y_1²·exp(−i·arg y_2)/2."""
    re1, im1, norm1 = _overlap(data, 0, c, 1.0, cos, sin)
    re2, im2, norm2 = _overlap(data, 1, (1 + c * c) / 2, c, cos, sin)
    re2 += _TINY
    size2 = re2 * re2 + im2 * im2
    scale = norm1 / (2 * np.sqrt(size2))
    square_re = im1 * im1 - re1 * re1
    square_im = -2 * re1 * im1
    p = (square_re * re2 + square_im * im2) * scale
    q = (square_im * re2 - square_re * im2) * scale
    return (re1 * re1 + im1 * im1) * norm1, size2 * norm2, p, q


def _locked_gain(data: Array, c: float, cos: float, sin: float, branch: float, steps: int) -> float:
    """Return the gain of a phase-locked model, in which Z_1²/Z_2 is real.

    A `branch` of ±1 fixes the sign of that ratio, and 0 leaves it free. `steps` counts the Newton
    iterations of the maximisation over φ0.
    """
    power1, power2, p, q = _terms(data, c, cos, sin)
    x, y = _circle_maximum(power2, p, q, steps)
    return power1 / 2 + power2 * x * x + (branch * p if branch else abs(p)) * x + abs(q) * y


def _gains(data: Array, points: Array, locked: bool, branch: float, out: Array) -> None:
    """Write to `out` the gain at `points`, whose three rows are cos ι, cos 2ψ and sin 2ψ."""
    if not locked:
        for i in range(out.size):
            power1, power2, _, _ = _terms(data, points[0, i], points[1, i], points[2, i])
            out[i] = power1 + power2
    elif out.size > 8:  # the grid needs only rough values
        for i in range(out.size):
            out[i] = _locked_gain(data, points[0, i], points[1, i], points[2, i], branch, 1)
    else:
        for i in range(out.size):
            out[i] = _locked_gain(data, points[0, i], points[1, i], points[2, i], branch, 6)


def _fill_stencil(points: Array, iota: float, psi: float, cos_h: float, sin_h: float) -> None:
    """Write to `points` a finite-difference stencil of step h about (ι, ψ).

    Its order is the centre, then steps of (+,0), (−,0), (0,+), (0,−), (+,+) and (−,−) in (ι, 2ψ).
    """
    c = np.cos(iota)
    s = np.sin(iota)
    cos = np.cos(2 * psi)
    sin = np.sin(2 * psi)
    for i in range(8):
        points[0, i] = c
        points[1, i] = cos
        points[2, i] = sin
    for k in range(2):
        signed_sin = sin_h * (1 - 2 * k)
        points[0, 1 + k] = points[0, 5 + k] = c * cos_h - s * signed_sin
        points[1, 3 + k] = points[1, 5 + k] = cos * cos_h - sin * signed_sin
        points[2, 3 + k] = points[2, 5 + k] = sin * cos_h + cos * signed_sin


def _climb(
    data: Array, iota: float, psi: float, locked: bool, branch: float, cell: float, work: Array
) -> tuple[float, float, float]:
    """Return the gain, ι and ψ of the peak above a start, by trust-region Newton steps.

    `cell` is the grid's spacing in radians, which sets the scale of the finite-difference step h,
    of the first trust radius and of the tolerance. `work` (4, 8) is scratch space.
    """
    points = work[:3]
    f = work[3]
    h = 5e-4 * cell
    cos_h = np.cos(h)
    sin_h = np.sin(h)
    best = -1.0
    radius = cell
    step_u = 0.0
    step_v = 0.0
    for _ in range(200):
        _fill_stencil(points, iota + step_u, psi + step_v / 2, cos_h, sin_h)
        _gains(data, points, locked, branch, f)
        if f[0] < best:
            step_u = step_u / 3
            step_v = step_v / 3
            radius = np.sqrt(step_u**2 + step_v**2)
            if radius < 1e-8:
                break
            continue
        best = f[0]
        iota = iota + step_u
        psi = psi + step_v / 2
        # The gradient and minus the Hessian in (u, v) = (ι, 2ψ), made positive definite.
        g_u = (f[1] - f[2]) / (2 * h)
        g_v = (f[3] - f[4]) / (2 * h)
        uu = (2 * best - f[1] - f[2]) / h**2
        vv = (2 * best - f[3] - f[4]) / h**2
        uv = ((2 * best - f[5] - f[6]) / h**2 - uu - vv) / 2
        min_eigenvalue = (uu + vv) / 2 - np.sqrt((uu - vv) ** 2 / 4 + uv * uv)
        regularisation = max(0.0, -2 * min_eigenvalue) + 1e-10
        uu = uu + regularisation
        vv = vv + regularisation
        determinant = max(uu * vv - uv * uv, _TINY)
        step_u = (vv * g_u - uv * g_v) / determinant
        step_v = (uu * g_v - uv * g_u) / determinant
        length = np.sqrt(step_u**2 + step_v**2)
        if length < 2e-5 * cell:
            return best, iota + step_u, psi + step_v / 2
        if length > radius:
            step_u = step_u * radius / length
            step_v = step_v * radius / length
            radius = min(2 * radius, 0.5)
    return best, iota, psi


def _climb_both_branches(
    data: Array, iota: float, psi: float, locked: bool, cell: float, work: Array
) -> tuple[float, float, float]:
    """Climb from a start, and also try the nearby peak with the other sign of Z_1²/Z_2."""
    peak = _climb(data, iota, psi, locked, 0.0, cell, work)
    if locked:
        _, iota, psi = peak
        power1, power2, p, q = _terms(data, np.cos(iota), np.cos(2 * psi), np.sin(2 * psi))
        # The other sign can give a separate, competitive peak only where p and q are small.
        if abs(q) < 2 * power2 and abs(p) < 0.4 * power1:
            other_peak = _climb(data, iota, psi, locked, -1.0 if p > 0 else 1.0, cell, work)
            if other_peak[0] > peak[0]:
                return _climb(data, other_peak[1], other_peak[2], locked, 0.0, cell, work)
    return peak


def _is_peak(gains: Array, index: int, size: int) -> bool:
    """Return whether a grid point is at least as high as its four neighbours; ψ is periodic.

    Diagonal neighbours are not compared, so a ridge that crosses the grid gives several starts.
    """
    value = gains[index]
    column = index % size
    return (
        value > gains[index - 1 if column else index + size - 1]
        and value >= gains[index + 1 if column < size - 1 else index - size + 1]
        and (index < size or value > gains[index - size])
        and (index + size >= gains.size or value >= gains[index + size])
    )


def _single_harmonic_peak(z: Array, row: int) -> tuple[float, float]:
    """Return the (ι, ψ) at which the model fits harmonic `row` + 1 of ẑ (2, 2) exactly."""
    right = z[row, 0] + 1j * z[row, 1]
    left = z[row, 0] - 1j * z[row, 1]
    ratio = np.sqrt(abs(left) / (abs(right) + 1e-300))
    product = right * np.conj(left) * (2 * row - 1)
    return 2 * np.arctan(np.sqrt(ratio) if row else ratio), np.arctan2(
        product.imag, product.real
    ) / 4


def search(z: Array, data: Array, grid: Array, size: int, locked: bool, out: Array) -> None:
    """Write to `out` (2, n) the cos ι and ψ of the highest gain in each of n realisations.

    `z` (n, 2, 2) is ẑ, and `data` is (n, 2, 7). `grid` (3, size²) holds cos ι, cos 2ψ and sin 2ψ.
    """
    gains = np.empty(size * size)
    work = np.empty((4, 8))
    cell = np.pi / size
    for n in range(data.shape[0]):
        realisation = data[n]
        _gains(realisation, grid, locked, 0.0, gains)
        grid_maximum = 0.0
        for i in range(gains.size):
            grid_maximum = gains[i] if gains[i] > grid_maximum else grid_maximum
        best = (-1.0, np.pi / 2, 0.0)
        for i in range(gains.size):
            if gains[i] >= grid_maximum * (1 - _PEAK_MARGIN) and _is_peak(gains, i, size):
                peak = _climb_both_branches(
                    realisation, np.arccos(grid[0, i]), i % size * cell / 2, locked, cell, work
                )
                best = peak if peak[0] > best[0] else best
        # Near a pole the gain is a long flat ridge, on which the grid can merge two peaks.
        for row in range(2):
            iota, psi = _single_harmonic_peak(z[n], row)
            psi_offset = (2 * (psi - best[2]) + np.pi / 2) % np.pi - np.pi / 2
            if abs(np.cos(iota) - np.cos(best[1])) + abs(psi_offset) > cell:
                power1, power2, _, _ = _terms(
                    realisation, np.cos(iota), np.cos(2 * psi), np.sin(2 * psi)
                )
                if power1 + power2 >= best[0] * (1 - _PEAK_MARGIN / 2):
                    peak = _climb_both_branches(realisation, iota, psi, locked, cell, work)
                    best = peak if peak[0] > best[0] else best
        out[0, n] = np.cos(best[1])
        out[1, n] = best[2]
