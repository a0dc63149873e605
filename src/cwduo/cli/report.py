"""`cwduo report`: write the project's results to one HTML file."""

import argparse
from pathlib import Path
from typing import Any

from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands, "report", "update the project's results and write an HTML report", "--cores 2"
    )
    parser.usage = "cwduo report [--out FILE] [--cores N] [any option of Snakemake]"
    parser.add_argument(
        "--out",
        default="report.html",
        metavar="FILE",
        help="the file to write; default: report.html",
    )
    parser.add_argument(
        "--verbose", action="store_true", help="show Snakemake's log instead of a progress bar"
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    from cwduo.pipeline.launch import make_report

    return make_report(Path(arguments.out), arguments.rest, arguments.verbose)
