"""Channel names, and the choice of the strain among the time series of a file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cwduo.errors import InputError
from cwduo.text import AnyPath


class ChannelError(InputError):
    """A file lacks the requested channel, or it is unclear which of its channels is the strain."""


class Series(NamedTuple):
    """A time series in a file.

    `key` locates it: a frame's channel, or the path of an HDF5 dataset. `channel` is the same for
    all the datasets that hold segments of one channel. `label` is the detector's name for the
    channel, or else the key.
    """

    key: str
    channel: str
    label: str


def detector_prefix(channel: str) -> str | None:
    """Return the detector in a channel name such as "H1:STRAIN", or None if there is none."""
    match = re.match(r"([A-Za-z][0-9]):", channel)
    return match[1].upper() if match else None


def detectors_named_in(text: str) -> set[str]:
    """Return the detectors, such as H1, that appear as separate words in a name."""
    return set(re.findall(r"(?<![A-Za-z0-9])[HLVKGI][12](?![A-Za-z0-9])", text))


def same_channel(first: str, second: str) -> bool:
    """Test whether two names denote the same channel.

    Either may lack the detector prefix, or be preceded by the path of an HDF5 group.
    """
    names = [name.rpartition("/")[2].upper() for name in (first, second)]
    if not all(map(detector_prefix, names)):
        names = [name[3:] if detector_prefix(name) else name for name in names]
    return names[0] == names[1]


def infer_detector(
    path: AnyPath, channel: str, requested: Sequence[str], detectors: Sequence[str]
) -> str:
    """Determine which detector a channel belongs to.

    The first unambiguous source is used: the channel's prefix, the prefix that the user gave it in
    the `requested` channels, the file name, or the user's list of `detectors`.
    """
    for names in (
        {detector_prefix(channel)},
        {detector_prefix(name) for name in requested if name.partition(":")[2] == channel},
        detectors_named_in(Path(path).name),
        set(detectors),
    ):
        if len(known := [name for name in names if name]) == 1:
            return known[0]
    raise InputError(
        f"{path}: neither {channel} nor the file's name tells the detector; give one --detector"
    )


def _one_channel_per_detector(series: Sequence[Series]) -> bool:
    """Test whether no two different channels have the same detector prefix."""
    channels = {item.channel.upper() for item in series}
    return len(channels) == len(set(map(detector_prefix, channels)))


def _is_requested(series: Series, name: str) -> bool:
    """Test a series against a channel name, or against a dataset's path if the name has a slash."""
    if "/" in name:
        return name.lstrip("/") == series.key
    return name == series.key or same_channel(name, series.channel)


def select_strain(
    path: AnyPath, available: Sequence[Series], requested: Sequence[str]
) -> list[Series]:
    """Return all the series of the `requested` channels, in the order of the request.

    Without a request, a channel is selected only if it is a detector's sole candidate for strain.
    The candidates have STRAIN in their names or, if none does, are all channels but the bitmasks.
    """
    data = [series for series in available if "MASK" not in series.label.upper()]
    candidates = [series for series in data if "STRAIN" in series.label.upper()]
    if not candidates and _one_channel_per_detector(data):
        candidates = data
    if requested:
        selected = [s for name in requested for s in available if _is_requested(s, name)]
    else:
        selected = candidates if _one_channel_per_detector(candidates) else []
    if not selected:
        unclear = "it is unclear which channel is the strain, so name one with --channel"
        cause = f"it has no channel {' or '.join(requested)}" if requested else unclear
        labels = list(dict.fromkeys(series.label for series in candidates or available))
        raise ChannelError(f"{path}: {cause}; it has {', '.join(labels[:10])}")
    return list(dict.fromkeys(selected))
