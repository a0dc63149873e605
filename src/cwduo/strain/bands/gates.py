"""Finding the loud transients in each band, which are then tapered out."""

from collections.abc import Iterator

import numpy as np

from cwduo.arrays import Array, BoolArray, FloatArray
from cwduo.streams.windows import runs

# In Gaussian noise this is 6.5σ: a transient that adds as much variance as its gate costs.
_GATE_DEVIATIONS = 12.0
_LEAST_SECONDS = 4


def _middle(values: Array) -> Array:
    """The median of each row, which is left out of order."""
    middle = values.shape[-1] // 2
    values.partition(middle)
    return values[..., middle].copy()


def quiet_times(sizes: Array, in_data: BoolArray, rate: int) -> Iterator[tuple[int, FloatArray]]:
    """For each band with loud transients: its row, and the seconds (n, 2) that are free of them.

    sizes (bands, points) is the modulus of each band, at `rate` points a second.
    """
    if np.count_nonzero(in_data) < _LEAST_SECONDS * rate:
        return
    levels = np.concatenate([sizes[:, first:stop] for first, stop in runs(in_data)], axis=1)
    median = _middle(levels)
    # About a strong line or signal the modulus is steady, so the spread stays that of the noise.
    levels -= median[:, None]
    np.abs(levels, out=levels)
    # Most bands need no gate, and counting shows that sooner than a second median.
    least_spread = (sizes.max(axis=1) - median) / _GATE_DEVIATIONS
    closer = (levels <= least_spread[:, None]).sum(axis=1, dtype=np.uint32)
    for row in np.flatnonzero(closer > levels.shape[1] // 2).tolist():
        limit = median[row] + max(_GATE_DEVIATIONS * _middle(levels[row]), 0.1 * median[row])
        if not (quiet := sizes[row] <= limit).all():
            yield row, runs(quiet) / rate
