"""From the paths that a user gives to the headers of strain: files, folders and lists of frames."""

import logging
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cwduo.errors import InputError, SettingError
from cwduo.io import hdf5
from cwduo.limits import TABLE_BYTES
from cwduo.strain import frames
from cwduo.strain.files import (
    SFT_ADVICE,
    SUFFIXES,
    NoChannel,
    Steps,
    StrainFile,
    read_headers,
    same_channel,
)
from cwduo.text import counted, read_text

FRAME_LISTS = (".ffl", ".lcf", ".cache")

ReadHeaders = Callable[[str, Sequence[str], Steps, Sequence[str]], list[StrainFile]]


@dataclass
class FoundStrain:
    """The headers that were read, the paths that do not exist, and what else was wrong."""

    files: list[StrainFile] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def strain_in(folder: Path) -> Iterator[Path]:
    """Every file below a folder whose name could be that of strain."""
    for place, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        visible = (Path(place, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in visible if path.suffix.lower() in SUFFIXES)


def frames_listed_in(path: str) -> Iterator[str]:
    """The frames of Virgo's list (path, start, duration, …) or LAL's cache (…, duration, URL)."""
    for number, line in enumerate(read_text(path, TABLE_BYTES).split("\n"), 1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        if cached := re.fullmatch(r"\S+\s+\S+\s+[0-9.-]+\s+[0-9.-]+\s+(\S*[^0-9.\s].*)", line):
            frame = cached[1]
        else:
            frame = re.sub(r"(?:\s+[-+0-9.e]+)+$", "", line)
        if frame.startswith("file:"):
            frame = unquote(urlsplit(frame).path)
        elif "://" in frame:
            raise InputError(f"{path}, line {number}: {frame} is not a local file; fetch it first")
        beside = os.path.join(os.path.dirname(path), frame)
        frame = frame if os.path.exists(frame) and not os.path.exists(beside) else beside
        if frame.lower().endswith(".ffl") and os.path.abspath(frame) != os.path.abspath(path):
            yield from frames_listed_in(frame)
        else:
            yield frame


def _paths(given: str) -> list[str]:
    if given.lower().endswith(FRAME_LISTS) and os.path.isfile(given):
        return list(frames_listed_in(given))
    if not os.path.isdir(given):
        return [given]
    paths = [str(path) for path in strain_in(Path(given))]
    if not paths and any(Path(given).rglob("*.sft")):
        raise InputError(f"{given}: {SFT_ADVICE}")
    return paths


def _has_no_data(path: str, found: Sequence[StrainFile]) -> bool:
    """Whether a frame without the channel is one of a series in which others have it."""
    if hdf5.is_hdf5(path):
        return False
    sites = {file.detector for file in found}
    names = frames.channels(path)
    is_other_strain = any("STRAIN" in name.upper() for name in names)
    return bool(found) and not is_other_strain and all(name[:2] in sites for name in names)


def require_channel_applied(files: Sequence[StrainFile], channels: Sequence[str]) -> None:
    """GWOSC's older HDF5 names no channel, so asking for one there would choose nothing."""
    names = [name for file in files for name in (file.label, file.channel) if name]
    if files and channels and not any(same_channel(c, name) for c in channels for name in names):
        raise SettingError(
            f"{files[0].path}: it names no channel, so {' or '.join(channels)} cannot be chosen in "
            "it; leave the channel out, or give GWF frames"
        )


def _require_one_guess(files: Sequence[StrainFile]) -> None:
    """A frame's only channel is taken for the strain, unless another frame has another."""
    guesses: dict[str, StrainFile] = {}
    for file in files:
        if file.path.lower().endswith(".gwf") and "STRAIN" not in str(file.label).upper():
            first = guesses.setdefault(file.detector, file)
            if first.label != file.label:
                raise SettingError(
                    f"{file.path}: it has {file.label}, and {first.path} has {first.label}; name "
                    "the channel of the strain"
                )


def find_strain(
    given: Iterable[str],
    channels: Sequence[str],
    detectors: Sequence[str],
    read: ReadHeaders = read_headers,
) -> FoundStrain:
    """A bad file is named in `problems`, and costs the others nothing."""
    found = FoundStrain()
    steps: Steps = {}
    lacking = {}
    paths = []
    for item in given:
        try:
            paths += _paths(item) or [item]
        except InputError as error:
            found.problems.append(str(error))
    for path in paths:
        if not os.path.isfile(path):
            found.missing.append(path)
            continue
        try:
            found.files += read(path, channels, steps, detectors)
        except NoChannel as error:
            lacking[path] = str(error)
        except InputError as error:
            found.problems.append(str(error))
    empty = {path for path in lacking if channels and _has_no_data(path, found.files)}
    found.problems += [error for path, error in lacking.items() if path not in empty]
    if empty:
        logging.getLogger("cwduo").info(
            f"the channel is missing from {counted(len(empty), 'frame')}"
        )
    require_channel_applied(found.files, channels)
    if not channels:
        _require_one_guess(found.files)
    return found


def why_missing(path: str) -> str:
    """The error for a path that gave no strain."""
    if os.path.isdir(path):
        return f"{path}: the folder holds no strain"
    return f"{path}: No such file or directory"
