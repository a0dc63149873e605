"""The correction for UT1 − UTC, which LAL takes as zero.

It moves a detector by up to 300 m, which is a thousandth of a turn at 1.4 kHz.
"""

from functools import cache
from pathlib import Path

import lal
import numpy as np
from astropy_iers_data import IERS_A_FILE

from cwduo.arrays import FloatArray
from cwduo.sky.detectors import SIDEREAL_DAY, sidereal_angle, site

_GPS_ZERO_MJD = 44244


@cache
def _daily_offsets() -> tuple[int, FloatArray]:
    """The first day since GPS 0, and UT1 − UTC on each day; 0 where the IERS table ends."""
    lines = Path(IERS_A_FILE).read_bytes().splitlines()
    offsets = [float(line[58:68].strip() or 0) for line in lines]
    return int(float(lines[0][7:15])) - _GPS_ZERO_MJD, np.array([*offsets, 0.0])


def rotation_correction(detector: str, ra: float, dec: float, times: FloatArray) -> FloatArray:
    """Seconds to add to LAL's delay to the barycentre."""
    first_day, offsets = _daily_offsets()
    distinct, index = np.unique(times // 86400, return_inverse=True)
    leap = np.array([lal.GPSLeapSeconds(int(day) * 86400) for day in distinct])[index]
    day = ((times - leap) // 86400).astype(int) - first_day
    turned = offsets.take(day, mode="clip") * 2 * np.pi / SIDEREAL_DAY
    x, y, _ = site(detector).location / lal.C_SI
    hour_angle = sidereal_angle(times) - ra
    return -turned * np.cos(dec) * (x * np.sin(hour_angle) + y * np.cos(hour_angle))
