"""The rows of heterodyned data in the data table, resolved to the files of each pulsar.

A stream is the heterodyned data of one detector at one harmonic of the spin frequency. A row whose
pulsar is * applies to all pulsars.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from cwduo.errors import InputError
from cwduo.io.tables import Row
from cwduo.pipeline import cells
from cwduo.pipeline.tasks import StreamEntry
from cwduo.pulsars.lookup import read_ephemeris
from cwduo.strain.discovery import FRAME_LISTS
from cwduo.strain.files import is_strain
from cwduo.streams.folders import STRAIN_NAME, StreamHeader, belonging_to, find_streams, read_header

_in_folder = cache(find_streams)


def streams_for_all(row: Row) -> list[StreamHeader]:
    """Return the streams of a row for the pulsar *. Any other file of that row is strain."""
    if cells.run_named(row):
        return []
    headers: list[StreamHeader] = []
    for path in cells.paths(row, "file"):
        if os.path.isdir(path):
            headers += _in_folder(path)
        elif os.path.isfile(path) and not STRAIN_NAME.fullmatch(os.path.basename(path)):
            headers += [header for header in [read_header(path)] if header and header.is_stream]
    return headers if any(header.is_stream for header in headers) else []


def streams_of_pulsar(streams: list[StreamHeader], name: str, par: str) -> list[StreamHeader]:
    """Return the headers of one pulsar's streams, by name if its ephemeris cannot be read."""
    with suppress(InputError):
        return belonging_to(read_ephemeris(par), streams, name)
    return [header for header in streams if header.has_name([name])]


def entries(row: Row, headers: list[StreamHeader], *, labels: bool) -> list[StreamEntry]:
    """Describe how to read each file.

    With `labels`, the row's cells `detector` and `harmonic` declare what each file holds. Otherwise
    the files' headers state that, and the two cells select among the files.
    """
    if "channel" in row.cells:
        raise row.error("heterodyned data have no channel; that column is for strain")
    # A cell longer than one detector's name, such as H1,L1, can only be a selection.
    labels = labels and len(row.cells.get("detector", "")) <= 2
    made_with = cells.one_path(row, "made_with") if "made_with" in row.cells else None
    return [
        StreamEntry(
            path=header.path,
            detector=row.cells.get("detector") if labels else None,
            harmonic=cells.harmonic(row) if labels else None,
            made_with=made_with,
            stage=row.cells.get("stage", "").lower() or None,
            choice=cells.choice(row, detectors=not labels),
            only_harmonic=cells.harmonic(row),
            stored_harmonic=header.harmonic,
        )
        for header in headers
    ]


def entries_of_pulsar(row: Row, name: str, par: str) -> list[StreamEntry]:
    """Return the `entries` of a row that names its pulsar."""
    files = []
    for path in cells.paths(row, "file"):
        is_file = os.path.isabs(path) and os.path.isfile(path)
        if cells.run_named(row) or path.endswith(FRAME_LISTS) or (is_file and is_strain(path)):
            raise row.error("strain serves all pulsars at once, so write * for the pulsar")
        if not os.path.isdir(path):
            header = read_header(path) if is_file else None
            files += entries(row, [header or StreamHeader(path)], labels=True)
        elif headers := streams_of_pulsar(_in_folder(path), name, par):
            files += entries(row, headers, labels=False)
        else:
            raise row.error(f"{path} holds no stream of {name}")
    return files


def entries_for_search(
    data: list[StreamEntry], reads_subbands: bool, harmonics: Sequence[float]
) -> list[StreamEntry]:
    """Select the files on which a search depends, so that others neither rerun it nor are read.

    A search that `reads_subbands` (the r-mode search) takes all harmonics other than 1 and 2. Any
    other search takes 1, 2 and the `harmonics` that it asks for, or all files if none has those.
    """
    usual = (None, 1, 2) if reads_subbands else (None, 1, 2, *harmonics)
    is_usual = [(entry["harmonic"] or entry["stored_harmonic"]) in usual for entry in data]
    selected = [entry for entry, flag in zip(data, is_usual, strict=True) if flag != reads_subbands]
    return selected if reads_subbands else selected or data
