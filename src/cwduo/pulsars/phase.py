"""The rotational phase of a pulsar at a detector."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.barycentre import emission_offset, wave_sum
from cwduo.pulsars.timing import Interpolated, Timing

_DAY = 86400
_NODES_PER_ORBIT = 512
# A cubic follows the Earth's rotation over this many seconds to a nanosecond.
_LONGEST_STEP = 512.0
# Seconds over which a frequency is measured; rounding then leaves it good to 1e-8 Hz.
_LAG = 1.0
# Times e by which a glitch's term with a negative time scale may grow.
_MOST_GROWTH = 25


def _horner(values: FloatArray, coefficients: Sequence[float] | FloatArray) -> FloatArray:
    """`polyval` of degree 1 or more, in place, which takes a third of its time."""
    total = values * coefficients[-1]
    for coefficient in coefficients[-2:0:-1]:
        total += coefficient
        total *= values
    total += coefficients[0]
    return total


def _spin_series(timing: Timing, origin: int) -> list[float]:
    """Taylor coefficients of the spin phase about `origin`, less whole turns; shifted exactly."""
    series = [Fraction(0)] + [f / math.factorial(k + 1) for k, f in enumerate(timing.spin)]
    shift = origin - timing.epoch
    for low in range(len(series) - 1):
        for k in range(len(series) - 2, low - 1, -1):
            series[k] += series[k + 1] * shift
    if max(map(abs, series[1:])) > 10**6:
        raise InputError(f"{timing.source}: its spin derivatives run away by GPS {origin}")
    return [float(series[0] % 1), *map(float, series[1:])]


def _irregular_turns(timing: Timing, origin: int, elapsed: FloatArray) -> FloatArray:
    """What glitches and models of timing noise add at the pulsar's times origin + elapsed."""
    turns = np.zeros(elapsed.shape)
    for glitch in timing.glitches:
        since = origin - glitch.epoch + elapsed
        after = np.maximum(since, 0)
        jump = polyval(after, [step / math.factorial(k) for k, step in enumerate(glitch.steps)])
        for size, time in glitch.decays:
            if after.max(initial=0) > -_MOST_GROWTH * time > 0:
                raise InputError(f"{timing.source}: its negative GLTD runs away by GPS {origin}")
            jump -= size * time * np.expm1(-after / time)
        turns += np.where(since >= 0, jump, 0)
    first = origin + elapsed.min(initial=np.inf)
    last = origin + elapsed.max(initial=-np.inf)
    for piece in (piece for piece in timing.pieces if piece.start <= last and piece.stop > first):
        series = [term / math.factorial(k) for k, term in enumerate(piece.terms)]
        inside = (origin + elapsed >= piece.start) & (origin + elapsed < piece.stop)
        turns += inside * polyval(origin - piece.epoch + elapsed, series)
    seconds = wave_sum(timing.waves, origin - timing.waves.epoch + elapsed)
    for epoch, frequency, sine, cosine in timing.free_waves:
        angle = frequency * (origin - epoch + elapsed)
        seconds -= sine * np.sin(angle) + cosine * np.cos(angle)
    if timing.interpolated:
        seconds += interpolate(timing.interpolated, origin + elapsed)
    for epoch, size, time in timing.dips:
        since = origin - epoch + elapsed
        seconds += np.where(since > 0, size * np.exp(-np.maximum(since, 0) / time), 0)
    return turns + float(timing.spin[0]) * seconds


def interpolate(table: Interpolated, times: FloatArray) -> FloatArray:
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


def _is_regular(timing: Timing) -> bool:
    """Whether its spin series is all of its phase."""
    noise = timing.waves.terms or timing.interpolated or timing.dips or timing.pieces
    return not (timing.glitches or noise or timing.free_waves)


def pulsar_clock(timing: Timing, origin: int) -> Callable[[FloatArray], FloatArray]:
    """The phase in turns, up to a whole number, against the pulsar's seconds since `origin`."""
    series = _spin_series(timing, origin)
    if _is_regular(timing):
        return lambda elapsed: _horner(elapsed, series)
    return lambda elapsed: _horner(elapsed, series) + _irregular_turns(timing, origin, elapsed)


def phase_at(timing: Timing, times: FloatArray, offsets: FloatArray) -> FloatArray:
    """φ/2π, less whole turns for each day, at GPS times (n,) plus `offsets` (..., n)."""
    days = times // _DAY
    turns = np.empty(offsets.shape)
    order = np.argsort(days, kind="stable")
    for today in np.split(order, np.flatnonzero(np.diff(days[order])) + 1):
        origin = int(days[today[0]]) * _DAY
        elapsed = times[today] - origin + offsets[..., today]
        turns[..., today] = pulsar_clock(timing, origin)(elapsed)
    return turns


def rotational_phase(timing: Timing, detector: str, times: ArrayLike) -> FloatArray:
    """φ/2π in [0, 1) at GPS times (n,), which may span many years."""
    times = np.asarray(times, dtype=float)
    return phase_at(timing, times, emission_offset(timing, detector, times)) % 1


def node_step(timing: Timing) -> float:
    """Seconds between the nodes from which delays are interpolated."""
    if timing.orbit is None:
        return _LONGEST_STEP
    # The passage through periastron sets the shortest time scale.
    passage = (1 - timing.orbit.elements.get("ECC", 0)) ** 1.5 / timing.orbit.frequencies[0]
    return min(2.0 ** max(math.floor(math.log2(passage / _NODES_PER_ORBIT)), -4), _LONGEST_STEP)


def _cubics(
    before: FloatArray, at: FloatArray, after: FloatArray, beyond: FloatArray
) -> FloatArray:
    """Coefficients of the cubic through values at −1, 0, 1 and 2."""
    curve = (before + after) / 2 - at
    bend = (beyond - before) / 6 - (after - at) / 2
    return np.array([at, after - at - curve - bend, curve, bend])


def offsets_and_slopes(
    timing: Timing, detector: str, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """`emission_offset` and its rate at many times, interpolated between the nodes near them."""
    step = node_step(timing)
    cell, position = np.divmod(times / step, 1)
    cells, index = np.unique(cell, return_inverse=True)
    nodes, place = np.unique(cells + np.arange(-1, 3)[:, None], return_inverse=True)
    values = emission_offset(timing, detector, nodes * step)[place.reshape(4, -1)]
    at, slope, curve, bend = _cubics(*values).take(index, axis=1)
    offsets = at + position * (slope + position * (curve + position * bend))
    return offsets, (slope + position * (2 * curve + 3 * position * bend)) / step


def phase_difference(
    new: Timing, old: Timing, detector: str, times: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """(φ_new − φ_old)/2π within half a turn, and the difference in spin frequency, at GPS times."""
    lags = np.array([[-_LAG], [0], [_LAG]])
    turns = []
    for timing in (new, old):
        offsets, slopes = offsets_and_slopes(timing, detector, times)
        turns.append(phase_at(timing, times, offsets + lags * (1 + slopes)))
    difference = turns[0] - turns[1]
    earlier, later = np.diff(difference, axis=0) / _LAG
    # One of the two may straddle a glitch's jump in phase.
    rate = np.where(np.abs(earlier) < np.abs(later), earlier, later)
    return difference[1] - np.rint(difference[1]), rate


@lru_cache(maxsize=32)
def _powers(count: int) -> FloatArray:
    """The powers 0 to 3 of `count` even places from one node towards the next."""
    return np.vander(np.arange(count) / count, 4, increasing=True).T.copy()


class PhaseTrack:
    """The phase at a detector for `duration` seconds from GPS `origin`.

    Cubics join the nodes. They follow the phase itself where that is smooth; a glitch or a model
    of timing noise may jump, so then they follow the delay, and the pulsar's clock is read at it.
    """

    def __init__(self, timing: Timing, detector: str, origin: int, duration: float) -> None:
        self.origin = origin
        self._step = node_step(timing)
        nodes = np.arange(-1, math.ceil(duration / self._step) + 3) * self._step
        clock = pulsar_clock(timing, origin)
        values = emission_offset(timing, detector, origin + nodes)
        self._clock = None if _is_regular(timing) else clock
        if self._clock is None:
            values = clock(nodes + values)
        self._cubics = _cubics(values[:-3], values[1:-2], values[2:-1], values[3:])

    def turns(self, seconds: FloatArray) -> FloatArray:
        """The phase in turns, unwrapped, at `seconds` after the origin."""
        position = seconds / self._step
        node = position.astype(int)
        values = _horner(position - node, self._cubics.take(node, axis=1))
        return values if self._clock is None else self._clock(seconds + values)

    def even_turns(self, first: int, stop: int, rate: float) -> FloatArray:
        """`turns` at range(first, stop)/rate seconds, for a rate that is a power of 2."""
        per_step = int(self._step * rate)
        if not per_step:
            return self.turns(np.arange(first, stop) / rate)
        # Every cubic is sampled at the same places, so one product of matrices gives them all.
        node, skipped = divmod(first, per_step)
        cubics = self._cubics[:, node : math.ceil(stop / per_step)]
        values = cubics.T.dot(_powers(per_step)).ravel()[skipped : skipped + stop - first]
        if self._clock is None:
            return values
        return self._clock(np.arange(first, stop) / rate + values)

    def frequency_ranges(self, duration: int, cell: int) -> tuple[FloatArray, FloatArray]:
        """The least and greatest spin frequency at the detector in each cell of 8·k seconds."""
        rate = 1 / min(self._step, 8.0)
        turns = self.even_turns(0, round(duration * rate) + 1, rate)
        rates = ((turns[1:] - turns[:-1]) * rate).reshape(duration // cell, -1).T.copy()
        return rates.min(axis=0), rates.max(axis=0)


def spin_at(timing: Timing, time: float) -> tuple[float, float]:
    """The spin frequency in Hz and its derivative at a GPS time, with the glitches before it."""
    since = float(time) - float(timing.epoch)
    frequency = slope = power = 0.0
    for order, derivative in enumerate(map(float, timing.spin)):
        slope += derivative * power
        power = since**order / math.factorial(order)
        frequency += derivative * power
    for glitch in timing.glitches:
        if (after := time - glitch.epoch) > 0:
            _, step, slope_step, *_ = (*glitch.steps, 0.0, 0.0)
            frequency += step + slope_step * after
            slope += slope_step
    for piece in (piece for piece in timing.pieces if piece.start <= time < piece.stop):
        _, step, slope_step, curve = piece.terms
        after = time - piece.epoch
        frequency += step + slope_step * after + curve * after**2 / 2
        slope += slope_step + curve * after
    return frequency, slope
