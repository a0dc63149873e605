"""Whether an ephemeris can be believed over the time of some data."""

import math
import re
from collections.abc import Iterator

from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.pulsars.dialect import dialect_of
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import TCB_PER_TDB, Ephemeris
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd, mjd_of_gps
from cwduo.text import parse_number

#: The caveats that describe an ephemeris, and lapse when a stream is brought to a better one.
KINDS = ("ephemeris-range", "ephemeris-precision", "assumed-units", "unmodelled-term")
#: Turns at harmonic 2. A swing of the first costs 0.2 % of 2F, and one of the second 5 %.
WORTH_NAMING, WORTH_REFUSING = 0.01, 0.05
# Turns. Timing noise is a guess to an order of magnitude, so its threshold is the lower.
_NOISE_TURNS, _SLIP_TURNS = 0.1, 0.25
# Pulsars scatter fivefold about the scaling law, and extrapolation doubles a fit's residuals.
_NOISE_MARGIN = 10.0
# Between START and FINISH the errors of correlated parameters largely cancel.
_CORRELATION_ALLOWANCE = 20.0
# An ephemeris without a range is taken to have been fitted this far to each side of its epoch.
_USUAL_REACH = YEAR
# Not even a millisecond pulsar's orbit and spin are known further ahead.
_LONGEST_EXTRAPOLATION = 10 * YEAR
# No pulsar's higher derivatives change its frequency by this share in decades.
_RUNAWAY_SHARE = 0.01
_ORBIT_RADIUS_SECONDS = 499.0
_MOST_LISTED = 8


def runaway(timing: Timing, start: float, end: float) -> str | None:
    """Why the spin polynomial is useless between two GPS times, if it is."""
    f0, f1 = float(timing.spin[0]), float((*timing.spin, 0)[1])
    for time in (start, end):
        since = time - timing.epoch
        terms = (f * since**k / math.factorial(k) for k, f in enumerate(timing.spin) if k > 1)
        try:
            departure = sum(terms, 0.0)
        except OverflowError:
            departure = math.inf
        if not abs(departure) <= _RUNAWAY_SHARE * f0:
            return (
                f"{timing.source}: the ephemeris runs away outside its range: at GPS {time:.0f}, "
                f"{abs(since) / YEAR:.1f} years from PEPOCH, its polynomial of F0 to "
                f"F{len(timing.spin) - 1} gives {f0 + f1 * since + departure:.4g} Hz for a spin of "
                f"about {f0 + f1 * since:.4g} Hz; use an ephemeris that covers the data"
            )
    return None


def require_no_runaway(timing: Timing, start: float, end: float) -> None:
    if cause := runaway(timing, start, end):
        raise InputError(cause)


def _stated_date(entries: Entries, key: str) -> float | None:
    mjd = parse_number(entries.upper(key))
    return gps_of_mjd(float(mjd)) if mjd and 30000 < mjd < 80000 else None


def is_hardware_injection(name: str) -> bool:
    """By the names that the detectors' teams give them."""
    return bool(re.fullmatch(r"J?PULSAR\d+", name.upper()))


def _is_injection(pulsar: Ephemeris, entries: Entries) -> bool:
    """An injection's ephemeris defines its signal, and is exact at all times."""
    fitted = "START" in entries or "FINISH" in entries or entries.uncertainty("F0")
    amplitude = any(key in entries for key in ("H0", "C21", "C22", "APLUS"))
    return not fitted and (amplitude or is_hardware_injection(pulsar.name))


def _timing_noise_turns(timing: Timing, seconds: float) -> float:
    """At harmonic 2, by the scaling law of Shannon and Cordes (2010)."""
    f0, f1 = float(timing.spin[0]), float((*timing.spin, 0)[1])
    residual = 4.95e-6 * f0**-1.4 * abs(f1 / 1e-15) ** 1.1 * (seconds / YEAR) ** 2
    return 2 * f0 * _NOISE_MARGIN * residual


def _range(entries: Entries, timing: Timing, start: float, end: float) -> tuple[float, str]:
    """How many seconds the data reach outside the fitted range, and that in words."""
    first, last, epoch = (
        _stated_date(entries, "START"),
        _stated_date(entries, "FINISH"),
        timing.epoch,
    )
    before = (first or float(epoch) - _USUAL_REACH) - start
    after = end - (last or float(epoch) + _USUAL_REACH)
    edge, time, words = (last, end, "past") if after >= before else (first, start, "before")
    key = "PEPOCH" if edge is None else "FINISH" if after >= before else "START"
    days = abs(time - (edge or float(epoch))) / DAY
    where = f"{days:.0f} days {words} {key} (MJD {mjd_of_gps(edge or float(epoch)):.0f})"
    return max(before, after, 0.0), where


def _slips(entries: Entries, timing: Timing, start: float, end: float) -> dict[str, float]:
    """The turns at harmonic 2 by which one deviation of each parameter moves the data's phase."""
    sigma, frequency = entries.uncertainty, 2 * float(timing.spin[0])
    squares = [(time - timing.epoch) ** 2 / 2 for time in (start, end)]
    bend = max(squares) - (0 if start < timing.epoch < end else min(squares))
    per_radian = frequency * _ORBIT_RADIUS_SECONDS * min(2 * math.pi * (end - start) / YEAR, 1)
    slips = {
        "F0": 2 * sigma("F0") * (end - start),
        "F1": 2 * sigma("F1") * bend,
        "RAJ": per_radian * math.radians(sigma("RAJ") / 240) * math.cos(timing.dec),
        "ELONG": per_radian
        * math.radians(sigma("ELONG"))
        * math.cos(entries.number("ELAT") / 57.3),
    }
    if "F0" not in entries:
        slips["P0"] = frequency**2 / 2 * sigma("P0") * (end - start)
    # Near the ecliptic the latitude is poorly known just because it barely moves the phase.
    height = math.sin(timing.dec) * 0.9175 - math.cos(timing.dec) * math.sin(timing.ra) * 0.3978
    slips["DECJ"] = per_radian * math.radians(sigma("DECJ") / 3600) * abs(height)
    slips["ELAT"] = per_radian * math.radians(sigma("ELAT")) * abs(height)
    if abs(height) < 0.1:
        slips["RAJ"] *= 10 * abs(height)
    if orbit := timing.orbit:
        rate, since = orbit.frequencies[0], max(abs(t - orbit.epoch) for t in (start, end))
        per_orbit = 2 * math.pi * frequency * orbit.elements["A1"]
        slips["A1"] = frequency * sigma("A1")
        slips["FB0"] = per_orbit * sigma("FB0") * since
        slips["TASC"] = per_orbit * sigma("TASC") * DAY * rate * (orbit.model == "ELL1")
        # In a round orbit only the sum of the orbital rate and OMDOT is measured.
        if not (sigma("OMDOT") and orbit.elements.get("ECC", 0) < 0.01):
            slips["PB"] = per_orbit * sigma("PB") * DAY * rate**2 * since
    return slips


def _of_omissions(pulsar: Ephemeris, start: float, end: float, least: float) -> str | None:
    """A message that lists the terms worth `least` turns; those of unknown size only if named."""
    unknown = math.inf if least == WORTH_NAMING else 0.0
    found = [
        term.described(start, end)
        for term in read_timing(pulsar)[1]
        if (unknown if (size := term.size(start, end)) is None else size) >= least
    ]
    if not found:
        return None
    more = f"; and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
    return f"{pulsar.source}: the phase model lacks {'; '.join(found[:_MOST_LISTED])}{more}"


def require_modelled(pulsar: Ephemeris, start: float, end: float) -> None:
    if message := _of_omissions(pulsar, start, end, WORTH_REFUSING):
        raise InputError(
            f"{message}. The limit is {WORTH_REFUSING} turns; to go on regardless, use "
            "--allow-unmodelled"
        )


def doubts(pulsar: Ephemeris, start: float, end: float) -> Iterator[Caveat]:
    """The caveats of an ephemeris for data between two GPS times."""
    entries, (timing, _) = Entries(pulsar.text, pulsar.source), read_timing(pulsar)
    if dialect_of(entries).in_doubt:
        turns = 2 * float(timing.spin[0] * (TCB_PER_TDB - 1)) * (end - start)
        lost = 1 - (math.sin(math.pi * turns) / (math.pi * turns)) ** 2 if turns else 0.0
        yield Caveat(
            "assumed-units",
            f"{pulsar.source}: there is no UNITS line, so TCB is assumed, as in TEMPO2 and CWInPy. "
            f"If it is TDB, as PINT would assume, the phase drifts by {turns:.2g} turns over "
            f"these data and {lost:.0%} of 2F at harmonic 2 is lost",
        )
    if message := _of_omissions(pulsar, start, end, WORTH_NAMING):
        yield Caveat("unmodelled-term", message)
    if _is_injection(pulsar, entries):
        return
    outside, where = _range(entries, timing, start, end)
    too_far = outside > _LONGEST_EXTRAPOLATION and "PEPOCH" not in where
    if cause := runaway(timing, start, end):
        yield Caveat("ephemeris-range", cause)
    elif too_far or _timing_noise_turns(timing, outside) > _NOISE_TURNS:
        yield Caveat(
            "ephemeris-range",
            f"{pulsar.source}: the data reach {where}, where this pulsar's phase is not known; a "
            "signal may be lost, and a limit too low. A newer ephemeris would settle it",
        )
    slips = _slips(entries, timing, start, end)
    key = max(slips, key=lambda name: slips[name])
    inside = outside == 0 and "FINISH" in entries
    if slips[key] > _SLIP_TURNS * (_CORRELATION_ALLOWANCE if inside else 1):
        yield Caveat(
            "ephemeris-precision",
            f"{pulsar.source}: the stated uncertainty of {key} lets the phase at harmonic 2 slip "
            f"by {slips[key]:.2g} turns over these data; a signal may be lost, and a limit too low",
        )
