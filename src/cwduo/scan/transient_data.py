"""The data of a transient search: noise-weighted samples, time bins, and one window's contents.

A *stream* is the heterodyned time series B_k of one detector at one harmonic of the spin frequency.
Sample k has antenna patterns h_k = (a_k, b_k)/2, and its real part has the noise variance v_k. A
transient signal is a steady one multiplied by a window w(τ), so its sufficient statistics are

    Γ·ẑ = Σ_k w_k·h_k·B_k/v_k,        Γ = Σ_k w_k²·h_k·h_kᵀ/v_k.

Here Γ·ẑ is the pair of matched-filter outputs (F_a, F_b), Γ the antenna-pattern matrix, and ẑ the
two maximum-likelihood complex amplitudes.

These are the statistics of a steady signal in the data B_k/w_k with weights w_k²/v_k, which lets
the checks of a targeted search be applied to a transient.

Times τ are measured at the pulsar, from the search's epoch (usually a glitch). `offsets` are
(δf, δḟ, δf̈) of the spin frequency from the ephemeris at that epoch, in Hz, Hz/s and Hz/s².
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray, IntArray
from cwduo.harmonics import polarisation_index
from cwduo.inference.background import WeightedSamples, band_noise_ratio
from cwduo.inference.consistency import DetectorSums
from cwduo.inference.local_noise import NoiseFit
from cwduo.inference.projection import solve_amplitudes
from cwduo.inference.reduction import (
    ReducedStream,
    estimate_noise,
    measure_background,
    stream_harmonics,
)
from cwduo.model.window import Window
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.scan.template_bank import phasors, taylor_basis
from cwduo.streams.loading import FEWEST_SAMPLES
from cwduo.streams.stream import Stream


@dataclass(frozen=True)
class WeightedStream:
    """One stream with its noise estimate, its weighted samples, and their times `taus`."""

    stream: Stream
    noise: NoiseFit
    samples: WeightedSamples
    taus: FloatArray

    def phase_factor(self, offsets: FloatArray, segment: slice = slice(None)) -> ComplexArray:
        """Return the factor that removes the phase of `offsets` from the samples in `segment`."""
        taus = self.taus[segment]
        cycles = offsets @ taylor_basis(taus) if offsets[1:].any() else offsets[0] * taus
        return phasors(self.stream.harmonic * cycles)

    def between(self, start: float, end: float) -> slice:
        """Return the slice of the samples from one GPS time up to another."""
        return slice(*np.searchsorted(self.samples.times, [start, end]))

    def without(self, start: float, end: float) -> "WeightedStream":
        """Return a copy in which the samples between two GPS times have zero weight."""
        weights = self.samples.weights.copy()
        weights[self.between(start, end)] = 0
        return replace(self, samples=replace(self.samples, weights=weights))

    def subtract(self, signal: ComplexArray) -> "WeightedStream":
        """Return a copy with `signal` subtracted from its samples."""
        return replace(self, samples=replace(self.samples, data=self.samples.data - signal))


def weight_stream(
    pulsar: Ephemeris,
    stream: Stream,
    taus: FloatArray,
    max_offset: float,
    signal: Array | float = 0.0,
) -> WeightedStream:
    """Weight a stream by its noise within ±`max_offset` Hz of spin frequency.

    `signal` is subtracted only while the noise is estimated. Otherwise a loud transient would be
    counted as noise, and would suppress itself.
    """
    noise, samples = estimate_noise(pulsar, replace(stream, data=stream.data - signal), clean=False)
    ratio = band_noise_ratio(samples, stream.spacing, stream.harmonic * max_offset)
    samples = replace(samples, weights=samples.weights / ratio, data=stream.data)
    return WeightedStream(stream, noise, samples, taus)


def bin_sums(index: IntArray, rows: Array, count: int) -> Array:
    """Sum `rows` (m, n) into `count` bins, where `index` (n,) is each sample's bin."""
    if np.iscomplexobj(rows):
        return bin_sums(index, rows.real, count) + 1j * bin_sums(index, rows.imag, count)
    return np.array([np.bincount(index, row, count) for row in rows])


def _precision_terms(samples: WeightedSamples, segment: slice) -> FloatArray:
    """Return each sample's contribution (4, n) to the four elements of Γ."""
    a, b = samples.basis[:, segment]
    return samples.weights[segment] * np.array([a * a, a * b, a * b, b * b])


class TimeBins:
    """The streams summed in `count` bins of `width` seconds, starting at τ = `first`.

    The bins play the role of LALPulsar's F-statistic atoms. A scan gives all samples in a bin the
    same phase, which loses a little of a signal and leaves the noise distribution unchanged.
    """

    def __init__(
        self, streams: Sequence[WeightedStream], first: float, width: float, count: int
    ) -> None:
        stream_harmonics([weighted.stream for weighted in streams])
        self.first = first
        self.width = width
        self.count = count
        self.harmonics = sorted({weighted.stream.harmonic for weighted in streams})
        self._members = []
        for weighted in streams:
            segment = slice(*np.searchsorted(weighted.taus, [first, first + width * count]))
            index = ((weighted.taus[segment] - first) // width).astype(int).clip(max=count - 1)
            self._members.append((weighted, segment, index))

    @property
    def taus(self) -> FloatArray:
        """Return the times of the bins' centres."""
        return self.first + self.width * (np.arange(self.count) + 0.5)

    def precision(self) -> FloatArray:
        """Return the four elements of each bin's Γ, with shape (harmonics, 4, bins)."""
        total = np.zeros((len(self.harmonics), 4, self.count))
        for weighted, segment, index in self._members:
            row = self.harmonics.index(weighted.stream.harmonic)
            total[row] += bin_sums(index, _precision_terms(weighted.samples, segment), self.count)
        return total

    def duty_cycle(self) -> FloatArray:
        """Return the fraction of each bin that its best detector covers, as (harmonics, bins)."""
        total = np.zeros((len(self.harmonics), self.count))
        for weighted, segment, index in self._members:
            row = total[self.harmonics.index(weighted.stream.harmonic)]
            count = np.bincount(index, weighted.samples.weights[segment] > 0, self.count)
            np.maximum(row, count * weighted.stream.spacing / self.width, out=row)
        return total

    def fa_fb(self, offsets: FloatArray) -> ComplexArray:
        """Return each bin's Γ·ẑ at the given offsets, with shape (harmonics, 2, bins)."""
        total = np.zeros((len(self.harmonics), 2, self.count), complex)
        for weighted, segment, index in self._members:
            data = (
                weighted.samples.weights[segment]
                * weighted.samples.data[segment]
                * weighted.phase_factor(offsets, segment)
            )
            row = self.harmonics.index(weighted.stream.harmonic)
            total[row] += bin_sums(index, weighted.samples.basis[:, segment] * data, self.count)
        return total


@dataclass(frozen=True)
class WindowedData:
    """The data inside one transient window at given offsets, rescaled to hold a steady signal."""

    streams: Sequence[WeightedStream]
    window: Window
    offsets: FloatArray

    def _steady_samples(self) -> Iterator[tuple[WeightedStream, slice, WeightedSamples]]:
        """Yield each stream, its slice in the window, and its data over w with weights times w²."""
        for weighted in self.streams:
            segment = slice(*np.searchsorted(weighted.taus, [self.window.start, self.window.end]))
            profile = self.window.at(weighted.taus[segment])
            samples = weighted.samples
            data = samples.data[segment] * weighted.phase_factor(self.offsets, segment) / profile
            yield (
                weighted,
                segment,
                WeightedSamples(
                    samples.times[segment],
                    samples.basis[:, segment],
                    samples.weights[segment] * profile**2,
                    data,
                ),
            )

    def sums(self) -> DetectorSums:
        """Return each detector's sufficient statistics in the window."""
        return DetectorSums.of((w.stream, samples) for w, _, samples in self._steady_samples())

    def signals(self) -> list[ComplexArray]:
        """Return the multi-detector best-fit transient, as it appears in each stream."""
        sums = self.sums()
        z = solve_amplitudes(sums.precision.sum(axis=0), sums.fa_fb.sum(axis=0))
        signals = []
        for weighted, segment, samples in self._steady_samples():
            signal = np.zeros(weighted.taus.size, complex)
            envelope = (
                self.window.at(weighted.taus[segment])
                * weighted.phase_factor(self.offsets, segment).conj()
            )
            signal[segment] = (
                z[polarisation_index(weighted.stream.harmonic)] @ samples.basis * envelope
            )
            signals.append(signal)
        return signals

    def reduced_streams(self) -> list[ReducedStream]:
        """Fit each stream's amplitudes in the window, and measure its off-source noise level there.

        Streams with too few samples in the window are left out.
        """
        streams = []
        fits = []
        for weighted, segment, samples in self._steady_samples():
            if np.count_nonzero(samples.weights) >= FEWEST_SAMPLES:
                noise = replace(
                    weighted.noise,
                    z=solve_amplitudes(samples.precision(), samples.fa_fb()),
                    precision=samples.precision(),
                    variance=weighted.noise.variance[segment],
                    outliers=weighted.noise.outliers[segment],
                )
                streams.append(
                    replace(
                        weighted.stream, times=samples.times, data=samples.data, relative_sigma=None
                    )
                )
                fits.append((noise, samples))
        return measure_background(streams, fits) if streams else []
