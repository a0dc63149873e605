"""The streams of the r-mode sub-bands: how they are kept, and how they are read."""

import shutil

import numpy as np
import pytest
from support.gwosc_server import archive_name, serving
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.pulsars.ephemeris import parse_ephemeris
from cwduo.pulsars.rmodes import (
    KEPLER_FREQUENCY,
    SUBBAND_SPACING,
    RModeRange,
    harmonics_to_heterodyne,
)
from cwduo.strain.targets import may_need_16_khz
from cwduo.streams.deferred import load_deferred
from cwduo.streams.loading import load

START = 1_240_000_000
POSITION = "PSRJ J0534+2200\nRAJ 05:34:31.97\nDECJ 22:00:52.07\nUNITS TDB\nPEPOCH 58590\n"
PULSAR = parse_ephemeris(POSITION + "F0 29.6\nF1 -3.7e-10\n", "young.par")
RATE = 256


@pytest.mark.parametrize(
    ("format", "store_is_rebuilt_first"), [("hdf5", False), ("text", False), ("hdf5", True)]
)
def test_subband_streams_are_kept_when_the_store_is_lost(
    format, store_is_rebuilt_first, tmp_path, rng
):
    first, second = (
        cwduo.Strain("H1", start, RATE, white_noise(rng, 1e-23, 1024, RATE))
        for start in (START, START + 5000)
    )
    options = {"harmonics": [2], "format": format, "rmode": {"a_min": 1.5, "a_max": 1.5016}}
    files = cwduo.heterodyne(PULSAR, first, tmp_path, **options).files
    before = {path: cwduo.read_stream(path) for path in files}
    assert {stream.spacing for stream in before.values()} == {SUBBAND_SPACING, 60}
    shutil.rmtree(tmp_path / ".store")
    if store_is_rebuilt_first:
        cwduo.heterodyne(PULSAR, second, tmp_path, harmonics=[2])
    result = cwduo.heterodyne(PULSAR, second, tmp_path, **options)
    assert result.files == files and not result.failed
    for path, old in before.items():
        new = cwduo.read_stream(path)
        is_old = new.times < START + 3000
        assert new.spacing == old.spacing and not is_old.all()
        np.testing.assert_array_equal(new.times[is_old], old.times)
        np.testing.assert_allclose(new.data[is_old], old.data, rtol=1e-5)


def test_a_named_run_is_fetched_once_and_gives_the_streams_of_its_files(tmp_path, rng, monkeypatch):
    (archive := tmp_path / "archive").mkdir()
    path = archive / archive_name("H1", START, 1024)
    write_gwosc(path, white_noise(rng, 1e-23, 1024, RATE), START, RATE)
    ranges = {"a_min": 1.5, "a_max": 1.5016}
    with serving(archive) as server:
        monkeypatch.setenv("GWOSC_SERVER_URL", server.url)
        fetched = cwduo.heterodyne(PULSAR, (), tmp_path / "run", run="O3a", rmode=ranges).files
    assert dict(server.fetched) == {path.name: 1}
    local = cwduo.heterodyne(PULSAR, path, tmp_path / "file", rmode=ranges).files
    assert len(fetched) == 2 + len(harmonics_to_heterodyne(PULSAR.f0, RModeRange(**ranges), ""))
    for first, second in zip(fetched, local, strict=True):
        np.testing.assert_array_equal(cwduo.read_stream(first).data, cwduo.read_stream(second).data)


def labelled_file(path, harmonic, rng):
    """Write a stream without a header, and return its name as DETECTOR:HARMONIC:FILE."""
    times = START + SUBBAND_SPACING * np.arange(50)
    np.savetxt(path, np.column_stack([times, 1e-24 * rng.standard_normal((50, 2))]))
    return f"H1:{harmonic}:{path}"


@pytest.mark.parametrize("stage", ["coarse", "fine"])
def test_made_with_applies_to_labelled_files_as_in_the_other_searches(stage, tmp_path, rng):
    older = parse_ephemeris(PULSAR.text.replace("29.6", "29.600001"), "older.par")
    data = {k: labelled_file(tmp_path / f"{k}.txt", k, rng) for k in (1.5, 1.501)}
    for made_with, expected in ((older, [older, older]), ([older, PULSAR], [older, PULSAR])):
        inputs = load_deferred(PULSAR, list(data.values()), made_with=made_with, stage=stage)
        for (harmonic, item), ephemeris in zip(data.items(), expected, strict=True):
            (stream,) = inputs.at(harmonic).streams
            (usual,) = load(PULSAR, item, made_with=ephemeris, stage=stage).streams
            assert stream.made_with == usual.made_with and stream.made_with.par == ephemeris.text
            assert stream.made_with.timing.barycentred == (stage == "fine")
    with pytest.raises(cwduo.InputError, match="3 times for 2 streams"):
        load_deferred(PULSAR, list(data.values()), made_with=[older] * 3, stage=stage)


def test_no_subband_is_too_high_for_the_4_khz_files():
    ranges = RModeRange(a_min=1.999, a_max=1.99999, b_max=0)
    fastest = parse_ephemeris(POSITION + f"F0 {KEPLER_FREQUENCY - 0.01}\n", "fast.par")
    assert not may_need_16_khz([fastest], harmonics_to_heterodyne(fastest.f0, ranges, "fast.par"))
    with pytest.raises(cwduo.InputError, match="needs a spin frequency below"):
        harmonics_to_heterodyne(KEPLER_FREQUENCY, ranges, "faster.par")
