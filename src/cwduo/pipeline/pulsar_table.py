"""One row for each pulsar's result."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cwduo.errors import InputError

# Column → the keys that lead to it in a result.
COLUMNS = {
    "name": "pulsar.name", "status": "status", "f0": "pulsar.f0", "two_f": "two_f",
    "p_value": "p_value", "two_f_1": "harmonics.1.two_f", "p_value_1": "harmonics.1.p_value",
    "two_f_2": "harmonics.2.two_f", "p_value_2": "harmonics.2.p_value",
    "p_value_odds": "any_signal.p_value", "preferred_model": "preferred_model",
    "ln_odds_triaxial": "models.triaxial.ln_odds", "ln_odds_biaxial": "models.biaxial.ln_odds",
    "ln_odds_general": "models.general.ln_odds", "ln_odds_harmonic_1": "harmonic_1.ln_odds",
    "harmonic_1_evidence": "harmonic_1.evidence", "h0_95": "upper_limits.h0",
    "c21_95": "upper_limits.c21", "c22_95": "upper_limits.c22",
    "c21_prior_max": "settings.priors.c21_max", "distance_kpc": "astrophysics.distance_kpc",
    "ellipticity_95": "astrophysics.ellipticity", "q22_95": "astrophysics.q22",
    "spin_down_limit": "astrophysics.spin_down_limit",
    "spin_down_ratio": "astrophysics.spin_down_ratio", "message": "message",
}  # fmt: skip


def read_result(path: str) -> dict[str, Any]:
    return json.loads(Path(path).read_text(encoding="utf-8"))


def _lookup(value: Any, keys: str) -> Any:
    for key in keys.split("."):
        value = (value or {}).get(key)
    return value


def table_row(path: str) -> dict[str, Any]:
    result = read_result(path)
    result["status"] = "failed" if "error" in result else "ok"
    result["message"] = result.get("error") or "; ".join(result["warnings"])
    return {column: _lookup(result, keys) for column, keys in COLUMNS.items()}


def require_success(paths: Sequence[str], problems: Sequence[str]) -> None:
    """Name everything that went wrong, once all that could be done is done."""
    rows = map(table_row, paths)
    failures = [f"{row['name']}: {row['message']}" for row in rows if row["status"] == "failed"]
    if failures or problems:
        raise InputError("\n".join([*problems, *failures, "all other results are complete"]))
