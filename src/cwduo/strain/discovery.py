"""Discovery of strain: from a user's files, folders and frame lists to the files' headers.

A header (`StrainFile`) gives the detector, channel, sample rate and GPS span of one series in a
file, without its samples.
"""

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
from cwduo.strain.channels import ChannelError, same_channel
from cwduo.strain.files import SFT_ADVICE, SUFFIXES, FrameSampling, StrainFile, read_headers
from cwduo.text import counted, read_text

#: The suffixes of Virgo's frame file lists and of LAL's frame caches.
FRAME_LISTS = (".ffl", ".lcf", ".cache")

#: The signature of `read_headers`. The workflow substitutes a version that caches its results.
HeaderReader = Callable[[str, Sequence[str], FrameSampling, Sequence[str]], list[StrainFile]]


@dataclass
class DiscoveredStrain:
    """The headers that were read, the paths that do not exist, and messages about bad files."""

    files: list[StrainFile] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def strain_files_in(folder: Path) -> Iterator[Path]:
    """Yield every file below a folder that has the suffix of a strain file and is not hidden."""
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith("."))
        visible = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in visible if path.suffix.lower() in SUFFIXES)


def frames_listed_in(path: str, parents: Sequence[str] = ()) -> Iterator[str]:
    """Yield the frame files named in a frame file list or a LAL cache.

    A line is "path start duration ..." in the former, and "site type start duration URL" in the
    latter. A frame file list may name other lists; `parents` are those that led to this one.
    """
    if os.path.realpath(path) in parents:
        raise InputError(f"{path}: this list of frames includes itself; remove that line")
    for number, line in enumerate(read_text(path, TABLE_BYTES).split("\n"), 1):
        if not (line := line.strip()) or line.startswith("#"):
            continue
        if entry := re.fullmatch(r"\S+\s+\S+\s+[0-9.-]+\s+[0-9.-]+\s+(\S*[^0-9.\s].*)", line):
            frame = entry[1]
        else:
            frame = re.sub(r"(?:\s+[-+0-9.e]+)+$", "", line)
        if frame.startswith("file:"):
            frame = unquote(urlsplit(frame).path)
        elif "://" in frame:
            raise InputError(f"{path}, line {number}: {frame} is not a local file; fetch it first")
        # A relative path is looked for beside the list first, and then in the working directory.
        beside_list = os.path.join(os.path.dirname(path), frame)
        frame = frame if os.path.exists(frame) and not os.path.exists(beside_list) else beside_list
        if frame.lower().endswith(".ffl"):
            yield from frames_listed_in(frame, [*parents, os.path.realpath(path)])
        else:
            yield frame


def _expand_path(path: str) -> list[str]:
    """Return the strain files that a folder or frame list stands for, or else the path itself."""
    if path.lower().endswith(FRAME_LISTS) and os.path.isfile(path):
        return list(frames_listed_in(path))
    if not os.path.isdir(path):
        return [path]
    files = [str(file) for file in strain_files_in(Path(path))]
    if not files and any(Path(path).rglob("*.sft")):
        raise InputError(f"{path}: {SFT_ADVICE}")
    return files


def _is_frame_without_data(path: str, headers: Sequence[StrainFile]) -> bool:
    """Test whether a frame file that lacks the channel is just a gap among the other `headers`.

    Virgo's frames lack the strain channel while the detector is not observing. Such a frame has no
    other strain channel, and only channels of the detectors that were found.
    """
    if hdf5.is_hdf5(path):
        return False
    detectors = {file.detector for file in headers}
    names = frames.channel_names(path)
    has_other_strain = any("STRAIN" in name.upper() for name in names)
    return bool(headers) and not has_other_strain and all(name[:2] in detectors for name in names)


def require_channel_applied(files: Sequence[StrainFile], channels: Sequence[str]) -> None:
    """Refuse a channel that selected nothing, as in GWOSC's older HDF5, which names no channel."""
    names = [name for file in files for name in (file.label, file.channel) if name]
    if files and channels and not any(same_channel(c, name) for c in channels for name in names):
        raise SettingError(
            f"{files[0].path}: it names no channel, so {' or '.join(channels)} cannot be chosen in "
            "it; leave the channel out, or give GWF frames"
        )


def _require_consistent_channel(files: Sequence[StrainFile]) -> None:
    """Refuse to take a frame's only channel as the strain if another frame has a different one."""
    first_of_detector: dict[str, StrainFile] = {}
    for file in files:
        if file.path.lower().endswith(".gwf") and "STRAIN" not in str(file.label).upper():
            first = first_of_detector.setdefault(file.detector, file)
            if first.label != file.label:
                raise SettingError(
                    f"{file.path}: it has {file.label}, and {first.path} has {first.label}; name "
                    "the channel of the strain"
                )


def find_strain(
    inputs: Iterable[str],
    channels: Sequence[str],
    detectors: Sequence[str],
    read: HeaderReader = read_headers,
) -> DiscoveredStrain:
    """Read the headers of all the strain in some files, folders and frame lists.

    A bad file is reported in the result's `problems`, and does not affect the other files.
    """
    result = DiscoveredStrain()
    sampling: FrameSampling = {}
    channel_errors = {}
    paths = []
    for item in inputs:
        try:
            paths += _expand_path(item) or [item]
        except InputError as error:
            result.problems.append(str(error))
    for path in paths:
        if not os.path.isfile(path):
            result.missing.append(path)
            continue
        try:
            result.files += read(path, channels, sampling, detectors)
        except ChannelError as error:
            channel_errors[path] = str(error)
        except InputError as error:
            result.problems.append(str(error))
    gaps = {p for p in channel_errors if channels and _is_frame_without_data(p, result.files)}
    result.problems += [error for path, error in channel_errors.items() if path not in gaps]
    if gaps:
        logging.getLogger("cwduo").info(
            f"the channel is missing from {counted(len(gaps), 'frame')}"
        )
    require_channel_applied(result.files, channels)
    if not channels:
        _require_consistent_channel(result.files)
    return result


def missing_path_message(path: str) -> str:
    """Return the error message for a path that gave no strain."""
    if os.path.isdir(path):
        return f"{path}: the folder holds no strain; strain files end in {', '.join(SUFFIXES)}"
    return f"{path}: No such file or directory"
