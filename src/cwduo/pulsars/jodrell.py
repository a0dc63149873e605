"""Jodrell Bank's monthly ephemeris of the Crab (Lyne, Pritchard and Smith 1993), as one .par.

It is published as crab.gro and as crab2.txt. Each row becomes a piece of PINT's piecewise spin, so
that all else can treat it as any ephemeris. Neither names a glitch: a row simply ends at one.
"""

import itertools
import math
import re
import statistics
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cwduo.errors import InputError
from cwduo.pulsars.barycentre import GEOCENTRE, emission_offset
from cwduo.pulsars.ephemeris import parse_angle
from cwduo.pulsars.marks import mark
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, tdb_of_mjd
from cwduo.sky.times import as_gps
from cwduo.text import parse_number

_ROW = re.compile(r"^ *[BJ]?[0-9]{4}[+-][0-9]{2,4}(?:[ \t]+[-+0-9.DEde]+){13}", re.MULTILINE)
# The solar-system ephemerides start in the year 2000.
_FIRST_MJD = 51_550
_NAMES = {"0531+21": "J0534+2200"}
_DATED_ROW = re.compile(r"^ *[0-9]{1,2} +[A-Za-z]{3,4} +[0-9]{2,4} +([0-9]{5}\s.*)$", re.MULTILINE)
# The position that crab2.txt is for, and the days to each side for which one of its rows holds.
_CRAB = "05:34:31.97232", "22:00:52.069"
_HALF_A_MONTH = 16
# Hz. From one row to the next the spin scatters by 1e-8, and after a glitch it recovers by up to
# the second of these, with its slope rising.
_SMALLEST_GLITCH = 6.5e-8
_LARGEST_RECOVERY = 5e-7
# Days without a row, over which timing noise can mimic a small glitch.
_LONG_GAP = 10


@dataclass(frozen=True)
class _Row:
    """It holds from the day `first` through `last`.

    spin is ν, ν̇ and ν̈ at the arrival's whole MJD. The arrival is in UTC at the geocentre, unless
    it `is_barycentred`.
    """

    name: str
    position: tuple[str, str]
    first: int
    last: int
    arrival: Fraction
    spin: tuple[Fraction, ...]
    rms_turns: float
    is_barycentred: bool = False

    @property
    def epoch(self) -> int:
        return int(self.arrival)


def is_monthly(text: str) -> bool:
    return bool(_ROW.search(text, 0, 20_000) or _DATED_ROW.search(text, 0, 20_000))


def _turns(spin: tuple[Fraction, ...], since: Fraction, order: int = 0) -> Fraction:
    """A spin's phase, or its derivative of some order, so many seconds after its epoch."""
    terms = enumerate((Fraction(0), *spin)[order:])
    return sum((value * since**k / math.factorial(k) for k, value in terms), Fraction(0))


def _dated_rows(text: str, source: str) -> list[_Row]:
    """Those of crab2.txt: MJD, t_JPL in s, its error in µs, ν and ν̇/1e-15, each with an error."""
    rows = []
    for found in _DATED_ROW.finditer(text):
        values = [parse_number(word) for word in re.findall(r"[^\s()]+", found[1])[:6]]
        if len(values) < 6 or None in values or not values[3]:
            number = text.count("\n", 0, found.start(1)) + 1
            raise InputError(f"{source}, line {number}: it is not a row of the monthly ephemeris")
        mjd, delay, error, spin, _, slope = (Fraction(value or 0) for value in values)
        slope /= 10**15
        # Jodrell Bank takes the braking index to be 2.
        terms = spin - slope * delay, slope, 2 * slope**2 / spin
        days = int(mjd) - _HALF_A_MONTH, int(mjd) + _HALF_A_MONTH
        rms = float(error * spin) / 1e6
        rows.append(_Row("0531+21", _CRAB, *days, mjd + delay / DAY, terms, rms, True))
    rows = sorted({row.epoch: row for row in rows}.values(), key=lambda row: row.epoch)
    for k in range(1, len(rows)):
        if rows[k].first <= rows[k - 1].last:
            middle = (rows[k - 1].epoch + rows[k].epoch) // 2
            rows[k - 1] = replace(rows[k - 1], last=middle)
            rows[k] = replace(rows[k], first=middle + 1)
    return rows


def _rows(text: str, source: str) -> list[_Row]:
    rows = _dated_rows(text, source)
    for number, line in enumerate(text.split("\n"), 1):
        if not re.match(r" *[BJ]?[0-9]{4}[+-]", line):
            continue
        words = line.split()
        values = [parse_number(word) for word in words[7:14]]
        if len(values) < 7 or None in values:
            raise InputError(f"{source}, line {number}: it is not a row of the monthly ephemeris")
        first, last, arrival, *spin, rms = (Fraction(value or 0) for value in values)
        position = ":".join(words[1:4]), ":".join(words[4:7])
        rows.append(
            _Row(words[0], position, int(first), int(last), arrival, tuple(spin), rms / 1e3)
        )
    rows = sorted(
        {row.first: row for row in rows if row.first >= _FIRST_MJD}.values(), key=lambda r: r.first
    )
    if not rows:
        raise InputError(f"{source}: it has no row from the year 2000 on")
    if len({row.name for row in rows}) > 1:
        raise InputError(f"{source}: it holds several pulsars; keep the rows of one")
    return rows


def _arrivals(rows: list[_Row], source: str) -> list[Fraction]:
    """When each row's pulse passed the barycentre."""
    if rows[0].is_barycentred:
        return [tdb_of_mjd(row.arrival) for row in rows]
    ra = parse_angle(rows[-1].position[0], hours=True)
    dec = parse_angle(rows[-1].position[1], hours=False)
    if ra is None or dec is None:
        raise InputError(f"{source}: its position is not hh mm ss dd mm ss")
    gps = [Fraction(as_gps(row.epoch, source)) + (row.arrival - row.epoch) * DAY for row in rows]
    timing = Timing(ra=ra, dec=dec, epoch=Fraction(0), spin=(), solar_system="DE200", source=source)
    offsets = emission_offset(timing, GEOCENTRE, np.array(gps, dtype=float))
    return [time + Fraction(offset) for time, offset in zip(gps, offsets.tolist(), strict=True)]


def _glitch_between(before: _Row, after: _Row) -> list[str]:
    """The marks of a glitch, if the spin steps up from one row to the next."""
    day = Fraction(before.last + after.first, 2)
    step, slope_step = (
        float(
            _turns(after.spin, (day - after.epoch) * DAY, order)
            - _turns(before.spin, (day - before.epoch) * DAY, order)
        )
        for order in (1, 2)
    )
    missing_days = after.first - before.last - 1
    looks_like_one = step > _SMALLEST_GLITCH and slope_step < 0 and missing_days < _LONG_GAP
    if not (looks_like_one or step > _LARGEST_RECOVERY):
        return []
    sizes = step / float(after.spin[0]), max(slope_step / float(after.spin[1]), 0)
    if before.is_barycentred:  # it says nothing of where between two dates a row ends
        error = (after.epoch - before.epoch) / 6
        return [mark("glitch", float(day), error, *sizes), mark("gap", before.epoch, after.epoch)]
    mjd = after.first - 0.5 if missing_days < 2 else before.last + 0.5
    return [mark("glitch", mjd, max(missing_days / 3, 0.5), *sizes)]


@lru_cache(maxsize=2)
def as_par(text: str, source: str) -> str:
    """The text of an equivalent ephemeris."""
    rows = _rows(text, source)
    latest = rows[-1]
    usual = (*latest.spin[:2], statistics.median_low(row.spin[2] for row in rows))
    usual = tuple(Fraction(repr(float(value))) for value in usual)  # exactly as they are written
    rms = statistics.median(row.rms_turns for row in rows) / float(latest.spin[0])
    lines = [f"PSRJ {_NAMES.get(latest.name.lstrip('B'), latest.name)}"]
    lines += [f"RAJ {latest.position[0]}", f"DECJ {latest.position[1]}"]
    lines += [f"F{order} {float(value)!r}" for order, value in enumerate(usual)]
    lines += [f"PEPOCH {latest.epoch}", f"START {rows[0].first}", f"FINISH {latest.last + 1}"]
    lines += [f"TRES {1e6 * rms:.1f}", "UNITS TDB", "EPHEM DE200"]

    starts = [30_001, *(row.first for row in rows[1:]), 79_999]
    phase_at_start = None
    for k, (row, arrival) in enumerate(zip(rows, _arrivals(rows, source), strict=True)):
        epoch = tdb_of_mjd(Fraction(row.epoch))
        phase = -_turns(row.spin, arrival - epoch)
        if phase_at_start is not None:  # whole turns are added so that the pieces join
            own = phase + _turns(row.spin, Fraction(starts[k] - row.epoch) * DAY)
            phase += round(phase_at_start - own)
        else:
            phase += round(_turns(usual, Fraction(row.epoch - latest.epoch) * DAY))
        phase_at_start = phase + _turns(row.spin, Fraction(starts[k + 1] - row.epoch) * DAY)
        since = Fraction(row.epoch - latest.epoch) * DAY
        for order, (key, value) in enumerate(
            zip(("PH", "F0", "F1", "F2"), (phase, *row.spin), strict=True)
        ):
            lines.append(f"PW{key}_{k + 1} {float(value - _turns(usual, since, order))!r}")
        dates = {"EP": row.epoch, "START": starts[k], "STOP": starts[k + 1]}
        lines += [f"PW{key}_{k + 1} {mjd}" for key, mjd in dates.items()]
        if row is not latest and starts[k + 1] > row.last + 1:
            lines.append(mark("gap", row.last + 1, starts[k + 1]))
    for before, after in itertools.pairwise(rows):
        lines += _glitch_between(before, after)
    return "\n".join(lines) + "\n"
