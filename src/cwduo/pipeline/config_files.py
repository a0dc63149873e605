"""Reading one source of workflow settings, and validating it against the schema.

Snakemake's YAML reader takes `1e-24` for a string, keeps the last of two equal keys and reports no
line numbers. This reader keeps every scalar as text, and lets the schema decide its type.
"""

import difflib
import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from cwduo.errors import InputError
from cwduo.limits import CONFIG_BYTES
from cwduo.text import decode, parse_number, read_bytes

#: The keys and list indices that lead from the top of a config to one value.
KeyPath = tuple[str | int, ...]

# Limits on the number of values and on their nesting. YAML aliases can expand without bound.
_MAX_VALUES = 50_000
_MAX_DEPTH = 8
# A line that is YAML, or a mistyped setting such as `realisations 10`. Any lines before the first
# such line are a title, and are skipped.
_SETTING_LINE = re.compile(r"[:={\[]|^\s*- |^\s*[a-z_]+\s+\S+\s*$")
_BOOLEANS = {"true": True, "yes": True, "false": False, "no": False}


def parse_config_file(path: Path) -> tuple[Any, dict[KeyPath, int]]:
    """Return a YAML file's values, with scalars as strings, and the line number of each value."""
    lines = decode(read_bytes(path, CONFIG_BYTES), path).expandtabs(2).split("\n")
    for number, line in enumerate(lines):
        if _SETTING_LINE.search(line.partition("#")[0]):
            lines[:number] = [""] * number
            break
    line_numbers: dict[KeyPath, int] = {}

    def convert(node: Any, keys: KeyPath) -> Any:
        line_numbers[keys] = line = node.start_mark.line + 1
        if len(line_numbers) > _MAX_VALUES or len(keys) > _MAX_DEPTH:
            raise InputError(f"{path}, line {line}: the config is too large or too deeply nested")
        if isinstance(node, yaml.SequenceNode):
            return [convert(item, (*keys, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        mapping = {}
        # The parameters of a custom model are the user's own names, whose case matters.
        keeps_case = keys[-3:-2] == ("custom_models",) and keys[-1] == "injection"
        for key, item in node.value:
            name = key.value.strip() if isinstance(key, yaml.ScalarNode) else "?"
            name = name if keeps_case else name.lower()
            if name in mapping:
                raise InputError(
                    f"{path}, line {key.start_mark.line + 1}: {name} is set twice; remove one"
                )
            mapping[name] = convert(item, (*keys, name))
        return mapping

    try:
        root = yaml.compose("\n".join(lines), yaml.SafeLoader)
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{place}: not valid YAML: {getattr(error, 'problem', error)}"
        ) from None
    return (convert(root, ()) if root else {}), line_numbers


def _coerce(value: Any, schema: Mapping[str, Any]) -> Any:
    """Convert text to the type that the schema expects: "1e-24" to a number, "v1" to "V1"."""
    types = schema.get("type", [])
    types = [types] if isinstance(types, str) else types
    if value == "null" and ("null" in types or None in schema.get("enum", ())):
        return None  # `--config` delivers it as text
    if isinstance(value, Mapping):
        properties = schema.get("properties", {})
        if not properties and isinstance(any_value := schema.get("additionalProperties"), Mapping):
            # The keys are the user's own names, whose case matters.
            return {str(key): _coerce(item, any_value) for key, item in value.items()}
        items = ((str(key).strip().lower(), item) for key, item in value.items())
        return {key: _coerce(item, properties.get(key, {})) for key, item in items}
    choices = schema.get("items", {}).get("enum")
    if "array" in types and value is not None and (choices or "string" not in types):
        if choices and isinstance(value, str):  # a list of words may be written as H1,L1
            value = value.replace(",", " ").split()
        values = value if isinstance(value, list) else [value]
        return [_coerce(item, schema["items"]) for item in values]
    if isinstance(value, date):  # Snakemake's reader makes a date of 2019-04-01
        return value.isoformat()
    if "string" in types:
        is_name = type(value) in (int, float) and "number" not in types
        return str(value) if is_name else value
    if ("number" in types or "integer" in types) and isinstance(value, str | float):
        number = parse_number(str(value).strip().replace("\u2212", "-"))
        if number is None:
            return str(value)
        return int(number) if "integer" in types and number == int(number) else float(number)
    if "number" in types and type(value) is int:
        return float(value)
    if isinstance(value, str):
        spellings = {str(choice).lower(): choice for choice in schema.get("enum", ())}
        return (_BOOLEANS if "boolean" in types else spellings).get(value.strip().lower(), value)
    return value


def validated(
    values: Any, schema: Mapping[str, Any], source: object, line_numbers: Mapping[KeyPath, int]
) -> dict[str, Any]:
    """Return `values` with the schema's types, or raise an error naming `source` and the key."""
    values = _coerce(values, schema)
    error = next(jsonschema.Draft202012Validator(schema).iter_errors(values), None)
    if error is None:
        return dict(values)
    keys = tuple(error.absolute_path)
    cause = error.message[:200]
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        keys += (next(key for key in error.instance if key not in known),)
        close = difflib.get_close_matches(keys[-1], known, 1)
        advice = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
        cause = f"unknown key; {advice}"
    elif error.validator == "maxItems":
        cause = f"it may list at most {error.validator_value} values"
    elif error.validator == "pattern":
        cause = f"{error.instance!r} cannot name a folder; use A-Z, a-z, 0-9 and _ . + -"
    place = f", line {line_numbers[keys]}" if keys in line_numbers else ""
    raise InputError(f"{source}{place}: {'.'.join(map(str, keys)) or 'the config'}: {cause}")
