"""Simulations with each detector's noise and gaps, and injections by physical amplitudes."""

import lalsimulation
import numpy as np
import pytest
from astropy import units
from support.lal_peer import heterodyned_signal
from support.pulsars import ISOLATED

from cwduo import InputError, read_stream, search, simulate
from cwduo.cli.main import main
from cwduo.simulation.draws import generator
from cwduo.sky.run_noise import run_curve
from cwduo.streams.files import read_contents

F0 = 31.25317
START = 1_400_000_000
# Without spin-down, the spin frequency during the data is the F0 that LALPulsar uses.
CONSTANT_SPIN = ISOLATED.replace("-2.1e-11", "0")
ORIENTATION = {"cos_iota": 0.3, "psi": 0.4}
TRIAXIAL = ORIENTATION | {"phi0": 1.0}
NOISE_FREE = {"detectors": "H1", "asd": 0, "duration": 86400, "spacing": 3600}


@pytest.fixture
def steady_par(write):
    return write("steady.par", CONSTANT_SPIN)


def true_asd(stream, spacing=60, seed=0):
    """Return the ASD of a stream without gaps, by dividing out the random numbers."""
    unit_noise = generator(seed, stream.detector, stream.harmonic).standard_normal(2)
    return stream.data[0].real / unit_noise[0] * np.sqrt(4 * spacing)


def measured_asd(data, spacing):
    """Return the ASD of the real strain whose heterodyned samples these are."""
    return np.sqrt(2 * spacing * np.mean(np.abs(data) ** 2))


def test_each_detector_has_its_own_level_or_curve(steady_par, write):
    curve = write("curve.txt", "10 1e-21\n1000 1e-23\n")
    asd = {"h1": 2e-23, "L1": (3e-22, 4e-23), "V1": curve, "K1": "aLIGOZeroDetHighPower"}
    streams = simulate(steady_par, "none", asd=asd, duration=600)
    design = [lalsimulation.SimNoisePSDaLIGOZeroDetHighPower(k * F0) ** 0.5 for k in (1, 2)]
    expected = [2e-23, 2e-23, 3e-22, 4e-23, 1e-20 / F0, 0.5e-20 / F0, *design]
    assert [stream.detector for stream in streams[::2]] == ["H1", "L1", "V1", "K1"]
    assert list(map(true_asd, streams)) == pytest.approx(expected, rel=1e-4)


def test_a_run_gives_its_times_and_the_noise_of_each_of_its_parts(steady_par):
    streams = simulate(steady_par, None, run="O3", harmonics=2, asd={"L1": 1e-23}, spacing=600)
    hanford, livingston = streams
    assert hanford.times[[0, -1]] == pytest.approx([1238166018, 1269363618], abs=900)
    is_o3a = hanford.times < 1253977218
    assert hanford.times[~is_o3a].min() > 1256655618
    for run, selected in (("O3a", is_o3a), ("O3b", ~is_o3a)):
        expected = run_curve(run, "H1").asd(2 * F0)
        assert measured_asd(hanford.data[selected], 600) == pytest.approx(expected, rel=0.012)
    assert measured_asd(livingston.data, 600) == pytest.approx(1e-23, rel=0.012)


def test_segments_cut_gaps_into_the_same_noise_and_signal(par, write):
    hanford = write("a.txt", f"{START} {START + 600}\n{START + 1200} {START + 1500}\n")
    livingston = write("b.txt", f"{START + 300} {START + 3000}\n")
    source = TRIAXIAL | {"h0": 1e-24}
    whole = simulate(par, parameters=source, harmonics=2, duration=3000)
    segments = {"H1": hanford, "L1": livingston}
    for options in ({}, {"add_to": simulate(par, "none", duration=3000)}):
        with_gaps = simulate(par, parameters=source, harmonics=2, segments=segments, **options)
        kept = np.r_[0:10, 20:25], np.r_[5:50]
        for stream, full, rows in zip(with_gaps, whole, kept, strict=True):
            assert np.array_equal(stream.times, full.times[rows])
            assert stream.data == pytest.approx(full.data[rows], rel=1e-12)


def test_noise_alone_ignores_a_signal_in_the_ephemeris(write):
    lines = "H0 1e-20\nCOSIOTA 0.3\nPSI 0\nPHI0 0\nHSCALARB 1e-20\nTRANSIENTWINDOWTYPE RECT\n"
    streams = simulate(write("injection.par", ISOLATED + lines), "none", **NOISE_FREE)
    assert len(streams) == 2
    assert not any(stream.data.any() for stream in streams)


@pytest.mark.parametrize(
    ("model", "given", "in_lalpulsar"),
    [
        ("triaxial", {"Q22": 3e33, "phi0": 1.0}, {"Q22": 3e33, "DIST": 1.5, "PHI0": 1.0}),
        # Q22 = I·ε·√(15/8π), for I = 1e38 kg m².
        (
            "triaxial",
            {"ellipticity": 1e-5, "phi0": 1.0},
            {"Q22": 7.72548e32, "DIST": 1.5, "PHI0": 1},
        ),
        ("triaxial", {"c22": 2e-25, "phi0": 1.0}, {"H0": 4e-25, "PHI0": 1.0}),
        ("triaxial", {"c22": 2e-25, "phi22": 0.7}, {"C22": 2e-25, "PHI22": 0.7}),
        ("general", {"C21": 3e-25, "phi21": 2.0}, {"C21": 3e-25, "PHI21": 2.0}),
        (
            "general",
            {"c21": 3e-25, "c22": 2e-25, "phi21": 2.0, "phi22": 0.7},
            {"C21": 3e-25, "C22": 2e-25, "PHI21": 2.0, "PHI22": 0.7},
        ),
    ],
)
def test_physical_amplitudes_give_the_signal_of_lalpulsar(model, given, in_lalpulsar, steady_par):
    distance = in_lalpulsar.get("DIST")
    streams = simulate(steady_par, model, given | ORIENTATION, distance=distance, **NOISE_FREE)
    expected = [
        heterodyned_signal(
            CONSTANT_SPIN, "H1", stream.harmonic, stream.times, COSIOTA=0.3, PSI=0.4, **in_lalpulsar
        )
        for stream in streams
    ]
    assert np.any(expected)
    data = np.array([stream.data for stream in streams])
    assert data == pytest.approx(np.array(expected), abs=1e-3 * np.abs(expected).max())


def test_q22_and_the_distance_are_read_from_the_ephemeris(steady_par, write):
    par = write("injection.par", CONSTANT_SPIN + "Q22 3e33\nDIST 1.5\n")
    from_file = simulate(par, parameters=TRIAXIAL, **NOISE_FREE)
    given = simulate(steady_par, parameters=TRIAXIAL | {"q22": 3e33}, distance=1.5, **NOISE_FREE)
    assert np.array_equal(from_file[1].data, given[1].data)


def test_a_search_recovers_the_ellipticity_of_a_pulsar_that_has_spun_down(write):
    par = write("young.par", ISOLATED.replace("-2.1e-11", "-1e-9") + "DIST 2\n")
    options = {"harmonics": 2, "asd": 1e-26, "duration": 86400, "spacing": 600}
    streams = simulate(par, parameters=TRIAXIAL | {"ellipticity": 1e-4}, **options)
    assert search(par, streams)["astrophysics"]["ellipticity"] == pytest.approx(1e-4, rel=2e-3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"asd": {"H1": 1e-23}, "detectors": "H1 L1"}, "no asd for L1"),
        ({"asd": {"V1": 1e-23}, "detectors": "H1"}, "asd for V1, which is not among"),
        ({"asd": {"H1": -1}}, "the asd of H1 is -1"),
        ({"asd": "O3"}, "give O3a or O3b"),
        ({"asd": "O1", "detectors": "V1"}, "O1 has no noise curve for V1"),
        ({"asd": "O3a", "harmonics": 0.1}, "H1 at harmonic 1/10: .* outside the curve"),
        ({"run": "O1", "start": START}, "there is no time from GPS 1400000000, in O1"),
        ({"model": "none", "parameters": {"h0": 1}}, "parameters is for a signal"),
        ({"model": "none", "window": "rect"}, "window is for a signal"),
        ({"parameters": {"h0": 1}, "distance": 1}, "distance applies only to"),
        ({"parameters": {"h0": 1, "q22": 1}}, "h0 and q22 set the same quantity"),
        ({"parameters": {"ellipticity": 1}}, "needs a distance"),
        ({"parameters": {"q22": 1}, "distance": 1, "harmonics": "4/3"}, "at harmonic 4/3, give h0"),
        ({"parameters": {"c21": 1}}, "has no c21.*choose the general model"),
        ({"model": "general", "parameters": {"c21": 1, "G1": 1}}, "c21 and G1 set the same"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, cause, par):
    with pytest.raises(InputError, match=cause):
        simulate(par, **{"duration": 600} | options)


@pytest.mark.parametrize("name, default", [("asd", 1e-23), ("spacing", 60)])
def test_a_noise_option_is_refused_with_real_data_unless_it_is_the_default(name, default, par):
    real = simulate(par, "none", duration=86400, spacing=3600)
    options = {"parameters": TRIAXIAL | {"h0": 1e-24}, "add_to": real}
    assert len(simulate(par, **options, **{name: default})) == len(real)
    with pytest.raises(InputError, match="is for Gaussian noise"):
        simulate(par, **options, **{name: 2 * default})


def test_a_window_takes_a_quantity_and_refuses_other_types(par):
    options = {"parameters": TRIAXIAL | {"h0": 1e-24}, "window_start": START, **NOISE_FREE}
    _, stream = simulate(par, window="rect", window_duration=5 * units.hour, **options)
    assert np.count_nonzero(stream.data) == 5
    with pytest.raises(InputError, match="duration is '4d'; it must be a number"):
        simulate(par, window="rect", window_duration="4d", **options)
    with pytest.raises(InputError, match="a window needs a shape"):
        simulate(par, window=True, window_duration=3600, **options)


def test_the_command_records_the_window_and_the_data_that_it_added_to(par, tmp_path, capsys):
    command = ["simulate", f"--par={par}", "--detector=H1", "--harmonic=2"]
    assert not main([*command, f"--out={tmp_path / 'noise'}", "--model=none", "--days=1"])
    noise_file = capsys.readouterr().out.strip()
    command += [f"--out={tmp_path / 'out'}", f"--add-to={noise_file}", "--window=exp"]
    command += [f"--window-start={START}", "--window-days=0.25"]
    assert not main([*command, "--set", "h0=1e-24", "cos_iota=0.3", "psi=0.4", "phi0=1"])
    record = read_contents(capsys.readouterr().out.strip()).provenance
    recorded = [record[key] for key in ("add_to", "window", "window_start", "window_duration")]
    assert recorded == [[noise_file], "exp", str(START), 21600]


def test_the_command_gives_the_streams_of_the_function(par, write, tmp_path, capsys):
    segments = write("segments.txt", "1240000000 1240003000\n1240006000 1240009000\n")
    arguments = ["simulate", "--par", par, "--out", tmp_path / "out", "--run", "O3a"]
    arguments += ["--segments", segments, "--asd", "V1:1e-22,2e-23", "--noise", "L1:O2"]
    arguments += ["--distance", 2, "--set", "ellipticity=1e-4", "cos_iota=0.3", "psi=0.4", "phi0=1"]
    assert not main(list(map(str, arguments)))
    written = [read_stream(path) for path in capsys.readouterr().out.split()]
    options = {"asd": {"V1": (1e-22, 2e-23), "L1": "O2"}, "run": "O3a", "segments": segments}
    expected = simulate(par, parameters=TRIAXIAL | {"ellipticity": 1e-4}, distance=2, **options)
    assert len(written) == 6
    for stream, expected_stream in zip(written, expected, strict=True):
        assert stream.times.size == 100
        assert np.array_equal(stream.data, expected_stream.data)
