"""Compute the delay from a detector to the solar-system barycentre and on to the pulsar.

LALPulsar evaluates the Roemer, Einstein and Shapiro delays of the solar system and of a binary
orbit. This module adds what LALPulsar leaves out: UT1 − UTC, derivatives of the orbital frequency
for every binary model, and the higher-order terms of the ELL1 models.

ELL1 is the binary model for nearly circular orbits. It uses the projected semi-major axis A1, and
EPS1 = e·sin ω and EPS2 = e·cos ω for eccentricity e and longitude of periastron ω. ELL1H adds the
Shapiro delay as a Fourier series, and ELL1k the precession of the orbit.

LALPulsar is imported on first use, because a search of data that are already heterodyned with the
right ephemeris needs no delays.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import lal
import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.solar_system import GPS_SPAN, bodies_and_clock
from cwduo.pulsars.timing import Orbit, Timing, Waves
from cwduo.pulsars.units import GPS_ORIGIN_MJD
from cwduo.sky.detectors import SIDEREAL_DAY, sidereal_angle, site

#: The earliest GPS time at which delays are evaluated. The day's margin is for interpolation nodes.
FIRST_EPHEMERIS_GPS = GPS_SPAN[0] + 86_400
# A delay above this many seconds shows that the timing model is unphysical.
_MAX_DELAY = 1e6
#: Use this in place of a detector's name for delays from the centre of the Earth.
GEOCENTRE = "geocentre"


@lru_cache(maxsize=8)
def _gps_vector(packed: bytes) -> Any:
    """Convert an array of GPS times to LAL's vector of time stamps.

    The array is given as bytes so that the result can be cached, as all pulsars use the same times.
    """
    import lalpulsar

    times = np.frombuffer(packed)
    vector = lalpulsar.CreateTimestampVector(times.size)
    entries = vector.data
    for index, time in enumerate(times.tolist()):
        entries[index] = lal.LIGOTimeGPS(time)
    return vector


def _geocentre() -> Any:
    """Return a LAL detector at the centre of the Earth."""
    detector = lal.Detector(site("H1"))
    detector.location = np.zeros(3)
    return detector


def _parameters(values: Mapping[str, float]) -> Any:
    """Return LAL's PulsarParameters with the given values, which must be in SI units."""
    import lalpulsar

    parameters = lalpulsar.PulsarParameters()
    for name, value in values.items():
        lalpulsar.PulsarAddREAL8Param(parameters, name, value)
    return parameters


def wave_sum(waves: Waves, since: FloatArray) -> FloatArray:
    """Evaluate a Fourier series at times in seconds since its epoch."""
    angle = waves.angular_frequency * since
    total = np.zeros(since.shape)
    for order, (sine, cosine) in waves.terms.items():
        total += sine * np.sin(order * angle) + cosine * np.cos(order * angle)
    return total


def _orbit_delay(orbit: Orbit, times: FloatArray, offsets: FloatArray, bodies: Any) -> FloatArray:
    """Return the binary's contribution to `emission_offset`, given the solar system's `offsets`.

    `bodies` is LAL's EphemerisData of the Earth and the Sun.
    """
    import lalpulsar

    since = times - orbit.epoch + offsets
    period = 1 / orbit.frequencies[0]
    # LAL takes derivatives of the orbital frequency for some models only. Shifting the time
    # by the orbital phase that they add applies them to every model.
    derivatives = enumerate(orbit.frequencies[1:], start=2)
    orbits = sum(f * since**order / math.factorial(order) for order, f in derivatives)
    shift = period * (orbits + wave_sum(orbit.waves, times - orbit.waves.epoch + offsets))
    if not np.all(np.abs(shift) < period + 0.5 * np.abs(since)):
        # LAL's count of orbits would overflow, and it would hang.
        return np.full(times.size, np.nan)
    is_ell1 = orbit.model == "ELL1"
    parameters = _parameters(
        {"PB": period, "TASC" if is_ell1 else "T0": orbit.epoch} | orbit.elements
    )
    # LAL's T2 is its DD without the lines that discard DR, DTHETA, A0 and B0.
    lalpulsar.PulsarAddStringParam(parameters, "BINARY", {"DD": "T2"}.get(orbit.model, orbit.model))
    vector = lal.CreateREAL8Vector(times.size)
    vector.data = offsets + shift
    timestamps = _gps_vector(times.tobytes())
    delay = np.array(
        lalpulsar.HeterodynedPulsarGetBSBDelay(parameters, timestamps, vector, bodies).data
    )
    if is_ell1:
        angle = 2 * np.pi * (since + shift + delay) / period
        delay -= _ell1_extras(orbit, angle) + _precession(orbit, since, angle)
    return delay


def _precession(orbit: Orbit, since: FloatArray, angle: FloatArray) -> FloatArray | float:
    """Return ELL1k's extra delay in seconds, from the changing eccentricity vector.

    That vector rotates and grows. The term −(3/2)·A1·e·sin ω, which ELL1 drops as a constant,
    varies here and is included. `since` is the time in seconds, and `angle` the orbital phase in
    radians, since the ascending node.
    """
    if orbit.precession is None:
        return 0.0
    advance, growth = orbit.precession
    initial = complex(orbit.elements["EPS2"], orbit.elements["EPS1"])
    current = initial * (1 + growth * since) * np.exp(1j * advance * since)
    change = ((current - initial).conj() * np.exp(2j * angle)).imag / 2 - 1.5 * current.imag
    speed = 2 * np.pi * orbit.frequencies[0] * orbit.elements["A1"] * np.cos(angle)
    return orbit.elements["A1"] * change * (1 - speed)


def _ell1_extras(orbit: Orbit, angle: FloatArray) -> FloatArray:
    """Return the delays that LAL's ELL1 lacks: orders e² and e·v/c, and ELL1H's Shapiro delay.

    `angle` is the orbital phase since the ascending node, in radians. The delays are in seconds.
    """
    eccentricity = complex(orbit.elements.get("EPS2", 0), -orbit.elements.get("EPS1", 0))
    phasor = np.exp(1j * angle)
    second_order = eccentricity**2 * (3 * phasor**3 - phasor) - 4 * abs(eccentricity) ** 2 * phasor
    a1 = orbit.elements["A1"]
    delay = a1 * second_order.imag / 8
    delay -= (
        2 * np.pi * orbit.frequencies[0] * a1**2 * phasor.imag * (eccentricity * phasor**2).real
    )
    for order, amplitude in enumerate(orbit.shapiro_harmonics, start=3):
        delay += amplitude * np.cos(order * (angle - np.pi / 2))
    return delay


@cache
def _ut1_minus_utc(day: int) -> float:
    """Return UT1 − UTC in seconds on a day counted from GPS 0, or 0 beyond the IERS table."""
    from astropy_iers_data import IERS_A_FILE

    mjd = day + GPS_ORIGIN_MJD
    # The table has a line for each day, with the MJD in columns 8-15 and UT1 − UTC in 59-68.
    with Path(IERS_A_FILE).open("rb") as table:
        first = table.readline()
        table.seek((mjd - int(float(first[7:15]))) * len(first))  # all lines have one length
        line = table.readline()
    assert not line or float(line[7:15]) == mjd
    return float(line[58:68].strip() or 0)


@lru_cache(maxsize=8)  # every pulsar of a catalogue asks for the same times
def _ut1_displacement(detector: str, packed_times: bytes) -> tuple[FloatArray, FloatArray]:
    """Return a detector's true position minus LAL's, in light seconds along celestial x and y."""
    times = np.frombuffer(packed_times)
    distinct, index = np.unique(times // 86400, return_inverse=True)
    leap = np.array([lal.GPSLeapSeconds(int(day) * 86400) for day in distinct])[index]
    days, index = np.unique((times - leap) // 86400, return_inverse=True)
    angle = np.array([_ut1_minus_utc(int(day)) for day in days])[index] * 2 * np.pi / SIDEREAL_DAY
    x, y, _ = site(detector).location / lal.C_SI
    displacement = 1j * angle * complex(x, y) * np.exp(1j * sidereal_angle(times))
    return displacement.real, displacement.imag


def _ut1_correction(detector: str, ra: float, dec: float, times: FloatArray) -> FloatArray:
    """Return the seconds to add to LAL's barycentric delay, which assumes UT1 = UTC.

    The difference moves a detector by up to 300 m, or a thousandth of a cycle at 1.4 kHz.
    """
    x, y = _ut1_displacement(detector, times.tobytes())
    return math.cos(dec) * (x * math.cos(ra) + y * math.sin(ra))


def emission_offset(timing: Timing, detector: str, times: FloatArray) -> FloatArray:
    """Return the emission time at the pulsar minus the GPS time at a detector, in seconds."""
    if not timing.barycentred:
        return np.zeros(times.shape)
    with suppress(RuntimeError), np.errstate(all="ignore"):
        if np.all(np.abs(offsets := _offsets(timing, detector, times)) < _MAX_DELAY):
            return offsets
    raise InputError(f"{timing.source}: its delays cannot be evaluated at GPS {times[0]:.0f}")


def _offsets(timing: Timing, detector: str, times: FloatArray) -> FloatArray:
    """Compute `emission_offset`, without checking that the result is physical."""
    import lalpulsar

    bodies, clock = bodies_and_clock(timing.solar_system, times)
    values = {"RA": timing.ra, "DEC": timing.dec, "POSEPOCH": timing.position_epoch}
    values["PMRA"], values["PMDEC"] = timing.proper_motion
    if timing.parallax:
        values["PX"] = timing.parallax
    vector = lalpulsar.HeterodynedPulsarGetSSBDelay(
        _parameters(values),
        _gps_vector(times.tobytes()),
        _geocentre() if detector == GEOCENTRE else site(detector),
        bodies,
        clock,
        lalpulsar.TIMECORRECTION_TDB,
    )
    offsets = np.array(vector.data)
    if detector != GEOCENTRE:
        offsets += _ut1_correction(detector, timing.ra, timing.dec, times)
    if not timing.sun_shapiro:
        offsets += _sun_shapiro(timing, times, bodies)
    if timing.orbit is not None:
        offsets += _orbit_delay(timing.orbit, times, offsets, bodies)
    return offsets


def _sun_shapiro(timing: Timing, times: FloatArray, bodies: Any) -> FloatArray:
    """Return the Sun's Shapiro delay, to undo LAL's correction for a file with NO_SS_SHAPIRO.

    The delay is 2GM/c³·ln[AU/(r + r·n)], for the Earth's position r relative to the Sun and the
    direction n of the pulsar.
    """
    import lalpulsar

    state = lalpulsar.EarthState()
    delays = np.empty(times.size)
    cos_dec = math.cos(timing.dec)
    direction = [cos_dec * math.cos(timing.ra), cos_dec * math.sin(timing.ra), math.sin(timing.dec)]
    for index, time in enumerate(times.tolist()):
        lalpulsar.BarycenterEarth(state, lal.LIGOTimeGPS(time), bodies)
        delays[index] = math.log(lal.AU_SI / lal.C_SI / (state.rse + state.se @ direction))
    return 2 * lal.MTSUN_SI * delays
