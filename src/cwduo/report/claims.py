"""The qualitative conclusions of a survey, as one line of text each.

The file in which authors edit the manuscript records these lines (see `authors_text.py`).
A rerun that only changes numbers leaves these lines as they are. The lines are compared with those
that an earlier run wrote, so their wording must not change.
"""

from collections.abc import Iterable, Iterator

from cwduo.harmonics import harmonic_label
from cwduo.quantities import Quantity
from cwduo.report.survey import Survey
from cwduo.results.conclusion import Conclusion
from cwduo.results.outcome import SPIN_HARMONICS


def _names(conclusions: Iterable[Conclusion]) -> str:
    return ", ".join(sorted(conclusion.name for conclusion in conclusions)) or "none"


def _candidate_facts(survey: Survey, candidate: Conclusion) -> Iterator[str]:
    yield f"{candidate.search} search"
    if comparison := candidate.model_comparison:
        yield f"{' or '.join([comparison.preferred, *sorted(comparison.rivals)])} model"
        yield f"harmonic {' and '.join(map(harmonic_label, comparison.detected_harmonics))}"
    if candidate.energy_check and candidate.energy_check.exceeds:
        yield "above its energy bound"
    if any(comparison.exceeds for comparison in survey.published_comparisons(candidate)):
        yield "above a published limit"


def _claims(survey: Survey) -> Iterator[str]:
    yield f"pulsars searched: {len(survey.pulsars)}"
    yield f"data: {', '.join([*survey.runs, *survey.days, *['simulated'] * any(survey.simulated)])}"
    harmonics = (harmonic_label(h) if h in SPIN_HARMONICS else "other" for h in survey.harmonics)
    yield f"harmonics: {', '.join(sorted(set(harmonics)))}"
    if not survey.candidates:
        yield "candidates: none"
    for candidate in sorted(survey.candidates, key=lambda conclusion: conclusion.name):
        yield f"candidate {candidate.name}: {', '.join(_candidate_facts(survey, candidate))}"
    for quantity in (Quantity.H0, Quantity.C21, Quantity.ELLIPTICITY, Quantity.SPIN_DOWN_RATIO):
        if lowest := survey.lowest(quantity):
            yield f"lowest {quantity}: {lowest.conclusion.name}"
    groups = {
        "below the spin-down limit": survey.below_spin_down,
        "invalid limit": survey.with_invalid_limits,
        "no limit": survey.without_limits,
        "hardware injection recovered": survey.recovered_injections,
        "hardware injection missed": survey.missed_injections,
    }
    yield from (f"{label}: {_names(group)}" for label, group in groups.items() if group)
    population = survey.population.findings if survey.population else None
    if population and population.exponential and population.exponential.is_measured:
        yield "population: emission detected"


def claims_of(survey: Survey) -> list[str]:
    """Return one line for each conclusion that a paper's prose would depend on."""
    return [" ".join(line.encode("ascii", "replace").decode().split()) for line in _claims(survey)]
