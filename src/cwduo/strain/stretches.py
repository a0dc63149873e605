"""Strain files, split into stretches of time that are each heterodyned on their own."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo import spans
from cwduo.arrays import BoolArray, FloatArray, IntArray
from cwduo.errors import InputError, SettingError
from cwduo.strain.bands.block import LENGTH, PAD, usable
from cwduo.strain.files import StrainFile, good_seconds, opened
from cwduo.strain.store.records import Settings
from cwduo.streams.windows import runs

#: A stretch holds the files that start in one such span of GPS time: four of GWOSC's.
STRETCH_SECONDS = 16384


@dataclass(frozen=True)
class Stretch:
    """Files of one detector and sample rate. Data before `start` belong to an earlier stretch."""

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


def plan_stretches(headers: Iterable[StrainFile]) -> list[Stretch]:
    """Put files in order and group them. Time that two stretches share goes to the first."""
    ordered = sorted(set(headers), key=lambda f: (f.detector, f.start, -f.rate, -f.end, f.path))
    groups = itertools.groupby(ordered, lambda f: (f.detector, f.start // STRETCH_SECONDS, f.rate))
    stretches: list[Stretch] = []
    covered: dict[str, float] = {}
    for (detector, _, _), group in groups:
        files = tuple(group)
        stretch = Stretch(files, max(files[0].start, covered.get(detector, 0)))
        if stretch.end > stretch.start:
            stretches.append(stretch)
            covered[detector] = stretch.end
    return stretches


class BadStrain(InputError):
    """One file of a stretch cannot be used."""

    def __init__(self, file: StrainFile, cause: InputError) -> None:
        super().__init__(str(cause))
        self.file = file
        self.is_setting = isinstance(cause, SettingError)


@contextmanager
def blamed_on(file: StrainFile) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise BadStrain(file, error) from None


class StretchReader(ExitStack):
    """Blocks of strain within `time`. Where files overlap, the first with usable data wins."""

    def __init__(self, files: Sequence[StrainFile], time: FloatArray, settings: Settings) -> None:
        super().__init__()
        self._files = files
        self._time = time
        self._rate = files[0].rate
        self._good = {}
        self._open = dict[StrainFile, tuple[ExitStack, Any]]()
        self._tail: tuple[int, FloatArray] = (0, np.empty(0))
        self._used = self._flagged = self._lag = 0.0
        self.injections_off = spans.tidy([])
        for file in files:
            with blamed_on(file):
                flags, wanted = good_seconds(file, settings.require, settings.veto)
            present = flags.get("DATA", np.ones_like(wanted))
            if settings.prefers_cw_cat1 and "CW_CAT1" in flags:
                wanted &= flags["CW_CAT1"]
            if "NO_CW_HW_INJ" in flags:
                off = runs(flags["NO_CW_HW_INJ"] & present) + file.start
                self.injections_off = spans.union([self.injections_off, off])
            self._good[file] = present & wanted
            self._flagged += spans.length(spans.within(runs(present & ~wanted) + file.start, time))

    def seconds(self) -> dict[str, float]:
        """What became of the time, once it is all read."""
        lost = spans.length(self._time) - self._used
        flagged = min(self._flagged, lost)
        return {"used": self._used, "no data": lost - flagged, "quality flags": flagged}

    def _samples(self, time: FloatArray, base: int, size: int) -> IntArray:
        edges = np.ceil(np.clip(time * self._rate - base, 0, size) - 1e-3).astype(int)
        return edges[edges[:, 1] > edges[:, 0]]

    def _read(self, file: StrainFile, samples: FloatArray, first: int) -> None:
        with blamed_on(file):
            if file not in self._open:
                stack = self.enter_context(ExitStack())
                self._open[file] = stack, stack.enter_context(opened(file))
            self._lag = self._open[file][1](samples, first)
        for low, high in self._samples(runs(~self._good[file]) + file.start, first, samples.size):
            samples[low:high] = np.nan
        if first + samples.size == file.stop:
            self._open.pop(file)[0].close()

    def __call__(self, origin: int) -> tuple[FloatArray, BoolArray, float]:
        """Blocks overlap, so when they come in order each sample is read only once."""
        base, size, pad = (round(x * self._rate) for x in (origin, LENGTH, PAD))
        if not len(wanted := self._samples(self._time, base, size)):
            return np.empty(0), np.empty(0, bool), 0.0
        strain = np.empty(size)
        allowed = np.zeros(size, dtype=bool)
        for low, high in wanted:
            allowed[low:high] = True
        filled = known = self._tail[1].size if self._tail[0] == base else 0
        strain[:known] = self._tail[1][:known]
        for file in self._files:
            low = max(known, file.first - base)
            high = min(size, file.stop - base)
            if low >= high or not allowed[low:high].any():
                continue
            strain[filled:low] = np.nan
            earlier = strain[low : min(filled, high)].copy()
            self._read(file, strain[low:high], base + low)
            np.copyto(
                strain[low:][: earlier.size], earlier, where=np.isfinite(earlier) & (earlier != 0)
            )
            filled = max(filled, high)
        strain[filled:] = np.nan
        self._tail = base + size - 2 * pad, strain[-2 * pad :].copy()
        allowed &= usable(strain)
        self._used += np.count_nonzero(allowed[pad:-pad]) / self._rate
        return strain, allowed, self._lag
