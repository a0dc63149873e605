"""What the store holds."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from cwduo.arrays import FloatArray, IntArray
from cwduo.errors import InputError, SettingError
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.sky.calibration import SLOW_RATE
from cwduo.strain.files import same_channel
from cwduo.streams.choice import Names, as_words
from cwduo.streams.stream import MadeWith

#: A stream names this many of its strain files; the store knows them all.
MOST_NAMED_SOURCES = 100


@dataclass(frozen=True)
class Settings:
    """All time in one store was reduced alike in these respects.

    With `prefers_cw_cat1`, that flag is required in every file that has it.
    """

    spacing: float = 60.0
    require: tuple[str, ...] = ()
    veto: tuple[str, ...] = ()
    prefers_cw_cat1: bool = False

    def __post_init__(self) -> None:
        # Beyond 600 s the antenna pattern would change within one sample.
        if not 1 / 64 <= self.spacing <= 600:
            raise InputError(f"the output spacing is {self.spacing} s; it must be 1/64 to 600")
        object.__setattr__(self, "spacing", float(self.spacing))
        for name, implied in (("require", {"DATA"}), ("veto", set())):
            flags = {flag.strip().upper() for flag in getattr(self, name)} - implied
            object.__setattr__(self, name, tuple(sorted(flags)))

    @classmethod
    def asked(cls, spacing: float, require: Names, veto: Names) -> "Settings":
        """A user who names a flag, even DATA, gets that one and not our choice."""
        required = tuple(as_words(require))
        return cls(spacing, required, tuple(as_words(veto)), prefers_cw_cat1=not required)

    def require_same(self, stored: "Settings", place: object) -> None:
        """Refuse, by name, to add to data that were reduced otherwise."""

        def shown(settings: "Settings") -> dict[str, str]:
            usual = "CW_CAT1 where a file has it" if settings.prefers_cw_cat1 else "DATA"
            return {
                "spacing": f"{settings.spacing:g}",
                "require": " ".join(settings.require) or usual,
                "veto": " ".join(settings.veto) or "nothing",
            }

        if stored in (self, replace(self, prefers_cw_cat1=False)):
            return
        theirs = shown(stored)
        ours = shown(self)
        name = next((name for name in ours if ours[name] != theirs[name]), "spacing")
        raise SettingError(
            f"{place}: it was made with {name} = {theirs[name]}, which cannot be mixed with "
            f"{ours[name]}; keep the setting, or use another folder"
        )


@dataclass(frozen=True)
class Target:
    """A pulsar to heterodyne. key is its name in the store, and starts the names of its files.

    spacing, in seconds, replaces that of the settings for a pulsar that needs a wider band.
    """

    key: str
    pulsar: Ephemeris
    made_with: MadeWith
    is_injection: bool = False
    spacing: float | None = None


@dataclass(frozen=True)
class Source:
    """A strain file that went in. What is not known of it is None.

    A file of a run has no digest, as it is known by its name.
    """

    name: str
    digest: str | None = None
    channel: str | None = None
    path: str | None = None
    span: tuple[float, float] | None = None

    @property
    def stem(self) -> str:
        return os.path.splitext(self.name)[0]

    def is_same_data(self, other: "Source") -> bool:
        if self.channel and other.channel and not same_channel(self.channel, other.channel):
            return False
        if self.digest and other.digest:
            return self.digest == other.digest
        return self.stem == other.stem


@dataclass(frozen=True)
class Asked:
    """Strain that a user named, and the GPS spans and harmonics that are wanted of it."""

    source: Source
    time: list[list[float]]
    harmonics: tuple[int, ...] = (1, 2)


@dataclass(frozen=True)
class Unit:
    """Time that was reduced in one go. seconds says what became of it, by cause.

    A unit that was taken over from older files is not `exact`: its spans are those of its samples.
    One from a stream may not know all its sources. is_decimated marks GWOSC's 4 kHz strain, whose
    filter is yet to be undone. injections_off is None where it was not recorded.
    """

    spans: FloatArray
    sources: tuple[Source, ...]
    rate: float | None
    spacing: float
    seconds: dict[str, float] = field(default_factory=dict)
    exact: bool = True
    knows_all_sources: bool = True
    is_decimated: bool = False
    injections_off: FloatArray | None = None


def is_decimated(sources: Sequence[Source], rate: float | None) -> bool:
    """Whether strain is from GWOSC's 4 kHz files, by their layout, channel or name."""

    def is_gwosc(source: Source) -> bool:
        has_its_layout = (source.digest or "").endswith(" None")
        names = f"{source.channel} {source.name}" if source.digest is None else str(source.channel)
        return has_its_layout or bool(re.search("GWOSC|LOSC", names))

    return rate == SLOW_RATE and any(map(is_gwosc, sources))


@dataclass(frozen=True)
class Piece:
    """One band's share of the samples with the given numbers, counted from GPS 0.

    shares (n, 4) are the signal's two parts, the coverage and the variance; see BandSums.
    """

    numbers: IntArray
    shares: FloatArray
    gated_seconds: float = 0.0
    out_of_band: bool = False

    @classmethod
    def of(
        cls, first: int, shares: FloatArray, gated: float = 0.0, outside: bool = False
    ) -> "Piece":
        """From the shares of consecutive samples, without the empty ones."""
        used = np.flatnonzero(shares[:, 3])
        return cls(first + used, shares[used], float(gated), bool(outside))


#: A pulsar's key, its model and a harmonic, with their piece.
Entry = tuple[str, MadeWith, int, Piece]
#: A pulsar's key, and a harmonic.
Band = tuple[str, int]


class StoredUnit(Protocol):
    """A unit on disk, in any version of the store. A higher serial means a later one.

    Units with the same `catalogue` hold the same bands, made with the same models.
    """

    name: str
    serial: int
    unit: Unit
    settings: Settings
    has_samples: bool
    catalogue: str

    def models(self) -> dict[Band, MadeWith]: ...

    def pieces(self, bands: Iterable[Band]) -> dict[Band, Piece]: ...
