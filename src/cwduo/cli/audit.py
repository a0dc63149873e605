"""`cwduo audit`: an injection campaign that tests the upper limit of a search.

It takes the same arguments as that search.
"""

import argparse
from typing import Any

from cwduo.cli import options
from cwduo.cli.searches import SearchCommand
from cwduo.searches.base import Effort, all_searches, search_named


def add(commands: Any) -> argparse.ArgumentParser:
    """Add the command, with one subcommand for each search."""
    summary = "test a search's upper limit by injecting signals into the same data"
    parser = options.command(commands, "audit", summary, "targeted --par crab.par --data streams")
    searches = parser.add_subparsers(dest="audited", required=True, metavar="SEARCH")
    for search in all_searches():
        subparser = options.command(searches, search.name, f"test the limit of {search.title}", "")
        example = search.example.partition(" --out")[0]
        subparser.epilog = f"example:\n  cwduo audit {search.name} {example}"
        SearchCommand(search).add_inputs(subparser)
        meaning = "the number of injected signals; default: 400"
        subparser.add_argument("--injections", type=int, metavar="N", help=meaning)
        meaning = (
            "test this upper limit on h0, such as a published one; default: the search's limit"
        )
        subparser.add_argument("--limit", type=float, metavar="STRAIN", help=meaning)
        options.add_result_outputs(subparser, allow_tables=False)
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Run the search and its injection campaign, and write and print the result."""
    from cwduo.audits.result import AuditResult, run_audit
    from cwduo.parallel import core_count
    from cwduo.results.records import USUAL_INJECTIONS

    search = search_named(arguments.audited)
    search_options = search.options.as_written(vars(arguments))
    outputs = options.result_outputs(arguments, AuditResult, allow_tables=False)
    inputs = SearchCommand(search).load(arguments, outputs)
    count = USUAL_INJECTIONS if arguments.injections is None else arguments.injections
    effort = Effort(core_count(arguments.cores), progress=True)
    result = run_audit(search, inputs, search_options, count, effort, arguments.limit)
    options.write_and_show(arguments, result)
