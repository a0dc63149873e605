"""Bring all streams to a common timing model, so that they can be combined coherently.

A *stream* is a heterodyned time series, and its `made_with` is the timing model of the heterodyne.
To *rephase* it is to multiply it by exp(−iΔφ), where Δφ is the phase difference between another
model and that one, and to divide it by the gain of the low-pass filter at the new frequency. The
noise level is scaled likewise. This is done only if the model is `binding`. The model in a text
file's header is not binding, and serves only to warn of a mismatch.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cwduo.caveats import Caveat, CaveatCode
from cwduo.errors import InputError
from cwduo.pulsars import validity
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.phase import phase_difference, require_no_divergence
from cwduo.pulsars.read import gives_phase
from cwduo.streams.made_with import made_with_ephemeris
from cwduo.streams.rephase import phase_correction, rephasing_caveats
from cwduo.streams.stream import MadeWith, Stream

# The largest number of times at which two timing models are compared to detect a mismatch.
_COMPARISON_TIMES = 200


def time_range(streams: Sequence[Stream]) -> tuple[float, float]:
    """Return the GPS times of the first and the last sample of any of the streams."""
    return min(float(s.times.min()) for s in streams), max(float(s.times.max()) for s in streams)


def ephemeris_model(pulsar: Ephemeris) -> tuple[MadeWith | None, list[Caveat]]:
    """Return the timing model of an ephemeris, or None if it gives no phase, and any caveats.

    An error in the model becomes a caveat, because streams that are already heterodyned can still
    be searched.
    """
    try:
        return (made_with_ephemeris(pulsar, "none") if gives_phase(pulsar) else None), []
    except InputError as error:
        cause = error.as_finding()
        message = (
            f"only the position is used, and the streams keep their own phase, because {cause}"
        )
        return None, [Caveat(CaveatCode.UNKNOWN_PHASE, message)]


def common_model(pulsar: Ephemeris, streams: Sequence[Stream]) -> MadeWith | None:
    """Return the timing model to which all streams are rephased.

    This is the model of `pulsar`. If that ephemeris gives only a position, it is the first
    binding model among the streams, barycentred if it was coarse. It is None if there is none.
    """
    if model := ephemeris_model(pulsar)[0]:
        return model
    for stream in streams:
        if (model := stream.made_with) and model.binding:
            if model.timing.barycentred:
                return replace(model, timing=replace(model.timing, source=stream.source))
            return made_with_ephemeris(parse_ephemeris(model.par, stream.source), "none")
    return None


def _with_mismatch_caveat(stream: Stream, model: MadeWith, target: MadeWith) -> Stream:
    """Add a caveat if the `model` in a text file's header differs noticeably from `target`."""
    times = stream.times[:: 1 + stream.times.size // _COMPARISON_TIMES]
    cycles, _ = phase_difference(
        target.timing, model.timing, stream.detector, times, stream.harmonic
    )
    if np.abs(cycles).max() < validity.CAVEAT_CYCLES:
        return stream
    message = (
        f"{stream.source}: its header says that it was made with another phase than that of "
        f"{target.timing.source}, but a text file is not rephased; to rephase it, use --made-with"
    )
    return replace(stream, caveats=(*stream.caveats, Caveat(CaveatCode.UNKNOWN_PHASE, message)))


def rephase_to(stream: Stream, target: MadeWith | None) -> Stream:
    """Return the stream as if it had been heterodyned with the model `target`.

    The stream is returned unchanged if either timing model is unknown.
    """
    model = stream.made_with
    if model is None or target is None or model.timing == target.timing:
        return stream
    require_no_divergence(target.timing, *time_range([stream]))
    if not model.binding:
        return _with_mismatch_caveat(stream, model, target)
    factor, passband, max_cycles, max_frequency = phase_correction(
        target.timing, model.timing, stream
    )
    caveats = stream.caveats
    action = "rephased to" if model.timing.barycentred else "a coarse heterodyne, completed with"
    subject = f"{stream.source}: it was {action}"
    # Any real change of the phase gives a new caveat, and ends those on the old ephemeris.
    if new_caveats := rephasing_caveats(subject, target.timing, factor, max_cycles, max_frequency):
        caveats = (*(c for c in caveats if c.kind not in validity.EPHEMERIS_CODES), *new_caveats)
    return replace(
        stream,
        data=stream.data * factor,
        relative_sigma=stream.sigma * np.abs(factor),
        made_with=replace(target, filter=model.filter),
        caveats=caveats,
        passband=None if passband.is_uniform else passband,
    )
