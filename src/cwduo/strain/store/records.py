"""What the store holds."""

from dataclasses import dataclass, field

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.streams.stream import MadeWith


@dataclass(frozen=True)
class Settings:
    """All time in one store was reduced alike in these respects."""

    spacing: float = 60.0
    require: tuple[str, ...] = ()
    veto: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        # Beyond 600 s the antenna pattern would change within one sample.
        if not 1 / 64 <= self.spacing <= 600:
            raise InputError(f"the output spacing is {self.spacing} s; it must be 1/64 to 600")
        object.__setattr__(self, "spacing", float(self.spacing))
        for name, implied in (("require", {"DATA"}), ("veto", set())):
            flags = {flag.strip().upper() for flag in getattr(self, name)} - implied
            object.__setattr__(self, name, tuple(sorted(flags)))


@dataclass(frozen=True)
class Target:
    """A pulsar to heterodyne. key is its name in the store, and starts the names of its files."""

    key: str
    pulsar: Ephemeris
    made_with: MadeWith


@dataclass(frozen=True)
class Source:
    """A strain file that went in. digest is None where only its name is known."""

    name: str
    digest: str | None = None


@dataclass(frozen=True)
class Unit:
    """Time that was reduced in one go. seconds says what became of it, by cause.

    A unit that was taken over from older files is not `exact`: its spans are those of its samples.
    """

    spans: FloatArray
    sources: tuple[Source, ...]
    rate: float | None
    seconds: dict[str, float] = field(default_factory=dict)
    exact: bool = True


@dataclass(frozen=True)
class Piece:
    """One band's share of the samples from number `first` on.

    shares (n, 4) are the signal's two parts, the coverage and the variance; see BandSums.
    """

    first: int
    shares: FloatArray
    gated_seconds: float = 0.0
    out_of_band: bool = False

    @classmethod
    def of(
        cls, first: int, shares: FloatArray, gated: float = 0.0, outside: bool = False
    ) -> "Piece":
        """Without the empty samples at its ends."""
        used = np.flatnonzero(shares[:, 3])
        low, high = (int(used[0]), int(used[-1]) + 1) if used.size else (0, 0)
        return cls(first + low, shares[low:high], float(gated), bool(outside))

    @property
    def numbers(self) -> FloatArray:
        return self.first + np.arange(len(self.shares), dtype=float)


#: A pulsar's key, its model and a harmonic, with their piece.
Entry = tuple[str, MadeWith, int, Piece]
