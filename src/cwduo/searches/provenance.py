"""Which pulsar and which files a result came from."""

import hashlib
import os
from collections.abc import Sequence

from cwduo.io.atomic import checksum
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.marks import catalogue_version
from cwduo.searches.findings import Input, Pulsar
from cwduo.streams.stream import Stream


def provenance(pulsar: Ephemeris, pieces: Sequence[Stream]) -> list[Input]:
    """The checksum of each file, or of data that exist only in memory."""
    contents = [(pulsar.source, pulsar.text.encode())]
    contents += [(piece.source, piece.data.tobytes()) for piece in pieces]
    return [
        Input(
            source, checksum(source) if os.path.isfile(source) else hashlib.sha256(data).hexdigest()
        )
        for source, data in contents
    ]


def identity(pulsar: Ephemeris) -> Pulsar:
    return Pulsar(
        pulsar.name, pulsar.ra, pulsar.dec, pulsar.f0, pulsar.units, catalogue_version(pulsar)
    )
