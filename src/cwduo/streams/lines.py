"""Taking loud lines out of a stream, away from the zero frequency at which a signal lies.

Left in, they would pass for noise in every sample's weight, and leak to zero at each gap.
"""

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray

# Samples. A line is swept by the Doppler shift, but barely moves in two hours.
_CHUNK = 128
_PADDING = 4
# Times the mean power of a chunk's spectrum. Noise reaches it in one chunk in 10⁸.
_LOUD = 25.0
# Bins on each side of zero that are left alone; a signal's sidereal wings lie within one.
_PROTECTED = 4
_MOST_LINES = 12
_FEWEST_SAMPLES = 32
# The amplitude of a line may bend within a chunk, which also absorbs an error in its frequency.
_AMPLITUDE_TERMS = 4


def loud_lines(times: FloatArray, white: ComplexArray, spacing: float) -> ComplexArray:
    """The part of `white`, residuals with outliers set to zero, that is loud lines."""
    position = (times - times[0]) / spacing
    chunks, row = np.unique(position // _CHUNK, return_inverse=True)
    within = position - chunks[row] * _CHUNK
    column = np.minimum(np.rint(within).astype(int), _CHUNK - 1)
    if chunks.size * _FEWEST_SAMPLES > 4 * times.size:
        return np.zeros_like(white)
    rest = np.zeros((chunks.size, _CHUNK), complex)
    clock = np.zeros((chunks.size, _CHUNK))
    rest[row, column] = white
    clock[row, column] = within
    present = rest != 0
    lines = np.zeros_like(rest)
    cycles = np.fft.fftfreq(_PADDING * _CHUNK)
    active = np.flatnonzero(present.sum(axis=1) >= _FEWEST_SAMPLES)
    for _ in range(_MOST_LINES):
        power = np.abs(np.fft.fft(rest[active], _PADDING * _CHUNK)) ** 2
        peak = power.argmax(axis=1)
        level = np.median(power[:, ::_PADDING], axis=1) / np.log(2)
        away = np.abs(cycles[peak]) * present[active].sum(axis=1) > _PROTECTED
        found = away & (power.max(axis=1) > _LOUD * level)
        if not found.any():
            break
        active = active[found]
        peak = peak[found]
        wave = np.exp(2j * np.pi * cycles[peak, None] * clock[active]) * present[active]
        shapes = np.polynomial.legendre.legvander(
            2 * clock[active] / _CHUNK - 1, _AMPLITUDE_TERMS - 1
        )
        basis = np.linalg.qr(wave[..., None] * shapes)[0]
        line = np.einsum("cki,ci->ck", basis, np.einsum("cki,ck->ci", basis.conj(), rest[active]))
        rest[active] -= line
        lines[active] += line
    return np.asarray(lines[row, column])
