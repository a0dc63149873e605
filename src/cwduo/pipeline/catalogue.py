"""The tables of pulsars and data, turned into a plan of jobs."""

import glob
import json
import os
from dataclasses import astuple, dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from cwduo.analysis.stretches import Stretch, plan_stretches
from cwduo.errors import InputError
from cwduo.io.atomic import file_name, write_text
from cwduo.io.strain import StrainFile, is_strain, read_header
from cwduo.io.tables import Row, read_table
from cwduo.pipeline.examples import EXAMPLES

NUMBERS = ("distance", "h0_max", "c21_max", "c22_max", "iota", "iota_sigma", "psi", "psi_sigma")
_HEADER_CACHE = Path(".snakemake/cwduo-strain-headers.json")


@dataclass
class Pulsar:
    """One row of the table, in plain values. `error` says why it cannot be searched."""

    name: str
    par: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    data: list[dict[str, Any]] = field(default_factory=list)
    error: str | None = None

    def files(self) -> list[str]:
        """What its job can wait for. A missing file is reported by the job, not by Snakemake."""
        return [p for p in (self.par, *(entry["path"] for entry in self.data)) if _obtainable(p)]


@dataclass(frozen=True)
class Catalogue:
    """pulsars are keyed by their names as files. problems concern no single pulsar."""

    pulsars: dict[str, Pulsar]
    stretches: dict[str, Stretch]
    problems: list[str]

    @cached_property
    def from_strain(self) -> dict[str, str]:
        """The ephemerides of the pulsars that have no heterodyned data of their own."""
        return {
            k: p.par
            for k, p in self.pulsars.items()
            if not p.data and not p.error and _obtainable(p.par)
        }

    def stretches_of(self, detector: str) -> list[str]:
        return [name for name, s in self.stretches.items() if s.files[0].detector == detector]

    def plan_of(self, name: str) -> dict[str, Any]:
        """A stretch in plain values, for a rule's params."""
        stretch = self.stretches[name]
        return {"files": [list(astuple(file)) for file in stretch.files], "start": stretch.start}

    def detectors_for(self, key: str) -> list[str]:
        if key not in self.from_strain:
            return []
        return sorted({stretch.files[0].detector for stretch in self.stretches.values()})


def _obtainable(path: str) -> bool:
    return (not os.path.isabs(path) and bool(path)) or os.path.isfile(path)


def _paths(row: Row, column: str) -> list[str]:
    """Users' paths are made absolute; only an example, which a rule fetches, stays relative."""
    cell = row.text(column)
    if cell.lower().startswith("example:"):
        known = {name.lower(): name for name in EXAMPLES}
        if (name := known.get(cell[8:].strip().lower())) is None:
            raise row.error(f"there is no {cell}; the examples are {', '.join(EXAMPLES)}")
        return [f"resources/examples/{name}"]
    cell = os.path.expanduser(cell)
    matches = [] if os.path.exists(cell) else sorted(glob.glob(cell, recursive=True))
    return [os.path.abspath(path) for path in matches or [cell]]


def _pulsar(row: Row) -> Pulsar:
    pulsar = Pulsar(row.text("name"))
    try:
        pulsar.par, *others = _paths(row, "par")
        if others:
            raise row.error("par matches more than one file")
        pulsar.numbers = {key: v for key in NUMBERS if (v := row.number(key)) is not None}
        for angle in ("iota", "psi"):
            if (angle in pulsar.numbers) != (f"{angle}_sigma" in pulsar.numbers):
                raise row.error(f"{angle} and {angle}_sigma go together")
    except InputError as error:
        pulsar.error = str(error)
    return pulsar


def _add_data(pulsar: Pulsar, row: Row) -> None:
    try:
        if (harmonic := row.number("harmonic")) not in (None, 1, 2):
            raise row.error(f"the harmonic is {harmonic:g}; it must be 1 or 2")
        for path in _paths(row, "file"):
            if os.path.isabs(path) and is_strain(path):
                raise row.error("strain serves all pulsars at once, so write * for the pulsar")
            label = {"detector": row.cells.get("detector"), "harmonic": harmonic and int(harmonic)}
            pulsar.data.append({"path": path} | label)
    except InputError as error:
        pulsar.error = pulsar.error or str(error)


def _strain_headers(rows: list[Row], problems: list[str]) -> list[StrainFile]:
    """Headers are cached, because every job of a cluster makes this plan again."""
    known = json.loads(_HEADER_CACHE.read_text()) if _HEADER_CACHE.exists() else {}
    found, headers, steps = {}, [], dict[str, float]()
    for row in rows:
        channels = row.cells.get("channel", "").split()
        for path in _paths(row, "file"):
            try:
                status = os.stat(path) if os.path.exists(path) else None
                key = repr((path, channels, status and (status.st_size, status.st_mtime_ns)))
                header = (
                    StrainFile(*known[key]) if key in known else read_header(path, channels, steps)
                )
                if row.cells.get("detector", header.detector).upper() != header.detector:
                    raise row.error(f"{path} holds data of {header.detector}")
            except InputError as error:
                problems.append(str(error))
                continue
            found[key] = list(astuple(header))
            headers.append(header)
    if found != known:
        write_text(_HEADER_CACHE, json.dumps(found))
    return headers


@cache
def read_catalogue(pulsar_table: str, data_table: str) -> Catalogue:
    pulsars: dict[str, Pulsar] = {}
    for row in read_table(pulsar_table, ("name", "par"), NUMBERS):
        if pulsars.setdefault(row.text("name").casefold(), new := _pulsar(row)) is not new:
            raise row.error(f"{new.name} is listed twice")
    if not pulsars:
        raise InputError(f"{pulsar_table}: it lists no pulsar")
    problems: list[str] = []
    strain = []
    for row in read_table(data_table, ("pulsar", "file"), ("detector", "harmonic", "channel")):
        name = row.cells.get("pulsar", "*")
        if name == "*":
            strain.append(row)
        elif name.casefold() in pulsars:
            _add_data(pulsars[name.casefold()], row)
        else:
            problems.append(str(row.error(f"{name} is not in {pulsar_table}")))
    stretches = plan_stretches(_strain_headers(strain, problems))
    by_file = {file_name(pulsar.name): pulsar for pulsar in pulsars.values()}
    return Catalogue(by_file, {stretch.name: stretch for stretch in stretches}, problems)
