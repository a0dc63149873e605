"""Convert the values of a .par file to SI units and TDB.

A .par file is in TCB (Barycentric Coordinate Time) or TDB (Barycentric Dynamical Time), whose rates
differ by 1.55e-8. Which one, and the units of some small terms, depend on the conventions (the
"dialect") of the program that wrote the file: TEMPO, TEMPO2 or PINT. `Entries` holds the lines of a
.par file, indexed by key.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

from cwduo.pulsars.entries import Entries
from cwduo.text import quoted

# A day and a Julian year in seconds, and a milliarcsecond in radians.
DAY = 86400
YEAR = 365.25 * DAY
MILLIARCSECOND = math.radians(1 / 3.6e6)

#: The length of a TDB second in TCB seconds, 1/(1 − L_B) (IAU 2006 Resolution B3).
TCB_PER_TDB = 1 / (1 - Fraction("1.550519768e-8"))
# At this MJD, TDB = TCB + _TDB_0, in seconds (IAU 2006 Resolution B3).
_COMMON_EPOCH = Fraction("43144.0003725")
_TDB_0 = Fraction("-6.55e-5")
#: TDB − GPS in seconds, without periodic terms: 19 s from GPS to TAI, and 32.184 s from TAI to TT.
TDB_MINUS_GPS = Fraction("51.184")
#: The MJD of GPS time 0, on 6 January 1980.
GPS_ORIGIN_MJD = 44244
#: The GPS time, in 1977, at which TCB and TDB agreed. They have drifted apart since.
TCB_ORIGIN_GPS = (int(_COMMON_EPOCH) - GPS_ORIGIN_MJD) * DAY
# Keys that TEMPO writes in every fitted ephemeris.
_TEMPO_KEYS = ("TZRMJD", "NTOA", "NITS")
# Settings that identify a file as written by TEMPO2.
_TEMPO2_SETTINGS = {"TIMEEPH": "IF99", "DILATEFREQ": "Y", "T2CMETHOD": "IAU2000B", "BINARY": "T2"}


@dataclass(frozen=True)
class Dialect:
    """The conventions of the timing program that wrote a .par file.

    `units` is TCB or TDB. `units_are_ambiguous` is true if the file has no UNITS line and nothing
    that identifies its program. `is_tempo` means that the file follows TEMPO's conventions, and
    `emulates_tempo` that it asks TEMPO2 to emulate TEMPO.
    """

    units: str
    is_tempo: bool = False
    emulates_tempo: bool = False
    units_are_ambiguous: bool = False


def dialect_of(entries: Entries) -> Dialect:
    """Infer a file's conventions from UNITS, EPHVER and the keys that each program writes."""
    units = entries.word("UNITS")
    version = entries.upper("EPHVER")
    if units is not None and units.upper() not in ("TCB", "TDB", "SI"):
        raise entries.error("UNITS", f"is {quoted(units)}; it must be TCB or TDB")
    is_old_version = version in ("TEMPO", "TEMPO1") or (
        version != "TEMPO2" and entries.number("EPHVER", 5) < 5
    )
    if is_old_version or "TEMPO1" in entries:
        return Dialect("TDB", is_tempo=True, emulates_tempo=True)
    is_tempo2 = bool(version) or any(entries.upper(k) == v for k, v in _TEMPO2_SETTINGS.items())
    if units is not None:
        is_tdb = units.upper() == "TDB"
        # PINT writes TZRMJD and NTOA too, but never NITS; TEMPO2 adds CHI2R.
        has_tempo_keys = "NITS" in entries and "CHI2R" not in entries
        return Dialect(
            "TDB" if is_tdb else "TCB", is_tempo=is_tdb and has_tempo_keys and not is_tempo2
        )
    if not is_tempo2 and any(key in entries for key in _TEMPO_KEYS):
        return Dialect("TDB", is_tempo=True)
    return Dialect("TCB", units_are_ambiguous=not version)


class TimeScale:
    """A reader of values that converts them to TDB if the file is in TCB."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._dialect = dialect_of(entries)
        self._is_tcb = self._dialect.units == "TCB"

    def value(self, key: str, power: int, index: int = 0) -> float:
        """Return a key's value in TDB, or 0 if the key is absent.

        `power` is the power of time in the value's unit, such as −1 for a frequency. `index`
        selects a later word of the line.
        """
        if not (value := self._entries.exact(key, index)):
            return 0.0
        return float(value / TCB_PER_TDB**power if self._is_tcb else value)

    def rate(self, key: str, power: int) -> float:
        """Return a small time derivative, such as PBDOT or XDOT.

        As in TEMPO, a value above 1e-7 is taken to be in units of 1e-12.
        """
        self._entries.merge_scaled(key)
        value = self.value(key, power)
        return value * 1e-12 if abs(value) > 1e-7 else value

    def micro(self, key: str, power: int) -> float:
        """Return a term of order (v/c)², which TEMPO writes in units of 1e-6.

        No such term exceeds 1e-2, so a larger value is taken to be in those units in any file.
        """
        value = self.value(key, power)
        return value * 1e-6 if self._dialect.is_tempo or abs(value) > 1e-2 else value

    def epoch(self, key: str) -> Fraction:
        """Return the MJD of a key as TDB seconds from the GPS origin."""
        mjd = self._entries.exact(key)
        if mjd is None or not 30000 < mjd < 80000:
            raise self._entries.error(key, "is not a Modified Julian Date")
        if self._is_tcb:
            mjd = _COMMON_EPOCH + (mjd - _COMMON_EPOCH) / TCB_PER_TDB + _TDB_0 / DAY
        return tdb_of_mjd(mjd)


def tdb_of_mjd(mjd: Fraction) -> Fraction:
    """Convert an MJD in TDB to seconds from the GPS origin."""
    return (mjd - GPS_ORIGIN_MJD) * DAY - TDB_MINUS_GPS


def gps_of_mjd(mjd: float) -> float:
    """Convert an MJD to GPS seconds, to within about a minute in any time scale."""
    return (mjd - GPS_ORIGIN_MJD) * DAY


def mjd_of_gps(gps: float) -> float:
    """Convert GPS seconds to an MJD, ignoring leap seconds."""
    return GPS_ORIGIN_MJD + gps / DAY
