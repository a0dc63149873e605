"""From a user's arguments to checked streams."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from cwduo.errors import InputError
from cwduo.pulsars.ephemeris import Ephemeris, as_ephemeris
from cwduo.streams.files import read_stream
from cwduo.streams.made_with import made_with_ephemeris
from cwduo.streams.phases import at_phase, common_model
from cwduo.streams.stream import Stream, join
from cwduo.text import AnyPath

Data = Stream | AnyPath
Par = Ephemeris | AnyPath

# Far above any timing error, and far below the angle between two pulsars outside a cluster.
_SAME_SOURCE_RADIANS = 1e-3


def _as_stream(data: Data, made_with: Ephemeris | None, stage: str | None) -> Stream:
    if isinstance(data, Stream):
        own = data.made_with
        if made_with is None or (own is not None and own.binding):
            return data
        return replace(
            data, made_with=made_with_ephemeris(made_with, own.filter if own else "average")
        )
    labelled = re.fullmatch(r"([^:/\\]*):([^:/\\]*):(.+)", data) if isinstance(data, str) else None
    if not labelled or os.path.exists(data):
        return read_stream(data, made_with=made_with, stage=stage)
    detector, harmonic, path = labelled.groups()
    if harmonic.strip() not in ("1", "2", "1.0", "2.0"):
        raise InputError(f"{path}: the harmonic is given as {harmonic!r}; it must be 1 or 2")
    path = os.path.expanduser(path)
    return read_stream(path, detector, int(float(harmonic)), made_with=made_with, stage=stage)


def as_streams(
    data: Data | Iterable[Data],
    made_with: Par | Sequence[Par] | None = None,
    stage: str | None = None,
) -> list[Stream]:
    """Streams as they are, or read from FILE or DETECTOR:HARMONIC:FILE.

    made_with is one ephemeris for all that have no model, or one for each item.
    """
    items = [data] if isinstance(data, Stream | str | os.PathLike) else list(data)
    given = [made_with] if isinstance(made_with, Ephemeris | str | os.PathLike) else made_with
    models: list[Ephemeris | None] = [as_ephemeris(par) for par in given or ()] or [None]
    if len(models) not in (1, len(items)):
        raise InputError(
            f"--made-with is given {len(models)} times for {len(items)} streams; give it once, or "
            "once for each"
        )
    models *= len(items) // len(models)
    return [_as_stream(item, model, stage) for item, model in zip(items, models, strict=True)]


def gather(pulsar: Ephemeris, pieces: Sequence[Stream]) -> list[Stream]:
    """One tidy stream for each detector and harmonic, all at the phase of the ephemeris."""
    target = common_model(pulsar, pieces)
    groups: dict[tuple[int, str], list[Stream]] = {}
    for piece in pieces:
        if piece.position is not None:
            ra, dec = piece.position
            east = math.remainder(ra - pulsar.ra, math.tau) * math.cos(dec)
            if (apart := math.hypot(east, dec - pulsar.dec)) > _SAME_SOURCE_RADIANS:
                raise InputError(
                    f"{piece.source}: it was heterodyned for a source {math.degrees(apart):.3g}° "
                    f"from the one in {pulsar.source}"
                )
        groups.setdefault((piece.harmonic, piece.detector), []).append(at_phase(piece, target))
    if not groups:
        raise InputError(f"{pulsar.source}: no data were given for it")
    streams = [join(groups[key]) for key in sorted(groups)]
    seen: dict[bytes, Stream] = {}
    for stream in streams:
        if (twin := seen.setdefault(stream.data[:100].tobytes(), stream)) is not stream:
            raise InputError(
                f"{stream.source}: the same samples are given as {twin.detector}:{twin.harmonic} "
                f"and as {stream.detector}:{stream.harmonic}"
            )
    return streams
