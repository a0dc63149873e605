"""The ways in which a pulsar leaves its ephemeris: timing noise, glitches and a restless orbit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import Polynomial

from cwduo.arrays import FloatArray
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.fitted_range import FittedRange
from cwduo.pulsars.marks import GlitchHistory, KnownGlitch
from cwduo.pulsars.partials import Partials
from cwduo.pulsars.stated_errors import Term, Turns, after_glitch
from cwduo.pulsars.timing import Orbit, Timing
from cwduo.pulsars.units import DAY, YEAR, gps_of_mjd
from cwduo.text import counted, parse_number

_KIND = "ephemeris-range"
# Pulsars scatter fivefold about the scaling law of timing noise, which is of a fit's residuals.
_NOISE_MARGIN = 10.0
# Shapes that stand for noise within the data, and frequencies for a file's own spectrum.
_NOISE_SHAPES = 6
_NOISE_FREQUENCIES = 24
#: Large glitches: their size in Hz, and their number for each Hz of spin-down (Fuentes et al. 2017)
LARGE_GLITCH = 2e-5
GLITCHES_PER_HZ = 420.0
# Turns. A polynomial can absorb a glitch of the first, and one below the second does not matter.
_MOST_ABSORBED_TURNS = 1.0
_LEAST_GLITCH_TURNS = 0.5
# A glitch that is less likely than this is left out of the account.
_LEAST_GLITCH_CHANCE = 0.1
# A glitch recovers in part, so its lasting step is known only to lie between none and all of it.
_SIGMAS_OF_A_GLITCH = 2.5
# The share by which a star that is being eroded makes its orbit's period wander over years.
_PERIOD_WANDER = {"UL": 3e-8, "MS": 1e-7}
_LONGEST_ERODED_PERIOD = 1.5 * DAY


def scaling_law(timing: Timing, seconds: float) -> float:
    """The rms of timing noise over a span, in turns (Shannon and Cordes 2010)."""
    f0 = float(timing.spin[0])
    f1 = float((*timing.spin, 0)[1])
    return f0 * 4.95e-6 * f0**-1.4 * abs(f1 / 1e-15) ** 1.1 * (seconds / YEAR) ** 2


def follows_any_rotation(timing: Timing) -> bool:
    """Whether it has terms that are fitted to whatever the pulsar did."""
    return bool(timing.pieces or timing.waves.terms or timing.interpolated or any(timing.spin[3:]))


def usual_step(history: GlitchHistory, timing: Timing) -> float:
    """The rms size of a pulsar's glitches in Hz; that of a large one if none is known."""
    steps = [glitch.step for glitch in history.listed if glitch.step]
    return float(timing.spin[0]) * math.sqrt(np.mean(np.square(steps))) if steps else LARGE_GLITCH


def unlisted_glitches(history: GlitchHistory) -> str:
    """As the cause of an open phase."""
    if history.unlisted:
        count = counted(history.unlisted, "glitch", "glitches")
        return f"{count} that NGLT counts and no list has (see glitch.db, or --glitches)"
    return f"glitches after MJD {history.end:.0f}, where their list ends (see --glitches)"


def _value(entries: Entries, key: str) -> float | None:
    number = parse_number(entries.upper(key))
    return None if number is None else float(number)


def own_spectrum(entries: Entries) -> tuple[float, float] | None:
    """The amplitude and the index γ of a file's red noise, as the timing arrays define them."""
    logarithm = _value(entries, "TNREDAMP")
    index = _value(entries, "TNREDGAM")
    if logarithm is not None and index is not None and logarithm < 0:
        return 10**logarithm, min(abs(index), 10)
    amplitude = _value(entries, "RNAMP")
    slope = _value(entries, "RNIDX")
    if amplitude and slope is not None:  # TEMPO's is in µs·√yr
        return abs(amplitude) * 1e-6 / YEAR * 2 * math.pi * math.sqrt(3), min(abs(slope), 10)
    return None


@dataclass(frozen=True)
class Wandering:
    """For data from GPS `first` to `last`."""

    entries: Entries
    timing: Timing
    fitted: FittedRange
    is_entry: bool
    first: float
    last: float

    @property
    def known(self) -> tuple[float, float]:
        """An entry has no terms for its noise, so it follows the pulsar only at its epoch."""
        epoch = float(self.timing.epoch)
        return (epoch, epoch) if self.is_entry else (self.fitted.start, self.fitted.end)

    def _sides(self, start: float, end: float) -> Iterator[tuple[float, int, float]]:
        """The edge, the direction and the seconds of each reach of the data outside a range."""
        for edge, side, time in ((start, -1, self.first), (end, 1, self.last)):
            if (reach := side * (time - edge)) > 0:
                yield edge, side, reach

    def _own_noise(self, amplitude: float, index: float) -> Iterator[Term]:
        """A fit with such a model leaves the noise itself in the phase, less a parabola."""
        start = self.fitted.start
        end = max(self.fitted.end, self.fitted.start + DAY)
        whole = max(end, self.last) - min(start, self.first)
        shortest = max(min(self.last - self.first, whole), DAY) / 4
        edges = np.geomspace(0.5 / whole, 1 / shortest, _NOISE_FREQUENCIES + 1)
        frequencies = np.sqrt(edges[1:] * edges[:-1])
        density = amplitude**2 / (12 * np.pi**2) * YEAR**3 * (frequencies * YEAR) ** -index
        sizes = float(self.timing.spin[0]) * np.sqrt(density * np.diff(edges))
        fitted_times = np.linspace(start, end, 200)

        def wave(at: Partials, frequency: float, size: float, phase: float) -> FloatArray:
            def shape(times: FloatArray) -> FloatArray:
                return size * np.cos(2 * np.pi * frequency * (times - start) + phase)

            return shape(at.times) - Polynomial.fit(fitted_times, shape(fitted_times), 2)(at.times)

        for frequency, size in zip(frequencies.tolist(), sizes.tolist(), strict=True):
            for phase in (0, np.pi / 2):
                turns = partial(wave, frequency=frequency, size=size, phase=phase)
                yield Term("the timing noise that it states", turns, _KIND, slow=True)

    def _usual_noise(self) -> Iterator[Term]:
        def drift(at: Partials, edge: float, scale: float, size: float, power: int) -> FloatArray:
            return size * np.maximum((at.times - edge) / scale, 0) ** power

        def wiggle(at: Partials, start: float, span: float, size: float, order: int) -> FloatArray:
            return size * np.cos(np.pi * order * np.clip((at.times - start) / span, 0, 1))

        cause = "timing noise, as in pulsars of its spin-down"
        for edge, side, reach in self._sides(*self.known):
            size = _NOISE_MARGIN * scaling_law(self.timing, reach) / math.sqrt(2)
            for power in (2, 3):
                turns = partial(drift, edge=edge, scale=side * reach, size=size, power=power)
                yield Term(cause, turns, _KIND, slow=True)
            span = min(reach, self.last - self.first)
            start = self.last - span if side > 0 else self.first
            for order in range(3, 3 + _NOISE_SHAPES) if span else ():
                # The law is of what a parabola leaves, which is mostly the first of these.
                size = _NOISE_MARGIN / 3 * scaling_law(self.timing, span) * (order / 3) ** -2.5
                turns = partial(wiggle, start=start, span=span, size=size, order=order)
                yield Term(cause, turns, _KIND, slow=True)

    def _glitch(self, cause: str, epoch: float, sizes: dict[int, float]) -> Iterator[Term]:
        def step(at: Partials, order: int, size: float) -> FloatArray:
            # The ephemeris holds on its own side of the glitch.
            is_before = epoch < self.timing.epoch
            return size * (after_glitch(at, order, epoch) - is_before * at.spin(order, epoch))

        for order, size in sizes.items():
            if size:
                yield Term(cause, partial(step, order=order, size=size), _KIND, slow=True)

    def has_glitch(self, glitch: KnownGlitch) -> bool:
        """By terms of its own, or because a fit across it had the freedom to follow it."""
        epoch = gps_of_mjd(glitch.mjd)
        if any(abs(own.epoch - epoch) < DAY * glitch.margin for own in self.timing.glitches):
            return True
        to_edge = min(epoch - self.fitted.start, self.fitted.end - epoch)
        if not self.fitted.as_a_whole or to_edge < 0:
            return False
        turns = abs(glitch.step) * float(self.timing.spin[0]) * to_edge
        return follows_any_rotation(self.timing) or 0 < turns < _MOST_ABSORBED_TURNS

    def _listed_glitches(self, listed: list[KnownGlitch]) -> Iterator[Term]:
        """Those that lie between the ephemeris's epoch and any of the data."""
        f0 = float(self.timing.spin[0])
        f1 = abs(float((*self.timing.spin, 0)[1]))
        times = self.first, self.last, float(self.timing.epoch)
        for glitch in listed:
            epoch = gps_of_mjd(glitch.mjd)
            if min(times) < epoch < max(times) and not self.has_glitch(glitch):
                sizes = {0: abs(glitch.step) * f0 or LARGE_GLITCH, 1: abs(glitch.slope_step) * f1}
                sizes = {order: size / _SIGMAS_OF_A_GLITCH for order, size in sizes.items()}
                sizes[-1] = 0.15 if self.first < epoch < self.last else 0.0
                yield from self._glitch(f"the glitch of MJD {glitch.mjd:.0f}", epoch, sizes)

    def _unwatched(self, history: GlitchHistory) -> Iterator[tuple[float, int, float]]:
        """As `_sides`, for the time in which the pulsar may have glitched without being listed."""
        if history.unlisted:
            yield from self._sides(*self.known)
        elif history.count:
            yield from self._sides(-math.inf, max(self.known[1], gps_of_mjd(history.end)))

    def _unseen_glitches(self, history: GlitchHistory) -> Iterator[Term]:
        f1 = abs(float((*self.timing.spin, 0)[1]))
        for edge, side, reach in self._sides(self.fitted.start, self.fitted.end):
            if (expected := GLITCHES_PER_HZ * f1 * reach) > _LEAST_GLITCH_CHANCE:
                size = LARGE_GLITCH * math.sqrt(expected) / 2
                turns = partial(_frequency_beyond, edge=edge, side=side, size=size)
                yield Term("glitches that may have gone unseen", turns, _KIND, slow=True)
        for edge, side, reach in self._unwatched(history):
            expected = max(history.per_day * reach / DAY, _LEAST_GLITCH_CHANCE)
            size = usual_step(history, self.timing) * math.sqrt(expected) / 2
            turns = partial(_frequency_beyond, edge=edge, side=side, size=size)
            yield Term(unlisted_glitches(history), turns, _KIND, slow=True)

    def chance_of_an_unlisted_glitch(self, history: GlitchHistory) -> float:
        """That one which matters lies inside the data, where no offset of the spin covers it."""
        span = self.last - self.first
        seconds = sum(min(reach, span) for _, _, reach in self._unwatched(history))
        if not seconds or usual_step(history, self.timing) * span < _LEAST_GLITCH_TURNS:
            return 0.0
        return -math.expm1(-history.per_day * seconds / DAY)

    def _beyond(self, value: float, power: int, epoch: float) -> Turns:
        """What a term of a polynomial adds outside the fitted range, beyond going straight on."""

        def added(at: Partials) -> FloatArray:
            since = at.times - epoch
            edge = np.clip(at.times, self.fitted.start, self.fitted.end) - epoch
            straight = edge**power + power * edge ** (power - 1) * (since - edge)
            return value * (since**power - straight) / math.factorial(power)

        return added

    def _polynomials(self) -> Iterator[Term]:
        if not any(self._sides(self.fitted.start, self.fitted.end)):
            return
        spin = [
            (order, float(f)) for order, f in enumerate(self.timing.spin[:30]) if order > 2 and f
        ]
        for order, value in spin:
            turns = self._beyond(value, order + 1, float(self.timing.epoch))
            yield Term("its highest spin derivatives, which run away", turns, _KIND, slow=True)
        if (orbit := self.timing.orbit) and "FB1" in self.entries:
            rates = [
                (order, rate) for order, rate in enumerate(orbit.frequencies[:30]) if order and rate
            ]
            for order, rate in rates:
                radians = self._beyond(2 * math.pi * rate, order + 1, orbit.epoch)
                yield _in_anomaly("its orbital derivatives (FB), which run away", radians)

    def _restless_orbit(self, orbit: Orbit) -> Iterator[Term]:
        share = _PERIOD_WANDER.get(self.entries.upper("BINCOMP")[:2])
        if share is None or orbit.frequencies[0] * _LONGEST_ERODED_PERIOD < 1:
            return
        for edge, side, reach in self._sides(self.fitted.start, self.fitted.end):
            size = 2 * math.pi * orbit.frequencies[0] * share
            radians = partial(_frequency_beyond, edge=edge, side=side, size=size)
            yield _in_anomaly("the wandering period of an orbit with an eroded star", radians)
            later = edge + side * max(reach - (self.last - self.first), 0)
            radians = partial(_frequency_beyond, edge=later, side=side, size=size)
            yield _in_anomaly("the wandering period of an orbit with an eroded star", radians)

    def terms(self, history: GlitchHistory) -> list[Term]:
        spectrum = own_spectrum(self.entries)
        found = [*(self._own_noise(*spectrum) if spectrum else self._usual_noise())]
        found += [*self._listed_glitches(history.listed), *self._unseen_glitches(history)]
        found += self._polynomials()
        return found + ([*self._restless_orbit(self.timing.orbit)] if self.timing.orbit else [])


def _frequency_beyond(at: Partials, edge: float, side: int, size: float) -> FloatArray:
    return size * np.maximum(side * (at.times - edge), 0)


def _in_anomaly(cause: str, radians: Turns) -> Term:
    return Term(cause, lambda at: radians(at) * at.orbit["M"], _KIND, anomaly=radians)
