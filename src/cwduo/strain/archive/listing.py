"""Listing of an observing run's strain files, from GWOSC's web API or from a local mirror."""

import itertools
import os
import re
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

from cwduo.errors import InputError
from cwduo.sky.calibration import RATE_4KHZ, RATE_16KHZ
from cwduo.sky.runs import RUNS, RunRecord, expand_run_name, fetch_run_record, service_address
from cwduo.strain.archive.outage import Outage
from cwduo.strain.discovery import strain_files_in
from cwduo.strain.files import SUFFIXES

# The standard name of a strain file: SITE-DETECTOR_DESCRIPTION-GPSSTART-DURATION.SUFFIX.
_FILE_NAME = re.compile(r"[A-Z]+-([A-Z][0-9])_[\w.+]*-([0-9]{9,10})-([0-9]{1,7})\.\w+")
# Files per page of a listing. The service's default of 20 would need 200 requests for a run.
_PAGE_SIZE = 500
# Attempts after a dropped connection. The gwosc client itself retries only on bad responses.
_MAX_ATTEMPTS = 5


@dataclass(frozen=True)
class ArchiveFile:
    """A strain file of an observing run, with the detector and GPS span that its name gives.

    `location` is a URL, or a path in a mirror (a local copy of the archive). `location_16_khz` is
    that of the same data at 16 kHz, if this is a 4 kHz file and the archive has both.
    """

    location: str
    name: str
    detector: str
    start: float
    end: float
    location_16_khz: str | None = None

    @property
    def is_remote(self) -> bool:
        return self.location.startswith(("http://", "https://"))

    @property
    def is_16_khz(self) -> bool:
        return bool(re.search(r"_16(?:KHZ)?[_-]", self.name))

    def at_16_khz(self) -> "ArchiveFile":
        """Return the 16 kHz version of this file, or the file itself if it has no other version."""
        if (location := self.location_16_khz) is None:
            return self
        return ArchiveFile(location, _base_name(location), self.detector, self.start, self.end)


def _base_name(location: str) -> str:
    is_url = location.startswith(("http://", "https://"))
    return (unquote(urlsplit(location).path) if is_url else location).rpartition("/")[2]


@dataclass(frozen=True)
class Query:
    """A selection of a run's files: those of some `detectors` (all, if empty) in a GPS `span`.

    `mirror` is a folder to look in instead of GWOSC. `include_16_khz` also lists the 16 kHz files,
    and `prefer_frames` selects GWF files over HDF5.
    """

    detectors: tuple[str, ...]
    span: tuple[float, float]
    mirror: str | None = None
    include_16_khz: bool = False
    prefer_frames: bool = False


def _parse_name(location: str, name: str) -> ArchiveFile | None:
    """Describe a file from its name, or return None if that is not the name of a strain file."""
    match = _FILE_NAME.fullmatch(name)
    if match is None or Path(name).suffix not in SUFFIXES:
        return None
    return ArchiveFile(location, name, match[1], float(match[2]), float(match[2]) + float(match[3]))


def _list_mirror(run: str, mirror: Path) -> Iterator[ArchiveFile]:
    """Yield a run's files in a mirror, recognised by the run's name in their paths or its dates."""
    if not mirror.is_dir():
        raise InputError(f"{mirror}: the mirror is not a folder; give the folder of the archive")
    # A complete archive has a folder for each run, and walking the others would be slow.
    root = mirror / run if (mirror / run).is_dir() else mirror
    files = [file for path in strain_files_in(root) if (file := _parse_name(str(path), path.name))]
    run_name = re.compile(rf"(?<![A-Za-z0-9]){run}(?![A-Za-z0-9])", re.IGNORECASE)
    if named := [file for file in files if run_name.search(os.path.relpath(file.location, mirror))]:
        yield from named
    elif run in RUNS:
        yield from (f for f in files if f.end > RUNS[run][0] and f.start < RUNS[run][1])
    elif run_name.search(str(mirror.resolve())):
        yield from files


def _detector_urls(run: str, run_info: RunRecord, detector: str, query: Query) -> list[str]:
    """List the URLs of one detector's files. `run_info` is GWOSC's record of the run."""
    from gwosc.locate import get_run_urls

    start = max(query.span[0], run_info["gps_start"])
    end = min(query.span[1], run_info["gps_end"])
    if start >= end or detector not in run_info["detectors"]:
        return []
    options = {"host": service_address(), "pagesize": _PAGE_SIZE}
    options["format"] = "gwf" if query.prefer_frames else "hdf5"
    urls = []
    with warnings.catch_warnings(action="ignore"):
        for rate in (RATE_4KHZ, RATE_16KHZ) if query.include_16_khz else (RATE_4KHZ,):
            try:
                urls += get_run_urls(run, detector, start, end + 1, sample_rate=rate, **options)
            except OSError as error:
                # A run need not have 16 kHz files.
                if rate == RATE_4KHZ or _http_status(error) not in (400, 404):
                    raise
    return urls


def _http_status(error: Exception) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)


def _list_gwosc(run: str, query: Query) -> list[str]:
    """List a run's URLs from GWOSC.

    An outage is waited out only after a first response. Before that, the machine may simply have no
    network, which the user should be told at once.
    """
    host = service_address()
    run_info = None
    outage = Outage(host)
    for attempt in itertools.count():
        try:
            run_info = run_info or fetch_run_record(run)
            detectors = query.detectors or run_info["detectors"]
            return [url for name in detectors for url in _detector_urls(run, run_info, name, query)]
        except Exception as error:  # the gwosc client passes on the exceptions of three libraries
            if (status := _http_status(error)) == 404:
                raise InputError(f"{host} has no run {run}; runs are named like O3a") from None
            is_network_error = isinstance(error, OSError) and not status
            if is_network_error and attempt < _MAX_ATTEMPTS - 1:
                time.sleep(0.25 * 2**attempt)
            elif not (is_network_error and run_info and outage.wait()):
                raise InputError(
                    f"{host}: the files of {run} cannot be listed "
                    f"({status or type(error).__name__}); check the network, or give a --mirror"
                ) from None
    raise AssertionError


def _all_versions(run: str, query: Query) -> Iterator[ArchiveFile]:
    """Yield a run's files. The same data may appear in several formats and sample rates."""
    if query.mirror is not None:
        yield from _list_mirror(run, Path(query.mirror))
        return
    for url in filter(None, _list_gwosc(run, query)):
        file = _parse_name(url, _base_name(url))
        if file is None or not file.is_remote:
            raise InputError(
                f"{url}: the service lists it, but it is not named like strain; download the "
                "run's files yourself, and give their paths"
            )
        yield file


def list_run(run: str, query: Query) -> list[ArchiveFile]:
    """List the preferred version of each file that matches a query, by detector and time."""
    versions: dict[tuple[str, float, float], list[ArchiveFile]] = {}
    listings = (_all_versions(sub_run, query) for sub_run in expand_run_name(run))
    for file in itertools.chain.from_iterable(listings):
        is_requested = file.detector in (query.detectors or [file.detector])
        if is_requested and file.end > query.span[0] and file.start < query.span[1]:
            versions.setdefault((file.detector, file.start, file.end), []).append(file)

    def preference(file: ArchiveFile) -> tuple[bool, bool, str]:
        # 4 kHz HDF5 is the fastest to read, but only frames have channels to choose from.
        return file.name.endswith(".gwf") != query.prefer_frames, file.is_16_khz, file.location

    files = []
    for key in sorted(versions):
        best, *others = sorted(versions[key], key=preference)
        at_16_khz = [file.location for file in others if file.is_16_khz and not best.is_16_khz]
        files.append(replace(best, location_16_khz=at_16_khz[0] if at_16_khz else None))
    return files
