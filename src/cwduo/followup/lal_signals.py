"""Signals from LALPulsar, with which an injection campaign tests cwduo's own signal model.

The antenna patterns, the amplitude conventions and the barycentring here all come from LALSuite,
and the spin phase is a plain Taylor series. Nothing may be imported from `cwduo.model`,
`cwduo.sky.detectors`, `cwduo.pulsars.barycentre` or `cwduo.pulsars.phase`: an error there must not
cancel between an injection and its recovery. Only the parsed values of the ephemeris, and the
loading of the JPL tables, are shared with the searches.
"""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

import lal
import lalpulsar
import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.pulsars.solar_system import bodies_and_clock
from cwduo.pulsars.timing import Orbit, Timing, Waves

# The number of points at which a signal is tabulated over a sidereal day. Linear interpolation
# between them is accurate to 0.03 %.
_POINTS_PER_DAY = 288
# The largest phase, in rotational cycles, of the higher-order terms that LALPulsar's ELL1 lacks,
# for which its orbit is still used. At harmonic 2 that costs under 1 % of 2F.
_MAX_ELL1_ERROR = 0.01
# A sexagesimal angle in the form that LAL's parser accepts.
_SEXAGESIMAL = r"[ \t]+([+-]?[0-9]{1,2}:[0-5]?[0-9]:[0-5]?[0-9](?:\.[0-9]*)?)(?!\S)"


class Source(NamedTuple):
    """The cosine of a star's inclination, its polarisation angle (rad), and a phase (rad)."""

    cos_iota: float
    psi: float
    phase: float


def sky_position(par_text: str) -> tuple[float, float] | None:
    """Return the right ascension and declination (rad) of a .par file, as LAL reads them.

    Return None unless the file gives its position once, as RAJ and DECJ in full.
    """
    keys = re.findall(r"^[ \t]*(RAJ?|DECJ?|ELONG|ELAT|LAMBDA|BETA)\b", par_text, re.M | re.I)
    ra, dec = (re.search(rf"^[ \t]*{key}{_SEXAGESIMAL}", par_text, re.M) for key in ("RAJ", "DECJ"))
    if len(keys) != 2 or not ra or not dec:
        return None
    try:
        return lal.TranslateHMStoRAD(ra[1]), lal.TranslateDMStoRAD(dec[1])
    except RuntimeError:
        return None


def _lal_times(times: FloatArray) -> Any:
    vector = lalpulsar.CreateTimestampVector(times.size)
    entries = vector.data
    for index, time in enumerate(times.tolist()):
        entries[index] = lal.LIGOTimeGPS(time)
    return vector


def _lal_parameters(values: dict[str, float]) -> Any:
    parameters = lalpulsar.PulsarParameters()
    for name, value in values.items():
        lalpulsar.PulsarAddREAL8Param(parameters, name, float(value))
    return parameters


def heterodyned_signal(
    detector: str, position: tuple[float, float], harmonic: float, source: Source, times: FloatArray
) -> ComplexArray:
    """Return the heterodyned data (n,) of a signal of unit amplitude, at GPS `times` (n,).

    The amplitude is C21 at harmonic 1, and the h0 of a triaxial star at any other harmonic. The
    signal is exactly at the phase of the heterodyne.
    """
    values = {"COSIOTA": source.cos_iota, "PSI": source.psi}
    if harmonic == 1:
        values |= {"C21": 1.0, "PHI21": source.phase}
    else:
        values |= {"C22": 0.5, "PHI22": source.phase}
    start = float(math.floor(times.min()))
    site = lal.cached_detector_by_prefix[detector]
    table = lalpulsar.DetResponseLookupTable(start, site, *position, _POINTS_PER_DAY, 1.0)
    day = lal.DAYSID_SI * np.arange(_POINTS_PER_DAY) / _POINTS_PER_DAY
    series = lalpulsar.HeterodynedPulsarGetAmplitudeModel(
        _lal_parameters(values),
        1.0 if harmonic == 1 else 2.0,
        0,
        1,
        0,
        _lal_times(start + day),
        table,
    )
    return np.interp(times - start, day, np.array(series.data.data), period=lal.DAYSID_SI)


def _supported_orbit(orbit: Orbit | None, f0: float) -> Orbit | None:
    """Return the part of an orbit that LALPulsar models, or None if its model is too coarse."""
    if orbit is None:
        return None
    if orbit.model == "ELL1":
        a1 = orbit.elements["A1"]
        eccentricity = math.hypot(orbit.elements.get("EPS1", 0), orbit.elements.get("EPS2", 0))
        speed = 2 * math.pi * orbit.frequencies[0] * a1  # projected, in units of c
        # The missing delays are of order a1·e² and a1·e·v/c.
        if f0 * a1 * eccentricity * (eccentricity + speed) > _MAX_ELL1_ERROR:
            return None
    return Orbit(orbit.model, orbit.epoch, orbit.frequencies[:1], orbit.elements)


def supported_timing(timing: Timing) -> tuple[Timing, list[str]]:
    """Return the part of a timing model that `emission_delay` and `spin_phase` evaluate.

    Also name the terms that are left out.
    """
    orbit = _supported_orbit(timing.orbit, float(timing.spin[0]))
    has_higher_orders = (full := timing.orbit) and (
        any(full.frequencies[1:]) or full.shapiro_harmonics or full.waves.terms or full.precession
    )
    noise = timing.waves.terms or timing.interpolated or timing.dips or timing.free_waves
    left_out = {
        "the binary orbit": timing.orbit and not orbit,
        "the higher-order terms of the binary orbit": orbit and has_higher_orders,
        "the glitch terms": timing.glitches,
        "the timing-noise model": noise or timing.pieces,
    }
    supported = replace(
        timing,
        orbit=orbit,
        glitches=(),
        waves=Waves(),
        interpolated=None,
        dips=(),
        pieces=(),
        free_waves=(),
        sun_shapiro=True,
    )
    return supported, [name for name, is_left_out in left_out.items() if is_left_out]


def emission_delay(
    timing: Timing, detector: str, position: tuple[float, float], times: FloatArray
) -> FloatArray:
    """Return the emission time at the pulsar minus the GPS `times` (n,) at a detector, in s."""
    bodies, clock = bodies_and_clock(timing.solar_system, times)
    stamps = _lal_times(times)
    astrometry = {"RA": position[0], "DEC": position[1], "POSEPOCH": timing.position_epoch}
    astrometry |= {"PMRA": timing.proper_motion[0], "PMDEC": timing.proper_motion[1]}
    astrometry |= {"PX": timing.parallax} if timing.parallax else {}
    site = lal.cached_detector_by_prefix[detector]
    solar = lalpulsar.HeterodynedPulsarGetSSBDelay(
        _lal_parameters(astrometry), stamps, site, bodies, clock, lalpulsar.TIMECORRECTION_TDB
    )
    if (orbit := timing.orbit) is None:
        return np.array(solar.data)
    epoch_key = "TASC" if orbit.model == "ELL1" else "T0"
    elements = _lal_parameters(
        {"PB": 1 / orbit.frequencies[0], epoch_key: orbit.epoch} | orbit.elements
    )
    lalpulsar.PulsarAddStringParam(elements, "BINARY", orbit.model)
    binary = lalpulsar.HeterodynedPulsarGetBSBDelay(elements, stamps, solar, bodies)
    return np.array(solar.data) + np.array(binary.data)


def spin_phase(timing: Timing, times: FloatArray, delays: FloatArray) -> FloatArray:
    """Return the rotational phase Σ F_k·τ^(k+1)/(k+1)!, in cycles, where τ counts from PEPOCH.

    The emission times are the GPS `times` plus their `delays`. Double precision gives the phase to
    a few 1e-4 cycles at 700 Hz, thirty years from PEPOCH.
    """
    elapsed = times - float(timing.epoch) + delays
    series = [0.0, *(float(f / math.factorial(k + 1)) for k, f in enumerate(timing.spin))]
    return np.polynomial.polynomial.polyval(elapsed, series)
