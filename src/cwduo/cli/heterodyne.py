"""`cwduo heterodyne`."""

import argparse
import sys
from typing import Any

import cwduo
from cwduo.cli import options, printing
from cwduo.errors import InputError

_OPTIONS = (
    "harmonics", "spacing", "channels", "require", "veto", "format", "allow_unmodelled", "mirror",
    "scratch", "dry_run", "store", "catalogue", "glitches",
)  # fmt: skip


def add(commands: Any) -> argparse.ArgumentParser:
    parser = options.command(
        commands,
        "heterodyne",
        "cut each pulsar's bands from strain",
        "--par pulsars/ --out streams strain/*.hdf5\n"
        "  cwduo heterodyne --run O3a --detector H1 L1 --par atnf:all --out streams",
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="HDF5 or GWF strain, folders or frame lists; with none, what is stored is written",
    )
    options.add_pulsars(parser)
    options.add_choice(parser)
    run = parser.add_argument_group("with --run", "its files are fetched, then deleted")
    run.add_argument("--mirror", metavar="DIR", help="read them from a copy of the archive")
    run.add_argument(
        "--scratch", type=options.size_in_bytes, metavar="SIZE", help="most strain on disk (2GB)"
    )
    parser.add_argument("--dry-run", action="store_true", help="only say what is left to do")
    options.add_cores(parser)
    options.add_output(parser)
    parser.add_argument("--store", metavar="DIR", help="default: .store in the output folder")
    options.many(parser, "--channel", "NAME", "the channel of the strain", dest="channels")
    options.many(
        parser, "--require", "FLAG", "use only seconds with this flag set; default: CW_CAT1, if any"
    )
    options.many(parser, "--veto", "FLAG", "use only seconds with this flag unset")
    parser.add_argument(
        "--allow-unmodelled", action="store_true", help="go on despite unmodelled timing terms"
    )
    return parser


def run(arguments: argparse.Namespace) -> None:
    given = options.given(arguments, *_OPTIONS, *options.CHOICE)
    result = cwduo.heterodyne(
        arguments.par, arguments.files, arguments.out, cores=arguments.cores, progress=True, **given
    )
    for line in result.detectors if arguments.dry_run else result.files:
        print(line)
    notes = result.skipped + [f"warning: {c.message} [{c.kind}]" for c in result.caveats]
    for note in notes + ([] if arguments.dry_run else result.detectors):
        print(printing.printable(f"cwduo: {note}"), file=sys.stderr)
    if result.failed or not (result.files or arguments.dry_run):
        raise InputError("\n".join(result.failed) or "every band was skipped")
