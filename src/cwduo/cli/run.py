"""`cwduo run`: run the Snakemake workflow in the current folder."""

import argparse
from typing import Any

from cwduo.cli import options


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "run",
        "run the Snakemake workflow in this folder; the default target reproduces "
        "Bejger and Królak's paper",
        "--cores 2 paper studies pulsars",
    )
    parser.usage = "cwduo run [--cores N] [--verbose] [TARGET ...] [any option of Snakemake]"
    parser.add_argument(
        "--verbose", action="store_true", help="show Snakemake's log instead of a progress bar"
    )
    return parser


def run(arguments: argparse.Namespace) -> int:
    from cwduo.pipeline.launch import run_snakemake

    return run_snakemake(arguments.rest, arguments.verbose)
