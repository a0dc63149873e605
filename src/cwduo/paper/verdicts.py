"""The record of a tested claim of Bejger and Królak's paper, and the test of its main claim."""

from typing import Any, TypedDict

from cwduo.simulation.summary import CRITERION, meets_fisher

#: The SNR above which the paper finds unbiased estimators with variances close to Fisher's.
PAPER_SNR = 8


class Claim(TypedDict):
    """One row of claims.tsv.

    `paper` and `ours` are the two results, and `criterion` is the test that gives the `verdict`.
    `figure` is the number of the figure that shows the claim, if exactly one does.
    """

    claim: str
    paper: str
    ours: str
    criterion: str
    verdict: str
    figure: int | None


def claim(
    subject: str, paper: str, ours: str, criterion: str, holds: Any, figure: int | None = None
) -> Claim:
    """Build the record of a claim. `holds` is None if the results cannot decide it."""
    verdict = "not tested" if holds is None else "holds" if holds else "does not hold"
    return Claim(
        claim=subject, paper=paper, ours=ours, criterion=criterion, verdict=verdict, figure=figure
    )


def fisher_claim(label: str, rows: Any, *, robust: bool = False) -> Claim:
    """Test that the estimators in some rows of summary.tsv reach the Fisher errors above SNR 8.

    With `robust`, the median and half the central 68 % interval replace the mean and the standard
    deviation.
    """
    failing = [r["snr"] for r in rows.to_dict("records") if not meets_fisher(r, robust=robust)]
    highest_failing = max(failing, default=0)
    passing = rows.snr[rows.snr > highest_failing]
    statement = (
        "median is unbiased and 68 % width reaches"
        if robust
        else "estimators are unbiased and reach"
    )
    criterion = "the same, with the median and half the 68 % width" if robust else CRITERION
    return claim(
        f"{label}: {statement} the Fisher errors",
        f"above SNR ≈ {PAPER_SNR}",
        f"from SNR {passing.min():g}" if len(passing) else f"not by SNR {rows.snr.max():g}",
        f"at every SNR above {PAPER_SNR}: {criterion}",
        highest_failing <= PAPER_SNR if rows.snr.max() > PAPER_SNR else None,
    )
