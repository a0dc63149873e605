"""`cwduo table`: write the conclusions from finished searches as a table."""

import argparse
from typing import Any

import cwduo
from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    """Add the command to the parser's subcommands."""
    parser = options.command(
        commands,
        "table",
        "write the results of finished searches as a table",
        "results/pulsars --out limits.tex --columns f0,h0_95,spin_down_ratio --sort h0_95",
    )
    options.add_results(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help=".tsv, .ecsv, .tex or .html")
    options.many(parser, "--columns", "NAME,...", "the columns to write, in order")
    parser.add_argument("--sort", metavar="NAME", help="the column by which to sort the rows")
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    given = options.given(arguments, "columns", "sort")
    cwduo.write_results_table(arguments.out, arguments.results, **given)
    print(f"wrote {arguments.out}")
