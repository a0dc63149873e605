"""How often does the catalogue's entry lose a signal, and does the scan of its box regain it?"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cwduo import spans
from cwduo.arrays import FloatArray
from cwduo.errors import InputError
from cwduo.pulsars import validity
from cwduo.pulsars.atnf import read_catalogue
from cwduo.pulsars.entries import Entries
from cwduo.pulsars.ephemeris import Ephemeris
from cwduo.pulsars.fitted_range import fitted_range
from cwduo.pulsars.lookup import many_pulsars
from cwduo.pulsars.openness import probes_among, probes_of
from cwduo.pulsars.phase import rotational_phase
from cwduo.pulsars.read import read_timing
from cwduo.searches.narrowband.search import narrowband
from cwduo.simulation.draws import generator
from cwduo.sky.detectors import antenna_patterns
from cwduo.streams.choice import segment_lists
from cwduo.streams.stream import Stream

# So loud that noise moves the share of 2F by only a few per cent.
_SNR = 60.0
# Samples come in short rows, whose spacing in seconds holds any box.
_IN_A_ROW = 3
_SPACING = 4.0
_AMPLITUDES = np.array([0.8, 0.6j])


def sample_times(segments: list[str], samples: int) -> dict[str, FloatArray]:
    """About so many times, spread over each detector's lists of segments ([DET:]FILE)."""
    lists: dict[str, list[FloatArray]] = {}
    for detector, time in segment_lists(segments):
        lists.setdefault(detector or "H1", []).append(time)
    found: dict[str, FloatArray] = {}
    for name, own in lists.items():
        time = spans.union(own)
        starts = probes_of(time, samples // _IN_A_ROW) // _SPACING
        times = np.unique(starts[:, None] + np.arange(_IN_A_ROW) + 0.5) * _SPACING
        found[name] = times[spans.holds(time, times)]
    return found


def streams_of(
    truth: Ephemeris, entry: Ephemeris, times: Mapping[str, FloatArray], seed: int
) -> tuple[list[Stream], float]:
    """A true signal in streams that were made with the entry, and the share of 2F left in them."""
    streams = []
    overlap = 0j
    power = 0.0
    timings = [read_timing(pulsar)[0] for pulsar in (truth, entry)]
    for detector, own in times.items():
        true, believed = (rotational_phase(timing, detector, own) for timing in timings)
        pattern = _AMPLITUDES @ antenna_patterns(detector, truth.ra, truth.dec, own)
        signal = pattern * np.exp(4j * np.pi * (true - believed))
        overlap = overlap + np.vdot(pattern, signal)
        power = power + np.vdot(pattern, pattern).real
        noise = generator(seed, truth.name, detector).standard_normal(2 * own.size).view(complex)
        streams.append((detector, own, signal, noise))
    size = _SNR / np.sqrt(power)
    made = [
        Stream(name, 2, own, 1e-25 * (size * signal + noise))
        for name, own, signal, noise in streams
    ]
    return made, abs(overlap / power) ** 2


def _status_in_own_range(truth: Ephemeris) -> str:
    own = fitted_range(Entries(truth.text, truth.source), read_timing(truth)[0], False)
    return validity.judge(truth, probes_of(spans.between(own.start, own.end)))[0].phase.status


def row(
    truth: Ephemeris, entry: Ephemeris, times: Mapping[str, FloatArray], seed: int
) -> dict[str, Any]:
    phase = validity.judge(entry, probes_among(np.concatenate([*times.values()])))[0].phase
    found = {"name": entry.name, "status": phase.status, "expected_loss": phase.expected_loss}
    found |= {"templates": phase.templates, "true_status": _status_in_own_range(truth)}
    if phase.status == "lost":
        return found
    streams, kept = streams_of(truth, entry, times, seed)
    found["kept"] = kept
    if phase.status == "open":
        result = narrowband(entry, streams, box="ephemeris", cores=1)
        found["regained"] = result.best.two_f / _SNR**2
    return found


def rows(settings: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """A row for each true ephemeris that the catalogue has an entry of."""
    if not (settings["truths"] and settings["segments"]):
        raise InputError(
            "config: studies.catalogue: give `truths`, a folder of ephemerides that were fitted "
            "over a run, and that run's `segments`"
        )
    catalogue = read_catalogue(settings["catalogue"])
    times = sample_times(settings["segments"], settings["samples"])
    truths = many_pulsars(settings["truths"])
    if truths.failed:
        raise InputError("\n".join(truths.failed))
    for truth in truths.named:
        if name := catalogue.name_of(truth):
            yield row(truth, catalogue.pulsar(name), times, settings["seed"])
