"""Tables and provenance as pages of the report."""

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
from cwduo.report.page import of_pulsars, page, sortable

#: The version of the workflow's tables, whose columns are read by name.
TABLE_FORMAT_VERSION = 1
_PACKAGES = ("numpy", "scipy", "numba", "lalsuite", "astropy-iers-data", "matplotlib", "snakemake")
_UNITS = {"f0": "Hz", "distance_kpc": "kpc", "theta": "rad", "sigma_theta": "rad"}


def table_page(title: str, path: str) -> str:
    table = read_results(path)
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    if title == "Pulsars":
        return of_pulsars(rows)
    units = {name: _UNITS.get(name, "strain" if "h0" in name else "") for name in table}
    return page(title, sortable(rows, units, {}))


def provenance(settings: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"cwduo": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {"format_version": TABLE_FORMAT_VERSION, "versions": versions, "config": dict(settings)}


def provenance_page(path: str) -> str:
    record = json.loads(Path(path).read_text(encoding="utf-8"))
    text = yaml.safe_dump(record, allow_unicode=True, sort_keys=False, default_flow_style=None)
    return page("Versions and config", f"<pre>{html.escape(text)}</pre>")
