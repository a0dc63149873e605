"""Signals with the six polarisations of a general metric theory, in LALPulsar's parameters.

Each type (tensor, vector or scalar) has two modes with strain amplitudes, such as hplus and hcross.
The first mode has the phase phi0<type>, and the second leads it by psi<type>, both in radians. The
antenna patterns are + and × (tensor), x and y (vector), and b (the scalar breathing mode). Harmonic
l is at l times the spin frequency.
"""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from cwduo.arrays import ComplexArray

_AMPLITUDE_NAMES = {
    "tensor": ("hplus", "hcross"),
    "vector": ("hvectorx", "hvectory"),
    "scalar": ("hscalarb", "hscalarl"),
}
_HARMONIC_2_PARAMETERS = [
    name for kind, pair in _AMPLITUDE_NAMES.items() for name in (*pair, f"phi0{kind}", f"psi{kind}")
]
#: All parameters. Those ending in _f belong to harmonic 1, as does the Brans–Dicke dipole.
PARAMETERS = (
    *_HARMONIC_2_PARAMETERS,
    *(f"{name}_f" for name in _HARMONIC_2_PARAMETERS),
    "h0_dipole",
)


def _rotate(pair: list[complex], angle: float) -> list[complex]:
    """Convert a pair of amplitudes at a polarisation angle to the pair at angle zero."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    return [pair[0] * cos - pair[1] * sin, pair[0] * sin + pair[1] * cos]


def five_amplitudes(values: Mapping[str, float]) -> ComplexArray:
    """Return the amplitudes z (2, 5) of both harmonics in the patterns +, ×, x, y and b.

    A missing parameter is zero. The longitudinal pattern is minus the breathing pattern b, so the
    two scalar modes share one amplitude.
    """
    rows = []
    for suffix in ("_f", ""):
        pairs = {}
        for kind, names in _AMPLITUDE_NAMES.items():
            keys = (*names, f"phi0{kind}", f"psi{kind}")
            first, second, phase, relative_phase = (values.get(key + suffix, 0.0) for key in keys)
            pairs[kind] = [
                first * cmath.exp(1j * phase),
                second * cmath.exp(1j * (phase + relative_phase)),
            ]
        psi = values.get("psi", 0.0)
        breathing, longitudinal = pairs["scalar"]
        rows.append(
            [
                *_rotate(pairs["tensor"], 2 * psi),
                *_rotate(pairs["vector"], psi),
                breathing - longitudinal,
            ]
        )
    sin_iota = math.sqrt(1 - values.get("cos_iota", 0.0) ** 2)
    rows[0][4] += (
        values.get("h0_dipole", 0.0) * sin_iota * cmath.exp(1j * values.get("phi0scalar_f", 0.0))
    )
    return np.array(rows)
