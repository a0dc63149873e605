"""Read the text and binary formats of lalpulsar_heterodyne, and write its text format."""

import io
import re
from dataclasses import replace

import numpy as np

from cwduo import __version__
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.io.columns import read_columns
from cwduo.io.versions import check_version
from cwduo.limits import LARGE_TEXT_BYTES
from cwduo.records import as_json
from cwduo.streams.contents import FORMAT_VERSION, Contents, History, parse_passband
from cwduo.streams.passband import Passband
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath, read_bytes

# The largest σ of a written sample, relative to the median. Only the three columns of
# lalpulsar_heterodyne's default output are written. They carry no weights, so samples with more
# than twice the typical variance are omitted.
_MAX_RELATIVE_SIGMA = 2**0.5
_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]*)?"
# The short forms of lalpulsar_heterodyne's flags, whose command line is copied into the header.
_SHORT_FLAGS = {"ifo": "i", "pulsar": "p", "heterodyne-flag": "z", "freq-factor": "m"}
_HISTORY = re.compile(r"^%% cwduo-history (.*)$", re.MULTILINE)
_PASSBAND = re.compile(r"^%% cwduo-passband (.*)$", re.MULTILINE)
_LAL_HEADER = re.compile(rb"%% File created on.{0,8192}?\n%% GPS time\tReal\tImag\n", re.DOTALL)


def _header_value(path: AnyPath, comments: str, flag: str, pattern: str) -> str | None:
    """Return the value of a command-line flag in the header. Repeated headers must agree."""
    values = re.findall(rf"--{flag}[ =]+({pattern})", comments, re.IGNORECASE)
    if flag in _SHORT_FLAGS:
        commands = "\n".join(re.findall(r"^%%.*", comments, re.MULTILINE))
        values += re.findall(rf"(?<= )-{_SHORT_FLAGS[flag]} *({pattern})(?=\s|$)", commands)
    if len({word.upper().removesuffix(".0") for word in values}) > 1:
        raise InputError(
            f"{path}: its headers disagree on --{flag}: {', '.join(sorted(set(values)))}"
        )
    return values[0] if values else None


def _read_binary(path: AnyPath) -> tuple[FloatArray, str] | None:
    """Return the rows (n, 3) and the header of LAL's binary output, or None for a text file.

    Every execution of lalpulsar_heterodyne that appended to the file added a header.
    """
    raw = read_bytes(path, LARGE_TEXT_BYTES)
    first = _LAL_HEADER.match(raw)
    # As float64, GPS times at whole or half seconds contain zero bytes, which text never does.
    if first is None or b"\0" not in raw[first.end() : first.end() + 4096]:
        return None
    bodies = _LAL_HEADER.split(raw)
    if any(len(body) % 24 for body in bodies):  # a row is three float64 values
        raise InputError(f"{path}: its binary rows are cut short; the file is truncated")
    header = b"".join(_LAL_HEADER.findall(raw)).replace(b"\0", b" ").decode(errors="replace")
    return np.frombuffer(b"".join(bodies), "<f8").reshape(-1, 3), header


def read(path: AnyPath) -> Contents:
    """Read a text or binary file of GPS time, real part, imaginary part and optionally σ."""
    if (table := _read_binary(path)) is None:
        columns = read_columns(path, (3, 4), "GPS time, real, imaginary and optionally σ")
        table = columns.values, columns.comments
    (times, real, imaginary, *sigma) = table[0].T
    comments = _PASSBAND.sub("", _HISTORY.sub("", table[1]))
    harmonic, version, ra, dec, stage = (
        _header_value(path, comments, flag, _NUMBER)
        for flag in ("freq-factor", "cwduo-format", "cwduo-ra", "cwduo-dec", "heterodyne-flag")
    )
    check_version(path, float(version or 1), FORMAT_VERSION)
    histories = [History.parse(text, path) for text in dict.fromkeys(_HISTORY.findall(table[1]))]
    parsed = [parse_passband(text, path) for text in _PASSBAND.findall(table[1])]
    passbands = [(passband, np.array(passband.starts)) for passband in parsed]
    # cwduo states its format version, and also the stage if its data are not barycentred.
    written_by_lal = version is None and (stage is not None or "%% LAL" in comments)
    made_with = histories[0].made_with if histories else None
    return Contents(
        times,
        real + 1j * imaginary,
        sigma[0] if sigma else None,
        _header_value(path, comments, "ifo", r"\w+"),
        float(harmonic) if harmonic else None,
        (float(ra), float(dec)) if ra and dec else None,
        _header_value(path, comments, "pulsar", r"\S+"),
        made_with=made_with and replace(made_with, binding=False),
        caveats=tuple(caveat for history in histories for caveat in history.caveats),
        passband=Passband.joined(passbands) if passbands else None,
        writer="format 1" if version == "1" else "lal" if written_by_lal else "current",
        filter=made_with.filter if made_with else "meyer" if version else "average",
        stage="coarse" if stage == "0" else "fine",
    )


def as_bytes(stream: Stream, position: tuple[float, float], is_simulated: bool) -> bytes:
    """Return the content of a stream's text file, without its noisiest samples.

    `position` is (ra, dec) in radians.
    """
    sigma = stream.sigma
    made_with = stream.made_with
    rows = np.stack([stream.times, stream.data.real, stream.data.imag], axis=-1)
    coarse = " --heterodyne-flag 0" if made_with and not made_with.timing.barycentred else ""
    simulated = " --cwduo-simulated" if is_simulated else ""
    passband = f"cwduo-passband {as_json(stream.passband)}\n" if stream.passband else ""
    header = (
        f"cwduo {__version__} --cwduo-format {FORMAT_VERSION} --ifo {stream.detector} "
        f"--freq-factor {float(stream.harmonic)!r} --cwduo-ra {position[0]:.12f} "
        f"--cwduo-dec {position[1]:.12f}{coarse}{simulated}\n"
        f"cwduo-history {History(made_with, stream.caveats).as_json()}\n"
        f"{passband}GPS time\tReal\tImag"
    )
    buffer = io.BytesIO()
    kept = rows[sigma <= _MAX_RELATIVE_SIGMA * np.median(sigma)]
    np.savetxt(buffer, kept, fmt="%.6f\t%.12e\t%.12e", header=header, comments="%% ")
    return buffer.getvalue()
