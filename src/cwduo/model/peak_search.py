"""Global search over the orientation (ι, ψ), with every other parameter maximised exactly.

At a fixed orientation the amplitudes enter linearly, so the fall in LS (the gain) is a smooth
function of two angles whose shape does not sharpen with SNR. A grid finds all its peaks and
Newton's method climbs each. These are plain functions, which `orientation` compiles for many draws.
They are all in this file, because Numba's cache does not notice edits to another.
"""

import numpy as np

from cwduo.arrays import Array

# The grid samples a peak to better than this fraction of the best gain.
_PEAK_MARGIN = 0.12
_TINY = 1e-30
#: Compiled on their own; all others are inlined.
OUTER = ("_gains", "_climb", "_summit", "search")


def _circle_maximum(a: float, p: float, q: float, steps: int) -> tuple[float, float]:
    """(X, Y) ≥ 0 on the unit circle that maximises a·X² + |p|·X + |q|·Y.

    Newton's method on the secular equation, which converges monotonically from this start.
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
    """Re and Im of u†Γẑ, and 1/(u†Γu), for one harmonic."""
    a_re = data[row, 0]
    a_im = data[row, 1]
    b_re = data[row, 2]
    b_im = data[row, 3]
    along = data[row, 4] * cos * cos + data[row, 5] * sin * sin + 2 * data[row, 6] * cos * sin
    across = data[row, 4] + data[row, 5] - along
    return (
        plus * (a_re * cos + b_re * sin) - cross * (b_im * cos - a_im * sin),
        plus * (a_im * cos + b_im * sin) + cross * (b_re * cos - a_re * sin),
        1 / (plus * plus * along + cross * cross * across + _TINY),
    )


def _terms(data: Array, c: float, cos: float, sin: float) -> tuple[float, float, float, float]:
    """|y_1|², |y_2|², and p + iq = −y_1²·exp(−i·arg y_2)/2."""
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
    """The gain with Z_1²/Z_2 real. A `branch` of ±1 fixes the sign of that ratio; 0 frees it."""
    first, second, p, q = _terms(data, c, cos, sin)
    x, y = _circle_maximum(second, p, q, steps)
    return first / 2 + second * x * x + (branch * p if branch else abs(p)) * x + abs(q) * y


def _gains(data: Array, points: Array, locked: bool, branch: float, out: Array) -> None:
    """The gain at points whose rows are cos ι, cos 2ψ and sin 2ψ."""
    if not locked:
        for i in range(out.size):
            first, second, _, _ = _terms(data, points[0, i], points[1, i], points[2, i])
            out[i] = first + second
    elif out.size > 8:  # the grid needs only rough values
        for i in range(out.size):
            out[i] = _locked_gain(data, points[0, i], points[1, i], points[2, i], branch, 1)
    else:
        for i in range(out.size):
            out[i] = _locked_gain(data, points[0, i], points[1, i], points[2, i], branch, 6)


def _fill_stencil(points: Array, iota: float, psi: float, cos_h: float, sin_h: float) -> None:
    """The centre, then steps of (+,0), (−,0), (0,+), (0,−), (+,+), (−,−) in (ι, 2ψ)."""
    c = np.cos(iota)
    s = np.sin(iota)
    cos = np.cos(2 * psi)
    sin = np.sin(2 * psi)
    for i in range(8):
        points[0, i] = c
        points[1, i] = cos
        points[2, i] = sin
    for k in range(2):
        turn = sin_h * (1 - 2 * k)
        points[0, 1 + k] = points[0, 5 + k] = c * cos_h - s * turn
        points[1, 3 + k] = points[1, 5 + k] = cos * cos_h - sin * turn
        points[2, 3 + k] = points[2, 5 + k] = sin * cos_h + cos * turn


def _climb(
    data: Array, iota: float, psi: float, locked: bool, branch: float, cell: float, work: Array
) -> tuple[float, float, float]:
    """Gain, ι and ψ of the peak above a start, by Newton's method in a trust region."""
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
        g_u = (f[1] - f[2]) / (2 * h)
        g_v = (f[3] - f[4]) / (2 * h)
        uu = (2 * best - f[1] - f[2]) / h**2
        vv = (2 * best - f[3] - f[4]) / h**2
        uv = ((2 * best - f[5] - f[6]) / h**2 - uu - vv) / 2
        lowest = (uu + vv) / 2 - np.sqrt((uu - vv) ** 2 / 4 + uv * uv)
        lift = max(0.0, -2 * lowest) + 1e-10
        uu = uu + lift
        vv = vv + lift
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


def _summit(
    data: Array, iota: float, psi: float, locked: bool, cell: float, work: Array
) -> tuple[float, float, float]:
    """Climb from a start, and also up the twin peak that a locked model can have beside it."""
    peak = _climb(data, iota, psi, locked, 0.0, cell, work)
    if locked:
        _, iota, psi = peak
        first, second, p, q = _terms(data, np.cos(iota), np.cos(2 * psi), np.sin(2 * psi))
        if abs(q) < 2 * second and abs(p) < 0.4 * first:
            twin = _climb(data, iota, psi, locked, -1.0 if p > 0 else 1.0, cell, work)
            if twin[0] > peak[0]:
                return _climb(data, twin[1], twin[2], locked, 0.0, cell, work)
    return peak


def _is_peak(gains: Array, index: int, size: int) -> bool:
    """Corners are not compared, so a ridge that crosses the grid gives several starts."""
    value = gains[index]
    column = index % size
    return (
        value > gains[index - 1 if column else index + size - 1]
        and value >= gains[index + 1 if column < size - 1 else index - size + 1]
        and (index < size or value > gains[index - size])
        and (index + size >= gains.size or value >= gains[index + size])
    )


def _own_peak(z: Array, row: int) -> tuple[float, float]:
    """The (ι, ψ) at which one harmonic alone is fitted exactly."""
    right = z[row, 0] + 1j * z[row, 1]
    left = z[row, 0] - 1j * z[row, 1]
    ratio = np.sqrt(abs(left) / (abs(right) + 1e-300))
    turn = right * np.conj(left) * (2 * row - 1)
    return 2 * np.arctan(np.sqrt(ratio) if row else ratio), np.arctan2(turn.imag, turn.real) / 4


def search(z: Array, data: Array, grid: Array, size: int, locked: bool, out: Array) -> None:
    gains = np.empty(size * size)
    work = np.empty((4, 8))
    cell = np.pi / size
    for n in range(data.shape[0]):
        draw = data[n]
        _gains(draw, grid, locked, 0.0, gains)
        top = 0.0
        for i in range(gains.size):
            top = gains[i] if gains[i] > top else top
        best = (-1.0, np.pi / 2, 0.0)
        for i in range(gains.size):
            if gains[i] >= top * (1 - _PEAK_MARGIN) and _is_peak(gains, i, size):
                peak = _summit(draw, np.arccos(grid[0, i]), i % size * cell / 2, locked, cell, work)
                best = peak if peak[0] > best[0] else best
        # Near a pole the gain is a long flat ridge, on which the grid can merge two peaks.
        for row in range(2):
            iota, psi = _own_peak(z[n], row)
            turn = (2 * (psi - best[2]) + np.pi / 2) % np.pi - np.pi / 2
            if abs(np.cos(iota) - np.cos(best[1])) + abs(turn) > cell:
                first, second, _, _ = _terms(draw, np.cos(iota), np.cos(2 * psi), np.sin(2 * psi))
                if first + second >= best[0] * (1 - _PEAK_MARGIN / 2):
                    peak = _summit(draw, iota, psi, locked, cell, work)
                    best = peak if peak[0] > best[0] else best
        out[0, n] = np.cos(best[1])
        out[1, n] = best[2]
