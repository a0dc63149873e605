"""The words that every kind of search uses for p-values, verdicts and caveats."""

from collections.abc import Sequence

from cwduo.caveats import Caveat
from cwduo.inference.detection import LARGEST_BOUND_P, SMALLEST_P
from cwduo.pulsars.openness import Phase
from cwduo.searches.findings import GlitchPhase
from cwduo.streams.coverage import Coverage


def p_value(value: float, is_bound: bool = False) -> str:
    """Never 0: what was not resolved is a bound."""
    if is_bound or value <= LARGEST_BOUND_P:
        return f"< {max(value, SMALLEST_P):.2g}"
    return f"{value:.3g}"


def verdict_lines(verdict: str | None, reasons: Sequence[str]) -> list[str]:
    return ["", f"Verdict: {verdict}", *(f"  - {reason}" for reason in reasons)] if verdict else []


def caveat_lines(caveats: Sequence[Caveat]) -> list[str]:
    return ["", *(f"Warning: {c.message} [{c.kind}]" for c in caveats)] if caveats else []


def coverage_lines(coverage: Coverage | None) -> list[str]:
    return [f"Data: {coverage}"] if coverage else []


def phase_lines(phase: Phase | None) -> list[str]:
    if phase is None:
        return []
    loss = f"{phase.expected_loss:.1%} of 2F is expected to be lost at the ephemeris"
    return [f"Phase: {phase.status}; {'; '.join([loss, *phase.causes])}"]


def lasting(seconds: float) -> str:
    return f"{seconds / 3600:.3g} h" if seconds < 86400 else f"{seconds / 86400:.3g} d"


def glitch_lines(phases: Sequence[GlitchPhase]) -> list[str]:
    return [f"Free phase after GPS {each.gps:.0f}: best at {each.jump:.2f} rad" for each in phases]
