"""The section of the config's schema for each search, derived from its options."""

from typing import Any

from cwduo.hierarchical.options import PopulationOptions
from cwduo.options import Option, Options
from cwduo.searches.base import SplitSearch, all_searches

_TEXTS = {"type": "array", "items": {"type": "string", "minLength": 1}, "maxItems": 1000}
_TIME = {"type": ["string", "number", "null"], "default": None}
#: The keys that choose a search's data, with their meanings.
CHOICE_KEYS: dict[str, dict[str, Any]] = {
    "start": _TIME | {"description": "use no earlier data: GPS, an MJD or a UTC date"},
    "end": _TIME | {"description": "use no later data"},
    "run": _TEXTS | {"default": [], "description": "use only these runs, such as O3a"},
    "detectors": _TEXTS | {"default": [], "description": "use only these detectors"},
    "harmonics": _TEXTS
    | {
        "items": {"type": ["string", "number"]},
        "default": [],
        "description": "search these multiples of the spin frequency, such as 2 or 4/3",
    },
    "segments": _TEXTS | {"default": [], "description": "use only the times in each [DET:]FILE"},
}
#: The schema of the key that sets the job size of a search whose template bank is split.
TEMPLATES_PER_JOB = {
    "type": "number",
    "minimum": 1e4,
    "maximum": 1e12,
    "default": 1e10,
    "description": "the number of templates in one job; the default takes about five minutes",
}
# The schema of each form of option. "texts" are free strings; a "word" is one of fixed choices.
_FORMS: dict[str, dict[str, Any]] = {
    "number": {"type": ["number", "null"]},
    "integer": {"type": ["integer", "null"]},
    "switch": {"type": ["boolean", "null"]},
    "texts": _TEXTS | {"type": ["array", "string", "null"]},
    "path": {"type": ["string", "null"]},
    "time": _TIME,
    "pair": {"type": ["array", "null"], "items": {"type": "number"}, "minItems": 2, "maxItems": 2},
}


def _schema_of(declared: Option) -> dict[str, Any]:
    """Return the JSON schema of one option."""
    if declared.form == "word":
        return {"enum": [*declared.choices, None]}
    if declared.form == "words":
        return {"type": ["array", "null"], "items": {"enum": [*declared.choices]}}
    return _FORMS[declared.form]


def section_schema(options: type[Options], **other_keys: dict[str, Any]) -> dict[str, Any]:
    """Return the schema of one config section. A null value stands for an option's default."""
    keys = {
        name: _schema_of(declared) | {"default": None}
        for name, declared in options.declared().items()
    }
    properties = keys | other_keys
    return {
        "type": "object",
        "additionalProperties": False,
        "default": {},
        "properties": properties,
    }


def search_sections() -> dict[str, Any]:
    """Return the schema of the config section of each search, and of the population."""
    sections = {}
    for search in all_searches():
        split = {"templates_per_job": TEMPLATES_PER_JOB} if isinstance(search, SplitSearch) else {}
        sections[search.command] = section_schema(search.options, **CHOICE_KEYS, **split)
    return sections | {"population": section_schema(PopulationOptions)}
