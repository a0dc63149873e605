"""The tables of pulsars and data, turned into a plan of jobs."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import file_name
from cwduo.io.tables import Row, read_table
from cwduo.pipeline import cells
from cwduo.pipeline.strain_plan import StrainPlan, plan_strain
from cwduo.pulsars.ephemeris import read_ephemeris
from cwduo.strain.files import is_strain
from cwduo.strain.targets import pars_in

NUMBERS = ("distance", "h0_max", "c21_max", "c22_max", "iota", "iota_sigma", "psi", "psi_sigma")
# Misspellings of these are not looked for, since a table may well have a column f0.
_WIDTHS = ("df0", "df1", "df2")
_SWITCHES = ("narrowband", "free_glitch_phases")


@dataclass
class Pulsar:
    """One row of the table, in plain values. `error` says why it cannot be searched."""

    name: str
    par: str = ""
    numbers: dict[str, float] = field(default_factory=dict)
    widths: dict[str, float] = field(default_factory=dict)
    narrowband: bool = False
    free_glitch_phases: bool = False
    data: list[dict[str, Any]] = field(default_factory=list)
    error: str | None = None

    @property
    def is_users(self) -> bool:
        """False for the shipped examples."""
        return os.path.dirname(self.par) != cells.FETCHED

    def files(self) -> list[str]:
        """What its job can wait for. A missing file is reported by the job, not by Snakemake."""
        named = (entry[key] for entry in self.data for key in ("path", "made_with"))
        return [path for path in dict.fromkeys((self.par, *named)) if path and _obtainable(path)]


@dataclass(frozen=True)
class Catalogue:
    """pulsars are keyed by their names as files. problems concern no single pulsar."""

    pulsars: dict[str, Pulsar]
    strain: StrainPlan
    problems: list[str]

    @cached_property
    def from_strain(self) -> dict[str, str]:
        """The ephemerides of the pulsars that have no heterodyned data of their own."""
        return {
            k: p.par
            for k, p in self.pulsars.items()
            if not p.data and not p.error and _obtainable(p.par)
        }


def _obtainable(path: str) -> bool:
    return (not os.path.isabs(path) and bool(path)) or os.path.isfile(path)


def _pulsar(row: Row, name: str, par: str | None = None) -> Pulsar:
    pulsar = Pulsar(name)
    try:
        pulsar.par = par or cells.one_path(row, "par")
        pulsar.numbers = {key: v for key in NUMBERS if (v := row.number(key)) is not None}
        pulsar.widths = {key: v for key in _WIDTHS if (v := row.number(key)) is not None}
        pulsar.narrowband = cells.switch(row, "narrowband", bool(pulsar.widths))
        pulsar.free_glitch_phases = cells.switch(row, "free_glitch_phases")
        for angle in ("iota", "psi"):
            if (angle in pulsar.numbers) != (f"{angle}_sigma" in pulsar.numbers):
                raise row.error(f"{angle} and {angle}_sigma go together")
    except InputError as error:
        pulsar.error = str(error)
    return pulsar


def _many_pulsars(row: Row) -> Iterator[Pulsar]:
    """The row * stands for every ephemeris of a folder, a pattern or a run's injections."""
    for given in cells.paths(row, "par"):
        for path in map(str, pars_in(given)) if os.path.isdir(given) else [given]:
            name = Path(path).stem
            with suppress(InputError):  # its job will say what is wrong with it
                name = read_ephemeris(path).name if os.path.isabs(path) else name
            yield _pulsar(row, name, path)


def _pulsars(table: str) -> dict[str, Pulsar]:
    rows, named = read_table(table, ("name", "par"), NUMBERS + _SWITCHES), dict[str, Pulsar]()
    for row in (row for row in rows if row.text("name") != "*"):
        name = row.text("name")
        if named.setdefault(name.casefold(), new := _pulsar(row, name)) is not new:
            raise row.error(f"{name} is listed twice")
    pulsars, own_row = dict(named), {pulsar.par for pulsar in named.values()}
    for row in (row for row in rows if row.text("name") == "*"):
        for new in _many_pulsars(row):
            if (key := new.name.casefold()) in named or new.par in own_row:
                continue
            if (twin := pulsars.setdefault(key, new)).par != new.par:
                pulsars[key] = replace(
                    twin, error=f"{new.par}: {twin.par} has the name {new.name} too"
                )
    if not pulsars:
        raise InputError(f"{table}: it lists no pulsar")
    return pulsars


def _add_data(pulsar: Pulsar, row: Row) -> None:
    try:
        if (harmonic := row.number("harmonic")) not in (None, 1, 2):
            raise row.error(f"the harmonic is {harmonic:g}; it must be 1 or 2")
        label = {
            "detector": row.cells.get("detector"),
            "harmonic": harmonic and int(harmonic),
            "made_with": cells.one_path(row, "made_with") if "made_with" in row.cells else None,
            "stage": row.cells.get("stage", "").lower() or None,
        }
        for path in cells.paths(row, "file"):
            if os.path.isabs(path) and is_strain(path):
                raise row.error("strain serves all pulsars at once, so write * for the pulsar")
            pulsar.data.append({"path": path} | label)
    except InputError as error:
        pulsar.error = pulsar.error or str(error)


@cache
def read_catalogue(pulsar_table: str, data_table: str, mirror: str | None) -> Catalogue:
    pulsars, problems, strain = _pulsars(pulsar_table), list[str](), []
    optional = ("detector", "harmonic", "channel", "made_with")
    for row in read_table(data_table, ("pulsar", "file"), optional):
        name = row.cells.get("pulsar", "*")
        if name == "*":
            strain.append(row)
        elif name.casefold() in pulsars:
            _add_data(pulsars[name.casefold()], row)
        else:
            problems.append(str(row.error(f"{name} is not in {pulsar_table}")))
    by_file = {file_name(pulsar.name): pulsar for pulsar in pulsars.values()}
    return Catalogue(by_file, plan_strain(strain, mirror, problems), problems)
