"""The provenance of a result: the pulsar, the input files and the settings behind it.

A `Stream` is one detector's heterodyned data at one harmonic. `Coverage` is the span and the amount
of the data, and `marks` reads the comments that cwduo adds to an ephemeris from a catalogue.
"""

import hashlib
import logging
import os
from collections.abc import Sequence
from typing import TypedDict

from cwduo import __version__
from cwduo.errors import InputError
from cwduo.inference.priors import Priors, calibration_sigmas
from cwduo.io.atomic import checksum
from cwduo.pulsar_options import PulsarOptions
from cwduo.pulsars import marks, omissions
from cwduo.pulsars.astrophysics import at_time
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, is_hardware_injection, names_of
from cwduo.pulsars.units import mjd_of_gps
from cwduo.results.files import FORMAT_VERSION
from cwduo.results.records import Input, Pulsar
from cwduo.streams.coverage import Coverage, coverage_of
from cwduo.streams.folders import is_simulated
from cwduo.streams.loading import Inputs
from cwduo.streams.stream import Stream
from cwduo.text import listed, parse_number


def _digest(source: str, content: bytes) -> str:
    """Return the SHA-256 checksum of a file, or of `content` if it exists only in memory."""
    return checksum(source) if os.path.isfile(source) else hashlib.sha256(content).hexdigest()


def _mjd(entries: Entries, key: str) -> float | None:
    """Return the value of a key of the ephemeris, if it is a plausible MJD."""
    number = parse_number(entries.upper(key))
    return float(number) if number and 30_000 < number < 80_000 else None


def _glitches_between(
    pulsar: Ephemeris, entries: Entries, first: float, last: float
) -> list[float]:
    """Return the MJDs of glitches between two GPS times, from the ephemeris and catalogues."""
    in_ephemeris = sorted(
        {round(mjd, 1) for n in entries.numbered("GLEP_") if (mjd := _mjd(entries, f"GLEP_{n}"))}
    )
    only_listed = [
        glitch.mjd
        for glitch in marks.known_glitches(pulsar)
        if all(abs(glitch.mjd - mjd) > glitch.margin for mjd in in_ephemeris)
    ]
    return sorted(
        mjd for mjd in in_ephemeris + only_listed if mjd_of_gps(first) < mjd < mjd_of_gps(last)
    )


def _pulsar_record(pulsar: Ephemeris, coverage: Coverage, options: PulsarOptions) -> Pulsar:
    """Describe the pulsar at the middle of the data."""
    overridden = () if options.distance is None else ("distance",)
    time = coverage.middle
    during_data = at_time(pulsar, time)
    entries = Entries(pulsar.text, pulsar.source)
    h0 = parse_number(entries.upper("H0"))
    start, finish = _mjd(entries, "START"), _mjd(entries, "FINISH")
    return Pulsar(
        pulsar.name,
        pulsar.ra,
        pulsar.dec,
        pulsar.f0,
        pulsar.units,
        marks.catalogue_version(pulsar),
        f0_in_data=during_data.f0,
        f1_in_data=during_data.f1,
        middle_of_data=time,
        is_injection=is_hardware_injection(pulsar.name),
        h0_injected=float(h0) if h0 and is_hardware_injection(pulsar.name) else None,
        is_entry=marks.papers(pulsar) is not None,
        fitted_range=[start, finish] if start and finish else [],
        epoch=_mjd(entries, "PEPOCH"),
        glitches=_glitches_between(pulsar, entries, coverage.start, coverage.end),
        names=list(
            dict.fromkeys([*names_of(pulsar), *" ".join(marks.marked(pulsar, "names")).split()])
        ),
        sources={
            key: source for key, source in marks.sources(pulsar).items() if key not in overridden
        },
        solar_system=omissions.solar_system(entries, pulsar.f0 or 0.0)[0],
        is_jodrell_monthly=pulsar.is_jodrell_monthly,
    )


def _calibration_errors(priors: Priors, coverage: Coverage) -> list[str]:
    """Return the calibration errors of the detectors in the data, and warn of any others."""
    given = priors.calibration_error or ()
    used = [text for text in given if calibration_sigmas([text]).keys() <= coverage.seconds.keys()]
    unused = f"the data are of {listed([*coverage.seconds])}, so the calibration error"
    if given and not used:
        raise InputError(f"{unused} {given[0]} applies to none")
    for text in (text for text in given if text not in used):
        logging.getLogger("cwduo").warning(f"{unused} {text} is not used")
    return used


class Provenance(TypedDict):
    """The fields of `Findings` that follow from the inputs and the options of a search."""

    format_version: int
    cwduo_version: str
    pulsar: Pulsar
    inputs: list[Input]
    coverage: Coverage
    calibration_error: list[str]
    level: float
    priors: Priors
    h0_harmonic: float


def stream_inputs(streams: Sequence[Stream]) -> list[Input]:
    """Return the source, the checksum and the sample spacing of each stream as it was read."""
    return [
        Input(
            stream.source,
            _digest(stream.source, stream.data.tobytes()),
            is_simulated(stream),
            stream.spacing or None,
        )
        for stream in streams
    ]


def provenance(
    inputs: Inputs, streams: Sequence[Stream], options: PulsarOptions, priors: Priors | None = None
) -> Provenance:
    """Describe a search of `streams`. `priors` replace those of the options, to add bounds."""
    pulsar = inputs.pulsar
    coverage = coverage_of(streams)
    files = [Input(pulsar.source, pulsar.sha256 or _digest(pulsar.source, pulsar.text.encode()))]
    files += stream_inputs(inputs.streams)
    if prior_file := getattr(options, "prior_file", None):
        files.append(Input(prior_file, checksum(prior_file)))
    return {
        "format_version": FORMAT_VERSION,
        "cwduo_version": __version__,
        "pulsar": _pulsar_record(pulsar, coverage, options),
        "inputs": files,
        "coverage": coverage,
        "calibration_error": _calibration_errors(options.priors, coverage),
        "level": options.level,
        "priors": priors or options.priors,
        "h0_harmonic": next((stream.harmonic for stream in streams if stream.harmonic != 1), 2),
    }
