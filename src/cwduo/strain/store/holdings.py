"""Which stored units make up a band: those that were asked for, and that its ephemeris can use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.phase import node_step, phase_difference
from cwduo.pulsars.timing import Timing
from cwduo.strain.store.records import Asked, Band, Source, StoredUnit, Target, Unit
from cwduo.strain.store.store import Store
from cwduo.streams.rephase import FASTEST_TURN
from cwduo.streams.windows import FILTER_REACH

# Nodes between probes of the frequency; an orbit still gets 64 of them.
_NODES_A_PROBE = 8


@dataclass(frozen=True)
class Part:
    """What a band takes of a unit: its time in `spans`, but no sample that lies in `dropped`.

    A part `is_cut` if some of its unit's time was not asked for.
    """

    stored: StoredUnit
    spans: FloatArray
    dropped: FloatArray
    is_cut: bool

    @property
    def unit(self) -> Unit:
        return self.stored.unit


@dataclass(frozen=True, eq=False)
class Held:
    """The parts of a band in time order, with the first and last second of each in `ends`.

    out_of_reach is the time that is stored only at a phase up to `offset` Hz away.
    """

    parts: list[Part]
    ends: FloatArray
    out_of_reach: FloatArray = field(default_factory=lambda: spans.tidy([]))
    offset: float = 0.0

    @property
    def time(self) -> FloatArray:
        return spans.union(part.spans for part in self.parts)

    @property
    def spacing(self) -> float | None:
        return self.parts[0].unit.spacing if self.parts else None

    def near(self, start: float, end: float) -> list[Part]:
        close = (self.ends[:, 0] < end) & (self.ends[:, 1] > start)
        return [self.parts[k] for k in np.flatnonzero(close)]


def is_made_of(unit: Unit, sources: Iterable[Source]) -> bool:
    """Whether any of these files went into a unit, for all that it knows."""
    pairs = ((own, other) for other in sources for own in unit.sources)
    return not unit.knows_all_sources or any(own.is_same_data(other) for own, other in pairs)


class Holdings:
    """A store as it is now. Bands with the same history share one Held.

    Where units overlap, those of the `asked` strain come first, and then the latest. With
    `only_asked`, all other time is left out.
    """

    def __init__(self, store: Store, asked: Sequence[Asked] = (), only_asked: bool = False) -> None:
        self.store = store
        self._only_asked = only_asked
        self._asked = [item for item in asked if item.time]
        self._asked_ends = np.reshape([(a.time[0][0], a.time[-1][1]) for a in self._asked], (-1, 2))
        self._catalogues: dict[str, list[StoredUnit]] = {}
        for stored in store.units:
            if stored.settings == store.settings:
                self._catalogues.setdefault(stored.catalogue, []).append(stored)
        self._catalogues_with: dict[Band, list[str]] = {}
        for catalogue, (first, *_) in self._catalogues.items():
            for band in first.models():
                self._catalogues_with.setdefault(band, []).append(catalogue)
        self._held: dict[object, Held] = {}

    def has(self, band: Band) -> bool:
        return band in self._catalogues_with

    def _asked_time(self, unit: Unit, harmonic: int) -> FloatArray:
        ends = self._asked_ends
        near = np.flatnonzero((ends[:, 0] < unit.spans[-1, 1]) & (ends[:, 1] > unit.spans[0, 0]))
        items = [self._asked[k] for k in near if harmonic in self._asked[k].harmonics]
        times = [item.time for item in items if is_made_of(unit, [item.source])]
        return spans.within(unit.spans, spans.union(times))

    def _ranked(self, units: Sequence[StoredUnit], harmonic: int) -> list[Part]:
        """Each unit with all of its time that may be used, the best first."""
        ranked: list[tuple[tuple[float, ...], Part]] = []
        for stored in units:
            whole = stored.unit.spans
            asked = self._asked_time(stored.unit, harmonic)
            if not self._only_asked:
                rank: tuple[float, ...] = len(asked) > 0, stored.serial
                ranked.append((rank, Part(stored, whole, whole[:0], False)))
            elif len(asked):
                # A sample draws on the strain for a few samples around it.
                unwanted = spans.without(whole, asked)
                near = spans.widened(unwanted, FILTER_REACH * stored.unit.spacing)
                part = Part(stored, asked, spans.without(near, asked), len(unwanted) > 0)
                rank = not part.is_cut, stored.unit.rate or 0, spans.length(asked), stored.serial
                ranked.append((rank, part))
        return [part for _, part in sorted(ranked, key=lambda pair: pair[0], reverse=True)]

    def _without_overlaps(self, ranked: Sequence[Part]) -> Held:
        parts = []
        taken = reach = spans.tidy([])
        for part in ranked:
            if part.unit.spacing != ranked[0].unit.spacing:
                continue
            left = spans.without(part.spans, taken)
            if spans.length(left) == spans.length(part.spans):
                parts.append(part)
            elif len(left):
                parts.append(replace(part, spans=left, dropped=spans.union([part.dropped, reach])))
            else:
                continue
            taken = spans.union([taken, part.spans])
            margin = 0 if part.unit.exact else part.unit.spacing
            reach = spans.union([reach, spans.widened(part.spans, margin)])
        parts.sort(key=lambda part: part.spans[0, 0])
        return Held(parts, np.reshape([(p.spans[0, 0], p.spans[-1, 1]) for p in parts], (-1, 2)))

    def _offsets(self, new: Timing, old: Timing, units: Sequence[StoredUnit]) -> FloatArray:
        """The largest difference in spin frequency within each unit."""
        step = _NODES_A_PROBE * min(node_step(new), node_step(old))
        ends = [(stored.unit.spans[0, 0], stored.unit.spans[-1, 1]) for stored in units]
        probes = [np.linspace(start, end, 2 + int((end - start) / step)) for start, end in ends]
        try:
            rates = phase_difference(new, old, self.store.detector, np.concatenate(probes))[1]
        except InputError as error:
            error.as_finding()
            return np.full(len(units), np.inf)
        return np.maximum.reduceat(np.abs(rates), np.cumsum([0, *map(len, probes[:-1])]))

    def _too_far(
        self, target: Target, harmonic: int, catalogues: Sequence[str]
    ) -> dict[str, float]:
        """The Hz by which each unit that cannot be brought to the target's phase is off."""
        found = {}
        for catalogue in catalogues:
            units = self._catalogues[catalogue]
            old = units[0].models()[target.key, harmonic].timing
            if old != target.made_with.timing:
                offsets = harmonic * self._offsets(target.made_with.timing, old, units)
                for stored, offset in zip(units, offsets.tolist(), strict=True):
                    if offset * stored.unit.spacing > FASTEST_TURN:
                        found[stored.name] = offset
        return found

    def of(self, target: Target, harmonic: int) -> Held:
        catalogues = tuple(self._catalogues_with.get((target.key, harmonic), ()))
        too_far = self._too_far(target, harmonic, catalogues)
        key = catalogues, harmonic, frozenset(too_far.items())
        if key not in self._held:
            units = [stored for catalogue in catalogues for stored in self._catalogues[catalogue]]
            ranked = self._ranked(units, harmonic)
            held = self._without_overlaps([p for p in ranked if p.stored.name not in too_far])
            lost = spans.union(p.spans for p in ranked if p.stored.name in too_far)
            offset = max(too_far.values(), default=0.0)
            self._held[key] = Held(held.parts, held.ends, spans.without(lost, held.time), offset)
        return self._held[key]
