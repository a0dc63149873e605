"""Assemble the draft of a paper, with its tables, macros and bibliography.

The outline is the template ``manuscript.tex.j2``, and the text is in ``manuscript_*.tex.j2``. This
module only gathers the records that they quote.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from markupsafe import Markup

from cwduo import tex
from cwduo.documents import Section
from cwduo.hierarchical import present as population
from cwduo.inference.detection import MAX_BOUND_P_VALUE
from cwduo.pulsars.phase_uncertainty import PhaseStatus
from cwduo.pulsars.units import mjd_of_gps
from cwduo.references import Reference
from cwduo.report import origins
from cwduo.report.authors_text import DRAFT_FILE, AuthorsText, Parts
from cwduo.report.claims import claims_of
from cwduo.report.credits import (
    REFERENCES,
    SOFTWARE_NAMES,
    SOFTWARE_REFERENCES,
    catalogue_sources,
    data_citations,
)
from cwduo.report.latex import axis_label, axis_range, render_table
from cwduo.report.macros import cell_macros, numbers_file, quote_cell, survey_macros
from cwduo.report.manuscript_tables import survey_tables
from cwduo.report.rendering import render_text
from cwduo.report.searches import presenter
from cwduo.report.sensitivity import can_be_smoothed, measured_noise, reference_run
from cwduo.report.survey import Survey
from cwduo.results.conclusion import Conclusion
from cwduo.results.model_comparison import DETECTION_ODDS, DISTINCT_ODDS
from cwduo.searches.base import all_searches
from cwduo.sky.times import utc_of_gps

#: The figures that other rules of the workflow draw, by the names of their files without ending.
SURVEY_FIGURES = ("limits", "ellipticities", "properties")
#: The start of the names of a candidate's table and figure.
CANDIDATE_PREFIX = "candidate_"
# A citation in any of natbib's forms, with its keys.
_CITATION = re.compile(r"\\(?:no|online)?cite[a-z]*\*?(?:\[[^]]*\])*\{([^}]*)\}")
_DETECTOR_NAMES = {
    "H1": "LIGO Hanford", "H2": "the shorter detector at Hanford", "L1": "LIGO Livingston",
    "V1": "Virgo", "K1": "KAGRA", "G1": "GEO600",
}  # fmt: skip


class Manuscript(NamedTuple):
    """A rendered manuscript.

    Attributes
    ----------
    files
        The text of each file, by its name.
    figures
        The names of the figures to copy from the results.
    candidates
        The candidates, by the name of their figure and their table.
    warnings
        The reasons for which the authors must review their text. The first page shows them too.
    """

    files: dict[str, str]
    figures: list[str]
    candidates: dict[str, Conclusion]
    warnings: list[str]


def _search_sections(survey: Survey) -> Iterator[Section]:
    """Yield the sections of each search that ran."""
    searched = survey.pulsars or survey.searched
    for search in all_searches():
        if conclusions := [c for c in searched if c.outcome_of(search.name)]:
            yield from presenter(search.name).sections(conclusions)


def has_figure(candidate: Conclusion) -> bool:
    """Return whether a candidate's result holds anything to draw. An old one may not."""
    return bool(
        candidate.model_comparison or (candidate.outcome and candidate.outcome.findings.dossier)
    )


def _named_candidates(survey: Survey) -> dict[str, Conclusion]:
    """Give each candidate a name that is safe as a file name and as a LaTeX label."""
    candidates: dict[str, Conclusion] = {}
    for candidate in survey.candidates:
        name = CANDIDATE_PREFIX + re.sub(r"[^A-Za-z0-9+-]", "-", candidate.name)[:40]
        while name.lower() in map(str.lower, candidates):
            name += "-"
        candidates[name] = candidate
    return candidates


def _cited(text: str, references: Mapping[str, Reference]) -> dict[str, Reference]:
    r"""Return the references that LaTeX cites, in order, unless it has their \bibitem itself."""
    keys = (key.strip() for keys in _CITATION.findall(text) for key in keys.split(","))
    listed_keys = re.findall(r"(?m)^\s*\\bibitem(?:\[[^]]*\])?\{([^}]*)\}", text)
    return {key: references[key] for key in keys if key in references and key not in listed_keys}


def _template_helpers(survey: Survey) -> dict[str, object]:
    """Return the functions and constants that the templates of the text use."""
    return {
        "survey": survey,
        "cell": lambda conclusion, key: quote_cell(survey.row_of(conclusion), key),
        "degrees": math.degrees,
        "mjd": mjd_of_gps,
        "utc": utc_of_gps,
        "measured": lambda *arguments: Markup(tex.measurement(*arguments)),
        "with_error": lambda *arguments: Markup(tex.with_error(*arguments)),
        "has_figure": has_figure,
        "detector_names": _DETECTOR_NAMES,
        "axis_label": axis_label,
        "axis_range": axis_range,
        "origins": origins,
        "symbols": tex.SYMBOLS,
        "PhaseStatus": PhaseStatus,
        "MAX_BOUND_P_VALUE": MAX_BOUND_P_VALUE,
        "DETECTION_ODDS": DETECTION_ODDS,
        "DISTINCT_ODDS": DISTINCT_ODDS,
    }


def build_manuscript(
    survey: Survey,
    columns: Sequence[str] = (),
    software: Mapping[str, str] | None = None,
    published: str | None = None,
    *,
    authors_text: AuthorsText | None = None,
    has_glitch_catalogue: bool = False,
) -> Manuscript:
    """Render all text files of the manuscript. The PDFs of its figures must be put beside them.

    Parameters
    ----------
    columns
        The columns of the main table, as a user names them. By default, the standard selection.
    software
        The version of each package that is credited.
    published
        The path of a table of published upper limits.
    authors_text
        The parts of the text that the authors have edited.
    has_glitch_catalogue
        Whether the searches used Jodrell Bank's glitch catalogue, which is then credited.
    """
    survey = survey.with_published(published)
    search_sections = list(_search_sections(survey))
    population_sections = []
    if survey.population:
        names = [c.name for c in survey.candidates if c.for_limits is c]
        population_sections = list(population.sections(survey.population.findings, names))
    sections = search_sections + population_sections
    pulsars = filter(None, (conclusion.pulsar for conclusion in survey.conclusions))
    sources = catalogue_sources(source for p in pulsars for source in p.sources.values())
    macros, references = survey_macros(survey), REFERENCES | sources.references
    for section in sections:
        macros |= section.macros
        references |= section.references
    cells = cell_macros(survey.rows)

    helpers = _template_helpers(survey)
    candidates = _named_candidates(survey)
    tables = survey_tables(survey, sections, columns)
    for name, candidate in candidates.items():
        tables[name] = render_table(
            "table_candidate.tex.j2", name=Markup(name), candidate=candidate, **helpers
        )
    parts = Parts(authors_text or AuthorsText(), claims_of(survey), macros.keys() | cells.keys())
    text = render_text(
        "manuscript.tex.j2",
        **helpers,
        part=parts,
        cited=lambda latex: _cited(latex, references),
        search_sections=search_sections,
        population_sections=[section for section in population_sections if section.text],
        candidates=candidates,
        tables=tables,
        long_tables=[name for name, table in tables.items() if table.count(r"\end{table") > 1],
        macros=macros,
        limits_by_search=Counter(conclusion.search for conclusion in survey.with_limits),
        below_spin_down_by_search=Counter(c.search for c in survey.below_spin_down),
        has_sensitivity=bool(measured_noise(survey)),
        has_smoothed_noise=all(map(can_be_smoothed, measured_noise(survey).values())),
        reference_run=reference_run(survey),
        data_citations=data_citations,
        has_glitch_catalogue=has_glitch_catalogue,
        sources=sources,
        software=software or {},
        software_references=SOFTWARE_REFERENCES,
        software_names=SOFTWARE_NAMES,
    )
    cited = _cited(text.replace(r"\bibitem", ""), references)
    files = {f"table_{name}.tex": table for name, table in tables.items()} | {
        "numbers.tex": numbers_file(macros, cells),
        "references.bib": "\n".join(reference.bibtex(key) for key, reference in cited.items()),
        DRAFT_FILE: parts.draft_file(),
        "manuscript.tex": text,
    }
    figures = [*SURVEY_FIGURES, *(name for section in sections for name in section.figures)]
    return Manuscript(files, figures, candidates, parts.warnings())
