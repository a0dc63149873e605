"""Strain as the archives and the field's programs really write it."""

import shutil
import struct
import subprocess
import sys

import h5py
import lal
import lalframe
import numpy as np
import pytest
from scipy import signal
from support.gwosc_server import archive_name, serving
from support.pulsars import ISOLATED
from support.strain_files import white_noise, with_gwosc_filters, write_gwf, write_gwosc

import cwduo
from cwduo.pulsars.phase import PhaseTrack
from cwduo.pulsars.read import read_timing
from cwduo.sky.calibration import calibration_caveats, decimation_gain
from cwduo.strain.hdf5_series import DatasetReader
from cwduo.streams.files import read_contents

START, RATE, AMPLITUDE = 1_238_200_320, 256, 1e-22


def par_at_frequency(write, f0, name="J0412-3422"):
    text = ISOLATED.replace("31.25317", str(f0)).replace("-2.1e-11", "0")
    return write(f"{f0}.par", text.replace("J0412-3422", name))


def signal_strain(par, seconds, rate, offset=0.0):
    """Return a signal at harmonic 2, which heterodynes to the real number AMPLITUDE."""
    track = PhaseTrack(read_timing(cwduo.read_ephemeris(par))[0], "H1", START, seconds + 1)
    return (
        2 * AMPLITUDE * np.cos(4 * np.pi * track.cycles(offset + np.arange(seconds * rate) / rate))
    )


def heterodyned(par, files, out, **options):
    result = cwduo.heterodyne(par, files, out, harmonics=[2], spacing=10, **options)
    assert not result.failed
    return cwduo.read_stream(result.files[0])


def test_decimation_gain_matches_scipy():
    frequencies = [60, 700, 1640, 1660, 1680, 1695, 1991]
    design = signal.cheby1(8, 0.05, 0.8 / 4, output="sos")
    gains = np.abs(signal.sosfreqz(design, frequencies, fs=16384)[1]) ** 2
    assert list(map(decimation_gain, frequencies)) == pytest.approx(gains, rel=1e-6)


@pytest.mark.parametrize(("f0", "kilohertz"), [(30, 4), (845, 4), (900, 16)])
def test_16_khz_files_are_fetched_only_where_needed_and_the_roll_off_is_undone(
    f0, kilohertz, write, tmp_path, monkeypatch
):
    par, archive = par_at_frequency(write, f0), tmp_path / "archive"
    archive.mkdir()
    fast = signal_strain(par, 128, 16384)
    write_gwosc(archive / archive_name("H1", START, 128, kilohertz=16), fast, START, 16384)
    write_gwosc(archive / archive_name("H1", START, 128), signal.decimate(fast, 4), START, 4096)
    with serving(archive) as server:
        monkeypatch.setenv("GWOSC_SERVER_URL", server.url)
        stream = heterodyned(par, (), tmp_path / "out", run="O3a")
        heterodyned(par, (), tmp_path / "out", run="O3a")
    assert dict(server.fetched) == {archive_name("H1", START, 128, kilohertz=kilohertz): 1}
    assert np.median(stream.data.real) == pytest.approx(AMPLITUDE, rel=2e-3)
    assert "uncalibrated-band" not in [caveat.kind for caveat in stream.caveats]


def test_16_khz_files_of_stored_time_are_other_data(par, tmp_path, rng):
    for kilohertz, rate in ((4, 256), (16, 1024)):
        (mirror := tmp_path / str(kilohertz)).mkdir()
        path = mirror / archive_name("H1", START, 300, kilohertz=kilohertz)
        write_gwosc(path, white_noise(rng, 1e-23, 300, rate), START, rate)
        result = cwduo.heterodyne(par, out=tmp_path / "out", run="O3a", mirror=mirror)
        assert result.detectors[0].done_before == 0
        assert read_contents(result.files[0]).provenance["rate"] == rate


@pytest.mark.parametrize(
    ("detector", "frequency", "start", "rate", "has_caveat"),
    [
        ("H1", 12, START, 4096, False), ("V1", 19, START, 4096, True),
        ("V1", 50.2, START, 4096, True), ("H1", 50.2, START, 4096, False),
        ("K1", 1550, 1_270_300_000, 16384, True), ("K1", 1550, 1_400_000_000, 16384, False),
        ("G1", 1650, START, 4096, True), ("G1", 1650, START, 16384, False),
        ("H1", 1690, START, 4096, False), ("H1", 1710, START, 4096, True),
    ],
)  # fmt: skip
def test_valid_bands(detector, frequency, start, rate, has_caveat):
    assert bool(calibration_caveats(detector, 2, frequency, start, rate)) == has_caveat


def test_an_injection_is_searched_only_while_it_was_on(write, tmp_path, rng):
    injection, other = par_at_frequency(write, 40, "JPULSAR03"), par_at_frequency(write, 50)
    off = (np.arange(1200) >= 300) & (np.arange(1200) < 700)
    strain = signal_strain(injection, 1200, RATE) * np.repeat(~off, RATE) + signal_strain(
        other, 1200, RATE
    )
    strain += white_noise(rng, AMPLITUDE, 1200, RATE)
    file = write_gwosc(tmp_path / "s.hdf5", strain, START, RATE, injections_off=off)
    paths = cwduo.heterodyne([injection, other], file, tmp_path, harmonics=[2], spacing=10).files
    on, always = map(cwduo.read_stream, paths)
    assert np.mean(on.data.real) == pytest.approx(AMPLITUDE, rel=4 / np.sqrt(4 * 800))
    assert (on.times.size, always.times.size) == (80, 120)


def test_cw_cat1_is_preferred_and_a_store_without_it_continues(par, tmp_path, rng):
    good = np.arange(600) < 400
    noise = white_noise(rng, 1e-23, 600, RATE)
    first, second = (
        write_gwosc(tmp_path / f"{k}.hdf5", noise, START + k, RATE, flags={"CW_CAT1": good})
        for k in (0, 20_000)
    )
    assert heterodyned(par, first, tmp_path / "new").times.size == 40
    assert heterodyned(par, first, tmp_path / "old", require="DATA").times.size == 60
    assert heterodyned(par, second, tmp_path / "old").times.size == 120
    shutil.rmtree(tmp_path / "old/.store")
    assert heterodyned(par, second, tmp_path / "old").times.size == 120


def test_gwosc_filters_are_decoded_without_hdf5(shared, tmp_path, rng):
    synthetic = with_gwosc_filters(write_gwosc(tmp_path / "s.hdf5", rng.random(5000), START, 250))
    for path in (synthetic, next(shared.glob("strain/*.hdf5"))):
        with h5py.File(path) as file:
            dataset, samples = file["strain/Strain"], np.empty(4500)
            reader = DatasetReader(dataset)
            reader._dataset = None  # falling back to HDF5 would now fail
            reader.fill(samples, 100)
            assert samples.tolist() == dataset[100:4600].tolist()


def test_series_that_start_after_their_frames_keep_their_phase(write, tmp_path):
    par = par_at_frequency(write, 50)
    halves = np.split(signal_strain(par, 600, RATE, offset=0.0017), 2)
    files = [
        write_gwf(tmp_path / f"{k}.gwf", half, START + 300 * k, RATE, offset=0.0017)
        for k, half in enumerate(halves)
    ]
    stream = heterodyned(par, files, tmp_path / "out")
    assert stream.data[2:-2] == pytest.approx(AMPLITUDE, rel=2e-3)
    assert stream.sigma[2:-2] == pytest.approx(1, abs=0.01)


def write_virgo(path, start, present, rng):
    """A frame of 200 s for each of `present`, with the strain only where that is true."""
    file = lalframe.FrameUFrFileOpen(str(path), "w")
    for k, has_strain in enumerate(present):
        epoch = lal.LIGOTimeGPS(start + 200 * k)
        frame = lalframe.FrameNew(epoch, 200, "TEST", 0, k, 0)
        for name in ["V1:DQ_STATE", "V1:Hrec_hoft"][: 1 + has_strain]:
            series = lal.CreateREAL8TimeSeries(name, epoch, 0, 1 / RATE, lal.StrainUnit, 200 * RATE)
            series.data.data = white_noise(rng, 1e-23, 200, RATE)
            lalframe.FrameAddREAL8TimeSeriesProcData(frame, series)
        lalframe.FrameUFrameHWrite(file, frame)
    del file
    return path


def test_frames_without_the_channel_have_no_data(par, tmp_path, rng):
    files = [
        write_virgo(tmp_path / "a.gwf", START, [False, True, False, True], rng),
        write_virgo(tmp_path / "b.gwf", START + 800, [False], rng),
    ]
    stream = heterodyned(par, files, tmp_path / "out", channels="V1:Hrec_hoft")
    assert stream.times.size == 40
    with pytest.raises(cwduo.InputError, match="no channel V1:Hrec;"):
        cwduo.heterodyne(par, files, tmp_path / "out", channels="V1:Hrec")


def test_lists_of_frames_and_pycbcs_files(par, write, tmp_path, rng):
    noise = white_noise(rng, 1e-23, 300, RATE)
    frame = write_gwf(tmp_path / "my frame.gwf", noise, START, RATE)
    with h5py.File(tmp_path / "H1-pycbc.hdf", "w") as file:
        file.create_dataset("data", data=noise).attrs.update(start_time=START, delta_t=1 / RATE)
    with h5py.File(tmp_path / "H1-scaled.hdf", "w") as file:
        dataset = file.create_dataset("H1/strain", data=noise * 2.0**69)
        dataset.attrs.update(start_time=START, delta_t=1 / RATE)
    expected = heterodyned(par, frame, tmp_path / "direct").data
    for path in (
        write("a.ffl", f"{frame}\t{START} 300  0 0\n"),
        write("relative.ffl", f"my frame.gwf {START} 300\r\n"),
        write("a.lcf", f"H TEST {START} 300 {frame.as_uri().replace('//', '//localhost')}\n"),
        tmp_path / "H1-pycbc.hdf",
    ):
        stream = heterodyned(par, path, tmp_path / f"of {path.name}")
        assert stream.data.tolist() == expected.tolist()
        assert "uncalibrated-band" not in [caveat.kind for caveat in stream.caveats]
    scaled = heterodyned(par, tmp_path / "H1-scaled.hdf", tmp_path / "scaled")
    assert "2^69" in " ".join(cwduo.search(par, scaled).warnings)


def test_lists_of_frames_that_name_each_other_are_refused(par, write, tmp_path):
    write("b.ffl", "a.ffl\n")
    with pytest.raises(cwduo.InputError, match=r"a\.ffl: this list of frames includes itself"):
        cwduo.heterodyne(par, write("a.ffl", "b.ffl\n"), tmp_path / "out")


def test_sfts_are_recognised_and_refused(par, write, tmp_path):
    sft = write("sfts/H-1_H1_1800SFT-1238200320-1800.sft", struct.pack("<d", 2) + bytes(40))
    for given in (sft, sft.parent):
        with pytest.raises(cwduo.InputError, match="SFTs are short Fourier transforms"):
            cwduo.heterodyne(par, given, tmp_path / "out")


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_file_that_is_open_elsewhere_is_not_damaged(par, tmp_path, rng, mode):
    path = write_gwosc(tmp_path / "s.hdf5", white_noise(rng, 1e-23, 300, RATE), START, RATE)
    with h5py.File(path, mode):
        assert heterodyned(par, path, tmp_path / "here").times.size == 30
        words = ["heterodyne", "--par", par, "--out", tmp_path / "there", path]
        assert subprocess.call([sys.executable, "-m", "cwduo", *words]) == 0
