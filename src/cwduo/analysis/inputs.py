"""From a user's arguments to checked streams."""

import math
import os
import re
from collections.abc import Iterable

from cwduo.errors import InputError
from cwduo.io.ephemeris import Ephemeris, read_ephemeris
from cwduo.io.heterodyned import read_stream
from cwduo.io.text import AnyPath
from cwduo.stream import Stream, join

Data = Stream | AnyPath

# Far above any timing error, and far below the angle between two pulsars outside a cluster.
_SAME_SOURCE_RADIANS = 1e-3


def as_ephemeris(par: Ephemeris | AnyPath) -> Ephemeris:
    return par if isinstance(par, Ephemeris) else read_ephemeris(par)


def as_stream(data: Data) -> Stream:
    """A Stream as it is, or read from FILE or DETECTOR:HARMONIC:FILE."""
    if isinstance(data, Stream):
        return data
    labelled = re.fullmatch(r"([^:/\\]*):([^:/\\]*):(.+)", data) if isinstance(data, str) else None
    if not labelled or os.path.exists(data):
        return read_stream(data)
    detector, harmonic, path = labelled.groups()
    if harmonic.strip() not in ("1", "2", "1.0", "2.0"):
        raise InputError(f"{path}: the harmonic is given as {harmonic!r}; it must be 1 or 2")
    return read_stream(os.path.expanduser(path), detector, int(float(harmonic)))


def gather(pulsar: Ephemeris, pieces: Iterable[Stream]) -> list[Stream]:
    """One tidy stream for each detector and harmonic."""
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
        groups.setdefault((piece.harmonic, piece.detector), []).append(piece)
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


def as_list(data: Data | Iterable[Data]) -> list[Data]:
    return [data] if isinstance(data, Stream | str | os.PathLike) else list(data)
