"""Gzipped HDF5 datasets, inflated by libdeflate, which is faster than the zlib inside HDF5."""

from typing import Any

import deflate
import numpy as np

from cwduo.arrays import FloatArray

_GZIP = 1
_SHUFFLE = 2
_FLETCHER = 3
# The checksum that follows a chunk is not needed: gzip has its own.
_KNOWN_FILTERS = (
    [_GZIP],
    [_FLETCHER, _GZIP],  # GWOSC's own
    [_GZIP, _FLETCHER],
    [_SHUFFLE, _GZIP],
    [_SHUFFLE, _GZIP, _FLETCHER],
)
_CHECKSUM_BYTES = 4


class ChunkReader:
    """Slices of a dataset with one axis. HDF5 itself reads whatever is unusual or damaged."""

    def __init__(self, dataset: Any) -> None:
        self._dataset = dataset
        self._id = dataset.id
        self._type = dataset.dtype
        options = self._id.get_create_plist()
        self._filters = [options.get_filter(k)[0] for k in range(options.get_nfilters())]
        self._size = dataset.chunks[0] if self._filters in _KNOWN_FILTERS else 0
        self._last: tuple[int, FloatArray] = (-1, np.empty(0))

    def _chunk(self, start: int) -> FloatArray:
        try:
            skipped, packed = self._id.read_direct_chunk((start,))
            if self._filters[-1] == _FLETCHER:
                packed = packed[:-_CHECKSUM_BYTES]
            inner = _CHECKSUM_BYTES if self._filters[0] == _FLETCHER else 0
            raw = deflate.zlib_decompress(packed, self._size * self._type.itemsize + inner)
        except (deflate.DeflateError, RuntimeError, OSError, ValueError, MemoryError):
            skipped = True
        if skipped:
            return self._dataset[start : start + self._size]
        if _SHUFFLE in self._filters:
            planes = np.frombuffer(raw, np.uint8).reshape(self._type.itemsize, -1)
            return np.ascontiguousarray(planes.T).view(self._type).ravel()
        return np.frombuffer(raw, self._type, self._size)

    def fill(self, samples: FloatArray, first: int) -> None:
        """Copy the values from index `first` on."""
        stop = first + samples.size
        if not self._size:
            self._dataset.read_direct(samples, np.s_[first:stop])
            return
        for start in range(first - first % self._size, stop, self._size):
            if first <= start <= stop - self._size:
                samples[start - first : start - first + self._size] = self._chunk(start)
                continue
            # Part of a chunk, whose rest the next slice will ask for.
            if self._last[0] != start:
                self._last = start, self._chunk(start)
            low = max(first, start)
            high = min(stop, start + self._size)
            samples[low - first : high - first] = self._last[1][low - start : high - start]
