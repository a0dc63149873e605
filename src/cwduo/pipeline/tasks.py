"""The description of one search of one pulsar, as the workflow hands it to a job.

A `Choice` selects data by time, observing run, segment list, detector and harmonic.
"""

import json
from pathlib import Path
from typing import Any, TypedDict

from cwduo.results.files import RESULT_FILE
from cwduo.searches.base import TARGETED, Search

#: In the folder of a search that is split into jobs: its task, and the number of its parts.
PLAN_FILE = "plan.json"


class StreamEntry(TypedDict):
    """One file of heterodyned data, and how the data table says to read it."""

    path: str
    #: What the file holds, if it does not say.
    detector: str | None
    harmonic: float | None
    #: The path of the ephemeris with which it was heterodyned, and the heterodyne stage: "coarse"
    #: (not barycentred) or "fine".
    made_with: str | None
    stage: str | None
    #: The arguments of the row's `Choice`, and the harmonic that the row selects, if any.
    choice: dict[str, Any]
    only_harmonic: float | None
    #: The harmonic in its header, if it has one.
    stored_harmonic: float | None


class Task(TypedDict):
    """Everything that one search of one pulsar depends on, and nothing else.

    It is a param of the search's rule, so it holds only plain values.
    """

    #: The name of the pulsar's row, and the reason why the row cannot be used, if there is one.
    name: str
    error: str | None
    #: Whether the pulsar came from a whole catalogue, so that missing data are not an error.
    is_optional: bool
    #: The ephemerides, of which the one with the smallest phase uncertainty is used.
    par: str
    other_pars: list[str]
    #: The pulsar catalogue and the glitch list, and a digest of their content.
    sources: tuple[str | None, str | None]
    sources_digest: str
    #: The rows of the data table, and the arguments of each `Choice` that narrows the data.
    data: list[StreamEntry]
    choices: list[dict[str, Any]]
    #: The options of the search, as the config and the table write them.
    options: dict[str, Any]
    #: The names of the options that the pulsar's row sets. The others are set for the whole run.
    row_options: list[str]
    #: The number of injections that test each upper limit, or 0.
    injections: int


def phase_status(result_path: str) -> str:
    """Return a targeted result's phase status (locked, open or lost), or "" after a failure."""
    stored = json.loads(Path(result_path).read_text(encoding="utf-8"))
    return (stored.get("phase") or {}).get("status", "")


def result_files(search: Search) -> tuple[str, ...]:
    """Return the files that the job of a search writes in a pulsar's folder, the JSON first."""
    if search.name == TARGETED:
        return RESULT_FILE, "samples.npz", "spectrum.npz"
    return RESULT_FILE, *search.files[1:]
