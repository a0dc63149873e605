"""Read the sky position and the spin parameters of a .par file.

`Entries` holds the lines of a .par file, indexed by key. The file's dialect is the timing program
(TEMPO, TEMPO2 or PINT) whose defaults apply to it.
"""

import math
import re
from fractions import Fraction

from cwduo.errors import InputError
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.units import TCB_PER_TDB, dialect_of
from cwduo.text import quoted

# The obliquity of the ecliptic at J2000, in arcseconds, for each value of the key ECL.
_OBLIQUITY_ARCSEC = {
    "IERS2010": 84381.406, "IAU2005": 84381.406, "IERS2003": 84381.4059,
    "IERS1992": 84381.412, "DE403": 84381.412, "IAU1976": 84381.448,
}  # fmt: skip
# Matches [±]d:m[:s], and captures the sign and the three fields.
_SEXAGESIMAL = re.compile(
    r"([+-]?)([0-9]{1,3}):([0-9]{1,2}(?:\.[0-9]*)?)(?::([0-9]{1,2}(?:\.[0-9]*)?))?"
)


def parse_angle(word: str, *, hours: bool) -> float | None:
    """Convert [±]d:m[:s] or a whole number to radians, or None if malformed or out of range."""
    match = _SEXAGESIMAL.fullmatch(word if ":" in word else f"{word}:0")
    if not match or (match[4] and "." in match[3]):
        return None
    whole, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    value = (whole + minutes / 60 + seconds / 3600) * (-1 if match[1] == "-" else 1)
    if minutes >= 60 or seconds > 60 or not (0 <= value <= 24 if hours else abs(value) <= 90):
        return None
    return math.radians(value * 15) % (2 * math.pi) if hours else math.radians(value)


def obliquity(entries: Entries) -> float:
    """Return the obliquity of the ecliptic, in radians, that the file uses."""
    default = "DE403" if dialect_of(entries).emulates_tempo else "IERS2010"
    name = (entries.word("ECL") or default).upper()
    if name not in _OBLIQUITY_ARCSEC:
        raise entries.error("ECL", f"must be one of {', '.join(_OBLIQUITY_ARCSEC)}")
    return math.radians(_OBLIQUITY_ARCSEC[name] / 3600)


def is_ecliptic(entries: Entries) -> bool:
    """Return whether the file gives its position in ecliptic coordinates."""
    return "RAJ" not in entries and "DECJ" not in entries


def is_b1950(entries: Entries) -> bool:
    """Return whether the file gives an equatorial position in the B1950 frame."""
    return "1950" in entries.upper("COORD") and not is_ecliptic(entries)


def _from_b1950(ra: float, dec: float) -> tuple[float, float]:
    """Convert a right ascension and declination from B1950 to J2000, in radians."""
    from astropy.coordinates import FK4NoETerms, SkyCoord

    # Timing gives a geometric direction, which has no elliptic aberration to take out.
    coordinates = SkyCoord(ra, dec, unit="rad", frame=FK4NoETerms).fk5
    return float(coordinates.ra.rad), float(coordinates.dec.rad)


def position(entries: Entries) -> tuple[float, float]:
    """Return the J2000 right ascension and declination, in radians."""
    if "RAJ" in entries and "DECJ" in entries:
        entries.keys_read |= {"ELONG", "ELAT"}
        angles = []
        for key, form in (("RAJ", "hh:mm:ss.s"), ("DECJ", "±dd:mm:ss.s")):
            word = entries.word(key) or ""
            next_word = entries.by_key[key][0].words[1:2]
            # With spaces for colons, the minutes would pass for a fit flag.
            has_spaces = ":" not in word and next_word not in ((), ("0",), ("1",))
            if has_spaces or (angle := parse_angle(word, hours=key == "RAJ")) is None:
                raise entries.error(key, f"has the value {quoted(word)}, which is not {form}")
            angles.append(angle)
        return _from_b1950(*angles) if is_b1950(entries) else (angles[0], angles[1])
    if not (is_ecliptic(entries) and "ELONG" in entries and "ELAT" in entries):
        raise InputError(f"{entries.source}: no position; it needs RAJ and DECJ, or ELONG and ELAT")
    longitude, latitude = (math.radians(entries.number(key)) for key in ("ELONG", "ELAT"))
    if abs(latitude) > math.pi / 2:
        raise entries.error("ELAT", "must lie between -90 and 90 degrees")
    # Rotate the unit vector about the x axis (the equinox) by the obliquity.
    x = math.cos(latitude) * math.cos(longitude)
    y = math.cos(latitude) * math.sin(longitude)
    rotated = complex(y, math.sin(latitude)) * math.e ** (1j * obliquity(entries))
    dec = math.atan2(rotated.imag, math.hypot(x, rotated.real))
    return math.atan2(rotated.real, x) % (2 * math.pi), dec


def spin(entries: Entries, max_order: int = 99) -> list[Fraction]:
    """Return the spin frequency and its derivatives F0, F1, ... in TDB, in Hz/s^k.

    A period and its derivative are converted. The list is empty if the file has neither F0 nor P0.
    """
    key = "F0" if "F0" in entries else "P0"
    value_0 = entries.exact(key)
    if value_0 is None:
        return []
    if not 1e-6 < float(value_0) < 1e6:
        raise entries.error(key, "must be positive, and between 1e-6 and 1e6")
    orders = range(1, max(entries.numbered("F", max_order), default=0) + 1)
    values = [value_0 if key == "F0" else 1 / value_0]
    values += [entries.exact(f"F{order}") or Fraction(0) for order in orders]
    entries.keys_read |= {"P0", "P1"}
    if "F1" not in entries and (period_derivative := entries.exact("P1")) is not None:
        # TEMPO writes P1 in units of 1e-15.
        period_derivative *= Fraction(1, 10**15) if abs(period_derivative) > 1e-7 else 1
        values[1:2] = [-period_derivative * values[0] ** 2]
    if dialect_of(entries).units == "TDB":
        return values
    return [value * TCB_PER_TDB ** (order + 1) for order, value in enumerate(values)]
