"""Strain that a user still names, but deleted once it was in the store."""

import os
import re
from collections.abc import Iterator, Sequence

from cwduo import spans
from cwduo.sky.detectors import GPS_RANGE
from cwduo.strain.files import same_channel
from cwduo.strain.store.records import Asked, Source
from cwduo.strain.store.store import Store
from cwduo.streams.choice import Choice

_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}


def _matches(path: str, pattern: str) -> bool:
    """As `glob` would: a star does not reach into another folder."""
    words = re.findall(r"\*\*/?|\[[^\]]+\]|.", pattern)
    classes = {word: word.replace("[!", "[^") for word in words if word[0] == "[" and word[1:]}
    regex = "".join(_WILDCARDS.get(word) or classes.get(word) or re.escape(word) for word in words)
    try:
        return path == pattern or bool(re.fullmatch(regex, path))
    except re.error:
        return False


def _is_named(source: Source, named: str) -> bool:
    is_folder = os.path.isdir(named)
    if source.path is None:
        # A store of an earlier release knows only the names of its files.
        place = named if is_folder else os.path.dirname(named)
        is_there = os.path.exists(os.path.join(place, source.name))
        is_local = source.digest is not None or source.span is None
        fits = is_local and (is_folder or _matches(source.name, os.path.basename(named)))
        return (fits or source.name == os.path.basename(named)) and not is_there
    if os.path.exists(source.path):
        return False
    path = os.path.abspath(source.path)
    named = os.path.abspath(named)
    return path.startswith(named + os.sep) or _matches(path, named)


def deleted_strain(
    store: Store, named: str, channels: Sequence[str], choice: Choice
) -> Iterator[Asked]:
    """The stored files that a path, a pattern or a folder stood for, and that are gone."""
    for source in store.sources():
        is_other = source.channel and not any(same_channel(source.channel, c) for c in channels)
        if _is_named(source, named) and not (channels and is_other):
            whole = spans.ALWAYS if source.span is None else spans.between(*source.span)
            time = spans.within(whole, choice.time(store.detector))
            yield Asked(source, time.clip(max=GPS_RANGE[1]).tolist())
