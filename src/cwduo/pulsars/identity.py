"""Whether two ephemerides are of one pulsar, whatever they call it."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, bare_name, is_injection
from cwduo.pulsars.units import DAY
from cwduo.text import parse_number

NICKNAMES = {"CRAB": "J0534+2200", "VELA": "J0835-4510", "GEMINGA": "J0633+1746"}
_NAME = re.compile(r"(?:PSR[ _]*)?[JB]?[0-9]{4}[-+\u2212\u2013][0-9]{2,4}[A-Z]{0,2}", re.IGNORECASE)
# Radians. Old positions can be this far off, and no two pulsars this close share a spin.
SAME_PLACE = 5e-3
# Shares of the spin, and of all that it has spun down between two epochs. Glitches take back 2 %.
_SAME_SPIN = 1e-6
_SPIN_DOWN_ERROR = 0.03
# Under one name, it is enough that the spins are this close: the Crab's changes so in 50 years.
_SPIN_OF_A_NAME = 0.02


@dataclass(frozen=True)
class Sighting:
    """A position in radians, and the spin in Hz and Hz/s at a GPS time, if they are known."""

    name: str
    ra: float
    dec: float
    f0: float | None
    f1: float | None = None
    time: float | None = None


def is_a_name(text: str) -> bool:
    """A J or B name, or a common one."""
    return bool(_NAME.fullmatch(text.strip())) or text.strip().upper() in NICKNAMES


def first_name(name: str) -> str:
    """That of a pulsar's first row in a table, whose further rows are NAME (2) and so on."""
    return re.sub(r" \([0-9]+\)$", "", name)


def name_key(name: str) -> str:
    """What a user's list is looked up by: the bare name, also for a common one such as Crab."""
    return bare_name(NICKNAMES.get(name.strip().upper(), name))


def sighting(pulsar: Ephemeris) -> Sighting:
    """At the epoch of the ephemeris."""
    mjd = parse_number(Entries(pulsar.text, pulsar.source).upper("PEPOCH"))
    time = DAY * (float(mjd) - 44_244) if mjd else None
    return Sighting(pulsar.name, pulsar.ra, pulsar.dec, pulsar.f0, pulsar.f1, time)


def by_pulsar(ephemerides: Iterable[Ephemeris]) -> list[list[Ephemeris]]:
    """Those of each pulsar together. An injection is defined by its file, and stands alone."""
    groups: list[tuple[Sighting | None, list[Ephemeris]]] = []
    for each in ephemerides:
        seen = None if is_injection(each) else sighting(each)
        twins = (group for first, group in groups if seen and first and is_same_pulsar(first, seen))
        if group := next(twins, None):
            group.append(each)
        else:
            groups.append((seen, [each]))
    return [group for _, group in groups]


def is_same_pulsar(one: Sighting, other: Sighting) -> bool:
    if abs(one.dec - other.dec) > SAME_PLACE:
        return False
    if abs(math.remainder(one.ra - other.ra, math.tau)) * math.cos(one.dec) > SAME_PLACE:
        return False
    has_one_name = bare_name(one.name) == bare_name(other.name)
    if not (one.f0 and other.f0):
        return has_one_name
    if has_one_name:
        return abs(other.f0 / one.f0 - 1) < _SPIN_OF_A_NAME
    slopes = [f1 for f1 in (one.f1, other.f1) if f1]
    change = 0.0
    if slopes and one.time is not None and other.time is not None:
        change = sum(slopes) / len(slopes) * (other.time - one.time)
    return abs(other.f0 - one.f0 - change) < _SAME_SPIN * one.f0 + _SPIN_DOWN_ERROR * abs(change)
