"""A LaTeX macro for each number that the text of a paper would quote."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from cwduo import __version__
from cwduo.report import tex
from cwduo.report.columns import COLUMNS, is_bound
from cwduo.report.overview import Survey

_LOWEST = {
    "Strain": "h0_95", "FirstHarmonic": "c21_95", "Ellipticity": "ellipticity_95",
    "Quadrupole": "q22_95", "SpinDownRatio": "spin_down_ratio", "PValue": "p_value_after_trials",
    "Vector": "h_v_95", "Scalar": "h_s_95", "Dipole": "h0_dipole_95",
}  # fmt: skip
_DECIMALS = {"f0": 2, "start": 0, "end": 0}
_LOOK_UP = r"""% \cwduoValue{J0534+2200}{h0_95} gives any number of the table of results.
\newcommand{\cwduoValue}[2]{\expandafter\ifx\csname cwduo:\detokenize{#1:#2}\endcsname\relax
\errmessage{cwduo has no \detokenize{#2} of \detokenize{#1}}\else
\csname cwduo:\detokenize{#1:#2}\endcsname\fi}
"""


def _in_any_mode(text: str) -> str:
    """It reads alike inside and outside mathematics."""
    return rf"\ensuremath{{{text.replace('$', '')}}}"


def _number(value: float) -> str:
    return _in_any_mode(tex.number(value))


def _cell(row: Mapping[str, Any], name: str) -> str:
    if name in _DECIMALS:
        return f"{row[name]:.{_DECIMALS[name]}f}"
    if is_bound(row, name):
        return _in_any_mode(tex.p_bound(row[name]))
    return _number(row[name])


def _in_words(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _of_population(survey: Survey) -> Iterator[tuple[str, str]]:
    if (found := survey.population) is None:
        return
    for harmonic, ensemble in (("", found), ("FirstHarmonic", found.harmonic_1)):
        if ensemble is None or not ensemble.pulsars:
            continue
        yield f"Population{harmonic}Pulsars", str(len(ensemble.pulsars))
        yield f"Population{harmonic}Carrier", tex.pulsar_name(ensemble.pulsars[0].name)
        for name, scale in (
            ("Exponential", ensemble.exponential),
            ("HalfGaussian", ensemble.half_gaussian),
        ):
            if scale:
                yield f"{name}{harmonic}Limit", _number(scale.upper_limit)
                yield f"{name}{harmonic}Median", _number(scale.median)
                yield f"{name}{harmonic}LnOdds", _number(scale.ln_odds)


def macros(survey: Survey) -> dict[str, str]:
    """By their names after \\cwduo. One that these results do not have is left out."""
    groups = {
        "Pulsars": survey.searched,
        "Candidates": survey.where(verdict="candidate"),
        "Disturbed": survey.where(verdict="disturbed"),
        "BelowSpinDown": survey.below_spin_down,
        "Locked": survey.where(phase="locked"),
        "Scanned": survey.where(limit_from="scan"),
        "Lost": survey.where(phase="lost"),
        "LeftOut": survey.where(status="left-out"),
        "Failed": survey.where(status="failed"),
    }
    found = {name: str(len(rows)) for name, rows in groups.items()}
    for name in ("Candidates", "BelowSpinDown"):
        found[f"{name}Names"] = _in_words([tex.pulsar_name(row["name"]) for row in groups[name]])
    found["Version"] = __version__
    found["Catalogue"] = tex.escaped(_in_words(survey.catalogues))
    found["Runs"] = _in_words(survey.runs)
    found["Detectors"] = _in_words([*survey.days])
    found["Days"] = _in_words(
        [f"{tex.number(days)} days of {k}" for k, days in survey.days.items()]
    )
    found["FirstDay"], found["LastDay"] = survey.dates
    for name, column in _LOWEST.items():
        if row := survey.least(column):
            found[f"Lowest{name}"] = _cell(row, column)
            found[f"Lowest{name}Pulsar"] = tex.pulsar_name(row["name"])
    if tested := [row for row in survey.searched if row.get("polarisation")]:
        found["HighestLnOddsBeyondGR"] = _number(max(row["ln_odds_beyond_gr"] for row in tested))
    if transients := survey.transients.values():
        found["Glitches"] = str(sum(len(each.epochs) for each in transients))
        found["TransientCandidates"] = str(sum(each.verdict == "candidate" for each in transients))
    return found | dict(_of_population(survey))


def _values(row: Mapping[str, Any]) -> Iterator[str]:
    # Any other character could not be typed as the argument of a macro.
    if re.fullmatch(r"[A-Za-z0-9+._ -]+", row["name"]):
        for name in (name for name, column in COLUMNS.items() if column.kind is float):
            if row.get(name) is not None:
                key = rf"\csname cwduo:\detokenize{{{row['name']}:{name}}}\endcsname"
                yield rf"\expandafter\def{key}{{{_cell(row, name)}}}"


def definitions(survey: Survey) -> str:
    lines = [rf"\newcommand{{\cwduo{name}}}{{{text}}}" for name, text in macros(survey).items()]
    lines += [_LOOK_UP, *(line for row in survey.searched for line in _values(row))]
    return "% Written by cwduo from the results. Do not edit it.\n" + "\n".join(lines) + "\n"
