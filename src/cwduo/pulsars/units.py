"""From the units of an ephemeris to SI and TDB."""

import math
from fractions import Fraction

from cwduo.pulsars.dialect import dialect_of
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import TCB_PER_TDB

DAY = 86400
YEAR = 365.25 * DAY
MILLIARCSECOND = math.radians(1 / 3.6e6)

# TDB = TCB + TDB_0 at this MJD (IAU 2006 B3).
_COMMON_EPOCH = Fraction("43144.0003725")
_TDB_0 = Fraction("-6.55e-5")
_TDB_LESS_GPS = Fraction("51.184")


class TimeScale:
    """Reads entries, converting them to TDB if the file is in TCB."""

    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self._dialect = dialect_of(entries)
        self._is_tcb = self._dialect.units == "TCB"

    def value(self, key: str, power: int, index: int = 0) -> float:
        """A quantity whose unit has seconds to the given power; 0 if absent."""
        if not (value := self._entries.exact(key, index)):
            return 0.0
        return float(value / TCB_PER_TDB**power if self._is_tcb else value)

    def rate(self, key: str, power: int) -> float:
        """A small derivative, which TEMPO writes in units of 1e-12."""
        self._entries.merge_scaled(key)
        value = self.value(key, power)
        return value * 1e-12 if abs(value) > 1e-7 else value

    def micro(self, key: str, power: int) -> float:
        """A term of order (v/c)², which TEMPO writes in units of 1e-6. None is truly above 1e-2."""
        value = self.value(key, power)
        return value * 1e-6 if self._dialect.is_tempo or abs(value) > 1e-2 else value

    def epoch(self, key: str) -> Fraction:
        """An MJD, as seconds on the GPS count."""
        mjd = self._entries.exact(key)
        if mjd is None or not 30000 < mjd < 80000:
            raise self._entries.error(key, "is not a Modified Julian Date")
        if self._is_tcb:
            mjd = _COMMON_EPOCH + (mjd - _COMMON_EPOCH) / TCB_PER_TDB + _TDB_0 / DAY
        return tdb_of_mjd(mjd)


def tdb_of_mjd(mjd: Fraction) -> Fraction:
    """An MJD in TDB, as seconds on the GPS count."""
    return (mjd - 44244) * DAY - _TDB_LESS_GPS


def gps_of_mjd(mjd: float) -> float:
    """Good to a minute, whatever the time scale."""
    return (mjd - 44244) * DAY


def mjd_of_gps(gps: float) -> float:
    return 44244 + gps / DAY
