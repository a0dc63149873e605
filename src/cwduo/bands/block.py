"""One Fourier transform of a block of strain, and the bands that are cut from it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from cwduo.bands.windows import FILTER_REACH, apply_taper, output_filter, rise, runs, taper
from cwduo.sky.phase import PhaseTrack

#: Seconds. A block yields its core; the pads absorb the tapers and the filters' ringing.
CORE, PAD = 448, 32
LENGTH = CORE + 2 * PAD
#: Hz. A band is flat this far beyond the pulsar's swing, which is the spectral width of a taper.
MARGIN = 0.75
_ROLL_OFF = 1.125
# In Gaussian noise this is 6.5σ: a transient that adds as much variance as its gate costs.
_GATE_DEVIATIONS = 12.0
_ZERO_RUN = 8


def usable(strain: FloatArray) -> BoolArray:
    """False at NaN, at infinities and in runs of zeros."""
    good, zero = np.isfinite(strain), strain == 0
    if zero.any():
        found = runs(zero)
        for first, stop in found[found[:, 1] - found[:, 0] >= _ZERO_RUN]:
            good[first:stop] = False
    return good


class _Grid:
    """What all bands of one width share in a block: times, the taper, and the output filter."""

    def __init__(self, rate: int, segments: FloatArray, origin: int, spacing: float) -> None:
        self.rate, self.seconds = rate, np.arange(LENGTH * rate) / rate
        self.weight = taper(segments, self.seconds)
        self.core = slice(PAD * rate, (PAD + CORE) * rate)
        whole, rest = divmod(origin, spacing)
        below, lag = np.divmod((rest + self.seconds[self.core]) / spacing - 0.5, 1)
        self.first_output = int(whole + below[0]) + 1 - FILTER_REACH
        self._starts = np.flatnonzero(np.diff(below, prepend=-np.inf))
        shifts = np.arange(1 - FILTER_REACH, FILTER_REACH + 1)[:, None]
        self._targets = (np.arange(self._starts.size) + shifts - shifts[0]).ravel()
        self._per_output = rate * spacing
        self._filter = output_filter(lag - shifts) / self._per_output
        self.ungated = self.coverage_and_variance(self.weight[self.core])

    def _sums(self, terms: FloatArray) -> Array:
        return np.bincount(self._targets, np.add.reduceat(terms, self._starts, axis=1).ravel())

    def average(self, values: ComplexArray) -> ComplexArray:
        """Sums of the core's values under the filter of each output sample."""
        return self._sums(self._filter * values.real) + 1j * self._sums(self._filter * values.imag)

    def coverage_and_variance(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        terms = self._filter * weight
        return self._sums(terms), self._sums(terms**2) * self._per_output


@dataclass(frozen=True)
class BandSums:
    """A block's share of the output samples from number `first` on. Shares of blocks add up.

    signal/coverage is the sample; variance/coverage² is its variance against a full one.
    """

    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: float


class Block:
    """LENGTH seconds of strain from GPS `origin`. Output sample k is at (k + ½)·spacing."""

    def __init__(
        self, strain: FloatArray, good: BoolArray, origin: int, rate: float, spacing: float
    ) -> None:
        """`strain` is overwritten."""
        segments = runs(good)
        apply_taper(strain, segments, rate)
        self._spectrum = np.fft.rfft(strain, norm="forward")
        self._segments, self._origin, self._spacing = segments / rate, origin, spacing
        self._grids: dict[int, _Grid] = {}

    def _band(self, low: float, high: float) -> tuple[ComplexArray, float, _Grid]:
        """The analytic signal of a band at a low rate, with its centre frequency and its grid."""
        flat = (high - low) / 2 + max(MARGIN, 1 / self._spacing)
        rate, offsets, gain = _band_shape(math.ceil(16 * flat) / 16)
        centre = round((low + high) / 2 * LENGTH)
        bins = centre + offsets
        band = self._spectrum.take(bins, mode="clip") * gain
        band[(bins <= 0) | (bins >= self._spectrum.size)] = 0
        if rate not in self._grids:
            self._grids[rate] = _Grid(rate, self._segments, self._origin, self._spacing)
        return np.fft.ifft(band, norm="forward"), centre / LENGTH, self._grids[rate]

    def cut(
        self, track: PhaseTrack, harmonics: Iterable[int], spin_range: tuple[float, float]
    ) -> Iterator[BandSums]:
        """Heterodyne each harmonic of one pulsar."""
        spin_turns: dict[int, FloatArray] = {}
        for harmonic in harmonics:
            series, centre, grid = self._band(harmonic * spin_range[0], harmonic * spin_range[1])
            seconds, weight = grid.seconds[grid.core], grid.weight[grid.core]
            if grid.rate not in spin_turns:
                spin_turns[grid.rate] = track.turns(seconds)
            turns = harmonic * spin_turns[grid.rate] - centre * seconds
            heterodyned = series[grid.core] * np.exp(-2j * np.pi * (turns - np.rint(turns)))
            if (gate := _gate(np.abs(series), grid)) is None:
                yield BandSums(grid.first_output, grid.average(heterodyned), *grid.ungated, 0.0)
            else:
                signal, lost = grid.average(heterodyned * gate), weight @ (1 - gate) / grid.rate
                shares = grid.coverage_and_variance(weight * gate)
                yield BandSums(grid.first_output, signal, *shares, float(lost))


@lru_cache(maxsize=64)
def _band_shape(flat: float) -> tuple[int, IntArray, FloatArray]:
    """For a band that is flat to ±`flat` Hz: its sample rate, its bins and their gains."""
    rate = 2 ** math.ceil(math.log2(2 * (flat + _ROLL_OFF)))
    offsets = np.fft.ifftshift(np.arange(-rate * LENGTH // 2, rate * LENGTH // 2))
    return rate, offsets, rise((flat + _ROLL_OFF - np.abs(offsets) / LENGTH) / _ROLL_OFF)


def _gate(size: FloatArray, grid: _Grid) -> FloatArray | None:
    """A weight over the core that is 0 during loud transients in this band; None without any."""
    level = size[grid.weight > 0.5]
    if level.size < 4 * grid.rate:
        return None
    middle = level.size // 2
    median = np.partition(level, middle)[middle]
    # About a strong line or signal the modulus is steady, so the spread stays that of the noise.
    deviation = np.partition(np.abs(level - median), middle)[middle]
    loud = size > median + max(_GATE_DEVIATIONS * deviation, 0.1 * median)
    return taper(runs(~loud) / grid.rate, grid.seconds[grid.core]) if loud.any() else None
