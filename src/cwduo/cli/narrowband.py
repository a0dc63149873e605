"""`cwduo narrowband`."""

import argparse
from typing import Any

import cwduo
from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "narrowband",
        "scan both harmonics over small offsets from the spin",
        "--par crab.par --data streams --df0 1e-3 --out crab-scan",
    )
    options.add_pulsar(parser, distance=False)
    options.add_data(parser)
    box = parser.add_argument_group(
        "half-widths", "by default a part in a thousand of each, cut to what the streams hold"
    )
    box.add_argument("--df0", type=float, metavar="HZ", help="in the spin frequency")
    box.add_argument("--df1", type=float, metavar="HZ_PER_S", help="in its derivative")
    box.add_argument("--df2", type=float, metavar="HZ_PER_S2", help="in its second derivative")
    options.add_cores(parser)
    options.add_json(parser)
    parser.add_argument("--out", metavar="DIR", help="write result.json, two_f.png and best.par")
    return parser


def run(arguments: argparse.Namespace) -> None:
    given = options.given(arguments, "df0", "df1", "df2", "cores", "out", *options.DATA)
    result = cwduo.narrowband(arguments.par, arguments.data, progress=True, **given)
    options.show(arguments, result, cwduo.NarrowbandResult.summary)
