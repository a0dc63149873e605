"""The table of results as LaTeX that needs no package. It compiles alone, or by \\input."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

from cwduo.inference.detection import SMALLEST_P
from cwduo.report.columns import FOOTNOTES

Row = Mapping[str, Any]
# Rows in one float, which with its notes fits a page.
_ROWS_A_PAGE = 36
_LONGEST_NAME = 24
# Heading, unit, and the power of ten in which the values are given; None for each its own.
_COLUMNS = {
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
}
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_"} | {
    "\\": r"\textbackslash{}", "{": r"$\{$", "}": r"$\}$", "~": r"\~{}", "^": r"\^{}", "<": "$<$",
    ">": "$>$", "|": "$|$", '"': r'\texttt{"}', "`": r"\`{}", "-": "-{}", "±": r"$\pm$",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = {
    letter: name.lower() if letter.islower() else name.capitalize()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}
_OPENING = r"""% Compile this file as it is, or \input it in a manuscript.
\expandafter\ifx\csname @nodocument\endcsname\relax\let\cwduoend\relax\else
\documentclass{article}
\setlength{\textwidth}{7.2in}\setlength{\oddsidemargin}{-0.35in}
\setlength{\textheight}{9.2in}\setlength{\topmargin}{-0.6in}
\def\cwduoend{\end{document}}\def\cwduobegin{\begin{document}}\expandafter\cwduobegin\fi
"""
_CAPTION = (
    r"Upper limits at 95\,\% credibility, with flat priors in amplitude: $h_0$ of a triaxial star, "
    r"and $C_{21}$ and $C_{22}$ of the general model. The p-value $p$ of $2{\cal F}$ allows for "
    r"the number of pulsars. $\varepsilon$ and the spin-down limit $h_0^{\rm sd}$ assume "
    r"$I = 10^{38}$\,kg\,m$^2$."
)


def _letter(letter: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _ESCAPES or letter.isascii():
        return _ESCAPES.get(letter, letter if letter.isprintable() else " ")
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"$\\{_GREEK[letter]}$" if letter in _GREEK else f"[U+{ord(letter):04X}]"


def escaped(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFC", text)))


def _scientific(value: float) -> str:
    digits, exponent = f"{value:.1e}".split("e")
    return rf"{digits}\times10^{{{int(exponent)}}}"


def _number(name: str, value: float | None) -> str:
    if value is None:
        return "--"
    if name.startswith("p_") and value <= 1e6 * SMALLEST_P:
        return rf"$<10^{{{math.ceil(math.log10(max(value, SMALLEST_P)))}}}$"
    value /= 10.0 ** (_COLUMNS[name][2] or 0)
    if name in ("f0", "two_f") and value < 1e6:
        return f"{value:.{2 if name == 'f0' else 1}f}"
    if not 0.01 <= value < 1e4:
        return f"${_scientific(value)}$"
    value = float(f"{value:.{1 if value < 1 else 2}e}")
    return f"{value:.{max(0, (1 if value < 1 else 2) - math.floor(math.log10(value)))}f}"


def _name(name: str) -> str:
    if re.fullmatch(r"[JB][0-9]{4}-[0-9]+[A-Za-z]*", name):
        return name.replace("-", "$-$")
    # A bracket or a star at the start of a row would be read as part of the line break before it.
    text = "{}" * name.startswith(("[", "*")) + escaped(name)
    return rf"\parbox[t]{{9em}}{{\raggedright {text}}}" if len(name) > _LONGEST_NAME else text


def _notes(row: Row) -> list[str]:
    kinds = (row.get("caveats") or "").split()
    notes = [f"{kind}: {FOOTNOTES.get(kind, 'see the full result')}." for kind in kinds]
    if (priors := row.get("angle_priors")) and priors != "iota isotropic, psi uniform":
        notes.append(f"Priors: {priors}.")
    return notes + ["The search failed; the table of results says why."] * (row["status"] != "ok")


def _float(rows: Sequence[Row], columns: Sequence[str], marks: dict[str, int], first: bool) -> str:
    units = [
        " ".join(filter(None, [f"$10^{{{power}}}$" if power else "", unit]))
        for _, unit, power in map(_COLUMNS.__getitem__, columns)
    ]
    lines = [
        r"\begin{table*}[p]\centering\footnotesize\setlength{\tabcolsep}{3.5pt}",
        rf"\caption{{{_CAPTION}}}" if first else r"(Upper limits, continued)\par\smallskip",
        rf"\begin{{tabular}}{{l{'r' * len(columns)}l}}\hline",
        " & ".join(
            ["Pulsar", *(_COLUMNS[name][0] for name in columns), r"Verdict\rule{0pt}{2.6ex} \\"]
        ),
        " & ".join(["", *(f"({unit})" if unit else "" for unit in units), r"\\ \hline"]),
    ]
    used = set()
    for row in rows:
        used |= set(notes := _notes(row))
        numbers = ",".join(str(marks.setdefault(note, len(marks) + 1)) for note in notes)
        cells = [_name(row["name"]) + (f"$^{{{numbers}}}$" if numbers else "")]
        cells += [*(_number(name, row.get(name)) for name in columns), row.get("verdict") or "--"]
        comment = " ".join((row.get("message") or "").encode("ascii", "replace").decode().split())
        lines.append(" & ".join(cells) + r" \\" + (f" % {comment[:2000]}" if comment else ""))
    notes = [f"$^{{{marks[note]}}}${escaped(note)}" for note in sorted(used, key=marks.__getitem__)]
    lines += [r"\hline\end{tabular}\par\smallskip\raggedright", *notes, r"\end{table*}"]
    return "\n".join(lines) + "\n"


def table(rows: Sequence[Row]) -> str:
    columns = [name for name in _COLUMNS if any(row.get(name) is not None for row in rows)]
    marks: dict[str, int] = {}
    floats = [
        _float(rows[k : k + _ROWS_A_PAGE], columns, marks, k == 0)
        # LaTeX holds only so many floats at once.
        + ("\\clearpage\n" if k // _ROWS_A_PAGE % 10 == 9 else "")
        for k in range(0, len(rows), _ROWS_A_PAGE)
    ]
    return f"{_OPENING}{''.join(floats)}\\cwduoend\n"
