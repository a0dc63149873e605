"""The ways in which the phase can be off because a parameter is uncertain, rounded or missing."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from cwduo.arrays import FloatArray
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import TCB_PER_TDB, is_ecliptic
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.read import ecliptic_to_equatorial
from cwduo.pulsars.timing import Orbit, Timing
from cwduo.pulsars.units import DAY, MILLIARCSECOND, YEAR, gps_of_mjd
from cwduo.text import parse_number

Turns = Callable[[Partials], FloatArray]

# A missing term is not a zero. These are typical of the pulsars that have one measured.
_USUAL_PROPER_MOTION = 10.0  # mas/yr
_USUAL_PERIOD_SLOPE = {"recycled": 1e-19, "other": 1e-14}
_SLOWEST_RECYCLED = 30.0  # Hz
_USUAL_TOTAL_MASS_SECONDS = 1.7 * 4.925e-6
# Seconds by which the epochs of two papers on one pulsar typically differ.
_BETWEEN_PAPERS = 5 * YEAR
# TCB ran away from TDB from this MJD on.
_SCALES_AGREED = gps_of_mjd(43_144)
# A shift that is either there or not counts as this many deviations, which the box then holds.
_SIGMAS_OF_A_SHIFT = 2.0


@dataclass(frozen=True)
class Term:
    """One independent way to be wrong: `turns` gives the rotation's error at one deviation.

    shifts are the changes, in the file's units, that make the same error. A term is `fitted` if
    the radio data tie it to the others, and `slow` if it has no part with the year or the orbit.
    anomaly gives its error in the orbital phase, in radians.
    """

    cause: str
    turns: Turns
    kind: str = "ephemeris-precision"
    shifts: Mapping[str, float] = field(default_factory=dict)
    fitted: bool = False
    slow: bool = False
    anomaly: Turns | None = None


class StatedErrors:
    """`papers` names the source of each key in a catalogue's entry; it is None for other files."""

    def __init__(self, entries: Entries, timing: Timing, papers: Mapping[str, str] | None) -> None:
        self._entries = entries
        self._timing = timing
        self._papers = papers
        self._is_entry = papers is not None

    def _rounding(self, key: str) -> float:
        """Half the last digit. A user's value is no rougher than the error that it states."""
        if key not in self._entries or not (self._is_entry or self._entries.uncertainty(key)):
            return 0.0
        written = self._entries.upper(key)
        if (last_field := parse_number(written.rpartition(":")[2])) is None:
            return 0.0
        missing_fields = 2 - written.count(":") if key in ("RAJ", "DECJ") else 0
        half = 0.5 * 10.0 ** int(last_field.as_tuple().exponent) * 60**missing_fields
        return half if self._is_entry else min(half, self._entries.uncertainty(key) / 2)

    def _sigma(self, key: str) -> float:
        return math.hypot(self._entries.uncertainty(key), self._rounding(key))

    def _are_mixed(self, *keys: str) -> bool:
        papers = self._papers or {}
        return len({papers[key] for key in keys if key in papers}) > 1

    def _term(
        self,
        key: str,
        per_unit: Turns,
        sigma: float | None = None,
        cause: str = "",
        slow: bool = False,
    ) -> Iterator[Term]:
        size = self._sigma(key) if sigma is None else sigma
        if size:
            words = cause or f"the uncertainty of {key}"
            yield Term(
                words, lambda at: size * per_unit(at), shifts={key: size}, fitted=True, slow=slow
            )

    def spin(self) -> Iterator[Term]:
        entries = self._entries
        f0 = float(self._timing.spin[0])
        sigmas = {order: self._sigma(f"F{order}") for order in entries.numbered("F", 30)}
        if "F0" not in entries:
            sigmas[0] = self._sigma("P0") * f0**2
        if "F1" not in entries and "P1" in entries:
            unit = 1e-15 if abs(entries.number("P1")) > 1e-7 else 1
            sigmas[1] = self._sigma("P1") * unit * f0**2
        if self._is_entry and 2 in sigmas:  # it was mostly fitted to timing noise
            sigmas[2] = math.hypot(sigmas[2], entries.number("F2") / _SIGMAS_OF_A_SHIFT)
        for order, sigma in sigmas.items():
            yield from self._term(
                f"F{order}", partial(Partials.spin, order=order), sigma, slow=True
            )
        if self._is_entry and 1 not in sigmas:
            usual = _USUAL_PERIOD_SLOPE["recycled" if f0 > _SLOWEST_RECYCLED else "other"] * f0**2
            yield from self._term(
                "F1", partial(Partials.spin, order=1), usual, "the missing F1", True
            )
        for number in entries.numbered("GLEP_"):
            epoch = gps_of_mjd(entries.number(f"GLEP_{number}"))
            for order, name in enumerate(("GLPH", "GLF0", "GLF1"), -1):
                step = partial(after_glitch, order=order, epoch=epoch)
                yield from self._term(f"{name}_{number}", step, slow=True)

    def sky(self) -> Iterator[Term]:
        entries = self._entries
        timing = self._timing
        turn = ecliptic_to_equatorial(entries, timing.ra, timing.dec)
        if is_ecliptic(entries):
            across = math.cos(math.radians(entries.number("ELAT")))
            moves = {"ELONG": turn * math.radians(across), "ELAT": 1j * turn * math.radians(1)}
        else:
            second = math.radians(1 / 3600)
            moves = {"RAJ": 15 * second * math.cos(timing.dec), "DECJ": 1j * second}
        for key, move in moves.items():
            yield from self._term(key, partial(Partials.sky, direction=move))

        def drift(at: Partials, direction: complex) -> FloatArray:
            return at.sky(direction * MILLIARCSECOND) * (at.times - timing.position_epoch) / YEAR

        is_turned = "PMELONG" in entries or "PMELAT" in entries
        motions = {"PMELONG": turn, "PMELAT": 1j * turn} if is_turned else {"PMRA": 1, "PMDEC": 1j}
        for key, direction in motions.items():
            per_unit = partial(drift, direction=direction)
            if key in entries:
                yield from self._term(key, per_unit)
            elif self._is_entry:
                yield from self._term(
                    key, per_unit, _USUAL_PROPER_MOTION, "the missing proper motion"
                )
        has_no_epoch = "POSEPOCH" not in entries and self._are_mixed("PEPOCH", *moves)
        if has_no_epoch or self._are_mixed("POSEPOCH", *moves):
            moved = complex(*timing.proper_motion) * _BETWEEN_PAPERS
            yield Term(
                "the unknown epoch of the position",
                partial(Partials.sky, direction=moved),
                shifts={"POSEPOCH": -_BETWEEN_PAPERS / DAY},
            )

    def _anomaly(self, cause: str, radians: Turns, shifts: Mapping[str, float]) -> Term:
        """An error in the mean anomaly."""
        return Term(
            cause,
            lambda at: radians(at) * at.orbit["M"],
            shifts=shifts,
            fitted=True,
            anomaly=radians,
        )

    def _orbital_phase(self, orbit: Orbit) -> Iterator[Term]:
        """In a round orbit only the sum of the mean anomaly and OM is measured.

        So within one fit the errors of T0 and OM cancel, and those of PB and OMDOT; their rounding
        does not.
        """
        entries = self._entries
        rate = 2 * math.pi * orbit.frequencies[0]
        epoch_key = (
            "TASC" if "TASC" in entries and (orbit.model == "ELL1" or "T0" not in entries) else "T0"
        )
        epoch_sigma = self._sigma(epoch_key)
        period_sigma = self._sigma("PB")
        per_day_of_period = rate * orbit.frequencies[0] * DAY
        eccentricity = orbit.elements.get("ECC", 0.0)
        omega_sigma = self._sigma("OM")
        advance_sigma = self._sigma("OMDOT")

        def together(at: Partials, radians: float, power: int) -> FloatArray:
            return radians * at.since_orbit_epoch**power * (at.orbit["OM"] - at.orbit["M"])

        if epoch_key == "T0" and entries.uncertainty("OM") and not self._are_mixed("T0", "OM"):
            degrees = entries.uncertainty("OM")
            shifts = {"OM": degrees, "T0": math.radians(degrees) / rate / DAY}
            turns = partial(together, radians=math.radians(degrees), power=0)
            yield Term("the uncertainty of OM", turns, shifts=shifts, fitted=True)
            left = max(
                eccentricity * math.radians(degrees), self._sigma("A1") / orbit.elements["A1"]
            )
            epoch_sigma = math.hypot(self._rounding("T0"), min(left / rate / DAY, epoch_sigma))
            omega_sigma = self._rounding("OM")
        speed = (_USUAL_TOTAL_MASS_SECONDS * rate) ** (1 / 3)
        relativistic = math.degrees(3 * rate * speed**2 / (1 - eccentricity**2)) * YEAR
        advance = 0.0
        if entries.uncertainty("OMDOT") and not self._are_mixed("PB", "OMDOT"):
            advance = entries.uncertainty("OMDOT")
            advance_sigma = self._rounding("OMDOT")
            explained = math.radians(advance) / YEAR / per_day_of_period
            if explained > entries.uncertainty("PB") / 3:
                period_sigma = math.hypot(self._rounding("PB"), eccentricity * period_sigma)
        elif self._is_entry and "OMDOT" not in entries and eccentricity:
            advance = relativistic
        if self._is_entry and "OMDOT" in entries:
            # PB goes with the OMDOT of its own fit, which this may not be.
            stated = entries.number("OMDOT")
            is_implausible = stated + 3 * self._sigma("OMDOT") < relativistic / 2
            if is_implausible or self._are_mixed("PB", "OMDOT"):
                doubt = max(
                    abs(stated - relativistic),
                    abs(stated) * (abs(stated) < 10 * self._sigma("OMDOT")),
                )
                advance_sigma = math.hypot(advance_sigma, doubt / _SIGMAS_OF_A_SHIFT)
        if advance and orbit.model != "ELL1":
            radians = math.radians(advance) / YEAR
            shifts = (
                {"OMDOT": advance, "PB": radians / per_day_of_period} if "PB" in entries else {}
            )
            turns = partial(together, radians=radians, power=1)
            yield Term("the advance of periastron (OMDOT)", turns, shifts=shifts, fitted=True)

        def growing(at: Partials, radians: float, power: int) -> FloatArray:
            return radians * at.since_orbit_epoch**power / math.factorial(power)

        def in_anomaly(
            key: str, sigma: float, per_unit: float, power: int, cause: str = ""
        ) -> Iterator[Term]:
            if sigma:
                radians = partial(growing, radians=sigma * per_unit, power=power)
                yield self._anomaly(cause or f"the uncertainty of {key}", radians, {key: sigma})

        yield from in_anomaly(epoch_key, epoch_sigma, -rate * DAY, 0)
        if "FB0" not in entries:
            yield from in_anomaly("PB", period_sigma, -per_day_of_period, 1)
        for order in entries.numbered("FB", 30):
            yield from in_anomaly(f"FB{order}", self._sigma(f"FB{order}"), 2 * math.pi, order + 1)
        per_decay = -rate * orbit.frequencies[0] * self._unit("PBDOT")
        yield from in_anomaly("PBDOT", self._sigma("PBDOT"), per_decay, 2)
        if orbit.model != "ELL1":
            turn = math.radians(1)
            yield from self._term("OM", lambda at: turn * at.orbit["OM"], omega_sigma)
            yield from self._term(
                "OMDOT",
                lambda at: turn * at.orbit["OM"] * at.since_orbit_epoch / YEAR,
                advance_sigma,
            )

        # An entry names one time scale, though its papers may have used both.
        period_key = "FB0" if "FB0" in entries else "PB"
        drift = float(TCB_PER_TDB - 1) / _SIGMAS_OF_A_SHIFT
        spin_key = "F0" if "F0" in entries else "P0"
        mixed = "an orbit that mixes papers"
        if self._are_mixed(spin_key, epoch_key):
            days = drift * (orbit.epoch - _SCALES_AGREED) / DAY
            yield from in_anomaly(epoch_key, days, -rate * DAY, 0, mixed)
        if self._are_mixed(spin_key, epoch_key, period_key):
            decay = abs(orbit.frequencies[1]) * _BETWEEN_PAPERS / orbit.frequencies[0]
            share = math.hypot(drift, decay * self._are_mixed(epoch_key, period_key))
            value = entries.number(period_key)
            per_unit = 2 * math.pi if period_key == "FB0" else -per_day_of_period
            yield from in_anomaly(period_key, share * value, per_unit, 1, mixed)

    def _unit(self, key: str) -> float:
        """TEMPO writes small rates in units of 1e-12."""
        return 1e-12 if abs(self._entries.number(key)) > 1e-7 else 1.0

    def _orbit_shape(self, orbit: Orbit) -> Iterator[Term]:
        def partial_of(at: Partials, name: str, unit: float = 1.0, power: int = 0) -> FloatArray:
            return unit * at.orbit[name] * at.since_orbit_epoch**power

        names = ("A1", "EPS1", "EPS2") if orbit.model == "ELL1" else ("A1", "ECC")
        for name in names:
            yield from self._term(name, partial(partial_of, name=name))
            key = {"A1": "XDOT", "ECC": "EDOT"}.get(name, f"{name}DOT")
            if key in self._entries and abs(self._entries.number(key)) < 1e20:
                yield from self._term(
                    key, partial(partial_of, name=name, unit=self._unit(key), power=1)
                )

    def orbit(self) -> list[Term]:
        if not ((orbit := self._timing.orbit) and orbit.elements["A1"]):
            return []
        self._entries.merge_scaled("XDOT")
        return [*self._orbital_phase(orbit), *self._orbit_shape(orbit)]

    def terms(self) -> list[Term]:
        return [*self.spin(), *self.sky(), *self.orbit()]


def after_glitch(at: Partials, order: int, epoch: float) -> FloatArray:
    """For a unit step at a GPS time in the phase (order −1), the frequency (0) or its slope (1)."""
    return at.spin(order, epoch) * (at.times > epoch)
