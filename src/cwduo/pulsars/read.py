"""Read the timing model of a .par file, and list the terms that the model leaves out.

`Entries` holds the lines of a .par file, indexed by key. A `TimeScale` reads their values and
epochs, converted from the file's time scale to TDB. In `scale.value(key, power)`, `power` is the
power of time in the key's unit, such as −1 for a frequency.
"""

import cmath
import math
import re
from fractions import Fraction
from functools import lru_cache
from typing import Protocol

from cwduo.errors import InputError
from cwduo.pulsars import omissions, parameters
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.read_orbit import read_orbit
from cwduo.pulsars.timing import Glitch, Interpolated, Omission, SpinPiece, Timing, Waves
from cwduo.pulsars.units import DAY, MILLIARCSECOND, TDB_MINUS_GPS, YEAR, TimeScale, gps_of_mjd

# The uncertainty of the Roemer delay, in seconds, for a B1950 position. The B1950 frames are tied
# to today's frame only to about 0.3″.
_B1950_SECONDS = 7e-4


class ParFile(Protocol):
    """The attributes of `Ephemeris` that are used here. Importing that class would be circular."""

    @property
    def text(self) -> str: ...
    @property
    def source(self) -> str: ...
    @property
    def f0(self) -> float | None: ...
    def __hash__(self) -> int: ...


def ecliptic_to_equatorial(entries: Entries, ra: float, dec: float) -> complex:
    """Return the rotation, as a complex factor, from ecliptic to equatorial axes at a sky position.

    It multiplies a displacement written as east + i·north.
    """
    obliquity = parameters.obliquity(entries)
    # The northward component of the direction to the ecliptic pole, at the pulsar's position.
    north = math.cos(obliquity) * math.cos(dec) + math.sin(obliquity) * math.sin(dec) * math.sin(ra)
    return cmath.exp(1j * math.atan2(math.sin(obliquity) * math.cos(ra), north))


def proper_motion(entries: Entries, ra: float, dec: float) -> tuple[complex, complex]:
    """Return the proper motion as east + i·north, in rad/s.

    The first value is on equatorial axes, and the second on the axes of the file's position.
    """
    for key in ("PMRA", "PMDEC", "PMELONG", "PMELAT", "PX"):
        if abs(entries.number(key)) > 1e5:
            raise entries.error(key, "is too large; it is in milliarcseconds")
    equatorial = complex(entries.number("PMRA"), entries.number("PMDEC"))
    ecliptic = complex(entries.number("PMELONG"), entries.number("PMELAT"))
    rotation = ecliptic_to_equatorial(entries, ra, dec)
    motion = (equatorial or ecliptic * rotation) * MILLIARCSECOND / YEAR
    return motion, motion / rotation if parameters.is_ecliptic(entries) else motion


def _glitches(entries: Entries, scale: TimeScale) -> tuple[Glitch, ...]:
    """Read the glitches, each with up to three exponential recoveries."""
    glitches = []
    for n in entries.numbered("GLEP_"):
        steps = [scale.value(f"GL{k}_{n}", -i) for i, k in enumerate(("PH", "F0", "F1", "F2"))]
        decays = []
        for suffix in ("", "2", "3"):
            amplitude = scale.value(f"GLF0D{suffix}_{n}", -1)
            key = f"GLTD{suffix}_{n}"
            decay_time = scale.value(key, 1) * DAY  # if negative, TEMPO2 and PINT let the term grow
            if amplitude and decay_time:
                decays.append((amplitude, decay_time))
        if any(steps) or decays or entries.number(f"GLEP_{n}"):
            glitches.append(Glitch(float(scale.epoch(f"GLEP_{n}")), tuple(steps), tuple(decays)))
    return tuple(glitches)


def _pieces(entries: Entries, scale: TimeScale) -> tuple[SpinPiece, ...]:
    """Read PINT's piecewise spin-down terms (PWEP_n and so on)."""
    pieces = []
    for n in entries.numbered("PWEP_"):
        dates = [f"PW{key}_{n}" for key in ("EP", "START", "STOP")]
        if all(key in entries for key in dates):
            terms = (scale.value(f"PW{k}_{n}", -i) for i, k in enumerate(("PH", "F0", "F1", "F2")))
            epoch, start, stop = (float(scale.epoch(key)) for key in dates)
            pieces.append(SpinPiece(epoch, start, stop, tuple(terms)))
    return tuple(pieces)


def _waves(entries: Entries, scale: TimeScale) -> Waves:
    """Read the FITWAVES model of timing noise (WAVE_OM and WAVEn)."""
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
    """Read PINT's WaveX terms, whose frequencies are in cycles per day.

    Each is returned as its epoch, angular frequency (rad/s), and sine and cosine amplitudes (s).
    """
    waves = []
    for key in [key for key in entries.by_key if key.startswith("WXFREQ_")]:
        epoch = float(scale.epoch("WXEPOCH" if "WXEPOCH" in entries else "PEPOCH"))
        sine, cosine = (scale.value(key.replace("FREQ", part), 1) for part in ("SIN", "COS"))
        waves.append((epoch, 2 * math.pi * scale.value(key, -1) / DAY, sine, cosine))
    return tuple(waves)


def _interpolated(entries: Entries, scale: TimeScale) -> Interpolated | None:
    """Read TEMPO2's IFUNC table, if there is one."""
    keys = [key for key in entries.by_key if re.fullmatch(r"IFUNC[0-9]+", key)]
    if not keys:
        return None
    if (method := entries.number("SIFUNC", 2)) not in (0, 1, 2):
        raise entries.error("SIFUNC", "must be 0 (steps), 1 (sinc) or 2 (linear)")
    # Neither TEMPO2 nor PINT converts these dates between time scales. The difference of some
    # seconds is negligible for so slow a function.
    offset = float(TDB_MINUS_GPS)
    nodes = {gps_of_mjd(entries.number(key)) - offset: scale.value(key, 1, 1) for key in keys}
    times = sorted(nodes)
    return Interpolated(int(method), tuple(times), tuple(nodes[time] for time in times))


def _dips(entries: Entries, scale: TimeScale) -> tuple[tuple[float, float, float], ...]:
    """Read the achromatic exponential dips, which have a chromatic index of 0.

    Any other dip depends on the radio frequency, so it arose in propagation and does not affect a
    gravitational wave. Each dip is returned as its epoch, amplitude and decay time, in seconds.
    """
    dips = []
    for n in entries.numbered("EXPEP_"):
        amplitude = scale.value(f"EXPPH_{n}", 1)
        decay_time = scale.value(f"EXPTAU_{n}", 1) * DAY
        if entries.number(f"EXPINDEX_{n}", -2) == 0 and amplitude and decay_time > 0:
            dips.append((float(scale.epoch(f"EXPEP_{n}")), amplitude, decay_time))
    for key in [key for key in entries.by_key if key.startswith("EXPDIPEP_")]:  # PINT's spelling
        amplitude, decay_time = (
            scale.value(key.replace("EP_", f"{k}_"), 1) for k in ("AMP", "TAU")
        )
        if entries.number(key.replace("EP_", "IDX_"), 2) == 0 and amplitude and decay_time > 0:
            dips.append((float(scale.epoch(key)), amplitude, decay_time * DAY))
    return tuple(dips)


def gives_phase(ephemeris: ParFile) -> bool:
    """Return whether an ephemeris has both a spin frequency and the epoch that a phase needs."""
    return ephemeris.f0 is not None and "PEPOCH" in Entries(ephemeris.text, ephemeris.source)


@lru_cache(maxsize=1024)  # large enough for a whole catalogue
def read_timing(ephemeris: ParFile) -> tuple[Timing, list[Omission]]:
    """Return the timing model of an ephemeris, and the terms that the model leaves out."""
    entries = Entries(ephemeris.text, ephemeris.source)
    ra, dec = parameters.position(entries)
    spin = parameters.spin(entries)
    scale = TimeScale(entries)
    if not spin or "PEPOCH" not in entries:
        missing = "PEPOCH" if spin else "F0 or P0"
        raise InputError(f"{ephemeris.source}: the phase cannot be computed without {missing}")
    f0 = float(spin[0])
    solar_system, omitted = omissions.solar_system(entries, f0)
    if parameters.is_b1950(entries):
        omitted.append(omissions.omit(entries, "COORD", _B1950_SECONDS, f0))
    motion, motion_as_written = proper_motion(entries, ra, dec)
    parallax = entries.number("PX") * MILLIARCSECOND
    epoch: Fraction = scale.epoch("PEPOCH")
    has_position_epoch = entries.number("POSEPOCH") != 0
    orbit, omitted_from_orbit = read_orbit(entries, scale, f0, motion_as_written, parallax)
    no_sun_shapiro = not entries.is_switched_off("NO_SS_SHAPIRO") and "NO_SS_SHAPIRO" in entries
    timing = Timing(
        ra=ra,
        dec=dec,
        epoch=epoch,
        spin=tuple(spin),
        proper_motion=(motion.real, motion.imag),
        position_epoch=float(scale.epoch("POSEPOCH") if has_position_epoch else epoch),
        parallax=parallax,
        solar_system=solar_system,
        orbit=orbit,
        glitches=_glitches(entries, scale),
        waves=_waves(entries, scale),
        interpolated=_interpolated(entries, scale),
        dips=_dips(entries, scale),
        pieces=_pieces(entries, scale),
        free_waves=_free_waves(entries, scale),
        sun_shapiro=not no_sun_shapiro,
        source=ephemeris.source,
    )
    return timing, omitted + omitted_from_orbit + omissions.unread_terms(entries, timing)
