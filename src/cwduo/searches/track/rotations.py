"""Simulated signals that wander as a plan expects, and the SNR that each needs to be noticed.

Each is followed only in a small part of the grid about itself, so hundreds cost little.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, FloatArray
from cwduo.pulsars.spin_band import MONTH
from cwduo.searches.track.chain import GLITCH_SIZES, SHARE_DOWN, Chain, Hypothesis, Likelihoods
from cwduo.searches.track.maps import Spectra, power
from cwduo.searches.track.plan import Plan

_NODES_IN_A_SEGMENT = 32
# States beyond a rotation's own extremes, in the slope and in the spin.
_MARGINS = (4, 24)


@dataclass(frozen=True)
class Rotation:
    """Its offset in turns at some times, and the shape of a grid that holds it."""

    times: FloatArray
    turns: FloatArray
    shape: tuple[int, int]


def _integral(values: FloatArray, times: FloatArray) -> FloatArray:
    return np.r_[0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(times))]


def _glitches(
    plan: Plan, spin: float, likely: float, rng: np.random.Generator
) -> list[tuple[float, float]]:
    """The epoch and the step of the listed ones, and of as many others as chance gives."""
    band = plan.band
    first, last = plan.edges[[0, -1]]
    found = [
        (plan.edges[edge], spin * glitch.step * rng.uniform(0.85, 1.05))
        for edge, glitch in plan.glitches.items()
    ]
    expected = band.glitch_rate * (last - first)
    for _ in range(rng.poisson(expected) + (1 if expected > likely else 0)):
        size = min(rng.exponential(rng.choice(GLITCH_SIZES)), 1.5) * band.step
        found.append((rng.uniform(first, last), size))
    return found


def draw_rotation(
    plan: Plan, spin: float, rng: np.random.Generator, likely: float = math.inf
) -> Rotation:
    """With timing noise, a steady recovery and glitches. `spin` is the pulsar's, in Hz.

    If more than `likely` glitches are expected, it has one more than chance gives.
    """
    band = plan.band
    times = np.linspace(plan.edges[0], plan.edges[-1], _NODES_IN_A_SEGMENT * plan.middles.size + 1)
    step = times[1] - times[0]
    slopes = np.cumsum(band.noise * math.sqrt(step / MONTH) * rng.standard_normal(times.size))
    slopes += band.curvature * rng.uniform(-1, 1) * (times - times[0])
    jumps = np.zeros(times.size)
    for epoch, size in _glitches(plan, spin, likely, rng):
        side = -1 if rng.random() < SHARE_DOWN else 1
        slopes += side * rng.exponential(band.slope_step) * (times > epoch)
        jumps += size * (times > epoch)

    # The chain is the same anywhere in the band, so the rotation is moved to the middle of it.
    slopes += plan.slope_step * rng.uniform(-2, 2) - (slopes.min() + slopes.max()) / 2
    spins = _integral(slopes, times) + jumps
    spins += plan.step * rng.uniform(-0.5, 0.5) - (spins.min() + spins.max()) / 2
    reaches = np.abs(slopes).max() / plan.slope_step, np.abs(spins).max() / plan.step
    counts = [
        2 * (math.ceil(reach) + more) + 1 for reach, more in zip(reaches, _MARGINS, strict=True)
    ]
    return Rotation(times, _integral(spins, times), (counts[0], counts[1]))


class Injection:
    """A rotation's signal of unit SNR at one harmonic, and noise, as sums in each cell."""

    def __init__(
        self,
        plan: Plan,
        rotation: Rotation,
        harmonic: int,
        passed: FloatArray,
        shares: FloatArray,
        rng: np.random.Generator,
        real_noise: Array | None = None,
    ) -> None:
        """`passed` and `shares` are those of a Map.

        `real_noise` (segments, 2, spins) has the sums of real data; its first spins are used.
        """
        spectra = Spectra(plan, harmonic, rotation.shape)
        half = spectra.period / spectra.size / 2
        series = np.zeros((len(shares), 3, spectra.size), np.complex64)
        for k, middle in enumerate(plan.middles):
            times = middle + spectra.times
            even = np.linspace(plan.edges[k], plan.edges[k + 1], passed.shape[1])
            before, after = (np.interp(times + side, even, passed[k]) for side in (-half, half))
            weights = np.maximum(after - before, 0)
            turns = harmonic * np.interp(times, rotation.times, rotation.turns)
            series[k, 0] = math.sqrt(shares[k]) * weights * np.exp(2j * np.pi * turns)
            series[k, 1:] = np.sqrt(weights) * rng.standard_normal((2, 2 * times.size)).view(
                complex
            )
        if real_noise is not None:
            series[:, 1:] = np.fft.ifft(real_noise.take(range(spectra.size), axis=-1, mode="wrap"))
        sums = spectra.sums(series)
        self._signal = power(sums[:, :1], axis=1)
        self._noise = power(sums[:, 1:], axis=1)
        self._cross = 2 * (sums[:, 0] * sums[:, 1].conj()).real

    def two_f(self, snr: float) -> Array:
        return self._noise + np.float32(snr) * (self._cross + np.float32(snr) * self._signal)


def ln_odds_nearby(
    plan: Plan,
    chain: Chain,
    two_f: Sequence[Array],
    shares: Sequence[FloatArray],
    hypotheses: Sequence[Hypothesis],
) -> float:
    """What the paths of a small grid add to the odds of the whole plan."""
    each = [chain.ln_odds(Likelihoods.of(two_f, shares, h)) + h.ln_prior for h in hypotheses]
    part = min(math.prod(chain.shape) / math.prod(plan.shape), 1)
    return float(np.logaddexp.reduce(each)) + math.log(part)
