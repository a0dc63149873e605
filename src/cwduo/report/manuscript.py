"""The draft of a paper. It is a start for the authors' own."""

from collections.abc import Iterator, Mapping, Sequence

from cwduo import tex
from cwduo.report import latex, prose
from cwduo.report.macros import definitions, macros
from cwduo.report.survey import Survey
from cwduo.searches.kind import all_kinds
from cwduo.searches.method import Section, Selection

_HEAD = r"""% Written by cwduo; a new run replaces it. Copy it, and keep the lines of \input.
\IfFileExists{revtex4-2.cls}{\documentclass[aps,prd,reprint,floatfix]{revtex4-2}\def\inrevtex{}}
{\documentclass[twocolumn]{article}\usepackage[margin=0.75in]{geometry}}
\usepackage{graphicx}
\input{numbers}
\emergencystretch=2em
\begin{document}"""
_FIGURES = {
    "limits": "Upper limits against frequency, over those that the noise of the data would give.",
    "ellipticities": "The same as limits on the ellipticity and on the mass quadrupole.",
    "properties": "Left: the period and its derivative, for the pulsars that spin down and have "
    "a result on $h_0$. Right: the limits over their spin-down limits.",
}
_SELECTIONS = (
    Selection(
        "ephemerides",
        "The ephemeris of each pulsar, and whether it holds the phase over the data.",
        ("ephemeris", "ephemeris_epoch", "ephemeris_range", "phase"),
    ),
    Selection("glitches", "The known glitches within the data.", ("glitches", "phase")),
    Selection(
        "injections",
        "The hardware injections.",
        ("recovered", "f0", "two_f", "p_value", "h0_measured", "h0_low", "h0_high"),
    ),
)
_REFERENCES = {
    "bejger": r"M.~Bejger and A.~Kr\'olak, Searching for gravitational waves from known pulsars "
    "at once and twice the spin frequency.",
    "gwosc": "The Gravitational Wave Open Science Center, gwosc.org, whose page for each run says "
    "how to cite and acknowledge it.",
    "atnf": r"Manchester, Hobbs, Teoh and Hobbs (2005), the ATNF pulsar catalogue.",
}


def _sections(survey: Survey, combining: bool) -> Iterator[Section]:
    """Those of each kind that ran."""
    for kind in (kind for kind in all_kinds() if kind.combines == combining):
        searched = survey.pulsars or survey.with_status("ok")
        if kind.name in survey.combined:
            yield from kind.method.sections(survey.combined[kind.name].findings)
        elif own := [each for each in searched if each.outcome_of(kind.name)]:
            yield from kind.method.sections(own)


def _section(section: Section) -> str:
    return f"\n\\section{{{section.title}}}\n{section.text}"


def _figure(name: str, caption: str) -> str:
    return (
        rf"\begin{{figure*}}\centerline{{\includegraphics[width=0.9\textwidth]{{{name}}}}}"
        "\n"
        rf"\caption{{{caption}}}\label{{fig:{name}}}\end{{figure*}}"
    )


def _tables(survey: Survey, sections: Sequence[Section], columns: Sequence[str]) -> dict[str, str]:
    tables = {"limits": latex.table(survey.rows, columns)}
    for own in (*_SELECTIONS, *(own for section in sections for own in section.selections)):
        if rows := [row for row in survey.rows if row.get(own.columns[0]) is not None]:
            filled = [
                name for name in own.columns if any(row.get(name) is not None for row in rows)
            ]
            tables[own.name] = latex.table(rows, filled, f"tab:{own.name}", own.caption)
    for section in sections:
        tables |= section.tables
    return {f"table_{name}": text for name, text in tables.items()}


def files(survey: Survey, columns: Sequence[str], software: Mapping[str, str]) -> dict[str, str]:
    """The text of each file by its name. The PDFs of its figures are to lie beside them."""
    searches = list(_sections(survey, combining=False))
    combinations = list(_sections(survey, combining=True))
    sections = searches + combinations
    tables = _tables(survey, sections, columns)
    numbers, figures, references = macros(survey), dict(_FIGURES), dict(_REFERENCES)
    for section in sections:
        numbers |= section.macros
        figures |= section.figures
        references |= section.references

    lines = [
        _HEAD,
        rf"\title{{A search for gravitational waves from {prose.known_pulsars(survey)}",
        "at once and twice the spin frequency}",
        r"\author{The authors}",
        r"\ifx\inrevtex\undefined\date{}\maketitle\fi",
        r"\begin{abstract}",
        *prose.abstract(survey),
        *(section.abstract for section in sections if section.abstract),
        r"\end{abstract}",
        r"\ifx\inrevtex\undefined\else\maketitle\fi",
        "\n\\section{Data}",
        *prose.data(survey),
        *map(_section, searches),
        "\n\\section{Results}",
        *prose.results(survey),
        *map(_section, combinations),
        "\n\\section*{Software}",
        ", ".join(tex.escaped(f"{name} {version}") for name, version in software.items()) + ".\n",
        *(_figure(name, caption) for name, caption in figures.items()),
    ]
    body = "\n".join(lines)
    cited = [key for key in references if rf"\cite{{{key}}}" in body]
    lines.append(r"\begin{thebibliography}{9}")
    for key in sorted(cited, key=lambda key: body.index(rf"\cite{{{key}}}")):
        lines.append(rf"\bibitem{{{key}}} {references[key]}")
    # In two columns, REVTeX would leave a blank page before the tables.
    lines += [r"\end{thebibliography}", r"\ifx\inrevtex\undefined\else\onecolumngrid\fi"]
    lines += [rf"\clearpage\input{{{name}}}" for name in tables]
    text = "\n".join([*lines, r"\end{document}", ""])
    texts = {"numbers": definitions(numbers, survey.rows), **tables, "manuscript": text}
    return {f"{name}.tex": text for name, text in texts.items()}
