"""Pulsar ephemerides (.par): the entries, and what a search of heterodyned data needs of them."""

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from cwduo.errors import InputError
from cwduo.io.limits import EPHEMERIS_BYTES
from cwduo.io.par_keys import ALIASES, NAMES
from cwduo.io.text import AnyPath, parse_number, read_text, shown

# A second of TDB lasts this many seconds of TCB (IAU 2006 B3).
TCB_PER_TDB = 1 / (1 - Fraction("1.550519768e-8"))
_OBLIQUITY_ARCSEC = {
    "IERS2010": 84381.406, "IAU2005": 84381.406, "IERS2003": 84381.4059,
    "IERS1992": 84381.412, "DE403": 84381.412, "IAU1976": 84381.448,
}  # fmt: skip
_SEXAGESIMAL = re.compile(
    r"([+-]?)([0-9]{1,3}):([0-9]{1,2}(?:\.[0-9]*)?)(?::([0-9]{1,2}(?:\.[0-9]*)?))?"
)


@dataclass(frozen=True)
class Entry:
    """One line: its number, its key as written, and the words after the key."""

    line: int
    key: str
    words: tuple[str, ...]


class Entries:
    """The lines of a file by their standard key. It remembers which keys were asked for."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.by_key: dict[str, list[Entry]] = {}
        self.asked: set[str] = set()
        for number, line in enumerate(text.split("\n"), 1):
            words = self._split(line.partition("#")[0].replace('"', " ").strip())
            if words and words[0].upper() != "C" and not words[0].startswith("%"):
                key = words[0].upper()
                entry = Entry(number, key, tuple(words[1:]))
                self.by_key.setdefault(ALIASES.get(key, key), []).append(entry)

    @staticmethod
    def _split(line: str) -> list[str]:
        # A comma after the key separates; otherwise one between digits is a decimal mark.
        if not re.match(r"[^\s,;]+\s*,", line):
            line = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)
        return re.findall(r"[^\s,;=]+", line)

    def __contains__(self, key: str) -> bool:
        return key in self.by_key

    def error(self, key: str, cause: str) -> InputError:
        entry = self.by_key[key][-1]
        return InputError(f"{self.source}, line {entry.line}: {entry.key} {cause}")

    def word(self, key: str, index: int = 0) -> str | None:
        """One word of a key's value; None if the key is absent."""
        self.asked.add(key)
        if key not in self:
            return None
        if any(len(entry.words) <= index for entry in self.by_key[key]):
            raise self.error(key, "lacks a value")
        words = [entry.words[index] for entry in self.by_key[key]]
        if len({parse_number(word) or word.upper() for word in words}) > 1:
            raise self.error(key, f"contradicts line {self.by_key[key][0].line}")
        return words[0]

    def exact(self, key: str, index: int = 0) -> Fraction | None:
        if (word := self.word(key, index)) is None:
            return None
        if (value := parse_number(word)) is None or abs(value) > 1e30:
            raise self.error(key, f"has the value {shown(word)}, which is not a usable number")
        words = self.by_key[key][0].words
        after = words[1] if len(words) > 1 and not key.startswith("WAVE") else ""
        if word.lstrip("+-").isdigit() and re.fullmatch(r"[0-9]{3,}(?:[eEdD].*)?", after):
            raise self.error(key, f"{word} {after} looks like one number split at a decimal comma")
        return Fraction(value)

    def number(self, key: str, default: float = 0.0) -> float:
        value = self.exact(key)
        return default if value is None else float(value)

    def numbered(self, prefix: str, highest: int = 999) -> list[int]:
        """The n of every key that is `prefix` followed by n, in order."""
        tails = (key.removeprefix(prefix) for key in self.by_key if key.startswith(prefix))
        found = (int(tail) for tail in tails if re.fullmatch(r"0|[1-9][0-9]{0,2}", tail))
        return sorted(n for n in found if n <= highest)


@dataclass(frozen=True)
class Ephemeris:
    """A pulsar. ra and dec are J2000 radians; f0 and f1 are in TDB; distance is in kpc.

    units is TCB or TDB, as written or, where units_assumed, as TEMPO2 would take it.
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
    name = (entries.word("ECL") or "IERS2010").upper()
    if name not in _OBLIQUITY_ARCSEC:
        raise entries.error("ECL", f"must be one of {', '.join(_OBLIQUITY_ARCSEC)}")
    return math.radians(_OBLIQUITY_ARCSEC[name] / 3600)


def is_ecliptic(entries: Entries) -> bool:
    return "RAJ" not in entries and "DECJ" not in entries


def position(entries: Entries) -> tuple[float, float]:
    """Right ascension and declination."""
    if "RAJ" in entries and "DECJ" in entries:
        entries.asked |= {"ELONG", "ELAT"}
        angles = []
        for key, form in (("RAJ", "hh:mm:ss.s"), ("DECJ", "±dd:mm:ss.s")):
            word, after = entries.word(key) or "", entries.by_key[key][0].words[1:2]
            # With spaces for colons, the minutes would pass for a fit flag.
            split = ":" not in word and after not in ((), ("0",), ("1",))
            if split or (angle := parse_angle(word, hours=key == "RAJ")) is None:
                raise entries.error(key, f"has the value {shown(word)}, which is not {form}")
            angles.append(angle)
        return angles[0], angles[1]
    if not (is_ecliptic(entries) and "ELONG" in entries and "ELAT" in entries):
        raise InputError(f"{entries.source}: no position; it needs RAJ and DECJ, or ELONG and ELAT")
    longitude, latitude = (math.radians(entries.number(key)) for key in ("ELONG", "ELAT"))
    if abs(latitude) > math.pi / 2:
        raise entries.error("ELAT", "must lie between -90 and 90 degrees")
    x, y = math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude)
    tilted = complex(y, math.sin(latitude)) * math.e ** (1j * obliquity(entries))
    dec = math.atan2(tilted.imag, math.hypot(x, tilted.real))
    return math.atan2(tilted.real, x) % (2 * math.pi), dec


def time_units(entries: Entries) -> str:
    word = entries.word("UNITS")
    if word is None:
        from_tempo = "TEMPO1" in entries or entries.number("EPHVER", 5) < 5
        return "TDB" if from_tempo else "TCB"
    if word.upper() not in ("TCB", "TDB", "SI"):
        raise entries.error("UNITS", f"is {shown(word)}; it must be TCB or TDB")
    return "TDB" if word.upper() == "TDB" else "TCB"


def spin(entries: Entries, highest: int = 99) -> list[Fraction]:
    """F0, F1, ... in TDB; empty if the file gives neither a frequency nor a period."""
    key = "F0" if "F0" in entries else "P0"
    first = entries.exact(key)
    if first is None:
        return []
    if not 1e-6 < first < 1e6:
        raise entries.error(key, "must be positive, and between 1e-6 and 1e6")
    orders = range(1, max(entries.numbered("F", highest), default=0) + 1)
    values = [first if key == "F0" else 1 / first]
    values += [entries.exact(f"F{order}") or Fraction(0) for order in orders]
    entries.asked |= {"P0", "P1"}
    if "F1" not in entries and (slope := entries.exact("P1")) is not None:
        # TEMPO writes it in units of 1e-15.
        slope *= Fraction(1, 10**15) if abs(slope) > 1e-7 else 1
        values[1:2] = [-slope * values[0] ** 2]
    scale = TCB_PER_TDB if time_units(entries) == "TCB" else 1
    return [value * scale ** (order + 1) for order, value in enumerate(values)]


def _distance(entries: Entries) -> float | None:
    """Optional, so a malformed value must not stop a search."""
    for key, power in (("DIST", 1), ("PX", -1)):
        words = entries.by_key[key][0].words if key in entries else ()
        if words and (value := parse_number(words[0])) and 1e-6 < value < 1e6:
            return float(value) ** power
    return None


def _name(entries: Entries, text: str) -> str | None:
    """A catalogue name without the reference that psrcat puts after it; any other as written."""
    entry = next((e for key in NAMES for e in entries.by_key.get(key, ()) if e.words), None)
    if entry is None:
        return None
    if re.fullmatch(r"[JB]?[0-9]{4}[+-][0-9]{2,4}\w*", entry.words[0], re.IGNORECASE):
        return entry.words[0]
    line = text.split("\n")[entry.line - 1].partition("#")[0]
    return re.sub(r'^\W*\w+"?\s*(?:[,;]|=\s)?', "", line).strip(' \t,;"')


def parse_ephemeris(text: str, source: str) -> Ephemeris:
    entries = Entries(text, source)
    ra, dec = position(entries)
    f0, f1, *_ = [*map(float, spin(entries, highest=1)), None, None]
    name = _name(entries, text) or Path(source).stem
    units, assumed = time_units(entries), "UNITS" not in entries
    return Ephemeris(name, ra, dec, f0, f1, units, assumed, _distance(entries), source, text)


def read_ephemeris(path: AnyPath) -> Ephemeris:
    """Read a TEMPO, TEMPO2, PINT or psrcat file. Its timing model is not evaluated here."""
    return parse_ephemeris(read_text(path, EPHEMERIS_BYTES), str(path))
