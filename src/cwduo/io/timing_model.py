"""The timing model of an ephemeris, and the terms in it that we do not model."""

import cmath
import math
from fractions import Fraction

from cwduo.errors import InputError
from cwduo.io import ephemeris as par
from cwduo.io.orbit import read_orbit
from cwduo.io.par_keys import HARMLESS, NAMES, delay_of
from cwduo.io.par_units import DAY, MILLIARCSECOND, YEAR, TimeScale
from cwduo.io.text import parse_number
from cwduo.sky.timing import SOLAR_SYSTEMS, Glitch, Timing, Waves


def _proper_motion(entries: par.Entries, ra: float, dec: float) -> tuple[complex, complex]:
    """μ east + i·μ north in rad/s: on the equatorial axes, and on those of the file's position."""
    for key in ("PMRA", "PMDEC", "PMELONG", "PMELAT", "PX"):
        if abs(entries.number(key)) > 1e5:
            raise entries.error(key, "is too large; it is in milliarcseconds")
    equatorial = complex(entries.number("PMRA"), entries.number("PMDEC"))
    ecliptic = complex(entries.number("PMELONG"), entries.number("PMELAT"))
    tilt = par.obliquity(entries)
    # The ecliptic pole, seen from the pulsar's place on the sky.
    north = math.cos(tilt) * math.cos(dec) + math.sin(tilt) * math.sin(dec) * math.sin(ra)
    turn = cmath.exp(1j * math.atan2(math.sin(tilt) * math.cos(ra), north))
    motion = (equatorial or ecliptic * turn) * MILLIARCSECOND / YEAR
    return motion, motion / turn if par.is_ecliptic(entries) else motion


def _glitches(entries: par.Entries, scale: TimeScale) -> tuple[Glitch, ...]:
    glitches = []
    for n in entries.numbered("GLEP_"):
        steps = [scale.value(f"GL{k}_{n}", -i) for i, k in enumerate(("PH", "F0", "F1", "F2"))]
        decays = []
        for which in ("", "2", "3"):
            size, key = scale.value(f"GLF0D{which}_{n}", -1), f"GLTD{which}_{n}"
            if (time := scale.value(key, 1) * DAY) < 0:
                raise entries.error(key, "must not be negative")
            if size and time:
                decays.append((size, time))
        glitches.append(Glitch(float(scale.epoch(f"GLEP_{n}")), tuple(steps), tuple(decays)))
    return tuple(glitches)


def _waves(entries: par.Entries, scale: TimeScale) -> Waves:
    orders = entries.numbered("WAVE")
    frequency = scale.value("WAVE_OM", -1) / DAY
    epoch = scale.epoch("WAVEEPOCH" if "WAVEEPOCH" in entries else "PEPOCH")
    if orders and not frequency:
        raise entries.error(f"WAVE{orders[0]}", "needs WAVE_OM")
    terms = {n: (scale.value(f"WAVE{n}", 1), scale.value(f"WAVE{n}", 1, 1)) for n in orders}
    return Waves(float(epoch), frequency, terms)


def _leftovers(entries: par.Entries, f0: float) -> list[str]:
    """Every other key with a value that could move the phase. A title has no such value."""
    found = []
    for key, (entry, *_) in entries.by_key.items():
        if key in entries.asked or key in NAMES or HARMLESS.fullmatch(key):
            continue
        numbers = [parse_number(word) for word in entry.words[:2]]
        if not key.isidentifier() or not numbers or not numbers[0]:
            continue
        delay = delay_of(key, [float(number or 0) for number in numbers])
        if delay != 0:
            size = f", up to {2 * f0 * delay:.2g} turns at harmonic 2" if delay else ""
            found.append(f"{entry.key} = {entry.words[0]} (line {entry.line}{size})")
    return found


def read_timing(ephemeris: par.Ephemeris) -> tuple[Timing, list[str]]:
    """The timing model, and a description of each term that it leaves out."""
    entries = par.Entries(ephemeris.text, ephemeris.source)
    ra, dec = par.position(entries)
    spin, scale = par.spin(entries), TimeScale(entries)
    if not spin or "PEPOCH" not in entries:
        lacking = "PEPOCH" if spin else "F0 or P0"
        raise InputError(f"{ephemeris.source}: the phase cannot be computed without {lacking}")
    f0, unmodelled = float(spin[0]), []

    solar_system = (entries.word("EPHEM") or "DE405").upper()
    if solar_system not in SOLAR_SYSTEMS:
        unmodelled.append(
            f"EPHEM = {solar_system} (line {entries.by_key['EPHEM'][0].line}; "
            f"{SOLAR_SYSTEMS[-1]} would stand in for it)"
        )
        solar_system = SOLAR_SYSTEMS[-1]
    motion, motion_as_written = _proper_motion(entries, ra, dec)
    parallax = entries.number("PX") * MILLIARCSECOND
    epoch: Fraction = scale.epoch("PEPOCH")
    orbit, orbit_unmodelled = read_orbit(entries, scale, f0, motion_as_written, parallax)
    timing = Timing(
        ra=ra,
        dec=dec,
        epoch=epoch,
        spin=tuple(spin),
        proper_motion=(motion.real, motion.imag),
        position_epoch=float(scale.epoch("POSEPOCH") if "POSEPOCH" in entries else epoch),
        parallax=parallax,
        solar_system=solar_system,
        orbit=orbit,
        glitches=_glitches(entries, scale),
        waves=_waves(entries, scale),
        source=ephemeris.source,
    )
    return timing, unmodelled + orbit_unmodelled + _leftovers(entries, f0)
