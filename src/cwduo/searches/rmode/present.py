"""The r-mode search's columns in the table of results, and its section of the manuscript."""

from collections.abc import Iterator, Sequence
from typing import cast

from cwduo.documents import Column, Row, Section, Selection
from cwduo.pulsars.rmodes import KEPLER_FREQUENCY
from cwduo.references import Reference
from cwduo.results.conclusion import Conclusion
from cwduo.searches.rmode.analysis import CANDIDATE_P
from cwduo.searches.rmode.findings import RModeFindings
from cwduo.templating import render

COLUMNS = {
    "rmode_low": Column("lowest frequency of the r-mode band", r"$f_{\min}$", "Hz", decimals=2),
    "rmode_high": Column("highest frequency of the r-mode band", r"$f_{\max}$", "Hz", decimals=2),
    "rmode_templates": Column("number of templates in the r-mode search", "Templates"),
    "rmode_excluded": Column(
        "fraction of the r-mode band to which its limits do not apply", "Excluded", decimals=3
    ),
    "rmode_alpha_upper_limit": Column(
        "LEVEL % upper limit on the r-mode amplitude α", r"$\alpha^{LEVEL\%}$"
    ),
    "rmode_spin_down_ratio": Column(
        "largest ratio of an r-mode limit on h0 to the spin-down limit at its frequency",
        r"$h_0/h_0^{\rm sd}$",
    ),
}
_TABLE = Selection(
    "rmodes",
    "Results of the r-mode searches. Frequencies refer to the middle of the data. Each limit is "
    "the largest of any sub-band, and does not apply to the excluded fraction of the band.",
    [
        f"rmode_{key}"
        for key in (
            *("low", "high", "excluded", "two_f", "p_value"),
            *("h0_upper_limit", "alpha_upper_limit", "spin_down_ratio", "verdict"),
        )
    ],
)
_REFERENCES = {
    "rmodeFrequency": Reference(
        "Caride and Inta and Owen and Rajbhandari",
        journal="Phys. Rev. D",
        volume="100",
        page="064013",
        year="2019",
    ),
    "rmodeAmplitude": Reference(
        "B. J. Owen",
        "How to adapt broad-band gravitational-wave searches for r-modes",
        arxiv="1006.1994",
    ),
}


def cells(findings: RModeFindings, is_concluding: bool) -> Row:
    """Return the search's cells in the row of a pulsar."""
    return {
        "rmode_low": findings.band.low,
        "rmode_high": findings.band.high,
        "rmode_templates": findings.templates,
        "rmode_excluded": findings.excluded_fraction,
        "rmode_alpha_upper_limit": findings.upper_limits.get("alpha"),
        "rmode_spin_down_ratio": findings.spin_down_ratio,
    }


def sections(conclusions: Sequence[Conclusion]) -> Iterator[Section]:
    """Yield the section that describes all r-mode searches of a survey."""
    findings = {
        conclusion.name: cast(RModeFindings, outcome.findings)
        for conclusion in conclusions
        if (outcome := conclusion.outcome_of("rmode"))
    }
    by_range: dict[tuple[float, ...], list[str]] = {}
    for name, search in findings.items():
        band = search.band
        by_range.setdefault((band.a_min, band.a_max, band.b_min, band.b_max), []).append(name)
    text = render(
        "searches/rmode/templates/section.tex.j2",
        findings=findings,
        by_range=by_range,
        with_jumps=[name for name, search in findings.items() if search.best.glitch_phases],
        with_lines=[name for name, search in findings.items() if search.lines_listed_for],
        kepler_frequency=KEPLER_FREQUENCY,
        candidate_p=CANDIDATE_P,
    )
    yield Section(title="R-mode searches", text=text, references=_REFERENCES, selections=[_TABLE])
