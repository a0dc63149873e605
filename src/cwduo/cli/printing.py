"""Results as text for a person to read."""

import math
from typing import Any


def printable(text: str) -> str:
    """Control characters in a user's names must not reach the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _table(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _p_value(entry: dict[str, Any]) -> str:
    return f"{entry['p_value']:.3g}" if entry["p_value"] else f"10^{entry['log10_p_value']:.0f}"


def _detection(result: dict[str, Any]) -> list[str]:
    groups = {"all together": result}
    if len(result["harmonics"]) > 1:
        groups |= {f"harmonic {key}": entry for key, entry in result["harmonics"].items()}
        groups |= result["detectors"]
    rows = [["data", "2F", "p-value", "samples", "ASD", "set aside"]]
    rows += [[name, f"{e['two_f']:.2f}", _p_value(e), "", "", ""] for name, e in groups.items()]
    for entry in result["streams"]:
        aside = ", ".join(f"{n} {cause}" for cause, n in entry["set_aside"].items() if n) or "none"
        name = f"{entry['detector']} harmonic {entry['harmonic']}"
        noise = [str(entry["samples_used"]), f"{entry['noise_asd']:.2e}", aside]
        rows.append([name, f"{entry['two_f']:.2f}", _p_value(entry), *noise])
    return _table(rows)


def _model(name: str, entry: dict[str, Any]) -> list[str]:
    notes = {
        "the fit ran to an edge": entry["at_edge"],
        "the Fisher matrix is singular": entry["fisher_singular"],
        "Fisher errors are unreliable": not entry["sigma_reliable"],
    }
    rows = [["", "fit", "Fisher σ", "median", "68 % interval", "95 % interval"]]
    for parameter, value in entry["estimate"].items():
        posterior = entry["posterior"][parameter]
        intervals = ["{:.4g} to {:.4g}".format(*posterior[f"interval_{n}"]) for n in (68, 95)]
        numbers = [f"{value:.5g}", f"{entry['sigma'][parameter]:.2g}", f"{posterior['median']:.5g}"]
        rows.append([parameter, *numbers, *intervals])
    title = "; ".join([f"{name}: SNR {entry['snr']:.1f}", *(n for n, on in notes.items() if on)])
    return ["", title, *_table(rows)]


def _verdict(result: dict[str, Any]) -> list[str]:
    lines = ["", "Emission at once the spin frequency: not tested, as there are no data for it"]
    if first := result["harmonic_1"]:
        answer = "EVIDENCE" if first["evidence"] else "no evidence"
        lines[1] = (
            f"Emission at once the spin frequency: {answer}"
            f" (ln odds {first['ln_odds']:.1f}, p-value {_p_value(result['harmonics']['1'])})"
        )
    if signal := result["any_signal"]:
        chance = f"{signal['p_value']:.2g}" if signal["p_value"] else "below 1e-290"
        lines.append(f"A signal of any model: ln odds {signal['ln_odds']:.1f}, p-value {chance}")
    if result["ln_odds"]:
        lines.append(f"Preferred: {result['preferred_model']}. ln odds:")
        lines += _table([[k.replace("_", " "), f"{v:.2f}"] for k, v in result["ln_odds"].items()])
    return lines


def _limits(result: dict[str, Any]) -> list[str]:
    priors = result["settings"]["priors"]
    rows = [
        [name, f"{limit:.3e}", f"(flat prior up to {priors[f'{name}_max']:.2e})"]
        for name, limit in result["upper_limits"].items()
    ]
    if star := result["astrophysics"]:
        rows.append(
            ["ellipticity", f"{star['ellipticity']:.3e}", f"(at {star['distance_kpc']:.3g} kpc)"]
        )
        rows.append(["Q22", f"{star['q22']:.3e}", "(kg m²)"])
        if ratio := star["spin_down_ratio"]:
            rows.append(["h0/spin-down", f"{ratio:.3g}", f"(of {star['spin_down_limit']:.3e})"])
    angles = [
        "  Gaussian prior on {}: {:g} ± {:g} rad".format(name, *priors[name])
        for name in ("iota", "psi")
        if priors[name]
    ]
    return ["", "95 % upper limits", *_table(rows), *angles]


def search(result: dict[str, Any]) -> str:
    lines = [result["pulsar"]["name"], *_detection(result), *_verdict(result)]
    for name, entry in result["models"].items():
        lines += _model(name, entry)
    lines += _limits(result)
    if result["warnings"]:
        lines += ["", *(f"Warning: {warning}" for warning in result["warnings"])]
    return "\n".join(lines) + "\n"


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
    return "\n".join([title, *_table(rows), note]) + "\n"


def fields(found: dict[str, Any]) -> str:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            value = [f"{key} {item}" for key, item in value.items()]
        if isinstance(value, list):
            return "; ".join(map(text, value)) or "-"
        return "-" if value is None else str(value)

    return "\n".join(_table([[key, text(value)] for key, value in found.items()])) + "\n"
