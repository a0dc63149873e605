"""Compute the rotational phase of a pulsar at a detector.

The phase in cycles is the Taylor series

    φ(τ)/2π = Σ_k F_k (τ − PEPOCH)^(k+1) / (k+1)!

plus the terms of any glitches and timing-noise models. τ is the emission time at the pulsar, which
`cwduo.pulsars.barycentre` gives for each GPS time at the detector.

Years of phase have more significant digits than a float. The series is therefore re-expanded, in
exact rational arithmetic, about an origin near the data, and the whole cycles up to that origin are
dropped. At a harmonic that is not an integer, those cycles add a constant phase, which
`harmonic_offset` restores.

A harmonic is a multiple of the spin frequency, and an `origin` is a whole GPS second.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label
from cwduo.pulsars.barycentre import emission_offset, wave_sum
from cwduo.pulsars.timing import Interpolated, Timing
from cwduo.pulsars.units import DAY, YEAR

# Interpolation nodes per time scale of a binary orbit's passage through periastron.
_NODES_PER_ORBIT = 512
# The largest node spacing, in seconds. Over it, a cubic follows the delay from the Earth's rotation
# to a nanosecond.
_MAX_NODE_STEP = 512.0
# The step, in seconds, of the finite difference that gives a frequency. Rounding errors in the
# phase then stay below 1e-8 Hz.
_FINITE_DIFFERENCE_STEP = 1.0
# The most e-folds by which a glitch's recovery term may grow if its time scale is negative.
_MAX_E_FOLDS = 25
# The spin polynomial has diverged if F2 and higher terms change the frequency by this fraction. No
# real pulsar's do so in decades.
_DIVERGENCE_FRACTION = 0.01


def _horner(values: FloatArray, coefficients: Sequence[float] | FloatArray) -> FloatArray:
    """Evaluate a polynomial of degree 1 or more in place, in a third of the time of `polyval`."""
    total = values * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= values
    total += coefficients[0]
    return total


def _exact_spin_series(timing: Timing, origin: int) -> list[Fraction]:
    """Return the exact Taylor coefficients of the spin phase, in cycles, about `origin`."""
    series = [Fraction(0)] + [f / math.factorial(k + 1) for k, f in enumerate(timing.spin)]
    shift = origin - timing.epoch
    for lowest in range(len(series) - 1):
        for k in range(len(series) - 2, lowest - 1, -1):
            series[k] += series[k + 1] * shift
    return series


def _spin_series(timing: Timing, origin: int) -> list[float]:
    """Return the Taylor coefficients of the spin phase about `origin`, without whole cycles.

    A coefficient above 1e6, in SI units, shows that the polynomial has diverged.
    """
    series = _exact_spin_series(timing, origin)
    if max(map(abs, series[1:])) > 10**6:
        raise InputError(
            f"{timing.source}: its spin derivatives diverge by GPS {origin}; use an ephemeris "
            "that covers the data"
        )
    return [float(series[0] % 1), *map(float, series[1:])]


def harmonic_offset(timing: Timing, origin: int, harmonic: float) -> float:
    """Return the phase at a harmonic, in [0, 1) cycles, of the rotations dropped before `origin`.

    With φ from `phase_function` or `PhaseTrack` for the same origin, the phase of the wave is
    `harmonic * φ + harmonic_offset(...)`, modulo one cycle. The offset is 0 at integer harmonics.
    A harmonic such as 4/3 is taken as that exact fraction.
    """
    if harmonic == int(harmonic):
        return 0.0
    rotations = math.floor(_exact_spin_series(timing, origin)[0])
    return float(Fraction(harmonic_label(harmonic)) * rotations % 1)


def _irregular_phase(timing: Timing, origin: int, elapsed: FloatArray) -> FloatArray:
    """Return the cycles that glitches and timing-noise models add at times origin + elapsed."""
    cycles = np.zeros(elapsed.shape)
    for glitch in timing.glitches:
        since = origin - glitch.epoch + elapsed
        after = np.maximum(since, 0)
        jump = np.polynomial.polynomial.polyval(
            after, [step / math.factorial(k) for k, step in enumerate(glitch.steps)]
        )
        for amplitude, decay_time in glitch.decays:
            if after.max(initial=0) > -_MAX_E_FOLDS * decay_time > 0:
                raise InputError(
                    f"{timing.source}: its negative GLTD diverges by GPS {origin}; use an "
                    "ephemeris that covers the data"
                )
            jump -= amplitude * decay_time * np.expm1(-after / decay_time)
        cycles += np.where(since >= 0, jump, 0)
    first = origin + elapsed.min(initial=np.inf)
    last = origin + elapsed.max(initial=-np.inf)
    for piece in (piece for piece in timing.pieces if piece.start <= last and piece.stop > first):
        series = [term / math.factorial(k) for k, term in enumerate(piece.terms)]
        inside = (origin + elapsed >= piece.start) & (origin + elapsed < piece.stop)
        cycles += inside * np.polynomial.polynomial.polyval(origin - piece.epoch + elapsed, series)
    # The remaining models give offsets in time, which the spin frequency converts to cycles.
    seconds = wave_sum(timing.waves, origin - timing.waves.epoch + elapsed)
    for epoch, frequency, sine, cosine in timing.free_waves:
        angle = frequency * (origin - epoch + elapsed)
        seconds -= sine * np.sin(angle) + cosine * np.cos(angle)
    if timing.interpolated:
        seconds += interpolate_ifunc(timing.interpolated, origin + elapsed)
    for epoch, amplitude, decay_time in timing.dips:
        since = origin - epoch + elapsed
        seconds += np.where(since > 0, amplitude * np.exp(-np.maximum(since, 0) / decay_time), 0)
    return cycles + float(timing.spin[0]) * seconds


def interpolate_ifunc(table: Interpolated, times: FloatArray) -> FloatArray:
    """Evaluate TEMPO2's IFUNC table, in seconds, by steps (method 0), sinc (1) or linearly (2)."""
    nodes = np.array(table.times)
    values = np.array(table.values)
    if table.method == 0 or nodes.size == 1:
        return values[np.maximum(np.searchsorted(nodes, times) - 1, 0)]
    if table.method == 2:
        return np.interp(times, nodes, values)
    total = np.zeros(times.shape)
    for node, value in zip(nodes, values, strict=True):
        total += value * np.sinc((times - node) / (nodes[1] - nodes[0]))
    return total


def _is_polynomial(timing: Timing) -> bool:
    """Return whether the Taylor series is the whole phase model."""
    noise = timing.waves.terms or timing.interpolated or timing.dips or timing.pieces
    return not (timing.glitches or noise or timing.free_waves)


def phase_function(timing: Timing, origin: int) -> Callable[[FloatArray], FloatArray]:
    """Return the rotational phase as a function of emission time in seconds since `origin`.

    The phase is in cycles, without the whole cycles of the Taylor series before `origin`.
    """
    series = _spin_series(timing, origin)
    if _is_polynomial(timing):
        return lambda elapsed: _horner(elapsed, series)
    return lambda elapsed: _horner(elapsed, series) + _irregular_phase(timing, origin, elapsed)


def phase_at(
    timing: Timing, times: FloatArray, offsets: FloatArray, harmonic: float = 1
) -> FloatArray:
    """Return `harmonic` times the rotational phase, in cycles, at emission times.

    The emission times are the GPS `times` (n,) plus `offsets` (..., n) in seconds. A different
    number of whole cycles is dropped on each day.
    """
    days = times // DAY
    cycles = np.empty(offsets.shape)
    order = np.argsort(days, kind="stable")
    for today in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        origin = int(days[today[0]]) * DAY
        rotations = phase_function(timing, origin)(times[today] - origin + offsets[..., today])
        cycles[..., today] = harmonic * rotations + harmonic_offset(timing, origin, harmonic)
    return cycles


def rotational_phase(
    timing: Timing, detector: str, times: ArrayLike, harmonic: float = 1
) -> FloatArray:
    """Return `harmonic` times the rotational phase, in [0, 1) cycles, at GPS times (n,).

    The times may span many years.
    """
    times = np.asarray(times, dtype=float)
    return phase_at(timing, times, emission_offset(timing, detector, times), harmonic) % 1


def node_step(timing: Timing) -> float:
    """Return the spacing, in seconds, of the nodes between which delays are interpolated."""
    if timing.orbit is None:
        return _MAX_NODE_STEP
    # The passage through periastron sets the shortest time scale. The spacing is a power of 2, so
    # that every interval holds the same whole number of samples.
    passage = (1 - timing.orbit.elements.get("ECC", 0)) ** 1.5 / timing.orbit.frequencies[0]
    return min(2.0 ** max(math.floor(math.log2(passage / _NODES_PER_ORBIT)), -4), _MAX_NODE_STEP)


def _cubic_coefficients(
    y0: FloatArray, y1: FloatArray, y2: FloatArray, y3: FloatArray
) -> FloatArray:
    """Return the coefficients (4, n) of the cubics through values at x = −1, 0, 1 and 2."""
    quadratic = (y0 + y2) / 2 - y1
    cubic = (y3 - y0) / 6 - (y2 - y1) / 2
    return np.array([y1, y2 - y1 - quadratic - cubic, quadratic, cubic])


def offsets_and_rates(
    timing: Timing, detector: str, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the emission time minus the GPS time, in seconds, and its time derivative.

    The derivative is the Doppler factor minus 1. Both are interpolated from nodes near the GPS
    `times`, which is much faster for many times.
    """
    step = node_step(timing)
    cell, x = np.divmod(times / step, 1)
    cells, cell_index = np.unique(cell, return_inverse=True)
    nodes, node_index = np.unique(cells + np.arange(-1, 3)[:, None], return_inverse=True)
    values = emission_offset(timing, detector, nodes * step)[node_index.reshape(4, -1)]
    c0, c1, c2, c3 = _cubic_coefficients(*values).take(cell_index, axis=1)
    offsets = c0 + x * (c1 + x * (c2 + x * c3))
    return offsets, (c1 + x * (2 * c2 + 3 * x * c3)) / step


def phase_difference(
    new: Timing, old: Timing, detector: str, times: FloatArray, harmonic: float = 1
) -> tuple[FloatArray, FloatArray]:
    """Compare two timing models at a harmonic, at GPS times (n,).

    Return harmonic·(φ_new − φ_old)/2π, wrapped to within half a cycle, and its time derivative in
    Hz. Multiplying a wrapped difference by a harmonic afterwards is valid only for integers.
    """
    lags = np.array([[-_FINITE_DIFFERENCE_STEP], [0], [_FINITE_DIFFERENCE_STEP]])
    phases = []
    for timing in (new, old):
        offsets, rates = offsets_and_rates(timing, detector, times)
        phases.append(phase_at(timing, times, offsets + lags * (1 + rates), harmonic))
    difference = phases[0] - phases[1]
    earlier, later = np.diff(difference, axis=0) / _FINITE_DIFFERENCE_STEP
    # One of the two finite differences may straddle a glitch's jump in phase.
    frequency = np.where(np.abs(earlier) < np.abs(later), earlier, later)
    return difference[1] - np.rint(difference[1]), frequency


@lru_cache(maxsize=32)
def _powers(count: int) -> FloatArray:
    """Return the powers 0 to 3 of `count` evenly spaced points in [0, 1), as (4, count)."""
    return np.vander(np.arange(count) / count, 4, increasing=True).T.copy()


class PhaseTrack:
    """An interpolant of the rotational phase at a detector, for `duration` seconds from `origin`.

    A smooth phase is interpolated directly, by cubics. A glitch or a timing-noise model can be
    discontinuous, so for such a pulsar the cubics interpolate the delay, and the phase model is
    evaluated at the resulting emission time.
    """

    def __init__(self, timing: Timing, detector: str, origin: int, duration: float) -> None:
        self.origin = origin
        self._timing = timing
        self._step = node_step(timing)
        nodes = np.arange(-1, math.ceil(duration / self._step) + 3) * self._step
        phase = phase_function(timing, origin)
        values = emission_offset(timing, detector, origin + nodes)
        self._phase = None if _is_polynomial(timing) else phase
        if self._phase is None:
            values = phase(nodes + values)
        self._cubics = _cubic_coefficients(values[:-3], values[1:-2], values[2:-1], values[3:])

    def harmonic_offset(self, harmonic: float) -> float:
        """Return the cycles to add to `harmonic * cycles(...)` to get the phase of the wave."""
        return harmonic_offset(self._timing, self.origin, harmonic)

    def cycles(self, seconds: FloatArray) -> FloatArray:
        """Return the unwrapped phase, in cycles, at `seconds` after the origin."""
        position = seconds / self._step
        node = position.astype(int)
        values = _horner(position - node, self._cubics.take(node, axis=1))
        return values if self._phase is None else self._phase(seconds + values)

    def uniform_cycles(self, first: int, stop: int, rate: float) -> FloatArray:
        """Return `cycles` at range(first, stop)/rate seconds, for a rate that is a power of 2."""
        per_step = int(self._step * rate)
        if not per_step:
            return self.cycles(np.arange(first, stop) / rate)
        # Every cubic is sampled at the same points, so one matrix product evaluates them all.
        node, skipped = divmod(first, per_step)
        cubics = self._cubics[:, node : math.ceil(stop / per_step)]
        values = cubics.T.dot(_powers(per_step)).ravel()[skipped : skipped + stop - first]
        if self._phase is None:
            return values
        return self._phase(np.arange(first, stop) / rate + values)

    def frequency_ranges(self, duration: int, cell: int) -> tuple[FloatArray, FloatArray]:
        """Return the lowest and highest spin frequency at the detector in consecutive intervals.

        Each interval lasts `cell` seconds, which must be a multiple of 8.
        """
        rate = 1 / min(self._step, 8.0)
        cycles = self.uniform_cycles(0, round(duration * rate) + 1, rate)
        frequencies = ((cycles[1:] - cycles[:-1]) * rate).reshape(duration // cell, -1).T.copy()
        return frequencies.min(axis=0), frequencies.max(axis=0)


def spin_at(timing: Timing, time: float) -> tuple[float, float]:
    """Return the spin frequency (Hz) and its derivative (Hz/s) at a GPS time.

    The permanent steps of earlier glitches and the piecewise spin terms are included. The
    exponential recoveries of glitches and the models of timing noise are not.
    """
    since = float(time) - float(timing.epoch)
    f0 = f1 = power = 0.0
    for order, derivative in enumerate(map(float, timing.spin)):
        f1 += derivative * power
        power = since**order / math.factorial(order)
        f0 += derivative * power
    for glitch in timing.glitches:
        if (after := time - glitch.epoch) > 0:
            _, df0, df1, df2, *_ = (*glitch.steps, 0.0, 0.0, 0.0)
            f0 += df0 + df1 * after + df2 * after**2 / 2
            f1 += df1 + df2 * after
    for piece in (piece for piece in timing.pieces if piece.start <= time < piece.stop):
        _, df0, df1, df2 = piece.terms
        after = time - piece.epoch
        f0 += df0 + df1 * after + df2 * after**2 / 2
        f1 += df1 + df2 * after
    return f0, f1


def divergence(timing: Timing, start: float, end: float) -> str | None:
    """Return a message if the spin polynomial diverges between two GPS times, else None."""
    if len(timing.spin) < 3:
        return None
    f0, f1 = map(float, timing.spin[:2])
    for time in (start, end):
        since = time - timing.epoch
        terms = (f * since**k / math.factorial(k) for k, f in enumerate(timing.spin) if k > 1)
        try:
            departure = sum(terms, 0.0)
        except OverflowError:
            departure = math.inf
        if not abs(departure) <= _DIVERGENCE_FRACTION * f0:
            return (
                f"{timing.source}: the ephemeris diverges outside its range: at GPS {time:.0f}, "
                f"{abs(since) / YEAR:.1f} years from PEPOCH, its polynomial of F0 to "
                f"F{len(timing.spin) - 1} gives {f0 + f1 * since + departure:.4g} Hz for a spin of "
                f"about {f0 + f1 * since:.4g} Hz; use an ephemeris that covers the data"
            )
    return None


def require_no_divergence(timing: Timing, start: float, end: float) -> None:
    """Raise an InputError if the spin polynomial diverges between two GPS times."""
    if cause := divergence(timing, start, end):
        raise InputError(cause)
