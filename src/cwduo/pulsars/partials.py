"""Compute the partial derivatives of the rotational phase with respect to the timing parameters.

They are the columns of a timing fit's design matrix, in cycles. The orbital ones are derivatives of
the Keplerian Roemer delay,

    A1·[(cos E − e)·sin ω + √(1 − e²)·sin E·cos ω],

where A1 is the projected semi-major axis in seconds, E the eccentric anomaly, e the eccentricity
(ECC) and ω the longitude of periastron (OM). EPS1 and EPS2 are e·sin ω and e·cos ω. The derivatives
with respect to the sky position are finite differences of the barycentric delay.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.pulsars.barycentre import GEOCENTRE, emission_offset
from cwduo.pulsars.timing import Orbit, Timing

# The interval, in seconds, between the times at which the barycentric delay is evaluated. Linear
# interpolation then follows the Earth's orbit to a fraction 2e-6.
_NODE_STEP = 21_600.0
# The finite-difference step in position, in radians: small enough to be linear, and large against
# rounding errors.
_SKY_STEP = 1e-6
# Newton iterations for Kepler's equation.
_KEPLER_STEPS = 12


class Partials:
    """The derivatives of the phase at emission `times` (n,), in TDB seconds from the GPS origin.

    `at_earth` are the corresponding times at the detector, if they are known.
    """

    def __init__(
        self, timing: Timing, times: FloatArray, at_earth: FloatArray | None = None
    ) -> None:
        self.timing = timing
        self.times = times
        self._at_earth = times if at_earth is None else at_earth
        self._f0 = float(timing.spin[0])

    def spin(self, order: int, epoch: float | None = None) -> FloatArray:
        """Return the derivative with respect to F0, F1, ... (`order`), at PEPOCH or at `epoch`."""
        since = self.times - (float(self.timing.epoch) if epoch is None else epoch)
        return since ** (order + 1) / math.factorial(order + 1)

    @cached_property
    def _sky(self) -> tuple[FloatArray, FloatArray]:
        """Return the derivatives for displacements east and north, in cycles per radian."""
        cells = np.unique(self._at_earth // _NODE_STEP)
        nodes = np.union1d(cells, cells + 1) * _NODE_STEP
        centre = replace(self.timing, orbit=None, sun_shapiro=True, barycentred=True)
        towards_equator = -math.copysign(_SKY_STEP, centre.dec)
        east = replace(centre, ra=centre.ra + _SKY_STEP)
        north = replace(centre, dec=centre.dec + towards_equator)
        delay, to_east, to_north = (
            emission_offset(t, GEOCENTRE, nodes) for t in (centre, east, north)
        )
        derivatives = (
            (to_east - delay) / (_SKY_STEP * math.cos(centre.dec)),
            (to_north - delay) / towards_equator,
        )
        per_east, per_north = (
            self._f0 * np.interp(self._at_earth, nodes, derivative) for derivative in derivatives
        )
        return per_east, per_north

    def sky(self, direction: complex) -> FloatArray:
        """Return the phase change for a displacement of `direction` = east + i·north radians."""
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
        """Return the derivatives for the orbital elements, by name.

        They are per second of A1, per radian of mean anomaly (M) or of OM, and per unit of ECC,
        EPS1 or EPS2.
        """
        elements = self._orbit.elements
        since = self.since_orbit_epoch
        rates = enumerate(self._orbit.frequencies, 1)
        orbits = sum(rate * since**order / math.factorial(order) for order, rate in rates)
        mean_anomaly = 2 * np.pi * (orbits % 1)
        eccentricity = elements.get("ECC", 0.0)
        omega = elements.get("OM", 0.0) + elements.get("OMDOT", 0.0) * since

        # Solve Kepler's equation. At high eccentricity, Newton's method needs the start E = π.
        eccentric_anomaly = mean_anomaly if eccentricity < 0.6 else np.full(since.shape, np.pi)
        for _ in range(_KEPLER_STEPS if eccentricity > 1e-3 else int(eccentricity > 0)):
            residual = eccentric_anomaly - eccentricity * np.sin(eccentric_anomaly) - mean_anomaly
            eccentric_anomaly = eccentric_anomaly - residual / (
                1 - eccentricity * np.cos(eccentric_anomaly)
            )

        # The position in units of the semi-major axis; the imaginary part is away from us.
        minor = math.sqrt(1 - eccentricity**2)
        cos = np.cos(eccentric_anomaly)
        sin = np.sin(eccentric_anomaly)
        rotation = np.exp(1j * omega)
        position = (cos - eccentricity + 1j * minor * sin) * rotation
        velocity = (-sin + 1j * minor * cos) * rotation / (1 - eccentricity * cos)
        per_eccentricity = (-1 - 1j * eccentricity / minor * sin) * rotation
        scale = -self._f0 * elements["A1"]  # a longer delay is an earlier phase
        return {
            "A1": -self._f0 * position.imag,
            "M": scale * velocity.imag,
            "OM": scale * position.real,
            "ECC": scale * (velocity * sin + per_eccentricity).imag,
            "EPS1": -scale * (cos**2 - sin**2) / 2,
            "EPS2": scale * sin * cos,
        }
