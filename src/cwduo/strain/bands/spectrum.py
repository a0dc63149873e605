"""The Fourier transform of millions of real samples, in pieces that fit the processor's cache."""

import math
from functools import lru_cache

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray

# With this many rows the two steps take half as long as one plain transform.
_ROWS = 32
# Rows that lie a power of 2 apart in memory would all compete for one place in the cache.
_STAGGER = 12


@lru_cache(maxsize=2)
def _twiddle(size: int, columns: int) -> ComplexArray:
    return np.exp(-2j * np.pi * np.arange(columns) / size)


def single_spectrum(samples: FloatArray, unit: float) -> ComplexArray:
    """rfft(samples)/(size·unit) below the Nyquist frequency, for a size divisible by 4.

    Only the result is in single precision: strain spans too many decades for the sums to be.
    """
    rows = math.gcd(_ROWS, samples.size // 2)
    columns = samples.size // rows
    parts = np.empty((rows // 2 + 1, columns + _STAGGER), complex)[:, :columns]
    np.fft.rfft(samples.reshape(rows, columns), axis=0, out=parts)
    turn = np.full(columns, 1 / (samples.size * unit), complex)
    for part in parts:
        part *= turn
        turn *= _twiddle(samples.size, columns)
    np.fft.fft(parts, out=parts)
    half = columns // 2
    spectrum = np.empty((columns // 2, rows), np.complex64)
    spectrum[:, : len(parts)] = parts[:, :half].T
    # The other rows are the mirror images of those at negative frequencies.
    spectrum[:, len(parts) :] = parts[-2:0:-1, : half - 1 : -1].T
    spectrum.imag[:, len(parts) :] *= -1
    return spectrum.ravel()
