"""Inputs whose streams are read one harmonic at a time, because together they may exceed memory.

A *stream* is a heterodyned time series, and its *harmonic* is the ratio of its heterodyne frequency
to the spin frequency. The r-mode search covers a wide band with streams at many harmonics.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from cwduo.errors import InputError
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import Par
from cwduo.streams.choice import Choice
from cwduo.streams.folders import belonging_to, find_streams, read_header
from cwduo.streams.loading import (
    AllData,
    Data,
    Inputs,
    as_stream,
    data_items,
    load,
    made_with_per_item,
    read_ephemerides,
)
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath


@dataclass(frozen=True)
class HarmonicSource:
    """The streams or files (`items`) at one harmonic, and a function that loads them.

    `load` takes the pulsar's ephemerides, and uses the one that is most precise for the data.
    """

    items: Sequence[Data]
    load: Callable[[Sequence[Ephemeris]], Inputs]

    def stamp(self) -> bytes:
        """Return bytes that change whenever the data may have, without reading any file."""
        stamps = []
        for item in self.items:
            if isinstance(item, Stream):
                stamps.append(item.data.tobytes())
            else:
                status = os.stat(item)
                stamps.append(f"{status.st_size} {status.st_mtime_ns}".encode())
        return b" ".join(stamps)


@dataclass(frozen=True)
class DeferredInputs(Inputs):
    """The data at all harmonics other than 1 and 2, of which only one has been read.

    `streams` are the streams of that harmonic, and show the detectors and the times of the data.
    They are empty if there is no such harmonic.
    """

    sources: Mapping[float, HarmonicSource] = field(default_factory=dict)

    @classmethod
    def of(
        cls, ephemerides: Sequence[Ephemeris], sources: Mapping[float, HarmonicSource]
    ) -> "DeferredInputs":
        """Read the median harmonic, and choose the best of the ephemerides for its times."""
        harmonics = sorted(sources.keys() - {1, 2})
        if not harmonics:
            return cls(ephemerides[0], [])
        typical = sources[harmonics[len(harmonics) // 2]].load(ephemerides)
        others = {harmonic: sources[harmonic] for harmonic in harmonics}
        return cls(typical.pulsar, typical.streams, typical.caveats, sources=others)

    @property
    def paths(self) -> list[str]:
        """Return the paths of the files that may be read."""
        items = (item for source in self.sources.values() for item in source.items)
        return [self.pulsar.source, *(os.fspath(i) for i in items if not isinstance(i, Stream))]

    def at(self, harmonic: float) -> Inputs:
        """Return the inputs at one harmonic, reading them unless they are the `streams`."""
        if self.streams and self.streams[0].harmonic == harmonic:
            return Inputs(self.pulsar, self.streams, self.caveats)
        return self.sources[harmonic].load([self.pulsar])


def refuse_harmonics(harmonics: Sequence[object]) -> None:
    """Refuse a choice of harmonics for a search that chooses its own."""
    if harmonics:
        raise InputError(
            "this search takes its harmonics from its frequency range; leave out --harmonic"
        )


def _by_harmonic(
    pulsar: Ephemeris, item: Data, made_with: Ephemeris | None, stage: str | None
) -> list[tuple[float, Data]]:
    """Return each stream or file in one item of data, preceded by its harmonic."""
    if isinstance(item, Stream):
        return [(item.harmonic, item)]
    if os.path.isdir(item):
        headers = belonging_to(pulsar, find_streams(item))
        return [(header.harmonic, header.path) for header in headers if header.harmonic]
    if os.path.isfile(item) and (known := read_header(item)) and known.harmonic:
        return [(known.harmonic, item)]
    # The header does not give the harmonic, so read the whole item. That raises a clear error if it
    # is missing or unlabelled.
    stream = as_stream(item, made_with, stage)
    return [(stream.harmonic, stream)]


def load_deferred(
    par: Par | Sequence[Par],
    data: AllData,
    choice: Choice | None = None,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
) -> DeferredInputs:
    """Sort the data by the harmonics in their headers. The arguments are those of `load`."""
    refuse_harmonics(choice.harmonics if choice else ())
    ephemerides = read_ephemerides(par, catalogue, glitches)
    items = data_items(data)
    given = made_with_per_item(made_with, len(items), par, ephemerides)
    groups: dict[float, list[Data]] = {}
    models: dict[float, list[Ephemeris]] = {}
    for item, model in zip(items, given, strict=True):
        for harmonic, member in _by_harmonic(ephemerides[0], item, model, stage):
            groups.setdefault(harmonic, []).append(member)
            models.setdefault(harmonic, []).extend([model] if model else [])
    reading = partial(load, choice=choice, stage=stage)
    sources = {
        k: HarmonicSource(members, partial(reading, data=members, made_with=models[k]))
        for k, members in groups.items()
    }
    return DeferredInputs.of(ephemerides, sources)
