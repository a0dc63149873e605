"""Streams are rephased to the ephemeris, whichever program and timing model made them."""

import json
from dataclasses import replace

import h5py
import lal
import lalpulsar
import numpy as np
import pytest
from solar_system_ephemerides import time_ephemeris_path
from support.lal_peer import bodies, gps_vector, lal_parameters
from support.pulsars import GLITCHING, ISOLATED, TIGHT_BINARY
from support.strain_files import white_noise, write_gwosc

import cwduo
from cwduo.cli.main import main
from cwduo.pulsars.phase import rotational_phase
from cwduo.pulsars.read import read_timing
from cwduo.streams.phases import common_model, rephase_to

START, RATE = 1_200_000_000, 256
SOURCE = {"h0": 3e-24, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
YOUNG = ISOLATED.replace("57000", "58130")


def caveat_codes(result):
    return {caveat["kind"] for caveat in result["caveats"]}


def lal_phase_cycles(text, detector, times):
    return -lalpulsar.HeterodynedPulsarPhaseDifference(
        *(lal_parameters(text), None, gps_vector(times), 1.0, None, 1, None, 1, None, 0, None, 0),
        lal.cached_detector_by_prefix[detector],
        bodies(),
        lalpulsar.InitTimeCorrections(time_ephemeris_path("TDB", string=True)),
        lalpulsar.TIMECORRECTION_TDB,
    ).data


def write_cwinpy_file(path, stream, text, arguments=None, **flags):
    with h5py.File(path, "w") as file:
        file["HeterodynedData"] = stream.data
        attributes = {"detector": stream.detector, "freqfactor": 2, "par": text}
        attributes |= {"x0": stream.times[0], "dt": stream.spacing}
        attributes |= {f"include_{k}": False for k in ("ssb", "bsb", "glitch", "fitwaves")}
        file["HeterodynedData"].attrs.update(attributes | flags)
        if arguments:
            file["HeterodynedDataHeterodyneArguments"] = repr(arguments)
    return path


@pytest.fixture
def fine_stream(write):
    par = write("young.par", YOUNG)
    options = {"detectors": ["H1"], "harmonics": [2], "start": START, "duration": 86400}
    return par, cwduo.simulate(par, "triaxial", SOURCE, spacing=2, **options)[0]


def as_coarse_heterodyne(stream):
    """Return the stream with only the spin polynomial removed, evaluated in the detector's time."""
    since = stream.times - ((58130 - 44244) * 86400 - 51.184)
    cycles = lal_phase_cycles(YOUNG, "H1", stream.times) - (31.25317 * since - 1.05e-11 * since**2)
    return replace(stream, data=stream.data * np.exp(4j * np.pi * cycles))


@pytest.mark.parametrize("arguments", [{"includessb": False, "usetempo2": False}, None])
def test_a_coarse_stream_is_completed(fine_stream, tmp_path, arguments):
    par, stream = fine_stream
    reference = cwduo.search(par, stream)
    result = cwduo.search(
        par, write_cwinpy_file(tmp_path / "c.h5", as_coarse_heterodyne(stream), YOUNG, arguments)
    )
    assert result["two_f"] == pytest.approx(reference["two_f"], rel=0.01)
    assert result["models"]["triaxial"]["estimate"] == pytest.approx(
        reference["models"]["triaxial"]["estimate"], rel=0.01, abs=0
    )
    assert caveat_codes(result) == {"rephased"} | (set() if arguments else {"ambiguous-stage"})


@pytest.mark.parametrize(("spacing", "is_ambiguous"), [(60, True), (100, False)])
def test_the_stage_is_ambiguous_only_if_the_band_can_contain_the_doppler_shift(
    write, tmp_path, spacing, is_ambiguous
):
    """The Earth shifts a wave of 62.5 Hz by 6 mHz, which needs a sample every 80 s."""
    par = write("young.par", YOUNG)
    options = {"detectors": ["H1"], "harmonics": [2], "start": START, "duration": 86400}
    (stream,) = cwduo.simulate(par, "triaxial", SOURCE, spacing=spacing, **options)
    result = cwduo.search(par, write_cwinpy_file(tmp_path / "c.h5", stream, YOUNG))
    assert ("ambiguous-stage" in caveat_codes(result)) == is_ambiguous
    assert result["two_f"] == pytest.approx(cwduo.search(par, stream)["two_f"], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "flags", "stage"),
    [
        (None, {"include_ssb": True}, None),
        ({"includessb": False, "usetempo2": True}, {}, None),
        ({"includessb": True, "usetempo2": False}, {}, None),
        (None, {}, "fine"),
    ],
)
def test_a_fine_stream_is_not_barycentred_again(fine_stream, tmp_path, arguments, flags, stage):
    par, stream = fine_stream
    path = write_cwinpy_file(tmp_path / "f.h5", stream, YOUNG, arguments, **flags)
    result = cwduo.search(par, path, stage=stage)
    assert result["two_f"] == pytest.approx(cwduo.search(par, stream)["two_f"], rel=1e-3)
    assert not result["caveats"]


def test_our_files_tell_cwinpy_that_they_are_fully_heterodyned(fine_stream, tmp_path):
    cwduo.write_stream(tmp_path / "s.hdf5", fine_stream[1], cwduo.read_ephemeris(fine_stream[0]))
    with h5py.File(tmp_path / "s.hdf5") as file:
        attributes = file["HeterodynedData"].attrs
        assert all(attributes[f"include_{k}"] for k in ("ssb", "bsb", "glitch", "fitwaves"))


def rephased_with_lal(stream, old, new):
    cycles = lal_phase_cycles(old, stream.detector, stream.times)
    cycles = cycles - lal_phase_cycles(new, stream.detector, stream.times)
    return replace(stream, data=stream.data * np.exp(4j * np.pi * cycles), made_with=None)


def test_streams_heterodyned_with_different_epochs_add_coherently(write, tmp_path):
    par, later = write("a.par", YOUNG), YOUNG.replace("58130", "58131")
    later = later.replace("31.25317", f"{31.25317 - 2.1e-11 * 86400:.13f}")
    streams = cwduo.simulate(par, "triaxial", SOURCE, harmonics=[2], start=START, duration=2e5)
    reference, shifted = cwduo.search(par, streams), rephased_with_lal(streams[1], YOUNG, later)
    assert cwduo.search(par, [streams[0], shifted])["two_f"] < 0.9 * reference["two_f"]
    cwduo.write_stream(tmp_path / "L1.hdf5", shifted, cwduo.read_ephemeris(write("b.par", later)))
    for given in (par, write("place.par", "RAJ 04:12:06.1\nDECJ -34:22:38.9\n")):
        result = cwduo.search(given, [streams[0], tmp_path / "L1.hdf5"])
        assert result["two_f"] == pytest.approx(reference["two_f"], rel=1e-3)
        assert caveat_codes(result) == {"rephased"}


def test_a_text_file_is_rephased_only_if_its_model_is_given(write, capsys):
    par, old = write("new.par", YOUNG), write("old.par", YOUNG.replace("31.25317", "31.2531"))
    stream = cwduo.simulate(par, "triaxial", SOURCE, start=START, duration=2e5)[1]
    stale = rephased_with_lal(stream, YOUNG, old.read_text())
    rows = zip(stale.times, stale.data.real, stale.data.imag, strict=True)
    path = write("s.txt", "".join(f"{t} {a} {b}\n" for t, a, b in rows))

    def two_f(*options):
        main(["search", f"--par={par}", f"--data=H1:2:{path}", "--json", *options])
        return json.loads(capsys.readouterr().out)["two_f"]

    assert two_f() < 20
    assert two_f(f"--made-with={old}") == pytest.approx(cwduo.search(par, stream).two_f, rel=1e-3)


def test_a_frequency_offset_beyond_the_band_is_refused(par, write):
    stream = cwduo.simulate(par, "triaxial", SOURCE, duration=1e5)[1]
    with pytest.raises(cwduo.InputError, match=r"0\.02 Hz, or 1\.2 cycles"):
        cwduo.search(write("far.par", ISOLATED.replace("31.25317", "31.26317")), stream)


@pytest.mark.parametrize(
    ("reference", "old", "new", "snr_loss"),
    [
        (ISOLATED, "31.25317", "31.25437", 0),
        (ISOLATED, "31.25317", "31.25567", 0.06),
        (ISOLATED, "04:12:06.1", "04:12:16.1", 0),
        (TIGHT_BINARY, "A1 0.6", "A1 0.61", 0),
        (GLITCHING, "GLF0_1 2e-4", "GLF0_1 9e-4", 0),
    ],
    ids=["spin", "spin, far out in the band", "position", "orbit", "glitch"],
)
def test_rephasing_a_slightly_wrong_model_loses_only_the_reported_snr(
    reference, old, new, snr_loss, write, tmp_path
):
    par, wrong, seconds = (
        write("r.par", reference),
        write("w.par", reference.replace(old, new)),
        12_000,
    )
    timing, coarse = read_timing(cwduo.read_ephemeris(par))[0], np.arange(seconds * 8 + 1) / 8
    cycles = rotational_phase(timing, "H1", START + coarse) - float(timing.spin[0]) * coarse
    times = np.arange(seconds * RATE) / RATE
    cycles = np.interp(times, coarse, np.unwrap(cycles, period=1)) + float(timing.spin[0]) * times
    patterns = cwduo.antenna_patterns("H1", timing.ra, timing.dec, START + coarse[::80])
    wave = 2e-22 * np.interp(times, coarse[::80], patterns[0]) * np.cos(4 * np.pi * cycles)
    strain = write_gwosc(tmp_path / "s.hdf5", wave, START, RATE)
    target, snrs = common_model(cwduo.read_ephemeris(par), []), []
    for used in (par, wrong):
        (path,) = cwduo.heterodyne(used, strain, tmp_path / used.stem, harmonics=[2]).files
        stream = rephase_to(cwduo.read_stream(path), target)
        shape = cwduo.antenna_patterns("H1", timing.ra, timing.dec, stream.times)[0] / stream.sigma
        snrs.append((shape @ (stream.data / stream.sigma)).real / np.linalg.norm(shape))
    (note,) = (caveat.message for caveat in stream.caveats if caveat.kind == "rephased")
    assert f"loses {snr_loss:.0%} of the SNR" in note if snr_loss else "loses" not in note
    assert snrs[1] / snrs[0] == pytest.approx(1 - snr_loss, abs=0.01)


def test_de200_explains_most_of_the_phase_of_pulsar03(examples):
    files = sorted(examples.glob("heterodyne_JPULSAR03*"))
    result = cwduo.search(examples / "PULSAR03.par", files)
    assert caveat_codes(result) == {"rephased"}
    assert result.verdict == "candidate"
    # The injections' own timing is good to about 0.1 rad: PULSAR08 is 0.07 short as well.
    assert result["models"]["triaxial"]["estimate"]["phi0"] == pytest.approx(2.765, abs=0.1)


@pytest.mark.parametrize("form", ["hdf5", "text"])
def test_a_caveat_of_the_heterodyne_reaches_the_result(write, tmp_path, rng, form, capsys):
    par = write("slow.par", YOUNG.replace("31.25317", "8.3"))
    strain = write_gwosc(tmp_path / "s.hdf5", white_noise(rng, 1e-23, 9000, 64), START, 64)
    files = cwduo.heterodyne(par, strain, tmp_path / "out", format=form).files
    result = cwduo.search(par, files)
    assert "uncalibrated-band" in caveat_codes(result)
    assert result["warnings"] == [caveat["message"] for caveat in result["caveats"]]
    main(["search", "--par", str(par), "--data", *map(str, files)])
    assert "uncalibrated-band" in capsys.readouterr().out
