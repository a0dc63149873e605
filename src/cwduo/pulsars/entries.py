"""The lines of a pulsar ephemeris (.par), by key."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from cwduo.errors import InputError
from cwduo.pulsars.keys import ALIASES
from cwduo.text import parse_number, shown

_LARGEST = Decimal("1e30")
_ORDER = re.compile("0|[1-9][0-9]{0,2}")


class Entry(NamedTuple):
    """One line: its number, its key as written, and the words after the key."""

    line: int
    key: str
    words: tuple[str, ...]


def _split(line: str) -> list[str]:
    # A comma after the key separates; otherwise one between digits is a decimal mark.
    if "," in line and not re.match(r"[^\s,;]+\s*,", line):
        line = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)
    return re.findall(r"[^\s,;=]+", line)


def _lines(text: str) -> list[Entry]:
    split = (_split(line.partition("#")[0].replace('"', " ").strip()) for line in text.split("\n"))
    return [
        Entry(number, words[0].upper(), tuple(words[1:]))
        for number, words in enumerate(split, 1)
        if words and words[0].upper() != "C" and not words[0].startswith("%")
    ]


@lru_cache(maxsize=1024)  # a catalogue's texts are each read several times
def _by_key(text: str) -> dict[str, list[Entry]]:
    by_key: dict[str, list[Entry]] = {}
    for entry in _lines(text):
        by_key.setdefault(ALIASES.get(entry.key, entry.key), []).append(entry)
    return by_key


class Entries:
    """The lines of a file by their standard key. It remembers which keys were asked for."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.by_key = dict(_by_key(text))
        self.asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self.by_key

    def error(self, key: str, cause: str) -> InputError:
        entry = self.by_key[key][-1]
        return InputError(f"{self.source}, line {entry.line}: {entry.key} {cause}")

    def word(self, key: str, index: int = 0) -> str | None:
        """One word of a key's value; None if the key is absent."""
        self.asked.add(key)
        if (lines := self.by_key.get(key)) is None:
            return None
        words = [entry.words[index] for entry in lines if len(entry.words) > index]
        if len(words) < len(lines):
            raise self.error(key, "lacks a value")
        if len(words) > 1 and len({parse_number(word) or word.upper() for word in words}) > 1:
            raise self.error(key, f"contradicts line {self.by_key[key][0].line}")
        return words[0]

    def exact(self, key: str, index: int = 0) -> Fraction | None:
        if (word := self.word(key, index)) is None:
            return None
        if (value := parse_number(word)) is None or abs(value) > _LARGEST:
            raise self.error(key, f"has the value {shown(word)}, which is not a usable number")
        words = self.by_key[key][0].words
        after = words[1] if len(words) > 1 and not key.startswith(("WAVE", "IFUNC")) else ""
        if word.lstrip("+-").isdigit() and re.fullmatch(r"[0-9]{3,}(?:[eEdD].*)?", after):
            raise self.error(key, f"{word} {after} looks like one number split at a decimal comma")
        return Fraction(value)

    def merge_scaled(self, key: str) -> None:
        """XDOT and A1DOT may give one value, once in TEMPO's unit of 1e-12 and once without."""
        values = [parse_number(e.words[0]) if e.words else None for e in self.by_key.get(key, ())]
        plain = {v.scaleb(-12) if abs(v) > 1e-7 else v for v in values if v is not None}
        if len(values) > 1 and None not in values and len(plain) == 1:
            self.by_key[key] = self.by_key[key][:1]

    def number(self, key: str, default: float = 0.0) -> float:
        value = self.exact(key)
        return default if value is None else float(value)

    def numbered(self, prefix: str, highest: int = 999) -> list[int]:
        """The n of every key that is `prefix` followed by n, in order."""
        tails = [key.removeprefix(prefix) for key in self.by_key if key.startswith(prefix)]
        return sorted(
            [int(tail) for tail in tails if _ORDER.fullmatch(tail) and int(tail) <= highest]
        )

    def upper(self, key: str) -> str:
        """The first word of a key in capitals; empty if there is none."""
        self.asked.add(key)
        words = self.by_key[key][-1].words if key in self else ()
        return words[0].upper() if words else ""

    def uncertainty(self, key: str) -> float:
        """The stated deviation of a value, in the value's unit; 0 if there is none."""
        value, *rest = (self.by_key[key][0].words if key in self else ()) or ("",)
        flagged = bool(rest) and (rest[0] in ("0", "1") or (rest[0] == "2" and len(rest) > 1))
        word = "".join(rest[flagged : flagged + 1])
        if (deviation := parse_number(word)) is None:
            return 0.0
        last_field = parse_number(value.rpartition(":")[2])
        if word.isdigit() and not flagged and last_field is not None:
            # psrcat's database counts in the last digit of the value.
            return float(deviation.scaleb(int(last_field.as_tuple().exponent)))
        return abs(float(deviation))

    def written(self, key: str) -> str:
        """A key and its value, as in the file."""
        entry = self.by_key[key][0]
        return " = ".join([entry.key, *entry.words[:1]])
