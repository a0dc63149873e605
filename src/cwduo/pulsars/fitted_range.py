"""The time over which an ephemeris was fitted to radio data, as stated or as it can be guessed."""

import math
from dataclasses import dataclass

import numpy as np

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd, mjd_of_gps
from cwduo.text import parse_number

# Without any other sign, an ephemeris is taken to reach this far to each side of its epoch.
_USUAL_REACH = YEAR
_LONGEST_REACH = 10 * YEAR
# Even data over a span T give σ(F0)/σ(F1) = T/√60.
_SPAN_OVER_RATIO = math.sqrt(60)
# Terms from F3 on absorb timing noise, and so nearly cancel where they were fitted.
_MOST_ABSORBED_TURNS = 10.0


@dataclass(frozen=True)
class FittedRange:
    """GPS times. A solution that was fitted `as_a_whole` holds the phase between them."""

    start: float
    end: float
    as_a_whole: bool
    names: tuple[str, str]

    def beyond(self, first: float, last: float) -> tuple[float, str]:
        """How many seconds some data reach outside it, and that in words."""
        before = self.start - first
        after = last - self.end
        side, edge, name = (
            ("past", self.end, self.names[1])
            if after >= before
            else ("before", self.start, self.names[0])
        )
        seconds = max(before, after, 0.0)
        return seconds, f"{seconds / DAY:.0f} days {side} {name} (MJD {mjd_of_gps(edge):.0f})"


def _stated(entries: Entries, key: str) -> float | None:
    mjd = parse_number(entries.upper(key))
    return gps_of_mjd(float(mjd)) if mjd and 30000 < mjd < 80000 else None


def _reach_of_polynomial(timing: Timing, side: int) -> float:
    since = side * np.linspace(0, _USUAL_REACH, 366)
    terms = (
        float(f) * since ** (k + 1) / math.factorial(k + 1)
        for k, f in enumerate(timing.spin[:30])
        if k > 2
    )
    too_large = np.abs(sum(terms, np.zeros(since.size))) > _MOST_ABSORBED_TURNS
    return float(abs(since[too_large.argmax()])) if too_large.any() else _USUAL_REACH


def _reach_of_errors(entries: Entries) -> float:
    for first, second in (("F0", "F1"), ("P0", "P1")):
        if entries.uncertainty(first) and entries.uncertainty(second):
            span = _SPAN_OVER_RATIO * entries.uncertainty(first) / entries.uncertainty(second)
            return min(max(span / 2, _USUAL_REACH), _LONGEST_REACH)
    return _USUAL_REACH


def fitted_range(entries: Entries, timing: Timing, is_entry: bool) -> FittedRange:
    """A catalogue's entry is rounded and may mix papers, so it never counts as one fit."""
    start = _stated(entries, "START")
    end = _stated(entries, "FINISH")
    epoch = float(timing.epoch)
    has_long_polynomial = any(timing.spin[3:]) and not is_entry
    if has_long_polynomial:
        back, ahead = (_reach_of_polynomial(timing, side) for side in (-1, 1))
    else:
        back = ahead = _reach_of_errors(entries) if is_entry else _USUAL_REACH
    guess = "the likely range of the fit about PEPOCH"
    names = "START" if start else guess, "FINISH" if end else guess
    first = start or min(epoch, end or epoch) - back
    last = end or max(epoch, first) + ahead
    return FittedRange(first, last, bool(start or end or has_long_polynomial), names)
