"""The names and GPS times of the observing runs of LIGO, Virgo, KAGRA and GEO.

They are those of GWOSC, the Gravitational Wave Open Science Center.
"""

import math
import os
import re
import warnings
from typing import TypedDict, cast

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError

#: The GPS start and end of each run. Any other run is looked up at GWOSC, so a new run can be used
#: before it is listed here.
RUNS = {
    "S5": (815155213, 875232014),
    "S6": (931035615, 971622015),
    "O1": (1126051217, 1137254417),
    "O2": (1164556817, 1187733618),
    "O3a": (1238166018, 1253977218),
    "O3b": (1256655618, 1269363618),
    "O3GK": (1270281618, 1271462418),
    "O4a": (1368195220, 1389456018),
    "O4b": (1396417050, 1422118818),
}
#: The name and the GPS interval that stand for all time after the last run in RUNS.
LATER = f"post-{[*RUNS][-1]}"
LATER_TIME = ([*RUNS.values()][-1][1], math.inf)
# The names that stand for several runs.
_SUB_RUNS = {"O3": ("O3a", "O3b")}


class RunRecord(TypedDict):
    """The fields that cwduo uses of GWOSC's description of a run."""

    gps_start: int
    gps_end: int
    detectors: list[str]


def looks_like_a_run(text: str) -> bool:
    """Return whether a word has the form of a run's name and is not an existing file."""
    match = re.fullmatch(r"[OS][0-9](?:[a-d]|GK)?", text.strip(), re.IGNORECASE)
    return bool(match) and not os.path.exists(text)


def expand_run_name(run: str) -> tuple[str, ...]:
    """Return the runs that a name stands for, in GWOSC's spelling: "o3" gives O3a and O3b."""
    spellings = {known.upper(): known for known in (*RUNS, *_SUB_RUNS)}
    name = re.sub(r"(?i)^run:", "", run.strip()).strip()
    name = spellings.get(name.upper(), name)
    if not re.fullmatch(r"\w+", name, re.ASCII):
        raise InputError(f"{run!r} is not the name of a run, such as O3a")
    return _SUB_RUNS.get(name, (name,))


def service_address() -> str:
    """Return the URL of the GWOSC server.

    GWOSC's client reads GWOSC_SERVER_URL only on import, so a long-running process would miss a
    change of the variable.
    """
    from gwosc.api import DEFAULT_URL

    return os.environ.get("GWOSC_SERVER_URL", DEFAULT_URL).rstrip("/")


def fetch_run_record(run: str) -> RunRecord:
    """Fetch GWOSC's description of a run. Exceptions of the GWOSC client are not caught."""
    from gwosc.api import v2

    v2.JSON_CACHE.clear()  # the client would otherwise repeat an earlier answer
    with warnings.catch_warnings(action="ignore"):
        return cast(RunRecord, v2.fetch_json(f"{service_address()}/api/v2/runs/{run}"))


def _start_and_end(run: str) -> tuple[float, float]:
    """Return a run's GPS start and end, from RUNS or else from GWOSC."""
    if run in RUNS:
        return RUNS[run]
    try:
        record = fetch_run_record(run)
        return record["gps_start"], record["gps_end"]
    except Exception:  # the client raises the exceptions of three different libraries
        raise InputError(
            f"the run {run} is not one of {', '.join([*RUNS, *_SUB_RUNS])}, and GWOSC's service "
            "gave no dates for it; give its start and end"
        ) from None


def run_segments(run: str) -> FloatArray:
    """Return the GPS segment list (n, 2) of a run."""
    return spans.coalesce([_start_and_end(part) for part in expand_run_name(run)])


def runs_in(time: FloatArray) -> list[str]:
    """Return the runs that overlap a GPS segment list."""
    all_runs = RUNS | {LATER: LATER_TIME}
    starts, ends = time.T
    return [
        run for run, (start, end) in all_runs.items() if ((starts < end) & (ends > start)).any()
    ]
