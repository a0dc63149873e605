"""The windows in time of a transient signal (Prix, Giampanis and Messenger 2011)."""

import math
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import FloatArray

#: Each shape, and the number of durations after which it ends.
LENGTHS = {"rect": 1.0, "exp": 3.0}


@dataclass(frozen=True)
class Window:
    """`rect` is 1 for a duration, and `exp` falls by e in each of three. Times are in seconds."""

    shape: str
    start: float
    duration: float

    @property
    def end(self) -> float:
        return self.start + LENGTHS[self.shape] * self.duration

    @property
    def energy_seconds(self) -> float:
        """∫w²dt: the time in which a steady signal of the first amplitude radiates as much."""
        if self.shape == "rect":
            return self.duration
        return -self.duration / 2 * math.expm1(-2 * LENGTHS["exp"])

    def at(self, times: FloatArray) -> FloatArray:
        """w(t)."""
        inside = (times >= self.start) & (times < self.end)
        if self.shape == "rect":
            return inside.astype(float)
        return inside * np.exp(-np.maximum(times - self.start, 0) / self.duration)
