"""Decide from all searches of a pulsar whether to report a candidate, upper limits or neither.

Every table, report and manuscript prints a `Conclusion` and decides nothing itself. The functions
here read only typed fields, never the text of a message.

An `Outcome` is the result of one search. A `Caveat` is a warning with a code, and the *objections*
to an upper limit are the caveats that invalidate it. An `Audit` is an injection campaign that tests
a limit. A search *covers the phase* if its templates include every phase evolution that the
ephemeris allows. Trials are allowed for by the Šidák correction, p → 1 − (1 − p)^N.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from cwduo.caveats import NOT_PHASE_CONNECTED, Caveat, CaveatCode, distinct
from cwduo.enums import TextEnum
from cwduo.inference.consistency import sidak_p_value
from cwduo.inference.detection import MAX_BOUND_P_VALUE
from cwduo.levels import DEFAULT_LEVEL
from cwduo.pulsars.ephemeris import is_hardware_injection
from cwduo.quantities import Quantity
from cwduo.results.candidate import EnergyCheck, ModelComparison
from cwduo.results.energy import energy_caveats
from cwduo.results.outcome import SPIN_HARMONICS, Failure, Measurement, Outcome, UpperLimit
from cwduo.results.records import Audit, Pulsar, Verdict

# The factor in 2F by which a search with more free parameters must beat a simpler one. Maximising
# over a template bank gains a few units of 2F by chance.
_REQUIRED_TWO_F_GAIN = 1.1
# The false-alarm probability of the injection campaigns of a whole survey: the chance that any
# valid upper limit is declared to fail.
_SURVEY_AUDIT_P = 0.01


class Claim(TextEnum):
    """What is claimed for a pulsar."""

    CANDIDATE = "candidate"
    LIMIT = "limit"
    #: The source is a hardware injection, so nothing astrophysical is claimed.
    INJECTION = "injection"
    NONE = "none"


class Status(TextEnum):
    """Whether any search of a pulsar ran."""

    OK = "ok"
    LEFT_OUT = "left-out"
    FAILED = "failed"


@dataclass(frozen=True)
class SearchRun:
    """One search of one pulsar.

    Attributes
    ----------
    search
        The name of the search, such as "narrowband".
    order
        The rank of the search, which is lowest for the targeted search. Of several searches with
        valid upper limits, the one with the lowest rank is quoted. Among runs of one search, an
        automatic run comes before a requested one.
    outcome
        Its outcome, or why it has none.
    is_automatic
        Whether it ran only because the ephemeris is not phase-connected, and not on request.
    """

    search: str
    order: int
    outcome: Outcome | Failure
    is_automatic: bool = False


def audit_caveat(audit: Audit) -> Caveat:
    """Return the caveat for an upper limit that fails its injection campaign."""
    message = f"the upper limit on {audit.amplitude} fails its injection campaign: "
    if audit.passes_end_to_end is False:
        return Caveat(CaveatCode.AUDIT, f"{message}the search does not recover LALPulsar's signals")
    message += f"it covers {100 * audit.coverage:.1f} % of {audit.injections} injections"
    if audit.noise_level:
        message += f", and the noise is {audit.noise_level:.2f} times what the search assumed"
    return Caveat(CaveatCode.AUDIT, message)


@dataclass(frozen=True, kw_only=True)
class Conclusion:
    """What is claimed for one pulsar, and the search that the claim rests on.

    Attributes
    ----------
    runs
        All searches of the pulsar, in order of rank.
    search, outcome
        The name and the outcome of the search from which all quoted numbers come. They are None
        only if no search succeeded.
    has_limits
        Whether the upper limits of that search are quoted.
    trials
        The trials factor: the number of successful searches in the whole survey. Automatic
        searches, hardware injections and repeated entries of a pulsar are not counted.
    same_as
        For a pulsar that is listed twice, the name of the entry that is counted.
    """

    name: str
    claim: Claim
    runs: Sequence[SearchRun]
    search: str | None = None
    outcome: Outcome | None = None
    has_limits: bool = False
    trials: int = 1
    same_as: str | None = None

    @property
    def outcomes(self) -> list[tuple[str, Outcome]]:
        """The name and the outcome of each search that succeeded."""
        return [(r.search, r.outcome) for r in self.runs if isinstance(r.outcome, Outcome)]

    @property
    def failures(self) -> list[tuple[str, Failure]]:
        """The name of each search that has no result, with the reason."""
        return [(r.search, r.outcome) for r in self.runs if isinstance(r.outcome, Failure)]

    def outcome_of(self, search: str) -> Outcome | None:
        """Return the outcome of a search. A requested run is preferred to an automatic one."""
        return next((outcome for name, outcome in reversed(self.outcomes) if name == search), None)

    @cached_property
    def for_limits(self) -> "Conclusion":
        """The conclusion from which the upper limits are quoted, which is usually this one.

        A candidate at another harmonic than that of the first search, such as an r-mode, says
        nothing about emission at the first search's harmonics. The limits then come from the
        searches at those harmonics alone.
        """
        if self.outcome is None or self.claim != Claim.CANDIDATE:
            return self
        harmonic = self.outcomes[0][1].findings.h0_harmonic
        if self.outcome.findings.h0_harmonic == harmonic:
            return self
        others = conclude(
            run
            for run in self.runs
            if isinstance(run.outcome, Failure) or run.outcome.findings.h0_harmonic == harmonic
        )
        if others.claim != Claim.LIMIT:
            return self
        return replace(others, name=self.name, trials=self.trials, same_as=self.same_as)

    @property
    def status(self) -> Status:
        if self.outcome:
            return Status.OK
        return Status.LEFT_OUT if self.failures[0][1].is_left_out else Status.FAILED

    @property
    def pulsar(self) -> Pulsar | None:
        return self.outcome.findings.pulsar if self.outcome else None

    @property
    def phase(self) -> str | None:
        """The status of the ephemeris over the data of the first search.

        It is "locked" (phase-connected), "open" (its uncertainties need a template bank) or "lost"
        (no coherent search is feasible).
        """
        phase = self.outcomes[0][1].findings.phase if self.outcome else None
        return phase.status if phase else None

    @property
    def is_counted(self) -> bool:
        """Whether the pulsar enters the counts, headline numbers and figures of the survey."""
        return bool(self.outcome) and self.claim != Claim.INJECTION and self.same_as is None

    @property
    def is_detected(self) -> bool:
        """Whether this is a candidate, or a hardware injection that was recovered."""
        return self.outcome is not None and self.outcome.findings.verdict == Verdict.CANDIDATE

    @property
    def p_value(self) -> float | None:
        """The p-value after the trials of the search and of all searches of all pulsars."""
        return sidak_p_value(self.outcome.p_value, self.trials) if self.outcome else None

    @property
    def f0(self) -> float | None:
        """The spin frequency during the data, in Hz. For a candidate it is the measured one."""
        if self.outcome is None:
            return None
        pulsar = self.outcome.findings.pulsar
        astrophysics = self.outcome.astrophysics
        f0 = pulsar.f0_in_data or (astrophysics and astrophysics.f0) or pulsar.f0
        return f0 + self.outcome.frequency_offset if f0 and self.is_detected else f0

    @property
    def measurements(self) -> tuple[Measurement, ...]:
        """The amplitudes of a candidate or of a recovered injection, in its preferred model."""
        return self.outcome.preferred_measurements if self.outcome and self.is_detected else ()

    @property
    def standard_measurements(self) -> tuple[Measurement, ...]:
        """The triaxial h0 and the general C21, which the table's `*_measured` columns hold."""
        return self.outcome.measurements if self.outcome and self.is_detected else ()

    @property
    def model_comparison(self) -> ModelComparison | None:
        """The comparison of the signal models for a candidate or a recovered injection."""
        return self.outcome.model_comparison if self.outcome and self.is_detected else None

    @property
    def energy_check(self) -> EnergyCheck | None:
        """A candidate's amplitude against its spin-down limit or its glitch's energy bound."""
        return self.outcome.energy_check if self.outcome and self.claim == Claim.CANDIDATE else None

    @property
    def limits(self) -> tuple[UpperLimit, ...]:
        """The upper limits that are quoted, including those that a caveat invalidates."""
        return self.outcome.limits if self.outcome and self.has_limits else ()

    def limit(self, quantity: Quantity) -> UpperLimit | None:
        """Return the quoted upper limit on a quantity, if there is one."""
        return self.outcome.limit(quantity) if self.outcome and self.has_limits else None

    def headline_limit(self, quantity: Quantity) -> UpperLimit | None:
        """Return the upper limit on a quantity, if an abstract or a count may use it.

        It must be at harmonic 1 or 2, no caveat may invalidate it, and the pulsar must be counted
        and have no candidate.
        """
        limit = self.limit(quantity)
        if limit is None or not self.is_counted or self.claim != Claim.LIMIT:
            return None
        return limit if limit.harmonic in SPIN_HARMONICS and not self.objections(limit) else None

    @property
    def level(self) -> float:
        """The credible or confidence level of the upper limits."""
        return self.outcome.findings.level if self.outcome else DEFAULT_LEVEL

    @property
    def audits(self) -> list[Audit]:
        """The injection campaigns of the quoted limits, with that of h0 first."""
        audit = self.outcome.findings.audit if self.outcome and self.has_limits else None
        return audit.with_further if audit else []

    def failed_audits(self, outcome: Outcome | None = None) -> list[Audit]:
        """Return the injection campaigns that fail, after the trials of the whole survey.

        They belong to `outcome`, which is by default the search of the conclusion.
        """
        outcome = outcome or self.outcome
        audits = outcome.findings.audit.with_further if outcome and outcome.findings.audit else []
        trials = self.trials * len(audits)
        return [
            audit
            for audit in audits
            if not audit.holds and sidak_p_value(audit.p_value, trials) < _SURVEY_AUDIT_P
        ]

    def caveats_of(self, outcome: Outcome) -> tuple[Caveat, ...]:
        """Return the caveats of one search, including its failed injection campaigns."""
        failed = map(audit_caveat, self.failed_audits(outcome))
        stored = outcome.findings
        # An earlier release stored no energy check, and so no caveat for it.
        derived = [] if stored.energy_check else energy_caveats(outcome.energy_check)
        return distinct([*stored.caveats, *failed, *derived])

    @property
    def caveats(self) -> tuple[Caveat, ...]:
        """The caveats that bear on the conclusion: those of the search that it rests on.

        Of the other searches only a failed injection campaign is mentioned, because their limits
        are tabulated too.
        """
        if self.outcome is None:
            return ()
        other_audits = [
            Caveat(CaveatCode.OTHER_AUDIT, f"in the {name} search, {audit_caveat(audit).message}")
            for name, outcome in self.outcomes
            if outcome is not self.outcome
            for audit in self.failed_audits(outcome)
        ]
        return (*self.caveats_of(self.outcome), *other_audits)

    def objections(self, limit: UpperLimit, outcome: Outcome | None = None) -> list[CaveatCode]:
        """Return the codes of the caveats that invalidate an upper limit.

        The limit belongs to `outcome`, which is by default the search of the conclusion.
        """
        return self.objections_to(limit.quantity, limit.harmonic, outcome)

    def objections_to(
        self, quantity: Quantity, harmonic: float, outcome: Outcome | None = None
    ) -> list[CaveatCode]:
        """Return the codes of the caveats that invalidate any limit on a quantity at a harmonic."""
        if (outcome := outcome or self.outcome) is None:
            return []
        codes = [CaveatCode.DISTURBED] if outcome.findings.verdict == Verdict.DISTURBED else []
        # A failure for the main amplitude of a harmonic invalidates every limit at that harmonic.
        audited = (Quantity.C21 if harmonic == 1 else Quantity.H0, quantity)
        if any(audit.amplitude in audited for audit in self.failed_audits(outcome)):
            codes.append(CaveatCode.AUDIT)
        codes += [
            caveat.kind
            for caveat in outcome.findings.caveats
            if caveat.invalidates(quantity, harmonic)
            and not (outcome.covers_phase and caveat.kind in NOT_PHASE_CONNECTED)
        ]
        if (
            outcome.limits
            and not outcome.covers_phase
            and set(codes).isdisjoint(NOT_PHASE_CONNECTED)
        ):
            codes.append(CaveatCode.EPHEMERIS_RANGE)
        return list(dict.fromkeys(codes))


def _best_candidate(outcomes: Sequence[tuple[str, Outcome]]) -> tuple[str, Outcome] | None:
    """Return the most significant candidate.

    `outcomes` are in order of rank. Where the p-values underflow, return the first (simplest)
    search whose 2F is within a factor of `_REQUIRED_TWO_F_GAIN` of the highest.
    """
    candidates = [pair for pair in outcomes if pair[1].findings.verdict == Verdict.CANDIDATE]
    if not candidates:
        return None
    smallest_p = max(min(outcome.p_value for _, outcome in candidates), MAX_BOUND_P_VALUE)
    tied = [pair for pair in candidates if pair[1].p_value <= smallest_p]
    highest_two_f = max(outcome.two_f or 0 for _, outcome in tied)
    return next(
        (search, outcome)
        for search, outcome in tied
        if _REQUIRED_TWO_F_GAIN * (outcome.two_f or 0) >= highest_two_f
    )


def conclude(runs: Iterable[SearchRun]) -> Conclusion:
    """Draw the conclusion for one pulsar from all of its searches.

    A candidate of any search comes first. Otherwise the limits are those of the first search that
    covers the phase uncertainty. Limits at other harmonics never replace those of the first search.
    """
    ordered = sorted(runs, key=lambda run: (run.order, not run.is_automatic))
    undecided = Conclusion(name="", claim=Claim.NONE, runs=ordered)
    if not (outcomes := undecided.outcomes):
        return replace(undecided, name=undecided.failures[0][1].name)

    first = outcomes[0][1].findings
    valid = [
        (name, outcome)
        for name, outcome in outcomes
        if outcome.covers_phase
        and outcome.limits
        and outcome.findings.h0_harmonic == first.h0_harmonic
    ]
    if candidate := _best_candidate(outcomes):
        claim, (search, outcome) = Claim.CANDIDATE, candidate
        has_limits = outcome.findings.h0_harmonic == first.h0_harmonic
    elif valid:
        claim, (search, outcome), has_limits = Claim.LIMIT, valid[0], True
    else:
        # No search covers the phase. The first search's limits are still quoted, with a caveat, if
        # a template bank was feasible but was not tried.
        search, outcome = outcomes[0]
        is_lost = first.phase is not None and first.phase.status == "lost"
        has_automatic_run = any(run.is_automatic for run in ordered)
        has_limits = bool(outcome.limits) and not (is_lost or has_automatic_run)
        claim = Claim.LIMIT if has_limits else Claim.NONE

    if first.pulsar.is_injection or is_hardware_injection(first.pulsar.name):
        claim = Claim.INJECTION
    return replace(
        undecided,
        name=first.pulsar.name,
        claim=claim,
        search=search,
        outcome=outcome,
        has_limits=has_limits,
    )


def _preference(conclusion: Conclusion) -> tuple[bool, ...]:
    """Return a sort key that puts the best of several entries for one pulsar first.

    The size of a limit plays no part, because that would select downward fluctuations.
    """
    outcome = conclusion.outcome
    merits = (
        conclusion.is_detected,
        any(map(conclusion.headline_limit, Quantity)),
        outcome and outcome.covers_phase,
        conclusion.limits,
        outcome and outcome.limits and outcome.findings.has_default_orientation_prior,
    )
    return tuple(not merit for merit in merits)


def conclude_survey(pulsars: Iterable[Iterable[SearchRun]]) -> list[Conclusion]:
    """Draw a conclusion from each entry's searches, and count the trials of the whole survey.

    Of several entries for one pulsar, one is counted and the others get `same_as`.
    """
    conclusions = [conclude(runs) for runs in pulsars]
    counted: list[Conclusion] = []
    for index in sorted(range(len(conclusions)), key=lambda k: _preference(conclusions[k])):
        conclusion = conclusions[index]
        if not (conclusion.is_counted and (pulsar := conclusion.pulsar)):
            continue
        duplicates = (other for other in counted if other.pulsar and pulsar.is_same(other.pulsar))
        if original := next(duplicates, None):
            conclusions[index] = replace(conclusion, same_as=original.name)
        else:
            counted.append(conclusion)
    # An automatic search replaces the targeted search of its pulsar, so it adds no trial.
    trials = sum(
        isinstance(run.outcome, Outcome) and not run.is_automatic
        for conclusion in counted
        for run in conclusion.runs
    )
    return [replace(conclusion, trials=max(trials, 1)) for conclusion in conclusions]
