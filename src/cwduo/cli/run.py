"""`cwduo run`."""

import argparse
from typing import Any

from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "run",
        "build the paper, or other targets, here",
        "--cores 2 paper studies pulsars",
    )
    parser.usage = "cwduo run [--cores N] [--verbose] [TARGET ...] [any option of Snakemake]"
    parser.add_argument("--verbose", action="store_true", help="show Snakemake's own log")
    return parser


def run(arguments: argparse.Namespace) -> int:
    from cwduo.pipeline.launch import run_snakemake

    return run_snakemake(arguments.rest, arguments.verbose)
