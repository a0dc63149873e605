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
from cwduo.text import parse_number


def _show(arguments: Namespace, result: dict[str, Any], as_text: Callable[[Any], str]) -> None:
    print(to_json(result) if arguments.json else printing.printable(as_text(result)), end="")


def _options(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def search(arguments: Namespace) -> None:
    from cwduo.io import samples

    priors = cwduo.Priors(
        **_options(arguments, "h0_max", "c21_max", "c22_max"),
        iota=arguments.iota and tuple(arguments.iota),
        psi=arguments.psi and tuple(arguments.psi),
        mirror_iota=not arguments.no_mirror_iota,
    )
    if arguments.samples:
        samples.check_name(arguments.samples)
    if arguments.plot and Path(arguments.plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"{arguments.plot}: the name of a plot must end in .png, .pdf or .svg")
    options = _options(arguments, "distance", "made_with", "stage", "free_glitch_phases")
    result = cwduo.search(arguments.par, arguments.data, priors=priors, **options)
    if arguments.out:
        write_text(arguments.out, to_json(result))
    if arguments.samples:
        samples.write_samples(arguments.samples, result.all_samples())
    if arguments.plot:
        result.plot(arguments.plot)
    _show(arguments, result, cwduo.SearchResult.summary)


def narrowband(arguments: Namespace) -> None:
    options = _options(arguments, "df0", "df1", "df2", "made_with", "stage", "cores", "out")
    result = cwduo.narrowband(arguments.par, arguments.data, progress=True, **options)
    _show(arguments, result, cwduo.NarrowbandResult.summary)


def heterodyne(arguments: Namespace) -> None:
    result = cwduo.heterodyne(
        arguments.par,
        arguments.files,
        arguments.out,
        harmonics=arguments.harmonic or (1, 2),
        channels=arguments.channel,
        detectors=arguments.detector,
        progress=True,
        **_options(
            arguments, "spacing", "require", "veto", "segments", "format", "allow_unmodelled"
        ),
        **_options(arguments, "run", "start", "end", "mirror", "scratch", "cores", "dry_run"),
    )
    for line in result.detectors if arguments.dry_run else result.files:
        print(line)
    notes = result.skipped + [f"warning: {c.message} [{c.kind}]" for c in result.caveats]
    for note in notes + ([] if arguments.dry_run else result.detectors):
        print(printing.printable(f"cwduo: {note}"), file=sys.stderr)
    if result.failed or not (result.files or arguments.dry_run):
        raise InputError("\n".join(result.failed) or "every band was skipped")


def simulate(arguments: Namespace) -> None:
    from cwduo.streams.files import SUFFIXES
    from cwduo.streams.loading import as_streams

    parameters = {}
    for setting in arguments.set:
        name, _, word = setting.partition("=")
        if (value := parse_number(word.strip().replace("\u2212", "-"))) is None:
            raise InputError(f"--set {setting}: write NAME=NUMBER")
        parameters[name.strip()] = float(value)
    pulsar, real = cwduo.read_ephemeris(arguments.par), as_streams(arguments.add_to)
    streams = cwduo.simulate(
        pulsar,
        arguments.model,
        parameters,
        add_to=real or None,
        detectors=arguments.detector or ("H1", "L1"),
        harmonics=arguments.harmonic or (1, 2),
        duration=arguments.days * 86400,
        **_options(arguments, "asd", "start", "spacing", "seed"),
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
    from cwduo.cli.inspection import inspect

    _show(arguments, inspect(arguments.file, arguments.channel), printing.fields)


def init(arguments: Namespace) -> None:
    from cwduo.pipeline.project import initialise

    for path, written in initialise(Path(arguments.folder)):
        print(f"{'wrote' if written else 'kept '} {path}")


def run(arguments: Namespace) -> int:
    from cwduo.pipeline.launch import run_snakemake

    return run_snakemake(arguments.rest, arguments.verbose)


def report(arguments: Namespace) -> int:
    from cwduo.pipeline.launch import make_report

    return make_report(Path(arguments.out), arguments.rest, arguments.verbose)
