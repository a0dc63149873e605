"""Delays from a detector to the solar-system barycentre and to the pulsar, through LALPulsar."""

import math
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import lal
import lalpulsar
import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.earth_rotation import rotation_correction
from cwduo.pulsars.solar_system import GPS_SPAN, bodies_and_clock
from cwduo.pulsars.timing import Orbit, Timing, Waves
from cwduo.sky.detectors import site

#: Nodes about a time need this margin.
FIRST_EPHEMERIS_GPS = GPS_SPAN[0] + 86_400
_LONGEST_DELAY = 1e6  # seconds
#: In place of a detector's name.
GEOCENTRE = "geocentre"


@lru_cache(maxsize=8)
def _gps_vector(packed: bytes) -> Any:
    """Cached, because every pulsar of a catalogue asks for the same times."""
    times = np.frombuffer(packed)
    vector = lalpulsar.CreateTimestampVector(times.size)
    entries = vector.data
    for index, time in enumerate(times.tolist()):
        entries[index] = lal.LIGOTimeGPS(time)
    return vector


def _geocentre() -> Any:
    place = lal.Detector(site("H1"))
    place.location = np.zeros(3)
    return place


def _parameters(values: Mapping[str, float]) -> Any:
    parameters = lalpulsar.PulsarParameters()
    for name, value in values.items():
        lalpulsar.PulsarAddREAL8Param(parameters, name, value)
    return parameters


def wave_sum(waves: Waves, since: FloatArray) -> FloatArray:
    """A Fourier series at times since its epoch."""
    angle = waves.angular_frequency * since
    total = np.zeros(since.shape)
    for order, (sine, cosine) in waves.terms.items():
        total += sine * np.sin(order * angle) + cosine * np.cos(order * angle)
    return total


def _orbit_delay(orbit: Orbit, times: FloatArray, offsets: FloatArray, bodies: Any) -> FloatArray:
    since = times - orbit.epoch + offsets
    period = 1 / orbit.frequencies[0]
    # LAL takes derivatives of the orbital frequency for some models only. Shifting the time
    # by the phase that they add gives them to all.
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
    stamps = _gps_vector(times.tobytes())
    delay = np.array(
        lalpulsar.HeterodynedPulsarGetBSBDelay(parameters, stamps, vector, bodies).data
    )
    if is_ell1:
        angle = 2 * np.pi * (since + shift + delay) / period
        delay -= _ell1_extras(orbit, angle) + _precession(orbit, since, angle)
    return delay


def _precession(orbit: Orbit, since: FloatArray, angle: FloatArray) -> FloatArray | float:
    """What ELL1k adds: the eccentricity vector turns and grows, so no part of it is constant."""
    if orbit.precession is None:
        return 0.0
    advance, growth = orbit.precession
    first = complex(orbit.elements["EPS2"], orbit.elements["EPS1"])
    now = first * (1 + growth * since) * np.exp(1j * advance * since)
    change = ((now - first).conj() * np.exp(2j * angle)).imag / 2 - 1.5 * now.imag
    speed = 2 * np.pi * orbit.frequencies[0] * orbit.elements["A1"] * np.cos(angle)
    return orbit.elements["A1"] * change * (1 - speed)


def _ell1_extras(orbit: Orbit, angle: FloatArray) -> FloatArray:
    """What LAL's ELL1 lacks: terms of order e² and e·v/c, and ELL1H's Shapiro delay."""
    eccentricity = complex(orbit.elements.get("EPS2", 0), -orbit.elements.get("EPS1", 0))
    turn = np.exp(1j * angle)
    second_order = eccentricity**2 * (3 * turn**3 - turn) - 4 * abs(eccentricity) ** 2 * turn
    size = orbit.elements["A1"]
    delay = size * second_order.imag / 8
    delay -= 2 * np.pi * orbit.frequencies[0] * size**2 * turn.imag * (eccentricity * turn**2).real
    for order, amplitude in enumerate(orbit.shapiro_harmonics, start=3):
        delay += amplitude * np.cos(order * (angle - np.pi / 2))
    return delay


def emission_offset(timing: Timing, detector: str, times: FloatArray) -> FloatArray:
    """Time at the pulsar minus GPS time at a detector, in seconds."""
    if not timing.barycentred:
        return np.zeros(times.shape)
    with suppress(RuntimeError), np.errstate(all="ignore"):
        if np.all(np.abs(offsets := _offsets(timing, detector, times)) < _LONGEST_DELAY):
            return offsets
    raise InputError(f"{timing.source}: its delays cannot be evaluated at GPS {times[0]:.0f}")


def _offsets(timing: Timing, detector: str, times: FloatArray) -> FloatArray:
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
        offsets += rotation_correction(detector, timing.ra, timing.dec, times)
    if not timing.sun_shapiro:
        offsets += _sun_shapiro(timing, times, bodies)
    if timing.orbit is not None:
        offsets += _orbit_delay(timing.orbit, times, offsets, bodies)
    return offsets


def _sun_shapiro(timing: Timing, times: FloatArray, bodies: Any) -> FloatArray:
    """The delay in the Sun's field, which LAL always takes out."""
    state = lalpulsar.EarthState()
    delays = np.empty(times.size)
    across = math.cos(timing.dec)
    towards = [across * math.cos(timing.ra), across * math.sin(timing.ra), math.sin(timing.dec)]
    for index, time in enumerate(times.tolist()):
        lalpulsar.BarycenterEarth(state, lal.LIGOTimeGPS(time), bodies)
        delays[index] = math.log(lal.AU_SI / lal.C_SI / (state.rse + state.se @ towards))
    return 2 * lal.MTSUN_SI * delays
