"""Convert Jodrell Bank's monthly Crab ephemeris (Lyne, Pritchard and Smith 1993) to one .par file.

It is published as crab.gro and as crab2.txt. Each row becomes one interval of PINT's piecewise
spin-down model, so the rest of the package treats it like any other ephemeris. Glitches are
inferred from the steps between rows, and are also taken from the notes of crab2.txt.

Glitches and gaps between rows are recorded as "marks": comment lines of the form "# cwduo NAME:
VALUES". ν is the spin frequency.
"""

import itertools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache

import numpy as np

from cwduo.errors import InputError
from cwduo.pulsars.barycentre import GEOCENTRE, emission_offset
from cwduo.pulsars.marks import mark
from cwduo.pulsars.parameters import parse_angle
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, tdb_of_mjd
from cwduo.sky.times import as_gps
from cwduo.text import parse_number

# Matches a row of crab.gro.
_ROW = re.compile(r"^[ \t]*[BJ]?[0-9]{4}[+-][0-9]{2,4}(?:[ \t]+[-+0-9.DEde]+){13}", re.MULTILINE)
# Earlier rows are dropped, because the solar-system ephemerides start in the year 2000.
_FIRST_MJD = 51_550
# The J name for the B name that the files use.
_NAMES = {"0531+21": "J0534+2200"}
# Matches the date that starts a row of crab2.txt, and captures the rest if that has an MJD.
_DATED_ROW = re.compile(
    r"^[ \t]*[0-9]{1,2}[ \t-]+[A-Za-z]{3,9}[ \t-]+[0-9]{2,4}[ \t]+(.*[0-9]{5}.*)$", re.MULTILINE
)
# Matches the rest of such a row. Rows up to November 2011 have a column t_MIT before t_JPL, which
# is filled with x from 1990 on.
_DATED_VALUES = re.compile(
    r"""(?P<mjd>[0-9]{5}) \s+ (?:(?:x+|[0-9]?\.[0-9]+) \s+)? (?P<t_jpl>-?[0-9]*\.[0-9]+) \s+
    (?P<t_acc>[0-9.]+) \s+ (?P<nu>[23][0-9]\.[0-9]+) [\s(]+ [0-9.]+ [\s)]+
    (?P<nudot>-[0-9]{6}(?:\.[0-9]*)?) (?:[\s(]|$)""",
    re.VERBOSE | re.IGNORECASE,
)
# Matches a note such as "Glitch on 25/07/16 (60872.6)", and captures the MJD.
_NOTED_GLITCH = re.compile(r"glitch[^\n]*?\(\s*(?:MJD\s*)?([4-7][0-9]{4}(?:\.[0-9]+)?)\s*\)", re.I)
# The error, in days, that is assigned to the epoch of a noted glitch.
_NOTED_GLITCH_ERROR = 0.5
# The position for which crab2.txt is computed.
_CRAB = "05:34:31.97232", "22:00:52.069"
# A row of crab2.txt is valid for up to this many days to each side of its date.
_HALF_A_MONTH = 16
# The smallest step in spin frequency, in Hz, that is taken as a glitch. From one row to the next,
# the frequency scatters by 1e-8 Hz.
_SMALLEST_GLITCH = 6.5e-8
# The largest step, in Hz, that the recovery from a glitch produces. Unlike in a glitch, the
# frequency derivative then rises.
_LARGEST_RECOVERY = 5e-7
# Over a gap of this many days between rows, timing noise can mimic a small glitch.
_LONG_GAP = 10


@dataclass(frozen=True)
class _Row:
    """One row of the ephemeris, which is valid from the MJD `first` through `last`.

    `arrival` is the MJD at which a pulse arrived: in UTC at the geocentre, or in TDB at the
    barycentre if the row `is_barycentred`, as those of crab2.txt are. `spin` is ν, ν̇ and ν̈ at
    `epoch`, the whole MJD of that arrival. `rms_cycles` is the residual of the month's fit.
    """

    name: str
    position: tuple[str, str]
    first: int
    last: int
    arrival: Fraction
    spin: tuple[Fraction, ...]
    rms_cycles: float
    is_barycentred: bool = False

    @property
    def epoch(self) -> int:
        return int(self.arrival)


def is_monthly(text: str) -> bool:
    """Return whether text is in the layout of crab.gro or of crab2.txt."""
    return bool(_ROW.search(text, 0, 20_000) or _DATED_ROW.search(text, 0, 20_000))


def _taylor(spin: tuple[Fraction, ...], since: Fraction, order: int = 0) -> Fraction:
    """Return the phase in cycles, or a derivative of it, `since` seconds after the epoch."""
    terms = enumerate((Fraction(0), *spin)[order:])
    return sum((value * since**k / math.factorial(k) for k, value in terms), Fraction(0))


def _noted_glitches(text: str) -> list[float]:
    """Return the MJDs of the glitches that the notes of crab2.txt name, in order."""
    return sorted({mjd for mjd in map(float, _NOTED_GLITCH.findall(text)) if mjd > _FIRST_MJD})


def _dated_rows(text: str, source: str) -> list[_Row]:
    """Parse the rows of crab2.txt, and divide the time between them.

    t_JPL is the arrival time of a pulse in seconds after the MJD, and t_acc its error in µs. ν̇ is
    in units of 1e-15 Hz/s. A row ends at a noted glitch, or else halfway to the next row.
    """
    glitch_days = [round(mjd) for mjd in _noted_glitches(text)]
    rows = []
    for match in _DATED_ROW.finditer(text):
        values = _DATED_VALUES.match(match[1])
        numbers = [parse_number(word) for word in values.groups()] if values else [None]
        if None in numbers:
            number = text.count("\n", 0, match.start(1)) + 1
            raise InputError(
                f"{source}, line {number}: it is not a row of the monthly ephemeris; after the "
                "date it needs MJD, [t_MIT], t_JPL, t_acc, nu, sigma_nu and nudot"
            )
        mjd, delay, error, f0, f1 = (Fraction(value or 0) for value in numbers)
        f1 /= 10**15
        # Jodrell Bank takes the braking index to be 2.
        spin = f0 - f1 * delay, f1, 2 * f1**2 / f0
        first = max([int(mjd) - _HALF_A_MONTH, *(day for day in glitch_days if day <= mjd)])
        last = min([int(mjd) + _HALF_A_MONTH, *(day - 1 for day in glitch_days if day > mjd)])
        rms = float(error * f0) / 1e6
        rows.append(_Row("0531+21", _CRAB, first, last, mjd + delay / DAY, spin, rms, True))
    rows = sorted({row.epoch: row for row in rows}.values(), key=lambda row: row.epoch)
    for k in range(1, len(rows)):
        if rows[k].first <= rows[k - 1].last:
            middle = (rows[k - 1].epoch + rows[k].epoch) // 2
            rows[k - 1] = replace(rows[k - 1], last=middle)
            rows[k] = replace(rows[k], first=middle + 1)
    return rows


def _rows(text: str, source: str) -> list[_Row]:
    """Parse the rows of either layout, in order of time."""
    rows = _dated_rows(text, source)
    for number, line in enumerate(text.split("\n"), 1):
        if not re.match(r"\s*[BJ]?[0-9]{4}[+-]", line):
            continue
        words = line.split()
        values = [parse_number(word) for word in words[7:14]]
        if len(values) < 7 or None in values:
            raise InputError(
                f"{source}, line {number}: it is not a row of the monthly ephemeris; after the "
                "name and position it needs the first and last MJD, the arrival time, nu, nudot, "
                "nuddot and the rms residual"
            )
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
    """Return the TDB time at which each row's pulse reached the barycentre."""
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


def _glitch_between(before: _Row, after: _Row, noted: Sequence[float]) -> list[str]:
    """Return the marks of any glitch between two rows: a `noted` one, or a step up in frequency."""
    noted = [mjd for mjd in noted if before.epoch < round(mjd) <= after.epoch]
    day = Fraction(noted[0]) if noted else Fraction(before.last + after.first, 2)
    step, f1_step = (
        float(
            _taylor(after.spin, (day - after.epoch) * DAY, order)
            - _taylor(before.spin, (day - before.epoch) * DAY, order)
        )
        for order in (1, 2)
    )
    sizes = max(step / float(after.spin[0]), 0), max(f1_step / float(after.spin[1]), 0)
    if noted:
        return [mark("glitch", mjd, _NOTED_GLITCH_ERROR, *sizes) for mjd in noted]
    missing_days = after.first - before.last - 1
    is_glitch_like = step > _SMALLEST_GLITCH and f1_step < 0 and missing_days < _LONG_GAP
    if not (is_glitch_like or step > _LARGEST_RECOVERY):
        return []
    if before.is_barycentred:  # crab2.txt does not say where between two dates a row ends
        error = (after.epoch - before.epoch) / 6  # so that ±3σ spans the two dates
        return [mark("glitch", float(day), error, *sizes), mark("gap", before.epoch, after.epoch)]
    mjd = after.first - 0.5 if missing_days < 2 else before.last + 0.5
    return [mark("glitch", mjd, max(missing_days / 3, 0.5), *sizes)]


@lru_cache(maxsize=2)
def as_par(text: str, source: str) -> str:
    """Return the text of the equivalent .par file.

    F0, F1 and F2 form a reference polynomial at the last row. Each row's PW keys give its
    difference from that polynomial, with the phase that makes its pulse arrive at a whole cycle.
    """
    import statistics

    rows = _rows(text, source)
    latest = rows[-1]
    reference = (*latest.spin[:2], statistics.median_low(row.spin[2] for row in rows))
    # Round the reference polynomial exactly as it is written to the file.
    reference = tuple(Fraction(repr(float(value))) for value in reference)
    rms = statistics.median(row.rms_cycles for row in rows) / float(latest.spin[0])
    lines = [f"PSRJ {_NAMES.get(latest.name.lstrip('B'), latest.name)}"]
    lines += [f"RAJ {latest.position[0]}", f"DECJ {latest.position[1]}"]
    lines += [f"F{order} {float(value)!r}" for order, value in enumerate(reference)]
    lines += [f"PEPOCH {latest.epoch}", f"START {rows[0].first}", f"FINISH {latest.last + 1}"]
    lines += [f"TRES {1e6 * rms:.1f}", "UNITS TDB", "EPHEM DE200"]

    # The first and last intervals extend to the extreme MJDs that the .par reader accepts.
    starts = [30_001, *(row.first for row in rows[1:]), 79_999]
    phase_at_start = None
    for k, (row, arrival) in enumerate(zip(rows, _arrivals(rows, source), strict=True)):
        epoch = tdb_of_mjd(Fraction(row.epoch))
        phase = -_taylor(row.spin, arrival - epoch)
        if phase_at_start is not None:  # add whole cycles, so that the intervals join
            row_phase = phase + _taylor(row.spin, Fraction(starts[k] - row.epoch) * DAY)
            phase += round(phase_at_start - row_phase)
        else:
            phase += round(_taylor(reference, Fraction(row.epoch - latest.epoch) * DAY))
        phase_at_start = phase + _taylor(row.spin, Fraction(starts[k + 1] - row.epoch) * DAY)
        since = Fraction(row.epoch - latest.epoch) * DAY
        for order, (key, value) in enumerate(
            zip(("PH", "F0", "F1", "F2"), (phase, *row.spin), strict=True)
        ):
            lines.append(f"PW{key}_{k + 1} {float(value - _taylor(reference, since, order))!r}")
        dates = {"EP": row.epoch, "START": starts[k], "STOP": starts[k + 1]}
        lines += [f"PW{key}_{k + 1} {mjd}" for key, mjd in dates.items()]
        if row is not latest and starts[k + 1] > row.last + 1:
            lines.append(mark("gap", row.last + 1, starts[k + 1]))
    noted = _noted_glitches(text)
    for before, after in itertools.pairwise(rows):
        lines += _glitch_between(before, after, noted)
    # No row follows a glitch after the last date, so its size is unknown.
    lines += [
        mark("glitch", t, _NOTED_GLITCH_ERROR, 0, 0) for t in noted if round(t) > latest.epoch
    ]
    return "\n".join(lines) + "\n"
