"""Find the fitted range of an ephemeris: the span of the radio data to which it was fitted.

Outside that range, the phase is an extrapolation. The keys START and FINISH state the range. If
they are missing, it is estimated from the high-order frequency derivatives or from the
uncertainties of F0 and F1, or else is taken as a year to each side of PEPOCH.
"""

import math
from dataclasses import dataclass

import numpy as np

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd, mjd_of_gps
from cwduo.text import parse_number

# Without other evidence, the fit is assumed to extend this many seconds to each side of PEPOCH.
_DEFAULT_HALF_SPAN = YEAR
# The largest half span, in seconds, that is inferred from the uncertainties.
_MAX_HALF_SPAN = 10 * YEAR
# Uniform data over a span T give σ(F0)/σ(F1) = T/√60.
_SPAN_OVER_RATIO = math.sqrt(60)
# The terms from F3 on are fitted to timing noise, so they nearly cancel within the fitted span. The
# span is taken to end where their sum exceeds this many cycles.
_MAX_HIGH_ORDER_CYCLES = 10.0


@dataclass(frozen=True)
class FittedRange:
    """The GPS span of a timing fit, with `names` for its two ends in messages.

    `is_single_fit` is true if all parameters come from one timing fit, which is then
    phase-connected from `start` to `end`.
    """

    start: float
    end: float
    is_single_fit: bool
    names: tuple[str, str]

    def beyond(self, first: float, last: float) -> tuple[float, str]:
        """Return the seconds by which data from GPS `first` to `last` extend outside the range.

        The second value says so in words, such as "30 days past FINISH (MJD 58000)".
        """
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
    """Return START or FINISH as a GPS time, or None if it is absent or is not an MJD."""
    mjd = parse_number(entries.upper(key))
    return gps_of_mjd(float(mjd)) if mjd and 30000 < mjd < 80000 else None


def _half_span_from_polynomial(timing: Timing, side: int) -> float:
    """Estimate the seconds that the fit extends before (`side` −1) or after (+1) PEPOCH."""
    since = side * np.linspace(0, _DEFAULT_HALF_SPAN, 366)
    terms = (
        float(f) * since ** (k + 1) / math.factorial(k + 1)
        for k, f in enumerate(timing.spin[:30])
        if k > 2
    )
    too_large = np.abs(sum(terms, np.zeros(since.size))) > _MAX_HIGH_ORDER_CYCLES
    return float(abs(since[too_large.argmax()])) if too_large.any() else _DEFAULT_HALF_SPAN


def _half_span_from_errors(entries: Entries) -> float:
    """Estimate half the span of the fit, in seconds, from the uncertainties of F0 and F1."""
    for first, second in (("F0", "F1"), ("P0", "P1")):
        if entries.uncertainty(first) and entries.uncertainty(second):
            span = _SPAN_OVER_RATIO * entries.uncertainty(first) / entries.uncertainty(second)
            return min(max(span / 2, _DEFAULT_HALF_SPAN), _MAX_HALF_SPAN)
    return _DEFAULT_HALF_SPAN


def fitted_range(entries: Entries, timing: Timing, from_catalogue: bool) -> FittedRange:
    """Return the span of the fit, given the lines (`entries`) of the .par file.

    `from_catalogue` is true for an ephemeris from the ATNF catalogue. Such an ephemeris is rounded
    and may combine several papers, so it never counts as a single fit.
    """
    start = _stated(entries, "START")
    end = _stated(entries, "FINISH")
    epoch = float(timing.epoch)
    has_long_polynomial = any(timing.spin[3:]) and not from_catalogue
    if has_long_polynomial:
        back, ahead = (_half_span_from_polynomial(timing, side) for side in (-1, 1))
    else:
        back = ahead = _half_span_from_errors(entries) if from_catalogue else _DEFAULT_HALF_SPAN
    names = (
        "START" if start else "the estimated start of the timing fit",
        "FINISH" if end else "the estimated end of the timing fit",
    )
    first = start or min(epoch, end or epoch) - back
    last = end or max(epoch, first) + ahead
    return FittedRange(first, last, bool(start or end or has_long_polynomial), names)
