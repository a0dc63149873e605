"""Convert a limit on the strain amplitude to limits on the properties of the star.

For a triaxial star with moment of inertia I, ellipticity ε, spin frequency f and distance d, the
strain amplitude and the mass quadrupole are

    h0 = 16π² G I ε f² / (c⁴ d),    Q22 = I ε √(15/8π),

and the spin-down limit, at which gravitational waves carry off all the lost rotational energy, is

    h0_sd = √(5 G I |df/dt| / (2 c³ f)) / d.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.levels import DEFAULT_LEVEL
from cwduo.options import as_number
from cwduo.pulsars.distance import stated_distance
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.marks import is_in_a_cluster, marked
from cwduo.pulsars.phase import divergence, spin_at
from cwduo.pulsars.read import proper_motion, read_timing

MOMENT_OF_INERTIA = 1e38  # kg m², the field's fiducial value
Q22_PER_ASYMMETRY = math.sqrt(15 / (8 * math.pi))  # Q22 divided by I·ε
_G = 6.6743e-11  # m³/(kg s²)
_C = 299792458.0  # m/s
_KILOPARSEC = 3.0856775814913673e19  # m
# The radius (kpc) and speed (m/s) of the Sun's Galactic orbit (GRAVITY Collaboration 2021; Guo et
# al. 2021).
_SUN_ORBIT_RADIUS = 8.275
_SUN_SPEED = 240.5e3
# The Galactic pole and centre, as J2000 right ascension and declination in radians.
_GALACTIC_POLE = (3.366033, 0.473479)
_GALACTIC_CENTRE = (4.649644, -0.505028)
# The largest plausible distance. Pulsars are known out to the Small Magellanic Cloud, at 60 kpc.
_MAX_DISTANCE_KPC = 80.0


@dataclass(frozen=True)
class Astrophysics:
    """The limits on a star's properties that follow from an upper limit on h0.

    `q22` is the mass quadrupole in kg m². All values use `f0`, the spin frequency during the data.
    `spin_down_limit` uses `f1_intrinsic`, which is F1 corrected for proper motion and Galactic
    acceleration. `spin_down_limit_observed` uses F1 as observed. `spin_down_ratio` is the limit on
    h0 over `spin_down_limit`. All four are None for a pulsar `in_cluster`, as the acceleration in a
    globular cluster hides the true spin-down.
    """

    distance_kpc: float
    ellipticity: float
    q22: float
    spin_down_limit: float | None
    spin_down_ratio: float | None
    distance_source: str | None = None
    f1_intrinsic: float | None = None
    spin_down_limit_observed: float | None = None
    f0: float | None = None
    in_cluster: bool = False
    distance_error_kpc: float | None = None
    #: The limit on the ellipticity, marginalised over the uncertainty of the distance.
    ellipticity_with_distance_error: float | None = None


def distance_of(pulsar: Ephemeris, distance: float | None) -> float | None:
    """Return the distance in kpc: `distance` if it is given, else that of the ephemeris."""
    if distance is None:
        return pulsar.distance
    if not 1e-6 < (kiloparsecs := as_number(distance, "the distance", "kpc")) < 1e6:
        raise InputError(f"{pulsar.source}: the distance is {distance}; give it in kpc, above 0")
    return kiloparsecs


def distance_caveats(distance: float | None) -> list[Caveat]:
    """Return a caveat if a distance is so large that it was probably given in parsecs."""
    if distance is None or distance <= _MAX_DISTANCE_KPC:
        return []
    message = (
        f"the distance of {distance:g} kpc is beyond any known pulsar. If it is in parsecs, give "
        f"{distance / 1000:g}; the ellipticity and the spin-down ratio are then 1000 times smaller"
    )
    return [Caveat(CaveatCode.DISTANCE, message)]


def distance_source(pulsar: Ephemeris, distance: float | None) -> str | None:
    """Describe where the distance came from."""
    if distance is not None:
        return "given"
    if marks := marked(pulsar, "distance"):  # a comment that the catalogue reader left in the text
        return marks[0]
    stated = stated_distance(Entries(pulsar.text, pulsar.source))
    return stated.source.format("the ephemeris") if stated else None


def cosine_between(ra: float, dec: float, other: tuple[float, float]) -> float:
    """Return the cosine of the angle between two positions (right ascension and declination)."""
    equatorial_part = math.cos(dec) * math.cos(other[1]) * math.cos(ra - other[0])
    return equatorial_part + math.sin(dec) * math.sin(other[1])


def galactic_acceleration(ra: float, dec: float, distance: float) -> float:
    """Return the line-of-sight Galactic acceleration (m/s²) relative to the Sun at `distance` kpc.

    It is positive away from the Sun. The model is a flat rotation curve plus the vertical
    acceleration of the disc from Lazaridis et al. (2009).
    """
    sin_latitude = abs(cosine_between(ra, dec, _GALACTIC_POLE))
    height_above_disc = distance * sin_latitude
    # The vertical acceleration in m/s², as a fit in the height in kpc.
    towards_disc = 1e-11 * (
        2.27 * height_above_disc + 3.68 * -math.expm1(-4.31 * height_above_disc)
    )

    # Lengths are now in units of the Sun's distance from the Galactic centre. For Galactic
    # longitude l and latitude b, `inwards` is cos b·cos l and `along_plane` is d·cos² b.
    # `radius_squared` is the square of the pulsar's Galactocentric radius in the plane.
    inwards = cosine_between(ra, dec, _GALACTIC_CENTRE)
    along_plane = distance / _SUN_ORBIT_RADIUS * (1 - sin_latitude**2)
    radius_squared = max(1 + distance / _SUN_ORBIT_RADIUS * (along_plane - 2 * inwards), 1e-4)
    rotation = inwards + (along_plane - inwards) / radius_squared
    sun_acceleration = _SUN_SPEED**2 / (_SUN_ORBIT_RADIUS * _KILOPARSEC)
    return -towards_disc * sin_latitude - rotation * sun_acceleration


def intrinsic_f1(pulsar: Ephemeris, distance: float) -> float | None:
    """Return F1, in Hz/s, corrected for the Shklovskii effect and the Galactic acceleration.

    The correction is f0·(μ²d + a)/c, for proper motion μ, distance d and line-of-sight acceleration
    a. Return None in a globular cluster, whose acceleration is unknown.
    """
    if pulsar.f0 is None or not pulsar.f1 or is_in_a_cluster(pulsar):
        return None
    try:
        motion = abs(proper_motion(Entries(pulsar.text, pulsar.source), pulsar.ra, pulsar.dec)[0])
    except InputError:  # the caveat on the phase reports this error
        return None
    acceleration = motion**2 * distance * _KILOPARSEC
    acceleration += galactic_acceleration(pulsar.ra, pulsar.dec, distance)
    return pulsar.f1 + pulsar.f0 * acceleration / _C


def spin_down_limit(f0: float, f1: float | None, distance: float) -> float | None:
    """Return the spin-down limit on h0 at `distance` kpc, or None unless the star spins down."""
    if f1 is None or f1 >= 0:
        return None
    return math.sqrt(2.5 * _G * MOMENT_OF_INERTIA * -f1 / (_C**3 * f0)) / (distance * _KILOPARSEC)


def strain_of_unit_ellipticity(f0: float, distance: float) -> float:
    """Return h0/ε for a star with a spin frequency of `f0` Hz at `distance` kpc."""
    return 16 * math.pi**2 * _G * MOMENT_OF_INERTIA * f0**2 / (_C**4 * distance * _KILOPARSEC)


def _distance_error(pulsar: Ephemeris) -> float | None:
    """Return the uncertainty of the distance in kpc, if the ephemeris states one."""
    stated = stated_distance(Entries(pulsar.text, pulsar.source))
    return stated.error if stated else None


def at_time(pulsar: Ephemeris, time: float) -> Ephemeris:
    """Return the ephemeris with f0 and f1 evaluated at a GPS time, if its timing model allows."""
    with suppress(InputError):
        timing = read_timing(pulsar)[0]
        if divergence(timing, time, time) is None:
            f0, f1 = spin_at(timing, time)
            return replace(pulsar, f0=f0, f1=f1 or None)
    return pulsar


def _distance_error_factor(
    h0: float, h0_quantiles: FloatArray | None, fractional_error: float, level: float
) -> float:
    """Return the factor by which a log-normal uncertainty of the distance raises the limit on h0·d.

    Without a posterior, the limit on h0 is treated as a measurement, which is conservative.
    """
    from scipy import special

    # 200 evenly spaced quantiles of the distance, relative to its nominal value.
    distances = np.exp(fractional_error * special.ndtri((np.arange(200) + 0.5) / 200))
    amplitudes = np.array([h0]) if h0_quantiles is None else h0_quantiles
    joint, fixed_distance = (
        np.quantile(x, level) for x in (np.outer(amplitudes, distances), amplitudes)
    )
    return float(joint / fixed_distance)


def derived_limits(
    pulsar: Ephemeris,
    h0: float | None,
    given_distance: float | None,
    time: float | None = None,
    fractional_error: float | None = None,
    h0_quantiles: FloatArray | None = None,
    level: float = DEFAULT_LEVEL,
) -> Astrophysics | None:
    """Convert an upper limit on h0 to limits on the ellipticity, Q22 and the spin-down ratio.

    `given_distance`, in kpc, overrides that of the ephemeris, and `fractional_error` overrides
    its stated uncertainty. The spin is evaluated at the GPS `time` of the data. `h0_quantiles` are
    evenly spaced quantiles of the posterior, and `level` is the credible level of the limit.
    """
    distance = distance_of(pulsar, given_distance)
    pulsar = pulsar if time is None else at_time(pulsar, time)
    if h0 is None or not distance or not (pulsar.f0 or given_distance):
        return None
    if pulsar.f0 is None:
        raise InputError(f"{pulsar.source}: the ellipticity needs F0 or P0")
    asymmetry = MOMENT_OF_INERTIA * h0 / strain_of_unit_ellipticity(pulsar.f0, distance)
    f1 = intrinsic_f1(pulsar, distance)
    limit = spin_down_limit(pulsar.f0, f1, distance)
    error = None if given_distance else _distance_error(pulsar)
    error = error if fractional_error is None else fractional_error * distance
    error_factor = (
        _distance_error_factor(h0, h0_quantiles, error / distance, level) if error else None
    )
    return Astrophysics(
        distance_kpc=distance,
        ellipticity=asymmetry / MOMENT_OF_INERTIA,
        q22=asymmetry * Q22_PER_ASYMMETRY,
        spin_down_limit=limit,
        spin_down_ratio=h0 / limit if limit else None,
        distance_source=distance_source(pulsar, given_distance),
        f1_intrinsic=f1,
        spin_down_limit_observed=None
        if is_in_a_cluster(pulsar)
        else spin_down_limit(pulsar.f0, pulsar.f1, distance),
        f0=pulsar.f0,
        in_cluster=is_in_a_cluster(pulsar),
        distance_error_kpc=error,
        ellipticity_with_distance_error=error_factor
        and error_factor * asymmetry / MOMENT_OF_INERTIA,
    )
