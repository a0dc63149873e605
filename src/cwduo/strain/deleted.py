"""Look-up of strain files that a user still names, but deleted after they were heterodyned.

The store, which is the on-disk cache of heterodyned data, records the name of each strain file that
it was made from (a `Source`). Those records let the same command succeed without the files.
"""

import os
import re
from collections.abc import Iterator, Sequence

from cwduo import spans
from cwduo.sky.detectors import GPS_RANGE
from cwduo.strain.channels import same_channel
from cwduo.strain.store.records import NO_PATH, RequestedStrain, Source
from cwduo.strain.store.store import Store
from cwduo.streams.choice import Choice

# The regular expression for each wildcard of a glob pattern.
_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}


def _matches_glob(path: str, pattern: str) -> bool:
    """Test a path, which need not exist, against a glob pattern. A single * does not match /."""
    tokens = re.findall(r"\*\*/?|\[[^\]]+\]|.", pattern)
    classes = {t: t.replace("[!", "[^") for t in tokens if t[0] == "[" and t[1:]}
    regex = "".join(_WILDCARDS.get(t) or classes.get(t) or re.escape(t) for t in tokens)
    try:
        return path == pattern or bool(re.fullmatch(regex, path))
    except re.error:
        return False


def _is_deleted_match(source: Source, pattern: str) -> bool:
    """Test whether a stored source matches a path, glob pattern or folder, and no longer exists."""
    is_folder = os.path.isdir(pattern)
    if source.path is None:
        # A store of an earlier release records only the base names of its files.
        folder = pattern if is_folder else os.path.dirname(pattern)
        exists = os.path.exists(os.path.join(folder, source.name))
        # A file from GWOSC's archive has a span and no digest.
        is_local = source.digest is not None or source.span is None
        matches = is_local and (is_folder or _matches_glob(source.name, os.path.basename(pattern)))
        return (matches or source.name == os.path.basename(pattern)) and not exists
    if source.path == NO_PATH or os.path.exists(source.path):
        return False
    path = os.path.abspath(source.path)
    pattern = os.path.abspath(pattern)
    return path.startswith(pattern + os.sep) or _matches_glob(path, pattern)


def deleted_strain(
    store: Store, pattern: str, channels: Sequence[str], choice: Choice
) -> Iterator[RequestedStrain]:
    """Yield the heterodyned, and since deleted, files that match a path, glob pattern or folder.

    Each comes with the part of its GPS time that lies within the user's request, `choice`.
    """
    for source in store.sources():
        other_channel = source.channel and not any(
            same_channel(source.channel, c) for c in channels
        )
        if _is_deleted_match(source, pattern) and not (channels and other_channel):
            file_span = spans.ALWAYS if source.span is None else spans.between(*source.span)
            time = spans.intersection(file_span, choice.time(store.detector))
            yield RequestedStrain(source, time.clip(max=GPS_RANGE[1]).tolist())
