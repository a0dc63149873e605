"""One function for each command. Each imports only what it needs."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cwduo
from cwduo.cli import printing
from cwduo.errors import InputError
from cwduo.io.atomic import file_name, to_json, write_text
from cwduo.io.text import parse_number


def _show(arguments: Namespace, result: dict[str, Any], as_text: Callable[[Any], str]) -> None:
    print(to_json(result) if arguments.json else printing.printable(as_text(result)), end="")


def search(arguments: Namespace) -> None:
    priors = cwduo.Priors(
        **{name: getattr(arguments, name) for name in ("h0_max", "c21_max", "c22_max")},
        iota=arguments.iota and tuple(arguments.iota),
        psi=arguments.psi and tuple(arguments.psi),
        mirror_iota=not arguments.no_mirror_iota,
    )
    result = cwduo.search(arguments.par, arguments.data, priors=priors, distance=arguments.distance)
    if arguments.out:
        write_text(arguments.out, to_json(result))
    _show(arguments, result, printing.search)


def heterodyne(arguments: Namespace) -> None:
    names = ("spacing", "require", "veto", "segments", "format", "allow_unmodelled")
    result = cwduo.heterodyne(
        arguments.par,
        arguments.files,
        arguments.out,
        harmonics=arguments.harmonic or (1, 2),
        channels=arguments.channel,
        **{name: getattr(arguments, name) for name in names},
    )
    for path in result.files:
        print(path)
    for reason in result.skipped:
        print(f"cwduo: {reason}", file=sys.stderr)
    if result.failed or not result.files:
        raise InputError("\n".join(result.failed) or "every band was skipped")


def simulate(arguments: Namespace) -> None:
    from cwduo.analysis.inputs import as_stream
    from cwduo.io.heterodyned import SUFFIXES

    parameters = {}
    for setting in arguments.set:
        name, _, word = setting.partition("=")
        if (value := parse_number(word.strip().replace("\u2212", "-"))) is None:
            raise InputError(f"--set {setting}: write NAME=NUMBER")
        parameters[name.strip()] = float(value)
    pulsar, real = cwduo.read_ephemeris(arguments.par), list(map(as_stream, arguments.add_to))
    streams = cwduo.simulate(
        pulsar,
        arguments.model,
        parameters,
        add_to=real or None,
        detectors=arguments.detector or ("H1", "L1"),
        harmonics=arguments.harmonic or (1, 2),
        duration=arguments.days * 86400,
        **{name: getattr(arguments, name) for name in ("asd", "start", "spacing", "seed")},
    )
    stem, suffix = Path(arguments.out, file_name(pulsar.name)), SUFFIXES[arguments.format]
    paths = [Path(f"{stem}_{s.detector}_{s.harmonic}{suffix}") for s in streams]
    for path in paths:
        if path.exists() and any(path.samefile(stream.source) for stream in real):
            raise InputError(
                f"{path}: the output would replace the real data; choose another --out"
            )
    record = {"model": arguments.model, "parameters": parameters, "seed": arguments.seed}
    for path, stream in zip(paths, streams, strict=True):
        cwduo.write_stream(path, stream, pulsar, provenance=record)
        print(path)


def forecast(arguments: Namespace) -> None:
    if wrong := [item for item in arguments.noise if ":" not in item]:
        raise InputError(f"--noise {wrong[0]}: write DETECTOR:CURVE")
    network = dict(item.split(":", 1) for item in arguments.noise)
    result = cwduo.forecast(
        arguments.par, distance=arguments.distance, network=network, days=arguments.days
    )
    _show(arguments, result, printing.forecast)


def inspect(arguments: Namespace) -> None:
    from cwduo.analysis.inspect import inspect

    _show(arguments, inspect(arguments.file, arguments.channel), printing.fields)


def init(arguments: Namespace) -> None:
    from cwduo.pipeline.project import initialise

    for path, written in initialise(Path(arguments.folder)):
        print(f"{'wrote' if written else 'kept '} {path}")


def run(arguments: Namespace) -> int:
    from cwduo.pipeline.project import run_snakemake

    return run_snakemake(arguments.rest)


def report(arguments: Namespace) -> int:
    from cwduo.pipeline.project import make_report

    return make_report(Path(arguments.out), arguments.rest)
