"""From streams to Projections, with an account of each stream's noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cwduo.analysis.inputs import Data, as_ephemeris, as_list, as_stream, gather
from cwduo.errors import InputError
from cwduo.inference import detection
from cwduo.inference.local_noise import LOUDEST_TWO_F, MIN_SAMPLES, NoiseFit, fit_stream
from cwduo.inference.projection import Projection, combine, one_harmonic
from cwduo.io.ephemeris import Ephemeris
from cwduo.io.text import AnyPath
from cwduo.model.snr import condition_number
from cwduo.sky.detectors import antenna_patterns
from cwduo.stream import Stream

_ILL_CONDITIONED = 300.0
_DISAGREEMENT = 1e-3
_MANY_OUTLIERS = 0.05
# White noise exceeds this many deviations of its lag-one correlation once in two million streams.
_CORRELATED = 5.0


@dataclass(frozen=True)
class Reduced:
    stream: Stream
    noise: NoiseFit

    @property
    def projection(self) -> Projection:
        return one_harmonic(self.stream.harmonic, self.noise.z, self.noise.weight, self.noise.dof)


def reduce(pulsar: Ephemeris, stream: Stream) -> Reduced:
    if stream.times.size < MIN_SAMPLES:
        raise InputError(
            f"{stream.source}: {stream.times.size} usable samples; the noise needs {MIN_SAMPLES}"
        )
    antenna = antenna_patterns(stream.detector, pulsar.ra, pulsar.dec, stream.times)
    return Reduced(stream, fit_stream(stream.data, antenna, stream.sigma))


def joint(parts: Sequence[Reduced]) -> Projection:
    return combine([part.projection for part in parts])


def project(par: Ephemeris | AnyPath, data: Data | Sequence[Data]) -> Projection:
    """Reduce heterodyned data to one Projection, as `search` does before any fit."""
    pulsar = as_ephemeris(par)
    return joint([reduce(pulsar, s) for s in gather(pulsar, map(as_stream, as_list(data)))])


def significance(parts: Sequence[Reduced]) -> dict[str, Any]:
    found = detection.two_f(joint(parts))
    return {
        "two_f": float(found.statistic),
        "degrees_of_freedom": 4 * len({part.stream.harmonic for part in parts}),
        "p_value": float(found.p_value),
        "log10_p_value": float(found.ln_p_value / np.log(10)),
    }


def describe(part: Reduced) -> dict[str, Any]:
    stream, noise = part.stream, part.noise
    outliers = int(noise.outliers.sum())
    typical = 1 / np.mean(1 / noise.variance[~noise.outliers])
    return {
        "detector": stream.detector,
        "harmonic": stream.harmonic,
        "start": float(stream.times[0]),
        "end": float(stream.times[-1]),
        "samples_used": stream.times.size - outliers,
        "set_aside": {"outliers": outliers, **stream.set_aside},
        "noise_asd": float(np.sqrt(4 * stream.spacing * typical)),
        "noise_window": noise.window,
        **significance([part]),
    }


def cautions(pulsar: Ephemeris, parts: Sequence[Reduced]) -> list[str]:
    """What a user should know about the data before trusting the result."""
    found = []
    for part in parts:
        stream, noise = part.stream, part.noise
        name = f"{stream.detector} harmonic {stream.harmonic}"
        # Only a warning, since a pulsar can have several names.
        if stream.pulsar and stream.pulsar.upper().lstrip("JB") not in pulsar.text.upper():
            found.append(f"{name}: its header names {stream.pulsar}, and the ephemeris does not")
        if (share := noise.outliers.mean()) > _MANY_OUTLIERS:
            found.append(f"{name}: {share:.0%} of the samples are outliers")
        if count := stream.set_aside.get("conflicting"):
            found.append(f"{name}: {count} repeated times have other values; they were averaged")
        if part.projection.two_f().sum() > 0.99 * LOUDEST_TWO_F:
            found.append(f"{name}: there is next to no noise, so 2F, errors and odds are capped")
        elif noise.correlation > max(0.05, _CORRELATED / np.sqrt(2 * stream.times.size)):
            found.append(
                f"{name}: neighbouring residuals are correlated ({noise.correlation:.2f}), from a "
                "line, a wrong phase or oversampling; p-values and errors may be too small"
            )
    for harmonic in sorted({part.stream.harmonic for part in parts}):
        group = [part for part in parts if part.stream.harmonic == harmonic]
        together = joint(group)
        if (number := condition_number(together.weight).max()) > _ILL_CONDITIONED:
            found.append(
                f"harmonic {harmonic}: Γ is ill-conditioned (condition number {number:.2g}); "
                "there is too little data to separate the two polarisations"
            )
        if len(group) > 1:
            chance = detection.disagreement([part.projection for part in group], together)
            if chance < _DISAGREEMENT:
                found.append(f"harmonic {harmonic}: the detectors disagree (p = {chance:.1g})")
    return found
