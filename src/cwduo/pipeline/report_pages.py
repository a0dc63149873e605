"""Tables and provenance as pages of the report."""

import html
import json
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from cwduo import __version__
from cwduo.io.tables import read_results
from cwduo.report.columns import with_inside_names
from cwduo.report.page import of_pulsars, page, sortable
from cwduo.text import AnyPath

#: The version of the workflow's tables, whose columns are read by name.
TABLE_FORMAT_VERSION = 1
_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "finufft",
    "lalsuite",
    "astropy",
    "astropy-iers-data",
    "matplotlib",
    "snakemake",
)
_UNITS = {
    "f0": "Hz",
    "distance_kpc": "kpc",
    "theta": "rad",
    "sigma_theta": "rad",
    "epoch": "GPS",
    "duration": "s",
    "energy_bound": "strain",
}


def read_rows(path: AnyPath) -> list[dict[str, Any]]:
    """A table that we wrote, with None for an empty cell."""
    table = with_inside_names(read_results(path))
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def table_html(path: AnyPath) -> str:
    rows = read_rows(path)
    names = [
        name for name in (rows[0] if rows else ()) if name != "message" or "caveats" not in rows[0]
    ]
    units = {
        name: _UNITS.get(name, "strain" if re.search("h0|c2[12]", name) else "") for name in names
    }
    return sortable(rows, units, {})


def table_page(title: str, path: str) -> str:
    return of_pulsars(read_rows(path)) if title == "Pulsars" else page(title, table_html(path))


def provenance(settings: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"cwduo": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {"format_version": TABLE_FORMAT_VERSION, "versions": versions, "config": dict(settings)}


def provenance_text(path: AnyPath) -> str:
    record = json.loads(Path(path).read_text(encoding="utf-8"))
    return yaml.safe_dump(record, allow_unicode=True, sort_keys=False, default_flow_style=None)


def provenance_page(path: str) -> str:
    return page("Versions and config", f"<pre>{html.escape(provenance_text(path))}</pre>")
