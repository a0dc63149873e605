"""What a file of heterodyned data holds, whatever its format."""

import json
from dataclasses import dataclass, field
from typing import Any

from cwduo.arrays import ComplexArray, FloatArray
from cwduo.caveats import Caveat
from cwduo.errors import InputError
from cwduo.records import as_json, from_plain
from cwduo.streams.stream import MadeWith
from cwduo.text import AnyPath

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Contents:
    """A file may not name its detector, harmonic or pulsar.

    made_with is the model that it stores resolved. Failing that, `par` is the text that it stores
    and `writer` says whose reading of a text applies: "lal", "format 1" or "today". stage is
    "coarse", "fine", or "unknown" where the file's marks prove nothing; `lacks` then lists the
    parts of the model that were not taken out.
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
    writer: str = "today"
    filter: str = "average"
    stage: str = "fine"
    lacks: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class History:
    """What our files store beyond the formats that they extend."""

    made_with: MadeWith | None = None
    caveats: tuple[Caveat, ...] = ()

    def as_json(self) -> str:
        return as_json(self)

    @classmethod
    def parse(cls, text: str, path: AnyPath) -> "History":
        try:
            return from_plain(cls, json.loads(text))
        except (ValueError, TypeError, AttributeError, ZeroDivisionError) as error:
            raise InputError(f"{path}: its stored timing model is damaged ({error})") from None
