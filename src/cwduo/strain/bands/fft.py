"""A real FFT of millions of samples, computed in tiles that fit the processor's cache.

This is one Cooley–Tukey step (the "four-step" FFT). With N = R·C samples arranged in R rows and
C columns, n = r·C + c and k = j + R·m,

    X[j + R·m] = Σ_c exp(−2πi·c·m/C) · exp(−2πi·c·j/N) · Σ_r x[r·C + c]·exp(−2πi·r·j/R).

The inner sum is a matrix product, the middle factor is the twiddle factor, and the outer sum is an
FFT along each row. The samples are real, so only j ≤ R/2 is computed.
"""

import math
from functools import lru_cache

import numpy as np

from cwduo.arrays import Array, ComplexArray, FloatArray

# The number of rows R. With 32, the two steps take half as long as one plain FFT.
_N_ROWS = 32
# Unused elements at the end of each row. Rows that lie a power of 2 apart in memory would all
# compete for the same cache set.
_ROW_PADDING = 12
# The number of columns that are transformed together. 4096 columns are a megabyte of samples.
_TILE_COLUMNS = 4096


def _roots_of_unity(j: Array, k: Array, size: int) -> ComplexArray:
    """Return the matrix exp(−2πi·j·k/size)."""
    return np.exp(-2j * np.pi / size * np.outer(j, k))


@lru_cache(maxsize=2)
def _dft_factors(n_rows: int, n_columns: int) -> tuple[ComplexArray, ComplexArray]:
    """Compute the column DFT matrix of each tile, and the twiddle factors within a tile.

    The matrices, (tiles, rows, frequencies), include the twiddle factor of the tile's first column.
    The remaining twiddle factors, (frequencies, columns of a tile), are the same for every tile.
    """
    frequencies = np.arange(n_rows // 2 + 1)
    dft_matrix = _roots_of_unity(np.arange(n_rows), frequencies, n_rows)
    tile_twiddles = _roots_of_unity(
        np.arange(0, n_columns, _TILE_COLUMNS), frequencies, n_rows * n_columns
    )
    twiddles = _roots_of_unity(
        frequencies, np.arange(min(_TILE_COLUMNS, n_columns)), n_rows * n_columns
    )
    return dft_matrix * tile_twiddles[:, None], twiddles


def rfft_complex64(samples: FloatArray, scale: float) -> ComplexArray:
    """Compute rfft(samples)/(size·scale) without its Nyquist bin, for a size divisible by 4.

    Only the result is in single precision. The sums need double precision, because the spectrum of
    strain spans many orders of magnitude.
    """
    n_rows = math.gcd(_N_ROWS, samples.size // 2)
    n_columns = samples.size // n_rows
    grid = samples.reshape(n_rows, n_columns)
    dft_matrices, twiddles = _dft_factors(n_rows, n_columns)
    rows = np.empty((n_rows // 2 + 1, n_columns + _ROW_PADDING), complex)[:, :n_columns]
    for index, dft_matrix in enumerate(dft_matrices / (samples.size * scale)):
        tile = np.s_[:, index * _TILE_COLUMNS : (index + 1) * _TILE_COLUMNS]
        # The samples are real, so one product of real matrices gives real and imaginary parts.
        column_dfts = (grid[tile].T @ dft_matrix.view(float)).view(complex).T
        np.multiply(column_dfts, twiddles[:, : column_dfts.shape[1]], out=rows[tile])
    np.fft.fft(rows, out=rows)
    half = n_columns // 2
    spectrum = np.empty((n_columns // 2, n_rows), np.complex64)
    spectrum[:, : len(rows)] = rows[:, :half].T
    # The rows j > R/2 are the complex conjugates of the computed rows at negative frequencies.
    spectrum[:, len(rows) :] = rows[-2:0:-1, : half - 1 : -1].T
    # Conjugate them in place, by changing the sign of every imaginary part.
    signs = np.ones((n_rows, 2), np.float32)
    signs[len(rows) :, 1] = -1
    spectrum.view(np.float32)[:] *= signs.ravel()
    return spectrum.ravel()
