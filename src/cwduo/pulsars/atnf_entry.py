"""From an entry of the ATNF catalogue, which may mix several papers, to one ephemeris."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from cwduo.pulsars.distance import DISTANCE_KEYS, Distance, stated_distance
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.marks import mark
from cwduo.text import parse_number

_FRAMES = (("ELONG", "ELAT", "PMELONG", "PMELAT"), ("RAJ", "DECJ", "PMRA", "PMDEC"))
# All that bears on the phase, but for the position. Other keys describe the radio emission.
_TIMING = re.compile(
    r"PSR[JB]|F[0-9]+|P[01]|PEPOCH|PX|UNITS|EPHEM|BINARY|BINCOMP|ASSOC|FB[0-9]+|(?:A1|PB|T0|TASC|OM|ECC"
    r"|EPS[12])(?:2?DOT)?(?:_[0-9])?|E|XDOT|M2|SINI|H[34]|STIG|GAMMA|MTOT|SHAPMAX"
)


@dataclass(frozen=True)
class Line:
    """KEY value [error] [paper]. The error counts in the last digit of the value."""

    key: str
    value: str
    error: str | None
    paper: str

    @property
    def number(self) -> Decimal | None:
        return parse_number(self.value.rpartition(":")[2])

    @property
    def sigma(self) -> Decimal | None:
        if self.error is None or self.number is None:
            return None
        return abs(Decimal(parse_number(self.error) or 0)).scaleb(
            int(self.number.as_tuple().exponent)
        )

    def __str__(self) -> str:
        return f"{self.key} {self.value}" + (f" 0 {self.sigma:E}" if self.sigma else "")


def _position(lines: Sequence[Line], by_key: dict[str, Line]) -> list[Line]:
    """One frame's position, with its own epoch, and a proper motion."""
    spin = by_key.get("F0") or by_key.get("P0")

    def merit(frame: tuple[str, ...]) -> tuple[bool, ...]:
        # The spin was fitted together with a position; and near the ecliptic, only that frame
        # gives the errors of a timing position fairly.
        first = by_key[frame[0]]
        is_of_spin = spin is not None and first.paper == spin.paper
        is_of_one_paper = first.paper == by_key[frame[1]].paper
        return first.error is not None, is_of_one_paper, is_of_spin, frame is _FRAMES[0]

    frames = [frame for frame in _FRAMES if frame[0] in by_key and frame[1] in by_key]
    if not frames:
        return []
    frame = max(frames, key=merit)
    chosen = [by_key[key] for key in frame[:2]]
    epochs = [line for line in lines if line.key == "POSEPOCH"]
    own = [line for line in epochs if line.paper == chosen[0].paper]
    later = [line for line in own if lines.index(line) > lines.index(chosen[0])]
    chosen += (later or own or (epochs if len(frames) == 1 else []))[:1]
    motions = [[by_key[key] for key in each[2:] if key in by_key] for each in (frame, *_FRAMES)]
    return chosen + max(motions, key=len)


def _first_of_each(lines: Sequence[Line]) -> dict[str, Line]:
    found: dict[str, Line] = {}
    for line in lines:
        found.setdefault({"XDOT": "A1DOT", "E": "ECC"}.get(line.key, line.key), line)
    return found


def _distance(by_key: dict[str, Line]) -> Distance | None:
    stated = "\n".join(str(by_key[key]) for key in DISTANCE_KEYS if key in by_key)
    return stated_distance(Entries(stated, "the catalogue"))


def paper_of_spin(lines: Sequence[Line]) -> str | None:
    """The catalogue's code of it."""
    return next((line.paper for line in lines if line.key in ("F0", "P0")), None)


def paper_of_distance(lines: Sequence[Line]) -> str | None:
    """The catalogue's code of that behind the key which gave the distance."""
    by_key = _first_of_each(lines)
    found = _distance(by_key)
    named = re.search(r"DIST\w*|PX", found.source) if found else None
    return by_key[named[0]].paper if named else None


def supplement(lines: Sequence[Line], version: str, with_distance: bool) -> list[str]:
    """The lines that say where a pulsar is, beyond its position."""
    by_key = _first_of_each(lines)
    added = [str(by_key["ASSOC"])] if "ASSOC" in by_key else []
    if with_distance and (found := _distance(by_key)):
        error = f" 0 {found.error:.3E}" if found.error else ""
        added.append(f"DIST {found.kiloparsecs:.6g}{error}")
        added.append(mark("distance", found.source.format(f"ATNF {version}")))
    return added


def as_par(lines: Sequence[Line], version: str) -> list[str]:
    """The lines of an ephemeris."""
    by_key = _first_of_each(lines)
    kept = [line for key, line in by_key.items() if _TIMING.fullmatch(key) and key != "ASSOC"]
    kept += _position(lines, by_key)
    if "PB" in by_key or "FB0" in by_key or "A1" in by_key or "BINARY" in by_key:
        # The elements tell the model. Without them, reading the phase says what is missing.
        named = by_key["BINARY"].value.rstrip("+") if "BINARY" in by_key else "?"
        model = "T2" if named in ("?", "DDGR", "DDK") else named
        kept = [line for line in kept if line.key not in ("BINARY", "MTOT")]
        kept.append(Line("BINARY", model, None, ""))
    papers = " ".join(f"{line.key}={line.paper}" for line in kept)
    return [mark("papers", papers), *map(str, kept), *supplement(lines, version, True)]
