"""The targeted search: a fully coherent search at the phase that the ephemeris predicts."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from cwduo.caveats import NOT_PHASE_CONNECTED
from cwduo.searches.base import TARGETED, Effort, Search
from cwduo.searches.targeted.options import TABLED_DETECTORS, SearchOptions

if TYPE_CHECKING:
    from numpy.random import Generator

    from cwduo.followup.coverage import Injections
    from cwduo.followup.injections import Signal
    from cwduo.results.outcome import Outcome, UpperLimit
    from cwduo.searches.targeted.findings import Drawn, TargetedFindings
    from cwduo.streams.loading import Inputs


def _limits(findings: "TargetedFindings", is_locked: bool) -> tuple["UpperLimit", ...]:
    """Collect the joint limits, those on other polarisations, and those of single detectors.

    `is_locked` says whether the ephemeris is phase-connected over the data.
    """
    from cwduo.results.outcome import Method, upper_limits

    limits = upper_limits(findings, findings.upper_limits, Method.BAYESIAN, findings.astrophysics)
    if findings.polarisations and is_locked:
        # `upper_limits` assigns the tensor, vector and scalar limits to the harmonic of h0. If the
        # data have only harmonic 1, they belong to that one.
        highest = max((limit.harmonic for limit in limits), default=findings.h0_harmonic)
        limits += tuple(
            replace(limit, model="five polarisations", harmonic=min(limit.harmonic, highest))
            for limit in upper_limits(
                findings, findings.polarisations.upper_limits, Method.BAYESIAN
            )
        )
    for detector, amplitudes in findings.upper_limits_by_detector.items():
        if detector in TABLED_DETECTORS:
            tabled: dict[str, float] = {
                key: amplitudes[key] for key in ("h0", "c21") if key in amplitudes
            }
            limits += upper_limits(findings, tabled, Method.BAYESIAN, detector=detector)
    return limits


class TargetedSearch(Search):
    """The search with a single template, which the workflow runs for every pulsar."""

    name = TARGETED
    command = "search"
    folder = "pulsars"
    title = "the targeted search"
    help = "targeted search of one pulsar's heterodyned data, at the phase of its ephemeris"
    example = "--par crab.par --data streams --run O3a --distance 2"
    options = SearchOptions
    order = 0
    files = ("posterior.png",)
    is_parallel = False
    rule = "search_pulsar"
    minutes = 10

    def run(
        self, inputs: "Inputs", options: SearchOptions, effort: Effort
    ) -> tuple["TargetedFindings", "Drawn"]:
        from cwduo.searches.targeted.coherent_search import run_search

        return run_search(inputs, options)

    def outcome(self, findings: "TargetedFindings") -> "Outcome":
        from cwduo.harmonics import as_harmonic
        from cwduo.pulsars.phase_uncertainty import PhaseStatus
        from cwduo.results.outcome import Evidence, Outcome, measurements

        if findings.phase is None:  # the first release did not store a phase status
            is_locked = not any(caveat.kind in NOT_PHASE_CONNECTED for caveat in findings.caveats)
        else:
            is_locked = findings.phase.status == PhaseStatus.LOCKED
        evidence = None
        if findings.likelihood:
            harmonics = tuple(map(as_harmonic, findings.harmonics))
            distance = findings.settings.distance_kpc
            evidence = Evidence(findings.likelihood, findings.priors, distance, harmonics)
        return Outcome(
            findings=findings,
            p_value=findings.verdict_p_value,
            two_f=findings.two_f,
            covers_phase=is_locked,
            limits=_limits(findings, is_locked),
            astrophysics=findings.astrophysics,
            measurements=measurements(findings, findings.amplitudes),
            evidence=evidence,
        )

    def by_detector(self, findings: "TargetedFindings") -> dict[str, "TargetedFindings"]:
        return {
            detector: replace(findings, upper_limits=limits, polarisations=None)
            for detector, limits in findings.upper_limits_by_detector.items()
        }

    def simulate(
        self,
        inputs: "Inputs",
        options: SearchOptions,
        findings: "TargetedFindings",
        rng: "Generator",
    ) -> "Signal":
        from cwduo.searches.targeted.inject import simulate

        return simulate(inputs, options)

    def inject(
        self, inputs: "Inputs", options: SearchOptions, findings: "TargetedFindings", count: int
    ) -> Iterable["Injections"]:
        from cwduo.searches.targeted.inject import inject

        return inject(inputs, findings, count)


SEARCH = TargetedSearch()
