"""Declare an option once, for use as a flag, a config key, a table column and a Python argument.

This module makes no slow imports, so that `--help` appears at once.
"""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, Self

from cwduo.errors import InputError
from cwduo.text import as_path, parse_number

#: Seconds in a day.
DAY = 86400
#: The type of an option's value. A "word" is one of `Option.choices`, "words" are one or more of
#: them, "texts" are free strings, and a "pair" is a mean and a standard deviation.
Form = Literal["number", "integer", "switch", "word", "words", "texts", "path", "time", "pair"]


class Default(float):
    """A default argument that `is` can distinguish from the same number passed explicitly."""


@dataclass(frozen=True)
class Option:
    """The declaration of one option.

    Attributes
    ----------
    help
        The text that `--help` and the manual show.
    form
        The type of the value.
    unit
        The unit of the Python argument, as Astropy spells it.
    in_days
        Whether flags, the config and tables give the value in days, while Python gives seconds.
    is_shared
        Whether the option means the same in every search that has it, so that a project can set it
        once for all searches.
    has_column
        Whether the workflow's pulsars.tsv also accepts the option as a column without the prefix of
        its search, such as `df0` for `narrowband_df0`.
    """

    help: str
    form: Form = "number"
    unit: str = ""
    metavar: str = ""
    choices: tuple[str, ...] = ()
    in_days: bool = False
    is_shared: bool = False
    has_column: bool = False
    default: Any = None

    def flag(self, name: str) -> str:
        """Return the command-line flag. A switch that is on by default has a `--no-` flag."""
        prefix = "--no-" if self.default is True else "--"
        return prefix + name.replace("_", "-")

    @property
    def written_unit(self) -> str:
        """Return the unit that applies in a flag, the config or a table."""
        return "days" if self.in_days else self.unit


def option(help: str, form: Form = "number", **details: Any) -> Any:
    """Declare a field of an `Options` class. `details` are the other attributes of `Option`."""
    declaration = Option(help, form, **details)
    return field(default=declaration.default, metadata={"option": declaration})


def as_number(value: Any, name: str, unit: str = "") -> float:
    """Convert a number, numeric text or an Astropy quantity to a float in `unit`."""
    number = value
    if hasattr(value, "to_value"):
        try:
            number = value.to_value(unit)
        except ValueError:
            raise InputError(f"{name} is {value}; give it in {unit or 'no unit'}") from None
    elif isinstance(value, str) and (parsed := parse_number(value.strip())) is not None:
        number = float(parsed)
    if getattr(number, "shape", None) == ():
        number = number.item()
    if isinstance(number, bool) or not isinstance(number, Real) or math.isnan(number):
        raise InputError(f"{name} is {value!r}; it must be a number")
    return float(number)


def as_pair(value: Any, name: str, unit: str) -> tuple[float, float]:
    """Convert a sequence of two values to a mean and a standard deviation in `unit`."""
    try:
        mean, sigma = [] if isinstance(value, str | Mapping) else list(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; give a mean and a standard deviation") from None
    return as_number(mean, name, unit), as_number(sigma, name, unit)


def _validated(value: Any, name: str, declaration: Option) -> Any:
    """Convert a value to the declared form of the option `name`, or raise an InputError."""
    if declaration.form == "number":
        return as_number(value, name, declaration.unit)
    if declaration.form == "pair":
        return as_pair(value, name, declaration.unit)
    if declaration.form == "integer" and not isinstance(value, Integral):
        if not (number := as_number(value, name)).is_integer():
            raise InputError(f"{name} is {value!r}; it must be a whole number")
        return int(number)
    if declaration.form == "switch":
        if value not in (True, False):
            raise InputError(f"{name} is {value!r}; it must be True or False")
        return bool(value)
    if declaration.form == "path":
        return os.fspath(as_path(value, name))
    if declaration.form not in ("word", "words"):
        return value
    items = value if isinstance(value, list | tuple | set) else [value]
    words = [word for item in items for word in str(item).lower().replace(",", " ").split()]
    has_valid_count = len(words) == 1 or (declaration.form == "words" and len(words) > 1)
    if not has_valid_count or not set(words) <= set(declaration.choices):
        *others, last = declaration.choices
        raise InputError(f"the {name} is {value!r}; it must be {', '.join(others)} or {last}")
    return words[0] if declaration.form == "word" else tuple(words)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The base class of a command's options. Each value is validated; None selects the default."""

    def __post_init__(self) -> None:
        for name, declaration in self.declared().items():
            value = getattr(self, name)
            if value is None:
                value = declaration.default
            if value is not None:
                object.__setattr__(self, name, _validated(value, name, declaration))

    @property
    def paths(self) -> list[str]:
        """Return the input files that the options name."""
        return []

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """Return the declarations by name, with the shared options after the command's own."""
        declarations = {
            member.name: member.metadata["option"] for member in fields(cls) if member.metadata
        }
        return dict(sorted(declarations.items(), key=lambda pair: pair[1].is_shared))

    @classmethod
    def as_written(cls, values: Mapping[str, Any]) -> Self:
        """Build the options from flags, the config or a table row, ignoring unrelated keys."""
        arguments = {}
        for name, declaration in cls.declared().items():
            if (value := values.get(name)) is not None and value != []:
                arguments[name] = DAY * as_number(value, name) if declaration.in_days else value
        return cls(**arguments)
