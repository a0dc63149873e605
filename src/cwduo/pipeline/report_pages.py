"""HTML pages of the workflow's tables and of its provenance record."""

import json
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml
from markupsafe import Markup

from cwduo import __version__
from cwduo.io.tables import read_results
from cwduo.report.columns import without_level_copies
from cwduo.report.page import html_page, pulsars_page, sortable_table, text_page
from cwduo.text import AnyPath

#: The format version of the workflow's tables. Readers find columns by name, so adding a column
#: does not change it.
TABLE_FORMAT_VERSION = 1
# The libraries whose versions are recorded.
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
# The units of columns. Any other column is a strain if its name contains h0, c21 or c22.
_UNITS = {
    "f0": "Hz",
    "distance_kpc": "kpc",
    "theta": "rad",
    "sigma_theta": "rad",
    "epoch": "GPS",
    "duration": "s",
    "energy_bound": "strain",
    "h0_harmonic": "",
}


def read_rows(path: AnyPath) -> list[dict[str, Any]]:
    """Read one of the workflow's tables, with each limit once and None for an empty cell."""
    table = without_level_copies(read_results(path))
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def table_html(path: AnyPath) -> Markup:
    """Render a table file as a sortable HTML table."""
    rows = read_rows(path)
    names = [
        name for name in (rows[0] if rows else ()) if name != "message" or "caveats" not in rows[0]
    ]
    units = {
        name: _UNITS.get(name, "strain" if re.search("h0|c2[12]", name) else "") for name in names
    }
    return sortable_table(rows, units)


def table_page(title: str, path: str) -> str:
    """Render a table file as a whole HTML page."""
    return (
        pulsars_page(read_rows(path)) if title == "Pulsars" else html_page(title, table_html(path))
    )


def provenance(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the contents of provenance.json: the software versions and the settings."""
    versions = {"cwduo": __version__, "python": platform.python_version()}
    versions |= {name: metadata.version(name) for name in _PACKAGES}
    return {"format_version": TABLE_FORMAT_VERSION, "versions": versions, "config": dict(settings)}


def provenance_text(path: AnyPath) -> str:
    """Format provenance.json as YAML."""
    record = json.loads(Path(path).read_text(encoding="utf-8"))
    return yaml.safe_dump(record, allow_unicode=True, sort_keys=False, default_flow_style=None)


def provenance_page(path: str) -> str:
    """Render provenance.json as an HTML page."""
    return text_page("Versions and config", provenance_text(path))
