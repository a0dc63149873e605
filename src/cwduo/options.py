"""Options that are declared once, and serve as flags, config keys, columns and arguments.

Nothing heavy is imported here, so that help appears at once.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, Self

from cwduo.errors import InputError
from cwduo.text import parse_number

DAY = 86400
Form = Literal["number", "integer", "switch", "word", "words", "texts", "time", "pair"]


@dataclass(frozen=True)
class Option:
    """What one option means. A "pair" is a mean and a deviation.

    `unit` is that of Python, as Astropy spells it. Flags, the config and tables give an option that
    is `in_days` in days, where Python gives seconds. One that `is_shared` means the same to every
    kind of search that has it, so a project can set it once for all. One that `has_column` is also
    a column of the table of pulsars under its bare name.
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
        """A switch that is on by default has a flag that turns it off."""
        prefix = "--no-" if self.default is True else "--"
        return prefix + name.replace("_", "-")

    @property
    def written_unit(self) -> str:
        """The unit in a flag, the config or a table."""
        return "days" if self.in_days else self.unit


def option(help: str, form: Form = "number", **details: Any) -> Any:
    """A field of an Options class; `details` are those of Option."""
    declared = Option(help, form, **details)
    return field(default=declared.default, metadata={"option": declared})


def as_number(value: Any, name: str, unit: str = "") -> float:
    """A float in `unit`, from a number, its text, or an Astropy quantity."""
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
    """A mean and a deviation."""
    try:
        mean, deviation = [] if isinstance(value, str | Mapping) else list(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {value!r}; give a mean and a deviation") from None
    return as_number(mean, name, unit), as_number(deviation, name, unit)


def _checked(value: Any, name: str, declared: Option) -> Any:
    if declared.form == "number":
        return as_number(value, name, declared.unit)
    if declared.form == "pair":
        return as_pair(value, name, declared.unit)
    if declared.form == "integer" and not isinstance(value, Integral):
        if not (number := as_number(value, name)).is_integer():
            raise InputError(f"{name} is {value!r}; it must be a whole number")
        return int(number)
    if declared.form == "switch":
        if value not in (True, False):
            raise InputError(f"{name} is {value!r}; it must be True or False")
        return bool(value)
    if declared.form not in ("word", "words"):
        return value
    items = value if isinstance(value, list | tuple | set) else [value]
    words = [word for item in items for word in str(item).lower().replace(",", " ").split()]
    is_count_right = len(words) == 1 or (declared.form == "words" and len(words) > 1)
    if not is_count_right or not set(words) <= set(declared.choices):
        *others, last = declared.choices
        raise InputError(f"the {name} is {value!r}; it must be {', '.join(others)} or {last}")
    return words[0] if declared.form == "word" else tuple(words)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of one command. Each is checked, and None stands for its default."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if value is None:
                value = declared.default
            if value is not None:
                object.__setattr__(self, name, _checked(value, name, declared))

    @property
    def paths(self) -> list[str]:
        """The files that they name."""
        return []

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """The command's own options come before the shared ones."""
        found = {each.name: each.metadata["option"] for each in fields(cls)}
        return dict(sorted(found.items(), key=lambda pair: pair[1].is_shared))

    @classmethod
    def as_written(cls, values: Mapping[str, Any]) -> Self:
        """From flags, the config or a table. Keys that are no option are passed over."""
        given = {}
        for name, declared in cls.declared().items():
            if (value := values.get(name)) is not None and value != []:
                given[name] = DAY * value if declared.in_days else value
        return cls(**given)
