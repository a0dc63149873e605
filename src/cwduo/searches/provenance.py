"""Which pulsar and which files a result came from."""

import hashlib
import os
from collections.abc import Sequence
from typing import Any

from cwduo import __version__
from cwduo.io.atomic import checksum
from cwduo.pulsars import marks
from cwduo.pulsars.ephemeris import Ephemeris, is_hardware_injection
from cwduo.searches.astrophysics import at_time
from cwduo.searches.findings import Input, Pulsar
from cwduo.searches.result import FORMAT_VERSION
from cwduo.streams.coverage import coverage_of
from cwduo.streams.folders import describe
from cwduo.streams.loading import Inputs
from cwduo.streams.stream import Stream


def _digest(source: str, content: bytes) -> str:
    """Of a file, or of what exists only in memory."""
    return checksum(source) if os.path.isfile(source) else hashlib.sha256(content).hexdigest()


def _is_simulated(piece: Stream) -> bool:
    if piece.made_with and piece.made_with.filter == "none":
        return True
    if not os.path.isfile(piece.source):
        return piece.source.startswith("simulated")
    header = describe(piece.source)
    return header is not None and header.is_simulated


def _identity(pulsar: Ephemeris, time: float) -> Pulsar:
    now = at_time(pulsar, time)
    return Pulsar(
        pulsar.name,
        pulsar.ra,
        pulsar.dec,
        pulsar.f0,
        pulsar.units,
        marks.catalogue_version(pulsar),
        f0_in_data=now.f0,
        f1_in_data=now.f1,
        middle_of_data=time,
        is_injection=is_hardware_injection(pulsar.name),
        is_entry=marks.papers(pulsar) is not None,
    )


def provenance(inputs: Inputs, streams: Sequence[Stream]) -> dict[str, Any]:
    """The fields of `Common` that follow from the inputs, and from the streams that were used."""
    pulsar = inputs.pulsar
    coverage = coverage_of(streams)
    files = [Input(pulsar.source, pulsar.sha256 or _digest(pulsar.source, pulsar.text.encode()))]
    files += [
        Input(piece.source, _digest(piece.source, piece.data.tobytes()), _is_simulated(piece))
        for piece in inputs.pieces
    ]
    return {
        "format_version": FORMAT_VERSION,
        "cwduo_version": __version__,
        "pulsar": _identity(pulsar, coverage.middle),
        "inputs": files,
        "coverage": coverage,
    }
