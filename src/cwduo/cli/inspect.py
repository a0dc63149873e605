"""`cwduo inspect`."""

import argparse
from typing import Any

from cwduo.cli import options, printing


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands, "inspect", "show how a file is understood", "crab.par --json"
    )
    parser.add_argument("file", metavar="FILE", help="any input, or atnf:NAME")
    options.many(parser, "--channel", "NAME", "the channel of a file of strain")
    options.add_catalogue(parser)
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> None:
    from cwduo.cli.inspection import inspect

    found = inspect(arguments.file, arguments.channel, arguments.catalogue)
    options.show(arguments, found, printing.fields)
