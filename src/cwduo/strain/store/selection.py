"""Selection of the cached data that make up one heterodyned time series (stream).

The *store* is the on-disk cache of heterodyned data. It consists of *units*, each the output of one
pass over some strain for a *catalogue*: a list of *bands* (harmonics of pulsars) with their timing
models. To *rephase* data is to correct them for the phase difference of two timing models.

A store can hold the same time more than once: from different strain files, or heterodyned with
different ephemerides. The selection uses each second once, and excludes units whose frequency is
too far from the current ephemeris to be corrected by rephasing.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.phase import node_step, phase_difference
from cwduo.pulsars.timing import Timing
from cwduo.strain.store.records import Band, RequestedStrain, Source, StoredUnit, Target, Unit
from cwduo.strain.store.store import Store
from cwduo.streams.rephase import MAX_CYCLES_PER_SAMPLE
from cwduo.streams.windows import FILTER_HALF_WIDTH

# Two ephemerides' frequencies are compared at every 8th node of the phase interpolation, which
# still gives 64 comparisons per binary orbit.
_NODES_PER_COMPARISON = 8


@dataclass(frozen=True)
class SelectedUnit:
    """The part of a unit that a band uses.

    `spans` is the GPS time that the unit supplies, and samples within the spans `dropped` are
    discarded. `is_truncated` is true if some of the unit's time was not requested.
    """

    stored: StoredUnit
    spans: FloatArray
    dropped: FloatArray
    is_truncated: bool

    @property
    def unit(self) -> Unit:
        return self.stored.unit


@dataclass(frozen=True, eq=False)
class Selection:
    """The units that make up one band, in time order.

    `bounds` (parts, 2) is the GPS start and end of each part. `unrecoverable` holds the GPS spans
    that are stored only with an ephemeris too different to rephase, by up to `offset_hz`.
    """

    parts: list[SelectedUnit]
    bounds: FloatArray
    unrecoverable: FloatArray = field(default_factory=lambda: spans.coalesce([]))
    offset_hz: float = 0.0

    @property
    def time(self) -> FloatArray:
        return spans.union(part.spans for part in self.parts)

    @property
    def spacing(self) -> float | None:
        return self.parts[0].unit.spacing if self.parts else None

    def overlapping(self, start: float, end: float) -> list[SelectedUnit]:
        """Return the parts whose bounds overlap a GPS interval."""
        overlaps = (self.bounds[:, 0] < end) & (self.bounds[:, 1] > start)
        return [self.parts[k] for k in np.flatnonzero(overlaps)]


def may_come_from(unit: Unit, sources: Iterable[Source]) -> bool:
    """Test whether a unit used any of these files. True if its list of sources is incomplete."""
    pairs = ((used, other) for other in sources for used in unit.sources)
    return not unit.knows_all_sources or any(used.is_same_data(other) for used, other in pairs)


class UnitSelector:
    """Selects units for each band, from a snapshot of a store.

    Where units overlap, those from the `requested` strain take precedence, and then the newest.
    With `only_requested`, all other time is excluded. Bands with the same units get the same
    Selection object, so callers can cache by its identity.
    """

    def __init__(
        self, store: Store, requested: Sequence[RequestedStrain] = (), only_requested: bool = False
    ) -> None:
        self.store = store
        self._only_requested = only_requested
        self._requested = [item for item in requested if item.time]
        self._requested_bounds = np.reshape(
            [(item.time[0][0], item.time[-1][1]) for item in self._requested], (-1, 2)
        )
        self._units_by_catalogue: dict[str, list[StoredUnit]] = {}
        for stored in store.units:
            if stored.settings == store.settings:
                self._units_by_catalogue.setdefault(stored.catalogue, []).append(stored)
        self._catalogues_by_band: dict[Band, list[str]] = {}
        for catalogue, (first, *_) in self._units_by_catalogue.items():
            for band in first.models():
                self._catalogues_by_band.setdefault(band, []).append(catalogue)
        self._cache: dict[object, Selection] = {}

    def has(self, band: Band) -> bool:
        """Test whether the store has any unit of a band."""
        return band in self._catalogues_by_band

    def _requested_time(self, unit: Unit, harmonic: float) -> FloatArray:
        """Return the GPS spans of a unit that were requested from the files that it was made of."""
        bounds = self._requested_bounds
        overlapping = np.flatnonzero(
            (bounds[:, 0] < unit.spans[-1, 1]) & (bounds[:, 1] > unit.spans[0, 0])
        )
        items = [
            self._requested[k] for k in overlapping if harmonic in self._requested[k].harmonics
        ]
        times = [item.time for item in items if may_come_from(unit, [item.source])]
        return spans.intersection(unit.spans, spans.union(times))

    def _rank(self, units: Sequence[StoredUnit], harmonic: float) -> list[SelectedUnit]:
        """Return each unit with all of its eligible time, in order of precedence.

        With `only_requested`, precedence goes to a unit that is wholly requested, then to the
        higher sample rate, then to the longer time, and then to the newest.
        """
        ranked: list[tuple[tuple[float, ...], SelectedUnit]] = []
        for stored in units:
            whole = stored.unit.spans
            requested = self._requested_time(stored.unit, harmonic)
            if not self._only_requested:
                rank: tuple[float, ...] = len(requested) > 0, stored.serial
                ranked.append((rank, SelectedUnit(stored, whole, whole[:0], False)))
            elif len(requested):
                # The low-pass filter spreads unwanted strain over the neighbouring samples.
                unwanted = spans.difference(whole, requested)
                affected = spans.padded(unwanted, FILTER_HALF_WIDTH * stored.unit.spacing)
                part = SelectedUnit(
                    stored, requested, spans.difference(affected, requested), len(unwanted) > 0
                )
                rank = (
                    not part.is_truncated,
                    stored.unit.rate or 0,
                    spans.length(requested),
                    stored.serial,
                )
                ranked.append((rank, part))
        return [part for _, part in sorted(ranked, key=lambda pair: pair[0], reverse=True)]

    def _remove_overlaps(self, ranked: Sequence[SelectedUnit]) -> Selection:
        """Give each second to the first unit that has it, using only the first unit's spacing."""
        parts = []
        covered = covered_with_margin = spans.coalesce([])
        for part in ranked:
            if part.unit.spacing != ranked[0].unit.spacing:
                continue
            remaining = spans.difference(part.spans, covered)
            if spans.length(remaining) == spans.length(part.spans):
                parts.append(part)
            elif len(remaining):
                dropped = spans.union([part.dropped, covered_with_margin])
                parts.append(replace(part, spans=remaining, dropped=dropped))
            else:
                continue
            covered = spans.union([covered, part.spans])
            # The spans of a unit that is not `exact` may be short by one sample at each end.
            margin = 0 if part.unit.exact else part.unit.spacing
            covered_with_margin = spans.union(
                [covered_with_margin, spans.padded(part.spans, margin)]
            )
        parts.sort(key=lambda part: part.spans[0, 0])
        return Selection(
            parts, np.reshape([(p.spans[0, 0], p.spans[-1, 1]) for p in parts], (-1, 2))
        )

    def _spin_offsets(self, new: Timing, old: Timing, units: Sequence[StoredUnit]) -> FloatArray:
        """Return the largest difference in spin frequency of two models in each unit, in Hz."""
        step = _NODES_PER_COMPARISON * min(node_step(new), node_step(old))
        bounds = [(stored.unit.spans[0, 0], stored.unit.spans[-1, 1]) for stored in units]
        times = [np.linspace(start, end, 2 + int((end - start) / step)) for start, end in bounds]
        try:
            offsets = phase_difference(new, old, self.store.detector, np.concatenate(times))[1]
        except InputError as error:
            error.as_finding()  # re-raises an error that is not about the ephemeris
            return np.full(len(units), np.inf)
        return np.maximum.reduceat(np.abs(offsets), np.cumsum([0, *map(len, times[:-1])]))

    def _unrecoverable_units(
        self, target: Target, harmonic: float, catalogues: Sequence[str]
    ) -> dict[str, float]:
        """Return the frequency offset, in Hz, of each unit that cannot be rephased, by name."""
        offsets_by_name = {}
        for catalogue in catalogues:
            units = self._units_by_catalogue[catalogue]
            old = units[0].models()[target.key, harmonic].timing
            if old != target.made_with.timing:
                offsets = harmonic * self._spin_offsets(target.made_with.timing, old, units)
                for stored, offset in zip(units, offsets.tolist(), strict=True):
                    if offset * stored.unit.spacing > MAX_CYCLES_PER_SAMPLE:
                        offsets_by_name[stored.name] = offset
        return offsets_by_name

    def select(self, target: Target, harmonic: float) -> Selection:
        """Select the units for one harmonic of a pulsar."""
        catalogues = tuple(self._catalogues_by_band.get((target.key, harmonic), ()))
        excluded = self._unrecoverable_units(target, harmonic, catalogues)
        key = catalogues, harmonic, frozenset(excluded.items())
        if key not in self._cache:
            units = [stored for name in catalogues for stored in self._units_by_catalogue[name]]
            ranked = self._rank(units, harmonic)
            usable = self._remove_overlaps([p for p in ranked if p.stored.name not in excluded])
            excluded_time = spans.union(p.spans for p in ranked if p.stored.name in excluded)
            offset_hz = max(excluded.values(), default=0.0)
            self._cache[key] = Selection(
                usable.parts, usable.bounds, spans.difference(excluded_time, usable.time), offset_hz
            )
        return self._cache[key]
