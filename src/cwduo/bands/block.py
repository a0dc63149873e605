"""One Fourier transform of a block of strain, and the bands that are cut from it."""

import math
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, ComplexArray, FloatArray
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


@dataclass(frozen=True)
class _Grid:
    """What all bands of one width share: their times, the taper, and the output filter."""

    seconds: FloatArray
    weight: FloatArray
    core: slice
    starts: np.ndarray
    filter: FloatArray
    first_output: int

    def average(self, values: np.ndarray, power: int = 1) -> np.ndarray:
        """Sums of values (core samples) under the filter of each output sample."""
        sums = np.add.reduceat(
            (self.filter if power == 1 else self.filter**2) * values, self.starts, axis=1
        )
        total = np.zeros(sums.shape[1] + len(sums) - 1, dtype=sums.dtype)
        for shift, row in enumerate(sums):
            total[shift : shift + row.size] += row
        return total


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

    def _grid(self, rate: int) -> _Grid:
        if rate not in self._grids:
            seconds = np.arange(LENGTH * rate) / rate
            core = slice(PAD * rate, (PAD + CORE) * rate)
            whole, rest = divmod(self._origin, self._spacing)
            below, lag = np.divmod((rest + seconds[core]) / self._spacing - 0.5, 1)
            shifts = np.arange(1 - FILTER_REACH, FILTER_REACH + 1)[:, None]
            self._grids[rate] = _Grid(
                seconds,
                taper(self._segments, seconds),
                core,
                np.flatnonzero(np.diff(below, prepend=-np.inf)),
                output_filter(lag - shifts) / (rate * self._spacing),
                int(whole + below[0]) + 1 - FILTER_REACH,
            )
        return self._grids[rate]

    def _band(self, low: float, high: float) -> tuple[ComplexArray, float, int]:
        """The analytic signal of a band at a low rate, with its centre frequency and that rate."""
        flat = (high - low) / 2 + max(MARGIN, 1 / self._spacing)
        rate = 2 ** math.ceil(math.log2(2 * (flat + _ROLL_OFF)))
        centre = round((low + high) / 2 * LENGTH)
        offsets = np.fft.ifftshift(np.arange(-rate * LENGTH // 2, rate * LENGTH // 2))
        bins = centre + offsets
        gain = rise((flat + _ROLL_OFF - np.abs(offsets) / LENGTH) / _ROLL_OFF)
        gain *= (bins > 0) & (bins < self._spectrum.size)
        band = self._spectrum.take(bins, mode="clip") * gain
        return np.fft.ifft(band, norm="forward"), centre / LENGTH, rate

    def cut(self, track: PhaseTrack, harmonic: int, spin_range: tuple[float, float]) -> BandSums:
        """Heterodyne one harmonic of one pulsar."""
        series, centre, rate = self._band(harmonic * spin_range[0], harmonic * spin_range[1])
        grid = self._grid(rate)
        gate = _gate(np.abs(series), grid, rate)[grid.core]
        seconds, weight = grid.seconds[grid.core], grid.weight[grid.core]
        turns = harmonic * track.turns(seconds) - centre * seconds
        heterodyned = series[grid.core] * gate * np.exp(-2j * np.pi * (turns % 1))
        return BandSums(
            grid.first_output,
            grid.average(heterodyned),
            grid.average(weight * gate),
            grid.average((weight * gate) ** 2, power=2) * rate * self._spacing,
            float(weight @ (1 - gate) / rate),
        )


def _gate(size: FloatArray, grid: _Grid, rate: int) -> FloatArray:
    """A weight that is 0 during loud transients in this band."""
    level = size[grid.weight > 0.5]
    if level.size < 4 * rate:
        return np.ones(size.size)
    median = np.median(level)
    # About a strong line or signal the modulus is steady, so the spread stays that of the noise.
    spread = max(_GATE_DEVIATIONS * np.median(np.abs(level - median)), 0.1 * median)
    loud = size > median + spread
    if not loud.any():
        return np.ones(size.size)
    return taper(runs(~loud) / rate, grid.seconds)
