"""Typed objects as the plain values that JSON holds, and back."""

import dataclasses
import math
import types
import typing
from fractions import Fraction
from functools import cache
from typing import Any, TypeVar

Record = TypeVar("Record")
_hints = cache(typing.get_type_hints)


def to_plain(value: Any) -> Any:
    """Dataclasses become dictionaries, tuples lists, and exact fractions text."""
    if value is None or type(value) in (float, int, str, bool):
        return value
    if names := getattr(value, "__dataclass_fields__", None):
        return {name: to_plain(getattr(value, name)) for name in names}
    if isinstance(value, dict):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, Fraction):
        return str(value)
    return value.item() if hasattr(value, "item") else value


def from_plain(kind: type[Record], value: Any) -> Record:
    """The inverse of `to_plain`. A field that an older release did not store takes its default."""
    return typing.cast(Record, _build(kind, value))


def _build(kind: Any, value: Any) -> Any:
    origin, members = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if value is None else _build(members[0], value)
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        hints = _hints(kind)
        return kind(**{key: _build(hints[key], value[key]) for key in hints if key in value})
    if origin is dict:
        return {_build(members[0], key): _build(members[1], item) for key, item in value.items()}
    if origin is list or (origin is tuple and members[-1] is ...):
        return origin(_build(members[0], item) for item in value)
    if origin is tuple:
        return tuple(_build(member, item) for member, item in zip(members, value, strict=True))
    if kind is float and value is None:
        return math.inf  # strict JSON has no infinity
    return kind(value) if kind in (float, int, Fraction) else value
