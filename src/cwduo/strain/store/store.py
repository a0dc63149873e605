"""One detector's store: every unit that was ever added. Nothing in it is changed or deleted."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from cwduo.records import from_plain, to_plain
from cwduo.strain.store import pack, version_2
from cwduo.strain.store.records import Band, Entry, Piece, Settings, Source, StoredUnit, Unit
from cwduo.streams.stream import MadeWith

ALL_TIME = (0.0, math.inf)
_LAST_GPS = 2.0**31


def stored_detectors(folder: Path) -> list[str]:
    """The detectors of which a store's folder holds anything."""
    packed = {path.parent.name for path in folder.glob("[A-Z][0-9]/*.pack")}
    return sorted(packed | {path.name[:2] for path in folder.glob("[A-Z][0-9]*.sqlite")})


def _packs(folder: Path, span: tuple[float, float]) -> Iterator[Path]:
    for path in sorted(folder.glob("[0-9]*-*-*.pack")):
        start, end = map(float, path.name.split("-")[:2])
        if start <= span[1] + 1 and end >= span[0] - 1:
            yield path


class Store:
    """What a folder holds of one detector, or at least of a GPS `span`.

    `seen` has every local strain file that was ever read, by its stamp. A `trial` store answers as
    usual, but writes nothing.
    """

    def __init__(
        self, folder: Path, detector: str, span: tuple[float, float] = ALL_TIME, trial: bool = False
    ) -> None:
        self.folder = folder
        self.detector = detector
        self.trial = trial
        self.settings = Settings()
        self.units: list[StoredUnit] = []
        for path in sorted(folder.glob(f"{detector}*.sqlite")):
            self.units += version_2.units_in(path)
        self.seen: dict[str, Source] = {}
        for path in _packs(folder / detector, span):
            for header in pack.headers(path):
                if "seen" in header:
                    self.seen |= from_plain(dict[str, Source], header["seen"])
                else:
                    self.units.append(pack.PackedUnit(path, header))
        self._writer = pack.PackWriter(folder / detector, (span[0], min(span[1], _LAST_GPS)))

    def _any_with_samples(self) -> Settings | None:
        """A job that looks only at its own span must still keep to the settings of the rest."""
        for path in _packs(self.folder / self.detector, ALL_TIME):
            for header in pack.headers(path):
                if header.get("has_samples"):
                    return from_plain(Settings, header["settings"])
        return None

    def keep_to(self, asked: Settings, place: object) -> None:
        """Settings bind only once they have given a sample, so a first slip can be put right.

        A store that was made before CW_CAT1 was preferred goes on as it began.
        """
        binding = {stored.settings for stored in self.units if stored.has_samples}
        binding = binding or {settings for settings in [self._any_with_samples()] if settings}
        self.settings = asked
        if binding and asked not in binding:
            earlier = replace(asked, prefers_cw_cat1=False)
            self.settings = earlier if earlier in binding else binding.pop()
            asked.require_same(self.settings, place)

    def go_on_with(self, stored: Settings, place: object) -> None:
        """Keep to the settings of data that are about to be taken over, or refuse them."""
        self.settings.require_same(stored, place)
        if not any(unit.has_samples for unit in self.units):
            self.settings = stored

    def sources(self) -> list[Source]:
        """Every strain file that went in, under each name that it was seen with."""
        used = [source for stored in self.units for source in stored.unit.sources]
        digests = {source.digest for source in used}
        renamed = [source for source in self.seen.values() if source.digest in digests]
        return list(dict.fromkeys(used + renamed))

    def add(self, unit: Unit, entries: Iterable[Entry], *, is_earlier: bool = False) -> None:
        """Store a unit. It counts as the latest, or if `is_earlier` as before all that are here."""
        serials = [stored.serial for stored in self.units]
        # The clocks of two machines may differ.
        latest = max(time.time_ns(), max(serials, default=0) + 1)
        serial = min([0, *serials]) - 1 if is_earlier else latest
        if self.trial:
            self.units.append(_TrialUnit(unit, entries, self.settings, serial))
        else:
            self.units.append(self._writer.add(unit, entries, self.settings, serial))

    def note(self, seen: dict[str, Source]) -> None:
        """Remember the digests of local files, so that they need not be read again."""
        self.seen |= seen
        if seen and not self.trial:
            self._writer.note(to_plain(seen))


class _TrialUnit:
    """What a dry run would have stored, without its samples; see StoredUnit."""

    def __init__(
        self, unit: Unit, entries: Iterable[Entry], settings: Settings, serial: int
    ) -> None:
        self.name = self.catalogue = f"trial {serial}"
        self.serial = serial
        self.unit = unit
        self.settings = settings
        self.has_samples = True
        self._models = {(key, harmonic): model for key, model, harmonic, _ in entries}

    def models(self) -> dict[Band, MadeWith]:
        return self._models

    def pieces(self, bands: Iterable[Band]) -> dict[Band, Piece]:
        raise AssertionError("a dry run writes no streams")
