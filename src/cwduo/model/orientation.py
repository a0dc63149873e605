"""The best orientation and phase of a model. Numba is loaded only where there are many draws."""

import inspect
import types
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.model import peak_search
from cwduo.model.polarisation import MAX_COS_IOTA
from cwduo.model.snr import condition_number

_GRID_SIZE = 24
_MAX_REFINEMENT = 16
# Points of grids that Python itself searches in less time than Numba takes to load.
_MOST_INTERPRETED = 10_000
_TINY = 1e-30


@cache
def _compiled_search() -> Callable[..., None]:
    """Copies of the functions of `peak_search`, which call each other's compiled forms."""
    from numba import njit

    names = dict(vars(peak_search))
    # No flag that changes rounding: with one, freshly compiled and cached code give other digits.
    options: dict[str, Any] = {"fastmath": {"nsz", "nnan", "ninf"}, "error_model": "numpy"}
    for name, function in inspect.getmembers(peak_search, inspect.isfunction):
        copy = types.FunctionType(function.__code__, names, name)
        if name not in peak_search.OUTER:
            names[name] = njit(copy, inline="always", **options)
            continue
        try:
            names[name] = njit(copy, cache=True, **options)
        except RuntimeError:  # no folder can be written, so each process compiles for itself
            names[name] = njit(copy, **options)
    return names["search"]  # type: ignore[no-any-return]


class _Searcher:
    """A process that fits again and again, as in a study, does better to load Numba after all."""

    interpreted = 0

    @classmethod
    def for_points(cls, points: int) -> Callable[..., None]:
        cls.interpreted += points
        return peak_search.search if cls.interpreted <= _MOST_INTERPRETED else _compiled_search()


def locked_match(y: ComplexArray, steps: int) -> tuple[Array, Array, Array, Array]:
    """The phase at which a locked model best matches the complex SNRs y (..., 2), and that match.

    The first two are the cosine and sine of 2φ0 − arg y_2, and the others each harmonic's SNR².
    This is `peak_search._circle_maximum` for arrays, with so many of Newton's steps.
    """
    first = y[..., 0]
    second = y[..., 1]
    powers = first.real**2 + first.imag**2, second.real**2 + second.imag**2
    total = powers[0] + powers[1] + 1e-300
    size = np.sqrt(powers[1])
    coupling = (
        first * first * np.where(size > 0, second.conj(), 1) / (-4 * total * (size + (size == 0)))
    )
    a = powers[1] / total
    p = np.abs(coupling.real) + _TINY
    q = np.abs(coupling.imag)
    shift = np.maximum(p, np.sqrt(p * p + q * q) - a)
    for _ in range(steps):
        x2 = (p / shift) ** 2
        y2 = (q / (shift + a)) ** 2
        radius2 = x2 + y2
        shift = shift + (np.sqrt(radius2) - 1) * radius2 / (x2 / shift + y2 / (shift + a))
    cos = p * (shift + a)
    sin = q * shift
    norm = np.sqrt(cos * cos + sin * sin)
    cos = cos / norm
    sin = sin / norm
    matches = powers[0] / 2 + 2 * total * (p * cos + q * sin), powers[1] * cos**2
    return (
        np.where(coupling.real >= 0, cos, -cos),
        np.where(coupling.imag >= 0, sin, -sin),
        *matches,
    )


def best_phase(y: ComplexArray, steps: int = 12) -> FloatArray:
    """2φ0 − arg y_2 at which a locked model best matches the complex SNRs y (..., 2)."""
    cos, sin, _, _ = locked_match(y, steps)
    return np.arctan2(sin, cos)


def _grid(size: int) -> FloatArray:
    # Rows crowd towards cos ι = 0, where the polarisation of harmonic 2 turns fastest.
    even = np.linspace(-1, 1, size)
    cos_iota = (0.7 * even + 0.3 * even**3) * (1 - 0.1 / size)
    c, angle = np.meshgrid(cos_iota, np.arange(size) * np.pi / size, indexing="ij")
    return np.stack([c.ravel(), np.cos(angle).ravel(), np.sin(angle).ravel()])


def best_orientation(
    z: ComplexArray, weight: FloatArray, *, locked: bool
) -> tuple[FloatArray, FloatArray]:
    """cos ι and ψ of the global minimum of LS, for z (..., 2, 2) and weight (..., 2, 2, 2)."""
    shape = np.broadcast_shapes(z.shape[:-2], weight.shape[:-3])
    z = np.broadcast_to(z, (*shape, 2, 2)).reshape(-1, 2, 2)
    weight = np.broadcast_to(weight, (*shape, 2, 2, 2)).reshape(-1, 2, 2, 2)

    # Scaled so that the gain is at most 1 whatever the unit of strain.
    trace = weight[..., 0, 0] + weight[..., 1, 1]
    trace = np.where(trace > 0, trace, 1.0)
    pull = weight[..., 0] * z[..., :1] + weight[..., 1] * z[..., 1:]
    total = np.maximum((z.conj() * pull).real.sum(axis=(1, 2)), 1e-300)
    pull = pull / (np.sqrt(trace) * np.sqrt(total)[:, None])[..., None]
    entries = weight.reshape(-1, 2, 4)[..., [0, 3, 1]] / trace[..., None]
    data = np.concatenate([pull.astype(complex).view(float), entries], axis=-1)

    # An ill-conditioned Γ narrows the peaks by the root of its condition number.
    narrowing = np.sqrt(condition_number(weight).max(axis=-1))
    refinement = np.clip(2 ** np.ceil(np.log2(narrowing / 2)), 1, _MAX_REFINEMENT).astype(int)
    angles = np.empty((2, len(z)))
    for factor in np.unique(refinement):
        chosen = refinement == factor
        size = _GRID_SIZE * int(factor)
        out = np.empty((2, chosen.sum()))
        search = _Searcher.for_points(size * size * int(chosen.sum()))
        with np.errstate(all="ignore"):
            search(z[chosen].copy("C"), data[chosen].copy("C"), _grid(size), size, locked, out)
        angles[:, chosen] = out
    cos_iota, psi = angles.reshape(2, *shape)
    return np.clip(cos_iota, -MAX_COS_IOTA, MAX_COS_IOTA), psi
