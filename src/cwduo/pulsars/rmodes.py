"""The frequency and amplitude of an r-mode, and the sub-bands that cover its frequency range.

A star with spin frequency ν radiates through its l = m = 2 r-mode at the frequency

    f = A·ν − B·ν³/ν_K²,

where ν_K is the Kepler frequency, and A and B depend on the unknown equation of state (Caride,
Inta, Owen and Rajbhandari, Phys. Rev. D 100, 064013). The *ratio* f/ν is about 1.4 to 1.6 for a
slowly spinning star.

The range of ratios is divided into sub-bands. Each has its own streams (heterodyned data, one per
detector), made at the harmonic (multiple of the spin frequency) in its middle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cwduo.errors import InputError
from cwduo.harmonics import as_harmonic

#: The Kepler frequency ν_K in Hz, for which Caride et al. give the range of B.
KEPLER_FREQUENCY = 506.0
#: The sample spacing of a sub-band's streams, in seconds. A year of data from two detectors then
#: fits in the memory of one job.
SUBBAND_SPACING = 16.0
# The largest half-width of a sub-band, in cycles per sample. The heterodyne's filter keeps 94 % of
# 2F at that edge, and 99 % on average.
_MAX_HALF_WIDTH = 0.25
#: The fraction by which the spin frequency may differ between two ephemerides of one pulsar, or
#: between an ephemeris's epoch and the data. The Crab slows by 1 % in 25 years.
SPIN_TOLERANCE = 0.03


@dataclass(frozen=True)
class RModeRange:
    """Ranges of the dimensionless parameters A and B. The defaults are those of Caride et al."""

    a_min: float = 1.39
    a_max: float = 1.57
    b_min: float = 0.0
    b_max: float = 0.195

    def __post_init__(self) -> None:
        if not 1 < self.a_min < self.a_max < 2:
            raise InputError(
                f"the range of A is {self.a_min:g} to {self.a_max:g}; give --a-min below --a-max, "
                "both between 1 and 2"
            )
        if not 0 <= self.b_min <= self.b_max <= 1:
            raise InputError(
                f"the range of B is {self.b_min:g} to {self.b_max:g}; give --b-min no larger than "
                "--b-max, both from 0 to 1"
            )

    def ratios(self, f0: float) -> tuple[float, float]:
        """Return the lowest and the highest f/ν for a spin frequency of `f0` Hz."""
        per_b = (f0 / KEPLER_FREQUENCY) ** 2
        return self.a_min - self.b_max * per_b, self.a_max - self.b_min * per_b


def require_rmode_model(f0: float | None, ranges: RModeRange, source: str) -> float:
    """Return the spin frequency of the ephemeris `source`, if the frequency model applies to it."""
    if not f0:
        raise InputError(f"{source}: an r-mode search needs the spin frequency; add F0 or P0")
    if f0 >= KEPLER_FREQUENCY:
        raise InputError(
            f"{source}: the r-mode frequency model needs a spin frequency below "
            f"{KEPLER_FREQUENCY:g} Hz, and this one is {f0:.0f} Hz; use `cwduo narrowband "
            "--harmonic` at a frequency of your choice"
        )
    if ranges.ratios(f0 * (1 + SPIN_TOLERANCE))[0] - subband_width(f0) <= 1:
        raise InputError(
            f"{source}: the r-mode band would reach down to the spin frequency; raise --a-min or "
            "lower --b-max"
        )
    return f0


def not_phase_connected(source: str, causes: Sequence[str]) -> InputError:
    """Return the error for an ephemeris that does not give the rotational phase over the data."""
    return InputError(
        f"{source}: an r-mode search follows the pulsar's rotation, but this ephemeris is not "
        f"phase-connected over the data ({'; '.join(causes)}). Give a timing solution that covers "
        "the data, such as Jodrell Bank's monthly ephemeris for the Crab, or restrict the data to "
        "its range with --start and --end"
    )


def subband_width(f0: float) -> float:
    """Return the width of a sub-band in f/ν, for a spin frequency of `f0` Hz.

    It is rounded down to a power of 2^(1/4), so that a new ephemeris seldom changes it.
    """
    widest = 2 * _MAX_HALF_WIDTH / (SUBBAND_SPACING * f0)
    return float(f"{2 ** (math.floor(4 * math.log2(widest)) / 4):.3g}")


def subband_harmonics(low: float, high: float, width: float) -> list[float]:
    """Return the middle of each sub-band that overlaps the ratios from `low` to `high`.

    The edges are multiples of `width`, so streams made for one range serve any range within it.
    """
    indices = range(math.floor(low / width + 1e-9), math.ceil(high / width - 1e-9))
    return [as_harmonic(round((index + 0.5) * width, 10)) for index in indices]


def harmonics_to_heterodyne(f0: float | None, ranges: RModeRange, source: str) -> list[float]:
    """Return the harmonics that cover a pulsar's r-mode band, allowing for its spin-down."""
    f0 = require_rmode_model(f0, ranges, source)
    low = ranges.ratios(f0 * (1 + SPIN_TOLERANCE))[0]
    high = ranges.ratios(f0 * (1 - SPIN_TOLERANCE))[1]
    return subband_harmonics(low, high, subband_width(f0))


def mode_amplitude(h0: float, frequency: float, distance: float) -> float:
    """Return the dimensionless amplitude α for a strain `h0` at `frequency` Hz and `distance` kpc.

    The star has 1.4 solar masses and a radius of 11.7 km (Owen, arXiv:1006.1994).
    """
    return 0.028 * (h0 / 1e-24) * distance * (100 / frequency) ** 3
