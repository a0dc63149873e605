"""A candidate's amplitudes are those before the low-pass filter of the heterodyne."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.lal_peer import heterodyned_signal
from support.pulsars import STEADY
from support.simulated import DAY, PULSAR, START, noise

import cwduo
from cwduo.followup.attenuation import without_attenuation
from cwduo.inference.reduction import downsample_for_search, joint_projection, reduce_streams
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.phase import offsets_and_rates
from cwduo.streams.loading import gather, load

SPACING = 600
# The offset of the spin frequency, in Hz, at which an average keeps 0.80 of the amplitude at
# harmonic 2, and 0.95 at harmonic 1.
OFFSET = 0.18 / SPACING
C21, C22 = 1.6e-24, 1e-24
SEARCHES = {
    "narrowband": {"df0": 3.3e-4, "df1": 0},
    "track": {"df0": 3.3e-4},
    "transient": {
        "df0": 3.3e-4,
        "df1": 0,
        "epoch": START,
        "start_range": 0,
        "shortest": 3 * DAY,
        "longest": 4 * DAY,
        "window": "rect",
    },
}


def averaged_signal(stream, offset):
    """Average LALPulsar's signal over each sample, at a spin-frequency `offset(times)` in Hz."""
    response = heterodyned_signal(
        STEADY, stream.detector, stream.harmonic, stream.times, C21=C21, C22=C22, COSIOTA=0.3
    )
    lags = stream.spacing * ((np.arange(32) + 0.5) / 32 - 0.5)
    cycles = stream.harmonic * offset(stream.times)[:, None] * lags
    return response * np.exp(2j * np.pi * cycles).mean(axis=1)


def rotation(stream, offset):
    """Return the phase factor of a constant offset of the spin frequency, in Hz."""
    delays = offsets_and_rates(stream.made_with.timing, stream.detector, stream.times)[0]
    return np.exp(2j * np.pi * stream.harmonic * offset * (stream.times - START + delays))


def with_filter(stream, name, signal=0):
    return replace(
        stream, data=stream.data + signal, made_with=replace(stream.made_with, filter=name)
    )


def quiet_noise(days=4, **options):
    """Simulate noise in which the signal has an SNR above 100 at each harmonic."""
    streams = noise(2, days, **{"spacing": SPACING} | options)
    return [replace(s, data=s.data * 5e-26 / s.data.real.std()) for s in streams]


@cache
def result_of(search, filter_name):
    """Search the same averaged samples, labelled with one filter or another."""
    streams = [
        with_filter(
            s, filter_name, averaged_signal(s, lambda t: OFFSET + 0 * t) * rotation(s, OFFSET)
        )
        for s in quiet_noise(harmonics=(1, 2))
    ]
    options = SEARCHES[search] | {"dossier": search == "narrowband"}
    return getattr(cwduo, search)(PULSAR, streams, distance=1, cores=1, **options)


@pytest.mark.parametrize("search", SEARCHES)
def test_each_harmonic_of_an_averaged_signal_is_measured_at_its_true_amplitude(search):
    result = result_of(search, "average")
    assert result.verdict == "candidate"
    assert result.amplitudes["h0"].median / (2 * C22) == pytest.approx(1, abs=0.03)
    assert result.amplitudes["c21"].median / C21 == pytest.approx(1, abs=0.03)
    general = result.model_comparison.amplitudes["general"]
    assert general["c22"].median / C22 == pytest.approx(1, abs=0.03)
    if search == "transient":
        h0 = result.best.models["triaxial"].posterior["h0"]
        assert h0.median / (2 * C22) == pytest.approx(1, abs=0.03)


def test_the_dossier_and_the_energy_check_are_corrected_and_the_significance_is_not():
    result, unfiltered = (result_of("narrowband", name) for name in ("average", "none"))
    assert (result.best, result.verdict) == (unfiltered.best, unfiltered.verdict)
    for key, harmonic in ("c21", 1), ("h0", 2):
        gain = unfiltered.amplitudes[key].median / result.amplitudes[key].median
        assert gain == pytest.approx(np.sinc(harmonic * OFFSET * SPACING), abs=0.005)
    assert unfiltered.amplitudes["h0"].median / (2 * C22) == pytest.approx(0.80, abs=0.03)
    assert result.dossier.joint.parameters["h0"].median / (2 * C22) == pytest.approx(1, abs=0.03)
    for subset, other in zip(result.dossier.subsets, unfiltered.dossier.subsets, strict=True):
        assert subset.two_f == pytest.approx(other.two_f, rel=1e-6)
        assert subset.amplitude.median / (2 * C22) == pytest.approx(1, abs=0.06)
    assert result.energy_check.ratio.median / unfiltered.energy_check.ratio.median == pytest.approx(
        1 / 0.8, abs=0.04
    )


def amplitude_ratio(pulsar, streams, offset, demodulate=lambda stream: 1):
    """Return the norm of the corrected amplitudes ẑ, divided by that without any filter."""
    inputs = load(pulsar, streams)
    at_signal = [replace(s, data=s.data * demodulate(s)) for s in gather(pulsar, inputs.streams)]
    reduced = reduce_streams(pulsar, [*map(downsample_for_search, at_signal)])
    corrected = joint_projection(without_attenuation(reduced, offset))
    exact = [with_filter(s, "none", averaged_signal(s, np.zeros_like)) for s in quiet_noise()]
    return np.linalg.norm(corrected.z) / np.linalg.norm(cwduo.project(PULSAR, exact).z)


def test_a_drifting_signal_is_corrected_with_the_spacing_before_downsampling():
    def offset(times):
        return 0.22 / 20 * (times - START) / DAY

    streams = [
        with_filter(s, "average", averaged_signal(s, offset)) for s in quiet_noise(1, spacing=20)
    ]
    assert amplitude_ratio(PULSAR, streams, offset) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("ephemeris_offset", [OFFSET / 2, 1.2 * OFFSET])
def test_the_correction_allows_for_that_of_rephasing(ephemeris_offset):
    pulsar = parse_ephemeris(STEADY.replace("31.1896", repr(31.1896 + ephemeris_offset)), "new.par")
    streams = [
        with_filter(
            s, "average", averaged_signal(s, lambda t: OFFSET + 0 * t) * rotation(s, OFFSET)
        )
        for s in quiet_noise()
    ]
    remainder = OFFSET - ephemeris_offset
    ratio = amplitude_ratio(
        pulsar, streams, lambda t: remainder + 0 * t, lambda s: rotation(s, -remainder)
    )
    assert ratio == pytest.approx(1, abs=0.03)


def test_a_simulated_stream_is_left_as_it_is():
    streams = quiet_noise(1, spacing=20)
    reduced = reduce_streams(PULSAR, [*map(downsample_for_search, streams)])
    corrected = without_attenuation(reduced, lambda t: 0.01 + 0 * t)
    assert all(new is old for new, old in zip(corrected, reduced, strict=True))
