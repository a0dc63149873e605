"""From strain to properties of the star."""

import math

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, distance_and_source
from cwduo.pulsars.read import proper_motion
from cwduo.searches.findings import Astrophysics

MOMENT_OF_INERTIA = 1e38  # kg m², the field's fiducial value
_G, _C, _KILOPARSEC = 6.6743e-11, 299792458.0, 3.0856775814913673e19
# The Sun's orbit in kpc and m/s (GRAVITY Collaboration 2021; Guo et al. 2021).
_SUN_RADIUS, _SUN_SPEED = 8.275, 240.5e3
# The Galactic pole and centre, as J2000 right ascension and declination.
_POLE, _CENTRE = (3.366033, 0.473479), (4.649644, -0.505028)
# Pulsars are known out to the Small Magellanic Cloud, at 60 kpc.
_FURTHEST_KPC = 80.0
_SOURCES = {
    "DIST": "DIST of the ephemeris",
    "PX": "parallax (PX) of the ephemeris",
    "DIST_A": "DIST_A of the ephemeris, from an association",
    "DIST_DM": "DIST_DM of the ephemeris, from the dispersion measure",
}


def distance_of(pulsar: Ephemeris, distance: float | None) -> float | None:
    """The distance in kpc: the one given, else the ephemeris's."""
    if distance is not None and not 1e-6 < distance < 1e6:
        raise InputError(f"{pulsar.source}: the distance is {distance}; give it in kpc, above 0")
    return pulsar.distance if distance is None else distance


def distance_doubts(distance: float | None) -> list[Caveat]:
    """Catalogues give distances in parsecs as often as in kiloparsecs."""
    if distance is None or distance <= _FURTHEST_KPC:
        return []
    message = (
        f"the distance of {distance:g} kpc is beyond any known pulsar. If it is in parsecs, give "
        f"{distance / 1000:g}; the ellipticity and the spin-down ratio are then 1000 times smaller"
    )
    return [Caveat("distance", message)]


def distance_source(pulsar: Ephemeris, distance: float | None) -> str | None:
    if distance is not None:
        return "given"
    return _SOURCES.get(distance_and_source(Entries(pulsar.text, pulsar.source))[1] or "")


def _cosine(ra: float, dec: float, place: tuple[float, float]) -> float:
    across = math.cos(dec) * math.cos(place[1]) * math.cos(ra - place[0])
    return across + math.sin(dec) * math.sin(place[1])


def galactic_acceleration(ra: float, dec: float, distance: float) -> float:
    """Away from the Sun, in m/s²: flat rotation, and the disc of Lazaridis et al. (2009)."""
    sin_b, inwards = abs(_cosine(ra, dec, _POLE)), _cosine(ra, dec, _CENTRE)
    height, ratio, cos2_b = distance * sin_b, distance / _SUN_RADIUS, 1 - sin_b**2
    vertical = 1e-11 * (2.27 * height + 3.68 * -math.expm1(-4.31 * height))
    radius2 = max(1 + ratio**2 * cos2_b - 2 * ratio * inwards, 1e-4)
    planar = inwards + (ratio * cos2_b - inwards) / radius2
    return -vertical * sin_b - planar * _SUN_SPEED**2 / (_SUN_RADIUS * _KILOPARSEC)


def intrinsic_f1(pulsar: Ephemeris, distance: float) -> float | None:
    """F1 less the Shklovskii effect and the Galaxy's pull, which both mimic spin-down."""
    if pulsar.f0 is None or not pulsar.f1:
        return None
    try:
        motion = abs(proper_motion(Entries(pulsar.text, pulsar.source), pulsar.ra, pulsar.dec)[0])
    except InputError:  # the phase's own caveat names the fault
        return None
    apparent = motion**2 * distance * _KILOPARSEC
    apparent += galactic_acceleration(pulsar.ra, pulsar.dec, distance)
    return pulsar.f1 + pulsar.f0 * apparent / _C


def spin_down_limit(f0: float, f1: float | None, distance: float) -> float | None:
    """The h0 of a triaxial star that loses all its spin energy to waves; None if it spins up."""
    if f1 is None or f1 >= 0:
        return None
    return math.sqrt(2.5 * _G * MOMENT_OF_INERTIA * -f1 / (_C**3 * f0)) / (distance * _KILOPARSEC)


def derived_limits(pulsar: Ephemeris, h0: float | None, given: float | None) -> Astrophysics | None:
    """What a limit on h0 means, at the given distance in kpc or else the ephemeris's."""
    distance = distance_of(pulsar, given)
    if h0 is None or not distance or not (pulsar.f0 or given):
        return None
    if pulsar.f0 is None:
        raise InputError(f"{pulsar.source}: the ellipticity needs F0 or P0")
    asymmetry = h0 * _C**4 * distance * _KILOPARSEC / (16 * math.pi**2 * _G * pulsar.f0**2)
    f1 = intrinsic_f1(pulsar, distance)
    limit = spin_down_limit(pulsar.f0, f1, distance)
    return Astrophysics(
        distance_kpc=distance,
        ellipticity=asymmetry / MOMENT_OF_INERTIA,
        q22=asymmetry * math.sqrt(15 / (8 * math.pi)),
        spin_down_limit=limit,
        spin_down_ratio=h0 / limit if limit else None,
        distance_source=distance_source(pulsar, given),
        f1_intrinsic=f1,
        spin_down_limit_observed=spin_down_limit(pulsar.f0, pulsar.f1, distance),
    )
