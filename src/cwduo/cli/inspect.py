"""The `cwduo inspect` command, which shows how an input file is interpreted.

The parser of every command is built at start-up, so the readers are imported only where they are
used.
"""

import argparse
import os
import re
from collections import Counter
from contextlib import suppress
from typing import Any

from cwduo.cli import options
from cwduo.errors import InputError
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.text import AnyPath, read_bytes, read_text

# The required columns of the workflow's tables of pulsars, of data, and of pulsars to forecast.
_TABLE_COLUMNS = (("name", "par"), ("pulsar", "file"), ("name", "ra", "dec"))
# A row of a glitch list: a pulsar's name followed by an MJD, or a cell of an HTML table.
_GLITCH_ROW = r"(?:[0-9]{4}[+-][0-9]{2,4}|(?i:crab|vela)).*\b[3-7][0-9]{4}\b|<[tT][dDrR]"
# Words in the name or the header of a list of instrumental lines.
_LINE_LIST_WORDS = r"(?i)lines|\bcomb\b|\bcomments\b"
# A line of a .par file that gives the pulsar's name, position or spin frequency.
_EPHEMERIS_LINE = re.compile(
    r"^[ \t\"]*(?:RAJ?|DECJ?|ELONG|LAMBDA|F0|PSR[JB]?)\W+\w*[0-9]", re.I | re.M
)


# What `--json` prints. Its key `kind` is the type of the file, which determines the other keys.
_Description = dict[str, object]


def add(commands: Any) -> argparse.ArgumentParser:
    """Add the command and its arguments to the parser."""
    parser = options.command(
        commands, "inspect", "show how a file is interpreted", "crab.par --json"
    )
    parser.add_argument("file", metavar="FILE", help="any input file, or atnf:NAME")
    options.many(parser, "--channel", "NAME", "the channel to read from a strain file")
    options.add_catalogue(parser)
    options.add_json(parser)
    return parser


def run(arguments: argparse.Namespace) -> None:
    """Print the description of the file, as text or JSON."""
    description = describe_file(arguments.file, arguments.channel, arguments.catalogue)
    options.show(arguments, description, _as_text)


def _as_text(description: _Description) -> str:
    from cwduo.templating import render

    return render("cli/templates/inspect.txt.j2", **description)


def _describe_ephemeris(path: AnyPath, catalogue: AnyPath | None = None) -> _Description:
    """Describe an ephemeris. An error in its timing model is reported, and not raised."""
    from cwduo.pulsars.lookup import read_ephemeris
    from cwduo.pulsars.marks import catalogue_version
    from cwduo.pulsars.read import read_timing
    from cwduo.records import to_plain
    from cwduo.simulation.source import injected_parameters
    from cwduo.streams.made_with import made_with_ephemeris

    pulsar = read_ephemeris(path, catalogue=catalogue)
    keys = ("name", "ra", "dec", "f0", "f1", "units", "units_assumed")
    description: _Description = {"kind": "ephemeris"} | {key: getattr(pulsar, key) for key in keys}
    description["distance_kpc"] = pulsar.distance
    description["catalogue"] = to_plain(catalogue_version(pulsar))
    try:
        timing, _ = read_timing(pulsar)
        return description | {
            "spin_derivatives": [float(value) for value in timing.spin[1:]],
            "solar_system": timing.solar_system,
            "binary": timing.orbit.model if timing.orbit else None,
            "glitches": len(timing.glitches),
            "wave_terms": len(timing.waves.terms),
            "unmodelled": list(made_with_ephemeris(pulsar, "none").left_out),
            "injection": injected_parameters(pulsar),
            "timing_error": None,
        }
    except InputError as error:
        return description | {"timing_error": str(error)}


def _describe_heterodyned(path: AnyPath) -> _Description:
    """Describe a file of heterodyned data, after dropping zeros and repeated times."""
    import numpy as np

    from cwduo.records import to_plain
    from cwduo.streams.files import read_contents
    from cwduo.streams.stream import Stream, join

    contents = read_contents(path)
    # The checks on the samples do not depend on the detector or the harmonic.
    stream = join(
        [Stream("H1", 2, contents.times, contents.data, contents.sigma, source=str(path))]
    )
    return {
        "kind": "heterodyned",
        "detector": contents.detector and contents.detector.upper(),
        "harmonic": int(contents.harmonic)
        if contents.harmonic and contents.harmonic.is_integer()
        else contents.harmonic,
        "samples": stream.times.size,
        "start": float(stream.times[0]),
        "end": float(stream.times[-1]),
        "spacing": stream.spacing,
        "has_sigma": contents.sigma is not None,
        "median_modulus": float(np.median(np.abs(stream.data))),
        "set_aside": stream.set_aside,
        "stage": contents.stage,
        "names_its_model": bool(contents.par or contents.made_with),
        "caveats": to_plain(contents.caveats),
    }


def _describe_strain(path: AnyPath, channels: list[str]) -> _Description:
    """Describe a strain file, with the seconds of data in which each of its flags is set."""
    import numpy as np

    from cwduo.strain import files as strain
    from cwduo.strain.discovery import require_channel_applied

    headers = strain.read_headers(path, channels, {})
    first = headers[0]
    require_channel_applied([first], channels)
    # A file may hold several time spans of a detector's channel, each with its own header.
    spans = [header for header in headers if header.detector == first.detector]
    others = [header for header in headers if header.detector != first.detector]
    seconds_with_flag = Counter[str]()
    for flags in map(strain.flags, spans):
        for name, state in flags.items():
            seconds_with_flag[name] += int(np.sum(state & flags.get("DATA", True)))
    return {
        "kind": "strain",
        "detector": first.detector,
        "channel": first.channel,
        "rate": first.rate,
        "start": min(header.start for header in spans),
        "end": max(header.end for header in spans),
        "spans": len(spans),
        "seconds_with_flag": dict(seconds_with_flag),
        "other_channels": list(dict.fromkeys(header.channel for header in others)),
    }


def _describe_segments(path: AnyPath) -> _Description:
    """Describe a segment list."""
    import numpy as np

    from cwduo.io.columns import read_segments

    segments = read_segments(path)
    span = {"start": float(segments.min()), "end": float(segments.max())}
    return {
        "kind": "segments",
        "segments": len(segments),
        "seconds": float(np.diff(segments).sum()),
    } | span


def _describe_columns(path: AnyPath) -> _Description:
    """Describe a text file of numbers, which is identified by its columns of GPS times."""
    import numpy as np

    from cwduo.io.columns import read_columns, read_noise_curve
    from cwduo.sky.detectors import GPS_RANGE

    meaning = "heterodyned data, segments or a noise curve"
    columns = read_columns(path, None, meaning, padded=True)
    n_time_columns = np.count_nonzero((columns.values >= GPS_RANGE[0]).all(axis=0))
    if n_time_columns > 1 or (n_time_columns and columns.named("start") is not None):
        return _describe_segments(path)
    if n_time_columns:
        return _describe_heterodyned(path)
    curve = read_noise_curve(path)
    span = {"lowest_hz": float(curve.frequencies[0]), "highest_hz": float(curve.frequencies[-1])}
    return {
        "kind": "noise curve",
        "points": curve.values.size,
        "best_asd": float(curve.values.min()),
    } | span


def describe_file(
    path: AnyPath, channels: list[str], catalogue: AnyPath | None = None
) -> _Description:
    """Identify the type of a file from its content, and describe what is read from it."""
    from cwduo.io import hdf5
    from cwduo.io.gwpy_segments import holds_segments
    from cwduo.io.tables import read_table
    from cwduo.pulsars.atnf import read_catalogue
    from cwduo.pulsars.glitch_lists import read_glitch_list
    from cwduo.pulsars.jodrell import is_monthly
    from cwduo.pulsars.lookup import split_name
    from cwduo.strain import files as strain
    from cwduo.strain.discovery import FRAME_LISTS, frames_listed_in
    from cwduo.streams.line_lists import read_lines

    if (catalogue or split_name(path)[0] == "atnf") and not channels:
        return _describe_ephemeris(path, catalogue)
    if strain.is_strain(path):
        return _describe_strain(path, channels)
    if channels:
        raise InputError(f"{path}: it is not strain, so it has no channel to choose")
    if strain.is_sft(path):
        raise InputError(f"{path}: {strain.SFT_ADVICE}")
    if str(path).lower().endswith(FRAME_LISTS):
        return {"kind": "frame list", "frames": list(frames_listed_in(str(path)))}
    if holds_segments(path):
        return _describe_segments(path)
    if hdf5.is_hdf5(path) or read_bytes(path, LARGE_TEXT_BYTES).startswith(b"%% File created"):
        return _describe_heterodyned(path)
    head = read_text(path, LARGE_TEXT_BYTES)[:100_000]
    name = str(path).lower()
    if "PSRJ" in head and head.count("\n@-") > 1:
        atnf = read_catalogue(path)
        return {"kind": "catalogue", "pulsars": len(atnf.entries)} | vars(atnf.version)
    for line in re.findall(r"^[^#%\n]+", head.lower(), re.MULTILINE)[:20]:
        for columns in _TABLE_COLUMNS:
            if set(columns) <= set(re.findall(r"\w+", line)) and not name.endswith(".par"):
                return {"kind": "table", "rows": [row.cells for row in read_table(path, columns)]}
    is_ephemeris = name.endswith(".par") or is_monthly(head)
    if not is_ephemeris and re.search(_GLITCH_ROW, re.sub("[#%].*", "", head)):
        glitch_list = read_glitch_list(path)
        glitches = {
            glitch for pulsar_glitches in glitch_list.by_name.values() for glitch in pulsar_glitches
        }
        return {"kind": "glitches", "glitches": len(glitches), "last_mjd": glitch_list.end}
    if is_ephemeris or _EPHEMERIS_LINE.search(head):
        return _describe_ephemeris(path)
    if re.search(_LINE_LIST_WORDS, f"{os.path.basename(name)} {head[:2000]}"):
        with suppress(InputError):  # a noise curve or a stream may mention lines too
            return {"kind": "lines", "lines_and_combs": len(read_lines(os.fspath(path)))}
    return _describe_columns(path)
