"""Heterodyning a stretch of time, block by block, for a whole catalogue."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray
from cwduo.errors import InputError, StorageError
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.timing import Timing
from cwduo.strain.bands.block import CORE, LENGTH, MARGIN, PAD, Block, Wave
from cwduo.streams.windows import FILTER_REACH, LEAST_COVERAGE

#: Gives LENGTH seconds of strain from a GPS second, which samples may be used, and their lag.
Reader = Callable[[int], tuple[FloatArray, BoolArray, float]]

# Blocks that share one track of each pulsar's phase: those of one file of GWOSC's.
_BLOCKS_ON_A_TRACK = 11
# Seconds. Tracks start at multiples of this, so their nodes do not depend on where files do.
_TRACK_GRID = 512


@dataclass(frozen=True)
class StretchSums:
    """BandSums of many blocks. Arrays are (bands, samples), from sample `first`.

    gated_seconds and out_of_band are (bands,). errors names the bands that have no phase here.
    """

    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray
    out_of_band: BoolArray
    errors: dict[int, str]


def _waves(
    bands: Sequence[tuple[Timing, int]], detector: str, blocks: range, errors: dict[int, str]
) -> Iterator[dict[int, Wave]]:
    """The wave of each band, by its row, in each block in turn."""
    for start in blocks[::_BLOCKS_ON_A_TRACK]:
        origins = np.arange(start, min(start + _BLOCKS_ON_A_TRACK, blocks.stop)) * CORE - PAD
        origin = int(origins[0]) // _TRACK_GRID * _TRACK_GRID
        duration = int(origins[-1]) + LENGTH - origin
        cells = (origins[:, None] - origin) // PAD + np.arange(LENGTH // PAD)
        tracks: dict[int, tuple[PhaseTrack, FloatArray]] = {}
        found: list[dict[int, Wave]] = [{} for _ in origins]
        for row, (timing, harmonic) in enumerate(bands):
            try:
                if id(timing) not in tracks:
                    track = PhaseTrack(timing, detector, origin, duration)
                    lows, highs = track.frequency_ranges(duration, PAD)
                    ends = np.array([lows[cells].min(axis=1), highs[cells].max(axis=1)]).T
                    tracks[id(timing)] = track, ends
            except StorageError:
                raise
            except InputError as error:
                errors[row] = str(error)
                continue
            track, ends = tracks[id(timing)]
            for waves, (low, high) in zip(found, (harmonic * ends).tolist(), strict=True):
                waves[row] = Wave(track, harmonic, low, high)
        yield from found


def heterodyne_stretch(
    read: Reader,
    detector: str,
    rate: float,
    span: tuple[float, float],
    bands: Sequence[tuple[Timing, int]],
    spacing: float,
) -> StretchSums:
    """Blocks lie on a fixed grid of GPS time, so a result does not depend on where files end."""
    blocks = range(int(span[0] // CORE), math.ceil(span[1] / CORE))
    first = math.floor(blocks.start * CORE / spacing) - FILTER_REACH - 1
    shape = len(bands), math.ceil(blocks.stop * CORE / spacing) + FILTER_REACH + 2 - first
    shares = np.zeros(shape, dtype=complex), np.zeros(shape), np.zeros(shape)
    sums = StretchSums(first, *shares, np.zeros(len(bands)), np.zeros(len(bands), bool), {})
    for number, waves in zip(blocks, _waves(bands, detector, blocks, sums.errors), strict=True):
        origin = number * CORE - PAD
        strain, good, lag = read(origin)
        if not good[round(PAD * rate) : round((PAD + CORE) * rate)].any():
            continue
        inside = {k: w for k, w in waves.items() if w.low > MARGIN and w.high < rate / 2 - MARGIN}
        sums.out_of_band[list(waves.keys() - inside.keys())] = True
        rows = np.array(list(inside), dtype=int)
        for part in Block(strain, good, origin, rate, spacing, lag).cut(list(inside.values())):
            samples = slice(part.first - first, part.first - first + part.signal.shape[1])
            sums.signal[rows[part.rows], samples] += part.signal
            sums.coverage[rows[part.rows], samples] += part.coverage
            sums.variance[rows[part.rows], samples] += part.variance
            sums.gated_seconds[rows[part.rows]] += part.gated_seconds
    return sums


def finish(numbers: Array, shares: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Times, samples and relative σ of one band, from rows of signal (2), coverage and variance."""
    if (numbers[1:] <= numbers[:-1]).any():  # pieces share the samples where they meet
        numbers, index = np.unique(numbers, return_inverse=True)
        shares = np.stack([np.bincount(index, part) for part in shares.T], axis=-1)
    kept = shares[:, 2] >= LEAST_COVERAGE
    real, imaginary, coverage, variance = shares[kept].T
    data = (real + 1j * imaginary) / coverage
    return (numbers[kept] + 0.5) * spacing, data, np.sqrt(variance) / coverage
