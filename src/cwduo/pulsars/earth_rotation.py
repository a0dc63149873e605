"""The correction for UT1 − UTC, which LAL takes as zero.

It moves a detector by up to 300 m, which is a thousandth of a turn at 1.4 kHz.
"""

import math
from functools import cache, lru_cache
from pathlib import Path

import lal
import numpy as np
from astropy_iers_data import IERS_A_FILE

from cwduo.arrays import FloatArray
from cwduo.sky.detectors import SIDEREAL_DAY, sidereal_angle, site

_GPS_ZERO_MJD = 44244


@cache
def _offset(day: int) -> float:
    """UT1 − UTC on a day since GPS 0, in seconds; 0 where the IERS table ends."""
    mjd = day + _GPS_ZERO_MJD
    with Path(IERS_A_FILE).open("rb") as table:
        first = table.readline()
        table.seek((mjd - int(float(first[7:15]))) * len(first))  # each day's line is as long
        line = table.readline()
    assert not line or float(line[7:15]) == mjd
    return float(line[58:68].strip() or 0)


@lru_cache(maxsize=8)  # every pulsar of a catalogue asks for the same times
def _displacement(detector: str, packed_times: bytes) -> tuple[FloatArray, FloatArray]:
    """Light seconds along the celestial x and y axes, from LAL's place of a detector to its own."""
    times = np.frombuffer(packed_times)
    distinct, index = np.unique(times // 86400, return_inverse=True)
    leap = np.array([lal.GPSLeapSeconds(int(day) * 86400) for day in distinct])[index]
    days, index = np.unique((times - leap) // 86400, return_inverse=True)
    turned = np.array([_offset(int(day)) for day in days])[index] * 2 * np.pi / SIDEREAL_DAY
    x, y, _ = site(detector).location / lal.C_SI
    moved = 1j * turned * complex(x, y) * np.exp(1j * sidereal_angle(times))
    return moved.real, moved.imag


def rotation_correction(detector: str, ra: float, dec: float, times: FloatArray) -> FloatArray:
    """Seconds to add to LAL's delay to the barycentre."""
    x, y = _displacement(detector, times.tobytes())
    return math.cos(dec) * (x * math.cos(ra) + y * math.sin(ra))
