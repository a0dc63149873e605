"""The words that every kind of search uses for p-values, verdicts and caveats."""

from collections.abc import Sequence

from cwduo.caveats import Caveat
from cwduo.inference.detection import SMALLEST_P
from cwduo.streams.coverage import Coverage


def p_value(value: float, is_bound: bool = False) -> str:
    """Never 0: what was not resolved is a bound."""
    return f"< {max(value, SMALLEST_P):.2g}" if is_bound or value <= SMALLEST_P else f"{value:.3g}"


def verdict_lines(verdict: str | None, reasons: Sequence[str]) -> list[str]:
    return ["", f"Verdict: {verdict}", *(f"  - {reason}" for reason in reasons)] if verdict else []


def caveat_lines(caveats: Sequence[Caveat]) -> list[str]:
    return ["", *(f"Warning: {c.message} [{c.kind}]" for c in caveats)] if caveats else []


def coverage_lines(coverage: Coverage | None) -> list[str]:
    return [f"Data: {coverage}"] if coverage else []
