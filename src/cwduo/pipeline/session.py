"""What the Snakefile does besides defining rules: at parsing, and before and after the jobs.

The store is the permanent on-disk collection of heterodyned data, from which the files for each
pulsar are written. An experiment is a named variant of the simulation's settings.
"""

import json
import sys
from pathlib import Path
from typing import Any, NoReturn

import yaml

from cwduo.errors import InputError
from cwduo.pipeline import metadata_backup
from cwduo.pipeline import snakemake_internals as internals
from cwduo.pipeline.earlier_stores import has_earlier_stores, move_earlier_stores
from cwduo.pipeline.owner import record_owner
from cwduo.pipeline.project import MAIN_CONFIG
from cwduo.pipeline.settings import Settings, load_settings

_HETERODYNED = Path("results/heterodyned")


def start(workflow: Any, config: Settings) -> dict[str, Any]:
    """Return the validated settings, and prepare the project for planning.

    `config` is Snakemake's, before any `configfile:` directive has added to it.
    """
    internals.make_interpreter_shell_safe()
    is_main = internals.is_the_main_workflow(workflow)
    with internals.reported_plainly():
        if is_main:
            overrides, command_line = internals.command_line_config(workflow)
            settings = load_settings(overrides, command_line=command_line)
        else:
            settings = load_settings(config, use_folder=False)
        if not internals.is_a_job():
            if is_main:
                metadata_backup.restore_metadata()
            _protect_store(settings, internals.is_read_only(workflow))
            _rebuild_damaged_streams()
    return settings


def has_plain_config_file() -> bool:
    """Return whether the project has a config file that Snakemake's own reader accepts.

    A project needs no config file, and `load_settings` also reads UTF-16, tabs and a title line.
    """
    try:
        values = yaml.safe_load(Path(MAIN_CONFIG).read_text(encoding="utf-8"))
    except (OSError, ValueError, yaml.YAMLError):
        return False
    return isinstance(values, dict)


def _protect_store(settings: Settings, is_read_only: bool) -> None:
    """Keep the store outside `results`, and move one that an earlier release left there."""
    store = Path(settings["heterodyne"]["store"]).expanduser()
    if Path("results").resolve() in (store.resolve(), *store.resolve().parents):
        raise InputError(
            f"config: heterodyne.store: {store} is in results, which is often deleted; "
            "choose a folder outside it"
        )
    if not is_read_only:
        move_earlier_stores(_HETERODYNED, store)
    elif has_earlier_stores(_HETERODYNED, store):
        print(
            f"cwduo: warning: a real run will first move the stored data in {_HETERODYNED} to "
            f"{store}; this plan does not take those data into account",
            file=sys.stderr,
        )


def _rebuild_damaged_streams() -> None:
    """Plan the merge again if a heterodyned file is missing, or its size differs from the index."""
    for index in _HETERODYNED.glob("*/index.json"):
        try:
            sizes = json.loads(index.read_text(encoding="utf-8"))["sizes"]
            is_intact = all(index.with_name(n).stat().st_size == size for n, size in sizes.items())
        except (OSError, ValueError, KeyError):
            is_intact = False
        if not is_intact:
            metadata_backup.mark_outdated(str(index))


def refuse_in_experiment(name: str) -> NoReturn:
    """Stop with a message, for a target that has no version inside an experiment."""
    with internals.reported_plainly():
        raise InputError(
            f"config: experiment is {name}, which applies only to the paper, its figures and the "
            "studies; unset it to build this target"
        )


def on_start(workflow: Any) -> None:
    """Prepare for the jobs, in the Snakefile's `onstart` handler."""
    record_owner()
    metadata_backup.discard_backup()
    internals.disable_default_rate_limit(workflow)


def on_end() -> None:
    """Back up Snakemake's metadata into `results`, whether the run succeeded or failed."""
    with internals.reported_plainly():
        metadata_backup.save_metadata()
