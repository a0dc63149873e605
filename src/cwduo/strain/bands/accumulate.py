"""Heterodyning of a chunk of strain, by adding up the contributions of its blocks.

A *block* is BLOCK_SECONDS of strain that is Fourier transformed once for all *bands* (harmonics of
pulsars). Only its core, without the padding at each end, contributes. Three sums are accumulated
for each output sample: the heterodyned and low-pass filtered strain (the *signal*), the fraction of
the filter's weight that fell on valid strain (the *coverage*), and the signal's *variance* relative
to that of a sample without gaps. The sample is then signal/coverage.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import Array, BoolArray, ComplexArray, FloatArray
from cwduo.errors import InputError, StorageError
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.timing import Timing
from cwduo.strain.bands.block import (
    BLOCK_SECONDS,
    CORE_SECONDS,
    MARGIN_HZ,
    PAD_SECONDS,
    Block,
    Carrier,
)
from cwduo.streams.windows import FILTER_HALF_WIDTH, MIN_COVERAGE

#: A function from a block's GPS start to its strain, the mask of valid samples, and the seconds by
#: which the samples lag their nominal times.
BlockReader = Callable[[int], tuple[FloatArray, BoolArray, float]]

# The number of blocks that use one interpolant of a pulsar's phase. 11 cover a GWOSC file.
_BLOCKS_PER_INTERPOLANT = 11
# Interpolants start at GPS multiples of this, so their nodes do not depend on where files start.
_INTERPOLANT_GRID_SECONDS = 512


@dataclass(frozen=True)
class ChunkSums:
    """The total of the BlockSums of a chunk, from output sample `first` on.

    `signal`, `coverage` and `variance` are (bands, samples); `gated_seconds` and `out_of_band` are
    (bands,). They give the time that was removed as loud transients, and whether the frequency came
    too close to zero or to the Nyquist frequency. `errors` maps the row of each band whose phase
    could not be computed to the reason.
    """

    first: int
    signal: ComplexArray
    coverage: FloatArray
    variance: FloatArray
    gated_seconds: FloatArray
    out_of_band: BoolArray
    errors: dict[int, str]


def _carriers_per_block(
    bands: Sequence[tuple[Timing, float]], detector: str, blocks: range, errors: dict[int, str]
) -> Iterator[dict[int, Carrier]]:
    """Yield, for each block, the phase and frequency range (`Carrier`) of each band.

    The keys are positions in `bands`. Bands whose phase cannot be computed are added to `errors`.
    """
    for start in blocks[::_BLOCKS_PER_INTERPOLANT]:
        stop = min(start + _BLOCKS_PER_INTERPOLANT, blocks.stop)
        block_starts = np.arange(start, stop) * CORE_SECONDS - PAD_SECONDS
        origin = int(block_starts[0]) // _INTERPOLANT_GRID_SECONDS * _INTERPOLANT_GRID_SECONDS
        duration = int(block_starts[-1]) + BLOCK_SECONDS - origin
        # Frequency ranges are computed in cells of PAD_SECONDS. These are the cells of each block.
        first_cells = (block_starts[:, None] - origin) // PAD_SECONDS
        cells = first_cells + np.arange(BLOCK_SECONDS // PAD_SECONDS)
        # The harmonics of one pulsar use the same interpolant, which is kept by id(timing).
        phases: dict[int, tuple[PhaseTrack, FloatArray]] = {}
        per_block: list[dict[int, Carrier]] = [{} for _ in block_starts]
        for row, (timing, harmonic) in enumerate(bands):
            try:
                if id(timing) not in phases:
                    phase = PhaseTrack(timing, detector, origin, duration)
                    lows, highs = phase.frequency_ranges(duration, PAD_SECONDS)
                    spin_ranges = np.array([lows[cells].min(axis=1), highs[cells].max(axis=1)]).T
                    phases[id(timing)] = phase, spin_ranges
            except StorageError:
                raise
            except InputError as error:
                errors[row] = str(error)
                continue
            phase, spin_ranges = phases[id(timing)]
            phase_offset = phase.harmonic_offset(harmonic)
            for carriers, (f_min, f_max) in zip(
                per_block, (harmonic * spin_ranges).tolist(), strict=True
            ):
                carriers[row] = Carrier(phase, harmonic, f_min, f_max, phase_offset)
        yield from per_block


def heterodyne_chunk(
    read: BlockReader,
    detector: str,
    rate: float,
    span: tuple[float, float],
    bands: Sequence[tuple[Timing, float]],
    spacing: float,
) -> ChunkSums:
    """Heterodyne the strain in a GPS `span` for each pair of a timing model and a harmonic.

    `rate` is the strain's sample rate in Hz, and `spacing` the seconds between output samples.
    Blocks lie on a fixed grid of GPS time, so the result does not depend on where files end.
    """
    blocks = range(int(span[0] // CORE_SECONDS), math.ceil(span[1] / CORE_SECONDS))
    # The low-pass filter spreads each block over FILTER_HALF_WIDTH output samples to each side.
    first = math.floor(blocks.start * CORE_SECONDS / spacing) - FILTER_HALF_WIDTH - 1
    stop = math.ceil(blocks.stop * CORE_SECONDS / spacing) + FILTER_HALF_WIDTH + 2
    shape = len(bands), stop - first
    core = slice(round(PAD_SECONDS * rate), round((PAD_SECONDS + CORE_SECONDS) * rate))
    zeros = np.zeros(shape, dtype=complex), np.zeros(shape), np.zeros(shape)
    total = ChunkSums(first, *zeros, np.zeros(len(bands)), np.zeros(len(bands), bool), {})
    for index, carriers in zip(
        blocks, _carriers_per_block(bands, detector, blocks, total.errors), strict=True
    ):
        origin = index * CORE_SECONDS - PAD_SECONDS
        strain, is_valid, lag = read(origin)
        if not is_valid[core].any():
            continue
        in_band = {
            row: carrier
            for row, carrier in carriers.items()
            if carrier.f_min > MARGIN_HZ and carrier.f_max < rate / 2 - MARGIN_HZ
        }
        total.out_of_band[list(carriers.keys() - in_band.keys())] = True
        rows = np.array(list(in_band), dtype=int)
        usable = list(in_band.values())
        for sums in Block(strain, is_valid, origin, rate, spacing, lag).heterodyne(usable):
            samples = slice(sums.first - first, sums.first - first + sums.signal.shape[1])
            total.signal[rows[sums.rows], samples] += sums.signal
            total.coverage[rows[sums.rows], samples] += sums.coverage
            total.variance[rows[sums.rows], samples] += sums.variance
            total.gated_seconds[rows[sums.rows]] += sums.gated_seconds
    return total


def samples_from_sums(indices: Array, sums: Array, spacing: float) -> tuple[Array, Array, Array]:
    """Convert one band's sums to GPS times, heterodyned samples and relative standard deviations.

    Each row of `sums` (n, 4) holds Re signal, Im signal, coverage and variance of the output sample
    in `indices` (n,). Samples with too little coverage are dropped.
    """
    # Adjacent chunks both contribute to the samples near their join, so add those rows.
    if (indices[1:] <= indices[:-1]).any():
        indices, inverse = np.unique(indices, return_inverse=True)
        sums = np.stack([np.bincount(inverse, column) for column in sums.T], axis=-1)
    is_covered = sums[:, 2] >= MIN_COVERAGE
    real, imaginary, coverage, variance = sums[is_covered].T
    data = (real + 1j * imaginary) / coverage
    return (indices[is_covered] + 0.5) * spacing, data, np.sqrt(variance) / coverage
