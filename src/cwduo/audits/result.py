"""The public function `audit`, which runs an injection campaign, and its result.

A *campaign* of many fast injections measures the coverage of one upper limit. A few loud
*end-to-end* injections, added to the samples, then test the search's signal model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Any

from cwduo import __version__
from cwduo.audits.end_to_end import FAILURE_P, EndToEndTest, run_end_to_end
from cwduo.caveats import Caveat
from cwduo.errors import EmptyError, InputError
from cwduo.followup.coverage import summarise_injections
from cwduo.inference.priors import has_flat_amplitudes
from cwduo.limits import INJECTIONS
from cwduo.parallel import core_count
from cwduo.pulsar_options import PulsarOptions
from cwduo.pulsars.astrophysics import Astrophysics
from cwduo.results.files import FORMAT_VERSION
from cwduo.results.records import AUDIT_P, USUAL_INJECTIONS, Audit, Findings
from cwduo.results.stored import Result, as_json
from cwduo.searches.base import Effort, Search, all_searches
from cwduo.streams.choice import Choice
from cwduo.streams.loading import AllData, Inputs, Par
from cwduo.text import AnyPath, listed

# The smallest number of injections. With fewer, a coverage of 95 % expects less than one miss.
_MIN_INJECTIONS = 20
# The range of strain amplitudes that can be tested. A value outside it is in some other unit.
_LIMIT_RANGE = (1e-35, 1e-15)


@dataclass(frozen=True, kw_only=True)
class AuditFindings(Audit):
    """An injection campaign, with the names of the pulsar and the search, and its caveats."""

    format_version: int
    cwduo_version: str
    name: str
    search: str
    caveats: list[Caveat] = field(default_factory=list)
    #: What the search's own limit on h0 implies at the pulsar's distance, if that is known.
    astrophysics: Astrophysics | None = None


if TYPE_CHECKING:
    from matplotlib.figure import Figure

    _Fields = AuditFindings
else:
    _Fields = object


class AuditResult(Result, _Fields):  # type: ignore[misc]
    """The result of `audit`: the dictionary of its JSON file, whose keys are also attributes.

    Examples
    --------
    >>> cwduo.audit("targeted", "pulsar.par", "streams").save("campaign")
    >>> cwduo.AuditResult.load("campaign").injections
    400
    """

    kind = "audit"
    _files = ("audit.png",)
    _findings_type = AuditFindings

    def __init__(self, record: AuditFindings, drawn: object = None) -> None:
        super().__init__(record, drawn=True)  # the figure needs only the findings

    @staticmethod
    def summary_of(found: AuditFindings) -> str:
        """Return the text of `summary` for the findings `found`."""
        from cwduo.templating import render

        return render("audits/templates/summary.txt.j2", audit=found, audit_p=AUDIT_P)

    def _figure(self) -> "Figure":
        from cwduo.audits.plot import audit_figure

        return audit_figure(self.findings, f"{self.name}, {self.search}")

    def _json(self) -> str:
        return as_json(self)


RESULT = AuditResult


def _campaigns(
    search: Search, inputs: Inputs, options: PulsarOptions, findings: Findings, count: int
) -> list[Audit]:
    """Measure the coverage of each upper limit in the findings, with `count` injections."""
    return [
        summarise_injections(injections, findings.level)
        for injections in search.inject(inputs, options, findings, count)
    ]


def _single_detector_campaigns(
    search: Search, inputs: Inputs, options: PulsarOptions, findings: Findings, count: int
) -> Iterator[Audit]:
    """Test each single-detector limit that the findings quote, in the data of that detector."""
    for detector, detector_findings in search.by_detector(findings).items():
        detector_inputs = inputs.within(Choice.of(detectors=[detector]))
        for campaign in _campaigns(search, detector_inputs, options, detector_findings, count):
            yield replace(campaign, detector=detector)


def _combined(campaigns: Sequence[Audit], test: EndToEndTest) -> Audit:
    """Join the campaigns of one search. If it fails end to end, none of its limits is valid."""
    campaigns = [replace(campaign, passes_end_to_end=test.passes) for campaign in campaigns]
    if test.passes is False:
        campaigns = [replace(c, holds=False, p_value=min(c.p_value, FAILURE_P)) for c in campaigns]
    return replace(
        campaigns[0], further=campaigns[1:], end_to_end=test.injections, unchecked=test.unchecked
    )


def audit_of(
    search: Search, inputs: Inputs, options: PulsarOptions, findings: Findings, count: int
) -> Audit | None:
    """Audit the upper limits of a finished search, as the workflow does for every pulsar.

    Return None if the findings have no limit, or if the search does not make injections.
    """
    if not (campaigns := _campaigns(search, inputs, options, findings, count)):
        return None
    return _combined(campaigns, run_end_to_end(search, inputs, options, findings))


def _require_applicable(
    search: Search, options: PulsarOptions, count: int, limit: float | None
) -> None:
    """Refuse bad arguments, and the options of a search that could have no effect on its audit."""
    is_integer = isinstance(count, int) and not isinstance(count, bool)
    if not (is_integer and _MIN_INJECTIONS <= count <= INJECTIONS):
        raise InputError(f"injections is {count!r}; give {_MIN_INJECTIONS} to {INJECTIONS:,}")
    for name in ("dossier",) if search.excludes_listed_lines else ("lines", "dossier"):
        if getattr(options, name):
            raise InputError(
                f"--{name} does not apply to an audit of {search.title}: the candidate follow-up "
                "changes no upper limit, so give the option to the search instead"
            )
    if limit is None:
        return
    is_number = isinstance(limit, Real) and not isinstance(limit, bool)
    if not (is_number and _LIMIT_RANGE[0] <= limit <= _LIMIT_RANGE[1]):
        raise InputError(
            f"limit is {limit!r}; give a strain amplitude from {_LIMIT_RANGE[0]:g} to "
            f"{_LIMIT_RANGE[1]:g}, such as 1.5e-26"
        )
    if not has_flat_amplitudes(options.priors):
        raise InputError(
            "only a limit from a flat prior on the amplitude claims a coverage that --limit can "
            "test; use the flat prior"
        )


def run_audit(
    search: Search,
    inputs: Inputs,
    options: PulsarOptions,
    count: int,
    effort: Effort,
    limit: float | None = None,
) -> AuditResult:
    """Run a search and audit its upper limits. `limit` is tested in place of the first of them."""
    _require_applicable(search, options, count, limit)
    findings = search.result(inputs, options, effort).findings
    tested, quoted_limit = findings, None
    if limit is not None:
        # A few injections tell which amplitude comes first, and what its quoted limit is.
        for quoted in islice(search.inject(inputs, options, findings, _MIN_INJECTIONS), 1):
            tested = search.with_limit(findings, quoted.amplitude, float(limit))
            quoted_limit = quoted.limit
    if not (campaigns := _campaigns(search, inputs, options, tested, count)):
        raise EmptyError(f"{inputs.pulsar.source}: {search.title} gave no limit to audit")
    campaigns += _single_detector_campaigns(search, inputs, options, findings, count)
    campaign = _combined(campaigns, run_end_to_end(search, inputs, options, findings, effort.cores))
    return AuditResult(
        AuditFindings(
            **vars(replace(campaign, quoted_limit=quoted_limit)),
            format_version=FORMAT_VERSION,
            cwduo_version=__version__,
            search=search.name,
            name=findings.pulsar.name,
            caveats=findings.caveats,
            astrophysics=search.outcome(findings).astrophysics,
        )
    )


def audit(
    kind: str,
    par: Par | Sequence[Par],
    data: AllData,
    *,
    injections: int = USUAL_INJECTIONS,
    cores: int | None = None,
    out: AnyPath | None = None,
    **arguments: Any,
) -> AuditResult:
    """Test a search's upper limits by injecting signals into the same data and recovering them.

    Many fast injections measure the coverage of each limit that the search quotes. A few loud ones,
    made with LALPulsar, are added to the samples and must be recovered by the whole search.

    Parameters
    ----------
    kind
        The search: ``"targeted"``, ``"narrowband"``, ``"transient"``, ``"track"`` or ``"rmode"``.
    par, data
        As in `search`.
    injections
        The number of signals. Each is injected at amplitudes from 0.5 to 5.7 times the limit.
    cores
        The number of threads of the search itself. By default, all cores.
    out
        Where to `save` the result.
    arguments
        ``limit`` is a strain amplitude to test in place of the search's limit on h0, or on C21 if
        there is none on h0. For a transient search it replaces the lowest limit, and scales the
        others alike. The rest are arguments of that search's function, such as ``priors``,
        ``harmonics`` or ``df0``. ``detector_limits`` adds a test of each detector's limits.
        ``dossier`` changes no limit and is refused, as is ``lines`` except for ``"rmode"``.

    Returns
    -------
    AuditResult

    Examples
    --------
    >>> cwduo.audit("narrowband", "pulsar.par", "streams", df0=1e-5, df1=0).holds
    True
    """
    searches = {name: s for s in all_searches() for name in (s.name, s.command)}
    if not isinstance(kind, str) or kind not in searches:
        names = listed([search.name for search in all_searches()])
        raise InputError(f"there is no search named {kind!r}; the searches are {names}")
    search = searches[kind]
    options_type: Any = search.options

    def pop_arguments(*names: str) -> dict[str, Any]:
        return {name: arguments.pop(name) for name in names if name in arguments}

    limit = arguments.pop("limit", None)
    choice = Choice.of(**pop_arguments("start", "end", "run", "detectors", "segments", "harmonics"))
    load_arguments = pop_arguments("made_with", "stage", "catalogue", "glitches")
    prior_options = options_type.from_priors(arguments.pop("priors", None))
    options = options_type(**prior_options | pop_arguments(*options_type.declared()))
    if arguments:
        raise InputError(f"an audit of {search.title} has no argument {min(arguments)!r}")
    inputs = search.load(par, data, choice, **load_arguments)
    AuditResult.check_output(out, [*inputs.paths, *options.paths])
    result = run_audit(search, inputs, options, injections, Effort(core_count(cores)), limit)
    if out is not None:
        result.save(out)
    return result
