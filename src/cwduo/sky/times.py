"""Convert a time given as GPS seconds, a Modified Julian Date or a UTC date to GPS seconds."""

import math
import re
from datetime import UTC, date, datetime, timedelta

import lal

from cwduo.errors import InputError
from cwduo.options import as_number
from cwduo.sky.detectors import GPS_RANGE
from cwduo.text import decode, parse_number, quoted

#: Any form in which a user may give a time.
Time = float | str | date

_MJD_ZERO = datetime(1858, 11, 17, tzinfo=UTC)
# The numbers that are read as an MJD: the years 1980 to 2077. No detector data have a GPS time this
# small.
_MJD_RANGE = (44_244, 80_000)


def gps_of_utc(moment: datetime) -> float:
    """Convert a datetime to GPS seconds, including leap seconds. A naive datetime is in UTC.

    Times only bound a selection of data, so a date outside the range of LAL's clock is clipped.
    """
    moment = moment.astimezone(UTC) if moment.tzinfo else moment
    if moment.year >= 2048:  # the end of LAL's clock, and later than any data
        return GPS_RANGE[1]
    if moment.year <= 1980:
        return 0.0
    return lal.UTCToGPS(moment.timetuple()) + moment.microsecond / 1e6


def utc_of_gps(gps: float) -> str:
    """Format a GPS time as a UTC date, to the minute."""
    return "{:04}-{:02}-{:02} {:02}:{:02}".format(*lal.GPSToUTC(int(gps))[:5])


def _gps_from_number(value: float, scale: str) -> float | None:
    """Convert a number on the `scale` "GPS", "MJD" or "" (either). Return None if out of range.

    A GPS time of zero or less is accepted, as a bound that lies before all data.
    """
    if scale != "GPS" and _MJD_RANGE[0] <= value <= _MJD_RANGE[1]:
        return gps_of_utc(_MJD_ZERO + timedelta(days=value))
    if scale != "MJD" and (value <= 0 or value >= GPS_RANGE[0]):
        return max(value, 0.0)
    return None


def _gps_from_text(text: str) -> float | None:
    """Parse an ISO date, or a number with an optional prefix GPS or MJD. Return None on failure."""
    text = decode(text.encode(errors="replace"), "the time").strip().upper()
    if re.match(r"[0-9]{4}[-/][0-9]{2}[-/][0-9]{2}", text):
        try:
            return gps_of_utc(datetime.fromisoformat(re.sub(r" *UTC$", "", text.replace("/", "-"))))
        except ValueError:
            return None
    scale = text[:3] if text.startswith(("GPS", "MJD")) else ""
    word = text.removeprefix(scale).lstrip(" :=")
    if word == "INF":
        return math.inf
    number = parse_number(word.replace(",", "."))
    return None if number is None else _gps_from_number(float(number), scale)


def as_gps(time: Time, name: str) -> float:
    """Convert a GPS time, an MJD, a date or an Astropy Time to GPS seconds.

    `name` identifies the argument in an error message.
    """
    if isinstance(time, datetime):
        return gps_of_utc(time)
    if isinstance(time, date):
        return gps_of_utc(datetime(time.year, time.month, time.day))
    if hasattr(time, "gps"):  # an Astropy Time
        return as_number(time.gps, name)
    gps = (
        _gps_from_text(time)
        if isinstance(time, str)
        else _gps_from_number(as_number(time, name, "s"), "")
    )
    if gps is None:
        raise InputError(
            f"{name} is {quoted(str(time))}; write GPS seconds (1238166018), an MJD (58574.6) or a "
            "date in UTC (2019-04-01, or 2019-04-01T15:00)"
        )
    return gps
