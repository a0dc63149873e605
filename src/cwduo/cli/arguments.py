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


def _bytes(text: str) -> float:
    found = re.fullmatch(r"\s*([0-9.]+(?:e\+?[0-9]+)?)\s*(?:([kmgt])(i?))?(b?)\s*", text.lower())
    try:
        size, prefix, binary, unit = (found or re.match("", "")).groups()  # type: ignore[union-attr]
        if not (prefix or unit):  # nobody means under 10 kB, or over 10 TB
            return float(size) * (1e9 if float(size) < 1e4 else 1)
        return float(size) * (1024 if binary else 1000) ** " kmgt".index(prefix or " ")
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 2GB or 500MB") from None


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


def _streams(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data",
        action="extend",
        nargs="+",
        required=True,
        metavar="[DET:HARMONIC:]FILE",
        help="heterodyned text or HDF5; the prefix is needed if the file does not say",
    )
    _many(parser, "--made-with", "PAR", "the ephemeris of text streams; once, or once for each")
    parser.add_argument(
        "--stage",
        choices=("coarse", "fine"),
        help="for a file that does not say if it is barycentred",
    )


def _cores(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cores", type=int, metavar="N", help="default: all")


def _narrowband(commands: Any) -> None:
    parser = _command(
        commands,
        "narrowband",
        "scan both harmonics over small offsets from the spin",
        "--par crab.par --data bands/J0534+2200_*.hdf5 --df0 1e-3 --out crab-scan",
    )
    _pulsar(parser, distance=False)
    _streams(parser)
    box = parser.add_argument_group(
        "half-widths", "by default a part in a thousand of each, cut to what the streams hold"
    )
    box.add_argument("--df0", type=float, metavar="HZ", help="in the spin frequency")
    box.add_argument("--df1", type=float, metavar="HZ_PER_S", help="in its derivative")
    box.add_argument("--df2", type=float, metavar="HZ_PER_S2", help="in its second derivative")
    _cores(parser)
    _json(parser)
    parser.add_argument("--out", metavar="DIR", help="write result.json, two_f.png and best.par")


def _search(commands: Any) -> None:
    parser = _command(
        commands,
        "search",
        "search heterodyned data for one pulsar",
        "--par crab.par --data H1:2:crab_H1.txt.gz --data crab_L1_2.hdf5 --distance 2",
    )
    _pulsar(parser, distance=True)
    _streams(parser)
    _json(parser)
    parser.add_argument("--out", metavar="FILE", help="also write the JSON to a file")
    parser.add_argument("--samples", metavar="FILE", help="write posterior draws: .csv or .hdf5")
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the posterior, data and checks: .png or .pdf"
    )
    parser.add_argument(
        "--free-glitch-phases", action="store_true", help="let the phase jump at each glitch"
    )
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
        "--par pulsars/ --require CBC_CAT1 --out bands strain/*.hdf5\n"
        "  cwduo heterodyne --run O3a --detector H1 --detector L1 --par pulsars/ --out bands",
    )
    parser.add_argument("files", nargs="*", metavar="FILE", help="HDF5 or GWF strain, or folders")
    _many(
        parser, "--par", "PATH", "an ephemeris, a folder of them, or injections:O3", required=True
    )
    _many(parser, "--detector", "DET", "default: all that have strain")
    parser.add_argument("--start", type=float, metavar="GPS", help="use no earlier data")
    parser.add_argument("--end", type=float, metavar="GPS", help="use no later data")
    run = parser.add_argument_group("an observing run", "in place of files")
    run.add_argument(
        "--run", metavar="NAME", help="such as O3a; its files are fetched, then deleted"
    )
    run.add_argument("--mirror", metavar="DIR", help="read them from a copy of the archive")
    run.add_argument(
        "--scratch", type=_bytes, default=2e9, metavar="SIZE", help="most strain on disk (2GB)"
    )
    parser.add_argument("--dry-run", action="store_true", help="only say what is left to do")
    _cores(parser)
    _output(parser)
    _many(parser, "--channel", "NAME", "the channel of the strain, with or without its detector")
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
    _narrowband(commands)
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
    run.usage = "cwduo run [--cores N] [--verbose] [TARGET ...] [any option of Snakemake]"
    report = _command(commands, "report", "report the project's results in HTML", "--cores 2")
    report.usage = "cwduo report [--out FILE] [--cores N] [any option of Snakemake]"
    report.add_argument("--out", default="report.html", metavar="FILE", help="default: report.html")
    for command in (run, report):
        command.add_argument("--verbose", action="store_true", help="show Snakemake's own log")
    return parser
