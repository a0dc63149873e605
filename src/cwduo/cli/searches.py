"""The commands that run a search, such as `cwduo search` and `cwduo narrowband`.

Each is built from a `Search` object, which declares the search's name, help text and options.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from cwduo.cli import options
from cwduo.searches.base import TARGETED, Effort, Search

if TYPE_CHECKING:
    from cwduo.streams.loading import Inputs
    from cwduo.text import AnyPath


@dataclass(frozen=True)
class SearchCommand:
    """The command of one search. Like the module of any other command, it has `add` and `run`."""

    search: Search

    def add_inputs(self, parser: argparse.ArgumentParser) -> None:
        """Add the arguments that say what is searched, and how."""
        options.add_pulsar_to_search(parser)
        options.add_data(parser)
        options.add_declared(parser.add_argument_group("this search"), self.search.options)
        if self.search.is_parallel:
            options.add_cores(parser)
        parser.set_defaults(cores=None)

    def add(self, commands: Any) -> argparse.ArgumentParser:
        """Add the command and its arguments to the main parser."""
        search = self.search
        parser = options.command(commands, search.command, search.help, search.example)
        self.add_inputs(parser)
        outputs = options.add_result_outputs(parser, allow_tables=True)
        if search.name == TARGETED:
            meaning = "write posterior samples: .csv or .hdf5"
            outputs.add_argument("--samples", metavar="FILE", help=meaning)
        parser.set_defaults(samples=None)
        return parser

    def load(self, arguments: argparse.Namespace, outputs: Sequence["AnyPath | None"]) -> "Inputs":
        """Load the ephemeris and the data, and refuse outputs that would overwrite them."""
        from cwduo.streams.choice import Choice
        from cwduo.streams.protection import require_safe_outputs

        option_files = self.search.options.as_written(vars(arguments)).paths
        require_safe_outputs(outputs, options.input_paths(arguments) + option_files)
        choice = Choice.of(**options.given(arguments, *options.CHOICE, "harmonics"))
        reading = options.given(arguments, "made_with", "stage", "catalogue", "glitches")
        inputs = self.search.load(arguments.par, arguments.data, choice, **reading)
        require_safe_outputs(outputs, inputs.paths)
        return inputs

    def run(self, arguments: argparse.Namespace) -> None:
        """Load the inputs, run the search, and write and print the result."""
        from cwduo.io import samples
        from cwduo.parallel import core_count

        search_options = self.search.options.as_written(vars(arguments))
        if arguments.samples:
            samples.check_name(arguments.samples)
        outputs = options.result_outputs(arguments, self.search.result_type, allow_tables=True)
        inputs = self.load(arguments, [*outputs, arguments.samples])
        effort = Effort(core_count(arguments.cores), progress=True)
        result: Any = self.search.result(inputs, search_options, effort)
        if arguments.samples:
            samples.write_samples(arguments.samples, result.all_samples())
        options.write_and_show(arguments, result)
