"""The binary orbit of an ephemeris, reduced to one of the models that LALSuite evaluates."""

import cmath
import math
from dataclasses import replace

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.omissions import omit
from cwduo.pulsars.timing import Omission, Orbit, Waves
from cwduo.pulsars.units import DAY, YEAR, TimeScale
from cwduo.text import parse_number

FAMILY = {
    "BT": "BT", "BTX": "BT", "DD": "DD", "DDS": "DD", "DDH": "DD", "DDK": "DD", "MSS": "MSS",
    "ELL1": "ELL1", "ELL1H": "ELL1", "ELL1K": "ELL1", "DDGR": "DD", "DDFWHE": "DD", "BT1P": "BT",
    "BT2P": "BT", "BTJ": "BT", "T2": "DD",
}  # fmt: skip
_SOLAR_MASS_KG = 1.988409870698051e30
_SOLAR_MASS_SECONDS = 4.925490947641267e-6
_NEGLIGIBLE_TURNS = 5e-4
# Up to this eccentricity ELL1, with its terms of second order, errs by under 1e-6 of A1.
_NEARLY_CIRCULAR = 0.01
# What catalogues list beside the elements that a model uses, and the writing program ignores.
_SPARE = {
    "T0", "TASC", "ECC", "OM", "EPS1", "EPS2", "PB", "MTOT", "M2", "SINI", "KIN", "KOM", "SHAPMAX",
    "H3", "H4", "STIG", "NHARM", "DR", "DTHETA",
}  # fmt: skip


def _frequencies(entries: Entries, scale: TimeScale) -> tuple[float, ...]:
    key = "FB0" if "FB0" in entries else "PB"
    if key not in entries:
        raise entries.error("BINARY", "needs PB or FB0")
    period = scale.value("PB", 1) * DAY
    first = scale.value("FB0", -1)
    first = first if key == "FB0" or period <= 0 else 1 / period
    if not 1e-12 < first < 0.1:
        raise entries.error(key, "does not give a possible orbital period")
    orders = range(1, max(entries.numbered("FB", 40), default=0) + 1)
    slopes = [scale.value(f"FB{order}", -order - 1) for order in orders] or [0.0]
    decay = scale.rate("PBDOT", 0) + scale.rate("XPBDOT", 0)
    slopes[0] = slopes[0] or -decay * first**2
    return (first, *slopes)


def _shapiro(
    entries: Entries, scale: TimeScale, family: str
) -> tuple[dict[str, float], list[float]]:
    """M2 and SINI, or for ELL1H the harmonics of the delay from the third up."""
    # No companion delays a pulse by a millisecond, so such a value is in microseconds.
    written = (scale.value(key, 1) for key in ("H3", "H4"))
    h3, h4 = (value * 1e-6 if abs(value) > 1e-3 else value for value in written)
    ratio = entries.number("STIG") or (h4 / h3 if h3 else 0.0)
    count = int(min(entries.number("NHARM", 200), 200))
    # A fit can stray past edge-on. The delay is microseconds, and is that of the edge.
    ratio = max(-1.0, min(ratio, 1.0))
    mass = scale.value("M2", 1)
    # TEMPO2 writes `SINI KIN` to tie the two together.
    tied = "KIN" in entries or (entries.word("SINI") or "").upper() == "KIN"
    sine = math.sin(math.radians(entries.number("KIN"))) if tied else entries.number("SINI")
    entries.asked.add("SINI")
    if "SHAPMAX" in entries:
        sine = -math.expm1(-abs(entries.number("SHAPMAX")))
    if h3 and family == "ELL1":
        orders = range(3, max(count, 4) + 1 if ratio else 4)
        return {}, [4 * h3 * ratio ** (order - 3) / order for order in orders]
    if h3 and ratio >= 1e-6:
        mass = h3 / ratio**3 / _SOLAR_MASS_SECONDS
        sine = 2 * ratio / (1 + ratio**2)
    if abs(sine) > 2:
        raise entries.error("SINI", "is far above 1, so it is not a sine")
    return {"M2": mass * _SOLAR_MASS_KG, "SINI": max(-1 + 1e-12, min(sine, 1 - 1e-12))}, []


def _relativistic(entries: Entries, scale: TimeScale, orbit: Orbit) -> Orbit:
    """DDGR: the two masses fix the post-Keplerian terms (Taylor and Weisberg 1989)."""
    total, second = (scale.value(key, 1) * _SOLAR_MASS_SECONDS for key in ("MTOT", "M2"))
    if not 0 < second < total:
        raise entries.error("MTOT" if "MTOT" in entries else "BINARY", "needs 0 < M2 < MTOT")
    first = total - second
    e2 = orbit.elements["ECC"] ** 2
    rate = 2 * math.pi * orbit.frequencies[0]
    axis = newtonian = (total / rate**2) ** (1 / 3)
    if total / axis > 1e-3:
        raise entries.error("MTOT", "is too large for the orbital period")
    for _ in range(4):
        axis = newtonian * (1 + (first * second / total**2 - 9) * total / (2 * axis)) ** (2 / 3)
    decay = -192 * math.pi / 5 * rate ** (5 / 3) * first * second / total ** (1 / 3)
    decay *= (1 + 73 / 24 * e2 + 37 / 96 * e2**2) / (1 - e2) ** 3.5
    decay += scale.rate("XPBDOT", 0)
    extra_advance = math.radians(scale.value("XOMDOT", -1)) / YEAR
    shared = 6 * first * second + 2 * second**2
    derived = {
        "M2": second / _SOLAR_MASS_SECONDS * _SOLAR_MASS_KG,
        "SINI": min(orbit.elements["A1"] * total / (axis * second), 1 - 1e-12),
        "GAMMA": math.sqrt(e2) * second * (first + 2 * second) / (rate * newtonian * total),
        "OMDOT": 3 * total * rate / (newtonian * (1 - e2)) + extra_advance,
        "DR": (3 * first**2 + shared) / (total * axis),
        "DTHETA": (3.5 * first**2 + shared) / (total * axis),
    }
    frequencies = (orbit.frequencies[0], -decay * orbit.frequencies[0] ** 2)
    return replace(orbit, frequencies=frequencies, elements=orbit.elements | derived)


def _orbital_waves(entries: Entries, scale: TimeScale) -> Waves:
    orders = sorted({*entries.numbered("ORBWAVEC"), *entries.numbered("ORBWAVES")})
    if not orders:
        return Waves()
    for key in ("ORBWAVE_OM", "ORBWAVE_EPOCH"):
        if key not in entries:
            raise entries.error("BINARY", f"has ORBWAVE terms, which need {key}")
    terms = {
        n + 1: (entries.number(f"ORBWAVES{n}"), entries.number(f"ORBWAVEC{n}")) for n in orders
    }
    return Waves(float(scale.epoch("ORBWAVE_EPOCH")), scale.value("ORBWAVE_OM", -1), terms)


def _add_proper_motion(
    entries: Entries, elements: dict[str, float], is_t2: bool, motion: complex
) -> float:
    """Add Kopeikin's secular drifts of x and ω, and return sin i."""
    tilt, node = (math.radians(entries.number(key)) for key in ("KIN", "KOM"))
    if is_t2:  # TEMPO2 counts both angles the other way round
        tilt = math.pi - tilt
        node = math.pi / 2 - node
    if abs(math.sin(tilt)) < 1e-6:
        raise entries.error("KIN", "must not be 0 or 180 degrees")
    if (entries.word("K96") or "Y").upper() not in ("N", "0", "F", "FALSE"):
        along = motion * complex(math.cos(node), -math.sin(node))
        elements["XDOT"] += elements["A1"] * along.imag / math.tan(tilt)
        elements["OMDOT"] += along.real / math.sin(tilt)
    return abs(math.sin(tilt))


def _family(entries: Entries, name: str) -> str:
    """TEMPO2's T2, and catalogues under any name, tell the model by the elements that they give."""
    family = FAMILY.get(name, "DD")
    has_laplace = "EPS1" in entries or "EPS2" in entries
    has_kepler = "ECC" in entries
    if family == "ELL1":
        return "ELL1" if has_laplace or entries.number("ECC") <= _NEARLY_CIRCULAR else "DD"
    if "TASC" in entries and (name == "T2" or name not in FAMILY or "T0" not in entries):
        return "ELL1" if has_laplace or not (has_kepler and entries.number("ECC")) else family
    return family


def _epoch(entries: Entries, scale: TimeScale, family: str, frequency: float) -> float:
    """TASC for ELL1, else T0; from the other if need be."""
    wanted, other = ("TASC", "T0") if family == "ELL1" else ("T0", "TASC")
    if wanted in entries:
        return float(scale.epoch(wanted))
    if other not in entries:
        raise entries.error("BINARY", f"{entries.upper('BINARY')} needs {wanted}")
    node_to_periastron = entries.number("OM") / 360 / frequency
    return float(scale.epoch(other)) + node_to_periastron * (-1 if family == "ELL1" else 1)


def _laplace_elements(entries: Entries, scale: TimeScale) -> dict[str, float]:
    vector = complex(entries.number("EPS2"), entries.number("EPS1"))
    if "EPS1" not in entries and "EPS2" not in entries:
        vector = cmath.rect(entries.number("ECC"), math.radians(entries.number("OM")))
    if abs(vector) > 0.1:
        name = entries.upper("BINARY")
        raise entries.error("BINARY", f"{name} is for nearly circular orbits; this is not one")
    drifts = {key: scale.rate(key, -1) for key in ("EPS1DOT", "EPS2DOT")}
    return {"EPS1": vector.imag, "EPS2": vector.real} | drifts


def _kepler_elements(entries: Entries, scale: TimeScale) -> dict[str, float]:
    elements = {
        "ECC": entries.number("ECC"),
        "EDOT": scale.rate("EDOT", -1),
        "OM": math.radians(entries.number("OM")),
        "OMDOT": math.radians(scale.value("OMDOT", -1)) / YEAR,
        "GAMMA": scale.value("GAMMA", 1),
    }
    if not 0 <= elements["ECC"] < 1:
        raise entries.error("ECC", "must be at least 0 and below 1")
    if elements["ECC"] + abs(elements["EDOT"]) * 150 * YEAR >= 1:
        raise entries.error("EDOT", "would unbind the orbit within 150 years")
    return elements


def _drop_spin_down_power(entries: Entries) -> None:
    """psrcat -e2 writes it as EDOT, perhaps beside a true ECCDOT."""
    lines = entries.by_key.pop("EDOT", [])
    if rates := [e for e in lines if not e.words or (parse_number(e.words[0]) or 0) < 1e20]:
        entries.by_key["EDOT"] = rates


def read_orbit(
    entries: Entries, scale: TimeScale, f0: float, motion: complex, parallax: float
) -> tuple[Orbit | None, list[Omission]]:
    """The orbit, if any, and its unmodelled terms. Keys that it does not read stay unasked."""
    _drop_spin_down_power(entries)
    if (name := (entries.word("BINARY") or "").upper()) == "":
        entries.asked.add("EDOT")
        return None, []
    family = _family(entries, name)
    left_out = []
    if name not in FAMILY:
        term = f"{entries.written('BINARY')}, for which {family} stands in"
        left_out.append(Omission(term, entries.by_key["BINARY"][0].line))
    if "A1" not in entries:
        raise entries.error("BINARY", f"{name} needs A1")
    frequencies = _frequencies(entries, scale)
    epoch = _epoch(entries, scale, family, frequencies[0])
    elements = {"A1": scale.value("A1", 1), "XDOT": scale.rate("XDOT", 0), "OMDOT": 0.0}
    if not 0 <= elements["A1"] * frequencies[0] < 0.01:
        raise entries.error("A1", "is negative, or too large for the orbital period")
    elements |= (_laplace_elements if family == "ELL1" else _kepler_elements)(entries, scale)
    harmonics: list[float] = []
    if family != "BT":
        shapiro, harmonics = _shapiro(entries, scale, family)
        elements |= shapiro | {key: scale.micro(key, 1) for key in ("A0", "B0")}
        if entries.number("H3") and not harmonics and not shapiro["M2"]:
            left_out.append(omit(entries, "H3", 4 / 3 * min(entries.number("H3"), 1e-3), f0))
    if family in ("DD", "MSS"):
        elements |= {key: scale.micro(key, 0) for key in ("DR", "DTHETA")}
    if "KIN" in entries and "KOM" in entries and (family in ("DD", "MSS") or name == "T2"):
        sine = _add_proper_motion(entries, elements, name == "T2", motion)
        if (turns := 2 * f0 * elements["A1"] * abs(parallax) / sine) > _NEGLIGIBLE_TURNS:
            line = entries.by_key["KOM"][0].line
            left_out.append(Omission("annual-orbital parallax", line, turns))
    orbit = Orbit(
        family, epoch, frequencies, elements, tuple(harmonics), _orbital_waves(entries, scale)
    )
    if name == "ELL1K":
        advance = math.radians(scale.value("OMDOT", -1)) / YEAR
        orbit = replace(orbit, precession=(advance, scale.value("LNEDOT", -1) / YEAR))
    if name == "DDGR" or (name == "T2" and family == "DD" and {"MTOT", "M2"} <= {*entries.by_key}):
        orbit = _relativistic(entries, scale, orbit)
    entries.asked |= _SPARE
    return orbit, left_out
