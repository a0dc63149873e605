"""The base class of all searches, and the list of those that are installed.

A search is one folder beside this file. The command line, the config keys, the workflow rules, the
table, the report and the manuscript are all derived from four of its modules:

- ``search.py`` holds an instance of a `Search` subclass, named SEARCH. It is imported whenever
  cwduo starts, so it imports its numerical modules inside its methods.
- ``result.py`` holds the `Result` subclass, named again as RESULT, and the public function.
- ``present.py`` holds the search's columns and its section of the manuscript (see
  `cwduo.documents`), and ``plot.py`` its figure. No workflow job that searches depends on these.
"""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

from cwduo.pulsar_options import PulsarOptions

if TYPE_CHECKING:
    from numpy.random import Generator

    from cwduo.arrays import Array, FloatArray
    from cwduo.followup.coverage import Injections
    from cwduo.followup.injections import Signal
    from cwduo.pulsars.ephemeris import Ephemeris
    from cwduo.results.outcome import Outcome
    from cwduo.results.records import Findings
    from cwduo.results.stored import Result
    from cwduo.streams.loading import Inputs
    from cwduo.text import AnyPath

#: The name of the search at the phase of the ephemeris, which the workflow runs for every pulsar.
TARGETED = "targeted"


@dataclass(frozen=True)
class Effort:
    """The number of threads for a search, and whether it shows a progress bar."""

    cores: int = 1
    progress: bool = False


@dataclass(frozen=True)
class Forecast:
    """The expected sensitivity and cost of a search.

    Attributes
    ----------
    over_locked
        The median upper limit, divided by that of a targeted search at the right phase.
    seconds
        The computing time on one core, in s.
    spacing
        The sample spacing that the heterodyned data need, in s.
    templates
        The number of templates.
    """

    over_locked: float
    seconds: float
    spacing: float
    templates: int


@dataclass(frozen=True)
class Workload:
    """The size of a search that can be split into jobs.

    Attributes
    ----------
    templates
        The number of templates.
    digest
        Bytes that change whenever the work does.
    max_parts
        The most parts into which the search can be divided, if there is such a limit.
    """

    templates: int
    digest: bytes
    max_parts: int | None = None


class Search(ABC):
    """One type of search of the heterodyned data of one pulsar."""

    #: The name of its folder, which the table of results uses too.
    name: ClassVar[str]
    #: Its name in a sentence, such as "a narrowband search".
    title: ClassVar[str]
    #: Its line in ``cwduo --help``, and the arguments of an example.
    help: ClassVar[str]
    example: ClassVar[str]
    #: The dataclass from which its flags, config keys and table columns are derived.
    options: ClassVar[type[PulsarOptions]]
    #: Searches are listed, and their limits preferred, in this order.
    order: ClassVar[int] = 100
    #: For each phase status that it can cover, the options with which the workflow runs it
    #: automatically. Of the searches that cover a status, the first that is feasible is used.
    covers: ClassVar[Mapping[str, Mapping[str, object]]] = MappingProxyType({})
    #: The files that are saved beside its result. The figure comes first.
    files: ClassVar[tuple[str, ...]] = ("result.png",)
    #: Whether listed instrumental lines exclude frequencies from its upper limits.
    excludes_listed_lines: ClassVar[bool] = False
    #: Whether it uses several threads.
    is_parallel: ClassVar[bool] = True
    #: Whether it searches many harmonics other than 1 and 2, one at a time. Its inputs are then
    #: `DeferredInputs`, and the data selection has no harmonics.
    reads_subbands: ClassVar[bool] = False
    #: The name of its workflow rule, and the run time in minutes that the rule requests.
    rule: ClassVar[str]
    minutes: ClassVar[int] = 20

    @abstractmethod
    def run(self, inputs: "Inputs", options: Any, effort: Effort) -> tuple["Findings", object]:
        """Search the data. Return the findings, and the data behind their figure."""

    @abstractmethod
    def outcome(self, findings: Any) -> "Outcome":
        """Express the findings in the terms from which conclusions are drawn."""

    def inject(
        self, inputs: "Inputs", options: Any, findings: Any, count: int
    ) -> Iterable["Injections"]:
        """Inject and recover `count` signals for each amplitude that has a limit, h0 first.

        The limits that are tested must be those in `findings`, and must not be computed again.
        """
        return ()

    def with_limit(self, findings: Any, amplitude: str, value: float) -> "Findings":
        """Return the findings with another upper limit on an amplitude, for `inject` to test."""
        return replace(findings, upper_limits={**findings.upper_limits, amplitude: value})

    def by_detector(self, findings: Any) -> Mapping[str, "Findings"]:
        """Return the findings with each single detector's upper limits, for `inject` to test."""
        return {}

    def simulate(self, inputs: "Inputs", options: Any, findings: Any, rng: "Generator") -> "Signal":
        """Draw a signal from the population that the limits refer to, for an end-to-end test.

        By default it is a continuous signal at the phase of the ephemeris.
        """
        from cwduo.followup.injections import Signal

        return Signal(inputs, options)

    def forecast(self, pulsar: "Ephemeris", times: "FloatArray", seconds: float) -> Forecast:
        """Predict the automatic search, for a search that `covers` a phase status.

        `times` are GPS times that sample the observation, and `seconds` is the length of the data.
        """
        raise NotImplementedError

    @property
    def command(self) -> str:
        """The name of its command, of its config section and of its type of result."""
        return self.name

    @property
    def folder(self) -> str:
        """Its folder under a project's results."""
        return self.name

    @property
    def package(self) -> str:
        """The import path of its folder."""
        return f"cwduo.searches.{self.name}"

    @property
    def result_type(self) -> type["Result"]:
        """Its Result subclass."""
        return import_module(f"{self.package}.result").RESULT

    def load(self, *arguments: Any, **keywords: Any) -> "Inputs":
        """Load the inputs of this search. The arguments are those of `streams.loading.load`."""
        if self.reads_subbands:
            from cwduo.streams.deferred import load_deferred

            return load_deferred(*arguments, **keywords)
        from cwduo.streams.loading import load

        return load(*arguments, **keywords)

    def result(
        self, inputs: "Inputs", options: PulsarOptions, effort: Effort, out: "AnyPath | None" = None
    ) -> "Result":
        """Run the search and return its Result. An unusable `out` is refused before the work."""
        self.result_type.check_output(out, [*inputs.paths, *options.paths])
        result = self.result_type.from_findings(*self.run(inputs, options, effort))
        if out is not None:
            result.save(out)
        return result


class SplitSearch(Search):
    """A search whose template bank the workflow divides among several jobs."""

    #: The names of the rules that count the templates, and that search one part.
    split_rules: ClassVar[tuple[str, str]]

    @abstractmethod
    def size(self, inputs: "Inputs", options: Any) -> Workload:
        """Count the templates, without searching them."""

    @abstractmethod
    def run_part(
        self, inputs: "Inputs", options: Any, part: tuple[int, int], cores: int
    ) -> dict[str, "Array"]:
        """Search part k of n, given as (k, n), and return the arrays that `join` needs."""

    @abstractmethod
    def join(
        self, inputs: "Inputs", options: Any, parts: Iterable[Mapping[str, "Array"]]
    ) -> tuple["Findings", object]:
        """Return what `run` would, from the arrays of all parts."""


@cache
def all_searches() -> tuple[Search, ...]:
    """Return the search of each folder beside this file, in their order."""
    here = Path(__file__).parent
    folders = [module.name for module in pkgutil.iter_modules([str(here)]) if module.ispkg]
    searches = (import_module(f"cwduo.searches.{name}.search").SEARCH for name in folders)
    return tuple(sorted(searches, key=lambda search: (search.order, search.name)))


def covering_searches(status: str) -> list[Search]:
    """Return the searches that can cover a phase status, the most sensitive first.

    The status is "open" if the ephemeris needs a template bank, and "lost" if no feasible coherent
    bank suffices. A "locked" (phase-connected) ephemeris needs no further search.
    """
    return [search for search in all_searches() if status in search.covers]


def find_search(name: str | None) -> Search | None:
    """Return the search that has this name or command, or None."""
    return next((s for s in all_searches() if name in (s.name, s.command)), None)


def search_named(name: str) -> Search:
    """Return the search that has this name or command."""
    if (search := find_search(name)) is None:
        raise KeyError(name)
    return search
