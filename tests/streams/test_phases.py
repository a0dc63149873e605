"""Streams are brought to the phase of the ephemeris, whoever made them and with what."""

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
from cwduo.streams.phases import at_phase, common_model

START, RATE = 1_200_000_000, 256
SOURCE = {"h0": 3e-24, "cos_iota": 0.3, "psi": 0.4, "phi0": 1.0}
YOUNG = ISOLATED.replace("57000", "58130")


def kinds(result):
    return {caveat["kind"] for caveat in result["caveats"]}


def lal_turns(text, detector, times):
    return -lalpulsar.HeterodynedPulsarPhaseDifference(
        *(lal_parameters(text), None, gps_vector(times), 1.0, None, 1, None, 1, None, 0, None, 0),
        lal.cached_detector_by_prefix[detector],
        bodies(),
        lalpulsar.InitTimeCorrections(time_ephemeris_path("TDB", string=True)),
        lalpulsar.TIMECORRECTION_TDB,
    ).data


def as_cwinpy(path, stream, text, arguments=None, **flags):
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
def fine(write):
    par = write("young.par", YOUNG)
    options = {"detectors": ["H1"], "harmonics": [2], "start": START, "duration": 86400}
    return par, cwduo.simulate(par, "triaxial", SOURCE, spacing=2, **options)[0]


def coarsened(stream):
    """Only the spin polynomial is taken out, in the detector's time."""
    since = stream.times - ((58130 - 44244) * 86400 - 51.184)
    turns = lal_turns(YOUNG, "H1", stream.times) - (31.25317 * since - 1.05e-11 * since**2)
    return replace(stream, data=stream.data * np.exp(4j * np.pi * turns))


@pytest.mark.parametrize("arguments", [{"includessb": False, "usetempo2": False}, None])
def test_a_coarse_stream_is_completed(fine, tmp_path, arguments):
    par, stream = fine
    right = cwduo.search(par, stream)
    found = cwduo.search(par, as_cwinpy(tmp_path / "c.h5", coarsened(stream), YOUNG, arguments))
    assert found["two_f"] == pytest.approx(right["two_f"], rel=0.01)
    assert found["models"]["triaxial"]["estimate"] == pytest.approx(
        right["models"]["triaxial"]["estimate"], rel=0.01, abs=0
    )
    assert kinds(found) == {"rephased"} | (set() if arguments else {"ambiguous-stage"})


@pytest.mark.parametrize(("spacing", "in_doubt"), [(60, True), (100, False)])
def test_the_stage_is_in_doubt_only_if_the_samples_could_hold_the_doppler_shift(
    write, tmp_path, spacing, in_doubt
):
    """The Earth shifts a wave of 62.5 Hz by 6 mHz, which needs a sample every 80 s."""
    par = write("young.par", YOUNG)
    options = {"detectors": ["H1"], "harmonics": [2], "start": START, "duration": 86400}
    (stream,) = cwduo.simulate(par, "triaxial", SOURCE, spacing=spacing, **options)
    found = cwduo.search(par, as_cwinpy(tmp_path / "c.h5", stream, YOUNG))
    assert ("ambiguous-stage" in kinds(found)) == in_doubt
    assert found["two_f"] == pytest.approx(cwduo.search(par, stream)["two_f"], rel=0.01)


@pytest.mark.parametrize(
    ("arguments", "flags", "stage"),
    [
        (None, {"include_ssb": True}, None),
        ({"includessb": False, "usetempo2": True}, {}, None),
        ({"includessb": True, "usetempo2": False}, {}, None),
        (None, {}, "fine"),
    ],
)
def test_a_fine_stream_is_not_barycentred_again(fine, tmp_path, arguments, flags, stage):
    par, stream = fine
    path = as_cwinpy(tmp_path / "f.h5", stream, YOUNG, arguments, **flags)
    found = cwduo.search(par, path, stage=stage)
    assert found["two_f"] == pytest.approx(cwduo.search(par, stream)["two_f"], rel=1e-3)
    assert not found["caveats"]


def test_our_files_tell_cwinpy_that_they_are_finished(fine, tmp_path):
    cwduo.write_stream(tmp_path / "s.hdf5", fine[1], cwduo.read_ephemeris(fine[0]))
    with h5py.File(tmp_path / "s.hdf5") as file:
        attributes = file["HeterodynedData"].attrs
        assert all(attributes[f"include_{k}"] for k in ("ssb", "bsb", "glitch", "fitwaves"))


def moved(stream, old, new):
    turns = lal_turns(old, stream.detector, stream.times)
    turns = turns - lal_turns(new, stream.detector, stream.times)
    return replace(stream, data=stream.data * np.exp(4j * np.pi * turns), made_with=None)


def test_one_spin_at_two_epochs_adds_coherently(write, tmp_path):
    par, later = write("a.par", YOUNG), YOUNG.replace("58130", "58131")
    later = later.replace("31.25317", f"{31.25317 - 2.1e-11 * 86400:.13f}")
    streams = cwduo.simulate(par, "triaxial", SOURCE, harmonics=[2], start=START, duration=2e5)
    right, shifted = cwduo.search(par, streams), moved(streams[1], YOUNG, later)
    assert cwduo.search(par, [streams[0], shifted])["two_f"] < 0.9 * right["two_f"]
    cwduo.write_stream(tmp_path / "L1.hdf5", shifted, cwduo.read_ephemeris(write("b.par", later)))
    for given in (par, write("place.par", "RAJ 04:12:06.1\nDECJ -34:22:38.9\n")):
        found = cwduo.search(given, [streams[0], tmp_path / "L1.hdf5"])
        assert found["two_f"] == pytest.approx(right["two_f"], rel=1e-3)
        assert kinds(found) == {"rephased"}


def test_text_is_taken_as_it_is_unless_its_model_is_given(write, capsys):
    par, old = write("new.par", YOUNG), write("old.par", YOUNG.replace("31.25317", "31.2531"))
    stream = cwduo.simulate(par, "triaxial", SOURCE, start=START, duration=2e5)[1]
    stale = moved(stream, YOUNG, old.read_text())
    rows = zip(stale.times, stale.data.real, stale.data.imag, strict=True)
    path = write("s.txt", "".join(f"{t} {a} {b}\n" for t, a, b in rows))

    def two_f(*options):
        main(["search", f"--par={par}", f"--data=H1:2:{path}", "--json", *options])
        return json.loads(capsys.readouterr().out)["two_f"]

    assert two_f() < 20
    assert two_f(f"--made-with={old}") == pytest.approx(cwduo.search(par, stream).two_f, rel=1e-3)


def test_a_difference_too_fast_for_the_spacing_is_refused_with_its_size(par, write):
    stream = cwduo.simulate(par, "triaxial", SOURCE, duration=1e5)[1]
    with pytest.raises(cwduo.InputError, match=r"0\.02 Hz, or 1\.2 turns"):
        cwduo.search(write("far.par", ISOLATED.replace("31.25317", "31.26317")), stream)


@pytest.mark.parametrize(
    ("right", "old", "new", "lost"),
    [
        (ISOLATED, "31.25317", "31.25437", 0),
        (ISOLATED, "31.25317", "31.25567", 0.06),
        (ISOLATED, "04:12:06.1", "04:12:16.1", 0),
        (TIGHT_BINARY, "A1 0.6", "A1 0.61", 0),
        (GLITCHING, "GLF0_1 2e-4", "GLF0_1 9e-4", 0),
    ],
    ids=["spin", "spin, far out in the band", "position", "orbit", "glitch"],
)
def test_a_slightly_wrong_model_loses_nothing_unless_it_says_so(
    right, old, new, lost, write, tmp_path
):
    par, wrong, seconds = write("r.par", right), write("w.par", right.replace(old, new)), 12_000
    timing, coarse = read_timing(cwduo.read_ephemeris(par))[0], np.arange(seconds * 8 + 1) / 8
    turns = rotational_phase(timing, "H1", START + coarse) - float(timing.spin[0]) * coarse
    times = np.arange(seconds * RATE) / RATE
    turns = np.interp(times, coarse, np.unwrap(turns, period=1)) + float(timing.spin[0]) * times
    patterns = cwduo.antenna_patterns("H1", timing.ra, timing.dec, START + coarse[::80])
    wave = 2e-22 * np.interp(times, coarse[::80], patterns[0]) * np.cos(4 * np.pi * turns)
    strain = write_gwosc(tmp_path / "s.hdf5", wave, START, RATE)
    target, snrs = common_model(cwduo.read_ephemeris(par), []), []
    for used in (par, wrong):
        (path,) = cwduo.heterodyne(used, strain, tmp_path / used.stem, harmonics=[2]).files
        stream = at_phase(cwduo.read_stream(path), target)
        shape = cwduo.antenna_patterns("H1", timing.ra, timing.dec, stream.times)[0] / stream.sigma
        snrs.append((shape @ (stream.data / stream.sigma)).real / np.linalg.norm(shape))
    (note,) = (caveat.message for caveat in stream.caveats if caveat.kind == "rephased")
    assert f"cost {lost:.0%} of the SNR" in note if lost else "cost" not in note
    assert snrs[1] / snrs[0] == pytest.approx(1 - lost, abs=0.01)


def test_de200_explains_most_of_the_phase_of_pulsar03(examples):
    files = sorted(examples.glob("heterodyne_JPULSAR03*"))
    result = cwduo.search(examples / "PULSAR03.par", files)
    assert kinds(result) == {"rephased"}
    assert result.verdict == "candidate"
    # The injections' own timing is good to about 0.1 rad: PULSAR08 is 0.07 short as well.
    assert result["models"]["triaxial"]["estimate"]["phi0"] == pytest.approx(2.765, abs=0.1)


@pytest.mark.parametrize("form", ["hdf5", "text"])
def test_a_caveat_of_the_heterodyne_reaches_the_result(write, tmp_path, rng, form, capsys):
    par = write("slow.par", YOUNG.replace("31.25317", "8.3"))
    strain = write_gwosc(tmp_path / "s.hdf5", white_noise(rng, 1e-23, 9000, 64), START, 64)
    files = cwduo.heterodyne(par, strain, tmp_path / "out", format=form).files
    result = cwduo.search(par, files)
    assert "uncalibrated-band" in kinds(result)
    assert result["warnings"] == [caveat["message"] for caveat in result["caveats"]]
    main(["search", "--par", str(par), "--data", *map(str, files)])
    assert "uncalibrated-band" in capsys.readouterr().out
