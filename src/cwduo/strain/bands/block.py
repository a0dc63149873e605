"""One Fourier transform of a block of strain, and the bands that are cut from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from cwduo.pulsars.phase import PhaseTrack
from cwduo.strain.bands.spectrum import single_spectrum
from cwduo.streams.windows import FILTER_REACH, apply_taper, output_filter, rise, runs, taper

#: Seconds. A block yields its core; the pads absorb the tapers and the filters' ringing.
CORE = 448
PAD = 32
LENGTH = CORE + 2 * PAD
#: Hz. A band is flat this far beyond the pulsar's swing, which is the spectral width of a taper.
MARGIN = 0.75
_ROLL_OFF = 1.125
# In Gaussian noise this is 6.5σ: a transient that adds as much variance as its gate costs.
_GATE_DEVIATIONS = 12.0
_ZERO_RUN = 8
# Points of all the bands that are worked on together; they then stay in the processor's cache.
_POINTS_AT_ONCE = 2**16
# Output samples in one dense tile of the filter, which is otherwise nearly all zeros.
_TILE = 32
# Bands are in single precision, so the strain is scaled until its peak is about this power of 2.
_PEAK_EXPONENT = 30


def usable(strain: FloatArray) -> BoolArray:
    """False at NaN, at infinities and in runs of zeros."""
    good = np.isfinite(strain)
    zero = strain == 0
    if zero.any():
        found = runs(zero)
        for first, stop in found[found[:, 1] - found[:, 0] >= _ZERO_RUN]:
            good[first:stop] = False
    return good


class _Grid:
    """What all bands of one width share in a block: times, the taper, and the output filter."""

    def __init__(self, rate: int, segments: FloatArray, origin: int, spacing: float) -> None:
        self.rate = rate
        self.seconds = np.arange(LENGTH * rate) / rate
        self.weight = taper(segments, self.seconds)
        self.core = slice(PAD * rate, (PAD + CORE) * rate)
        whole, rest = divmod(origin, spacing)
        below, lag = np.divmod((rest + self.seconds[self.core]) / spacing - 0.5, 1)
        self.first_output = int(whole + below[0]) + 1 - FILTER_REACH
        cells = (below - below[0]).astype(int)
        shifts = np.arange(2 * FILTER_REACH)
        self._outputs = cells[-1] + shifts.size
        self._per_output = rate * spacing
        taps = output_filter(np.subtract.outer(lag, shifts + 1.0 - FILTER_REACH)) / self._per_output
        self._tiles = []
        for first in range(0, cells[-1] + 1, _TILE):
            part = slice(*np.searchsorted(cells, [first, first + _TILE]))
            columns = cells[part, None] - first + shifts
            tile = np.zeros((len(columns), columns[-1, -1] + 1), np.float32)
            np.put_along_axis(tile, columns, taps[part], axis=1)
            self._tiles.append((part, slice(first, first + tile.shape[1]), tile))
        self.ungated = self.coverage_and_variance(self.weight[self.core])

    def filtered(self, values: FloatArray, *, squared: bool = False) -> FloatArray:
        """Sums of the core's values (..., points) under the filter of each output sample."""
        sums = np.zeros((*values.shape[:-1], self._outputs))
        for points, outputs, tile in self._tiles:
            sums[..., outputs] += values[..., points] @ (tile * tile if squared else tile)
        return sums

    def coverage_and_variance(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.filtered(weight), self.filtered(weight**2, squared=True) * self._per_output


@dataclass(frozen=True)
class BandSums:
    """A block's share of the output samples from number `first` on, for the bands in `rows`.

    Shares of blocks add up. signal/coverage is the sample; variance/coverage² is its variance
    against a full one. These are (rows, samples).
    """

    rows: IntArray
    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray


@dataclass(frozen=True)
class Wave:
    """One harmonic of one pulsar, which stays between two frequencies during a block."""

    track: PhaseTrack
    harmonic: int
    low: float
    high: float


class Block:
    """LENGTH seconds of strain from GPS `origin`. Output sample k is at (k + ½)·spacing."""

    def __init__(
        self,
        strain: FloatArray,
        good: BoolArray,
        origin: int,
        rate: float,
        spacing: float,
        lag: float = 0.0,
    ) -> None:
        """`strain` is overwritten. Its samples were taken `lag` seconds after their places."""
        segments = runs(good)
        apply_taper(strain, segments, rate)
        self._unit = 2.0 ** (math.frexp(max(strain.max(), -strain.min()))[1] - _PEAK_EXPONENT)
        self._spectrum = single_spectrum(strain, self._unit)
        self._spectrum[0] = 0
        if lag:
            frequencies = np.arange(self._spectrum.size) / LENGTH
            self._spectrum *= np.exp(-2j * np.pi * frequencies * lag)
        self._segments = segments / rate
        self._origin = origin
        self._spacing = spacing
        self._grids: dict[int, _Grid] = {}

    def _series(self, waves: Sequence[Wave], flats: FloatArray) -> tuple[ComplexArray, IntArray]:
        """The analytic signal of each band at a low rate, and the bin that is its zero."""
        gains = np.array([_band_gain(flat) for flat in flats.tolist()])
        size = gains.shape[1]
        spectrum = self._spectrum
        firsts = np.array([round((w.low + w.high) / 2 * LENGTH) for w in waves]) - size // 2
        padding = max(0, -firsts.min(), firsts.max() + size - spectrum.size)
        spectrum = np.pad(spectrum, padding) if padding else spectrum
        bands = sliding_window_view(spectrum, size)[firsts + padding]
        bands *= gains
        # With its usual norm NumPy keeps to single precision.
        return np.fft.ifft(bands, out=bands), firsts

    def _cut(
        self, waves: Sequence[Wave], flats: FloatArray, rows: IntArray, grid: _Grid
    ) -> BandSums:
        series, firsts = self._series(waves, flats)
        seconds = grid.seconds[grid.core]
        weight = grid.weight[grid.core]
        tracks = {id(wave.track): wave.track for wave in waves}
        spin = {k: t.turns(seconds + (self._origin - t.origin)) for k, t in tracks.items()}
        turns = np.outer(firsts / LENGTH, seconds)
        for own, wave in zip(turns, waves, strict=True):
            own -= wave.harmonic * spin[id(wave.track)]
        turns -= np.rint(turns)
        angles = turns.astype(np.float32) * np.float32(2 * np.pi)
        cos = np.cos(angles)
        sin = np.sin(angles)
        core = series[:, grid.core]
        parts = np.array([core.real * cos - core.imag * sin, core.real * sin + core.imag * cos])
        coverage, variance = (np.tile(share, (len(waves), 1)) for share in grid.ungated)
        lost = np.zeros(len(waves))
        for row, gate in _gates(np.abs(series), grid):
            parts[:, row] *= gate
            coverage[row], variance[row] = grid.coverage_and_variance(weight * gate)
            lost[row] = weight @ (1 - gate) / grid.rate
        real, imaginary = grid.filtered(parts) * (self._unit * series.shape[1])
        return BandSums(rows, grid.first_output, real + 1j * imaginary, coverage, variance, lost)

    def cut(self, waves: Sequence[Wave]) -> Iterator[BandSums]:
        """Heterodyne the waves, many at a time."""
        swings = np.array([wave.high - wave.low for wave in waves])
        flats = np.ceil(16 * (swings / 2 + max(MARGIN, 1 / self._spacing))) / 16
        rates = np.array([_band_rate(flat) for flat in flats.tolist()], dtype=int)
        for rate in sorted(set(rates.tolist())):
            if rate not in self._grids:
                self._grids[rate] = _Grid(rate, self._segments, self._origin, self._spacing)
            chosen = np.flatnonzero(rates == rate)
            count = max(_POINTS_AT_ONCE // rate // LENGTH, 1)
            for rows in np.split(chosen, range(count, chosen.size, count)):
                yield self._cut([waves[k] for k in rows], flats[rows], rows, self._grids[rate])


def _band_rate(flat: float) -> int:
    return 2 ** math.ceil(math.log2(2 * (flat + _ROLL_OFF)))


@lru_cache(maxsize=64)
def _band_gain(flat: float) -> FloatArray:
    """The gain at each bin of a band that is flat to ±`flat` Hz."""
    half = _band_rate(flat) * LENGTH // 2
    distance = np.abs(np.arange(-half, half)) / LENGTH
    return rise((flat + _ROLL_OFF - distance) / _ROLL_OFF).astype(np.float32)


def _gates(sizes: FloatArray, grid: _Grid) -> Iterator[tuple[int, FloatArray]]:
    """For each band with loud transients: its row, and a weight over the core that is 0 in them."""
    levels: Array = np.compress(grid.weight > 0.5, sizes, axis=1)
    if levels.shape[1] < 4 * grid.rate:
        return
    middle = levels.shape[1] // 2
    levels.partition(middle)
    median = levels[:, middle].copy()
    # About a strong line or signal the modulus is steady, so the spread stays that of the noise.
    levels = np.abs(levels - median[:, None])
    levels.partition(middle)
    limits = median + np.maximum(_GATE_DEVIATIONS * levels[:, middle], 0.1 * median)
    for row in np.flatnonzero(sizes.max(axis=1) > limits).tolist():
        yield row, taper(runs(sizes[row] <= limits[row]) / grid.rate, grid.seconds[grid.core])
