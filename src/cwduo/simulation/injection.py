"""Heterodyned streams that hold a chosen signal, in Gaussian noise or on top of real data."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from cwduo.defaults import Default
from cwduo.errors import InputError
from cwduo.limits import STREAM_SAMPLES
from cwduo.model import MODELS
from cwduo.model.general import PHYSICAL_PARAMETERS
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, as_ephemeris
from cwduo.simulation.draws import generator
from cwduo.sky.detectors import antenna_patterns, detector_name
from cwduo.sky.times import Time, as_gps
from cwduo.streams.choice import Choice, Names, as_words
from cwduo.streams.loading import Data, gather, load
from cwduo.streams.phases import own_model
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

_USUAL_START, _USUAL_DURATION = Default(1_400_000_000), Default(864_000)
_USUAL_DETECTORS = ("H1", "L1")


def injected_parameters(pulsar: Ephemeris) -> dict[str, float]:
    """The amplitude parameters that an ephemeris holds, under our names."""
    entries = Entries(pulsar.text, pulsar.source)
    names = {"H0": "h0", "PSI": "psi", "PHI0": "phi0", "THETA": "theta", "LAMBDAPIN": "lambda"}
    found = {name: entries.number(key) for key, name in names.items() if key in entries}
    if "COSIOTA" in entries or "IOTA" in entries:
        found["cos_iota"] = entries.number("COSIOTA", math.cos(entries.number("IOTA")))
    if "C21" in entries or "C22" in entries:
        for letter, harmonic in (("G", 1), ("H", 2)):
            size, angle = (entries.number(f"{key}2{harmonic}") for key in ("C", "PHI"))
            found[f"{letter}1"] = -harmonic * size * math.cos(angle)
            found[f"{letter}2"] = -harmonic * size * math.sin(angle)
    return found


def source_values(model: str, given: Mapping[str, float], pulsar: Ephemeris) -> dict[str, float]:
    """Every parameter of a model: those given, and the rest from the ephemeris."""
    if model not in MODELS:
        raise InputError(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    names, values = MODELS[model].parameters, injected_parameters(pulsar) | dict(given)
    if model == "general" and ("h1" in given or not values.keys() & {"G1", "G2", "H1", "H2"}):
        names = PHYSICAL_PARAMETERS
    for cause, keys in (
        ("has no", given.keys() - set(names)),
        ("needs", set(names) - values.keys()),
    ):
        if keys:
            raise InputError(
                f"the {model} model {cause} {', '.join(sorted(keys))}; it takes {', '.join(names)}"
            )
    values = {name: float(values[name]) for name in names}
    if not all(map(math.isfinite, values.values())) or abs(values["cos_iota"]) > 1:
        raise InputError("parameters must be finite, and cos_iota between -1 and 1")
    return values


def _real_data(
    pulsar: Ephemeris,
    data: Data | Sequence[Data],
    detectors: Names,
    harmonics: Sequence[int],
    start: Time | None,
    duration: float,
) -> list[Stream]:
    """The defaults of a simulation in Gaussian noise leave all of the real data in."""
    inputs = load(pulsar, data)
    first = (
        min(piece.times.min() for piece in inputs.pieces)
        if start is None
        else as_gps(start, "the start")
    )
    end = None if duration is _USUAL_DURATION else first + duration
    named = () if detectors is _USUAL_DETECTORS else detectors
    pieces = inputs.within(Choice.of(start, end, None, named)).pieces
    if not (chosen := [piece for piece in pieces if piece.harmonic in harmonics]):
        raise InputError(f"{pieces[0].source}: there are no data of harmonic {harmonics[0]}")
    return gather(pulsar, chosen)


def simulate(
    par: Ephemeris | AnyPath,
    model: str = "triaxial",
    parameters: Mapping[str, float] | None = None,
    *,
    add_to: Data | Sequence[Data] | None = None,
    detectors: Names = _USUAL_DETECTORS,
    harmonics: Sequence[int] = (1, 2),
    asd: float | Sequence[float] = 1e-23,
    start: Time = _USUAL_START,
    duration: float = _USUAL_DURATION,
    spacing: float = 60.0,
    seed: int = 0,
) -> list[Stream]:
    """Streams with a signal, whose missing parameters come from the ephemeris.

    The signal is added to `add_to` if given. Otherwise the noise is Gaussian, with one `asd` or
    one for each of harmonics 1 and 2.
    """
    pulsar = as_ephemeris(par)
    values = source_values(model, parameters or {}, pulsar)
    z = MODELS[model].amplitudes(MODELS[model].pack(values))
    if add_to is not None:
        noise_options = {"asd": asd != 1e-23, "spacing": spacing != 60, "seed": seed != 0}
        if unused := [name for name, is_given in noise_options.items() if np.any(is_given)]:
            raise InputError(f"{unused[0]} is for Gaussian noise, and cannot apply to real data")
        first = None if start is _USUAL_START else start
        streams = _real_data(pulsar, add_to, detectors, harmonics, first, duration)
    else:
        levels = np.atleast_1d(np.asarray(asd, dtype=float))
        if levels.size > 2 or not np.all((levels >= 0) & (levels < 1e20)) or seed < 0:
            raise InputError("give one or two values of asd, and neither asd nor seed below 0")
        if not (spacing > 0 and 1 <= duration / spacing <= STREAM_SAMPLES):
            raise InputError(f"duration/spacing must give 1 to {STREAM_SAMPLES} samples")
        times = as_gps(start, "the start") + spacing * (np.arange(int(duration / spacing)) + 0.5)
        streams = []
        for detector in dict.fromkeys(map(detector_name, as_words(detectors))):
            for harmonic in sorted(set(harmonics)):
                noise = generator(seed, detector, harmonic).standard_normal(2 * times.size)
                noise *= levels[0 if harmonic == 1 else -1] / math.sqrt(4 * spacing)
                streams.append(Stream(detector, harmonic, times, noise.view(complex)))
    return [
        replace(
            s,
            data=s.data
            + z[s.harmonic - 1] @ antenna_patterns(s.detector, pulsar.ra, pulsar.dec, s.times) / 2,
            source=f"simulated {s.detector} harmonic {s.harmonic}",
            position=(pulsar.ra, pulsar.dec),
            made_with=s.made_with if s.made_with and s.made_with.binding else own_model(pulsar)[0],
        )
        for s in streams
    ]
