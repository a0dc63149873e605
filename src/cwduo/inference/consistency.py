"""Consistency tests between subsets of the data, split by detector or by time.

ẑ is the maximum-likelihood estimate of the complex amplitudes z of the two antenna patterns, and Γ
is its 2×2 precision (inverse covariance) matrix, so that 2F = ẑ†Γẑ. The matched-filter outputs
`fa_fb` are Γ·ẑ, and `precision` is Γ. Their last axes are the harmonic and the antenna patterns. A
subscript k marks one subset.

The χ² test. If K subsets contain the same steady signal, or none, then at each harmonic

    Σ_k (ẑ_k − ẑ)†·Γ_k·(ẑ_k − ẑ) = Σ_k 2F_k − 2F

follows a χ² distribution with 4(K − 1) degrees of freedom, provided that each Γ_k has full rank.
Calibration errors add a term proportional to 2F. The test allows for that term, since otherwise
every loud signal would fail.

The line veto. A Bayes factor compares a signal that is coherent between all detectors with a
disturbance in one of them, under a Gaussian prior on the amplitudes.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import WeightedSamples, whitening_matrix
from cwduo.inference.detection import equivalent_chi2, ln_chi2_tail
from cwduo.inference.projection import axis_harmonics, solve_amplitudes
from cwduo.model.snr import snr_squared
from cwduo.streams.stream import Stream

#: Fractional 1σ calibration error of a subset: 7 % in amplitude and 4° in phase, as in O1 to O3.
CALIBRATION_SIGMA = 0.07
# Fraction of a signal's amplitude that appears orthogonal to the signal, when the calibration
# drifts through the day.
_ORTHOGONAL_SIGMA = 0.02
# ln Bayes factor that is taken to decide between a signal in all detectors and a line in one.
_LN_DECISIVE_ODDS = math.log(10)
# Detectors fail the χ² test if its p-value, the false-dismissal probability, is below the first
# number and the joint fit also loses more than the second, as a fraction of the summed 2F.
_FALSE_DISMISSAL = 1e-3
_MAX_TWO_F_LOSS = 0.1


def consistency_p_value(
    fa_fb: ComplexArray, precision: FloatArray, dof: FloatArray
) -> float | None:
    """Return the p-value of the χ² test that all subsets of the data contain the same signal.

    `fa_fb` has shape (subsets, 2, 2) and `precision` (subsets, 2, 2, 2). `dof` (2,) gives the
    degrees of freedom of each harmonic's noise estimate. The result is the smaller p-value of the
    harmonics, corrected for their number, or None if no harmonic has data in two subsets.
    """
    p_values = []
    for index in range(2):
        outputs = fa_fb[:, index]
        gamma = precision[:, index]
        whitening = whitening_matrix(gamma)
        joint_gamma = gamma.sum(axis=0)
        test_dof = 2 * int(
            whitening.any(axis=-1).sum() - whitening_matrix(joint_gamma).any(axis=-1).sum()
        )
        if test_dof < 2:
            continue
        signal = np.einsum(
            "kij,kjl,l->ki", whitening, gamma, solve_amplitudes(joint_gamma, outputs.sum(axis=0))
        )
        residual = np.einsum("kij,kj->ki", whitening, outputs) - signal
        power = (np.abs(signal) ** 2).sum(axis=-1)
        # A calibration error multiplies a subset's signal by one complex number, so it mostly adds
        # to the component of the residual that is parallel to the signal.
        parallel = np.abs((signal.conj() * residual).sum(axis=-1)) ** 2 / np.maximum(power, 1e-300)
        orthogonal = np.maximum((np.abs(residual) ** 2).sum(axis=-1) - parallel, 0)
        scatter = parallel / (1 + CALIBRATION_SIGMA**2 * power) + orthogonal / (
            1 + _ORTHOGONAL_SIGMA**2 * power
        )
        chi2 = equivalent_chi2(scatter, dof[index]).sum()
        p_values.append(float(np.exp(ln_chi2_tail(chi2, test_dof))))
    return sidak_p_value(min(p_values), len(p_values)) if p_values else None


def sidak_p_value(p_value: float, trials: float) -> float:
    """Correct the smallest p-value of independent trials for their number: 1 − (1 − p)^trials."""
    return 1.0 if p_value >= 1 else float(-np.expm1(trials * np.log1p(-p_value)))


def gaussian_ln_odds(fa_fb: ComplexArray, precision: FloatArray, variance: Array) -> FloatArray:
    """Return the ln Bayes factor against noise for a zero-mean Gaussian prior on the amplitudes z.

    With s = `variance`, that of each real component of z in strain², the result is
    s·fa_fb†(1 + s·Γ)⁻¹·fa_fb/2 − ln det(1 + s·Γ). `fa_fb` is (..., 2) and `precision` (..., 2, 2).
    """
    m_aa = 1 + variance * precision[..., 0, 0]
    m_bb = 1 + variance * precision[..., 1, 1]
    m_ab = variance * precision[..., 0, 1]
    determinant = np.maximum(m_aa * m_bb - m_ab**2, 1)
    fa = np.sqrt(variance) * fa_fb[..., 0]
    fb = np.sqrt(variance) * fa_fb[..., 1]
    power = m_bb * np.abs(fa) ** 2 + m_aa * np.abs(fb) ** 2 - 2 * m_ab * (fa * fb.conj()).real
    return power / (2 * determinant) - np.log(determinant)


@dataclass(frozen=True)
class DetectorSums:
    """The sufficient statistics of each detector that has data in some interval of time.

    `fa_fb` has shape (detectors, 2, 2) and `precision` (detectors, 2, 2, 2).

    Over a few hours, one signal can fit any pair of amplitudes in two detectors, so the χ² test has
    little power. A Bayes factor still discriminates, because few signals are loud in one detector
    and absent from another that is nearly aligned with it.
    """

    detectors: list[str]
    fa_fb: ComplexArray
    precision: FloatArray

    @classmethod
    def of(cls, pairs: Iterable[tuple[Stream, WeightedSamples]]) -> "DetectorSums":
        """Sum the samples of each stream, leaving out the streams that have no weight."""
        used = [(stream, samples) for stream, samples in pairs if samples.weights.any()]
        axis_harmonics(stream.harmonic for stream, _ in used)  # refuses incompatible harmonics
        names = sorted({stream.detector for stream, _ in used}) or ["none"]
        fa_fb = np.zeros((len(names), 2, 2), complex)
        precision = np.zeros((len(names), 2, 2, 2))
        for stream, samples in used:
            index = names.index(stream.detector), polarisation_index(stream.harmonic)
            fa_fb[index] += samples.fa_fb()
            precision[index] += samples.precision()
        return cls(names, fa_fb, precision)

    def two_f_per_detector(self) -> FloatArray:
        """Return the single-detector 2F, with shape (detectors, harmonics)."""
        return snr_squared(solve_amplitudes(self.precision, self.fa_fb), self.precision)

    def two_f(self) -> FloatArray:
        """Return the multi-detector 2F of each harmonic."""
        precision = self.precision.sum(axis=0)
        return snr_squared(solve_amplitudes(precision, self.fa_fb.sum(axis=0)), precision)

    @property
    def loudest_detector(self) -> str:
        return self.detectors[int(self.two_f_per_detector().sum(axis=1).argmax())]

    @cached_property
    def ln_odds_against_a_line(self) -> float:
        """Return the ln Bayes factor of a coherent signal against a single-detector disturbance.

        The disturbance is placed in the detector that favours it most. Both hypotheses are
        marginalised over a log-uniform prior on the mean SNR².
        """
        fa_fb = np.concatenate([self.fa_fb.sum(axis=0)[None], self.fa_fb])
        precision = np.concatenate([self.precision.sum(axis=0)[None], self.precision])
        snr2_grid = np.geomspace(1, 10 * (self.two_f_per_detector().sum() + 10), 16)[:, None, None]
        traces = np.trace(precision, axis1=-2, axis2=-1)
        ln_odds = gaussian_ln_odds(
            fa_fb, precision, snr2_grid / np.where(traces > 0, 2 * traces, np.inf)
        )
        coherent, *single_detector = np.logaddexp.reduce(ln_odds).sum(axis=-1)
        return float(coherent - max(single_detector))

    def _fails_chi2_test(self) -> bool:
        p_value = consistency_p_value(self.fa_fb, self.precision, np.full(2, np.inf))
        loss = 1 - self.two_f().sum() / max(self.two_f_per_detector().sum(), 1e-300)
        return p_value is not None and p_value < _FALSE_DISMISSAL and bool(loss > _MAX_TWO_F_LOSS)

    def agree(self) -> bool:
        """Return whether there is decisive evidence for one signal in more than one detector."""
        return self.ln_odds_against_a_line > _LN_DECISIVE_ODDS and not self._fails_chi2_test()

    def disagree(self) -> bool:
        """Return whether the odds decisively favour a line, or the detectors fail the χ² test."""
        return self.ln_odds_against_a_line < -_LN_DECISIVE_ODDS or self._fails_chi2_test()
