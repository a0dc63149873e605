"""Decide whether two ephemerides describe the same pulsar, whatever names they use.

A pulsar may have a B name, a common name, and a J name that changes as its position improves. So
pulsars are matched by position, and by spin frequency after allowing for spin-down.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, bare_name, is_injection
from cwduo.pulsars.units import gps_of_mjd
from cwduo.text import parse_number

#: The common names that are accepted, with their J names.
NICKNAMES = {"CRAB": "J0534+2200", "VELA": "J0835-4510", "GEMINGA": "J0633+1746"}
_NAME = re.compile(r"(?:PSR[ _]*)?[JB]?[0-9]{4}[-+\u2212\u2013][0-9]{2,4}[A-Z]{0,2}", re.IGNORECASE)
#: The largest difference in position for one pulsar, in radians. Old positions can be this far off,
#: and no two pulsars this close have the same spin frequency.
SAME_POSITION = 5e-3
# The tolerance on the spin frequency, as a fraction of that frequency.
_SPIN_TOLERANCE = 1e-6
# A further tolerance, as a fraction of the spin-down between two epochs. Glitches reverse up to 2 %
# of the spin-down.
_SPIN_DOWN_TOLERANCE = 0.03
# The fractional tolerance on the spin frequency if the names agree. The Crab's frequency changes by
# this much in 50 years.
_SAME_NAME_SPIN_TOLERANCE = 0.02


@dataclass(frozen=True)
class PulsarIdentity:
    """A pulsar's name, its position in radians and, if known, its spin at a GPS time.

    `f0` is in Hz and `f1` in Hz/s.
    """

    name: str
    ra: float
    dec: float
    f0: float | None
    f1: float | None = None
    time: float | None = None


def is_pulsar_name(text: str) -> bool:
    """Return whether text is a J name, a B name, or a common name such as Crab."""
    return bool(_NAME.fullmatch(text.strip())) or text.strip().upper() in NICKNAMES


def without_row_suffix(name: str) -> str:
    """Remove a suffix such as " (2)", which labels a pulsar's further rows in a table."""
    return re.sub(r" \([0-9]+\)$", "", name)


def name_key(name: str) -> str:
    """Return the name without PSR, J or B, for look-ups. Crab and the like become J names first."""
    return bare_name(NICKNAMES.get(name.strip().upper(), name))


def likely_b_name(pulsar: Ephemeris) -> str:
    """Return the B name, such as B0833-45, that a pulsar's position implies.

    A B name is the B1950 position, truncated to minutes of right ascension and degrees. The J2000
    position is precessed back by 50 years at the annual rates 3.075 s + 1.336 s·sin α·tan δ in
    right ascension, and 20.04″·cos α in declination.
    """
    seconds = 50 * (3.075 + 1.336 * math.sin(pulsar.ra) * math.tan(pulsar.dec))
    minutes = int((math.degrees(pulsar.ra) * 4 - seconds / 60) % 1440)
    degrees = math.degrees(pulsar.dec) - 50 * 20.04 * math.cos(pulsar.ra) / 3600
    sign = "-" if degrees < 0 else "+"
    return f"B{minutes // 60:02}{minutes % 60:02}{sign}{int(abs(degrees)):02}"


def identity_of(pulsar: Ephemeris) -> PulsarIdentity:
    """Return the identity of a pulsar at the epoch of its ephemeris."""
    mjd = parse_number(Entries(pulsar.text, pulsar.source).upper("PEPOCH"))
    time = gps_of_mjd(float(mjd)) if mjd else None
    return PulsarIdentity(pulsar.name, pulsar.ra, pulsar.dec, pulsar.f0, pulsar.f1, time)


def by_pulsar(ephemerides: Iterable[Ephemeris]) -> list[list[Ephemeris]]:
    """Group ephemerides by pulsar. An injection is defined by its file, so it is never grouped."""
    groups: list[tuple[PulsarIdentity | None, list[Ephemeris]]] = []
    for pulsar in ephemerides:
        identity = None if is_injection(pulsar) else identity_of(pulsar)
        matches = (
            group
            for first, group in groups
            if identity and first and is_same_pulsar(first, identity)
        )
        if group := next(matches, None):
            group.append(pulsar)
        else:
            groups.append((identity, [pulsar]))
    return [group for _, group in groups]


def is_same_pulsar(one: PulsarIdentity, other: PulsarIdentity) -> bool:
    """Return whether the positions agree and the spin frequencies do, allowing for spin-down."""
    if abs(one.dec - other.dec) > SAME_POSITION:
        return False
    if abs(math.remainder(one.ra - other.ra, math.tau)) * math.cos(one.dec) > SAME_POSITION:
        return False
    has_same_name = bare_name(one.name) == bare_name(other.name)
    if not (one.f0 and other.f0):
        return has_same_name
    if has_same_name:
        return abs(other.f0 / one.f0 - 1) < _SAME_NAME_SPIN_TOLERANCE
    f1_values = [f1 for f1 in (one.f1, other.f1) if f1]
    change = 0.0
    if f1_values and one.time is not None and other.time is not None:
        change = sum(f1_values) / len(f1_values) * (other.time - one.time)
    tolerance = _SPIN_TOLERANCE * one.f0 + _SPIN_DOWN_TOLERANCE * abs(change)
    return abs(other.f0 - one.f0 - change) < tolerance
