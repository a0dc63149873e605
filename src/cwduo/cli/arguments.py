"""The argument parser of the `cwduo` program.

Each command has a function `add`, which declares its arguments, and a function `run`.
"""

import argparse
from importlib import import_module
from typing import Any

from cwduo import __version__
from cwduo.cli.searches import SearchCommand
from cwduo.searches.base import all_searches

_SEARCHES = {search.command: SearchCommand(search) for search in all_searches()}
#: The commands in the order of the help. Each is a search, or a module of this package.
COMMANDS = (
    "targets", *_SEARCHES, "population", "audit", "table", "heterodyne", "simulate", "forecast",
    "inspect", "init", "run", "report",
)  # fmt: skip


def build_parser(command: str | None = None) -> argparse.ArgumentParser:
    """Build the parser. If `command` names one, the others are left out, which starts faster."""
    parser = argparse.ArgumentParser(
        prog="cwduo",
        description="Search for gravitational waves from known pulsars at once and twice the spin "
        "frequency.",
        epilog="example: cwduo search --help",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cwduo {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in [command] if command in COMMANDS else COMMANDS:
        module: Any = _SEARCHES.get(name) or import_module(f"cwduo.cli.{name}")
        module.add(commands).set_defaults(run_command=module.run)
    return parser
