"""The options of each search, as keys of the config and as columns of the pulsar table.

A value in a pulsar's row takes precedence over the search's section of the config. For an option
that all searches have, that section in turn takes precedence over the section `search`.
"""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from cwduo.errors import InputError
from cwduo.hierarchical.options import PopulationOptions
from cwduo.io.tables import Row
from cwduo.levels import DEFAULT_LEVEL, require_one_level
from cwduo.options import Option
from cwduo.pipeline import cells
from cwduo.pipeline.search_schema import CHOICE_KEYS
from cwduo.searches.base import TARGETED, Search, all_searches, search_named
from cwduo.streams.choice import Choice, as_harmonics

#: The values of options as the config or a table writes them, by the option's name.
Written = dict[str, Any]
#: A regular expression for the columns of options, which are not misspellings of other columns.
KNOWN_COLUMNS = "|".join(
    "|".join([f"{search.command}_.+", *search.options.declared()]) for search in all_searches()
)
# Names of options that a table may also use to describe a pulsar. Without the prefix of their
# search, such columns are ignored like any other that cwduo does not know.
_PULSAR_PROPERTIES = ("epoch", "glitch", "glitch_rate", "timing_noise")
# The columns that select data. With the prefix of a search, they apply to that search only.
_CHOICE_COLUMNS = ("start", "end", "run", "detector", "harmonic", "segments")


def choice_of(settings: Mapping[str, Any], search: Search) -> Written:
    """Return the selection of data in a search's config section, as arguments of `Choice.of`."""
    choice = {key: settings[search.command][key] for key in CHOICE_KEYS}
    return choice | {"segments": cells.segment_lists(choice["segments"])}


def choice_of_row(row: Row, search: Search | None = None) -> Written:
    """Return a row's selection of data for one search or for all, as arguments of `Choice.of`."""
    prefix = f"{search.command}_" if search else ""
    given = {
        name: row.text(prefix + name) for name in _CHOICE_COLUMNS if prefix + name in row.cells
    }
    choice = cells.choice(replace(row, cells=given))
    if "harmonic" not in given:
        return choice
    if search and search.reads_subbands:
        raise row.error(
            f"{search.title} takes its harmonics from its frequency range; "
            f"leave {prefix}harmonic empty"
        )
    try:
        return choice | {"harmonics": list(as_harmonics(given["harmonic"]))}
    except InputError as error:
        raise row.error(str(error)) from None


def options_for(
    settings: Mapping[str, Any], search: Search, of_row: Written, only_shared: bool = False
) -> Written:
    """Merge the config and a pulsar's row into the options of one search.

    With `only_shared`, the options that only this search has are left at their defaults.
    """
    options = {}
    for name, declared in search.options.declared().items():
        sources = [of_row, settings[search.command]]
        if declared.is_shared:
            sources.append(settings[search_named(TARGETED).command])
        elif only_shared:
            continue
        if values := [source[name] for source in sources if source.get(name) is not None]:
            options[name] = values[0]
    return options


def require_usable(settings: Mapping[str, Any]) -> None:
    """Check the config section of each search and of the population, each taken alone."""
    section = "population"
    try:
        PopulationOptions.as_written(settings[section])
        for search in all_searches():
            section = search.command
            search.options.as_written(settings[section])
            Choice.of(**choice_of(settings, search))
    except InputError as error:
        raise InputError(f"config: {section}: {error}") from None


def conflict(settings: Mapping[str, Any], search: Search, of_row: Written) -> str | None:
    """Return why a search cannot run with the merged options of the config and a row, or None."""
    try:
        _ = search.options.as_written(options_for(settings, search, of_row)).priors
    except InputError as error:
        return error.as_finding()
    return None


def require_one_level_for(
    settings: Mapping[str, Any], rows: Iterable[Mapping[str, Written]]
) -> None:
    """Refuse limits at several levels. Each row has a pulsar's options, by the search's name."""
    levels: dict[float, str] = {}
    for row in {str(row): row for row in rows}.values():
        for search in all_searches():
            options = options_for(settings, search, row.get(search.name, {}))
            levels.setdefault(options.get("level", DEFAULT_LEVEL), search.title)
    try:
        require_one_level(levels)
    except InputError as error:
        raise InputError(f"config: {error}; set it once, as search.level") from None


def columns_of(search: Search, name: str) -> list[str]:
    """Return the columns that can set an option, the more specific one first."""
    bare = [name] if search.options.declared()[name].has_column else []
    return [f"{search.command}_{name}", *bare]


def _cell(row: Row, column: str, declared: Option) -> Any:
    """Read the value of an option from a row, or None if its cell is empty."""
    if declared.form == "pair":
        pair = [row.number(column), row.number(f"{column}_sigma")]
        if pair.count(None) == 1:
            raise row.error(f"{column} and {column}_sigma go together; give both or neither")
        return None if None in pair else pair
    if column not in row.cells:
        return None
    if declared.form in ("number", "integer"):
        return row.number(column)
    if declared.form == "switch":
        return cells.switch(row, column)
    word = row.text(column).lower()
    if declared.form == "word" and word not in declared.choices:
        raise row.error(f"{column} is {word!r}; write {' or '.join(declared.choices)}")
    return row.text(column)


def of_row(row: Row) -> tuple[dict[str, Written], list[str]]:
    """Return the options that a row gives to each search, and the searches that it requests.

    Filling in any column that is specific to a search also requests that search.
    """
    options = {}
    requested = []
    for search in all_searches():
        given = {}
        is_implied = any(f"{search.command}_{name}" in row.cells for name in _CHOICE_COLUMNS)
        for name, declared in search.options.declared().items():
            for column in reversed(columns_of(search, name)):
                if (value := _cell(row, column, declared)) is not None:
                    given[name] = value
                    is_implied = is_implied or column != name or not declared.is_shared
        options[search.name] = given
        if search.name == TARGETED or cells.switch(row, search.command, is_implied):
            requested.append(search.name)
    return options, requested


def require_known_columns(row: Row) -> None:
    """Refuse a column that is a misspelt option or lacks its prefix, and so would be ignored."""
    known = {
        column
        for search in all_searches()
        for name in search.options.declared()
        for column in columns_of(search, name)
    }
    prefixes = ["", *(f"{search.command}_" for search in all_searches())]
    choice_columns = {prefix + name for prefix in prefixes for name in _CHOICE_COLUMNS}
    for column in row.cells:
        if column.removesuffix("_sigma") in known | choice_columns or column in _PULSAR_PROPERTIES:
            continue
        # The config's keys are plural, and the columns are singular.
        if column.endswith(("detectors", "harmonics")) and column[:-1] in choice_columns:
            raise row.error(f"unknown column {column}; did you mean {column[:-1]}?")
        for search in all_searches():
            names = search.options.declared()
            option = column.removeprefix(f"{search.command}_")
            if option == column and option not in names:
                continue
            if close := difflib.get_close_matches(option, names, 1, 0.65):
                suggestion = f"{search.command}_{close[0]}"
                raise row.error(f"unknown column {column}; did you mean {suggestion}?")
