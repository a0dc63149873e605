"""Caveats on the ephemeris and the data, which apply whatever a search finds.

A caveat is a coded warning that is stored with a result. A stream is the heterodyned data of one
detector at one harmonic of the spin frequency. `MadeWith` is the timing model with which a stream
was heterodyned. A phase is "locked" if the ephemeris is phase-connected over the data, so that one
template suffices.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from cwduo.arrays import FloatArray
from cwduo.caveats import NOT_PHASE_CONNECTED, Caveat, CaveatCode, distinct
from cwduo.harmonics import harmonic_label
from cwduo.inference.local_noise import NoiseFit
from cwduo.inference.reduction import is_noise_free
from cwduo.model.snr import condition_number
from cwduo.pulsars import marks, validity
from cwduo.pulsars.barycentre import emission_offset
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris, parse_ephemeris
from cwduo.pulsars.irregularities import has_timing_noise_model
from cwduo.pulsars.keys import NAMES
from cwduo.pulsars.phase import spin_at
from cwduo.pulsars.phase_uncertainty import Phase, PhaseStatus, probe_times_among
from cwduo.pulsars.timing import Timing
from cwduo.pulsars.units import DAY, gps_of_mjd, mjd_of_gps
from cwduo.sky.calibration import calibration_caveats
from cwduo.streams.loading import Inputs
from cwduo.streams.phases import ephemeris_model, time_range
from cwduo.streams.stream import MadeWith, Stream

# The condition number of the antenna-pattern matrix Γ above which the data are too short. At this
# value the error of one polarisation is 17 times that of the other.
_MAX_CONDITION_NUMBER = 300.0
# The fraction of outliers above which a stream gets a caveat. Real data lose 1 or 2 % of their
# samples to detector glitches.
_MAX_OUTLIER_FRACTION = 0.05
#: The comment that a search adds to best.par, its best-fit ephemeris. The search's name goes in the
#: braces, and its number of trials follows.
FITTED_MARK = "# cwduo {}: fitted to the data; trials"
#: The largest trials factor that this comment records, since its exponent has at most two digits.
MAX_FITTED_TRIALS = 1e99
# The comment that is added when the trials factor exceeds that cap. The search's p-value follows.
_FITTED_P_VALUE_MARK = "# cwduo: p-value of the search that fitted this phase"


def fitted_comment(search: str, trials: float, p_value: float | None = None) -> str:
    """Return the comment that marks a best.par as fitted by `search`, with its trials factor.

    If `trials` is too large to record, a second line records the search's `p_value`, if given.
    """
    comment = f"{FITTED_MARK.format(search)} {min(trials, MAX_FITTED_TRIALS):.3g}"
    if trials > MAX_FITTED_TRIALS and p_value is not None:
        comment += f"\n{_FITTED_P_VALUE_MARK} {p_value:.3g}"
    return comment


def fitted_trials(pulsar: Ephemeris) -> float | None:
    """Return the trials factor of an ephemeris that a search fitted, or None for any other."""
    mark = FITTED_MARK.format("[a-z]+")
    numbers = re.findall(rf"{mark} ([0-9]+(?:\.[0-9]+)?(?:e\+?[0-9]{{1,2}})?)", pulsar.text)
    return max(1.0, *map(float, numbers)) if numbers else None


def fitted_p_value(pulsar: Ephemeris) -> float:
    """Return the p-value recorded beside a capped trials factor, or 0 if there is none.

    A later search of this ephemeris must not report a smaller p-value after trials.
    """
    numbers = re.findall(
        rf"{_FITTED_P_VALUE_MARK} (0\.[0-9]+|[0-9](?:\.[0-9]+)?e-[0-9]+)", pulsar.text
    )
    return max(map(float, numbers), default=0.0)


def _assumed_locked(cause: str) -> Phase:
    return Phase(PhaseStatus.LOCKED, 0.0, [cause], 1)


def _assess_ephemeris(
    inputs: Inputs, model: MadeWith | None, streams: Sequence[Stream]
) -> tuple[Phase, list[Caveat]]:
    """Assess the ephemeris that gives the phase of the streams, over the times of their data."""
    pulsar = inputs.pulsar
    pulsar_model, caveats = ephemeris_model(pulsar)
    if pulsar_model is None and model is not None:  # use the ephemeris stored with the streams
        pulsar = parse_ephemeris(model.par, model.timing.source)
    elif pulsar_model is None and marks.papers(pulsar) is None:
        return _assumed_locked("no ephemeris gives the phase, so the streams' is trusted"), caveats
    times = probe_times_among(np.concatenate([stream.times for stream in streams]))
    harmonic = max(stream.harmonic for stream in streams)
    spacing = max(stream.spacing for stream in streams)
    assessment, timing_caveats = validity.assess_with_caveats(
        pulsar, times, harmonic, inputs.arguments, spacing
    )
    if fitted_trials(pulsar):
        remaining = [caveat for caveat in timing_caveats if caveat.kind not in NOT_PHASE_CONNECTED]
        return _assumed_locked("it was fitted to these data by a search"), caveats + remaining
    return assessment.phase, caveats + timing_caveats


def assess_phase(
    inputs: Inputs, model: MadeWith | None, streams: Sequence[Stream]
) -> tuple[Phase, list[Caveat]]:
    """Decide whether the ephemeris is phase-connected over the data.

    `model` is the phase model that the streams share, if they have one. The caveats that are
    returned include those stored with the streams, and those on the calibrated band.
    """
    phase, caveats = _assess_ephemeris(inputs, model, streams)
    if fitted_trials(inputs.pulsar):
        message = (
            f"{inputs.pulsar.source}: an earlier search fitted this phase to the same data, so "
            "quote the p-value of that search. The p-values and odds here ignore the fit, and the "
            "limits apply only to a signal with exactly this phase"
        )
        caveats.append(Caveat(CaveatCode.FITTED_PHASE, message))
    # A stream's stored caveats on its ephemeris refer to its whole span. The assessment above, for
    # the data that are searched, supersedes them.
    superseded = {caveat.kind for caveat in caveats}
    superseded |= set(validity.EPHEMERIS_CODES if model else ())
    for stream in streams:
        caveats += [
            # Earlier releases stored this caveat without its harmonic.
            replace(caveat, harmonic=stream.harmonic)
            if caveat.kind == CaveatCode.UNCALIBRATED_BAND
            else caveat
            for caveat in stream.caveats
            if caveat.kind not in superseded
        ]
        f0 = spin_at(model.timing, stream.times[0])[0] if model else inputs.pulsar.f0
        if f0 and not any(caveat.kind == CaveatCode.UNCALIBRATED_BAND for caveat in stream.caveats):
            caveats += calibration_caveats(
                stream.detector, stream.harmonic, stream.harmonic * f0, stream.times[0]
            )
    return phase, list(distinct(caveats))


def data_caveats(pulsar: Ephemeris, fits: Sequence[tuple[Stream, NoiseFit]]) -> Iterator[Caveat]:
    """Yield caveats on the streams' headers, their quality, and the amount of data."""
    has_name = any(key in Entries(pulsar.text, pulsar.source) for key in NAMES)
    for stream, noise in fits:
        label = stream.label
        header_name = (stream.pulsar or "").upper().lstrip("JB")
        # This is not an error, because a pulsar can have several names.
        if has_name and header_name not in pulsar.text.upper():
            message = f"{label}: its header names {stream.pulsar}, and the ephemeris does not"
            yield Caveat(CaveatCode.OTHER_PULSAR, message)
        if (fraction := noise.outliers.mean()) > _MAX_OUTLIER_FRACTION:
            message = f"{label}: {fraction:.0%} of the samples are outliers"
            yield Caveat(CaveatCode.DATA_QUALITY, message)
        if count := stream.set_aside.get("conflicting"):
            message = f"{label}: {count} repeated times have other values; they were averaged"
            yield Caveat(CaveatCode.DATA_QUALITY, message)
        if is_noise_free(noise):
            message = f"{label}: there is next to no noise, so 2F, errors and odds are capped"
            yield Caveat(CaveatCode.NOISE_FREE, message)
    for harmonic in sorted({stream.harmonic for stream, _ in fits}):
        precision = np.sum([n.precision for s, n in fits if s.harmonic == harmonic], axis=0)
        if (number := condition_number(precision)) > _MAX_CONDITION_NUMBER:
            yield Caveat(
                CaveatCode.TOO_LITTLE_DATA,
                f"harmonic {harmonic_label(harmonic)}: the antenna-pattern matrix is "
                f"ill-conditioned (condition number {number:.2g}); there is too little data to "
                "separate the two polarisations",
            )


def _modelled_glitch_epochs(pulsar: Ephemeris, timing: Timing) -> list[float]:
    """Return the epochs, in GPS seconds, of the glitches that the timing model follows.

    These are its glitch terms and, if it has a timing-noise model, the pulsar's other known
    glitches. Any further glitch is left to the assessment of phase connection.
    """
    epochs = [glitch.epoch for glitch in timing.glitches]
    for known in marks.known_glitches(pulsar) if has_timing_noise_model(timing) else ():
        epoch = gps_of_mjd(known.mjd)
        if all(abs(epoch - glitch.epoch) > DAY * known.margin for glitch in timing.glitches):
            epochs.append(epoch)
    return sorted(epochs)


def loses_phase_at_glitches(pulsar: Ephemeris, model: MadeWith | None) -> bool:
    """Return whether a glitching pulsar has a piecewise ephemeris.

    Its pieces are fitted independently, so they do not give the number of cycles across a glitch.
    """
    return bool(model and model.timing.pieces and marks.known_glitches(pulsar))


def glitch_times(
    pulsar: Ephemeris, model: MadeWith | None, streams: Sequence[Stream]
) -> FloatArray:
    """Return the GPS arrival times of the glitches that divide the data into non-empty segments."""
    start, end = time_range(streams)
    epochs = _modelled_glitch_epochs(pulsar, model.timing) if model else []
    # The margin of 1000 s exceeds the delay between the barycentre and a detector.
    times = np.array([epoch for epoch in epochs if start - 1e3 < epoch < end + 1e3])
    if model is None or not times.size:
        return np.empty(0)
    times = times - emission_offset(model.timing, streams[0].detector, times)
    # If there are no data between two glitches, only the sum of their jumps can be measured.
    n_before = np.sum([np.searchsorted(stream.times, times) for stream in streams], axis=0)
    n_since_previous = np.diff(n_before, prepend=0)
    n_samples = sum(stream.times.size for stream in streams)
    return times[(n_since_previous > 0) & (n_before < n_samples)]


def glitch_caveats(
    pulsar: Ephemeris, times: FloatArray, is_free: bool, was_requested: bool
) -> list[Caveat]:
    """Say how the phase is treated at the glitches at GPS `times`.

    `is_free` says whether the search lets the phase jump there. No caveat is needed if free jumps
    `was_requested` by the user.
    """
    if was_requested or not times.size:
        return []
    dates = ", ".join(f"MJD {mjd_of_gps(time):.1f} (GPS {time:.0f})" for time in times)
    treatment = (
        "The ephemeris does not count the cycles across it, so the phase is free there"
        if is_free
        else "The search assumes that the signal follows the radio phase across it; if it does "
        "not, a signal is partly lost. See --free-glitch-phases"
    )
    message = f"{pulsar.source}: the data contain a glitch at {dates}. {treatment}"
    return [Caveat(CaveatCode.GLITCH, message)]
