"""The types of the contents of the store, which is the on-disk cache of heterodyned data.

A *unit* is the output of one pass over some strain. A *band* is one harmonic of one pulsar, and a
*stream* is its heterodyned time series. *Spans* are arrays (n, 2) of GPS start and end times.

The fields of Settings, Source, RequestedStrain and Unit are serialised under their names, so they
cannot be renamed.
"""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from cwduo.arrays import FloatArray, IntArray
from cwduo.errors import InputError, SettingError
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.sky.calibration import RATE_4KHZ
from cwduo.strain.channels import same_channel
from cwduo.streams.choice import Names, as_words
from cwduo.streams.files import stream_file_name
from cwduo.streams.stream import MadeWith

#: A stream file lists at most this many of its strain files. The store records all of them.
MAX_LISTED_SOURCES = 100
#: The `path` of a Source that was given in memory.
NO_PATH = ""


@dataclass(frozen=True)
class Settings:
    """The heterodyne settings that must be the same for all data in a store.

    `spacing` is the time between output samples in seconds. `require` and `veto` are the flags that
    must be set and unset. With `prefers_cw_cat1`, CW_CAT1 is required in every file that has it.
    """

    spacing: float = 60.0
    require: tuple[str, ...] = ()
    veto: tuple[str, ...] = ()
    prefers_cw_cat1: bool = False

    def __post_init__(self) -> None:
        # Beyond 600 s the antenna pattern would change within one sample.
        if not 1 / 64 <= self.spacing <= 600:
            raise InputError(f"the output spacing is {self.spacing} s; it must be 1/64 to 600 s")
        object.__setattr__(self, "spacing", float(self.spacing))
        for name, implied in (("require", {"DATA"}), ("veto", set())):
            flags = {flag.strip().upper() for flag in getattr(self, name)} - implied
            object.__setattr__(self, name, tuple(sorted(flags)))

    @classmethod
    def from_options(cls, spacing: float, require: Names, veto: Names) -> "Settings":
        """Build settings from a user's options. Requiring any flag, even DATA, replaces CW_CAT1."""
        required = tuple(as_words(require))
        return cls(spacing, required, tuple(as_words(veto)), prefers_cw_cat1=not required)

    def require_same(self, stored: "Settings", location: object) -> None:
        """Refuse to add to data at `location` that have other settings, naming the difference."""

        def describe(settings: "Settings") -> dict[str, str]:
            default = "CW_CAT1 where a file has it" if settings.prefers_cw_cat1 else "DATA"
            return {
                "spacing": f"{settings.spacing:g}",
                "require": " ".join(settings.require) or default,
                "veto": " ".join(settings.veto) or "nothing",
            }

        if stored in (self, replace(self, prefers_cw_cat1=False)):
            return
        old = describe(stored)
        new = describe(self)
        name = next((name for name in new if new[name] != old[name]), "spacing")
        raise SettingError(
            f"{location}: it was made with {name} = {old[name]}, which cannot be mixed with "
            f"{new[name]}; keep the setting, or use another folder"
        )


@dataclass(frozen=True)
class Target:
    """A pulsar to heterodyne.

    `key` is its name in the store, and the prefix of its stream files. `made_with` is the timing
    model to heterodyne with. `is_injection` marks a hardware injection. `spacing`, in seconds,
    overrides that of the Settings for a pulsar that needs more bandwidth.
    """

    key: str
    pulsar: Ephemeris
    made_with: MadeWith
    is_injection: bool = False
    spacing: float | None = None

    def stream_file(self, detector: str, harmonic: float, suffix: str) -> str:
        """Return the name of a band's stream file. The key is already safe in a file name."""
        return self.key + stream_file_name("", detector, harmonic, suffix)


@dataclass(frozen=True)
class Source:
    """The identity of a strain file that was heterodyned. Unknown fields are None.

    `digest` identifies the content of a local file, and `span` is its GPS start and end. A file
    from the archive of an observing run has no digest, and is identified by its name.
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
        """Compare two sources by channel, then by digest if both have one, or else by name."""
        if self.channel and other.channel and not same_channel(self.channel, other.channel):
            return False
        if self.digest and other.digest:
            return self.digest == other.digest
        return self.stem == other.stem


@dataclass(frozen=True)
class RequestedStrain:
    """A strain file that the user named, with the GPS spans and the harmonics requested from it."""

    source: Source
    time: list[list[float]]
    harmonics: tuple[float, ...] = (1, 2)


@dataclass(frozen=True)
class Unit:
    """The metadata of one pass of heterodyning over some strain.

    Attributes
    ----------
    spans, sources, rate
        The GPS spans (n, 2) that were processed, their strain files, and the sample rate in Hz.
    spacing
        The time between output samples, in seconds.
    seconds
        The seconds used (key "used"), and those lost to each cause (such as "quality flags").
    exact
        False for a unit imported from older files, whose spans are inferred from its samples.
    knows_all_sources
        False if `sources` came from the truncated list of a stream file.
    is_decimated
        True for GWOSC's 4 kHz strain, whose anti-aliasing filter's gain is still to be divided out.
    injections_off
        The GPS spans without hardware injections, or None if they were not recorded.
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
    """Test whether strain comes from GWOSC's 4 kHz files, by their layout, channel or name."""

    def is_gwosc(source: Source) -> bool:
        # A digest ends with StrainFile.channel, which is None only in GWOSC's HDF5 layout.
        has_gwosc_layout = (source.digest or "").endswith(" None")
        names = f"{source.channel} {source.name}" if source.digest is None else str(source.channel)
        return has_gwosc_layout or bool(re.search("GWOSC|LOSC", names))

    return rate == RATE_4KHZ and any(map(is_gwosc, sources))


@dataclass(frozen=True)
class PartialSums:
    """One unit's contribution to the output samples of one band.

    `indices` (n,) number the samples from GPS 0. The columns of `sums` (n, 4) are Re signal,
    Im signal, coverage and variance, and add across units. The signal is the heterodyned and
    low-pass filtered strain, and the coverage is the fraction of the filter's weight on valid
    strain. In the total, signal/coverage is the sample, and variance/coverage² is its variance
    relative to a sample without gaps. `out_of_band` is true if the signal frequency was ever too
    close to zero or to the Nyquist frequency.
    """

    indices: IntArray
    sums: FloatArray
    gated_seconds: float = 0.0
    out_of_band: bool = False

    @classmethod
    def from_consecutive(
        cls, first: int, sums: FloatArray, gated_seconds: float = 0.0, out_of_band: bool = False
    ) -> "PartialSums":
        """Build partial sums of consecutive samples from index `first` on, dropping empty ones."""
        nonempty = np.flatnonzero(sums[:, 3])
        return cls(first + nonempty, sums[nonempty], float(gated_seconds), bool(out_of_band))


#: One band of a unit to be stored: the pulsar's key, its timing model, the harmonic and the sums.
Entry = tuple[str, MadeWith, float, PartialSums]
#: The identifier of a band: a pulsar's key and a harmonic.
Band = tuple[str, float]


class StoredUnit(Protocol):
    """A unit in a store of any format.

    `name` is unique in the store, and a higher `serial` means a later unit. `has_samples` is true
    if any band has a usable sample. `catalogue` identifies the set of bands with their timing
    models, which many units have in common.
    """

    name: str
    serial: int
    unit: Unit
    settings: Settings
    has_samples: bool
    catalogue: str

    def models(self) -> dict[Band, MadeWith]:
        """Return the timing model that each band of the unit was heterodyned with."""

    def read_sums(self, bands: Iterable[Band]) -> dict[Band, PartialSums]:
        """Read the partial sums of some of the unit's bands."""
