"""The table of results as LaTeX that needs no package. It compiles alone, or by \\input."""

from collections.abc import Mapping, Sequence
from typing import Any

from cwduo.report import tex
from cwduo.report.columns import COLUMNS, FOOTNOTES, is_bound
from cwduo.text import counted

Row = Mapping[str, Any]
# Lines in one float, with its caption and notes; these fit a page of AASTeX's or REVTeX's.
_LINES_A_PAGE = 44
_LINES_OF_THE_CAPTION = 6
_LONGEST_NAME = 24
_LONGEST_TEXT = 24
# Heading, unit, and the power of ten in which the values are given; None for each its own.
_HEADINGS = {
    "f0": (r"$f_{\rm rot}$", "Hz", 0),
    "distance_kpc": ("$d$", "kpc", 0),
    "two_f": (r"$2{\cal F}$", "", 0),
    "p_value_after_trials": ("$p$", "", None),
    "h0_95": (r"$h_0^{95\%}$", "", -26),
    "c21_95": (r"$C_{21}^{95\%}$", "", -26),
    "c22_95": (r"$C_{22}^{95\%}$", "", -26),
    "ellipticity_95": (r"$\varepsilon^{95\%}$", "", None),
    "q22_95": (r"$Q_{22}^{95\%}$", r"kg\,m$^2$", None),
    "spin_down_ratio": (r"$h_0^{95\%}/h_0^{\rm sd}$", "", 0),
    "verdict": ("Verdict", "", None),
    "spin_down_limit": (r"$h_0^{\rm sd}$", "", -26),
    "h0_expected": (r"$h_0^{\rm exp}$", "", -26),
    "polarisation": ("Preferred", "", None),
    "ln_odds_beyond_gr": (r"$\ln O_{\rm nGR}$", "", 0),
    "h_t_95": (r"$h_{\rm t}^{95\%}$", "", -26),
    "h_v_95": (r"$h_{\rm v}^{95\%}$", "", -26),
    "h_s_95": (r"$h_{\rm s}^{95\%}$", "", -26),
    "h0_dipole_95": (r"$h_{0,\rm d}^{95\%}$", "", -26),
}
_USUAL = [*_HEADINGS][:11]
_OPENING = r"""% Compile this file as it is, or \input it in a manuscript.
\expandafter\ifx\csname @nodocument\endcsname\relax\let\cwduoend\relax\else
\documentclass{article}
\setlength{\textwidth}{7.2in}\setlength{\oddsidemargin}{-0.35in}
\setlength{\textheight}{9.2in}\setlength{\topmargin}{-0.6in}
\def\cwduoend{\end{document}}\def\cwduobegin{\begin{document}}\expandafter\cwduobegin\fi
% A table is set in the largest of these sizes in which it fits the page.
\ifx\cwduobox\undefined\newsavebox{\cwduobox}\fi
\long\def\cwduotry#1#2#3{\ifdim\wd\cwduobox>\linewidth
\sbox{\cwduobox}{#1\setlength{\tabcolsep}{#2}#3}\fi}
\long\def\cwduofit#1{\sbox{\cwduobox}{\footnotesize\setlength{\tabcolsep}{4pt}#1}%
\cwduotry\footnotesize{2pt}{#1}\cwduotry\scriptsize{2pt}{#1}\cwduotry\tiny{1.5pt}{#1}%
\ifx\resizebox\undefined\else\ifdim\wd\cwduobox>\linewidth
\sbox{\cwduobox}{\resizebox{\linewidth}{!}{\usebox{\cwduobox}}}\fi\fi
\centerline{\usebox{\cwduobox}}}
"""
_CAPTION = (
    r"Upper limits at 95\,\% credibility, with flat priors in amplitude: $h_0$ of a triaxial star, "
    r"and $C_{21}$ and $C_{22}$ of the general model. The p-value $p$ of $2{\cal F}$ allows for "
    r"the number of pulsars. $\varepsilon$ and the spin-down limit $h_0^{\rm sd}$ assume "
    r"$I = 10^{38}$\,kg\,m$^2$."
)
_OF_A_SCAN = (
    "The ephemeris leaves the phase open. The limits and p are those of a scan over all that is "
    "open, at 95 % confidence."
)


def _heading(name: str) -> tuple[str, str, int | None]:
    unit = COLUMNS[name].unit.replace("strain", "").replace("m2", "m$^2$")
    return _HEADINGS.get(name, (tex.escaped(name), unit, None))


def _boxed(text: str, written: str, longest: int) -> str:
    """Long text is broken over lines, if it has spaces at which to break."""
    can_break = max(map(len, text.split()), default=0) <= longest * 2 / 3
    if len(text) > longest and can_break:
        return rf"\parbox[t]{{12em}}{{\raggedright {written}}}"
    return written


def _cell(row: Row, name: str) -> str:
    if (value := row.get(name)) is None or value == "":
        return "--"
    if isinstance(value, str | bool):
        return _boxed(str(value), tex.escaped(str(value)), _LONGEST_TEXT)
    if is_bound(row, name):
        return tex.p_bound(value)
    if name in ("start", "end"):
        return f"{value:.0f}"
    value /= 10.0 ** (_heading(name)[2] or 0)
    if name in ("f0", "two_f") and value < 1e6:
        return f"{value:.{2 if name == 'f0' else 1}f}"
    return tex.number(value)


def _notes(row: Row) -> list[str]:
    kinds = (row.get("caveats") or "").split()
    notes = ["The search failed; the table of results says why."] * (row["status"] != "ok")
    if row.get("limit_from") == "scan":
        kinds = [kind for kind in kinds if not kind.startswith("ephemeris-")]
        notes.append(_OF_A_SCAN)
    elif row.get("phase") == "lost":
        notes.append("The ephemeris has lost the phase, so no limit holds.")
    notes += [f"{kind}: {FOOTNOTES.get(kind, 'see the full result')}." for kind in kinds]
    if (priors := row.get("angle_priors")) and priors != "iota isotropic, psi uniform":
        notes.append(f"Priors: {priors}.")
    return notes


def _pages(rows: Sequence[Row]) -> list[list[Row]]:
    pages: list[list[Row]] = [[]]
    lines = float(_LINES_OF_THE_CAPTION)
    notes = set[str]()
    for row in rows:
        if lines >= _LINES_A_PAGE:
            pages.append([])
            lines = 1.0
            notes = set()
        pages[-1].append(row)
        lines += 1 + len(row["name"]) // _LONGEST_NAME
        lines += sum(len(note) / 130 for note in set(_notes(row)) - notes)
        notes.update(_notes(row))
    return pages


def _float(rows: Sequence[Row], columns: Sequence[str], marks: dict[str, int], head: str) -> str:
    units = [
        " ".join(filter(None, [f"$10^{{{power}}}$" if power else "", unit]))
        for _, unit, power in map(_heading, columns)
    ]
    sides = "".join("r" if COLUMNS[name].kind is float else "l" for name in columns)
    lines = [
        r"\begin{table*}[tp]",
        head,
        rf"\cwduofit{{\begin{{tabular}}{{l{sides}}}\hline",
        " & ".join([r"Pulsar\rule{0pt}{2.8ex}", *(_heading(name)[0] for name in columns)]) + r" \\",
        " & ".join(["", *(f"({unit})" if unit else "" for unit in units)]) + r" \\ \hline",
    ]
    used = set()
    for row in rows:
        used |= set(notes := _notes(row))
        numbers = ",".join(str(marks.setdefault(note, len(marks) + 1)) for note in notes)
        name = _boxed(row["name"], tex.pulsar_name(row["name"]), _LONGEST_NAME)
        cells = [name + (f"$^{{{numbers}}}$" if numbers else "")]
        cells += [_cell(row, name) for name in columns]
        comment = " ".join((row.get("message") or "").encode("ascii", "replace").decode().split())
        lines.append(" & ".join(cells) + r" \\" + (f" % {comment[:2000]}" if comment else ""))
    notes = [f"$^{{{marks[n]}}}${tex.escaped(n)}" for n in sorted(used, key=marks.__getitem__)]
    lines += [r"\hline\end{tabular}}\smallskip\footnotesize\raggedright", *notes, r"\end{table*}"]
    return "\n".join(lines) + "\n"


def table(
    rows: Sequence[Row], columns: Sequence[str] = (), label: str = "tab:limits", caption: str = ""
) -> str:
    """A float for each page. `caption` is LaTeX."""
    listed = [row for row in rows if row["status"] != "left-out"]
    caption = caption or _CAPTION
    if count := len(rows) - len(listed):
        caption += f" Not listed, for want of data or a usable phase: {counted(count, 'pulsar')}."
    columns = columns or [k for k in _USUAL if any(row.get(k) is not None for row in listed)]
    marks: dict[str, int] = {}
    floats = []
    for number, page in enumerate(_pages(listed)):
        head = rf"\caption{{{caption}}}\label{{{label}}}\smallskip"
        if number:
            head = rf"\centerline{{\footnotesize Table~\ref{{{label}}}, continued}}\smallskip"
        # LaTeX holds only so many floats at once.
        floats.append(_float(page, columns, marks, head) + "\\clearpage\n" * (number % 10 == 9))
    return f"{_OPENING}{''.join(floats)}\\cwduoend\n"
