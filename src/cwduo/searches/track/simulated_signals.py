"""Simulated signals with timing noise and glitches, injected directly into F-statistic maps.

Each signal is tracked only on a small grid around its own path, so hundreds of them cost little.

A map holds 2F for each segment and each state (f1, f0) of the hidden Markov model (HMM), where f0
and f1 are offsets of the spin frequency and its derivative. B is the HMM's Bayes factor against
noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, FloatArray
from cwduo.pulsars.spin_band import MONTH
from cwduo.searches.track.fstat import SegmentTransform, power
from cwduo.searches.track.grid import SearchGrid
from cwduo.searches.track.hmm import (
    DOWN_FRACTION,
    GLITCH_SIZES,
    Emissions,
    HiddenMarkovModel,
    Hypothesis,
)

# The number of times per segment at which a phase evolution is tabulated.
_NODES_PER_SEGMENT = 32
# The number of states by which the small grid extends beyond a signal's path, in f1 and in f0.
_MARGINS = (4, 24)


@dataclass(frozen=True)
class PhaseEvolution:
    """A rotational phase in `cycles` at GPS `times`, and a grid `shape` that contains it."""

    times: FloatArray
    cycles: FloatArray
    shape: tuple[int, int]


def _cumulative_integral(values: FloatArray, times: FloatArray) -> FloatArray:
    return np.r_[0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(times))]


def _draw_glitches(
    grid: SearchGrid, f0: float, extra_glitch_above: float, rng: np.random.Generator
) -> list[tuple[float, float]]:
    """Return the GPS time and the frequency jump (Hz) of the listed glitches and of random ones."""
    band = grid.band
    first, last = grid.edges[[0, -1]]
    glitches = [
        (grid.edges[edge], f0 * glitch.df_over_f * rng.uniform(0.85, 1.05))
        for edge, glitch in grid.glitches.items()
    ]
    expected = band.glitch_rate * (last - first)
    for _ in range(rng.poisson(expected) + (1 if expected > extra_glitch_above else 0)):
        # `band.step` is the largest expected jump in Hz, and no draw exceeds it by over a half.
        size = min(rng.exponential(rng.choice(GLITCH_SIZES)), 1.5) * band.step
        glitches.append((rng.uniform(first, last), size))
    return glitches


def draw_phase_evolution(
    grid: SearchGrid, f0: float, rng: np.random.Generator, extra_glitch_above: float = math.inf
) -> PhaseEvolution:
    """Draw a phase evolution with a random walk in f1, a constant f2, and glitches.

    `f0` is the pulsar's spin frequency, in Hz. If the expected number of unlisted glitches exceeds
    `extra_glitch_above`, one is added to the Poisson draw.
    """
    band = grid.band
    times = np.linspace(grid.edges[0], grid.edges[-1], _NODES_PER_SEGMENT * grid.n_segments + 1)
    spacing = times[1] - times[0]
    df1 = np.cumsum(band.noise * math.sqrt(spacing / MONTH) * rng.standard_normal(times.size))
    df1 += band.curvature * rng.uniform(-1, 1) * (times - times[0])
    jumps = np.zeros(times.size)
    for epoch, size in _draw_glitches(grid, f0, extra_glitch_above, rng):
        sign = -1 if rng.random() < DOWN_FRACTION else 1
        df1 += sign * rng.exponential(band.glitch_f1_step) * (times > epoch)
        jumps += size * (times > epoch)

    # The HMM is the same throughout the band, so the path is moved to the centre. A random offset
    # from the grid points gives it a typical mismatch.
    df1 += grid.f1_step * rng.uniform(-2, 2) - (df1.min() + df1.max()) / 2
    df0 = _cumulative_integral(df1, times) + jumps
    df0 += grid.f0_step * rng.uniform(-0.5, 0.5) - (df0.min() + df0.max()) / 2
    extents = np.abs(df1).max() / grid.f1_step, np.abs(df0).max() / grid.f0_step
    n_f1, n_f0 = (
        2 * (math.ceil(extent) + margin) + 1
        for extent, margin in zip(extents, _MARGINS, strict=True)
    )
    return PhaseEvolution(times, _cumulative_integral(df0, times), (n_f1, n_f0))


class MapInjection:
    """The F-statistic map of one simulated signal plus noise, as a function of the signal's SNR.

    `snr_fractions` is the fraction of the SNR² in each segment, and `cumulative_weight` (segments,
    times) is how it accumulates within each, both as in the real data. The noise is Gaussian,
    unless `real_noise` gives whitened filter outputs (segments, 2, f0 states) of real data, of
    which the lowest frequencies are used.
    """

    def __init__(
        self,
        grid: SearchGrid,
        evolution: PhaseEvolution,
        harmonic: float,
        cumulative_weight: FloatArray,
        snr_fractions: FloatArray,
        rng: np.random.Generator,
        real_noise: Array | None = None,
    ) -> None:
        transform = SegmentTransform(grid, harmonic, evolution.shape)
        half_step = transform.period / transform.size / 2
        # The three series of a segment are the signal, the noise in the signal's polarisation, and
        # the noise in the orthogonal one.
        series = np.zeros((len(snr_fractions), 3, transform.size), np.complex64)
        for k, mid_time in enumerate(grid.mid_times):
            times = mid_time + transform.times
            nodes = np.linspace(grid.edges[k], grid.edges[k + 1], cumulative_weight.shape[1])
            before, after = (
                np.interp(times + side, nodes, cumulative_weight[k])
                for side in (-half_step, half_step)
            )
            weights = np.maximum(after - before, 0)
            cycles = harmonic * np.interp(times, evolution.times, evolution.cycles)
            series[k, 0] = math.sqrt(snr_fractions[k]) * weights * np.exp(2j * np.pi * cycles)
            noise = rng.standard_normal((2, 2 * times.size)).view(complex)
            series[k, 1:] = np.sqrt(weights) * noise
        if real_noise is not None:
            spectrum = real_noise.take(range(transform.size), axis=-1, mode="wrap")
            series[:, 1:] = np.fft.ifft(spectrum)
        outputs = transform.matched_filter(series)
        self._signal = power(outputs[:, :1], axis=1)
        self._noise = power(outputs[:, 1:], axis=1)
        self._cross = 2 * (outputs[:, 0] * outputs[:, 1].conj()).real

    def two_f(self, snr: float) -> Array:
        """Return 2F (segments, f1 rows, f0 states) for a signal of this total coherent SNR."""
        return self._noise + np.float32(snr) * (self._cross + np.float32(snr) * self._signal)


def local_ln_bayes(
    grid: SearchGrid,
    hmm: HiddenMarkovModel,
    two_f: Sequence[Array],
    snr_fractions: Sequence[FloatArray],
    hypotheses: Sequence[Hypothesis],
) -> float:
    """Return the logarithm of what the paths on the small grid of `hmm` add to the full B.

    `two_f` (segments, f1 rows, f0 states) and `snr_fractions` (segments,) are given per harmonic.
    """
    ln_terms = [
        hmm.ln_bayes(Emissions.from_two_f(two_f, snr_fractions, hypothesis)) + hypothesis.ln_prior
        for hypothesis in hypotheses
    ]
    prior_fraction = min(math.prod(hmm.shape) / math.prod(grid.shape), 1)
    return float(np.logaddexp.reduce(ln_terms)) + math.log(prior_fraction)
