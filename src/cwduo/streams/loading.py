"""Load, select and validate the streams that a user's arguments name.

A *stream* is the heterodyned time series of one detector at one *harmonic*, a multiple of the spin
frequency. `made_with` is the timing model of the heterodyne. The model is `binding` if the data may
be *rephased* from it: multiplied by exp(−iΔφ), for the phase difference Δφ of another ephemeris.
"""

import math
import os
import re
import shlex
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import EmptyError, InputError
from cwduo.harmonics import as_harmonic, harmonic_label
from cwduo.pulsars.ephemeris import Ephemeris, angle_between
from cwduo.pulsars.identity import by_pulsar
from cwduo.pulsars.lookup import Par, as_ephemeris, as_pars, each_par
from cwduo.pulsars.phase import phase_difference
from cwduo.pulsars.phase_uncertainty import probe_times_among
from cwduo.pulsars.read import read_timing
from cwduo.pulsars.validity import best_ephemeris
from cwduo.sky.detectors import detector_name
from cwduo.streams.choice import Choice, select_checked
from cwduo.streams.files import read_stream
from cwduo.streams.folders import streams_of
from cwduo.streams.made_with import made_with_ephemeris
from cwduo.streams.phases import common_model, rephase_to
from cwduo.streams.stream import Stream, join
from cwduo.text import AnyPath, counted

Data = Stream | AnyPath
#: One item of data or several, or a mapping to such items from keys like "H1", "H1:2" or ("H1", 2).
AllData = Data | Iterable[Data] | Mapping[Any, Data | Iterable[Data]]
#: The fewest samples that a stream needs. Two complex amplitudes are fitted, and the estimate of
#: the noise variance needs a few more samples.
FEWEST_SAMPLES = 5
# The largest angle, in radians, between the position of a heterodyne and that of the ephemeris. It
# is far above any timing error, and far below the separation of two pulsars outside a cluster.
_SAME_SOURCE_RADIANS = 1e-3
# DETECTOR:HARMONIC:FILE, where the harmonic may be a fraction such as 4/3.
_LABELLED_PATH = re.compile(r"([^:/\\]*):([^:/\\]*| *[0-9]+/[0-9]+ *):(.+)")


def as_stream(data: Data, made_with: Ephemeris | None, stage: str | None) -> Stream:
    """Convert a Stream, a path or DETECTOR:HARMONIC:FILE to a Stream.

    `made_with` and `stage` apply to data that do not record how they were heterodyned.
    """
    if isinstance(data, Stream):
        current = data.made_with
        if made_with is None or (current is not None and current.binding):
            return data
        return replace(
            data, made_with=made_with_ephemeris(made_with, current.filter if current else "average")
        )
    match = _LABELLED_PATH.fullmatch(data) if isinstance(data, str) else None
    if not match or os.path.exists(data):
        return read_stream(data, made_with=made_with, stage=stage)
    detector, harmonic, path = match.groups()
    path = os.path.expanduser(path)
    return read_stream(path, detector, harmonic.strip() or None, made_with=made_with, stage=stage)


def _with_label(key: Any, item: Data) -> Data:
    """Apply the key of a mapping of data, a detector with an optional harmonic, to one item."""
    name, _, harmonic = (":".join(map(str, key)) if isinstance(key, tuple) else str(key)).partition(
        ":"
    )
    detector = detector_name(name)
    if not isinstance(item, Stream):
        if os.path.isdir(item):
            raise InputError(f"{item}: it is a folder; give it as the data, and choose detectors")
        return f"{detector}:{harmonic}:{os.fspath(item)}"
    if item.detector != detector or (harmonic and as_harmonic(harmonic) != item.harmonic):
        raise InputError(f"{item.source}: it is {item.label}, but is given as {key}")
    return item


def _is_strain(item: object) -> bool:
    """Return whether an object is strain in memory: a `cwduo.Strain` or a gwpy TimeSeries."""
    return type(item).__name__ in ("Strain", "TimeSeries")


def data_items(data: Any) -> list[Data]:
    """Flatten any accepted form of `data` to a list of streams and paths."""
    if isinstance(data, Mapping):
        return [_with_label(key, item) for key, items in data.items() for item in data_items(items)]
    # A gwpy TimeSeries is iterable, but it is one (wrong) item.
    is_one = isinstance(data, str | bytes) or _is_strain(data) or not isinstance(data, Iterable)
    items = [data] if is_one else list(data)
    for item in items:
        if _is_strain(item):
            raise InputError(
                f"the data are a {type(item).__name__}, and not heterodyned; pass the strain to "
                "`cwduo.heterodyne` first, and give its streams"
            )
        if not isinstance(item, Stream | str | os.PathLike):
            raise InputError(f"data must be a Stream or a path, not a {type(item).__name__}")
    return items


def made_with_per_item(
    made_with: Par | Sequence[Par] | None,
    count: int,
    par: Par | Sequence[Par],
    ephemerides: Sequence[Ephemeris],
) -> list[Ephemeris | None]:
    """Return the ephemeris of the heterodyne, or None, for each of `count` items of data.

    `ephemerides` are those of the search, which were read from `par`. If `made_with` names the
    search's only ephemeris, that is not read a second time.
    """
    search_pars = as_pars(par) if len(ephemerides) == 1 else []
    models: list[Ephemeris | None] = [
        ephemerides[0] if item in search_pars else as_ephemeris(item)
        for item in as_pars(made_with or [])
    ]
    if len(models) not in (0, 1, count):
        raise InputError(
            f"--made-with is given {len(models)} times for {count} streams; give it once, or "
            "once for each"
        )
    return models if len(models) == count else (models or [None]) * count


def _is_consistent_with(stream: Stream, given: Ephemeris) -> bool:
    """Return whether a stream's timing model is `given`, or stays within one cycle of it."""
    model = stream.made_with
    if model is None or model.par == given.text or not model.timing.barycentred:
        return True
    ends = stream.times[[0, -1]]
    _, frequency_offsets = phase_difference(
        read_timing(given)[0], model.timing, stream.detector, ends
    )
    return bool(np.abs(frequency_offsets).max() * np.ptp(stream.times) < 1)


def require_made_with_applied(pairs: Sequence[tuple[Stream, Ephemeris | None]]) -> None:
    """Refuse a --made-with ephemeris that would have no effect.

    A stream that stores its timing model keeps it. An ephemeris that is given only for such
    streams, and disagrees with all of them, would otherwise be silently ignored.
    """
    for given in {model for _, model in pairs if model is not None}:
        streams = [stream for stream, model in pairs if model == given]
        if not any(_is_consistent_with(stream, given) for stream in streams):
            raise InputError(
                f"{streams[0].source}: it stores the phase that it was made with, which is not "
                f"that of {given.source}; leave out --made-with"
            )


def read_streams(
    pulsar: Ephemeris,
    items: Sequence[Data],
    models: Sequence[Ephemeris | None],
    stage: str | None,
    harmonics: Sequence[float] = (),
) -> tuple[list[Stream], list[Caveat]]:
    """Read each item of data: a Stream, FILE, DETECTOR:HARMONIC:FILE or a folder.

    `models` gives, for each item, the ephemeris for streams that store no timing model. `harmonics`
    selects among the files of a folder. An empty file gives a caveat, unless all files are empty.
    """
    pairs = []
    empty_errors = []
    for item, model in zip(items, models, strict=True):
        is_folder = not isinstance(item, Stream) and os.path.isdir(item)
        for member in streams_of(pulsar, str(item), harmonics) if is_folder else [item]:
            try:
                pairs.append((as_stream(member, model, stage), model))
            except EmptyError as error:
                empty_errors.append(error)
    if empty_errors and not pairs:
        raise empty_errors[0]
    require_made_with_applied(pairs)
    return [stream for stream, _ in pairs], [
        missing_data_caveat(str(error)) for error in empty_errors
    ]


def missing_data_caveat(cause: str) -> Caveat:
    """Return the caveat for a stream that is omitted because it contributes no data."""
    return Caveat(CaveatCode.MISSING_DATA, f"{cause}; it is left out")


def _without_empty(streams: Sequence[Stream]) -> tuple[list[Stream], list[Caveat]]:
    """Drop streams that are all zero or too short, with a caveat for each.

    If that would drop every stream, all are kept, so that the search can refuse them by name.
    """
    counts = Counter[str]()
    for stream in streams:
        counts[stream.label] += int(np.count_nonzero(stream.data))
    kept = []
    caveats = []
    for stream in streams:
        if not stream.data.any():
            caveats.append(missing_data_caveat(f"{stream.source}: every sample is zero"))
        elif counts[stream.label] < FEWEST_SAMPLES:
            caveats.append(
                missing_data_caveat(
                    f"{stream.source}: it has only {counted(counts[stream.label], 'sample')}"
                )
            )
        else:
            kept.append(stream)
    return (kept, caveats) if kept else (list(streams), [])


@dataclass(frozen=True)
class Inputs:
    """The inputs of a search.

    Attributes
    ----------
    pulsar
        The ephemeris.
    streams
        The streams as they were read, before `gather` rephases and joins them.
    caveats
        Caveats about data that were requested but are missing.
    arguments
        The command-line arguments that would load the same inputs.
    """

    pulsar: Ephemeris
    streams: list[Stream]
    caveats: list[Caveat] = field(default_factory=list)
    arguments: str = ""

    @property
    def paths(self) -> list[str]:
        """Return the paths of the files that were read."""
        return [self.pulsar.source, *(stream.source for stream in self.streams)]

    def within(self, choice: Choice) -> "Inputs":
        """Return the inputs with only the selected data."""
        selected, missing = select_checked(self.streams, choice)
        streams, empty = _without_empty(selected)
        return replace(self, streams=streams, caveats=[*self.caveats, *missing, *empty])

    def with_best_of(self, ephemerides: Sequence[Ephemeris]) -> "Inputs":
        """Return the inputs with the ephemeris whose phase is least uncertain over these data."""
        if len(ephemerides) == 1 or not self.streams:
            return self
        if not all(stream.made_with and stream.made_with.binding for stream in self.streams):
            raise InputError(
                f"{self.streams[0].source}: to choose among several ephemerides, the streams must "
                "record the one that they were heterodyned with; give it with --made-with"
            )
        times = probe_times_among(np.concatenate([stream.times for stream in self.streams]))
        return replace(self, pulsar=best_ephemeris(ephemerides, times))


def read_ephemerides(
    pars: Par | Sequence[Par], catalogue: AnyPath | None, glitches: AnyPath | None
) -> list[Ephemeris]:
    """Read one ephemeris or several, and refuse an empty list. The arguments are as for `load`."""
    ephemerides = [as_ephemeris(par, catalogue, glitches) for par in each_par(pars)]
    if not ephemerides:
        raise InputError("give an ephemeris")
    return ephemerides


def _ephemerides_of_one_pulsar(
    pars: Par | Sequence[Par], catalogue: AnyPath | None, glitches: AnyPath | None
) -> list[Ephemeris]:
    """Read one ephemeris or several, which must all describe the same pulsar."""
    ephemerides = read_ephemerides(pars, catalogue, glitches)
    if len(ephemerides) > 1 and len(groups := by_pulsar(ephemerides)) > 1:
        raise InputError(
            f"{groups[0][0].source} and {groups[1][0].source} are of different pulsars. Name one "
            "here, or search many pulsars with rows of pulsars.tsv and `cwduo run pulsars`"
        )
    return ephemerides


def load(
    par: Par | Sequence[Par],
    data: AllData,
    choice: Choice | None = None,
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
    catalogue: AnyPath | None = None,
    glitches: AnyPath | None = None,
) -> Inputs:
    """Load the inputs of a search from the arguments that all searches have in common."""
    ephemerides = _ephemerides_of_one_pulsar(par, catalogue, glitches)
    pulsar = ephemerides[0]
    items = data_items(data)
    choice = choice or Choice()
    words = ["--data"]
    words += dict.fromkeys(
        "STREAMS" if isinstance(item, Stream) else os.fspath(item) for item in items
    )
    words += choice.as_arguments()
    models = made_with_per_item(made_with, len(items), par, ephemerides)
    sources = [model.source for model in models if model]
    for source in sources if len(set(sources)) > 1 else sources[:1]:
        words += ["--made-with", source]
    for flag, value in (("--stage", stage), ("--catalogue", catalogue), ("--glitches", glitches)):
        words += [flag, os.fspath(value)] if value else []
    streams, caveats = read_streams(pulsar, items, models, stage, choice.harmonics)
    inputs = Inputs(pulsar, streams, caveats).within(choice).with_best_of(ephemerides)
    return replace(inputs, arguments=shlex.join(["--par", inputs.pulsar.source, *words]))


def gather(pulsar: Ephemeris, parts: Sequence[Stream]) -> list[Stream]:
    """Rephase streams to the ephemeris, and join them into one per harmonic and detector.

    The result is sorted by harmonic and then by detector, and each stream is in time order.
    """
    target = common_model(pulsar, parts)
    groups: dict[tuple[float, str], list[Stream]] = {}
    for part in parts:
        separation = angle_between(part.position, pulsar) if part.position else 0.0
        if separation > _SAME_SOURCE_RADIANS:
            raise InputError(
                f"{part.source}: it was heterodyned for a source {math.degrees(separation):.3g}° "
                f"from the one in {pulsar.source}"
            )
        groups.setdefault((part.harmonic, part.detector), []).append(rephase_to(part, target))
    if not groups:
        raise InputError(f"{pulsar.source}: no data were given for it")
    streams = [join(groups[key]) for key in sorted(groups)]
    seen: dict[bytes, Stream] = {}
    for stream in streams:
        if (duplicate := seen.setdefault(stream.data[:100].tobytes(), stream)) is not stream:
            raise InputError(
                f"{stream.source}: the same samples are given as "
                f"{duplicate.detector}:{harmonic_label(duplicate.harmonic)} and as "
                f"{stream.detector}:{harmonic_label(stream.harmonic)}"
            )
    return streams
