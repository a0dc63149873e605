"""A row for each glitch and window of the transient searches."""

from collections.abc import Iterator, Mapping
from typing import Any

from cwduo.report.table import Failure
from cwduo.searches.transient.findings import TransientFindings
from cwduo.searches.transient.wording import shown_limits

COLUMNS = (
    "name", "verdict", "two_f", "p_value", "ln_odds", "epoch", "window", "duration", "h0_95",
    "c21_95", "c22_95", "energy_bound", "share_of_starts", "caveats", "message",
)  # fmt: skip


def rows_of(results: Mapping[str, TransientFindings | Failure]) -> Iterator[dict[str, Any]]:
    """The limits at round durations. 2F and the p-value are of the pulsar's best peak."""
    for name, found in results.items():
        if isinstance(found, Failure):
            verdict = "left-out" if found.is_left_out else "failed"
            yield {"name": name, "verdict": verdict, "message": found.message}
            continue
        row = {"name": name, "verdict": found.verdict, "ln_odds": found.ln_odds}
        row |= {"two_f": found.best.two_f, "p_value": found.best.p_value}
        row["caveats"] = " ".join(dict.fromkeys(caveat.kind for caveat in found.caveats))
        row["message"] = "; ".join(caveat.message for caveat in found.caveats)
        for limit in shown_limits(found):
            yield row | vars(limit) | {f"{k}_95": getattr(limit, k) for k in ("h0", "c21", "c22")}
