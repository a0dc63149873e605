"""Strain files, split into stretches of time that are each heterodyned on their own."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cwduo.arrays import BoolArray, FloatArray
from cwduo.bands.block import LENGTH
from cwduo.io.strain import StrainFile, good_seconds, read_samples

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
    def name(self) -> str:
        return f"{self.files[0].detector}-{self.files[0].start:.0f}-{self.files[0].rate:g}Hz"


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


class StretchReader:
    """Blocks of strain from a stretch. Where files overlap, the first with usable data wins."""

    def __init__(
        self,
        stretch: Stretch,
        require: Sequence[str],
        veto: Sequence[str],
        segments: FloatArray | None,
    ) -> None:
        self._stretch, self._segments, self._rate = stretch, segments, stretch.files[0].rate
        self._good = [good_seconds(file, require, veto) for file in stretch.files]

    def _allowed(self, origin: int, size: int) -> BoolArray:
        allowed = np.zeros(size, dtype=bool)
        segments = np.array([[0, math.inf]]) if self._segments is None else self._segments
        edges = (np.maximum(segments, self._stretch.start) - origin) * self._rate
        edges = np.ceil(np.clip(edges, 0, size)).astype(int)
        for first, stop in edges[edges[:, 1] > edges[:, 0]]:
            allowed[first:stop] = True
        return allowed

    def __call__(self, origin: int) -> tuple[FloatArray, BoolArray]:
        base, size = round(origin * self._rate), round(LENGTH * self._rate)
        allowed, strain, filled = self._allowed(origin, size), np.full(size, np.nan), 0
        for file, good in zip(self._stretch.files, self._good, strict=True):
            first, stop = max(base, file.first), min(base + size, file.stop)
            here = slice(first - base, stop - base)
            if first >= stop or not allowed[here].any():
                continue
            samples = read_samples(file, first, stop).astype(float, copy=False)
            if not good.all():
                seconds = (np.arange(first - file.first, stop - file.first) / self._rate).astype(
                    int
                )
                samples[~good[seconds]] = np.nan
            if here.start < filled:
                earlier = strain[here]
                samples = np.where(np.isfinite(earlier) & (earlier != 0), earlier, samples)
            strain[here], filled = samples, max(filled, here.stop)
        return strain, allowed
