"""`cwduo population`: hierarchical inference of the ellipticity distribution of many pulsars."""

import argparse
from typing import Any

from cwduo.cli import options
from cwduo.hierarchical.options import PopulationOptions


def add(commands: Any) -> argparse.ArgumentParser:
    """Add the command to the parser's subcommands."""
    summary = "infer the distribution of ellipticities from finished searches"
    parser = options.command(commands, "population", summary, "results/pulsars --out ensemble")
    options.add_results(parser)
    options.add_declared(parser.add_argument_group("the population"), PopulationOptions)
    options.add_result_outputs(parser, allow_tables=False)
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    from cwduo.collect import collect
    from cwduo.hierarchical.analysis import infer_population
    from cwduo.hierarchical.result import PopulationResult
    from cwduo.streams.protection import require_safe_outputs

    settings = PopulationOptions.as_written(vars(arguments))
    outputs = options.result_outputs(arguments, PopulationResult, allow_tables=False)
    collected = collect(arguments.results)
    require_safe_outputs(outputs, collected.paths)
    options.write_and_show(arguments, PopulationResult(*infer_population(collected, settings)))
