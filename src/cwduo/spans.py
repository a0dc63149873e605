"""Sets of time, as arrays (n, 2) of starts and ends that are in order and do not touch."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from cwduo.arrays import BoolArray, FloatArray

ALWAYS = np.array([[0.0, np.inf]])


def tidy(spans: ArrayLike) -> FloatArray:
    """Any pairs of start and end, sorted and joined."""
    pairs = np.asarray(spans, dtype=float).reshape(-1, 2)
    pairs = pairs[pairs[:, 1] > pairs[:, 0]]
    if len(pairs) < 2:
        return pairs
    starts, ends = pairs[np.argsort(pairs[:, 0])].T
    ends = np.maximum.accumulate(ends)
    apart = starts[1:] > ends[:-1]
    return np.stack([starts[np.r_[True, apart]], ends[np.r_[apart, True]]], axis=-1)


def union(sets: Iterable[ArrayLike]) -> FloatArray:
    return tidy(np.concatenate([np.empty((0, 2)), *(np.reshape(s, (-1, 2)) for s in sets)]))


def holds(spans: FloatArray, times: FloatArray) -> BoolArray:
    return np.searchsorted(spans.ravel(), times, "right") % 2 == 1


def _where(spans: FloatArray, other: FloatArray, inside: bool) -> FloatArray:
    if not len(spans):
        return spans
    cuts = other.ravel()
    near = cuts[np.searchsorted(cuts, spans[0, 0]) : np.searchsorted(cuts, spans[-1, 1])]
    edges = np.sort(np.concatenate([spans.ravel(), near]))
    kept = holds(spans, edges[:-1]) & (holds(other, edges[:-1]) == inside)
    return tidy(np.stack([edges[:-1], edges[1:]], axis=-1)[kept])


def within(spans: FloatArray, other: FloatArray) -> FloatArray:
    return _where(spans, other, True)


def without(spans: FloatArray, other: FloatArray) -> FloatArray:
    return _where(spans, other, False)


def length(spans: FloatArray) -> float:
    return float(np.diff(spans).sum())


def between(start: float, end: float) -> FloatArray:
    """The set of one span; empty unless the start is before the end."""
    return tidy([start, end])


def widened(spans: FloatArray, seconds: float) -> FloatArray:
    """The set with a margin on each side of every span."""
    return tidy(spans + np.array([-seconds, seconds]))
