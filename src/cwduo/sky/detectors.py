"""Detectors and their antenna patterns."""

import lal
import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError

SIDEREAL_DAY: float = lal.DAYSID_SI
# From 1983 to the end of LAL's 32-bit clock. Anything lower is an MJD or a relative time.
GPS_RANGE = (1e8, 2**31 - 1.0)

_SITES = {site.frDetector.prefix: site for site in lal.CachedDetectors}


def detector_name(text: str) -> str:
    """The two-character name of a detector that LALSuite knows."""
    name = text.strip().upper()
    if name not in _SITES:
        raise InputError(f"unknown detector {text!r}; known ones are {', '.join(sorted(_SITES))}")
    return name


def site(detector: str) -> lal.Detector:
    """LAL's description of a detector."""
    return _SITES[detector_name(detector)]


def sidereal_angle(times: ArrayLike) -> FloatArray:
    """Greenwich mean sidereal time in radians, carried on from LAL's value at each whole hour."""
    hours, seconds = np.divmod(np.asarray(times, dtype=float), 3600)
    distinct, index = np.unique(hours, return_inverse=True)
    angles = np.array([lal.GreenwichMeanSiderealTime(int(hour) * 3600) for hour in distinct])
    return angles[index].reshape(hours.shape) + seconds * (2 * np.pi / SIDEREAL_DAY)


def _axes(hour_angle: ArrayLike, dec: ArrayLike) -> tuple[FloatArray, FloatArray, FloatArray]:
    """West and north on the sky, and the direction in which the wave travels."""
    sin_h, cos_h, sin_d, cos_d = np.broadcast_arrays(
        np.sin(hour_angle), np.cos(hour_angle), np.sin(dec), np.cos(dec)
    )
    west = np.array([-sin_h, -cos_h, np.zeros_like(sin_h)])
    north = np.array([-cos_h * sin_d, sin_h * sin_d, cos_d])
    return west, north, np.array([-cos_h * cos_d, sin_h * cos_d, -sin_d])


def response(detector: str, hour_angle: ArrayLike, dec: ArrayLike) -> FloatArray:
    """a and b, as (2, ...), for a source at a Greenwich hour angle and a declination."""
    west, north, _ = _axes(hour_angle, dec)
    tensor = np.array(site(detector).response, dtype=float)
    along_west, along_north = (np.tensordot(tensor, axis, 1) for axis in (west, north))
    a = (west * along_west - north * along_north).sum(axis=0)
    return np.array([a, 2 * (west * along_north).sum(axis=0)])


def five_patterns(detector: str, ra: float, dec: float, times: ArrayLike) -> FloatArray:
    """F₊, F×, F_x, F_y and F_b at polarisation angle 0, as (5, ...), at GPS times."""
    hour_angle = sidereal_angle(times) - ra
    west, north, forward = _axes(hour_angle, dec)
    along = np.tensordot(np.array(site(detector).response, dtype=float), forward, 1)
    x, y = (2 * (axis * along).sum(axis=0) for axis in (west, north))
    # The detector's tensor has no trace, so the breathing mode is minus the longitudinal one.
    return np.array([*response(detector, hour_angle, dec), x, y, -(forward * along).sum(axis=0)])


def antenna_patterns(detector: str, ra: float, dec: float, times: ArrayLike) -> FloatArray:
    """a(t) and b(t): F₊ and F× at polarisation angle 0.

    Parameters
    ----------
    detector
        Any that LALSuite knows, such as ``"H1"``.
    ra, dec
        The position, in radians.
    times
        GPS seconds.

    Returns
    -------
    ndarray
        As (2, ...).

    Examples
    --------
    >>> cwduo.antenna_patterns("H1", 1.46, 0.38, [1.4e9, 1.4e9 + 60, 1.4e9 + 120]).shape
    (2, 3)
    """
    return response(detector, sidereal_angle(times) - ra, dec)


def daily_mean_products(detector: str, dec: float) -> FloatArray:
    """[[⟨a²⟩, ⟨ab⟩], [⟨ab⟩, ⟨b²⟩]] over a sidereal day; exact, as a and b have two harmonics."""
    patterns = response(detector, np.arange(8) * np.pi / 4, dec)
    return patterns @ patterns.T / 8
