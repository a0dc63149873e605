"""The draft of a paper, in which every number is a macro. It is a start for the authors' own."""

from collections.abc import Iterator, Mapping, Sequence

from cwduo.report import latex, tex
from cwduo.report.macros import definitions, macros
from cwduo.report.overview import Survey
from cwduo.searches.transient.wording import shown_limits
from cwduo.searches.wording import lasting

_HEAD = r"""% Written by cwduo; a new run replaces it. Copy it, and keep the lines of \input.
\IfFileExists{revtex4-2.cls}{\documentclass[aps,prd,reprint,floatfix]{revtex4-2}\def\inrevtex{}}
{\documentclass[twocolumn]{article}\usepackage[margin=0.75in]{geometry}}
\usepackage{graphicx}
\input{numbers}
\begin{document}
\title{A search for gravitational waves from \cwduoPulsars{} known pulsars at once and twice
the spin frequency}
\author{The authors}
\date{}
\ifx\inrevtex\undefined\maketitle\fi
"""
_METHOD = r"""
\section{Data and method}
We use \cwduoDays{}, from \cwduoFirstDay{} to \cwduoLastDay{}@DATA@.
Each pulsar's phase was taken out of the strain@CATALOGUE@, and the data were searched with
cwduo~\cwduoVersion{}, which follows Bejger and Kr\'olak~\cite{bejger}.
The ephemeris holds the phase of \cwduoLocked{} pulsar(s), whose limits are Bayesian, with priors
flat in the amplitude. For \cwduoScanned{} it does not, and we quote the frequentist limit of a
scan over all that it leaves open. Another \cwduoLost{} have no limit.
No limit includes the detectors' calibration error.
"""
_POLARISATIONS = r"""
\section{Other polarisations}
We compare tensor, vector and scalar waves and their mixtures, after Isi, Pitkin and
Weinstein~\cite{isi} (Table~\ref{tab:polarisations}). The highest natural logarithm of the odds
for a vector or scalar wave, against tensor waves alone, is \cwduoHighestLnOddsBeyondGR{}.
"""
_POPULATION = r"""
\section{The population}
We combine \cwduoPopulationPulsars{} pulsar(s) after Pitkin, Messenger and Fan~\cite{pitkin}
(Fig.~\ref{fig:population}). If their ellipticities are exponential, the mean is below
\cwduoExponentialLimit{} at 95\,\%, and the natural logarithm of the odds that they radiate is
\cwduoExponentialLnOdds{}. For a half-Gaussian, these are \cwduoHalfGaussianLimit{} and
\cwduoHalfGaussianLnOdds{}. \cwduoPopulationCarrier{} carries most of that.
"""
_TRANSIENTS = r"""
\section{Transients}
After each of \cwduoGlitches{} glitch(es) we searched for signals of hours to months, with the
windows of Prix, Giampanis and Messenger~\cite{prix}, and found \cwduoTransientCandidates{}
candidate(s). Table~\ref{tab:transients} has the limits.
"""
_CAPTIONS = {
    "limits": "Upper limits against frequency, over those that the noise of the data would give.",
    "ellipticities": "The same as limits on the ellipticity.",
    "population": "The posterior of the scale of the pulsars' deformations.",
}
_REFERENCES = {
    "bejger": r"M.~Bejger and A.~Kr\'olak, Searching for gravitational waves from known pulsars "
    "at once and twice the spin frequency.",
    "gwosc": "The Gravitational Wave Open Science Center, gwosc.org, whose page for each run says "
    "how to cite and acknowledge it.",
    "atnf": r"Manchester, Hobbs, Teoh and Hobbs (2005), the ATNF pulsar catalogue.",
    "isi": "Isi, Pitkin and Weinstein, arXiv:1703.07530.",
    "pitkin": "Pitkin, Messenger and Fan, arXiv:1807.06726.",
    "prix": "Prix, Giampanis and Messenger (2011).",
}
_OF_POLARISATIONS = (
    "polarisation",
    "ln_odds_beyond_gr",
    "h_t_95",
    "h_v_95",
    "h_s_95",
    "h0_dipole_95",
)


def _findings(known: Mapping[str, str]) -> str:
    lines = [r"No pulsar is a candidate."]
    if known["CandidatesNames"]:
        lines = [
            r"There are \cwduoCandidates{} candidate(s) to follow up: \cwduoCandidatesNames{}."
        ]
    for name, words in (
        ("Strain", "$h_0$"),
        ("FirstHarmonic", "$C_{21}$"),
        ("Ellipticity", "the ellipticity"),
    ):
        if f"Lowest{name}" in known:
            lines.append(
                rf"The lowest 95\,\% limit on {words} is \cwduoLowest{name}{{}}, "
                rf"for \cwduoLowest{name}Pulsar{{}}."
            )
    if known["BelowSpinDownNames"]:
        lines.append(
            r"The limits of \cwduoBelowSpinDown{} pulsar(s) lie below their spin-down limits."
        )
    return "\n".join(lines)


def _figure(name: str) -> str:
    return (
        rf"\begin{{figure*}}\centerline{{\includegraphics[width=0.9\textwidth]{{{name}}}}}"
        "\n"
        rf"\caption{{{_CAPTIONS[name]}}}\label{{fig:{name}}}\end{{figure*}}"
        "\n"
    )


def _transient_tables(survey: Survey) -> Iterator[str]:
    rows = []
    for name, found in survey.transients.items():
        for limit in shown_limits(found):
            values = (limit.h0, limit.c21, limit.energy_bound, limit.share_of_starts)
            cells = [
                tex.pulsar_name(name),
                f"{limit.epoch:.0f}",
                limit.window,
                lasting(limit.duration),
            ]
            cells += [*(tex.number(value) if value else "--" for value in values), found.verdict]
            rows.append(" & ".join(cells) + r" \\")
    caption = r"Limits on transients at 95\,\% confidence, for the share of starts outside gaps."
    for first in range(0, len(rows), 36):
        yield r"\begin{table*}\footnotesize\centering"
        yield rf"\caption{{{caption}}}\label{{tab:transients}}" * (not first)
        yield (
            r"\begin{tabular}{lrlrrrrrl}\hline Pulsar\rule{0pt}{2.8ex} & Glitch (GPS) "
            r"& Window & $\tau$ &"
        )
        yield r"$h_0^{95\%}$ & $C_{21}^{95\%}$ & Energy bound & Starts & Verdict \\ \hline"
        yield from rows[first : first + 36]
        yield r"\hline\end{tabular}\end{table*}"


def _text(
    survey: Survey, figures: Sequence[str], software: Mapping[str, str], tables: Sequence[str]
) -> str:
    known = macros(survey)
    data = r", in \cwduoRuns{}~\cite{gwosc}" * bool(survey.runs)
    catalogue = r", with version \cwduoCatalogue{} of the ATNF catalogue~\cite{atnf}"
    parts = [
        _HEAD,
        r"\begin{abstract}We search \cwduoPulsars{} known pulsars in the data of "
        r"\cwduoDetectors{}.",
        _findings(known) + r"\end{abstract}",
        r"\ifx\inrevtex\undefined\else\maketitle\fi",
        _METHOD.replace("@DATA@", data).replace("@CATALOGUE@", catalogue * bool(survey.catalogues)),
        r"\section{Results}",
        _findings(known),
        r"The data of \cwduoDisturbed{} pulsar(s) fail a check.",
        r"Table~\ref{tab:limits} and Figs.~\ref{fig:limits} "
        r"and~\ref{fig:ellipticities} have all limits.",
        _POLARISATIONS * ("HighestLnOddsBeyondGR" in known),
        _POPULATION * ("PopulationPulsars" in known),
        *(
            f"A caveat of the population: {tex.escaped(caveat.message)}."
            for caveat in (survey.population.caveats if survey.population else ())
        ),
        _TRANSIENTS * ("Glitches" in known),
        r"\section*{Software}",
        ", ".join(tex.escaped(f"{name} {version}") for name, version in software.items()) + ".\n",
        *map(_figure, figures),
        r"\begin{thebibliography}{9}",
    ]
    cited = "".join(parts)
    parts += [
        rf"\bibitem{{{k}}} {text}" for k, text in _REFERENCES.items() if rf"\cite{{{k}}}" in cited
    ]
    # In two columns, REVTeX would leave a blank page before the tables.
    parts += [r"\end{thebibliography}", r"\ifx\inrevtex\undefined\else\onecolumngrid\fi"]
    parts += [rf"\clearpage\input{{{name}}}" for name in tables]
    return "\n".join([*filter(None, parts), r"\end{document}", ""])


def files(
    survey: Survey, columns: Sequence[str], figures: Sequence[str], software: Mapping[str, str]
) -> dict[str, str]:
    """The text of each file by its name. `figures` are the PDFs that will lie beside them."""
    tables = {"table_limits": latex.table(survey.rows, columns)}
    if tested := [row for row in survey.searched if row.get("polarisation")]:
        caption = r"The odds of vector or scalar waves, and 95\,\% limits on each kind."
        filled = [name for name in _OF_POLARISATIONS if any(name in row for row in tested)]
        tables["table_polarisations"] = latex.table(tested, filled, "tab:polarisations", caption)
    if survey.transients:
        tables["table_transients"] = "\n".join(filter(None, _transient_tables(survey))) + "\n"
    texts = {"numbers": definitions(survey), **tables}
    texts["manuscript"] = _text(survey, figures, software, [*tables])
    return {f"{name}.tex": text for name, text in texts.items()}
