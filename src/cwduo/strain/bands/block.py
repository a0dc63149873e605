"""Heterodyning of one block of strain for many pulsars, using a single Fourier transform.

For harmonic l of a pulsar with rotational phase φ(t) at the detector, output sample k is

    B_k = ∫ h(t)·exp(−i·l·φ(t))·w(t)·K_k(t) dt / ∫ w(t)·K_k(t) dt,

where h is the strain, w is the window that tapers gaps and gates, and K_k is the low-pass filter
centred on t_k = (k + ½)·spacing (`streams.windows.output_filter`). The numerator is called the
*signal* and the denominator the *coverage*. Both are sums over overlapping blocks of BLOCK_SECONDS,
and are kept separately.

The block is tapered and Fourier transformed once. For each *band* (one harmonic of one pulsar), the
bins around its frequency are then inverse transformed, which gives the analytic signal at a rate of
a few Hz. Gating, removal of the phase and low-pass filtering all happen at that low rate.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from cwduo.pulsars.phase import PhaseTrack
from cwduo.strain.bands.fft import rfft_complex64
from cwduo.strain.bands.gating import ungated_segments
from cwduo.streams.windows import (
    FILTER_HALF_WIDTH,
    apply_taper,
    output_filter,
    smooth_step,
    taper,
    true_intervals,
)

#: The duration of the central part of a block (its core), which alone contributes to the output.
CORE_SECONDS = 448
#: The padding on each side of the core. It absorbs the tapers and the ringing of the filters.
PAD_SECONDS = 32
BLOCK_SECONDS = CORE_SECONDS + 2 * PAD_SECONDS
#: How far the passband extends beyond the signal's frequency range: the spectral width of a taper.
MARGIN_HZ = 0.75
# The width of the transition from the passband to zero gain.
_ROLL_OFF_HZ = 1.125
# This many consecutive zeros in the strain are treated as missing data.
_MIN_ZERO_RUN = 8
# The number of points, over all bands, processed together: a few megabytes, to stay in the cache.
_BATCH_POINTS = 2**18
# The number of output samples per dense tile of the filter matrix, which is nearly all zeros.
_TILE_SAMPLES = 32
# Bands are in single precision, so the strain is rescaled until its norm is about 2 to this power.
_NORM_EXPONENT = 40


def valid_samples(strain: FloatArray) -> BoolArray:
    """Return a mask that is False at NaNs, at infinities and in long runs of zeros."""
    is_valid = np.isfinite(strain)
    if (strain[::_MIN_ZERO_RUN] == 0).any():  # every long enough run includes one of these samples
        zero_runs = true_intervals(strain == 0)
        for first, stop in zero_runs[zero_runs[:, 1] - zero_runs[:, 0] >= _MIN_ZERO_RUN]:
            is_valid[first:stop] = False
    return is_valid


def _magnitude(strain: FloatArray) -> float:
    """Return the Euclidean norm, or the maximum modulus if the squares overflow or underflow.

    The norm is preferred because it is twice as fast to compute.
    """
    with np.errstate(over="ignore", under="ignore"):
        norm = math.sqrt(strain @ strain)
    return norm if 1e-150 < norm < math.inf else np.abs(strain).max()


def _phasor(cycles: FloatArray) -> ComplexArray:
    """Return exp(−2πi·cycles) in single precision, after removing whole cycles in double."""
    angles = (cycles - np.rint(cycles)).astype(np.float32)
    angles *= -2 * np.pi
    phasor: Array = np.empty(angles.shape, np.complex64)
    np.cos(angles, out=phasor.real)
    np.sin(angles, out=phasor.imag)
    return phasor


class _Decimator:
    """The time grid, window and low-pass filter common to a block's bands at one sample rate.

    `segments` (n, 2) are the valid data, in seconds from the block's GPS start `origin`. `rate` is
    the bands' sample rate in Hz, and `spacing` the time between output samples in seconds.
    """

    def __init__(self, rate: int, segments: FloatArray, origin: int, spacing: float) -> None:
        self.rate = rate
        self.times = np.arange(BLOCK_SECONDS * rate) / rate
        self.window = taper(segments, self.times)
        self.core = slice(PAD_SECONDS * rate, (PAD_SECONDS + CORE_SECONDS) * rate)
        origin_index, origin_remainder = divmod(origin, spacing)
        # For each point: the output sample before it, and its lag behind that, in output samples.
        previous, lag = np.divmod((origin_remainder + self.times[self.core]) / spacing - 0.5, 1)
        self.first_output = int(origin_index + previous[0]) + 1 - FILTER_HALF_WIDTH
        cells = (previous - previous[0]).astype(int)
        shifts = np.arange(2 * FILTER_HALF_WIDTH)
        self._n_outputs = cells[-1] + shifts.size
        self._decimation = rate * spacing
        taps = output_filter(lag - (shifts[:, None] + 1.0 - FILTER_HALF_WIDTH)).T / self._decimation
        # The filter is a banded matrix (points, outputs). Each tile is a dense block of that band,
        # with the slices of the points and of the output samples that it connects.
        self._tiles = []
        for first in range(0, cells[-1] + 1, _TILE_SAMPLES):
            points = slice(*np.searchsorted(cells, [first, first + _TILE_SAMPLES]))
            columns = cells[points, None] - first + shifts
            tile = np.zeros((len(columns), columns[-1, -1] + 1), np.float32)
            np.put_along_axis(tile, columns, taps[points], axis=1)
            self._tiles.append((points, slice(first, first + tile.shape[1]), tile))
        self.ungated_sums = self.coverage_and_variance(self.window[self.core])

    def decimate(self, values: FloatArray, *, squared: bool = False) -> FloatArray:
        """Apply the filter, or its square, to the core: (..., points) -> (..., output samples)."""
        sums = np.zeros((*values.shape[:-1], self._n_outputs))
        for points, outputs, tile in self._tiles:
            sums[..., outputs] += values[..., points] @ (tile * tile if squared else tile)
        return sums

    def coverage_and_variance(self, window: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Compute ∫w·K dt and spacing·∫(w·K)² dt for each output sample. Both are 1 if w = 1."""
        return self.decimate(window), self.decimate(window**2, squared=True) * self._decimation


@dataclass(frozen=True)
class BlockSums:
    """One block's contribution to the output samples from index `first` on, for some bands.

    `rows` (bands,) are the positions of those bands in the request. `signal`, `coverage` and
    `variance` are (bands, samples), and add over blocks. In the total, signal/coverage is the
    heterodyned sample, and variance/coverage² is its variance relative to a sample without gaps.
    """

    rows: IntArray
    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray


class Carrier(NamedTuple):
    """One harmonic of one pulsar, whose frequency stays within [f_min, f_max] Hz during a block.

    The signal's phase is harmonic·φ + `phase_offset` in cycles, where φ is that of `phase`. The
    offset restores the whole rotations that φ omits, and is zero at an integer harmonic.
    """

    phase: PhaseTrack
    harmonic: float
    f_min: float
    f_max: float
    phase_offset: float = 0.0


class Block:
    """The spectrum of BLOCK_SECONDS of strain, from which any number of bands can be extracted."""

    def __init__(
        self,
        strain: FloatArray,
        is_valid: BoolArray,
        origin: int,
        rate: float,
        spacing: float,
        lag: float = 0.0,
    ) -> None:
        """Taper `strain` in place, and transform it.

        Sample n was taken at GPS time origin + n/rate + lag, with `rate` in Hz and `lag` in
        seconds. Output sample k will be at GPS time (k + ½)·spacing.
        """
        segments = true_intervals(is_valid)
        apply_taper(strain, segments, rate)
        self._scale = 2.0 ** (math.frexp(_magnitude(strain))[1] - _NORM_EXPONENT)
        self._spectrum = rfft_complex64(strain, self._scale)
        self._spectrum[0] = 0
        if lag:  # shift the samples onto their nominal times
            frequencies = np.arange(self._spectrum.size) / BLOCK_SECONDS
            self._spectrum *= np.exp(-2j * np.pi * frequencies * lag)
        self._segments = segments / rate
        self._origin = origin
        self._spacing = spacing
        self._decimators: dict[int, _Decimator] = {}

    def _analytic_signals(
        self, carriers: Sequence[Carrier], half_widths: FloatArray, rate: int
    ) -> ComplexArray:
        """Return the band-passed analytic signal (carriers, points), sampled at `rate` Hz."""
        size = rate * BLOCK_SECONDS
        bands: Array = np.empty((len(carriers), size), np.complex64)
        for band, carrier, half_width in zip(bands, carriers, half_widths.tolist(), strict=True):
            first = round((carrier.f_min + carrier.f_max) / 2 * BLOCK_SECONDS) - size // 2
            bins = self._bins(first, first + size)
            gain = _band_gain(half_width)
            # At this sample rate, bins `size` apart alias onto each other, so the band is rotated
            # to its aliased position and needs no frequency shift.
            shift = first % size
            np.multiply(bins[: size - shift], gain[: size - shift], out=band[shift:])
            np.multiply(bins[size - shift :], gain[size - shift :], out=band[:shift])
        # With the default `norm`, NumPy stays in single precision.
        return np.fft.ifft(bands, out=bands)

    def _bins(self, first: int, stop: int) -> ComplexArray:
        """Return the bins from `first` to `stop`, with zeros beyond the ends of the spectrum."""
        inside = self._spectrum[max(first, 0) : stop]
        if inside.size == stop - first:
            return inside
        return np.pad(inside, (max(-first, 0), max(stop - self._spectrum.size, 0)))

    def _remove_phase(self, core: ComplexArray, carriers: Sequence[Carrier], rate: int) -> None:
        """Multiply the core of each band by exp(−i·harmonic·φ), computing φ once per pulsar."""
        rows = {phase: row for row, phase in enumerate(dict.fromkeys(c.phase for c in carriers))}
        start = self._origin + PAD_SECONDS
        cycles = np.empty((len(rows), CORE_SECONDS * rate))
        for phase, row in rows.items():
            first = (start - phase.origin) * rate
            cycles[row] = phase.uniform_cycles(first, first + CORE_SECONDS * rate, rate)
        # One evaluation of sine and cosine serves both of the usual harmonics.
        fundamental = _phasor(cycles)
        usual: dict[float, ComplexArray] = {1: fundamental, 2: fundamental * fundamental}
        for band, carrier in zip(core, carriers, strict=True):
            row = rows[carrier.phase]
            if carrier.harmonic in usual:
                band *= usual[carrier.harmonic][row]
            else:
                # The harmonic must multiply the phase before that is reduced modulo one cycle.
                band *= _phasor(carrier.harmonic * cycles[row] + carrier.phase_offset)

    def _heterodyne_batch(
        self,
        carriers: Sequence[Carrier],
        half_widths: FloatArray,
        rows: IntArray,
        decimator: _Decimator,
    ) -> BlockSums:
        """Extract, gate, heterodyne and decimate bands that have the same sample rate."""
        series = self._analytic_signals(carriers, half_widths, decimator.rate)
        core = series[:, decimator.core]
        window = decimator.window[decimator.core]
        coverage, variance = (np.tile(sums, (len(carriers), 1)) for sums in decimator.ungated_sums)
        gated_seconds = np.zeros(len(carriers))
        # Gating tapers out loud transients, separately in each band.
        for row, quiet in ungated_segments(np.abs(series), decimator.window > 0.5, decimator.rate):
            gate = taper(quiet, decimator.times[decimator.core])
            core[row] *= gate
            coverage[row], variance[row] = decimator.coverage_and_variance(window * gate)
            gated_seconds[row] = window @ (1 - gate) / decimator.rate
        self._remove_phase(core, carriers, decimator.rate)
        quadratures = np.array([core.real, core.imag])
        # Undo the rescaling of the strain, and the inverse FFT's division by its length.
        real, imaginary = decimator.decimate(quadratures) * (self._scale * series.shape[1])
        return BlockSums(
            rows, decimator.first_output, real + 1j * imaginary, coverage, variance, gated_seconds
        )

    def heterodyne(self, carriers: Sequence[Carrier]) -> Iterator[BlockSums]:
        """Heterodyne the block at every carrier, and yield the results in batches."""
        ranges = np.array([carrier.f_max - carrier.f_min for carrier in carriers])
        # Half-widths of the passbands, rounded up to 1/16 Hz so that their gains can be cached.
        half_widths = np.ceil(16 * (ranges / 2 + max(MARGIN_HZ, 1 / self._spacing))) / 16
        rates = _band_rate(half_widths)
        # Sorting by spin frequency puts a pulsar's harmonics in the same batch.
        order = np.argsort([c.f_min / c.harmonic for c in carriers], kind="stable")
        for rate in sorted(set(rates.tolist())):
            if rate not in self._decimators:
                self._decimators[rate] = _Decimator(
                    rate, self._segments, self._origin, self._spacing
                )
            at_this_rate = order[rates[order] == rate]
            batch_size = max(_BATCH_POINTS // rate // BLOCK_SECONDS, 1)
            for rows in np.split(at_this_rate, range(batch_size, at_this_rate.size, batch_size)):
                yield self._heterodyne_batch(
                    [carriers[k] for k in rows], half_widths[rows], rows, self._decimators[rate]
                )


def _band_rate(half_width: FloatArray | float) -> IntArray:
    """Return the lowest power-of-2 sample rate, in Hz, that holds a passband and its roll-off."""
    return 2 ** np.ceil(np.log2(2 * (half_width + _ROLL_OFF_HZ))).astype(int)


@lru_cache(maxsize=64)
def _band_gain(half_width: float) -> ComplexArray:
    """Return the gain, at each bin, of a band-pass filter that is flat to ±`half_width` Hz."""
    half_size = int(_band_rate(half_width)) * BLOCK_SECONDS // 2
    offset_hz = np.abs(np.arange(-half_size, half_size)) / BLOCK_SECONDS
    return smooth_step((half_width + _ROLL_OFF_HZ - offset_hz) / _ROLL_OFF_HZ).astype(np.complex64)
