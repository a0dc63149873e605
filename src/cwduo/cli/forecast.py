"""`cwduo forecast`: the expected SNRs of a biaxial star at its spin-down limit.

A biaxial star has a symmetry axis that is tilted from its spin axis, so it radiates at once and
twice the spin frequency.
"""

import argparse
from typing import Any

import cwduo
from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "forecast",
        "predict the SNRs of a pulsar at its spin-down limit",
        "--par crab.par --distance 2 --noise H1:aLIGOZeroDetHighPower --noise V1:virgo_asd.txt",
    )
    options.add_pulsar(parser, distance=True)
    options.many(
        parser,
        "--noise",
        "DET:CURVE",
        "the name of a LALSuite noise curve, or a file; default: H1, L1 and V1 at design "
        "sensitivity",
    )
    parser.add_argument("--days", type=float, help="observing time in days; default: 365.25")
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> None:
    network = options.noise_curves(arguments)
    result = cwduo.forecast(
        arguments.par, network=network, **options.given(arguments, "distance", "days", "catalogue")
    )
    options.show(arguments, result, "forecasts/templates/forecast.txt.j2")
