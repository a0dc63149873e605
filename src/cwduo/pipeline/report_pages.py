"""Tables and provenance as pages of the report. Every cell is escaped."""

import html
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from cwduo import __version__
from cwduo.io.tables import read_results

#: The version of the workflow's tables, whose columns are read by name.
TABLE_FORMAT_VERSION = 1
_PACKAGES = ("numpy", "scipy", "numba", "lalsuite", "astropy-iers-data", "matplotlib", "snakemake")
_STYLE = (
    "body{font:14px sans-serif;margin:1em}table{border-collapse:collapse}"
    "td,th{border-bottom:1px solid #ccc;padding:4px 8px;text-align:left;vertical-align:top}"
)


def _page(title: str, body: str) -> str:
    head = f'<meta charset="utf-8"><title>{html.escape(title)}</title><style>{_STYLE}</style>'
    body = f"<h2>{html.escape(title)}</h2>{body}"
    return f"<!doctype html><html><head>{head}</head><body>{body}</body></html>\n"


def table_page(title: str, path: str) -> str:
    table = read_results(path).dropna(axis="columns", how="all")
    return _page(
        title,
        table.to_html(index=False, na_rep="", border=0, float_format="{:.4g}".format, escape=True),
    )


def provenance(settings: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"cwduo": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {"format_version": TABLE_FORMAT_VERSION, "versions": versions, "config": dict(settings)}


def provenance_page(path: str) -> str:
    record = json.loads(Path(path).read_text(encoding="utf-8"))
    text = yaml.safe_dump(record, allow_unicode=True, sort_keys=False, default_flow_style=None)
    return _page("Versions and config", f"<pre>{html.escape(text)}</pre>")
