"""Reproduce the timing model that another program, or an earlier release, read from a .par file.

Programs differ in the keys that they ignore and in the time scale that they assume. To search
heterodyned data that another program wrote, we need the phase that it removed, which follows from
its reading of the file and not from ours.

"Format 1" is the first version of cwduo's files of heterodyned data.
"""

from dataclasses import replace
from functools import lru_cache

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris, without_keys
from cwduo.pulsars.keys import RADIO_ONLY
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import SOLAR_SYSTEMS, Timing, Waves

# The keys that are removed before a file is read again: terms that neither LALPulsar nor the first
# release of cwduo models, and the keys that set the time scale, which each caller resolves itself.
_UNKNOWN_TO_BOTH = (
    r"FDOT|COORD|NO_SS_SHAPIRO|EPH_FILE|EXP\w+|IFUNC\d+|ORBWAVE\w+|MTOT|LNEDOT|XOMDOT"
    r"|PW\w+|WX\w+|EPHVER|TEMPO1|NITS|UNITS"
)
# The further keys that LALPulsar ignores.
_UNKNOWN_TO_LAL = r"A1DOT|ECCDOT|H[34]|STIG\w*|VARSIGMA|GL(?:F0D|TD)[23]_\d+"
# The binary model that is evaluated in place of each one that those readers lack.
_SUBSTITUTE_MODELS = {"DDGR": "DD", "ELL1K": "ELL1", "DDFWHE": "DD"}


def _reread(pulsar: Ephemeris, unknown: str, units: str, fallback_ephemeris: str) -> Timing:
    """Read the timing model in the given units, without the keys that match the pattern `unknown`.

    `fallback_ephemeris` replaces a solar-system ephemeris that is not installed.
    """
    entries = Entries(pulsar.text, pulsar.source)
    named = entries.upper("EPHEM") or "DE405"
    added = [f"UNITS {units}", f"EPHEM {named if named in SOLAR_SYSTEMS else fallback_ephemeris}"]
    unknown += "|EPHEM"
    if binary := entries.upper("BINARY"):
        added.append(f"BINARY {_SUBSTITUTE_MODELS.get(binary, binary)}")
        unknown += "|BINARY"
        if "TASC" in entries and binary.startswith(("ELL1", "T2")):
            unknown += "|E|ECC|OM|T0|KOM"  # with TASC, only the ELL1 elements are used
    text = without_keys(pulsar, unknown, added)
    return read_timing(parse_ephemeris(text, pulsar.source))[0]


def as_format_1_read_it(pulsar: Ephemeris) -> Timing:
    """Return the timing model as read by the release that wrote format version 1."""
    entries = Entries(pulsar.text, pulsar.source)
    written = entries.upper("UNITS")
    is_tempo = "TEMPO1" in entries or entries.upper("EPHVER")[:1] in ("1", "2", "3", "4")
    units = "TDB" if written == "TDB" or (is_tempo and not written) else "TCB"
    return _reread(pulsar, _UNKNOWN_TO_BOTH, units, "DE440")


def as_lal_read_it(pulsar: Ephemeris) -> Timing:
    """Return the timing model as read by LALPulsar and CWInPy."""
    units = "TDB" if Entries(pulsar.text, pulsar.source).upper("UNITS") == "TDB" else "TCB"
    return _reread(pulsar, f"{_UNKNOWN_TO_BOTH}|{_UNKNOWN_TO_LAL}", units, "DE405")


def coarse_stage(pulsar: Ephemeris) -> Timing:
    """Return the model of a coarse heterodyne: the spin polynomial as written, in detector time."""
    # Declaring TDB keeps the values of a TCB file from being rescaled.
    as_written = _reread(pulsar, _UNKNOWN_TO_BOTH, "TDB", "DE405")
    return replace(as_written, barycentred=False, orbit=None, glitches=(), waves=Waves())


@lru_cache(maxsize=1)  # it is called for each harmonic in turn
def text_for_lal(pulsar: Ephemeris) -> str:
    """Return the text with a UNITS line, and without the keys that only concern radio timing.

    LAL's reader fails on some of those, such as the JUMP and DMX lines of a timing array's file.
    """
    # These match the pattern of radio keys too, but stay: they affect the phase or its valid range.
    kept = r"(?!(?:START|FINISH|EXP[EPTI]\w+|EPHVER|TEMPO1|ECL|SIFUNC|K96|NITS)$)"
    return without_keys(pulsar, f"UNITS|{kept}(?:{RADIO_ONLY})", [f"UNITS {pulsar.units}"])
