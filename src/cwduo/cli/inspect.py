"""`cwduo inspect`."""

import argparse
from typing import Any

from cwduo.cli import options, printing


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands, "inspect", "show how a file is understood", "crab.par --json"
    )
    parser.add_argument("file", metavar="FILE")
    options.many(parser, "--channel", "NAME", "the channel of a file of strain")
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> None:
    from cwduo.cli.inspection import inspect

    options.show(arguments, inspect(arguments.file, arguments.channel), printing.fields)
