"""Find the terms of a .par file that the timing model leaves out, and estimate their sizes.

`Entries` holds the lines of a .par file, indexed by key. An `Omission` records one term, with its
size in cycles at twice the spin frequency (harmonic 2). A small term leads to a warning. Large ones
mean that the computed phase cannot be trusted (see `dephasing_by`).
"""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.keys import HARMLESS, NAMES
from cwduo.pulsars.timing import SOLAR_SYSTEMS, Omission, Timing
from cwduo.pulsars.units import MILLIARCSECOND, YEAR
from cwduo.text import parse_number

_LIGHT_SECONDS_IN_AU = 499.005
_LIGHT_SECONDS_IN_KPC = 1.0293e11
# Pairs of a DE number and the delay, in seconds, by which the solar-system ephemerides from that
# number on differ from one another.
_SOLAR_SYSTEM_SPREAD = ((421, 3e-6), (400, 2e-5), (200, 1e-4))
#: A phase error of this many cycles at harmonic 2 costs 5 % of 2F, and is refused.
REFUSAL_CYCLES = 0.05
# The keys which show that a pulsar is in a binary.
_ORBIT_KEYS = ("A1", "PB", "FB0", "T0", "TASC")
# Matches the keys that add a companion, or that change the orbit over part of the time.
_ORBIT_CHANGES = re.compile(r"(?:A1|T0X|A1X|BPJ(?:PH|A1|EC|OM|PB))_\d+|ORBIFUNC\d+|X[2-9]DOT")
# Matches the keys whose delay oscillates with the binary's orbit, with a growing amplitude.
_ORBITAL_DRIFTS = re.compile(r"X[2-9]DOT|XDOT[3-9]|OM2?DOT")
# The keys whose delay oscillates with the Earth's orbit, with a growing amplitude.
_ANNUAL_DRIFTS = ("PMRA2", "PMDEC2", "PMELONG2", "PMELAT2", "PMRV")
# The most terms that the message of `dephasing_by` lists.
_MAX_LISTED_TERMS = 3


def omit(
    entries: Entries, key: str, seconds: float | None, f0: float, power: int = 0, epoch: float = 0
) -> Omission:
    """Record a key as omitted, given that its delay is seconds·|t − epoch|^power."""
    cycles = None if seconds is None else 2 * f0 * abs(seconds)
    return Omission(entries.written(key), entries.by_key[key][0].line, cycles, power, epoch)


def solar_system(entries: Entries, f0: float) -> tuple[str, list[Omission]]:
    """Return the solar-system ephemeris that the file names, or else the nearest one installed.

    A substitution is also returned as an omitted term.
    """
    key = "EPH_FILE" if entries.upper("EPH_FILE") else "EPHEM"
    entries.keys_read.add("EPHEM")
    name = (entries.word(key) or "DE405").upper().rpartition("/")[2]
    # An INPOP ephemeris is compared with DE440. `number` is 0 for any other unknown name.
    match = re.search(r"(?:DE|^)([0-9]{2,3})(?![0-9])", name)
    number = int(match[1]) if match else 440 if "INPOP" in name else 0
    nearest = min(
        reversed(SOLAR_SYSTEMS), key=lambda installed: abs(int(installed[2:]) - (number or 440))
    )
    if match and nearest == f"DE{number}":
        return nearest, []
    spread = next((seconds for first, seconds in _SOLAR_SYSTEM_SPREAD if number >= first), None)
    omission = omit(entries, key, spread, f0)
    return nearest, [
        Omission(f"{omission.term}, for which {nearest} stands in", omission.line, omission.cycles)
    ]


def _delay(key: str, value: float, timing: Timing) -> tuple[float | None, int]:
    """Return the delay of an unmodelled key as (c, p), where the delay is c·t^p seconds.

    The coefficient is None if the effect of the key is unknown.
    """
    orbit = timing.orbit
    f0 = float(timing.spin[0])
    a1 = orbit.elements["A1"] if orbit else 0.0
    if re.fullmatch(r"A1(?:_\d+)?|WX(?:SIN|COS)_\d+|H3|GAMMA|[AB]0|BPJA1_\d+", key):  # seconds
        return value, 0
    if re.fullmatch(r"(?:PWPH|GLPH|BPJPH)_\d+", key):  # steps in phase, in cycles
        return value / f0, 0
    if spin := re.fullmatch(r"(?:PW|GL)F([0-9])D?_\d+", key):  # steps in F0, F1, ...
        return value / f0 / math.factorial(int(spin[1]) + 1), int(spin[1]) + 1
    if order := re.fullmatch(r"X([2-9])DOT|XDOT([3-9])", key):  # higher derivatives of A1
        power = int(order[1] or order[2])
        return value / math.factorial(power), power
    if key in ("PMRA2", "PMDEC2", "PMELONG2", "PMELAT2"):  # accelerations, in mas/yr²
        return _LIGHT_SECONDS_IN_AU * value * MILLIARCSECOND / YEAR**2 / 2, 2
    if key == "PMRV":  # the radial proper motion, in mas/yr
        motion = math.hypot(*timing.proper_motion)
        return _LIGHT_SECONDS_IN_AU * motion * value * MILLIARCSECOND / YEAR, 2
    if key == "DSHK":  # the distance, in kpc, for the Shklovskii effect
        return value * _LIGHT_SECONDS_IN_KPC * math.hypot(*timing.proper_motion) ** 2 / 2, 2
    if orbit and key == "OM2DOT":
        # TEMPO2's unit is rad/s². A value that is impossibly large for it is psrcat's, in deg/yr².
        return a1 * (math.radians(value) / YEAR**2 if abs(value) > 1e-12 else value) / 2, 2
    if orbit and orbit.model == "ELL1" and key == "OMDOT":
        eccentricity = math.hypot(orbit.elements["EPS1"], orbit.elements["EPS2"])
        return 2 * a1 * eccentricity * math.radians(value) / YEAR, 1
    return None, 0


def unread_terms(entries: Entries, timing: Timing) -> list[Omission]:
    """List every key that was not read, is not known to be harmless, and is not zero."""
    omitted = []
    f0 = float(timing.spin[0])
    for key, (entry, *_) in entries.by_key.items():
        if key in entries.keys_read or key in NAMES or HARMLESS.fullmatch(key):
            continue
        value = parse_number(entry.words[0]) if entry.words else None
        # A line of several words and no value is a title.
        is_title = not key.isidentifier() or (value is None and len(entry.words) > 1)
        if is_title or value == 0:
            continue
        seconds, power = _delay(key, float(value), timing) if value else (None, 0)
        is_orbital = timing.orbit is not None and key.startswith(("X", "OM"))
        epoch = timing.orbit.epoch if timing.orbit and is_orbital else float(timing.epoch)
        term = omit(entries, key, seconds, f0, power, epoch)
        if key in _ANNUAL_DRIFTS:
            term = replace(term, angular_frequency=math.tau / YEAR)
        elif timing.orbit and _ORBITAL_DRIFTS.fullmatch(key):
            angular_frequency = math.tau * timing.orbit.frequencies[0]
            term = replace(term, angular_frequency=angular_frequency, changes_orbit=True)
        if timing.orbit is None and key in _ORBIT_KEYS:
            # A1 bounds the delay of the whole orbit. Without A1, nothing does.
            term = replace(
                term,
                term=f"{term.term} of an orbit with no BINARY line",
                changes_orbit=key == "A1" or "A1" not in entries,
            )
        omitted.append(replace(term, changes_orbit=True) if _ORBIT_CHANGES.fullmatch(key) else term)
    return omitted


def dephasing_by(
    terms: Sequence[Omission], start: float, end: float, harmonic: float = 2
) -> str | None:
    """Describe the omitted terms that spoil the phase between two GPS times, or return None.

    They do so if their sizes, added in quadrature, reach REFUSAL_CYCLES at this harmonic. A change
    of unknown size to the orbit always does. A key that is merely unknown may be harmless, and does
    not count.
    """

    def cycles(term: Omission) -> float:
        if (size := term.size(start, end)) is None:
            return math.inf if term.changes_orbit else 0.0
        return size * harmonic / 2

    if math.hypot(*map(cycles, terms)) < REFUSAL_CYCLES:
        return None
    largest = sorted(filter(cycles, terms), key=cycles, reverse=True)[:_MAX_LISTED_TERMS]
    return f"the phase model lacks {', '.join(term.described(start, end) for term in largest)}"
