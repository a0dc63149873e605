"""The population's terminal summary, and its section of the manuscript."""

from collections.abc import Collection, Iterator

from cwduo import tex
from cwduo.caveats import MEANINGS, Caveat
from cwduo.documents import Section
from cwduo.hierarchical.records import Ensemble, PopulationFindings
from cwduo.references import Reference
from cwduo.templating import render

_PITKIN = Reference(
    "M. Pitkin and C. Messenger and X. Fan",
    journal="Phys. Rev. D", volume="98", page="063001", year="2018", arxiv="1807.06726",
)  # fmt: skip
# The part of a macro's name that marks a result at harmonic 1.
_HARMONIC_1 = "FirstHarmonic"
# The part of a macro's name that marks a result without the candidates.
_WITHOUT_CANDIDATES = "WithoutCandidates"


def summary(findings: PopulationFindings) -> str:
    """Return the result as text for the terminal."""
    left_out: dict[str, list[str]] = {}
    for pulsar in findings.left_out:
        left_out.setdefault(pulsar.reason, []).append(pulsar.name)
    return render("hierarchical/templates/summary.txt.j2", findings=findings, left_out=left_out)


def _macros(findings: PopulationFindings) -> Iterator[tuple[str, str]]:
    r"""Yield the name of each LaTeX macro, without \cwduo, and its body."""
    ensembles: dict[str, Ensemble | None] = {"": findings, _HARMONIC_1: findings.harmonic_1}
    ensembles |= {
        harmonic + _WITHOUT_CANDIDATES: ensemble.without_candidates
        for harmonic, ensemble in ensembles.items()
        if ensemble
    }
    for harmonic, ensemble in ensembles.items():
        if ensemble is None or ensemble.exponential is None or ensemble.half_gaussian is None:
            continue
        yield f"Population{harmonic}Pulsars", str(len(ensemble.pulsars))
        # The "carrier" is the pulsar with the largest contribution. Papers use these macros' names.
        largest = ensemble.pulsars[0]
        yield f"Population{harmonic}Carrier", tex.pulsar_name(largest.name)
        yield f"Population{harmonic}CarrierShare", f"{100 * largest.contribution:.0f}"
        yield f"Population{harmonic}Prior", tex.macro_number(ensemble.prior_max or 0)
        scales = {"Exponential": ensemble.exponential, "HalfGaussian": ensemble.half_gaussian}
        for distribution, scale in scales.items():
            low, high = scale.interval_95
            values = {"Limit": scale.upper_limit, "Median": scale.median, "LnOdds": scale.ln_odds}
            for statistic, value in (values | {"Low": low, "High": high}).items():
                yield f"{distribution}{harmonic}{statistic}", tex.macro_number(value)


def _pulsars_with(findings: PopulationFindings, caveat: Caveat) -> list[str]:
    """Return the names of the members that a caveat of the population concerns."""
    names = (
        member.name
        for harmonic, ensemble in ((2, findings), (1, findings.harmonic_1))
        if ensemble and caveat.harmonic in (None, harmonic)
        for member in ensemble.pulsars
        if caveat.kind in member.caveat_codes
    )
    return list(dict.fromkeys(names))


def sections(findings: PopulationFindings, candidates: Collection[str] = ()) -> Iterator[Section]:
    """Yield the section of the manuscript. It describes harmonic 2, unless only 1 has data.

    A single pulsar is no population, so its section has the macros and the figure, but no text.
    `candidates` names the survey's candidates, which the results of earlier releases do not mark.
    """
    ensemble = findings if findings.pulsars else findings.harmonic_1
    if ensemble is None:
        return
    if len(ensemble.pulsars) == 1:
        macros = dict(_macros(findings))
        yield Section(title="The population", text="", macros=macros, figures={"population": ""})
        return
    candidate_names = [m.name for m in ensemble.pulsars if m.is_candidate or m.name in candidates]
    text, abstract, caption = (
        render(
            f"hierarchical/templates/{part}.tex.j2",
            findings=findings,
            ensemble=ensemble,
            candidate_names=candidate_names,
            without_candidates=_WITHOUT_CANDIDATES,
            harmonic="" if ensemble is findings else _HARMONIC_1,
            meanings=MEANINGS,
            pulsars_with=_pulsars_with,
        ).strip()
        for part in ("section", "abstract", "caption")
    )
    yield Section(
        title="The population",
        text=text,
        abstract=abstract,
        macros=dict(_macros(findings)),
        references={"pitkin": _PITKIN},
        figures={"population": caption},
    )
