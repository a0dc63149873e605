"""The sum over paths: a Markov chain in the spin and its slope, with glitches.

For amplitudes that are Gaussian with a mean SNR² of r in a segment, a cell's likelihood ratio is
exp(F·r/(4 + r))/(1 + r/4)². The odds are the mean of their product over all paths, and over a few
loudnesses and shares of the harmonics.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cwduo.arrays import Array, FloatArray, IntArray
from cwduo.pulsars.marks import KnownGlitch
from cwduo.searches.track import kernel
from cwduo.searches.track.plan import Plan, centred, detectable_snr_squared, rows_of

#: The mean sizes of three equally common kinds of glitch, as shares of the band's largest.
GLITCH_SIZES = (0.7, 0.1, 0.02)
#: Most glitches steepen the slope; the others stand for its recovery.
SHARE_DOWN = 0.7
# In steps. A true spin and slope lie between states, which looks like so much wander.
_LEAST_JITTER, _LEAST_DIFFUSION = 0.68, 0.42
# The SNR² of the signals looked for, over that of one which is just detectable.
_LOUDNESSES = (0.7, 2.0)
# The share of the SNR² that is at harmonic 1, and its prior chance.
_SHARES_AT_HARMONIC_1 = {0.0: 0.6, 0.5: 0.25, 1.0: 0.15}
# Below e to this power of a segment's best, single precision would underflow.
_LEAST_EXPONENT = -34.0


@dataclass(frozen=True)
class Hypothesis:
    """The SNR² at each harmonic of the data, and the logarithm of its prior chance."""

    snrs_squared: tuple[float, ...]
    ln_prior: float


def hypotheses(plan: Plan, harmonics: int) -> list[Hypothesis]:
    patterns = {(share, 1 - share): chance for share, chance in _SHARES_AT_HARMONIC_1.items()}
    return [
        Hypothesis(
            tuple(share * loudness * detectable_snr_squared(plan) for share in shares),
            math.log(chance / len(_LOUDNESSES)),
        )
        for shares, chance in (patterns.items() if harmonics == 2 else [((1.0,), 1.0)])
        for loudness in _LOUDNESSES
    ]


def hypotheses_at(plan: Plan, harmonics: int, place: int) -> list[Hypothesis]:
    """Those of a signal at only one of the harmonics, as for data of that alone."""
    return [
        Hypothesis((each.snrs_squared[place],), each.ln_prior)
        for each in hypotheses(plan, harmonics)
        if each.snrs_squared[place] == sum(each.snrs_squared)
    ]


@dataclass(frozen=True)
class Likelihoods:
    """Ratios (segments, rows, spins) over each segment's best, and the sum of the ln of those."""

    ratios: Array
    ln_best: float

    @classmethod
    def of(
        cls, two_f: Sequence[Array], shares: Sequence[FloatArray], hypothesis: Hypothesis
    ) -> "Likelihoods":
        """From each harmonic's 2F, and its segments' shares of the SNR²."""
        exponents = np.zeros_like(two_f[0])
        ln_best = 0.0
        for own, share, snr_squared in zip(two_f, shares, hypothesis.snrs_squared, strict=True):
            for k, r in enumerate((snr_squared * share).tolist() if snr_squared else ()):
                exponents[k] += np.float32(r / (4 + r) / 2) * own[k]
                ln_best -= 2 * math.log1p(r / 4)
        tops = exponents.max(axis=(1, 2), keepdims=True)
        exponents -= tops
        np.maximum(exponents, _LEAST_EXPONENT, out=exponents)
        return cls(np.exp(exponents, out=exponents), ln_best + float(tops.sum(dtype=float)))


def _bell(deviation: float) -> FloatArray:
    values = np.exp(-0.5 * (centred(2 * math.ceil(2.5 * deviation - 0.75) + 1) / deviation) ** 2)
    return values / values.sum()


def _decay(mean: float) -> float:
    """Of a geometric law with that mean."""
    return mean / (1 + mean)


class Chain:
    """The moves between a plan's segments, on a grid of its steps and of any shape."""

    def __init__(self, plan: Plan, spin: float, shape: tuple[int, int] | None = None) -> None:
        """`spin` is the pulsar's, in Hz."""
        self._plan = plan
        self._spin = spin
        self.shape = shape or plan.shape
        self._rows = rows_of(self.shape[0])[0]
        gaps = enumerate(np.diff(plan.middles).tolist(), 1)
        self._moves = [self._move(gap, plan.glitches.get(edge)) for edge, gap in gaps]

    def _jumps(self, listed: KnownGlitch | None) -> FloatArray:
        """Each kind's share, least size and decay, in blocks."""
        band = self._plan.band
        block = kernel.BLOCK * self._plan.step
        # A steeper slope takes back part of the jump before the segment's middle.
        back = -math.ceil(band.slope_step * self._plan.length / block)
        kinds = [(1.0, back, size * band.step / block - back) for size in GLITCH_SIZES]
        if listed and (size := listed.step * self._spin / block):
            kinds.append((9.0, math.floor(0.85 * size) + back, 0.15 * size - back))
        total = sum(share for share, *_ in kinds)
        return np.array([(share / total, least, _decay(mean)) for share, least, mean in kinds])

    def _move(self, gap: float, listed: KnownGlitch | None) -> Callable[..., None]:
        plan = self._plan
        diffusion = plan.diffusion(gap)
        # A listed glitch that is smaller than a block may as well be no jump.
        is_large = listed and (
            not listed.step or listed.step * self._spin > kernel.BLOCK * plan.step
        )
        chance = -math.expm1(-plan.band.glitch_rate * gap)
        if listed:
            chance = 0.999 if is_large else 0.5
        return partial(
            kernel.move,
            shifts=np.rint(centred(self.shape[0]) * gap / plan.length).astype(np.int64),
            jitter=_bell(math.hypot(_LEAST_JITTER, diffusion / 2)),
            diffusion=_bell(math.hypot(_LEAST_DIFFUSION, diffusion)),
            glitch_chance=chance,
            jumps=self._jumps(listed),
            slope_decay=_decay(plan.band.slope_step / plan.slope_step + 0.5),
        )

    def _start(self) -> tuple[Array, Array]:
        chances = np.full(self.shape, 1 / math.prod(self.shape), np.float32)
        return chances, np.empty_like(chances)

    def ln_odds(self, likelihoods: Likelihoods, slides: IntArray | None = None) -> float:
        """With `slides`, each segment is first slid by so many spins, which breaks every path."""
        chances, spare = self._start()
        total = likelihoods.ln_best
        for k, ratios in enumerate(likelihoods.ratios):
            if k:
                self._moves[k - 1](chances, spare, share_down=SHARE_DOWN)
            slide = 0 if slides is None else int(slides[k])
            total += math.log(kernel.weigh(chances, ratios, self._rows, slide))
        return total

    def posteriors(self, likelihoods: Likelihoods) -> tuple[FloatArray, IntArray]:
        """Of the spin in each segment (segments, spins), and the best slope and spin of each.

        Backwards in time and with the spins reversed, the chain is the same to within a step.
        """
        chances, spare = self._start()
        forward = np.empty((len(likelihoods.ratios), *self.shape), np.float32)
        for k, ratios in enumerate(likelihoods.ratios):
            if k:
                self._moves[k - 1](chances, spare, share_down=SHARE_DOWN)
            kernel.weigh(chances, ratios, self._rows, 0)
            forward[k] = chances
        chances, spare = self._start()
        for k in itertools.islice(reversed(range(len(forward))), len(forward) - 1):
            kernel.weigh(chances, likelihoods.ratios[k, :, ::-1].copy(), self._rows, 0)
            self._moves[k - 1](chances, spare, share_down=1 - SHARE_DOWN)
            forward[k - 1] *= chances[:, ::-1] / chances.max()
        of_spin = forward.sum(axis=1, dtype=float) + 1e-300
        spins = of_spin.argmax(axis=1)
        slopes = forward[np.arange(spins.size), :, spins].argmax(axis=1)
        return of_spin / of_spin.sum(axis=1, keepdims=True), np.stack([slopes, spins], axis=1)
