"""Limits and amplitudes allow for where rephasing has left a signal in the filter's passband."""

from dataclasses import replace

import numpy as np
import pytest
from support.simulated import DAY, START

import cwduo
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.scan.bandwidth import filter_power_gain
from cwduo.streams.loading import gather
from cwduo.streams.stream import passband_of

RATE, SPACING, H0 = 32, 600, 1e-23
# Offsets in cycles per sample at harmonic 2: of the search's ephemeris from that of the heterodyne,
# and of the signal from the search's ephemeris.
REPHASING, OFFSET = 0.3, 0.2
EDGE = OFFSET / (2 * SPACING)
WINDOWS = {"epoch": START, "start_range": 0, "shortest": DAY, "longest": 2 * DAY, "window": "rect"}
SEARCHES = {"narrowband": {"df1": 0}, "track": {}, "transient": {"df1": 0, **WINDOWS}}


def pulsar_at(cycles, f1=0):
    """Return an ephemeris whose harmonic 2 is offset by some cycles per sample."""
    spin = f"F0 {6 + cycles / (2 * SPACING)!r}\nF1 {f1!r}\nPEPOCH 60447.7\nUNITS TDB\n"
    return parse_ephemeris(f"PSRJ J0835-4510\nRAJ 08:35:20.6\nDECJ -45:10:35\n{spin}", "a.par")


OLD, NEW, SOURCE = (pulsar_at(x) for x in (0, REPHASING, REPHASING + OFFSET))


@pytest.fixture(scope="module")
def strain():
    """Two days of a linearly polarised signal, with an SNR of about 100."""
    times = START + np.arange(2 * DAY * RATE) / RATE
    nodes = times[:: 60 * RATE]
    plus = np.interp(times, nodes, cwduo.antenna_patterns("H1", OLD.ra, OLD.dec, nodes)[0])
    signal = H0 / 2 * plus * np.cos(2 * np.pi * SOURCE.phase(times, "H1", harmonic=2))
    noise = np.random.default_rng(0).normal(0, 2e-23, times.size)
    return cwduo.Strain("H1", START, RATE, signal + noise)


def heterodyne(pulsar, strain, out=None, **options):
    return cwduo.heterodyne(pulsar, strain, out, harmonics=[2], spacing=SPACING, **options)


@pytest.fixture(scope="module")
def streams(strain):
    return heterodyne(OLD, strain)


@pytest.fixture(scope="module")
def exported(strain, tmp_path_factory):
    """A folder whose stream `heterodyne` has rephased to a new ephemeris."""
    folder = tmp_path_factory.mktemp("passband")
    heterodyne(OLD, strain, folder)
    heterodyne(NEW, [], folder)
    return folder


def run(search, data, pulsar=NEW):
    options = SEARCHES[search] | {"df0": EDGE, "distance": 1, "cores": 1}
    return getattr(cwduo, search)(pulsar, data, **options)


@pytest.fixture(scope="module")
def measured_gain(streams):
    """The amplitude that is left of the signal in the rephased stream, as a fraction of H0."""
    (rephased,) = gather(NEW, streams)
    bare = replace(rephased, passband=None, made_with=replace(rephased.made_with, filter="none"))
    return 2 * np.linalg.norm(cwduo.project(SOURCE, bare).z) / H0


@pytest.mark.parametrize("search", SEARCHES)
def test_a_signal_in_an_exported_stream_has_its_true_amplitude(search, exported):
    result = run(search, exported)
    assert result.amplitudes["h0"].median / H0 == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("suffix", ["hdf5", "txt.gz"])
def test_a_stream_that_is_written_and_rephased_again_keeps_its_amplitude(
    streams, suffix, tmp_path, measured_gain
):
    (rephased,) = gather(NEW, streams)
    cwduo.write_stream(path := tmp_path / f"H1.{suffix}", rephased, NEW)
    stored = cwduo.read_stream(path, made_with=NEW)
    assert stored.passband == rephased.passband
    assert filter_power_gain([stored], 2, EDGE) ** 0.5 == pytest.approx(measured_gain, abs=0.02)
    twice, once = (gather(pulsar_at(-0.4), [s])[0] for s in (stored, *streams))
    assert twice.data == pytest.approx(once.data[np.isin(once.times, twice.times)], rel=1e-3)
    with pytest.raises(cwduo.InputError, match=r"0\.5 cycles per sample"):
        gather(SOURCE, [stored])


def h0_limit(result):
    limits = result.upper_limits
    return limits[0].h0 if isinstance(limits, list) else limits["h0"]


@pytest.mark.parametrize("search", SEARCHES)
def test_a_limit_is_raised_by_the_gain_that_a_signal_at_the_edge_has(
    search, streams, measured_gain
):
    rng = np.random.default_rng(1)
    noise = [replace(s, data=rng.normal(0, 1e-25, (s.times.size, 2)) @ [1, 1j]) for s in streams]
    (rephased,) = gather(NEW, noise)
    bare = replace(rephased, passband=None, made_with=replace(rephased.made_with, filter="none"))
    ratio = h0_limit(run(search, [bare])) / h0_limit(run(search, noise))
    assert measured_gain < 0.8  # The filter alone would keep 0.99 at this offset.
    assert ratio == pytest.approx(measured_gain, abs=0.02)


def test_joined_streams_keep_the_filter_and_the_spacing_of_each_part(streams):
    (first,) = streams
    assert first.source == "J0835-4510 H1 harmonic 2"
    times = first.times[-1] + SPACING * (1 + np.arange(1000) / 2)
    later = cwduo.Stream(
        "H1", 2, times, np.ones(times.size), made_with=replace(first.made_with, filter="average")
    )
    (joined,) = gather(OLD, [later, first])
    gains = passband_of(joined).gain(joined.times[[0, -1]], 0.5 / SPACING)
    assert gains == pytest.approx([0.5**0.5, np.sinc(0.25)])


def test_a_gain_that_varies_in_time_is_averaged_or_taken_at_its_worst(streams):
    drifting = pulsar_at(0, f1=0.4 / (2 * SPACING) / (2 * DAY))
    (rephased,) = gather(drifting, streams)
    shifts = np.linspace(0, 0.4, 100)
    before, after = (np.cos(np.pi / 2 * x**2 * (3 - 2 * x)) for x in (shifts, shifts + OFFSET))
    gains = [filter_power_gain([rephased], 2, -EDGE, EDGE, at_worst_time=x) for x in (False, True)]
    expected = before @ after / (before @ before), after[-1] / before[-1]
    assert np.sqrt(gains) == pytest.approx(expected, abs=0.01)
