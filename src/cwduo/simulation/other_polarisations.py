"""Signals with the six polarisations of a general metric theory, under LALPulsar's names."""

import cmath
import math
from collections.abc import Mapping

import numpy as np

from cwduo.arrays import ComplexArray

_PAIRS = {
    "tensor": ("hplus", "hcross"),
    "vector": ("hvectorx", "hvectory"),
    "scalar": ("hscalarb", "hscalarl"),
}
_OF_ONE_HARMONIC = [
    name for kind, pair in _PAIRS.items() for name in (*pair, f"phi0{kind}", f"psi{kind}")
]
#: Those with _f are of harmonic 1, as is Brans and Dicke's dipole.
PARAMETERS = (*_OF_ONE_HARMONIC, *(f"{name}_f" for name in _OF_ONE_HARMONIC), "h0_dipole")


def _turned(pair: list[complex], angle: float) -> list[complex]:
    """The amplitudes of two patterns at ψ = 0, from those at an angle."""
    cos = math.cos(angle)
    sin = math.sin(angle)
    return [pair[0] * cos - pair[1] * sin, pair[0] * sin + pair[1] * cos]


def five_amplitudes(values: Mapping[str, float]) -> ComplexArray:
    """z (2, 5), of the patterns +, ×, x, y and b. A parameter that is not given is zero."""
    rows = []
    for suffix in ("_f", ""):
        pairs = {}
        for kind, names in _PAIRS.items():
            keys = (*names, f"phi0{kind}", f"psi{kind}")
            first, second, phase, lag = (values.get(key + suffix, 0.0) for key in keys)
            pairs[kind] = [first * cmath.exp(1j * phase), second * cmath.exp(1j * (phase + lag))]
        psi = values.get("psi", 0.0)
        breathing, longitudinal = pairs["scalar"]
        rows.append(
            [
                *_turned(pairs["tensor"], 2 * psi),
                *_turned(pairs["vector"], psi),
                breathing - longitudinal,
            ]
        )
    sin_iota = math.sqrt(1 - values.get("cos_iota", 0.0) ** 2)
    rows[0][4] += (
        values.get("h0_dipole", 0.0) * sin_iota * cmath.exp(1j * values.get("phi0scalar_f", 0.0))
    )
    return np.array(rows)
