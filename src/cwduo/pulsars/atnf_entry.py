"""Convert an entry of the ATNF catalogue, which may combine several papers, to a .par file.

An entry is one pulsar's record in psrcat.db. `mark` writes a comment line "# cwduo NAME: VALUES",
which keeps metadata, such as the reference for each value, in the .par file.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from cwduo.pulsars.distance import DISTANCE_KEYS, Distance, stated_distance
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.marks import mark
from cwduo.text import parse_number

# The keys of the position and the proper motion, in the ecliptic and the equatorial frame.
_FRAMES = (("ELONG", "ELAT", "PMELONG", "PMELAT"), ("RAJ", "DECJ", "PMRA", "PMDEC"))
# Matches the names, the classifications and the supported timing keys, apart from the position.
_TIMING = re.compile(
    r"PSR[JB]|F[0-9]+|P[01]|PEPOCH|PX|UNITS|EPHEM|BINARY|BINCOMP|ASSOC|FB[0-9]+|(?:A1|PB|T0|TASC|OM|ECC"
    r"|EPS[12])(?:2?DOT)?(?:_[0-9])?|E|XDOT|M2|SINI|H[34]|STIG|GAMMA|MTOT|SHAPMAX"
)


@dataclass(frozen=True)
class Line:
    """A line of psrcat.db: KEY value [error] [paper]. The error is in units of the last digit."""

    key: str
    value: str
    error: str | None
    paper: str

    @property
    def number(self) -> Decimal | None:
        """Return the value, or the last field of a sexagesimal value."""
        return parse_number(self.value.rpartition(":")[2])

    @property
    def sigma(self) -> Decimal | None:
        """Return the uncertainty in the unit of `number`."""
        if self.error is None or self.number is None:
            return None
        return abs(Decimal(parse_number(self.error) or 0)).scaleb(
            int(self.number.as_tuple().exponent)
        )

    def __str__(self) -> str:
        """Format the line as in a .par file, with a fit flag of 0 before any uncertainty."""
        return f"{self.key} {self.value}" + (f" 0 {self.sigma:E}" if self.sigma else "")


def _position(lines: Sequence[Line], by_key: dict[str, Line]) -> list[Line]:
    """Select the lines of the position in one frame, with its epoch and a proper motion."""
    spin = by_key.get("F0") or by_key.get("P0")

    def preference(frame: tuple[str, ...]) -> tuple[bool, ...]:
        # Prefer, in this order, a position with a quoted error, one whose coordinates are from one
        # paper, one that was fitted together with the spin, and the ecliptic frame. Near the
        # ecliptic, only that frame represents the errors of a timing position well.
        first = by_key[frame[0]]
        shares_spin_paper = spin is not None and first.paper == spin.paper
        has_one_paper = first.paper == by_key[frame[1]].paper
        return first.error is not None, has_one_paper, shares_spin_paper, frame is _FRAMES[0]

    frames = [frame for frame in _FRAMES if frame[0] in by_key and frame[1] in by_key]
    if not frames:
        return []
    frame = max(frames, key=preference)
    chosen = [by_key[key] for key in frame[:2]]
    # An entry with a position in each frame may have a POSEPOCH after each.
    epochs = [line for line in lines if line.key == "POSEPOCH"]
    same_paper = [line for line in epochs if line.paper == chosen[0].paper]
    later = [line for line in same_paper if lines.index(line) > lines.index(chosen[0])]
    chosen += (later or same_paper or (epochs if len(frames) == 1 else []))[:1]
    # Take the most complete proper motion, and on a tie that in the frame of the position.
    motions = [[by_key[key] for key in keys[2:] if key in by_key] for keys in (frame, *_FRAMES)]
    return chosen + max(motions, key=len)


def _first_line_by_key(lines: Sequence[Line]) -> dict[str, Line]:
    """Index the lines by key, keeping the first line of a repeated key."""
    by_key: dict[str, Line] = {}
    for line in lines:
        by_key.setdefault({"XDOT": "A1DOT", "E": "ECC"}.get(line.key, line.key), line)
    return by_key


def _distance(by_key: dict[str, Line]) -> Distance | None:
    stated = "\n".join(str(by_key[key]) for key in DISTANCE_KEYS if key in by_key)
    return stated_distance(Entries(stated, "the catalogue"))


def paper_of_spin(lines: Sequence[Line]) -> str | None:
    """Return the catalogue's reference code for the spin frequency."""
    return next((line.paper for line in lines if line.key in ("F0", "P0")), None)


def paper_of_distance(lines: Sequence[Line]) -> str | None:
    """Return the catalogue's reference code for the preferred distance."""
    by_key = _first_line_by_key(lines)
    distance = _distance(by_key)
    return by_key[distance.key].paper if distance else None


def supplement(lines: Sequence[Line], version: str, with_distance: bool) -> list[str]:
    """Return the .par lines for a pulsar's associations and, if wanted, its distance."""
    by_key = _first_line_by_key(lines)
    added = [str(by_key["ASSOC"])] if "ASSOC" in by_key else []
    if with_distance and (distance := _distance(by_key)):
        error = f" 0 {distance.error:.3E}" if distance.error else ""
        added.append(f"DIST {distance.kiloparsecs:.6g}{error}")
        added.append(mark("distance", distance.source.format(f"ATNF {version}")))
    return added


def as_par(lines: Sequence[Line], version: str) -> list[str]:
    """Return the lines of the .par file for the supported part of an entry."""
    by_key = _first_line_by_key(lines)
    kept = [line for key, line in by_key.items() if _TIMING.fullmatch(key) and key != "ASSOC"]
    kept += _position(lines, by_key)
    if "PB" in by_key or "FB0" in by_key or "A1" in by_key or "BINARY" in by_key:
        # DDGR's total mass and DDK's angles are not kept, so use TEMPO2's general model T2, for
        # which the elements present decide. If any is missing, `read_timing` reports it.
        named = by_key["BINARY"].value.rstrip("+") if "BINARY" in by_key else "?"
        model = "T2" if named in ("?", "DDGR", "DDK") else named
        kept = [line for line in kept if line.key not in ("BINARY", "MTOT")]
        kept.append(Line("BINARY", model, None, ""))
    papers = " ".join(f"{line.key}={line.paper}" for line in kept)
    return [mark("papers", papers), *map(str, kept), *supplement(lines, version, True)]
