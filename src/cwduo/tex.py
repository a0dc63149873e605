"""Format text and numbers as LaTeX that needs no package."""

import math
import re
import unicodedata
from collections.abc import Sequence

from cwduo.formatting import LARGEST_BOUND_P, SMALLEST_P

#: The LaTeX definition of \cwduofit, which sets a table in the largest size that fits the page.
FITTING = r"""% A table is set in the largest of these sizes in which it fits the page.
\ifx\cwduobox\undefined\newsavebox{\cwduobox}\fi
\def\cwduosingle{\def\baselinestretch{1}\def\arraystretch{1}}
\long\def\cwduoset#1#2#3#4{\sbox{\cwduobox}{\cwduosingle\fontsize{#1}{#2}\selectfont
\setlength{\tabcolsep}{#3}#4}}
\long\def\cwduotry#1#2#3#4{\ifdim\wd\cwduobox>\linewidth\cwduoset{#1}{#2}{#3}{#4}\fi
\ifdim\dimexpr\ht\cwduobox+\dp\cwduobox>0.8\textheight\cwduoset{#1}{#2}{#3}{#4}\fi}
\long\def\cwduofit#1{\cwduoset{8}{9.5}{4pt}{#1}%
\cwduotry{8}{9.5}{3pt}{#1}\cwduotry{7}{8}{3pt}{#1}\cwduotry{7}{8}{2pt}{#1}%
\cwduotry{6}{7}{1.5pt}{#1}\cwduotry{5}{6}{1pt}{#1}%
\ifx\resizebox\undefined\else\ifdim\wd\cwduobox>\linewidth
\sbox{\cwduobox}{\resizebox{\linewidth}{!}{\usebox{\cwduobox}}}\fi\fi
\centerline{\usebox{\cwduobox}}}
"""
#: The symbol of each amplitude in math mode, by the value of its Quantity.
AMPLITUDE_SYMBOLS = {
    "h0": "h_0", "c21": "C_{21}", "c22": "C_{22}", "h_t": "h_t", "h_v": "h_v", "h_s": "h_s",
    "h0_dipole": "h_{0,d}",
}  # fmt: skip
#: The symbol of each amplitude and angle in math mode, by the name of the parameter.
SYMBOLS = AMPLITUDE_SYMBOLS | {"theta": r"\theta", "cos_iota": r"\cos\iota", "psi": r"\psi"}
# The characters that LaTeX treats specially, or that its default fonts lack.
_ESCAPES = {sign: f"\\{sign}" for sign in "#$%&_"} | {
    "\\": r"\textbackslash{}", "{": r"$\{$", "}": r"$\}$", "~": r"\~{}", "^": r"\^{}", "<": "$<$",
    ">": "$>$", "|": "$|$", '"': r'\texttt{"}', "`": r"\`{}", "-": "-{}", "±": r"$\pm$",
    "°": r"$^\circ$",
    "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "æ": r"\ae{}", "ł": r"\l{}", "Ł": r"\L{}",
}  # fmt: skip
# The LaTeX accent for each combining character of Unicode.
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))
_GREEK = {
    letter: name.lower() if letter.islower() else name.capitalize()
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")]
}


def _escaped_character(letter: str) -> str:
    """Return LaTeX that prints a character, or its code point if no standard font has it."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if letter in _ESCAPES or letter.isascii():
        return _ESCAPES.get(letter, letter if letter.isprintable() else " ")
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"$\\{_GREEK[letter]}$" if letter in _GREEK else f"[U+{ord(letter):04X}]"


def escaped(text: str) -> str:
    """Return LaTeX that prints any text literally."""
    return "".join(map(_escaped_character, unicodedata.normalize("NFC", text)))


def scientific(value: float, decimals: int = 1) -> str:
    """Format a number with a power of ten, for use in math mode."""
    if not math.isfinite(value):
        return r"\mathrm{NaN}" if math.isnan(value) else r"\infty" if value > 0 else r"-\infty"
    digits, exponent = f"{value:.{decimals}e}".split("e")
    return rf"{digits}{{\times}}10^{{{int(exponent)}}}"


def number(value: float) -> str:
    """Format a number for text mode.

    From 1 to 10⁴ it has three significant digits, and otherwise two. Outside 0.01 to 10⁴ it has a
    power of ten.
    """
    if value and not 0.01 <= abs(value) < 1e4:
        return f"${scientific(value)}$"
    digits = 1 if abs(value) < 1 else 2
    value = float(f"{value:.{digits}e}")
    decimals = max(0, digits - math.floor(math.log10(abs(value) or 1)))
    return f"{value:.{decimals}f}".replace("-", "$-$")


def measurement(median: float, interval: Sequence[float], power: int | None = None) -> str:
    """Format a median with its interval, to two digits of the interval's width.

    The numbers are in units of 10^power. By default, any power that is needed is printed.
    """
    largest = max(map(abs, (median, *interval)))
    factor = ""
    if power is None and largest and not 0.01 <= largest < 1e4:
        power = math.floor(math.log10(largest))
        factor = rf"{{\times}}10^{{{power}}}"
    median, low, high = (x / 10.0 ** (power or 0) for x in (median, *interval))
    decimals = max(0, 1 - math.floor(math.log10(high - low or 1)))
    middle, up, down = (f"{x:.{decimals}f}" for x in (median, high - median, median - low))
    return rf"${middle}^{{+{up}}}_{{-{down}}}{factor}$\rule[-1.3ex]{{0pt}}{{3.9ex}}"


def with_error(value: float, error: float) -> str:
    """Format a value with its standard error, to two digits of the error."""
    if not (error and math.isfinite(error)):
        return f"${scientific(value, 4)}$" if abs(value) < 0.01 else f"${value:.9g}$"
    largest = max(abs(value), error)
    power = math.floor(math.log10(largest)) if largest < 0.01 else 0
    decimals = max(0, 1 + power - math.floor(math.log10(error)))
    both = rf"{value / 10.0**power:.{decimals}f} \pm {error / 10.0**power:.{decimals}f}"
    return rf"$({both}){{\times}}10^{{{power}}}$" if power else f"${both}$"


def p_value(value: float) -> str:
    """Format a p-value, as a bound if it has underflowed."""
    return p_bound(value) if value <= LARGEST_BOUND_P else number(value)


def power_of_ten(value: float) -> str:
    """Format a value that is an exact power of ten."""
    return f"$10^{{{math.log10(value):.0f}}}$"


def span(values: Sequence[float]) -> str:
    """Format the range of some values, or a single number if both ends print alike."""
    return " to ".join(dict.fromkeys(map(number, (min(values), max(values)))))


def p_bound(p_value: float) -> str:
    """Format an upper bound on a p-value. A small bound is rounded up to a power of ten."""
    if p_value > 0.01:
        return f"$\\leq {math.ceil(100 * p_value) / 100:g}$"
    return rf"$<10^{{{math.ceil(math.log10(max(p_value, SMALLEST_P)))}}}$"


def in_any_mode(text: str) -> str:
    """Wrap a formatted number so that it prints alike in text mode and in math mode."""
    return rf"\ensuremath{{{text.replace('$', '')}}}"


def macro_number(value: float) -> str:
    """Format a number as the body of a macro, which authors may use in either mode."""
    return in_any_mode(number(value))


def pulsar_name(name: str) -> str:
    """Format the name of a pulsar. A J2000 or B1950 name gets a true minus sign."""
    if re.fullmatch(r"[JB][0-9]{4}-[0-9]+[A-Za-z_]*( \([0-9]+\))?", name):
        return name.replace("-", "$-$").replace("_", r"\_")
    # A bracket or a star at the start of a row would be read as part of the line break before it.
    return "{}" + escaped(name) if name.startswith(("[", "*")) else escaped(name)
