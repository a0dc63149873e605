"""Which time the store holds of a band, and whether a new ephemeris can still use it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.phase import node_step, phase_difference
from cwduo.pulsars.timing import Timing
from cwduo.strain.store.database import Store
from cwduo.strain.store.records import Source, Target, Unit
from cwduo.streams.rephase import FASTEST_TURN

# Nodes between probes of the frequency; an orbit still gets 64 of them.
_NODES_A_PROBE = 8


@dataclass(frozen=True)
class Part:
    """A unit in one band. `spans` is the time that no later unit took; `replaced` is the rest."""

    number: int
    unit: Unit
    members: int
    spans: FloatArray
    replaced: FloatArray


@dataclass(frozen=True, eq=False)
class Held:
    """The parts of a band in time order, and the Hz by which those out of reach are too far off."""

    parts: list[Part]
    ends: FloatArray
    out_of_reach: dict[int, float]

    def near(self, start: float, end: float) -> list[Part]:
        close = (self.ends[:, 0] < end) & (self.ends[:, 1] > start)
        return [self.parts[k] for k in np.flatnonzero(close)]

    def done(self, source: Source, start: float, end: float, *, is_public: bool) -> FloatArray:
        """The time of a file that need not be read. A public file is known by its time alone."""
        whole, found = np.array([[start, end]]), []
        for part in self.near(start, end):
            is_same = any(
                known.digest == source.digest
                if known.digest and source.digest
                else known.name == source.name
                for known in part.unit.sources
            )
            if part.number in self.out_of_reach:
                continue
            if part.unit.exact and (is_same or is_public):
                found.append(part.spans)
            elif is_same:
                found.append(spans.without(whole, part.replaced))
        return spans.within(whole, spans.union(found))


class Holdings:
    """The store as it is now. Bands with the same history share one Held."""

    def __init__(self, store: Store) -> None:
        self.store, self._units, self._members = store, store.units(), store.members()
        self._lists: dict[tuple[str, int], list[int]] = {}
        for number, members in self._members.items():
            for band in members:
                self._lists.setdefault(band, []).append(number)
        self._held: dict[tuple[int, ...], Held] = {}

    def has(self, key: str, harmonic: int) -> bool:
        return (key, harmonic) in self._lists

    def model_number(self, key: str, harmonic: int, part: Part) -> int:
        return self._members[part.members][key, harmonic]

    def _parts(self, lists: Sequence[int]) -> Held:
        parts, spacing = [], self.store.settings.spacing
        taken = reach = spans.tidy([])
        for number, (members, unit) in reversed(self._units.items()):
            if members not in lists:
                continue
            if len(left := spans.without(unit.spans, taken)):
                overlaps = spans.length(left) < spans.length(unit.spans)
                parts.append(Part(number, unit, members, left, reach if overlaps else reach[:0]))
            taken = spans.union([taken, unit.spans])
            widened = unit.spans if unit.exact else unit.spans + np.array([-spacing, spacing])
            reach = spans.union([reach, widened])
        parts.sort(key=lambda part: part.spans[0, 0])
        ends = np.reshape([(part.spans[0, 0], part.spans[-1, 1]) for part in parts], (-1, 2))
        return Held(parts, ends, {})

    def _offsets(self, new: Timing, old: Timing, parts: Sequence[Part]) -> FloatArray:
        """The largest difference in spin frequency within each part."""
        step = _NODES_A_PROBE * min(node_step(new), node_step(old))
        ends = [(part.spans[0, 0], part.spans[-1, 1]) for part in parts]
        probes = [np.linspace(start, end, 2 + int((end - start) / step)) for start, end in ends]
        try:
            rates = phase_difference(new, old, self.store.detector, np.concatenate(probes))[1]
        except InputError:
            return np.full(len(parts), np.inf)
        return np.maximum.reduceat(np.abs(rates), np.cumsum([0, *map(len, probes[:-1])]))

    def of(self, target: Target, harmonic: int) -> Held:
        lists = tuple(self._lists.get((target.key, harmonic), ()))
        if lists not in self._held:
            self._held[lists] = self._parts(lists)
        held, timing, too_far = self._held[lists], target.made_with.timing, dict[int, float]()
        models = {members: self._members[members][target.key, harmonic] for members in lists}
        for number in set(models.values()):
            if (old := self.store.model(number).timing) == timing:
                continue
            if parts := [part for part in held.parts if models[part.members] == number]:
                offsets = harmonic * self._offsets(timing, old, parts)
                limit = FASTEST_TURN / self.store.settings.spacing
                too_far |= {p.number: x for p, x in zip(parts, offsets, strict=True) if x > limit}
        return Held(held.parts, held.ends, too_far) if too_far else held
