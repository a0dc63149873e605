"""Whether parts of the data, split by detector or by time, hold one and the same signal."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.inference.background import Samples, whitener
from cwduo.inference.detection import equivalent_chi2, ln_chi2_tail
from cwduo.inference.projection import solve
from cwduo.model.snr import snr_squared
from cwduo.streams.stream import Stream

#: One deviation of a part's calibration: 7 % in amplitude and 4° in phase, as in O1 to O3.
CALIBRATION = 0.07
# What calibration that drifts through the day puts outside the signal's own direction.
_SHAPE_ERROR = 0.02
# Odds beyond this decide between a signal in all detectors and a line in one.
_LN_DECISIVE = math.log(10)
# A true signal fails the test of the scatter this often; if the fit is poor, by this share of 2F.
_DISAGREEMENT_P = 1e-3
_MISFIT = 0.1


def agreement(pulls: ComplexArray, weights: FloatArray, dof: FloatArray) -> float | None:
    """The p-value of the scatter among parts: Γ·ẑ (parts, 2, 2), Γ (parts, 2, 2, 2), dof (2,).

    It is that of the worse harmonic, after trials; None if no harmonic has two parts.
    """
    chances = []
    for harmonic in range(2):
        pull = pulls[:, harmonic]
        weight = weights[:, harmonic]
        white = whitener(weight)
        total = weight.sum(axis=0)
        freedom = 2 * int(white.any(axis=-1).sum() - whitener(total).any(axis=-1).sum())
        if freedom < 2:
            continue
        signal = np.einsum("kij,kjl,l->ki", white, weight, solve(total, pull.sum(axis=0)))
        miss = np.einsum("kij,kj->ki", white, pull) - signal
        power = (np.abs(signal) ** 2).sum(axis=-1)
        # An error of calibration multiplies a part's signal by one complex number.
        along = np.abs((signal.conj() * miss).sum(axis=-1)) ** 2 / np.maximum(power, 1e-300)
        across = np.maximum((np.abs(miss) ** 2).sum(axis=-1) - along, 0)
        scatter = along / (1 + CALIBRATION**2 * power) + across / (1 + _SHAPE_ERROR**2 * power)
        chi2 = equivalent_chi2(scatter, dof[harmonic]).sum()
        chances.append(float(np.exp(ln_chi2_tail(chi2, freedom))))
    return after_trials(min(chances), len(chances)) if chances else None


def after_trials(p_value: float, trials: float) -> float:
    """The chance that the best of independent trials is as good (Šidák)."""
    return 1.0 if p_value >= 1 else float(-np.expm1(trials * np.log1p(-p_value)))


def gaussian_odds(pull: ComplexArray, weight: FloatArray, variance: Array) -> FloatArray:
    """ln odds against noise of Γ·ẑ (..., 2) and Γ (..., 2, 2), for a Gaussian prior on z.

    `variance` is that of each real part of z.
    """
    first = 1 + variance * weight[..., 0, 0]
    second = 1 + variance * weight[..., 1, 1]
    mixed = variance * weight[..., 0, 1]
    determinant = np.maximum(first * second - mixed**2, 1)
    a = np.sqrt(variance) * pull[..., 0]
    b = np.sqrt(variance) * pull[..., 1]
    power = second * np.abs(a) ** 2 + first * np.abs(b) ** 2 - 2 * mixed * (a * b.conj()).real
    return power / (2 * determinant) - np.log(determinant)


@dataclass(frozen=True)
class DetectorSums:
    """Γ·ẑ (detectors, 2, 2) and Γ (detectors, 2, 2, 2) of those that have data in some time.

    Within hours, two detectors can fit any two amplitudes. So whether they agree is a question of
    odds: few signals are loud in one and silent in another that points nearly the same way.
    """

    detectors: list[str]
    pulls: ComplexArray
    weights: FloatArray

    @classmethod
    def of(cls, pairs: Iterable[tuple[Stream, Samples]]) -> "DetectorSums":
        used = [(stream, samples) for stream, samples in pairs if samples.weights.any()]
        names = sorted({stream.detector for stream, _ in used}) or ["none"]
        pulls = np.zeros((len(names), 2, 2), complex)
        weights = np.zeros((len(names), 2, 2, 2))
        for stream, samples in used:
            place = names.index(stream.detector), stream.harmonic - 1
            pulls[place] = samples.pull()
            weights[place] = samples.weight()
        return cls(names, pulls, weights)

    def each_two_f(self) -> FloatArray:
        """As (detectors, harmonics)."""
        return snr_squared(solve(self.weights, self.pulls), self.weights)

    def two_f(self) -> FloatArray:
        """Of all detectors together, for each harmonic."""
        weight = self.weights.sum(axis=0)
        return snr_squared(solve(weight, self.pulls.sum(axis=0)), weight)

    @property
    def loudest(self) -> str:
        return self.detectors[int(self.each_two_f().sum(axis=1).argmax())]

    @cached_property
    def ln_odds_against_a_line(self) -> float:
        """Of one signal in all, against one in the best single detector; any SNR is as likely."""
        pulls = np.concatenate([self.pulls.sum(axis=0)[None], self.pulls])
        weights = np.concatenate([self.weights.sum(axis=0)[None], self.weights])
        powers = np.geomspace(1, 10 * (self.each_two_f().sum() + 10), 16)[:, None, None]
        traces = np.trace(weights, axis1=-2, axis2=-1)
        each = gaussian_odds(pulls, weights, powers / np.where(traces > 0, 2 * traces, np.inf))
        together, *alone = np.logaddexp.reduce(each).sum(axis=-1)
        return float(together - max(alone))

    def _scatter_is_too_large(self) -> bool:
        chance = agreement(self.pulls, self.weights, np.full(2, np.inf))
        misfit = 1 - self.two_f().sum() / max(self.each_two_f().sum(), 1e-300)
        return chance is not None and chance < _DISAGREEMENT_P and bool(misfit > _MISFIT)

    def agree(self) -> bool:
        """Whether more than one detector shows it, and the same."""
        return self.ln_odds_against_a_line > _LN_DECISIVE and not self._scatter_is_too_large()

    def disagree(self) -> bool:
        return self.ln_odds_against_a_line < -_LN_DECISIVE or self._scatter_is_too_large()
