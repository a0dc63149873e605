"""The commands and their options. Nothing heavy is imported, so help appears at once."""

import argparse
import re
from fractions import Fraction
from typing import Any

from cwduo import __version__


def _spacing_from_rate(text: str) -> float:
    try:
        return float(1 / Fraction(text))
    except (ValueError, ArithmeticError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a rate such as 4 or 1/60") from None


def _command(commands: Any, name: str, summary: str, example: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.",
        epilog=f"example:\n  cwduo {name} {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        # An abbreviation would stop working as soon as a later option shared its start.
        allow_abbrev=False,
    )
    parser._negative_number_matcher = re.compile(r"-\.?[0-9]")  # so that -1e-3 is a value
    return parser


def _json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _pulsar(parser: argparse.ArgumentParser, *, distance: bool) -> None:
    parser.add_argument("--par", required=True, metavar="FILE", help="the pulsar's ephemeris")
    if distance:
        parser.add_argument(
            "--distance", type=float, metavar="KPC", help="default: DIST or PX of the ephemeris"
        )


def _many(parser: Any, flag: str, metavar: str, help: str, **options: Any) -> None:
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=help, **options)


def _output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument("--format", choices=("hdf5", "text"), default="hdf5", help="default: hdf5")
    _many(parser, "--harmonic", "1|2", "default: both", type=int, choices=(1, 2))
    rate = parser.add_mutually_exclusive_group()
    rate.add_argument(
        "--spacing", type=float, default=60.0, metavar="S", help="seconds between samples (60)"
    )
    rate.add_argument(
        "--rate", type=_spacing_from_rate, dest="spacing", metavar="HZ", help="or samples a second"
    )


def _search(commands: Any) -> None:
    parser = _command(
        commands,
        "search",
        "search heterodyned data for one pulsar",
        "--par crab.par --data H1:2:crab_H1.txt.gz --data crab_L1_2.hdf5 --distance 2",
    )
    _pulsar(parser, distance=True)
    parser.add_argument(
        "--data",
        action="extend",
        nargs="+",
        required=True,
        metavar="[DET:HARMONIC:]FILE",
        help="heterodyned text or HDF5; the prefix is needed if the file does not say",
    )
    _json(parser)
    parser.add_argument("--out", metavar="FILE", help="also write the JSON to a file")
    priors = parser.add_argument_group("priors", "flat in amplitude; by default up to SNR 100")
    for name in ("h0", "c21", "c22"):
        priors.add_argument(f"--{name}-max", type=float, metavar="STRAIN", help=f"bound on {name}")
    for name in ("iota", "psi"):
        priors.add_argument(
            f"--{name}", type=float, nargs=2, metavar=("MEAN", "SIGMA"), help="Gaussian, in radians"
        )
    priors.add_argument(
        "--no-mirror-iota", action="store_true", help="do not allow π − ι as well as ι"
    )


def _heterodyne(commands: Any) -> None:
    parser = _command(
        commands,
        "heterodyne",
        "cut each pulsar's bands from strain",
        "--par pulsars/ --require CBC_CAT1 --out bands strain/*.hdf5",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="GWOSC HDF5 or GWF strain")
    _many(parser, "--par", "PATH", "an ephemeris, or a folder of .par files", required=True)
    _output(parser)
    _many(parser, "--channel", "NAME", "the channel of GWF files; one for each detector")
    _many(parser, "--require", "FLAG", "use only seconds with this flag set; DATA always")
    _many(parser, "--veto", "FLAG", "use only seconds with this flag unset")
    _many(parser, "--segments", "FILE", "use only times in this list of GPS start and end")
    parser.add_argument(
        "--allow-unmodelled", action="store_true", help="go on despite unmodelled timing terms"
    )


def _simulate(commands: Any) -> None:
    parser = _command(
        commands,
        "simulate",
        "write heterodyned streams that hold a signal",
        "--par crab.par --out sim --model biaxial \\\n"
        "    --set h0=5e-25 theta=0.7 cos_iota=0.3 psi=0.4 phi0=1",
    )
    _pulsar(parser, distance=False)
    parser.add_argument(
        "--model", default="triaxial", help="triaxial (default), biaxial or general"
    )
    lists = {"action": "extend", "nargs": "+"}
    for flag, metavar, help in (
        ("--set", "NAME=VALUE", "parameters; those left out come from the ephemeris"),
        ("--add-to", "[DET:HARMONIC:]FILE", "real data to use in place of Gaussian noise"),
        ("--detector", "DET", "default: H1 L1"),
    ):
        parser.add_argument(flag, default=[], metavar=metavar, help=help, **lists)  # type: ignore[arg-type]
    _output(parser)
    parser.add_argument(
        "--asd", type=float, nargs="+", default=[1e-23], help="one, or one a harmonic (1e-23)"
    )
    parser.add_argument("--start", type=float, default=1.4e9, metavar="GPS", help="default: 1.4e9")
    parser.add_argument("--days", type=float, default=10.0, help="default: 10")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="cwduo",
        description="Search for known pulsars at once and twice the spin frequency.",
        epilog="example: cwduo search --help",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cwduo {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _search(commands)
    _heterodyne(commands)
    _simulate(commands)

    forecast = _command(
        commands,
        "forecast",
        "predict the SNRs of a pulsar at its spin-down limit",
        "--par crab.par --distance 2 --noise H1:aLIGOZeroDetHighPower --noise V1:virgo_asd.txt",
    )
    _pulsar(forecast, distance=True)
    _many(forecast, "--noise", "DET:CURVE", "a LALSuite curve or a file (H1, L1, V1 at design)")
    forecast.add_argument("--days", type=float, default=365.25, help="observing time (365.25)")
    _json(forecast)

    inspect = _command(commands, "inspect", "show how a file is understood", "crab.par --json")
    inspect.add_argument("file", metavar="FILE")
    _many(inspect, "--channel", "NAME", "the channel of a GWF file")
    _json(inspect)

    init = _command(commands, "init", "write a commented config into a folder", "my-search")
    init.add_argument("folder", metavar="DIR", nargs="?", default=".")
    run = _command(
        commands,
        "run",
        "build the paper, or other targets, here",
        "--cores 2 paper studies pulsars",
    )
    run.usage = "cwduo run [--cores N] [TARGET ...] [any option of Snakemake]"
    report = _command(
        commands, "report", "build the paper and report all results in HTML", "--cores 2"
    )
    report.usage = "cwduo report [--out FILE] [--cores N] [any option of Snakemake]"
    report.add_argument("--out", default="report.html", metavar="FILE", help="default: report.html")
    return parser
