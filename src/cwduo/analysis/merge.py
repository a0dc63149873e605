"""From the stored sums of many stretches to one file for each pulsar and harmonic."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cwduo.bands.stretch import finish
from cwduo.io import stretch_file
from cwduo.io.ephemeris import Ephemeris
from cwduo.io.heterodyned import write_stream
from cwduo.io.text import AnyPath
from cwduo.stream import Stream


@dataclass(frozen=True)
class Heterodyned:
    """The files written, the bands skipped, and what could not be used, each with its reason."""

    files: list[Path] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)


def _out_of_band(frequency: float, rate: float) -> str:
    if frequency < rate / 4:
        return f"{frequency:.2f} Hz is too close to zero"
    return f"{frequency:.1f} Hz is not below the Nyquist frequency, {rate / 2:g} Hz, by a margin"


def merge_stretches(
    paths: Sequence[AnyPath], pulsars: Sequence[Ephemeris], targets: Sequence[Path], suffix: str
) -> list[Heterodyned]:
    """Join one detector's stretches. Each pulsar's files start with its target path."""
    records = [stretch_file.read_record(path) for path in paths]
    detector, settings = records[0]["detector"], records[0]["settings"]
    provenance = settings | {"strain": [path for record in records for path in record["strain"]]}
    numbers = np.concatenate([record["samples"] for record in records])
    bands = stretch_file.band_shares(paths, numbers.size, Path(paths[0]).parent)
    outcomes = []
    for row, (pulsar, target) in enumerate(zip(pulsars, targets, strict=True)):
        outcomes.append(outcome := Heterodyned())
        for column, harmonic in enumerate(settings["harmonics"]):
            band = f"{pulsar.name} {detector} harmonic {harmonic}"
            times, data, sigma = finish(numbers, next(bands), settings["spacing"])
            if outside := [r["rate"] for r in records if r["out_of_band"][row, column]]:
                cause = _out_of_band(harmonic * (pulsar.f0 or 0), outside[0])
                where = " in part of the data" if times.size else ""
                outcome.skipped.append(f"{band} is skipped{where}: {cause}")
            elif not times.size:
                outcome.failed.append(
                    f"{band}: no usable data for a sample every {settings['spacing']:g} s; "
                    "check the flags and segments, or shorten the spacing"
                )
            if times.size:
                path = target.with_name(f"{target.name}_{detector}_{harmonic}{suffix}")
                gated = {"gated_seconds": sum(r["gated_seconds"][row, column] for r in records)}
                stream = Stream(detector, harmonic, times, data, sigma, source=band)
                write_stream(
                    path, stream, pulsar, spacing=settings["spacing"], provenance=provenance | gated
                )
                outcome.files.append(path)
    return outcomes
