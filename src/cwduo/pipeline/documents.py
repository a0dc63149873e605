"""The jobs that write a project's HTML report and its manuscript, from the files of other rules.

A `Conclusion` combines the outcomes of all searches of one pulsar, and a `Survey` holds those of
all pulsars.
"""

import base64
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict

from markupsafe import Markup

from cwduo import charts
from cwduo.collect import Collected, collect
from cwduo.errors import InputError
from cwduo.hierarchical.result import PopulationResult
from cwduo.io.atomic import write_text
from cwduo.pipeline.captions import CAPTIONS
from cwduo.pipeline.report_pages import provenance_text, table_html
from cwduo.report.authors_text import read_authors_text
from cwduo.report.follow_up import follow_up_html
from cwduo.report.manuscript import SURVEY_FIGURES, build_manuscript
from cwduo.report.overview import overview
from cwduo.report.page import anchor, pulsars_table
from cwduo.report.rendering import render_text
from cwduo.report.rows import sorted_rows
from cwduo.report.summary import summary_line
from cwduo.report.survey import Survey
from cwduo.results.conclusion import Conclusion, SearchRun
from cwduo.results.files import RESULT_FILE
from cwduo.results.outcome import Failure
from cwduo.results.records import AUDIT_P
from cwduo.results.stored import FailedSearch
from cwduo.searches.base import search_named
from cwduo.searches.targeted.findings import TargetedFindings
from cwduo.searches.targeted.present import report_charts
from cwduo.searches.targeted.project_files import load_plot_data
from cwduo.templating import render


class TableLayout(TypedDict):
    """The keys of the config section `table` that arrange the table of results."""

    columns: list[str]
    sort: str | None


@dataclass(frozen=True)
class _Image:
    """A PNG file that the report embeds."""

    path: Path

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def caption(self) -> str:
        return CAPTIONS.get(self.path.stem, "")

    @property
    def base64(self) -> str:
        return base64.b64encode(self.path.read_bytes()).decode()


@dataclass(frozen=True)
class _SearchPart:
    """One search in a pulsar's section: its summary or why it failed, and its plots."""

    run: SearchRun
    text: str
    charts: Markup = field(default_factory=Markup)
    image: _Image | None = None


@dataclass(frozen=True)
class _PulsarPart:
    conclusion: Conclusion
    summary: str
    searches: list[_SearchPart]


@dataclass(frozen=True, kw_only=True)
class _SurveyPart:
    overview: Markup
    follow_ups: list[Markup]
    figures: list[_Image]
    table: Markup
    population_summary: str
    population_figures: list[_Image]
    transient_table: Markup
    pulsars: Iterable[_PulsarPart]


@dataclass(frozen=True)
class _StudyPart:
    """The table and the figures of a simulation study, or of Bejger and Królak's paper."""

    name: str
    table: Markup
    figures: list[_Image]


class _JobInputs:
    """The input files of a job."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = dict.fromkeys(map(Path, paths))

    def matching(self, pattern: str) -> list[Path]:
        return [path for path in self._paths if path.match(pattern)]

    def images(self, pattern: str) -> list[_Image]:
        return list(map(_Image, self.matching(pattern)))

    @property
    def provenance(self) -> Path:
        (path,) = self.matching("results/provenance.json")
        return path

    def load_survey(self, sort: str | None) -> tuple[Survey, Collected] | None:
        """Load the project's results in the order of its table, if it searched any pulsars."""
        if not (tables := self.matching("tables/pulsars.tsv")):
            return None
        root = tables[0].parents[1]
        collected = collect(root)
        conclusions = collected.conclusions
        if sort:
            conclusions = [row.conclusion for row in sorted_rows(Survey(conclusions).rows, sort)]
        population = None
        with suppress(FailedSearch):
            population = PopulationResult.load(root / "population" / RESULT_FILE)
        return Survey(conclusions, population), collected


def _search_part(run: SearchRun, collected: Collected) -> _SearchPart:
    if isinstance(run.outcome, Failure):
        return _SearchPart(run, run.outcome.message)
    search, findings = search_named(run.search), run.outcome.findings
    folder = collected.files[id(run.outcome)].parent
    text = search.result_type.summary_of(findings)
    is_targeted = isinstance(findings, TargetedFindings)
    text += render(
        "templates/audit.txt.j2", audit=findings.audit, is_targeted=is_targeted, audit_p=AUDIT_P
    )
    if isinstance(findings, TargetedFindings):
        svg = Markup(report_charts(findings, load_plot_data(folder)))
        return _SearchPart(run, text, charts=svg)
    image = None if run.is_automatic else _Image(folder / search.files[0])
    return _SearchPart(run, text, image=image)


def _survey_part(survey: Survey, collected: Collected, inputs: _JobInputs) -> _SurveyPart:
    transient_tables = inputs.matching("tables/transients.tsv")
    return _SurveyPart(
        overview=overview(survey),
        follow_ups=[follow_up_html(c, survey.published_comparisons(c)) for c in survey.candidates],
        figures=[
            image for name in SURVEY_FIGURES for image in inputs.images(f"figures/{name}.png")
        ],
        table=pulsars_table([row.cells for row in survey.rows], has_links=True),
        population_summary=survey.population.summary() if survey.population else "",
        population_figures=inputs.images("population/population.png"),
        transient_table=Markup(table_html(transient_tables[0]) if transient_tables else ""),
        pulsars=(
            _PulsarPart(c, summary_line(c), [_search_part(run, collected) for run in c.runs])
            for c in survey.searched
        ),
    )


def report_job(
    paths: Sequence[str], layout: TableLayout, output: str, published: str | None = None
) -> None:
    """Write the report: one self-contained HTML page, which begins with the survey's results."""
    inputs = _JobInputs(paths)
    loaded = inputs.load_survey(layout["sort"])
    tables = {path.stem: path for path in inputs.matching("tables/*.tsv")}
    paper = None
    if claims := tables.get("claims"):
        figures = sorted(inputs.images("figures/fig*.png"), key=lambda image: image.name)
        paper = _StudyPart("claims", table_html(claims), figures)
    studies = [
        _StudyPart(name, table_html(path), inputs.images(f"figures/{name}*.png"))
        for name, path in tables.items()
        if name not in ("pulsars", "transients", "claims", "summary")
    ]
    text = render_text(
        "report.html.j2",
        title="cwduo: results",
        survey=_survey_part(loaded[0].with_published(published), loaded[1], inputs)
        if loaded
        else None,
        paper=paper,
        studies=studies,
        provenance=provenance_text(inputs.provenance),
        chart_style=Markup(charts.STYLE),
        anchor=anchor,
    )
    write_text(output, text)


def manuscript_job(
    paths: Sequence[str],
    layout: TableLayout,
    folder: Path,
    published: str | None = None,
    *,
    authors_file: str | None = None,
    glitch_list: str | None = None,
) -> None:
    """Write the manuscript with its tables and figures, in a folder that compiles on its own.

    `authors_file` holds the authors' own text, and `glitch_list` is the config's pulsars.glitches.
    """
    from cwduo.report.manuscript_folder import write_manuscript

    inputs = _JobInputs(paths)
    loaded = inputs.load_survey(layout["sort"])
    if loaded is None or not (survey := loaded[0]).searched:
        raise InputError(
            "results/tables/pulsars.tsv: no pulsar was searched; its column `message` says why"
        )
    manuscript = build_manuscript(
        survey,
        layout["columns"],
        json.loads(inputs.provenance.read_text(encoding="utf-8"))["versions"],
        published,
        authors_text=read_authors_text(authors_file) if authors_file else None,
        # The list is Jodrell Bank's table, unless it is a glitch.db of the ATNF catalogue.
        has_glitch_catalogue=bool(glitch_list and ".db" not in Path(glitch_list).suffixes),
    )
    write_manuscript(survey, manuscript, inputs.matching("*.pdf"), folder)
