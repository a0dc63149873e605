"""Grouping of strain files into chunks, and reading of a chunk's strain for the heterodyne.

A *chunk* is a few hours of one detector's files, and is heterodyned independently of the others. It
is read in overlapping *blocks* of BLOCK_SECONDS, each of which is Fourier transformed once.
Sample n of a file is nominally at GPS time n/rate, and the file's *lag* is the offset of the true
sample times from that grid, in seconds. *Spans* are arrays (n, 2) of GPS start and end times.

The workflow's stored names call a chunk a "stretch", as in the folder results/stretches.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from cwduo import spans
from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.errors import InputError, SettingError
from cwduo.strain.bands.block import BLOCK_SECONDS, PAD_SECONDS, valid_samples
from cwduo.strain.files import GPS_PRECISION, SampleReader, StrainFile, good_seconds, open_samples
from cwduo.strain.store.records import Settings
from cwduo.streams.windows import true_intervals

#: A chunk holds the files that start in one GPS interval of this length: four GWOSC files.
CHUNK_SECONDS = 16384


@dataclass(frozen=True)
class Chunk:
    """Files of one detector on one sample grid. Data before GPS `start` are in an earlier chunk."""

    files: tuple[StrainFile, ...]
    start: float

    @property
    def end(self) -> float:
        return max(file.end for file in self.files)

    @property
    def detector(self) -> str:
        return self.files[0].detector

    @property
    def name(self) -> str:
        return f"{self.detector}-{self.files[0].start:.0f}-{self.files[0].rate:g}Hz"


def _fits_chunk(first: StrainFile, file: StrainFile) -> bool:
    """Test whether a file can join the chunk of `first`, whose samples must lie on one grid."""
    return (
        (file.detector, file.rate) == (first.detector, first.rate)
        and file.start // CHUNK_SECONDS == first.start // CHUNK_SECONDS
        and abs(file.lag - first.lag) <= 2 * GPS_PRECISION
    )


def group_into_chunks(headers: Iterable[StrainFile]) -> list[Chunk]:
    """Sort files by time and group them. Time that two chunks cover goes to the earlier one."""
    ordered = sorted(set(headers), key=lambda f: (f.detector, f.start, -f.rate, -f.end, f.path))
    groups: list[list[StrainFile]] = []
    for file in ordered:
        if groups and _fits_chunk(groups[-1][0], file):
            groups[-1].append(file)
        else:
            groups.append([file])
    chunks: list[Chunk] = []
    covered_until: dict[str, float] = {}
    for files in map(tuple, groups):
        detector = files[0].detector
        chunk = Chunk(files, max(files[0].start, covered_until.get(detector, 0)))
        if chunk.end > chunk.start:
            chunks.append(chunk)
            covered_until[detector] = chunk.end
    return chunks


class BadFileError(InputError):
    """One file of a chunk cannot be used. `is_setting` is true if a user's setting is the cause."""

    def __init__(self, file: StrainFile, cause: InputError) -> None:
        super().__init__(str(cause))
        self.file = file
        self.is_setting = isinstance(cause, SettingError)


@contextmanager
def attribute_errors_to(file: StrainFile) -> Iterator[None]:
    """Convert any InputError to a BadFileError, so that the caller can drop just this file."""
    try:
        yield
    except InputError as error:
        raise BadFileError(file, error) from None


class ChunkReader(ExitStack):
    """Reads blocks of strain from a chunk's files, within the GPS spans `time`.

    Where files overlap, the first with valid data is used. `injections_off` holds the GPS spans in
    which the files flag the continuous-wave hardware injections as absent.
    """

    def __init__(self, files: Sequence[StrainFile], time: FloatArray, settings: Settings) -> None:
        super().__init__()
        self._files = files
        self._time = time
        self._rate = files[0].rate
        self._good_seconds = {}
        self._open_files = dict[StrainFile, tuple[ExitStack, SampleReader]]()
        # The end of the previous block, which overlaps the next: its first index, and its samples.
        self._overlap: tuple[int, FloatArray] = (0, np.empty(0))
        self._used_seconds = self._flagged_seconds = self._lag = 0.0
        self.injections_off = spans.coalesce([])
        for file in files:
            with attribute_errors_to(file):
                flags, passes = good_seconds(file, settings.require, settings.veto)
            has_data = flags.get("DATA", np.ones_like(passes))
            if settings.prefers_cw_cat1 and "CW_CAT1" in flags:
                passes &= flags["CW_CAT1"]
            if "NO_CW_HW_INJ" in flags:
                off = true_intervals(flags["NO_CW_HW_INJ"] & has_data) + file.start
                self.injections_off = spans.union([self.injections_off, off])
            self._good_seconds[file] = has_data & passes
            self._flagged_seconds += spans.length(
                spans.intersection(true_intervals(has_data & ~passes) + file.start, time)
            )

    def seconds(self) -> dict[str, float]:
        """Return the seconds used, and those lost to each cause, after all blocks were read."""
        lost = spans.length(self._time) - self._used_seconds
        flagged = min(self._flagged_seconds, lost)
        return {"used": self._used_seconds, "no data": lost - flagged, "quality flags": flagged}

    def _index_ranges(self, time: FloatArray, first: int, size: int) -> IntArray:
        """Convert GPS spans to index ranges (n, 2) in `size` samples that start at `first`."""
        # The 1e-3 keeps a rounding error in a time from moving its edge to the next sample.
        edges = np.ceil(np.clip(time * self._rate - first, 0, size) - 1e-3).astype(int)
        return edges[edges[:, 1] > edges[:, 0]]

    def _read_file(self, file: StrainFile, samples: FloatArray, first: int) -> None:
        """Fill `samples` from one file, with NaN in flagged seconds. Close the file at its end."""
        with attribute_errors_to(file):
            if file not in self._open_files:
                stack = self.enter_context(ExitStack())
                self._open_files[file] = stack, stack.enter_context(open_samples(file))
            self._lag = self._open_files[file][1](samples, first)
        flagged = true_intervals(~self._good_seconds[file]) + file.start
        for low, high in self._index_ranges(flagged, first, samples.size):
            samples[low:high] = np.nan
        if first + samples.size == file.stop:
            self._open_files.pop(file)[0].close()

    def __call__(self, origin: int) -> tuple[FloatArray, BoolArray, float]:
        """Return the strain of the block from GPS `origin`, its valid samples, and their lag.

        Blocks overlap. If they are requested in order, each sample is still read only once.
        """
        first, size, pad = (round(t * self._rate) for t in (origin, BLOCK_SECONDS, PAD_SECONDS))
        if not len(requested := self._index_ranges(self._time, first, size)):
            return np.empty(0), np.empty(0, bool), 0.0
        strain = np.empty(size)
        is_valid = np.zeros(size, dtype=bool)
        for low, high in requested:
            is_valid[low:high] = True
        n_filled = n_reused = self._overlap[1].size if self._overlap[0] == first else 0
        strain[:n_reused] = self._overlap[1][:n_reused]
        for file in self._files:
            low = max(n_reused, file.first - first)
            high = min(size, file.stop - first)
            if low >= high or not is_valid[low:high].any():
                continue
            strain[n_filled:low] = np.nan
            # Where this file overlaps an earlier one, keep the earlier file's valid samples.
            earlier = strain[low : min(n_filled, high)].copy()
            self._read_file(file, strain[low:high], first + low)
            np.copyto(
                strain[low:][: earlier.size], earlier, where=np.isfinite(earlier) & (earlier != 0)
            )
            n_filled = max(n_filled, high)
        strain[n_filled:] = np.nan
        self._overlap = first + size - 2 * pad, strain[-2 * pad :].copy()
        is_valid &= valid_samples(strain)
        self._used_seconds += np.count_nonzero(is_valid[pad:-pad]) / self._rate
        return strain, is_valid, self._lag
