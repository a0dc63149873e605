"""The rotational phase of a pulsar at a detector."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.sky.barycentre import emission_offset
from cwduo.sky.timing import Timing

_DAY = 86400
_NODES_PER_ORBIT = 512


def _spin_series(timing: Timing, origin: int) -> list[float]:
    """Taylor coefficients of the spin phase about `origin`, less whole turns; shifted exactly."""
    series = [Fraction(0)] + [f / math.factorial(k + 1) for k, f in enumerate(timing.spin)]
    shift = origin - timing.epoch
    for low in range(len(series) - 1):
        for k in range(len(series) - 2, low - 1, -1):
            series[k] += series[k + 1] * shift
    if max(map(abs, series[1:])) > 1e6:
        raise InputError(f"{timing.source}: its spin derivatives run away by GPS {origin}")
    return [float(series[0] % 1), *map(float, series[1:])]


def _irregular_turns(timing: Timing, origin: int, elapsed: FloatArray) -> FloatArray:
    """What glitches and WAVE terms add at the pulsar's times origin + elapsed."""
    turns = np.zeros(elapsed.shape)
    for glitch in timing.glitches:
        since = origin - glitch.epoch + elapsed
        after = np.maximum(since, 0)
        jump = polyval(after, [step / math.factorial(k) for k, step in enumerate(glitch.steps)])
        for size, time in glitch.decays:
            jump -= size * time * np.expm1(-after / time)
        turns += np.where(since >= 0, jump, 0)
    if timing.waves.terms:
        angle = timing.waves.angular_frequency * (origin - timing.waves.epoch + elapsed)
        for order, (sine, cosine) in timing.waves.terms.items():
            delay = sine * np.sin(order * angle) + cosine * np.cos(order * angle)
            turns += float(timing.spin[0]) * delay
    return turns


def pulsar_clock(timing: Timing, origin: int) -> Callable[[FloatArray], FloatArray]:
    """The phase in turns, up to a whole number, against the pulsar's seconds since `origin`."""
    series = _spin_series(timing, origin)
    return lambda elapsed: polyval(elapsed, series) + _irregular_turns(timing, origin, elapsed)


def rotational_phase(timing: Timing, detector: str, times: ArrayLike) -> FloatArray:
    """φ/2π in [0, 1) at GPS times (n,), which may span many years."""
    times = np.asarray(times, dtype=float)
    offsets, days = emission_offset(timing, detector, times), times // _DAY
    turns = np.empty(times.shape)
    for day in np.unique(days):
        origin, today = int(day) * _DAY, days == day
        turns[today] = pulsar_clock(timing, origin)(times[today] - origin + offsets[today])
    return turns % 1


class PhaseTrack:
    """The phase at any time of one short span, with the delays interpolated between nodes."""

    def __init__(self, timing: Timing, detector: str, origin: int, duration: float) -> None:
        self._clock, self._step = pulsar_clock(timing, origin), 64.0
        if timing.orbit is not None:
            # The passage through periastron sets the shortest time scale.
            passage = (1 - timing.orbit.elements.get("ECC", 0)) ** 1.5 / timing.orbit.frequencies[0]
            self._step = 2.0 ** np.clip(np.floor(np.log2(passage / _NODES_PER_ORBIT)), -4, 6)
        nodes = np.arange(-1, math.ceil(duration / self._step) + 3) * self._step
        offsets = emission_offset(timing, detector, origin + nodes)
        before, at, after, beyond = offsets[:-3], offsets[1:-2], offsets[2:-1], offsets[3:]
        curve, bend = (before + after) / 2 - at, (beyond - before) / 6 - (after - at) / 2
        self._cubics = np.array([at, after - at - curve - bend, curve, bend])

    def turns(self, seconds: FloatArray) -> FloatArray:
        """The phase in turns, unwrapped, at `seconds` after the origin."""
        position = seconds / self._step
        node = position.astype(int)
        offsets = polyval(position - node, self._cubics.take(node, axis=1), tensor=False)
        return self._clock(seconds + offsets)

    def frequency_range(self, duration: float) -> tuple[float, float]:
        """The least and greatest spin frequency seen at the detector."""
        step = min(self._step, 8.0)
        rates = np.diff(self.turns(np.arange(0, duration + step / 2, step))) / step
        return float(rates.min()), float(rates.max())
