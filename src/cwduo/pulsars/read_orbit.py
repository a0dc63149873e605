"""Read the binary orbit of a .par file, and reduce it to a model that LALPulsar evaluates.

`Entries` holds the lines of a .par file, indexed by key. A `TimeScale` reads their values,
converted from the file's time scale to TDB; in `scale.value(key, power)`, `power` is the power of
time in the key's unit.

A model's "family" is the LALPulsar model that evaluates it: BT (Blandford and Teukolsky), DD
(Damour and Deruelle), MSS (for a main-sequence companion) or ELL1 (for a nearly circular orbit).
"""

import cmath
import math
from dataclasses import replace

from cwduo.pulsars.entries import Entries
from cwduo.pulsars.omissions import omit
from cwduo.pulsars.timing import Omission, Orbit, Waves
from cwduo.pulsars.units import DAY, YEAR, TimeScale
from cwduo.text import parse_number

#: For each value of BINARY that is supported, the LALPulsar model that evaluates it.
FAMILY = {
    "BT": "BT", "BTX": "BT", "DD": "DD", "DDS": "DD", "DDH": "DD", "DDK": "DD", "MSS": "MSS",
    "ELL1": "ELL1", "ELL1H": "ELL1", "ELL1K": "ELL1", "DDGR": "DD", "DDFWHE": "DD", "BT1P": "BT",
    "BT2P": "BT", "BTJ": "BT", "T2": "DD",
}  # fmt: skip
_SOLAR_MASS_KG = 1.988409870698051e30
# GM/c³ of the Sun, in seconds.
_SOLAR_MASS_SECONDS = 4.925490947641267e-6
# The annual-orbital parallax is not reported below this many cycles at twice the spin frequency.
_NEGLIGIBLE_CYCLES = 5e-4
# Up to this eccentricity, ELL1 with its second-order terms is accurate to 1e-6 of A1.
_MAX_ELL1_ECCENTRICITY = 0.01
# Keys that catalogues list beside the elements that a model uses. The program that wrote the file
# ignores them too.
_REDUNDANT_KEYS = {
    "T0", "TASC", "ECC", "OM", "EPS1", "EPS2", "PB", "MTOT", "M2", "SINI", "KIN", "KOM", "SHAPMAX",
    "H3", "H4", "STIG", "NHARM", "DR", "DTHETA",
}  # fmt: skip


def _frequencies(entries: Entries, scale: TimeScale) -> tuple[float, ...]:
    """Return the orbital frequency in Hz and its derivatives, from FBn or from PB and PBDOT."""
    key = "FB0" if "FB0" in entries else "PB"
    if key not in entries:
        raise entries.error("BINARY", "needs PB or FB0")
    period = scale.value("PB", 1) * DAY
    frequency = scale.value("FB0", -1)
    frequency = frequency if key == "FB0" or period <= 0 else 1 / period
    if not 1e-12 < frequency < 0.1:
        raise entries.error(key, "does not give a possible orbital period")
    orders = range(1, max(entries.numbered("FB", 40), default=0) + 1)
    derivatives = [scale.value(f"FB{order}", -order - 1) for order in orders] or [0.0]
    pbdot = scale.rate("PBDOT", 0) + scale.rate("XPBDOT", 0)
    derivatives[0] = derivatives[0] or -pbdot * frequency**2
    return (frequency, *derivatives)


def _shapiro(
    entries: Entries, scale: TimeScale, family: str
) -> tuple[dict[str, float], list[float]]:
    """Read the Shapiro delay as M2 (kg) and SINI, or for ELL1H as harmonics 3, 4, ... in seconds.

    The orthometric parameters convert as sin i = 2ς/(1 + ς²) and M2 = H3/ς³, where ς is STIG or
    H4/H3.
    """
    # No companion delays a pulse by a millisecond, so such a value is in microseconds.
    written = (scale.value(key, 1) for key in ("H3", "H4"))
    h3, h4 = (value * 1e-6 if abs(value) > 1e-3 else value for value in written)
    stigma = entries.number("STIG") or (h4 / h3 if h3 else 0.0)
    n_harmonics = int(min(entries.number("NHARM", 200), 200))
    # A fit can exceed the edge-on limit. The delay is only microseconds, so use that limit.
    stigma = max(-1.0, min(stigma, 1.0))
    mass = scale.value("M2", 1)
    # TEMPO2 writes `SINI KIN` to tie the two together.
    uses_kin = "KIN" in entries or (entries.word("SINI") or "").upper() == "KIN"
    sin_i = math.sin(math.radians(entries.number("KIN"))) if uses_kin else entries.number("SINI")
    entries.keys_read.add("SINI")
    if "SHAPMAX" in entries:
        sin_i = -math.expm1(-abs(entries.number("SHAPMAX")))
    if h3 and family == "ELL1":
        orders = range(3, max(n_harmonics, 4) + 1 if stigma else 4)
        return {}, [4 * h3 * stigma ** (order - 3) / order for order in orders]
    if h3 and stigma >= 1e-6:
        mass = h3 / stigma**3 / _SOLAR_MASS_SECONDS
        sin_i = 2 * stigma / (1 + stigma**2)
    if abs(sin_i) > 2:
        raise entries.error("SINI", "is far above 1, so it is not a sine")
    return {"M2": mass * _SOLAR_MASS_KG, "SINI": max(-1 + 1e-12, min(sin_i, 1 - 1e-12))}, []


def _relativistic(entries: Entries, scale: TimeScale, orbit: Orbit) -> Orbit:
    """Derive the post-Keplerian parameters from the masses, as in DDGR (Taylor and Weisberg 1989).

    Masses and the semi-major axis are in seconds (G = c = 1). `mass` is the total mass, m1 the
    pulsar's and m2 the companion's, and e2 is the square of the eccentricity.
    """
    mass, m2 = (scale.value(key, 1) * _SOLAR_MASS_SECONDS for key in ("MTOT", "M2"))
    if not 0 < m2 < mass:
        raise entries.error("MTOT" if "MTOT" in entries else "BINARY", "needs 0 < M2 < MTOT")
    m1 = mass - m2
    e2 = orbit.elements["ECC"] ** 2
    angular_frequency = 2 * math.pi * orbit.frequencies[0]
    axis = kepler_axis = (mass / angular_frequency**2) ** (1 / 3)
    if mass / axis > 1e-3:
        raise entries.error("MTOT", "is too large for the orbital period")
    for _ in range(4):  # solve the post-Newtonian form of Kepler's third law by iteration
        axis = kepler_axis * (1 + (m1 * m2 / mass**2 - 9) * mass / (2 * axis)) ** (2 / 3)
    # The decay of the orbit by gravitational radiation.
    pbdot = -192 * math.pi / 5 * angular_frequency ** (5 / 3) * m1 * m2 / mass ** (1 / 3)
    pbdot *= (1 + 73 / 24 * e2 + 37 / 96 * e2**2) / (1 - e2) ** 3.5
    pbdot += scale.rate("XPBDOT", 0)
    extra_advance = math.radians(scale.value("XOMDOT", -1)) / YEAR
    common_terms = 6 * m1 * m2 + 2 * m2**2
    derived = {
        "M2": m2 / _SOLAR_MASS_SECONDS * _SOLAR_MASS_KG,
        "SINI": min(orbit.elements["A1"] * mass / (axis * m2), 1 - 1e-12),
        "GAMMA": math.sqrt(e2) * m2 * (m1 + 2 * m2) / (angular_frequency * kepler_axis * mass),
        "OMDOT": 3 * mass * angular_frequency / (kepler_axis * (1 - e2)) + extra_advance,
        "DR": (3 * m1**2 + common_terms) / (mass * axis),
        "DTHETA": (3.5 * m1**2 + common_terms) / (mass * axis),
    }
    frequencies = (orbit.frequencies[0], -pbdot * orbit.frequencies[0] ** 2)
    return replace(orbit, frequencies=frequencies, elements=orbit.elements | derived)


def _orbital_waves(entries: Entries, scale: TimeScale) -> Waves:
    """Read the ORBWAVE Fourier series of the orbital phase."""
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
    """Add Kopeikin's secular drifts of A1 and ω to `elements`, and return sin i.

    The proper `motion` (east + i·north, in rad/s) changes our view of an orbit with inclination
    i = KIN and ascending node KOM. The key K96 can switch these drifts off.
    """
    inclination, node = (math.radians(entries.number(key)) for key in ("KIN", "KOM"))
    if is_t2:  # TEMPO2 measures both angles in the opposite sense
        inclination = math.pi - inclination
        node = math.pi / 2 - node
    if abs(math.sin(inclination)) < 1e-6:
        raise entries.error("KIN", "must not be 0 or 180 degrees")
    if not (entries.word("K96") and entries.is_switched_off("K96")):
        motion_at_node = motion * complex(math.cos(node), -math.sin(node))
        elements["XDOT"] += elements["A1"] * motion_at_node.imag / math.tan(inclination)
        elements["OMDOT"] += motion_at_node.real / math.sin(inclination)
    return abs(math.sin(inclination))


def _family(entries: Entries, name: str) -> str:
    """Choose the model that evaluates an orbit whose BINARY line gives `name`.

    For TEMPO2's T2, and in catalogues under any name, the elements that are present decide.
    """
    family = FAMILY.get(name, "DD")
    has_laplace = "EPS1" in entries or "EPS2" in entries
    has_kepler = "ECC" in entries
    if family == "ELL1":
        return "ELL1" if has_laplace or entries.number("ECC") <= _MAX_ELL1_ECCENTRICITY else "DD"
    if "TASC" in entries and (name == "T2" or name not in FAMILY or "T0" not in entries):
        return "ELL1" if has_laplace or not (has_kepler and entries.number("ECC")) else family
    return family


def _epoch(entries: Entries, scale: TimeScale, family: str, frequency: float) -> float:
    """Return TASC for ELL1 and T0 for other models, converting one to the other if necessary."""
    wanted, other = ("TASC", "T0") if family == "ELL1" else ("T0", "TASC")
    if wanted in entries:
        return float(scale.epoch(wanted))
    if other not in entries:
        raise entries.error("BINARY", f"{entries.upper('BINARY')} needs {wanted}")
    node_to_periastron = entries.number("OM") / 360 / frequency
    return float(scale.epoch(other)) + node_to_periastron * (-1 if family == "ELL1" else 1)


def _laplace_elements(entries: Entries, scale: TimeScale) -> dict[str, float]:
    """Read ELL1's Laplace-Lagrange parameters e·sin ω and e·cos ω, and their derivatives."""
    vector = complex(entries.number("EPS2"), entries.number("EPS1"))
    if "EPS1" not in entries and "EPS2" not in entries:
        vector = cmath.rect(entries.number("ECC"), math.radians(entries.number("OM")))
    if abs(vector) > 0.1:
        name = entries.upper("BINARY")
        raise entries.error("BINARY", f"{name} is for nearly circular orbits; this is not one")
    drifts = {key: scale.rate(key, -1) for key in ("EPS1DOT", "EPS2DOT")}
    return {"EPS1": vector.imag, "EPS2": vector.real} | drifts


def _kepler_elements(entries: Entries, scale: TimeScale) -> dict[str, float]:
    """Read the eccentricity, the longitude of periastron, their derivatives, and GAMMA."""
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
    """Discard an EDOT that is the spin-down power, which `psrcat -e2` prints under that key.

    A true derivative of the eccentricity may be present as well, and is kept.
    """
    lines = entries.by_key.pop("EDOT", [])
    if rates := [e for e in lines if not e.words or (parse_number(e.words[0]) or 0) < 1e20]:
        entries.by_key["EDOT"] = rates


def read_orbit(
    entries: Entries, scale: TimeScale, f0: float, motion: complex, parallax: float
) -> tuple[Orbit | None, list[Omission]]:
    """Return the orbit, if there is one, and its unmodelled terms.

    `motion` is the proper motion in rad/s and `parallax` is in radians. Keys that are not read here
    are left out of `entries.keys_read`, so that they are reported later.
    """
    _drop_spin_down_power(entries)
    if (name := (entries.word("BINARY") or "").upper()) == "":
        entries.keys_read.add("EDOT")
        return None, []
    family = _family(entries, name)
    omitted = []
    if name not in FAMILY:
        term = f"{entries.written('BINARY')}, for which {family} stands in"
        omitted.append(Omission(term, entries.by_key["BINARY"][0].line, changes_orbit=True))
    if "A1" not in entries:
        raise entries.error("BINARY", f"{name} needs A1")
    frequencies = _frequencies(entries, scale)
    epoch = _epoch(entries, scale, family, frequencies[0])
    elements = {"A1": scale.value("A1", 1), "XDOT": scale.rate("XDOT", 0), "OMDOT": 0.0}
    if not 0 <= elements["A1"] * frequencies[0] < 0.01:  # the orbital speed must be below 0.06 c
        raise entries.error("A1", "is negative, or too large for the orbital period")
    elements |= (_laplace_elements if family == "ELL1" else _kepler_elements)(entries, scale)
    harmonics: list[float] = []
    if family != "BT":
        shapiro, harmonics = _shapiro(entries, scale, family)
        elements |= shapiro | {key: scale.micro(key, 1) for key in ("A0", "B0")}
        # H3 alone does not fix M2 and SINI. Its harmonic of the delay has the amplitude 4·H3/3.
        if entries.number("H3") and not harmonics and not shapiro["M2"]:
            omitted.append(omit(entries, "H3", 4 / 3 * min(entries.number("H3"), 1e-3), f0))
    if family in ("DD", "MSS"):
        elements |= {key: scale.micro(key, 0) for key in ("DR", "DTHETA")}
    if "KIN" in entries and "KOM" in entries and (family in ("DD", "MSS") or name == "T2"):
        sin_i = _add_proper_motion(entries, elements, name == "T2", motion)
        if (cycles := 2 * f0 * elements["A1"] * abs(parallax) / sin_i) > _NEGLIGIBLE_CYCLES:
            line = entries.by_key["KOM"][0].line
            omitted.append(Omission("annual-orbital parallax", line, cycles))
    orbit = Orbit(
        family, epoch, frequencies, elements, tuple(harmonics), _orbital_waves(entries, scale)
    )
    if name == "ELL1K":
        advance = math.radians(scale.value("OMDOT", -1)) / YEAR
        orbit = replace(orbit, precession=(advance, scale.value("LNEDOT", -1) / YEAR))
    if name == "DDGR" or (name == "T2" and family == "DD" and {"MTOT", "M2"} <= {*entries.by_key}):
        orbit = _relativistic(entries, scale, orbit)
    entries.keys_read |= _REDUNDANT_KEYS
    return orbit, omitted
