"""The timing model of an ephemeris, and the terms in it that we do not model."""

import cmath
import math
import re
from fractions import Fraction
from functools import lru_cache

from cwduo.errors import InputError
from cwduo.pulsars import ephemeris as par
from cwduo.pulsars import omissions
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.read_orbit import read_orbit
from cwduo.pulsars.timing import Glitch, Interpolated, Omission, SpinPiece, Timing, Waves
from cwduo.pulsars.units import DAY, MILLIARCSECOND, YEAR, TimeScale, gps_of_mjd

# The frames of 1950 are known against today's to about 0.3″, which is this many seconds of delay.
_B1950_SECONDS = 7e-4


def ecliptic_to_equatorial(entries: Entries, ra: float, dec: float) -> complex:
    """The factor that turns a move east + i·north on the ecliptic axes to the equatorial ones."""
    tilt = par.obliquity(entries)
    # The ecliptic pole, seen from the pulsar's place on the sky.
    north = math.cos(tilt) * math.cos(dec) + math.sin(tilt) * math.sin(dec) * math.sin(ra)
    return cmath.exp(1j * math.atan2(math.sin(tilt) * math.cos(ra), north))


def proper_motion(entries: Entries, ra: float, dec: float) -> tuple[complex, complex]:
    """μ east + i·μ north in rad/s: on the equatorial axes, and on those of the file's position."""
    for key in ("PMRA", "PMDEC", "PMELONG", "PMELAT", "PX"):
        if abs(entries.number(key)) > 1e5:
            raise entries.error(key, "is too large; it is in milliarcseconds")
    equatorial = complex(entries.number("PMRA"), entries.number("PMDEC"))
    ecliptic = complex(entries.number("PMELONG"), entries.number("PMELAT"))
    turn = ecliptic_to_equatorial(entries, ra, dec)
    motion = (equatorial or ecliptic * turn) * MILLIARCSECOND / YEAR
    return motion, motion / turn if par.is_ecliptic(entries) else motion


def _glitches(entries: Entries, scale: TimeScale) -> tuple[Glitch, ...]:
    glitches = []
    for n in entries.numbered("GLEP_"):
        steps = [scale.value(f"GL{k}_{n}", -i) for i, k in enumerate(("PH", "F0", "F1", "F2"))]
        decays = []
        for which in ("", "2", "3"):
            size = scale.value(f"GLF0D{which}_{n}", -1)
            key = f"GLTD{which}_{n}"
            time = scale.value(key, 1) * DAY  # if negative, TEMPO2 and PINT let the term grow
            if size and time:
                decays.append((size, time))
        if any(steps) or decays or entries.number(f"GLEP_{n}"):
            glitches.append(Glitch(float(scale.epoch(f"GLEP_{n}")), tuple(steps), tuple(decays)))
    return tuple(glitches)


def _pieces(entries: Entries, scale: TimeScale) -> tuple[SpinPiece, ...]:
    pieces = []
    for n in entries.numbered("PWEP_"):
        dates = [f"PW{key}_{n}" for key in ("EP", "START", "STOP")]
        if all(key in entries for key in dates):
            terms = (scale.value(f"PW{k}_{n}", -i) for i, k in enumerate(("PH", "F0", "F1", "F2")))
            epoch, start, stop = (float(scale.epoch(key)) for key in dates)
            pieces.append(SpinPiece(epoch, start, stop, tuple(terms)))
    return tuple(pieces)


def _waves(entries: Entries, scale: TimeScale) -> Waves:
    orders = entries.numbered("WAVE")
    frequency = scale.value("WAVE_OM", -1) / DAY
    epoch = scale.epoch("WAVEEPOCH" if "WAVEEPOCH" in entries else "PEPOCH")
    if orders and not frequency:
        raise entries.error(f"WAVE{orders[0]}", "needs WAVE_OM")
    terms = {n: (scale.value(f"WAVE{n}", 1), scale.value(f"WAVE{n}", 1, 1)) for n in orders}
    return Waves(float(epoch), frequency, terms)


def _free_waves(
    entries: Entries, scale: TimeScale
) -> tuple[tuple[float, float, float, float], ...]:
    """PINT's WaveX, whose frequencies are in cycles a day."""
    waves = []
    for key in [key for key in entries.by_key if key.startswith("WXFREQ_")]:
        epoch = float(scale.epoch("WXEPOCH" if "WXEPOCH" in entries else "PEPOCH"))
        sine, cosine = (scale.value(key.replace("FREQ", part), 1) for part in ("SIN", "COS"))
        waves.append((epoch, 2 * math.pi * scale.value(key, -1) / DAY, sine, cosine))
    return tuple(waves)


def _interpolated(entries: Entries, scale: TimeScale) -> Interpolated | None:
    keys = [key for key in entries.by_key if re.fullmatch(r"IFUNC[0-9]+", key)]
    if not keys:
        return None
    if (method := entries.number("SIFUNC", 2)) not in (0, 1, 2):
        raise entries.error("SIFUNC", "must be 0 (steps), 1 (sinc) or 2 (linear)")
    # Neither TEMPO2 nor PINT converts these dates, and seconds are nothing to so slow a curve.
    nodes = {gps_of_mjd(entries.number(key)) - 51.184: scale.value(key, 1, 1) for key in keys}
    times = sorted(nodes)
    return Interpolated(int(method), tuple(times), tuple(nodes[time] for time in times))


def _dips(entries: Entries, scale: TimeScale) -> tuple[tuple[float, float, float], ...]:
    """Those of index 0; any other depends on the radio frequency, and arose on the way to us."""
    dips = []
    for n in entries.numbered("EXPEP_"):
        size = scale.value(f"EXPPH_{n}", 1)
        time = scale.value(f"EXPTAU_{n}", 1) * DAY
        if entries.number(f"EXPINDEX_{n}", -2) == 0 and size and time > 0:
            dips.append((float(scale.epoch(f"EXPEP_{n}")), size, time))
    for key in [key for key in entries.by_key if key.startswith("EXPDIPEP_")]:  # PINT's spelling
        size, time = (scale.value(key.replace("EP_", f"{k}_"), 1) for k in ("AMP", "TAU"))
        if entries.number(key.replace("EP_", "IDX_"), 2) == 0 and size and time > 0:
            dips.append((float(scale.epoch(key)), size, time * DAY))
    return tuple(dips)


def gives_phase(ephemeris: par.Ephemeris) -> bool:
    """False for a file that is only a position, or a position and a rough frequency."""
    return ephemeris.f0 is not None and "PEPOCH" in Entries(ephemeris.text, ephemeris.source)


@lru_cache(maxsize=1024)  # a whole catalogue
def read_timing(ephemeris: par.Ephemeris) -> tuple[Timing, list[Omission]]:
    """The timing model, and each term that it leaves out."""
    entries = Entries(ephemeris.text, ephemeris.source)
    ra, dec = par.position(entries)
    spin = par.spin(entries)
    scale = TimeScale(entries)
    if not spin or "PEPOCH" not in entries:
        lacking = "PEPOCH" if spin else "F0 or P0"
        raise InputError(f"{ephemeris.source}: the phase cannot be computed without {lacking}")
    f0 = float(spin[0])
    solar_system, left_out = omissions.solar_system(entries, f0)
    if par.is_b1950(entries):
        left_out.append(omissions.omit(entries, "COORD", _B1950_SECONDS, f0))
    motion, motion_as_written = proper_motion(entries, ra, dec)
    parallax = entries.number("PX") * MILLIARCSECOND
    epoch: Fraction = scale.epoch("PEPOCH")
    has_own_epoch = entries.number("POSEPOCH") != 0
    orbit, left_out_of_orbit = read_orbit(entries, scale, f0, motion_as_written, parallax)
    without_sun = entries.upper("NO_SS_SHAPIRO") not in ("0", "N") and "NO_SS_SHAPIRO" in entries
    timing = Timing(
        ra=ra,
        dec=dec,
        epoch=epoch,
        spin=tuple(spin),
        proper_motion=(motion.real, motion.imag),
        position_epoch=float(scale.epoch("POSEPOCH") if has_own_epoch else epoch),
        parallax=parallax,
        solar_system=solar_system,
        orbit=orbit,
        glitches=_glitches(entries, scale),
        waves=_waves(entries, scale),
        interpolated=_interpolated(entries, scale),
        dips=_dips(entries, scale),
        pieces=_pieces(entries, scale),
        free_waves=_free_waves(entries, scale),
        sun_shapiro=not without_sun,
        source=ephemeris.source,
    )
    return timing, left_out + left_out_of_orbit + omissions.leftovers(entries, timing)
