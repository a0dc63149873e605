"""An ephemeris as another program read it, which is the phase of the streams that it made."""

import re
from dataclasses import replace
from functools import lru_cache

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.keys import RADIO_ONLY
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import SOLAR_SYSTEMS, Timing, Waves

# Neither knew these terms, nor took any hint from the marks of a dialect.
_UNKNOWN_TO_BOTH = (
    r"FDOT|COORD|NO_SS_SHAPIRO|EPH_FILE|EXP\w+|IFUNC\d+|ORBWAVE\w+|MTOT|LNEDOT|XOMDOT"
    r"|PW\w+|WX\w+|EPHVER|TEMPO1|NITS|UNITS"
)
_UNKNOWN_TO_LAL = r"A1DOT|ECCDOT|H[34]|STIG\w*|VARSIGMA|GL(?:F0D|TD)[23]_\d+"
_STAND_INS = {"DDGR": "DD", "ELL1K": "ELL1", "DDFWHE": "DD"}


def without_keys(pulsar: Ephemeris, pattern: str, added: list[str]) -> str:
    """The text without the lines whose key, as written, matches; then the added lines."""
    entries = Entries(pulsar.text, pulsar.source)
    found = (entry for lines in entries.by_key.values() for entry in lines)
    dropped = {entry.line for entry in found if re.fullmatch(pattern, entry.key, re.VERBOSE)}
    lines = pulsar.text.rstrip("\n").split("\n")
    return "\n".join([line for n, line in enumerate(lines, 1) if n not in dropped] + added) + "\n"


def _reread(pulsar: Ephemeris, unknown: str, units: str, stand_in: str) -> Timing:
    entries = Entries(pulsar.text, pulsar.source)
    named = entries.upper("EPHEM") or "DE405"
    added = [f"UNITS {units}", f"EPHEM {named if named in SOLAR_SYSTEMS else stand_in}"]
    unknown += "|EPHEM"
    if binary := entries.upper("BINARY"):
        added.append(f"BINARY {_STAND_INS.get(binary, binary)}")
        unknown += "|BINARY"
        if "TASC" in entries and binary.startswith(("ELL1", "T2")):
            unknown += "|E|ECC|OM|T0|KOM"
    text = without_keys(pulsar, unknown, added)
    return read_timing(parse_ephemeris(text, pulsar.source))[0]


def as_format_1_read_it(pulsar: Ephemeris) -> Timing:
    """The model of the release that wrote format version 1."""
    entries = Entries(pulsar.text, pulsar.source)
    written = entries.upper("UNITS")
    old = "TEMPO1" in entries or entries.upper("EPHVER")[:1] in ("1", "2", "3", "4")
    units = "TDB" if written == "TDB" or (old and not written) else "TCB"
    return _reread(pulsar, _UNKNOWN_TO_BOTH, units, "DE440")


def as_lal_read_it(pulsar: Ephemeris) -> Timing:
    """The model of LALPulsar and CWInPy."""
    units = "TDB" if Entries(pulsar.text, pulsar.source).upper("UNITS") == "TDB" else "TCB"
    return _reread(pulsar, f"{_UNKNOWN_TO_BOTH}|{_UNKNOWN_TO_LAL}", units, "DE405")


def coarse_stage(pulsar: Ephemeris) -> Timing:
    """Their first stage: the spin polynomial, with its numbers as written, at the detector."""
    as_written = _reread(pulsar, _UNKNOWN_TO_BOTH, "TDB", "DE405")
    return replace(as_written, barycentred=False, orbit=None, glitches=(), waves=Waves())


@lru_cache(maxsize=1)  # both harmonics ask in turn
def text_for_lal(pulsar: Ephemeris) -> str:
    """The ephemeris with its units spelled out, less the radio lines that stop LAL's reader."""
    kept = r"(?!(?:START|FINISH|EXP[EPTI]\w+|EPHVER|TEMPO1|ECL|SIFUNC|K96|NITS)$)"
    return without_keys(pulsar, f"UNITS|{kept}(?:{RADIO_ONLY.pattern})", [f"UNITS {pulsar.units}"])
