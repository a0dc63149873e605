"""Typed objects as the plain values that JSON holds, and back. msgspec does the work."""

import functools
import json
import math
import operator
from fractions import Fraction
from typing import Any, TypeVar, get_origin

import msgspec
import numpy as np
from msgspec import inspect

Record = TypeVar("Record")


def _encode(value: Any) -> Any:
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise NotImplementedError(type(value))


def _decode(kind: Any, value: Any) -> Any:
    if kind is Fraction:
        return Fraction(value)
    if (get_origin(kind) or kind) is np.ndarray:  # only sets of time are stored so
        return np.array(value, dtype=float).reshape(-1, 2)
    raise NotImplementedError(kind)


def to_plain(value: Any) -> Any:
    """Dataclasses become dictionaries, tuples and arrays lists, and exact fractions text."""
    return _listed(msgspec.to_builtins(value, str_keys=True, enc_hook=_encode))


def as_json(value: Any) -> str:
    """The JSON of `to_plain`, in half the time."""
    return json.dumps(msgspec.to_builtins(value, str_keys=True, enc_hook=_encode))


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, list | tuple) else value


def from_plain(kind: type[Record], value: Any) -> Record:
    """The inverse of `to_plain`. A field that an older release did not store takes its default."""
    return msgspec.convert(value, kind, strict=False, str_keys=True, dec_hook=_decode)


def not_finite(value: Any, path: tuple[str | int, ...] = ()) -> list[list[Any]]:
    """The path and the name of each NaN or infinity in plain values, for which JSON has null."""
    if isinstance(value, float):
        return [] if math.isfinite(value) else [[*path, repr(value)]]
    if not isinstance(value, dict | list):
        return []
    members = value.items() if isinstance(value, dict) else enumerate(value)
    return [found for key, item in members for found in not_finite(item, (*path, key))]


def restore_not_finite(value: Any, places: list[list[Any]]) -> None:
    """Put back, in place, what `not_finite` listed."""
    for *path, last, name in places:
        functools.reduce(operator.getitem, path, value)[last] = float(name)


def nulls_as_infinite(kind: Any, value: Any) -> Any:
    """For files without that list, where a null in place of a number was an infinite error."""
    info = kind if isinstance(kind, inspect.Type) else inspect.type_info(kind)
    if value is None:
        return math.inf if isinstance(info, inspect.FloatType) else None
    if isinstance(info, inspect.UnionType):
        return nulls_as_infinite(info.types[0], value)
    if isinstance(info, inspect.DataclassType):
        known = {field.name: field.type for field in info.fields if field.name in value}
        return {name: nulls_as_infinite(member, value[name]) for name, member in known.items()}
    if isinstance(info, inspect.DictType):
        return {key: nulls_as_infinite(info.value_type, item) for key, item in value.items()}
    if isinstance(info, inspect.ListType):
        return [nulls_as_infinite(info.item_type, item) for item in value]
    return value
