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
    options.add_pulsar(parser, distance=True)
    options.add_data(parser)
    box = options.add_half_widths(
        parser, "by default a part in a thousand of each, cut to what the streams hold"
    )
    box.add_argument(
        "--box",
        choices=("spin", "ephemeris"),
        help="ephemeris: all that it leaves open, and beyond that only the half-widths given",
    )
    options.add_free_glitch_phases(parser)
    options.add_cores(parser)
    options.add_json(parser)
    parser.add_argument("--out", metavar="DIR", help="write result.json, two_f.png and best.par")
    return parser


def run(arguments: argparse.Namespace) -> None:
    given = options.given(
        arguments,
        "df0",
        "df1",
        "df2",
        "box",
        "distance",
        "free_glitch_phases",
        "cores",
        "out",
        *options.DATA,
    )
    result = cwduo.narrowband(arguments.par, arguments.data, progress=True, **given)
    options.show(arguments, result, cwduo.NarrowbandResult.summary)
