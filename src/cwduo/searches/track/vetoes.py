"""The vetoes that separate a pulsar's signal from instrumental lines and transient artefacts.

Along a track, each segment has matched-filter outputs (F_a, F_b) for the two antenna patterns, and
their covariance Γ in noise. They give 2F = (F_a, F_b)† Γ⁻¹ (F_a, F_b). The *excess*, 2F minus its
degrees of freedom, estimates the segment's SNR².

The tests of detector consistency and of persistence use those outputs. The tests of sidereal
modulation, of coherence and for a transient use the "refined" phase, which is a piecewise
polynomial that is fitted coherently to all the data along the track.

A track gives the most probable spin frequency f0 and derivative f1 of each segment, as offsets from
the centre of the searched band. A stream is the heterodyned data of one detector at one harmonic of
the spin frequency.
"""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.followup.checks import DISAGREEMENT_P
from cwduo.formatting import p_value_relation
from cwduo.inference.background import whitening_matrix
from cwduo.inference.detection import ln_chi2_tail
from cwduo.inference.reduction import ReducedStream
from cwduo.scan.transient_scan import MIN_EIGENVALUE_RATIO
from cwduo.searches.track.bayes_factor import Track
from cwduo.searches.track.fstat import FstatMap, WhitenedStream, by_harmonic
from cwduo.searches.track.grid import SearchGrid, centred_indices
from cwduo.sky.detectors import SIDEREAL_DAY

# The fraction of a loud signal's 2F that a joint fit of the detectors may miss, because of their
# calibration errors and their different gaps.
_DETECTOR_MISMATCH = 0.05
# A track is transient if its amplitude in most of the data is below this fraction of that in its
# loudest segments, by this many standard deviations. The fraction leaves room for a signal to lose
# three quarters of its power to timing noise and glitches within segments.
_MIN_AMPLITUDE_RATIO, _PERSISTENCE_SIGMAS = 0.5, 3.0
# The smallest ratio of the coherent 2F to the SNR² along the track. A signal has about 1, because
# the refined phase follows its timing noise. An artefact lacks constant amplitudes, and has less.
_MIN_COHERENT_FRACTION = 0.6
# The excess 2F per segment that a track gains by following peaks of the noise, and that a coherent
# fit need not recover. Without this allowance, weak signals in many segments would be at risk.
_NOISE_EXCESS_PER_SEGMENT = 4.0
# The 2F by which a transient must exceed a continuous signal. Noise alone rarely gives any window
# this gain, and a continuous signal lowers the gain by at least half of its SNR².
_MIN_TRANSIENT_GAIN = 25.0
# The step in the start and in the duration of the transient windows, as a fraction of the duration.
# The nearest window then has at least about 90 % of a transient's SNR².
_WINDOW_RESOLUTION = 0.1
# An excluded band extends to each side of a track by this many sidereal sidebands, at which a line
# also appears, and by this many further f0 states for their spectral leakage.
_N_SIDEBANDS, _LEAKAGE_STATES = 4.0, 16


class VetoTest(enum.Enum):
    """The tests that a track must pass."""

    DETECTOR_CONSISTENCY = enum.auto()
    PERSISTENCE = enum.auto()
    COHERENCE = enum.auto()
    TRANSIENT = enum.auto()
    SIDEREAL_MODULATION = enum.auto()


class Veto(NamedTuple):
    """A test that a track has failed, and an explanation for the reader."""

    test: VetoTest
    reason: str


@dataclass(frozen=True)
class TrackSums:
    """The matched-filter sums of each stream and segment along a track.

    `fa_fb` has shape (streams, segments, 2), and the antenna-pattern matrices Γ in `precision` have
    shape (streams, segments, 2, 2).
    """

    streams: Sequence[WhitenedStream]
    fa_fb: ComplexArray
    precision: FloatArray

    @classmethod
    def compute(
        cls,
        streams: Sequence[WhitenedStream],
        grid: SearchGrid,
        f0: FloatArray,
        f1: FloatArray,
        noise_levels: FloatArray,
    ) -> "TrackSums":
        """Filter the streams along a track.

        `f0` (Hz) and `f1` (Hz/s) are its offsets from the centre of the band in each segment, and
        `noise_levels` (harmonics, segments) is the noise power there, relative to the samples'.
        """
        levels = dict(zip(by_harmonic(streams), noise_levels, strict=True))
        fa_fb = np.zeros((len(streams), grid.n_segments, 2), complex)
        precision = np.zeros((*fa_fb.shape, 2))
        for row, stream in enumerate(streams):
            level = levels[stream.harmonic]
            for k, mid_time in enumerate(grid.mid_times):
                taus, basis, data = stream.between(*grid.edges[k : k + 2])
                elapsed = taus - mid_time
                cycles = stream.harmonic * elapsed * (f0[k] + f1[k] * elapsed / 2)
                fa_fb[row, k] = basis @ (data * np.exp(-2j * np.pi * cycles)) / level[k]
                precision[row, k] = basis @ basis.T / level[k]
        return cls(streams, fa_fb, precision)

    def two_f(self, detector: str | None = None) -> tuple[FloatArray, FloatArray]:
        """Return 2F and its degrees of freedom in each segment, for one detector or for all."""
        two_f, dof = np.zeros((2, self.fa_fb.shape[1]))
        for harmonic in by_harmonic(self.streams):
            chosen = [
                s.harmonic == harmonic and detector in (None, s.detector) for s in self.streams
            ]
            whitening = whitening_matrix(self.precision[chosen].sum(axis=0), MIN_EIGENVALUE_RATIO)
            whitened = whitening @ self.fa_fb[chosen].sum(axis=0)[..., None]
            two_f += (np.abs(whitened) ** 2).sum(axis=(1, 2))
            dof += 2 * whitening.any(axis=-1).sum(axis=-1)
        return two_f, dof

    @property
    def detectors(self) -> list[str]:
        return sorted({stream.detector for stream in self.streams})

    def excess(self, detector: str | None = None) -> FloatArray:
        """Return 2F minus its mean in noise, which estimates the SNR² in each segment."""
        return np.subtract(*self.two_f(detector))


def _detector_consistency_veto(sums: TrackSums) -> Veto | None:
    """Test whether the detectors see the same amplitudes.

    If they do, the sum of the single-detector 2F minus the multi-detector 2F is χ²-distributed.
    """
    joint, *singles = (np.sum(sums.two_f(name), axis=1) for name in (None, *sums.detectors))
    difference, dof = np.sum(singles, axis=0) - joint
    difference -= _DETECTOR_MISMATCH * max(sums.excess().sum(), 0)
    if dof <= 0 or (p := math.exp(ln_chi2_tail(max(difference, 0), int(dof)))) >= DISAGREEMENT_P:
        return None
    loudest = max(sums.detectors, key=lambda name: sums.excess(name).sum())
    reason = f"the detectors disagree (p {p_value_relation(p)}); the loudest is {loudest}"
    return Veto(VetoTest.DETECTOR_CONSISTENCY, reason)


def _persistence_veto(sums: TrackSums, snr_fractions: FloatArray) -> Veto | None:
    """Test whether the amplitude is far lower in most of the data than in the loudest segments.

    In segments with a fraction w of a continuous signal's SNR², excess/w estimates its total SNR².
    This estimate is compared between the n loudest segments and the rest, for every n with w < 1/2.
    The rest enter by their mean, so that noise in many quiet segments does not dilute the test.

    An excess with ν degrees of freedom has the variance 4 (excess + ν/2). The comparison therefore
    uses √[(excess + ν/2)/w], whose standard deviation is 1/√w even if noise dominates the segments.
    """
    two_f, dof = sums.two_f()
    has_data = dof > 0
    excess = (two_f - dof)[has_data]
    order = np.argsort(-excess)
    n = np.arange(1, excess.size + 1)
    # Sorting alone raises the sum of the n largest of K values by up to σ n √(2 ln(K/n)).
    selection_bias = np.sqrt(2 * dof.max()) * n * np.sqrt(2 * np.log(excess.size / n))
    weight = np.cumsum(snr_fractions[has_data][order])
    loud_excess = np.cumsum(excess[order]) - selection_bias
    is_minority = (weight > 0) & (weight < 0.5)
    weight, loud_excess = weight[is_minority], loud_excess[is_minority]
    quiet_dof = dof.sum() - np.cumsum(dof[has_data][order])[is_minority]
    noise_term = quiet_dof / 2 / (1 - weight)
    required = _MIN_AMPLITUDE_RATIO**2 * np.maximum(loud_excess, 0) / weight
    measured = np.maximum(excess.sum() - loud_excess, 0) / (1 - weight)
    shortfall = np.sqrt(required + noise_term) - np.sqrt(measured + noise_term)
    sigma = np.sqrt(_MIN_AMPLITUDE_RATIO**2 / weight + 1 / (1 - weight))
    if np.any(shortfall > _PERSISTENCE_SIGMAS * sigma):
        reason = "its power lies in a few segments, whereas a continuous signal persists in all"
        return Veto(VetoTest.PERSISTENCE, reason)
    return None


def semicoherent_veto(sums: TrackSums, snr_fractions: FloatArray) -> Veto | None:
    """Apply the vetoes that need only the sums along a track, and return the first failure.

    `snr_fractions` is the fraction of a continuous signal's SNR² in each segment.
    """
    return _detector_consistency_veto(sums) or _persistence_veto(sums, snr_fractions)


def _two_f(fa_fb: ComplexArray, precision: FloatArray) -> FloatArray:
    """Return 2F from (F_a, F_b) (..., harmonics, 2) and Γ (..., harmonics, 2, 2)."""
    whitened = whitening_matrix(precision, MIN_EIGENVALUE_RATIO) @ fa_fb[..., None]
    return (np.abs(whitened) ** 2).sum(axis=(-3, -2, -1))


def coherence_veto(sums: TrackSums, fa_fb: ComplexArray, precision: FloatArray) -> Veto | None:
    """Test whether one set of amplitudes, at the refined phase, recovers the power of a track.

    `fa_fb` and `precision` are the sums at that phase, from `refinement.coherent_bin_sums`.
    """
    coherent_two_f = float(_two_f(fa_fb.sum(axis=0), precision.sum(axis=0)))
    two_f, dof = sums.two_f()
    excess = float(np.sum(two_f - dof))
    allowance = _NOISE_EXCESS_PER_SEGMENT * np.count_nonzero(dof)
    if coherent_two_f >= _MIN_COHERENT_FRACTION * (excess - allowance):
        return None
    reason = (
        f"its coherent follow-up reaches only 2F = {coherent_two_f:.0f}, whereas a continuous "
        f"signal would reach about {excess:.0f}"
    )
    return Veto(VetoTest.COHERENCE, reason)


def _loudest_window(fa_fb: ComplexArray, precision: FloatArray) -> tuple[float, float]:
    """Return the highest 2F of a window with under half of the data's SNR², and 2F of all bins."""
    cumulative = [np.cumsum(np.insert(x, 0, 0, axis=0), axis=0) for x in (fa_fb, precision)]
    n_bins = len(fa_fb)
    first, last, length = [0], [n_bins], 1  # the first window spans all the data
    while length < n_bins:
        step = math.ceil(_WINDOW_RESOLUTION * length)
        starts = [*range(0, n_bins - length, step), n_bins - length]
        first += starts
        last += [start + length for start in starts]
        length += step
    window_fa_fb, window_precision = (sums[last] - sums[first] for sums in cumulative)
    two_f = _two_f(window_fa_fb, window_precision)
    weights = np.trace(window_precision, axis1=-2, axis2=-1)
    is_minority = np.mean(weights / weights[0], axis=1) < 0.5
    return float(two_f[is_minority].max(initial=0)), float(two_f[0])


def transient_veto(fa_fb: ComplexArray, precision: FloatArray) -> Veto | None:
    """Test whether a transient fits the data at a refined phase better than a continuous signal.

    The arguments are the sums in short time bins, from `refinement.coherent_bin_sums`. The highest
    2F of a rectangular window minus the 2F of all the data is twice the log likelihood ratio of the
    two models. A continuous signal has less than half of its SNR² in any of the windows, so the
    difference is negative. An artefact that fills a fraction x of a segment gives that segment only
    x of its SNR², so it can look faint and persistent in the segments, yet be loud in its window.
    """
    window_two_f, continuous_two_f = _loudest_window(fa_fb, precision)
    if window_two_f <= continuous_two_f + _MIN_TRANSIENT_GAIN:
        return None
    reason = (
        f"a transient fits it better (2F = {window_two_f:.0f}) than a continuous signal does "
        f"(2F = {continuous_two_f:.0f})"
    )
    return Veto(VetoTest.TRANSIENT, reason)


def sidereal_veto(reduced: Sequence[ReducedStream]) -> Veto | None:
    """Test the data at a refined phase for sidereal sidebands that the antenna patterns lack."""
    for part in reduced:
        if part.level.cause == "sidereal":
            reason = (
                f"its daily modulation in {part.stream.label} does not match the antenna patterns"
            )
            return Veto(VetoTest.SIDEREAL_MODULATION, reason)
    return None


def exclude_band(maps: Sequence[FstatMap], grid: SearchGrid, track: Track) -> float:
    """Set 2F to zero around a track, in place. Return the half-width in spin frequency, in Hz.

    The width covers the sidereal sidebands, their leakage, and the drift of f0 within a segment.
    """
    loudest_harmonic = maps[int(track.two_f.sum(axis=1).argmax())].harmonic
    half_width = _N_SIDEBANDS / SIDEREAL_DAY / loudest_harmonic + _LEAKAGE_STATES * grid.f0_step
    half_width += float(np.abs(track.f1).max()) * grid.segment_length / 2
    offsets = grid.f0_step * centred_indices(grid.shape[1])
    is_excluded = np.abs(offsets - track.f0[:, None]) <= half_width
    for fstat_map in maps:
        fstat_map.two_f.swapaxes(1, 2)[is_excluded] = 0
    return half_width
