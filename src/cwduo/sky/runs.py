"""The observing runs, and when each took place."""

import math
import os
import re
import warnings
from typing import Any

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError

#: GPS spans. GWOSC's service is asked about any other run, so this list hides no new one.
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
#: What stands for the runs that follow the last of those.
LATER = f"post-{[*RUNS][-1]}"
LATER_TIME = ([*RUNS.values()][-1][1], math.inf)
_PARTS = {"O3": ("O3a", "O3b")}


def looks_like_a_run(text: str) -> bool:
    """Whether a word that is no file could be meant as the name of a run."""
    named = re.fullmatch(r"[OS][0-9](?:[a-d]|GK)?", text.strip(), re.IGNORECASE)
    return bool(named) and not os.path.exists(text)


def parts_of(run: str) -> tuple[str, ...]:
    """The runs that a name stands for, spelled as GWOSC does: "o3" is O3a and O3b."""
    spellings = {known.upper(): known for known in (*RUNS, *_PARTS)}
    name = re.sub(r"(?i)^run:", "", run.strip()).strip()
    name = spellings.get(name.upper(), name)
    if not re.fullmatch(r"\w+", name, re.ASCII):
        raise InputError(f"{run!r} is not the name of a run, such as O3a")
    return _PARTS.get(name, (name,))


def service_address() -> str:
    """GWOSC's client reads the variable only at import, which does not suit a long process."""
    from gwosc.api import DEFAULT_URL

    return os.environ.get("GWOSC_SERVER_URL", DEFAULT_URL).rstrip("/")


def ask_about(run: str) -> dict[str, Any]:
    """The service's record of a run. The errors are those of its client."""
    from gwosc.api import v2

    v2.JSON_CACHE.clear()
    with warnings.catch_warnings(action="ignore"):
        return v2.fetch_json(f"{service_address()}/api/v2/runs/{run}")


def _span(run: str) -> tuple[float, float]:
    if run in RUNS:
        return RUNS[run]
    try:
        about = ask_about(run)
        return about["gps_start"], about["gps_end"]
    except Exception:  # the client lets those of three libraries through
        raise InputError(
            f"the run {run} is not one of {', '.join([*RUNS, *_PARTS])}, and GWOSC's service gave "
            "no dates for it; give its start and end"
        ) from None


def time_of_run(run: str) -> FloatArray:
    """The GPS spans of a run."""
    return spans.tidy([_span(part) for part in parts_of(run)])


def runs_in(time: FloatArray) -> list[str]:
    """The runs that a set of GPS spans reaches into."""
    every = RUNS | {LATER: LATER_TIME}
    return [run for run, span in every.items() if len(spans.within(spans.between(*span), time))]
