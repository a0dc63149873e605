"""The contents of a file of heterodyned data, independent of the file's format."""

import json
from dataclasses import dataclass, field
from typing import Any

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.records import Record, as_json, from_plain
from cwduo.streams.passband import Passband
from cwduo.streams.stream import MadeWith
from cwduo.text import AnyPath

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Contents:
    """The samples and metadata of a file, before they are interpreted as a Stream.

    Attributes
    ----------
    times, data, sigma
        GPS times, complex strain and optional noise standard deviations, each of shape (n,).
    detector, harmonic, position, pulsar
        The labels, each of which is None if the file does not state it.
    made_with
        The timing model of the heterodyne, if the file stores it as parsed parameters.
    par, writer
        For a file without `made_with`: the stored text of the ephemeris, and the program whose
        interpretation of that text applies. This is "lal", "format 1" (cwduo's first file format)
        or "current" (this release, which is also assumed if the program is unknown).
    filter
        The low-pass filter: "average" (boxcar), "meyer" (cwduo's), or "none" for a simulation.
    stage
        "coarse" (not barycentred), "fine", or "unknown" if the file's flags are inconclusive.
    lacks
        The terms of the timing model that the heterodyne did not remove, by CWInPy's names: "ssb"
        and "bsb" (solar-system and binary delays), "glitch" and "fitwaves".
    passband
        The position of the low-pass filter, if the data were rephased before they were written.
    provenance
        The free-form JSON that was given to `write_stream`.
    """

    times: FloatArray
    data: ComplexArray
    sigma: FloatArray | None
    detector: str | None
    harmonic: float | None
    position: tuple[float, float] | None = None
    pulsar: str | None = None
    made_with: MadeWith | None = None
    caveats: tuple[Caveat, ...] = ()
    par: str = ""
    writer: str = "current"
    filter: str = "average"
    stage: str = "fine"
    lacks: tuple[str, ...] = ()
    passband: Passband | None = None
    provenance: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class History:
    """The metadata that cwduo adds to CWInPy's and LAL's formats. The field names are stored.

    `made_with` is the timing model of the heterodyne, and `caveats` are warnings about the data.
    """

    made_with: MadeWith | None = None
    caveats: tuple[Caveat, ...] = ()

    def as_json(self) -> str:
        return as_json(self)

    @classmethod
    def parse(cls, text: str, path: AnyPath) -> "History":
        """Parse the JSON that is stored in the file `path`."""
        return _parse(cls, text, f"{path}: its stored timing model")


def parse_passband(text: str, path: AnyPath) -> Passband:
    """Parse the JSON of a passband that is stored in the file `path`."""
    return _parse(Passband, text, f"{path}: its stored passband")


def _parse(record_type: type[Record], text: str, subject: str) -> Record:
    try:
        return from_plain(record_type, json.loads(text))
    except (ValueError, TypeError, AttributeError, ZeroDivisionError) as error:
        raise InputError(f"{subject} is damaged ({error})") from None
