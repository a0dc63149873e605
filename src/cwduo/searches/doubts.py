"""The caveats that the inputs of a search earn, whatever it finds."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import Caveat, distinct
from cwduo.inference.local_noise import NoiseFit
from cwduo.inference.reduced import is_noise_free
from cwduo.model.snr import condition_number
from cwduo.pulsars import validity
from cwduo.pulsars.barycentre import emission_offset
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.keys import NAMES
from cwduo.pulsars.phase import spin_at
from cwduo.pulsars.units import mjd_of_gps
from cwduo.sky.calibration import band_doubts
from cwduo.streams.phases import own_model, span_of
from cwduo.streams.stream import MadeWith, Stream

# Beyond this ratio of Γ's eigenvalues, one polarisation is 17 times worse measured than the other.
_ILL_CONDITIONED = 300.0
# Real streams lose a per cent or two of their samples to glitches.
_MANY_OUTLIERS = 0.05
#: `narrowband` marks its best.par with this, followed by the number of independent trials.
FITTED_MARK = "# cwduo narrowband: fitted to the data; trials"


def fitted_trials(pulsar: Ephemeris) -> float | None:
    found = re.findall(rf"{FITTED_MARK} ([0-9]+(?:\.[0-9]+)?(?:e\+?[0-9]{{1,2}})?)", pulsar.text)
    return max(1.0, *map(float, found)) if found else None


def of_phase(pulsar: Ephemeris, model: MadeWith | None, streams: Sequence[Stream]) -> list[Caveat]:
    """Those of the ephemeris over these data, and those that the streams brought with them."""
    own, found = own_model(pulsar)
    if own is not None:
        found += validity.doubts(pulsar, *span_of(streams))
    elif model is not None:  # the phase is that of a stream's own ephemeris
        stored = parse_ephemeris(model.par, model.timing.source)
        found += validity.doubts(stored, *span_of(streams))
    if trials := fitted_trials(pulsar):
        message = (
            f"{pulsar.source}: this phase was fitted to the data by `narrowband`, in about "
            f"{trials:.2g} trials. The verdict allows for them; p-values, odds and limits do not"
        )
        found.append(Caveat("fitted-phase", message))
    said = {caveat.kind for caveat in found}
    for stream in streams:
        found += [caveat for caveat in stream.caveats if caveat.kind not in said]
        f0 = spin_at(model.timing, stream.times[0])[0] if model else pulsar.f0
        if f0 and not any(caveat.kind == "uncalibrated-band" for caveat in stream.caveats):
            found += band_doubts(
                stream.detector, stream.harmonic, stream.harmonic * f0, stream.times[0]
            )
    return list(distinct(found))


def of_data(pulsar: Ephemeris, fitted: Sequence[tuple[Stream, NoiseFit]]) -> Iterator[Caveat]:
    is_named = any(key in Entries(pulsar.text, pulsar.source) for key in NAMES)
    for stream, noise in fitted:
        name, other = stream.label, (stream.pulsar or "").upper().lstrip("JB")
        # Only a caveat, since a pulsar can have several names.
        if is_named and other not in pulsar.text.upper():
            message = f"{name}: its header names {stream.pulsar}, and the ephemeris does not"
            yield Caveat("other-pulsar", message)
        if (share := noise.outliers.mean()) > _MANY_OUTLIERS:
            yield Caveat("data-quality", f"{name}: {share:.0%} of the samples are outliers")
        if count := stream.set_aside.get("conflicting"):
            message = f"{name}: {count} repeated times have other values; they were averaged"
            yield Caveat("data-quality", message)
        if is_noise_free(noise):
            message = f"{name}: there is next to no noise, so 2F, errors and odds are capped"
            yield Caveat("noise-free", message)
    for harmonic in sorted({stream.harmonic for stream, _ in fitted}):
        weight = np.sum([n.weight for s, n in fitted if s.harmonic == harmonic], axis=0)
        if (number := condition_number(weight)) > _ILL_CONDITIONED:
            yield Caveat(
                "too-little-data",
                f"harmonic {harmonic}: Γ is ill-conditioned (condition number {number:.2g}); "
                "there is too little data to separate the two polarisations",
            )


def glitch_times(model: MadeWith | None, streams: Sequence[Stream]) -> FloatArray:
    """The GPS times at which glitches arrive with data on both sides, and between each two."""
    start, end = span_of(streams)
    epochs = sorted(glitch.epoch for glitch in model.timing.glitches) if model else []
    times = np.array([epoch for epoch in epochs if start - 1e3 < epoch < end + 1e3])
    if model is None or not times.size:
        return np.empty(0)
    times = times - emission_offset(model.timing, streams[0].detector, times)
    return times[(times > start) & (times <= end)]


def of_glitches(pulsar: Ephemeris, times: FloatArray, remedy: str) -> list[Caveat]:
    if not times.size:
        return []
    dates = ", ".join(f"MJD {mjd_of_gps(time):.1f} (GPS {time:.0f})" for time in times)
    message = (
        f"{pulsar.source}: the data hold a glitch at {dates}. The wave is taken to keep the radio "
        f"phase across it; if it does not, a signal is partly lost. {remedy}"
    )
    return [Caveat("glitch", message)]
