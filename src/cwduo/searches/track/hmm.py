"""A hidden Markov model (HMM) of the spin frequency and its derivative, with glitches.

For Gaussian-distributed amplitudes with a mean SNR² of r in a segment, the likelihood ratio of a
state q = (f1, f0) is

    Λ(q) = exp[F(q) r/(4 + r)] / (1 + r/4)².

The forward algorithm sums over all paths, which gives the Bayes factor against Gaussian noise:

    B = Σ P(q_1) Λ_1(q_1) Π_k P(q_k | q_k−1) Λ_k(q_k).

Suvorova et al. (2016, arXiv:1606.02412) track the frequency alone, and take the best path with the
Viterbi algorithm instead of the sum.

Here F is the segment's F-statistic, P(q_k | q_k−1) is the transition probability from timing noise
and glitches, and f0 and f1 are offsets of the spin frequency and its derivative. Several adjacent
f1 states share one "row" of 2F. Harmonics 1 and 2 are the emission at once and twice the spin
frequency.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cwduo.arrays import Array, BoolArray, FloatArray, IntArray
from cwduo.pulsars.marks import KnownGlitch
from cwduo.searches.track import kernel
from cwduo.searches.track.grid import SearchGrid, centred_indices, detectable_snr_squared, f1_rows

#: The mean frequency jumps of three equally probable classes of glitch, in units of the largest
#: jump that is expected for the pulsar (`SpinBand.step`).
GLITCH_SIZES = (0.7, 0.1, 0.02)
#: The fraction of glitches that make f1 more negative. The others represent its recovery.
DOWN_FRACTION = 0.7
# The smallest standard deviations of a transition in f0 and in f1, in grid steps. The true values
# lie between grid points, and rounding them looks like a random walk of this size.
_MIN_F0_JITTER, _MIN_F1_DIFFUSION = 0.68, 0.42
# The equally probable values of a signal's SNR², in units of a marginally detectable signal's.
_RELATIVE_SNRS_SQUARED = (0.7, 2.0)
# The prior probability of each fraction of the SNR² at harmonic 1, for data at both harmonics.
_PRIOR_OF_FRACTION_AT_HARMONIC_1 = {0.0: 0.6, 0.5: 0.25, 1.0: 0.15}
# The floor on ln Λ relative to the largest in a segment. It keeps the products of Λ and the state
# probabilities from underflowing in single precision.
_MIN_LN_RATIO = -34.0


@dataclass(frozen=True)
class Hypothesis:
    """A signal's total SNR² at each harmonic of the data, and the logarithm of its prior."""

    snrs_squared: tuple[float, ...]
    ln_prior: float


def signal_hypotheses(grid: SearchGrid, n_harmonics: int) -> list[Hypothesis]:
    """Return the signal strengths over which the Bayes factor is marginalised."""
    priors: dict[tuple[float, ...], float] = {(1.0,): 1.0}
    if n_harmonics == 2:
        priors = {(x, 1 - x): prior for x, prior in _PRIOR_OF_FRACTION_AT_HARMONIC_1.items()}
    return [
        Hypothesis(
            tuple(fraction * relative * detectable_snr_squared(grid) for fraction in fractions),
            math.log(prior / len(_RELATIVE_SNRS_SQUARED)),
        )
        for fractions, prior in priors.items()
        for relative in _RELATIVE_SNRS_SQUARED
    ]


def single_harmonic_hypotheses(grid: SearchGrid, n_harmonics: int, index: int) -> list[Hypothesis]:
    """Return the hypotheses with all power at the harmonic `index`, to apply to its map alone."""
    return [
        Hypothesis((hypothesis.snrs_squared[index],), hypothesis.ln_prior)
        for hypothesis in signal_hypotheses(grid, n_harmonics)
        if hypothesis.snrs_squared[index] == sum(hypothesis.snrs_squared)
    ]


@dataclass(frozen=True)
class Emissions:
    """The likelihood ratios Λ of all states, scaled to fit single precision.

    `ratios` (segments, f1 rows, f0 states) are divided by the largest in their segment, and
    `ln_scale` is the sum of the logarithms of those divisors.
    """

    ratios: Array
    ln_scale: float

    @classmethod
    def from_two_f(
        cls, two_f: Sequence[Array], snr_fractions: Sequence[FloatArray], hypothesis: Hypothesis
    ) -> "Emissions":
        """Combine each harmonic's 2F, given the fraction of its SNR² in each segment."""
        exponents = np.zeros_like(two_f[0])
        ln_scale = 0.0
        per_harmonic = zip(two_f, snr_fractions, hypothesis.snrs_squared, strict=True)
        for values, fractions, snr_squared in per_harmonic:
            for k, r in enumerate((snr_squared * fractions).tolist() if snr_squared else ()):
                exponents[k] += np.float32(r / (4 + r) / 2) * values[k]
                ln_scale -= 2 * math.log1p(r / 4)
        maxima = exponents.max(axis=(1, 2), keepdims=True)
        exponents -= maxima
        np.maximum(exponents, _MIN_LN_RATIO, out=exponents)
        return cls(np.exp(exponents, out=exponents), ln_scale + float(maxima.sum(dtype=float)))


def _gaussian_kernel(sigma: float) -> FloatArray:
    """Return a normalised discrete Gaussian, truncated at about 2.5σ."""
    steps = centred_indices(2 * math.ceil(2.5 * sigma - 0.75) + 1)
    values = np.exp(-0.5 * (steps / sigma) ** 2)
    return values / values.sum()


def _geometric_ratio(mean: float) -> float:
    """Return the ratio of successive terms of the geometric distribution with this mean."""
    return mean / (1 + mean)


class HiddenMarkovModel:
    """The transitions between the segments of a grid, with the forward and backward algorithms.

    `f0` is the pulsar's spin frequency in Hz, which converts a glitch's fractional size. `shape`
    replaces the numbers of states of the grid, to follow a signal in a small part of the band.
    """

    def __init__(self, grid: SearchGrid, f0: float, shape: tuple[int, int] | None = None) -> None:
        self._grid = grid
        self._f0 = f0
        self.shape = shape or grid.shape
        self._rows = f1_rows(self.shape[0])[0]
        intervals = enumerate(np.diff(grid.mid_times).tolist(), 1)
        self._transitions = [
            self._transition(interval, grid.glitches.get(edge)) for edge, interval in intervals
        ]

    def _jump_distribution(self, listed: KnownGlitch | None) -> FloatArray:
        """Return the distribution of a glitch's jump in f0, as `kernel.predict` takes it."""
        band = self._grid.band
        block = kernel.BLOCK * self._grid.f0_step
        # Increased spin-down undoes part of the jump by the middle of the segment, so the net jump
        # can be negative.
        lowest = -math.ceil(band.glitch_f1_step * self._grid.segment_length / block)
        # The distribution is a mixture of geometric ones. Each component is a relative weight, a
        # smallest jump and a mean excess over it, in blocks of `kernel.BLOCK` f0 states.
        components = [(1.0, lowest, size * band.step / block - lowest) for size in GLITCH_SIZES]
        if listed and (size := listed.df_over_f * self._f0 / block):
            # A listed glitch adds a component with 3/4 of the weight. Its mean is the listed size,
            # and it starts at 0.85 times that size, less the effect of the increased spin-down.
            components.append((9.0, math.floor(0.85 * size) + lowest, 0.15 * size - lowest))
        total = sum(weight for weight, *_ in components)
        return np.array(
            [(weight / total, start, _geometric_ratio(mean)) for weight, start, mean in components]
        )

    def _transition(self, interval: float, listed: KnownGlitch | None) -> Callable[..., None]:
        """Return the prediction step for segments `interval` s apart, with any listed glitch."""
        grid = self._grid
        # The rms change of f1, in grid steps. It builds up gradually over the interval, so it moves
        # f0 by half as many steps.
        diffusion = grid.diffusion(interval)
        glitch_probability = -math.expm1(-grid.band.glitch_rate * interval)
        if listed:
            # A glitch that is smaller than one block may be fitted as well without a jump.
            is_small = listed.df_over_f * self._f0 <= kernel.BLOCK * grid.f0_step
            glitch_probability = 0.5 if listed.df_over_f and is_small else 0.999
        drifts = centred_indices(self.shape[0]) * interval / grid.segment_length
        return partial(
            kernel.predict,
            shifts=np.rint(drifts).astype(np.int64),
            jitter=_gaussian_kernel(math.hypot(_MIN_F0_JITTER, diffusion / 2)),
            diffusion=_gaussian_kernel(math.hypot(_MIN_F1_DIFFUSION, diffusion)),
            glitch_probability=glitch_probability,
            jumps=self._jump_distribution(listed),
            f1_decay=_geometric_ratio(grid.band.glitch_f1_step / grid.f1_step + 0.5),
        )

    def _uniform_prior(self) -> tuple[Array, Array]:
        """Return the probabilities of the initial state, and a workspace of the same shape."""
        probabilities = np.full(self.shape, 1 / math.prod(self.shape), np.float32)
        return probabilities, np.empty_like(probabilities)

    def ln_bayes(
        self,
        emissions: Emissions,
        shifts: IntArray | None = None,
        is_searched: BoolArray | None = None,
    ) -> float:
        """Compute ln B with the forward algorithm.

        For a background trial, `shifts` moves each segment cyclically by a number of states in f0,
        which breaks every continuous path. If the mask `is_searched` (segments, f0 states) is
        given, the states move only among the positions at which it is True.
        """
        probabilities, workspace = self._uniform_prior()
        total = emissions.ln_scale
        for k, ratios in enumerate(emissions.ratios):
            if k:
                self._transitions[k - 1](probabilities, workspace, down_fraction=DOWN_FRACTION)
            shift = 0 if shifts is None else int(shifts[k])
            if is_searched is not None and not is_searched[k].all():
                sources = np.arange(self.shape[1])
                sources[is_searched[k]] = np.roll(sources[is_searched[k]], -shift)
                ratios, shift = ratios.take(sources, axis=1), 0
            total += math.log(kernel.update(probabilities, ratios, self._rows, shift))
        return total

    def posteriors(self, emissions: Emissions) -> tuple[FloatArray, IntArray]:
        """Run the forward–backward algorithm.

        Return the marginal posterior of f0 (segments, f0 states), and the indices (segments, 2) of
        the most probable f1 and f0. The backward pass reuses the forward transitions: with time and
        the f0 axis both reversed, and the opposite sign for a glitch's jump in f1, the model is the
        same to within one grid step.
        """
        probabilities, workspace = self._uniform_prior()
        joint = np.empty((len(emissions.ratios), *self.shape), np.float32)
        for k, ratios in enumerate(emissions.ratios):
            if k:
                self._transitions[k - 1](probabilities, workspace, down_fraction=DOWN_FRACTION)
            kernel.update(probabilities, ratios, self._rows, 0)
            joint[k] = probabilities
        probabilities, workspace = self._uniform_prior()
        for k in itertools.islice(reversed(range(len(joint))), len(joint) - 1):
            kernel.update(probabilities, emissions.ratios[k, :, ::-1].copy(), self._rows, 0)
            self._transitions[k - 1](probabilities, workspace, down_fraction=1 - DOWN_FRACTION)
            joint[k - 1] *= probabilities[:, ::-1] / probabilities.max()
        marginal = joint.sum(axis=1, dtype=float) + 1e-300
        best_f0 = marginal.argmax(axis=1)
        best_f1 = joint[np.arange(best_f0.size), :, best_f0].argmax(axis=1)
        return marginal / marginal.sum(axis=1, keepdims=True), np.stack([best_f1, best_f0], axis=1)
