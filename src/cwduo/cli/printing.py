"""Forecasts, targets and inspections as text for a person to read."""

import math
from typing import Any

from cwduo.text import aligned, listed


def printable(text: str) -> str:
    """Control characters in a user's names must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def forecast(result: dict[str, Any]) -> str:
    rows = [["θ (deg)", "h0 at limit", "ρ1", "ρ2", "detectable h0", "by 2f alone", "σ(h0)", "σ(θ)"]]
    keys = ("h0_spin_down", "snr_1", "snr_2", "h0_detectable", "h0_detectable_harmonic_2")
    for row in result["rows"]:
        values = (f"{row[key]:.3g}" for key in (*keys, "sigma_h0", "sigma_theta"))
        rows.append([f"{math.degrees(row['theta']):.0f}", *values])
    title = (
        f"{result['name']}: a biaxial star at {result['distance_kpc']:.3g} kpc, seen by "
        f"{', '.join(result['network'])} for {result['days']:g} days"
    )
    note = (
        "Detectable: 90 % of the time at 1 % false alarms. Errors are Fisher's, valid at high SNR."
    )
    doubts = [f"Warning: {c['message']} [{c['kind']}]" for c in result["caveats"]]
    return "\n".join([title, *aligned(rows), note, *doubts]) + "\n"


def targets(found: dict[str, Any]) -> str:
    def number(value: float | None, digits: int = 2) -> str:
        return "-" if value is None else f"{value:.{digits}g}"

    rows = [["pulsar", "spin [Hz]", "harmonics", "phase", "search", "templates", "search [s]"]]
    rows[0] += ["stored [MB]", "expected h0", "spin-down h0", "ratio", "why"]
    costs = ("templates", "scan_seconds", "megabytes")
    limits = ("h0_expected", "spin_down_limit", "spin_down_ratio")
    for row in found["pulsars"]:
        cells = [row["name"], number(row["f0"], 5), row["harmonics"] or "none", row["status"]]
        cells.append(row["search"] or "-")
        rows.append([*cells, *(number(row[key]) for key in costs + limits), row["causes"]])
    counts = ", ".join(f"{n} {what.replace('_', ' ')}" for what, n in found["counts"].items() if n)
    source = f", catalogue {found['catalogue']['version']}" if found["catalogue"] else ""
    days = ", ".join(f"{name} {total / 86400:.0f} d" for name, total in found["seconds"].items())
    note = "Expected limits are medians in the noise of the runs, lines included."
    if any(each["curve"] != "measured" for each in found["noise"]):
        note = "Expected limits are medians."
    models = (each for each in found["noise"] if each["is_model"])
    if runs := list(dict.fromkeys(run for each in models for run in each["runs"])):
        note += (
            f" For {listed(runs)} the noise is only a model, which has no lines and is too hopeful"
            " below 30 Hz; give the measured curve with --noise."
        )
    return "\n".join([*aligned(rows), "", f"{counts} ({days}{source}).", note]) + "\n"


def fields(found: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            value = [f"{key} {item}" for key, item in value.items()]
        if isinstance(value, list):
            return "; ".join(map(text, value)) or "-"
        return "-" if value is None else str(value)

    return "\n".join(aligned([[key, text(value)] for key, value in found.items()])) + "\n"
