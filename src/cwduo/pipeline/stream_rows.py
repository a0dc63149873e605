"""The rows of heterodyned data in the data table, as the files of each pulsar."""

import os
from contextlib import suppress
from functools import cache
from typing import Any

from cwduo.errors import InputError
from cwduo.io.tables import Row
from cwduo.pipeline import cells
from cwduo.pulsars.lookup import read_ephemeris
from cwduo.strain.files import is_strain
from cwduo.strain.finding import FRAME_LISTS
from cwduo.streams.folders import STRAIN_NAME, Found, belonging_to, describe, streams_in

_in_folder = cache(streams_in)


def streams_for_all(row: Row) -> list[Found]:
    """The streams in a row for the pulsar *. Any other file of that row is strain."""
    found: list[Found] = []
    for path in [] if cells.run_named(row) else cells.paths(row, "file"):
        if os.path.isdir(path):
            found += _in_folder(path)
        elif os.path.isfile(path) and not STRAIN_NAME.fullmatch(os.path.basename(path)):
            found += [one for one in [describe(path)] if one and one.is_stream]
    return found if any(one.is_stream for one in found) else []


def own_among(streams: list[Found], name: str, par: str) -> list[str]:
    """The paths of one pulsar's streams. Its ephemeris may be bad, or not yet fetched."""
    with suppress(InputError):
        return [found.path for found in belonging_to(read_ephemeris(par), streams, name)]
    return [found.path for found in streams if found.has_name([name])]


def entries(row: Row, paths: list[str], *, labels: bool) -> list[dict[str, Any]]:
    """How to read each file. Unless they are `labels`, detector and harmonic choose among them."""
    if "channel" in row.cells:
        raise row.error("heterodyned data have no channel; that column is for strain")
    labels = labels and len(row.cells.get("detector", "")) <= 2
    reading = {
        "detector": row.cells.get("detector") if labels else None,
        "harmonic": cells.harmonic(row) if labels else None,
        "made_with": cells.one_path(row, "made_with") if "made_with" in row.cells else None,
        "stage": row.cells.get("stage", "").lower() or None,
        "choice": cells.choice(row, detectors=not labels),
        "only_harmonic": cells.harmonic(row),
    }
    return [{"path": path} | reading for path in paths]


def own_entries(row: Row, name: str, par: str) -> list[dict[str, Any]]:
    """Those of a row that names its pulsar."""
    found = []
    for path in cells.paths(row, "file"):
        is_file = os.path.isabs(path) and os.path.isfile(path)
        if cells.run_named(row) or path.endswith(FRAME_LISTS) or (is_file and is_strain(path)):
            raise row.error("strain serves all pulsars at once, so write * for the pulsar")
        if not os.path.isdir(path):
            found += entries(row, [path], labels=True)
        elif own := own_among(_in_folder(path), name, par):
            found += entries(row, own, labels=False)
        else:
            raise row.error(f"{path} holds no stream of {name}")
    return found
