"""The entry point of the command line. Bad input becomes one message and a non-zero exit."""

import logging
import os
import sys
from collections.abc import Sequence

from cwduo.cli.arguments import build_parser
from cwduo.cli.options import expand_repeated_flags
from cwduo.errors import InputError
from cwduo.startup import tune_process


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command in `argv`, by default the process's arguments, and return the exit status."""
    tune_process()
    words = expand_repeated_flags(sys.argv[1:] if argv is None else argv)
    parser = build_parser(words[0] if words else None)
    arguments, rest = parser.parse_known_args(words)
    # `run` and `report` pass the arguments that they do not know on to Snakemake.
    if rest and arguments.command not in ("run", "report"):
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest
    logging.basicConfig(format="cwduo: %(message)s")
    logging.getLogger("cwduo").setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")

    try:
        return arguments.run_command(arguments) or 0
    except InputError as error:
        print(error.printed(), file=sys.stderr)
    except MemoryError:
        print("cwduo: error: there is not enough memory for this input", file=sys.stderr)
    except BrokenPipeError:  # as in `cwduo ... | head`; the final flush must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130  # the shell's status for SIGINT
    return 1
