"""`cwduo simulate`: heterodyned data with an injected signal."""

import argparse
import re
from pathlib import Path
from typing import Any

import cwduo
from cwduo.cli import options
from cwduo.errors import InputError
from cwduo.text import parse_number

# The options that are passed on to `cwduo.simulate` under the same names.
_OPTIONS = (
    "add_to",
    "detectors",
    "harmonics",
    "run",
    "segments",
    "distance",
    "start",
    "spacing",
    "seed",
    "window",
    "window_start",
)


def _parameter(setting: str) -> tuple[str, float]:
    name, _, word = setting.partition("=")
    if (value := parse_number(word.strip().replace("\u2212", "-"))) is None:
        raise InputError(f"--set {setting}: write NAME=NUMBER")
    return name.strip(), float(value)


def _noise(arguments: argparse.Namespace) -> Any:
    """Combine --asd and --noise into the `asd` of `simulate`, or return None without either."""
    noise: dict[str, Any] = {}
    for flag, items in (("--asd", arguments.asd or []), ("--noise", arguments.noise)):
        for item in items:
            prefix = re.match(r"([A-Za-z][0-9]):", item)
            detector, value = (prefix[1].upper(), item[3:]) if prefix else ("", item)
            if detector in noise and (prefix or flag == "--noise"):
                raise InputError(f"{flag} {item}: the noise is given twice; give it once")
            if flag == "--noise":
                noise[detector] = value
                continue
            for word in value.split(","):
                if (number := parse_number(word.strip())) is None:
                    raise InputError(f"--asd {item}: write numbers; for a curve, use --noise")
                noise.setdefault(detector, []).append(float(number))
    if "" in noise and len(noise) > 1:
        raise InputError("--asd and --noise: name a detector with every value, or with none")
    return noise.get("", noise or None)


def add(commands: Any) -> argparse.ArgumentParser:
    """Add the parser of the command."""
    parser = options.command(
        commands,
        "simulate",
        "simulate heterodyned data (streams) with an injected signal",
        "--par crab.par --out sim --model biaxial \\\n"
        "    --set h0=5e-25 theta=0.7 cos_iota=0.3 psi=0.4 phi0=1",
    )
    options.add_pulsar(parser, distance=True)
    parser.add_argument(
        "--model",
        default="triaxial",
        help="triaxial (default) radiates at twice the spin frequency; biaxial and general also at "
        "the spin frequency; free allows vector and scalar polarisations; none is noise alone",
    )
    for flag, metavar, meaning in (
        (
            "--set",
            "NAME=VALUE",
            "signal parameters, such as h0 (or ellipticity, q22 or c22), cos_iota, psi and "
            "phi0; any others are read from the ephemeris",
        ),
        ("--add-to", "[DET:HARMONIC:]FILE", "real data to use in place of Gaussian noise"),
    ):
        parser.add_argument(
            flag, action="extend", nargs="+", default=[], metavar=metavar, help=meaning
        )
    options.many(
        parser,
        "--detector",
        "DET",
        "detectors; default: H1 L1, or those in --asd and --noise",
        dest="detectors",
    )
    options.add_output(parser)
    parser.add_argument(
        "--asd",
        nargs="+",
        metavar="[DET:]ASD",
        help="noise ASD in 1/√Hz: one value, or one per harmonic, as in H1:1e-22,1e-23; "
        "default: 1e-23, or the noise curves of --run",
    )
    meaning = "a noise curve: the name of a run such as O3b, a LALSuite curve, or a file"
    options.many(parser, "--noise", "[DET:]CURVE", meaning)
    meaning = "observing runs, such as O3, which set the times and the default noise curves"
    options.many(parser, "--run", "NAME", meaning)
    options.many(
        parser, "--segments", "[DET:]FILE", "simulate only the times in this GPS segment list"
    )
    parser.add_argument(
        "--start", metavar="TIME", help="GPS, an MJD or a UTC date; default: GPS 1.4e9"
    )
    parser.add_argument(
        "--days", type=float, help="duration; default: 10, or all of --run or --segments"
    )
    parser.add_argument("--seed", type=int, help="seed of the noise; default: 0")
    window = parser.add_argument_group(
        "transient signals", "the defaults are the ephemeris's TRANSIENT keys, if any"
    )
    window.add_argument(
        "--window", choices=("rect", "exp", "none"), help="time dependence of the amplitude"
    )
    window.add_argument("--window-start", metavar="TIME", help="GPS, an MJD or a UTC date")
    window.add_argument(
        "--window-days", type=float, metavar="DAYS", help="duration τ of the window"
    )
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Simulate the streams, write one file for each, and print the paths."""
    from cwduo.streams.files import SUFFIXES, stream_file_name
    from cwduo.streams.protection import require_no_real_streams

    parameters = dict(map(_parameter, arguments.set))
    pulsar = cwduo.read_ephemeris(arguments.par, catalogue=arguments.catalogue)
    require_no_real_streams(arguments.out, pulsar, [])
    given = options.given(arguments, *_OPTIONS)
    if (noise := _noise(arguments)) is not None:
        given["asd"] = noise
    if arguments.days is not None:
        given["duration"] = arguments.days * 86400
    if arguments.window_days is not None:
        given["window_duration"] = arguments.window_days * 86400
    streams = cwduo.simulate(pulsar, arguments.model, parameters, **given)

    suffix = SUFFIXES[arguments.format]
    paths = [
        Path(arguments.out, stream_file_name(pulsar.name, s.detector, s.harmonic, suffix))
        for s in streams
    ]
    require_no_real_streams(arguments.out, pulsar, paths)
    for item in arguments.add_to:
        source = Path(re.sub(r"^\w\w:[0-9./]+:", "", item)).resolve()
        for path in paths:
            if path.exists() and source in (path.resolve(), *path.resolve().parents):
                raise InputError(f"{path}: the output would replace an input; choose another --out")
    record = {"model": arguments.model, "parameters": parameters, "seed": arguments.seed or 0}
    for path, stream in zip(paths, streams, strict=True):
        cwduo.write_stream(path, stream, pulsar, provenance=record | given)
        print(path)
