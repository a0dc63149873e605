"""Gating: detection of loud noise transients in each band, so that they can be tapered out.

A *band* is the strain within a few Hz of one harmonic of one pulsar. A sample of its analytic
signal z(t) is gated where

    |z| > median + max(12·MAD, median/10),

with the median and the median absolute deviation (MAD) of |z| taken over one block, the 512 s of
strain that are Fourier transformed together. The floor of median/10 keeps the small variations of
a very strong line or signal from being gated.
"""

from collections.abc import Iterator

import numpy as np

from cwduo.arrays import Array, BoolArray, FloatArray
from cwduo.streams.windows import true_intervals

# The gating threshold, in MADs above the median. In Gaussian noise it is 6.5σ, the level at which
# a transient adds as much variance as gating it would cost.
_THRESHOLD_MADS = 12.0
# A block with fewer seconds of data than this is not gated.
_MIN_SECONDS = 4


def _median_in_place(values: Array) -> Array:
    """Return the median along the last axis, reordering `values`."""
    middle = values.shape[-1] // 2
    values.partition(middle)
    return values[..., middle].copy()


def ungated_segments(
    modulus: Array, has_data: BoolArray, rate: int
) -> Iterator[tuple[int, FloatArray]]:
    """Yield the row of each band that needs gating, and its segments without transients.

    `modulus` (bands, points) is |z| sampled at `rate` Hz, and `has_data` (points,) marks the points
    outside gaps. The segments (n, 2) are in seconds from the first point.
    """
    if np.count_nonzero(has_data) < _MIN_SECONDS * rate:
        return
    deviations = np.concatenate(
        [modulus[:, first:stop] for first, stop in true_intervals(has_data)], axis=1
    )
    median = _median_in_place(deviations)
    # A strong line or signal has a steady modulus, so it leaves the MAD at that of the noise.
    deviations -= median[:, None]
    np.abs(deviations, out=deviations)
    # A band needs a gate only if its MAD is below `critical_mad`. Most bands need none, and
    # counting the smaller deviations shows that faster than computing a second median.
    critical_mad = (modulus.max(axis=1) - median) / _THRESHOLD_MADS
    n_smaller = (deviations <= critical_mad[:, None]).sum(axis=1, dtype=np.uint32)
    for row in np.flatnonzero(n_smaller > deviations.shape[1] // 2).tolist():
        threshold = median[row] + max(
            _THRESHOLD_MADS * _median_in_place(deviations[row]), 0.1 * median[row]
        )
        if not (is_quiet := modulus[row] <= threshold).all():
            yield row, true_intervals(is_quiet) / rate
