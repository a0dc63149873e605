"""Convert dataclasses ("records") to and from the plain values of JSON, using msgspec."""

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


def _decode(target_type: Any, value: Any) -> Any:
    if target_type is Fraction:
        return Fraction(value)
    if (get_origin(target_type) or target_type) is np.ndarray:
        # The only stored arrays are segment lists, of shape (n, 2).
        return np.array(value, dtype=float).reshape(-1, 2)
    raise NotImplementedError(target_type)


def to_plain(value: Any) -> Any:
    """Convert dataclasses to dictionaries, tuples and arrays to lists, and fractions to text."""
    return _tuples_as_lists(msgspec.to_builtins(value, str_keys=True, enc_hook=_encode))


def as_json(value: Any) -> str:
    """Return the JSON text of `to_plain(value)`, twice as fast as converting it first."""
    return json.dumps(msgspec.to_builtins(value, str_keys=True, enc_hook=_encode))


def _tuples_as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tuples_as_lists(item) for key, item in value.items()}
    return [_tuples_as_lists(item) for item in value] if isinstance(value, list | tuple) else value


def from_plain(record_type: type[Record], value: Any) -> Record:
    """Rebuild a `record_type` from the output of `to_plain`.

    A field that an older release did not store takes its default.
    """
    return msgspec.convert(value, record_type, strict=False, str_keys=True, dec_hook=_decode)


def not_finite(value: Any, path: tuple[str | int, ...] = ()) -> list[list[Any]]:
    """List each NaN or infinity in plain values, as its path of keys followed by its `repr`.

    Strict JSON stores these numbers as null, so the list is needed to restore them.
    """
    if isinstance(value, float):
        return [] if math.isfinite(value) else [[*path, repr(value)]]
    if not isinstance(value, dict | list):
        return []
    members = value.items() if isinstance(value, dict) else enumerate(value)
    return [location for key, item in members for location in not_finite(item, (*path, key))]


def restore_not_finite(value: Any, locations: list[list[Any]]) -> None:
    """Restore, in place, the NaNs and infinities that `not_finite` listed."""
    for *path, last, name in locations:
        functools.reduce(operator.getitem, path, value)[last] = float(name)


def nulls_as_infinite(record_type: Any, value: Any) -> Any:
    """Replace each null with infinity where `record_type` expects a float.

    Older files lack the list from `not_finite`. In those, a null in place of a number was always an
    infinite uncertainty.
    """
    info = record_type if isinstance(record_type, inspect.Type) else inspect.type_info(record_type)
    if value is None:
        return math.inf if isinstance(info, inspect.FloatType) else None
    if isinstance(info, inspect.UnionType):
        return nulls_as_infinite(info.types[0], value)
    if isinstance(info, inspect.DataclassType):
        field_types = {field.name: field.type for field in info.fields if field.name in value}
        return {
            name: nulls_as_infinite(member, value[name]) for name, member in field_types.items()
        }
    if isinstance(info, inspect.DictType):
        return {key: nulls_as_infinite(info.value_type, item) for key, item in value.items()}
    if isinstance(info, inspect.ListType):
        return [nulls_as_infinite(info.item_type, item) for item in value]
    return value
