"""One Fourier transform of a block of strain, and the bands that are cut from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray, IntArray
from cwduo.pulsars.phase import PhaseTrack
from cwduo.strain.bands.gates import quiet_times
from cwduo.strain.bands.spectrum import single_spectrum
from cwduo.streams.windows import FILTER_REACH, apply_taper, output_filter, rise, runs, taper

#: Seconds. A block yields its core; the pads absorb the tapers and the filters' ringing.
CORE = 448
PAD = 32
LENGTH = CORE + 2 * PAD
#: Hz. A band is flat this far beyond the pulsar's swing, which is the spectral width of a taper.
MARGIN = 0.75
_ROLL_OFF = 1.125
_ZERO_RUN = 8
# Points of all the bands that are worked on together: a few megabytes, for the processor's cache.
_POINTS_AT_ONCE = 2**18
# Output samples in one dense tile of the filter, which is otherwise nearly all zeros.
_TILE = 32
# Bands are in single precision, so the strain is scaled until its size is about this power of 2.
_SIZE_EXPONENT = 40


def usable(strain: FloatArray) -> BoolArray:
    """False at NaN, at infinities and in runs of zeros."""
    good = np.isfinite(strain)
    if (strain[::_ZERO_RUN] == 0).any():  # no run that is long enough fits between these
        found = runs(strain == 0)
        for first, stop in found[found[:, 1] - found[:, 0] >= _ZERO_RUN]:
            good[first:stop] = False
    return good


def _size(strain: FloatArray) -> float:
    """The norm, which takes half as long as the peak; the peak where squares leave the range."""
    with np.errstate(over="ignore", under="ignore"):
        norm = math.sqrt(strain @ strain)
    return norm if 1e-150 < norm < math.inf else np.abs(strain).max()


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
        taps = output_filter(lag - (shifts[:, None] + 1.0 - FILTER_REACH)).T / self._per_output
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


class Wave(NamedTuple):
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
        self._unit = 2.0 ** (math.frexp(_size(strain))[1] - _SIZE_EXPONENT)
        self._spectrum = single_spectrum(strain, self._unit)
        self._spectrum[0] = 0
        if lag:
            frequencies = np.arange(self._spectrum.size) / LENGTH
            self._spectrum *= np.exp(-2j * np.pi * frequencies * lag)
        self._segments = segments / rate
        self._origin = origin
        self._spacing = spacing
        self._grids: dict[int, _Grid] = {}

    def _series(self, waves: Sequence[Wave], flats: FloatArray, rate: int) -> ComplexArray:
        """The analytic signal of each band, sampled at a low rate."""
        size = rate * LENGTH
        bands: Array = np.empty((len(waves), size), np.complex64)
        for band, wave, flat in zip(bands, waves, flats.tolist(), strict=True):
            first = round((wave.low + wave.high) / 2 * LENGTH) - size // 2
            bins = self._bins(first, first + size)
            gain = _band_gain(flat)
            # At these samples, bins that are `size` apart are the same wave, so a band wraps round.
            place = first % size
            np.multiply(bins[: size - place], gain[: size - place], out=band[place:])
            np.multiply(bins[size - place :], gain[size - place :], out=band[:place])
        # With its usual norm NumPy keeps to single precision.
        return np.fft.ifft(bands, out=bands)

    def _bins(self, first: int, stop: int) -> ComplexArray:
        """Part of the spectrum, with zeros beyond its ends."""
        inside = self._spectrum[max(first, 0) : stop]
        if inside.size == stop - first:
            return inside
        return np.pad(inside, (max(-first, 0), max(stop - self._spectrum.size, 0)))

    def _unwind(self, core: ComplexArray, waves: Sequence[Wave], rate: int) -> None:
        """Multiply the core of each band by exp(−i·harmonic·φ). A pulsar's bands share their φ."""
        rows = {track: row for row, track in enumerate(dict.fromkeys(w.track for w in waves))}
        start = self._origin + PAD
        turns = np.empty((len(rows), CORE * rate))
        for track, row in rows.items():
            first = (start - track.origin) * rate
            turns[row] = track.even_turns(first, first + CORE * rate, rate)
        turns -= np.rint(turns)
        angles = turns.astype(np.float32)
        angles *= -2 * np.pi
        once = np.empty(angles.shape, np.complex64)
        np.cos(angles, out=once.real)
        np.sin(angles, out=once.imag)
        phasors = {1: once, 2: once * once}
        for band, wave in zip(core, waves, strict=True):
            band *= phasors[wave.harmonic][rows[wave.track]]

    def _cut(
        self, waves: Sequence[Wave], flats: FloatArray, rows: IntArray, grid: _Grid
    ) -> BandSums:
        series = self._series(waves, flats, grid.rate)
        core = series[:, grid.core]
        weight = grid.weight[grid.core]
        coverage, variance = (np.tile(share, (len(waves), 1)) for share in grid.ungated)
        lost = np.zeros(len(waves))
        for row, quiet in quiet_times(np.abs(series), grid.weight > 0.5, grid.rate):
            gate = taper(quiet, grid.seconds[grid.core])
            core[row] *= gate
            coverage[row], variance[row] = grid.coverage_and_variance(weight * gate)
            lost[row] = weight @ (1 - gate) / grid.rate
        self._unwind(core, waves, grid.rate)
        parts = np.array([core.real, core.imag])
        real, imaginary = grid.filtered(parts) * (self._unit * series.shape[1])
        return BandSums(rows, grid.first_output, real + 1j * imaginary, coverage, variance, lost)

    def cut(self, waves: Sequence[Wave]) -> Iterator[BandSums]:
        """Heterodyne the waves, many at a time."""
        swings = np.array([wave.high - wave.low for wave in waves])
        flats = np.ceil(16 * (swings / 2 + max(MARGIN, 1 / self._spacing))) / 16
        rates = _band_rate(flats)
        # In order of spin, so that a pulsar's harmonics are cut together.
        order = np.argsort([wave.low / wave.harmonic for wave in waves], kind="stable")
        for rate in sorted(set(rates.tolist())):
            if rate not in self._grids:
                self._grids[rate] = _Grid(rate, self._segments, self._origin, self._spacing)
            chosen = order[rates[order] == rate]
            count = max(_POINTS_AT_ONCE // rate // LENGTH, 1)
            for rows in np.split(chosen, range(count, chosen.size, count)):
                yield self._cut([waves[k] for k in rows], flats[rows], rows, self._grids[rate])


def _band_rate(flat: FloatArray | float) -> IntArray:
    return 2 ** np.ceil(np.log2(2 * (flat + _ROLL_OFF))).astype(int)


@lru_cache(maxsize=64)
def _band_gain(flat: float) -> ComplexArray:
    """The gain at each bin of a band that is flat to ±`flat` Hz."""
    half = int(_band_rate(flat)) * LENGTH // 2
    distance = np.abs(np.arange(-half, half)) / LENGTH
    return rise((flat + _ROLL_OFF - distance) / _ROLL_OFF).astype(np.complex64)
