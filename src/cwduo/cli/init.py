"""`cwduo init`."""

import argparse
from pathlib import Path
from typing import Any

from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands, "init", "write a commented config into a folder", "my-search"
    )
    parser.add_argument("folder", metavar="DIR", nargs="?", default=".")
    return parser


def run(arguments: argparse.Namespace) -> None:
    from cwduo.pipeline.project import initialise

    for path, written in initialise(Path(arguments.folder)):
        print(f"{'wrote' if written else 'kept '} {path}")
