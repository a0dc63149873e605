"""How the rotational phase, in turns, changes with each timing parameter."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.barycentre import GEOCENTRE, emission_offset
from cwduo.pulsars.timing import Orbit, Timing

# Seconds. Straight lines between such nodes follow the Earth's orbit to 2e-6.
_NODE_STEP = 21_600.0
# Radians: small against the curvature of the sky, and large against rounding.
_NUDGE = 1e-6
_KEPLER_STEPS = 12


class Partials:
    """At some times at the pulsar, in TDB seconds on the GPS count.

    `at_earth` are the same moments at the detector, where they are known.
    """

    def __init__(
        self, timing: Timing, times: FloatArray, at_earth: FloatArray | None = None
    ) -> None:
        self.timing = timing
        self.times = times
        self._at_earth = times if at_earth is None else at_earth
        self._f0 = float(timing.spin[0])

    def spin(self, order: int, epoch: float | None = None) -> FloatArray:
        """For one unit of F0, F1, … at the ephemeris's epoch, or at another."""
        since = self.times - (float(self.timing.epoch) if epoch is None else epoch)
        return since ** (order + 1) / math.factorial(order + 1)

    @cached_property
    def _sky(self) -> tuple[FloatArray, FloatArray]:
        cells = np.unique(self._at_earth // _NODE_STEP)
        nodes = np.union1d(cells, cells + 1) * _NODE_STEP
        here = replace(self.timing, orbit=None, sun_shapiro=True, barycentred=True)
        towards_equator = -math.copysign(_NUDGE, here.dec)
        east = replace(here, ra=here.ra + _NUDGE)
        north = replace(here, dec=here.dec + towards_equator)
        delay, to_east, to_north = (
            emission_offset(t, GEOCENTRE, nodes) for t in (here, east, north)
        )
        slopes = (
            (to_east - delay) / (_NUDGE * math.cos(here.dec)),
            (to_north - delay) / towards_equator,
        )
        first, second = (self._f0 * np.interp(self._at_earth, nodes, slope) for slope in slopes)
        return first, second

    def sky(self, direction: complex) -> FloatArray:
        """For a move of the position by so many radians east + i·north."""
        east, north = self._sky
        return direction.real * east + direction.imag * north

    @property
    def _orbit(self) -> Orbit:
        assert self.timing.orbit is not None
        return self.timing.orbit

    @cached_property
    def since_orbit_epoch(self) -> FloatArray:
        return self.times - self._orbit.epoch

    @cached_property
    def orbit(self) -> dict[str, FloatArray]:
        """For a second of A1, a radian of mean anomaly (M) or of OM, and a unit of ECC or EPS."""
        elements = self._orbit.elements
        since = self.since_orbit_epoch
        rates = enumerate(self._orbit.frequencies, 1)
        orbits = sum(rate * since**order / math.factorial(order) for order, rate in rates)
        mean_anomaly = 2 * np.pi * (orbits % 1)
        eccentricity = elements.get("ECC", 0.0)
        omega = elements.get("OM", 0.0) + elements.get("OMDOT", 0.0) * since

        anomaly = mean_anomaly if eccentricity < 0.6 else np.full(since.shape, np.pi)
        for _ in range(_KEPLER_STEPS if eccentricity > 1e-3 else int(eccentricity > 0)):
            miss = anomaly - eccentricity * np.sin(anomaly) - mean_anomaly
            anomaly = anomaly - miss / (1 - eccentricity * np.cos(anomaly))

        # The pulsar's place in units of the semi-major axis; the imaginary part is away from us.
        minor = math.sqrt(1 - eccentricity**2)
        cos = np.cos(anomaly)
        sin = np.sin(anomaly)
        turn = np.exp(1j * omega)
        place = (cos - eccentricity + 1j * minor * sin) * turn
        velocity = (-sin + 1j * minor * cos) * turn / (1 - eccentricity * cos)
        stretch = (-1 - 1j * eccentricity / minor * sin) * turn
        size = -self._f0 * elements["A1"]  # a longer delay is an earlier phase
        return {
            "A1": -self._f0 * place.imag,
            "M": size * velocity.imag,
            "OM": size * place.real,
            "ECC": size * (velocity * sin + stretch).imag,
            "EPS1": -size * (cos**2 - sin**2) / 2,
            "EPS2": size * sin * cos,
        }
