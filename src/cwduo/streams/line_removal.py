"""Fit strong instrumental lines in a stream (heterodyned time series).

A pulsar's signal lies at zero frequency, so no line is fitted near there. If they were not
subtracted, strong lines would inflate the noise estimate of every sample, and leak to zero
frequency at each gap in the data.

The method is a matching pursuit in short chunks. The highest peak of each chunk's periodogram is
fitted by least squares as a sinusoid with a polynomial complex amplitude. The fit is subtracted,
and this is repeated until no strong peak remains.
"""

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray, median

# Samples per chunk, about two hours at one per minute. The Doppler correction sweeps a line through
# the band, but barely moves it in that time.
_CHUNK_SAMPLES = 128
# The zero-padding factor of the FFT, which refines the frequency of a peak.
_PADDING = 4
# The power at which a peak is a line, in units of the mean noise power of the chunk's spectrum.
# Gaussian noise of a known level exceeds it in about one chunk in 10⁸.
_POWER_THRESHOLD = 25.0
# Frequency bins on each side of zero in which no line is fitted. The sidereal sidebands of a signal
# lie within one bin.
_PROTECTED_BINS = 4
# The most lines that are fitted in one chunk.
_MAX_LINES = 12
# The fewest samples that a chunk needs for a fit.
_MIN_SAMPLES = 32
# Legendre polynomials in a line's amplitude. They let the amplitude vary within a chunk, which also
# absorbs an error in the line's frequency.
_AMPLITUDE_TERMS = 4


def fit_strong_lines(times: FloatArray, data: ComplexArray, spacing: float) -> ComplexArray:
    """Return the sum (n,) of the strong lines that are fitted to a stream's residuals.

    `data` (n,) are the samples at GPS `times` (n,), minus the best-fit signal and with outliers set
    to zero. `spacing` is the time between samples, in seconds.
    """
    position = (times - times[0]) / spacing
    chunks, row = np.unique(position // _CHUNK_SAMPLES, return_inverse=True)
    chunk_position = position - chunks[row] * _CHUNK_SAMPLES
    column = np.minimum(np.rint(chunk_position).astype(int), _CHUNK_SAMPLES - 1)
    # Chunks that are nearly empty on average would give few fits, and waste memory.
    if chunks.size * _MIN_SAMPLES > 4 * times.size:
        return np.zeros_like(data)
    residual = np.zeros((chunks.size, _CHUNK_SAMPLES), complex)
    sample_times = np.zeros((chunks.size, _CHUNK_SAMPLES))
    residual[row, column] = data
    sample_times[row, column] = chunk_position
    present = residual != 0
    lines = np.zeros_like(residual)
    frequencies = np.fft.fftfreq(_PADDING * _CHUNK_SAMPLES)
    active = np.flatnonzero(present.sum(axis=1) >= _MIN_SAMPLES)
    for _ in range(_MAX_LINES):
        power = np.abs(np.fft.fft(residual[active], _PADDING * _CHUNK_SAMPLES)) ** 2
        peak = power.argmax(axis=1)
        # The median of an exponential distribution is ln 2 times its mean.
        noise_power = median(power[:, ::_PADDING]) / np.log(2)
        is_off_signal = np.abs(frequencies[peak]) * present[active].sum(axis=1) > _PROTECTED_BINS
        has_line = is_off_signal & (power.max(axis=1) > _POWER_THRESHOLD * noise_power)
        if not has_line.any():
            break
        active = active[has_line]
        peak = peak[has_line]
        sinusoid = (
            np.exp(2j * np.pi * frequencies[peak, None] * sample_times[active]) * present[active]
        )
        polynomials = np.polynomial.legendre.legvander(
            2 * sample_times[active] / _CHUNK_SAMPLES - 1, _AMPLITUDE_TERMS - 1
        )
        basis = np.linalg.qr(sinusoid[..., None] * polynomials)[0]
        line = np.einsum(
            "cki,ci->ck", basis, np.einsum("cki,ck->ci", basis.conj(), residual[active])
        )
        residual[active] -= line
        lines[active] += line
    return np.asarray(lines[row, column])
