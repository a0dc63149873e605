"""`cwduo init`: create a project, which is a folder with the config of the Snakemake workflow."""

import argparse
from pathlib import Path
from typing import Any

from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "init",
        "create a project folder with config files and cluster profiles",
        "my-search",
    )
    parser.add_argument(
        "folder", metavar="DIR", nargs="?", default=".", help="default: the current folder"
    )
    return parser


def run(arguments: argparse.Namespace) -> None:
    from cwduo.pipeline.project import initialise

    for path, written in initialise(Path(arguments.folder)):
        print(f"{'wrote' if written else 'kept '} {path}")
