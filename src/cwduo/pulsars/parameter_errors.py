"""List the phase errors that come from uncertain, rounded or missing timing parameters.

Each error is linear: the parameter's 1σ uncertainty times the derivative of the phase with respect
to it (`cwduo.pulsars.partials`). Only the spin, the position, the proper motion, the Keplerian
orbit with its rates of change, and the steps GLPH, GLF0 and GLF1 of a glitch are included. The
uncertainties of other keys, such as GLEP, GLF0D, GLTD, PX, GAMMA, SINI and M2, are not.

A catalogue entry is an ephemeris taken from the ATNF pulsar catalogue, whose values are rounded and
may come from several papers. `Entries`, in contrast, holds the lines of any .par file, indexed by
key. The argument `at` holds the times and the phase's partial derivatives at them.

The orbital keys are the period PB (or the frequency FB0), the projected semi-major axis A1, the
eccentricity ECC, the longitude of periastron OM, and the epoch of periastron T0 or of the ascending
node TASC. A suffix DOT marks a time derivative, and M is the mean anomaly.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial

from cwduo.arrays import FloatArray
from cwduo.caveats import CaveatCode
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.parameters import is_ecliptic
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.read import ecliptic_to_equatorial
from cwduo.pulsars.timing import Orbit, Timing
from cwduo.pulsars.units import DAY, MILLIARCSECOND, TCB_ORIGIN_GPS, TCB_PER_TDB, YEAR, gps_of_mjd
from cwduo.text import parse_number

#: A function that returns a phase at the times of a `Partials`.
PhaseFunction = Callable[[Partials], FloatArray]

# A parameter that a catalogue entry lacks is unknown, not zero. Its uncertainty is then a value
# typical of the pulsars in which it has been measured. This one is in mas/yr.
_TYPICAL_PROPER_MOTION = 10.0
# The typical dP/dt of recycled pulsars and of the others.
_TYPICAL_PERIOD_DERIVATIVE = {"recycled": 1e-19, "other": 1e-14}
# A pulsar that spins faster than this, in Hz, is taken to be recycled.
_MIN_RECYCLED_SPIN = 30.0
# GM/c³ of a binary of 1.7 solar masses, which predicts a missing advance of periastron.
_TYPICAL_TOTAL_MASS_SECONDS = 1.7 * 4.925e-6
# The typical difference, in seconds, between the epochs of two papers on one pulsar.
_TYPICAL_EPOCH_DIFFERENCE = 5 * YEAR
# An offset that is either wholly present or absent is treated as this many standard deviations, so
# that the search range contains it.
_SIGMAS_PER_SHIFT = 2.0


@dataclass(frozen=True)
class PhaseError:
    """One independent source of error in the rotational phase.

    `cycles` gives the error at 1σ. `cause` describes it for the reader, and `code` identifies the
    warning that it leads to. `shifts` are the changes to keys, in the file's units, that produce
    the same error.

    The error is `fitted` if the radio fit correlates it with the others, and `slow` if it has no
    annual or orbital modulation. `anomaly` gives the corresponding error in the orbital phase, in
    radians.
    """

    cause: str
    cycles: PhaseFunction
    code: CaveatCode = CaveatCode.EPHEMERIS_PRECISION
    shifts: Mapping[str, float] = field(default_factory=dict)
    fitted: bool = False
    slow: bool = False
    anomaly: PhaseFunction | None = None


class ParameterErrors:
    """The phase errors that follow from the parameters of an ephemeris.

    `papers` gives the reference of each key for a catalogue entry, and is None for other files.
    """

    def __init__(self, entries: Entries, timing: Timing, papers: Mapping[str, str] | None) -> None:
        self._entries = entries
        self._timing = timing
        self._papers = papers
        self._from_catalogue = papers is not None

    def _rounding(self, key: str) -> float:
        """Return the rounding error of a value, which is half a unit in its last digit.

        In a user's file it is at most half the stated uncertainty, so a value without one is exact.
        """
        if key not in self._entries or not (self._from_catalogue or self._entries.uncertainty(key)):
            return 0.0
        written = self._entries.upper(key)
        if (last_field := parse_number(written.rpartition(":")[2])) is None:
            return 0.0
        missing_fields = 2 - written.count(":") if key in ("RAJ", "DECJ") else 0
        half = 0.5 * 10.0 ** int(last_field.as_tuple().exponent) * 60**missing_fields
        return half if self._from_catalogue else min(half, self._entries.uncertainty(key) / 2)

    def _sigma(self, key: str) -> float:
        """Return the stated uncertainty and the rounding error, added in quadrature."""
        return math.hypot(self._entries.uncertainty(key), self._rounding(key))

    def _from_different_papers(self, *keys: str) -> bool:
        """Return whether a catalogue entry takes these keys from more than one paper."""
        papers = self._papers or {}
        return len({papers[key] for key in keys if key in papers}) > 1

    def _term(
        self,
        key: str,
        per_unit: PhaseFunction,
        sigma: float | None = None,
        cause: str = "",
        slow: bool = False,
    ) -> Iterator[PhaseError]:
        """Yield the error from one key, unless it is zero. `per_unit` is the phase derivative."""
        size = self._sigma(key) if sigma is None else sigma
        if size:
            description = cause or f"the uncertainty of {key}"
            yield PhaseError(
                description,
                lambda at: size * per_unit(at),
                shifts={key: size},
                fitted=True,
                slow=slow,
            )

    def spin(self) -> Iterator[PhaseError]:
        """Yield the errors from the spin frequency, its derivatives and the glitches' steps."""
        entries = self._entries
        f0 = float(self._timing.spin[0])
        sigmas = {order: self._sigma(f"F{order}") for order in entries.numbered("F", 30)}
        if "F0" not in entries:
            sigmas[0] = self._sigma("P0") * f0**2
        if "F1" not in entries and "P1" in entries:
            unit = 1e-15 if abs(entries.number("P1")) > 1e-7 else 1  # TEMPO's unit is 1e-15
            sigmas[1] = self._sigma("P1") * unit * f0**2
        if self._from_catalogue and 2 in sigmas:  # an entry's F2 mostly fits timing noise
            sigmas[2] = math.hypot(sigmas[2], entries.number("F2") / _SIGMAS_PER_SHIFT)
        for order, sigma in sigmas.items():
            yield from self._term(
                f"F{order}", partial(Partials.spin, order=order), sigma, slow=True
            )
        if self._from_catalogue and 1 not in sigmas:
            typical = (
                _TYPICAL_PERIOD_DERIVATIVE["recycled" if f0 > _MIN_RECYCLED_SPIN else "other"]
                * f0**2
            )
            yield from self._term(
                "F1", partial(Partials.spin, order=1), typical, "the missing F1", True
            )
        for number in entries.numbered("GLEP_"):
            epoch = gps_of_mjd(entries.number(f"GLEP_{number}"))
            for order, name in enumerate(("GLPH", "GLF0", "GLF1"), -1):
                step = partial(glitch_step_phase, order=order, epoch=epoch)
                yield from self._term(f"{name}_{number}", step, slow=True)

    def sky(self) -> Iterator[PhaseError]:
        """Yield the errors from the position, its epoch and the proper motion."""
        entries = self._entries
        timing = self._timing
        rotation = ecliptic_to_equatorial(entries, timing.ra, timing.dec)
        # The displacement, as east + i·north in radians, per unit of each key's uncertainty.
        if is_ecliptic(entries):
            cos_latitude = math.cos(math.radians(entries.number("ELAT")))
            displacements = {
                "ELONG": rotation * math.radians(cos_latitude),
                "ELAT": 1j * rotation * math.radians(1),
            }
        else:
            arcsecond = math.radians(1 / 3600)
            displacements = {"RAJ": 15 * arcsecond * math.cos(timing.dec), "DECJ": 1j * arcsecond}
        for key, displacement in displacements.items():
            yield from self._term(key, partial(Partials.sky, direction=displacement))

        def drift(at: Partials, direction: complex) -> FloatArray:
            return at.sky(direction * MILLIARCSECOND) * (at.times - timing.position_epoch) / YEAR

        has_ecliptic_motion = "PMELONG" in entries or "PMELAT" in entries
        motions = (
            {"PMELONG": rotation, "PMELAT": 1j * rotation}
            if has_ecliptic_motion
            else {"PMRA": 1, "PMDEC": 1j}
        )
        for key, direction in motions.items():
            per_unit = partial(drift, direction=direction)
            if key in entries:
                yield from self._term(key, per_unit)
            elif self._from_catalogue:
                yield from self._term(
                    key, per_unit, _TYPICAL_PROPER_MOTION, "the missing proper motion"
                )
        has_no_epoch = "POSEPOCH" not in entries and self._from_different_papers(
            "PEPOCH", *displacements
        )
        if has_no_epoch or self._from_different_papers("POSEPOCH", *displacements):
            offset = complex(*timing.proper_motion) * _TYPICAL_EPOCH_DIFFERENCE
            yield PhaseError(
                "the unknown epoch of the position",
                partial(Partials.sky, direction=offset),
                shifts={"POSEPOCH": -_TYPICAL_EPOCH_DIFFERENCE / DAY},
            )

    def _anomaly(
        self, cause: str, radians: PhaseFunction, shifts: Mapping[str, float]
    ) -> PhaseError:
        """Return the phase error for an error of `radians` in the mean anomaly."""
        return PhaseError(
            cause,
            lambda at: radians(at) * at.orbit["M"],
            shifts=shifts,
            fitted=True,
            anomaly=radians,
        )

    def _orbital_phase(self, orbit: Orbit) -> Iterator[PhaseError]:
        """Yield the errors from the orbit's epoch, period and longitude of periastron.

        In a nearly circular orbit, only the sum of the mean anomaly and OM is well measured. Within
        one fit, the errors of T0 and OM therefore cancel, as do those of PB and OMDOT. Their
        rounding errors do not cancel.
        """
        entries = self._entries
        angular_frequency = 2 * math.pi * orbit.frequencies[0]
        epoch_key = (
            "TASC" if "TASC" in entries and (orbit.model == "ELL1" or "T0" not in entries) else "T0"
        )
        epoch_sigma = self._sigma(epoch_key)
        period_sigma = self._sigma("PB")
        # The change in the orbital angular frequency, in rad/s, per day of PB, without its sign.
        per_day_of_period = angular_frequency * orbit.frequencies[0] * DAY
        eccentricity = orbit.elements.get("ECC", 0.0)
        omega_sigma = self._sigma("OM")
        advance_sigma = self._sigma("OMDOT")

        def correlated(at: Partials, radians: float, power: int) -> FloatArray:
            return radians * at.since_orbit_epoch**power * (at.orbit["OM"] - at.orbit["M"])

        # Move OM and T0 together, which leaves only a small independent error in T0.
        if (
            epoch_key == "T0"
            and entries.uncertainty("OM")
            and not self._from_different_papers("T0", "OM")
        ):
            degrees = entries.uncertainty("OM")
            shifts = {"OM": degrees, "T0": math.radians(degrees) / angular_frequency / DAY}
            cycles = partial(correlated, radians=math.radians(degrees), power=0)
            yield PhaseError("the uncertainty of OM", cycles, shifts=shifts, fitted=True)
            remaining = max(
                eccentricity * math.radians(degrees), self._sigma("A1") / orbit.elements["A1"]
            )
            epoch_sigma = math.hypot(
                self._rounding("T0"), min(remaining / angular_frequency / DAY, epoch_sigma)
            )
            omega_sigma = self._rounding("OM")

        # Likewise for OMDOT and PB. `relativistic` is the advance of periastron, in deg/yr, that
        # general relativity predicts for a typical mass; `speed` is the orbital speed over c.
        speed = (_TYPICAL_TOTAL_MASS_SECONDS * angular_frequency) ** (1 / 3)
        relativistic = math.degrees(3 * angular_frequency * speed**2 / (1 - eccentricity**2)) * YEAR
        advance = 0.0
        if entries.uncertainty("OMDOT") and not self._from_different_papers("PB", "OMDOT"):
            advance = entries.uncertainty("OMDOT")
            advance_sigma = self._rounding("OMDOT")
            explained = math.radians(advance) / YEAR / per_day_of_period
            # If the error of OMDOT accounts for a good part of that of PB, the two are taken to be
            # fully correlated. ELL1 measures its period from the node, so OMDOT does not affect it.
            if explained > entries.uncertainty("PB") / 3 and orbit.model != "ELL1":
                period_sigma = math.hypot(self._rounding("PB"), eccentricity * period_sigma)
        elif self._from_catalogue and "OMDOT" not in entries and eccentricity:
            advance = relativistic
        if self._from_catalogue and "OMDOT" in entries:
            # PB is valid only with the OMDOT of the same fit, and the entry's may be another.
            stated = entries.number("OMDOT")
            is_implausible = stated + 3 * self._sigma("OMDOT") < relativistic / 2
            if is_implausible or self._from_different_papers("PB", "OMDOT"):
                # The fit of PB may have used the relativistic value, or no advance at all if the
                # stated one is measured to less than 10σ.
                is_weak = abs(stated) < 10 * self._sigma("OMDOT")
                discrepancy = max(abs(stated - relativistic), abs(stated) if is_weak else 0.0)
                advance_sigma = math.hypot(advance_sigma, discrepancy / _SIGMAS_PER_SHIFT)
        if advance and orbit.model != "ELL1":
            radians = math.radians(advance) / YEAR
            shifts = (
                {"OMDOT": advance, "PB": radians / per_day_of_period} if "PB" in entries else {}
            )
            cycles = partial(correlated, radians=radians, power=1)
            yield PhaseError(
                "the advance of periastron (OMDOT)", cycles, shifts=shifts, fitted=True
            )

        # The remaining errors are independent of one another.
        def taylor_term(at: Partials, radians: float, power: int) -> FloatArray:
            return radians * at.since_orbit_epoch**power / math.factorial(power)

        def anomaly_error(
            key: str, sigma: float, per_unit: float, power: int, cause: str = ""
        ) -> Iterator[PhaseError]:
            if sigma:
                radians = partial(taylor_term, radians=sigma * per_unit, power=power)
                yield self._anomaly(cause or f"the uncertainty of {key}", radians, {key: sigma})

        yield from anomaly_error(epoch_key, epoch_sigma, -angular_frequency * DAY, 0)
        if "FB0" not in entries:
            yield from anomaly_error("PB", period_sigma, -per_day_of_period, 1)
        for order in entries.numbered("FB", 30):
            yield from anomaly_error(
                f"FB{order}", self._sigma(f"FB{order}"), 2 * math.pi, order + 1
            )
        per_pbdot = -angular_frequency * orbit.frequencies[0] * self._unit("PBDOT")
        yield from anomaly_error("PBDOT", self._sigma("PBDOT"), per_pbdot, 2)
        if orbit.model != "ELL1":
            per_degree = math.radians(1)
            yield from self._term("OM", lambda at: per_degree * at.orbit["OM"], omega_sigma)
            yield from self._term(
                "OMDOT",
                lambda at: per_degree * at.orbit["OM"] * at.since_orbit_epoch / YEAR,
                advance_sigma,
            )

        # A catalogue entry names one time scale, though its papers may have used both TCB and TDB.
        period_key = "FB0" if "FB0" in entries else "PB"
        drift = float(TCB_PER_TDB - 1) / _SIGMAS_PER_SHIFT
        spin_key = "F0" if "F0" in entries else "P0"
        mixed = "orbital elements from different papers"
        if self._from_different_papers(spin_key, epoch_key):
            days = drift * (orbit.epoch - TCB_ORIGIN_GPS) / DAY
            yield from anomaly_error(epoch_key, days, -angular_frequency * DAY, 0, mixed)
        if self._from_different_papers(spin_key, epoch_key, period_key):
            decay = abs(orbit.frequencies[1]) * _TYPICAL_EPOCH_DIFFERENCE / orbit.frequencies[0]
            fraction = math.hypot(drift, decay * self._from_different_papers(epoch_key, period_key))
            value = entries.number(period_key)
            per_unit = 2 * math.pi if period_key == "FB0" else -per_day_of_period
            yield from anomaly_error(period_key, fraction * value, per_unit, 1, mixed)

    def _unit(self, key: str) -> float:
        """Return the unit of a small time derivative, which TEMPO may write in units of 1e-12."""
        return 1e-12 if abs(self._entries.number(key)) > 1e-7 else 1.0

    def _orbit_shape(self, orbit: Orbit) -> Iterator[PhaseError]:
        """Yield the errors from the projected semi-major axis, the eccentricity and their rates."""

        def partial_of(at: Partials, name: str, unit: float = 1.0, power: int = 0) -> FloatArray:
            return unit * at.orbit[name] * at.since_orbit_epoch**power

        names = ("A1", "EPS1", "EPS2") if orbit.model == "ELL1" else ("A1", "ECC")
        for name in names:
            yield from self._term(name, partial(partial_of, name=name))
            key = {"A1": "XDOT", "ECC": "EDOT"}.get(name, f"{name}DOT")
            # An EDOT above 1e20 is the spin-down power, which psrcat prints under that key.
            if key in self._entries and abs(self._entries.number(key)) < 1e20:
                yield from self._term(
                    key, partial(partial_of, name=name, unit=self._unit(key), power=1)
                )

    def orbit(self) -> list[PhaseError]:
        """Return the errors from the binary orbit, if there is one."""
        if not ((orbit := self._timing.orbit) and orbit.elements["A1"]):
            return []
        self._entries.merge_scaled("XDOT")
        return [*self._orbital_phase(orbit), *self._orbit_shape(orbit)]

    def terms(self) -> list[PhaseError]:
        """Return the errors from the spin, the sky position and the orbit."""
        return [*self.spin(), *self.sky(), *self.orbit()]


def glitch_step_phase(at: Partials, order: int, epoch: float) -> FloatArray:
    """Return the phase of a unit step at a GPS `epoch`: in phase (`order` −1), F0 (0) or F1 (1)."""
    return at.spin(order, epoch) * (at.times > epoch)
