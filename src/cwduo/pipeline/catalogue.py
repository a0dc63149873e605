"""The plan of a survey: the pulsar table and the data table, turned into tasks for the jobs.

`Catalogue` is this plan, whereas `atnf` is the ATNF pulsar catalogue. An "entry" of the latter is
one pulsar's ephemeris, and atnf:all stands for all of them. A `Choice` selects data by time,
detector and harmonic. A stream is the heterodyned data of one detector at one harmonic of the spin
frequency.
"""

import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import file_name
from cwduo.io.tables import Row, read_table
from cwduo.pipeline import cells, search_settings, stream_rows
from cwduo.pipeline.atnf_rows import ProjectCatalogue
from cwduo.pipeline.strain_plan import StrainPlan, plan_strain
from cwduo.pipeline.tasks import StreamEntry, Task
from cwduo.pulsar_options import line_files
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.identity import by_pulsar, without_row_suffix
from cwduo.pulsars.lookup import (
    as_ephemeris,
    files_of,
    is_whole_catalogue,
    read_ephemeris,
    split_name,
)
from cwduo.pulsars.phase_uncertainty import probe_times
from cwduo.pulsars.validity import best_ephemeris
from cwduo.searches.base import TARGETED, Search, all_searches, search_named
from cwduo.streams.choice import as_harmonics, split_segment_list

# Only these columns are checked for misspellings, because a table may have others, such as f0.
_LIKELY_COLUMNS = (
    "distance", "h0_max", "c21_max", "c22_max", "iota", "iota_sigma", "psi", "psi_sigma",
    "free_glitch_phases", "segments", "detector",
)  # fmt: skip
_CHOICE_COLUMNS = ("start", "end", "run", "detector", "segments")
_DATA_COLUMNS = ("harmonic", "channel", "made_with", "stage", *_CHOICE_COLUMNS)
# The first cell of a row of units or totals.
_NOT_A_PULSAR_NAME = re.compile(r"\W|totals?\b|sum\b|mean\b|average\b|units?\b", re.IGNORECASE)


@dataclass
class Pulsar:
    """One row of the pulsar table, in plain values.

    Attributes
    ----------
    par, other_pars
        The paths of its ephemerides, of which the best for the data is used.
    options, searches
        The options that the row gives to each search, and the searches that it requests.
    data, uses_strain
        Its files of heterodyned data, and whether the workflow heterodynes strain for it.
    choices, search_choices
        The arguments of each `Choice` that narrows its data for all searches, and those of the
        `Choice` that the row adds for one search, by the search's name.
    error
        Why it cannot be searched, if it cannot.
    sources, sources_digest
        The ATNF catalogue and the glitch list, and a digest of their content.
    is_optional
        Whether it came from atnf:all, so that missing data are not an error.
    """

    name: str
    par: str = ""
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    searches: list[str] = field(default_factory=lambda: [TARGETED])
    data: list[StreamEntry] = field(default_factory=list)
    uses_strain: bool = True
    choices: list[dict[str, Any]] = field(default_factory=list)
    search_choices: dict[str, dict[str, Any]] = field(default_factory=dict)
    error: str | None = None
    other_pars: list[str] = field(default_factory=list)
    sources: tuple[str | None, str | None] = (None, None)
    sources_digest: str = ""
    is_optional: bool = False

    @property
    def is_users(self) -> bool:
        """Whether the pulsar is the user's, and not one of the shipped examples."""
        return os.path.dirname(self.par) != cells.FETCHED

    def task(self, settings: Mapping[str, Any], search: Search) -> Task:
        """Return all that one search of this pulsar depends on, so that nothing else reruns it."""
        choices = self.choices
        if of_row := self.search_choices.get(search.name):
            choices = [*choices, of_row]
        if search.name != TARGETED:
            choices = [*choices, search_settings.choice_of(settings, search)]
        harmonics = [k for choice in choices for k in as_harmonics(choice.get("harmonics"))]
        return Task(
            name=self.name,
            error=self.error,
            is_optional=self.is_optional,
            par=self.par,
            other_pars=self.other_pars,
            sources=self.sources,
            sources_digest=self.sources_digest,
            data=stream_rows.entries_for_search(self.data, search.reads_subbands, harmonics),
            choices=choices,
            options=search_settings.options_for(
                settings, search, self.options.get(search.name, {})
            ),
            row_options=list(self.options.get(search.name, {})),
            injections=settings["audit"]["injections"] if settings["audit"]["enabled"] else 0,
        )

    def covering_options(self, settings: Mapping[str, Any]) -> dict[str, dict[str, object]]:
        """Return the options of each search that may run if the ephemeris is not phase-connected.

        The keys are the names of the searches. Options that only one search has are not taken from
        the config or the row, because they describe a search that the user requests.
        """
        return {
            search.name: search_settings.options_for(
                settings, search, self.options.get(search.name, {}), only_shared=True
            )
            for search in all_searches()
            if search.covers
        }


def _check_merged_options(
    settings: Mapping[str, Any], pulsars: Iterable[Pulsar], table: str
) -> None:
    """Find conflicts among the options of each requested search, before any job starts.

    A conflict within the config stops the workflow. One that a row causes fails only that pulsar.
    """
    conflicts: dict[str, str | None] = {}
    for pulsar in (pulsar for pulsar in pulsars if not pulsar.error):
        for search in map(search_named, pulsar.searches):
            of_row = pulsar.options.get(search.name, {})
            if (key := f"{search.name} {of_row}") not in conflicts:
                conflicts[key] = search_settings.conflict(settings, search, of_row)
            if (cause := conflicts[key]) is None:
                continue
            if cause == search_settings.conflict(settings, search, {}):
                raise InputError(f"config: for {search.title}, {cause}")
            pulsar.error = f"{table}, row {pulsar.name}: for {search.title}, {cause}"


def files_of_task(task: Task, other_options: Iterable[Mapping[str, object]] = ()) -> list[str]:
    """Return the input files of a task.

    A missing file is left out, so that the job reports it for this pulsar and the others go on.
    """
    named = [path for entry in task["data"] for path in (entry["path"], entry["made_with"])]
    for choice in [*task["choices"], *(entry["choice"] for entry in task["data"])]:
        named += [split_segment_list(item)[1] for item in choice.get("segments", ())]
    for options in [task["options"], *other_options]:
        with suppress(InputError):
            named += map(os.path.abspath, line_files(options.get("lines")))
        if prior_file := options.get("prior_file"):
            named.append(os.path.abspath(str(prior_file)))
    return [
        path
        for path in dict.fromkeys((task["par"], *task["other_pars"], *named))
        if path and _obtainable(path)
    ]


@dataclass(frozen=True)
class Catalogue:
    """The plan for all pulsars of a project.

    Attributes
    ----------
    pulsars
        The rows, by the name of each pulsar's folder.
    problems
        Errors in the tables that concern no single pulsar.
    left_out
        Why each other pulsar of atnf:all gets no job.
    """

    pulsars: dict[str, Pulsar]
    strain: StrainPlan
    problems: list[str]
    left_out: dict[str, str]
    sources: tuple[str | None, str | None]
    sources_digest: str

    @cached_property
    def from_strain(self) -> dict[str, str]:
        """The ephemerides of the pulsars that have no heterodyned data of their own."""
        return {
            k: p.par
            for k, p in self.pulsars.items()
            if p.uses_strain and not p.error and _obtainable(p.par)
        }


def _obtainable(path: str) -> bool:
    """Return whether a file exists, or is a public one that a rule fetches (a relative path)."""
    return (not os.path.isabs(path) and bool(path)) or os.path.isfile(path)


def _comment_hint(row: Row) -> str:
    """Return advice for a row that may hold units or totals, as tables from papers often do."""
    looks_like_path = re.search(r"[./]\w*[A-Za-z]", row.cells.get("par", ""))
    return "" if looks_like_path else "; if this row holds units or totals, put # before it"


def _par(row: Row, atnf: ProjectCatalogue) -> str:
    """Return the path of the ephemeris that a row names."""
    source, name = split_name(row.text("par"))
    if source != "atnf":
        return cells.one_path(row, "par")
    if is_whole_catalogue(row.text("par")):
        raise row.error("atnf:all stands for many pulsars, so write * for the name")
    return _entry(row, name, atnf)


def _entry(row: Row, name: str, atnf: ProjectCatalogue) -> str:
    """Return the path of a catalogue entry's ephemeris. An error names the row."""
    try:
        return atnf.entry(name)
    except InputError as error:
        raise row.error(error.as_finding()) from None


def _pulsar(row: Row, name: str, atnf: ProjectCatalogue, par: str | None = None) -> Pulsar:
    """Read one row. An error in it is kept with the pulsar, so that other rows still run."""
    pulsar = Pulsar(name)
    try:
        pulsar.par = par or _par(row, atnf)
        pulsar.options, pulsar.searches = search_settings.of_row(row)
        pulsar.choices = [search_settings.choice_of_row(row)]
        pulsar.search_choices = {
            search.name: search_settings.choice_of_row(row, search) for search in all_searches()
        }
        if os.path.isabs(pulsar.par) and not os.path.exists(pulsar.par):
            raise row.error(f"{pulsar.par}: No such file or directory{_comment_hint(row)}")
    except InputError as error:
        pulsar.error = error.as_finding()
    return pulsar


def _many_pars(row: Row, atnf: ProjectCatalogue) -> Iterator[str]:
    """Yield the ephemerides of a row named *: a folder, a pattern, names or injections."""
    is_entry = split_name(row.text("par"))[0] == "atnf"
    for given in [_par(row, atnf)] if is_entry else cells.paths(row, "par"):
        for item in files_of(given):
            source, name = split_name(item)
            yield _entry(row, name, atnf) if source == "atnf" else str(item)


def _add_many(pulsars: dict[str, Pulsar], rows: Sequence[Row], atnf: ProjectCatalogue) -> None:
    """Add each pulsar of the rows named * once, with all its ephemerides, unless it has a row."""
    listed_names = set(pulsars)
    listed_pars = {pulsar.par for pulsar in pulsars.values()}
    row_of = {par: row for row in rows for par in _many_pars(row, atnf) if par not in listed_pars}
    parsed: dict[str, Ephemeris] = {}
    for par in filter(os.path.isabs, row_of):
        with suppress(InputError):  # its job will say what is wrong with it
            parsed[par] = read_ephemeris(par)
    groups = {group[0].source: group[1:] for group in by_pulsar(parsed.values())}
    for par, row in row_of.items():
        name = parsed[par].name if par in parsed else Path(par).stem
        if (par in parsed and par not in groups) or name.casefold() in listed_names:
            continue
        others = [item.source for item in groups.get(par, ())]
        new = replace(_pulsar(row, name, atnf, par), other_pars=others)
        if (duplicate := pulsars.setdefault(name.casefold(), new)) is not new:
            duplicate.error = f"{par}: {duplicate.par} has the name {name} too"


def _choose_ephemerides(pulsars: Iterable[Pulsar], strain: StrainPlan) -> None:
    """Choose the best ephemeris of each pulsar now, because the heterodyne needs just one."""
    for pulsar in (item for item in pulsars if item.other_pars and len(strain.time)):
        ephemerides = [
            as_ephemeris(par, *pulsar.sources) for par in (pulsar.par, *pulsar.other_pars)
        ]
        pulsar.par = best_ephemeris(ephemerides, probe_times(strain.time)).source
        pulsar.other_pars = [item.source for item in ephemerides if item.source != pulsar.par]


def _add_whole_catalogue(pulsars: dict[str, Pulsar], row: Row, atnf: ProjectCatalogue) -> None:
    """Add the pulsars of atnf:all, except those for which the user has a row or a file."""
    listed = {atnf.name_of(p.par) for p in pulsars.values() if os.path.isabs(p.par)}
    for name, par in atnf.every_entry().items():
        if name not in listed and name.casefold() not in pulsars:
            pulsars[name.casefold()] = replace(_pulsar(row, name, atnf, par), is_optional=True)


def _remove_unsearchable(
    pulsars: dict[str, Pulsar], strain: StrainPlan, atnf: ProjectCatalogue, allow_unmodelled: bool
) -> dict[str, str]:
    """Remove the pulsars of atnf:all without data or a usable ephemeris; return the reasons."""
    optional = [p for p in pulsars.values() if p.is_optional and not p.data and not p.error]
    reasons = (
        atnf.unsearchable(strain.time, allow_unmodelled) if optional and len(strain.time) else {}
    )
    if not strain.detectors:
        reasons = dict.fromkeys((pulsar.name for pulsar in optional), "there are no data for it")
    left_out = {pulsar.name: reasons[pulsar.name] for pulsar in optional if pulsar.name in reasons}
    for name in left_out:
        del pulsars[name.casefold()]
    return dict(sorted(left_out.items()))


def _rows_named(pulsars: Mapping[str, Pulsar], name: str) -> list[Pulsar]:
    """Return the rows of one pulsar. Those after the first are named "NAME (2)" and so on."""
    further = (f"{name} ({number})" for number in itertools.count(2))
    keys = map(str.casefold, itertools.chain([name], further))
    return [pulsars[key] for key in itertools.takewhile(pulsars.__contains__, keys)]


def _is_same_request(one: Pulsar, other: Pulsar) -> bool:
    """Return whether two rows request the same searches of the same data."""
    return replace(one, name=other.name, error=other.error) == other


def _pulsars(table: str, atnf: ProjectCatalogue) -> dict[str, Pulsar]:
    """Read the pulsar table. The keys are the names in lower case."""
    switches = [search.command for search in all_searches()[1:]]
    rows = read_table(
        table, ("name", "par"), [*_LIKELY_COLUMNS, *switches], search_settings.KNOWN_COLUMNS
    )
    named: dict[str, Pulsar] = {}
    for row in rows:
        search_settings.require_known_columns(row)
        if "name" not in row.cells or (
            "par" not in row.cells and _NOT_A_PULSAR_NAME.match(row.text("name"))
        ):
            raise row.error(f"this row names no pulsar with an ephemeris{_comment_hint(row)}")
    for row in (row for row in rows if row.text("name") != "*"):
        new = _pulsar(row, row.text("name"), atnf)
        earlier_rows = _rows_named(named, new.name)
        if any(_is_same_request(new, duplicate) for duplicate in earlier_rows):
            raise row.error(
                f"{new.name} is listed twice; a further row must ask for something else"
            )
        if earlier_rows:
            new = replace(new, name=f"{earlier_rows[0].name} ({len(earlier_rows) + 1})")
        if named.setdefault(new.name.casefold(), new) is not new:
            raise row.error(f"{new.name} is listed twice")
    pulsars = dict(named)
    many = [row for row in rows if row.text("name") == "*"]
    whole = [row for row in many if is_whole_catalogue(row.text("par"))]
    _add_many(pulsars, [row for row in many if row not in whole], atnf)
    for row in whole:
        _add_whole_catalogue(pulsars, row, atnf)
    if not pulsars:
        raise InputError(f"{table}: it lists no pulsar")
    return pulsars


def _add_data(pulsars: dict[str, Pulsar], row: Row) -> None:
    """Add a row of heterodyned data to the pulsar that it names, or to all for the name *."""
    name = row.cells.get("pulsar", "*")
    if name != "*":
        for pulsar in _rows_named(pulsars, name):
            pulsar.uses_strain = False
            try:
                pulsar.data += stream_rows.entries_of_pulsar(row, name, pulsar.par)
            except InputError as error:
                pulsar.error = pulsar.error or str(error)
        return
    streams = stream_rows.streams_for_all(row)
    for pulsar in pulsars.values():
        headers = stream_rows.streams_of_pulsar(
            streams, without_row_suffix(pulsar.name), pulsar.par
        )
        pulsar.data += stream_rows.entries(row, headers, labels=False)


@cache
def read_catalogue(pulsar_table: str, data_table: str, settings_text: str) -> Catalogue:
    """Read both tables. `settings_text` is the config as JSON, which can be a cache key."""
    settings = json.loads(settings_text)
    atnf = ProjectCatalogue(settings["pulsars"]["catalogue"], settings["pulsars"]["glitches"])
    pulsars = _pulsars(pulsar_table, atnf)
    problems = list[str]()
    strain = []
    for row in read_table(data_table, ("pulsar", "file"), _DATA_COLUMNS):
        name = row.cells.get("pulsar", "*")
        if name != "*" and name.casefold() not in pulsars:
            problems.append(str(row.error(f"{name} is not in {pulsar_table}")))
        elif name != "*":
            _add_data(pulsars, row)
        else:
            streams = stream_rows.streams_for_all(row)
            if streams:
                _add_data(pulsars, row)
            strain.append((row, {stream.path for stream in streams}))

    search_settings.require_usable(settings)
    _check_merged_options(settings, pulsars.values(), pulsar_table)
    usable = (pulsar.options for pulsar in pulsars.values() if not pulsar.error)
    search_settings.require_one_level_for(settings, usable)
    run_wide_choice = search_settings.choice_of(settings, search_named(TARGETED))
    digest = atnf.digest
    for pulsar in pulsars.values():
        pulsar.choices.insert(0, run_wide_choice)
        pulsar.sources, pulsar.sources_digest = atnf.sources, digest

    heterodyned = [p for p in pulsars.values() if p.uses_strain and not p.error]
    # Of the catalogue's pulsars, only the fastest matters for the sample rate of the strain. It is
    # the first, because `every_entry` lists them by decreasing spin frequency.
    rate_setting = [p for p in heterodyned if not p.is_optional] + [
        p for p in heterodyned if p.is_optional
    ][:1]
    options = settings["heterodyne"]
    plan = plan_strain(strain, [pulsar.par for pulsar in rate_setting], options, problems)
    _choose_ephemerides(heterodyned, plan)
    left_out = _remove_unsearchable(pulsars, plan, atnf, options["allow_unmodelled"])
    ordered = sorted(pulsars.values(), key=lambda item: item.name if item.is_optional else "")
    by_key = {file_name(pulsar.name): pulsar for pulsar in ordered}
    return Catalogue(by_key, plan, problems, left_out, atnf.sources, digest)
