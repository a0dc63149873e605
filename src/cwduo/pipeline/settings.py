"""The workflow's settings, merged from all their sources and checked for consistency.

Each source overrides those before it: the shipped defaults, the project's config files,
`--configfile` (or an importing workflow's config), the selected experiment, and `--config`.

An experiment is a named variant of the settings of the simulation.
"""

import copy
import difflib
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from cwduo.errors import InputError
from cwduo.harmonics import as_harmonic
from cwduo.limits import GRID_JOBS, SERIES_SAMPLES
from cwduo.pipeline.config_files import KeyPath, parse_config_file, validated
from cwduo.pipeline.project import CONFIG_FILES, MAIN_CONFIG, snakefile
from cwduo.pipeline.search_schema import search_sections

#: The validated settings. workflow/schemas/config.schema.yaml defines the keys and their types.
Settings = Mapping[str, Any]

_MODELS_BY_PARAMETER_COUNT = {4: "triaxial", 5: "biaxial", 6: "general"}
_SIDEREAL_DAY = 86164.0905  # seconds
# The longest sampling interval (s) that the simulation chooses when `data.sample_seconds` is null.
_AUTOMATIC_SAMPLE_SECONDS = 20
# The fewest samples that a simulated time series may have.
_MIN_SAMPLES = 16


@cache
def config_schema() -> dict[str, Any]:
    """Return the shipped schema, completed with the section of each search."""
    file = snakefile().parent / "workflow/schemas/config.schema.yaml"
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    schema = yaml.load(file.read_text(encoding="utf-8"), loader)
    schema["properties"] |= search_sections()
    return schema | {"additionalProperties": False}


def _merge(base: Settings, other: Settings) -> dict[str, Any]:
    """Merge nested mappings key by key. Any other value in `other` replaces that in `base`."""
    merged = dict(base)
    for key, value in other.items():
        is_nested = isinstance(value, dict) and isinstance(base.get(key), dict)
        merged[key] = _merge(base[key], value) if is_nested else value
    return merged


def _override(settings: Settings, source: Settings) -> dict[str, Any]:
    """Apply one source. Its number of realisations per seed replaces an earlier total."""
    total = {"realisations": None} if "realisations_per_seed" in source else {}
    return _merge({**settings, **total}, source)


def _normalise_simulation(simulation: dict[str, Any], source: object) -> None:
    """Give models their names and a single detector as a string, so equal settings are equal."""
    if "models" in simulation:
        models = [_MODELS_BY_PARAMETER_COUNT.get(model, model) for model in simulation["models"]]
        simulation["models"] = list(dict.fromkeys(models))
    if len(simulation.get("detector", ())) == 1:
        (simulation["detector"],) = simulation["detector"]
    default = config_schema()["properties"]["realisations_per_seed"]["default"]
    if (
        simulation.get("realisations")
        and simulation.get("realisations_per_seed", default) != default
    ):
        raise InputError(
            f"{source}: realisations and realisations_per_seed are both set; "
            "remove one, or set realisations to null"
        )


def _ambiguous_seeds(values: Settings) -> str | None:
    """Return a message if `seeds` is a bare number, which could be a seed or a count of seeds."""
    seeds = str(values.get("seeds", ""))
    if not seeds.isdecimal() or seeds == "1":
        return None
    return f"seeds takes a list: write [{seeds}] for that one seed, or [1,2,3] for three seeds"


def _read_source(
    values: Any, source: object, line_numbers: Mapping[KeyPath, int] | None = None
) -> dict[str, Any]:
    """Validate and normalise the values from one source."""
    checked = validated(values, config_schema(), source, line_numbers or {})
    if message := _ambiguous_seeds(values):
        print(f"cwduo: warning: {source}: using a single seed; {message}", file=sys.stderr)
    for simulation in (checked, *checked.get("experiments", ())):
        _normalise_simulation(simulation, source)
    if harmonics := checked.get("heterodyne", {}).get("harmonics"):
        try:
            checked["heterodyne"]["harmonics"] = sorted(set(map(as_harmonic, harmonics)))
        except InputError as error:
            raise InputError(f"{source}: heterodyne.harmonics: {error}") from None
    network = checked.get("studies", {}).get("forecast", {}).get("network", ())
    detectors = [entry["detector"] for entry in network]
    if repeated := [name for name in detectors if detectors.count(name) > 1]:
        raise InputError(
            f"{source}: studies.forecast.network: {repeated[0]} has two noise curves; give one"
        )
    return checked


def _read_file(path: Path) -> dict[str, Any]:
    values, line_numbers = parse_config_file(path)
    return _read_source(values, path, line_numbers)


def _leaves(values: Settings, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the dotted name and the value of each setting in nested mappings."""
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _read_config_files(use_folder: bool) -> dict[str, Any]:
    """Merge the shipped config files and, if `use_folder`, those of the working directory."""
    shipped = [snakefile().parent / name for name in CONFIG_FILES]
    in_project = [Path(name) for name in CONFIG_FILES if use_folder and Path(name).exists()]
    settings: dict[str, Any] = {}
    for path in shipped:
        # In a clone, the project's files are the shipped ones.
        if path.exists() and not any(map(path.samefile, in_project)):
            settings = _override(settings, _read_file(path))
    defaults = dict(_leaves(settings))
    edits: dict[str, tuple[Any, Path]] = {}
    for path in in_project:
        values = _read_file(path)
        for key, value in _leaves(values):
            if key in edits and edits[key][0] != value:
                raise InputError(f"{edits[key][1]}: {key}: {path} sets it too; remove one of them")
            if defaults.get(key, value) != value:
                edits[key] = value, path
        settings = _override(settings, values)
    return settings


def _fill_defaults(settings: dict[str, Any], schema: Mapping[str, Any], prefix: str = "") -> None:
    """Add the schema's default for each missing key, and refuse a missing key that has none.

    In a clone the project's files are the defaults, so a deleted key has no other fallback.
    """
    for key, key_schema in schema["properties"].items():
        if "default" in key_schema:
            settings.setdefault(key, copy.deepcopy(key_schema["default"]))
        if key not in settings:
            raise InputError(f"config: {prefix}{key}: the key is missing; add it to {MAIN_CONFIG}")
        if "properties" in key_schema and isinstance(settings[key], dict):
            _fill_defaults(settings[key], key_schema, f"{prefix}{key}.")


def _check_custom_models(settings: Settings, source: str) -> None:
    """Check that each custom model has a name of its own, a file and an estimator that suits it."""
    names = list(_MODELS_BY_PARAMETER_COUNT.values())
    for entry in settings["custom_models"]:
        place = f"{source}: custom_models: {entry['name']}"
        if entry["name"] in names:
            raise InputError(f"{place}: the name is taken; choose another")
        if not Path(user_file(entry["file"])).is_file():
            raise InputError(f"{place}: there is no file {entry['file']}; correct its path")
        if settings["fit"] != "global":
            raise InputError(
                f"{place}: fit: {settings['fit']} starts from closed-form estimates, which only "
                "the built-in models have; set fit: global"
            )
        names.append(entry["name"])


def _check_simulation(settings: dict[str, Any], source: str) -> None:
    """Check the limits that involve more than one key."""
    _fill_defaults(settings, config_schema())
    data, n_seeds = settings["data"], len(settings["seeds"])
    interval = data["sample_seconds"] or _AUTOMATIC_SAMPLE_SECONDS
    n_samples = data["sidereal_days"] * _SIDEREAL_DAY / interval
    if not _MIN_SAMPLES <= n_samples <= SERIES_SAMPLES:
        raise InputError(
            f"{source}: data: it gives {n_samples:.0f} samples; {_MIN_SAMPLES} to {SERIES_SAMPLES} "
            "are allowed, so change sidereal_days or sample_seconds"
        )
    _check_custom_models(settings, source)
    n_models = len(settings["models"]) + len(settings["custom_models"])
    if (n_jobs := n_models * len(settings["snrs"]) * n_seeds) > GRID_JOBS:
        raise InputError(
            f"{source}: models × snrs × seeds is {n_jobs}; the limit is {GRID_JOBS}, so use fewer "
            "seeds and raise realisations_per_seed"
        )
    if (settings["realisations"] or n_seeds) < n_seeds:
        raise InputError(f"{source}: realisations: there are fewer than there are seeds; raise it")


def experiment_settings(settings: Settings, name: str) -> dict[str, Any]:
    """Return `settings` with the overrides of the experiment `name`, if the config lists it."""
    overrides = next((dict(e) for e in settings["experiments"] if e["name"] == name), {})
    overrides.pop("name", None)
    return _override(settings, overrides) | {"experiment": name}


def _check_experiment_names(settings: Settings, has_other_overrides: bool) -> None:
    names = [experiment["name"] for experiment in settings["experiments"]]
    for name in names:
        if name == "default" or names.count(name) > 1:
            raise InputError(f"config: experiments: the name {name} is taken; choose another")
    selected = settings["experiment"]
    # An unlisted name with no other setting would repeat the default under a misleading name.
    is_bare = selected and selected not in names and not has_other_overrides
    if is_bare and (close := difflib.get_close_matches(selected, names, 1, 0.8)):
        raise InputError(f"config: experiment: {selected} is not listed; did you mean {close[0]}?")


def load_settings(
    overrides: Settings, *, use_folder: bool = True, command_line: Settings | None = None
) -> dict[str, Any]:
    """Merge and validate the settings from all sources.

    Parameters
    ----------
    overrides
        Snakemake's `config`: the values from `--configfile` and `--config`, or those that an
        importing workflow passes.
    use_folder
        Whether to read the config files of the working directory. When cwduo is imported as a
        module, those files belong to the importing workflow.
    command_line
        The part of `overrides` that came from `--config`. It overrides a named experiment too.
    """
    command_line = command_line or {}
    if message := _ambiguous_seeds(command_line):
        raise InputError(f"--config: {message}")
    from_files = {
        key: value
        for key, value in overrides.items()
        if key not in command_line or isinstance(value, Mapping)
    }
    last = _read_source(command_line, "--config")
    settings = _override(_read_config_files(use_folder), _read_source(from_files, "--configfile"))
    settings = _override(settings, last)
    _check_simulation(settings, "config")
    _check_experiment_names(settings, bool(overrides.keys() - {"experiment"}))
    for name in (experiment["name"] for experiment in settings["experiments"]):
        _check_simulation(experiment_settings(settings, name), f"config: experiment {name}")
    if name := settings["experiment"]:
        settings = _override(experiment_settings(settings, name), last)
        _check_simulation(settings, f"config: experiment {name}")
    return settings


def user_file(name: str) -> str:
    """Return the absolute path of a file that the config names.

    A file under `config/` that the project lacks is taken from the installed package.
    """
    path = Path(name).expanduser()
    shipped = snakefile().parent / name
    use_shipped = not path.exists() and name.startswith("config/") and shipped.exists()
    return str(shipped if use_shipped else path.absolute())
