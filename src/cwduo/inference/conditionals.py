"""The integral over the amplitudes at a fixed orientation, for each kind of model.

There the likelihood ratio is exp(Σ_l r_l·m_l − r_l²/2), where r_l = |Z_l|·sensitivity_l and m_l is
the part of the complex SNR y_l along the phase of Z_l. `ln_guide` is a rough value of the
integral, which only steers the points. `draw` gives amplitudes Z (..., 2) and exact ln weights.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.inference.quadrature import LOGISTIC_SCALE, Logistic, split
from cwduo.model.biaxial import phase_factors
from cwduo.model.orientation import locked_match

# These shape only where the points go. They set the error of the result, and never its value.
# Widths² that join the integral's limits for weak and loud signals: over a phase, and over a bound.
_PHASE_SPREAD = 1.3
_BOUND_SPREAD = 0.6
# What opens the density of a phase out to the whole circle as the signal vanishes.
_PHASE_OPENING = 0.35
# No branch of a mixture gets a smaller share of the points, lest its weights be huge.
_LEAST_SHARE = 0.02
# The prior's spike at zero matters out to this SNR, and takes at most this share of the points.
_SPIKE_REACH = 2.0
_SPIKE_SHARE = 0.8
# Of Newton's method for the best phase.
_STEERING_STEPS = 2
# Under a log-uniform prior: the share of points that keep the whole range, and the bounds that
# steer the angles.
_WHOLE_RANGE = 0.5
_STEERING_BOUNDS = 4


@dataclass(frozen=True)
class FreeAmplitudes:
    """Each |Z_l| is flat up to bounds[l], with a uniform phase."""

    bounds: dict[int, Any]

    def sizes(self, amplitudes: ComplexArray) -> dict[int, FloatArray]:
        """The amplitudes on which the priors are, by the keys of `bounds`."""
        return {harmonic: np.abs(amplitudes[..., harmonic - 1]) for harmonic in self.bounds}

    def ln_guide(self, y: ComplexArray, sensitivity: FloatArray) -> FloatArray:
        total = np.zeros(y.shape[:-1])
        for harmonic, bound in self.bounds.items():
            size = np.abs(y[..., harmonic - 1])
            reach = bound * sensitivity[..., harmonic - 1]
            r = np.minimum(size, reach)
            spread = 1 + _BOUND_SPREAD * reach**2 + (reach * (size - r)) ** 2
            spread *= 1 + _PHASE_SPREAD * r * size
            total += r * size - r**2 / 2 - np.log(spread) / 2
        return total

    def draw(self, y: ComplexArray, sensitivity: FloatArray, u: Array) -> tuple[Array, Array]:
        amplitudes = np.zeros(y.shape, dtype=complex)
        ln_weight = np.zeros(y.shape[:-1])
        for k, (harmonic, bound) in enumerate(self.bounds.items()):
            snr = y[..., harmonic - 1]
            scale = sensitivity[..., harmonic - 1]
            size = np.abs(snr)
            reach = bound * scale
            r, r_density = Logistic.about(size - size / (2 + 2 * size**2), 0, reach).draw(u[k])
            tightness = np.maximum(r * size, 1e-6)
            width = LOGISTIC_SCALE / np.sqrt(tightness) + _PHASE_OPENING / tightness
            turn = Logistic(0.0, width, -np.pi, np.pi)
            offset, offset_density = turn.draw(u[2 + k])
            amplitudes[..., harmonic - 1] = r / scale * np.exp(1j * (np.angle(snr) + offset))
            ln_weight += r * size * np.cos(offset) - r**2 / 2
            ln_weight -= np.log(r_density * reach * offset_density * 2 * np.pi)
        return amplitudes, ln_weight


@dataclass(frozen=True)
class LockedAmplitudes:
    """`biaxial`: h0 is flat up to bounds[2], and θ and φ0 are uniform.

    With g_1 = h0·sin θ·cos θ and g_2 = ±h0·sin²θ that is a density of 1/|g_2| inside
    g_1² < |g_2|·(bound − |g_2|). The sign of g_2 stands for the second half of the range of ψ.
    """

    bounds: dict[int, Any]

    @property
    def bound(self) -> Any:
        return self.bounds[2]

    def sizes(self, amplitudes: ComplexArray) -> dict[int, FloatArray]:
        first, second = np.abs(amplitudes[..., 0]), np.abs(amplitudes[..., 1])
        return {2: second + first * (first / second)}

    @staticmethod
    def _along(y: ComplexArray, offset: Array) -> tuple[Array, Array, ComplexArray]:
        phases = phase_factors((np.angle(y[..., 1]) + offset) / 2)
        along = (y * phases.conj()).real
        return along[..., 0], along[..., 1], phases

    def _first_reach(self, r2: Array, sensitivity: FloatArray) -> Array:
        g2 = r2 / sensitivity[..., 1]
        return sensitivity[..., 0] * np.sqrt(np.maximum(g2 * (self.bound - g2), 1e-30 * g2**2))

    def ln_guide(self, y: ComplexArray, sensitivity: FloatArray) -> FloatArray:
        m1, m2 = map(np.sqrt, locked_match(y, _STEERING_STEPS)[2:])
        top = self.bound * sensitivity[..., 1]
        r2 = np.minimum(m2, top)
        reach = self._first_reach(np.minimum(m2 + 1, top / 2), sensitivity)
        r1 = np.minimum(m1, reach)
        gain = r1 * (2 * m1 - r1) + r2 * (2 * m2 - r2)
        width = (1 + gain) * (1 + _BOUND_SPREAD * reach**2) * (1 + m2) * (1 + top)
        return (gain - np.log(width)) / 2

    def _draw_offset(self, y: ComplexArray, u: Array) -> tuple[Array, Array]:
        """2φ0 − arg y_2, from wrapped Cauchy densities at the best value and at its twin."""
        cos, sin, match_1, match_2 = locked_match(y, 2 * _STEERING_STEPS)
        best = np.arctan2(sin, cos)
        first = np.abs(y[..., 0]) ** 2
        second = np.abs(y[..., 1]) ** 2
        # The twin has the other sign of the cosine, which costs harmonic 1 this much.
        twin_loss = np.abs(cos * (y[..., 0] ** 2 * y[..., 1].conj()).real) / np.sqrt(
            second + 1e-300
        )
        curvature = np.maximum(2 * match_2 - second + (2 * match_1 - first) / 4, 0)
        width = 0.5 / np.sqrt(0.25 + curvature + 0.5 * np.sqrt(second))
        chance = 1 / (1 + np.exp(-twin_loss / 2))
        chance = np.minimum(chance, 1 - _LEAST_SHARE)
        at_best, u = split(u, chance)
        offset = np.where(at_best, best, np.pi - best)
        offset = offset + 2 * np.arctan(width * np.tan(np.pi * (u - 0.5)))

        def density(centre: Array) -> Array:
            sin2 = np.sin((offset - centre) / 2) ** 2
            return width / (2 * np.pi * (width**2 * (1 - sin2) + sin2))

        return offset, chance * density(best) + (1 - chance) * density(np.pi - best)

    def _draw_second(self, m2: Array, knee: Array, top: Array, u: Array) -> tuple[Array, Array]:
        """r_2, from its likelihood's peak or from the prior's spike at zero."""
        peak = Logistic.about(m2, -top, top)
        span = np.arcsinh(np.sqrt(np.minimum(top, _SPIKE_REACH) / knee))
        spike_mass = np.exp(-(m2**2) / 2) * span * (1 + np.abs(m2))
        chance = np.clip(spike_mass / (1 + spike_mass), _LEAST_SHARE, _SPIKE_SHARE)
        in_spike, u = split(u, chance)
        spike = np.sign(u - 0.5) * knee * np.sinh(span * (2 * u - 1)) ** 2
        r2 = np.where(in_spike, spike, peak.draw(u)[0])
        r2 = np.where(np.abs(r2) > 1e-30, r2, 1e-30)
        size = np.abs(r2)
        spike_density = (size <= _SPIKE_REACH) / (4 * span * np.sqrt(size * (size + knee)))
        return r2, chance * spike_density + (1 - chance) * peak.density(r2)

    def draw(self, y: ComplexArray, sensitivity: FloatArray, u: Array) -> tuple[Array, Array]:
        offset, offset_density = self._draw_offset(y, u[1])
        m1, m2, phases = self._along(y, offset)
        top = self.bound * sensitivity[..., 1]
        # Below this r_2 the bound on h0 cuts into the likelihood of r_1.
        knee = ((np.abs(m1) + 1) / sensitivity[..., 0]) ** 2 * sensitivity[..., 1] / self.bound
        r2, r2_density = self._draw_second(m2, knee, top, u[0])
        reach = self._first_reach(np.abs(r2), sensitivity)
        r1, r1_density = Logistic.about(m1, -reach, reach).draw(u[2])
        prior = 1 / (4 * np.pi**2 * self.bound * sensitivity[..., 0] * np.abs(r2))
        ln_weight = r1 * (m1 - r1 / 2) + r2 * (m2 - r2 / 2)
        ln_weight += np.log(prior / (offset_density * r2_density * r1_density))
        return np.stack([r1, r2], axis=-1) * phases / sensitivity, ln_weight


@dataclass(frozen=True)
class LogUniform:
    """The amplitudes of `flat`, under priors that are log-uniform from `least` to its bounds.

    A mixture of flat priors with bounds of every size comes close to those. So each point gets
    bounds of its own, and its weight makes up the difference.
    """

    flat: FreeAmplitudes | LockedAmplitudes
    least: float

    def _bound(self, harmonic: int, depth: Array | float) -> Array | float:
        """That share of the way down from the true bound to `least`, in the logarithm."""
        bound = self.flat.bounds[harmonic]
        return bound * (self.least / bound) ** depth

    def ln_guide(self, y: ComplexArray, sensitivity: FloatArray) -> FloatArray:
        each = []
        for depth in np.linspace(0, 1, _STEERING_BOUNDS).tolist():
            bounds = {harmonic: self._bound(harmonic, depth) for harmonic in self.flat.bounds}
            each.append(replace(self.flat, bounds=bounds).ln_guide(y, sensitivity))
        return np.logaddexp.reduce(each)

    def draw(self, y: ComplexArray, sensitivity: FloatArray, u: Array) -> tuple[Array, Array]:
        bounds = {}
        for harmonic in self.flat.bounds:
            # Multiples of an irrational number are one more even dimension of the points.
            spare = (np.arange(u.shape[-1]) * (harmonic + 1) ** 0.5 + u[harmonic, ..., :1]) % 1
            depth = np.maximum(spare - _WHOLE_RANGE, 0) / (1 - _WHOLE_RANGE)
            bounds[harmonic] = self._bound(harmonic, depth)
        amplitudes, ln_weight = replace(self.flat, bounds=bounds).draw(y, sensitivity, u)
        for harmonic, size in self.flat.sizes(amplitudes).items():
            bound = self.flat.bounds[harmonic]
            span = np.log(bound / self.least)
            share = np.minimum(size / bound, 1)
            # The mixture's density at this size, over the log-uniform one.
            excess = _WHOLE_RANGE * share * span + (1 - _WHOLE_RANGE) * (1 - share)
            ln_weight = np.where(size > self.least, ln_weight - np.log(excess), -np.inf)
        return amplitudes, ln_weight
