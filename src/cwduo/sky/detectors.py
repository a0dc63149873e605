"""Compute the antenna patterns of the detectors that LALSuite knows.

With the detector's response tensor D, and the unit vectors X (west) and Y (north) on the sky at the
source, the patterns at polarisation angle ψ = 0 are

    a = F₊ = X·D·X − Y·D·Y,    b = F× = 2 X·D·Y,

as in LAL's `ComputeDetAMResponse`. The detector is treated in the long-wavelength limit.
"""

import lal
import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError

#: The length of a sidereal day, in seconds.
SIDEREAL_DAY: float = lal.DAYSID_SI
#: The accepted GPS times, from 1983 to the end of LAL's 32-bit clock. A smaller number is an MJD or
#: a relative time.
GPS_RANGE = (1e8, 2**31 - 1.0)

# LAL's description of each detector, by its two-character name.
_SITES = {site.frDetector.prefix: site for site in lal.CachedDetectors}


def detector_name(text: str) -> str:
    """Return a detector's two-character name in upper case. LALSuite must know the detector."""
    name = text.strip().upper()
    if name not in _SITES:
        raise InputError(f"unknown detector {text!r}; known ones are {', '.join(sorted(_SITES))}")
    return name


def site(detector: str) -> lal.Detector:
    """Return LAL's description of a detector."""
    return _SITES[detector_name(detector)]


def sidereal_angle(times: ArrayLike) -> FloatArray:
    """Return Greenwich mean sidereal time, in radians, at GPS times.

    LAL is called once per whole hour, and its value is advanced at the sidereal rate within the
    hour.
    """
    hours, seconds = np.divmod(np.asarray(times, dtype=float), 3600)
    unique_hours, index = np.unique(hours, return_inverse=True)
    angles = np.array([lal.GreenwichMeanSiderealTime(int(hour) * 3600) for hour in unique_hours])
    return angles[index].reshape(hours.shape) + seconds * (2 * np.pi / SIDEREAL_DAY)


def _wave_frame(hour_angle: ArrayLike, dec: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the Earth-fixed unit vectors (3, ...) of west, north and the wave's propagation."""
    sin_h, cos_h, sin_d, cos_d = np.broadcast_arrays(
        np.sin(hour_angle), np.cos(hour_angle), np.sin(dec), np.cos(dec)
    )
    west = np.array([-sin_h, -cos_h, np.zeros_like(sin_h)])
    north = np.array([-cos_h * sin_d, sin_h * sin_d, cos_d])
    return west, north, np.array([-cos_h * cos_d, sin_h * cos_d, -sin_d])


def response(detector: str, hour_angle: ArrayLike, dec: ArrayLike) -> FloatArray:
    """Return a and b, as (2, ...), at a Greenwich hour angle and a declination in radians."""
    west, north, _ = _wave_frame(hour_angle, dec)
    tensor = np.array(site(detector).response, dtype=float)
    along_west, along_north = (np.tensordot(tensor, axis, 1) for axis in (west, north))
    a = (west * along_west - north * along_north).sum(axis=0)
    return np.array([a, 2 * (west * along_north).sum(axis=0)])


def tensor_vector_scalar_patterns(
    detector: str, ra: float, dec: float, times: ArrayLike
) -> FloatArray:
    """Return F₊, F×, F_x, F_y and F_b, as (5, ...), at polarisation angle 0 and GPS `times`.

    These are the responses to the two tensor modes, the two vector modes and the scalar breathing
    mode. `ra` and `dec` are in radians.
    """
    hour_angle = sidereal_angle(times) - ra
    west, north, propagation = _wave_frame(hour_angle, dec)
    tensor = np.array(site(detector).response, dtype=float)
    along_propagation = np.tensordot(tensor, propagation, 1)
    x, y = (2 * (axis * along_propagation).sum(axis=0) for axis in (west, north))
    # F_b = X·D·X + Y·D·Y is the trace of D minus the longitudinal response. The trace is zero for
    # an interferometer, and one for a resonant bar.
    breathing = np.trace(tensor) - (propagation * along_propagation).sum(axis=0)
    return np.array([*response(detector, hour_angle, dec), x, y, breathing])


def antenna_patterns(detector: str, ra: float, dec: float, times: ArrayLike) -> FloatArray:
    """Compute the antenna patterns a(t) and b(t), which are F₊ and F× at polarisation angle 0.

    Parameters
    ----------
    detector
        Any detector that LALSuite knows, such as ``"H1"``.
    ra, dec
        The source's right ascension and declination, in radians.
    times
        GPS seconds.

    Returns
    -------
    ndarray
        a and b, with shape (2, ...) for `times` of shape (...).

    Examples
    --------
    >>> cwduo.antenna_patterns("H1", 1.46, 0.38, [1.4e9, 1.4e9 + 60, 1.4e9 + 120]).shape
    (2, 3)
    """
    return response(detector, sidereal_angle(times) - ra, dec)


def daily_mean_products(detector: str, dec: float) -> FloatArray:
    """Return [[⟨a²⟩, ⟨ab⟩], [⟨ab⟩, ⟨b²⟩]], averaged over a sidereal day, at `dec` in radians.

    Eight hour angles give the exact mean, as a and b contain only frequencies up to twice the
    sidereal frequency.
    """
    patterns = response(detector, np.arange(8) * np.pi / 4, dec)
    return patterns @ patterns.T / 8
