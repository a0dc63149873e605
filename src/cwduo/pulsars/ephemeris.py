"""A pulsar as its ephemeris (.par) names it: position, spin and distance."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from cwduo.errors import InputError
from cwduo.pulsars.dialect import dialect_of
from cwduo.pulsars.distance import stated_distance
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.keys import NAMES
from cwduo.text import shown

# A second of TDB lasts this many seconds of TCB (IAU 2006 B3).
TCB_PER_TDB = 1 / (1 - Fraction("1.550519768e-8"))
_OBLIQUITY_ARCSEC = {
    "IERS2010": 84381.406, "IAU2005": 84381.406, "IERS2003": 84381.4059,
    "IERS1992": 84381.412, "DE403": 84381.412, "IAU1976": 84381.448,
}  # fmt: skip
_CATALOGUE_NAME = re.compile(r"[JB]?[0-9]{4}[+-][0-9]{2,4}\w*", re.IGNORECASE)
_SEXAGESIMAL = re.compile(
    r"([+-]?)([0-9]{1,3}):([0-9]{1,2}(?:\.[0-9]*)?)(?::([0-9]{1,2}(?:\.[0-9]*)?))?"
)


@dataclass(frozen=True)
class Ephemeris:
    """A pulsar. ra and dec are J2000 radians; f0 and f1 are in TDB; distance is in kpc.

    units is TCB or TDB, as the program that wrote the file takes it; units_assumed says that
    there is no UNITS line. sha256 is that of its file, if it was read from one.
    """

    name: str
    ra: float
    dec: float
    f0: float | None
    f1: float | None
    units: str
    units_assumed: bool
    distance: float | None
    source: str
    text: str
    sha256: str = field(default="", compare=False, repr=False)


def parse_angle(word: str, *, hours: bool) -> float | None:
    """Radians from [±]d:m[:s], or from a whole number; None if malformed or out of range."""
    found = _SEXAGESIMAL.fullmatch(word if ":" in word else f"{word}:0")
    if not found or (found[4] and "." in found[3]):
        return None
    whole, minutes, seconds = (float(part or 0) for part in found.groups()[1:])
    value = (whole + minutes / 60 + seconds / 3600) * (-1 if found[1] == "-" else 1)
    if minutes >= 60 or seconds > 60 or not (0 <= value <= 24 if hours else abs(value) <= 90):
        return None
    return math.radians(value * 15) % (2 * math.pi) if hours else math.radians(value)


def obliquity(entries: Entries) -> float:
    usual = "DE403" if dialect_of(entries).emulated else "IERS2010"
    name = (entries.word("ECL") or usual).upper()
    if name not in _OBLIQUITY_ARCSEC:
        raise entries.error("ECL", f"must be one of {', '.join(_OBLIQUITY_ARCSEC)}")
    return math.radians(_OBLIQUITY_ARCSEC[name] / 3600)


def is_ecliptic(entries: Entries) -> bool:
    return "RAJ" not in entries and "DECJ" not in entries


def is_b1950(entries: Entries) -> bool:
    return "1950" in entries.upper("COORD") and not is_ecliptic(entries)


def _from_b1950(ra: float, dec: float) -> tuple[float, float]:
    from astropy.coordinates import FK4NoETerms, SkyCoord

    # Timing gives a geometric direction, which has no elliptic aberration to take out.
    place = SkyCoord(ra, dec, unit="rad", frame=FK4NoETerms).fk5
    return float(place.ra.rad), float(place.dec.rad)


def position(entries: Entries) -> tuple[float, float]:
    """Right ascension and declination."""
    if "RAJ" in entries and "DECJ" in entries:
        entries.asked |= {"ELONG", "ELAT"}
        angles = []
        for key, form in (("RAJ", "hh:mm:ss.s"), ("DECJ", "±dd:mm:ss.s")):
            word = entries.word(key) or ""
            after = entries.by_key[key][0].words[1:2]
            # With spaces for colons, the minutes would pass for a fit flag.
            split = ":" not in word and after not in ((), ("0",), ("1",))
            if split or (angle := parse_angle(word, hours=key == "RAJ")) is None:
                raise entries.error(key, f"has the value {shown(word)}, which is not {form}")
            angles.append(angle)
        return _from_b1950(*angles) if is_b1950(entries) else (angles[0], angles[1])
    if not (is_ecliptic(entries) and "ELONG" in entries and "ELAT" in entries):
        raise InputError(f"{entries.source}: no position; it needs RAJ and DECJ, or ELONG and ELAT")
    longitude, latitude = (math.radians(entries.number(key)) for key in ("ELONG", "ELAT"))
    if abs(latitude) > math.pi / 2:
        raise entries.error("ELAT", "must lie between -90 and 90 degrees")
    x = math.cos(latitude) * math.cos(longitude)
    y = math.cos(latitude) * math.sin(longitude)
    tilted = complex(y, math.sin(latitude)) * math.e ** (1j * obliquity(entries))
    dec = math.atan2(tilted.imag, math.hypot(x, tilted.real))
    return math.atan2(tilted.real, x) % (2 * math.pi), dec


def spin(entries: Entries, highest: int = 99) -> list[Fraction]:
    """F0, F1, ... in TDB; empty if the file gives neither a frequency nor a period."""
    key = "F0" if "F0" in entries else "P0"
    first = entries.exact(key)
    if first is None:
        return []
    if not 1e-6 < float(first) < 1e6:
        raise entries.error(key, "must be positive, and between 1e-6 and 1e6")
    orders = range(1, max(entries.numbered("F", highest), default=0) + 1)
    values = [first if key == "F0" else 1 / first]
    values += [entries.exact(f"F{order}") or Fraction(0) for order in orders]
    entries.asked |= {"P0", "P1"}
    if "F1" not in entries and (slope := entries.exact("P1")) is not None:
        # TEMPO writes it in units of 1e-15.
        slope *= Fraction(1, 10**15) if abs(slope) > 1e-7 else 1
        values[1:2] = [-slope * values[0] ** 2]
    if dialect_of(entries).units == "TDB":
        return values
    return [value * TCB_PER_TDB ** (order + 1) for order, value in enumerate(values)]


def _name(entries: Entries, text: str) -> str | None:
    """A catalogue name without the reference that psrcat puts after it; any other as written."""
    entry = next((e for key in NAMES for e in entries.by_key.get(key, ()) if e.words), None)
    if entry is None:
        return None
    if _CATALOGUE_NAME.fullmatch(entry.words[0]):
        return entry.words[0]
    line = text.split("\n")[entry.line - 1].partition("#")[0]
    return re.sub(r'^\W*\w+"?\s*(?:[,;]|=\s)?', "", line).strip(' \t,;"')


def _parse(text: str, source: str) -> Ephemeris:
    entries = Entries(text, source)
    ra, dec = position(entries)
    f0, f1, *_ = [*map(float, spin(entries, highest=1)), None, None]
    name = _name(entries, text) or ""
    units = dialect_of(entries).units
    assumed = "UNITS" not in entries
    distance = found.kiloparsecs if (found := stated_distance(entries)) else None
    return Ephemeris(name, ra, dec, f0, f1, units, assumed, distance, source, text)


@lru_cache(maxsize=1024)  # each of a pulsar's streams holds the same text
def _parsed_once(text: str) -> Ephemeris:
    return _parse(text, "")


def parse_ephemeris(text: str, source: str) -> Ephemeris:
    try:
        pulsar = _parsed_once(text)
    except InputError:  # again, for a message that names the source
        pulsar = _parse(text, source)
    return replace(pulsar, name=pulsar.name or Path(source).stem, source=source)


def with_lines(pulsar: Ephemeris, lines: Sequence[str]) -> Ephemeris:
    """The same ephemeris with more lines."""
    text = "\n".join([pulsar.text.rstrip("\n"), *lines]) + "\n"
    return replace(parse_ephemeris(text, pulsar.source), name=pulsar.name, sha256=pulsar.sha256)


def names_of(pulsar: Ephemeris) -> list[str]:
    """Every name that the ephemeris itself gives, such as both a J and a B name."""
    entries = Entries(pulsar.text, pulsar.source)
    lines = [entry for key in NAMES for entry in entries.by_key.get(key, ()) if entry.words]
    catalogued = [entry.words[0] for entry in lines if _CATALOGUE_NAME.fullmatch(entry.words[0])]
    return list(dict.fromkeys([pulsar.name, *catalogued])) if lines else []


def bare_name(name: str) -> str:
    """A name as it is compared: in capitals, and without PSR, J or B before it."""
    name = name.strip().upper().replace("\u2212", "-")
    return re.sub(r"^(?:PSR[ _]*)?[JB]?(?=[0-9]{4}|PULSAR)", "", name)


def angle_between(place: tuple[float, float], pulsar: Ephemeris) -> float:
    """Radians from a right ascension and declination to a pulsar; exact where they are small."""
    east = math.remainder(place[0] - pulsar.ra, math.tau) * math.cos(place[1])
    return math.hypot(east, place[1] - pulsar.dec)


def is_hardware_injection(name: str) -> bool:
    """By the names that the detectors' teams give them."""
    return bool(re.fullmatch(r"(?:PSR[ _]*)?J?(?:PULSAR|HW_?INJ)[ _-]?\d+", name.strip().upper()))


@lru_cache(maxsize=1024)  # a whole catalogue
def is_injection(pulsar: Ephemeris) -> bool:
    """An injection's ephemeris defines its signal, and is exact at all times."""
    entries = Entries(pulsar.text, pulsar.source)
    fitted = "START" in entries or "FINISH" in entries or entries.uncertainty("F0")
    amplitude = any(key in entries for key in ("H0", "C21", "C22", "APLUS"))
    return not fitted and (amplitude or is_hardware_injection(pulsar.name))
