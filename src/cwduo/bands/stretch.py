"""Heterodyning a stretch of time, block by block, for a whole catalogue."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray
from cwduo.bands.block import CORE, LENGTH, MARGIN, PAD, Block, usable
from cwduo.bands.windows import FILTER_REACH
from cwduo.sky.phase import PhaseTrack
from cwduo.sky.timing import Timing

#: Gives LENGTH seconds of strain from a GPS second, and which of its samples may be used.
Reader = Callable[[int], tuple[FloatArray, BoolArray]]

# A sample with less than this share of its window in good data is dropped.
_LEAST_COVERAGE = 0.25


@dataclass(frozen=True)
class StretchSums:
    """BandSums of many blocks. Arrays are (pulsars, harmonics, samples), from sample `first`.

    gated_seconds and out_of_band are (pulsars, harmonics).
    """

    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray
    out_of_band: BoolArray


def heterodyne_stretch(
    read: Reader,
    detector: str,
    rate: float,
    span: tuple[float, float],
    timings: Sequence[Timing],
    harmonics: Sequence[int],
    spacing: float,
) -> StretchSums:
    """Blocks lie on a fixed grid of GPS time, so a result does not depend on where files end."""
    blocks = range(int(span[0] // CORE), math.ceil(span[1] / CORE))
    first = math.floor(blocks.start * CORE / spacing) - FILTER_REACH - 1
    size = math.ceil(blocks.stop * CORE / spacing) + FILTER_REACH + 2 - first
    bands = (len(timings), len(harmonics))
    sums = StretchSums(
        first,
        np.zeros((*bands, size), dtype=complex),
        np.zeros((*bands, size)),
        np.zeros((*bands, size)),
        np.zeros(bands),
        np.zeros(bands, dtype=bool),
    )
    for number in blocks:
        origin = number * CORE - PAD
        strain, good = read(origin)
        good &= usable(strain)
        if not good[round(PAD * rate) : round((PAD + CORE) * rate)].any():
            continue
        block = Block(strain, good, origin, rate, spacing)
        for row, timing in enumerate(timings):
            track = PhaseTrack(timing, detector, origin, LENGTH)
            low, high = track.frequency_range(LENGTH)
            inside = [k for k in harmonics if k * low > MARGIN and k * high < rate / 2 - MARGIN]
            sums.out_of_band[row] |= [k not in inside for k in harmonics]
            for harmonic, part in zip(inside, block.cut(track, inside, (low, high)), strict=True):
                column = harmonics.index(harmonic)
                at = row, column, slice(part.first - first, part.first - first + part.signal.size)
                sums.signal[at] += part.signal
                sums.coverage[at] += part.coverage
                sums.variance[at] += part.variance
                sums.gated_seconds[row, column] += part.gated_seconds
    return sums


def finish(numbers: Array, shares: Sequence[Array], spacing: float) -> tuple[Array, Array, Array]:
    """Times, samples and relative σ of one band, from its signal, coverage and variance."""
    numbers, index = np.unique(numbers, return_inverse=True)
    parts = shares[0].real, shares[0].imag, *shares[1:]
    real, imaginary, coverage, variance = (np.bincount(index, part) for part in parts)
    kept = coverage >= _LEAST_COVERAGE
    data = (real + 1j * imaginary)[kept] / coverage[kept]
    return (numbers[kept] + 0.5) * spacing, data, np.sqrt(variance[kept]) / coverage[kept]
