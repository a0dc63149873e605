"""Harmonics: the ratio of a gravitational-wave frequency to the spin frequency.

A harmonic is a positive real number, such as 2 for a triaxial star or about 4/3 for an r-mode.
Whole harmonics are kept as `int`, so that they print and serialise as 1 and 2.
"""

import math
from fractions import Fraction

from cwduo.errors import InputError

# The largest harmonic that is accepted. Larger values are usually a frequency given by mistake.
_LARGEST_HARMONIC = 8
# A value within this distance of a simple fraction is taken as that fraction, so that 4/3 survives
# being stored in single precision or printed with seven digits.
_FRACTION_TOLERANCE = 5e-7
_LARGEST_DENOMINATOR = 12


class HarmonicRange(float):
    """The harmonics from `low` to `high`, for an upper limit that covers a band of frequencies.

    As a float, it is the midpoint of the range.
    """

    low: float
    high: float

    @classmethod
    def between(cls, low: float, high: float) -> "HarmonicRange":
        """Return the range from the harmonic `low` to the harmonic `high`."""
        middle = cls((low + high) / 2)
        middle.low, middle.high = low, high
        return middle


def _simple_fraction(value: float) -> Fraction | None:
    fraction = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - value) < _FRACTION_TOLERANCE else None


def as_harmonic(value: object) -> float:
    """Convert a number, or text such as "2", "1.5" or "4/3", to a harmonic."""
    try:
        harmonic = float(Fraction(value) if isinstance(value, str) else value)  # type: ignore[arg-type]
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        harmonic = math.nan
    if isinstance(value, bool) or not _FRACTION_TOLERANCE <= harmonic <= _LARGEST_HARMONIC:
        raise InputError(
            f"the harmonic is {value}; give a multiple of the spin frequency above 0 and up to "
            f"{_LARGEST_HARMONIC}, such as 1, 2 or 4/3"
        )
    if (fraction := _simple_fraction(harmonic)) is None:
        return harmonic
    return fraction.numerator if fraction.denominator == 1 else float(fraction)


def harmonic_label(harmonic: float) -> str:
    """Format a harmonic for a reader, such as "2" or "4/3". `as_harmonic` reads it back.

    A `HarmonicRange` becomes text such as "1.39 to 1.57", which is only for readers.
    """
    if isinstance(harmonic, HarmonicRange):
        return f"{harmonic.low:.4g} to {harmonic.high:.4g}"
    return str(_simple_fraction(harmonic) or harmonic)


def polarisation_index(harmonic: float) -> int:
    """Return the position of a harmonic in arrays that have one entry per type of emission.

    The amplitudes of a `Projection` (the sufficient statistics of the data) are such an array.
    Position 0 has the polarisation of emission at the spin frequency (l = 2, m = 1). Position 1 has
    that of a triaxial star (l = m = 2), which is assumed for every other harmonic.
    """
    return 0 if harmonic == 1 else 1
