"""Split the text of a .par file (a pulsar ephemeris) into keys, values and uncertainties.

A line is "KEY value [fit flag] [uncertainty]". Comments start with #, % or "C ". A key's
alternative spellings, such as RA for RAJ, are all indexed under one standard key.
"""

import re
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from cwduo.errors import InputError
from cwduo.pulsars.keys import ALIASES
from cwduo.text import parse_number, quoted

# The largest magnitude that is accepted for a value. No timing parameter comes near it.
_MAX_VALUE = Decimal("1e30")
# The index at the end of a numbered key, such as the 2 of F2.
_ORDER = re.compile("0|[1-9][0-9]{0,2}")
# Matches a reference code, such as ljg+15, which psrcat writes after an uncertainty.
_REFERENCE_CODE = re.compile(r"[a-z]+\+?[0-9]{2}[a-z]?")


class Entry(NamedTuple):
    """One line of a .par file: its number, its key as written, and the words after the key."""

    line: int
    key: str
    words: tuple[str, ...]


def _split(line: str) -> list[str]:
    """Split a line into words.

    If a comma follows the key, commas separate fields. Otherwise they are decimal commas.
    """
    if "," in line and not re.match(r"[^\s,;]+\s*,", line):
        line = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)
    return re.findall(r"[^\s,;=]+", line)


def _comparable(word: str) -> Decimal | str:
    """Return a word as a number if it is one, so that 0 equals 0.0, or else in upper case."""
    number = parse_number(word)
    return word.upper() if number is None else number


def _starts_with_fit_flag(words: list[str]) -> bool:
    """Return whether the words after a value start with a fit flag, and not with an uncertainty."""
    if len(words) < 2:
        return words in (["0"], ["1"])
    if _REFERENCE_CODE.fullmatch(words[1]):
        return False
    is_number_next = parse_number(words[1]) is not None
    return words[0] in ("0", "1", "2") or (is_number_next and parse_number(words[0]) in (0, 1, 2))


def _lines(text: str) -> list[Entry]:
    split = (_split(line.partition("#")[0].replace('"', " ").strip()) for line in text.split("\n"))
    return [
        Entry(number, words[0].upper(), tuple(words[1:]))
        for number, words in enumerate(split, 1)
        if words and words[0].upper() != "C" and not words[0].startswith("%")
    ]


@lru_cache(maxsize=1024)  # each entry of a catalogue is parsed several times
def _by_key(text: str) -> dict[str, list[Entry]]:
    by_key: dict[str, list[Entry]] = {}
    for entry in _lines(text):
        by_key.setdefault(ALIASES.get(entry.key, entry.key), []).append(entry)
    return by_key


class Entries:
    """The lines of a .par file, indexed by their standard key.

    `keys_read` records the keys that have been read, so that the others can be reported as
    unmodelled. `source` names the file in messages.
    """

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.by_key = dict(_by_key(text))
        self.keys_read: set[str] = set()

    def __contains__(self, key: str) -> bool:
        return key in self.by_key

    def error(self, key: str, cause: str) -> InputError:
        """Return an error that names the file, the line and the key."""
        entry = self.by_key[key][-1]
        return InputError(f"{self.source}, line {entry.line}: {entry.key} {cause}")

    def word(self, key: str, index: int = 0) -> str | None:
        """Return one word of a key's value, or None if the key is absent.

        A key may be repeated, but only with the same value.
        """
        self.keys_read.add(key)
        if (lines := self.by_key.get(key)) is None:
            return None
        words = [entry.words[index] for entry in lines if len(entry.words) > index]
        if len(words) < len(lines):
            raise self.error(key, "lacks a value")
        if len(words) > 1 and len(set(map(_comparable, words))) > 1:
            raise self.error(key, f"contradicts line {self.by_key[key][0].line}")
        return words[0]

    def exact(self, key: str, index: int = 0) -> Fraction | None:
        """Return a value as an exact fraction, or None if the key is absent."""
        if (word := self.word(key, index)) is None:
            return None
        if (value := parse_number(word)) is None or abs(value) > _MAX_VALUE:
            raise self.error(key, f"has the value {quoted(word)}, which is not a usable number")
        words = self.by_key[key][0].words
        next_word = words[1] if len(words) > 1 and not key.startswith(("WAVE", "IFUNC")) else ""
        if word.lstrip("+-").isdigit() and re.fullmatch(r"[0-9]{3,}(?:[eEdD].*)?", next_word):
            raise self.error(
                key, f"{word} {next_word} looks like one number split at a decimal comma"
            )
        return Fraction(value)

    def merge_scaled(self, key: str) -> None:
        """Keep one line of a key whose lines differ only by TEMPO's unit of 1e-12.

        Files often give the same value under both XDOT and A1DOT in this way.
        """
        values = [parse_number(e.words[0]) if e.words else None for e in self.by_key.get(key, ())]
        unscaled = {v.scaleb(-12) if abs(v) > 1e-7 else v for v in values if v is not None}
        if len(values) > 1 and None not in values and len(unscaled) == 1:
            self.by_key[key] = self.by_key[key][:1]

    def number(self, key: str, default: float = 0.0) -> float:
        """Return a value as a float, or `default` if the key is absent."""
        value = self.exact(key)
        return default if value is None else float(value)

    def numbered(self, prefix: str, highest: int = 999) -> list[int]:
        """Return the indices of a family of keys in order: [0, 1, 2] for F0, F1 and F2."""
        suffixes = [key.removeprefix(prefix) for key in self.by_key if key.startswith(prefix)]
        return sorted(
            [
                int(suffix)
                for suffix in suffixes
                if _ORDER.fullmatch(suffix) and int(suffix) <= highest
            ]
        )

    def upper(self, key: str) -> str:
        """Return the first word of a key's value in upper case, or "" if there is none."""
        self.keys_read.add(key)
        words = self.by_key[key][-1].words if key in self else ()
        return words[0].upper() if words else ""

    def is_switched_off(self, key: str) -> bool:
        """Return whether a key has a value that means no, such as 0, N or False."""
        return _comparable(self.upper(key)) in (0, "N", "NO", "F", "FALSE")

    def uncertainty(self, key: str) -> float:
        """Return the stated 1σ uncertainty of a value, in its unit, or 0 if there is none."""
        value, *rest = (self.by_key[key][0].words if key in self else ()) or ("",)
        has_fit_flag = _starts_with_fit_flag(rest)
        word = "".join(rest[has_fit_flag : has_fit_flag + 1])
        if (sigma := parse_number(word)) is None:
            return 0.0
        last_field = parse_number(value.rpartition(":")[2])
        if word.isdigit() and not has_fit_flag and last_field is not None:
            # psrcat's database gives the uncertainty in units of the value's last digit.
            return float(sigma.scaleb(int(last_field.as_tuple().exponent)))
        return abs(float(sigma))

    def written(self, key: str) -> str:
        """Return a key and its value as the file writes them."""
        entry = self.by_key[key][0]
        return " = ".join([entry.key, *entry.words[:1]])
