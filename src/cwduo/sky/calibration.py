"""The frequency bands in which public strain is calibrated, and the loss from its decimation.

GWOSC (the Gravitational Wave Open Science Center) publishes strain at 16384 Hz, and decimated to
4096 Hz. The anti-aliasing filter of the decimation weakens signals, strongly so above 1.6 kHz. A
signal outside the calibrated band gets a caveat: a coded warning that is stored with the result.
"""

import math

from cwduo.caveats import Caveat, CaveatCode
from cwduo.harmonics import harmonic_label

# The limits of the calibrated band, in Hz, for Virgo, KAGRA and GEO. The default is that of LIGO.
_LOWEST_HZ = {"V1": 20.0, "K1": 30.0, "G1": 40.0}
_DEFAULT_LOWEST_HZ = 10.0
_HIGHEST_HZ = 5000.0
# The band, in Hz, in which the suppression of the mains line spoils Virgo's calibration.
_VIRGO_MAINS_HZ = (49.5, 50.5)
# The GPS end of O3GK. In that run, KAGRA was calibrated only up to 1500 Hz.
_END_OF_O3GK = 1271462418
_KAGRA_HIGHEST_HZ = 1500.0

#: GWOSC's two sample rates, in Hz.
RATE_4KHZ = 4096
RATE_16KHZ = 16384
# The highest usable frequency, in Hz, in GWOSC's 4 kHz files. Up to it, the decimation filter keeps
# more than three quarters of a signal's amplitude, and the loss is corrected.
_HIGHEST_HZ_AT_4KHZ = {"G1": 1620.0}
_DEFAULT_HIGHEST_HZ_AT_4KHZ = 1700.0
# GWOSC decimates with SciPy's default filter: a Chebyshev type I filter with this order, ripple and
# pass band, applied forwards and backwards.
_FILTER_ORDER = 8
_RIPPLE_DB = 0.05
_PASS_BAND_HZ = 0.8 * RATE_4KHZ / 2


def max_frequency_at_4khz(detector: str) -> float:
    """Return the frequency, in Hz, above which GWOSC's 16 kHz files are needed."""
    return _HIGHEST_HZ_AT_4KHZ.get(detector, _DEFAULT_HIGHEST_HZ_AT_4KHZ)


def decimation_gain(frequency: float) -> float:
    """Return the fraction of the amplitude at `frequency` (Hz) that GWOSC's 4 kHz files keep.

    The filter is applied twice, so the gain is |H|² = 1/(1 + ε² T_n(x)²). T_n is the Chebyshev
    polynomial, ε² = 10^(ripple/10) − 1, and x is the ratio of the frequency to the pass-band edge
    after the warping of the bilinear transform.
    """
    warped = math.tan(math.pi * frequency / RATE_16KHZ)
    x = warped / math.tan(math.pi * _PASS_BAND_HZ / RATE_16KHZ)
    if x <= 1:
        chebyshev = math.cos(_FILTER_ORDER * math.acos(x))
    else:
        chebyshev = math.cosh(_FILTER_ORDER * math.acosh(x))
    return 1 / (1 + (10 ** (_RIPPLE_DB / 10) - 1) * chebyshev**2)


def _band_violation(
    detector: str, frequency: float, rate: float | None, start: float
) -> str | None:
    """Describe how a frequency lies outside the calibrated band, or return None if it is inside."""
    lowest = _LOWEST_HZ.get(detector, _DEFAULT_LOWEST_HZ)
    if frequency < lowest:
        return f"below {lowest:g} Hz"
    if detector == "V1" and _VIRGO_MAINS_HZ[0] <= frequency <= _VIRGO_MAINS_HZ[1]:
        return "within 0.5 Hz of the mains frequency (50 Hz)"
    highest = _KAGRA_HIGHEST_HZ if detector == "K1" and start < _END_OF_O3GK else _HIGHEST_HZ
    if frequency > highest:
        return f"above {highest:g} Hz"
    if rate is not None and rate >= RATE_4KHZ:
        highest = max_frequency_at_4khz(detector) * rate / RATE_4KHZ
        if frequency > highest:
            return (
                f"above {highest:g} Hz, the limit for files sampled at {rate:g} Hz (use a higher "
                "sample rate)"
            )
    return None


def calibration_caveats(
    detector: str, harmonic: float, frequency: float, start: float, rate: float | None = None
) -> list[Caveat]:
    """Return a caveat if the signal `frequency` (Hz) is outside the detector's calibrated band.

    `harmonic` is the ratio of that frequency to the spin frequency, and labels the caveat. `start`
    is the GPS start of the data, and `rate` is the strain's sample rate in Hz, if known.
    """
    if (violation := _band_violation(detector, frequency, rate, start)) is None:
        return []
    message = (
        f"{detector} harmonic {harmonic_label(harmonic)}: {frequency:.1f} Hz is {violation}, where "
        "the strain is not calibrated; amplitudes and limits from it may be far off"
    )
    return [Caveat(CaveatCode.UNCALIBRATED_BAND, message, harmonic=harmonic)]
