"""A doubt about a result, which travels with the data until it reaches the reader."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Caveat:
    """kind is one of those in docs/results.md, for programs; message is for people."""

    kind: str
    message: str


def distinct(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    return tuple(dict.fromkeys(caveats))
