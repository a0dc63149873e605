"""The correction of a candidate's data for the attenuation by the heterodyne's low-pass filter.

A stream is the heterodyned data of one detector at harmonic l of the spin frequency. A signal whose
spin frequency is δf(t) from the ephemeris appears in it with its amplitude multiplied by the gain
g(t) at the frequency l·δf, which `streams/passband.py` defines.

Dividing the samples by g and multiplying their weights by g² gives the likelihood of the amplitude
before the filter. A constant g leaves a stream's 2F unchanged.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.inference.background import OffSourceSums
from cwduo.inference.projection import solve_amplitudes
from cwduo.inference.reduction import ReducedStream
from cwduo.streams.stream import passband_of


def _divided_by(reduced: ReducedStream, gains: FloatArray) -> ReducedStream:
    """Divide a stream's samples by `gains` (n,), and rescale its weights and its fit to match."""
    if np.all(gains == 1):
        return reduced
    samples = reduced.samples
    # Only the ratios of the off-source sums are used, so the mean gain is enough for them.
    mean_power = np.average(gains**2, weights=samples.weights)
    samples = replace(samples, data=samples.data / gains, weights=samples.weights * gains**2)
    stream, precision = reduced.stream, samples.precision()
    return replace(
        reduced,
        stream=replace(stream, data=stream.data / gains, relative_sigma=stream.sigma / gains),
        noise=replace(
            reduced.noise,
            z=solve_amplitudes(precision, samples.fa_fb()),
            precision=precision,
            variance=reduced.noise.variance / gains**2,
        ),
        samples=samples,
        offsets=OffSourceSums(
            reduced.offsets.fa_fb * np.sqrt(mean_power), reduced.offsets.overlap * mean_power
        ),
    )


def without_attenuation(
    streams: Sequence[ReducedStream], frequency_offset: Callable[[FloatArray], FloatArray]
) -> list[ReducedStream]:
    """Undo the filter's attenuation of a candidate in `streams`, which are at its best-fit phase.

    `frequency_offset` gives its spin frequency minus that of the ephemeris, in Hz, at GPS times.
    """
    corrected = []
    for reduced in streams:
        stream, times = reduced.stream, reduced.samples.times
        gains = passband_of(stream).gain(times, stream.harmonic * frequency_offset(times))
        corrected.append(_divided_by(reduced, gains))
    return corrected
