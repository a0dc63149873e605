"""The Fourier transform of millions of real samples, in pieces that fit the processor's cache."""

import math
from functools import lru_cache

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray

# With this many rows the two steps take half as long as one plain transform.
_ROWS = 32
# Rows that lie a power of 2 apart in memory would all compete for one place in the cache.
_STAGGER = 12
# Columns that take the first step together: a megabyte of samples.
_TILE = 4096


def _phasors(first: Array, second: Array, size: int) -> ComplexArray:
    return np.exp(-2j * np.pi / size * np.outer(first, second))


@lru_cache(maxsize=2)
def _factors(rows: int, columns: int) -> tuple[ComplexArray, ComplexArray]:
    """For each tile, the transform down its columns; and the twiddle factors within any tile.

    Each transform is a matrix (rows, frequencies) that holds the twiddle of the tile's start.
    """
    frequencies = np.arange(rows // 2 + 1)
    transform = _phasors(np.arange(rows), frequencies, rows)
    starts = _phasors(np.arange(0, columns, _TILE), frequencies, rows * columns)
    within = _phasors(frequencies, np.arange(min(_TILE, columns)), rows * columns)
    return transform * starts[:, None], within


def single_spectrum(samples: FloatArray, unit: float) -> ComplexArray:
    """rfft(samples)/(size·unit) below the Nyquist frequency, for a size divisible by 4.

    Only the result is in single precision: strain spans too many decades for the sums to be.
    """
    rows = math.gcd(_ROWS, samples.size // 2)
    columns = samples.size // rows
    grid = samples.reshape(rows, columns)
    transforms, twiddles = _factors(rows, columns)
    parts = np.empty((rows // 2 + 1, columns + _STAGGER), complex)[:, :columns]
    for number, transform in enumerate(transforms / (samples.size * unit)):
        tile = np.s_[:, number * _TILE : (number + 1) * _TILE]
        # The samples are real, so the real and imaginary parts are one product of real matrices.
        sums = (grid[tile].T @ transform.view(float)).view(complex).T
        np.multiply(sums, twiddles[:, : sums.shape[1]], out=parts[tile])
    np.fft.fft(parts, out=parts)
    half = columns // 2
    spectrum = np.empty((columns // 2, rows), np.complex64)
    spectrum[:, : len(parts)] = parts[:, :half].T
    # The other rows are the mirror images of those at negative frequencies.
    spectrum[:, len(parts) :] = parts[-2:0:-1, : half - 1 : -1].T
    signs = np.ones((rows, 2), np.float32)
    signs[len(parts) :, 1] = -1
    spectrum.view(np.float32)[:] *= signs.ravel()
    return spectrum.ravel()
