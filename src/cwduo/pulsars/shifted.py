"""An ephemeris whose spin is moved by an offset."""

import decimal
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.ephemeris import TCB_PER_TDB, Ephemeris
from cwduo.pulsars.other_readers import without_keys
from cwduo.pulsars.read import read_timing

# Far from the epoch, the errors of rounding F0 and F1 must still not move the phase.
_DIGITS = decimal.Context(prec=22)


def to_epoch(pulsar: Ephemeris, time: float) -> FloatArray:
    """The matrix from offsets of F0, F1 and F2 at a time, in TDB, to those that the file writes."""
    back = float(read_timing(pulsar)[0].epoch) - time
    scale = float(TCB_PER_TDB) if pulsar.units == "TCB" else 1.0
    moved = np.array([[1, back, back**2 / 2], [0, 1, back], [0, 0, 1]])
    return moved / scale ** np.arange(1, 4)[:, None]


def shifted_spin(pulsar: Ephemeris, offsets: FloatArray) -> list[Fraction]:
    """F0, F1 and F2 in the file's units, with offsets in those units added."""
    spin, scale = (
        (*read_timing(pulsar)[0].spin, Fraction(0), Fraction(0)),
        TCB_PER_TDB if pulsar.units == "TCB" else 1,
    )
    return [spin[k] / scale ** (k + 1) + Fraction(x) for k, x in enumerate(offsets.tolist())]


def with_spin(pulsar: Ephemeris, spin: Sequence[Fraction], comment: str) -> str:
    """The text of the file with another F0, F1 and F2."""
    lines = [
        f"F{order} {_DIGITS.divide(value.numerator, value.denominator)}"
        for order, value in enumerate(spin)
        if value or order < 2
    ]
    return without_keys(pulsar, r"F[012]?|FDOT|P[01]?|PDOT", [comment, *lines])
