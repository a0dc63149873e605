"""From strain to properties of the star."""

import math

from cwduo.errors import InputError
from cwduo.io.ephemeris import Ephemeris

MOMENT_OF_INERTIA = 1e38  # kg m², the field's fiducial value
_G, _C, _KILOPARSEC = 6.6743e-11, 299792458.0, 3.0856775814913673e19


def distance_of(pulsar: Ephemeris, distance: float | None) -> float | None:
    """The distance in kpc: the one given, else the ephemeris's."""
    if distance is not None and not 1e-6 < distance < 1e6:
        raise InputError(f"{pulsar.source}: the distance is {distance}; give it in kpc, above 0")
    return pulsar.distance if distance is None else distance


def spin_down_limit(f0: float, f1: float | None, distance: float) -> float | None:
    """The h0 of a triaxial star that loses all its spin energy to waves; None if it spins up."""
    if f1 is None or f1 >= 0:
        return None
    return math.sqrt(2.5 * _G * MOMENT_OF_INERTIA * -f1 / (_C**3 * f0)) / (distance * _KILOPARSEC)


def derived_limits(pulsar: Ephemeris, h0: float, distance: float) -> dict[str, float | None]:
    """What a limit on h0 means at a distance in kpc."""
    if pulsar.f0 is None:
        raise InputError(f"{pulsar.source}: the ellipticity needs F0 or P0")
    asymmetry = h0 * _C**4 * distance * _KILOPARSEC / (16 * math.pi**2 * _G * pulsar.f0**2)
    limit = spin_down_limit(pulsar.f0, pulsar.f1, distance)
    return {
        "distance_kpc": distance,
        "ellipticity": asymmetry / MOMENT_OF_INERTIA,
        "q22": asymmetry * math.sqrt(15 / (8 * math.pi)),
        "spin_down_limit": limit,
        "spin_down_ratio": h0 / limit if limit else None,
    }
