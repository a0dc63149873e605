"""The strain files of an observing run, from GWOSC's service or from a mirror of its archive."""

import os
import re
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cwduo.errors import InputError
from cwduo.strain.files import SUFFIXES

#: GPS spans, for a mirror whose paths do not name the run.
RUNS = {
    "S5": (815155213, 875232014), "S6": (931035615, 971622015), "O1": (1126051217, 1137254417),
    "O2": (1164556817, 1187733618), "O3a": (1238166018, 1253977218),
    "O3b": (1256655618, 1269363618), "O4a": (1368195220, 1389456018),
}  # fmt: skip
_PARTS = {"O3": ("O3a", "O3b")}
_NAME = re.compile(r"[A-Z]+-([A-Z][0-9])_[\w.+]*-([0-9]{9,10})-([0-9]{1,7})\.\w+")
# The service's default of 20 would need 200 requests for a run.
_PAGE_SIZE = 500
# The client retries bad replies by itself, but not dropped connections.
_ATTEMPTS = 5


@dataclass(frozen=True)
class Listed:
    """A file as its name describes it. location is a URL, or a path in a mirror."""

    location: str
    name: str
    detector: str
    start: float
    end: float

    @property
    def is_remote(self) -> bool:
        return self.location.startswith(("http://", "https://"))


def _listed(location: str, name: str) -> Listed | None:
    found = _NAME.fullmatch(name)
    if found is None or Path(name).suffix not in SUFFIXES:
        return None
    return Listed(location, name, found[1], float(found[2]), float(found[2]) + float(found[3]))


def _parts(run: str) -> tuple[str, ...]:
    name = {known.upper(): known for known in (*RUNS, *_PARTS)}.get(
        run.strip().upper(), run.strip()
    )
    if not re.fullmatch(r"\w+", name, re.ASCII):
        raise InputError(f"{run!r} is not the name of a run, such as O3a")
    return _PARTS.get(name, (name,))


def strain_in(folder: Path) -> Iterator[Path]:
    """Every file below a folder whose name could be that of strain."""
    for place, folders, names in os.walk(folder, followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        visible = (Path(place, name) for name in sorted(names) if not name.startswith("."))
        yield from (path for path in visible if path.suffix.lower() in SUFFIXES)


def _in_mirror(run: str, mirror: Path) -> Iterator[Listed]:
    if not mirror.is_dir():
        raise InputError(f"{mirror}: the mirror is not a folder")
    # A whole archive has a folder for each run, and walking the others would take long.
    tops = [mirror / run] if (mirror / run).is_dir() else [mirror]
    files = [file for top in tops for p in strain_in(top) if (file := _listed(str(p), p.name))]
    token = re.compile(rf"(?<![A-Za-z0-9]){run}(?![A-Za-z0-9])", re.IGNORECASE)
    if named := [file for file in files if token.search(os.path.relpath(file.location, mirror))]:
        yield from named
    elif run in RUNS:
        yield from (f for f in files if f.end > RUNS[run][0] and f.start < RUNS[run][1])
    elif token.search(str(mirror.resolve())):
        yield from files


def _ask_service(run: str, detectors: Iterable[str], span: tuple[float, float]) -> list[str]:
    from gwosc.api import DEFAULT_URL, v2
    from gwosc.locate import get_run_urls

    # The client reads the variable at import and keeps every reply; neither suits a long process.
    host = os.environ.get("GWOSC_SERVER_URL", DEFAULT_URL).rstrip("/")
    v2.JSON_CACHE.clear()
    for attempt in range(_ATTEMPTS):
        try:
            with warnings.catch_warnings(action="ignore"):
                about = v2.fetch_json(f"{host}/api/v2/runs/{run}")
                start, end = max(span[0], about["gps_start"]), min(span[1], about["gps_end"])
                return [
                    url
                    for detector in detectors or about["detectors"]
                    if start < end and detector in about["detectors"]
                    for url in get_run_urls(
                        run, detector, start, end + 1, host=host, pagesize=_PAGE_SIZE
                    )
                ]
        except Exception as error:  # the client lets those of three libraries through
            status = getattr(getattr(error, "response", None), "status_code", None)
            if status == 404:
                raise InputError(f"{host} has no run {run}; runs are named like O3a") from None
            if status or not isinstance(error, OSError) or attempt == _ATTEMPTS - 1:
                raise InputError(
                    f"{host}: the files of {run} cannot be listed "
                    f"({status or type(error).__name__}); check the network, or give a --mirror"
                ) from None
            time.sleep(0.25 * 2**attempt)
    raise AssertionError


def list_run(
    run: str, detectors: Iterable[str], span: tuple[float, float], mirror: Path | None = None
) -> list[Listed]:
    """The files that overlap a GPS span, in order; of every detector if none is named."""
    files: list[Listed] = []
    detectors = list(detectors)
    for part in _parts(run):
        if mirror is not None:
            files += _in_mirror(part, mirror)
            continue
        for url in filter(None, _ask_service(part, detectors, span)):
            file = _listed(url, unquote(urlsplit(url).path).rpartition("/")[2])
            if file is None or not file.is_remote:
                raise InputError(f"{url}: the service lists it, but it is not named like strain")
            files.append(file)
    # An archive holds each time in several forms; 4 kHz HDF5 is the quickest to read.
    files.sort(key=lambda f: ("_16" in f.name, f.name.endswith(".gwf"), f.location), reverse=True)
    best = {(f.detector, f.start, f.end): f for f in files}
    return [
        file
        for _, file in sorted(best.items())
        if file.end > span[0]
        and file.start < span[1]
        and file.detector in (detectors or [file.detector])
    ]
