"""The amplitudes of an injected signal, from given parameters and those in an ephemeris.

The signal at harmonic l is z_l = Z_l·u_l(ι, ψ), with a complex amplitude Z_l and a polarisation
vector u_l in the antenna patterns. In LALPulsar's waveform parameters,

    Z_1 = −C21·exp(iΦ21),    Z_2 = −2·C22·exp(iΦ22),

and a triaxial star with spin frequency f at a distance d has |Z_2| = h0 = 16π²G·I·ε·f²/(c⁴d), for
an ellipticity ε, a moment of inertia I = 1e38 kg m² and a mass quadrupole Q22 = I·ε·√(15/8π).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cwduo.arrays import ComplexArray
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label
from cwduo.model import MODELS, Model, ModelLike, as_model
from cwduo.model.analytic import AnalyticModel
from cwduo.model.general import PHYSICAL_PARAMETERS
from cwduo.options import as_number
from cwduo.pulsars import astrophysics
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.simulation import other_polarisations

# Fraction of APLUS by which ACROSS may differ from what the inclination implies, for files that are
# written with three digits.
_AMPLITUDE_TOLERANCE = 0.01
# The names in the general model of the real and imaginary parts of Z_1 and Z_2.
_GENERAL_PARTS = {1: ("G1", "G2"), 2: ("H1", "H2")}
# The parameters that each built-in model takes in place of h0.
_IN_PLACE_OF_H0 = {"triaxial": ("ellipticity", "q22", "c22"), "biaxial": ("ellipticity",)}
# Parameters that may also be written in capitals, as in an ephemeris.
_ANY_CASE = ("q22", "c21", "c22", "phi21", "phi22")


@dataclass(frozen=True)
class Star:
    """The properties of a pulsar that convert an ellipticity to a strain.

    `pulsar` has the spin frequency during the data, `distance` in kpc replaces that of the
    ephemeris, and `harmonics` are those that are simulated.
    """

    pulsar: Ephemeris
    distance: float | None
    harmonics: Sequence[float]

    def h0(self, name: str, value: float) -> float:
        """Convert an "ellipticity", or a "q22" in kg m², to the strain amplitude h0."""
        if others := [harmonic for harmonic in self.harmonics if harmonic not in (1, 2)]:
            raise InputError(
                f"{name} describes emission at twice the spin frequency; at harmonic "
                f"{harmonic_label(others[0])}, give h0"
            )
        distance = astrophysics.distance_of(self.pulsar, self.distance)
        if not (distance and self.pulsar.f0):
            need = "F0 or P0 in the ephemeris" if distance else "a distance; give one in kpc"
            raise InputError(f"{self.pulsar.source}: an injection by {name} needs {need}")
        if name == "q22":
            value /= astrophysics.Q22_PER_ASYMMETRY * astrophysics.MOMENT_OF_INERTIA
        return value * astrophysics.strain_of_unit_ellipticity(self.pulsar.f0, distance)


def _from_polarisation_amplitudes(entries: Entries, cos_iota: float | None) -> dict[str, float]:
    """Convert APLUS and ACROSS to h0 and cos ι, and check them against any cos ι in the file.

    As in LALPulsar, A₊ = h0·(1 + cos²ι)/2 and A× = h0·cos ι.
    """
    if "APLUS" not in entries:
        raise entries.error("ACROSS", "needs APLUS; add it, or give H0 and COSIOTA")
    plus = entries.number("APLUS")
    implied_cross = 0.0 if cos_iota is None else 2 * plus * cos_iota / (1 + cos_iota**2)
    cross = entries.number("ACROSS", implied_cross)
    if not abs(cross) <= plus:
        raise entries.error("APLUS", "must be at least |ACROSS|; check that they are not swapped")
    if cos_iota is not None and abs(cross - implied_cross) > _AMPLITUDE_TOLERANCE * plus:
        raise entries.error("ACROSS", "contradicts APLUS and the inclination; remove one of them")
    if cos_iota is not None:  # Near |cos ι| = 1, the root below would magnify any rounding.
        return {"h0": 2 * plus / (1 + cos_iota**2), "cos_iota": cos_iota}
    h0 = plus + math.sqrt((plus - cross) * (plus + cross))
    return {"h0": h0, "cos_iota": cross / (h0 or 1)}


def _general_parts(harmonic: int, modulus: float, phase: float) -> dict[str, float]:
    """Convert C21 and Φ21, or C22 and Φ22, to the general model's parameters."""
    parts = -harmonic * modulus * math.cos(phase), -harmonic * modulus * math.sin(phase)
    return dict(zip(_GENERAL_PARTS[harmonic], parts, strict=True))


def injected_parameters(pulsar: Ephemeris) -> dict[str, float]:
    """Read the amplitude parameters in an ephemeris, and return them under the models' names."""
    entries = Entries(pulsar.text, pulsar.source)
    names = {"H0": "h0", "PSI": "psi", "PHI0": "phi0", "THETA": "theta", "LAMBDAPIN": "lambda"}
    values = {name: entries.number(key) for key, name in names.items() if key in entries}
    if "COSIOTA" in entries or "IOTA" in entries:
        values["cos_iota"] = entries.number("COSIOTA", math.cos(entries.number("IOTA")))
    if ("APLUS" in entries or "ACROSS" in entries) and not values.get("h0"):
        values |= _from_polarisation_amplitudes(entries, values.get("cos_iota"))
    # Beside another amplitude, a C21 and a C22 of zero mean that they are unset, as in LALPulsar.
    are_unset = (values.get("h0") or "Q22" in entries) and not (
        entries.number("C21") or entries.number("C22")
    )
    if ("C21" in entries or "C22" in entries) and not are_unset:
        for harmonic in (1, 2):
            modulus, phase = (entries.number(f"{key}2{harmonic}") for key in ("C", "PHI"))
            values |= _general_parts(harmonic, modulus, phase)
    non_gr = (name for name in other_polarisations.PARAMETERS if name.upper() in entries)
    return values | {name: entries.number(name.upper()) for name in non_gr}


def _refuse_together(given: Mapping[str, float], names: Sequence[str]) -> None:
    """Refuse two parameters that would set the same quantity."""
    if len(present := [name for name in names if name in given]) > 1:
        raise InputError(f"{present[0]} and {present[1]} set the same quantity; give only one")


def _read_amplitude_in_place_of_h0(model: str, given: dict[str, float], entries: Entries) -> None:
    """Add the ephemeris's C22 or Q22 to `given`, for a triaxial or biaxial source that has no h0.

    An amplitude that the model cannot take is refused, since its signal would be left out.
    """
    for key in ("C21", "C22") if model == "biaxial" else ("C21",):
        if entries.number(key):
            raise entries.error(
                key,
                f"is not a parameter of the {model} model; choose the general model, or give h0",
            )
    if entries.number("C22"):
        given["c22"] = entries.number("C22")
        if not given.keys() & {"phi0", "phi22"}:
            # LALPulsar takes the phase of C22 from PHI22 (zero by default), and not from PHI0.
            given["phi22"] = entries.number("PHI22")
    elif "Q22" in entries:
        # A quadrupole in kg m² exceeds the largest value that `Entries.number` accepts.
        q22 = as_number(entries.word("Q22"), f"{entries.source}: Q22")
        if model == "triaxial":
            given["q22"] = q22
        elif q22:
            raise entries.error(
                "Q22",
                f"is not a parameter of the {model} model; choose the triaxial model, or give h0",
            )


def _convert_to_h0(model: str, given: dict[str, float], star: Star) -> None:
    """Replace an ellipticity, Q22 or C22 in `given` by h0, and Φ22 by φ0."""
    alternatives = _IN_PLACE_OF_H0[model]
    _refuse_together(given, ("h0", *alternatives))
    for name in given.keys() & alternatives:
        value = given.pop(name)
        given["h0"] = 2 * value if name == "c22" else star.h0(name, value)
    if model == "triaxial" and "phi22" in given:
        _refuse_together(given, ("phi0", "phi22"))
        given["phi0"] = (given.pop("phi22") + math.pi) / 2


def _convert_waveform_parameters(given: dict[str, float], entries: Entries) -> None:
    """Replace C21, C22, Φ21 and Φ22 in `given` by the general model's parameters.

    As in LALPulsar, any of the four that is neither given nor in the ephemeris is zero.
    """
    for harmonic, parts in _GENERAL_PARTS.items():
        names = f"c2{harmonic}", f"phi2{harmonic}"
        if is_given := given.keys() & names:
            for other in (*parts, *PHYSICAL_PARAMETERS[:5]):
                _refuse_together(given, (min(is_given), other))
        if is_given or not given.keys() & parts:
            modulus, phase = (given.pop(name, entries.number(name.upper())) for name in names)
            given |= _general_parts(harmonic, modulus, phase)


def _in_model_parameters(
    model: Model | None, parameters: Mapping[str, float], star: Star
) -> dict[str, float]:
    """Return the given parameters as numbers, with alternative amplitudes converted."""
    is_built_in = isinstance(model, AnalyticModel)
    given: dict[str, float] = {}
    for key, value in parameters.items():
        name = key.lower() if is_built_in and key.lower() in _ANY_CASE else key
        if name in given:
            raise InputError(f"{name} is given twice; give it once")
        given[name] = as_number(value, name)
    if not all(map(math.isfinite, given.values())):
        raise InputError("parameters must be finite, and cos_iota between -1 and 1")
    entries = Entries(star.pulsar.text, star.pulsar.source)
    name = model.name if model and is_built_in else ""
    from_file = injected_parameters(star.pulsar)
    has_h0 = from_file.get("h0") or given.keys() & {"h0", *_IN_PLACE_OF_H0["triaxial"]}
    if name in _IN_PLACE_OF_H0 and not has_h0:
        _read_amplitude_in_place_of_h0(name, given, entries)
    if star.distance is not None and not (name and given.keys() & {"ellipticity", "q22"}):
        raise InputError("the distance applies only to an injection by ellipticity or q22")
    if name in _IN_PLACE_OF_H0:
        _convert_to_h0(name, given, star)
    elif name == "general" and given.keys() & {"c21", "c22", "phi21", "phi22"}:
        _convert_waveform_parameters(given, entries)
    return given


def _model_values(
    model: Model, given: Mapping[str, float], from_file: Mapping[str, float]
) -> dict[str, float]:
    """Return all parameters of a model: those given, and the rest from the ephemeris."""
    names = model.parameters
    values = {**from_file, **given}
    has_parts = values.keys() & {"G1", "G2", "H1", "H2"}
    if model.name == "general" and ("h1" in given or not has_parts):
        names = PHYSICAL_PARAMETERS
    unknown = given.keys() - {*names, *other_polarisations.PARAMETERS}
    for cause, keys in (("has no", unknown), ("needs", set(names) - values.keys())):
        if keys:
            hint = ""
            if model.name != "general" and keys & {"c21", "c22", "phi21", "phi22"}:
                hint = ". For C21 and C22, choose the general model"
            elif model.name != "triaxial" and keys & {"ellipticity", "q22"}:
                hint = ". For an ellipticity or Q22, choose the triaxial model"
            raise InputError(
                f"the {model.name} model {cause} {', '.join(sorted(keys))}; it takes "
                f"{', '.join(names)}{hint}"
            )
    model.require_within_bounds(values)
    return {name: values[name] for name in names}


def source_amplitudes(
    model: ModelLike, parameters: Mapping[str, float], star: Star
) -> ComplexArray:
    """Return the amplitudes z (2, 5) of both harmonics in the patterns +, ×, x, y and b.

    They are a model's signal plus any other polarisations. The model "free" has only the latter.
    So has the default model, triaxial, if other polarisations are given without an h0.
    """
    if isinstance(model, str) and model not in (*MODELS, "free"):
        raise InputError(f"unknown model {model!r}; choose from {', '.join(MODELS)}, free or none")
    source = None if model == "free" else as_model(model)
    given = _in_model_parameters(source, parameters, star)
    from_file = injected_parameters(star.pulsar)
    if source and any(from_file.get(name) for name in ("h0", "H1", "H2")):
        # O4's hardware injection files give the same signal as H0 and as HPLUS and HCROSS.
        from_file = {name: x for name, x in from_file.items() if name not in ("hplus", "hcross")}
    values = from_file | given
    if not all(map(math.isfinite, values.values())) or abs(values.get("cos_iota", 0)) > 1:
        raise InputError("parameters must be finite, and cos_iota between -1 and 1")
    non_gr = (values.keys() & other_polarisations.PARAMETERS) - set(
        source.parameters if source else ()
    )
    z = other_polarisations.five_amplitudes(
        {name: values[name] for name in values.keys() & {*non_gr, "psi", "cos_iota"}}
    )
    if source and not (source.name == "triaxial" and non_gr and "h0" not in values):
        z[:, :2] += source.amplitudes(source.pack(_model_values(source, given, from_file)))
    elif (unknown := given.keys() - non_gr - {"psi", "cos_iota"}) or not non_gr:
        problem = f"has no {', '.join(sorted(unknown))}" if unknown else "needs an amplitude"
        names = ", ".join(other_polarisations.PARAMETERS)
        subject = "a source without h0" if source else "the free model"
        raise InputError(f"{subject} {problem}; it takes {names}, psi and cos_iota")
    return z
