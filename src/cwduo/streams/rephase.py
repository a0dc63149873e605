"""Rephase a stream (heterodyned data) from one timing model to another, and downsample it.

At harmonic k (k times the spin frequency), each sample is multiplied by

    exp(−ik(φ_new − φ_old)) / g,

where φ is the rotational phase, and g is the gain of the heterodyne's low-pass filter for a signal
that follows the new model (see `passband.py`).
"""

from dataclasses import replace

import numpy as np

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.pulsars.phase import phase_difference
from cwduo.pulsars.timing import Timing
from cwduo.streams.passband import Passband
from cwduo.streams.stream import Stream, passband_of
from cwduo.streams.windows import FILTER_HALF_WIDTH, MIN_COVERAGE, output_filter

#: The largest frequency offset that a stream can represent, in cycles per sample. At 0.5, the
#: Nyquist frequency, a signal would meet its alias from the other edge of the band.
MAX_CYCLES_PER_SAMPLE = 0.45
# The smallest phase change, in cycles, that gives a caveat. A smaller one is below the accuracy of
# the phase model.
_MIN_REPORTED_CYCLES = 1e-3
# The smallest fractional loss of SNR that is reported. The Meyer filter loses this much at 0.18
# cycles per sample, and a plain average at 0.08.
_MIN_REPORTED_LOSS = 0.01


def phase_correction(
    new: Timing, old: Timing, stream: Stream, limit: float = MAX_CYCLES_PER_SAMPLE
) -> tuple[ComplexArray, Passband, float, float]:
    """Compute the factor (n,) that rephases each sample and undoes the filter's attenuation.

    Also return the new passband, the largest phase difference in cycles, and the largest frequency
    difference in Hz. It is an error if the new model is more than `limit` cycles per sample from
    the filter's centre.
    """
    cycles, frequency_offsets = phase_difference(
        new, old, stream.detector, stream.times, stream.harmonic
    )
    max_offset = float(np.abs(frequency_offsets).max())
    passband = passband_of(stream)
    if (shift := float(np.abs(passband.cycles(stream.times, frequency_offsets)).max())) > limit:
        spacing = max(passband.spacings)
        raise InputError(
            f"{stream.source}: the phase of {new.source} differs from the one that it was made "
            f"with by up to {shift / spacing:.3g} Hz, or {shift:.2g} cycles per sample; "
            f"samples {spacing:g} s apart can be rephased by at most "
            f"{MAX_CYCLES_PER_SAMPLE / spacing:.3g} Hz. "
            "Heterodyne the strain again"
        )
    factor = np.exp(-2j * np.pi * cycles) / passband.gain(stream.times, frequency_offsets)
    steps = np.diff(stream.times, prepend=stream.times[0])
    # The phase difference is wrapped, so the total drift is integrated from the frequency.
    drift = np.ptp(np.cumsum(frequency_offsets * steps)) if np.all(steps >= 0) else 0.0
    max_cycles = max(float(np.abs(cycles - np.rint(cycles)).max()), float(drift))
    return factor, passband.shifted(stream.times, frequency_offsets), max_cycles, max_offset


def rephasing_caveats(
    subject: str, new: Timing, factor: ComplexArray, cycles: float, frequency_offset: float
) -> list[Caveat]:
    """Return a caveat that reports the output of `phase_correction`, unless it is negligible.

    `subject` starts the sentence, as in "FILE: it was rephased to". `cycles` and
    `frequency_offset` (Hz) are the largest differences in phase and in frequency.
    """
    message = (
        f"{subject} the phase of {new.source}, which differs from the heterodyne phase by up to "
        f"{cycles:.3g} cycles and {frequency_offset:.2g} Hz"
    )
    if (snr_loss := 1 - np.sqrt(np.mean(np.abs(factor) ** -2.0))) > _MIN_REPORTED_LOSS:
        message += (
            f". The low-pass filter loses {snr_loss:.0%} of the SNR there, which the limits include"
        )
    return [Caveat(CaveatCode.REPHASED, message)] if cycles >= _MIN_REPORTED_CYCLES else []


def downsample(stream: Stream, spacing: float) -> Stream:
    """Low-pass filter a time-ordered stream, and resample it every `spacing` seconds.

    Samples are weighted by their inverse variance. The filter is that of the heterodyne (a Meyer
    scaling function), or a plain average if the data have frequent gaps. The result's `passband`
    remains that of the heterodyne: a signal is first brought to zero frequency, where this second
    filter does not attenuate it.
    """
    step = stream.spacing
    weight = stream.sigma**-2.0
    output_index, lag = np.divmod(stream.times / spacing - 0.5, 1)
    # With frequent gaps, the long Meyer filter would correlate neighbouring output samples.
    mean_segment = (
        stream.times.size * step / (1 + np.count_nonzero(np.diff(stream.times) > 3 * step))
    )
    use_meyer = mean_segment > FILTER_HALF_WIDTH * spacing
    shifts = range(1 - FILTER_HALF_WIDTH, FILTER_HALF_WIDTH + 1) if use_meyer else range(2)
    cells, index = np.unique(output_index, return_inverse=True)
    output_numbers, output_rows = np.unique(cells + np.array(shifts)[:, None], return_inverse=True)
    # For a filter window h and inverse variances w, the rows are Σh (the coverage), Σhw, Σh²w, and
    # the real and imaginary parts of Σhw·data.
    sums = np.zeros((5, output_numbers.size))
    for shift, targets in zip(shifts, output_rows.reshape(len(shifts), -1), strict=True):
        window = output_filter(lag - shift) if use_meyer else 1.0 * (np.floor(lag + 0.5) == shift)
        weighted = window * weight
        terms = (window, weighted, window * weighted, weighted * stream.data.real)
        for row, term in enumerate((*terms, weighted * stream.data.imag)):
            sums[row, targets] += np.bincount(index, term, cells.size)
    min_coverage = MIN_COVERAGE * spacing / step if use_meyer else 0.5
    kept = (sums[0] >= min_coverage) & (sums[1] > 0)
    _, total, variance, real, imaginary = sums[:, kept]
    sigma: FloatArray = np.sqrt(variance) / total
    made_with = stream.made_with and replace(
        stream.made_with, filter="meyer" if use_meyer else "average"
    )
    return replace(
        stream,
        times=(output_numbers[kept] + 0.5) * spacing,
        data=(real + 1j * imaginary) / total,
        relative_sigma=sigma / np.median(sigma),
        made_with=made_with,
        passband=passband_of(stream),
    )
