"""`cwduo population`."""

import argparse
from typing import Any

import cwduo
from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "population",
        "combine finished searches into a scale of ellipticities",
        "results/pulsars --out ensemble",
    )
    parser.add_argument(
        "results", nargs="+", metavar="RESULT", help="JSON of `search`, or a folder"
    )
    parser.add_argument(
        "--distance-error", type=float, metavar="SHARE", help="where none is stated (0.2)"
    )
    parser.add_argument(
        "--scale-max", type=float, metavar="EPSILON", help="bound of the flat prior"
    )
    options.add_json(parser)
    parser.add_argument("--out", metavar="DIR", help="write result.json and population.png")
    return parser


def run(arguments: argparse.Namespace) -> None:
    given = options.given(arguments, "distance_error", "scale_max", "out")
    options.show(
        arguments, cwduo.population(arguments.results, **given), cwduo.PopulationResult.summary
    )
