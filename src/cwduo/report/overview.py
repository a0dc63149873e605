"""The opening of the HTML report: what was searched, what was found, and what needs attention."""

from markupsafe import Markup

from cwduo.report.page import anchor, number_html
from cwduo.report.rendering import render_markup
from cwduo.report.summary import summary_line
from cwduo.report.survey import Survey


def overview(survey: Survey) -> Markup:
    """Render the overview of a survey as HTML."""
    return render_markup(
        "overview.html.j2",
        survey=survey,
        population=survey.population.findings if survey.population else None,
        anchor=anchor,
        number=number_html,
        summary_line=summary_line,
    )
