"""Software injections into heterodyned data, in Gaussian noise or real detector noise.

A *stream* is the heterodyned time series of one detector at one *harmonic*, a multiple of the spin
frequency. A signal adds w(t)·Σ_p z_p·F_p(t)/2 to it, where F_p are the antenna patterns, z_p their
complex amplitudes, and w is a transient's window, or 1 for a continuous signal.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from cwduo import spans
from cwduo.arrays import ComplexArray
from cwduo.errors import InputError
from cwduo.harmonics import harmonic_label, polarisation_index
from cwduo.model import ModelLike
from cwduo.model.window import LENGTHS, Window
from cwduo.options import Default, as_number
from cwduo.pulsars.astrophysics import at_time
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.lookup import as_ephemeris
from cwduo.pulsars.units import DAY, tdb_of_mjd
from cwduo.simulation.noise import Noise, Observation, noise_by_detector, sample_times
from cwduo.simulation.source import Star, source_amplitudes
from cwduo.sky.detectors import antenna_patterns, tensor_vector_scalar_patterns
from cwduo.sky.times import Time, as_gps
from cwduo.streams.choice import Choice, Names, Paths, as_harmonics
from cwduo.streams.loading import Data, gather, load
from cwduo.streams.phases import ephemeris_model
from cwduo.streams.stream import Stream
from cwduo.text import AnyPath

# The default GPS start, duration (ten days, in seconds), network and ASD (1/√Hz). A run or
# segments override a default but not an equal value that the user gave, so these objects are
# compared by identity.
_DEFAULT_START = Default(1_400_000_000)
_DEFAULT_DURATION = Default(864_000)
_DEFAULT_DETECTORS = ("H1", "L1")
_DEFAULT_ASD = Default(1e-23)


def _window(
    pulsar: Ephemeris, shape: str | None, start: Time | None, duration: float | None
) -> Window | None:
    """Return a transient's window, or None for a continuous signal.

    Arguments that are None are taken from the ephemeris's TRANSIENT keys.
    """
    entries = Entries(pulsar.text, pulsar.source)
    name = (entries.upper("TRANSIENTWINDOWTYPE") if shape is None else str(shape)).lower()
    if shape is None and name not in ("", "none", *LENGTHS):
        raise entries.error("TRANSIENTWINDOWTYPE", "must be RECT or EXP")
    start_gps = None if start is None else as_gps(start, "the window's start")
    if duration is not None:
        duration = as_number(duration, "the window's duration", "s")
    if name != "none":
        if start_gps is None and "TRANSIENTSTARTTIME" in entries:
            start_gps = float(tdb_of_mjd(Fraction(entries.number("TRANSIENTSTARTTIME"))))
        if duration is None and "TRANSIENTTAU" in entries:
            duration = entries.number("TRANSIENTTAU") * DAY
    if name in ("", "none") and start_gps is None and duration is None:
        return None
    if name not in LENGTHS or start_gps is None or not 0 < (duration or 0) < math.inf:
        raise InputError(
            f"{pulsar.source}: a window needs a shape (rect or exp), a start and a "
            "duration above 0: as options, or as TRANSIENTWINDOWTYPE, "
            "TRANSIENTSTARTTIME and TRANSIENTTAU"
        )
    return Window(name, start_gps, duration or 0)


def _signal(
    pulsar: Ephemeris, z: ComplexArray, window: Window | None, stream: Stream
) -> ComplexArray:
    """Return the heterodyned signal, w(t)·Σ z·F(t)/2, at the times of one stream."""
    patterns = tensor_vector_scalar_patterns if z[:, 2:].any() else antenna_patterns
    basis = patterns(stream.detector, pulsar.ra, pulsar.dec, stream.times)
    signal = z[polarisation_index(stream.harmonic), : len(basis)] @ basis / 2
    return signal * window.at(stream.times) if window else signal


def _real_data(
    pulsar: Ephemeris,
    data: Data | Sequence[Data],
    choice: Choice,
    harmonics: Sequence[float],
    duration: float,
) -> list[Stream]:
    """Load the real data to inject into. Arguments left at their defaults select all of it."""
    inputs = load(pulsar, data)
    if duration is not _DEFAULT_DURATION:
        any_detector = inputs.within(replace(choice, detectors=()))
        start = choice.start or min(chunk.times.min() for chunk in any_detector.streams)
        choice = replace(choice, end=Choice.of(start, start + duration).end)
    chunks = inputs.within(choice).streams
    if not (selected := [chunk for chunk in chunks if chunk.harmonic in harmonics]):
        raise InputError(
            f"{chunks[0].source}: there are no data of harmonic {harmonic_label(harmonics[0])}"
        )
    return gather(pulsar, selected)


def _observation(
    choice: Choice, asd: Noise, start: float | None, duration: float, spacing: float
) -> Observation:
    """Determine the detectors, times and noise. A run or segments replace the default times."""
    named = tuple(noise_by_detector(asd, ()))
    usual = _DEFAULT_DETECTORS if choice.runs or not named else ()
    detectors = choice.detectors or tuple(dict.fromkeys(usual + named))
    noise = {} if asd is _DEFAULT_ASD and choice.runs else noise_by_detector(asd, detectors)
    choice.require_detectors_of_segments(detectors)
    segments = {detector: choice.time(detector) for detector in detectors}
    if choice.runs or choice.segments:
        limited = spans.union(time for time in segments.values() if np.isfinite(time).all())
        if not limited.size:
            raise InputError(
                f"there is no time {choice}; check the start, the run and the segments"
            )
        start = limited[0, 0] if start is None else start
        duration = limited[-1, 1] - start if duration is _DEFAULT_DURATION else duration
    times = sample_times(_DEFAULT_START if start is None else start, duration, spacing)
    return Observation(times, spacing, segments, noise, choice.runs)


def _refuse_options(are_given: Mapping[str, object], reason: str) -> None:
    """Refuse the first option that was given, where none of them would have an effect."""
    if unused := [name for name, is_given in are_given.items() if is_given]:
        raise InputError(f"{unused[0]} is {reason}; leave it out")


def simulate(
    par: Ephemeris | AnyPath,
    model: ModelLike | None = "triaxial",
    parameters: Mapping[str, float] | None = None,
    *,
    add_to: Data | Sequence[Data] | None = None,
    detectors: Names = _DEFAULT_DETECTORS,
    harmonics: Sequence[float | str] = (1, 2),
    asd: Noise = _DEFAULT_ASD,
    run: Names | None = None,
    segments: Paths = (),
    start: Time = _DEFAULT_START,
    duration: float = _DEFAULT_DURATION,
    spacing: float = 60.0,
    seed: int = 0,
    distance: float | None = None,
    catalogue: AnyPath | None = None,
    window: str | None = None,
    window_start: Time | None = None,
    window_duration: float | None = None,
) -> list[Stream]:
    """Simulate heterodyned data with a signal, in Gaussian noise or added to real data.

    Parameters
    ----------
    par
        The pulsar's ephemeris, as in `search`.
    model
        ``"triaxial"``, ``"biaxial"``, ``"general"``, a subclass of `Model`, ``"free"`` for any
        polarisations alone, or ``"none"`` for noise alone.
    parameters
        The source, with amplitudes in strain and angles in radians. Missing values come from the
        ephemeris, in which APLUS and ACROSS may replace H0 and COSIOTA. Every model also takes
        LALPulsar's hplus, hcross, hvectorx, hvectory, hscalarb and hscalarl; their phases
        phi0tensor, psitensor and so on; the same names ending in _f for harmonic 1; and h0_dipole.
        In place of h0, the triaxial model takes an ellipticity, a q22 in kg m² or a c22 (with phi0
        or phi22), and the biaxial model an ellipticity. The general model takes LALPulsar's c21,
        c22, phi21 and phi22, which default to zero.
    add_to
        Real data to use instead of Gaussian noise, given like the `data` of `search`.
    detectors, harmonics
        Which streams to make. Any harmonic but 1, such as ``"4/3"``, carries the amplitudes and the
        `asd` value of harmonic 2. The detectors default to H1 and L1, or to those in `asd`.
    asd
        The noise's amplitude spectral density in 1/√Hz: one value, or one each for harmonics 1
        and 2. It may also be a curve: the name of a run such as ``"O3b"``, the name of a LALSuite
        curve, or a file. A dict gives any of these for each detector.
    run
        Observing runs, such as ``"O3"``. The data are limited to them, and have their noise curves
        unless `asd` is given. A run has no gaps except those of `segments`.
    segments
        Files of GPS segments, each as FILE or DET:FILE or in a dict by detector. A detector has
        data only within the lists that apply to it.
    start
        The start of the data, as GPS seconds, an MJD or a UTC date.
    duration, spacing
        The length of the data and the sampling interval, in seconds. With `run` or `segments`, the
        start and the duration default to their whole span.
    seed
        The seed of the random noise.
    distance
        The distance in kpc for an ellipticity or q22, by default that of the ephemeris. These
        amplitudes use the spin frequency in the middle of the data, as a search's limits do.
    catalogue
        The pulsar catalogue, as in `read_ephemeris`.
    window, window_start, window_duration
        A transient's window shape (``"rect"`` or ``"exp"``), start time, and duration in seconds.
        They default to the ephemeris's TRANSIENT keys; ``window="none"`` gives a continuous signal.

    Returns
    -------
    list of Stream
        One for each detector and harmonic.

    Examples
    --------
    >>> source = {"h0": 1e-24, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
    >>> [s.label for s in cwduo.simulate("pulsar.par", parameters=source, detectors="V1")]
    ['V1 harmonic 1', 'V1 harmonic 2']
    >>> noise = cwduo.simulate("pulsar.par", "none", asd={"H1": 1e-23, "V1": "O3b"}, harmonics=2)
    >>> [s.label for s in noise]
    ['H1 harmonic 2', 'V1 harmonic 2']
    """
    pulsar = as_ephemeris(par, catalogue)
    multiples = as_harmonics(harmonics)
    if not multiples:
        raise InputError("harmonics is empty; give at least one, such as 2")
    if not isinstance(parameters, Mapping | None):
        raise InputError('parameters must be a dict, such as {"h0": 1e-24, "cos_iota": 0.3, ...}')
    spacing = as_number(spacing, "the spacing", "s")
    if duration is not _DEFAULT_DURATION:
        duration = as_number(duration, "the duration", "s")
    start_gps = None if start is _DEFAULT_START else as_gps(start, "the start")
    requested_detectors = () if detectors is _DEFAULT_DETECTORS else detectors
    choice = Choice.of(start_gps, None, run, requested_detectors, segments)
    if add_to is None:
        observation = _observation(choice, asd, start_gps, duration, spacing)
        pulsar_in_data = at_time(pulsar, observation.times[[0, -1]].mean())
        streams = observation.streams(pulsar_in_data, multiples, seed)
    else:
        # A value that equals its default is accepted, because released programs pass those on.
        has_asd = not (isinstance(asd, float) and asd == _DEFAULT_ASD)
        noise_options = {"asd": has_asd, "spacing": spacing != 60, "seed": seed != 0}
        _refuse_options(noise_options, "for Gaussian noise, and cannot apply to real data")
        streams = _real_data(pulsar, add_to, choice, multiples, duration)
    if model is None or model == "none":
        signal_options = {
            "parameters": parameters,
            "add_to": add_to is not None,
            "distance": distance is not None,
            "window": window not in (None, "none"),
            "window_start": window_start is not None,
            "window_duration": window_duration is not None,
        }
        _refuse_options(signal_options, "for a signal, and cannot apply to noise alone")
        z, envelope = np.zeros((2, 5), dtype=complex), None
    else:
        middle = (min(s.times.min() for s in streams) + max(s.times.max() for s in streams)) / 2
        star = Star(at_time(pulsar, middle), distance, multiples)
        z = source_amplitudes(model, parameters or {}, star)
        envelope = _window(pulsar, window, window_start, window_duration)
    if envelope and not any(envelope.at(stream.times).any() for stream in streams):
        raise InputError(
            f"{pulsar.source}: the window, GPS {envelope.start:.0f} to {envelope.end:.0f}, holds "
            "none of the data; change the start of the window or of the data"
        )
    return [
        replace(
            stream,
            data=stream.data + _signal(pulsar, z, envelope, stream),
            source=f"simulated {stream.detector} harmonic {harmonic_label(stream.harmonic)}",
            position=(pulsar.ra, pulsar.dec),
            made_with=stream.made_with
            if stream.made_with and stream.made_with.binding
            else ephemeris_model(pulsar)[0],
        )
        for stream in streams
    ]
