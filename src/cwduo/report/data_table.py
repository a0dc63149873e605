"""The manuscript's table of the data: how much each detector gave, in which runs."""

from collections.abc import Iterator

from cwduo import tex
from cwduo.report import latex
from cwduo.report.survey import Survey
from cwduo.streams.coverage import Coverage, dates_of

_CAPTION = "The data. Where the pulsars of a row differ, it gives their least and most days."


def _rows(survey: Survey) -> Iterator[list[str]]:
    groups: dict[tuple[str, str], list[Coverage]] = {}
    for found in survey.searches:
        if coverage := found.coverage:
            source = "simulated" if found.is_simulated else ", ".join(coverage.runs) or "--"
            for detector in coverage.seconds:
                groups.setdefault((source, detector), []).append(coverage)
    for (source, detector), coverages in sorted(groups.items()):
        days = [coverage.seconds[detector] / 86400 for coverage in coverages]
        span = tex.span(days)
        yield [source, tex.escaped(detector), span, str(len(coverages)), *dates_of(coverages)]


def data_table(survey: Survey) -> str:
    sources = "Pulsars" if survey.pulsars else "Injections"
    rows = [["Runs", "Detector", "Days", sources, "Searched from", "to"], *_rows(survey)]
    head, *body = (" & ".join(row) + r" \\" for row in rows)
    lines = [
        r"\begin{table*}[tp]\cwduosingle",
        rf"\caption{{{_CAPTION}}}\label{{tab:data}}\smallskip",
        r"\cwduofit{\begin{tabular}{llrrll}\hline",
        rf"\rule{{0pt}}{{2.8ex}}{head} \hline",
        *body,
        r"\hline\end{tabular}}\end{table*}",
    ]
    return latex.alone_or_input("\n".join(lines) + "\n")
