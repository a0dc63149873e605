"""`cwduo report`."""

import argparse
from pathlib import Path
from typing import Any

from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands, "report", "report the project's results in HTML", "--cores 2"
    )
    parser.usage = "cwduo report [--out FILE] [--cores N] [any option of Snakemake]"
    parser.add_argument("--out", default="report.html", metavar="FILE", help="default: report.html")
    parser.add_argument("--verbose", action="store_true", help="show Snakemake's own log")
    return parser


def run(arguments: argparse.Namespace) -> int:
    from cwduo.pipeline.launch import make_report

    return make_report(Path(arguments.out), arguments.rest, arguments.verbose)
