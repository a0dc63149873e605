"""The command `cwduo heterodyne`, which wraps the function of the same name.

It writes "streams": one heterodyned time series for each pulsar, detector and harmonic. The "store"
is a cache of everything heterodyned so far, so that no strain has to be read twice.
"""

import argparse
import sys
from typing import Any

import cwduo
from cwduo.cli import options
from cwduo.errors import InputError
from cwduo.pulsars.rmodes import RModeRange
from cwduo.text import printable

# The options that are passed on to `cwduo.heterodyne` under the same names.
_OPTIONS = (
    "harmonics", "spacing", "channels", "require", "veto", "format", "allow_unmodelled", "mirror",
    "scratch", "dry_run", "store", "catalogue", "glitches",
)  # fmt: skip


def add(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its options to the main parser."""
    parser = options.command(
        commands,
        "heterodyne",
        "heterodyne strain with each pulsar's phase, and write the time series (streams)",
        "--par pulsars/ --out streams strain/*.hdf5\n"
        "  cwduo heterodyne --run O3a --detector H1 L1 --par atnf:all --out streams",
    )
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="strain as HDF5 or GWF files, folders or frame lists; with neither files nor --run, "
        "write the data that are already in --store",
    )
    options.add_pulsars(parser)
    options.add_choice(parser)
    run = parser.add_argument_group(
        "with --run", "the run's strain is downloaded from GWOSC, and deleted after use"
    )
    run.add_argument(
        "--mirror", metavar="DIR", help="read the files from a local copy of the archive"
    )
    run.add_argument(
        "--scratch",
        type=options.size_in_bytes,
        metavar="SIZE",
        help="disk space for downloads (default: 2GB)",
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="only report how much strain remains to be read"
    )
    options.add_cores(parser)
    options.add_output(parser)
    parser.add_argument(
        "--store",
        metavar="DIR",
        help="cache of all heterodyned data (default: .store in the output folder)",
    )
    options.many(parser, "--channel", "NAME", "the strain channel", dest="channels")
    options.many(
        parser,
        "--require",
        "FLAG",
        "use only times with this data-quality flag set; default: CW_CAT1, if present",
    )
    options.many(parser, "--veto", "FLAG", "exclude times with this data-quality flag set")
    parser.add_argument(
        "--allow-unmodelled",
        action="store_true",
        help="proceed even if an ephemeris has timing terms that cwduo does not model",
    )
    rmode = parser.add_argument_group(
        "r-modes", "a star with spin frequency ν has its r-mode at A·ν − B·ν³/(506 Hz)²"
    )
    rmode.add_argument(
        "--rmode",
        action="store_true",
        help="also make the streams for `cwduo rmode`; `cwduo targets --rmode` shows their size",
    )
    for name, default in vars(RModeRange()).items():
        meaning = f"{'lowest' if name.endswith('min') else 'highest'} {name[0].upper()}"
        rmode.add_argument(
            f"--{name.replace('_', '-')}",
            type=float,
            metavar=name[0].upper(),
            help=f"{meaning} of the r-mode frequency (default: {default:g})",
        )
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Heterodyne, and print the stream files to stdout and all other messages to stderr."""
    keywords = options.given(arguments, *_OPTIONS, *options.CHOICE)
    bounds = {name: getattr(arguments, name) for name in vars(RModeRange())}
    bounds = {name: value for name, value in bounds.items() if value is not None}
    if bounds and not arguments.rmode:
        raise InputError("the ranges of A and B apply to r-mode streams; add --rmode")
    result = cwduo.heterodyne(
        arguments.par,
        arguments.files,
        arguments.out,
        cores=arguments.cores,
        progress=True,
        rmode=bounds or arguments.rmode,
        **keywords,
    )
    for line in result.detectors if arguments.dry_run else result.files:
        print(line)
    notes = result.skipped + [f"warning: {c.message} [{c.kind}]" for c in result.caveats]
    for note in notes + ([] if arguments.dry_run else result.detectors):
        print(printable(f"cwduo: {note}"), file=sys.stderr)
    if result.failed or not (result.files or arguments.dry_run):
        raise InputError(
            "\n".join(result.failed)
            or "nothing was written, because every pulsar and harmonic was skipped"
        )
