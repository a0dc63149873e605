"""What a table of many pulsars comes to: what was searched, what was found, what to follow up."""

import html
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cwduo.report.columns import FOOTNOTES, is_bound
from cwduo.report.page import number
from cwduo.searches.population.findings import PopulationFindings
from cwduo.searches.transient.findings import TransientFindings
from cwduo.sky.runs import RUNS
from cwduo.sky.times import utc_of_gps
from cwduo.text import counted

Row = Mapping[str, Any]
_CLEAR_LN_ODDS = 5.0
_MOST_NAMED = 12


@dataclass(frozen=True)
class Survey:
    """The rows of the table, and the results of the other searches by the pulsar's name."""

    rows: Sequence[Row]
    transients: Mapping[str, TransientFindings]
    population: PopulationFindings | None

    @cached_property
    def searched(self) -> list[Row]:
        return self.where(status="ok")

    def where(self, **cells: object) -> list[Row]:
        return [row for row in self.rows if all(row.get(k) == value for k, value in cells.items())]

    def least(self, column: str) -> Row | None:
        """The row with the smallest value."""
        filled = (row for row in self.searched if row.get(column) is not None)
        return min(filled, key=lambda row: row[column], default=None)

    @property
    def below_spin_down(self) -> list[Row]:
        return [row for row in self.searched if (row.get("spin_down_ratio") or 2) < 1]

    @property
    def runs(self) -> list[str]:
        named = {run for row in self.searched for run in (row.get("runs") or "").split()}
        return [run for run in RUNS if run in named]

    @property
    def days(self) -> dict[str, float]:
        """The most that any pulsar has of each detector."""
        found: dict[str, float] = {}
        for item in (item for row in self.searched for item in (row.get("seconds") or "").split()):
            name, seconds = item.split(":")
            found[name] = max(found.get(name, 0), float(seconds) / 86400)
        return dict(sorted(found.items()))

    @property
    def dates(self) -> tuple[str, str]:
        first = min(row["start"] for row in self.searched)
        return utc_of_gps(first)[:10], utc_of_gps(max(row["end"] for row in self.searched))[:10]

    @property
    def catalogues(self) -> list[str]:
        return sorted({row["catalogue"] for row in self.searched if row.get("catalogue")})


def _link(row: Row) -> str:
    name = html.escape(row["name"])
    return f'<a href="#{row["anchor"]}">{name}</a>' if row.get("anchor") else name


def _named(rows: Sequence[Row]) -> str:
    more = f" and {len(rows) - _MOST_NAMED} more" * (len(rows) > _MOST_NAMED)
    return ", ".join(map(_link, rows[:_MOST_NAMED])) + more


def _searched(survey: Survey) -> Iterator[str]:
    phases = Counter(row.get("phase") or "not judged" for row in survey.searched)
    yield f"{counted(len(survey.searched), 'pulsar')}. Phases: " + ", ".join(
        f"{n} {k}" for k, n in phases.items()
    )
    if survey.searched:
        days = ", ".join(f"{name} {total:.3g} days" for name, total in survey.days.items())
        yield f"{' '.join(survey.runs) or 'Data'} from {' to '.join(survey.dates)}: {days}"
    if survey.catalogues:
        yield f"ATNF catalogue {html.escape(', '.join(survey.catalogues))}"
    if count := len(survey.where(status="left-out")):
        yield f"{count} more of the catalogue are left out; the table says why"
    if survey.transients:
        yield f"Transients after the glitches of {len(survey.transients)} pulsar(s)"


def _found(survey: Survey) -> Iterator[str]:
    verdicts = Counter(row["verdict"] for row in survey.searched)
    yield "Verdicts: " + ", ".join(f"{verdicts[k]} {k}" for k in ("candidate", "disturbed", "none"))
    for column, words in (
        ("h0_95", "h0"),
        ("c21_95", "C21"),
        ("ellipticity_95", "the ellipticity"),
    ):
        if row := survey.least(column):
            yield f"Lowest limit on {words}: {number(row[column], 2)}, for {_link(row)}"
    if rows := survey.below_spin_down:
        yield f"{len(rows)} below the spin-down limit: {_named(rows)}"
    if survey.population and (scale := survey.population.exponential):
        size = f"below {number(scale.upper_limit, 2)}"
        if scale.ln_odds > _CLEAR_LN_ODDS:
            size = " to ".join(number(edge, 2) for edge in scale.interval_95)
        yield (
            f"Mean ellipticity of {len(survey.population.pulsars)} pulsar(s), if exponential: "
            f"{size}; ln odds that they radiate {scale.ln_odds:.1f}"
        )


def _to_follow_up(survey: Survey) -> Iterator[str]:
    for row in survey.where(verdict="candidate")[:_MOST_NAMED]:
        p_value = row["p_value_after_trials"]
        sign = "&lt;" if is_bound(row, "p_value_after_trials") else "="
        yield f"<b>Candidate</b> {_link(row)}: p {sign} {number(p_value, 2)} after all trials"
    groups = {
        "More candidates": survey.where(verdict="candidate")[_MOST_NAMED:],
        "Candidates of a scan": survey.where(verdict="none", narrowband_verdict="candidate"),
        "Transient candidates": [
            row
            for row in survey.rows
            if (t := survey.transients.get(row["name"])) and t.verdict == "candidate"
        ],
        "Failed": survey.where(status="failed"),
    }
    yield from (f"<b>{words}</b>: {_named(rows)}" for words, rows in groups.items() if rows)
    for caveat in survey.population.caveats if survey.population else ():
        yield f"<b>The population</b>: {html.escape(caveat.message)}"
    by_kind: dict[str, list[Row]] = {}
    for row in survey.searched:
        for kind in (row.get("caveats") or "").split():
            if not (kind.startswith("ephemeris-") and row.get("limit_from") == "scan"):
                by_kind.setdefault(kind, []).append(row)
    for kind, rows in sorted(by_kind.items(), key=lambda pair: len(pair[1])):
        yield f"<b>{kind}</b> ({FOOTNOTES.get(kind, 'see the result')}): {_named(rows)}"


def overview(survey: Survey) -> str:
    parts = {
        "What was searched": _searched(survey),
        "What was found": _found(survey),
        "What to follow up": _to_follow_up(survey),
    }
    lists = {title: "".join(f"<li>{item}</li>" for item in items) for title, items in parts.items()}
    return "".join(
        f"<h3>{title}</h3><ul>{items or '<li>Nothing</li>'}</ul>" for title, items in lists.items()
    )
