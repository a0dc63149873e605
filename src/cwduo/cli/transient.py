"""`cwduo transient`."""

import argparse
from typing import Any

import cwduo
from cwduo.cli import options

_OPTIONS = ("window", "glitch", "epoch", "df0", "df1", "df2", "distance", "cores", "out")


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "transient",
        "search for a signal that follows a glitch for hours to months",
        "--par vela.par --data streams --window exp --df0 1e-4 --out vela-2024",
    )
    options.add_pulsar(parser, distance=True)
    options.add_data(parser)
    when = parser.add_argument_group("windows", "by default, about each glitch in the data")
    options.many(when, "--window", "SHAPE", "rect, exp or both (the default)")
    when.add_argument("--glitch", type=int, metavar="N", help="only GLEP_N, or the catalogue's N")
    when.add_argument("--epoch", metavar="TIME", help="about any time instead")
    when.add_argument("--start-range", type=float, metavar="DAYS", help="to each side (1)")
    when.add_argument("--shortest", type=float, metavar="DAYS", help="duration (an hour)")
    when.add_argument("--longest", type=float, metavar="DAYS", help="duration (120)")
    options.add_half_widths(parser, "by default, what the glitch and the ephemeris leave open")
    options.add_cores(parser)
    options.add_json(parser)
    parser.add_argument("--out", metavar="DIR", help="write result.json and two_f.png")
    return parser


def run(arguments: argparse.Namespace) -> None:
    given = options.given(arguments, *_OPTIONS, *options.DATA)
    days = options.given(arguments, "start_range", "shortest", "longest")
    given |= {name: 86400 * value for name, value in days.items()}
    result = cwduo.transient(arguments.par, arguments.data, progress=True, **given)
    options.show(arguments, result, cwduo.TransientResult.summary)
