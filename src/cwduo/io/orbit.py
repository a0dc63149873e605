"""The binary orbit of an ephemeris, reduced to one of the models that LALSuite evaluates."""

import math

from cwduo.io.ephemeris import Entries
from cwduo.io.par_units import DAY, YEAR, TimeScale
from cwduo.sky.timing import Orbit

_FAMILY = {
    "BT": "BT", "BTX": "BT", "DD": "DD", "DDS": "DD", "DDH": "DD", "DDK": "DD", "MSS": "MSS",
    "ELL1": "ELL1", "ELL1H": "ELL1",
}  # fmt: skip
_SOLAR_MASS_KG = 1.988409870698051e30
_SOLAR_MASS_SECONDS = 4.925490947641267e-6
_NEGLIGIBLE_TURNS = 5e-4


def _frequencies(entries: Entries, scale: TimeScale) -> tuple[float, ...]:
    key = "FB0" if "FB0" in entries else "PB"
    if key not in entries:
        raise entries.error("BINARY", "needs PB or FB0")
    period, first = scale.value("PB", 1) * DAY, scale.value("FB0", -1)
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
    h3, h4 = scale.value("H3", 1), scale.value("H4", 1)
    ratio = entries.number("STIG") or (h4 / h3 if h3 else 0.0)
    count = int(min(entries.number("NHARM", 200), 200))
    if abs(ratio) > 1:
        raise entries.error("STIG" if "STIG" in entries else "H4", "implies sin i above 1")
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
    if h3:
        if ratio < 1e-6:
            raise entries.error("H3", "needs a positive STIG or H4")
        mass, sine = h3 / ratio**3 / _SOLAR_MASS_SECONDS, 2 * ratio / (1 + ratio**2)
    if abs(sine) > 1:
        raise entries.error("SINI", "must not exceed 1")
    return {"M2": mass * _SOLAR_MASS_KG, "SINI": min(sine, 1 - 1e-12)}, []


def _add_proper_motion(
    entries: Entries, elements: dict[str, float], is_t2: bool, motion: complex
) -> float:
    """Add Kopeikin's secular drifts of x and ω, and return sin i."""
    tilt, node = (math.radians(entries.number(key)) for key in ("KIN", "KOM"))
    if is_t2:  # TEMPO2 counts both angles the other way round
        tilt, node = math.pi - tilt, math.pi / 2 - node
    if abs(math.sin(tilt)) < 1e-6:
        raise entries.error("KIN", "must not be 0 or 180 degrees")
    if (entries.word("K96") or "Y").upper() not in ("N", "0", "F", "FALSE"):
        along = motion * complex(math.cos(node), -math.sin(node))
        elements["XDOT"] += elements["A1"] * along.imag / math.tan(tilt)
        elements["OMDOT"] += along.real / math.sin(tilt)
    return abs(math.sin(tilt))


def read_orbit(
    entries: Entries, scale: TimeScale, f0: float, motion: complex, parallax: float
) -> tuple[Orbit | None, list[str]]:
    """The orbit, if any, and its unmodelled terms. Keys that it does not read stay unasked."""
    if (name := (entries.word("BINARY") or "").upper()) == "":
        entries.asked.add("EDOT")  # to psrcat, the spin-down power
        return None, []
    unmodelled = []
    family = _FAMILY.get(name, "ELL1" if "TASC" in entries else "DD")
    if name not in (*_FAMILY, "T2"):
        line = entries.by_key["BINARY"][0].line
        unmodelled.append(f"BINARY = {name} (line {line}; {family} would stand in for it)")
    epoch_key = "TASC" if family == "ELL1" else "T0"
    for key in ("A1", epoch_key):
        if key not in entries:
            raise entries.error("BINARY", f"{name} needs {key}")

    frequencies = _frequencies(entries, scale)
    elements = {"A1": scale.value("A1", 1), "XDOT": scale.rate("XDOT", 0), "OMDOT": 0.0}
    if not 0 <= elements["A1"] * frequencies[0] < 0.01:
        raise entries.error("A1", "is negative, or too large for the orbital period")
    if family == "ELL1":
        elements |= {key: entries.number(key) for key in ("EPS1", "EPS2")}
        elements |= {key: scale.rate(key, -1) for key in ("EPS1DOT", "EPS2DOT")}
        if math.hypot(elements["EPS1"], elements["EPS2"]) > 0.1:
            raise entries.error("BINARY", f"{name} is for nearly circular orbits; this is not one")
        entries.asked |= {"ECC", "OM", "T0"}  # derived values, which catalogues list as well
    else:
        elements |= {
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
    harmonics: list[float] = []
    if family != "BT":
        shapiro, harmonics = _shapiro(entries, scale, family)
        elements |= shapiro | {key: scale.value(key, 1) for key in ("A0", "B0")}
    if family in ("DD", "MSS"):
        elements |= {key: entries.number(key) for key in ("DR", "DTHETA")}
        if "KIN" in entries and "KOM" in entries:
            sine = _add_proper_motion(entries, elements, name == "T2", motion)
            if (turns := 2 * f0 * elements["A1"] * abs(parallax) / sine) > _NEGLIGIBLE_TURNS:
                unmodelled.append(
                    f"annual-orbital parallax (up to {turns:.2g} turns at harmonic 2)"
                )
    if name in (*_FAMILY, "T2"):
        entries.asked.add("MTOT")  # only DDGR derives anything from it
    epoch = float(scale.epoch(epoch_key))
    return Orbit(family, epoch, frequencies, elements, tuple(harmonics)), unmodelled
