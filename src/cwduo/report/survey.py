"""The groups, counts and lowest limits of a survey, which the report and the manuscript quote.

A survey is the search of many pulsars. Each *entry* (a row of the table of results) has a
`Conclusion`, which combines all its searches. A *harmonic* is a multiple of the spin frequency, and
the *objections* to an upper limit are the caveats that invalidate it.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cwduo.caveats import CaveatCode
from cwduo.hierarchical.result import PopulationResult
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.pulsars.units import DAY
from cwduo.quantities import Quantity
from cwduo.report.published import PublishedLimits, read_published_limits
from cwduo.report.rows import TableRow, common_level, row_of
from cwduo.results.conclusion import Claim, Conclusion, Status
from cwduo.results.outcome import SPIN_HARMONICS, LimitComparison, UpperLimit
from cwduo.results.records import Audit, Findings, Verdict
from cwduo.sky.runs import RUNS
from cwduo.streams.coverage import dates_of

# The fraction by which the durations of two searches' data may differ, and count as the same.
_SAME_DURATION = 0.05


@dataclass(frozen=True)
class LowestLimit:
    """The lowest upper limit on a quantity, out of `count` pulsars that have a valid one."""

    limit: UpperLimit
    conclusion: Conclusion
    count: int


@dataclass(frozen=True)
class OtherHarmonicLimit:
    """An upper limit on h0 at a harmonic other than 1 and 2, and the caveats that invalidate it."""

    conclusion: Conclusion
    search: str
    limit: UpperLimit
    objections: Sequence[CaveatCode]


def _objections_at_spin_harmonics(conclusion: Conclusion) -> list[CaveatCode]:
    limits = (limit for limit in conclusion.limits if limit.harmonic in SPIN_HARMONICS)
    return [code for limit in limits for code in conclusion.objections(limit)]


def _harmonics(conclusion: Conclusion) -> set[float]:
    """Return the harmonics of the data that any search of a pulsar read."""
    harmonics: set[float] = set()
    for _, outcome in conclusion.outcomes:
        estimates = (*outcome.limits, *outcome.measurements)
        if outcome.evidence:
            h0_harmonic = outcome.findings.h0_harmonic
            harmonics.update(1 if h == 1 else h0_harmonic for h in outcome.evidence.harmonics)
        else:
            harmonics.update({x.harmonic for x in estimates} or {outcome.findings.h0_harmonic})
    return harmonics


def _grouped_by_code(
    conclusions: Iterable[Conclusion], codes_of: Callable[[Conclusion], Iterable[CaveatCode]]
) -> dict[CaveatCode, list[Conclusion]]:
    groups: dict[CaveatCode, list[Conclusion]] = {}
    for conclusion in conclusions:
        for code in dict.fromkeys(codes_of(conclusion)):
            groups.setdefault(code, []).append(conclusion)
    return groups


@dataclass(frozen=True)
class Survey:
    """The conclusion for each row of the table of results, and the result for the population.

    Hardware injections and repeated entries of a pulsar enter no count and no lowest limit. Limits
    at harmonics other than 1 and 2 appear only in `other_harmonic_limits`.
    """

    conclusions: Sequence[Conclusion]
    population: PopulationResult | None = None
    published: PublishedLimits | None = None

    def with_published(self, path: str | None) -> "Survey":
        """Return the survey with the limits of a user's table of published results, if any."""
        if not path:
            return self
        names = [(c.name, c.pulsar.names) for c in self.pulsars if c.pulsar]
        return replace(self, published=read_published_limits(path, names, self.level))

    def published_comparisons(self, candidate: Conclusion) -> list[LimitComparison]:
        """Compare a candidate with each published upper limit that applies to it."""
        limits = self.published.limits.get(candidate.name, {}) if self.published else {}
        if (outcome := candidate.outcome) is None:
            return []
        return list(filter(None, (outcome.compare_with_limit(*item) for item in limits.items())))

    @cached_property
    def rows(self) -> list[TableRow]:
        return list(map(row_of, self.conclusions))

    @cached_property
    def _rows_by_id(self) -> dict[int, TableRow]:
        rows = {id(row.conclusion): row for row in self.rows}
        others = (c.for_limits for c in self.conclusions if c.for_limits is not c)
        return rows | {id(conclusion): row_of(conclusion) for conclusion in others}

    def row_of(self, conclusion: Conclusion) -> TableRow:
        """Return the row of one of the survey's conclusions, or of its `for_limits`."""
        return self._rows_by_id[id(conclusion)]

    @cached_property
    def level(self) -> float:
        """The credible or confidence level of all upper limits."""
        return common_level(self.conclusions)

    @cached_property
    def pulsars(self) -> list[Conclusion]:
        """The real pulsars that were searched, each once."""
        return [c for c in self.conclusions if c.is_counted]

    @cached_property
    def pulsars_for_limits(self) -> list[Conclusion]:
        """The same pulsars, each with the conclusion from which its upper limits are quoted."""
        return [c.for_limits for c in self.pulsars]

    @property
    def searched(self) -> list[Conclusion]:
        """All entries with a result, including hardware injections and repeated entries."""
        return [c for c in self.conclusions if c.status == Status.OK]

    @property
    def left_out(self) -> list[Conclusion]:
        return [c for c in self.conclusions if c.status == Status.LEFT_OUT]

    @property
    def failed(self) -> list[Conclusion]:
        """The entries for which every search failed."""
        return [c for c in self.conclusions if c.status == Status.FAILED]

    @property
    def with_failed_search(self) -> list[Conclusion]:
        """The entries for which any search failed."""
        return [c for c in self.conclusions if any(not f.is_left_out for _, f in c.failures)]

    @property
    def duplicates(self) -> list[Conclusion]:
        """The entries that repeat a pulsar."""
        return [c for c in self.conclusions if c.same_as]

    @property
    def candidates(self) -> list[Conclusion]:
        """The candidates: first any that radiate at two harmonics, then by significance."""

        def rank(candidate: Conclusion) -> tuple[int, float]:
            comparison = candidate.model_comparison
            return -len(comparison.detected_harmonics) if comparison else -1, candidate.p_value or 0

        return sorted((c for c in self.pulsars if c.claim == Claim.CANDIDATE), key=rank)

    @property
    def with_limits(self) -> list[Conclusion]:
        """The pulsars that have an upper limit, and no candidate, at harmonic 1 or 2."""
        return [
            c
            for c in self.pulsars_for_limits
            if c.claim == Claim.LIMIT and any(x.harmonic in SPIN_HARMONICS for x in c.limits)
        ]

    @property
    def without_limits(self) -> list[Conclusion]:
        """The pulsars that have neither a candidate nor an upper limit."""
        return [c for c in self.pulsars if c.claim == Claim.NONE]

    @property
    def injections(self) -> list[Conclusion]:
        return [c for c in self.conclusions if c.claim == Claim.INJECTION]

    @property
    def recovered_injections(self) -> list[Conclusion]:
        return [c for c in self.injections if c.is_detected]

    @property
    def missed_injections(self) -> list[Conclusion]:
        return [c for c in self.injections if not c.is_detected]

    @property
    def disturbed(self) -> list[Conclusion]:
        """The pulsars whose data are inconsistent with Gaussian noise plus one signal."""
        return [
            c for c in self.pulsars if c.outcome and c.outcome.findings.verdict == Verdict.DISTURBED
        ]

    @property
    def with_invalid_limits(self) -> list[Conclusion]:
        """The pulsars with an upper limit that a caveat invalidates."""
        return list(filter(_objections_at_spin_harmonics, self.with_limits))

    @property
    def invalid_limits_by_code(self) -> dict[CaveatCode, list[Conclusion]]:
        """The pulsars with an invalid upper limit, by the code of the caveat."""
        return _grouped_by_code(self.with_limits, _objections_at_spin_harmonics)

    @property
    def caveats_by_code(self) -> dict[CaveatCode, list[Conclusion]]:
        """The entries whose conclusion has each caveat, with the rarest code first."""
        groups = _grouped_by_code(self.conclusions, lambda c: (x.kind for x in c.caveats))
        return dict(sorted(groups.items(), key=lambda item: len(item[1])))

    @property
    def below_spin_down(self) -> list[Conclusion]:
        """The pulsars whose valid upper limit on h0 is below the spin-down limit."""
        ratios = ((c, c.headline_limit(Quantity.SPIN_DOWN_RATIO)) for c in self.pulsars_for_limits)
        return [conclusion for conclusion, ratio in ratios if ratio and ratio.value < 1]

    def lowest(self, quantity: Quantity) -> LowestLimit | None:
        """Return the lowest valid upper limit on a quantity, at harmonic 1 or 2."""
        limits = [
            (limit, c) for c in self.pulsars_for_limits if (limit := c.headline_limit(quantity))
        ]
        if not limits:
            return None
        return LowestLimit(*min(limits, key=lambda pair: pair[0].value), count=len(limits))

    @cached_property
    def other_harmonic_limits(self) -> list[OtherHarmonicLimit]:
        """The limits on h0 at other harmonics, from every search that has no candidate."""
        return [
            OtherHarmonicLimit(conclusion, search, limit, conclusion.objections(limit, outcome))
            for conclusion in self.pulsars
            for search, outcome in conclusion.outcomes
            if not outcome.is_at_spin_harmonics and outcome.findings.verdict != Verdict.CANDIDATE
            if (limit := outcome.limit(Quantity.H0))
        ]

    @cached_property
    def figures(self) -> set[str]:
        """The names of the survey's summary figures that have any data to show."""
        rows = [
            self.row_of(c)
            for c in self.pulsars_for_limits
            if c.outcome and c.outcome.is_at_spin_harmonics
        ]
        with_h0 = [row for row in rows if row["h0_upper_limit"] or row["h0_measured"]]
        has_data = {
            "limits": with_h0 or any(row["c21_upper_limit"] or row["c21_measured"] for row in rows),
            "ellipticities": any(c.limit(Quantity.ELLIPTICITY) for c in self.with_limits),
            "properties": sum(isinstance(f1 := row["f1"], float) and f1 < 0 for row in with_h0) > 1,
        }
        return {name for name, is_shown in has_data.items() if is_shown}

    @property
    def tested(self) -> list[Conclusion]:
        """The pulsars whose quoted upper limits have an injection campaign."""
        return [conclusion for conclusion in self.with_limits if conclusion.audits]

    @property
    def audits(self) -> list[Audit]:
        """The injection campaigns that test the quoted upper limits."""
        return [audit for conclusion in self.with_limits for audit in conclusion.audits]

    @cached_property
    def harmonic_counts(self) -> Counter[float]:
        """The number of pulsars that were searched at each harmonic."""
        searched = self.pulsars or self.searched
        return Counter(harmonic for conclusion in searched for harmonic in _harmonics(conclusion))

    @property
    def harmonics(self) -> list[float]:
        """The harmonics at which any pulsar was searched, in increasing order."""
        return sorted(self.harmonic_counts)

    @property
    def phase_counts(self) -> Counter[str | None]:
        """The number of pulsars with each PhaseStatus, or with None if it was not stored."""
        return Counter(conclusion.phase for conclusion in self.pulsars)

    @property
    def largest_locked_loss(self) -> float:
        """The largest expected fractional loss of 2F among the phase-connected ephemerides."""
        phases = filter(None, (findings.phase for findings in self.first_searches))
        return max((x.expected_loss for x in phases if x.status == PhaseStatus.LOCKED), default=0)

    @property
    def further_search_counts(self) -> Counter[str]:
        """The number of pulsars for which each search ran as a second or later search."""
        return Counter(name for c in self.pulsars for name in dict(c.outcomes[1:]))

    @cached_property
    def first_searches(self) -> list[Findings]:
        """The first search of each pulsar, normally the targeted one, which used all of its data.

        If the survey has only hardware injections, their searches are returned instead.
        """
        return [c.outcomes[0][1].findings for c in self.pulsars or self.searched]

    @property
    def all_first_searches(self) -> list[Findings]:
        """The first search of each pulsar and of each hardware injection."""
        return [c.outcomes[0][1].findings for c in (*self.pulsars, *self.injections)]

    @property
    def all_searches(self) -> list[tuple[Conclusion, str, Findings]]:
        """Every search of the sources of `first_searches`: its entry, its name and its findings."""
        entries = self.pulsars or self.searched
        return [(c, name, outcome.findings) for c in entries for name, outcome in c.outcomes]

    @property
    def searches_of_other_data(self) -> dict[str, list[Findings]]:
        """The searches whose amount of data differs from that of their pulsar's first search.

        They are grouped by the name of the search.
        """
        groups: dict[str, list[Findings]] = {}
        for conclusion, search, findings in self.all_searches:
            first = conclusion.outcomes[0][1].findings
            if first.coverage and findings.coverage:
                seconds = (sum(x.seconds.values()) for x in (first.coverage, findings.coverage))
                if not math.isclose(*seconds, rel_tol=_SAME_DURATION):
                    groups.setdefault(search, []).append(findings)
        return groups

    @property
    def simulated(self) -> list[str]:
        """The names of the pulsars whose data are simulated or have a signal added."""
        return [findings.pulsar.name for findings in self.first_searches if findings.is_simulated]

    @property
    def runs(self) -> list[str]:
        """The observing runs of the real data, in chronological order."""
        coverages = (f.coverage for f in self.first_searches if f.coverage and not f.is_simulated)
        names = dict.fromkeys(run for coverage in coverages for run in coverage.runs)
        return sorted(names, key=lambda run: RUNS.get(run, (float("inf"),)))

    @property
    def extends_beyond_runs(self) -> bool:
        """Whether any real data lie before the first observing run, or after the last."""
        coverages = [f.coverage for f in self.first_searches if f.coverage and not f.is_simulated]
        spans = [RUNS[run] for run in self.runs if run in RUNS]
        return bool(spans) and any(c.start < spans[0][0] or c.end > spans[-1][1] for c in coverages)

    @property
    def days(self) -> dict[str, float]:
        """The longest duration of any pulsar's data from each detector, in days."""
        days: dict[str, float] = {}
        for coverage in (f.coverage for f in self.first_searches if f.coverage):
            for detector, seconds in coverage.seconds.items():
                days[detector] = max(days.get(detector, 0), seconds / DAY)
        return dict(sorted(days.items()))

    @property
    def dates(self) -> tuple[str, str]:
        """The first and the last UTC date of the data."""
        return dates_of([f.coverage for f in self.first_searches if f.coverage])

    @property
    def catalogues(self) -> list[str]:
        """The versions of the ATNF catalogue that were used."""
        pulsars = (findings.pulsar for findings in self.first_searches)
        return sorted({pulsar.catalogue.version for pulsar in pulsars if pulsar.catalogue})
