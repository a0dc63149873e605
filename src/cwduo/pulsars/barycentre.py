"""Delays from a detector to the solar-system barycentre and to the pulsar, through LALPulsar."""

import importlib.util
import math
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import deflate
import lal
import lalpulsar
import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError, StorageError
from cwduo.pulsars.earth_rotation import rotation_correction
from cwduo.pulsars.timing import Orbit, Timing, Waves
from cwduo.sky.detectors import site

# The ephemerides cover the years 2000 to 2039.
_GPS_SPAN = (631_000_000, 1_892_000_000)
#: Nodes about a time need this margin.
FIRST_EPHEMERIS_GPS = _GPS_SPAN[0] + 86_400
_LONGEST_DELAY = 1e6  # seconds
_SLAB = 2**23
#: In place of a detector's name.
GEOCENTRE = "geocentre"


def _table(relative: str) -> Path:
    # Importing the package would load Astropy, which takes longer than the work.
    spec = importlib.util.find_spec("solar_system_ephemerides")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "ephemerides" / relative


def _excerpt(source: Path, target: Path, start: float, end: float) -> str:
    """Copy the rows that cover a span, as LAL takes a second to parse all forty years."""
    text = deflate.gzip_decompress(source.read_bytes())
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
    head = next(k for k, start in enumerate(np.r_[0, ends[:999]]) if text[start] != ord("#"))
    first, step, count = map(float, text[: ends[head]].splitlines()[-1].split())
    skip = max(0, int((start - first) / step) - 2)
    stop = min(int(count), int((end - first) / step) + 3)
    # Rows are ten numbers, on one line or several.
    lines = next(n for n in range(1, 11) if len(text[ends[head] : ends[head + n]].split()) >= 10)
    header = f"{int(first + skip * step)} {step} {stop - skip}\n"
    target.write_bytes(
        header.encode() + text[ends[head + skip * lines] : ends[head + stop * lines]]
    )
    return str(target)


@lru_cache(maxsize=16)
def _bodies(name: str, first_slab: int, last_slab: int) -> Any:
    span = first_slab * _SLAB, (last_slab + 1) * _SLAB
    try:
        with tempfile.TemporaryDirectory() as folder:
            files = [
                _excerpt(_table(f"{body}/{body}00-40-{name}.dat.gz"), Path(folder, body), *span)
                for body in ("earth", "sun")
            ]
            return lalpulsar.InitBarycenter(*files)
    except OSError as error:
        raise StorageError(
            f"the temporary folder cannot be written ({error.strerror}); free some space, or set "
            "TMPDIR"
        ) from None


@lru_cache(maxsize=1)
def _clock() -> Any:
    return lalpulsar.InitTimeCorrections(str(_table("time/tdb_2000-2040.dat.gz")))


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
    if times.min() < _GPS_SPAN[0] or times.max() > _GPS_SPAN[1]:
        raise InputError(
            f"GPS {times.min():.0f} to {times.max():.0f} is outside the solar-system ephemeris, "
            "which covers the years 2000 to 2039"
        )
    bodies = _bodies(timing.solar_system, int(times.min() // _SLAB), int(times.max() // _SLAB))
    values = {"RA": timing.ra, "DEC": timing.dec, "POSEPOCH": timing.position_epoch}
    values["PMRA"], values["PMDEC"] = timing.proper_motion
    if timing.parallax:
        values["PX"] = timing.parallax
    vector = lalpulsar.HeterodynedPulsarGetSSBDelay(
        _parameters(values),
        _gps_vector(times.tobytes()),
        _geocentre() if detector == GEOCENTRE else site(detector),
        bodies,
        _clock(),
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
