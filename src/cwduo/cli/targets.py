"""`cwduo targets`: the expected upper limits and costs of a list of pulsars."""

import argparse
from pathlib import Path
from typing import Any

import cwduo
from cwduo.cli import options
from cwduo.errors import InputError


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "targets",
        "rank pulsars by expected upper limit and estimate the cost, before any download",
        "--par atnf:all --run O3a",
    )
    options.add_pulsars(parser)
    options.add_choice(parser)
    options.many(
        parser,
        "--noise",
        "DET:CURVE",
        "the name of a LALSuite noise curve, or a file; default: the run's measured noise",
    )
    parser.add_argument(
        "--rmode", action="store_true", help="also show the disk space and time of r-mode searches"
    )
    options.add_json(parser)
    parser.add_argument("--out", metavar="FILE", help="also write the table, as .tsv")
    return parser


def run(arguments: argparse.Namespace) -> None:
    from cwduo.io.tables import write_table
    from cwduo.streams.protection import require_safe_outputs

    network = options.noise_curves(arguments)
    if arguments.out and Path(arguments.out).suffix.lower() != ".tsv":
        raise InputError(f"{arguments.out}: the name of the table must end in .tsv")
    require_safe_outputs([arguments.out], options.input_paths(arguments))
    given = options.given(arguments, "catalogue", "glitches", *options.CHOICE)
    targets = cwduo.targets(arguments.par, network=network, rmode=arguments.rmode, **given)
    if arguments.out:
        write_table(arguments.out, targets["pulsars"])
    options.show(arguments, targets, "forecasts/templates/targets.txt.j2")
