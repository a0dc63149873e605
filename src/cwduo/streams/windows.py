"""The taper at the edges of gaps, and the low-pass filter of the heterodyne.

The taper is the cumulative integral of a Kaiser window. The filter is a Meyer-type scaling
function, whose gain at a frequency of x cycles per output sample is

    G(x) = cos(π/2 · x²(3 − 2|x|))  for |x| ≤ 1, and 0 beyond.

Its impulse response is truncated at ±FILTER_HALF_WIDTH output samples.
"""

from functools import cache

import numpy as np

from cwduo.arrays import BoolArray, FloatArray, IntArray

#: The length of the taper, in seconds. It leaks less than 1e-5 beyond 0.65 Hz, and costs the
#: equivalent of 2.5 s of data at each edge.
TAPER_SECONDS = 6.0
# The shape parameter of the Kaiser window, which sets the level of its side lobes.
_KAISER_BETA = 12.0
#: The half-width of the low-pass filter, in output samples.
FILTER_HALF_WIDTH = 5
#: The smallest fraction of its filter window that must lie in valid data for a sample to be kept.
MIN_COVERAGE = 0.25
# Points per unit interval in the lookup tables of the taper and of the filter.
_TABLE_STEPS = 4096


@cache
def _smooth_step_table() -> tuple[FloatArray, FloatArray]:
    """Tabulate the normalised cumulative integral of the Kaiser window on [0, 1]."""
    window = np.kaiser(_TABLE_STEPS + 1, _KAISER_BETA)
    area = np.concatenate([[0], np.cumsum(window[1:] + window[:-1])])
    # Linear interpolation of this table is good to 1e-7, well below the window's side lobes.
    return np.linspace(0, 1, _TABLE_STEPS + 1), area / area[-1]


def smooth_step(fraction: FloatArray) -> FloatArray:
    """Evaluate a smooth step that rises from 0 at `fraction` 0 to 1 at `fraction` 1."""
    return np.interp(fraction, *_smooth_step_table())


def true_intervals(mask: BoolArray) -> IntArray:
    """Return the start and stop index of each block of consecutive True values, as (n, 2)."""
    changes = np.flatnonzero(mask[1:] != mask[:-1]) + 1
    ends = ([0] * bool(mask[0]), changes, [mask.size] * bool(mask[-1]))
    return np.concatenate(ends).astype(int).reshape(-1, 2)


def taper(segments: FloatArray, times: FloatArray) -> FloatArray:
    """Return a weight at `times` that is 0 outside `segments` (n, 2) and rises to 1 inside them.

    Both arguments are in seconds, and the segments are sorted.
    """
    if not len(segments):
        return np.zeros(times.size)
    start, end = segments[np.maximum(np.searchsorted(segments[:, 0], times, "right") - 1, 0)].T
    return smooth_step((times - start) / TAPER_SECONDS) * smooth_step((end - times) / TAPER_SECONDS)


def apply_taper(strain: FloatArray, segments: IntArray, rate: float) -> None:
    """Multiply strain by the taper in place, touching only the gaps and their edges.

    `segments` (n, 2) are the start and stop indices of the valid samples, and `rate` is in Hz.
    """
    ramp = smooth_step(np.arange(int(TAPER_SECONDS * rate) + 1) / (TAPER_SECONDS * rate))
    done = 0
    for first, stop in segments:
        strain[done:first] = 0
        length = min(ramp.size - 1, stop - first)
        strain[first : first + length] *= ramp[:length]
        strain[stop - length : stop] *= ramp[length:0:-1]
        done = stop
    strain[done:] = 0


def filter_gain(name: str, cycles: FloatArray) -> FloatArray:
    """Return the amplitude gain of a low-pass filter at `cycles` per sample, for |cycles| ≤ 1.

    `name` is "meyer" (cwduo's filter), "average" (a boxcar), or "none" for a gain of 1.
    """
    if name == "meyer":
        return np.cos(np.pi / 2 * cycles**2 * (3 - 2 * np.abs(cycles)))
    return np.sinc(cycles) if name == "average" else np.ones(np.shape(cycles))


@cache
def _filter_table() -> tuple[FloatArray, FloatArray]:
    """Tabulate the Meyer filter's impulse response, tapered to zero over its last two samples."""
    lag = np.linspace(0, FILTER_HALF_WIDTH, FILTER_HALF_WIDTH * _TABLE_STEPS + 1)
    # The inverse Fourier transform of the gain is integrated by the midpoint rule.
    frequency = (np.arange(48) + 0.5) / 48
    gain = filter_gain("meyer", frequency)
    # The sum of gain·cos(2π·frequency·lag) is faster to evaluate as an odd Chebyshev series.
    series = np.zeros(2 * gain.size)
    series[1::2] = 2 * gain / gain.size
    values = np.polynomial.chebyshev.chebval(np.cos(np.pi * lag / gain.size), series)
    return lag, values * smooth_step((FILTER_HALF_WIDTH - lag) / 2)


def output_filter(lag: FloatArray) -> FloatArray:
    """Return the impulse response of the low-pass filter at a lag in output samples.

    The filter is a Meyer scaling function. Like a plain average, it has unit area and is orthogonal
    to its shifts, so the output samples are independent, with variance S/(4Δt) in each of the real
    and imaginary parts, for a one-sided noise PSD S and a sample spacing Δt.

    Beyond 1/Δt its gain is below 0.002, whereas an average has side lobes of up to 0.22. A line
    between 1/(2Δt) and 1/Δt from the centre is attenuated by G, but does alias into the output.
    """
    return np.interp(np.abs(lag), *_filter_table())
