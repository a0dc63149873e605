"""The taper at the edge of a gap, and the filter that makes each output sample."""

from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebval

from cwduo.arrays import BoolArray, FloatArray, IntArray

# A taper this long leaks less than 1e-5 beyond 0.65 Hz, and costs 2.5 s of data.
TAPER_SECONDS = 6.0
_KAISER_BETA = 12.0
#: The output filter reaches this many output samples to each side.
FILTER_REACH = 5
#: A sample with less than this share of its window in good data is dropped.
LEAST_COVERAGE = 0.25
_TABLE_STEPS = 4096


@cache
def _rise_table() -> tuple[FloatArray, FloatArray]:
    window = np.kaiser(_TABLE_STEPS + 1, _KAISER_BETA)
    area = np.concatenate([[0], np.cumsum(window[1:] + window[:-1])])
    # Linear interpolation of this table is good to 1e-7, well below the window's side lobes.
    return np.linspace(0, 1, _TABLE_STEPS + 1), area / area[-1]


def rise(fraction: FloatArray) -> FloatArray:
    """A smooth step from 0 at fraction 0 to 1 at fraction 1."""
    return np.interp(fraction, *_rise_table())


def runs(mask: BoolArray) -> IntArray:
    """The first index of each run of True, and the index after it, as (n, 2)."""
    changes = np.flatnonzero(mask[1:] != mask[:-1]) + 1
    ends = ([0] * bool(mask[0]), changes, [mask.size] * bool(mask[-1]))
    return np.concatenate(ends).astype(int).reshape(-1, 2)


def taper(segments: FloatArray, times: FloatArray) -> FloatArray:
    """A weight that is 0 outside the segments (n, 2) and rises smoothly to 1 inside each."""
    if not len(segments):
        return np.zeros(times.size)
    start, end = segments[np.maximum(np.searchsorted(segments[:, 0], times, "right") - 1, 0)].T
    return rise((times - start) / TAPER_SECONDS) * rise((end - times) / TAPER_SECONDS)


def apply_taper(strain: FloatArray, segments: IntArray, rate: float) -> None:
    """Multiply strain by the taper in place, touching only the gaps and their edges."""
    ramp = rise(np.arange(int(TAPER_SECONDS * rate) + 1) / (TAPER_SECONDS * rate))
    done = 0
    for first, stop in segments:
        strain[done:first] = 0
        length = min(ramp.size - 1, stop - first)
        strain[first : first + length] *= ramp[:length]
        strain[stop - length : stop] *= ramp[length:0:-1]
        done = stop
    strain[done:] = 0


def filter_gain(name: str, cycles: FloatArray) -> FloatArray:
    """What a filter keeps of a wave that turns by `cycles`, up to 1, from sample to sample."""
    if name == "meyer":
        return np.cos(np.pi / 2 * cycles**2 * (3 - 2 * np.abs(cycles)))
    return np.sinc(cycles) if name == "average" else np.ones(np.shape(cycles))


@cache
def _filter_table() -> tuple[FloatArray, FloatArray]:
    lag = np.linspace(0, FILTER_REACH, FILTER_REACH * _TABLE_STEPS + 1)
    frequency = (np.arange(48) + 0.5) / 48
    gain = filter_gain("meyer", frequency)
    # The sum of gain·cos(2π·frequency·lag) is a Chebyshev series of odd terms, and quicker so.
    series = np.zeros(2 * gain.size)
    series[1::2] = 2 * gain / gain.size
    values = chebval(np.cos(np.pi * lag / gain.size), series)
    return lag, values * rise((FILTER_REACH - lag) / 2)


def output_filter(lag: FloatArray) -> FloatArray:
    """The weight of data at a lag, in output samples, from an output time.

    It is a Meyer scaling function. Like a plain average it has unit area and is orthogonal to its
    shifts, so samples are independent with variance S/(4Δt). Unlike one, it passes nothing beyond
    1/Δt, so a nearby line cannot alias in.
    """
    return np.interp(np.abs(lag), *_filter_table())
