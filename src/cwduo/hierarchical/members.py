"""Decide which pulsars can enter the hierarchical inference of the ellipticity distribution.

A pulsar needs the likelihood of a targeted search at a phase-connected ephemeris, and a distance. A
`Conclusion` holds the results of all searches of one pulsar.
"""

from cwduo.caveats import CaveatCode
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.quantities import Quantity
from cwduo.results.conclusion import Claim, Conclusion
from cwduo.results.outcome import SPIN_HARMONICS
from cwduo.results.records import Verdict
from cwduo.searches.base import search_named


def usable_harmonics(conclusion: Conclusion) -> list[float]:
    """Return the harmonics, out of 1 and 2, at which a pulsar has calibrated data."""
    evidence = conclusion.outcome.evidence if conclusion.outcome else None
    return [
        harmonic
        for harmonic in (evidence.harmonics if evidence else ())
        if harmonic in SPIN_HARMONICS
        and CaveatCode.UNCALIBRATED_BAND
        not in conclusion.objections_to(Quantity.C21 if harmonic == 1 else Quantity.H0, harmonic)
    ]


def exclusion_reason(conclusion: Conclusion) -> str | None:
    """Return why a pulsar has no usable likelihood of its ellipticity, or None if it has one."""
    outcome = conclusion.outcome
    if outcome is None or conclusion.search is None:
        return f"its search failed: {conclusion.failures[0][1].message}"
    codes = {caveat.kind for caveat in outcome.findings.caveats}
    evidence = outcome.evidence
    is_disturbed = outcome.findings.verdict == Verdict.DISTURBED
    exclusions = [
        (conclusion.claim == Claim.INJECTION, "it is a hardware injection"),
        (conclusion.same_as, f"it is given twice, and counts as {conclusion.same_as}"),
        (
            conclusion.phase in (PhaseStatus.OPEN, PhaseStatus.LOST),
            f"its ephemeris is not phase-connected (its phase is {conclusion.phase})",
        ),
        (
            conclusion.is_detected and not evidence,
            f"it is a candidate of {search_named(conclusion.search).title}",
        ),
        (not outcome.covers_phase, "its ephemeris is not phase-connected"),
        (CaveatCode.FITTED_PHASE in codes, "its phase was fitted to these data"),
        (CaveatCode.OTHER_POLARISATION in codes, "its signal has a non-tensorial polarisation"),
        (is_disturbed, "its data fail a veto (its verdict is disturbed)"),
        (not outcome.is_at_spin_harmonics, "it was searched at another harmonic than 1 or 2"),
        (evidence is None, "it has no stored likelihood; run `search` on it"),
        (not (evidence and evidence.distance_kpc), "it has no distance"),
        (CaveatCode.DISTANCE in codes, "its distance may be in parsecs"),
        (not conclusion.f0, "it has no spin frequency"),
        (not usable_harmonics(conclusion), "its strain is not calibrated"),
    ]
    return next((reason for applies, reason in exclusions if applies), None)
