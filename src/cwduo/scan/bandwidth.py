"""The range of spin-frequency offsets that can be searched in a stream (heterodyned time series).

At harmonic l (l times the spin frequency) and sample spacing Δt, an offset δf of the spin frequency
advances the signal's phase by l·δf·Δt cycles per sample. That must stay below the Nyquist limit of
1/2, and the heterodyne's low-pass filter keeps a fraction g² of a signal's 2F, where g is the gain
that `streams/passband.py` defines. All offsets here are in Hz of spin frequency.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label
from cwduo.limits import STREAM_SAMPLES
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE
from cwduo.streams.stream import Stream, passband_of

#: Frequency, in cycles per sample, up to which cwduo's heterodyne filter keeps 99 % of 2F.
FLAT_BAND_CYCLES = 0.15
# The most samples per stream for which a finer spacing is recommended. A scan of four such streams
# needs 10 GB.
_MAX_SAMPLES = STREAM_SAMPLES // 4
# The finest sample spacing, in s, that `cwduo heterodyne` accepts.
_MIN_SPACING = 1 / 64
# The number of samples at which a gain that varies in time is evaluated.
_N_GAIN_TIMES = 256


def spacing_advice(streams: Sequence[Stream], max_offset: float) -> str:
    """Advise which sample spacing covers ±`max_offset`, or as much of it as memory allows."""
    harmonic = max(stream.harmonic for stream in streams)
    spacing = FLAT_BAND_CYCLES / (harmonic * max(max_offset, 1e-300))
    decade = 10.0 ** math.floor(math.log10(spacing))
    spacing = math.floor(spacing / decade) * decade
    seconds = max(stream.times.size * stream.spacing for stream in streams)
    if spacing >= max(seconds / _MAX_SAMPLES, _MIN_SPACING):
        return (
            "to cover the whole range, make the streams again in a new folder with "
            f"`cwduo heterodyne --spacing {spacing:g}`"
        )
    finest = max(math.ceil(10 * seconds / _MAX_SAMPLES) / 10, 0.1)
    return (
        "streams of this length can cover at most "
        f"±{MAX_CYCLES_PER_SAMPLE / (harmonic * finest):.2g} Hz in "
        f"spin frequency, if made in a new folder with `cwduo heterodyne --spacing {finest:g}`"
    )


def require_bandwidth(
    streams: Sequence[Stream], max_offset: float, advised_offset: float = 0.0
) -> None:
    """Refuse a search range of ±`max_offset` that exceeds a stream's bandwidth.

    The error advises a spacing that covers `advised_offset` too, if that is larger.
    """
    narrowest = max(streams, key=lambda stream: stream.harmonic * stream.spacing)
    if narrowest.harmonic * max_offset * narrowest.spacing > MAX_CYCLES_PER_SAMPLE:
        raise InputError(
            f"{narrowest.source}: the search range is ±{narrowest.harmonic * max_offset:.3g} Hz at "
            f"harmonic {harmonic_label(narrowest.harmonic)}, but at a spacing of "
            f"{narrowest.spacing:g} s the stream holds only "
            f"±{MAX_CYCLES_PER_SAMPLE / narrowest.spacing:.3g} Hz; "
            f"{spacing_advice(streams, max(max_offset, advised_offset))}"
        )


def stream_power_gain(
    stream: Stream, low: ArrayLike, high: ArrayLike, *, at_worst_time: bool = False
) -> FloatArray:
    """Return the least fraction of 2F that a stream's filter keeps at offsets `low` to `high`.

    The offsets have their signs, and may be arrays of one shape. The gain of a rephased stream
    varies in time, and is averaged with the samples' weights unless `at_worst_time` is set.
    """
    passband = passband_of(stream)
    count = 1 if len(passband.starts) == 1 else min(stream.times.size, _N_GAIN_TIMES)
    rows = np.linspace(0, stream.times.size - 1, count).astype(int)
    frequencies = stream.harmonic * np.array([low, high])[..., None]
    # The gain has one maximum, so its least value is at an end of the range.
    gains = passband.gain(stream.times[rows], frequencies).min(axis=0)
    if at_worst_time or count == 1:
        return gains.min(axis=-1) ** 2
    return np.average(gains, axis=-1, weights=stream.sigma[rows] ** -2.0) ** 2


def filter_power_gain(
    streams: Sequence[Stream],
    harmonic: float,
    low: float,
    high: float | None = None,
    *,
    at_worst_time: bool = False,
) -> float:
    """Return the least `stream_power_gain` of a harmonic's streams. `high` defaults to `low`."""
    return min(
        float(stream_power_gain(s, low, low if high is None else high, at_worst_time=at_worst_time))
        for s in streams
        if s.harmonic == harmonic
    )
