"""The gain of a stream's low-pass filter for a signal at an offset from the stream's frequency.

A stream (heterodyned data) has passed a filter of amplitude gain G, and its samples are Δt apart.
To *rephase* a stream is to multiply it by exp(−iΔφ), where Δφ is the phase difference between two
timing models. That moves its zero frequency by Δf(t) from the centre of the filter's passband, so
the samples are also divided by G(Δf·Δt). A signal at δf from the stream's zero frequency thus has
its amplitude multiplied by

    g(t) = G((Δf + δf)·Δt) / G(Δf·Δt).

The gain g is not symmetric in δf, and exceeds 1 for a signal that is nearer the filter's centre.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import Array, FloatArray, IntArray
from cwduo.streams.windows import filter_gain

# Δf·Δt is stored to this many decimals. The rounding changes a gain of 0.8 by about 0.1 %.
_SHIFT_DECIMALS = 3
# The largest frequency at which G is evaluated, in cycles per sample. Rephasing and a search can
# each reach half of it. Every filter's gain is still positive there.
_MAX_CYCLES = 0.9


@dataclass(frozen=True)
class Passband:
    """A table of a stream's low-pass filter against time. The field names are stored in files.

    Attributes
    ----------
    starts
        The GPS time from which each row applies, in increasing order.
    filters, spacings
        The name of the filter (see `filter_gain`), and its Δt in seconds.
    shifts
        Δf·Δt, in cycles per sample.
    """

    starts: tuple[float, ...]
    filters: tuple[str, ...]
    spacings: tuple[float, ...]
    shifts: tuple[float, ...]

    def __post_init__(self) -> None:
        if not 0 < len(self.starts) == len(self.filters) == len(self.spacings) == len(self.shifts):
            raise ValueError("the columns of the passband differ in length")

    @classmethod
    def centred(cls, filter: str, spacing: float) -> "Passband":
        """Return the passband of a stream that has not been rephased."""
        return cls((0.0,), (filter,), (round(spacing, 6),), (0.0,))

    @classmethod
    def _from_samples(cls, times: FloatArray, *columns: Array) -> "Passband":
        """Compress columns (n,) of filters, spacings and shifts to the rows where they change."""
        order = np.argsort(times, kind="stable")
        ordered = [column[order] for column in columns]
        changes = np.any([column[1:] != column[:-1] for column in ordered], axis=0)
        rows = np.flatnonzero(np.r_[True, changes])
        return cls(*(tuple(column[rows].tolist()) for column in (times[order], *ordered)))

    @classmethod
    def joined(cls, parts: Sequence[tuple["Passband", FloatArray]]) -> "Passband":
        """Merge the passbands of the parts of a stream, each given with its GPS times."""
        columns = [(times, *passband._at(times)) for passband, times in parts]
        return cls._from_samples(*map(np.concatenate, zip(*columns, strict=True)))

    @cached_property
    def _columns(self) -> list[Array]:
        return [np.array(getattr(self, column.name)) for column in fields(self)]

    def _rows(self, times: ArrayLike) -> IntArray:
        return np.maximum(np.searchsorted(self._columns[0], times, "right") - 1, 0)

    def _at(self, times: ArrayLike) -> list[Array]:
        """Return the filters, spacings and shifts at GPS times."""
        rows = self._rows(times)
        return [column[rows] for column in self._columns[1:]]

    @property
    def is_uniform(self) -> bool:
        """Whether one filter, centred on zero frequency, applies at all times."""
        return self.shifts == (0,)

    def cycles(self, times: ArrayLike, frequency: ArrayLike) -> FloatArray:
        """Return (Δf + δf)·Δt at GPS `times`, for δf = `frequency` in Hz. The two broadcast."""
        rows = self._rows(times)
        return self._columns[3][rows] + np.asarray(frequency, float) * self._columns[2][rows]

    def gain(self, times: ArrayLike, frequency: ArrayLike) -> FloatArray:
        """Return g at GPS `times`, for δf = `frequency` in Hz. The two broadcast."""
        rows = self._rows(times)
        cycles = np.clip(self.cycles(times, frequency), -_MAX_CYCLES, _MAX_CYCLES)
        gains = np.ones(cycles.shape)
        for name in self._names:
            ratio = filter_gain(name, cycles) / filter_gain(name, self._columns[3][rows])
            gains = np.where((self._columns[1] == name)[rows], ratio, gains)
        return gains

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.filters)

    def shifted(self, times: FloatArray, frequency: FloatArray) -> "Passband":
        """Return the passband after rephasing by `frequency` (n,), in Hz, at GPS `times` (n,)."""
        if len(self.starts) == 1 and self.filters == ("none",):
            return self
        shifts = self.cycles(times, frequency).round(_SHIFT_DECIMALS)
        return self._from_samples(times, *self._at(times)[:2], shifts)
