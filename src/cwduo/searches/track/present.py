"""The columns and the manuscript section of the semi-coherent search.

`track_reach` is the searched half-width in spin frequency. A `Conclusion` combines the outcomes of
all searches of one pulsar.
"""

from collections.abc import Iterator, Sequence
from typing import cast

from cwduo.documents import Column, Row, Section, Selection
from cwduo.harmonics import harmonic_label
from cwduo.pulsars.units import DAY
from cwduo.references import Reference
from cwduo.results.conclusion import Conclusion
from cwduo.searches.track.findings import TrackFindings
from cwduo.templating import render

COLUMNS: dict[str, Column] = {
    "track_ln_odds": Column(
        "ln Bayes factor of the semi-coherent search", r"$\ln B_{\rm HMM}$", power=0
    ),
    "track_reach": Column(
        "half-width of the semi-coherent search in spin frequency", r"$\delta f$", "Hz"
    ),
    "track_segment": Column("segment length of the semi-coherent search", r"$T_{\rm seg}$", "d"),
}
_TABLE = Selection(
    "tracks",
    r"The semi-coherent searches, which cover $\pm\delta f$ in spin frequency with segments of "
    r"length $T_{\rm seg}$. The p-values include the trials of each search, but not the number of "
    "pulsars.",
    [
        f"track_{key}"
        for key in ("reach", "segment", "ln_odds", "p_value", "h0_upper_limit", "verdict")
    ],
)
_SUVOROVA = Reference(
    "S. Suvorova and others",
    "Hidden Markov model tracking of continuous gravitational waves from a neutron star with "
    "wandering spin",
    "Phys. Rev. D", "93", "123009", "2016", "10.1103/PhysRevD.93.123009", "1606.02412",
)  # fmt: skip


def cells(findings: TrackFindings, is_concluding: bool) -> Row:
    """Return the values of COLUMNS for one pulsar, whether or not this search gives its limit."""
    return {
        "track_reach": findings.band.df0,
        "track_segment": findings.band.segment_length / DAY,
        "track_ln_odds": findings.ln_odds,
    }


def sections(conclusions: Sequence[Conclusion]) -> Iterator[Section]:
    """Yield the section that describes the method, for the pulsars that had this search."""
    from cwduo.searches.track.bayes_factor import CANDIDATE_P, N_BACKGROUND_TRIALS

    findings = {
        conclusion.name: cast(TrackFindings, outcome.findings)
        for conclusion in conclusions
        if (outcome := conclusion.outcome_of("track"))
    }
    other_harmonics: dict[str, list[str]] = {}
    for name, record in findings.items():
        if record.h0_harmonic != 2:
            other_harmonics.setdefault(harmonic_label(record.h0_harmonic), []).append(name)
    text = render(
        "searches/track/templates/methods.tex.j2",
        findings=findings,
        segment_days=[record.band.segment_length / DAY for record in findings.values()],
        other_harmonics=other_harmonics,
        candidate_p=CANDIDATE_P,
        background_trials=N_BACKGROUND_TRIALS,
    )
    yield Section(
        title="Semi-coherent search",
        text=text,
        macros={"Tracked": str(len(findings))},
        references={"suvorova": _SUVOROVA},
        selections=[_TABLE],
    )
