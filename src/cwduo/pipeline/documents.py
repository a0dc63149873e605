"""The report and the manuscript of a project, from the files that its rules have made."""

import base64
import html
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from cwduo.errors import InputError
from cwduo.io.atomic import write_bytes, write_text
from cwduo.pipeline.captions import CAPTIONS
from cwduo.pipeline.pulsar_table import read_drawn
from cwduo.pipeline.report_pages import provenance_text, read_rows, table_html
from cwduo.report import charts, manuscript
from cwduo.report.overview import Survey, overview
from cwduo.report.page import page, pulsars_table
from cwduo.report.pulsar_section import section
from cwduo.report.table import Failure, read_result, scan_beside
from cwduo.searches.narrowband import wording as scan_wording
from cwduo.searches.population import wording as population_wording
from cwduo.searches.transient import wording as transient_wording

_STYLE = """
h3{margin:.7em 0 .2em} ul{margin:0} img{max-width:min(100%,760px)} figure{margin:1em 0}
.scroll{max-height:80vh;overflow:auto} .doubt{background:#fff3d6;padding:4px;max-width:64em}
details.pulsar>div{width:auto} details.pulsar div{width:auto} details.pulsar{margin:.3em 0}
summary{cursor:pointer} pre{overflow-x:auto} figcaption{max-width:54em}
"""


class Files:
    """The paths that a job was given, by their kind."""

    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = dict.fromkeys(map(Path, paths))

    def __contains__(self, path: Path) -> bool:
        return path in self._paths

    def matching(self, pattern: str) -> list[Path]:
        return [path for path in self._paths if path.match(pattern)]

    def findings(self, pattern: str) -> dict[str, Any]:
        """By the pulsar's name, without those that failed."""
        results = (read_result(path) for path in self.matching(pattern))
        return {each.pulsar.name: each for each in results if not isinstance(each, Failure)}

    def survey(self) -> Survey | None:
        if not (tables := self.matching("tables/pulsars.tsv")):
            return None
        rows = read_rows(tables[0])
        for number, row in enumerate(rows):
            row["anchor"] = f"pulsar-{number}" if row["status"] == "ok" else None
        ensembles = [read_result(path) for path in self.matching("results/population/result.json")]
        ensemble = next((each for each in ensembles if not isinstance(each, Failure)), None)
        return Survey(rows, self.findings("transient/*/result.json"), ensemble)


def _figure(path: Path) -> str:
    source = f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    name = html.escape(path.name)
    caption = html.escape(CAPTIONS.get(path.stem, ""))
    return (
        f'<figure><img src="{source}" alt="{name}"><figcaption><b>{name}</b> '
        f"{caption}</figcaption></figure>"
    )


def _words(text: str) -> str:
    return f"<pre>{html.escape(text)}</pre>"


def _other_searches(files: Files, path: Path, found: Any) -> Iterator[str]:
    if (scan := scan_beside(path, found)) and not isinstance(scan, Failure):
        yield "<h4>The scan of its open phase</h4>" + _words(scan_wording.summary(scan))
    for kind, wording in (("narrowband", scan_wording), ("transient", transient_wording)):
        if (own := path.parents[2] / kind / path.parent.name / "result.json") in files:
            other = read_result(own)
            text = other.message if isinstance(other, Failure) else wording.summary(other)
            yield f"<h4>{kind.capitalize()}</h4>{_figure(own.with_name('two_f.png'))}{_words(text)}"


def _pulsar_sections(files: Files, survey: Survey) -> Iterator[str]:
    sections = {}
    rows = {row["name"]: row for row in survey.searched}
    for path in files.matching("pulsars/*/result.json"):
        if not isinstance(found := read_result(path), Failure):
            drawn = read_drawn(
                str(path.with_name("samples.npz")), str(path.with_name("spectrum.npz"))
            )
            row = rows[" ".join(found.pulsar.name.split())]
            sections[row["name"]] = section(
                row, found, drawn, "".join(_other_searches(files, path, found))
            )
    return (sections[name] for name in rows)


def report_job(paths: Sequence[str], output: str) -> None:
    """One page that opens on the results."""
    files = Files(paths)
    parts = []
    pictures = {path.stem: path for path in files.matching("figures/*.png")}
    tables = {path.stem: path for path in files.matching("tables/*.tsv") if path.stem != "summary"}
    if survey := files.survey():
        parts += [
            overview(survey),
            _figure(pictures.pop("limits")),
            _figure(pictures.pop("ellipticities")),
        ]
        parts += [
            "<h3>All pulsars</h3><p>The table is also results/report/pulsars.html.</p>",
            f"<div class=scroll>{pulsars_table(survey.rows)}</div>",
        ]
        del tables["pulsars"]
        if survey.population:
            parts += [
                "<h3>The population</h3>",
                _words(population_wording.summary(survey.population)),
            ]
            parts += map(_figure, files.matching("population/population.png"))
        if transients := tables.pop("transients", None):
            parts += ["<h3>Transients</h3>", f"<div class=scroll>{table_html(transients)}</div>"]
        parts += ["<h3>Pulsars one by one</h3>", *_pulsar_sections(files, survey)]
    if claims := tables.pop("claims", None):
        parts += ["<h3>The paper</h3>", table_html(claims)]
        parts += [
            _figure(pictures.pop(name)) for name in sorted(pictures) if name.startswith("fig")
        ]
    for study, table in tables.items():
        parts += [
            f"<h3>Study: {study}</h3>",
            *(_figure(p) for k, p in pictures.items() if k.startswith(study)),
        ]
        parts.append(
            f"<details><summary>{table.name}</summary><div class=scroll "
            f"style=width:auto>{table_html(table)}</div></details>"
        )
    (record,) = files.matching("results/provenance.json")
    parts.append(
        f"<details><summary>Versions (provenance.json) and "
        f"config</summary>{_words(provenance_text(record))}</details>"
    )
    write_text(output, page("cwduo: results", "\n".join(parts), _STYLE + charts.STYLE))


def manuscript_job(paths: Sequence[str], layout: Mapping[str, Any], folder: Path) -> None:
    """A folder that compiles as it is."""
    files = Files(paths)
    if (survey := files.survey()) is None or not survey.searched:
        raise InputError("results/tables/pulsars.tsv: no pulsar was searched; its messages say why")
    figures = files.matching("figures/*.pdf")
    figures += files.matching("population/population.pdf") if survey.population else []
    for path in figures:
        write_bytes(folder / path.name, path.read_bytes())
    (record,) = files.matching("results/provenance.json")
    software = json.loads(record.read_text(encoding="utf-8"))["versions"]
    texts = manuscript.files(survey, layout["columns"], [path.stem for path in figures], software)
    for name, text in texts.items():
        write_text(folder / name, text)
