"""The F-statistic of each segment, on the grid of spin frequency and frequency derivative.

With d the heterodyned data and e = (a, b) the antenna patterns, both divided by the noise's σ,

    (F_a, F_b) = Σ e d exp[−2πi h (f0 τ + f1 τ²/2)],    Γ = Σ e eᵀ,
    2F = (F_a, F_b)† Γ⁻¹ (F_a, F_b).

Here h is the harmonic, and τ is the time at the pulsar since the middle of the segment. A
non-uniform FFT resamples the data to even steps in τ, and one FFT per value of f1 gives all f0.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. A state is
one grid point (f1, f0), as an offset from the centre of the searched band. Several adjacent values
of f1 share one "row" of 2F.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import WeightedSamples, whitening_matrix
from cwduo.scan.transient_scan import MIN_EIGENVALUE_RATIO
from cwduo.searches.track.grid import SearchGrid, centred_indices, f1_rows

# The median of χ² with 4 degrees of freedom. Estimated from n values, its relative error is
# 0.95/√n.
_CHI2_MEDIAN, _MEDIAN_ERROR = 3.3567, 0.95
# The noise level is estimated in blocks of this many f0 states.
_NOISE_BLOCK_SIZE = 1024
# A noise level other than 1 is used only if it differs by this many standard errors.
_NOISE_LEVEL_SIGMAS = 4.0
# The f0 states per independent value of 2F, at harmonic 1 and at any other. These exceed the grid's
# oversampling, because gaps and sidereal sidebands add correlations.
_CORRELATED_STATES = (8, 4)
# The relative accuracy of the non-uniform FFT.
_NUFFT_TOLERANCE = 1e-3
# The number of time bins in which the distribution of a segment's data is recorded.
_N_TIME_BINS = 256


@dataclass(frozen=True)
class WhitenedStream:
    """One stream, heterodyned to the centre of the band and divided by each sample's σ.

    Attributes
    ----------
    taus
        The increasing times of the samples at the pulsar, in s on the GPS count.
    basis
        The whitened antenna patterns (2, samples), divided by `basis_scale`.
    data
        The whitened samples. Like `basis` they are in single precision, because a wide band has
        millions of samples.
    """

    detector: str
    harmonic: float
    taus: FloatArray
    basis: Array
    data: Array
    basis_scale: float

    @classmethod
    def from_samples(
        cls, detector: str, harmonic: float, taus: FloatArray, samples: WeightedSamples
    ) -> "WhitenedStream":
        inverse_sigma = np.sqrt(samples.weights)
        scale = float(inverse_sigma.max())
        basis = (samples.basis * inverse_sigma / scale).astype(np.float32)
        data = (samples.data * inverse_sigma).astype(np.complex64)
        return cls(detector, harmonic, taus, basis, data, scale)

    def between(self, start: float, end: float) -> tuple[FloatArray, FloatArray, ComplexArray]:
        """Return the times, the unscaled basis and the data between two times at the pulsar."""
        part = slice(*np.searchsorted(self.taus, [start, end]))
        basis = self.basis_scale * self.basis[:, part].astype(float)
        return self.taus[part], basis, self.data[part]


def samples_between(
    streams: Sequence[WhitenedStream], start: float, end: float
) -> tuple[FloatArray, FloatArray, ComplexArray]:
    """Concatenate `WhitenedStream.between` over streams at one harmonic."""
    taus, basis, data = zip(*(stream.between(start, end) for stream in streams), strict=True)
    return np.concatenate(taus), np.concatenate(basis, axis=1), np.concatenate(data)


def by_harmonic(streams: Sequence[WhitenedStream]) -> dict[float, list[WhitenedStream]]:
    """Group streams by their harmonic, in increasing order."""
    harmonics = sorted({stream.harmonic for stream in streams})
    return {h: [stream for stream in streams if stream.harmonic == h] for h in harmonics}


class SegmentTransform:
    """The transform from one segment's samples to the matched-filter output at each state.

    `times` are the `size` resampled times in s from the middle of the segment, in FFT order. They
    cover one `period`, which is the inverse of the grid step in gravitational-wave frequency.
    """

    def __init__(self, grid: SearchGrid, harmonic: float, shape: tuple[int, int]) -> None:
        import scipy.fft

        n_f1, self._n_f0 = shape
        # An f1 of n steps sweeps f0 by n/2 steps to each side of the middle, so the band is padded.
        self.size = scipy.fft.next_fast_len(self._n_f0 + n_f1 // 2 + 32)
        self.period = 1 / (harmonic * grid.f0_step)
        self.times = self.period * np.fft.fftfreq(self.size)
        cycles = np.outer(f1_rows(n_f1)[1], harmonic * grid.f1_step * self.times**2 / 2)
        # This term puts the lowest frequency in the first column.
        cycles += centred_indices(self._n_f0)[0] * self.times / self.period
        self._chirps = np.exp(-2j * np.pi * cycles).astype(np.complex64)

    def resample(self, elapsed: FloatArray, values: ComplexArray) -> Array:
        """Resample `values` (..., samples), at `elapsed` s from the middle, to `times`.

        Frequencies outside the band are removed.
        """
        import finufft
        import scipy.fft

        angles = 2 * np.pi * elapsed / self.period
        options: dict[str, Any] = {
            "eps": _NUFFT_TOLERANCE,
            "isign": -1,
            "nthreads": 1,
            "upsampfac": 1.25,
            "modeord": 1,
        }
        spectrum = finufft.nufft1d1(angles, np.ascontiguousarray(values), self.size, **options)
        return scipy.fft.ifft(spectrum.astype(np.complex64))

    def matched_filter(self, series: Array) -> Array:
        """Transform resampled series (..., times) to filter outputs (..., f1 rows, f0 states)."""
        import scipy.fft

        dechirped = series[..., None, :] * self._chirps
        return scipy.fft.fft(dechirped, overwrite_x=True)[..., : self._n_f0]


def power(values: Array, axis: int) -> Array:
    """Return the sum of the squared moduli along an axis."""
    return (values.real**2 + values.imag**2).sum(axis=axis)


def _noise_levels(two_f: Array, harmonic: float) -> FloatArray:
    """Estimate the noise power at each f0, relative to the variance of the samples.

    The estimate is the median of one segment's 2F (f1 rows, f0 states) in blocks of frequency. A
    block takes the level of the whole band unless it is significantly above it.
    """
    values = two_f[len(two_f) // 2]
    blocks = np.array_split(values, max(values.size // _NOISE_BLOCK_SIZE, 1))
    ratios = np.array([np.median(block) for block in blocks]) / _CHI2_MEDIAN + 1e-30
    correlated = _CORRELATED_STATES[polarisation_index(harmonic)]
    error = _MEDIAN_ERROR * math.sqrt(correlated / blocks[0].size)
    overall = float(np.median(ratios))
    # The median of n blocks has about π/2 ≈ 1.6 times the variance of their mean.
    if abs(math.log(overall)) < _NOISE_LEVEL_SIGMAS * error * math.sqrt(1.6 / len(blocks)):
        overall = 1.0
    ratios = np.where(np.log(ratios / overall) > _NOISE_LEVEL_SIGMAS * error, ratios, overall)
    return np.repeat(ratios, [block.size for block in blocks])


@dataclass(frozen=True)
class FstatMap:
    """The F-statistic of all detectors at one harmonic, for every segment and state.

    Attributes
    ----------
    two_f
        2F (segments, f1 rows, f0 states), divided by `noise_levels`.
    noise_levels
        The noise power (segments, f0 states), relative to the variance of the samples.
    precision
        The antenna-pattern matrix Γ (segments, 2, 2).
    cumulative_weight
        The fraction of a segment's SNR² that has accumulated by each of some evenly spaced times
        from its start to its end, with shape (segments, times).
    """

    harmonic: float
    two_f: Array
    noise_levels: Array
    precision: FloatArray
    cumulative_weight: FloatArray

    @property
    def mean_precision(self) -> FloatArray:
        """Γ (segments, 2, 2) after the noise levels, averaged over the band."""
        return self.precision * (1 / self.noise_levels).mean(axis=1)[:, None, None]

    @property
    def snr_fractions(self) -> FloatArray:
        """The fraction of a continuous signal's SNR² that lies in each segment."""
        traces = np.trace(self.mean_precision, axis1=1, axis2=2)
        return traces / traces.sum()

    @property
    def excluded_fraction(self) -> float:
        """The fraction of the states, in segments with data, whose 2F a veto has set to zero."""
        return float(np.mean(self.two_f[self.snr_fractions > 0, 0] == 0))


def _fstat_map(streams: Sequence[WhitenedStream], grid: SearchGrid) -> FstatMap:
    """Compute the map of streams that are all at one harmonic."""
    harmonic = streams[0].harmonic
    n_f1, n_f0 = grid.shape
    transform = SegmentTransform(grid, harmonic, grid.shape)
    two_f = np.zeros((grid.n_segments, f1_rows(n_f1)[1].size, n_f0), np.float32)
    noise_levels = np.ones((grid.n_segments, n_f0), np.float32)
    precision = np.zeros((grid.n_segments, 2, 2))
    cumulative_weight = np.zeros((grid.n_segments, _N_TIME_BINS + 1))
    for k, mid_time in enumerate(grid.mid_times):
        start, end = grid.edges[k : k + 2]
        taus, basis, data = samples_between(streams, start, end)
        if not basis.any():
            continue
        precision[k] = basis @ basis.T
        orthonormal = whitening_matrix(precision[k], MIN_EIGENVALUE_RATIO) @ basis
        series = transform.resample(taus - mid_time, orthonormal * data)
        two_f[k] = power(transform.matched_filter(series), axis=0)
        # If Γ is singular, 2F has two degrees of freedom and contributes little. It is not
        # rescaled.
        if orthonormal.any(axis=1).all():
            noise_levels[k] = _noise_levels(two_f[k], harmonic)
            two_f[k] /= noise_levels[k]
        weights = (orthonormal**2).sum(axis=0)
        binned = np.histogram(taus, _N_TIME_BINS, (start, end), weights=weights)[0]
        cumulative_weight[k, 1:] = np.cumsum(binned) / binned.sum()
    return FstatMap(harmonic, two_f, noise_levels, precision, cumulative_weight)


def fstat_maps(streams: Sequence[WhitenedStream], grid: SearchGrid) -> list[FstatMap]:
    """Compute one map for each harmonic of the streams, in increasing order of the harmonic."""
    return [_fstat_map(group, grid) for group in by_harmonic(streams).values()]
