"""The strain files of an observing run, from GWOSC's service or from a mirror of its archive."""

import itertools
import os
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from cwduo.errors import InputError
from cwduo.sky.calibration import FAST_RATE, SLOW_RATE
from cwduo.sky.runs import RUNS, ask_about, parts_of, service_address
from cwduo.strain.archive.outage import Outage
from cwduo.strain.files import SUFFIXES
from cwduo.strain.finding import strain_in

_NAME = re.compile(r"[A-Z]+-([A-Z][0-9])_[\w.+]*-([0-9]{9,10})-([0-9]{1,7})\.\w+")
# The service's default of 20 would need 200 requests for a run.
_PAGE_SIZE = 500
# The client retries bad replies by itself, but not dropped connections.
_ATTEMPTS = 5


@dataclass(frozen=True)
class Listed:
    """A file as its name describes it. location is a URL, or a path in a mirror.

    fast is the location of the same time at 16 kHz, if the archive has that too.
    """

    location: str
    name: str
    detector: str
    start: float
    end: float
    fast: str | None = None

    @property
    def is_remote(self) -> bool:
        return self.location.startswith(("http://", "https://"))

    @property
    def is_fast(self) -> bool:
        return bool(re.search(r"_16(?:KHZ)?[_-]", self.name))

    def at_16_khz(self) -> "Listed":
        """The faster form of this file; itself, if there is no other."""
        if self.fast is None:
            return self
        return Listed(self.fast, _name_of(self.fast), self.detector, self.start, self.end)


def _name_of(location: str) -> str:
    is_url = location.startswith(("http://", "https://"))
    return (unquote(urlsplit(location).path) if is_url else location).rpartition("/")[2]


@dataclass(frozen=True)
class Query:
    """Which files of a run are wanted. No `detectors` means all."""

    detectors: tuple[str, ...]
    span: tuple[float, float]
    mirror: str | None = None
    wants_fast: bool = False
    wants_frames: bool = False


def _listed(location: str, name: str) -> Listed | None:
    found = _NAME.fullmatch(name)
    if found is None or Path(name).suffix not in SUFFIXES:
        return None
    return Listed(location, name, found[1], float(found[2]), float(found[2]) + float(found[3]))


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


def _urls(run: str, about: dict[str, Any], detector: str, query: Query) -> list[str]:
    from gwosc.locate import get_run_urls

    start = max(query.span[0], about["gps_start"])
    end = min(query.span[1], about["gps_end"])
    if start >= end or detector not in about["detectors"]:
        return []
    options = {"host": service_address(), "pagesize": _PAGE_SIZE}
    options["format"] = "gwf" if query.wants_frames else "hdf5"
    urls = []
    with warnings.catch_warnings(action="ignore"):
        for rate in (SLOW_RATE, FAST_RATE) if query.wants_fast else (SLOW_RATE,):
            try:
                urls += get_run_urls(run, detector, start, end + 1, sample_rate=rate, **options)
            except OSError as error:
                if rate == SLOW_RATE or _status(error) not in (400, 404):
                    raise
    return urls


def _status(error: Exception) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _ask_service(run: str, query: Query) -> list[str]:
    """Once the service has answered, a network that goes down is waited for."""
    host = service_address()
    about = None
    outage = Outage(host)
    for attempt in itertools.count():
        try:
            about = about or ask_about(run)
            detectors = query.detectors or about["detectors"]
            return [url for name in detectors for url in _urls(run, about, name, query)]
        except Exception as error:  # the client lets those of three libraries through
            if (status := _status(error)) == 404:
                raise InputError(f"{host} has no run {run}; runs are named like O3a") from None
            is_network = isinstance(error, OSError) and not status
            if is_network and attempt < _ATTEMPTS - 1:
                time.sleep(0.25 * 2**attempt)
            elif not (is_network and about and outage.wait()):
                raise InputError(
                    f"{host}: the files of {run} cannot be listed "
                    f"({status or type(error).__name__}); check the network, or give a --mirror"
                ) from None
    raise AssertionError


def _every_form(run: str, query: Query) -> Iterator[Listed]:
    if query.mirror is not None:
        yield from _in_mirror(run, Path(query.mirror))
        return
    for url in filter(None, _ask_service(run, query)):
        file = _listed(url, _name_of(url))
        if file is None or not file.is_remote:
            raise InputError(f"{url}: the service lists it, but it is not named like strain")
        yield file


def list_run(run: str, query: Query) -> list[Listed]:
    """The files that overlap the query's GPS span, in order."""
    forms: dict[tuple[str, float, float], list[Listed]] = {}
    for file in (file for part in parts_of(run) for file in _every_form(part, query)):
        is_wanted = file.detector in (query.detectors or [file.detector])
        if is_wanted and file.end > query.span[0] and file.start < query.span[1]:
            forms.setdefault((file.detector, file.start, file.end), []).append(file)

    def preference(file: Listed) -> tuple[bool, bool, str]:
        # 4 kHz HDF5 is the quickest to read, but only frames have channels to choose from.
        return file.name.endswith(".gwf") != query.wants_frames, file.is_fast, file.location

    files = []
    for key in sorted(forms):
        best, *others = sorted(forms[key], key=preference)
        fast = [file.location for file in others if file.is_fast and not best.is_fast]
        files.append(replace(best, fast=fast[0] if fast else None))
    return files
